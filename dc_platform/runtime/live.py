"""Re-plans the day in progress. It builds no marts, and does not wait for a backfill's days."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from dc_platform.control.holding import Holds
from dc_platform.control.loop import Loop
from dc_platform.control.set_points import Standing, set_points
from dc_platform.control.solves import Solves
from dc_platform.days import DAY, today
from dc_platform.errors import DayError, InputError, PlatformError, SolveError
from dc_platform.home import Home
from dc_platform.inputs.actuals import Actuals
from dc_platform.inputs.ingest import ingest_latest
from dc_platform.inputs.operations import ingest_operations
from dc_platform.inputs.store import InputStore
from dc_platform.ledger.running import site_loop
from dc_platform.optimization import replay
from dc_platform.planning.export import Table
from dc_platform.planning.month import peak_room_mw
from dc_platform.planning.records import PlannedDay, offered_plan
from dc_platform.planning.staleness import edits_since
from dc_platform.runtime import live_warnings
from dc_platform.runtime.alerts import Alert, failed_replan, send_alerts
from dc_platform.runtime.books import Books
from dc_platform.site import Site
from dc_platform.site.fields import without_secrets
from dc_platform.sources.files.cache import version
from dc_platform.sources.files.documents import find_files
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.locks import locked
from dc_platform.warehouse.plans import StoredPlan, plan_versions
from dc_platform.warehouse.replans import (
    LiveWarehouse,
    Origin,
    Replan,
    read_rehearsed,
    read_sent,
    store_replans,
)

_UNCHANGED, _UNKNOWN = "nothing that matters", "not known"


class StaleTelemetry(PlatformError):
    """The site's state is not known well enough to plan from."""

    def __init__(self, message: str, last_reading_at: datetime | None) -> None:
        super().__init__(message)
        self.last_reading_at = last_reading_at


@dataclass(frozen=True)
class Replanned:
    now: datetime
    planned: PlannedDay
    set_points: Table
    """From the meter interval in progress to the day's end."""
    reason: str | None = None
    """Why the set points changed at this moment, if they did."""
    fault: PlatformError | None = None
    """Why the last good set points stay in force."""
    breaches: list[Alert] = field(default_factory=list)
    """Of the load limit, a step each: today's so far, and those that the guard cannot prevent."""
    doubts: list[str] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        kept = [f"the last good set points stay in force: {self.fault}"] if self.fault else []
        return [*kept, *self.doubts, *(each.text for each in self.breaches)]

    @property
    def alerts(self) -> list[Alert]:
        if isinstance(self.fault, StaleTelemetry):
            stale = Alert("stale_telemetry", str(self.fault.last_reading_at), self.warnings[0])
            return [stale, *self.breaches]
        if self.fault:
            return [failed_replan(self.planned.day, self.warnings[0]), *self.breaches]
        return self.breaches


def replan(site: Site, warehouse: Warehouse, now: datetime | None = None) -> Replanned:
    """Stores and returns the set points from now on.

    Given a past moment it is a rehearsal: it knows what was known then, and is not taken for what
    the site was sent.
    """
    origin: Origin = "rehearsal" if now else "live"
    if now and now > datetime.now(UTC):
        raise InputError(f"{now.isoformat()} has not come yet; give a past moment, or none")
    warehouse = LiveWarehouse(warehouse.home)
    with locked(warehouse.home, f"replan-{fingerprint(site.name)}"):
        now = (now or datetime.now(UTC)).astimezone(UTC)
        stored = _stored_plan(site, warehouse, now)
        planned = PlannedDay.read(warehouse, stored.plan_id)
        sent = read_sent(warehouse, site, planned.day).get(planned.day)
        first = offered_plan(warehouse, planned, sent)
        earlier = [each for each in (sent.replans if sent else []) if each.known_at < now]
        try:
            _ingest(site, warehouse, planned.day)
            books = Books.for_live_call(site, warehouse, planned.day)
            latest = books.store
            _require_fresh_telemetry(site, latest, now)
            live = earlier if origin == "live" else None
            loop, actuals = _loop(books, planned.day, now, live, replans=True)
        except PlatformError as error:
            failed = Replan(now, now, _UNKNOWN, failure=str(error))
            store_replans(warehouse, planned.plan_id, origin, [failed])
            # A rehearsal never reached the site, so a live call does not fall back on one.
            rehearsed = read_rehearsed(warehouse, planned.plan_id) if origin == "rehearsal" else []
            good = [r for r in (sent.replans if sent else rehearsed) if r.known_at <= now]
            standing = _standing(stored.settings, warehouse.home, first, good)
            table = set_points(stored.settings, first, standing, now)
            kept = Replanned(now, planned, table, fault=error)
            if isinstance(error, StaleTelemetry):  # the load and the orders are still known
                with suppress(PlatformError):
                    loop, actuals = _loop(books, planned.day, now, good, replans=False)
                    return _with_warnings(kept, site, stored, latest, loop, actuals)
            return kept
        made = [each for each in loop.replans if origin == "rehearsal" or each.known_at == now]
        store_replans(warehouse, planned.plan_id, origin, made or [Replan(now, now, _UNCHANGED)])
    edges, day = actuals.meter.step_starts, actuals.day
    standing = [
        Standing(edges[s.first_interval], s.replan_id, s.plan, s.holds) for s in loop.in_force
    ]
    # A rehearsal goes through the whole day so far, and only this step's outcome is news.
    last = made[-1] if made and made[-1].known_at > now - day.step else None
    replanned = Replanned(
        now=now,
        planned=planned,
        set_points=set_points(stored.settings, first, standing, now),
        reason=last.reason if last and last.replan_id and last.since >= now else None,
        fault=SolveError(last.failure) if last and last.failure else None,
    )
    return _with_warnings(replanned, site, stored, latest, loop, actuals)


