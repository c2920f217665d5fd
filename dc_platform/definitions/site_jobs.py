"""A site's job, the schedule that runs it for tomorrow, and the sensor that waits for prices."""

from datetime import UTC, date, timedelta
from zoneinfo import ZoneInfo

import dagster as dg

from dc_platform.days import DAY
from dc_platform.definitions import price_wait
from dc_platform.definitions.names import described, group_name, job_name, range_tags
from dc_platform.definitions.site_assets import PlanConfig
from dc_platform.runtime.pipeline import days_due
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse

_WAIT_HOURS = 6
_ASK_MINUTES = 5


def site_definitions(
    site: Site, assets: dg.AssetsDefinition, fault: str | None = None, last_day: date | None = None
) -> dg.Definitions:
    """`fault` and `last_day` are those that the assets were made with."""
    purpose = (
        "Plans the chosen days, and settles those whose data is in. Backfill from the asset group "
        f"`{group_name(site)}`, which counts by day: here, one failed day fails its whole range."
    )
    job = dg.define_asset_job(job_name(site), [assets], description=described(purpose, fault))
    run_at, status = site.operations.daily_run_at, dg.DefaultScheduleStatus
    zone = ZoneInfo(site.timezone)

    def request(warehouse: Warehouse, day: date, key: str, config: PlanConfig) -> dg.RunRequest:
        first = days_due(site, warehouse, day)[0]
        return dg.RunRequest(
            run_key=key,
            partition_key=str(day) if first == day else None,
            tags=range_tags(first, day),
            run_config=dg.RunConfig(ops={assets.op.name: config}),
        )

    missed = ", after any days that were missed" if site.is_chained else ""
    daily = f"At {run_at:%H:%M} in {site.timezone}, plans tomorrow{missed}, and settles past days."

    @dg.schedule(
        name=f"{job_name(site)}_daily",
        description=f"Fails until the site's file is mended: {fault}" if fault else daily,
        job=job,
        cron_schedule=f"{run_at.minute} {run_at.hour} * * *",
        execution_timezone=site.timezone,
        default_status=status.STOPPED if site.sample_data else status.RUNNING,
    )
    def plan_tomorrow(
        context: dg.ScheduleEvaluationContext, warehouse: dg.ResourceParam[Warehouse]
    ) -> dg.RunRequest | dg.SkipReason:
        now = context.scheduled_execution_time
        tomorrow = now.astimezone(zone).date() + DAY
        if tomorrow < site.first_day:
            return dg.SkipReason(f"the site's first day is {site.first_day}")
        if last_day and tomorrow > last_day:
            return dg.SkipReason(f"the sample site's days end on {last_day}")
        until = (now.astimezone(UTC) + timedelta(hours=_WAIT_HOURS)).astimezone(zone)
        config = PlanConfig(await_prices_until=until.isoformat(timespec="minutes"))
        return request(warehouse, tomorrow, str(tomorrow), config)

    @dg.sensor(
        name=f"{job_name(site)}_on_prices",
        description=f"If the daily run found tomorrow's prices not published yet, asks for them "
        f"every {_ASK_MINUTES} minutes and plans the day when they come. After {_WAIT_HOURS} "
        "hours the day fails.",
        job=job,
        minimum_interval_seconds=60 * _ASK_MINUTES,
        default_status=dg.DefaultSensorStatus.RUNNING,  # it only ever follows the schedule
    )
    def plan_on_prices(
        context: dg.SensorEvaluationContext, warehouse: dg.ResourceParam[Warehouse]
    ) -> dg.RunRequest | dg.SkipReason:
        if not (awaited := price_wait.awaited(context.instance, site)):
            return dg.SkipReason("no day awaits its prices")
        day, until, note_id = awaited
        if reason := price_wait.reason_to_wait(warehouse.home, site, day, until):
            return dg.SkipReason(f"waiting until {until:%H:%M}: {reason}")
        return request(warehouse, day, f"{day}-{note_id}", PlanConfig())

    sensors = [] if site.plans_on_forecasts else [plan_on_prices]
    return dg.Definitions(assets=[assets], jobs=[job], schedules=[plan_tomorrow], sensors=sensors)
