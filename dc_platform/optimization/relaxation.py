"""The model with only the scenario rows that have mattered so far."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.core as pyo

from dc_platform.optimization import scenario_rows
from dc_platform.optimization.day import storage_band
from dc_platform.optimization.formulation import BATTERY_POWERS, BREACHES, build_model
from dc_platform.optimization.highs import Program
from dc_platform.optimization.instance import Instance
from dc_platform.optimization.plan import Array
from dc_platform.optimization.scenario_rows import Family
from dc_platform.optimization.views import ALL_STEPS, Numbers, Symbols

_BY_STEP = (
    *BATTERY_POWERS,
    *BREACHES,
    "dvfs_level",
    "jobs_mw",
    "charging",
    "scheduled_mwh",
    "worst_cost_usd",
)


class Relaxation:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.band = band = storage_band(instance)
        self.model = m = build_model(instance, band)
        self.families = scenario_rows.families(instance, band)
        for family in self.families:
            m.add_component(family.name, pyo.ConstraintList())
        self.program = Program(m)
        self.data = scenario_rows.scenario_data(instance, band)
        self.all = SimpleNamespace(**self.data)
        dt, battery, tariff = instance.step_hours, instance.battery, instance.tariff
        step_data = {
            "load_limit_mw": np.array(instance.grid.load_limit_mw),
            "ceiling_mwh": band.ceiling_mwh,
            "ceiling_fall_mwh": scenario_rows.ceiling_fall_mwh(instance, band),
            "energy_usd_per_mw": dt * np.array(instance.prices.energy),
            "drawn_usd_per_mw": dt * tariff.delivery_usd_per_mwh
            + np.array(tariff.peak_usd_per_mw or np.zeros(instance.step_count)),
        }
        lowest = self.all.undimmed_mw + self.all.dvfs_mw * min(instance.compute.dvfs_levels)
        constants = {
            "mwh_per_mw_in": dt * battery.charge_efficiency,
            "mwh_per_mw_out": dt / battery.discharge_efficiency,
            "terminal_mwh": band.terminal_mwh,
            "may_export": step_data["drawn_usd_per_mw"].any()
            and instance.grid.export_limit_mw != 0
            and lowest.min() < battery.discharge_mw,
        }
        variables = {name: list(m.component(name).values()) for name in _BY_STEP}
        self.columns = {name: self.program.columns(each) for name, each in variables.items()}
        self.symbols = Symbols(
            instance, m, **variables, **constants, **{k: v.tolist() for k, v in step_data.items()}
        )
        self._numbers = constants | {k: v[:, None] for k, v in step_data.items()}
        self.rows: dict[tuple[str, int, Any], int] = {}
        self._scenarios: dict[int, Any] = {}

    def numbers(self, values: Array) -> Numbers:
        return Numbers(
            self.instance,
            **self._numbers,
            **{name: values[c][:, None] for name, c in self.columns.items()},
        )

    def scenario(self, s: int) -> Any:
        if s not in self._scenarios:
            self._scenarios[s] = SimpleNamespace(
                **{k: v[:, s].tolist() for k, v in self.data.items()}
            )
        return self._scenarios[s]

    def seed(self) -> None:
        self._add([(self.families[0], 0, 0)])

    def separate(self, values: Array, count: int = 1, near: float = -1e-7) -> int:
        x, wanted = self.numbers(values), []
        for family in self.families:
            excess = family.formula(x, ALL_STEPS, self.all)[family.steps]
            slack = getattr(x, family.slack)[family.steps] if family.slack else 0.0
            if family.averaged:
                short = np.maximum(excess, 0).mean(axis=1) - slack[:, 0]
                for i in np.flatnonzero(short > 1e-8):
                    wanted.append(
                        (family, family.steps[i], tuple(np.flatnonzero(excess[i] > 0).tolist()))
                    )
                if near > 0:
                    order = np.argsort(-excess, axis=1)
                    for i, t in enumerate(family.steps):
                        k = int((excess[i] > 0).sum())
                        for n in range(max(1, k - count), min(k + count, excess.shape[1]) + 1):
                            if excess[i, order[i, n - 1]] > -near:
                                wanted.append((family, t, tuple(sorted(order[i, :n].tolist()))))
                continue
            excess = excess - slack
            order = np.argsort(-excess, axis=1)[:, :count]
            scale = 50 if family.name == "scenario_cost" else 1
            for i, k in zip(*np.nonzero(np.take_along_axis(excess, order, 1) > -near * scale)):
                wanted.append((family, family.steps[i], int(order[i, k])))
        return self._add(wanted)

    def _add(self, wanted: list[tuple[Family, int, Any]]) -> int:
        x, keys, rows = self.symbols, {}, []
        for family, t, s in wanted:
            key = (family.name, t, s)
            if key in self.rows or key in keys:
                continue
            if family.averaged:
                mean = SimpleNamespace(
                    **{k: v[:, s].mean(axis=1).tolist() for k, v in self.data.items()}
                )
                excess = len(s) / len(self.instance.scenarios) * family.formula(x, t, mean)
            else:
                excess = family.formula(x, t, self.scenario(s))
            slack = getattr(x, family.slack)[t] if family.slack else 0
            keys[key] = None
            rows.append(self.model.component(family.name).add(excess - slack <= 0))
        if rows:
            self.program.add_variables(self.model.positive_parts.values())
            self.rows.update(zip(keys, self.program.add_rows(rows + x.new_rows)))
            x.new_rows.clear()
        return len(rows)
