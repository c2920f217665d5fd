"""A plan, recomputed in every scenario by arithmetic. Nothing here uses the Pyomo model."""

from dataclasses import dataclass, field

import numpy as np

from dc_platform.errors import InputError
from dc_platform.optimization.audit import (
    battery,
    carbon,
    compute,
    cooling,
    generators,
    grid,
    jobs,
    queue,
    services,
    solar,
    tariff,
)
from dc_platform.optimization.audit.account import Parts, add_parts, drawn_mw, no_values
from dc_platform.optimization.audit.generators import GeneratorOutcome
from dc_platform.optimization.audit.jobs import JobOutcome
from dc_platform.optimization.instance import Instance
from dc_platform.optimization.plan import TOLERANCE, Array, Breach, Plan

# The devices at the meter beside the battery. In a settlement, sources give way to it.
LOADS = (compute.account, jobs.account, queue.account, cooling.account)
SOURCES = (solar.account, generators.account)


@dataclass(frozen=True)
class Replay:
    """What a plan does. Arrays are [scenario, step]; stored energy is at the step's end."""

    operating_value_usd: float
    parts: Parts
    net_load_mw: Array  # what the limits see
    metered_load_mw: Array  # deployments always included
    compute_power_mw: Array
    soc: Array
    over_load_mw: Array
    over_ramp_mw: Array
    over_hardware_mw: Array
    soc_excess_mwh: Array
    jobs: list[JobOutcome]
    breaches: list[Breach]  # of the soft limits, which have a price
    violations: list[str]  # of the hard constraints
    depletion_correction_usd: float
    cooling_mw: Array = field(default_factory=no_values)
    solar_mw: Array = field(default_factory=no_values)
    generator_mw: Array = field(default_factory=no_values)
    generators: list[GeneratorOutcome] = field(default_factory=list)
    job_done_mwh: dict[str, Array] = field(default_factory=dict)  # by step, at nominal speed
    slowed_hours: float = 0.0
    slowdown_mwh: float = 0.0  # that slowing took off the fixed load, as the scenarios' mean
    emissions_tonnes: Array | None = None  # by scenario; None without the grid's intensity
    peak_usd: float = 0.0  # the part of `parts.tariff_usd` that is from `peak_usd_per_mw`
    queue_held_mwh: Array = field(default_factory=no_values)  # at each step's end


def replay(instance: Instance, plan: Plan) -> Replay:
    """Follow a plan through the scenarios of any instance with the same steps and jobs."""
    _require_same_day(instance, plan)
    devices = *LOADS, *SOURCES, battery.account, services.account
    accounts = [device(instance, plan) for device in devices]
    metered_mw = drawn_mw(accounts)
    accounts += [
        tariff.account(instance, metered_mw),
        carbon.account(instance, accounts),
        grid.account(instance, plan, accounts),
    ]
    parts, worst = add_parts(accounts, len(instance.scenarios))
    rules = [rule for each in accounts for rule in each.rules]
    return Replay(
        operating_value_usd=parts.total_usd,
        parts=parts,
        peak_usd=0.0 - float(tariff.peak_usd(instance, metered_mw)[worst]),
        metered_load_mw=metered_mw,
        violations=[_sentence(*rule) for rule in rules if np.count_nonzero(rule[1] > TOLERANCE)],
        **{name: figure for each in accounts for name, figure in each.figures.items()},
    )


def verify(instance: Instance, plan: Plan) -> list[str]:
    """What is wrong with a plan or with what it says of itself. Empty if nothing is."""
    return faults(instance, plan, replay(instance, plan))


def faults(instance: Instance, plan: Plan, replayed: Replay) -> list[str]:
    """The same, for a caller that has the replay."""
    value_usd = replayed.operating_value_usd
    # A cent, a watt past a limit, and the last digits of a large sum.
    slack_usd = 0.01 + 1e-6 * instance.penalties.breach_usd_per_mwh + 1e-8 * abs(value_usd)
    problems = list(replayed.violations)
    if abs(plan.operating_value_usd - value_usd) > slack_usd:
        problems.append(
            f"the plan states a value of {plan.operating_value_usd:,.2f} USD, "
            f"but replays to {value_usd:,.2f} USD"
        )
    if value_usd > plan.bound_usd + slack_usd:
        problems.append(
            f"the plan replays to {value_usd:,.2f} USD, "
            f"above its bound of {plan.bound_usd:,.2f} USD"
        )
    if abs(plan.bound_usd - plan.operating_value_usd - plan.gap_usd) > slack_usd:
        problems.append(f"the gap of {plan.gap_usd:,.2f} USD is not the bound less the value")
    stated, found = (
        {(breach.limit, breach.step): breach.worst_excess_mw for breach in breaches}
        for breaches in (plan.breaches, replayed.breaches)
    )
    for limit, step in sorted(stated.keys() | found.keys()):
        stated_mw, found_mw = stated.get((limit, step), 0.0), found.get((limit, step), 0.0)
        if abs(stated_mw - found_mw) > 2 * TOLERANCE:
            problems.append(
                f"the plan states {stated_mw:.4g} MW past the {limit} limit in step {step}, "
                f"but replays to {found_mw:.4g} MW"
            )
    for name in ("cooling_mw", "solar_mw", "generator_mw"):
        off_mw = np.abs(getattr(replayed, name).mean(axis=0) - (getattr(plan.steps, name) or 0.0))
        if off_mw.max() > 2 * TOLERANCE:
            problems.append(_sentence(f"the plan misstates {name}", off_mw, " MW"))
    return problems


def _sentence(rule: str, amount: Array, unit: str) -> str:
    *scenario, step = np.unravel_index(amount.argmax(), amount.shape)
    where = f"step {step}" + "".join(f" of scenario {index}" for index in scenario)
    return f"{rule} by {amount.max():.4g}{unit} in {where}"


def _require_same_day(instance: Instance, plan: Plan) -> None:
    strangers = {job.name for job in instance.jobs} ^ set(plan.job_power_mw)
    if strangers:
        raise InputError(f"the plan and the instance do not both have the job {min(strangers)!r}")
    require_same_steps(instance, plan)


def require_same_steps(instance: Instance, plan: Plan) -> None:
    generated = [(name, values) for name, run in plan.generators.items() for _, values in run]
    offered = [*plan.offers_mw.items(), *plan.job_offers_mw.items()]
    for name, values in [*plan.steps, *plan.job_power_mw.items(), *generated, *offered]:
        if values is not None and len(values) != instance.step_count:
            raise InputError(
                f"the plan has {len(values)} steps of {name}; "
                f"the instance has {instance.step_count}"
            )
