"""Judges the plans of releases that kept a key for each of a fixed set of inputs, or none.

The keys must stay as those releases computed them, or all their plans would turn stale.
"""

from collections.abc import Callable
from dataclasses import astuple
from datetime import date, datetime
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from dc_platform.days import DAY, HOUR, OperatingDay
from dc_platform.errors import PlatformError
from dc_platform.inputs.calendars import load_limit_mw, window_usd_per_mw
from dc_platform.inputs.reach import cutoff, days_ahead, heeded_until, last_load_day
from dc_platform.inputs.series import series_kind, series_of
from dc_platform.inputs.store import InputStore, View, rounded_text
from dc_platform.planning.records import PlannedDay
from dc_platform.site.prices import PAPER_SERVICES
from dc_platform.sources.steps import Floats
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.plans import StoredPlan

_PRICE_HISTORY_DAYS = 28


def changed_inputs(
    store: InputStore, plan: StoredPlan, keys: dict[str, Any], only: tuple[str, ...] | None
) -> list[str]:
    """Of all its keys, or `only` of some. One that can no longer be computed has not changed."""
    site = plan.settings
    announced = hindsight = store.hindsight(site)
    if known_at := keys.get("orders known at"):
        moment = heeded_until(site, plan.day, datetime.fromisoformat(known_at))
        announced = store.as_of(moment, site)
    now = _calendar_keys(plan, announced, hindsight) | _series_keys(store, plan)
    compared = (label for label in keys if label in now and (only is None or label in only))
    changed = [label for label in compared if now[label]() not in (keys[label], None)]
    # Those releases knew every peak window. One that came too late since then is no change.
    in_time = _calendar_keys(plan, announced, announced)
    return [label for label in changed if label not in in_time or in_time[label]() != keys[label]]


def keys_from_instance(warehouse: Warehouse, plan: StoredPlan) -> dict[str, str]:
    """The first release kept no keys, but its instances hold most of what they would be of."""
    try:
        instance = PlannedDay.read(warehouse, plan.plan_id).variants["site"].instance
    except PlatformError:
        return {}  # whoever needs the plan itself is told so
    values: dict[str, Any] = {
        "the orders": instance.grid.load_limit_mw,
        "the peak windows": instance.tariff.peak_usd_per_mw or [],
    }
    if not plan.settings.plans_on_forecasts:
        values["the prices"] = [getattr(instance.prices, p) for p in plan.settings.prices.offered()]
    if plan.settings.scenarios.load_forecast == "actual":
        values["the load"] = instance.scenarios[0].fixed_load_mw
    return {label: _key(each) for label, each in values.items()}


def correction(store: InputStore, plan: StoredPlan, keys: dict[str, Any]) -> str | None:
    """Why a plan of the first release is stale though its inputs are the same."""
    site, yesterday = plan.settings, plan.settings.operating_day(plan.day - DAY)
    if keys.keys() & {"reads", "the jobs"} or not (site.battery and site.operations.carry_over):
        return None
    if store.hindsight(site).telemetry(yesterday.start, yesterday.end).last_by_job():
        return "an earlier release planned its baseline without the work that telemetry reported"
    return None


def _calendar_keys(
    plan: StoredPlan, announced: View, view: View
) -> dict[str, Callable[[], str | None]]:
    site, steps = plan.settings, plan.settings.operating_day(plan.day)

    def limit_mw(day: OperatingDay) -> list[float]:
        return load_limit_mw(site, day, announced.windows("orders", day.start, day.end))

    def window_usd(day: OperatingDay) -> Floats:
        return window_usd_per_mw(day, view.windows("peak windows", day.start, day.end))

    def jobs(days: list[OperatingDay], *, dated: bool) -> list[str]:
        rows = (row for day in days for row in view.jobs(day.start, day.end))
        return sorted(str(astuple(row)) for row in rows if bool(row.day) == dated)

    def ahead(by_step: Callable[[OperatingDay], Any]) -> str:
        count = site.operations.look_ahead_hours * HOUR // steps.step
        return _key(np.concatenate([by_step(day) for day in days_ahead(site, steps)])[:count])

    utility = view.tariff()
    return {
        "the orders": lambda: _key(limit_mw(steps)),
        "the peak windows": lambda: _key(usd if (usd := window_usd(steps)).any() else []),
        "the jobs": lambda: fingerprint(
            fingerprint(jobs([steps], dated=False)), jobs([steps], dated=True)
        ),
        "the utility's tariff": lambda: fingerprint(utility.model_dump_json()) if utility else None,
        "the look-ahead's orders": partial(ahead, limit_mw),
        "the look-ahead's peak windows": partial(ahead, window_usd),
        "the look-ahead's jobs": lambda: fingerprint(jobs(days_ahead(site, steps), dated=True)),
    }


def _series_keys(store: InputStore, plan: StoredPlan) -> dict[str, Callable[[], str | None]]:
    site, day, view = plan.settings, plan.day, store.hindsight(plan.settings)
    products, start = site.prices.offered(), site.operating_day(day).start

    def past(names: list[str], days: int, until: datetime, minutes: int | None = None) -> str:
        first = (until - days * DAY).astimezone(ZoneInfo(site.timezone)).date()
        found = [view.series(name, first, day, minutes) for name in names]
        latest_first = [each.values[: (until - each.start) // each.step][::-1] for each in found]
        return _key([values[: days * DAY // found[0].step] for values in latest_first])

    def own(name: str) -> str | None:
        values = view.on(name, day)
        return (
            None
            if series_kind(name).role == "forecast" and np.isnan(values).any()
            else _key(values)
        )

    def later_load(last: date) -> str:
        return _key(view.series("load", day + DAY, last).values)

    keys: dict[str, Callable[[], str | None]] = {
        "the prices": lambda: _key([view.on(product, day) for product in products]),
        "earlier prices": partial(past, [*products], _PRICE_HISTORY_DAYS, start),
        "later days' load": lambda: later_load(last_load_day(site, day)),
        "the telemetry": lambda: fingerprint(
            view.telemetry(site.operating_day(day - DAY).start, cutoff(site, day)).contents()
        ),
    }
    # Without a file, this key depended on the meter of the plan before.
    if site.operations.deployments or store.site.operations.deployments:
        calls = [f"{each}_deployed" for each in PAPER_SERVICES]
        keys["earlier calls"] = partial(past, calls, 1, cutoff(site, day), site.meter_minutes)
    for kind in [*series_of(site, "measured"), *series_of(site, "forecast")]:
        history = [kind.name], site.scenarios.history_days, site.bid_deadline(day)
        keys[f"the {kind.label}"] = partial(own, kind.name)
        keys[f"earlier {kind.label}"] = partial(past, *history)
    return keys


def _key(values: Any) -> str:
    return fingerprint(rounded_text(values))
