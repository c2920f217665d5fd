"""Brings telemetry and calls into the warehouse."""

from dc_platform.days import DAY
from dc_platform.inputs import feeds
from dc_platform.inputs.series import CALLS, store_series
from dc_platform.site import Site
from dc_platform.site.prices import SERVICES
from dc_platform.sources import files
from dc_platform.sources.steps import StepSeries
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.plans import stored_plans
from dc_platform.warehouse.readings import store_readings


def ingest_operations(site: Site, warehouse: Warehouse) -> None:
    """Stores the telemetry and the calls that the site's files hold now."""
    if path := site.operations.telemetry:
        store_readings(warehouse, site, path, files.read_telemetry(path, timezone=site.timezone))
    if not (path := site.operations.deployments):
        return
    called = files.read_deployments(path, timezone=site.timezone)
    for minutes in {
        site.meter_minutes,
        *(p.settings.meter_minutes for p in stored_plans(warehouse, site)),
    }:
        on_steps = site.on_steps_of(minutes)
        found: list[tuple[str, StepSeries, str]] = []
        for service in SERVICES:
            if (series := called.get(service)) and series.covers:
                first, last = (at.date() for at in series.covers)
                steps = feeds.on_steps(on_steps, series, [first - DAY, last + DAY])
                found.append((CALLS[service], steps, series.source))
        store_series(warehouse, on_steps, found)
