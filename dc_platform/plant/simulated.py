"""A simulated plant: it does what equipment would do with its set points, and no more."""

from collections.abc import Callable, Sequence
from copy import copy
from datetime import datetime, timedelta
from typing import NamedTuple, Self

import numpy as np

from dc_platform.core.battery import BatteryRange
from dc_platform.core.schedule import shares_after
from dc_platform.core.signals import Conditions, Measurement, Metered, Servers, SetPoints
from dc_platform.core.state import State
from dc_platform.core.work import Work, with_overruns
from dc_platform.days import OperatingDay
from dc_platform.optimization import Instance
from dc_platform.optimization.day import relative_power
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.plant.gauges import Gauges
from dc_platform.plant.queue import SimulatedQueue
from dc_platform.plant.unrecorded import Unrecorded
from dc_platform.site import Site


class PlantState(NamedTuple):
    """The plant between two cycles. It can be stored, and a plant resumed from it."""

    cycle: int
    stored_mwh: float
    left_mwh: dict[str, float]
    unplanned_work: list[Work]
    """What readings reported of jobs that the day has no run of. It waits for the next day."""
    generators_on: frozenset[str]
    generator_hours: dict[str, float]
    ready_hour: dict[str, float]
    last_conditions: Conditions | None
    surprises_mw: tuple[float, float]
    """Of the meter's last two readings, without a cluster's part."""
    read_cycle: int
    """That of the last."""
    last: Metered | None = None
    unrecorded: Unrecorded = Unrecorded()


class _Span(NamedTuple):
    """Part of a cycle, under one set of set points."""

    since_hour: float
    set_points: SetPoints
    ready_hour: dict[str, float]


