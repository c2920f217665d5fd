"""A plan, carried out on the day that happened."""

from dataclasses import dataclass

import numpy as np

from dc_platform.errors import InputError
from dc_platform.optimization import accounting
from dc_platform.optimization.accounting import Parts
from dc_platform.optimization.day import duty_floor_mwh
from dc_platform.optimization.instance import Instance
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


def settle(instance: Instance, plan: Plan, *, soc_initial: float | None = None) -> Settlement:
    """Follow a plan through the instance's one scenario, within the battery's physical limits.

    Where the battery cannot do all that is asked, scheduled power gives way before a called
    service does. A step's offers are paid in proportion to the share of the call delivered.
    """
    if len(instance.scenarios) != 1:
        raise InputError(
            f"scenarios: settling needs the one that happened, not {len(instance.scenarios)}"
        )
    if soc_initial is None:
        soc_initial = instance.battery.soc_initial
    if not 0 <= soc_initial <= 1:
        raise InputError(f"soc_initial: must be from 0 to 1, not {soc_initial}")
    accounting.require_same_day(instance, plan)

    initial_mwh = soc_initial * instance.battery.energy_mwh
    power_mw = accounting.compute_power_mw(instance, plan)
    called_mw = np.vstack(accounting.deployed_mw(instance, plan))  # [in or out, step]
    asked_mw = called_mw + np.array([plan.steps.charge_mw, plan.steps.discharge_mw])
    given_mw, stored_mwh = _follow(instance, asked_mw, power_mw[0], initial_mwh)
    undelivered_mw = np.maximum(called_mw - given_mw, 0).sum(axis=0)
    curtailed_mw = (asked_mw - np.maximum(given_mw, called_mw)).sum(axis=0)
    call_mw = called_mw.sum(axis=0)

    metered_mw = power_mw + given_mw[0] - given_mw[1]
    excess = accounting.excess_over_limits(instance, metered_mw, power_mw)
    parts = accounting.value_parts(
        instance,
        plan,
        metered_mw=metered_mw,
        throughput_mw=given_mw.sum(axis=0, keepdims=True),
        excess=excess,
        paid_share=1 - undelivered_mw / np.where(call_mw > 0, call_mw, 1),
    )
    return Settlement(
        operating_value_usd=parts.total_usd,
        parts=parts,
        metered_load_mw=metered_mw[0],
        soc=accounting.state_of_charge(instance, stored_mwh),
        undelivered_mwh=float(instance.step_hours * undelivered_mw.sum()),
        curtailed_schedule_mwh=float(instance.step_hours * curtailed_mw.sum()),
        breaches=excess.breaches(),
        depletion_correction_usd=accounting.depletion_correction_usd(
            instance, initial_mwh - stored_mwh[-1]
        ),
    )


def _follow(
    instance: Instance, asked_mw: Array, power_mw: Array, energy_mwh: float
) -> tuple[Array, Array]:
    """The power that the battery gives, as [in or out, step], and the energy it then holds."""
    battery, dt, export_mw = instance.battery, instance.step_hours, instance.grid.export_limit_mw
    floor_mwh, full_mwh = duty_floor_mwh(instance)[0], battery.soc_max * battery.energy_mwh
    outlet_mw = power_mw + (np.inf if export_mw is None else export_mw)
    given_mw, stored_mwh = np.zeros_like(asked_mw), np.zeros(instance.step_count)
    for t in range(instance.step_count):
        room_mw = (full_mwh - energy_mwh) / (dt * battery.charge_efficiency)
        spare_mw = (energy_mwh - floor_mwh[t]) * battery.discharge_efficiency / dt
        in_mw = max(min(asked_mw[0, t], battery.charge_mw, room_mw), 0)
        out_mw = max(min(asked_mw[1, t], battery.discharge_mw, spare_mw, outlet_mw[t]), 0)
        energy_mwh += dt * (
            in_mw * battery.charge_efficiency - out_mw / battery.discharge_efficiency
        )
        given_mw[:, t], stored_mwh[t] = (in_mw, out_mw), energy_mwh
    return given_mw, stored_mwh
