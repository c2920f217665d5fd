"""A closed-loop site's set points, and the schedule and sensor that keep them fresh."""

import json
from collections.abc import Iterator

import dagster as dg

from dc_platform.core.outcome import Stage
from dc_platform.days import today
from dc_platform.definitions.names import asset_key, described, site_key
from dc_platform.definitions.resources import explained
from dc_platform.disk import write_atomically
from dc_platform.errors import InputError
from dc_platform.runtime import live
from dc_platform.runtime.alerts import send_alerts
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse, fingerprint

_FRESH, _LIMIT = "set_points_are_fresh", "load_limit_holds"
_CHECKS = {
    _FRESH: "The telemetry was recent, and any solve ended well and in time.",
    _LIMIT: "The load limit has held today, and the guard can keep it on the forecast.",
}
# New set points take effect at the meter's next edge, so a step's are made just before it begins.
_LEAD_MINUTES = 2
_AT_MIDNIGHT = "0 0 * * *"  # in case the new day's plan came too late for the run before
_SENSOR_SECONDS = 30


def live_definitions(site: Site, fault: str | None = None) -> dg.Definitions:
    """With a `fault` in the site's file, re-plans go by its last good settings, and say so."""
    name, asset = f"replan_{site_key(site)}", _set_points(site, fault)
    job = dg.define_asset_job(
        name, [asset], description="Re-plans the day in progress.", tags={"dagster/priority": "10"}
    )
    minutes = range(site.step_minutes - _LEAD_MINUTES, 60, site.step_minutes)
    status = "STOPPED" if site.sample_data else "RUNNING"

    def request(instance: dg.DagsterInstance) -> dg.RunRequest | dg.SkipReason:
        if today(site.timezone) < site.first_day:
            return dg.SkipReason(f"the site's first day is {site.first_day}")
        if instance.get_runs_count(
            dg.RunsFilter(job_name=name, statuses=[dg.DagsterRunStatus.QUEUED])
        ):
            return dg.SkipReason("a re-plan is about to start, and will read the latest files")
        return dg.RunRequest()

    @dg.schedule(
        name=f"{name}_each_step",
        description="Re-plans the rest of today, just before each step begins.",
        job=job,
        cron_schedule=[f"{','.join(map(str, minutes))} * * * *", _AT_MIDNIGHT],
        execution_timezone=site.timezone,
        default_status=dg.DefaultScheduleStatus[status],
    )
    def each_step(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        return request(context.instance)

    @dg.sensor(
        name=f"{name}_on_change",
        description="Re-plans the rest of today when a file that it watches changes.",
        job=job,
        minimum_interval_seconds=_SENSOR_SECONDS,
        default_status=dg.DefaultSensorStatus[status],
    )
    def on_change(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        if (version := live.watched_version(site)) == context.cursor:
            return dg.SkipReason("the files that it watches are as they were")
        context.update_cursor(version)
        return request(context.instance)

    watches = live.watched_files(site)
    return dg.Definitions(
        assets=[asset], jobs=[job], schedules=[each_step], sensors=[on_change] if watches else []
    )


def _set_points(site: Site, fault: str | None) -> dg.AssetsDefinition:
    key = dg.AssetKey([site_key(site), "set_points"])

    @dg.asset(
        key=key,
        description=described(
            "The set points from now to the day's end, as `dc-platform replan` gives them.",
            fault,
            meanwhile="Goes by the last good settings",
        ),
        deps=[asset_key(site, Stage.SCHEDULE)],
        group_name=f"live_{site_key(site)}",  # apart, so that a backfill of the site's leaves it be
        check_specs=[dg.AssetCheckSpec(n, asset=key, description=d) for n, d in _CHECKS.items()],
    )
    def set_points(
        context: dg.AssetExecutionContext, warehouse: dg.ResourceParam[Warehouse]
    ) -> Iterator[dg.MaterializeResult[None]]:
        home = warehouse.home
        with explained(), live.alerting_on_failure(site, home):
            site_fault = InputError(fault) if fault else None
            replanned = live.replan(site, warehouse, site_fault=site_fault)
        header, rows = replanned.set_points
        records = [dict(zip(header, row, strict=True)) for row in rows]
        path = home.folder("set_points") / f"{site_key(site)}.json"
        write_atomically(path, json.dumps(records, indent=2).encode())
        for warning in replanned.warnings:
            context.log.warning(warning)
        send_alerts(site, home, replanned.alerts)
        faults = {
            _FRESH: replanned.troubles,
            _LIMIT: [each.text for each in replanned.breaches]
            or (["not known"] if replanned.troubles else []),
        }
        yield dg.MaterializeResult(
            metadata={
                "changed_for": replanned.reason or "nothing",
                "path": dg.MetadataValue.path(path),
                "in_force": dg.MetadataValue.json(records[0]),
            },
            data_version=dg.DataVersion(fingerprint(records)),
            check_results=[
                dg.AssetCheckResult(
                    check_name=check,
                    passed=not found,
                    description="; ".join(found) or None,
                    severity=dg.AssetCheckSeverity.WARN,
                )
                for check, found in faults.items()
            ],
        )

    return set_points
