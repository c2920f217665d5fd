"""What further orders change in a chain of days, by running only the days that they reach.

A branch leaves the base chain at the last midnight that its orders cannot have affected, and
rejoins it at the first midnight after them at which the site is in nearly the same state.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import TypeVar

import numpy as np
from pydantic import BaseModel

from dc_platform.core.state import ALL_HOURS, Peaks, State, highest
from dc_platform.days import DAY, day_start
from dc_platform.inputs.calendars import overlap
from dc_platform.inputs.reach import foresight, rest_of_month
from dc_platform.ledger.entries import Entries
from dc_platform.ledger.flows import Rates
from dc_platform.runtime.simulation import Midnight, SimulatedDay, Simulation
from dc_platform.runtime.world import World
from dc_platform.sources.files import Window
from dc_platform.sources.steps import Floats

# A re-plan ignores differences of the first two sizes too.
_NEAR_SHARE_OF_BATTERY = 0.05
_NEAR_HOURS_OF_WORK = 0.005  # at the load limit
_NEAR_SHARE_OF_RAMP = 0.25
_NEAR_SHARE_OF_PEAK = 0.001
_Key = TypeVar("_Key")


class Change(BaseModel, frozen=True):
    """A branch less the base chain. As in the ledger, a gain is positive."""

    cash_usd: float
    penalties_usd: float
    inventory_usd: float

    @property
    def value_usd(self) -> float:
        return self.cash_usd + self.penalties_usd + self.inventory_usd


@dataclass(frozen=True)
class Branch:
    orders: list[Window]
    """Those that it ran through."""
    days: list[SimulatedDay]
    base: list[SimulatedDay]
    """The same days of the base chain."""
    has_rejoined: bool
    """False if it was cut short, or the base chain ended first."""
    change: Change
    """What still differs at its end is priced: stored energy, work, and the month's peaks."""


def first_affected_day(world: World, order: Window) -> date | None:
    """The first day whose plan, re-plans or guard can take account of the order."""
    site = world.site
    saves_hours = any(each.hours_per_year is not None for each in site.generators)

    def is_known(at: datetime) -> bool:
        return order.announced is None or order.announced <= at

    for day in world.days:
        reach, steps = day + DAY, site.operating_day(day)
        if steps.start >= order.end:
            break
        if order.start < steps.end + foresight(site) and (
            order.announced is None or min(order.announced, order.start) < steps.end
        ):
            return day
        if site.has_demand_charge:
            reach += len(rest_of_month(day)) * DAY
        if saves_hours:
            reach = date(day.year + 1, 1, 1)
        if order.start < day_start(reach, site.timezone) and is_known(site.bid_deadline(day)):
            return day
    return None


def branches(
    world: World,
    base: Sequence[SimulatedDay],
    orders: Iterable[Window],
    *,
    before: Midnight | None = None,
    most_days_after: int | None = None,
    simulation: Simulation | None = None,
) -> Iterator[Branch]:
    """The stretches in which `world`, which holds `orders`, differs from a chain without them.

    `base` may be a part of that chain, which then starts from `before`. A branch runs at most
    `most_days_after` days past its orders' last. Each is run only when it is asked for.
    """
    simulation, more_hours = simulation or Simulation(), dict[str, float]()
    affected = [(day, order) for order in orders if (day := first_affected_day(world, order))]
    waiting = sorted(affected, key=lambda each: (each[0], each[1].start))
    own: list[SimulatedDay] = []
    midnight: Midnight | None
    taken: list[Window] = []
    for index, usual in enumerate(base):
        while waiting and waiting[0][0] <= usual.day:
            taken.append(waiting.pop(0)[1])
        if index and usual.day.year != base[index - 1].day.year:
            more_hours = {}
        if not taken:
            continue
        if own:
            midnight = own[-1].after
        else:
            midnight = _with_hours(base[index - 1].after if index else before, more_hours)
        own.extend(simulation.days(world, [usual.day], midnight))

        since_orders = world.site.operating_day(usual.day).end - max(each.end for each in taken)
        later = base[index + 1 :]
        has_rejoined = since_orders.days >= 0 and _is_near(world, own[-1], usual, later)
        is_cut_short = most_days_after is not None and since_orders.days >= most_days_after
        is_followed = bool(later and waiting) and waiting[0][0] <= later[0].day
        if not later or ((has_rejoined or is_cut_short) and not is_followed):
            same = list(base[index + 1 - len(own) : index + 1])
            yield Branch(taken, own, same, has_rejoined, _change(world, own, same, later))
            more_hours = _more_hours(own[-1].after.state, usual.after.state)
            own, taken = [], []


