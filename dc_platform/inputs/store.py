"""All of a site's inputs, and the views through which plans, books and studies see them.

A view shows what was known at one moment, and records what is read from it. Making the same reads
of a later store tells whether a result's inputs have changed.
"""

import hashlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import Literal, NamedTuple, Self, get_args
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from dc_platform.days import DAY, day_start
from dc_platform.errors import InputError
from dc_platform.forecasts.arrivals import HISTORY_S
from dc_platform.forecasts.load_forecast import METHOD_VERSION, LoadForecast
from dc_platform.home import Home
from dc_platform.inputs import feeds
from dc_platform.inputs.calendars import Calendars, Deratings, known_by, seen_by, standing
from dc_platform.inputs.operated import Operated
from dc_platform.inputs.operations import Intake
from dc_platform.inputs.queue import job_record, read_trace
from dc_platform.inputs.series import SeriesKind, series_kind
from dc_platform.inputs.telemetry import Telemetry
from dc_platform.site import Site
from dc_platform.site.tariff import CoincidentPeaks
from dc_platform.sources.files import JobRow, OfficialPeak, Window, read_official_peaks
from dc_platform.sources.job_record import JobRecord
from dc_platform.sources.job_trace import RECORDED_END
from dc_platform.sources.series import Series
from dc_platform.sources.steps import Floats, StepSeries
from dc_platform.sources.tariffs import UtilityTariff
from dc_platform.warehouse.connection import Warehouse, fingerprint, stored_time
from dc_platform.warehouse.failures import failed_days
from dc_platform.warehouse.inputs import read_forecasts, read_values
from dc_platform.warehouse.queue import read_jobs
from dc_platform.warehouse.readings import read_readings

WindowName = Literal["orders", "peak windows", "charge deratings", "discharge deratings"]
FileName = Literal["orders file", "peak windows file", "calls file"]
EARLIEST, LATEST = datetime(1900, 1, 1, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC)
_DIGITS = 6


class Read(NamedTuple):
    """One thing that was asked of a view, in a form that can be stored and asked again."""

    name: str
    start: datetime = EARLIEST
    end: datetime = LATEST
    known_at: datetime | None = None
    """None in hindsight."""
    minutes: int = 0
    """The length of a series' steps."""
    every_version: bool = False
    """Of orders or peak windows, and not only those that stood."""

    @property
    def is_series(self) -> bool:
        return self.minutes > 0

    @property
    def topic(self) -> str | None:
        """What a person calls it. None for what the platform itself works out."""
        if self.is_series:
            return series_kind(self.name).topic
        if self.name == "daily jobs":
            return "jobs"
        others = "jobs", "tariff", "telemetry", "official peaks", "queue's past"
        return self.name if self.name in (*get_args(WindowName), *others) else None


