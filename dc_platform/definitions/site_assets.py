"""A site's assets, by operating day.

They share one step. Were each a step of its own, one failed day would stop the later ones for the
whole range.
"""

import re
import warnings
from collections.abc import Iterator
from datetime import date

import dagster as dg
from pydantic import Field

from dc_platform.core.outcome import Check, Outcome, Stage
from dc_platform.days import describe_days
from dc_platform.definitions.resources import Platform, explained
from dc_platform.inputs.advice import site_warnings
from dc_platform.planning import staleness
from dc_platform.runtime.alerts import alerting_on_run
from dc_platform.runtime.pipeline import RunOptions, run_stages
from dc_platform.site import Site
from dc_platform.studies.staleness import review_studies
from dc_platform.warehouse.connection import fingerprint

# Checks by day are a preview in Dagster 1.13, which pyproject.toml holds us to.
warnings.filterwarnings("ignore", category=dg.PreviewWarning, module=__name__)

_DESCRIPTIONS = {
    Stage.PRICES: "Each product's day-ahead prices on the site's steps, in UTC, with their source.",
    Stage.LOAD: "The measured load, and any sun, temperature and carbon intensity, with history.",
    Stage.SCENARIOS: "The load forecast, and the scenario set and envelope drawn around it.",
    Stage.SCHEDULE: "Jobs, DVFS, battery and offers; the day without the battery; shadow prices.",
    Stage.SETTLEMENT: "The plan replayed on measured load and cleared prices, once they are in.",
}
_UPSTREAM = {
    Stage.SCENARIOS: [Stage.LOAD],
    Stage.SCHEDULE: [Stage.PRICES, Stage.SCENARIOS],
    Stage.SETTLEMENT: [Stage.PRICES, Stage.LOAD, Stage.SCHEDULE],
}
_CHECKS = {
    Check.REPLAY: "Arithmetic alone confirms every constraint and the plan's value.",
    Check.LIMITS: "The load, ramp and hardware limits hold in every scenario.",
    Check.WORK: "The plan leaves no work unfinished that is due.",
    Check.CURRENT: "No order, price, job or setting has changed since the plan was made.",
}


class PlanConfig(dg.Config):
    refresh: bool = Field(default=False, description="Fetch prices again, to pick up corrections.")
    wait_minutes: float = Field(
        default=0, description="How long to wait for prices to be published."
    )
    start_fresh: bool = Field(default=False, description="Carry nothing over into the first day.")


def site_key(site: Site) -> str:
    """The site's name as Dagster accepts it. Names that had to change still stay apart."""
    plain = re.sub(r"[^A-Za-z0-9_]", "_", site.name)
    return plain if plain == site.name else f"{plain}_{fingerprint(site.name)[:6]}"


def asset_key(site: Site, stage: Stage) -> dg.AssetKey:
    return dg.AssetKey([site_key(site), stage.value])


def site_assets(site: Site) -> dg.AssetsDefinition:
    days = dg.DailyPartitionsDefinition(str(site.first_day), timezone=site.timezone, end_offset=2)

    @dg.multi_asset(
        name=f"{site_key(site)}_days",
        specs=[
            dg.AssetSpec(
                asset_key(site, stage),
                description=_DESCRIPTIONS[stage],
                deps=[asset_key(site, upstream) for upstream in _UPSTREAM.get(stage, [])],
                group_name=f"site_{site_key(site)}",
                partitions_def=days,
                skippable=True,
            )
            for stage in Stage
        ],
        check_specs=[
            dg.AssetCheckSpec(
                check.value,
                asset=asset_key(site, Stage.SCHEDULE),
                description=description,
                blocking=check is Check.REPLAY,
                partitions_def=days,
            )
            for check, description in _CHECKS.items()
        ],
        can_subset=True,
        # One run uses every core, and keeps days that carry over in order.
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def operating_days(
        context: dg.AssetExecutionContext, config: PlanConfig, platform: dg.ResourceParam[Platform]
    ) -> Iterator[dg.AssetMaterialization | dg.AssetCheckEvaluation]:
        wanted = [date.fromisoformat(key) for key in context.partition_keys]
        stages = [each for each in Stage if asset_key(site, each) in context.selected_asset_keys]
        options = RunOptions(**config.model_dump())
        failed = []
        with explained(), alerting_on_run(site, platform.warehouse, wanted) as note:
            for outcome in run_stages(site, platform.warehouse, wanted, stages, options):
                platform.on_outcome(outcome)
                note(outcome)
                yield from _events(site, outcome)
                if outcome.error:
                    context.log.error(f"{outcome.day}: {outcome.error}")
                    failed.append(outcome)
                for warning in outcome.warnings:
                    context.log.warning(f"{outcome.day}: {warning}")
            reviewed = staleness.review(site, platform.warehouse)
            for day, reason in reviewed.reasons.items():
                yield _evaluation(site, Check.CURRENT, day, [reason] if reason else [])
            stale_studies = review_studies(site, platform.warehouse)
            for warning in [*site_warnings(site, wanted), *reviewed.warnings, *stale_studies]:
                context.log.warning(warning)
                platform.on_warning(warning)
        if failed:
            raise dg.Failure(
                f"{describe_days(each.day for each in failed)} failed; any other days are stored. "
                f"First reason: {failed[0].error}"
            )

    return operating_days


def _events(
    site: Site, outcome: Outcome
) -> Iterator[dg.AssetMaterialization | dg.AssetCheckEvaluation]:
    key, partition = asset_key(site, outcome.stage), str(outcome.day)
    if outcome.error is None:
        metadata: dict[str, str | float | dg.MarkdownMetadataValue] = {
            name: round(fact, 2) if isinstance(fact, float) else fact
            for name, fact in outcome.facts.items()
        }
        if outcome.warnings:
            metadata["warnings"] = "; ".join(outcome.warnings)
        if outcome.table:
            metadata["schedule"] = dg.MetadataValue.md(outcome.table)
        yield dg.AssetMaterialization(key, partition=partition, metadata=metadata)
    for check, faults in outcome.checks.items():
        yield _evaluation(site, check, outcome.day, faults)


def _evaluation(site: Site, check: Check, day: date, faults: list[str]) -> dg.AssetCheckEvaluation:
    blocks = check is Check.REPLAY
    return dg.AssetCheckEvaluation(
        asset_key=asset_key(site, Stage.SCHEDULE),
        check_name=check.value,
        passed=not faults,
        partition=str(day),
        description="; ".join(faults) or None,
        severity=dg.AssetCheckSeverity.ERROR if blocks else dg.AssetCheckSeverity.WARN,
    )
