"""The servers' clock, and the fixed load that follows it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dc_platform.optimization.day import by_scenario, relative_power
from dc_platform.optimization.formulas import Amount, Data, Variable, View
from dc_platform.optimization.model.component import Builder, Device, Draft, add_up
from dc_platform.optimization.model.power_curve import PowerCurve
from dc_platform.optimization.plan import Array
from dc_platform.optimization.problem import Choice, Solution


class Compute(Device):
    """Eq. (9b, 9d, 14, 15), with |level - 1| split into its two directions."""

    def __init__(self, m: Builder) -> None:
        instance, penalties = m.instance, m.instance.penalties
        self._steps, self._table = m.steps, instance.compute
        self.levels: list[float] = sorted(set(self._table.dvfs_levels))
        self.usd_per_unit = penalties.job_weight * (
            penalties.dvfs_usd_per_hour * instance.step_hours
        )
        lowest, highest = self.levels[0], self.levels[-1]
        self.level = m.variable("dvfs_level", lowest, highest)
        self.up = m.variable("dvfs_up", 0, max(highest - 1, 0))
        self.down = m.variable("dvfs_down", 0, max(1 - lowest, 0))
        m.rows("dvfs_deviation", (self.level[t] - self.up[t] + self.down[t] == 1 for t in m.steps))

        if (budget := self._table.max_mean_slowdown) is not None:
            m.rows("slowdown_budget", [add_up(self.down.members) <= self._spendable(budget)])
        has_curve = self._table.has_curve and lowest < highest
        self.curve = PowerCurve(m, self.levels, self.level, self.down) if has_curve else None
        self.lowest_power = float(relative_power(instance, lowest))

        fixed_mw = by_scenario(instance, "fixed_load_mw")
        envelope_mw = by_scenario(instance, "fixed_envelope_mw")
        sensitive_mw = self._table.dvfs_sensitive_share * fixed_mw
        self._sensitive_mw, self._unscaled_mw = Data(sensitive_mw), Data(envelope_mw - sensitive_mw)
        self._margin_mw: Array = np.maximum(envelope_mw - fixed_mw, 0)
        self._lowest_mw: Array = envelope_mw - sensitive_mw + sensitive_mw * self.lowest_power

    def _power(self, at: View) -> Amount:
        """Without a curve the ratio is 1. A curve of one level has only that level's ratio."""
        if self.curve:
            return self.curve.power(at)
        return self.lowest_power / self.levels[0] * self.level(at)

    def _spendable(self, budget: float) -> float:
        """The day's budget, less the remainder that whole levels cannot use: a tighter bound."""
        total = budget * len(self._steps)
        millionths = 1e6 * np.maximum(1 - np.array(self.levels), 0)
        unit = int(np.gcd.reduce(millionths.round().astype(int))) / 1e6
        is_even = unit > 0 and np.abs(millionths - millionths.round()).max() < 1e-6
        if self._table.dvfs_mode == "continuous" or not is_even:
            return total
        return unit * math.floor((total + 1e-7) / unit)

    def uncertain_mw(self, at: View) -> Amount:
        return self.fixed_mw(at, self._power(at), 1.0)

    def fixed_mw(self, at: View, power: Amount, share: Amount) -> Amount:
        """The envelope, scaled by DVFS, for a share of the step."""
        return self._sensitive_mw(at) * power + self._unscaled_mw(at) * share

    def margin_mw(self) -> Array:
        return self._margin_mw

    def lowest_mw(self) -> Array:
        return self._lowest_mw

    def value_usd(self) -> Amount:
        """The first term of (19a)."""
        return -self.usd_per_unit * add_up(self.up[t] + self.down[t] for t in self._steps)

    def choices(self) -> list[Choice]:
        if self._table.dvfs_mode == "continuous" or len(self.levels) == 1:
            return []
        if self.curve:
            return [self.curve.choice(self.usd_per_unit)]
        return [
            Choice(
                self.level,
                self._steps,
                self.levels,
                in_plan=lambda plan: plan.steps.dvfs_level,
                rest=self._table.resting_level,
                usd_per_unit=self.usd_per_unit,
                tallied=[self._steps],
                sets=(self.level, lambda limits: limits[1]),
            )
        ]

    def activity(self) -> list[tuple[Variable, ArrayLike]]:
        return [(self.up, 1), (self.down, 1)]

    def read(self, solution: Solution, draft: Draft) -> None:
        draft.steps["dvfs_level"] = self.planned_level(solution).tolist()

    def planned_level(self, solution: Solution) -> Array:
        level, allowed = solution.numbers.of(self.level), np.array(self.levels)
        if self._table.dvfs_mode == "discrete":  # as the instance spells it, to the last digit
            level = allowed[np.abs(level[:, None] - allowed).argmin(axis=1)]
        planned: Array = level.clip(allowed[0], allowed[-1])
        return planned