class SimulatedPlant:
    """One variant of the site through one day, a cycle at a time."""

    def __init__(
        self,
        site: Site,
        cycles: OperatingDay,
        equipment: Instance,
        start: State,
        conditions: Sequence[Conditions],
        gauges: Gauges,
        queue: SimulatedQueue | None = None,
    ) -> None:
        """`conditions` has those of each cycle. `equipment` gives the battery and the clock."""
        self._site, self._cycles, self._conditions, self._gauges = site, cycles, conditions, gauges
        self._battery, self._hours = equipment.battery, cycles.step_hours
        self._levels = sorted(equipment.compute.dvfs_levels)
        self._powers = relative_power(equipment, self._levels).tolist()
        self._power_of = dict(zip(self._levels, self._powers, strict=True)) | {1: 1.0}
        self._sees_the_past = site.control_minutes < site.meter_minutes
        self._generators = {each.name: each for each in site.generators}
        self._runs = {run.name_on(cycles.day): run for run in start.backlog}
        self._rates_mw = {
            name: (run.max_rate_mw * shares_after(cycles, cycles.hours_until(run.release))).tolist()
            for name, run in self._runs.items()
        }
        self._followed = [1.0] * len(conditions)
        self._spans: list[_Span] = []
        self.queue, self._queue_mw = queue, [0.0] * len(conditions)
        self.state = PlantState(
            cycle=0,
            stored_mwh=min(max(start.stored_mwh, 0.0), self._battery.energy_mwh),
            left_mwh={name: run.work_mwh for name, run in self._runs.items()},
            unplanned_work=[],
            generators_on=frozenset(start.generators_on),
            generator_hours=start.generator_hours,
            ready_hour=start.generators_ready_hour | dict.fromkeys(start.generators_on, 0.0),
            last_conditions=start.last_conditions,
            surprises_mw=(start.excess_mw, start.excess_mw),
            read_cycle=-1,
        )

    def read(self) -> Measurement:
        """A controller that acts once a meter interval is given that interval's mean conditions.

        One that acts more often is given the load and weather of the cycle that has ended.
        """
        state = self.state
        now = self._conditions[min(state.cycle, len(self._conditions) - 1)]
        if self._sees_the_past:
            load_mw, sun_mw, overhead, *_ = state.last_conditions or now
            now = now._replace(
                fixed_load_mw=load_mw, solar_available_mw=sun_mw, cooling_overhead=overhead
            )
        if excess_mw := self._excess_mw():
            load_mw = now.fixed_load_mw + excess_mw / (1 + now.cooling_overhead)
            now = now._replace(fixed_load_mw=load_mw)
        queue = self.queue.read() if self.queue else None
        if queue and self._is_read_lately():
            queue = state.unrecorded.added_to(self._site, queue)
        return Measurement(
            cycle=state.cycle,
            conditions=now,
            excess_mw=excess_mw,
            stored_mwh=state.stored_mwh,
            left_mwh=state.left_mwh,
            generators_on=state.generators_on,
            generator_hours=state.generator_hours,
            ready_hour=self._spans[-1].ready_hour if self._spans else state.ready_hour,
            last=state.last,
            queue=queue,
        )

    def wait(self, until: datetime) -> None:
        """Lets time pass within a cycle. Only a queue shows that before the cycle's end."""
        if not (self.queue and self._spans):
            return
        points = self._spans[-1].set_points
        stages = [(until, points.servers)]
        if points.unwarned:
            since, before = points.unwarned
            responds = since + timedelta(minutes=self._site.compute.response_minutes)
            stages.insert(0, (min(responds, until), before))
        for end, servers in stages:
            self.queue.run_to(end.timestamp(), servers.dvfs_level, self._power(servers.dvfs_level))

    def apply(self, set_points: SetPoints, at: datetime) -> None:
        """Follows these set points from a moment of the present cycle on."""
        before = self._spans[-1].ready_hour if self._spans else self.state.ready_hour
        hour = self._cycles.hours_until(at) if self._spans else self.state.cycle * self._hours
        ready_hour = {}
        for name, generator in self._generators.items():
            if name in set_points.generator_mw or name in set_points.standby:
                ready_hour[name] = before.get(name, hour + generator.start_minutes / 60)
        if self.queue and not (
            self._spans and self._spans[-1].set_points.queue is set_points.queue
        ):
            self.queue.apply(set_points.queue)
        self._spans.append(_Span(hour, set_points, ready_hour))

    def advance(self) -> Metered:
        """Runs to the end of the cycle."""
        state, dt, battery = self.state, self._hours, self._battery
        now, cycle = self._conditions[state.cycle], state.cycle
        level, power, caps_mw = self._servers()
        job_mw, done_mwh, left_mwh = {}, {}, state.left_mwh.copy()
        for name, cap_mw in caps_mw.items():
            if cap_mw > 0 and name in self._runs:
                left_mw = max(left_mwh[name], 0.0) * power / level / dt
                job_mw[name] = mw = min(cap_mw, self._rates_mw[name][cycle] * power, left_mw)
                done_mwh[name] = dt * mw * level / power
                left_mwh[name] -= done_mwh[name]
        scaled_mw = (1 + self._site.compute.dvfs_sensitive_share * (power - 1)) * now.fixed_load_mw
        queue_mw = self._queue_mw[cycle]
        if self.queue:
            self.wait(self._cycles.step_starts[cycle] + self._cycles.step)
            queue_mw = self.queue.take_mwh() / dt
        drawn_mw = (1 + now.cooling_overhead) * (scaled_mw + sum(job_mw.values()) + queue_mw)

        generator_mw, least_mw = self._generators_mw() if self._generators else ({}, {})
        outlet_mw = drawn_mw + self._site.grid.export_limit_mw
        steady_mw, call_mw, refused_mw, up_mw, down_mw = self._battery_mw(
            outlet_mw - sum(least_mw.values())
        )
        battery_mw = steady_mw + down_mw - up_mw
        sun_mw = now.solar_available_mw
        solar_mw = sun_mw and self._mean(lambda points: min(points.solar_cap_mw, sun_mw))
        solar_mw = self._within_export(outlet_mw + battery_mw, solar_mw, generator_mw, least_mw)

        gain_mw = (max(steady_mw, 0.0) + down_mw) * battery.charge_efficiency
        gain_mw -= (max(-steady_mw, 0.0) + up_mw) / battery.discharge_efficiency
        stored_mwh = state.stored_mwh + dt * gain_mw
        found_mwh = self._gauges.found_mwh(cycle, state.stored_mwh, stored_mwh)
        overruns, unplanned = self._read_work(left_mwh)
        net_mw = drawn_mw + battery_mw - solar_mw - sum(generator_mw.values())
        surprise_mw = self._gauges.surprise_mw(cycle, net_mw, call_mw)
        unrecorded, unrecorded_mw, cooled = state.unrecorded, 0.0, 1 + now.cooling_overhead
        if self.queue and surprise_mw is not None:
            unrecorded = unrecorded.after_reading(
                self._site, cycle, queue_mw, surprise_mw / cooled, self._gauges.has_load[cycle]
            )
            unrecorded_mw = cooled * unrecorded.last_mw
        metered = Metered(
            conditions=now,
            dvfs_level=level,
            scaled_load_mw=scaled_mw,
            job_mw=job_mw,
            done_mwh=done_mwh,
            battery_mw=battery_mw,
            call_mw=call_mw,
            regulation_up_mw=up_mw,
            regulation_down_mw=down_mw,
            shed_mw=self._mean(lambda points: points.shed_mw),
            refused_mw=refused_mw,
            solar_mw=solar_mw,
            generator_mw=generator_mw,
            net_load_mw=net_mw,
            stored_mwh=stored_mwh + found_mwh,
            found_mwh=found_mwh,
            overruns=overruns,
            surprise_mw=surprise_mw,
            excess_mw=self._excess_mw(),
            queue_mw=queue_mw,
            unrecorded_mw=unrecorded_mw,
        )
        hours, ready_hour = state.generator_hours, self._spans[-1].ready_hour
        if generator_mw:
            hours = hours | {name: hours.get(name, 0.0) + dt for name in generator_mw}
            ready_hour = ready_hour | dict.fromkeys(generator_mw, 0.0)
        self.state = PlantState(
            cycle=cycle + 1,
            stored_mwh=metered.stored_mwh,
            left_mwh=left_mwh,
            unplanned_work=unplanned,
            generators_on=frozenset(generator_mw),
            generator_hours=hours,
            ready_hour=ready_hour,
            last_conditions=now,
            surprises_mw=state.surprises_mw
            if surprise_mw is None
            else (state.surprises_mw[1] * self._is_read_lately(), surprise_mw - unrecorded_mw),
            read_cycle=state.read_cycle if surprise_mw is None else cycle,
            last=metered,
            unrecorded=unrecorded,
        )
        self._spans = []
        return metered

    def forecasting(self, conditions: Conditions, known_at: datetime) -> Self:
        """A copy at the cycle's start with this load and weather, no call, and no later reading."""
        twin = copy(self)
        load_mw, sun_mw, overhead, *_ = conditions
        weather = {"solar_available_mw": sun_mw, "cooling_overhead": overhead}
        now = self._conditions[self.state.cycle]._replace(fixed_load_mw=load_mw, **weather)
        uncalled = now._replace(called_mw=0.0, job_called_mw=0.0)
        twin._conditions, twin._spans = [uncalled] * len(self._conditions), []
        twin._gauges = self._gauges.until(known_at)
        twin.queue = self.queue and self.queue.forecasting()
        return twin

    def following(self, shares: list[float], queue_mw: list[float], *, were_called: bool) -> Self:
        """A copy whose battery does only these shares of what it is told in each cycle.

        Unless the calls are known to have come, they shrink with it. The queue draws what it did.
        """
        twin = copy(self)
        twin._followed, twin._spans = shares, []
        twin.queue, twin._queue_mw = None, queue_mw
        if not were_called:
            both = zip(self._conditions, shares, strict=True)
            twin._conditions = [c._replace(called_mw=share * c.called_mw) for c, share in both]
        return twin

    def _excess_mw(self) -> float:
        """It takes two readings in a row, since one may have caught the site as it changed."""
        excess_mw = min(self.state.surprises_mw)
        return excess_mw if excess_mw > 0 and self._is_read_lately() else 0.0

    def _is_read_lately(self) -> bool:
        minutes = (self.state.cycle - self.state.read_cycle - 1) * self._cycles.step_minutes
        return minutes <= self._site.operations.max_telemetry_age_minutes

    def _shares(self) -> list[tuple[_Span, float]]:
        """Each span, with its share of the cycle."""
        if len(self._spans) == 1:
            return [(self._spans[0], 1.0)]
        ends = [*(s.since_hour for s in self._spans[1:]), (self.state.cycle + 1) * self._hours]
        both = zip(self._spans, ends, strict=True)
        return [(span, (end - span.since_hour) / self._hours) for span, end in both]

    def _mean(self, of: Callable[[SetPoints], float]) -> float:
        if len(self._spans) == 1:
            return of(self._spans[0].set_points)
        return sum(share * of(span.set_points) for span, share in self._shares())

    def _servers(self) -> tuple[float, float, dict[str, float]]:
        """The clock's level and relative power, and the jobs' caps. They follow after a delay."""
        if len(self._spans) == 1 and not (points := self._spans[0].set_points).unwarned:
            level, caps_mw = points.servers
            return level, self._power(level), caps_mw
        parts: list[tuple[float, Servers]] = []
        for span, share in self._shares():
            points, late = span.set_points, 0.0
            if points.unwarned:
                since, before = points.unwarned
                responds = since + timedelta(minutes=self._site.compute.response_minutes)
                late = (self._cycles.hours_until(responds) - span.since_hour) / self._hours
                late = min(max(late, 0.0), share)
                parts.append((late, before))
            parts.append((share - late, points.servers))
        level, caps_mw = parts[0][1]
        if len(parts) > 1:
            names = dict.fromkeys(name for _, each in parts for name in each.job_caps_mw)
            caps_mw = {n: sum(w * s.job_caps_mw.get(n, 0.0) for w, s in parts) for n in names}
        if all(each.dvfs_level == level for _, each in parts):
            return level, self._power(level), caps_mw
        power = sum(share * self._power(each.dvfs_level) for share, each in parts)
        return float(np.interp(power, self._powers, self._levels)), power, caps_mw

    def _power(self, level: float) -> float:
        return self._power_of.get(level) or float(np.interp(level, self._levels, self._powers))

    def _generators_mw(self) -> tuple[dict[str, float], dict[str, float]]:
        """The power of those that run, and the least that they can be turned down to."""
        power_mw, least_mw = dict[str, float](), dict[str, float]()
        for span, share in self._shares():
            for name, asked_mw in span.set_points.generator_mw.items():
                if (generator := self._generators.get(name)) is None:
                    continue
                hours = self.state.generator_hours.get(name, 0.0) + self._hours
                if generator.hours_per_year is not None and hours > generator.hours_per_year + 1e-9:
                    continue
                waits = max(span.ready_hour[name] - span.since_hour, 0.0) / self._hours
                if (runs := share - waits) > 1e-9:
                    mw = min(max(asked_mw, generator.min_mw), generator.max_mw)
                    power_mw[name] = power_mw.get(name, 0.0) + runs * mw
                    least_mw[name] = least_mw.get(name, 0.0) + runs * generator.min_mw
        return power_mw, least_mw

    def _battery_mw(self, outlet_mw: float) -> tuple[float, float, float, float, float]:
        """Its steady power, the call in that, what it could not follow, and regulation up and down.

        It stops at its ratings, its band, and what the site can take. Its schedule gives way first.
        Regulation swings around the steady power, so each direction has its own losses.
        """
        battery, state, dt = self._battery, self.state, self._hours
        now, followed = self._conditions[state.cycle], self._followed[state.cycle]
        if not battery.energy_mwh:
            return 0.0, 0.0, 0.0, 0.0, 0.0
        call_mw = followed * self._mean(lambda points: points.call_mw)
        told_mw = followed * self._mean(lambda points: points.battery_mw)
        range_ = BatteryRange.of(battery, state.stored_mwh, now, dt, outlet_mw)
        if now.regulation_up_mw or now.regulation_down_mw:
            up = self._mean(lambda points: points.signal_shares[0])
            now = now.signalling(up, self._mean(lambda points: points.signal_shares[1]))
        up_mw, down_mw = range_.regulated_mw(now, told_mw + call_mw)
        least_mw, most_mw = range_.beside(up_mw, down_mw)
        given_mw = min(max(told_mw + call_mw, least_mw), most_mw)
        if self._battery.offer_rule == "one_direction":
            served_mw = min(max(call_mw, least_mw), most_mw)
        else:  # giving up a schedule the other way serves a call too
            served_mw = min(max(call_mw, least_mw - max(told_mw, 0)), most_mw - min(told_mw, 0))
        return given_mw, served_mw, abs(told_mw + served_mw - given_mw), up_mw, down_mw

    def _within_export(
        self,
        most_mw: float,
        solar_mw: float,
        generator_mw: dict[str, float],
        least_mw: dict[str, float],
    ) -> float:
        """Past the export limit, fuel is saved, then sun is spilled, then generators trip.

        Changes `generator_mw`, and returns the solar output.
        """
        if (surplus_mw := solar_mw + sum(generator_mw.values()) - most_mw) <= TOLERANCE:
            return solar_mw
        dearest_first = sorted(generator_mw, key=lambda name: -self._generators[name].usd_per_mwh)
        for name in dearest_first:
            cut_mw = min(surplus_mw, generator_mw[name] - least_mw[name])
            generator_mw[name] -= cut_mw
            surplus_mw -= cut_mw
        surplus_mw -= solar_mw
        for name in dearest_first:
            if surplus_mw > TOLERANCE:
                surplus_mw -= generator_mw.pop(name)
        return min(max(-surplus_mw, 0.0), solar_mw)

    def _read_work(
        self, left_mwh: dict[str, float]
    ) -> tuple[list[tuple[datetime, Work]], list[Work]]:
        """Corrects `left_mwh` by the cycle's readings. Returns those, and the unplanned work."""
        state = self.state
        if not self._gauges.work:
            return [], state.unplanned_work

        def left_at(share: float) -> list[Work]:
            planned = (
                run.with_mwh(state.left_mwh[n] + share * (left_mwh[n] - state.left_mwh[n]))
                for n, run in self._runs.items()
            )
            return [*planned, *state.unplanned_work]

        if not (overruns := self._gauges.overruns(state.cycle, left_at)):
            return [], state.unplanned_work
        corrected, _ = with_overruns(left_at(1), [work for _, work in overruns])
        left_mwh.update(zip(self._runs, (run.work_mwh for run in corrected), strict=False))
        return overruns, corrected[len(self._runs) :]
