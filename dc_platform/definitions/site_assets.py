"""A site's assets, by operating day.

They share one step. Were each a step of its own, one failed day would stop the later ones for the
whole range.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import dagster as dg
from pydantic import Field

from dc_platform.core.outcome import Check, Outcome, Stage
from dc_platform.days import DAY, describe_days, runs_of, today
from dc_platform.definitions import day_events, price_wait
from dc_platform.definitions.names import (
    asset_key,
    check_key,
    described,
    group_name,
    range_tags,
    site_key,
)
from dc_platform.definitions.resources import explained
from dc_platform.errors import InputError
from dc_platform.inputs.advice import site_warnings
from dc_platform.planning import staleness
from dc_platform.runtime.alerts import alerting_on_run
from dc_platform.runtime.pipeline import RunOptions, run_stages
from dc_platform.site import Site
from dc_platform.studies.staleness import review_studies
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.plans import stored_plans

# Checks by day are a preview in Dagster 1.13, which pyproject.toml holds us to.
warnings.filterwarnings("ignore", category=dg.PreviewWarning, module=__name__)

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
"""Config for a run in this process, whose log goes to Dagster's history alone."""

_Event = dg.AssetMaterialization | dg.AssetObservation | dg.AssetCheckEvaluation
_NOT_DUE = "not yet due: a day is settled once its measured load, prices and calls are in"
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
        default=0, description="How long the run itself waits for prices to be published."
    )
    await_prices_until: str | None = Field(
        default=None,
        description="Until this time, such as 2025-06-01T20:00-05:00, a day whose prices are not "
        "published yet does not fail, but is left to the site's sensor.",
    )
    start_fresh: bool = Field(default=False, description="Carry nothing over into the first day.")


@dataclass(frozen=True)
class Watcher:
    """Whoever wants to follow a run outside Dagster's log."""

    on_outcome: Callable[[Outcome], None] = lambda outcome: None
    on_warning: Callable[[str], None] = lambda warning: None
    """For what concerns the site and not one day."""


def site_assets(
    site: Site,
    watcher: Watcher | None = None,
    *,
    fault: str | None = None,
    last_day: date | None = None,
) -> dg.AssetsDefinition:
    """With a `fault` in the site's file, they fail with it. The days end tomorrow by default."""

    @_declaration(site, fault, last_day)
    def operating_days(
        context: dg.AssetExecutionContext,
        config: PlanConfig,
        warehouse: dg.ResourceParam[Warehouse],
    ) -> Iterator[_Event]:
        with explained():
            run = _Run(context, site, warehouse, watcher or Watcher())
        try:
            with explained():
                yield from run.stages(config, fault)
            failure = run.failure()
        except dg.Failure as error:
            failure = error
        yield from run.checks()
        if failure:
            run.skip_the_rest()
            raise failure

    return operating_days


