"""A live call: the best set points that can be had now, whatever else is wrong.

It builds no marts, and waits neither for a backfill nor for a backup.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from dc_platform.core.schedule import Replan
from dc_platform.days import DAY, today
from dc_platform.errors import DayError, InputError, PlatformError, SolveError, StorageError
from dc_platform.home import Home
from dc_platform.inputs.ingest import ingest_latest
from dc_platform.inputs.operations import take_in
from dc_platform.inputs.store import InputStore
from dc_platform.planning.export import Table
from dc_platform.planning.replans import Solves
from dc_platform.planning.staleness import edits_since
from dc_platform.runtime import live_warnings
from dc_platform.runtime.alerts import Alert, failed_replan, send_alerts
from dc_platform.runtime.live_files import LiveFiles, Made, Unstored
from dc_platform.runtime.resuming import OpenDay, SiteSoFar, days_needed
from dc_platform.runtime.set_points import set_points
from dc_platform.site import Site
from dc_platform.sources.files.cache import version
from dc_platform.sources.files.documents import find_files
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.live import LiveWarehouse, ScratchWarehouse
from dc_platform.warehouse.locks import locked
from dc_platform.warehouse.plans import plan_versions
from dc_platform.warehouse.replans import store_replans

_UNCHANGED, _UNKNOWN = "nothing that matters", "not known"

_FILES: dict[str, str] = {"charge": "availability", "discharge": "availability"}


@dataclass(frozen=True)
class Answer:
    day: date
    set_points: Table
    """From the meter interval in progress to the day's end. In its last, tomorrow's too."""
    reason: str | None = None
    """Why the set points changed at this moment, if they did."""
    faults: list[PlatformError] = field(default_factory=list)
    """Files that could not be read, a solve that failed, or a home that could not be written."""
    old_readings: list[Alert] = field(default_factory=list)
    breaches: list[Alert] = field(default_factory=list)
    """Of the load limit, a step each: today's so far, and those that the guard cannot prevent."""
    unbacked_offers: list[Alert] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    likely_peaks: list[Alert] = field(default_factory=list)

    @property
    def troubles(self) -> list[str]:
        """Why the set points are not as good as they should be."""
        return [*map(str, self.faults), *(each.text for each in self.old_readings)]

    @property
    def warnings(self) -> list[str]:
        alerts = (each.text for each in [*self.likely_peaks, *self.unbacked_offers, *self.breaches])
        return [*self.troubles, *self.doubts, *alerts]

    @property
    def alerts(self) -> list[Alert]:
        failed = [failed_replan(self.day, "; ".join(map(str, self.faults)))] if self.faults else []
        foreseen = [*self.breaches, *self.unbacked_offers, *self.likely_peaks]
        return [*failed, *self.old_readings, *foreseen]


def replan(
    site: Site,
    warehouse: Warehouse,
    now: datetime | None = None,
    *,
    site_fault: InputError | None = None,
) -> Answer:
    """Stores and returns the set points from now on.

    Given a past moment it is a rehearsal: it knows what was known then, and is not taken for what
    the site was sent. `site_fault` says why `site` is not what its file holds now.
    """
    if now and now > datetime.now(UTC):
        raise InputError(f"{now.isoformat()} has not come yet; give a past moment, or none")
    if not site.is_closed_loop:
        raise InputError('re-planning needs `operations.control = "closed_loop"` in the site file')
    home, is_live = warehouse.home, now is None
    with locked(home, f"replan-{fingerprint(site.name)}"):
        call = _Call(site, home, (now or datetime.now(UTC)).astimezone(UTC), is_live, site_fault)
        try:
            answer = call.stored_or_not()
        except PlatformError as error:
            if not (is_live and (printed := call.files.printed(call.now))):
                if site_fault:  # often why there is no plan
                    raise InputError(f"{site_fault}\n{error}") from error
                raise
            doubt = "these are the last call's set points, which know of no order since"
            return Answer(call.day, printed, faults=[error], doubts=[doubt])
        if is_live:
            call.files.keep_printed(answer.set_points)
        return answer


