"""The bounds that orders, the ramp limit and the month's peak put on a meter interval."""

from math import inf

import numpy as np

from dc_platform.control.foresight import Foresight
from dc_platform.control.guard import Interval, Peak
from dc_platform.control.levers import Levers
from dc_platform.control.memory import ControllerState
from dc_platform.core.queue import jobs_mw
from dc_platform.core.record import step_means
from dc_platform.core.schedule import Schedule
from dc_platform.core.signals import Measurement
from dc_platform.optimization import Instance
from dc_platform.optimization.day import by_scenario, floor_mwh
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.planning.horizons import per_server_mw
from dc_platform.site import Site

# Scenarios leave out the steepest changes. Covering those too only puts some charging off.
_TIMES_THE_SCENARIOS_DIP = 2


def control_margin_mw(site: Site) -> float:
    """How far inside a limit the guard aims. One that knows an interval's mean needs no margin."""
    if site.control_minutes == site.meter_minutes:
        return 0.0
    stated_mw = site.operations.control_margin_mw
    return site.margin_mw if stated_mw is None else stated_mw


def dip_mw(day_ahead: Instance) -> float:
    """The fall of the fixed load from one step to the next, beyond its forecast's, to cover."""
    if (ramp_mw_per_hour := day_ahead.grid.ramp_limit_mw_per_hour) is None:
        return 0.0
    changes_mw = np.diff(by_scenario(day_ahead, "fixed_load_mw"))
    steepest_mw = float((changes_mw.mean(axis=0) - changes_mw).max(initial=0))
    return min(_TIMES_THE_SCENARIOS_DIP * steepest_mw, ramp_mw_per_hour * day_ahead.step_hours)


def even_share_mw(total_mw: float, limits_mw: list[float]) -> float:
    """What intervals must each draw to add up to a total, where none may pass its own limit."""
    count = len(limits_mw)
    for limit_mw in sorted(limits_mw)[:-1]:
        if total_mw / count <= limit_mw:
            break
        total_mw, count = total_mw - limit_mw, count - 1
    return total_mw / count


