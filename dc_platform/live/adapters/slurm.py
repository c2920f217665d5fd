"""A Slurm cluster, by `squeue`, `sinfo` and `scontrol`, with no more than an operator's rights.

Only numbers and nodes' names are read from it. Times go out relative to now, so its clock and its
time zone do not matter.
"""

import getpass
import os
import re
from collections.abc import Collection, Iterator
from itertools import product
from math import ceil
from typing import NamedTuple

from dc_platform.core.queue import QueueReading, QueueSetPoints, Reservation, Started, Waiting
from dc_platform.live.adapters.programs import last_words, run_program
from dc_platform.live.clock import Clock
from dc_platform.live.devices import Device, Fault
from dc_platform.live.notebook import Notebook
from dc_platform.site import Site
from dc_platform.sources.job_trace import HOUR_S, UNLIMITED_S
from dc_platform.warehouse.connection import fingerprint

_TIMEOUT_SECONDS = 20
_GRACE_S = 60  # so that no job slips in between a minute's reservation and the next
_IN_A_PART = 1000
_LONGEST_S = 30 * 86_400
_NOT_ITS_TURN = re.compile("Held|Dependency|BeginTime|Limit|QOS|Assoc|Invalid|BadConstraints")
_USABLE = re.compile("alloc|comp|idle|mix|resv|plnd")
_OF_THE_USER = re.compile("SQUEUE_|SINFO_|SCONTROL_")  # they would change what is shown
_IDS = "%A/%i"
_LINE = re.compile(r"(\d+/.*?)\|(\w+)\|(\d+)[-\d]*\|(.*?)\|(.*?)\|(.*?)\|(.*)")


class _Job(NamedTuple):
    id: str
    state: str
    nodes: int
    limit_s: float
    used_s: float
    hosts: str
    reason: str