class _Call:
    def __init__(
        self, site: Site, home: Home, now: datetime, is_live: bool, site_fault: InputError | None
    ) -> None:
        self._site, self._home, self._is_live, self._site_fault = site, home, is_live, site_fault
        self.now, self.day = now, now.astimezone(ZoneInfo(site.timezone)).date()
        self.files = LiveFiles(home, site)
        with suppress(OSError):
            home.folder("live")

    def stored_or_not(self) -> Answer:
        """If the warehouse cannot be written, the next call that can stores what this one sent."""
        unstored = self.files.unstored() if self._is_live else Unstored()
        try:
            answer, _ = self._answer(LiveWarehouse(self._home), Solves(self._home), unstored)
        except StorageError as error:
            scratch, solves = ScratchWarehouse(self._home), Solves(self._home, is_scratch=True)
            answer, made = self._answer(scratch, solves, unstored)
            if not self._is_live:
                return replace(answer, doubts=[*answer.doubts, f"nothing was stored: {error}"])
            try:
                unstored.add(self._site, scratch, made, self.now)
                solves.store_scratch()
                self.files.keep_unstored(unstored)
            except (OSError, StorageError):
                lost = StorageError(f"settlement will not know of this call: {error}")
                return replace(answer, faults=[*answer.faults, lost])
            return replace(
                answer, doubts=[*answer.doubts, f"the next call stores this one: {error}"]
            )
        if self._is_live:
            self.files.keep_unstored(None)
        return answer

    def _answer(
        self, warehouse: Warehouse, solves: Solves, unstored: Unstored
    ) -> tuple[Answer, Made]:
        site, now, day = self._site, self.now, self.day
        _require_plan(site, warehouse, day)
        unstored.store(site, warehouse)
        recent = [day - DAY, day]
        unread = ingest_latest(
            site, warehouse, recent, stored_market_prices(site, warehouse, recent)
        )
        intake = take_in(site, warehouse, now, is_live=self._is_live)
        if intake.unstored:
            raise intake.unstored
        unread |= {_FILES.get(source, source): error for source, error in intake.errors.items()}
        unread |= {"settings": self._site_fault} if self._site_fault else {}
        booked, first = days_needed(site, warehouse, day)
        store = InputStore.load(site, warehouse, (first, day + DAY), intake=intake)
        telemetry = store.as_of(now).telemetry(store.span[0], now)
        silent_since = live_warnings.silent_since(site, telemetry, now)

        so_far = SiteSoFar(warehouse, store, booked, now, solves, is_live=self._is_live)
        days, made = list[OpenDay](), Made()
        for each in self._days(so_far):
            days.append(opened := so_far.open(each))
            made[opened.plan.plan_id] = self._look(opened, now if unread else silent_since)
            if self._is_live:
                so_far.note_sent(opened.plan, made[opened.plan.plan_id])
        answer = _told(store, days, made, unread, now, intake.warnings)
        if not (rows := made[days[0].plan.plan_id]):
            failure = "; ".join(answer.troubles) if unread or silent_since else None
            rows.append(Replan(now, now, _UNKNOWN if failure else _UNCHANGED, failure=failure))
        for plan_id, replans in made.items():
            store_replans(warehouse, plan_id, "live" if self._is_live else "rehearsal", replans)
        return answer, made

    def _days(self, so_far: SiteSoFar) -> list[date]:
        """New set points begin at the meter's next edge, and in a day's last that is tomorrow."""
        plan, tomorrow = so_far.plans[self.day], so_far.plans.get(self.day + DAY)
        meter = plan.settings.on_steps_of(plan.settings.meter_minutes).operating_day(self.day)
        is_last = self.now > meter.end - meter.step
        has_loop = tomorrow and tomorrow.settings.is_closed_loop
        return [self.day, self.day + DAY] if is_last and has_loop else [self.day]

    def _look(self, day: OpenDay, only_limits_from: datetime | None) -> list[Replan]:
        """Runs the day to its end, past the present on forecasts. Returns the new re-plans."""
        loop = day.own.loop
        loop.only_limits_from = only_limits_from
        if not self._is_live and day.plan.day == self.day:
            return day.own.run().loop.replans
        loop.run(loop.cycles.end, [self.now], day.sent if self._is_live else ())
        return [each for each in loop.replans if each.known_at == self.now]


