"""A plan, reduced to the figures that studies compare."""

from typing import Any

import numpy as np

from dc_platform.optimization import Instance, Plan, replay

GENERATOR_HOURS = "generator_hours"


def fixed_and_job_mwh(instance: Instance) -> tuple[float, float]:
    """The day's fixed load, as the mean of its scenarios, and its jobs' work."""
    load_mw = np.mean([scenario.fixed_load_mw for scenario in instance.scenarios], axis=0)
    return instance.step_hours * float(load_mw.sum()), sum(job.work_mwh for job in instance.jobs)


def measure_plan(instance: Instance, plan: Plan) -> dict[str, Any]:
    """The columns of `study_results` that every solve has, and each generator's hours."""
    replayed = replay(instance, plan)
    parts, peak_usd = replayed.parts, replayed.peak_usd  # an estimate, and so not cash
    penalties_usd = parts.jobs_usd + parts.wear_usd + parts.breach_usd + parts.carbon_usd
    fixed_mwh, work_mwh = fixed_and_job_mwh(instance)
    fixed_mw = replayed.compute_power_mw - np.sum(list(plan.job_power_mw.values()), axis=0)
    fixed_mw -= np.array(plan.steps.queue_mw or 0.0)
    return {
        "gap_usd": plan.gap_usd,
        "solve_seconds": plan.solve_seconds,
        "operating_value_usd": replayed.operating_value_usd,
        "services_usd": parts.services_usd,
        "bills_usd": parts.energy_usd + parts.tariff_usd + parts.generator_usd - peak_usd,
        "penalties_usd": penalties_usd + peak_usd,
        "depletion_correction_usd": replayed.depletion_correction_usd,
        "fixed_mwh": fixed_mwh,
        "work_mwh": float(work_mwh),
        "unfinished_mwh": float(sum(job.unfinished_mwh for job in replayed.jobs)),
        "flexible_headroom_mw": instance.compute.hardware_limit_mw - float(fixed_mw.mean()),
        "worst_breach_mw": max((each.worst_excess_mw for each in replayed.breaches), default=0.0),
        "warning": "; ".join(plan.warnings) or None,
        GENERATOR_HOURS: {
            name: instance.step_hours * sum(steps.on) for name, steps in plan.generators.items()
        },
    }
