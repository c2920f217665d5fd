"""What a run tells Dagster of each day: materializations, observations and check results.

A run covers a range of days, and Dagster's `MaterializeResult` and `AssetCheckResult` speak of the
whole range. So these are the events themselves, each with its own partition.
"""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from functools import cached_property
from typing import Any, get_args, get_type_hints

import dagster as dg

from dc_platform.core.outcome import Check, Outcome, Stage
from dc_platform.definitions.names import asset_key
from dc_platform.forecasts.load_forecast import LoadForecast
from dc_platform.inputs.series import Role, series_of
from dc_platform.inputs.store import InputStore, forecast_key
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.inputs import read_forecasts

Verdicts = dict[Check, list[str]]
"""What each check found wrong; nothing if it passed."""

_VERDICTS = "checks"
_PAGE = 1000
# Dagster shows a day's result only if it names the materialization that it is of. The class for
# that is exported nowhere but in this signature.
_Target = get_args(get_type_hints(dg.AssetCheckEvaluation)["target_materialization_data"])[0]


class DataVersions:
    """Names for a run's results by day, which change when the stored data does."""

    def __init__(self, site: Site, warehouse: Warehouse, days: list[date]) -> None:
        self._site, self._warehouse, self._days = site, warehouse, days
        self._stores: dict[Stage, InputStore] = {}

    def of(self, outcome: Outcome) -> str:
        match outcome.stage:
            case Stage.PRICES:
                return self._of_series(outcome, "day_ahead")
            case Stage.LOAD:
                return self._of_series(outcome, "measured")
            case Stage.SCENARIOS:
                forecast = self._forecasts.get(outcome.day)  # none if another run has replaced it
                text = forecast and forecast.model_dump_json()
                return fingerprint(text, outcome.facts, self._site.scenarios.model_dump())
            case Stage.SCHEDULE:
                return str(outcome.facts["plan_id"])
            case Stage.SETTLEMENT:
                facts = outcome.facts.items()
                return fingerprint({k: v for k, v in facts if not k.startswith("previous_")})

    def _of_series(self, outcome: Outcome, role: Role) -> str:
        if outcome.stage not in self._stores:  # a stage stores all days before it tells of one
            span = min(self._days), max(self._days)
            self._stores[outcome.stage] = InputStore.load_series(self._site, self._warehouse, span)
        view = self._stores[outcome.stage].hindsight()
        for kind in series_of(self._site, role):
            view.on(kind.name, outcome.day)
        return view.key

    @cached_property
    def _forecasts(self) -> dict[date, LoadForecast]:
        return read_forecasts(self._warehouse, self._site, forecast_key(self._site), self._days)


def materialization(site: Site, outcome: Outcome, data_version: str) -> dg.AssetMaterialization:
    metadata: dict[str, Any] = {
        name: round(fact, 2) if isinstance(fact, float) else fact
        for name, fact in outcome.facts.items()
    }
    if outcome.warnings:
        metadata["warnings"] = "; ".join(outcome.warnings)
    if outcome.table:
        metadata["schedule"] = dg.MetadataValue.md(outcome.table)
    # These depend on the plan alone, so they hold for as long as it stands.
    if lasting := {c.value: faults for c, faults in outcome.checks.items() if c != Check.CURRENT}:
        metadata[_VERDICTS] = dg.MetadataValue.json(lasting)
    return dg.AssetMaterialization(
        asset_key(site, outcome.stage),
        partition=str(outcome.day),
        metadata=metadata,
        tags={
            "dagster/data_version": data_version,
            "dagster/data_version_is_user_provided": "true",
        },
    )


def absence(site: Site, stage: Stage, day: date, why: str, **more: Any) -> dg.AssetObservation:
    """Says on a day's page why it was not materialized."""
    metadata = {"status": why, **more}
    return dg.AssetObservation(asset_key(site, stage), why, metadata, partition=str(day))


def evaluations(
    instance: dg.DagsterInstance,
    site: Site,
    found: Mapping[date, Verdicts],
    repeated: Collection[date],
) -> Iterator[dg.AssetCheckEvaluation]:
    """What was found now and, on the `repeated` days, what was found when the plan was made."""
    key, days = asset_key(site, Stage.SCHEDULE), sorted({*found, *repeated})
    latest = _latest_materializations(instance, key, days)
    for day in days:
        record, verdicts, target = latest.get(str(day)), dict(found.get(day, {})), None
        if record:
            target = _Target(
                storage_id=record.storage_id, run_id=record.run_id, timestamp=record.timestamp
            )
            verdicts = (_verdicts_in(record) if day in repeated else {}) | verdicts
        for check, faults in verdicts.items():
            yield dg.AssetCheckEvaluation(
                asset_key=key,
                check_name=check.value,
                passed=not faults,
                partition=str(day),
                target_materialization_data=target,
                description="; ".join(faults) or None,
                severity=dg.AssetCheckSeverity["ERROR" if check is Check.REPLAY else "WARN"],
            )


def _verdicts_in(record: dg.EventLogRecord) -> Verdicts:
    told = record.asset_materialization and record.asset_materialization.metadata.get(_VERDICTS)
    by_name: Any = told.value if told else {}
    return {check: by_name[check.value] for check in Check if check.value in by_name}


def _latest_materializations(
    instance: dg.DagsterInstance, key: dg.AssetKey, days: list[date]
) -> dict[str | None, dg.EventLogRecord]:
    latest: dict[str | None, dg.EventLogRecord] = {}
    wanted, cursor = dg.AssetRecordsFilter(key, asset_partitions=list(map(str, days))), None
    while len(latest) < len(days):
        page = instance.fetch_materializations(wanted, _PAGE, cursor)
        for record in page.records:
            latest.setdefault(record.partition_key, record)
        if not page.has_more:
            break
        cursor = page.cursor
    return latest