def _with_warnings(
    replanned: Replanned,
    site: Site,
    plan: StoredPlan,
    latest: InputStore,
    loop: Loop,
    actuals: Actuals,
) -> Replanned:
    found = live_warnings.doubts(site, loop, actuals)
    if edits := edits_since(latest, plan):
        found.append(
            f"the set points do not heed that {edits}; plan the day again with "
            f"`dc-platform run --from {plan.day}`"
        )
    return replace(replanned, breaches=live_warnings.breaches(loop, actuals), doubts=found)


@contextmanager
def alerting_on_failure(site: Site, home: Home) -> Iterator[None]:
    """Around a live re-plan: one that has no set points at all is a failed day."""
    try:
        yield
    except PlatformError as error:
        send_alerts(site, home, [failed_replan(today(site.timezone), f"no set points: {error}")])
        raise


def watched_version(site: Site) -> str:
    """Changes whenever a file of the orders or of the telemetry does."""

    def versions(path: str) -> object:
        try:
            return [version(file) for file in find_files(path)]
        except InputError as error:
            return str(error)

    paths = site.grid.curtailments, site.operations.telemetry
    return fingerprint([versions(path) for path in paths if path])


def _stored_plan(site: Site, warehouse: Warehouse, now: datetime) -> StoredPlan:
    day = now.astimezone(ZoneInfo(site.timezone)).date()
    if not site.is_closed_loop:
        raise InputError('re-planning needs `operations.control = "closed_loop"` in the site file')
    if not (versions := plan_versions(warehouse, site, day)):
        raise DayError(f"{day} has no day-ahead plan; make one with `dc-platform run --from {day}`")
    if not versions[-1].settings.is_closed_loop:
        raise DayError(f"{day} was planned in open loop; plan it again with `dc-platform run`")
    return versions[-1]


def _ingest(site: Site, warehouse: Warehouse, day: date) -> None:
    days = [day - DAY, day]
    ingest_latest(_without_stored_markets(site, warehouse, days), warehouse, days)
    ingest_operations(site, warehouse)


def _require_fresh_telemetry(site: Site, latest: InputStore, now: datetime) -> None:
    if not site.operations.telemetry:
        return
    times = latest.as_of(now).telemetry(latest.span[0], now).frame["time_utc"]
    where = f"the telemetry in {without_secrets(site.operations.telemetry)}"
    if times.is_empty():
        raise StaleTelemetry(f"{where} has no reading yet", None)
    minutes = (now - times[-1]).total_seconds() / 60
    if minutes > site.operations.max_telemetry_age_minutes:
        raise StaleTelemetry(f"{where} is {minutes:,.0f} minutes old", times[-1])


def _loop(
    books: Books, day: date, now: datetime, sent: list[Replan] | None, *, replans: bool
) -> tuple[Loop, Actuals]:
    """The day so far on what was `sent`, or else as a backtest, and the rest on its forecast."""
    plan, planned, opened, actuals = books.so_far(day, now)
    control = books.control(plan)
    if sent is not None:
        control = replace(control, live=sent, also_at=now if replans else None)
    return site_loop(planned, plan.settings, opened, actuals, control), actuals


def _without_stored_markets(site: Site, warehouse: Warehouse, days: list[date]) -> Site:
    """A market is asked only for what is missing."""
    if not (fetched := [name for name, each in site.prices.offered().items() if each.market]):
        return site
    stored = InputStore.load_series(site, warehouse, (days[0], days[-1])).hindsight()
    whole = [
        name
        for name in fetched
        if not np.isnan(stored.series(name, days[0], days[-1]).values).any()
    ]
    return site.model_copy(update={"prices": site.prices.model_copy(update=dict.fromkeys(whole))})


def _standing(site: Site, home: Home, planned: PlannedDay, made: list[Replan]) -> list[Standing]:
    """The day-ahead plan's set points, and those of each of these re-plans that made any."""
    solves, day = Solves(home), planned.operating_day
    room_mw = peak_room_mw(site, planned.variants["site"].instance)

    def standing(since: datetime, replan_id: str | None) -> Standing:
        solved = solves.read(replan_id) if replan_id else planned.variants["site"]
        ran = replay(solved.instance, solved.plan)
        held = Holds.of(solved.instance, ran, len(day.step_starts), room_mw)
        return Standing(since, replan_id, solved.plan, held)

    good = [each for each in made if each.replan_id]
    return [standing(day.start, None), *(standing(each.since, each.replan_id) for each in good)]
