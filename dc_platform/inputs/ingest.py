"""Brings prices and measured series into the warehouse."""

import logging
import time
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import date
from typing import Literal

import numpy as np

from dc_platform.core.outcome import Outcome, Stage
from dc_platform.days import DAY, day_range, runs_of, today
from dc_platform.errors import DayError, InputError, NotPublishedYet, PlatformError
from dc_platform.forecasts import load_forecast, price_forecast
from dc_platform.inputs import feeds
from dc_platform.inputs.feeds import Delivery
from dc_platform.inputs.measured import MeasuredFile, read_measured
from dc_platform.inputs.reach import last_load_day
from dc_platform.inputs.series import Found, series_kind, series_of, store_series
from dc_platform.inputs.system import ingest_systems
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.plans import StoredPlan, stored_plans

_RETRY_SECONDS = 300
_SHOWN_MINUTES = 15  # of real-time prices in the marts, whose spikes a longer mean would hide
_CORRECTED_WITHIN_DAYS = 180  # as long as ERCOT lists its corrections
log = logging.getLogger(__name__)


def ingest_prices(
    site: Site,
    warehouse: Warehouse,
    days: list[date],
    *,
    refresh: bool = False,
    wait_minutes: float = 0,
) -> list[Outcome]:
    """Stores each product's prices. For those not published yet, asks again for a while."""
    give_up_at = time.monotonic() + wait_minutes * 60
    _reread_prices(site, warehouse, days, refresh)
    outcomes = list(_ingest_prices_once(site, warehouse, days, refresh))
    while late := [each.error for each in outcomes if isinstance(each.error, NotPublishedYet)]:
        pause = min(_RETRY_SECONDS, give_up_at - time.monotonic())
        if pause <= 0:
            break
        log.warning("%s; asking again in %.0f s", late[0], pause)
        time.sleep(pause)
        outcomes = list(_ingest_prices_once(site, warehouse, days, refresh=False))
    return outcomes


def ingest_load(
    site: Site, warehouse: Warehouse, days: list[date], *, refresh: bool = False
) -> list[Outcome]:
    """Stores each measured series for these days, their forecasts' history and all planned days."""
    measured, stored = read_measured(site, warehouse.home, refresh), stored_plans(warehouse, site)

    found: Found = []

    def gather(minutes: int, window: list[date]) -> list[tuple[MeasuredFile, Delivery]]:
        own = [(each, each.on(site.on_steps_of(minutes), window)) for each in measured]
        found.extend((each.kind.name, feed.steps, feed.source) for each, feed in own)
        return own

    for minutes, plans in _by_length(stored, "step_minutes").items():
        for run in runs_of(plan.day for plan in plans):
            gather(minutes, run)
    for minutes, metered in _metered_days(site, stored, days).items():
        for run in runs_of(metered) if minutes != site.step_minutes else []:
            gather(minutes, run)
    outcomes = []
    for window in _with_history(days, load_forecast.lookback_days(site)):
        own = gather(site.step_minutes, day_range(window[0], last_load_day(site, window[-1])))
        outcomes += [_load_outcome(site, day, own) for day in sorted(set(days) & set(window))]
    store_series(warehouse, site, found)
    if site.tariff.coincident_peaks:
        planned = [plan.day for plan in stored]
        ingest_systems(site, warehouse, min([site.first_day, *planned]), with_history=True)
    return outcomes


def ingest_latest(
    site: Site, warehouse: Warehouse, days: list[date], but: Collection[str] = ()
) -> dict[str, PlatformError]:
    """What a re-plan needs of these few days, `but` for some prices.

    A market that a backfill holds is left for later.
    No file keeps another from being read. Returns why each that could not be was not, by topic.
    """
    from dc_platform.sources import services  # slow to import

    found: Found = []
    unread: dict[str, PlatformError] = {}
    for kind in series_of(site, "measured"):
        try:
            measured = MeasuredFile.read(kind, site, warehouse.home)
            for minutes in {site.step_minutes, site.meter_minutes, site.control_minutes}:
                feed = measured.on(site.on_steps_of(minutes), days)
                found.append((kind.name, feed.steps, feed.source))
        except PlatformError as error:
            unread[kind.topic] = error
    try:
        ingest_systems(site, warehouse, days[0] - DAY, with_history=False)
    except InputError as error:
        unread["system load"] = error
    for name, source in site.price_sources.items():
        # A market gives real-time prices only for whole past days.
        if name not in but and (source.file or name not in site.real_time_prices):
            minutes = site.meter_minutes if name in site.real_time_prices else site.step_minutes
            asked = [*days, days[-1] + DAY] if source.file else days
            try:
                with suppress(services.Busy), services.in_a_hurry():
                    feed = feeds.price_feed(site.on_steps_of(minutes), warehouse.home, name, asked)
                    found.append((name, feed.steps, feed.source))
            except PlatformError as error:
                unread[series_kind(name).topic] = error
    store_series(warehouse, site, found)
    return unread


def _by_length(
    plans: list[StoredPlan], of: Literal["step_minutes", "meter_minutes", "control_minutes"]
) -> dict[int, list[StoredPlan]]:
    """Stored plans settle on the lengths that they were made with, whatever the site's are now."""
    by_minutes = defaultdict(list)
    for plan in plans:
        by_minutes[getattr(plan.settings, of)].append(plan)
    return by_minutes


