"""The one function that moves a book on by a period, and the prices of what it carries."""

from dataclasses import dataclass
from datetime import date, datetime

from pydantic import BaseModel

from dc_platform.core.state import ALL_HOURS, State, highest
from dc_platform.core.work import NEGLIGIBLE_MWH, Work, pool_overdue, total_mwh, with_overruns
from dc_platform.ledger.entries import Entries
from dc_platform.ledger.flows import Flows, Rates
from dc_platform.ledger.peaks import with_peaks
from dc_platform.ledger.true_up import Tally, true_up


class Inventory(BaseModel, frozen=True):
    """What a book holds at a period's end. The next period reverses it exactly."""

    opening_mwh: float
    """What the battery held when the book was opened. Only departures from it are valued."""
    stored_usd: float = 0.0
    deferred_usd: float = 0.0
    unfinished_usd: float = 0.0


class Account(BaseModel, frozen=True):
    """One book of one variant, as its last period left it."""

    state: State = State()
    inventory: Inventory | None = None
    """None before the first period, and after a day on its own."""
    billed_month: date | None = None
    demand_billed_usd: float = 0.0
    tally: Tally | None = None
    peak_surplus_usd: dict[str, float] = {}
    """By season: what its coincident peaks so far cost beyond their minimum."""


@dataclass(frozen=True)
class _Differences:
    """How a period's start differs from where the book was left."""

    found_mwh: float
    released_mwh: float
    cancelled_mwh: float
    given_up: list[Work]
    """The cancelled work that was overdue."""


def advance(account: Account, flows: Flows) -> tuple[Account, Entries]:
    """The account at the period's end, and the period's entries."""
    start, rates, parts = flows.start, flows.rates, flows.parts
    before = account.state if account.inventory else State(stored_mwh=start.stored_mwh)
    held = account.inventory or Inventory(opening_mwh=start.stored_mwh)
    differences = _reconcile(before, start, flows.period.start)

    end, undrawn_mwh = _end_state(flows)
    dropped: list[Work] = []
    if flows.depletion_usd is None:
        stored_usd = _stored_usd(held, before.stored_mwh, end.stored_mwh, rates)
    else:
        stored_usd = _stored_usd(held, before.stored_mwh, start.stored_mwh, rates)
        stored_usd -= flows.depletion_usd
        dropped, end = end.backlog, end.changed(backlog=[])
    overdue = [run for run in end.backlog if run.origin is None]
    holds = Inventory(
        opening_mwh=held.opening_mwh,
        stored_usd=stored_usd,
        deferred_usd=-_deferred_usd([run for run in end.backlog if run.origin], rates)
        - rates.work_usd_per_mwh * flows.queue_held_mwh,
        unfinished_usd=-_fine_usd(overdue, rates),
    )

    # A gain is charged as bought. A loss costs what the battery no longer holds, and no more.
    bought_mwh = max(differences.found_mwh, 0.0) + max(flows.found_mwh, 0.0)
    surprise_usd = rates.work_usd_per_mwh * undrawn_mwh
    surprise_usd -= rates.energy_usd_per_mwh * bought_mwh / rates.charge_efficiency
    # Overdue work carries its fine until it is done. If it is given up, the fine stands.
    given_up = differences.given_up + dropped
    fines_usd = holds.unfinished_usd - held.unfinished_usd - _fine_usd(given_up, rates)
    month = flows.period.day.replace(day=1)
    billed_usd = rates.demand_usd(end.month_peaks_mw)
    demand_usd = (account.demand_billed_usd if account.billed_month == month else 0.0) - billed_usd
    tally, true_up_usd = true_up(account.tally, flows, end.month_peaks_mw)
    fixed_usd = -rates.fixed_usd - true_up_usd
    surplus_usd = with_peaks(account.peak_surplus_usd, flows.peaks)
    coincident_usd = -sum(each.charge_usd(surplus_usd) for each in flows.peaks)
    overruns_mwh = [run.work_mwh for run in flows.overruns]

    entries = Entries(
        services_usd=parts.services_usd,
        energy_usd=parts.energy_usd + surprise_usd,
        tariff_usd=parts.tariff_usd + demand_usd + fixed_usd + coincident_usd,
        demand_usd=demand_usd,
        fixed_usd=fixed_usd,
        coincident_peak_usd=coincident_usd,
        true_up_usd=-true_up_usd,
        peak_estimate_usd=flows.peak_estimate_usd,
        generator_usd=parts.generator_usd,
        jobs_usd=parts.jobs_usd + fines_usd,
        wear_usd=parts.wear_usd,
        breach_usd=parts.breach_usd,
        carbon_usd=parts.carbon_usd,
        stored_start_usd=held.stored_usd,
        stored_end_usd=holds.stored_usd,
        deferred_start_usd=held.deferred_usd,
        deferred_end_usd=holds.deferred_usd,
        unfinished_start_usd=held.unfinished_usd,
        unfinished_end_usd=holds.unfinished_usd,
        stored_start_mwh=before.stored_mwh,
        charged_mwh=flows.charged_mwh,
        discharged_mwh=flows.discharged_mwh,
        found_mwh=differences.found_mwh + flows.found_mwh,
        stored_end_mwh=end.stored_mwh,
        backlog_start_mwh=total_mwh(before.backlog),
        released_mwh=differences.released_mwh + sum(max(mwh, 0.0) for mwh in overruns_mwh),
        done_mwh=sum(flows.done_mwh.values()) - undrawn_mwh,
        cancelled_mwh=differences.cancelled_mwh
        + total_mwh(dropped)
        + sum(max(-mwh, 0.0) for mwh in overruns_mwh),
        backlog_end_mwh=total_mwh(end.backlog),
        peak_mw=flows.peaks_mw.get(ALL_HOURS, 0.0),
        usage=flows.usage,
        month_peak_end_mw=end.month_peak_mw,
    )
    inventory = holds if flows.depletion_usd is None else None
    return Account(
        state=end,
        inventory=inventory,
        billed_month=month,
        demand_billed_usd=billed_usd,
        tally=tally,
        peak_surplus_usd=surplus_usd,
    ), entries


