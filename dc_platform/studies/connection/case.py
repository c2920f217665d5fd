"""What is known of one firm limit and share, and what untried equipment could cost at the least."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dc_platform.runtime.simulation import SimulatedDay
from dc_platform.runtime.world import World
from dc_platform.sources.files import Window
from dc_platform.sources.steps import Floats
from dc_platform.studies.connection.cuts import Terms
from dc_platform.studies.connection.equipment import Equipment
from dc_platform.studies.connection.options import ConnectionOptions
from dc_platform.studies.connection.outcome import Outcome
from dc_platform.studies.connection.screening import Mask, Record
from dc_platform.studies.connection.trials import Question, Trial, Trials

_DAYS_A_YEAR = 365


@dataclass
class Setting:
    """What all cases share."""

    options: ConnectionOptions
    world: World
    """The site on its whole connection."""
    record: Record
    chains: dict[float, list[SimulatedDay]] = field(default_factory=dict)
    """That world's days, by the MWh of new battery."""
    outcomes: dict[float, Outcome] = field(default_factory=dict)

    def with_battery(self, battery_mwh: float) -> World:
        site = Equipment(battery_mwh).added_to(self.world.site, self.options)
        return self.world.changed(site=site)

    def learn(self, battery_mwh: float, chain: list[SimulatedDay]) -> None:
        self.chains[battery_mwh], self.outcomes[battery_mwh] = chain, Outcome.of(chain)

    @cached_property
    def times_a_year(self) -> float:
        return _DAYS_A_YEAR / len(self.world.settled_days)

    def bill_change_usd(self, outcome: Outcome) -> float:
        """A year's, against the site as it is."""
        return self.times_a_year * (outcome.prorated_bill_usd - self.outcomes[0].prorated_bill_usd)

    def earnings_usd(self, battery_mwh: float) -> float:
        """What a battery that was run takes off a year's bill, with no cut."""
        return -self.bill_change_usd(self.outcomes[battery_mwh])

    def most_earnings_usd(self, battery_mwh: float) -> float:
        """The same for any size, if a larger one earns no less, and each MWh no more."""
        known = {mwh: self.earnings_usd(mwh) for mwh in sorted(self.outcomes)}
        if battery_mwh in known:
            return known[battery_mwh]
        smaller = [mwh for mwh in known if mwh < battery_mwh]
        larger = [mwh for mwh in known if mwh > battery_mwh]
        bounds = [known[mwh] for mwh in larger[:1]]
        for one, other in (pair for pair in (smaller[-2:], larger[:2]) if len(pair) == 2):
            slope = max((known[other] - known[one]) / (other - one), 0.0)
            bounds.append(known[other] + slope * (battery_mwh - other))
        return min(bounds, default=math.inf)

    def likely_earnings_usd(self, battery_mwh: float) -> float:
        """A guess, by what each MWh earned in the sizes on either side. Some must have run."""
        run_mwh = sorted(mwh for mwh in self.outcomes if mwh)
        usd_per_mwh = [self.earnings_usd(mwh) / mwh for mwh in run_mwh]
        guess_usd = battery_mwh * float(np.interp(battery_mwh, run_mwh, usd_per_mwh))
        return min(guess_usd, self.most_earnings_usd(battery_mwh))