def _metered_days(site: Site, stored: list[StoredPlan], days: list[date]) -> dict[int, list[date]]:
    """The planned days and these, by the length of their meter intervals and control cycles."""
    found: dict[int, list[date]] = defaultdict(list)
    for length in ("meter_minutes", "control_minutes"):
        for minutes, plans in _by_length(stored, length).items():
            found[minutes] += [plan.day for plan in plans]
    found[site.control_minutes] += days
    for run in _with_history(days, load_forecast.recent_days(site)):
        found[site.meter_minutes] += run
    return found


def _with_history(days: list[date], history: int) -> list[list[date]]:
    return runs_of(d for run in runs_of(days) for d in day_range(run[0] - history * DAY, run[-1]))


def _reread_prices(site: Site, warehouse: Warehouse, days: list[date], refresh: bool) -> None:
    """Files are read again for every planned day, to pick up corrections.

    A market is asked only for days that wait to be settled and, on a refresh, for recent ones.
    """
    now, stored = today(site.timezone), stored_plans(warehouse, site)
    recent = min([now, *days]) - _CORRECTED_WITHIN_DAYS * DAY if refresh else date.max

    def reread(minutes: int, names: list[str], plans: list[StoredPlan], more: list[date]) -> None:
        on_steps = site.on_steps_of(minutes)
        asked = [p for p in plans if p.day >= recent or (p.day < now and not p.is_settled)]
        found: Found = []
        for name in names:
            wanted = asked if site.price_sources[name].market else plans
            for run in runs_of([*(plan.day for plan in wanted), *more]):
                feed = feeds.price_feed(on_steps, warehouse.home, name, run, refresh)
                found.append((name, feed.steps, feed.source))
        store_series(warehouse, site, found)

    for minutes, plans in _by_length(stored, "step_minutes").items():
        others = [plan for plan in plans if minutes != site.step_minutes or plan.day not in days]
        reread(minutes, [*site.day_ahead_prices], others, [])
    if real_time := [*site.real_time_prices]:
        by_minutes = _by_length(stored, "meter_minutes")
        for minutes in {site.meter_minutes, *by_minutes}:
            begun = [day for day in days if day <= now and minutes == site.meter_minutes]
            plans = [plan for plan in by_minutes[minutes] if plan.day <= now]
            reread(minutes, real_time, plans, begun)
            if minutes > _SHOWN_MINUTES and not minutes % _SHOWN_MINUTES:
                reread(_SHOWN_MINUTES, real_time, plans, begun)


def _ingest_prices_once(
    site: Site, warehouse: Warehouse, days: list[date], refresh: bool
) -> Iterator[Outcome]:
    # The days after the planned one are planned on forecast prices too.
    needs_history = (
        site.plans_on_forecasts or site.has_demand_charge or site.operations.look_ahead_hours
    )
    for window in _with_history(days, price_forecast.LOOKBACK_DAYS if needs_history else 0):
        found = {
            product: feeds.price_feed(site, warehouse.home, product, window, refresh)
            for product in site.day_ahead_prices
        }
        store_series(warehouse, site, [(name, f.steps, f.source) for name, f in found.items()])
        for day in sorted(set(days) & set(window)):
            yield _price_outcome(site, day, found)


def _price_outcome(site: Site, day: date, found: dict[str, Delivery]) -> Outcome:
    operating_day = site.operating_day(day)
    facts: dict[str, str | float] = {}
    for product, feed in found.items():
        try:
            prices = feeds.require_prices(feed, product, operating_day)
        except DayError as error:
            if not site.plans_on_forecasts:
                return Outcome(Stage.PRICES, day, error=error)
            if feed.covers and feed.covers[1] >= operating_day.end:
                return Outcome(Stage.PRICES, day, error=DayError(f"{error}, so it cannot settle"))
            facts[f"{product}_source"] = f"awaited: {error}"
        else:
            facts[f"{product}_source"] = feed.source
            facts[f"{product}_mean_price"] = float(prices.mean())
    return Outcome(Stage.PRICES, day, facts)


def _load_outcome(site: Site, day: date, found: list[tuple[MeasuredFile, Delivery]]) -> Outcome:
    operating_day = site.operating_day(day)
    facts: dict[str, str | int] = {}
    warnings = []
    for measured, feed in found:
        try:
            measured.require_no_gap(feed, operating_day)
        except DayError as error:
            minutes = getattr(measured.kind.source(site), "max_gap_minutes", None)
            note = f" (gaps over {minutes} minutes are not interpolated; see `max_gap_minutes`)"
            return Outcome(
                Stage.LOAD, day, error=DayError(f"{error}{note * (minutes is not None)}")
            )
        values = feed.steps.on(operating_day)
        filled = int(feed.steps.flags().on(operating_day).sum())
        prefix = "" if measured.kind.name == "load" else f"{measured.kind.name}_"
        facts[f"{prefix}source"] = feed.source
        facts[f"{prefix}measured_steps"] = int((~np.isnan(values)).sum()) - filled
        facts[f"{prefix}interpolated_steps"] = filled
        if filled:
            label = measured.kind.label
            warnings.append(f"{label} is interpolated in {filled} of {len(values)} steps")
    return Outcome(Stage.LOAD, day, facts, warnings=warnings)
