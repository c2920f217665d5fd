"""A site's connections together: what they read, and the set points in their own terms."""

from datetime import UTC, datetime
from functools import partial
from typing import Any

from dc_platform.core.queue import QueueReading, QueueSetPoints
from dc_platform.core.signals import SetPoints
from dc_platform.live.clock import Clock
from dc_platform.live.devices import BatteryReading, Device, Devices, Message, MeterReading
from dc_platform.live.gauging import BatteryGauge
from dc_platform.live.links import Link
from dc_platform.live.notebook import Notebook
from dc_platform.site import Site
from dc_platform.sources.files import Window

COMMANDS = ("clock", "generators", "jobs")
LEVERS = ("battery", "slurm", *COMMANDS)
_LEAST_PATIENCE_SECONDS, _PATIENCE_CYCLES = 10, 3
_LONGEST_RELEASE_SECONDS = 60
_Span = tuple[datetime, datetime]


class Equipment:
    def __init__(self, site: Site, devices: Devices, clock: Clock, notebook: Notebook) -> None:
        self._site, self._clock, self._notebook = site, clock, notebook
        self._is_sending = site.live.send
        patience = max(
            _LEAST_PATIENCE_SECONDS, _PATIENCE_CYCLES * site.live.cycle_seconds, 2 * clock.speed
        )
        self.links: dict[str, Link[Any, Any]] = {}
        for name, device in vars(devices).items():
            if isinstance(device, Device):
                self.links[name] = Link(device, clock, max(patience, device.slowest_seconds))
        self.battery = BatteryGauge(site.battery) if site.battery else None
        self.is_battery_usable = False
        self._known: tuple[QueueSetPoints, _Span, list[Window]] | None = None
        """The last set points that were made for a known queue, when, and under which orders."""
        left, levers = notebook.notes.levers, {name for name in LEVERS if name in self.links}
        if self._is_sending:
            notebook.note(levers=left | levers)
        else:
            self._undo(left & levers)

    @property
    def has_answered(self) -> bool:
        """Whether each connection that a step rests on has been read, or has had its time."""
        names = ("meter", "battery", "charge", "slurm", "orders_file")
        return all(k.last or k.fault for name, k in self.links.items() if name in names)

    @property
    def meter(self) -> MeterReading | None:
        return self.links["meter"].reading if "meter" in self.links else None

    @property
    def queue(self) -> QueueReading | None:
        """None unless the cluster can be both read and held back."""
        link = self.links.get("slurm")
        return link.reading if link and not link.fault else None

    @property
    def without(self) -> frozenset[str]:
        """The site's commands that it lacks, or that fail."""
        return frozenset(n for n in COMMANDS if n not in self.links or self.links[n].fault)

    @property
    def faults(self) -> dict[str, str]:
        found = {name: fault for name, link in self.links.items() if (fault := link.fault)}
        return (
            {"battery": self.battery.fault} if self.battery and self.battery.fault else {}
        ) | found

    def read_battery(self, *, may_try: bool) -> BatteryReading | None:
        link = self.links.get("battery") or self.links.get("charge")
        if not (self.battery and link):
            return None
        self.battery.take(
            self._clock.seconds(),
            link.reading,
            None if link.fault else link.written,
            may_try=may_try,
        )
        can_move = "battery" in self.links or not self._is_sending
        self.is_battery_usable = bool(self.battery.reading and can_move and not link.fault)
        return self.battery.reading

    def battery_mw(self, points: SetPoints) -> float:
        """The set point that goes out, or would."""
        if not (self.battery and self.is_battery_usable):
            return 0.0
        return self.battery.within_range(points.battery_mw + points.call_mw)

    def send(
        self,
        points: SetPoints,
        now: datetime,
        orders: list[Window],
        interval: _Span,
        *,
        knows_queue: bool,
    ) -> None:
        """`interval` is the meter's present one."""
        if knows_queue:
            self._known = points.queue, interval, orders
        queue_points = points.queue if knows_queue else self._standing(now, orders, interval)
        if not self._is_sending:
            return
        generators = {
            each.name: {
                "mw": points.generator_mw.get(each.name, 0.0),
                "standby": each.name in points.standby or each.name in points.generator_mw,
            }
            for each in self._site.generators
        }
        without, (level, caps_mw) = self.without, points.servers
        wishes: dict[str, float | QueueSetPoints | Message] = {
            "battery": self.battery_mw(points),
            "slurm": queue_points,
            "clock": {"dvfs_level": 1.0 if "clock" in without else level},
            "generators": {"generators": generators},
            "jobs": {"job_caps_mw": None if "jobs" in without else caps_mw},
        }
        for name in wishes.keys() & self.links.keys():
            self.links[name].wish = wishes[name]

    def wake(self) -> None:
        for name in sorted(self.links, key=lambda name: name not in LEVERS):
            self.links[name].wake()

    def release(self) -> dict[str, str]:
        """Undoes all that it holds, and ends. Returns why a lever could not be let go."""
        self._undo(self._notebook.notes.levers & self.links.keys())
        for link in self.links.values():
            link.end()
        waits = {n: _LONGEST_RELEASE_SECONDS if k.undone else 1 for n, k in self.links.items()}
        return {n: fault for n, link in self.links.items() if (fault := link.wait(waits[n]))}

    def _standing(self, now: datetime, orders: list[Window], interval: _Span) -> QueueSetPoints:
        """While the queue is not known, what was sent holds until it or its order ends."""
        if self._known is None:
            return QueueSetPoints()
        points, made_in, made_under = self._known

        def has_lapsed(then: _Span, span: _Span) -> bool:
            return _is_ordered(made_under, then) and not _is_ordered(orders, span)

        kept, is_held = [], False
        for each in points.reservations:
            start, end = (datetime.fromtimestamp(at, UTC) for at in (each.start, each.end))
            if end > now and not has_lapsed((start, end), (max(start, interval[0]), end)):
                kept.append(each)
                is_held |= start <= now and not has_lapsed(made_in, interval)
        return (points if is_held else QueueSetPoints())._replace(reservations=tuple(kept))

    def _undo(self, names: frozenset[str]) -> None:
        for name in names:
            self.links[name].undone = partial(self._notebook.let_go, name)


def _is_ordered(orders: list[Window], span: _Span) -> bool:
    return any(each.start < span[1] and each.end > span[0] for each in orders)
