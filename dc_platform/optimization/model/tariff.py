"""The bill for what passes the meter: energy, delivery, peak windows and demand."""

import numpy as np

from dc_platform.optimization.day import demand_charges
from dc_platform.optimization.formulas import Amount, Data, View
from dc_platform.optimization.instance import DemandCharge
from dc_platform.optimization.model.component import Builder, Cap, Component, add_up
from dc_platform.optimization.model.meter import Meter


class Tariff(Component):
    """Eq. (4), and the charges on power drawn, which export does not earn back."""

    def __init__(self, m: Builder, meter: Meter) -> None:
        self._meter, dt, table = meter, m.instance.step_hours, m.instance.tariff
        delivery = np.full(len(m.steps), dt * table.delivery_usd_per_mwh)
        peak = np.zeros(len(m.steps)) + (table.peak_usd_per_mw or 0.0)
        self._floor_mw, self._peak_usd_per_mw = table.peak_floor_mw * peak.any(), Data(peak)
        drawn = delivery if self._floor_mw else delivery + peak
        self._drawn_usd_per_mw = Data(drawn)
        self._usd_per_mw = Data(drawn + dt * np.array(m.instance.prices.energy))
        self._has_drawn_price = drawn.any()
        charges = demand_charges(m.instance)
        self._peaks = [_Peak(c, meter) for c in charges if c.usd_per_mw and any(c.applies)]
        self._scheduled = m.variable("scheduled_bill_usd", -np.inf, count=1)
        bill_usd = add_up(self._usd_per_mw(at) * meter.scheduled(at) for at in m.each_step)
        m.rows("scheduled_bill", [self._scheduled[0] == bill_usd])

    def _unscheduled_usd(self, at: View) -> Amount:
        cost_usd = self._usd_per_mw(at) * at.once(self._meter.unscheduled_mw)
        if self._has_drawn_price:
            cost_usd += self._drawn_usd_per_mw(at) * at.once(self._meter.exported_mw)
        if self._floor_mw:
            cost_usd += self._peak_usd_per_mw(at) * at.once(self._above_floor_mw)
        return cost_usd

    def _above_floor_mw(self, at: View) -> Amount:
        return at.positive_part(at.once(self._meter.metered_mw) - float(self._floor_mw))

    def scenario_cost_usd(self, at: View) -> Amount:
        cost_usd = self._scheduled(at) + at.over_day(self._unscheduled_usd)
        return cost_usd + sum(each.usd_per_mw * each.rise_mw(at) for each in self._peaks)

    def caps(self) -> list[Cap]:
        return [Cap(each.paid_mw, each.rise_mw, each.steps) for each in self._peaks]


class _Peak:
    """One demand charge."""

    def __init__(self, charge: DemandCharge, meter: Meter) -> None:
        self.usd_per_mw, self._meter = charge.usd_per_mw, meter
        self.paid_mw = Data([charge.month_peak_mw] * len(charge.applies))
        self.steps: list[int] = np.flatnonzero(charge.applies).tolist()

    def _above_paid_mw(self, at: View) -> Amount:
        return at.once(self._meter.metered_mw) - self.paid_mw(at)

    def _highest_mw(self, at: View) -> Amount:
        return at.positive_peak(self._above_paid_mw, self.steps)

    def rise_mw(self, at: View) -> Amount:
        return at.for_day(self._highest_mw)
