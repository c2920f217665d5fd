"""Where the jobs' work went, and what lateness and dropped work cost."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dc_platform.optimization.audit.account import Account
from dc_platform.optimization.day import job_windows, relative_power
from dc_platform.optimization.instance import Instance, Job
from dc_platform.optimization.plan import TOLERANCE, Array, Plan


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
    """Work is late if it does not fit, at the job's rate, before its deadline."""
    jobs, dt, level = instance.jobs, instance.step_hours, np.array(plan.steps.dvfs_level)
    opened, on_time, late_hours = job_windows(instance)
    power_mw = np.reshape([plan.job_power_mw[job.name] for job in jobs], opened.shape)
    rate_mw = power_mw / _mw_per_rate(instance, plan)
    rated_mw = np.array([job.max_rate_mw for job in jobs])[:, None]
    work_mwh = np.array([job.work_mwh for job in jobs])[:, None]
    done_mwh = dt * rate_mw
    late_mwh = dt * np.maximum(rate_mw - rated_mw * on_time * level, 0) * (late_hours > 0)
    sums_mwh = np.sum([done_mwh, done_mwh - late_mwh, late_mwh], axis=2).T.tolist()
    outcomes = [_outcome(job, *mwh) for job, mwh in zip(jobs, sums_mwh, strict=True)]
    tardy_mwh_hours = map(np.dot, late_hours, late_mwh)
    costs_usd = map(partial(_cost_usd, instance), jobs, outcomes, tardy_mwh_hours)
    broken = (
        ("has negative power", -rate_mw, " MW"),
        ("exceeds its rate", rate_mw - rated_mw * level, " MW"),
        ("runs before its release", (rate_mw - opened * rated_mw * level) * (opened < 1), " MW"),
        ("exceeds its work", dt * rate_mw.cumsum(axis=1) - work_mwh, " MWh"),
    )
    at_fault = (np.array([by for _, by, _ in broken]) > TOLERANCE).any(axis=(0, 2))
    return Account(
        draw_mw=np.sum(list(plan.job_power_mw.values()), axis=0),
        cost_usd={"jobs_usd": sum(costs_usd, 0.0)},
        rules=[
            (f"job {jobs[n].name!r} {rule}", by[n], unit)
            for n in np.flatnonzero(at_fault)
            for rule, by, unit in broken
        ],
        figures={
            "jobs": outcomes,
            "job_done_mwh": {job.name: mwh for job, mwh in zip(jobs, done_mwh, strict=True)},
        },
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


def _outcome(job: Job, done_mwh: float, on_time_mwh: float, late_mwh: float) -> JobOutcome:
    left_mwh = max(job.work_mwh - done_mwh, 0.0)
    deferred_mwh = min(left_mwh, job.deferrable_mwh)
    return JobOutcome(
        job.name, job.work_mwh, on_time_mwh, late_mwh, left_mwh - deferred_mwh, deferred_mwh
    )


def _cost_usd(instance: Instance, job: Job, outcome: JobOutcome, tardy_mwh_hours: float) -> float:
    penalties = instance.penalties
    weight = penalties.job_weight * job.weight
    unfinished_usd_per_mwh = weight * penalties.unfinished_usd_per_mwh
    return (
        weight * penalties.tardy_usd_per_mwh_hour * float(tardy_mwh_hours)
        + unfinished_usd_per_mwh * outcome.unfinished_mwh
        + min(job.deferred_usd_per_mwh, unfinished_usd_per_mwh) * outcome.deferred_mwh
    )