def _told(
    store: InputStore,
    days: list[OpenDay],
    made: Made,
    unread: dict[str, PlatformError],
    now: datetime,
    warnings: list[str],
) -> Answer:
    """The set points of days that have been run, and all that there is to say of them."""
    site, plan, actuals = store.site, days[0].plan, days[0].own.actuals
    # A rehearsal goes through the whole day so far, and only this step's outcome is news.
    news = [r for each in made.values() for r in each if r.known_at > now - actuals.day.step]
    last = news[-1] if news else None
    old = live_warnings.old_readings(site, store.as_of(now).telemetry(store.span[0], now), now)
    standing_in = live_warnings.forecasts_standing_in(site, actuals)
    never_read = ["charge"] if site.battery and not site.operations.telemetry else []
    doubts = [*warnings, *standing_in.values()]
    doubts += [text for each in days for text in live_warnings.unheeded_orders(each.own)]
    if not unread and (edits := edits_since(store, plan)):
        doubts.append(
            f"the set points do not heed that {edits}; plan the day again with "
            f"`dc-platform run --from {plan.day}`"
        )
    return Answer(
        day=plan.day,
        set_points=set_points(days, now, sorted({*unread, *never_read, *old, *standing_in})),
        reason=last.reason if last and last.replan_id and last.since >= now else None,
        faults=[*unread.values(), *([SolveError(last.failure)] if last and last.failure else [])],
        old_readings=list(old.values()),
        breaches=[found for each in days for found in live_warnings.breaches(each.own)],
        unbacked_offers=[found for each in days for found in live_warnings.unbacked_offers(each)],
        doubts=doubts,
        likely_peaks=list(live_warnings.likely_peaks(actuals)),
    )


@contextmanager
def alerting_on_failure(site: Site, home: Home) -> Iterator[None]:
    """Around a live re-plan: one that has no set points at all is a failed day."""
    try:
        yield
    except PlatformError as error:
        send_alerts(site, home, [failed_replan(today(site.timezone), f"no set points: {error}")])
        raise


def watched_files(site: Site) -> list[str]:
    """Those whose change may call for a re-plan."""
    real_time, operations = site.prices.energy_real_time, site.operations
    paths = [site.grid.curtailments, site.tariff.peak_windows, operations.telemetry]
    paths += [operations.awards, site.battery.availability if site.battery else None]
    paths += [real_time.file if real_time and operations.real_time == "trade" else None]
    for rule in site.tariff.coincident_peaks:
        paths += [
            rule.system_load.file,
            rule.system_forecast.file if rule.system_forecast else None,
        ]
    return [path for path in paths if path]


def watched_version(site: Site) -> str:
    """Changes whenever one of those files does."""

    def versions(path: str) -> object:
        try:
            return [version(file) for file in find_files(path)]
        except InputError as error:
            return str(error)

    paths = watched_files(site)
    return fingerprint([versions(path) for path in paths])


def _require_plan(site: Site, warehouse: Warehouse, day: date) -> None:
    if not (versions := plan_versions(warehouse, site, day)):
        raise DayError(f"{day} has no day-ahead plan; make one with `dc-platform run --from {day}`")
    if not versions[-1].settings.is_closed_loop:
        raise DayError(f"{day} was planned in open loop; plan it again with `dc-platform run`")


def stored_market_prices(site: Site, warehouse: Warehouse, days: list[date]) -> set[str]:
    """A market is asked only for what is missing."""
    if not (fetched := [name for name, each in site.day_ahead_prices.items() if each.market]):
        return set()
    stored = InputStore.load_series(site, warehouse, (days[0], days[-1])).hindsight()
    return {n for n in fetched if not np.isnan(stored.series(n, days[0], days[-1]).values).any()}
