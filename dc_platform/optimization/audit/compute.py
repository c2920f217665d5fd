"""The servers' clock, and the fixed load that follows it."""

import numpy as np

from dc_platform.optimization.audit import queue
from dc_platform.optimization.audit.account import Account, Rule
from dc_platform.optimization.day import by_scenario, relative_power
from dc_platform.optimization.instance import Instance
from dc_platform.optimization.plan import TOLERANCE, Plan


def account(instance: Instance, plan: Plan) -> Account:
    level, allowed = np.array(plan.steps.dvfs_level), np.array(instance.compute.dvfs_levels)
    if instance.compute.dvfs_mode == "discrete":
        miss = np.abs(level[:, None] - allowed).min(axis=1)
    else:
        miss = np.maximum(allowed.min() - level, level - allowed.max())
    penalties, level_hours = instance.penalties, instance.step_hours * np.abs(level - 1).sum()
    rules: list[Rule] = [("the DVFS level misses the allowed levels", miss, "")]
    if (budget := instance.compute.max_mean_slowdown) is not None:
        spent = np.cumsum(np.maximum(1 - level, 0)) / instance.step_count
        rules.append(("the mean slowdown exceeds its budget", spent - budget, ""))
    load_mw, envelope_mw = (
        by_scenario(instance, f"fixed_{key}_mw") for key in ("load", "envelope")
    )
    scaling = instance.compute.dvfs_sensitive_share * (relative_power(instance, level) - 1)
    is_slowed, fixed_mw = level < 1 - TOLERANCE, envelope_mw + scaling * load_mw
    shed_mw = (envelope_mw - fixed_mw).mean(axis=0)
    jobs_mw = np.sum(list(plan.job_power_mw.values()), axis=0)
    return Account(
        draw_mw=fixed_mw,
        margin_mw=np.maximum(envelope_mw - load_mw, 0),
        cost_usd={"jobs_usd": penalties.job_weight * penalties.dvfs_usd_per_hour * level_hours},
        rules=rules,
        figures={
            "compute_power_mw": fixed_mw + jobs_mw + queue.power_mw(instance, plan),
            "slowed_hours": instance.step_hours * int(is_slowed.sum()),
            "slowdown_mwh": instance.step_hours * float(shed_mw[is_slowed].sum()),
        },
    )
