"""Runs the UI's jobs in this process, for the command line."""

import uuid
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from typing import Any

import dagster as dg

from dc_platform.definitions.build import assemble
from dc_platform.definitions.instance import open_instance
from dc_platform.definitions.killed_runs import claim_run
from dc_platform.definitions.names import job_name, range_tags
from dc_platform.definitions.site_assets import QUIET, Watcher, site_assets
from dc_platform.definitions.site_jobs import site_definitions
from dc_platform.errors import PlatformError
from dc_platform.home import Home
from dc_platform.runtime.pipeline import RunOptions
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.publishing import publish_marts


def plan(home: Home, site: Site, days: list[date], options: RunOptions, watcher: Watcher) -> None:
    """Materializes a site's assets. Failed days go to the watcher, and raise nothing."""
    assets = site_assets(site, watcher)
    config = {"ops": {assets.op.name: {"config": asdict(options)}}}
    definitions = site_definitions(site, assets)
    execute(home, definitions, job_name(site), config, range_tags(days[0], days[-1]))


def publish(home: Home) -> None:
    """Brings the marts up to date, as a run of its own for those that have changed."""
    from dc_platform.definitions import marts  # slow to import

    definitions = marts.mart_definitions(home, [])
    with open_instance(home) as instance:
        changed = marts.changed_models(home, instance)
    if changed:
        execute(home, definitions, marts.PUBLISH_JOB, selection=changed)
    else:  # Dagster has nothing to hear, but the published file may be gone
        publish_marts(Warehouse(home))


def execute(
    home: Home,
    definitions: dg.Definitions,
    job: str,
    config: Mapping[str, Any] | None = None,
    tags: Mapping[str, str] | None = None,
    selection: list[dg.AssetKey] | None = None,
) -> None:
    """Runs a job into the home's history, and raises any `PlatformError` that stopped it."""
    run_id = str(uuid.uuid4())
    with open_instance(home) as instance:
        claim_run(home, run_id)
        try:
            assemble(home, definitions).resolve_job_def(job).execute_in_process(
                run_config={**QUIET, **(config or {})},
                instance=instance,
                tags=tags,
                run_id=run_id,
                asset_selection=selection,
            )
        except dg.Failure as failure:
            if isinstance(failure.__cause__, PlatformError):
                raise failure.__cause__ from None
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
