"""How a variant differs from the site, and the instance that this makes of a day."""

from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel

from dc_platform.errors import DayError
from dc_platform.optimization import Battery, Instance, parse_instance
from dc_platform.optimization.offers import call_fields
from dc_platform.studies.days import Day
from dc_platform.studies.measures import fixed_and_job_mwh
from dc_platform.studies.queue import pin_jobs

_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True)
class Dvfs:
    levels: tuple[float, ...] = (1.0,)
    mode: Literal["discrete", "continuous"] = "discrete"


@dataclass(frozen=True)
class Changes:
    """The defaults leave the site as it is."""

    has_battery: bool = True
    battery: Battery | None = None
    has_generators: bool = True
    load_limit_mw: float | None = None
    ramp_limit_mw_per_hour: float | None = None
    dvfs: Dvfs | None = None
    fixed_share: float | None = None
    load_scale: float = 1
    job_scale: float = 1
    scenario_count: int | None = None
    shifts_jobs: bool = True
    holds_uncalled: bool = False
    """Whether the battery must also stay in its band on a day with no service called."""

    def apply(self, day: Day) -> Instance:
        """Raises `InputError` if the site cannot be so, as with too small a battery for backup."""
        instance = self._with_limits(day.instance, day)
        if self.scenario_count is not None:
            instance = changed(instance, scenarios=day.draw(self.scenario_count))
        if self.battery is not None:
            instance = changed(instance, battery=self.battery)
        if not self.has_battery:
            instance = instance.without_battery()
        if not self.has_generators:
            instance = changed(instance, generators=[])
        if self.dvfs is not None:
            instance = _with_dvfs(instance, self.dvfs)
        if self.fixed_share is not None:
            instance = _with_fixed_share(instance, self.fixed_share)
        instance = _scale_jobs(_scale_load(instance, self.load_scale), self.job_scale)
        if self.holds_uncalled:
            instance = _with_uncalled_day(instance)
        instance = parse_instance(dict(instance))
        return instance if self.shifts_jobs else pin_jobs(instance, day)

    def _with_limits(self, instance: Instance, day: Day) -> Instance:
        grid, generators = instance.grid, instance.generators
        if (limit_mw := self.load_limit_mw) is not None:
            steps = range(instance.step_count)
            by_step = [float(min(limit_mw, day.curtailed_mw.get(t, limit_mw))) for t in steps]
            grid = changed(grid, load_limit_mw=by_step)
            # Whether an order lowers the limit depends on the limit.
            is_curtailed = [step_mw < limit_mw for step_mw in by_step]
            generators = [
                each if each.may_run is None else changed(each, may_run=is_curtailed)
                for each in generators
            ]
        if self.ramp_limit_mw_per_hour is not None:
            grid = changed(grid, ramp_limit_mw_per_hour=float(self.ramp_limit_mw_per_hour))
        return changed(instance, grid=grid, generators=generators)


def changed(model: _Model, **fields: Any) -> _Model:
    return model.model_copy(update=fields)


def _with_dvfs(instance: Instance, dvfs: Dvfs) -> Instance:
    """Under a measured curve, a level draws what the curve gives between its points."""
    levels, power = list(dvfs.levels), None
    if instance.compute.has_curve and dvfs != Dvfs():
        measured = zip(instance.compute.dvfs_levels, instance.compute.dvfs_power or [], strict=True)
        power = np.interp(levels, *np.array(sorted({*measured, (1.0, 1.0)})).T).tolist()
    compute = changed(instance.compute, dvfs_levels=levels, dvfs_mode=dvfs.mode, dvfs_power=power)
    return changed(instance, compute=compute)


def _with_fixed_share(instance: Instance, share: float) -> Instance:
    """The same energy in all, split anew between the fixed load and the jobs."""
    fixed_mwh, job_mwh = fixed_and_job_mwh(instance)
    if not (fixed_mwh and job_mwh):
        raise DayError("the fixed share can be changed only on a day with both load and jobs")
    total_mwh = fixed_mwh + job_mwh
    instance = _scale_load(instance, share * total_mwh / fixed_mwh)
    return _scale_jobs(instance, (1 - share) * total_mwh / job_mwh)


def _scale_load(instance: Instance, scale: float) -> Instance:
    """The envelope keeps its margin over the load."""
    if scale == 1:
        return instance
    scenarios = []
    for scenario in instance.scenarios:
        load_mw = np.array(scenario.fixed_load_mw)
        envelope_mw = np.maximum(scenario.fixed_envelope_mw + (scale - 1) * load_mw, 0)
        scaled = {"fixed_load_mw": scale * load_mw, "fixed_envelope_mw": envelope_mw}
        scenarios.append(changed(scenario, **{key: mw.tolist() for key, mw in scaled.items()}))
    return changed(instance, scenarios=scenarios)


def _scale_jobs(instance: Instance, scale: float) -> Instance:
    """Rates grow with the work, so that each job needs the same hours."""
    jobs = [
        changed(job, work_mwh=scale * job.work_mwh, max_rate_mw=scale * job.max_rate_mw)
        for job in instance.jobs
    ]
    return changed(instance, jobs=jobs)


def _with_uncalled_day(instance: Instance) -> Instance:
    """One more scenario, with so low an envelope that it should add only its state of charge."""
    scenarios, penalties, count = instance.scenarios, instance.penalties, len(instance.scenarios)
    uncalled = changed(
        scenarios[0],
        fixed_envelope_mw=np.min([each.fixed_envelope_mw for each in scenarios], axis=0).tolist(),
        **call_fields({}, instance.step_count),
    )
    if penalties.breach_measure == "mean":  # the others keep their weight
        usd_per_mwh = penalties.breach_usd_per_mwh * (count + 1) / count
        penalties = changed(penalties, breach_usd_per_mwh=usd_per_mwh)
    return changed(instance, scenarios=[*scenarios, uncalled], penalties=penalties)
