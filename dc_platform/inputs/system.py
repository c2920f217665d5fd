"""Brings a grid's load and its forecast into the warehouse, and says which days they lack."""

import logging
from collections.abc import Iterator
from datetime import date

import numpy as np

from dc_platform.days import DAY, today
from dc_platform.errors import DayError
from dc_platform.inputs import feeds
from dc_platform.inputs.peaks import first_day_read, intervals
from dc_platform.inputs.series import SeriesKind, series_kind, store_series, system_series
from dc_platform.inputs.store import View, read_official
from dc_platform.site import Site
from dc_platform.site.tariff import CoincidentPeaks
from dc_platform.sources.steps import StepSeries
from dc_platform.warehouse.connection import Warehouse

_LONGEST_HOLE_DAYS = 7
_LATE_DAYS = 2  # after which a day's load should have been published

log = logging.getLogger(__name__)


def kinds_of(site: Site, rule: CoincidentPeaks) -> list[SeriesKind]:
    kinds = (series_kind(system_series(rule, part)) for part in ("load", "forecast", "temperature"))
    return [kind for kind in kinds if kind.source(site)]


def ingest_systems(site: Site, warehouse: Warehouse, first: date, *, with_history: bool) -> None:
    """All that the files hold from a day on, since later days decide which peaks are billed."""
    for rule in site.tariff.coincident_peaks:
        on_steps, found = site.on_steps_of(rule.interval_minutes), []
        days = [first_day_read(rule, first) if with_history else first, first + 3 * DAY]
        for kind in kinds_of(site, rule):
            series = kind.read(site)
            assert series.covers
            days[1] = max(days[1], min(series.covers[1].date(), today(site.timezone) + 3 * DAY))
            feed = feeds.file_feed(on_steps, kind, series, days)
            found.append((kind.name, feed.steps, feed.source))
            last = (series.covers[1] - feed.steps.start) // feed.steps.step
            has_hole = np.isnan(feed.steps.values[: max(last, 0)]).any()
            for warning in series.warnings if with_history or has_hole else ():
                log.warning("%s", warning)
        store_series(warehouse, on_steps, found)
        if with_history:
            read_official(site, rule)


def require_systems(view: View, day: date) -> None:
    """Raises `DayError` for a day in season that the system's files do not reach.

    A short hole is only warned of, and a day that has hardly ended need not be there yet.
    """
    site, reach = view.site, _LONGEST_HOLE_DAYS * DAY
    for rule in (rule for rule in site.tariff.coincident_peaks if day.month in rule.months):
        for part, source in (("load", rule.system_load), ("forecast", rule.system_forecast)):
            if source is None:
                continue
            name, minutes = system_series(rule, part), rule.interval_minutes
            spans = (day - reach, day - DAY), (day, day), (day + DAY, day + reach)
            before, within, after = (_has_any(view.series(name, *s, minutes)) for s in spans)
            is_past = day < today(site.timezone) - _LATE_DAYS * DAY
            if not (within or (before and (after or not is_past))):
                raise DayError(
                    f"the system {part} of {rule.title} in {source.file} does not cover {day}; "
                    "`dc-platform check` says which days it does"
                )


def holes(view: View, day: date) -> Iterator[str]:
    """A warning for each rule whose peak may have gone unseen on a past day."""
    site = view.site
    for rule in (rule for rule in site.tariff.coincident_peaks if day.month in rule.months):
        load_mw = view.on(system_series(rule, "load"), day, rule.interval_minutes)
        try:
            if day < today(site.timezone) - _LATE_DAYS * DAY:
                intervals(site, rule, day).require(load_mw, f"system load of {rule.title}")
        except DayError as error:
            yield f"{error}, so a peak there would be missed"


def _has_any(series: StepSeries) -> bool:
    return not np.isnan(series.values).all()
