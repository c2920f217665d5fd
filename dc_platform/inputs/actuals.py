"""The latest truth about planned days: prices, measurements, calls, orders and telemetry."""

from copy import copy
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dc_platform.days import DAY, OperatingDay
from dc_platform.forecasts.draws import Purpose, draw_deployments
from dc_platform.inputs.calendars import Calendars, seen_by
from dc_platform.inputs.measured import cooling_overhead
from dc_platform.inputs.reach import foresight
from dc_platform.inputs.telemetry import Reading, Telemetry
from dc_platform.optimization import Instance
from dc_platform.site import Site
from dc_platform.site.prices import PRODUCTS, REAL_TIME, SERVICES, Product, Service
from dc_platform.sources.files import Window
from dc_platform.sources.steps import Floats, StepSeries
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.failures import failed_days
from dc_platform.warehouse.inputs import (
    CALLS,
    Measured,
    SeriesName,
    measured_tables,
    read_all_series,
    source_key,
)
from dc_platform.warehouse.readings import read_readings

_INSTANT = timedelta(microseconds=1)


@dataclass(frozen=True)
class Actuals:
    """What is known of one day, a value for each meter interval. NaN marks one that is awaited."""

    day: OperatingDay
    meter: OperatingDay
    """The same day, with the meter's intervals for its steps."""
    known_at: datetime
    prices: dict[Product, Floats]
    real_time: Floats | None
    measured: dict[Measured, Floats]
    deployed: dict[Service, Floats]
    """Of the services that the plan could offer."""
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

    @property
    def is_over(self) -> bool:
        return self.known_at == self.day.end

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
        return self.is_over and not np.isnan(self._series).any()

    @property
    def is_measured(self) -> NDArray[np.bool_]:
        """For each step, whether all is known that sets the load at the meter."""
        physical = [each for name, each in self.measured.items() if name != "carbon_intensity"]
        return np.asarray(~np.isnan([*physical, *self.deployed.values()]).any(axis=0))

    @property
    def _series(self) -> list[Floats]:
        real_time = [] if self.real_time is None else [self.real_time]
        return [*self.measured.values(), *self.prices.values(), *real_time, *self.deployed.values()]

    def require_no_hole(self) -> None:
        """Calls and real-time prices that have not come yet are no fault; a hole in them is."""
        if self.is_over and not np.isnan([*self.deployed.values()]).all():
            for service, shares in self.deployed.items():
                self.meter.require(shares, f"{service} deployment in {self.calls_file}")
        if self.real_time is not None and not np.isnan(self.real_time[-1]):
            self.meter.require(self.real_time, "real-time price")

    def fingerprint(self) -> str:
        return fingerprint(
            self.is_over,
            np.array(self._series).tobytes().hex(),
            self.calls_file is None,
            [
                None if windows is None else [replace(each, row=0) for each in windows]
                for windows in (self.orders, self.peak_windows)
            ],
            self.telemetry.contents(),
            [(day.day, net_mw.tolist()) for day, net_mw in self.unplanned],
        )


