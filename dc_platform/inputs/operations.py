"""Takes in the operations files: orders, peak windows, telemetry and calls."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import UTC, date, datetime
from typing import Concatenate, Literal, ParamSpec, TypeVar, get_args
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from dc_platform import wording
from dc_platform.days import DAY, day_start
from dc_platform.errors import InputError, PlatformError
from dc_platform.inputs import feeds, orders, readings
from dc_platform.inputs.calendars import Calendars, read_jobs, read_utility
from dc_platform.inputs.queue import read_trace, store_record
from dc_platform.inputs.series import read_calls, series_kind, store_series
from dc_platform.site import Site
from dc_platform.sources import files
from dc_platform.sources.files.cells import FILE, ROW, place
from dc_platform.sources.files.logs import REJECTED, Span, rejected
from dc_platform.sources.files.merging import START
from dc_platform.sources.job_trace import JobTrace
from dc_platform.sources.series import Series
from dc_platform.sources.steps import Floats
from dc_platform.warehouse import orders as stored_orders
from dc_platform.warehouse import readings as stored_readings
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.locks import locked
from dc_platform.warehouse.orders import Caller, Kind
from dc_platform.warehouse.plans import plan_versions, stored_plans

T = TypeVar("T")
P = ParamSpec("P")
Source = Kind | Literal["telemetry", "calls", "awards", "jobs", "tariff", "queue"]
RECENT_DAYS = 2
"""How many days before its own a live call reads of the telemetry and the calls."""
log = logging.getLogger(f"{files.__name__}.operations")  # whose warnings a command gives once


def take_in(
    site: Site, warehouse: Warehouse | None, now: datetime, *, is_live: bool = True
) -> "Intake":
    """For a live call or a rehearsal. It raises neither for a bad file nor for a bad warehouse.

    Older rows of the telemetry and the calls are left to the daily run. A rehearsal also leaves
    those after `now`, and takes each order's stated time for true.
    """
    today = _day(site, now)
    span = day_start(today - RECENT_DAYS * DAY, site.timezone), site.operating_day(today).end
    intake = Intake(site, warehouse, now, "live" if is_live else "rehearsal", span).of_all()
    jobs, utility = intake.attempt("jobs", read_jobs), intake.attempt("tariff", read_utility)
    intake.calendars = Calendars.of(jobs or [], intake.windows, utility)
    intake.queue = intake.attempt("queue", read_trace)
    return intake


def ingest_operations(site: Site, warehouse: Warehouse | None) -> "Intake":
    """Stores all that the files hold now. Logs the warnings, and raises the first error."""
    return Intake(site, warehouse, datetime.now(UTC), "run").of_all().of_queue().required()


def ingest_for_study(site: Site, warehouse: Warehouse) -> None:
    """Likewise, but stores only the calls: a study may try orders that the site never had."""
    Intake(site, None, datetime.now(UTC), "run").of_windows().required()
    Intake(site, warehouse, datetime.now(UTC), "run").of_calls().required()


class Intake:
    """What the files hold, laid over what was stored of them, and stored in turn if it can be.

    Where a file cannot be read, what was stored stands. Without a warehouse it has the files alone.
    """

    def __init__(
        self,
        site: Site,
        warehouse: Warehouse | None,
        now: datetime,
        caller: Caller,
        span: Span | None = None,
    ) -> None:
        self._site, self._warehouse, self._caller, self._span = site, warehouse, caller, span
        self._now = now.astimezone(UTC)
        self._seen_at = None if caller == "rehearsal" else self._now
        self.since = span and span[0]
        """From when it has the readings and the calls. None for all."""
        self.windows: dict[Kind, list[files.Window]] = {kind: [] for kind in get_args(Kind)}
        self.calendars = Calendars([], [], [], None)
        """Set by `take_in`. Jobs or a tariff that cannot be read are left out."""
        self.queue: JobTrace | None = None
        """Likewise."""
        self.readings: pl.DataFrame | None = None
        """As `read_readings` gives them. None if the site names no telemetry."""
        self.calls: dict[str, pl.DataFrame] = {}
        """The file's, as steps by their source's key."""
        self.awards: dict[str, Series] = {}
        """The file's, by service."""
        self.warnings: list[str] = []
        self.errors: dict[Source, InputError] = {}
        """What could not be read, in whole or in part, and why."""
        self.unstored: PlatformError | None = None
        """Why the warehouse failed. Nothing was written after that; the next intake makes it up."""

    def required(self) -> "Intake":
        for warning in self.warnings:
            log.warning("%s", warning)
        for error in filter(None, [self.unstored, *self.errors.values()]):
            raise error
        return self

    def attempt(self, source: Source, read: Callable[[Site], T]) -> T | None:
        try:
            return read(self._site)
        except InputError as error:
            self.errors[source] = error
            return None

    def of_all(self) -> "Intake":
        return self.of_windows().of_telemetry().of_calls().of_awards()

    def of_windows(self) -> "Intake":
        site = self._site
        for kind in (kind for kind in self.windows if orders.path_of(site, kind)):
            with ExitStack() as held:
                self._write(_hold, held, f"{kind}-{fingerprint(site.name)}")
                stored = self._read(stored_orders.read_versions, site, kind) or []
                found = orders.review(site, kind, stored, self._now, self._caller)
                self._write(stored_orders.store_versions, site, kind, found.news)
            self.windows[kind] = found.windows
            self._note(kind, found.warnings, found.errors)
        return self

    def of_telemetry(self) -> "Intake":
        site = self._site
        if not (path := site.operations.telemetry):
            return self
        # The store is read first, so that what another call adds meanwhile is in the file too.
        stored = self._read(stored_readings.read_current, site, self.since)
        stored = self._wanted(stored_readings.CURRENT.to_frame() if stored is None else stored)
        read = files.read_telemetry(path, timezone=site.timezone, span=self._span)
        cells = readings.judged(site, self._wanted(read.content), stored, self._now)
        versions = readings.new_versions(site, cells, stored)
        self._write(stored_readings.store_versions, site, versions, self._seen_at)
        self.readings = stored_readings.as_rows(readings.revised(stored, versions))

        self._note("telemetry", read.warnings, read.errors)
        self._set_aside("telemetry", rejected(cells.drop_nulls("reason")), readings.usable(cells))
        if count := versions["value"].null_count():
            self.warnings.append(f"{path}: {wording.count(count, 'stored reading')} withdrawn")
        return self

    def of_queue(self) -> "Intake":
        if trace := self.attempt("queue", read_trace):
            self._write(store_record, self._site, trace)
        return self

    def of_awards(self) -> "Intake":
        site, found = self._site, []
        for service in site.offered_services if site.operations.awards else ():
            kind = series_kind(f"{service.name}_awarded")
            if (series := self.attempt("awards", kind.read)) is None:
                return self
            self.awards[service.name] = series
            self._note("awards", list(series.warnings), [])
            if series.covers:
                first, last = (_day(site, at) for at in series.covers)
                first = max(first, _day(site, self.since) if self.since else site.first_day)
                if first <= (last := min(last, _day(site, self._now) + 2 * DAY)):
                    steps = feeds.on_steps(site, series, [first, last])
                    found.append((kind.name, steps, series.source))
        self._write(store_series, site, found)
        return self

    def awarded_mw(self, day: date) -> dict[str, Floats]:
        """By service and step, if the file has that day."""
        steps = self._site.operating_day(day)
        found = {n: feeds.on_steps(self._site, s, [day]).on(steps) for n, s in self.awards.items()}
        return {name: mw for name, mw in found.items() if not np.isnan(mw).any()}

    def of_calls(self) -> "Intake":
        """On the meter's intervals, both the site's and those of the plans that may be settled."""
        site, today = self._site, _day(self._site, self._now)
        if not site.operations.deployments:
            return self
        read = read_calls(site, self._span)
        plans = (
            self._read(plan_versions, site, today) if self._span else self._read(stored_plans, site)
        ) or []
        earliest = min([site.first_day, *(plan.day for plan in plans)]) - DAY
        for minutes in {site.meter_minutes, *(plan.settings.meter_minutes for plan in plans)}:
            on_steps, found = site.on_steps_of(minutes), []
            for service, series in read.content.series.items():
                first, last = (at.date() for at in series.covers or (self._now, self._now))
                # One stray time must not stretch the steps over decades.
                days = [max(first - DAY, earliest), min(last, today + DAY) + DAY]
                if series.covers and days[0] <= days[1]:
                    steps = feeds.on_steps(on_steps, series, days)
                    found.append((f"{service}_deployed", steps, series.source))
                    self.calls[str(series_kind(found[-1][0]).source_key(on_steps))] = (
                        steps.to_frame()
                    )
            self._write(store_series, on_steps, found)
        given = [
            rejected(series.frame.select(time_utc=START, quantity=pl.lit(service)))
            for service, series in read.content.series.items()
        ]
        self._note("calls", read.warnings, read.errors)
        accepted = pl.concat([REJECTED.to_frame(), *given])
        self._set_aside("calls", self._wanted(read.content.rejected), accepted)
        return self

    def _note(self, source: Source, warnings: list[str], errors: list[InputError]) -> None:
        self.warnings += [each for each in warnings if each not in self.warnings]
        for error in errors[:1]:
            self.errors.setdefault(source, error)

    def _set_aside(
        self, source: Literal["telemetry", "calls"], refused: pl.DataFrame, accepted: pl.DataFrame
    ) -> None:
        store = stored_readings.store_rejected
        self._write(store, self._site, source, refused, accepted, self._seen_at, self.since)
        self.warnings += _warnings(refused)

    def _wanted(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A row without a time may be of any."""
        time = pl.col("time_utc")
        within = time >= self.since if self.since else pl.lit(True)
        return rows.filter(time.is_null() | within & (bool(self._seen_at) | (time <= self._now)))

    def _read(
        self, read: Callable[Concatenate[Warehouse, P], T], *given: P.args, **named: P.kwargs
    ) -> T | None:
        try:
            return read(self._warehouse, *given, **named) if self._warehouse else None
        except PlatformError as error:
            self.unstored = self.unstored or error
            return None

    def _write(
        self, write: Callable[Concatenate[Warehouse, P], None], *given: P.args, **named: P.kwargs
    ) -> None:
        """News are relative to what is stored, so none is written once a read has failed."""
        if not self.unstored:
            self._read(write, *given, **named)


def _hold(warehouse: Warehouse, held: ExitStack, name: str) -> None:
    try:
        held.enter_context(locked(warehouse.home, name))
    except OSError as error:
        raise PlatformError(f"cannot take the {name} lock: {error}") from error


def _warnings(refused: pl.DataFrame) -> Iterator[str]:
    """One for each quantity, however many of its readings are bad."""
    for own in refused.sort("time_utc", FILE, ROW).partition_by("quantity"):
        last = own.row(-1, named=True)
        more = f", as are {own.height - 1:,} more" if own.height > 1 else ""
        yield f"{place(last)}: {last['reason']}. It is set aside{more}; see marts.rejected_readings"


def _day(site: Site, now: datetime) -> date:
    return now.astimezone(ZoneInfo(site.timezone)).date()
