"""A solve from start to finish: bound the day, choose levels and modes, and read out the plan."""

import math
import time

import numpy as np
from pyomo.common.gc_manager import PauseGC

from dc_platform.errors import SolveError
from dc_platform.optimization import scenario_rows
from dc_platform.optimization.choices import Candidate, Choices
from dc_platform.optimization.formulation import BATTERY_POWERS
from dc_platform.optimization.instance import Instance
from dc_platform.optimization.plan import (
    Array,
    Breach,
    Limit,
    Plan,
    ShadowPrices,
    Steps,
    list_breaches,
)
from dc_platform.optimization.program import OutOfTime
from dc_platform.optimization.progress import Progress
from dc_platform.optimization.relaxation import Relaxation
from dc_platform.optimization.tree import Tree
from dc_platform.optimization.views import Formula

_TIE_BREAK_USD = 1e-5  # for each MW or unit of DVFS in a step: above HiGHS's tolerance, and no more
_LIMIT_OF: dict[object, Limit] = {
    scenario_rows.load_limit: "load",
    scenario_rows.ramp_up_limit: "ramp",
    scenario_rows.ramp_down_limit: "ramp",
    scenario_rows.hardware_limit: "hardware",
}


def search(
    instance: Instance,
    progress: Progress,
    time_limit_seconds: float,
    solver: str,
    start: Plan | None,
) -> Plan:
    began = time.perf_counter()
    with PauseGC():  # a model is many small objects, none of which is garbage until the end
        relaxation = Relaxation(instance)
        choices, program = Choices(relaxation), relaxation.program
        program.deadline = began + time_limit_seconds
        in_time = True
        try:
            _choose(relaxation, choices, progress, solver, start)
        except OutOfTime:
            in_time = progress.is_done
        if progress.best is None:
            raise SolveError(
                "the solver found no plan that holds; look for figures out of scale with the rest"
                if in_time
                else f"no plan was found in {time_limit_seconds:g} s; raise the time limit"
            )
        program.deadline = math.inf
        chosen = _rest_levels(instance, choices, progress.best, progress.gap_usd)
        if choices.complete(chosen) is None:
            raise SolveError("the solver's plan does not hold once its levels and modes are exact")
        shadow_prices = _shadow_prices(relaxation)
        values = _least_active(relaxation)

    value_usd = float(program.gains @ values[: len(program.gains)])
    bound_usd = max(progress.bound_usd, value_usd)
    warnings = relaxation.band.warnings + progress.warnings
    if not in_time:
        warnings.append(
            f"the search stopped at its {time_limit_seconds:g} s limit; "
            f"a plan up to {bound_usd - value_usd:,.2f} USD better may exist"
        )
    return Plan(
        status="optimal" if in_time else "time_limit",
        operating_value_usd=value_usd,
        bound_usd=bound_usd,
        gap_usd=bound_usd - value_usd,
        steps=_steps(relaxation, values),
        job_power_mw=_job_power_mw(relaxation, values),
        shadow_prices=shadow_prices,
        breaches=_breaches(relaxation, values),
        warnings=warnings,
        solve_seconds=time.perf_counter() - began,
    )


def _choose(
    relaxation: Relaxation, choices: Choices, progress: Progress, solver: str, start: Plan | None
) -> None:
    progress.lower_bound(relaxation.solve_fully()[0])
    relaxation.program.unload_idle_rows(1)
    is_usable = start is not None and len(start.steps.dvfs_level) == relaxation.instance.step_count
    if start and is_usable and (hinted := choices.complete(choices.of_plan(start))):
        progress.offer(hinted.value_usd, hinted.choices)
    if solver == "highs":
        Tree(relaxation, choices, progress).search()
    else:
        from dc_platform.optimization.other_solvers import search_with

        search_with(solver, relaxation, choices, progress)


def _rest_levels(instance: Instance, choices: Choices, best: Candidate, gap_usd: float) -> Array:
    """Undo DVFS changes that gain nothing, which hide in the gap if their penalty is less."""
    penalties, levels = instance.penalties, choices.levels
    usd_per_unit = penalties.job_weight * penalties.dvfs_usd_per_hour * instance.step_hours
    resting = instance.compute.resting_level
    for choice in np.flatnonzero(choices.is_level):
        while (level := best.choices[choice]) != resting:
            trial = best.choices.copy()
            trial[choice] = levels[np.searchsorted(levels, level) + (1 if level < resting else -1)]
            if usd_per_unit * abs(trial[choice] - level) > gap_usd:
                break
            rested = choices.complete(trial, cutoff=best.value_usd - _TIE_BREAK_USD)
            if rested is None:
                break
            best = rested
    return best.choices


def _least_active(relaxation: Relaxation) -> Array:
    """Among equally good plans, the one with the least cycling, offering and scaling."""
    gains = relaxation.program.gains.copy()
    for name in (*BATTERY_POWERS, "dvfs_up", "dvfs_down"):
        gains[relaxation.columns[name]] -= _TIE_BREAK_USD
    relaxation.program.set_gains(gains)
    return relaxation.solve_fully()[1]


def _shadow_prices(relaxation: Relaxation) -> ShadowPrices:
    duals, dt = relaxation.program.duals(), relaxation.instance.step_hours

    def prices(formula: Formula, mw_per_unit: float = 1.0) -> list[float]:
        return _tidy(mw_per_unit * relaxation.limit_prices(formula, duals))

    return ShadowPrices(
        load_limit_usd_per_mw=prices(scenario_rows.load_limit),
        ramp_up_usd_per_mw_per_hour=prices(scenario_rows.ramp_up_limit, dt),
        ramp_down_usd_per_mw_per_hour=prices(scenario_rows.ramp_down_limit, dt),
        hardware_limit_usd_per_mw=prices(scenario_rows.hardware_limit),
    )


def _steps(relaxation: Relaxation, values: Array) -> Steps:
    columns = relaxation.columns
    return Steps(
        dvfs_level=values[columns["dvfs_level"]].tolist(),
        battery_mode=["charge" if on > 0.5 else "discharge" for on in values[columns["charging"]]],
        **{name: _tidy(values[columns[name]]) for name in BATTERY_POWERS},
    )


def _job_power_mw(relaxation: Relaxation, values: Array) -> dict[str, list[float]]:
    instance = relaxation.instance
    power_mw = np.zeros((len(instance.jobs), instance.step_count))
    for run, column in zip(relaxation.model.job_mw, relaxation.columns["job_mw"], strict=True):
        power_mw[run] = values[column]
    return {job.name: _tidy(row) for job, row in zip(instance.jobs, power_mw, strict=True)}


def _breaches(relaxation: Relaxation, values: Array) -> list[Breach]:
    worst_mw = {limit: np.zeros(relaxation.instance.step_count) for limit in _LIMIT_OF.values()}
    for family in relaxation.families:
        if limit := _LIMIT_OF.get(family.formula):
            excess_mw = relaxation.excess(family.formula, values).max(axis=1)
            worst_mw[limit][family.steps] = np.maximum(worst_mw[limit], excess_mw)[family.steps]
    return list_breaches(worst_mw)


def _tidy(amounts: Array) -> list[float]:
    """Amounts that cannot be negative, without the solver's last digits or a -0.0."""
    tidy: list[float] = (np.maximum(amounts, 0).round(10) + 0.0).tolist()
    return tidy
