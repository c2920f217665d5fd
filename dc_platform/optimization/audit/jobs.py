"""Where the jobs' work went, and what lateness and dropped work cost."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dc_platform.optimization.audit.account import Account, Rule
from dc_platform.optimization.day import job_windows, relative_power
from dc_platform.optimization.instance import Instance, Job
from dc_platform.optimization.plan import Array, Plan


@dataclass(frozen=True)
class JobOutcome:
    """Where a job's work went. The last four fields add up to it, in MWh at nominal speed."""

    name: str
    work_mwh: float
    on_time_mwh: float
    late_mwh: float
    unfinished_mwh: float
    deferred_mwh: float


def account(instance: Instance, plan: Plan) -> Account:
    level = np.array(plan.steps.dvfs_level)
    outcomes, rules, cost_usd = [], list[Rule](), 0.0
    done_mwh, mw_per_rate = {}, _mw_per_rate(instance, plan)
    windows = zip(instance.jobs, *job_windows(instance), strict=True)
    for job, opened, on_time, late_hours in windows:
        rate_mw = plan.job_power_mw[job.name] / mw_per_rate
        done_mwh[job.name] = instance.step_hours * rate_mw
        fits_mw = job.max_rate_mw * on_time * level
        outcome, job_usd = _outcome_and_cost(instance, job, rate_mw, fits_mw, late_hours)
        outcomes.append(outcome)
        rules += _rules(instance, job, rate_mw, level, opened)
        cost_usd += job_usd
    return Account(
        draw_mw=np.sum(list(plan.job_power_mw.values()), axis=0),
        cost_usd={"jobs_usd": cost_usd},
        rules=rules,
        figures={"jobs": outcomes, "job_done_mwh": done_mwh},
    )


def carry_out(instance: Instance, plan: Plan) -> Plan:
    """Each job keeps to its real window and rate, and stops when its real work is done."""
    dt, power_mw, mw_per_rate = instance.step_hours, {}, _mw_per_rate(instance, plan)
    for job, opened in zip(instance.jobs, job_windows(instance).open_share, strict=True):
        most_mw = job.max_rate_mw * opened * plan.steps.dvfs_level
        asked_mw = np.minimum(plan.job_power_mw.get(job.name, 0.0) / mw_per_rate, most_mw)
        left_mw = job.work_mwh / dt - (np.cumsum(asked_mw) - asked_mw)
        power_mw[job.name] = (np.clip(left_mw, 0, asked_mw) * mw_per_rate).tolist()
    return plan.model_copy(update={"job_power_mw": power_mw})


def _mw_per_rate(instance: Instance, plan: Plan) -> Array:
    """The power that a job draws to work as fast as 1 MW does at nominal speed."""
    level = np.array(plan.steps.dvfs_level)
    if not instance.compute.has_curve:
        return np.ones_like(level, float)
    ratio: Array = relative_power(instance, level) / level
    return ratio


def _outcome_and_cost(
    instance: Instance, job: Job, rate_mw: Array, fits_mw: Array, hours: Array
) -> tuple[JobOutcome, float]:
    """Work is late if it does not fit, at the job's rate, before its deadline."""
    dt, penalties = instance.step_hours, instance.penalties
    late_mwh = dt * np.maximum(rate_mw - fits_mw, 0) * (hours > 0)
    left_mwh = max(job.work_mwh - float((dt * rate_mw).sum()), 0.0)
    deferred_mwh = min(left_mwh, job.deferrable_mwh)
    outcome = JobOutcome(
        name=job.name,
        work_mwh=job.work_mwh,
        on_time_mwh=float((dt * rate_mw - late_mwh).sum()),
        late_mwh=float(late_mwh.sum()),
        unfinished_mwh=left_mwh - deferred_mwh,
        deferred_mwh=deferred_mwh,
    )
    weight = penalties.job_weight * job.weight
    unfinished_usd_per_mwh = weight * penalties.unfinished_usd_per_mwh
    return outcome, (
        weight * penalties.tardy_usd_per_mwh_hour * float(hours @ late_mwh)
        + unfinished_usd_per_mwh * outcome.unfinished_mwh
        + min(job.deferred_usd_per_mwh, unfinished_usd_per_mwh) * deferred_mwh
    )


def _rules(
    instance: Instance, job: Job, rate_mw: Array, level: Array, share: Array
) -> Iterator[Rule]:
    early_mw = (rate_mw - share * job.max_rate_mw * level) * (share < 1)
    done_mwh = instance.step_hours * np.cumsum(rate_mw)
    yield f"job {job.name!r} has negative power", -rate_mw, " MW"
    yield f"job {job.name!r} exceeds its rate", rate_mw - job.max_rate_mw * level, " MW"
    yield f"job {job.name!r} runs before its release", early_mw, " MW"
    yield f"job {job.name!r} exceeds its work", done_mwh - job.work_mwh, " MWh"
