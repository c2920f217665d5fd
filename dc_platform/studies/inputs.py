"""What a study of some days rests on, as the site's sources give it now."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Literal

import numpy as np

from dc_platform.core.work import Work, independent_work
from dc_platform.days import DAY, OperatingDay, day_range
from dc_platform.forecasts import load_forecast, price_forecast
from dc_platform.inputs import feeds, readers
from dc_platform.inputs.calendars import Calendars
from dc_platform.inputs.measured import LABELS, MeasuredFile, read_measured
from dc_platform.site import Site
from dc_platform.site.fields import is_address
from dc_platform.site.prices import REAL_TIME, Product
from dc_platform.sources.files import Window, read_deployments
from dc_platform.sources.steps import StepSeries
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.inputs import read_series

_DIGITS = 6
_REACH_DAYS = 31  # a plan sees the rest of its month


@dataclass(frozen=True)
class StudyInputs:
    """Files are read afresh. Services are never asked: what they last gave is in the warehouse."""

    site: Site
    warehouse: Warehouse
    days: tuple[date, ...]

    @cached_property
    def fingerprints(self) -> dict[str, str]:
        """By the name that a person knows each input by. Other days' data leaves them alone."""
        work = [
            (
                run.job,
                run.release,
                run.deadline,
                round(run.work_mwh, _DIGITS),
                run.max_rate_mw,
                run.weight,
            )
            for runs in self.work.values()
            for run in runs
        ]
        parts: dict[str, object] = {
            "prices": [self._planning_prices(product) for product in self.site.prices.offered()],
            "load": self._planning_load(),
            "jobs": sorted(work),
            "orders": self.windows["orders"],
            "peak windows": self.windows["peak windows"],
            **dict(self._planning_weather()),
        }
        if utility := self._files.utility:
            parts["tariff"] = utility.model_dump(mode="json", exclude={"name", "utility", "label"})
        return {name: fingerprint(part) for name, part in parts.items()}

    @cached_property
    def consecutive_fingerprints(self) -> dict[str, str]:
        """The same for days that are also run and settled, each from the one before."""
        site, home, files, days = self.site, self.warehouse.home, self._files, list(self.days)
        at_meter = replace(self, site=site.on_steps_of(site.meter_minutes))
        history = price_forecast.LOOKBACK_DAYS
        until = site.operating_day(days[-1] + _REACH_DAYS * DAY)
        orders = [each for each in files.curtailments if each.end > self.operating_days[0].start]
        parts: dict[str, list[object]] = {
            "prices": [
                self._values(self.series(name, history), self._span(history))
                for name in site.prices.offered()
            ],
            "orders": [
                (o.start, o.end, o.value, o.announced) for o in orders if o.start < until.end
            ],
            "jobs": [each for each in files.jobs if each.day is None or each.day <= until.day],
        }
        if (source := site.prices.energy_real_time) and source.file:
            real_time = feeds.price_feed(at_meter.site, home, REAL_TIME, days).steps
            parts["real-time prices"] = [at_meter._values(real_time)]
        recent = load_forecast.recent_days(site)
        parts["load"] = [at_meter._values(at_meter.series("load", recent), self._span(recent))]
        for file in self._weather_files():
            parts[LABELS[file.name]] = [at_meter._values(file.on(at_meter.site, days).steps)]
        if path := site.operations.deployments:
            called = read_deployments(path, timezone=site.timezone).items()
            parts["calls"] = [
                (name, at_meter._values(feeds.on_steps(at_meter.site, series, days)))
                for name, series in called
            ]
        planning = self.fingerprints
        return planning | {n: fingerprint(planning.get(n), part) for n, part in parts.items()}

    @cached_property
    def work(self) -> dict[OperatingDay, list[Work]]:
        return {day: independent_work(self._files.jobs, day) for day in self.operating_days}

    @cached_property
    def windows(self) -> dict[str, list[tuple[object, ...]]]:
        """The orders and peak windows that touch the days."""

        def touching(windows: list[Window]) -> list[tuple[object, ...]]:
            return sorted(
                (window.start, window.end, window.value)
                for window in windows
                if any(window.start < d.end and window.end > d.start for d in self.operating_days)
            )

        files = self._files
        return {
            "orders": touching(files.curtailments),
            "peak windows": touching(files.peak_windows),
        }

    @property
    def operating_days(self) -> list[OperatingDay]:
        return [self.site.operating_day(day) for day in self.days]

    def series(self, name: Product | Literal["load"], history_days: int = 0) -> StepSeries:
        site, home = self.site, self.warehouse.home
        span = self._span(history_days)
        if name == "load" and not is_address(site.load.file):
            return feeds.load_feed(site, readers.read_load_file(site, home), span).steps
        if name != "load" and site.prices.offered()[name].file:
            return feeds.price_feed(site, home, name, span).steps
        return read_series(self.warehouse, site, span[0], span[-1])[name]

    @cached_property
    def _files(self) -> Calendars:
        return Calendars.read(self.site)

    def _planning_prices(self, product: Product) -> list[str]:
        site = self.site
        if not site.plans_on_forecasts:
            return self._values(self.series(product))
        if site.prices.offered()[product].forecast_file:
            own = readers.read_price_forecast(site, product)
            return self._values(feeds.on_steps(site, own, self._span()))
        history = price_forecast.LOOKBACK_DAYS
        return self._values(self.series(product, history), self._span(history)[:-1])

    def _planning_load(self) -> list[str]:
        site = self.site
        if site.scenarios.load_forecast == "actual":
            return self._values(self.series("load"))
        history = load_forecast.lookback_days(site)
        span, max_gap = self._span(history), timedelta(minutes=site.load.max_gap_minutes)
        known = [self.series("load", history).known_at(site.bid_deadline(span[-1]), max_gap)]
        if own := readers.read_load_forecast(site):
            known.append(feeds.on_steps(site, own, span))
        return [text for each in known for text in self._values(each, span)]

    def _planning_weather(self) -> Iterator[tuple[str, list[str]]]:
        """The sun is known as the load is, and temperature and carbon intensity as prices are."""
        site = self.site
        for file in self._weather_files():
            is_forecast = site.plans_on_forecasts
            if file.name == "solar":
                is_forecast = site.scenarios.load_forecast != "actual"
            span = self._span(load_forecast.lookback_days(site) if is_forecast else 0)
            steps = file.on(site, span).steps
            if is_forecast:
                max_gap = timedelta(minutes=file.max_gap_minutes)
                steps = steps.known_at(site.bid_deadline(span[-1]), max_gap)
            yield LABELS[file.name], self._values(steps, span if is_forecast else None)

    def _weather_files(self) -> list[MeasuredFile]:
        site = self.site
        if not (site.solar or site.cooling or site.carbon):
            return []
        return [each for each in read_measured(site, self.warehouse.home) if each.name != "load"]

    def _span(self, history_days: int = 0) -> list[date]:
        return day_range(self.days[0] - history_days * DAY, self.days[-1])

    def _values(self, series: StepSeries, days: list[date] | None = None) -> list[str]:
        by_day = (series.on(self.site.operating_day(day)) for day in days or self.days)
        return [str((np.round(values, _DIGITS) + 0.0).tolist()) for values in by_day]
