"""Tells which stored plans were made from inputs that have changed since."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np

from dc_platform.days import DAY, HOUR, day_range, describe_days, today
from dc_platform.errors import InputError, PlatformError
from dc_platform.forecasts import price_forecast
from dc_platform.inputs import feeds, readers
from dc_platform.inputs.actuals import StoredActuals
from dc_platform.inputs.calendars import Calendars, load_limit_mw, orders_known_at
from dc_platform.inputs.measured import LABELS
from dc_platform.inputs.reach import cutoff, days_ahead, last_load_day
from dc_platform.planning.records import PlannedDay
from dc_platform.planning.telling import REPLACED
from dc_platform.site import Site
from dc_platform.site.prices import SERVICES
from dc_platform.sources.files import JobRow
from dc_platform.sources.series import Series
from dc_platform.sources.steps import Floats
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.inputs import CALLS, Measured, SeriesName, measured_tables
from dc_platform.warehouse.plans import StoredPlan, store_reviews, stored_plans
from dc_platform.wording import listed

# Labels, what only settlement or the solver reads, and files that are compared by their content.
_NOT_OF_THE_PLAN = {
    *("name", "sample_data", "first_day", "solver", "prices.energy_real_time"),
    *(
        "operations.run_at",
        "operations.max_telemetry_age_minutes",
        "operations.offer_increment_mw",
        "operations.deployments",
    ),
    *("operations.telemetry", "compute.jobs", "grid.curtailments", "tariff.peak_windows"),
}
_KEYS_NAMED = 3
_KNOWN_AT = "orders known at"
_ORDERS, _WINDOWS, _PRICES, _LOAD = "the orders", "the peak windows", "the prices", "the load"

Keys = dict[str, str]


class InputKeys:
    """A fingerprint of each input of a day, as the site's sources give it now."""

    def __init__(self, site: Site, actuals: StoredActuals) -> None:
        self._site, self._actuals = site, actuals

    def of_new_plan(self, day: date, orders_known_at: datetime) -> str:
        has_begun = self._site.operating_day(day).start <= datetime.now(UTC)
        # Until then, history is still coming in, and more of it is no change.
        history = self._history(self._site, day) if has_begun else {}
        return json.dumps(
            self._own(self._site, day, orders_known_at)
            | self._later(self._site, day, orders_known_at)
            | history
            | {_KNOWN_AT: orders_known_at.isoformat()}
        )

    def of(self, made_with: Site, day: date, made_from: Keys) -> Keys:
        """An order that came later counts only while a new plan could still heed it."""
        steps = made_with.operating_day(day)
        known_at = datetime.fromisoformat(made_from[_KNOWN_AT]) if _KNOWN_AT in made_from else None
        if known_at and not made_with.is_closed_loop:
            known_at = max(known_at, orders_known_at(made_with, steps))
        own, later = self._own(made_with, day, known_at), self._later(made_with, day, known_at)
        return own | later | self._history(made_with, day)

    def was_work_reported(self, made_with: Site, day: date) -> bool:
        yesterday = made_with.operating_day(day - DAY)
        readings = self._actuals.telemetry(made_with).between(yesterday.start, yesterday.end)
        return bool(readings.last_by_job())

    def fixed_for_the_day(self, made_with: Site, day: date) -> Keys:
        """Those that a re-plan takes from the day-ahead plan, and not from the files."""
        calendars = self._actuals.calendars
        keys = {
            _WINDOWS: _key(calendars.peak_usd_per_mw(made_with.operating_day(day)) or []),
            "the jobs": fingerprint(self._daily_jobs, sorted(map(str, self._dated_jobs[day]))),
        }
        if calendars.utility:
            keys["the utility's tariff"] = fingerprint(calendars.utility.model_dump_json())
        return keys

    def _own(self, made_with: Site, day: date, known_at: datetime | None) -> Keys:
        calendars, steps = self._actuals.calendars, made_with.operating_day(day)
        keys = {
            _ORDERS: _key(load_limit_mw(made_with, steps, calendars.orders(steps, known_at))),
            **self.fixed_for_the_day(made_with, day),
        }
        if not made_with.plans_on_forecasts:
            prices = [self._actuals.series(made_with, p) for p in made_with.prices.offered()]
            keys[_PRICES] = _key([each.on(steps) for each in prices])
        if made_with.scenarios.load_forecast == "actual":
            keys[_LOAD] = _key(self._actuals.series(made_with, "load").on(steps))
        for name in self._weather(made_with, is_forecast=False):
            keys[f"the {LABELS[name]}"] = _key(self._actuals.series(made_with, name).on(steps))
        for what, series in self._forecast_files.items():
            values = feeds.on_steps(made_with, series, [day]).on(steps)
            if not np.isnan(values).any():
                keys[what] = _key(values)
        return keys

    def _later(self, made_with: Site, day: date, known_at: datetime | None) -> Keys:
        """What the look-ahead saw, and in hindsight the load that the month was planned on."""
        calendars, steps = self._actuals.calendars, made_with.operating_day(day)
        keys: Keys = {}
        if ahead := days_ahead(made_with, steps):
            count = made_with.operations.look_ahead_hours * HOUR // steps.step
            limits_mw = [load_limit_mw(made_with, d, calendars.orders(d, known_at)) for d in ahead]
            windows_usd = [
                calendars.peak_usd_per_mw(d) or [0.0] * len(d.step_starts) for d in ahead
            ]
            dated = [str(row) for each in ahead for row in self._dated_jobs[each.day]]
            keys |= {
                "the look-ahead's orders": _key(np.concatenate(limits_mw)[:count]),
                "the look-ahead's peak windows": _key(np.concatenate(windows_usd)[:count]),
                "the look-ahead's jobs": fingerprint(sorted(dated)),
            }
        if later := day_range(day, last_load_day(made_with, day))[1:]:
            load = self._actuals.series(made_with, "load")
            loads_mw = [load.on(made_with.operating_day(each)) for each in later]
            keys["later days' load"] = _key(np.concatenate(loads_mw))
        return keys

    def _history(self, made_with: Site, day: date) -> Keys:
        keys, known_at = {}, cutoff(made_with, day)
        # Later days are planned on forecast prices, even where the day's own have cleared.
        if made_with.plans_on_forecasts or made_with.operations.look_ahead_hours:
            days, start = price_forecast.LOOKBACK_DAYS, made_with.operating_day(day).start
            past = [self._past(made_with, p, days, start) for p in made_with.prices.offered()]
            keys["earlier prices"] = _key(past)
        if made_with.scenarios.load_forecast != "actual":
            days, deadline = made_with.scenarios.history_days, made_with.bid_deadline(day)
            keys["earlier load"] = _key(self._past(made_with, "load", days, deadline))
        for name in self._weather(made_with, is_forecast=True):
            days, deadline = made_with.scenarios.history_days, made_with.bid_deadline(day)
            keys[f"earlier {LABELS[name]}"] = _key(self._past(made_with, name, days, deadline))
        if made_with.is_chained:
            since = made_with.operating_day(day - DAY).start
            readings = self._actuals.telemetry(made_with).between(since, known_at)
            keys["the telemetry"] = fingerprint(readings.contents())
            at_meter = made_with.on_steps_of(made_with.meter_minutes)
            calls = np.array([self._past(at_meter, CALLS[s], 1, known_at) for s in SERVICES])
            keys["earlier calls"] = _key(calls)
        return keys

    def _weather(self, made_with: Site, *, is_forecast: bool) -> Iterator[Measured]:
        """The series beside the load that a plan forecast, or else those that it knew."""
        for name in measured_tables(made_with):
            was_forecast = made_with.plans_on_forecasts
            if name == "solar":
                was_forecast = made_with.scenarios.load_forecast != "actual"
            if name != "load" and was_forecast == is_forecast:
                yield name

    def _past(self, made_with: Site, name: SeriesName, days: int, until: datetime) -> Floats:
        series = self._actuals.series(made_with, name)
        index = (until - series.start) // series.step - np.arange(days * DAY // series.step) - 1
        inside = (index >= 0) & (index < len(series.values))
        values = np.full(len(index), np.nan)
        values[inside] = series.values[index[inside]]
        return values

    @cached_property
    def _daily_jobs(self) -> str:
        rows = self._actuals.calendars.jobs
        return fingerprint(sorted(str(_stated(row)) for row in rows if row.day is None))

    @cached_property
    def _dated_jobs(self) -> dict[date, list[tuple[object, ...]]]:
        by_day = defaultdict(list)
        for row in self._actuals.calendars.jobs:
            if row.day:
                for later in range(max(-(-row.deadline // DAY), row.release // DAY + 1)):
                    by_day[row.day + later * DAY].append(_stated(row))
        return by_day

    @cached_property
    def _forecast_files(self) -> dict[str, Series]:
        site, found = self._site, {}
        for product, source in site.prices.offered().items():
            if site.plans_on_forecasts and source.forecast_file:
                label = f"the {feeds.price_label(product)} forecast"
                found[label] = readers.read_price_forecast(site, product)
        if load := readers.read_load_forecast(site):
            found["the load forecast"] = load
        return found


@dataclass(frozen=True)
class Review:
    reasons: dict[date, str]
    """Why each plan is stale that someone can still act on. Empty for one that no longer is."""
    warnings: list[str]


def review(site: Site, warehouse: Warehouse) -> Review:
    """Stores what has changed for each current plan.

    A plan of a past day is told of once, when it becomes stale. One that is still to be carried
    out, or that follows a replaced plan, is told of until it is planned again.
    """
    if not (plans := stored_plans(warehouse, site)):
        return Review({}, [])
    reviews, reasons = {}, {}
    try:
        keys = InputKeys(site, StoredActuals(site, warehouse, Calendars.read(site)))
        for plan in plans:
            made_from = plan.input_keys or _keys_of_release(warehouse, plan)
            changed = _changed_inputs(site, plan, made_from, keys)
            if (changed, made_from) != (plan.changed_inputs, plan.input_keys):
                reviews[plan.plan_id] = changed, json.dumps(made_from)
            is_ahead = changed and plan.day >= today(site.timezone)
            if plan.is_stale or is_ahead or changed != plan.changed_inputs:
                reasons[plan.day] = _reason(plan, changed)
    except InputError as error:
        return Review({}, [f"cannot tell whether the plans are stale: {error}"])
    store_reviews(warehouse, reviews)
    warnings = [
        f"stale plans, as {reason}: {describe_days(d for d in reasons if reasons[d] == reason)}"
        for reason in dict.fromkeys(filter(None, reasons.values()))
    ]
    return Review(reasons, warnings)


def why_stale(site: Site, warehouse: Warehouse, plan: StoredPlan) -> str | None:
    """For one plan, by the site's files as they are now. Stores nothing."""
    try:
        keys = InputKeys(site, StoredActuals(site, warehouse, Calendars.read(site)))
        made_from = plan.input_keys or _keys_of_release(warehouse, plan)
        return _reason(plan, _changed_inputs(site, plan, made_from, keys)) or None
    except InputError as error:
        return _reason(plan, f"its inputs can no longer be read ({error})")


def edits_since(site: Site, plan: StoredPlan, actuals: StoredActuals) -> str | None:
    """Those that no re-plan takes up."""
    now = InputKeys(site, actuals).fixed_for_the_day(plan.settings, plan.day)
    return _changes(site, plan, plan.input_keys or {}, now)


def _reason(plan: StoredPlan, changed: str | None) -> str:
    return "; ".join(filter(None, [REPLACED if plan.is_stale else None, changed]))


def _changed_inputs(site: Site, plan: StoredPlan, made_from: Keys, keys: InputKeys) -> str | None:
    if changes := _changes(site, plan, made_from, keys.of(plan.settings, plan.day, made_from)):
        return changes
    is_of_release = "the jobs" not in made_from
    has_baseline = plan.settings.battery and plan.settings.operations.carry_over
    if is_of_release and has_baseline and keys.was_work_reported(plan.settings, plan.day):
        return "an earlier release planned its baseline without the work that telemetry reported"
    return None


def _changes(site: Site, plan: StoredPlan, made_from: Keys, now: Keys) -> str | None:
    changed = [what for what, key in made_from.items() if now.get(what, key) != key]
    old, new = (each.model_dump(mode="json") for each in (plan.settings, site))
    if settings := list(_changed_keys(old, new)):
        more = ", …" if len(settings) > _KEYS_NAMED else ""
        changed.append(f"the site file ({', '.join(settings[:_KEYS_NAMED])}{more})")
    return f"{listed(changed)} changed after planning" if changed else None


def _changed_keys(old: Any, new: Any, path: str = "") -> Iterator[str]:
    if path in _NOT_OF_THE_PLAN or old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in new:
            yield from _changed_keys(old[key], new[key], f"{path}.{key}".lstrip("."))
    elif not _is_moved_file(old, new):
        yield path


def _is_moved_file(old: Any, new: Any) -> bool:
    paths = [PurePath(each) for each in (old, new) if isinstance(each, str)]
    return len(paths) == 2 and paths[0].is_absolute() and paths[0].name == paths[1].name


def _keys_of_release(warehouse: Warehouse, plan: StoredPlan) -> Keys:
    """The first release kept no fingerprints, but its instances hold most of what they were of."""
    try:
        instance = PlannedDay.read(warehouse, plan.plan_id).variants["site"].instance
    except PlatformError:
        return {}  # whoever needs the plan itself is told so
    keys = {
        _ORDERS: _key(instance.grid.load_limit_mw),
        _WINDOWS: _key(instance.tariff.peak_usd_per_mw or []),
    }
    if not plan.settings.plans_on_forecasts:
        keys[_PRICES] = _key([getattr(instance.prices, p) for p in plan.settings.prices.offered()])
    if plan.settings.scenarios.load_forecast == "actual":
        keys[_LOAD] = _key(instance.scenarios[0].fixed_load_mw)
    return keys


def _stated(row: JobRow) -> tuple[object, ...]:
    return row.name, row.day, row.release, row.deadline, row.work_mwh, row.max_rate_mw, row.weight


def _key(values: Any) -> str:
    return fingerprint((np.round(np.array(values, dtype=float), 6) + 0.0).tobytes().hex())
