"""A site's prices and load on its own steps, from whichever source it names."""

import logging
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from dc_platform.days import DAY, OperatingDay, today
from dc_platform.errors import DayError, NotPublishedYet
from dc_platform.home import Home
from dc_platform.inputs.series import SeriesKind, series_kind
from dc_platform.site import Site
from dc_platform.site.fields import without_secrets
from dc_platform.sources.series import Series
from dc_platform.sources.steps import Floats, StepSeries, to_day_steps
from dc_platform.sources.trace_replay import replay_trace
from dc_platform.sources.typical_year import on_years
from dc_platform.warehouse.connection import stored_time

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
    site: Site, home: Home, product: str, days: list[date], refresh: bool = False
) -> Delivery:
    """Each step's mean price. A step that its source covers only in part has none."""
    source = site.price_sources[product]
    if source.market:
        from dc_platform.sources import services  # slow to import

        fetched = services.fetch_prices(
            source.market,
            **market_request(site, product),
            start=site.operating_day(days[0]).start,
            end=site.operating_day(days[-1]).end,
            store=home.folder("raw"),
            refresh=refresh,
        )
        for warning in fetched.warnings:
            log.warning(warning)
        problems = [(problem.start, problem.end, problem.error) for problem in fetched.problems]
        steps = _as_traded(site, series_kind(product), fetched.series, days)
        return Delivery(steps, fetched.series.source, problems)
    return file_feed(site, series_kind(product), series_kind(product).read(site), days)


def market_request(site: Site, name: str) -> dict[str, Any]:
    """What a market's client is asked. It has a listed service's prices under an old key."""
    source, product, column = site.price_sources[name], name, site.price_sources[name].column
    service = name.removesuffix("_real_time")
    if listed := next((each for each in site.services if each.name == service), None):
        rule = site.markets.rule_for(service)
        by_direction = "ramp_absorb" if listed.direction == "down" else "reserve"
        product = rule.product if rule else by_direction
        product = product if service == name else "service_real_time"
        column = column or (rule.name if rule else service)
    return {"product": product, "location": source.location, "column": column}


def require_prices(feed: Delivery, product: str, day: OperatingDay) -> Floats:
    """The day's prices, or an error that says which are missing and why."""
    prices = feed.steps.on(day)
    if np.isnan(prices).any():
        for start, end, error in feed.problems:
            if start < day.end and end > day.start:
                raise error
        # Day-ahead prices are known a day early, and real-time ones only afterwards.
        is_awaited = day.day > today(day.timezone)
        if series_kind(product).role == "real_time":
            is_awaited = feed.covers is None or feed.covers[1] < day.end
        if is_awaited:
            raise NotPublishedYet(
                f"the {series_kind(product).label}s for {day.day} are not in {feed.source} yet"
            )
    day.require(prices, f"{series_kind(product).label} in {feed.source}")
    return prices


def file_feed(site: Site, kind: SeriesKind, series: Series, days: list[date]) -> Delivery:
    """A file's series, with gaps bridged and the file replayed where the site's table says so."""
    table, source = kind.load_table(site), without_secrets(series.source)
    max_gap = kind.max_gap(site)
    if table is None or not table.replay_from:
        series = on_years(series, site.timezone, days[0].year - 1, days[-1].year + 1)
        return Delivery(_as_traded(site, kind, series, days), source, covers=series.covers)
    laid_on = _from_first_to_last(site, days)
    series = on_years(series, site.timezone, table.replay_from.year, table.replay_from.year)
    return Delivery(
        replay_trace(series, laid_on, table.replay_from, max_gap),
        f"{source}, replayed from {table.replay_from}",
        covers=(laid_on[0].start, laid_on[-1].end),
    )


def _as_traded(site: Site, kind: SeriesKind, series: Series, days: list[date]) -> StepSeries:
    """On the site's steps. A service that the market did not buy yet had no price, so it gets 0.

    A real-time price or a system's load is flagged in the steps that end before its interval does.
    """
    steps = on_steps(site, series, days, kind.max_gap(site))
    ends = np.datetime64(stored_time(steps.start)) + np.timedelta64(steps.step) * np.arange(
        1, len(steps.values) + 1
    )
    if kind.role in ("real_time", "system") and series.covers:
        own_ends = series.frame["interval_end_utc"].dt.replace_time_zone(None).to_numpy()
        next_ends = own_ends[own_ends.searchsorted(ends).clip(max=len(own_ends) - 1)]
        steps = replace(steps, interpolated=(next_ends > ends) & ~np.isnan(steps.values))
    product = kind.name.removesuffix("_real_time")
    is_listed = any(each.name == product for each in site.services)
    if is_listed and (rule := site.markets.rule_for(product)) and days[0] < rule.since:
        is_early = ends <= np.datetime64(stored_time(site.operating_day(rule.since).start))
        steps = replace(steps, values=np.where(is_early, 0.0, steps.values))
    return steps


def on_steps(
    site: Site, series: Series, days: list[date], max_gap: timedelta = timedelta(0)
) -> StepSeries:
    """A series on the site's steps, from the first of these days to the last."""
    return to_day_steps(series, _from_first_to_last(site, days), max_gap)


def _from_first_to_last(site: Site, days: list[date]) -> list[OperatingDay]:
    return [site.operating_day(days[0] + n * DAY) for n in range((days[-1] - days[0]).days + 1)]