def excess_mw(world: World, order: Window, days: Iterable[SimulatedDay]) -> Floats:
    """The meter less the order's limit, in each of its intervals that these days settled."""
    at_meter, found = world.site.on_steps_of(world.site.meter_minutes), [np.zeros(0)]
    for each in days:
        meter = at_meter.operating_day(each.day)
        if each.realized and order.start < meter.end and order.end > meter.start:
            net_mw = np.array(each.realized.meter.net_load_mw)
            found.append(net_mw[overlap(order, meter) > 0] - order.value)
    return np.concatenate(found)


def _more_hours(own: State, usual: State) -> dict[str, float]:
    return {
        name: hours - usual.generator_hours.get(name, 0.0)
        for name, hours in own.generator_hours.items()
    }


def _with_hours(midnight: Midnight | None, more_hours: dict[str, float]) -> Midnight | None:
    """Generators' hours that earlier branches used stay used."""
    if midnight is None or not more_hours:
        return midnight

    def used(state: State) -> State:
        hours = state.generator_hours
        more = {name: max(hours.get(name, 0.0) + h, 0.0) for name, h in more_hours.items()}
        return state.changed(generator_hours=hours | more)

    closing = midnight.closing
    states = {key: {"site": used(getattr(closing, key)["site"])} for key in ("opened", "ended")}
    return midnight.model_copy(update={"closing": closing.model_copy(update=states)})


def _is_near(
    world: World, own_day: SimulatedDay, usual_day: SimulatedDay, later: Sequence[SimulatedDay]
) -> bool:
    site, own, usual = world.site, own_day.after.state, usual_day.after.state
    capacity_mwh = site.battery.energy_mwh if site.battery else 0.0
    work_mwh = [{run.key: run.work_mwh for run in each.backlog} for each in (own, usual)]
    ramp_mw = (site.grid.ramp_limit_mw_per_hour or np.inf) * site.step_minutes / 60
    return (
        abs(own.stored_mwh - usual.stored_mwh) <= _NEAR_SHARE_OF_BATTERY * capacity_mwh
        and sum(_gaps(*work_mwh)) <= _NEAR_HOURS_OF_WORK * site.grid.load_limit_mw
        and abs((own.net_load_mw or 0) - (usual.net_load_mw or 0)) <= _NEAR_SHARE_OF_RAMP * ramp_mw
        and own.generators_on == usual.generators_on
        and _queued_jobs(own) == _queued_jobs(usual)
        and _peaks_are_near(world, own, usual, usual_day.day + DAY)
        and _hours_suffice(world, own, usual, [usual_day, *later])
    )


def _queued_jobs(state: State) -> list[set[str]]:
    """A job that started late moves all that follow, until the queue next runs dry."""
    if state.queue is None:
        return []
    cluster = state.queue.managed
    kinds = cluster.running, cluster.suspended, cluster.waiting
    return [{task.job.name for task in tasks} for tasks in kinds]


def _gaps(own: Mapping[_Key, float], usual: Mapping[_Key, float]) -> list[float]:
    return [abs(own.get(key, 0.0) - usual.get(key, 0.0)) for key in own.keys() | usual.keys()]


def _peaks_are_near(world: World, own: State, usual: State, tomorrow: date) -> bool:
    """Those that a later day is billed for: the month's, and under a ratchet all of them."""
    if not world.site.has_demand_charge:
        return True
    utility = world.calendars.utility
    own, usual = own.lasting_until(tomorrow), usual.lasting_until(tomorrow)
    gaps_mw = _gaps(own.month_peaks_mw, usual.month_peaks_mw)
    if utility and utility.ratchet:
        for month, peaks_mw in own.earlier_peaks_mw.items():
            gaps_mw += _gaps(peaks_mw, usual.earlier_peaks_mw.get(month, {}))
    return max(gaps_mw, default=0.0) <= _NEAR_SHARE_OF_PEAK * world.site.grid.load_limit_mw


