"""The battery's power. Its stored energy and its wear are in `storage`."""

import numpy as np
from numpy.typing import ArrayLike

from dc_platform.optimization.formulas import Amount, Data, Variable, View
from dc_platform.optimization.instance import Position, Service
from dc_platform.optimization.model.component import Builder, Component, Device, Draft, add_up, tidy
from dc_platform.optimization.model.services import Offer
from dc_platform.optimization.offers import available_mw
from dc_platform.optimization.plan import Array
from dc_platform.optimization.problem import Choice, Solution, Use


class Battery(Device):
    """Eq. (11b-d): a step is for charging or for discharging.

    In one direction, that goes for its offers too. Over the full range they may take the battery
    from its scheduled power to either of its ratings.
    """

    def __init__(self, m: Builder, services: list[Service]) -> None:
        self._steps, self._table = m.steps, m.instance.battery
        self.has_full_range = self._table.offer_rule == "full_range"
        in_mw, out_mw = available_mw(m.instance)

        def offer(service: Service, own_mw: Array) -> Offer:
            most_mw = in_mw + out_mw if self.has_full_range else own_mw
            return Offer(m, service, most_mw * m.band.may_offer(service, self.has_full_range))

        self.charge = m.variable("charge_mw", 0, in_mw)
        self.offers = [offer(each, in_mw) for each in services if each.direction == "down"]
        self.discharge = m.variable("discharge_mw", 0, out_mw)
        self.offers += [offer(each, out_mw) for each in services if each.direction != "down"]
        self.up = [each for each in self.offers if each.service.acts("up")]
        self.down = [each for each in self.offers if each.service.acts("down")]
        self.charging = m.variable("charging", 0, 1)
        self._inward, self._outward = [self.charge], [self.discharge]
        if not self.has_full_range:
            self._inward += [each.mw for each in self.down]
            self._outward += [each.mw for each in self.up]

        # With the mode's choice, which shuts one side, this is the rating of the other.
        shares = (self.inward_share(at) + self.outward_share(at) <= 1 for at in m.each_step)
        has_power = in_mw.any() or out_mw.any()
        m.rows("battery_rating", shares if has_power else [], seldom_bind=self.has_full_range)
        is_derated = self._table.available_charge_mw or self._table.available_discharge_mw
        if has_power and (self.has_full_range or is_derated):
            self._add_range(m, "up", self.up, Data(out_mw), -1)
            self._add_range(m, "down", self.down, Data(in_mw), 1)

    def _add_range(self, m: Builder, side: str, offers: list[Offer], most: Data, sign: int) -> None:
        rows = (
            sum(each.mw(at) for each in offers) + sign * self.scheduled_mw(at) <= most(at)
            for at in m.each_step
        )
        m.rows(f"battery_range_{side}", rows if offers else [])

    def inward_share(self, at: View) -> Amount:
        """Of the rating. It is 0 in discharging mode."""
        return _share(self._inward, self._table.charge_mw, at)

    def outward_share(self, at: View) -> Amount:
        return _share(self._outward, self._table.discharge_mw, at)

    def called_in_mw(self, at: View) -> Amount:
        return sum(each.called(at, "down") for each in self.down)

    def called_out_mw(self, at: View) -> Amount:
        return sum(each.called(at, "up") for each in self.up)

    def scheduled_mw(self, at: View) -> Amount:
        return self.charge(at) - self.discharge(at)

    def called_mw(self, at: View) -> Amount:
        return at.once(self.called_in_mw) - at.once(self.called_out_mw)

    def supply_mw(self, at: View, switch: Amount) -> Amount:
        return self.discharge(at) + at.once(self.called_out_mw)

    def lowest_mw(self) -> float:
        return -self._table.discharge_mw

    def choices(self) -> list[Choice]:
        return [
            Choice(
                self.charging,
                self._steps,
                [0, 1],
                in_plan=lambda plan: np.array(plan.steps.battery_mode) == "charge",
                uses=(
                    Use(self._inward, self._table.charge_mw),
                    Use(self._outward, self._table.discharge_mw),
                ),
            )
        ]

    def activity(self) -> list[tuple[Variable, ArrayLike]]:
        return [(self.charge, 1), (self.discharge, 1)]

    def read(self, solution: Solution, draft: Draft) -> None:
        of = solution.numbers.of
        draft.steps.update(
            battery_mode=["charge" if on > 0.5 else "discharge" for on in of(self.charging)],
            charge_mw=tidy(of(self.charge)),
            discharge_mw=tidy(of(self.discharge)),
        )


class Departure(Component):
    """The price of each MWh by which the battery leaves the position that it has traded."""

    def __init__(self, m: Builder, position: Position, battery: Battery) -> None:
        self._usd_per_mw = (m.instance.step_hours * np.array(position.usd_per_mwh)).tolist()
        self._more, self._less = m.variable("above_position_mw"), m.variable("below_position_mw")
        traded_mw = Data(position.battery_mw)
        rows = (
            battery.scheduled_mw(at) - self._more(at) + self._less(at) == traded_mw(at)
            for at in m.each_step
        )
        m.rows("position", rows)

    def value_usd(self) -> Amount:
        each = zip(self._usd_per_mw, self._more.members, self._less.members, strict=True)
        return -add_up(usd * (more + less) for usd, more, less in each)


def _share(variables: list[Variable], rating_mw: float, at: View) -> Amount:
    return sum(1 / rating_mw * each(at) for each in variables) if rating_mw else 0.0
