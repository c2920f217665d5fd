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
from dc_platform.definitions.mart_events import PUBLISH_JOB, publishing_definitions
from dc_platform.definitions.resources import Platform
from dc_platform.definitions.site_assets import site_assets
from dc_platform.definitions.site_jobs import job_name, range_tags, site_definitions
from dc_platform.definitions.sqlite_tuning import quick_sqlite
from dc_platform.errors import PlatformError
from dc_platform.runtime.pipeline import RunOptions
from dc_platform.site import Site

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def plan(platform: Platform, site: Site, days: list[date], options: RunOptions) -> None:
    """Materializes a site's assets. Failed days go to `platform.on_outcome` and raise nothing."""
    assets = site_assets(site)
    config = {"ops": {assets.op.name: {"config": asdict(options)}}}
    definitions = site_definitions(site, assets)
    execute(platform, definitions, job_name(site), config, range_tags(days[0], days[-1]))


def publish(platform: Platform) -> None:
    """Brings the marts up to date, as a run of its own."""
    execute(platform, publishing_definitions(), PUBLISH_JOB)


def execute(
    platform: Platform,
    definitions: dg.Definitions,
    job: str,
    config: Mapping[str, Any] | None = None,
    tags: Mapping[str, str] | None = None,
) -> None:
    """Runs a job into the home's history, and raises any `PlatformError` that stopped it."""
    home, run_id = platform.warehouse.home, str(uuid.uuid4())
    with quick_sqlite(), open_instance(home) as instance:
        claim_run(home, run_id)
        try:
            assemble(platform, definitions).resolve_job_def(job).execute_in_process(
                run_config={**_QUIET, **(config or {})}, instance=instance, tags=tags, run_id=run_id
            )
        except dg.Failure as failure:
            if isinstance(failure.__cause__, PlatformError):
                raise failure.__cause__ from None
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
