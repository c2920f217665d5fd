"""The dbt models as assets, and the sensor that publishes them when the warehouse has changed.

Publishing is a run of its own, so that the good days of a partly failed range still get out.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import dagster as dg
from dagster_dbt import DagsterDbtTranslator, DbtProject, dbt_assets

from dc_platform.core.outcome import Stage
from dc_platform.definitions.names import asset_key
from dc_platform.definitions.resources import explained
from dc_platform.home import Home
from dc_platform.site import Site
from dc_platform.warehouse import dbt
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.publishing import (
    Publication,
    current_keys,
    due_publication,
    publish_marts,
)

PUBLISH_JOB = "publish_marts"
_ABOUT_TO = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING]
_BUILT_FROM = "built_from"
_UNIQUE_ID = "dagster_dbt/unique_id"


class _Translator(DagsterDbtTranslator):
    """Makes a model that reads a warehouse table depend on each site's asset that writes it."""

    def __init__(self, sites: list[Site]) -> None:
        super().__init__()
        self._sites = sites

    def get_asset_spec(
        self, manifest: Mapping[str, Any], unique_id: str, project: DbtProject | None
    ) -> dg.AssetSpec:
        spec = super().get_asset_spec(manifest, unique_id, project)
        node = manifest["nodes"].get(unique_id)
        if node is None or node["resource_type"] != "model":
            return spec
        upstream = set()
        for parent in node["depends_on"]["nodes"]:
            source = manifest["sources"].get(parent)
            if source and (stage := source["config"]["meta"].get("stage")):
                upstream |= {asset_key(site, Stage(stage)) for site in self._sites}
            else:
                upstream.add(self.get_asset_key(source or manifest["nodes"][parent]))
        return spec.replace_attributes(deps=sorted(upstream), group_name=node["schema"])


def mart_definitions(home: Home, sites: list[Site]) -> dg.Definitions:
    @dbt_assets(manifest=dbt.read_manifest(home), dagster_dbt_translator=_Translator(sites))
    def marts(
        context: dg.AssetExecutionContext, warehouse: dg.ResourceParam[Warehouse]
    ) -> Iterator[dg.MaterializeResult[None] | dg.AssetCheckResult]:
        with explained():
            try:
                publication = publish_marts(warehouse)
            except dbt.BuildFailed as failure:
                yield from _check_results(context, failure.results)
                raise
        yield from _materializations(context, publication)
        yield from _check_results(context, map(publication.result, publication.keys))

    purpose = "Builds and tests the marts whose rows have changed, and publishes them."
    job = dg.define_asset_job(PUBLISH_JOB, [marts], description=purpose)

    @dg.sensor(
        job=job,
        description="Publishes the marts once a run has stored something new.",
        minimum_interval_seconds=10,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def publish_on_change(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        if context.instance.get_runs_count(dg.RunsFilter(job_name=PUBLISH_JOB, statuses=_ABOUT_TO)):
            return dg.SkipReason("a publication is about to start, and will take the latest rows")
        if due := due_publication(home):
            return dg.RunRequest(run_key=due)
        return dg.SkipReason("the marts are current, or a run is still writing")

    return dg.Definitions(assets=[marts], jobs=[job], sensors=[publish_on_change])


def changed_models(home: Home, instance: dg.DagsterInstance) -> list[dg.AssetKey]:
    """Those whose rows are not the ones that Dagster last heard of."""
    nodes, keys = dbt.read_manifest(home)["nodes"], current_keys(Warehouse(home))
    asset_key_of = DagsterDbtTranslator().get_asset_key
    versions = {
        asset_key_of(node): dg.MetadataValue.text(keys[unique_id])
        for unique_id, node in nodes.items()
        if node["resource_type"] == "model"
    }
    heard = {
        told.asset_key: told.metadata.get(_BUILT_FROM)
        for record in instance.get_asset_records(list(versions))
        if (event := record.asset_entry.last_materialization)
        and (told := event.asset_materialization)
    }
    return [key for key, version in versions.items() if heard.get(key) != version]


def _materializations(
    context: dg.AssetExecutionContext, publication: Publication
) -> Iterator[dg.MaterializeResult[None]]:
    """All marts are brought up to date, as they are one file. The selected ones are reported."""
    selected = (context.assets_def.specs_by_key[key] for key in context.selected_asset_keys)
    keys = {spec.metadata[_UNIQUE_ID]: spec.key for spec in selected}
    for unique_id in publication.keys:
        if key := keys.get(unique_id):
            version = publication.keys[unique_id]
            metadata: dict[str, str | float] = {
                _BUILT_FROM: version,
                "rebuilt": unique_id in publication.results,
                "seconds": publication.result(unique_id).seconds,
            }
            yield dg.MaterializeResult(
                asset_key=key, metadata=metadata, data_version=dg.DataVersion(version)
            )


def _check_results(
    context: dg.AssetExecutionContext, results: Iterable[dbt.NodeResult]
) -> Iterator[dg.AssetCheckResult]:
    by_id = {result.unique_id: result for result in results}
    for spec in context.assets_def.check_specs:
        result = by_id.get(spec.metadata[_UNIQUE_ID])
        if result and spec.key in context.selected_asset_check_keys:
            yield dg.AssetCheckResult(
                asset_key=spec.asset_key,
                check_name=spec.name,
                passed=result.passed,
                description=result.message or None,
            )