def _reconcile(before: State, start: State, at: datetime) -> _Differences:
    """New work, edits, readings, a restart and a resized battery all show up as differences."""
    now_mwh = {run.key: run.work_mwh for run in start.backlog}
    gone_mwh = {
        run.key: max(run.work_mwh - now_mwh.get(run.key, 0.0), 0.0)
        for run in pool_overdue(before.backlog, at)  # some may have fallen due on unplanned days
    }
    cancelled_mwh = sum(gone_mwh.values())
    # Overdue work whose deadline was put off is owed again, and not given up.
    was_mwh = {run.key: run.work_mwh for run in before.backlog}
    for run in start.backlog:
        if run.origin and run.release < at and (run.job, None) in gone_mwh:
            back_mwh = max(run.work_mwh - was_mwh.get(run.key, 0.0), 0.0)
            gone_mwh[run.job, None] = max(gone_mwh[run.job, None] - back_mwh, 0.0)
    return _Differences(
        found_mwh=start.stored_mwh - before.stored_mwh,
        released_mwh=total_mwh(start.backlog) - total_mwh(before.backlog) + cancelled_mwh,
        cancelled_mwh=cancelled_mwh,
        given_up=[
            run.with_mwh(min(run.work_mwh, gone_mwh[run.key]))
            for run in before.backlog
            if run.origin is None
        ],
    )


def _end_state(flows: Flows) -> tuple[State, float]:
    """Also the MWh that were booked as done for work which turned out not to exist."""
    start = flows.start
    left = [run.with_mwh(run.work_mwh - flows.done_mwh[run.key]) for run in start.backlog]
    left, undrawn_mwh = with_overruns(left, flows.overruns)
    hours = dict(start.generator_hours)
    for each in flows.generators:
        hours[each.name] = hours.get(each.name, 0.0) + each.hours_run
    end = State(
        day=flows.period.day,
        stored_mwh=start.stored_mwh + flows.charged_mwh - flows.discharged_mwh + flows.found_mwh,
        net_load_mw=flows.final_net_load_mw,
        fixed_load_mw=flows.final_fixed_load_mw,
        backlog=pool_overdue((r for r in left if r.work_mwh > NEGLIGIBLE_MWH), flows.period.end),
        withdrawn=[run for run in start.withdrawn if run.deadline > flows.period.end],
        generators_on=[each.name for each in flows.generators if each.is_on_at_end],
        generator_hours=hours,
        month_peaks_mw=highest(start.month_peaks_mw, flows.peaks_mw),
        awaited_peaks_mw=highest(start.awaited_peaks_mw, flows.awaited_peaks_mw),
        earlier_peaks_mw=start.earlier_peaks_mw,
        earlier_awaited_mw=start.earlier_awaited_mw,
    )
    return end, undrawn_mwh


def _stored_usd(held: Inventory, before_mwh: float, after_mwh: float, rates: Rates) -> float:
    """Energy above or below the opening level, at its average cost.

    What is added takes today's price and what is taken back keeps its own. So an idle battery is
    never revalued, and one that returns to its opening level is worth nothing.
    """
    was_mwh, is_mwh = before_mwh - held.opening_mwh, after_mwh - held.opening_mwh
    kept_share = min(max(is_mwh / was_mwh, 0.0), 1.0) if was_mwh else 0.0
    new_mwh = is_mwh - kept_share * was_mwh
    return (
        kept_share * held.stored_usd
        + new_mwh * rates.discharge_efficiency * rates.energy_usd_per_mwh
    )


def _deferred_usd(work: list[Work], rates: Rates) -> float:
    """Work that is not due yet will cost its energy, or its fine if that is less."""
    return sum(
        run.work_mwh * min(rates.work_usd_per_mwh, run.weight * rates.unfinished_usd_per_mwh)
        for run in work
    )


def _fine_usd(work: list[Work], rates: Rates) -> float:
    return rates.unfinished_usd_per_mwh * sum(run.weight * run.work_mwh for run in work)
