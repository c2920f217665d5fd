"""A site's prices and load on its own steps, from whichever source it names."""

import logging
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import numpy as np

from dc_platform.days import DAY, OperatingDay, today
from dc_platform.errors import DayError, NotPublishedYet
from dc_platform.home import Home
from dc_platform.inputs.series import SERIES, SeriesKind
from dc_platform.site import Site
from dc_platform.site.fields import without_secrets
from dc_platform.site.prices import REAL_TIME, PriceName
from dc_platform.sources.series import Series
from dc_platform.sources.steps import Floats, StepSeries, to_day_steps
from dc_platform.sources.trace_replay import replay_trace

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Delivery:
    """What a source gave for a run of days."""

    steps: StepSeries
    source: str
    problems: list[tuple[datetime, datetime, DayError]] = field(default_factory=list)
    """Why a service gave nothing between two times."""
    covers: tuple[datetime, datetime] | None = None
    """The first and last instants that a file has a value for."""


def price_feed(
    site: Site, home: Home, product: PriceName, days: list[date], refresh: bool = False
) -> Delivery:
    """Each step's mean price. A step that its source covers only in part has none."""
    source = site.prices.sources()[product]
    if source.market:
        from dc_platform.sources import services  # slow to import

        fetched = services.fetch_prices(
            source.market,
            product,
            location=source.location,
            column=source.column,
            start=site.operating_day(days[0]).start,
            end=site.operating_day(days[-1]).end,
            store=home.folder("raw"),
            refresh=refresh,
        )
        for warning in fetched.warnings:
            log.warning(warning)
        problems = [(problem.start, problem.end, problem.error) for problem in fetched.problems]
        return Delivery(on_steps(site, fetched.series, days), fetched.series.source, problems)
    return file_feed(site, SERIES[product], SERIES[product].read(site), days)


def require_prices(feed: Delivery, product: PriceName, day: OperatingDay) -> Floats:
    """The day's prices, or an error that says which are missing and why."""
    prices = feed.steps.on(day)
    if np.isnan(prices).any():
        for start, end, error in feed.problems:
            if start < day.end and end > day.start:
                raise error
        # Day-ahead prices are known a day early, and real-time ones only afterwards.
        is_awaited = day.day > today(day.timezone)
        if product == REAL_TIME:
            is_awaited = feed.covers is None or feed.covers[1] < day.end
        if is_awaited:
            raise NotPublishedYet(
                f"the {SERIES[product].label}s for {day.day} are not in {feed.source} yet"
            )
    day.require(prices, f"{SERIES[product].label} in {feed.source}")
    return prices


def file_feed(site: Site, kind: SeriesKind, series: Series, days: list[date]) -> Delivery:
    """A file's series, with gaps bridged and the file replayed where the site's table says so."""
    table, source = kind.load_table(site), without_secrets(series.source)
    max_gap = timedelta(minutes=table.max_gap_minutes if table else 0)
    if not (table and table.replay_from):
        return Delivery(on_steps(site, series, days, max_gap), source, covers=series.covers)
    laid_on = _from_first_to_last(site, days)
    return Delivery(
        replay_trace(series, laid_on, table.replay_from, max_gap),
        f"{source}, replayed from {table.replay_from}",
        covers=(laid_on[0].start, laid_on[-1].end),
    )


def on_steps(
    site: Site, series: Series, days: list[date], max_gap: timedelta = timedelta(0)
) -> StepSeries:
    """A series on the site's steps, from the first of these days to the last."""
    return to_day_steps(series, _from_first_to_last(site, days), max_gap)


def _from_first_to_last(site: Site, days: list[date]) -> list[OperatingDay]:
    return [site.operating_day(days[0] + n * DAY) for n in range((days[-1] - days[0]).days + 1)]
