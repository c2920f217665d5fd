"""What happened on a day: prices, measurements, calls, orders and telemetry."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dc_platform.core.operated import MINUTE
from dc_platform.days import DAY, OperatingDay
from dc_platform.errors import DayError
from dc_platform.forecasts.draws import Purpose, draw_deployments
from dc_platform.inputs.calendars import Deratings
from dc_platform.inputs.measured import cooling_overhead
from dc_platform.inputs.operated import Followed, followed, logged_mw, unsampled_mw
from dc_platform.inputs.peaks import Outlook, SystemPeak, peaks_on
from dc_platform.inputs.reach import days_ahead, foresight
from dc_platform.inputs.series import published_after, series_kind, series_of
from dc_platform.inputs.store import View
from dc_platform.inputs.telemetry import Reading, Telemetry
from dc_platform.optimization import Instance
from dc_platform.site import Site
from dc_platform.site.prices import REAL_TIME
from dc_platform.site.services import Side
from dc_platform.site.tariff import CoincidentPeaks
from dc_platform.sources.files import Window
from dc_platform.sources.job_record import JobRecord
from dc_platform.sources.job_trace import as_jobs, recorded_mw
from dc_platform.sources.steps import Floats


@dataclass(frozen=True)
class Actuals:
    """What is known of one day, a value for each meter interval. NaN marks one that is awaited."""

    day: OperatingDay
    meter: OperatingDay
    """The same day, with the meter's intervals for its steps."""
    known_at: datetime
    prices: dict[str, Floats]
    """The day-ahead ones, by product."""
    real_time_prices: dict[str, Floats]
    """Of the products that have them."""
    published_after: Floats | None
    """The seconds from the day's start until each real-time energy price was known."""
    real_time_forecast: Floats | None
    """The user's own, by step."""
    awarded_mw: dict[str, Floats]
    """By service and step. Empty while the market is taken to accept every offer."""
    deratings: Deratings
    """Each version that was ever known."""
    measured: dict[str, Floats]
    by_cycle: dict[str, Floats]
    """The load and the sun in each control cycle, if those are finer than the meter."""
    deployed: dict[tuple[str, Side], Floats]
    """Of the services that the plan could offer, by name and side."""
    calls_file: str | None
    """None where a seeded draw stands in for the calls."""
    orders: list[Window] | None
    """Each version that was ever known, as far as the controller looks. None without a file."""
    peak_windows: list[Window] | None
    """Likewise. None if the site no longer names a file of them: then the plan's stand."""
    telemetry: Telemetry
    carries_over: bool
    unplanned: list[tuple[OperatingDay, Floats]]
    """The net load of the days without a plan that come before it."""
    outlooks: list[Outlook]
    """Of the coincident peaks that are in season, as far as the controller looks."""
    peaks: list[tuple[CoincidentPeaks, SystemPeak]]
    """Those that fell on the day. Empty unless it is to be billed."""
    queue: JobRecord | None = None
    followed: dict[int, Followed] = field(default_factory=dict)
    """By control cycle: what the live service saw the equipment do."""
    logged_mw: Floats | None = None
    """The net load that the live service read. None if it did not run."""
    unsampled_mw: Floats | float = 0.0
    """What the mean of the meter's readings misses of the battery's logged power."""

    @property
    def real_time(self) -> Floats | None:
        return self.real_time_prices.get("energy")

    @property
    def is_over(self) -> bool:
        return self.known_at == self.day.end

    @property
    def ended_intervals(self) -> int:
        return max((self.known_at - self.meter.start) // self.meter.step, 0)

    @property
    def per_step(self) -> int:
        return self.day.step // self.meter.step

    @cached_property
    def readings(self) -> Telemetry:
        """The day's own. A day that hands nothing on has no use for those of its state."""
        own = self.telemetry.between(self.day.start, self.day.end)
        return own if self.carries_over else Telemetry.empty()

    @property
    def socs_around(self) -> list[Reading]:
        """The day's readings of the charge, and those just before it."""
        around = self.telemetry.between(self.day.start - self.meter.step, self.day.end)
        return around.readings("soc") if self.carries_over else []

    def orders_or(self, site: Site, planned: Instance) -> list[Window]:
        """The orders, or where the site no longer names their file, those that a plan kept to."""
        if self.orders is not None:
            return self.orders
        limits = zip(self.day.step_starts, planned.grid.load_limit_mw, strict=True)
        return [
            Window(at, at + self.day.step, mw, 0)
            for at, mw in limits
            if mw < site.grid.load_limit_mw
        ]

    @property
    def is_whole(self) -> bool:
        return self.is_over and self.has_all_jobs and not np.isnan([*self._series.values()]).any()

    @property
    def has_all_jobs(self) -> bool:
        span = self.queue.span_at(self.day.start.timestamp()) if self.queue else (0, np.inf)
        return span is not None and span[1] >= self.day.end.timestamp()

    @property
    def is_measured(self) -> NDArray[np.bool_]:
        """For each step, whether all is known that sets the load at the meter."""
        physical = [each for name, each in self.measured.items() if name != "carbon_intensity"]
        is_known = np.asarray(~np.isnan([*physical, *self.deployed.values()]).any(axis=0))
        if self.queue:
            _, until = self.queue.span_at(start := self.day.start.timestamp()) or (0, 0)
            is_known[max(int((until - start) // self.meter.step.total_seconds()), 0) :] = False
        return is_known

    @property
    def _series(self) -> dict[str, Floats]:
        found = self.measured | self.prices
        found |= {f"{name}_deployed": each for name, each in self._calls.items()}
        return found | {f"{name}_real_time": each for name, each in self.real_time_prices.items()}

    @property
    def _calls(self) -> dict[str, Floats]:
        """By service. One that acts both ways is known where both are."""
        found: dict[str, Floats] = {}
        for (name, _), shares in self.deployed.items():
            found[name] = shares + found.get(name, 0.0)
        return found

    def require_no_hole(self) -> None:
        """Calls and real-time prices that have not come yet are no fault; a hole in them is."""
        if self.is_over and not np.isnan([*self.deployed.values()]).all():
            for service, shares in self._calls.items():
                self.meter.require(shares, f"{service} deployment in {self.calls_file}")
        for name, prices in self.real_time_prices.items():
            if not np.isnan(prices[-1]):
                self.meter.require(prices, series_kind(f"{name}_real_time").label)

    def require_whole(self) -> None:
        """Raises `DayError` with what keeps the day from being settled."""
        if not self.is_over:
            raise DayError("it is not over yet")
        self.require_no_hole()
        for name, values in self._series.items():
            self.meter.require(values, series_kind(name).label)
        if not self.has_all_jobs:
            raise DayError("the queue's file does not cover all of it; export the jobs again")


def read_actuals(view: View, day: date, since: date, billed_by: View | None = None) -> Actuals:
    """A day as far as a view knows it by now, with the days from `since` before it.

    Its coincident peaks follow from the whole season, and so from a view of their own.
    """
    site, minutes = view.site, view.site.meter_minutes
    steps, meter = site.operating_day(day), site.on_steps_of(minutes).operating_day(day)
    known_at = min(datetime.now(UTC), view.moment or steps.end, steps.end)
    if known_at < steps.end:
        view = view.earlier(known_at)

    deployed, calls_file = _deployed(view, day)
    has_ended = np.arange(len(meter.step_starts)) < (known_at - meter.start) // meter.step
    span = steps.start, steps.end + foresight(site)
    first = site.operating_day(min(since, day - DAY)).start - datetime.resolution
    windows = view.window_versions("peak windows", *span)
    # A plan's prices of peaks hold its chances too, so they cannot stand in for lost windows.
    has_windows = view.has_file("peak windows file") or site.tariff.coincident_peaks
    seen = [day, *(each.day for each in days_ahead(site, steps))]
    real_time = {name: view.series(name, day, day, minutes) for name in site.real_time_prices}
    own_forecast = series_kind(f"{REAL_TIME}_forecast")
    awarded = site.offered_services if site.operations.awards else []
    awarded_mw = {each.name: view.on(f"{each.name}_awarded", day) for each in awarded}
    logged, ran, read_mw = view.operated(steps.start - MINUTE, steps.end), {}, None
    telemetry = view.telemetry(first, steps.end)
    missed_mw: Floats | float = 0.0
    if len(logged) and len(own := logged.filter(logged["start"] >= steps.start)):
        ran = followed(logged, site.on_steps_of(site.control_minutes).operating_day(day), known_at)
        read_mw = np.where(has_ended, logged_mw(own, meter), np.nan)
        times = telemetry.frame.drop_nulls("net_load_mw")["time_utc"]
        missed_mw = np.where(np.isnan(read_mw), unsampled_mw(own, times, meter), 0.0)
        if not (awarded or own["has_plan"].any()):  # a plan made after the day offered nothing
            awarded_mw = {s.name: np.zeros(len(steps.step_starts)) for s in site.offered_services}
        if calls_file is None:  # no drawn call may stand in for what a battery was seen to do
            is_drawn, count = np.ones(len(has_ended)), minutes // site.control_minutes
            is_drawn[[n // count for n, each in ran.items() if each.battery_mw is not None]] = 0
            deployed = {name: is_drawn * shares for name, shares in deployed.items()}
    return Actuals(
        day=steps,
        meter=meter,
        known_at=known_at,
        prices={p: view.on(p, day).repeat(steps.step // meter.step) for p in site.day_ahead_prices},
        real_time_prices={n.removesuffix("_real_time"): s.values for n, s in real_time.items()},
        published_after=published_after(site, real_time[REAL_TIME])
        if REAL_TIME in real_time
        else None,
        real_time_forecast=view.on(own_forecast.name, day) if own_forecast.source(site) else None,
        awarded_mw={name: mw for name, mw in awarded_mw.items() if not np.isnan(mw).any()},
        deratings=view.deratings(*span, every_version=True),
        measured={k.name: view.on(k.name, day, minutes) for k in series_of(site, "measured")},
        by_cycle={
            name: view.on(name, day, site.control_minutes)
            for name in ("load", "solar")
            if site.control_minutes < minutes and series_kind(name).source(site)
        },
        deployed={name: np.where(has_ended, each, np.nan) for name, each in deployed.items()},
        calls_file=calls_file,
        orders=view.window_versions("orders", *span) if view.has_file("orders file") else None,
        peak_windows=windows if has_windows else None,
        telemetry=telemetry,
        carries_over=site.operations.carry_over,
        unplanned=read_unplanned(view, since, day),
        outlooks=Outlook.read(view.earlier(steps.end), seen),
        peaks=peaks_on(billed_by, day) if billed_by else [],
        queue=view.queue(site.operating_day(since).start, steps.end),
        followed=ran,
        logged_mw=read_mw,
        unsampled_mw=missed_mw,
    )


def read_unplanned(view: View, first: date, until: date) -> list[tuple[OperatingDay, Floats]]:
    """The net load of days without a plan: the meter's, or on a failed day the idle site's."""
    if first >= until:
        return []
    site, found = view.site.on_steps_of(view.site.meter_minutes), []
    start, end = (site.operating_day(day).start for day in (first, until))
    telemetry = view.telemetry(start - datetime.resolution, end)
    read = telemetry.frame["time_utc"].dt.convert_time_zone(site.timezone).dt.date()
    failed = view.failed_days(start, end)
    for day in sorted(d for d in {*read.unique(), *failed} if first <= d < until):
        steps = site.operating_day(day)
        net_mw, _ = telemetry.meter(steps)
        if day in failed:
            net_mw = np.where(np.isnan(net_mw), _idle_mw(view, day), net_mw)
        found.append((steps, net_mw))
    return found


def _idle_mw(view: View, day: date) -> Floats:
    site, minutes = view.site, view.site.meter_minutes
    net_mw = view.on("load", day, minutes)
    edges = [at.timestamp() for at in site.on_steps_of(minutes).operating_day(day).step_starts]
    steps = site.operating_day(day)
    if site.queue and (record := view.queue(steps.start, steps.end)):
        jobs = as_jobs(record.between(edges[0], steps.end.timestamp()))
        net_mw += recorded_mw(jobs, site.queue, np.array([*edges, steps.end.timestamp()]))
    if cooling := site.cooling:
        # Weather that is missing must not hide a load that is known, so it is taken at its worst.
        overhead = cooling_overhead(site, view.on("temperature", day, minutes))
        net_mw *= 1 + np.nan_to_num(overhead, nan=max(share for _, share in cooling.overhead))
    return net_mw - np.nan_to_num(view.on("solar", day, minutes)) if site.solar else net_mw


def _deployed(view: View, day: date) -> tuple[dict[tuple[str, Side], Floats], str | None]:
    """The calls on the services that a plan could offer, and their file. Without one, a draw.

    A service with a steady signal, or with no calls, need not be in the file.
    """
    site = view.site.on_steps_of(view.site.meter_minutes)
    called = {
        (service.name, side): view.on(f"{column}_deployed", day, site.step_minutes)
        for service in site.offered_services
        for side, column in service.sides.items()
    }
    drawn = {k: s[0] for k, s in draw_deployments(site, day, 1, Purpose.SETTLEMENT).items()}
    own = site.operations.deployments
    if np.isnan([*called.values()]).all() and not (own and view.has_file("calls file")):
        return drawn, None
    steady = {each.name for each in site.services if each.is_continuous or not each.calls}
    shares = {
        key: drawn[key] if key[0] in steady and np.isnan(each).all() else np.clip(each, 0, 1)
        for key, each in called.items()
    }
    return shares, view.path("calls file") or own
