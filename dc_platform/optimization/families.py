"""Which of the scenario constraints an instance has, and the data that their formulas read."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dc_platform.optimization import scenario_rows as rows
from dc_platform.optimization.day import Band, by_scenario
from dc_platform.optimization.formulation import drawn_usd_per_mw, metered_usd_per_mw
from dc_platform.optimization.instance import Instance, Scenario
from dc_platform.optimization.plan import Array
from dc_platform.optimization.views import Formula


@dataclass(frozen=True, eq=False)
class Family:
    """`formula <= slack` in the given steps: in each scenario, or in the mean of positive parts."""

    formula: Formula
    steps: list[int]
    slack: str | None = None  # the variable that pays for an excess; none for a hard limit
    averaged: bool = False

    @property
    def name(self) -> str:
        return self.formula.__name__


def list_families(instance: Instance, band: Band) -> list[Family]:
    """The scenario cost first, then the limits."""
    grid, steps = instance.grid, list(range(instance.step_count))
    mean = instance.penalties.breach_measure == "mean"
    families = [
        Family(rows.scenario_cost, [0], "worst_cost_usd"),
        Family(rows.load_limit, steps, "over_load_mw", mean),
        Family(rows.hardware_limit, steps, "over_hardware_mw"),
    ]
    if grid.ramp_limit_mw_per_hour is not None:
        ramped = steps[1:] if grid.initial_net_load_mw is None else steps
        # Means add up by direction, while the worst scenario is the worse of the two directions.
        down_slack = "over_ramp_down_mw" if mean else "over_ramp_mw"
        families += [
            Family(rows.ramp_up_limit, ramped, "over_ramp_mw", mean),
            Family(rows.ramp_down_limit, ramped, down_slack, mean),
        ]
    if grid.export_limit_mw is not None:
        families.append(Family(rows.export_limit, steps))
    if instance.battery.energy_mwh:
        falls = np.flatnonzero(_rise_mwh(instance, band.ceiling_mwh) < 0)
        rises = np.flatnonzero(_rise_mwh(instance, band.floor_mwh).max(axis=0) > 0)
        families += [
            Family(rows.energy_ceiling, steps),
            Family(rows.energy_floor, steps),
            Family(rows.falling_ceiling, falls.tolist()),
            Family(rows.rising_floor, rises.tolist()),
            Family(rows.terminal_floor, [] if band.terminal_mwh is None else steps[-1:]),
        ]
    return [family for family in families if family.steps]


def scenario_data(instance: Instance, band: Band) -> dict[str, Array]:
    """What the formulas read from `s`, as [step, scenario]."""
    data = {key: by_scenario(instance, key) for key in Scenario.model_fields}
    fixed_mw, envelope_mw = data.pop("fixed_load_mw"), data.pop("fixed_envelope_mw")
    data["dvfs_mw"] = instance.compute.dvfs_sensitive_share * fixed_mw
    data["unscaled_mw"] = envelope_mw - data["dvfs_mw"]
    data["margin_mw"] = np.maximum(envelope_mw - fixed_mw, 0)
    data["floor_mwh"] = band.floor_mwh
    data["floor_rise_mwh"] = np.maximum(_rise_mwh(instance, band.floor_mwh), 0)
    return {key: values.T for key, values in data.items()}


def step_data(instance: Instance, band: Band) -> dict[str, Array]:
    """What the formulas read from `x` by step, beside the variables."""
    return {
        "load_limit_mw": np.array(instance.grid.load_limit_mw),
        "ceiling_mwh": band.ceiling_mwh,
        "ceiling_fall_mwh": np.maximum(-_rise_mwh(instance, band.ceiling_mwh), 0),
        "metered_usd_per_mw": metered_usd_per_mw(instance),
        "drawn_usd_per_mw": drawn_usd_per_mw(instance),
    }


def day_data(instance: Instance, band: Band, scenarios: dict[str, Array]) -> dict[str, Any]:
    """What the formulas read from `x` for the whole day."""
    battery, dt = instance.battery, instance.step_hours
    lowest_mw = scenarios["unscaled_mw"] + scenarios["dvfs_mw"] * min(instance.compute.dvfs_levels)
    can_export = instance.grid.export_limit_mw != 0 and lowest_mw.min() < battery.discharge_mw
    return {
        "mwh_per_mw_in": dt * battery.charge_efficiency,
        "mwh_per_mw_out": dt / battery.discharge_efficiency,
        "terminal_mwh": band.terminal_mwh,
        "export_changes_bill": can_export and drawn_usd_per_mw(instance).any(),
    }


def _rise_mwh(instance: Instance, edge_mwh: Array) -> Array:
    """How an edge of the band moves in each step, starting from the initial charge."""
    return np.diff(edge_mwh, prepend=instance.battery.soc_initial * instance.battery.energy_mwh)
