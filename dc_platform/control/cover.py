"""Keeps a step low enough that the next can stay within the ramp limit if the fixed load dips.

A plan may ramp down at the full limit just as its jobs end and its battery fills. The site would
then have nothing left to set against even a small fall of the load.
"""

import numpy as np

from dc_platform.control.metering import step_means
from dc_platform.optimization import Instance, Job, Plan
from dc_platform.optimization.day import by_scenario, open_share, relative_power
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.planning.horizons import per_server_mw

# Scenarios leave out the steepest changes. Covering those too only puts some charging off.
_TIMES_THE_SCENARIOS_DIP = 2


def dip_mw(day_ahead: Instance) -> float:
    """The fall of the fixed load from one step to the next, beyond its forecast's, to cover."""
    if (ramp_mw_per_hour := day_ahead.grid.ramp_limit_mw_per_hour) is None:
        return 0.0
    changes_mw = np.diff(by_scenario(day_ahead, "fixed_load_mw"))
    steepest_mw = float((changes_mw.mean(axis=0) - changes_mw).max(initial=0))
    return min(_TIMES_THE_SCENARIOS_DIP * steepest_mw, ramp_mw_per_hour * day_ahead.step_hours)


class Cover:
    """`metered` is the day by meter interval, and `jobs` are in the order of a walk's."""

    def __init__(self, day_ahead: Instance, metered: Instance, jobs: list[Job]) -> None:
        self._metered, self._names = metered, [job.name for job in jobs]
        self._per_step, self._hours = (
            metered.step_count // day_ahead.step_count,
            day_ahead.step_hours,
        )
        self._dip_mw = dip_mw(day_ahead)
        self._changes_mw = np.diff(by_scenario(day_ahead, "fixed_load_mw").mean(axis=0)).tolist()
        self._per_server_mw = per_server_mw(day_ahead).tolist()
        self._rates_mw = [
            (job.max_rate_mw * step_means(open_share(metered, job), self._per_step)).tolist()
            for job in jobs
        ]
        fastest = float(relative_power(metered, metered.compute.dvfs_levels).max())
        self._per_fixed_mw = 1 + metered.compute.dvfs_sensitive_share * (fastest - 1)

    def ceiling_mw(
        self,
        t: int,
        load_mw: float,
        net_mw: float,
        stored_mwh: float,
        left_mwh: list[float],
        plan: Plan,
    ) -> float:
        """The highest mean for interval `t`'s step, given its fixed and net load as planned."""
        metered, step, battery = self._metered, t // self._per_step, self._metered.battery
        if self._dip_mw < TOLERANCE or step == len(self._changes_mw):
            return np.inf
        rest, dt = slice(t, (step + 1) * self._per_step), metered.step_hours
        room_mwh = (battery.soc_max * battery.energy_mwh - stored_mwh) / battery.charge_efficiency
        room_mwh -= dt * (sum(plan.steps.charge_mw[rest]) - sum(plan.steps.discharge_mw[rest]))
        charge_mw = min(max(room_mwh, 0) / self._hours, battery.charge_mw)
        servers_mw = self._per_fixed_mw * max(load_mw + self._changes_mw[step] - self._dip_mw, 0)
        idle_mw = battery.charge_mw - charge_mw
        for name, rates_mw, mwh in zip(self._names, self._rates_mw, left_mwh, strict=True):
            planned_mwh = dt * sum(plan.job_power_mw.get(name, [])[rest])
            job_mw = min(rates_mw[step + 1], max(mwh - planned_mwh, 0) / self._hours)
            servers_mw += job_mw
            idle_mw += min(rates_mw[step + 1] - job_mw, planned_mwh / self._hours)
        servers_mw = min(servers_mw, metered.compute.hardware_limit_mw)
        ceiling_mw = self._per_server_mw[step + 1] * servers_mw + charge_mw
        ceiling_mw += (metered.grid.ramp_limit_mw_per_hour or 0.0) * self._hours
        # What is put off now can be drawn in the next step, so it counts twice.
        return float(ceiling_mw + min(max(net_mw - ceiling_mw, 0) / 2, idle_mw))