@dataclass(frozen=True)
class InputStore:
    """The latest version of each input, read once. Only its views should be asked for any."""

    site: Site
    """As it is now. Its sources come before those that an older plan was made with."""
    span: tuple[datetime, datetime]
    """What was loaded of the series and the telemetry."""
    values: dict[str, pl.DataFrame]
    """The stored series, by their source's key."""
    calendars: Calendars = field(default_factory=lambda: Calendars([], [], [], None))
    readings: pl.DataFrame | None = None
    forecasts: dict[date, LoadForecast] = field(default_factory=dict)
    failed: set[date] = field(default_factory=set)
    """The days that could not be planned."""
    queue: JobRecord = field(default_factory=JobRecord)
    operated: Operated = field(default_factory=Operated)
    """The live service's log."""
    reads_files: bool = False
    """Whether what the files hold now stands in for what was stored of them."""
    _files: dict[str, Series] = field(default_factory=dict)
    _official: dict[str, list[OfficialPeak]] = field(default_factory=dict)

    @classmethod
    def load(
        cls,
        site: Site,
        warehouse: Warehouse,
        days: tuple[date, date] | None = None,
        *,
        forecasts_of: list[date] | None = None,
        intake: Intake | None = None,
    ) -> Self:
        """All that is stored, or what bears on a first to a last day.

        It raises for a bad file of jobs, orders or the like, unless it is given their `intake`.
        """
        # A site without a queue may have plans that were made with one.
        trace = intake.queue if intake else read_trace(site)
        span, key = _span(site, days), forecast_key(site)
        with warehouse.reading() as held:
            values, readings = read_values(held, site, *span), read_readings(held, site, span[0])
            forecasts = read_forecasts(held, site, key, forecasts_of) if forecasts_of else {}
            failed, jobs = failed_days(held, site), read_jobs(held, site)
        store = replace(
            cls._of_series(site, warehouse.home, span, values),
            readings=readings,
            forecasts=forecasts,
            failed=failed,
            queue=job_record(site, trace, jobs),
        )
        if intake:
            return store.with_intake(intake)
        return store._with_calendars(Calendars.read(site, warehouse))

    def _with_calendars(self, of_files: Calendars) -> Self:
        orders = [*of_files.curtailments, *self.operated.orders]
        return replace(self, calendars=replace(of_files, curtailments=orders))

    def with_intake(self, intake: Intake) -> Self:
        """With what a live call took in, whether or not that could be stored."""
        readings, values, time = self.readings, dict(self.values), "interval_start_utc"
        if intake.readings is not None:
            begins = intake.readings["time_utc"].min() or LATEST
            older = [] if readings is None else [readings.filter(pl.col("time_utc") < begins)]
            readings = pl.concat([*older, intake.readings], rechunk=True)
        for key, steps in intake.calls.items():
            rows = pl.concat([values.get(key, steps).select(steps.columns), steps])
            values[key] = rows.unique(time, keep="last").sort(time)
        return replace(self, readings=readings, values=values)._with_calendars(intake.calendars)

    @classmethod
    def load_series(cls, site: Site, warehouse: Warehouse, days: tuple[date, date] | None) -> Self:
        """The series alone, for the stages that need no other file to be sound."""
        span = _span(site, days)
        return cls._of_series(site, warehouse.home, span, read_values(warehouse, site, *span))

    @classmethod
    def _of_series(
        cls, site: Site, home: Home, span: tuple[datetime, datetime], stored: pl.DataFrame
    ) -> Self:
        by_key = stored.partition_by("source_key", as_dict=True)
        values = {str(key): rows for (key,), rows in by_key.items()}
        return cls(site, span, values, operated=Operated.read(home, site, *span))

    def as_of(
        self, moment: datetime, made_with: Site | None = None, reads: list[Read] | None = None
    ) -> "View":
        """What was known at a moment, on the steps and sources of a plan's own settings if given.

        Views that are given one list of `reads` keep one record.
        """
        reads = [] if reads is None else reads
        return View(self, made_with or self.site, moment.astimezone(UTC), reads)

    def hindsight(self, made_with: Site | None = None, reads: list[Read] | None = None) -> "View":
        """The view that sees everything."""
        return View(self, made_with or self.site, None, [] if reads is None else reads)

    def as_if(self, site: Site, calendars: Calendars, load_factor: float = 1.0) -> Self:
        """The same data for other equipment, jobs and orders, or a multiple of the load.

        Telemetry tells of the real site, so it is left out.
        """
        values, forecasts = self.values, self.forecasts
        if load_factor != 1:
            lengths = site.step_minutes, site.meter_minutes
            loads = {series_kind("load").source_key(site.on_steps_of(each)) for each in lengths}
            more = pl.col("value") * load_factor
            values = {
                k: rows.with_columns(more) if k in loads else rows for k, rows in values.items()
            }
            forecasts = {day: each.times(load_factor) for day, each in forecasts.items()}
        return replace(
            self,
            site=site,
            calendars=calendars,
            readings=None,
            values=values,
            forecasts=forecasts,
            operated=self.operated.load_alone(load_factor),
        )

    def key_of(self, read: Read, made_with: Site | None = None) -> str:
        """Changes when what this read gives does."""
        return fingerprint(_content(View(self, made_with or self.site, read.known_at, []), read))

    def _series(self, made_with: Site, read: Read) -> StepSeries:
        kind, step = series_kind(read.name), timedelta(minutes=read.minutes)
        if not kind.rule:
            self._require_loaded(read)
        present = self.site.on_steps_of(read.minutes)
        if (asked := (read.name, read.minutes)) not in self._source_keys:
            self._source_keys[asked] = kind.source_key(present)
        keys = {self._source_keys[asked]}
        if made_with is not self.site:
            keys.add(kind.source_key(made_with.on_steps_of(read.minutes)))
        start, end = read.start, read.end - (read.end - read.start) % step
        found = [_between(self.values[key], start, end) for key in keys if key in self.values]
        if (self.reads_files or kind.role == "forecast") and kind.is_local_file(present):
            found.append(_between(self._from_file(kind, present, read), start, end))
        series = StepSeries.from_frames(found, start, end, step)
        if read.name != "load" or self.operated.minutes.is_empty():
            return series
        # Where the load's file has no value, the service's readings stand in.
        logged_mw = self.operated.load_mw(start, step, len(series.values))
        return replace(series, values=np.where(np.isnan(series.values), logged_mw, series.values))

    def _from_file(self, kind: SeriesKind, site: Site, read: Read) -> pl.DataFrame:
        if kind.name not in self._files:
            self._files[kind.name] = kind.read(site)
        days = list(_days(site, read.start, read.end))
        return feeds.file_feed(site, kind, self._files[kind.name], days).steps.to_frame()

    def _telemetry(self, made_with: Site) -> Telemetry:
        has_file = self.site.operations.telemetry or made_with.operations.telemetry
        filed = (
            Telemetry.empty() if self.readings is None or not has_file else Telemetry(self.readings)
        )
        if self.operated.minutes.is_empty():
            return filed
        if (key := (bool(has_file), made_with.timezone, made_with.meter_minutes)) not in self._read:
            both = pl.concat([self.operated.readings(made_with), filed.frame], how="diagonal")
            both = both.select(filed.frame.columns).sort("time_utc", maintain_order=True)
            self._read[key] = Telemetry(both)
        return self._read[key]

    @cached_property
    def _source_keys(self) -> dict[tuple[str, int], str | None]:
        return {}

    @cached_property
    def _read(self) -> dict[tuple[bool, str, int], Telemetry]:
        return {}

    @cached_property
    def _job_days(self) -> NDArray[np.int64]:
        """For each job, the ordinals of its first and last days. Of a daily one, all days."""

        def days(row: JobRow) -> tuple[int, int]:
            if row.day is None:
                return date.min.toordinal(), date.max.toordinal()
            first = row.day.toordinal()
            return first, first + max(-(-row.deadline // DAY) - 1, row.release // DAY)

        return np.array([days(row) for row in self.calendars.jobs], dtype=np.int64).reshape(-1, 2)

    def _require_loaded(self, read: Read) -> None:
        """What was never loaded must not pass for missing."""
        if read.start < self.span[0] or read.end > self.span[1]:
            raise LookupError(f"{read} lies outside the days that the store was loaded for")


@dataclass(frozen=True)
class View:
    """A site's inputs as they were known at `moment`, or with None in hindsight.

    A corrected value takes the place of the one that it corrects, and is known from the same time.
    """

    _store: InputStore
    site: Site
    moment: datetime | None
    reads: list[Read]

    @property
    def key(self) -> str:
        """Changes when anything that has been read does."""
        return fingerprint([self._store.key_of(read, self.site) for read in self.reads])

    def earlier(self, moment: datetime) -> "View":
        """This view as it was at a moment, if that is before its own. They keep one record."""
        return replace(self, moment=min(moment, self.moment or moment))

    def series(self, name: str, first: date, last: date, minutes: int | None = None) -> StepSeries:
        """From one day to another, on the site's steps unless a length is given."""
        start, end = self.site.operating_day(first).start, self.site.operating_day(last).end
        return self._series(self._note(name, start, end, minutes=minutes or self.site.step_minutes))

    def on(self, name: str, day: date, minutes: int | None = None) -> Floats:
        """A series' values on one day, with NaN for those that are not known."""
        return self.series(name, day, day, minutes).values

    def windows(self, name: WindowName, start: datetime, end: datetime) -> list[Window]:
        """The orders or peak windows that touch a span of time, and stand."""
        found = self._windows(self._note(name, start, end))
        return known_by(found, self.moment) if self.moment else standing(found)

    def window_versions(self, name: WindowName, start: datetime, end: datetime) -> list[Window]:
        """The same with those that were withdrawn or amended."""
        return self._windows(self._note(name, start, end, every_version=True))

    def deratings(
        self, start: datetime, end: datetime, *, every_version: bool = False
    ) -> Deratings:
        """Nothing is read for a site that names no file of them."""
        has_file = self.site.battery and self.site.battery.availability
        read = self.window_versions if every_version else self.windows
        return {
            "charge": read("charge deratings", start, end) if has_file else [],
            "discharge": read("discharge deratings", start, end) if has_file else [],
        }

    def jobs(self, start: datetime = EARLIEST, end: datetime = LATEST) -> list[JobRow]:
        """The daily rows of the jobs file, and the dated ones that touch these days."""
        self._note("daily jobs")
        self._note("jobs", start, end)
        first, last = (day.toordinal() for day in _days(self.site, start, end))
        days, rows = self._store._job_days, self._store.calendars.jobs
        return [rows[n] for n in np.flatnonzero((days[:, 0] <= last) & (days[:, 1] >= first))]

    def queue(self, start: datetime, end: datetime) -> JobRecord | None:
        """The record of the site's queue, for simulating these days."""
        return self._queue(self._note("queue's jobs", start, end)) if self.site.queue else None

    def queue_history(self) -> JobRecord | None:
        """The same, for a forecast from the weeks before this view's moment."""
        if not (self.site.queue and self.moment):
            return None
        since = self.moment - timedelta(seconds=HISTORY_S)
        return self._queue(self._note("queue's past", since, self.moment))

    def tariff(self) -> UtilityTariff | None:
        self._note("tariff")
        return self._store.calendars.utility

    def official_peaks(self, rule: CoincidentPeaks) -> list[OfficialPeak]:
        """By the file that the site names now."""
        store, title = self._store, rule.title
        self._note("official peaks")
        if title not in store._official:
            path = (store.site.tariff.peaks_named(title) or rule).official
            store._official[title] = read_official(
                self.site, rule.model_copy(update={"official": path})
            )
        return store._official[title]

    def telemetry(self, start: datetime, end: datetime) -> Telemetry:
        """The readings after `start` and up to `end`."""
        start, end = start.astimezone(UTC), end.astimezone(UTC)
        self._store._require_loaded(self._note("telemetry", start, end))
        return self._store._telemetry(self.site).between(start, min(end, self.moment or end))

    def operated(self, start: datetime, end: datetime) -> pl.DataFrame:
        """The minutes that the live service logged. A span without any is not recorded."""
        rows = self._store.operated.between(start, min(end, self.moment or end))
        if not rows.is_empty():
            self._note("service's log", start, end)
        return rows

    def load_forecast(self, day: date) -> LoadForecast | None:
        """The one that is stored for a day. It rests only on what its bid deadline knew."""
        steps = self.site.operating_day(day)
        self._note("stored forecast", steps.start, steps.end)
        return self._store.forecasts.get(day)

    def failed_days(self, start: datetime, end: datetime) -> list[date]:
        self._note("failed days", start, end)
        first, last = _days(self.site, start, end)
        return sorted(day for day in self._store.failed if first <= day <= last)

    def has_file(self, name: FileName) -> bool:
        """Whether the site still names one. Without it, an empty answer does not mean "none"."""
        self._note(name)
        has_others = name == "orders file" and self._store.calendars.curtailments
        return bool(self.path(name) or has_others)  # a study's, or the live service's

    def path(self, name: FileName) -> str | None:
        """Where the site has a file now. It is for messages, so it is not recorded."""
        site = self._store.site
        return {
            "orders file": site.grid.curtailments,
            "peak windows file": site.tariff.peak_windows,
            "calls file": site.operations.deployments,
        }[name]

    def _note(
        self,
        name: str,
        start: datetime = EARLIEST,
        end: datetime = LATEST,
        *,
        minutes: int = 0,
        every_version: bool = False,
    ) -> Read:
        self.reads.append(read := Read(name, start, end, self.moment, minutes, every_version))
        return read

    def _series(self, read: Read) -> StepSeries:
        series = self._store._series(self.site, read)
        return (
            series_kind(read.name).known_at(self.site, series, self.moment)
            if self.moment
            else series
        )

    def _queue(self, read: Read) -> JobRecord:
        record, queue = self._store.queue, self.site.queue
        if queue and queue.replay_from:
            record = record.replayed(queue.replay_from, self.site.timezone)
        return replace(record, known_at=(self.moment or read.end).timestamp())

    def _windows(self, read: Read) -> list[Window]:
        calendars = self._store.calendars
        every = {
            "orders": calendars.curtailments,
            "peak windows": calendars.peak_windows,
            **{f"{flow} deratings": each for flow, each in calendars.deratings.items()},
        }[read.name]
        near = [each for each in every if each.start < read.end and each.end > read.start]
        return seen_by(near, self.moment) if self.moment else near


def _span(site: Site, days: tuple[date, date] | None) -> tuple[datetime, datetime]:
    """With a day to spare each way, for a plan that was made in another time zone."""
    if days is None:
        return EARLIEST, LATEST
    return day_start(days[0] - DAY, site.timezone), day_start(days[1] + 2 * DAY, site.timezone)


def forecast_key(site: Site) -> str:
    """Changes with the settings that a stored load forecast depends on."""
    settings = site.scenarios
    method = (METHOD_VERSION, settings.load_forecast, settings.history_days, settings.risk)
    sources = series_kind("load").source_key(site), series_kind("solar").source_key(site)
    return fingerprint(sources, method, site.operations.bid_deadline)


def read_official(site: Site, rule: CoincidentPeaks) -> list[OfficialPeak]:
    """Refuses peaks that the rule cannot have."""
    if not (path := rule.official):
        return []
    peaks = read_official_peaks(path, timezone=site.timezone, minutes=rule.interval_minutes)
    days = [peak.start.astimezone(ZoneInfo(site.timezone)).date() for peak in peaks]
    for day in days:
        if day.month not in rule.months:
            raise InputError(f"{path}: {day} is in none of the `months` of {rule.title}")
        if days.count(day) > 1:
            raise InputError(f"{path}: {day} has two peaks, and a day can have one; keep one")
    for first, found in Counter(rule.period_of(day)[0] for day in days).items():
        if found > rule.count:
            raise InputError(
                f"{path}: has {found} peaks in the {rule.per} from {first}, and {rule.title} "
                f"counts {rule.count}"
            )
    return peaks


def rounded_text(values: ArrayLike) -> str:
    """The same for numbers that differ only by how they were added up."""
    return (np.round(np.array(values, dtype=float), _DIGITS) + 0.0).tobytes().hex()


def _content(view: View, read: Read) -> object:
    """What a read gives, without what means nothing to a result: paths, labels, rows' order."""
    name, start, end = read.name, read.start, read.end
    match name:
        case "orders" | "peak windows" | "charge deratings" | "discharge deratings":
            found = view._windows(read) if read.every_version else view.windows(name, start, end)
            return _sorted(_window_content(each, read) for each in found)
        case "jobs" | "daily jobs":
            rows = (row for row in view.jobs(start, end) if bool(row.day) == (name == "jobs"))
            return _sorted(list(vars(row).values()) for row in rows)
        case "tariff":
            utility = view.tariff()
            return utility and utility.model_dump_json(exclude={"name", "utility", "label"})
        case "telemetry":
            return view.telemetry(start, end).contents()
        case "service's log":
            return view.operated(start, end).write_csv()
        case "stored forecast":
            forecast = view.load_forecast(_days(view.site, start, end)[0])
            return forecast and forecast.model_dump_json()
        case "failed days":
            return view.failed_days(start, end)
        case "orders file" | "peak windows file" | "calls file":
            return view.has_file(name)
        case "queue's jobs" | "queue's past":
            return _queue_content(view._queue(read), read)
        case "official peaks":
            return [view.official_peaks(rule) for rule in view.site.tariff.coincident_peaks]
        case _ if series_kind(name).rule:  # years of it
            values = np.nan_to_num(view._series(read).values).round(_DIGITS)
            return hashlib.sha256(values.tobytes()).hexdigest()
        case _:
            return rounded_text(view._series(read).values)


def _queue_content(record: JobRecord, read: Read) -> object:
    """A later export tells more of the jobs that had not ended, which makes no forecast stale."""
    since, until = read.start.timestamp(), read.end.timestamp()
    rows, span = record.between(since, until), record.span_at(since)
    if read.name == "queue's past":
        rows, span = rows.filter(RECORDED_END.lt(until)).with_columns(name=pl.lit("")), None
    numbers, names = rows.drop("name").fill_null(0).to_numpy(), rows["name"].str.join("\n")[0]
    digest = hashlib.sha256(numbers.tobytes() + names.encode()).hexdigest()
    return digest, span and min(span[1], until)


def _window_content(window: Window, read: Read) -> list[object]:
    """A season's limit that is extended is the same on the days that it covered before."""
    # A peak window's price is spread over all its length.
    length = window.end - window.start if read.name == "peak windows" else None
    known = [window.announced, window.withdrawn] if read.every_version else []
    span = max(window.start, read.start), min(window.end, read.end)
    return [*span, float(window.value), length, *known]


def _sorted(rows: Iterable[list[object]]) -> list[str]:
    return sorted(" ".join(map(str, row)) for row in rows)


def _days(site: Site, start: datetime, end: datetime) -> tuple[date, date]:
    """The first and the last day that a span of time touches."""
    zone = ZoneInfo(site.timezone)
    return start.astimezone(zone).date(), (end - datetime.resolution).astimezone(zone).date()


def _between(rows: pl.DataFrame, start: datetime, end: datetime) -> pl.DataFrame:
    times = rows["interval_start_utc"].to_numpy()
    first, last = times.searchsorted(np.array([stored_time(start), stored_time(end)], times.dtype))
    return rows.slice(first, last - first)
