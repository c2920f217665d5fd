"""The limits on the site's power: its connection's, and its servers' own supply's."""

import numpy as np

from dc_platform.optimization.formulas import Amount, Data, Formula, View
from dc_platform.optimization.model.component import Builder, Cap, Component, Draft, add_up, tidy
from dc_platform.optimization.model.meter import Meter
from dc_platform.optimization.model.services import Offer
from dc_platform.optimization.offers import Side
from dc_platform.optimization.plan import Array, ShadowPrices, list_breaches
from dc_platform.optimization.problem import Family, Solution


class Grid(Component):
    """Each limit's formula gives the amount by which it is exceeded. Only export is hard.

    Over the full range, the load and export limits leave room for all offers to be called in full.
    """

    def __init__(self, m: Builder, meter: Meter, servers_mw: Formula, offers: list[Offer]) -> None:
        self._instance, self._steps, self._offers = m.instance, m.steps, offers
        self._has_full_range = m.instance.battery.offer_rule == "full_range"
        self._meter, self._servers_mw = meter, servers_mw
        grid = m.instance.grid
        self._load_limit_mw = Data(grid.load_limit_mw)
        self._ramp_mw = (grid.ramp_limit_mw_per_hour or 0.0) * m.instance.step_hours
        ramped = m.steps[1:] if grid.initial_net_load_mw is None else m.steps
        self._ramped = [] if grid.ramp_limit_mw_per_hour is None else ramped
        self._over_load = m.variable("over_load_mw")
        self._over_ramp = m.variable("over_ramp_mw")
        # Means add up by direction, while the worst scenario is the worse of the two directions.
        self._is_mean = m.instance.penalties.breach_measure == "mean"
        self._over_ramps = [self._over_ramp]
        if self._is_mean:
            self._over_ramps.append(m.variable("over_ramp_down_mw"))
        self._over_hardware = m.variable("over_hardware_mw")

    def _change_mw(self, at: View) -> Amount:
        initial_mw = self._instance.grid.initial_net_load_mw or 0.0  # else step 0 has no rows
        return at.once(self._meter.net_mw) - at.previous(self._meter.net_mw, initial_mw)

    def load_limit(self, at: View) -> Amount:
        """Eq. (2b)."""
        if self._has_full_range and self._instance.grid.limits_include_deployment:
            return self._fully_called_mw(at, "down") - self._load_limit_mw(at)
        return self._over_load_limit_mw(at)

    def _over_load_limit_mw(self, at: View) -> Amount:
        return at.once(self._meter.net_mw) - self._load_limit_mw(at)

    def _fully_called_mw(self, at: View, side: Side) -> Amount:
        moved_mw = sum(each.at_meter_mw(at) for each in self._offers if each.service.acts(side))
        return at.once(self._meter.uncalled_mw) + (moved_mw if side == "down" else -moved_mw)

    def ramp_up_limit(self, at: View) -> Amount:
        """Eq. (2a)."""
        return at.once(self._change_mw) - self._ramp_mw

    def ramp_down_limit(self, at: View) -> Amount:
        """Eq. (2a)."""
        return -self._ramp_mw - at.once(self._change_mw)

    def hardware_limit(self, at: View) -> Amount:
        """Eq. (9c)."""
        return self._servers_mw(at) - self._instance.compute.hardware_limit_mw

    def export_limit(self, at: View) -> Amount:
        """The envelope's margin is load that may not be there, so it cannot absorb a discharge."""
        limit_mw = self._instance.grid.export_limit_mw or 0.0
        if self._has_full_range:
            return self._meter.margin_mw(at) - limit_mw - self._fully_called_mw(at, "up")
        return self._meter.margin_mw(at) - limit_mw - at.once(self._meter.metered_mw)

    def families(self) -> list[Family]:
        mean, over_down = self._is_mean, self._over_ramps[-1]
        exporting = [] if self._instance.grid.export_limit_mw is None else self._steps
        return [
            Family(self.load_limit, self._steps, self._over_load, mean, usually_binds=True),
            Family(self.hardware_limit, self._steps, self._over_hardware),
            Family(self.ramp_up_limit, self._ramped, self._over_ramp, mean),
            Family(self.ramp_down_limit, self._ramped, over_down, mean),
            Family(self.export_limit, exporting),
        ]

    def caps(self) -> list[Cap]:
        return [] if self._is_mean else [Cap(self._load_limit_mw, self._over_load, self._steps)]

    def value_usd(self) -> Amount:
        """A ramp's excess is priced in MW/h, which cancels the step's hours."""
        level_mw = add_up([*self._over_load.members, *self._over_hardware.members])
        jumps_mw = add_up(mw for each in self._over_ramps for mw in each.members)
        usd_per_mwh = self._instance.penalties.breach_usd_per_mwh
        return -usd_per_mwh * (self._instance.step_hours * level_mw + jumps_mw)

    def read(self, solution: Solution, draft: Draft) -> None:
        def prices(name: str, mw_per_unit: float = 1.0) -> list[float]:
            return tidy(mw_per_unit * solution.prices.get(name, np.zeros(len(self._steps))))

        def worst_mw(formula: Formula) -> Array:
            excess_mw: Array = solution.numbers.everywhere(formula).max(axis=1)
            return excess_mw

        draft.fields["shadow_prices"] = ShadowPrices(
            load_limit_usd_per_mw=prices("load_limit"),
            ramp_up_usd_per_mw_per_hour=prices("ramp_up_limit", self._instance.step_hours),
            ramp_down_usd_per_mw_per_hour=prices("ramp_down_limit", self._instance.step_hours),
            hardware_limit_usd_per_mw=prices("hardware_limit"),
        )
        ramp_mw = np.maximum(worst_mw(self.ramp_up_limit), worst_mw(self.ramp_down_limit))
        ramp_mw[: len(self._steps) - len(self._ramped)] = 0
        draft.fields["breaches"] = list_breaches(
            {
                "load": worst_mw(self._over_load_limit_mw),
                "ramp": ramp_mw,
                "hardware": worst_mw(self.hardware_limit),
            }
        )