@dataclass
class Case:
    setting: Setting
    terms: Terms
    generator_sizes_mw: list[float] = field(default_factory=lambda: [0.0])
    trials: dict[Equipment, Trial] = field(default_factory=dict)
    broke: list[Equipment] = field(default_factory=list)
    searched_mwh: set[float] = field(default_factory=set)
    _possible_mw: dict[float, list[float]] = field(default_factory=dict)

    @cached_property
    def orders(self) -> list[Window]:
        """The cuts, and the site's other orders."""
        return [*self.terms.orders, *self.setting.world.calendars.curtailments]

    @cached_property
    def is_cut(self) -> Mask:
        record = self.setting.record
        return record.is_lowered(record.limit_mw(self.terms.orders))

    def cost_usd(self, equipment: Equipment) -> float:
        """A year's, of equipment that was run in full."""
        bill_usd = self.setting.bill_change_usd(self.trials[equipment].outcome)
        return equipment.usd_per_year(self.setting.options) + bill_usd

    @property
    def enough(self) -> list[Equipment]:
        return sorted(each for each, trial in self.trials.items() if trial.is_enough)

    @property
    def best(self) -> Equipment | None:
        return min(self.enough, key=lambda each: round(self.cost_usd(each), 2), default=None)

    def possible_mw(self, battery_mwh: float) -> list[float]:
        """The generators that arithmetic does not rule out beside this battery."""
        if battery_mwh not in self._possible_mw:
            sizes_mw = self.generator_sizes_mw
            first = bisect_left(
                sizes_mw, True, key=lambda mw: self._strain(Equipment(battery_mwh, mw)).max() <= 1
            )
            self._possible_mw[battery_mwh] = sizes_mw[first:]
        return self._possible_mw[battery_mwh]

    @property
    def failed_mwh(self) -> list[float]:
        """The batteries beside which no generator was enough."""
        tried = {mwh for mwh in self.searched_mwh if self.possible_mw(mwh)}
        return sorted(tried - {each.battery_mwh for each in self.enough})

    def open_mwh(self, sizes_mwh: Sequence[float]) -> list[float]:
        """The batteries that might be enough, and were not tried."""
        if Equipment() in self.enough:
            return []
        failed_mwh = max(self.failed_mwh, default=-1)
        untried = (mwh for mwh in sizes_mwh if mwh > failed_mwh and mwh not in self.searched_mwh)
        return [mwh for mwh in untried if self.possible_mw(mwh)]

    def most_saving_usd(self, battery_mwh: float) -> float:
        """The most that an open battery could take off the best's yearly cost."""
        if (best := self.best) is None:
            return math.inf
        setting, sizes_mw = self.setting, self.possible_mw(battery_mwh)
        net_usd = min(self._least_net_usd(Equipment(battery_mwh, sizes_mw[n])) for n in (0, -1))
        # Orders can lower a bill, as when they stop work at a price that no plan foresaw.
        windfall_usd = max(
            0, *(self._least_net_usd(each) - self._gross_usd(each) for each in self.enough)
        )
        least_usd = net_usd - windfall_usd - setting.most_earnings_usd(battery_mwh)
        return self.cost_usd(best) - least_usd

    def question(self, battery_mwh: float, only_mw: float | None = None) -> tuple[World, Question]:
        setting, options = self.setting, self.setting.options
        world = setting.with_battery(battery_mwh).changed(orders=self.orders)
        first_mw = 0.0 if only_mw is None and not battery_mwh else only_mw
        sizes_mw = self.possible_mw(battery_mwh) if only_mw is None else []
        least = Equipment(battery_mwh, (sizes_mw or [0.0])[0])
        return world, Question(
            orders=list(self.terms.orders),
            hardest=self._hardest(least),
            sizes_mw=sizes_mw,
            sites={
                mw: Equipment(0, mw).added_to(world.site, options)
                for mw in [first_mw or 0.0, *sizes_mw]
            },
            first_mw=first_mw,
            tries_largest=self._least_net_usd(Equipment(0, 1)) < 0,
            base=setting.chains[battery_mwh],
        )

    def learn(self, battery_mwh: float, found: Trials) -> None:
        self.searched_mwh.add(battery_mwh)
        self.trials |= {Equipment(battery_mwh, each.generator_mw): each for each in found.in_full}
        self.broke += [Equipment(battery_mwh, mw) for mw in found.broke_mw]

    @cached_property
    def _limit_mw(self) -> Floats:
        return self.setting.record.limit_mw(self.orders)

    def _over_mw(self, equipment: Equipment) -> Floats:
        """Only the cuts are judged, and each against the firm limit."""
        record, site = self.setting.record, self.setting.world.site
        limit_mw = np.where(self.is_cut, self.terms.firm_limit_mw, self._limit_mw)
        over_mw = record.least_over_mw(equipment.added_to(site, self.setting.options), limit_mw)
        return np.where(self.is_cut, over_mw, np.minimum(over_mw, 0))

    def _strain(self, equipment: Equipment) -> Floats:
        site = equipment.added_to(self.setting.world.site, self.setting.options)
        return self.setting.record.strain(site, self._over_mw(equipment))

    def _hardest(self, equipment: Equipment) -> Window:
        record, strain = self.setting.record, self._strain(equipment)
        hardness = strain if strain.any() else self._over_mw(equipment)
        starts = [at for meter in record.meters for at in meter.step_starts]
        at = starts[int(np.where(self.is_cut, hardness, -np.inf).argmax())]
        step = record.meters[0].step
        return next(each for each in self.terms.orders if each.start < at + step and each.end > at)

    @cached_property
    def _most_generator_usd_per_mw(self) -> float:
        """What a MW could save in a year, by running in each order whenever that paid."""
        setting, record = self.setting, self.setting.record
        margin_usd = record.dearest_usd_per_mwh - setting.options.generator_usd_per_mwh
        paying_usd = np.maximum(margin_usd[record.is_lowered(self._limit_mw)], 0)
        return setting.times_a_year * record.interval_hours * float(paying_usd.sum())

    def _least_net_usd(self, equipment: Equipment) -> float:
        """Its yearly cost less the most that its generator could save."""
        saved_usd = equipment.generator_mw * self._most_generator_usd_per_mw
        return equipment.usd_per_year(self.setting.options) - saved_usd

    def _gross_usd(self, equipment: Equipment) -> float:
        """Its yearly cost without what its battery earns anyway."""
        return self.cost_usd(equipment) + self.setting.earnings_usd(equipment.battery_mwh)