def _declaration(
    site: Site, fault: str | None = None, last_day: date | None = None
) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    # An offset from yesterday. The UI's plots ignore an `end_date`, and would stay empty.
    offset = min(2, (last_day + DAY - today(site.timezone)).days) if last_day else 2
    days = dg.DailyPartitionsDefinition(
        str(site.first_day), timezone=site.timezone, end_offset=offset
    )
    return dg.multi_asset(
        name=f"{site_key(site)}_days",
        specs=[
            dg.AssetSpec(
                asset_key(site, stage),
                description=described(_DESCRIPTIONS[stage], fault),
                deps=[asset_key(site, upstream) for upstream in _UPSTREAM.get(stage, [])],
                group_name=group_name(site),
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


class _Run:
    """One run of a site's assets or checks, and what it has told Dagster so far."""

    def __init__(
        self, context: dg.AssetExecutionContext, site: Site, warehouse: Warehouse, watcher: Watcher
    ) -> None:
        self._context, self._site, self._warehouse = context, site, warehouse
        self._watcher = watcher
        self._stages = [s for s in Stage if asset_key(site, s) in context.selected_asset_keys]
        self._checks = [c for c in Check if check_key(site, c) in context.selected_asset_check_keys]
        self._days = self._chosen_days()
        self._failures: dict[date, Outcome] = {}
        self._verdicts: dict[date, day_events.Verdicts] = defaultdict(dict)
        self._told: dict[date, set[Stage | Check]] = defaultdict(set)
        self._was_cut_short = True

    def stages(self, config: PlanConfig, fault: str | None) -> Iterator[_Event]:
        site, warehouse = self._site, self._warehouse
        days = self._days if self._stages else []
        options = RunOptions(config.refresh, config.wait_minutes, config.start_fresh)
        versions = day_events.DataVersions(site, warehouse, days)
        with alerting_on_run(site, warehouse, days) as alert_of:
            if fault:
                raise InputError(fault)
            for outcome in run_stages(site, warehouse, days, self._stages, options):
                if note := price_wait.note_if_awaited(site, outcome, config.await_prices_until):
                    self._context.log.warning(f"{outcome.day}: {note.description}")
                    yield note
                else:
                    alert_of(outcome)
                    yield self._event(outcome, versions)
            self._review(days)
        self._was_cut_short = False
        for day in days if Stage.SETTLEMENT in self._stages else []:
            if day not in self._failures and Stage.SETTLEMENT not in self._told[day]:
                yield day_events.absence(site, Stage.SETTLEMENT, day, _NOT_DUE)

    def checks(self) -> Iterator[dg.AssetCheckEvaluation]:
        """A day that got no new plan keeps the results of the plan that it has."""
        repeated = self._days if self._checks else []
        instance = self._context.instance
        for evaluation in day_events.evaluations(instance, self._site, self._verdicts, repeated):
            self._told[date.fromisoformat(str(evaluation.partition))].add(
                Check(evaluation.check_name)
            )
            yield evaluation

    def failure(self) -> dg.Failure | None:
        if not self._failures:
            return None
        return dg.Failure(
            f"{describe_days(self._failures)} failed; any other days are stored. "
            f"First reason: {next(iter(self._failures.values())).error}"
        )

    def skip_the_rest(self) -> None:
        """Keeps this run's failure off the checks of days without a plan, and off what is not due.

        Dagster shows as failed whatever a failed run has not reported, unless a later run was for
        it too. So a run that does nothing and succeeds takes these over, which makes them skipped.
        """
        days_by_rest = defaultdict(list)
        for day in self._days:
            stages = [] if self._was_cut_short or day in self._failures else self._stages
            chosen: frozenset[Stage | Check] = frozenset([*stages, *self._checks])
            if rest := chosen - self._told[day]:
                days_by_rest[rest].append(day)
        for rest, days in days_by_rest.items():
            job = _skipping_job(self._site, rest)
            for run in runs_of(days):
                tags = range_tags(run[0], run[-1])
                job.execute_in_process(QUIET, instance=self._context.instance, tags=tags)

    def _chosen_days(self) -> list[date]:
        """The checks' own button names no days, and so stands for all that have a plan."""
        if self._context.has_partition_key or self._context.has_partition_key_range:
            return [date.fromisoformat(key) for key in self._context.partition_keys]
        if self._stages:
            raise InputError("this run names no days; launch it for a partition or a range of them")
        return [plan.day for plan in stored_plans(self._warehouse, self._site)]

    def _event(self, outcome: Outcome, versions: day_events.DataVersions) -> _Event:
        site, day, log = self._site, outcome.day, self._context.log
        self._watcher.on_outcome(outcome)
        for warning in outcome.warnings:
            log.warning(f"{day}: {warning}")
        if outcome.checks:
            self._verdicts[day].update(outcome.checks)
        if outcome.error:
            log.error(f"{day}: {outcome.error}")
            self._failures.setdefault(day, outcome)
            return day_events.absence(site, outcome.stage, day, f"failed: {outcome.error}")
        self._told[day].add(outcome.stage)
        return day_events.materialization(site, outcome, versions.of(outcome))

    def _review(self, days: list[date]) -> None:
        site, warehouse = self._site, self._warehouse
        reviewed = staleness.review(site, warehouse)
        checked = set(self._days if Check.CURRENT in self._checks else [])
        # The review tells only of news. A plan that it passes over is as it was last found.
        reasons = {
            plan.day: plan.changed_inputs
            for plan in stored_plans(warehouse, site)
            if plan.day in checked and Stage.SCHEDULE not in self._told[plan.day]
        }
        for day, reason in (reasons | reviewed.reasons).items():
            self._verdicts[day][Check.CURRENT] = [reason] if reason else []
        advice = site_warnings(site, days) if days else []
        for warning in [*advice, *reviewed.warnings, *review_studies(site, warehouse)]:
            self._context.log.warning(warning)
            self._watcher.on_warning(warning)


def _skipping_job(site: Site, skipped: frozenset[Stage | Check]) -> dg.JobDefinition:
    @_declaration(site)
    def nothing(context: dg.AssetExecutionContext) -> Iterator[_Event]:
        context.log.info("Skipped: these days have no plan to check, or are not yet due.")
        yield from ()

    assets = (asset_key(site, each) for each in skipped if isinstance(each, Stage))
    checks = (check_key(site, each) for each in skipped if isinstance(each, Check))
    selection = dg.AssetSelection.assets(*assets).without_checks() | dg.AssetSelection.checks(
        *checks
    )
    job = dg.define_asset_job(f"skip_{site_key(site)}", selection)
    return dg.Definitions(assets=[nothing], jobs=[job]).resolve_job_def(job.name)
