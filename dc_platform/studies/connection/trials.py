"""One worker's task: the smallest generator that is enough beside one battery, on some terms."""

from collections.abc import Callable
from typing import TypeVar

from pydantic import BaseModel, Field

from dc_platform.optimization.plan import TOLERANCE
from dc_platform.runtime.branching import branches, excess_mw
from dc_platform.runtime.simulation import SimulatedDay, Simulation
from dc_platform.runtime.world import World
from dc_platform.site import Site
from dc_platform.sources.files import Window
from dc_platform.studies.connection.outcome import Outcome, gained_inventory_usd

_Size = TypeVar("_Size", int, float)


class Question(BaseModel, frozen=True):
    """Its world has the new battery and all orders."""

    orders: list[Window]
    """Those to keep."""
    hardest: Window
    """By arithmetic."""
    sizes_mw: list[float]
    """Rising. Arithmetic has ruled out any others."""
    sites: dict[float, Site]
    """With each size of generator."""
    first_mw: float | None = None
    """A size to run in full before any search, which ends it if it is enough."""
    tries_largest: bool = False
    """Whether a generator might earn more than it costs."""
    base: list[SimulatedDay] = Field(exclude=True)
    """The same world's days without the orders. They follow from it, so they are not in the key."""


class Trial(BaseModel, frozen=True):
    """A run through all the orders."""

    generator_mw: float
    excess_mw: list[float]
    """The most that the meter showed above each order."""
    intervals_over: int
    generator_hours: float
    outcome: Outcome

    @property
    def orders_kept(self) -> int:
        return sum(mw <= TOLERANCE for mw in self.excess_mw)

    @property
    def is_enough(self) -> bool:
        return self.orders_kept == len(self.excess_mw) and self.outcome.does_the_work


class Trials(BaseModel, frozen=True):
    in_full: list[Trial]
    broke_mw: list[float]
    """Sizes that broke an order when only its days were run."""


def try_generators(world: World, asked: Question) -> Trials:
    """Searches on the days of the orders that proved hardest, and then confirms on all."""
    bench, sizes_mw = _Bench(world, asked), asked.sizes_mw
    if asked.first_mw is None or not bench.is_enough(asked.first_mw):
        while sizes_mw := from_first(sizes_mw, bench.keeps_suspects):
            known = len(bench.suspects)
            if bench.is_enough(sizes_mw[0]):
                break
            if len(bench.suspects) == known:  # no order's own days show what is wrong
                sizes_mw = from_first(
                    sizes_mw[1:], lambda mw: bench.keeps_suspects(mw) and bench.is_enough(mw)
                )
                break
        if sizes_mw and asked.tries_largest:
            bench.is_enough(sizes_mw[-1])
    broke_mw = {mw for (mw, _), is_kept in bench.kept.items() if not is_kept} - set(bench.in_full)
    return Trials(in_full=list(bench.in_full.values()), broke_mw=sorted(broke_mw))


class _Bench:
    """Runs nothing twice."""

    def __init__(self, world: World, asked: Question) -> None:
        self._world, self._asked, self._simulation = world, asked, Simulation()
        self.suspects = [asked.hardest]
        self.kept: dict[tuple[float, Window], bool] = {}
        self.in_full: dict[float, Trial] = {}

    def keeps_suspects(self, size_mw: float) -> bool:
        if size_mw in self.in_full:
            return self.in_full[size_mw].is_enough
        return all(self._keeps(size_mw, order) for order in reversed(self.suspects))

    def is_enough(self, size_mw: float) -> bool:
        if size_mw not in self.in_full:
            trial = _run_in_full(self._with(size_mw), self._asked, size_mw, self._simulation)
            self.in_full[size_mw] = trial
            worst = self._asked.orders[trial.excess_mw.index(max(trial.excess_mw))]
            if max(trial.excess_mw) > TOLERANCE and worst not in self.suspects:
                self.suspects.append(worst)
        return self.in_full[size_mw].is_enough

    def _keeps(self, size_mw: float, order: Window) -> bool:
        if (size_mw, order) not in self.kept:
            world, base = self._with(size_mw), self._asked.base
            [ran] = branches(world, base, [order], most_days_after=0, simulation=self._simulation)
            self.kept[size_mw, order] = bool(excess_mw(world, order, ran.days).max() <= TOLERANCE)
        return self.kept[size_mw, order]

    def _with(self, size_mw: float) -> World:
        return self._world.changed(site=self._asked.sites[size_mw])


def from_first(values: list[_Size], holds: Callable[[_Size], bool]) -> list[_Size]:
    """The values from the first that holds, if all later ones do too. It is likely an early one."""
    failed, passed, stride = -1, len(values), 1
    while passed - failed > 1:
        is_bracketed = passed < len(values)
        index = (failed + passed) // 2 if is_bracketed else min(failed + stride, passed - 1)
        if holds(values[index]):
            passed = index
        else:
            failed, stride = index, max(index + 1, stride)
    return values[passed:]


def _run_in_full(world: World, asked: Question, size_mw: float, simulation: Simulation) -> Trial:
    # A new generator may also run under the site's other orders.
    reach = world.calendars.curtailments if size_mw else asked.orders
    days, inventory_usd = {each.day: each for each in asked.base}, gained_inventory_usd(asked.base)
    hours = 0.0
    for branch in branches(world, asked.base, reach, simulation=simulation):
        days |= {each.day: each for each in branch.days}
        inventory_usd += branch.change.inventory_usd
        if size_mw:
            hours += _hours_run(world.site.generators[-1].name, branch.days)
    over_mw = [excess_mw(world, order, days.values()) for order in asked.orders]
    return Trial(
        generator_mw=size_mw,
        excess_mw=[max(float(each.max()), 0.0) for each in over_mw],
        intervals_over=sum(int((each > TOLERANCE).sum()) for each in over_mw),
        generator_hours=hours,
        outcome=Outcome.of(list(days.values()), inventory_usd),
    )


def _hours_run(name: str, days: list[SimulatedDay]) -> float:
    closings = [each.after.closing for each in days if each.realized]
    return sum(
        each.ended["site"].generator_hours.get(name, 0.0)
        - each.opened["site"].generator_hours.get(name, 0.0)
        for each in closings
    )
