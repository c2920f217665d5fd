"""The live service's cycle: read, step the controller, write, and say how things stand."""

import logging
import threading
from collections import deque
from datetime import datetime, timedelta
from typing import Any

from dc_platform import wording
from dc_platform.core.operated import MINUTE, ORDERS, SeenOrder
from dc_platform.days import DAY
from dc_platform.home import Home
from dc_platform.inputs.operated import read_lines
from dc_platform.live import telling
from dc_platform.live.adapters.webhook import Webhook
from dc_platform.live.clock import Clock
from dc_platform.live.devices import Devices
from dc_platform.live.equipment import Equipment
from dc_platform.live.links import Link
from dc_platform.live.log import Log
from dc_platform.live.orders import FILE, SERVER, OrderBook
from dc_platform.live.planner import Planner
from dc_platform.live.status import Connection, Order, Point, Status
from dc_platform.live.steering import Steering
from dc_platform.live.worker import Worker
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.runtime.alerts import Alert
from dc_platform.site import Site

_JUMP_SECONDS = 5
_SHOWN_FOR_SECONDS = 900
_STALLED_CYCLES = 5
_HISTORY_MINUTES = 90
_ORDERS_SHOWN = 20
log = logging.getLogger(__name__)


class Service:
    """No cycle waits for a device, a disk or a solve. Each of those has a thread or a process."""

    def __init__(
        self, site: Site, home: Home, devices: Devices, own_log: Log, clock: Clock, worker: Worker
    ) -> None:
        self.site, self.clock, self.log = site, clock, own_log
        self.equipment = Equipment(site, devices, clock, own_log.notebook)
        self.planner = Planner(site, home, worker)
        self.steering = Steering(site, home, own_log, self.equipment, self.planner)
        self._webhook = Link(Webhook(site, home), clock, patience_seconds=DAY.total_seconds())
        self._orders = _restored_orders(own_log, clock.now(), bool(devices.orders_file))
        self._taken: dict[str, object] = {}
        self._last: tuple[datetime, float] | None = None
        self._events: dict[str, tuple[Alert, float]] = {}
        self._troubles: dict[str, Alert] = {}
        self._history: deque[Point] = deque(maxlen=_HISTORY_MINUTES)
        self._noted: dict[str, str] = {}
        self._status = self._bare_status(clock.now()), clock.seconds()

    @property
    def status(self) -> Status:
        """For any thread."""
        status, seconds = self._status
        late = self.clock.seconds() - seconds - self.site.live.cycle_seconds
        if late <= max(_STALLED_CYCLES * self.site.live.cycle_seconds, 2 * self.clock.speed):
            return status
        troubles = [f"the service has made no cycle for {late:.0f} seconds", *status.troubles]
        return status.model_copy(update={"stalled_seconds": late, "troubles": troubles})

    def note_trouble(self, name: str, text: str | None) -> None:
        """One that is found outside the cycle. None ends it."""
        self._noted = {key: each for key, each in (self._noted | {name: text}).items() if each}

    def start(self) -> None:
        """Without this, all is done within the cycle."""
        for each in (*self.equipment.links.values(), self._webhook):
            each.start()
        self.log.start()

    def run(self, stop: threading.Event) -> None:
        """Cycles fall on multiples of their length, so that one comes just as a minute begins."""
        length = self.site.live.cycle_seconds
        while not stop.is_set():
            self.cycle()
            stop.wait((length - self.clock.now().timestamp() % length) / self.clock.speed)

    def cycle(self) -> None:
        now, seconds = self.clock.now(), self.clock.seconds()
        elapsed = self._elapsed(now, seconds)
        self._take_orders(now)
        if self.steering.step or self.equipment.has_answered:
            self._steer(now, seconds, elapsed)
        if step := self.steering.step:
            self.equipment.send(
                step.set_points,
                now,
                self._orders.windows,
                self._interval(now),
                knows_queue=step.now.queue is not None,
            )
        self.equipment.wake()
        self.log.wake()
        self._tell(now, seconds)

    def close(self) -> dict[str, str]:
        """Returns why a lever could not be let go."""
        stuck = self.equipment.release()
        self._webhook.end()
        self.planner.close()
        self.log.close()
        return stuck

    def _steer(self, now: datetime, seconds: float, elapsed: float) -> None:
        try:
            self.steering.steer(now, seconds, elapsed, self._orders.windows)
        except Exception:
            # Limits come before any plan, so one that breaks the controller is put aside.
            if not self.steering.refuse_plan():
                raise
            log.exception("the controller failed")
            self.note_trouble("controller", "the controller failed on a plan, and dropped it")
            self.steering.steer(now, seconds, 0.0, self._orders.windows)

    def _elapsed(self, now: datetime, seconds: float) -> float:
        """Since the last cycle, as far as a reading can stand for that."""
        (before, counted), self._last = self._last or (now, seconds), (now, seconds)
        if abs(jump := (now - before).total_seconds() - (seconds - counted)) > _JUMP_SECONDS:
            text = f"this machine's clock jumped by {jump:+,.0f} seconds; check its time service"
            self._event(Alert("service", f"clock {now}", text), "clock")
            self._history.clear()
        return min(seconds - counted, max(3 * self.site.live.cycle_seconds, 10))

    def _take_orders(self, now: datetime) -> None:
        for name, source in (("orders", SERVER), ("orders_file", FILE)):
            link = self.equipment.links.get(name)
            if not (link and (last := link.last)) or last is self._taken.get(name):
                continue
            self._taken[name] = last
            news, gone = self._orders.take(source, last[0], now)
            for each in news if source == SERVER else ():
                self.log.add(ORDERS, each)
            if news:
                self.log.note(orders=tuple(self._orders.seen))
            if gone and source == SERVER:
                text = f"no longer on the server, and so withdrawn: {wording.some(gone)}"
                self._event(Alert("service", f"gone {gone} {now}", f"orders: {text}"), "gone")
            if source == SERVER and self.site.live.send:
                link.wish = self._orders.taken_on(source)

    def _event(self, alert: Alert, name: str) -> None:
        self._events[name] = alert, self.clock.seconds() + _SHOWN_FOR_SECONDS

    def _limit_mw(self, at: datetime) -> float:
        """An order in any part of a meter interval holds for all of it."""
        start, end = self._interval(at)
        orders = (
            each.value for each in self._orders.windows if each.start < end and each.end > start
        )
        return min([self.site.grid.load_limit_mw, *orders])

    def _interval(self, at: datetime) -> tuple[datetime, datetime]:
        pilot = self.steering.pilot
        length = timedelta(minutes=(pilot.site if pilot else self.site).meter_minutes)
        start = at - (at - pilot.cycles.start) % length if pilot else at
        return start, start + length

    def _read_mw(self, at: datetime) -> list[float]:
        """The minutes of a moment's meter interval that the meter was read in."""
        start, end = self._interval(at)
        own = (each.net_load_mw for each in self._history if start <= each.at < end)
        return [mw for mw in own if mw is not None]

    def _tell(self, now: datetime, seconds: float) -> None:
        for minute in self.steering.minutes:
            limit_mw, (start, end) = self._limit_mw(minute.start), self._interval(minute.start)
            point = Point(at=minute.start, net_load_mw=minute.net_load_mw, load_limit_mw=limit_mw)
            self._history.append(point)
            read_mw = self._read_mw(minute.start)
            is_judged = minute.start + MINUTE == end and 2 * len(read_mw) * MINUTE >= end - start
            if is_judged and (over_mw := sum(read_mw) / len(read_mw) - limit_mw) > TOLERANCE:
                clock = self._status[0].clock(start)
                text = f"net load exceeded the {limit_mw:g} MW limit by {over_mw:.3g} MW at {clock}"
                self._event(Alert("breach", f"{start} live", text), "breach")
        self._events = {name: each for name, each in self._events.items() if each[1] > seconds}
        status, troubles = self._bare_status(now), dict[str, Alert]()
        for name, text in self._faults().items():
            key = self._troubles[name].key if name in self._troubles else f"{name} {now}"
            troubles[name] = Alert("service", key, text)
        troubles |= {name: alert for name, (alert, _) in self._events.items()}
        foreseen = self._describe(status, now)
        troubles |= {each.key: each for each in foreseen if each.event == "unbacked_offer"}
        for name in troubles.keys() - self._troubles.keys():
            log.warning("%s", troubles[name].text)
        self._troubles = troubles
        status.troubles = [each.text for each in troubles.values()]
        self._webhook.wish = tuple(
            {each.key: each for each in (*troubles.values(), *foreseen)}.values()
        )
        self._webhook.wake()
        self._status = status, seconds

    def _connection_faults(self) -> dict[str, str]:
        """That a meter cannot be reached says more than a doubt of its last reading."""
        doubt = self.steering.gauge.fault
        return ({"meter": doubt} if doubt else {}) | self.equipment.faults

    def _faults(self) -> dict[str, str]:
        equipment, pilot = self.equipment, self.steering.pilot
        found = self._connection_faults() | self.planner.faults
        found |= {"log": self.log.fault} if self.log.fault else {}
        found = {name: f"{name.replace('_', ' ')}: {text}" for name, text in found.items()}
        for name in ("orders", "orders_file"):
            if (link := equipment.links.get(name)) and link.last:
                unread = link.last[0].unread.items()
                found |= {f"{name} {n}": f"order {n[:80]!r} is not heeded: {t}" for n, t in unread}
        for prepared in self.planner.prepared.values() if pilot else ():
            found |= {f"{prepared.day} {n}": text for n, text in enumerate(prepared.faults)}
        return found | self._noted

    def _bare_status(self, now: datetime) -> Status:
        site, faults = self.site, self._connection_faults()
        coming = [each for each in self._orders.windows if each.end > now][:_ORDERS_SHOWN]
        return Status(
            site=site.name,
            timezone=site.timezone,
            is_sample=site.sample_data,
            at=now,
            mode="sending" if site.live.send else "watching",
            connection_mw=site.grid.load_limit_mw,
            load_limit_mw=self._limit_mw(now),
            orders=[Order(start=w.start, end=w.end, load_limit_mw=w.value) for w in coming],
            connections=[
                Connection(
                    name=name.replace("_", " "), age_seconds=_age(link), fault=faults.get(name)
                )
                for name, link in self.equipment.links.items()
            ],
            notes=list(telling.lacking(site, self.equipment)),
            history=list(self._history),
        )

    def _describe(self, status: Status, now: datetime) -> list[Alert]:
        """Adds the last step to a status. Returns what is foreseen of offers and peaks."""
        steering, equipment = self.steering, self.equipment
        pilot, step, sample = steering.pilot, steering.step, steering.sample
        if not (pilot and step and sample):
            return []
        status.plan = telling.plan_in_force(pilot, step)
        status.net_load_mw, status.is_estimate = sample.net_load_mw, not sample.is_metered
        read_mw = self._read_mw(now)
        status.interval_mean_mw = sum(read_mw) / len(read_mw) if read_mw else None
        if equipment.battery:
            status.battery_set_point_mw = equipment.battery_mw(step.set_points)
            if reading := equipment.battery.reading:
                status.soc, status.battery_mw = reading.soc, reading.mw
        status.suspended_jobs = len(step.set_points.queue.suspended)
        status.sending = list(telling.sending(pilot, step, equipment, status.load_limit_mw))
        prepared = self.planner.prepared.get(pilot.setup.day)
        foreseen = list(prepared.foreseen) if prepared else []
        if "battery" in equipment.links:
            unbacked = telling.unbacked_now(pilot, equipment, now)
            foreseen += [Alert("unbacked_offer", f"{pilot.setup.day} {t}", t) for t in unbacked]
        status.offers_at_risk = [each.text for each in foreseen if each.event == "unbacked_offer"]
        status.notes += [each.text for each in foreseen if each.event == "likely_peak"]
        return foreseen


def _age(link: Link[Any, Any]) -> float | None:
    """With the age that a reading had when it was fetched."""
    age = link.age_seconds
    return age if age is None or not link.last else age + getattr(link.last[0], "age_seconds", 0.0)


def _restored_orders(own_log: Log, now: datetime, has_file: bool) -> OrderBook:
    """The notebook may have orders that a full disk kept out of the log."""
    logged = list(read_lines(own_log.folder / ORDERS, SeenOrder))
    known = set(logged)
    noted = [each for each in own_log.notebook.notes.orders if each not in known]
    for each in (each for each in noted if each.id.startswith(SERVER)):
        own_log.add(ORDERS, each)
    book = OrderBook([*logged, *(n for n in noted if has_file or n.id.startswith(SERVER))])
    book.forget(now)
    return book
