"""Gathers whole market days from stored and fresh replies, and accounts for every other day."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import polars as pl

from dc_platform.days import DAY, day_start
from dc_platform.errors import DayError, InputError, NotPublishedYet
from dc_platform.sources.files.selection import Absent
from dc_platform.sources.series import SERIES_SCHEMA, Series
from dc_platform.sources.services import clock
from dc_platform.sources.services.request import PriceRequest
from dc_platform.sources.services.store import Document, Shelf, locked
from dc_platform.sources.services.transport import Client


@dataclass(frozen=True)
class Problem:
    """Why there are no prices from `start` up to `end`, both in UTC."""

    start: datetime
    end: datetime
    error: DayError


@dataclass(frozen=True)
class Fetched:
    """Each market day that a range touches is whole in `series`, or else is in `problems`."""

    series: Series
    problems: list[Problem]
    warnings: list[str] = field(default_factory=list)
    """What a person should know about prices that were served, such as a failed refresh."""


class Harvest:
    """One call's work on one request."""

    def __init__(self, request: PriceRequest, days: Sequence[date], store: Path) -> None:
        self.days = days
        self.today = clock.today(request.timezone)
        self.newest = request.newest_day()
        self.store = store
        self.client = Client(request.service, store)
        self.warnings: list[str] = []
        self._request = request
        self._folder = store / request.service.name.lower()
        self._shelf = self.shelf(request.shelf)
        self._missing: set[date] = set()
        self._prices: dict[date, pl.DataFrame] = {}
        self._errors: dict[date, DayError] = {}
        self._partial: set[date] = set()
        self._unknown_location: InputError | None = None

    @contextmanager
    def from_store(self, *, refresh: bool) -> Iterator[None]:
        """Takes what is stored, and keeps other processes from downloading the same meanwhile."""
        with locked(self._shelf.folder / "fetch.lock"):
            possible = {day for day in self.days if self._request.first_day <= day <= self.newest}
            self._read_store(possible)
            self._missing = possible if refresh else possible - self._prices.keys()
            yield

    def result(self, corrections: Sequence[Series]) -> Fetched:
        self._check_location()
        self._warn_of_stale_days()
        problems = [self._problem(day) for day in self.days if day not in self._prices]
        return Fetched(self._series(corrections), problems, self.warnings)

    def shelf(self, name: str) -> Shelf:
        return Shelf(self._folder / name)

    def missing(self, first: date = date.min, last: date = date.max) -> list[date]:
        """The days still to download, newest first."""
        return sorted((day for day in self._missing if first <= day <= last), reverse=True)

    def served(self) -> list[date]:
        """The days that have prices so far, oldest first."""
        return sorted(self._prices)

    @contextmanager
    def attempt(self, first: date, last: date) -> Iterator[None]:
        """A failure inside costs these days and no others."""
        try:
            yield
        except DayError as error:
            self._errors.update(dict.fromkeys(self.missing(first, last), error))

    def keep(self, first: date, documents: Sequence[Document]) -> None:
        """Take the whole days from fresh replies that start on `first`. If any is, store them."""
        if not documents:
            return
        # A fresh reply outweighs stored ones, which may be older than the node.
        self._unknown_location = None
        whole = self._whole_days(documents)
        if whole:
            self._shelf.add(min(first, *whole), max(whole), documents)
            self._prices.update({day: whole[day] for day in self.days if day in whole})
            self._missing -= whole.keys()
        self._check_location()

    def _check_location(self) -> None:
        """A location missing from only some days is those days' problem, not the site file's."""
        if self._unknown_location and not self._prices:
            raise self._unknown_location

    def _read_store(self, days: set[date]) -> None:
        """Each day comes from the newest reply that holds all of it."""
        for bundle in self._shelf.bundles():
            wanted = [
                day for day in days - self._prices.keys() if bundle.first <= day <= bundle.last
            ]
            if not wanted:
                continue
            try:
                whole = self._whole_days(bundle.documents())
            except DayError as error:
                self.warnings.append(f"passed over a stored reply: {error}")
            else:
                self._prices.update({day: whole[day] for day in wanted if day in whole})

    def _whole_days(self, documents: Sequence[Document]) -> dict[date, pl.DataFrame]:
        disputed: dict[date, DayError] = {}

        def dispute(start: datetime, cause: str) -> None:
            day = start.astimezone(ZoneInfo(self._request.timezone)).date()
            disputed.setdefault(day, DayError(f"{self._request.title} has {cause}"))

        try:
            frame = self._request.parse(documents, dispute).frame
        except Absent as error:
            if error.noun == "location" and not self._request.location_is_checked:
                self._unknown_location = InputError(f"{self._request.title}: {error}")
            return {}
        except InputError as error:
            raise DayError(f"{self._request.title}: {error}") from None
        start, end = pl.col("interval_start_utc"), pl.col("interval_end_utc")
        dated = frame.with_columns(day=start.dt.convert_time_zone(self._request.timezone).dt.date())
        whole = {}
        for (day,), rows in dated.partition_by("day", as_dict=True, include_key=False).items():
            opens, closes = self._bounds(day)
            if day in disputed:
                self._errors[day] = disputed[day]
            elif day <= self.newest and rows.select((end - start).sum()).item() == closes - opens:
                whole[day] = rows
            else:
                self._partial.add(day)
        return whole

    def _series(self, corrections: Sequence[Series]) -> Series:
        frame = pl.concat([SERIES_SCHEMA.to_frame(), *self._prices.values()])
        for correction in corrections:
            frame = frame.update(correction.frame, on=["interval_start_utc", "interval_end_utc"])
        return Series(frame.sort("interval_start_utc"), self._request.title)

    def _warn_of_stale_days(self) -> None:
        if stale := sorted(self._missing & self._prices.keys()):
            self.warnings.append(
                f"{self._request.title}: could not refresh {len(stale)} day(s) from {stale[0]} to "
                f"{stale[-1]}, so the stored prices stand: "
                f"{self._errors.get(stale[-1], 'the service no longer has them whole')}"
            )

    def _problem(self, day: date) -> Problem:
        return Problem(*self._bounds(day), self._errors.get(day) or self._absence(day))

    def _absence(self, day: date) -> DayError:
        request = self._request
        if day < request.first_day:
            return DayError(
                f"{request.title} has no prices for {day}; they start on {request.first_day}"
            )
        if due := request.when_due(day):
            state = "only partly published" if day in self._partial else "not published yet"
            return NotPublishedYet(f"{request.title} for {day} is {state}; {due}")
        if day in self._partial:
            return DayError(f"{request.title} lacks some hours of {day}")
        return DayError(f"{request.title} has no prices for {day}{request.why_absent(day)}")

    def _bounds(self, day: date) -> tuple[datetime, datetime]:
        return day_start(day, self._request.timezone), day_start(day + DAY, self._request.timezone)
