"""From the relaxation to a plan within the gap."""

import time

import highspy
import numpy as np

from dc_platform.errors import SolveError
from dc_platform.optimization.highs import Status
from dc_platform.optimization.instance import Instance
from dc_platform.optimization.plan import Plan, ShadowPrices, Steps, list_breaches
from dc_platform.optimization.formulation import BATTERY_POWERS
from dc_platform.optimization.relaxation import Relaxation
from dc_platform.optimization.views import ALL_STEPS

OPTIONS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 2,
    "mip_rel_gap": 0.0,
}


def search(instance: Instance, gap_usd: float, time_limit_seconds: float) -> Plan:
    began = time.perf_counter()
    r = Relaxation(instance)
    h, m = r.program.h, r.model
    ints = [v for v in r.program.variables if v.is_integer()]
    cols = r.program.columns(ints)
    low, high = np.array([v.bounds for v in ints], float).T.copy()
    for k, v in OPTIONS.items():
        h.setOptionValue(k, v)
    h.setOptionValue("mip_abs_gap", gap_usd * 0.99)

    def lp():
        while True:
            h.run()
            if h.getModelStatus() != Status.kOptimal:
                return None
            x = r.program.values()
            if not r.separate(x):
                return x

    r.seed()
    x = lp()
    bound, best, fixed = h.getObjectiveValue(), -np.inf, None
    while bound - best > gap_usd + 1e-4:
        left = began + time_limit_seconds - time.perf_counter()
        if left <= 0:
            break
        if x is not None:
            r.separate(x, 4, 3.0)
        h.changeColsBounds(len(cols), cols, low, high)
        h.changeColsIntegrality(len(cols), cols, np.ones(len(cols), np.uint8))
        h.setOptionValue("time_limit", left)
        h.clearSolver()
        h.run()
        h.setOptionValue("time_limit", highspy.kHighsInf)
        bound = min(bound, h.getInfo().mip_dual_bound)
        found = h.getInfo().primal_solution_status == 2
        y = r.program.values()
        h.changeColsIntegrality(len(cols), cols, np.zeros(len(cols), np.uint8))
        if not found:
            break
        broke = r.separate(y)
        z = y[cols].round()
        h.changeColsBounds(len(cols), cols, z, z)
        x = lp()
        if x is not None and h.getObjectiveValue() > best:
            best, fixed = h.getObjectiveValue(), z
        if not broke:
            break
    if fixed is None:
        raise SolveError(f"no plan was found in {time_limit_seconds:g} s")
    h.changeColsBounds(len(cols), cols, fixed, fixed)
    x = lp()
    value, duals = h.getObjectiveValue(), h.getSolution().row_dual
    T = instance.step_count
    prices = {
        n: np.zeros(T) for n in ("load_limit", "ramp_up_limit", "ramp_down_limit", "hardware_limit")
    }
    averaged = {f.name: f.averaged for f in r.families}
    for (name, t, s), row in r.rows.items():
        if name in prices:
            prices[name][t] += abs(duals[row]) * (
                len(s) / len(instance.scenarios) if averaged[name] else 1
            )
    worst = {n: np.zeros(T) for n in ("load", "ramp", "hardware")}
    for f in r.families:
        if f.name in prices:
            w = worst[f.name.split("_")[0]]
            w[f.steps] = np.maximum(w, f.formula(r.numbers(x), ALL_STEPS, r.all).max(axis=1))[
                f.steps
            ]
    x = np.maximum(x, 0).round(9) + 0.0
    jobs = np.zeros((len(instance.jobs), T))
    for (j, t), c in zip(m.job_mw, r.program.columns(m.job_mw.values())):
        jobs[j, t] = x[c]
    bound = max(bound, value)
    return Plan(
        status="optimal" if bound - value <= gap_usd + 1e-3 else "time_limit",
        operating_value_usd=value,
        bound_usd=bound,
        gap_usd=bound - value,
        solve_seconds=time.perf_counter() - began,
        steps=Steps(
            battery_mode=["charge" if v > 0.5 else "discharge" for v in x[r.columns["charging"]]],
            **{n: x[r.columns[n]].tolist() for n in (*BATTERY_POWERS, "dvfs_level")},
        ),
        job_power_mw={job.name: p for job, p in zip(instance.jobs, jobs.tolist())},
        shadow_prices=ShadowPrices(
            load_limit_usd_per_mw=prices["load_limit"].tolist(),
            ramp_up_usd_per_mw_per_hour=(instance.step_hours * prices["ramp_up_limit"]).tolist(),
            ramp_down_usd_per_mw_per_hour=(
                instance.step_hours * prices["ramp_down_limit"]
            ).tolist(),
            hardware_limit_usd_per_mw=prices["hardware_limit"].tolist(),
        ),
        breaches=list_breaches(worst),
        warnings=r.band.warnings,
    )
