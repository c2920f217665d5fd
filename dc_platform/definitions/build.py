"""Puts the definitions together."""

from collections.abc import Mapping

import dagster as dg

from dc_platform.definitions.killed_runs import fail_killed_runs
from dc_platform.definitions.live import live_definitions
from dc_platform.definitions.resources import WarehouseResource, explained
from dc_platform.definitions.site_assets import site_assets
from dc_platform.definitions.site_jobs import site_definitions
from dc_platform.errors import InputError
from dc_platform.home import Home
from dc_platform.runtime.registry import known_sites, last_day_shown
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse


def build_definitions(
    home: Home, sites: list[Site], faults: Mapping[str, str] | None = None
) -> dg.Definitions:
    """`faults` says, by a site's name, why its file cannot be read now."""
    # Late, because dagster-dbt takes seconds to import and planning alone does not need it.
    from dc_platform.definitions.marts import mart_definitions
    from dc_platform.definitions.studies import study_definitions

    faults = faults or {}
    parts = [study_definitions(sites, faults=faults), mart_definitions(home, sites)]
    for site in sites:
        fault, last_day = faults.get(site.name), last_day_shown(home, site)
        assets = site_assets(site, fault=fault, last_day=last_day)
        parts.append(site_definitions(site, assets, fault, last_day))
        if site.is_closed_loop:
            parts.append(live_definitions(site, fault))
    return assemble(home, *parts, dg.Definitions(sensors=[mark_killed_runs, read_site_files]))


@dg.sensor(
    description="Marks as failed the runs of this host whose process is gone.",
    minimum_interval_seconds=30,
    default_status=dg.DefaultSensorStatus.RUNNING,
)
def mark_killed_runs(
    context: dg.SensorEvaluationContext, warehouse: dg.ResourceParam[Warehouse]
) -> dg.SkipReason:
    marked = fail_killed_runs(warehouse.home, context.instance)
    return dg.SkipReason(f"marked as failed: {', '.join(marked) or 'none'}")


@dg.sensor(
    description="Fails, and says what to mend, while any site's file cannot be read.",
    minimum_interval_seconds=60,
    default_status=dg.DefaultSensorStatus.RUNNING,
)
def read_site_files(warehouse: dg.ResourceParam[Warehouse]) -> dg.SkipReason:
    if faults := known_sites(warehouse.home).faults:
        with explained():
            raise InputError("\n".join(faults.values()))
    return dg.SkipReason("every site's file can be read")


def assemble(home: Home, *parts: dg.Definitions) -> dg.Definitions:
    resources = {"warehouse": WarehouseResource(home=str(home.root))}
    # Each step has its own workers, so a process a step would only add start-up time.
    shared = dg.Definitions(resources=resources, executor=dg.in_process_executor)
    return dg.Definitions.merge(shared, *parts)
