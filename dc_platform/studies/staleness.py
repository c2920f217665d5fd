"""Marks the studies whose site settings or inputs have changed since they were made."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cache, partial
from typing import Any

from pydantic import ValidationError

from dc_platform.days import DAY
from dc_platform.errors import PlatformError
from dc_platform.inputs.reach import days_read
from dc_platform.inputs.record import changed_since, entries_of, record
from dc_platform.inputs.store import EARLIEST, LATEST, InputStore, Read
from dc_platform.site import Site
from dc_platform.studies.catalog import STUDIES
from dc_platform.studies.design import Options
from dc_platform.studies.earlier_releases import EarlierStudy
from dc_platform.warehouse.connection import Row, Warehouse, fingerprint
from dc_platform.warehouse.studies import read_study_runs, store_study_marks
from dc_platform.wording import listed

METHOD_VERSION = 3
_UNUSED_KEYS = (
    "first_day",
    "sample_data",
    "solver",
    "operations.carry_over",
    "operations.run_at",
    "operations.telemetry",
    "operations.max_telemetry_age_minutes",
    "operations.deployments",
    "operations.awards",
)
# Independent days are not run through the meter's intervals, nor settled.
_KEYS_OF_CONSECUTIVE_DAYS = {
    "control",
    "control_minutes",
    "look_ahead_hours",
    "meter_minutes",
    "response_minutes",
    "start_minutes",
    "energy_real_time",
    "real_time",
    "real_time_prices",
}
# These files are judged by what they hold, so moving a site's folder changes nothing.
_FILE_KEYS = {
    "file",
    "forecast_file",
    "temperature_file",
    "urdb_file",
    "availability",
    "curtailments",
    "jobs",
    "peak_windows",
    "official",
}
_KEYS_SHOWN = 3


def review_studies(site: Site, warehouse: Warehouse) -> list[str]:
    """Marks the site's study runs, or clears their marks. A sentence for each stale latest run."""
    return list(stale_studies(site, warehouse).values())


def stale_studies(site: Site, warehouse: Warehouse) -> dict[str, str]:
    """The same, by study."""
    # Runs on the same days share one store.
    present = cache(partial(_present_inputs, site, warehouse))
    marks, latest = [], {}
    for run in read_study_runs(warehouse, site):
        options = STUDIES[run["study"]].options.model_validate_json(run["options"])
        reason, inputs = _changed_settings(run["settings"], site, options), run["inputs"]
        inputs = inputs and json.loads(inputs)
        if reason is None:
            reason, inputs = _changed_inputs(warehouse, run, inputs, options, present)
        if reason != run["stale_reason"] or (inputs and not run["inputs"]):
            marks.append({"study_run": run["study_run"], "stale_reason": reason, "inputs": inputs})
        latest[run["study"]] = reason
    store_study_marks(warehouse, marks)
    return {
        study: f"the {study} study of {site.name} is stale: {reason}; run it again"
        for study, reason in latest.items()
        if reason
    }


def record_inputs(
    site: Site, warehouse: Warehouse, days: Sequence[date], reads: Iterable[Read], options: Options
) -> Row:
    """What is stored with a run that made these reads, for later reviews to compare."""
    labelled = [(read.topic, read) for read in _merged(reads) if read.topic]
    return {
        "days": [str(day) for day in days],
        "reads": record(_present_inputs(site, warehouse, tuple(days)), labelled),
        "fingerprints": _own_keys(site, days, options),
    }


def _present_inputs(site: Site, warehouse: Warehouse, days: tuple[date, ...]) -> InputStore:
    """Files are read afresh. Services are never asked: what they last gave is in the warehouse."""
    # As far as a closed loop would read, which some studies put the site in.
    first, last = days_read(site, list(days))
    store = InputStore.load(site, warehouse, (first, last + 3 * DAY))
    return replace(store.as_if(site, store.calendars), reads_files=True)