class StoredActuals:
    """Read once. A day is served by the site's present sources, or else by its plan's own."""

    def __init__(self, site: Site, warehouse: Warehouse, calendars: Calendars) -> None:
        self._site, self.calendars = site, calendars
        self._rows = read_all_series(warehouse, site)
        self._readings = read_readings(warehouse, site)
        self._series: dict[tuple[str | None, ...], StepSeries] = {}
        self.failed = failed_days(warehouse, site)
        self._telemetry: dict[str | None, Telemetry] = {}

    def as_if(self, site: Site, calendars: Calendars, load_factor: float = 1.0) -> Self:
        """The same data for other equipment, jobs and orders, or a multiple of the load.

        Telemetry tells of the real site, so it is left out. So is all else that this site does
        not read, as the result is sent to workers.
        """
        at_meter = site.on_steps_of(site.meter_minutes)
        metered: list[SeriesName] = [*measured_tables(site), REAL_TIME, *CALLS.values()]
        wanted = [(at_meter, name) for name in metered]
        wanted += [(site, product) for product in site.prices.offered()]
        twin = copy(self)
        twin._site, twin.calendars, twin._telemetry = site, calendars, {}
        twin._rows, twin._readings = self._rows.clear(), self._readings.clear()
        twin._series = {
            twin._keys(on, name): self.series(on, name).times(load_factor if name == "load" else 1)
            for on, name in wanted
        }
        return twin

    def on(
        self, made_with: Site, day: date, since: date, cutoff: datetime | None = None
    ) -> Actuals:
        """A day as it is known now, or was at a cutoff, with the days from `since` before it."""
        site, steps = self._site, made_with.operating_day(day)
        at_meter = made_with.on_steps_of(made_with.meter_minutes)
        meter, known_at = (
            at_meter.operating_day(day),
            min(datetime.now(UTC), cutoff or steps.end, steps.end),
        )
        max_gap = timedelta(minutes=made_with.load.max_gap_minutes)

        def values(name: SeriesName, on: Site) -> Floats:
            series = self.series(on, name)
            if known_at < steps.end and name not in PRODUCTS:
                series = series.known_at(known_at, max_gap)
            return series.on(on.operating_day(day)).repeat(on.step_minutes // at_meter.step_minutes)

        deployed, calls_file = self._deployed(at_meter, meter)
        has_ended = np.arange(len(meter.step_starts)) < (known_at - meter.start) // meter.step
        until = steps.end + foresight(made_with)

        def seen(windows: list[Window]) -> list[Window]:
            near = [each for each in windows if each.start < until and each.end > steps.start]
            return seen_by(near, known_at) if known_at < steps.end else near

        orders, peak_windows = seen(self.calendars.curtailments), seen(self.calendars.peak_windows)
        first = made_with.operating_day(min(since, day - DAY)).start - _INSTANT
        return Actuals(
            day=steps,
            meter=meter,
            known_at=known_at,
            prices={product: values(product, made_with) for product in made_with.prices.offered()},
            real_time=values(REAL_TIME, at_meter) if made_with.prices.energy_real_time else None,
            measured={n: values(n, at_meter) for n in measured_tables(made_with)},
            deployed={name: np.where(has_ended, each, np.nan) for name, each in deployed.items()},
            calls_file=calls_file,
            orders=orders if site.grid.curtailments or self.calendars.curtailments else None,
            peak_windows=peak_windows if site.tariff.peak_windows else None,
            telemetry=self.telemetry(made_with).between(first, known_at),
            carries_over=made_with.operations.carry_over,
            unplanned=self.unplanned(made_with, since, day, known_at),
        )

    def unplanned(
        self, made_with: Site, first: date, until: date, known_at: datetime
    ) -> list[tuple[OperatingDay, Floats]]:
        """The net load of days without a plan: the meter's, or on a failed day the idle site's."""
        if first >= until:
            return []
        start, end = (made_with.operating_day(day).start for day in (first, until))
        telemetry = self.telemetry(made_with).between(start - _INSTANT, min(end, known_at))
        read = telemetry.frame["time_utc"].dt.convert_time_zone(made_with.timezone).dt.date()
        found, made_with = [], made_with.on_steps_of(made_with.meter_minutes)
        for day in sorted(d for d in {*read.unique(), *self.failed} if first <= d < until):
            steps = made_with.operating_day(day)
            net_mw, _ = telemetry.meter(steps)
            if day in self.failed:
                net_mw = np.where(
                    np.isnan(net_mw), self._idle_mw(made_with, steps, known_at), net_mw
                )
            found.append((steps, net_mw))
        return found

    def _idle_mw(self, made_with: Site, day: OperatingDay, known_at: datetime) -> Floats:
        def measured(name: Measured) -> Floats:
            return self.series(made_with, name).known_at(known_at, timedelta(0)).on(day)

        # Weather that is missing must not hide a load that is known, so it is taken at its worst.
        net_mw = measured("load")
        if cooling := made_with.cooling:
            most = max(share for _, share in cooling.overhead)
            net_mw *= 1 + np.nan_to_num(
                cooling_overhead(made_with, measured("temperature")), nan=most
            )
        return net_mw - np.nan_to_num(measured("solar")) if made_with.solar else net_mw

    def series(self, made_with: Site, name: SeriesName) -> StepSeries:
        """All that is stored of a series, on the steps that a plan was made with."""
        keys = self._keys(made_with, name)
        if keys not in self._series:
            rows = self._rows.filter(pl.col("source_key").is_in([key for key in keys if key]))
            step, times = timedelta(minutes=made_with.step_minutes), rows["interval_start_utc"]
            ends = (times[0], times[-1] + step) if len(rows) else (datetime.min, datetime.min)  # noqa: DTZ901
            start, end = (at.replace(tzinfo=UTC) for at in ends)
            self._series[keys] = StepSeries.from_frame(rows, start, end, step)
        return self._series[keys]

    def telemetry(self, made_with: Site) -> Telemetry:
        """The present file's readings, and before its first those of the plan's own file."""
        path = made_with.operations.telemetry
        if path not in self._telemetry:
            present, own = (
                self._readings.filter(pl.col("source") == (source or "")).drop("source")
                for source in (self._site.operations.telemetry, path)
            )
            if len(present):
                own = own.filter(pl.col("time_utc") < present["time_utc"][0])
            self._telemetry[path] = Telemetry(pl.concat([own, present], rechunk=True))
        return self._telemetry[path]

    def _keys(self, made_with: Site, name: SeriesName) -> tuple[str | None, ...]:
        now = self._site.on_steps_of(made_with.step_minutes)
        return source_key(now, name), source_key(made_with, name)

    def _deployed(
        self, made_with: Site, day: OperatingDay
    ) -> tuple[dict[Service, Floats], str | None]:
        offered = [service for service in SERVICES if service in made_with.prices.offered()]
        called = {service: self.series(made_with, CALLS[service]).on(day) for service in offered}
        own, present = made_with.operations.deployments, self._site.operations.deployments
        if (own and present) or not np.isnan([*called.values()]).all():
            return {name: np.clip(each, 0, 1) for name, each in called.items()}, present or own
        drawn = draw_deployments(made_with, day.day, 1, Purpose.SETTLEMENT)
        return {service: drawn[service][0] for service in offered}, None
