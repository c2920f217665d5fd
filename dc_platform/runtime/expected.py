"""How a day is expected to open, by what is known when it must be planned."""

from dataclasses import dataclass, replace
from datetime import date

from dc_platform.core.state import Opening
from dc_platform.days import DAY
from dc_platform.errors import DayError
from dc_platform.inputs.actuals import read_actuals, read_unplanned
from dc_platform.inputs.reach import cutoff
from dc_platform.inputs.store import InputStore
from dc_platform.ledger.backlog import job_of, rows_to_keep
from dc_platform.ledger.booking import Closing
from dc_platform.ledger.opening import Past, open_day
from dc_platform.ledger.unplanned import with_unplanned
from dc_platform.planning.records import PlannedDay
from dc_platform.runtime.backtest import Control, run_day
from dc_platform.site import Site


@dataclass(frozen=True)
class LastPlan:
    """The last plan before a day, which may still be running when that day is planned."""

    planned: PlannedDay
    settings: Site
    control: Control


def expected_opening(
    store: InputStore,
    day: date,
    closing: Closing,
    before: LastPlan | None,
    since: date,
    *,
    afresh: bool,
) -> Opening:
    """`closing` is the last plan's, and `since` the first later day whose peaks may count."""
    site, known_at = store.site, cutoff(store.site, day)
    view = store.as_of(known_at)
    jobs, yesterday = view.jobs(), site.operating_day(day - DAY)
    last, ended = before.planned if before else None, closing.ended
    if before and last and last.operating_day.end > known_at:
        so_far = read_actuals(store.as_of(known_at, before.settings), last.day, last.day)
        control = replace(before.control, is_estimate=True)
        if control.live:  # a plan that is made late knows no more than one made in time
            control = replace(control, live=[c for c in control.live if c.known_at <= known_at])
        results = run_day(last, before.settings, closing.opened, so_far, control)
        ended = {name: each.ended for name, each in results.items()}
    owed = {run.job for state in ended.values() for run in state.backlog}
    first = last.day if last and not afresh else day
    carries_over = site.operations.carry_over
    readings = view.telemetry(yesterday.start, yesterday.end).last_by_job() if carries_over else {}
    reported = {job_of(name, jobs): each for name, each in readings.items()}
    rows = rows_to_keep(jobs, first, day, owed | reported.keys())
    listed = {row.name for row in [*jobs, *((last and last.job_rows) or [])]} | owed
    for job, reading in reported.items():
        if reading.value and job not in listed:
            raise DayError(
                f"telemetry has work left of {job!r} on {day - DAY}, which had no such job"
            )
    telemetry = view.telemetry(site.operating_day(min(since, day - DAY)).start, yesterday.end)
    unplanned = read_unplanned(view, since, day)
    ended = {n: with_unplanned(s, unplanned, view.tariff()) for n, s in ended.items()}
    opening = open_day(site, day, rows, Past(last, ended), telemetry, continues=not afresh)
    return replace(opening, states={n: s.as_expected() for n, s in opening.states.items()})