def _hours_suffice(world: World, own: State, usual: State, rest: list[SimulatedDay]) -> bool:
    """Whether each generator can still run all the hours that it does in the base chain's year."""
    last = [each for each in rest if each.day.year == rest[0].day.year][-1].after.state
    more_hours = _more_hours(own, usual)
    for generator in world.site.generators:
        if generator.hours_per_year is not None:
            in_all = last.generator_hours.get(generator.name, 0.0)
            is_finished = in_all == usual.generator_hours.get(generator.name, 0.0)
            more = more_hours.get(generator.name, 0.0)
            if more > 0 and not is_finished and in_all + more > generator.hours_per_year:
                return False
    return True


def _change(
    world: World, own: list[SimulatedDay], same: list[SimulatedDay], later: Sequence[SimulatedDay]
) -> Change:
    pairs = [
        (a.realized.entries, b.realized.entries)
        for a, b in zip(own, same, strict=True)
        if a.realized and b.realized
    ]
    cash_usd = sum(a.cash_usd - b.cash_usd for a, b in pairs)
    penalties_usd = sum(a.penalties_usd - b.penalties_usd for a, b in pairs)
    if not pairs:
        return Change(cash_usd=0, penalties_usd=0, inventory_usd=0)
    if not later and same[-1].day == world.days[-1]:
        inventory_usd = pairs[-1][0].inventory_end_usd - pairs[-1][1].inventory_end_usd
        return Change(cash_usd=cash_usd, penalties_usd=penalties_usd, inventory_usd=inventory_usd)
    rates = _rates(world, same[-1])
    return Change(
        cash_usd=cash_usd - _later_demand_usd(rates, own[-1], same[-1], later),
        penalties_usd=penalties_usd,
        inventory_usd=_more_inventory_usd(rates, *pairs[-1]),
    )


def _rates(world: World, day: SimulatedDay) -> Rates:
    planned = day.after.last_plan()
    assert planned
    rates = Rates.of(planned.variants["site"].instance, planned, day.after.state)
    if not world.site.plans_on_forecasts or day.realized is None:
        return rates
    # The ledger prices inventory on the day's cleared prices, and the plan holds their forecast.
    cleared = world.happened(day.day).prices.get("energy", np.zeros(1)).mean()
    error_usd = float(cleared - world.inputs(day.day).prices.get("energy", np.zeros(1)).mean())
    return replace(rates, energy_usd_per_mwh=max(rates.energy_usd_per_mwh + error_usd, 0.0))


def _more_inventory_usd(rates: Rates, own: Entries, usual: Entries) -> float:
    """The books hold energy at what it once cost, which no later day's cash depends on."""
    more_mwh = own.stored_end_mwh - usual.stored_end_mwh
    stored_usd = more_mwh * rates.discharge_efficiency * rates.energy_usd_per_mwh
    return stored_usd + own.deferred_end_usd - usual.deferred_end_usd


def _later_demand_usd(
    rates: Rates, own: SimulatedDay, usual: SimulatedDay, later: Sequence[SimulatedDay]
) -> float:
    """How much more the rest of the month is billed, if its days draw as in the base chain."""
    rest = [each for each in later if each.day.replace(day=1) == usual.day.replace(day=1)]
    if not rest:
        return 0.0
    own_mw, usual_mw, final_mw = (
        each.after.state.month_peaks_mw for each in (own, usual, rest[-1])
    )
    # A day's own peak is booked over all hours only. For other charges, the month's stands in.
    drawn_mw = [each.realized.entries.peak_mw for each in rest if each.realized]
    later_mw: Peaks = final_mw | {ALL_HOURS: max(drawn_mw, default=0.0)}

    def still_due_usd(so_far_mw: Peaks) -> float:
        return rates.demand_usd(highest(so_far_mw, later_mw)) - rates.demand_usd(so_far_mw)

    return still_due_usd(own_mw) - still_due_usd(usual_mw)