def _merged(reads: Iterable[Read]) -> list[Read]:
    """Each day's reads overlap those of the next, so a few long ones say the same."""
    runs: dict[Read, list[Read]] = {}
    for read in sorted(reads, key=lambda each: each.start):
        if not read.is_series:  # known at other moments on other days
            read = read._replace(known_at=None, every_version=True)
        kind = read._replace(start=EARLIEST, end=LATEST, known_at=read.known_at and LATEST)
        run = runs.setdefault(kind, [])
        if run and read.start <= run[-1].end:
            last = run.pop()
            known_at = read.known_at and max(read.known_at, last.known_at or EARLIEST)
            read = last._replace(end=max(last.end, read.end), known_at=known_at)
        run.append(read)
    return [read for run in runs.values() for read in run]


def _own_keys(site: Site, days: Sequence[date], options: Options) -> dict[str, str]:
    return {name: fingerprint(held) for name, held in options.own_inputs(site, days).items()}


def _changed_inputs(
    warehouse: Warehouse,
    run: Row,
    inputs: Row | None,
    options: Options,
    present: Callable[[tuple[date, ...]], InputStore],
) -> tuple[str | None, Row | None]:
    """Why the run is stale, if it is, and the record of its inputs."""
    days = tuple(map(date.fromisoformat, inputs["days"]) if inputs else run["days"])
    reasons, changed = [], []
    try:
        store = present(days)
        earlier, now = EarlierStudy(store, days), _own_keys(store.site, days, options)
        if inputs is None:
            keys = earlier.presumed_keys(warehouse, run)
            inputs = {"days": [str(day) for day in days], "fingerprints": keys}
        if "reads" in inputs:
            changed = changed_since(store, store.site, entries_of(inputs["reads"]))
        else:
            now = earlier.keys(is_consecutive=options.is_consecutive) | now
        then = inputs["fingerprints"]
        if changed := changed + [name for name in then | now if then.get(name) != now.get(name)]:
            reasons.append(f"the {listed(changed)} that it was made from changed")
        if run["method_version"] == 1 and (fixed := earlier.corrections(run)):
            reasons.append(
                f"an earlier release made it, whose {listed(fixed)} have since been corrected"
            )
        is_unsettled = (run["price_basis"], run["value_basis"]) == ("forecast", "planned")
        if run["method_version"] <= 2 and is_unsettled:
            reasons.append("an earlier release made it, and valued it on forecast prices alone")
    except PlatformError as error:
        reasons.append(f"its inputs can no longer be read ({error})")
    return ", and ".join(reasons) or None, inputs


def _changed_settings(stored: str, site: Site, options: Options) -> str | None:
    def used(settings: Site) -> dict[str, object]:
        unused = set() if options.is_consecutive else _KEYS_OF_CONSECUTIVE_DAYS
        every = _settings(settings.model_dump(mode="json"))
        return {key: value for key, value in every if unused.isdisjoint(key.split("."))}

    try:
        # Read as a site, so that keys added since take their defaults.
        before = used(Site.model_validate_json(stored))
    except ValidationError:
        return "it is of settings that this release does not accept"
    now = used(site)
    changes = [
        _change(key, before.get(key), now.get(key))
        for key in before | now
        if before.get(key) != now.get(key)
    ]
    if len(changes) > _KEYS_SHOWN:
        changes[_KEYS_SHOWN:] = [f"{len(changes) - _KEYS_SHOWN} more"]
    return f"it is of other settings ({'; '.join(changes)})" if changes else None


def _settings(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in table.items():
        key = prefix + name
        if key in _UNUSED_KEYS or name in _FILE_KEYS:
            continue
        if isinstance(value, dict):
            yield from _settings(value, f"{key}.")
        elif key == "generators":
            for each in value:
                used = {k: v for k, v in each.items() if k != "name"}
                yield from _settings(used, f"{key}.{each['name']}.")
        elif name == "coincident_peaks":
            for number, each in enumerate(value, 1):
                used = {k: v for k, v in each.items() if k != "alert_chance"}
                yield from _settings(used, f"{key}.{number}.")
        elif name == "load_forecast" and value not in ("history", "actual"):
            yield key, "a file"
        else:
            yield key, value


def _change(key: str, before: object, now: object) -> str:
    def shown(value: object) -> str:
        return "unset" if value is None else f"{value:.10g}" if type(value) is float else str(value)

    return f"{key} was {shown(before)} and is {shown(now)}"