class Limits:
    def __init__(self, site: Site, day_ahead: Instance, levers: Levers) -> None:
        self._site, self._day, self._levers = site, day_ahead, levers
        self._per_interval = site.meter_minutes // site.control_minutes
        self._per_step = site.step_minutes // site.control_minutes
        self._intervals = site.step_minutes // site.meter_minutes
        self.margin_mw, self._dip_mw = control_margin_mw(site), dip_mw(day_ahead)
        self._changes_mw = np.diff(by_scenario(day_ahead, "fixed_load_mw").mean(axis=0)).tolist()
        self._per_server_mw = per_server_mw(day_ahead).tolist()
        self._rates_mw = [step_means(each, self._per_step).tolist() for each in levers.rates_mw.T]
        fastest = levers.power(max(day_ahead.compute.dvfs_levels))
        self._per_fixed_mw = 1 + day_ahead.compute.dvfs_sensitive_share * (fastest - 1)

    def narrowed(
        self,
        able: Interval,
        state: ControllerState,
        now: Measurement,
        foresight: Foresight,
        peak: Peak,
        schedule: Schedule,
        scheduled_mw: float,
    ) -> Interval:
        """With bounds on the whole interval's mean net load, and on the battery's power.

        `scheduled_mw` is the net load that the schedule would give.
        """
        t, margin_mw = now.cycle // self._per_interval, self.margin_mw
        count, left = self._intervals, self._intervals - t % self._intervals
        in_step_mw = self._last(state.net_load_mw, now.cycle % self._per_step)
        so_far_mw = sum(in_step_mw[: (count - left) * self._per_interval]) / self._per_interval
        covered_mw = self._covered_mw(state, now, schedule, scheduled_mw, in_step_mw)
        if (soft_mw := (count * covered_mw - so_far_mw) / left) < peak.limit_mw:
            # Cover is only a precaution, so it is held as a peak is, with the battery and jobs.
            peak = peak._replace(limit_mw=soft_mw, jobs=len(able.job_most_mw))
        low_mw, high_mw = self._ramp_band_mw(state, foresight, t, so_far_mw)
        needed_mwh = foresight.needed_mwh(t, able.fixed_load_mw, now.queue)
        return able._replace(
            highest_mw=foresight.limits_mw[t] - margin_mw,
            peak=peak,
            lowest_mw=max(low_mw + margin_mw, able.lowest_mw),
            ramp_highest_mw=max(high_mw - margin_mw, able.lowest_mw),
            battery_least_mw=max(able.battery_least_mw, self._leaving_mw(needed_mwh, now, able)),
            battery_prudent_mw=self._leaving_mw(foresight.prudent_mwh[t], now, able),
        )

    def for_the_rest(
        self,
        whole: Interval,
        state: ControllerState,
        share: float,
        net_mw: float,
        battery_mw: float,
    ) -> Interval:
        """With the bounds that bring the whole interval's mean to its own, in the time left.

        A `share` of the cycle has passed, and added so much to its mean net load and battery power.
        """
        ended, count = state.cycle % self._per_interval, self._per_interval
        if not (ended or share):
            return whole
        drawn_mw, left = sum(self._last(state.net_load_mw, ended)) + net_mw, count - ended - share

        def rest_mw(mean_mw: float) -> float:
            return max((count * mean_mw - drawn_mw) / left, -self._site.grid.export_limit_mw)

        def battery_rest_mw(mean_mw: float) -> float:
            return min(((count - ended) * mean_mw - battery_mw) / left, whole.battery_all_mw[1])

        return whole._replace(
            highest_mw=rest_mw(whole.highest_mw),
            lowest_mw=rest_mw(whole.lowest_mw),
            ramp_highest_mw=rest_mw(whole.ramp_highest_mw),
            peak=whole.peak._replace(limit_mw=rest_mw(whole.peak.limit_mw)),
            battery_least_mw=battery_rest_mw(whole.battery_least_mw),
            battery_prudent_mw=battery_rest_mw(whole.battery_prudent_mw),
        )

    @staticmethod
    def _last(values: tuple[float, ...], count: int) -> tuple[float, ...]:
        return values[len(values) - count :]

    def _ramp_band_mw(
        self, state: ControllerState, foresight: Foresight, t: int, so_far_mw: float
    ) -> tuple[float, float]:
        """What the step's remaining intervals must average, for its mean to keep the ramp limit.

        The mean must also be low enough to ramp down from, to any order that is known.
        """
        if (ramp_mw_per_hour := self._site.grid.ramp_limit_mw_per_hour) is None:
            return -inf, inf
        count, before_mw = self._intervals, state.ramps_from_mw
        change_mw = ramp_mw_per_hour * self._day.step_hours
        low_mw, high_mw = -inf, foresight.ramp_ceiling_mw(t // count)
        if before_mw is not None:
            low_mw = before_mw - change_mw
            high_mw = min(max(high_mw, low_mw), before_mw + change_mw)
        coming_mw = foresight.limits_mw[t : t + count - t % count]
        return (
            even_share_mw(count * low_mw - so_far_mw, coming_mw),
            even_share_mw(count * high_mw - so_far_mw, coming_mw),
        )

    def _leaving_mw(self, mwh: float, now: Measurement, able: Interval) -> float:
        """The battery's power that leaves it so much above its floor at the interval's end."""
        if not mwh:
            return -inf
        battery = self._day.battery
        spare_mwh = now.stored_mwh - floor_mwh(battery, able.fixed_load_mw)
        mw = (mwh - spare_mwh) / self._levers.hours_left(now.cycle)
        mw *= 1 / battery.charge_efficiency if mw > 0 else battery.discharge_efficiency
        return min(mw - able.regulation_mw, able.battery_all_mw[1])

    def _covered_mw(
        self,
        state: ControllerState,
        now: Measurement,
        schedule: Schedule,
        net_mw: float,
        in_step_mw: tuple[float, ...],
    ) -> float:
        """The highest mean for this step that leaves the next some cover against a dip of the load.

        A plan may ramp down at the full limit just as its jobs end and its battery fills. The site
        would then have nothing left to set against even a small fall of the load.
        """
        day, battery, count = self._day, self._day.battery, self._per_step
        step, hours = now.cycle // count, day.step_hours
        if self._dip_mw < TOLERANCE or step == len(self._changes_mw):
            return inf
        load_mw, end = now.conditions.fixed_load_mw, (step + 1) * count
        load_mw += sum([each - load_mw for each in state.fixed_load_mw]) / count
        full_mwh = battery.soc_max * battery.energy_mwh
        room_mwh = (full_mwh - now.stored_mwh) / battery.charge_efficiency
        room_mwh -= schedule.battery_mw(now.cycle) * hours * (end - now.cycle) / count
        charge_mw = min(max(room_mwh, 0) / hours, battery.charge_mw)
        servers_mw = self._per_fixed_mw * max(load_mw + self._changes_mw[step] - self._dip_mw, 0)
        if now.queue and self._site.queue:
            servers_mw += self._site.queue.idle_mw + jobs_mw(now.queue.running)
        ramp_mw = (self._site.grid.ramp_limit_mw_per_hour or 0.0) * hours
        without_jobs_mw = min(servers_mw, day.compute.hardware_limit_mw) + charge_mw + ramp_mw
        if without_jobs_mw >= self._site.grid.load_limit_mw:
            return inf
        net_mw += sum([each - net_mw for each in in_step_mw]) / count
        idle_mw = battery.charge_mw - charge_mw
        for job, rates_mw in zip(self._levers.jobs, self._rates_mw, strict=True):
            if not rates_mw[step + 1]:
                continue
            planned_mwh = schedule.job_mwh(job.name, now.cycle, end)
            job_mw = min(rates_mw[step + 1], max(now.left_mwh[job.name] - planned_mwh, 0) / hours)
            servers_mw += job_mw
            idle_mw += min(rates_mw[step + 1] - job_mw, planned_mwh / hours)
        servers_mw = min(servers_mw, day.compute.hardware_limit_mw)
        ceiling_mw = self._per_server_mw[step + 1] * servers_mw + charge_mw + ramp_mw
        # What is put off now can be drawn in the next step, so it counts twice.
        return float(ceiling_mw + min(max(net_mw - ceiling_mw, 0) / 2, idle_mw))