class Slurm(Device[QueueReading, QueueSetPoints]):
    """A job is noted before it is suspended, so that a later process can resume it."""

    slowest_seconds = _TIMEOUT_SECONDS

    def __init__(
        self, site: Site, clock: Clock, notebook: Notebook, hidden: Collection[str] = ()
    ) -> None:
        table, self._clock, self._notebook, self._hidden = site.live.slurm, clock, notebook, hidden
        self._partitions = ",".join(table.partitions) if table else ""
        self.poll_seconds = table.poll_seconds if table else 10
        self._node_mw = site.queue.node_mw() if site.queue else 0.0
        self._prefix = f"dc-platform-{fingerprint(site.name)[:8]}-"
        self._requeued: frozenset[str] = frozenset()
        self._may_hold = True

    def read(self) -> QueueReading:
        at, jobs, ours = self._clock.now().timestamp(), self._jobs(), self._notebook.notes.suspended
        waiting = [j for j in jobs if j.state == "PD" and not _NOT_ITS_TURN.search(j.reason)]

        def started(jobs: Iterator[_Job]) -> tuple[Started, ...]:
            return tuple(
                Started(j.id, j.nodes, self._node_mw, j.limit_s, at - j.used_s) for j in jobs
            )

        return QueueReading(
            at=at,
            worked_s=at,
            running=started(job for job in jobs if job.state == "R"),
            suspended=started(job for job in jobs if job.state == "S" and job.id in ours),
            first=Waiting(waiting[0].id, waiting[0].nodes) if waiting else None,
            waiting_node_hours=sum(j.nodes * j.limit_s for j in waiting if j.limit_s < UNLIMITED_S)
            / HOUR_S,
        )

    def write(self, wish: QueueSetPoints) -> None:
        """Starts are blocked before jobs are stopped, and allowed again only after they resume."""
        ours, requeued = self._notebook.notes.suspended, wish.requeued - self._requeued
        if not (self._may_hold or ours or any(wish)):
            return
        self._may_hold, faults = True, list[str]()
        try:
            jobs = self._jobs()
            wanted = dict(self._reservations(wish.reservations, jobs))
            held = self._held()
        except Fault:
            self._resume(ours - wish.suspended)
            raise
        for name in wanted.keys() - held:
            faults += self._control(
                "create", "reservation", f"reservationname={name}", *wanted[name]
            )

        running = {job.id for job in jobs if job.state == "R"}
        if stopping := wish.suspended & running:
            self._notebook.note(suspended=ours | stopping)
        refusals = self._each("requeue", requeued & running)
        faults += self._each("suspend", stopping) + refusals
        self._requeued = self._requeued if refusals else wish.requeued
        if resuming := ours - wish.suspended:
            faults += self._resume(resuming)
        elif stopping:
            faults += self._unstopped(stopping)

        for name in held - wanted.keys():
            faults += self._control("delete", f"reservationname={name}")
        if faults:
            raise Fault(faults[0])
        self._may_hold = any(wish)

    def release(self) -> None:
        self._may_hold = True
        self.write(QueueSetPoints())

    def nodes(self) -> dict[str, bool]:
        """Those of the partitions, and whether each can take jobs."""
        listed = self._run("sinfo", "-h", "-N", "-p", self._partitions, "-o", "%N %t")
        states = dict(line.split() for line in listed.splitlines())
        if not states:
            raise Fault(f"Slurm has no nodes in the partitions {self._partitions}")
        return {name: bool(_USABLE.match(s)) and "*" not in s for name, s in states.items()}

    def _resume(self, jobs: frozenset[str]) -> list[str]:
        if not jobs:
            return []
        faults = self._each("resume", jobs & self._suspended())
        left = jobs & self._suspended()
        self._notebook.note(suspended=(self._notebook.notes.suspended - jobs) | left)
        return faults + ([f"the jobs {', '.join(sorted(left))} stay suspended"] if left else [])

    def _reservations(
        self, wished: tuple[Reservation, ...], jobs: list[_Job]
    ) -> Iterator[tuple[str, list[str]]]:
        """Each leaves open the nodes whose jobs last longest, and takes all the others."""
        now = self._clock.now().timestamp()
        wished = tuple(each for each in wished if each.end + _GRACE_S > now)
        if not wished:
            return
        is_usable = self.nodes()
        left_s = {n: j.limit_s - j.used_s for j in jobs if j.state != "PD" for n in _hosts(j.hosts)}
        ranked = sorted(
            is_usable, key=lambda n: (not is_usable[n], -left_s.get(n, -UNLIMITED_S), n)
        )
        for start, end, busy_nodes in wished:
            if not (taken := sorted(ranked[busy_nodes:])):
                continue
            wait_s, end = max(int(start - now), 0), min(end, now // 86_400 * 86_400 + _LONGEST_S)
            if (minutes := ceil((end + _GRACE_S - now - wait_s) / 60)) <= 0:
                continue
            lists = (self._run("scontrol", "show", "hostlist", each) for each in _in_parts(taken))
            yield (
                self._prefix + fingerprint(wait_s and start, end, taken)[:12],
                [
                    f"starttime=now+{wait_s}" if wait_s else "starttime=now",
                    f"duration={minutes}",
                    f"users={getpass.getuser()}",
                    "flags=ignore_jobs,overlap",
                    f"nodes={','.join(map(str.strip, lists))}",
                ],
            )

    def _held(self) -> set[str]:
        shown = self._run("scontrol", "-o", "show", "reservation")
        return set(re.findall(rf"(?m)^ReservationName=({self._prefix}\w+) ", shown))

    def _jobs(self) -> list[_Job]:
        """In the order of their priorities."""
        if not self._partitions:
            return []
        shape = "-t", "R,S,PD", "-S", "-p,i", "-o", f"{_IDS}|%t|%D|%l|%M|%N|%r"
        listed = self._run("squeue", "-h", "-a", "-p", self._partitions, *shape)
        found = []
        for line in listed.splitlines():
            if not (cells := _LINE.fullmatch(line)):
                raise Fault(f"squeue gave a line that cannot be read: {line[:100]!r}")
            ids, state, nodes, limit, used, hosts, reason = cells.groups()
            times_s = _seconds(limit, UNLIMITED_S), _seconds(used, 0.0)
            found.append(_Job(_id(ids), state, int(nodes), *times_s, hosts, reason))
        return found

    def _suspended(self) -> frozenset[str]:
        """In any partition, since the site's may have changed."""
        return frozenset(map(_id, self._run("squeue", "-h", "-a", "-t", "S", "-o", _IDS).split()))

    def _unstopped(self, stopping: frozenset[str]) -> list[str]:
        left = sorted(job.id for job in self._jobs() if job.state == "R" and job.id in stopping)
        return [f"the jobs {', '.join(left)} still run"] if left else []

    def _each(self, verb: str, jobs: frozenset[str]) -> list[str]:
        """A job that has just ended is no fault."""
        names = sorted(name for name in jobs if re.fullmatch(r"\d+(_\d+)?", name))
        faults = [fault for part in _in_parts(names) for fault in self._control(verb, part)]
        return [
            each for each in faults if not re.search("already|Invalid job id|not running", each)
        ]

    def _control(self, *arguments: str) -> list[str]:
        try:
            self._run("scontrol", *arguments)
        except Fault as fault:
            return [str(fault)]
        return []

    def _run(self, *arguments: str) -> str:
        hidden = [*self._hidden, *filter(_OF_THE_USER.match, os.environ)]
        ended = run_program([*arguments], _TIMEOUT_SECONDS, hidden=hidden)
        if ended.returncode:
            raise Fault(last_words(ended))
        return ended.stdout


def _id(ids: str) -> str:
    """An array's task goes by its index, since the plain number of one stands for them all."""
    number, _, task = ids.partition("/")
    return task if re.fullmatch(r"\d+_\d+", task) else number


def _in_parts(names: list[str]) -> Iterator[str]:
    """Joined by commas, each short enough for an argument."""
    return (",".join(names[n : n + _IN_A_PART]) for n in range(0, len(names), _IN_A_PART))


def _seconds(text: str, otherwise: float) -> float:
    """Of `[[days-]hours:]minutes:seconds`. A word, such as UNLIMITED, stands for the other."""
    if not (found := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)", text)):
        return otherwise
    return float(
        sum(int(n or 0) * s for n, s in zip(found.groups(), (86_400, 3600, 60, 1), strict=True))
    )


def _hosts(hostlist: str) -> Iterator[str]:
    """The names in such as `n[01-03,7],rack[1-2]gpu[0-1]`."""

    def numbers(ranges: str) -> list[str]:
        bounds = (part.partition("-") for part in ranges.split(","))
        return [f"{n:0{len(a)}}" for a, _, b in bounds for n in range(int(a), int(b or a) + 1)]

    for pattern in re.findall(r"(?:[^,\[]|\[[^\]]*\])+", hostlist):
        parts = enumerate(re.split(r"[\[\]]", pattern))
        yield from map("".join, product(*(numbers(p) if n % 2 else [p] for n, p in parts)))
