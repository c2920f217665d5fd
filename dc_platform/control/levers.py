"""The site's levers as the guard sees them: how far each can go, and its set points for that."""

from dataclasses import replace
from datetime import datetime
from math import inf

import numpy as np

from dc_platform.control.guard import Dispatch, Interval
from dc_platform.control.memory import ControllerState
from dc_platform.core.battery import BatteryRange
from dc_platform.core.queue import jobs_mw
from dc_platform.core.schedule import Schedule, shares_after, shed_lowest_first
from dc_platform.core.signals import UNGUARDED, GuardChange, Measurement, Servers, SetPoints
from dc_platform.core.trades import Award, held_by_battery
from dc_platform.days import OperatingDay
from dc_platform.optimization import Instance, Plan
from dc_platform.optimization.day import floor_mwh, relative_power
from dc_platform.optimization.offers import SIDES
from dc_platform.site import Site
from dc_platform.site.plant import Generator

NEGLIGIBLE_MW = 1e-6
Range = tuple[float, float]


class Levers:
    """Jobs are in order from the lowest weight up, and generators from the cheapest up."""

    def __init__(
        self, site: Site, cycles: OperatingDay, day: Instance, traded: Plan, awards: list[Award]
    ) -> None:
        self._traded_mw = np.subtract(traded.steps.charge_mw, traded.steps.discharge_mw).tolist()
        self._site, self._cycles, self._day = site, cycles, day
        self._has_full_range = day.battery.offer_rule == "full_range"
        self._held = np.vstack(
            [held_by_battery(awards, side, day.step_count) for side in SIDES]
        ).T.tolist()
        self._per_step = site.step_minutes // cycles.step_minutes
        self._per_interval = site.meter_minutes // cycles.step_minutes
        self.jobs = sorted(day.jobs, key=lambda job: job.weight)
        self.generators = sorted(site.generators, key=lambda each: each.usd_per_mwh)
        rates_mw = [job.max_rate_mw * shares_after(cycles, job.release_hour) for job in self.jobs]
        self.rates_mw = np.reshape(rates_mw, (len(rates_mw), len(cycles.step_starts))).T
        """By cycle and job, at nominal speed."""
        self._names, self._rates_mw = [job.name for job in self.jobs], self.rates_mw.tolist()
        self._levels = sorted(day.compute.dvfs_levels)
        self._powers = relative_power(day, self._levels).tolist()
        self._power_of = dict(zip(self._levels, self._powers, strict=True)) | {1: 1.0}
        self._highest_first = tuple(reversed(self._powers))
        budget = day.compute.max_mean_slowdown
        self.budget_hours = inf if budget is None else budget * day.step_count * day.step_hours

    def interval(
        self,
        state: ControllerState,
        now: Measurement,
        level: float,
        reserve_soc: float,
        generator_shares: list[float | None],
        response: float,
    ) -> Interval:
        """What the equipment can do from now on, before any order, ramp or peak narrows it."""
        conditions, compute, battery = now.conditions, self._day.compute, self._day.battery
        kept_mwh = floor_mwh(battery, conditions.fixed_load_mw)
        free_mw, all_mw = self._battery_ranges_mw(now, kept_mwh)
        least_mw = -inf
        if reserve_soc:
            kept_mwh = max(kept_mwh, reserve_soc * battery.energy_mwh)
            free_mw, (least_mw, _) = self._battery_ranges_mw(now, kept_mwh)
        return Interval(
            fixed_load_mw=conditions.fixed_load_mw,
            highest_mw=self._site.grid.load_limit_mw,
            lowest_mw=-self._site.grid.export_limit_mw,
            hardware_limit_mw=compute.hardware_limit_mw,
            battery_free_mw=free_mw,
            battery_all_mw=all_mw,
            battery_least_mw=least_mw,
            job_most_mw=self.job_most_mw(now, level, self.power(level)),
            sensitive_share=compute.dvfs_sensitive_share,
            clock_powers=self._highest_first,
            is_clock_continuous=compute.dvfs_mode == "continuous",
            least_power_in_budget=self.power(self._least_level(state)) - 1e-9,
            response=response,
            cooling_overhead=conditions.cooling_overhead,
            solar_available_mw=conditions.solar_available_mw,
            generator_range_mw=tuple(map(_range_mw, self.generators, generator_shares)),
            regulation_mw=conditions.regulation_down_mw - conditions.regulation_up_mw,
            queue_idle_mw=self._site.queue.idle_mw if self._site.queue else 0.0,
        )

    def generator_shares(
        self, now: Measurement, hour: float, is_ordered: bool
    ) -> list[float | None]:
        """The share of the cycle's rest in which each could give power. None if it may not run."""
        shares: list[float | None] = []
        dt = self._cycles.step_hours
        end_hour = (now.cycle + 1) * dt
        for each in self.generators:
            hours = now.generator_hours.get(each.name, 0.0) + dt
            is_spent = each.hours_per_year is not None and hours > each.hours_per_year + 1e-9
            if is_spent or (each.only_under_orders and not is_ordered):
                shares.append(None)
                continue
            ready_hour = now.ready_hour.get(each.name, hour + each.start_minutes / 60)
            share = (end_hour - ready_hour) / (end_hour - hour)
            shares.append(min(share, 1.0) if share > 1e-9 else 0.0)
        return shares

    def scheduled(
        self, schedule: Schedule, now: Measurement, level: float, able: Interval, may_spill: bool
    ) -> Dispatch:
        """The schedule, as far as the equipment can follow. A call goes before it."""
        cycle, (least_mw, most_mw) = now.cycle, able.battery_all_mw
        told_mw, call_mw = schedule.battery_mw(cycle), now.conditions.called_mw
        if self._has_full_range and call_mw:
            # A call is given from the position, or a re-plan could cancel it by refilling its hold.
            traded_mw = self._traded_mw[cycle // self._per_step]
            told_mw = min(told_mw, traded_mw) if call_mw < 0 else max(told_mw, traded_mw)
        # Over the full range, a call first takes the place of a schedule the other way.
        base_mw = min(max(told_mw, least_mw), most_mw) if self._has_full_range else 0.0
        call_mw = min(max(call_mw, least_mw - max(base_mw, 0.0)), most_mw - min(base_mw, 0.0))
        sun_mw = able.solar_available_mw
        return Dispatch(
            clock_power=self.power(level),
            job_mw=shed_lowest_first(
                self._running_mw(schedule, now, able), now.conditions.job_called_mw
            ),
            battery_mw=min(max(told_mw + call_mw, least_mw), most_mw) - call_mw,
            call_mw=call_mw,
            solar_mw=schedule.solar_mw(cycle, sun_mw) if may_spill else sun_mw,
            generator_mw=self._generated_mw(schedule, cycle, able) if self.generators else (),
            queue_jobs_mw=jobs_mw(now.queue.running) if now.queue else 0.0,
        )

    def _generated_mw(self, schedule: Schedule, cycle: int, able: Interval) -> tuple[float, ...]:
        running_mw = schedule.generator_mw(cycle)
        return tuple(
            min(max(running_mw[each.name], mw[0]), mw[1]) if mw and each.name in running_mw else 0.0
            for each, mw in zip(self.generators, able.generator_range_mw, strict=True)
        )

    def shed_mw(self, schedule: Schedule, now: Measurement, able: Interval) -> float:
        """What the jobs can give of a call on them."""
        called_mw = now.conditions.job_called_mw
        return called_mw and min(called_mw, sum(self._running_mw(schedule, now, able)))

    def _running_mw(self, schedule: Schedule, now: Measurement, able: Interval) -> list[float]:
        return [*map(min, schedule.caps_mw(self._names, now.cycle), able.job_most_mw)]

    def set_points(
        self,
        at: datetime,
        able: Interval,
        level: float,
        asked: Dispatch,
        given: Dispatch,
        generator_shares: list[float | None],
        standby: frozenset[str],
        replan_id: str | None,
    ) -> SetPoints:
        """Those that give the guard's mean powers, once servers respond and generators start."""
        names = self._names
        servers, unwarned = Servers(level, dict(zip(names, asked.job_mw, strict=True))), None
        if (given.clock_power, given.job_mw) != (asked.clock_power, asked.job_mw):
            unwarned = (at, servers) if able.response < 1 else None

            def target(before: float, mean: float) -> float:
                return max(before + (mean - before) / (able.response or 1), 0.0)

            power = target(asked.clock_power, given.clock_power)
            caps_mw = dict(zip(names, map(target, asked.job_mw, given.job_mw), strict=True))
            servers = Servers(level if power == asked.clock_power else self.level(power), caps_mw)
        generator_mw = {}
        if self.generators:
            running = zip(self.generators, given.generator_mw, generator_shares, strict=True)
            generator_mw = {g.name: mw / w for g, mw, w in running if w and mw > NEGLIGIBLE_MW}
            standby = standby.union(self.generators[index].name for index in given.starting)
        return SetPoints(
            servers=servers,
            battery_mw=given.battery_mw,
            call_mw=given.call_mw,
            solar_cap_mw=given.solar_mw if given.solar_mw < able.solar_available_mw else inf,
            generator_mw=generator_mw,
            standby=standby,
            unwarned=unwarned,
            guard=UNGUARDED if given is asked else self._change(able, level, asked, given),
            replan_id=replan_id,
        )

    def with_signal_refused(
        self, set_points: SetPoints, now: Measurement, asked: Dispatch
    ) -> SetPoints:
        """What the guard moved the battery against a regulation signal, as so much less of that.

        If the battery cannot follow the rest either, it is told to follow none.
        """
        conditions = now.conditions
        up_mw, down_mw = conditions.regulation_up_mw, conditions.regulation_down_mw
        if not (up_mw or down_mw):
            return set_points
        steady_mw = set_points.battery_mw + set_points.call_mw
        moved_mw = steady_mw - asked.battery_mw - asked.call_mw
        up, down = (
            1 - min(max(against_mw, 0.0) / mw, 1.0) if mw else 1.0
            for against_mw, mw in ((moved_mw, up_mw), (-moved_mw, down_mw))
        )
        hours = self.hours_left(now.cycle)
        able = BatteryRange.of(self._day.battery, now.stored_mwh, conditions, hours)
        more_mw = (1 - down) * down_mw - (1 - up) * up_mw
        if not able.can_follow(conditions.signalling(up, down), steady_mw + more_mw):
            up, down, more_mw = 0.0, 0.0, down_mw - up_mw
        battery_mw = set_points.battery_mw + more_mw
        return replace(set_points, battery_mw=battery_mw, signal_shares=(up, down))

    def job_most_mw(self, now: Measurement, level: float, power: float) -> tuple[float, ...]:
        per_mwh = power / level / self._cycles.step_hours
        left_mwh, both = now.left_mwh, zip(self._names, self._rates_mw[now.cycle], strict=True)
        return tuple([mw and min(mw * power, max(left_mwh[n], 0.0) * per_mwh) for n, mw in both])

    def level_in_budget(self, state: ControllerState, level: float) -> float:
        """The guard may have spent what the plan meant to."""
        if level >= (least := self._least_level(state)) - 1e-6:
            return level
        if self._day.compute.dvfs_mode == "continuous":
            return least
        return next(each for each in self._levels if each >= least - 1e-6)

    def power(self, level: float) -> float:
        if level <= self._levels[0]:
            return float(self._powers[0])
        return self._power_of.get(level) or float(np.interp(level, self._levels, self._powers))

    def level(self, power: float) -> float:
        level = float(np.interp(power, self._powers, self._levels))
        return next((each for each in self._levels if abs(each - level) < 1e-9), level)

    def hours_left(self, cycle: int) -> float:
        """In the meter interval, from a cycle's start."""
        return (self._per_interval - cycle % self._per_interval) * self._cycles.step_hours

    def _least_level(self, state: ControllerState) -> float:
        return 1 - max(self.budget_hours - state.slowdown_hours, 0.0) / self._cycles.step_hours

    def _battery_ranges_mw(self, now: Measurement, kept_mwh: float) -> tuple[Range, Range]:
        """The range that leaves the offers backed, and the whole range.

        Both are beside all of the regulation signal. The whole range includes refusing that.
        """
        if not self._day.battery.energy_mwh:
            return (0.0, 0.0), (0.0, 0.0)
        conditions, battery, hours = now.conditions, self._day.battery, self.hours_left(now.cycle)
        up_mw, up_mwh, down_mw, down_mwh = self._held[now.cycle // self._per_step]
        whole = BatteryRange.of(battery, now.stored_mwh, conditions, hours)
        more_mwh = kept_mwh - floor_mwh(battery, conditions.fixed_load_mw)
        if more_mwh:
            more_mw = more_mwh * battery.discharge_efficiency / hours
            whole = whole._replace(spare_mw=whole.spare_mw - more_mw)
        free = BatteryRange(
            charge_mw=whole.charge_mw - down_mw + max(conditions.called_mw, 0.0),
            discharge_mw=whole.discharge_mw - up_mw - min(conditions.called_mw, 0.0),
            spare_mw=whole.spare_mw - up_mwh / hours,
            room_mw=whole.room_mw - down_mwh / hours,
            round_trip=whole.round_trip,
        )
        signal_mw = conditions.regulation_up_mw, conditions.regulation_down_mw
        (least_mw, most_mw), (low_mw, high_mw) = whole.beside(0, 0), free.beside(*signal_mw)
        if any(signal_mw):
            refused_mw = signal_mw[0] - signal_mw[1]
            least_mw += refused_mw
            most_mw = max(most_mw + refused_mw, whole.beside(*signal_mw)[1])
            low_mw, high_mw = (min(max(mw, least_mw), most_mw) for mw in (low_mw, high_mw))
        if self._has_full_range:  # offers past a rating need the battery to run the other way
            low_mw = min(max(low_mw, -free.discharge_mw), most_mw)
            high_mw = max(min(high_mw, free.charge_mw), least_mw)
        return (low_mw, high_mw), (least_mw, most_mw)

    def _change(
        self, able: Interval, level: float, asked: Dispatch, given: Dispatch
    ) -> GuardChange:
        per_server, penalties = 1 + able.cooling_overhead, self._day.penalties
        more_mw = [b - a for a, b in zip(asked.generator_mw, given.generator_mw, strict=True)]
        faster = given.clock_power - asked.clock_power
        sensitive_mw = able.sensitive_share * able.fixed_load_mw + given.queue_jobs_mw
        off_nominal = abs(1 - self.level(given.clock_power)) - abs(1 - level) if faster else 0.0
        return GuardChange(
            battery_mw=given.battery_mw + given.call_mw - asked.battery_mw - asked.call_mw,
            job_mw=per_server * (sum(given.job_mw) - sum(asked.job_mw)),
            clock_mw=per_server * sensitive_mw * faster,
            supply_mw=asked.solar_mw - given.solar_mw - sum(more_mw),
            usd_per_hour=penalties.job_weight * penalties.dvfs_usd_per_hour * off_nominal
            + sum(g.usd_per_mwh * mw for g, mw in zip(self.generators, more_mw, strict=True)),
        )


def _range_mw(generator: Generator, share: float | None) -> Range | None:
    return None if share is None else (share * generator.min_mw, share * generator.max_mw)
