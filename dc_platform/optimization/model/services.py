"""What the site sells to the market, from its battery or from jobs that it can drop."""

import numpy as np
from numpy.typing import ArrayLike

from dc_platform.optimization.formulas import Amount, Data, Variable, View
from dc_platform.optimization.instance import Service
from dc_platform.optimization.model.component import Builder, Component, Device, Draft, add_up, tidy
from dc_platform.optimization.offers import SIDES, Side, called_shares
from dc_platform.optimization.problem import Solution


class Offer(Component):
    """An amount of one service in each step, of which each scenario calls a share."""

    def __init__(self, m: Builder, service: Service, most_mw: ArrayLike) -> None:
        self.service, self._step_hours = service, m.instance.step_hours
        self._shares = {side: Data(called_shares(m.instance, service, side)) for side in SIDES}
        self.is_called = any(each.is_ever_nonzero for each in self._shares.values())
        most_mw = np.minimum(most_mw, service.standing_mw or np.inf)
        self.mw = m.variable(f"{service.provider}_offer_{service.name}_mw", 0, most_mw)
        cooling = m.instance.cooling if service.provider == "jobs" else None
        self._cooled = Data(1 + np.array(cooling.overhead)) if cooling else None

    def at_meter_mw(self, at: View) -> Amount:
        """What a full call moves. A job takes its cooling with it."""
        return self._cooled(at) * self.mw(at) if self._cooled else self.mw(at)

    def called(self, at: View, side: Side, per_mw: float = 1.0) -> Amount:
        """`per_mw` times the called MW as one term, since a day's sum of those is quick to read."""
        if not (shares := self._shares[side]).is_ever_nonzero:
            return 0.0
        return at.share(per_mw * shares(at), self.mw(at))

    def value_usd(self) -> Amount:
        """Eq. (3)."""
        offers = zip(self.service.prices, self.mw.members, strict=True)
        return self._step_hours * add_up(price * offer_mw for price, offer_mw in offers)

    def activity(self) -> list[tuple[Variable, ArrayLike]]:
        return [(self.mw, 1)]

    def read(self, solution: Solution, draft: Draft) -> None:
        draft.offers_mw[self.service.key] = tidy(solution.numbers.of(self.mw))


class JobReserve(Device):
    """Jobs back an offer with the power that they are planned to draw. A call sheds that work.

    No set point makes it up, so a scenario pays for it as for unfinished work.
    """

    def __init__(self, m: Builder, services: list[Service], jobs: Device) -> None:
        instance, penalties = m.instance, m.instance.penalties
        self.offers = [Offer(m, each, instance.compute.hardware_limit_mw) for each in services]
        rows = (sum(o.mw(at) for o in self.offers) <= jobs.scheduled_mw(at) for at in m.each_step)
        m.rows("job_reserve", rows)
        overhead = instance.cooling.overhead if instance.cooling else [0.0] * len(m.steps)
        self._cooled = Data(1 + np.array(overhead))
        weight = penalties.job_weight * max((job.weight for job in instance.jobs), default=0.0)
        self._usd_per_mw = instance.step_hours * weight * penalties.unfinished_usd_per_mwh

    def _shed_mw(self, at: View) -> Amount:
        return sum(each.called(at, "up") for each in self.offers)

    def called_mw(self, at: View) -> Amount:
        return -self.supply_mw(at, 1.0)

    def supply_mw(self, at: View, switch: Amount) -> Amount:
        return self._cooled(at) * at.once(self._shed_mw)

    def scenario_cost_usd(self, at: View) -> Amount:
        if not any(each.is_called for each in self.offers):
            return 0.0
        return self._usd_per_mw * at.over_day(self._shed_mw)
