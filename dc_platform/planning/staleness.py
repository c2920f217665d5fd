"""Tells which stored plans were made from inputs that have changed since."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import PurePath
from typing import Any, get_args

import numpy as np

from dc_platform.days import HOUR, describe_days, today
from dc_platform.errors import InputError
from dc_platform.inputs.reach import days_read, heeded_until
from dc_platform.inputs.record import Entry, changed_since, entries_of, record
from dc_platform.inputs.series import series_kind
from dc_platform.inputs.store import EARLIEST, LATEST, InputStore, Read, WindowName
from dc_platform.planning import earlier_releases
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.plans import StoredPlan, store_reviews, stored_plans
from dc_platform.wording import listed

REPLACED = "an earlier day was planned again"
# Labels, what only settlement or the solver reads, and files that are compared by their content.
_NOT_OF_THE_PLAN = {
    *("name", "sample_data", "first_day", "solver", "prices.energy_real_time"),
    "services.real_time_prices",
    *("tariff.coincident_peaks.official", "tariff.coincident_peaks.alert_chance"),
    *(
        "operations.run_at",
        "operations.max_telemetry_age_minutes",
        "operations.offer_increment_mw",
        "operations.deployments",
        "operations.awards",
    ),
    *("operations.telemetry", "compute.jobs", "grid.curtailments", "tariff.peak_windows"),
    *("queue.file", "load.token_variable"),
}
_KEYS_NAMED = 3
_TARIFF = "the utility's tariff"
# What a re-plan takes from the day-ahead plan, and not from the files.
_FIXED_FOR_THE_DAY = ("the jobs", _TARIFF)


def made_from(store: InputStore, day: date, reads: list[Read]) -> str:
    """What is stored with a new plan, for later reviews to compare."""
    site, steps = store.site, store.site.operating_day(day)
    ahead = steps.end + site.operations.look_ahead_hours * HOUR
    labelled = []

    def add(label: str, read: Read, start: datetime, end: datetime) -> None:
        part = read._replace(start=max(read.start, start), end=min(read.end, end))
        if part.start < part.end:
            labelled.append((label, part))

    reads = [read for read in reads if read.topic]
    for read in reads:
        name = series_kind(read.name).label if _is_forecast_file(read) else read.topic
        add(_TARIFF if name == "tariff" else f"the {name}", read, steps.start, steps.end)
    for read in reads:
        if read.is_series:
            add(f"later days' {read.topic}", read, steps.end, LATEST)
        elif read.end != LATEST:
            # Jobs and windows past the look-ahead only colour a rough picture of the month.
            add(f"the look-ahead's {read.topic}", read, steps.end, ahead)
    # Until the day begins, history is still coming in, and more of it is no change.
    for read in reads if steps.start <= datetime.now(UTC) else []:
        if read.start != EARLIEST and not _is_forecast_file(read):
            label = f"earlier {read.topic}" if read.is_series else f"the {read.topic}"
            add(label, read, EARLIEST, steps.start)
    return json.dumps({"reads": record(store, labelled)})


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
        store = InputStore.load(site, warehouse)
        for plan in plans:
            keys = plan.input_keys or earlier_releases.keys_from_instance(warehouse, plan)
            changed = _why_changed(store, plan, keys)
            if (changed, keys) != (plan.changed_inputs, plan.input_keys):
                reviews[plan.plan_id] = changed, json.dumps(keys)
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
        store = InputStore.load(site, warehouse, days_read(plan.settings, [plan.day]))
        keys = plan.input_keys or earlier_releases.keys_from_instance(warehouse, plan)
        return _reason(plan, _why_changed(store, plan, keys)) or None
    except InputError as error:
        return _reason(plan, f"its inputs can no longer be read ({error})")


def edits_since(store: InputStore, plan: StoredPlan) -> str | None:
    """Those that no re-plan takes up."""
    changed = _changed_inputs(store, plan, plan.input_keys or {}, only=_FIXED_FOR_THE_DAY)
    return _changes(store.site, plan, changed)


def _reason(plan: StoredPlan, changed: str | None) -> str:
    return "; ".join(filter(None, [REPLACED if plan.is_stale else None, changed]))


def _why_changed(store: InputStore, plan: StoredPlan, keys: dict[str, Any]) -> str | None:
    changes = _changes(store.site, plan, _changed_inputs(store, plan, keys))
    return changes or earlier_releases.correction(store, plan, keys)


def _changed_inputs(
    store: InputStore, plan: StoredPlan, keys: dict[str, Any], only: tuple[str, ...] | None = None
) -> list[str]:
    if "reads" not in keys:
        return earlier_releases.changed_inputs(store, plan, keys, only)
    entries = (each for each in entries_of(keys["reads"]) if only is None or each.label in only)
    return changed_since(store, plan.settings, _to_compare(store, plan, entries))


def _to_compare(store: InputStore, plan: StoredPlan, entries: Iterator[Entry]) -> Iterator[Entry]:
    made_with = plan.settings
    for entry in entries:
        read = entry.read
        if _is_forecast_file(read):
            # A file that has rolled on past the day says nothing of it.
            if np.isnan(store.hindsight(made_with).on(read.name, plan.day)).any():
                continue
        elif read.name in get_args(WindowName) and read.known_at:
            read = read._replace(known_at=heeded_until(made_with, plan.day, read.known_at))
        yield entry._replace(read=read)


def _is_forecast_file(read: Read) -> bool:
    return read.is_series and series_kind(read.name).role == "forecast"


def _changes(site: Site, plan: StoredPlan, changed: list[str]) -> str | None:
    old, new = (each.model_dump(mode="json") for each in (plan.settings, site))
    if settings := list(dict.fromkeys(_changed_keys(old, new))):
        more = ", …" if len(settings) > _KEYS_NAMED else ""
        changed.append(f"the site file ({', '.join(settings[:_KEYS_NAMED])}{more})")
    return f"{listed(changed)} changed after planning" if changed else None


def _changed_keys(old: Any, new: Any, path: str = "") -> Iterator[str]:
    if path in _NOT_OF_THE_PLAN or old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in new:
            yield from _changed_keys(old[key], new[key], f"{path}.{key}".lstrip("."))
    elif path in ("services", "tariff.coincident_peaks") and len(old) == len(new):
        for before, now in zip(old, new, strict=True):
            yield from _changed_keys(before, now, path)
    elif not _is_moved_file(old, new):
        yield path


def _is_moved_file(old: Any, new: Any) -> bool:
    paths = [PurePath(each) for each in (old, new) if isinstance(each, str)]
    return len(paths) == 2 and paths[0].is_absolute() and paths[0].name == paths[1].name
