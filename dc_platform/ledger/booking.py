"""Books one planned day: as planned and, once all is known, as realized."""

from dataclasses import dataclass, replace
from typing import Literal

from pydantic import BaseModel

from dc_platform.core.state import VARIANTS, Peaks, State, States, VariantName, highest
from dc_platform.inputs.actuals import Actuals
from dc_platform.ledger.advance import Account, advance
from dc_platform.ledger.entries import Entries, added
from dc_platform.ledger.flows import Flows
from dc_platform.ledger.opening import Past, open_day
from dc_platform.ledger.planned import planned_flows
from dc_platform.ledger.queue_costs import QueueDay
from dc_platform.ledger.unplanned import with_unplanned
from dc_platform.planning.records import PlannedDay
from dc_platform.site import Site

Book = Literal["planned", "realized"]
Accounts = dict[VariantName, Account]


class Closing(BaseModel, frozen=True):
    """Where a day leaves the ledger. A simulation's has no baseline, and so books none."""

    opened: States = dict.fromkeys(VARIANTS, State())
    ended: States = dict.fromkeys(VARIANTS, State())
    """The best knowledge of the site, whether or not the day could be settled."""
    planned: Accounts = dict.fromkeys(VARIANTS, Account())
    realized: Accounts = dict.fromkeys(VARIANTS, Account())


@dataclass(frozen=True)
class Booking:
    closing: Closing
    entries: dict[Book, dict[str, Entries]]
    """By variant, and `added` for what the battery adds."""
    queue: QueueDay | None = None
    """Once all its jobs are known. They end even on a day that cannot be settled."""


def book(
    before: Closing,
    planned: PlannedDay,
    site: Site,
    happened: dict[VariantName, Flows],
    ended: States,
    *,
    is_whole: bool,
    is_stale: bool,
    later_peaks_mw: dict[VariantName, Peaks] | None = None,
) -> Booking:
    """`site` holds the settings that the plan was made with. Only a whole day is realized.

    A month's last settled day is billed for `later_peaks_mw` too, those of the days after it.
    """
    opened = {name: flows.start for name, flows in happened.items()}
    expected: dict[VariantName, Flows] = {}
    for name, solved in planned.variants.items():
        start = solved.start
        if is_stale or planned.job_rows is None:
            # Its own idea of the month's peak is of replaced plans, or includes the margin.
            start = start.changed(month_peaks_mw=opened[name].as_expected().month_peaks_mw)
        expected[name] = planned_flows(planned, site, solved, start)

    entries: dict[Book, dict[str, Entries]] = {}
    planned_accounts, entries["planned"] = _advance_each(before.planned, expected)
    realized_accounts = before.realized
    if is_whole:
        happened = dict(happened)
        for name, peaks_mw in (later_peaks_mw or {}).items():
            start = opened[name].changed(
                month_peaks_mw=highest(opened[name].month_peaks_mw, peaks_mw)
            )
            happened[name] = replace(happened[name], start=start)
        realized_accounts, entries["realized"] = _advance_each(before.realized, happened)
    closing = Closing(
        opened=opened,
        ended=ended,
        planned=planned_accounts,
        realized=realized_accounts,
    )
    return Booking(closing, entries)


def opened_states(
    before: Closing, last: PlannedDay | None, planned: PlannedDay, site: Site, actuals: Actuals
) -> States:
    """What a planned day really began with."""
    ended = {
        n: with_unplanned(s, actuals.unplanned, planned.utility) for n, s in before.ended.items()
    }
    past = Past(last, ended)
    rows, telemetry = planned.job_rows, actuals.telemetry
    opening = open_day(site, planned.day, rows or [], past, telemetry, continues=planned.continues)
    if rows is not None and planned.carries_over:
        return opening.states
    return {
        name: state.changed(backlog=planned.variants[name].start.backlog)
        for name, state in opening.states.items()
    }


def _advance_each(
    accounts: Accounts, flows: dict[VariantName, Flows]
) -> tuple[Accounts, dict[str, Entries]]:
    advanced = {name: advance(accounts[name], flows[name]) for name in flows}
    entries: dict[str, Entries] = {name: booked for name, (_, booked) in advanced.items()}
    if "no_battery" in entries:
        entries["added"] = added(entries["site"], entries["no_battery"])
    return {name: account for name, (account, _) in advanced.items()}, entries
