"""A plan's steps as the meter's shorter intervals."""

import numpy as np

from dc_platform.optimization import Instance, Job, Plan
from dc_platform.optimization.day import on_time_share, open_share, relative_power
from dc_platform.optimization.plan import GeneratorSteps
from dc_platform.planning.horizons import at_its_mean, changed, take_steps
from dc_platform.sources.steps import Floats


def instance_at_meter(instance: Instance, per_step: int) -> Instance:
    """Its mean scenario, with each step's values in each of its intervals."""
    metered = take_steps(at_its_mean(instance), np.arange(instance.step_count).repeat(per_step))
    window_usd = metered.tariff.peak_usd_per_mw
    metered = changed(
        metered, tariff={"peak_usd_per_mw": window_usd and [usd / per_step for usd in window_usd]}
    )
    return metered.model_copy(update={"step_hours": instance.step_hours / per_step})


def plan_at_meter(plan: Plan, metered: Instance, per_step: int) -> Plan:
    """The set points in each interval of the day. A plan of its last steps alone is padded."""
    first = metered.step_count // per_step - len(plan.steps.dvfs_level)
    if per_step == 1 and not first:
        return plan
    index = (np.arange(metered.step_count) // per_step - first).clip(0)

    def taken(values: list[float] | None) -> list[float] | None:
        return values and [values[step] for step in index]

    steps = plan.steps.model_copy(update={name: taken(values) for name, values in plan.steps})
    power_per_mw = relative_power(metered, steps.dvfs_level)
    job_power_mw = {
        job.name: _within_window(
            metered, job, np.array(power_mw)[index], power_per_mw, per_step
        ).tolist()
        for job in metered.jobs
        if (power_mw := plan.job_power_mw.get(job.name))
    }
    generators = {
        name: GeneratorSteps(
            on=[run.on[step] for step in index], power_mw=taken(run.power_mw) or []
        )
        for name, run in plan.generators.items()
    }
    unheld = np.flatnonzero(np.isin(index, plan.unheld_offer_steps)).tolist()
    return plan.model_copy(
        update={
            "steps": steps,
            "job_power_mw": job_power_mw,
            "generators": generators,
            "unheld_offer_steps": unheld,
        }
    )


def step_means(values: Floats, per_step: int) -> Floats:
    return np.asarray(values.reshape(-1, per_step).mean(axis=1))


def _within_window(
    metered: Instance, job: Job, power_mw: Floats, power_per_mw: Floats, per_step: int
) -> Floats:
    """A step that a job's window cuts does its work inside the window, as far as that fits."""
    most_mw = job.max_rate_mw * power_per_mw
    on_time_mw = most_mw * on_time_share(metered, job)
    left_mw, spread_mw = power_mw, np.zeros_like(power_mw)
    for room_mw in (on_time_mw, most_mw * open_share(metered, job) - on_time_mw):
        mean_room_mw = step_means(room_mw, per_step).repeat(per_step)
        used_mw = np.minimum(left_mw, mean_room_mw)
        spread_mw += room_mw * used_mw / np.where(mean_room_mw > 0, mean_room_mw, 1)
        left_mw = left_mw - used_mw
    return spread_mw
