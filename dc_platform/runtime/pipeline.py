"""Runs stages over a range of days. A day that fails drops out, and the others go on."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date

from dc_platform.core.outcome import Outcome, Stage
from dc_platform.days import DAY, day_range, today
from dc_platform.errors import InputError, PlatformError
from dc_platform.inputs.ingest import ingest_load, ingest_prices
from dc_platform.planning import staleness
from dc_platform.planning.forecasting import derive_scenarios
from dc_platform.runtime.live_files import store_unstored
from dc_platform.runtime.scheduling import plan_days
from dc_platform.runtime.settlement import settle_days
from dc_platform.site import Site
from dc_platform.warehouse.connection import Row, Warehouse
from dc_platform.warehouse.failures import failed_days, store_failures
from dc_platform.warehouse.ledger import read_settled
from dc_platform.warehouse.plans import stored_plans

_MAX_CATCH_UP_DAYS = 31
_INPUT_STAGES = (Stage.PRICES, Stage.LOAD, Stage.SCENARIOS)


@dataclass(frozen=True)
class RunOptions:
    refresh: bool = False
    wait_minutes: float = 0
    start_fresh: bool = False


def run_stages(
    site: Site,
    warehouse: Warehouse,
    days: list[date],
    stages: Collection[Stage] = tuple(Stage),
    options: RunOptions = RunOptions(),
) -> Iterator[Outcome]:
    """Each stage's outcome for each day, as it comes."""
    store_unstored(site, warehouse)
    remaining = list(days)
    with warehouse.reading() as held:
        settled = read_settled(held, site) if Stage.SETTLEMENT in stages else {}
        failed = failed_days(held, site)
    reasons: dict[tuple[str, date], str | None] = {}
    for stage in (stage for stage in Stage if stage in stages):
        for outcome in _run(stage, site, warehouse, list(remaining), options, settled):
            reasons[stage.value, outcome.day] = str(outcome.error) if outcome.error else None
            if outcome.error and _blocks(site, stage) and outcome.day in remaining:
                remaining.remove(outcome.day)
            yield outcome
        if any(reasons.values()) or not failed.isdisjoint(day for _, day in reasons):
            store_failures(warehouse, site, reasons)
            reasons = {}
    if reasons:  # another run may have failed on these days meanwhile
        store_failures(warehouse, site, reasons)


def gather_inputs(site: Site, warehouse: Warehouse, days: list[date]) -> dict[date, PlatformError]:
    """Runs the stages before the plan. Returns what keeps each day from having one."""
    errors: dict[date, PlatformError] = {}
    for outcome in run_stages(site, warehouse, days, _INPUT_STAGES):
        if outcome.error:
            errors.setdefault(outcome.day, outcome.error)
        elif outcome.stage is Stage.SCENARIOS:
            # A day planned on forecasts gets this far without its own prices and load.
            errors.pop(outcome.day, None)
    return errors


def review(site: Site, warehouse: Warehouse) -> list[str]:
    """Marks the plans whose inputs have changed. Returns what to warn of."""
    return staleness.review(site, warehouse).warnings


def days_due(site: Site, warehouse: Warehouse, tomorrow: date) -> list[date]:
    """The days of the daily run. A chain catches up on those that an outage made it miss."""
    if not site.is_chained:
        return [tomorrow]
    planned = [plan.day for plan in stored_plans(warehouse, site) if plan.day < tomorrow]
    due = max([site.first_day, *(day + DAY for day in planned[-1:])])
    return (
        day_range(due, tomorrow) if 0 <= (tomorrow - due).days <= _MAX_CATCH_UP_DAYS else [tomorrow]
    )


def days_to_plan(site: Site, first: date | None, last: date | None) -> list[date]:
    """The days that a call asks for: one end stands for that day alone, and none for tomorrow."""
    tomorrow = today(site.timezone) + DAY
    first = first or last or tomorrow
    days = day_range(first, last or first)
    if days[0] < site.first_day:
        raise InputError(f"{days[0]} is before the site's `first_day`, {site.first_day}")
    if days[-1] > tomorrow:
        raise InputError(f"{days[-1]} is too far ahead: plans reach to tomorrow, {tomorrow}")
    return days


def _blocks(site: Site, stage: Stage) -> bool:
    """A plan made on forecasts must not depend on its own day's data, even on its being there."""
    return not (site.plans_on_forecasts and stage in (Stage.PRICES, Stage.LOAD))


def _run(
    stage: Stage,
    site: Site,
    warehouse: Warehouse,
    days: list[date],
    options: RunOptions,
    settled: dict[date, Row],
) -> Iterable[Outcome]:
    """Even with no day left, earlier days are read again and settled."""
    match stage:
        case Stage.PRICES:
            return ingest_prices(
                site, warehouse, days, refresh=options.refresh, wait_minutes=options.wait_minutes
            )
        case Stage.LOAD:
            return ingest_load(site, warehouse, days, refresh=options.refresh)
        case Stage.SCENARIOS:
            return derive_scenarios(site, warehouse, days) if days else []
        case Stage.SCHEDULE:
            return plan_days(site, warehouse, days, start_fresh=options.start_fresh) if days else []
        case Stage.SETTLEMENT:
            return settle_days(site, warehouse, days, settled)
