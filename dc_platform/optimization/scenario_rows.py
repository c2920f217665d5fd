"""The constraints that hold in every scenario. docs/model.md has the same, as equations.

Each is a formula of the decisions `x`, a step `t` and a scenario `s` (see `views`). A limit's
formula gives the amount by which it is exceeded.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dc_platform.optimization.day import Band, by_scenario
from dc_platform.optimization.instance import Instance, Scenario
from dc_platform.optimization.plan import Array
from dc_platform.optimization.views import Formula


def compute_power(x: Any, t: Any, s: Any) -> Any:
    """Eq. (7, 9b)."""
    return s.dvfs_mw[t] * x.dvfs_level[t] + x.jobs_mw[t] + s.undimmed_mw[t]


def called_in(x: Any, t: Any, s: Any) -> Any:
    return s.ramp_absorb_deployed[t] * x.ramp_absorb_mw[t]


def called_out(x: Any, t: Any, s: Any) -> Any:
    return s.reserve_deployed[t] * x.reserve_mw[t] + s.ramp_inject_deployed[t] * x.ramp_inject_mw[t]


def power_in(x: Any, t: Any, s: Any) -> Any:
    return x.charge_mw[t] + called_in(x, t, s)


def power_out(x: Any, t: Any, s: Any) -> Any:
    return x.discharge_mw[t] + called_out(x, t, s)


def metered_load(x: Any, t: Any, s: Any) -> Any:
    return compute_power(x, t, s) + power_in(x, t, s) - power_out(x, t, s)


def net_load(x: Any, t: Any, s: Any) -> Any:
    """Eq. (1): what the load and ramp limits see."""
    if x.instance.grid.limits_include_deployment:
        return metered_load(x, t, s)
    return compute_power(x, t, s) + x.charge_mw[t] - x.discharge_mw[t]


def net_load_change(x: Any, t: Any, s: Any) -> Any:
    initial_mw = x.instance.grid.initial_net_load_mw or 0.0  # without one, step 0 has no rows
    return net_load(x, t, s) - x.previous(net_load, t, s, initial_mw)


def called_gain(x: Any, t: Any, s: Any) -> Any:
    return x.mwh_per_mw_in * called_in(x, t, s) - x.mwh_per_mw_out * called_out(x, t, s)


def stored_energy(x: Any, t: Any, s: Any) -> Any:
    """Eq. (11a), at the step's end."""
    return x.scheduled_mwh[t] + x.so_far(called_gain, t, s)


def energy_before(x: Any, t: Any, s: Any) -> Any:
    battery = x.instance.battery
    return x.previous(stored_energy, t, s, battery.soc_initial * battery.energy_mwh)


def load_limit(x: Any, t: Any, s: Any) -> Any:
    """Eq. (2b)."""
    return net_load(x, t, s) - x.load_limit_mw[t]


def ramp_up_limit(x: Any, t: Any, s: Any) -> Any:
    """Eq. (2a)."""
    return net_load_change(x, t, s) - x.instance.grid.ramp_limit_mw_per_hour * x.instance.step_hours


def ramp_down_limit(x: Any, t: Any, s: Any) -> Any:
    """Eq. (2a)."""
    ramp_mw = x.instance.grid.ramp_limit_mw_per_hour * x.instance.step_hours
    return -ramp_mw - net_load_change(x, t, s)


def hardware_limit(x: Any, t: Any, s: Any) -> Any:
    """Eq. (9c)."""
    return compute_power(x, t, s) - x.instance.compute.hardware_limit_mw


def export_limit(x: Any, t: Any, s: Any) -> Any:
    """The envelope's margin is load that may not be there, so it cannot absorb a discharge."""
    return s.margin_mw[t] - x.instance.grid.export_limit_mw - metered_load(x, t, s)


def energy_ceiling(x: Any, t: Any, s: Any) -> Any:
    """Eq. (11e), tightened: in one step, a discharge cannot make room for a charge."""
    charged_mwh = energy_before(x, t, s) + x.mwh_per_mw_in * power_in(x, t, s)
    return charged_mwh - (x.ceiling_mwh[t] + x.ceiling_fall_mwh[t] * (1 - x.charging[t]))


def energy_floor(x: Any, t: Any, s: Any) -> Any:
    """Eq. (11e) with the backup and the reserve's backing, tightened like the ceiling."""
    battery = x.instance.battery
    held_mwh = battery.reserve_hold_minutes / 60 / battery.discharge_efficiency * x.reserve_mw[t]
    drained_mwh = energy_before(x, t, s) - x.mwh_per_mw_out * power_out(x, t, s)
    return s.floor_mwh[t] - s.floor_rise_mwh[t] * x.charging[t] + held_mwh - drained_mwh


def falling_ceiling(x: Any, t: Any, s: Any) -> Any:
    """Where the band moves, the tightened rows alone do not make the battery follow it."""
    return stored_energy(x, t, s) - x.ceiling_mwh[t]


