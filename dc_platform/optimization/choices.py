"""The discrete decisions: each step's battery mode, then each step's DVFS level."""

import math
from dataclasses import dataclass

import numpy as np

from dc_platform.optimization.formulation import INWARD_POWERS, OUTWARD_POWERS
from dc_platform.optimization.plan import Array, Plan
from dc_platform.optimization.relaxation import Relaxation

_WHOLE = 1e-8


@dataclass(frozen=True)
class Candidate:
    """Choices with which a plan of this value holds in every scenario."""

    value_usd: float
    choices: Array


class Choices:
    """Reads and sets the choices, as one array, in a relaxation."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        compute, steps = relaxation.instance.compute, relaxation.instance.step_count
        self.levels = np.unique(compute.dvfs_levels)
        self.has_levels = compute.dvfs_mode == "discrete" and len(self.levels) > 1
        self.is_level = np.arange(2 * steps if self.has_levels else steps) >= steps
        columns = relaxation.columns
        self.columns = np.append(columns["charging"], columns["dvfs_level"])[: len(self.is_level)]
        self._inward = np.array([columns[name] for name in INWARD_POWERS])
        self._outward = np.array([columns[name] for name in OUTWARD_POWERS])
        battery = relaxation.instance.battery
        self._ratings_mw = np.array([[battery.charge_mw or 1.0], [battery.discharge_mw or 1.0]])
        self.widest = np.where(self.is_level, self.levels[[0, -1], None], [[0.0], [1.0]])

    def restrict(self, lower: Array, upper: Array) -> None:
        self._relaxation.program.set_bounds(self.columns, lower, upper)

    def neighbours(self, values: Array) -> tuple[Array, Array]:
        """The allowed choices on either side of the values, and the distances to them.

        Both are [below or above, choice]. A mode's distance is the share of power that it
        would forbid, so a step that uses the battery one way only is whole already.
        """
        used_mw = [values[self._inward].sum(axis=0), values[self._outward].sum(axis=0)]
        distances = used_mw / self._ratings_mw
        targets = self.widest.copy()
        if self.has_levels:
            level = values[self.columns[self.is_level]]
            above = np.searchsorted(self.levels[1:-1], level) + 1
            low, high = targets[:, self.is_level] = self.levels[[above - 1, above]]
            distances = np.hstack([distances, [level - low, high - level] / (high - low)])
        return targets, np.where(distances > _WHOLE, distances, 0.0)

    def nearest(self, values: Array) -> Array:
        """The nearest allowed choices. An idle battery keeps the mode that it leans to."""
        targets, (down, up) = self.neighbours(values)
        goes_up = np.where(up == down, values[self.columns] > 0.5, up < down)
        nearest: Array = np.where(goes_up, targets[1], targets[0])
        return nearest

    def of_plan(self, plan: Plan) -> Array:
        """Another instance's choices, moved to the nearest levels that this one has."""
        charging = np.array(plan.steps.battery_mode) == "charge"
        nearest = np.abs(np.subtract.outer(plan.steps.dvfs_level, self.levels)).argmin(axis=1)
        return np.append(charging, self.levels[nearest])[: len(self.is_level)]

    def complete(self, choices: Array, cutoff: float = -math.inf) -> Candidate | None:
        """The best plan with these choices, if there is one above the cutoff."""
        self.restrict(choices, choices)
        value_usd, _ = self._relaxation.solve_fully(cutoff)
        return Candidate(value_usd, choices) if value_usd > cutoff else None
