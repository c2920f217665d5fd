"""A plan, carried out on the day that happened."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dc_platform.errors import InputError
from dc_platform.optimization.audit import battery, generators, jobs, services, solar
from dc_platform.optimization.audit.account import Parts, drawn_mw, no_values, with_steps
from dc_platform.optimization.audit.generators import GeneratorOutcome
from dc_platform.optimization.audit.jobs import JobOutcome
from dc_platform.optimization.audit.replay import LOADS, SOURCES, replay, require_same_steps
from dc_platform.optimization.instance import Instance
from dc_platform.optimization.offers import (
    covered,
    meter_room_mw,
    offer_mw,
    services_of,
    with_offers,
)
from dc_platform.optimization.plan import Array, Breach, Plan


@dataclass(frozen=True)
class Settlement:
    """What a plan really earned. Arrays have a value a step."""

    operating_value_usd: float
    parts: Parts
    metered_load_mw: Array
    soc: Array
    undelivered_mwh: float  # service that was called and not given
    curtailed_schedule_mwh: float  # scheduled charge or discharge that gave way
    breaches: list[Breach]
    depletion_correction_usd: float
    unbacked_mw_hours: float = 0.0  # offered and not paid
    jobs: list[JobOutcome] = field(default_factory=list)
    job_power_mw: dict[str, list[float]] = field(default_factory=dict)  # as the jobs ran
    battery_mw: Array = field(default_factory=no_values)  # charging is positive
    found_mwh: float = 0.0  # what readings added to the stored energy; negative for a loss
    cooling_mw: Array = field(default_factory=no_values)
    solar_mw: Array = field(default_factory=no_values)
    generator_mw: Array = field(default_factory=no_values)
    generators: list[GeneratorOutcome] = field(default_factory=list)
    job_done_mwh: dict[str, Array] = field(default_factory=dict)  # by step, at nominal speed
    slowed_hours: float = 0.0
    slowdown_mwh: float = 0.0  # that slowing took off the fixed load
    emissions_tonnes: float | None = None  # None without the grid's intensity


def settle(
    instance: Instance,
    plan: Plan,
    *,
    soc_initial: float | None = None,
    soc_readings: Sequence[tuple[float, float]] = (),
) -> Settlement:
    """Follow a plan through the instance's one scenario, within the battery's physical limits.

    Where the battery cannot do all that is asked, scheduled power gives way before a called
    service does. An offer is paid for the MW that were backed and, if called, delivered.
    The instance's battery, jobs and limits may differ from those that the plan was made for.

    `soc_readings` are pairs of hours since the day began and measured state of charge. What a
    step's last reading finds, more or less than expected, is added at the step's end.
    """
    if len(instance.scenarios) != 1:
        raise InputError(
            f"scenarios: settling needs the one that happened, not {len(instance.scenarios)}"
        )
    if soc_initial is None:
        soc_initial = instance.battery.soc_initial
    if not 0 <= soc_initial <= 1:
        raise InputError(f"soc_initial: must be from 0 to 1, not {soc_initial}")
    for hour, soc in soc_readings:
        if not (math.isfinite(hour) and 0 <= soc <= 1):
            raise InputError(
                f"soc_readings: needs an hour and a charge from 0 to 1, not {hour, soc}"
            )
    require_same_steps(instance, plan)
    started = instance.battery.model_copy(update={"soc_initial": soc_initial})
    instance, dt = instance.model_copy(update={"battery": started}), instance.step_hours

    # The plan is rewritten as it really ran, and then priced like any other.
    plan = generators.carry_out(instance, jobs.carry_out(instance, plan))
    offered_mw = {each.key: np.array(offer_mw(plan, each)) for each in services_of(instance)}
    by_jobs_mw = services.offered_mw(instance, plan, "up", "jobs")
    by_jobs_mw = by_jobs_mw - services.called_mw(instance, plan, "up", "jobs")[0]
    plan, jobs_share, unshed_mw = _shed_jobs(instance, plan)
    run = battery.carry_out(instance, plan, _outlet_mw(instance, plan), soc_readings)
    battery_mw = run.given_mw[0] - run.given_mw[1]
    plan = _fit_sources(instance, plan, battery_mw)
    paid_mw = {key: jobs_share * mw for key, mw in offered_mw.items()}
    uncalled_mw = drawn_mw([device(instance, plan) for device in (*LOADS, *SOURCES)])[0]
    uncalled_mw = uncalled_mw + run.scheduled_mw[0] - run.scheduled_mw[1]
    room_mw = meter_room_mw(instance, uncalled_mw, by_jobs_mw)
    paid_mw |= battery.backed_offers_mw(instance, plan, run, room_mw)
    plan = with_steps(plan, charge_mw=run.given_mw[0], discharge_mw=run.given_mw[1])
    plan = with_offers(plan, {key: mw.tolist() for key, mw in paid_mw.items()})
    ran = replay(services.uncalled(instance), plan)
    return Settlement(
        operating_value_usd=ran.operating_value_usd,
        parts=ran.parts,
        metered_load_mw=ran.metered_load_mw[0],
        soc=battery.state_of_charge(instance, run.after_mwh),
        undelivered_mwh=float(dt * (run.undelivered_mw + unshed_mw).sum()),
        curtailed_schedule_mwh=float(dt * run.curtailed_mw.sum()),
        breaches=ran.breaches,
        depletion_correction_usd=ran.depletion_correction_usd,
        unbacked_mw_hours=float(
            dt * sum((mw - paid_mw[key]).sum() for key, mw in offered_mw.items())
        ),
        jobs=ran.jobs,
        job_power_mw=plan.job_power_mw,
        battery_mw=battery_mw,
        found_mwh=float(run.found_mwh.sum()),
        cooling_mw=ran.cooling_mw[0],
        solar_mw=ran.solar_mw[0],
        generator_mw=ran.generator_mw[0],
        generators=ran.generators,
        job_done_mwh=ran.job_done_mwh,
        slowed_hours=ran.slowed_hours,
        slowdown_mwh=ran.slowdown_mwh,
        emissions_tonnes=None if ran.emissions_tonnes is None else float(ran.emissions_tonnes[0]),
    )


def _shed_jobs(instance: Instance, plan: Plan) -> tuple[Plan, Array, Array]:
    """After the calls on the jobs: the plan, the backed share of their offers, and what is owed."""
    running_mw = np.sum([[0.0] * instance.step_count, *plan.job_power_mw.values()], axis=0)
    called_mw = services.called_mw(instance, plan, "up", "jobs")[0]
    backed = covered(running_mw, services.offered_mw(instance, plan, "up", "jobs"))
    shed_mw = np.minimum(called_mw, running_mw)
    kept = 1 - shed_mw / np.where(running_mw > 0, running_mw, 1)
    power_mw = {name: (kept * mw).tolist() for name, mw in plan.job_power_mw.items()}
    return plan.model_copy(update={"job_power_mw": power_mw}), backed, called_mw - shed_mw


def _export_limit_mw(instance: Instance) -> float:
    limit_mw = instance.grid.export_limit_mw
    return math.inf if limit_mw is None else limit_mw


def _outlet_mw(instance: Instance, plan: Plan) -> Array:
    """The discharge that the site could take, with its sources turned down but none stopped."""
    load_mw: Array = drawn_mw([load(instance, plan) for load in LOADS])[0]
    return load_mw + _export_limit_mw(instance) - generators.least_mw(instance, plan)


def _fit_sources(instance: Instance, plan: Plan, battery_mw: Array) -> Plan:
    """Past the export limit, fuel is saved first, then sun is spilled, then generators stop."""
    if not (instance.has_solar or instance.generators):
        return plan
    loads = [load(instance, plan) for load in LOADS]
    load_mw = drawn_mw(loads)[0] + battery_mw

    def metered_mw(plan: Plan) -> Array:
        net_mw: Array = load_mw + drawn_mw([source(instance, plan) for source in SOURCES])[0]
        return net_mw

    for give_way in (generators.turn_down, solar.give_way, generators.stop):
        surplus_mw = np.maximum(-metered_mw(plan) - _export_limit_mw(instance), 0)
        plan = give_way(instance, plan, surplus_mw)
    margin_mw = np.ravel(sum(each.margin_mw for each in loads))
    return solar.use_spare_sun(instance, plan, metered_mw(plan), margin_mw)
