"""Steps the controller through the days: a minute at a time, and at once when there is news."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime
from functools import partial
from zoneinfo import ZoneInfo

from dc_platform.control.memory import Replanned
from dc_platform.core.operated import MINUTE, REPLANS, Minute, SentReplan, minutes_file
from dc_platform.core.queue import QueueReading, jobs_mw
from dc_platform.core.schedule import Replan
from dc_platform.core.signals import UNLIMITED_MW, Conditions, DayView, Metered
from dc_platform.core.state import State
from dc_platform.days import DAY
from dc_platform.home import Home
from dc_platform.inputs.calendars import FLOWS, Flow, without_seasons
from dc_platform.inputs.reach import foresight
from dc_platform.live.devices import BatteryReading
from dc_platform.live.equipment import Equipment
from dc_platform.live.gauging import LoadGauge, Parts, Sample, Tally
from dc_platform.live.log import Log
from dc_platform.live.pilot import Memory, Pilot, look
from dc_platform.live.planner import Looked, Planner
from dc_platform.live.setups import Setup, resting
from dc_platform.live.steps import Step, steps_file
from dc_platform.site import Site
from dc_platform.sources.files import Window

_SETUP, _MEMORY = "setup.json", "memory.json"
_HALF_A_MINUTE = 30 - 1e-6


class Steering:
    def __init__(
        self, site: Site, home: Home, log: Log, equipment: Equipment, planner: Planner
    ) -> None:
        self._site, self._home, self._log = site, home, log
        self._equipment, self._planner = equipment, planner
        self.gauge, self._tally = LoadGauge(site), Tally()
        self._stored = _stored(log)
        self._refused: set[str | None] = set()
        self._battery: BatteryReading | None = None
        self._heeded: tuple[int, object] | None = None
        self._marked: str | None = None
        self.pilot: Pilot | None = None
        self.step: Step | None = None
        self.view: DayView | None = None
        self.sample: Sample | None = None
        self.minutes: list[Minute] = []
        """Those that ended in the last call."""

    def steer(self, now: datetime, seconds: float, elapsed: float, orders: list[Window]) -> None:
        """The readings stand for the `elapsed` seconds up to now."""
        # No order is put at risk to try a battery again that did not follow.
        is_ordered = any(each.start - MINUTE <= now < each.end for each in without_seasons(orders))
        self._battery, self.minutes = self._equipment.read_battery(may_try=not is_ordered), []
        if self.step and self.step.at - MINUTE < now < self.step.at:
            now = self.step.at  # a clock that is set back a little stands still instead
        if self.pilot:
            self._measure(self.pilot, now, seconds, elapsed)
        pilot = self._pilot_for(now)
        if pilot is not self.pilot:
            self.pilot, self._heeded, self._planner.wants_a_look = pilot, None, True
            self._log.keep(_SETUP, pilot.setup)
            self._measure(pilot, now, seconds, 0.0)
        if found := self._planner.collect(seconds):
            self._adopt(pilot, *found)
        self._decide(pilot, now, orders)
        self._planner.ask(now, seconds, pilot.setup, partial(self._look, pilot))

    def refuse_plan(self) -> bool:
        """After the controller failed on it. False if there is no plainer one to turn to."""
        pilot, self.pilot, self._stored = self.pilot, None, None
        if pilot is None or not (pilot.setup.plan_id or pilot.state.replans):
            return False
        self._refused.add(pilot.setup.plan_id)
        return True

    def _measure(self, pilot: Pilot, now: datetime, seconds: float, elapsed: float) -> None:
        """Takes in the readings, and ends the minutes that are over."""
        queue, battery = self._queue(pilot), self._battery
        parts = pilot.parts(now, battery.mw if battery else 0.0, queue)
        counted = pilot.setup.plan_id is None, pilot.without, queue is None
        sample = self.gauge.sample(
            seconds, self._equipment.meter, parts, counted, pilot.high_load_mw
        )
        self.sample, values = sample, self._values(pilot, sample)
        is_near = now < pilot.cycles.end + MINUTE
        while is_near and pilot.start < min(now, pilot.cycles.end):
            ago = (now - pilot.start).total_seconds()
            self._tally.add(min(ago, elapsed) - max(ago - 60, 0.0), values)
            if ago < 60:
                return
            self._close(pilot, sample)
        if is_near and pilot.start == pilot.cycles.end:
            self._tally.add(min((now - pilot.start).total_seconds(), elapsed), values)

    def _queue(self, pilot: Pilot) -> QueueReading | None:
        """Under a plan from before the site had a queue, its power is part of the fixed load."""
        return self._equipment.queue if pilot.site.queue else None

    def _values(self, pilot: Pilot, sample: Sample) -> dict[str, float | None]:
        site, links, is_sending = self._site, self._equipment.links, self._site.live.send
        # A telemetry file is ingested as it is.
        is_metered = sample.is_metered and bool(site.live.meter or not site.operations.telemetry)
        is_read = self._battery is not None and "battery" in links
        levers = {"clock": site.compute.dvfs_levels[1:], "generators": site.generators}
        is_split = (
            is_metered
            and (is_read or not site.battery)
            and (self._queue(pilot) is not None or not site.queue)
            and not (site.solar or site.cooling)
            and not (site.compute.jobs and not pilot.setup.plan_id)
            and all(
                is_sending and name not in pilot.without
                for name, is_there in (levers | {"jobs": site.compute.jobs}).items()
                if is_there
            )
        )
        return {
            **sample.parts._asdict(),
            "fixed_mw": sample.fixed_mw,
            "net_load_mw": sample.net_load_mw,
            "metered": 1.0 if sample.is_metered else None,
            "read_net_mw": sample.net_load_mw if is_metered else None,
            "read_fixed_mw": max(sample.fixed_mw, 0.0) if is_split else None,
            # One that is not heard from, and not sent to, comes to rest by its timer.
            "read_battery_mw": sample.parts.battery_mw
            if is_read or (is_sending and "battery" in links)
            else None,
        }

    def _close(self, pilot: Pilot, latest: Sample) -> None:
        """A minute that the service missed is taken to have had today's load, and no battery."""
        tally, self._tally, start = self._tally, Tally(), pilot.start
        if (fixed_mw := tally.mean("fixed_mw")) is None:
            idle = latest.parts._replace(battery_mw=0.0)
            gap = Sample(idle, latest.fixed_mw, idle.net_load_mw(latest.fixed_mw), False)
            pilot.close(gap, is_measured=False)
            return
        parts = Parts(*(tally.mean(name) or 0.0 for name in Parts._fields))
        mean = Sample(parts, fixed_mw, tally.mean("net_load_mw") or 0.0, True)
        metered = pilot.close(mean, is_measured=bool(tally.mean("metered", _HALF_A_MINUTE)))
        if tally.mean("fixed_mw", _HALF_A_MINUTE) is not None:
            self.minutes.append(minute := self._minute(pilot, start, tally, metered))
            self._log.add(minutes_file(start), minute)

    def _minute(self, pilot: Pilot, start: datetime, tally: Tally, metered: Metered) -> Minute:
        is_sending, prepared = self._site.live.send, self._planner.prepared.get(pilot.setup.day)
        is_read = self._battery and "battery" in self._equipment.links
        sent = {n for n in ("clock", "generators", "jobs") if is_sending} - pilot.without
        return Minute(
            start=start,
            is_sending=is_sending,
            has_plan=not is_sending
            or (prepared.has_plan if prepared else bool(pilot.setup.plan_id)),
            net_load_mw=tally.mean("read_net_mw", _HALF_A_MINUTE),
            fixed_load_mw=tally.mean("read_fixed_mw", _HALF_A_MINUTE),
            battery_mw=tally.mean("read_battery_mw", _HALF_A_MINUTE),
            soc=self._battery.soc if self._battery and is_read else None,
            dvfs_level=metered.dvfs_level if "clock" in sent else None,
            generator_mw=metered.generator_mw if "generators" in sent else None,
            job_mw=metered.job_mw if "jobs" in sent and pilot.setup.plan_id else None,
        )

    def _pilot_for(self, now: datetime) -> Pilot:
        """The present one, unless the day, its plan or the levers have changed."""
        before, without = self.pilot, self._equipment.without
        setup, memory = (before.setup, None) if before else self._stored or (None, None)
        if setup and not setup.steps.start <= now < setup.steps.end:
            setup = None
        day = setup.day if setup else now.astimezone(ZoneInfo(self._site.timezone)).date()
        prepared = self._planner.prepared.get(day)
        new = prepared and prepared.setup
        if new and new.plan_id not in self._refused and new.steps.start <= now < new.steps.end:
            setup = setup if setup and setup.key == new.key else new
        if before and setup is before.setup and without == before.without and now >= before.start:
            return before
        pilot = Pilot(setup or self._resting(day), without)
        if memory := before.memory if before else memory:
            pilot.resume(memory, now)
        if prepared and prepared.so_far and pilot.setup.plan_id:
            is_new = not (memory and memory.plan_id == pilot.setup.plan_id)
            pilot.add(prepared.so_far, is_new_plan=is_new)
        if before and pilot.start == before.start:
            pilot.take_over(before.in_effect)
        else:
            self._tally = Tally()
        return pilot

    def _resting(self, day: date) -> Setup:
        """Its load is the meter's now or, without that, as high as the limits allow."""
        site, meter, queue = self._site, self._equipment.meter, self._equipment.queue
        battery, rated = self._battery, site.battery
        queue_mw = (site.queue.idle_mw if site.queue else 0) + (
            jobs_mw(queue.running) if queue else 0
        )
        load_mw = min(site.grid.load_limit_mw, site.compute.hardware_limit_mw) - 2 * site.margin_mw
        if (
            meter
            and 0 < (read_mw := meter.net_load_mw - (battery.mw if battery else 0)) < 2 * load_mw
        ):
            load_mw = read_mw
        soc = battery.soc if battery else rated.soc_initial if rated else 0.0
        start = State(stored_mwh=soc * rated.energy_mwh if rated else 0.0)
        return resting(site, day, start, max(load_mw - queue_mw, 0.0))

    def _adopt(self, pilot: Pilot, setup: Setup, new: Replanned, is_stored: bool) -> None:
        if setup.key != pilot.setup.key:
            return
        pilot.adopt(new)
        if is_stored and setup.plan_id:
            self._log.add(REPLANS, SentReplan(plan_id=setup.plan_id, replan=new.replan))

    def _decide(self, pilot: Pilot, now: datetime, orders: list[Window]) -> None:
        """Steps the controller if a minute has begun, or an order or a lever has changed."""
        sample, rated = self.sample, self._site.battery
        assert sample
        view, queue = self._view(pilot, now, orders), self._queue(pilot)
        news = view.orders, view.deratings, queue is None
        if (pilot.cycle, news) == self._heeded:
            return
        is_last = not (pilot.cycle + 1) % pilot.site.meter_minutes
        is_news = self._heeded is None or self._heeded[1] != news
        self._planner.wants_a_look |= is_news or is_last
        self._heeded = pilot.cycle, news

        def most_mw(flow: Flow) -> float:
            own = (w.value for w in view.deratings[flow] if w.start < now + MINUTE and now < w.end)
            return min(own, default=UNLIMITED_MW)

        conditions = Conditions(
            self.gauge.fixed_mw,
            sample.parts.solar_mw,
            sample.parts.cooling_overhead,
            charge_mw=most_mw("charge"),
            discharge_mw=most_mw("discharge"),
        )
        planned, battery = pilot.site.battery, self._battery
        stored_mwh = battery.soc * planned.energy_mwh if battery and planned and rated else None
        at = now.timestamp()
        queue = queue._replace(at=at, worked_s=at) if queue else None
        measured = pilot.measure(conditions, stored_mwh, queue)
        self.step, self.view = pilot.step(measured, view, is_sending=self._site.live.send), view
        if not self._log.add_step(steps_file(pilot.setup.day), self.step):
            pilot.forget_log()
        self._log.keep(_MEMORY, pilot.memory)
        if self._site.live.send and (plan_id := pilot.setup.plan_id) and plan_id != self._marked:
            # From here on the day counts as run live, and this plan's offers stand.
            begun = Replan(now, now, "the service's start on this plan")
            self._log.add(REPLANS, SentReplan(plan_id=plan_id, replan=begun))
            self._marked = plan_id

    def _view(self, pilot: Pilot, now: datetime, orders: list[Window]) -> DayView:
        setup, site, equipment = pilot.setup, self._site, self._equipment
        prepared, start, end = (
            self._planner.prepared.get(setup.day),
            pilot.cycles.start,
            pilot.cycles.end,
        )
        known = (
            prepared.view
            if prepared and prepared.setup and prepared.setup.key == setup.key
            else None
        )
        prices = setup.solved.instance.prices.energy
        if (
            prepared
            and prepared.prices
            and len(prepared.prices) == len(prices)
            and not setup.plan_id
        ):
            prices = prepared.prices
        horizon = end + foresight(pilot.site)
        orders = [each for each in orders if each.start < horizon and each.end > start]
        if site.grid.load_limit_mw < pilot.site.grid.load_limit_mw:  # lowered since the plan
            orders.append(Window(start - DAY, horizon + DAY, site.grid.load_limit_mw, 0))
        deratings = {flow: [*known.deratings[flow]] if known else [] for flow in FLOWS}
        if planned := pilot.site.battery:
            gauge, rated_mw = equipment.battery, (planned.charge_mw, planned.discharge_mw)
            most_mw = gauge.most_mw if gauge and equipment.is_battery_usable else (0.0, 0.0)
            for flow, mw, rating_mw in zip(FLOWS, most_mw, rated_mw, strict=True):
                deratings[flow] += [Window(start, horizon, mw, 0)] if mw < rating_mw else []
        load_mw, net_load_mw = pilot.loads_mw()
        bare = DayView(now, (), None, {}, prices, load_mw, net_load_mw, 0.0, 0.0)
        return (known or bare)._replace(
            at=now,
            orders=tuple(orders),
            deratings=deratings,
            load_mw=load_mw,
            net_load_mw=net_load_mw,
        )

    def _look(self, pilot: Pilot) -> Callable[[], Looked]:
        assert self.step
        assert self.view
        assert self.sample
        home = self._home if self._site.live.send and pilot.setup.plan_id else None
        step = self.step.model_copy(update={"setup": None, "state": None, "adopted": ()})
        is_blind = not self.sample.is_metered
        return partial(look, home, pilot.setup, pilot.memory, step, self.view, is_blind=is_blind)


def _stored(log: Log) -> tuple[Setup | None, Memory] | None:
    """What the last process knew. Without it, the worker works the day out again."""
    with suppress(OSError, ValueError):
        setup = Setup.model_validate_json((log.folder / _SETUP).read_bytes())
        memory = Memory.model_validate_json((log.folder / _MEMORY).read_bytes())
        if setup.plan_id:
            return setup, memory
        # A plan of its own is made again, by the site file as it is now.
        return None, memory.model_copy(
            update={"controller": memory.controller._replace(replans=())}
        )
    return None