def rising_floor(x: Any, t: Any, s: Any) -> Any:
    return s.floor_mwh[t] - stored_energy(x, t, s)


def terminal_floor(x: Any, t: Any, s: Any) -> Any:
    return x.terminal_mwh - stored_energy(x, t, s)


def bill(x: Any, t: Any, s: Any) -> Any:
    """Eq. (4), and the tariff's charges on power drawn, which export does not earn back."""
    cost_usd = (x.energy_usd_per_mw[t] + x.drawn_usd_per_mw[t]) * metered_load(x, t, s)
    if x.may_export:
        cost_usd += x.drawn_usd_per_mw[t] * x.positive_part(-metered_load(x, t, s))
    return cost_usd


def above_month_peak(x: Any, t: Any, s: Any) -> Any:
    return metered_load(x, t, s) - x.instance.tariff.month_peak_mw


def throughput(x: Any, t: Any, s: Any) -> Any:
    return x.instance.step_hours * (power_in(x, t, s) + power_out(x, t, s))


def scenario_cost(x: Any, _: Any, s: Any) -> Any:
    """The whole day's energy, tariff and wear (11f, 11g, 12). The objective pays the worst."""
    battery, tariff = x.instance.battery, x.instance.tariff
    cost_usd = x.total(bill, s)
    if tariff.demand_usd_per_mw:
        cost_usd += tariff.demand_usd_per_mw * x.positive_peak(above_month_peak, s)
    if battery.energy_mwh:
        wear_usd_per_mwh = x.instance.penalties.degradation_weight * battery.degradation_usd_per_mwh
        budget_mwh = 2 * battery.energy_mwh * battery.cycle_limit
        cost_usd += wear_usd_per_mwh * x.positive_part(x.total(throughput, s) - budget_mwh)
    return cost_usd


@dataclass(frozen=True)
class Family:
    """`formula <= slack` in the given steps: in each scenario, or in the mean of positive parts."""

    formula: Formula
    steps: list[int]
    slack: str | None = None  # the variable that pays for an excess; none for a hard limit
    averaged: bool = False

    @property
    def name(self) -> str:
        return self.formula.__name__


def families(instance: Instance, band: Band) -> list[Family]:
    """The constraint families that this instance has."""
    grid, steps = instance.grid, list(range(instance.step_count))
    mean = instance.penalties.breach_measure == "mean"
    found = [
        Family(scenario_cost, [0], "worst_cost_usd"),
        Family(load_limit, steps, "over_load_mw", mean),
        Family(hardware_limit, steps, "over_hardware_mw"),
    ]
    if grid.ramp_limit_mw_per_hour is not None:
        ramped = steps[grid.initial_net_load_mw is None :]
        # A scenario ramps one way, so means add up by direction while the worst is one of the two.
        found += [
            Family(ramp_up_limit, ramped, "over_ramp_mw", mean),
            Family(ramp_down_limit, ramped, "over_fall_mw" if mean else "over_ramp_mw", mean),
        ]
    if grid.export_limit_mw is not None:
        found.append(Family(export_limit, steps))
    if instance.battery.energy_mwh:
        found += [
            Family(energy_ceiling, steps),
            Family(energy_floor, steps),
            Family(falling_ceiling, np.flatnonzero(ceiling_fall_mwh(instance, band)).tolist()),
            Family(rising_floor, np.flatnonzero(_floor_rise_mwh(instance, band).any(0)).tolist()),
            Family(terminal_floor, steps[-1:] if band.terminal_mwh is not None else []),
        ]
    return [family for family in found if family.steps]


def scenario_data(instance: Instance, band: Band) -> dict[str, Array]:
    """What the formulas read from `s`, as [step, scenario]."""
    data = {key: by_scenario(instance, key) for key in Scenario.model_fields}
    fixed_mw, envelope_mw = data.pop("fixed_load_mw"), data.pop("fixed_envelope_mw")
    data["dvfs_mw"] = instance.compute.dvfs_sensitive_share * fixed_mw
    data["undimmed_mw"] = envelope_mw - data["dvfs_mw"]
    data["margin_mw"] = np.maximum(envelope_mw - fixed_mw, 0)
    data["floor_mwh"] = band.floor_mwh
    data["floor_rise_mwh"] = _floor_rise_mwh(instance, band)
    return {key: np.ascontiguousarray(values.T) for key, values in data.items()}


def ceiling_fall_mwh(instance: Instance, band: Band) -> Array:
    initial_mwh = instance.battery.soc_initial * instance.battery.energy_mwh
    return np.maximum(-np.diff(band.ceiling_mwh, prepend=initial_mwh), 0)


def _floor_rise_mwh(instance: Instance, band: Band) -> Array:
    initial_mwh = instance.battery.soc_initial * instance.battery.energy_mwh
    return np.maximum(np.diff(band.floor_mwh, prepend=initial_mwh), 0)
