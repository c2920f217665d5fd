"""A site's job, and the schedule that runs it for tomorrow."""

from datetime import date
from zoneinfo import ZoneInfo

import dagster as dg

from dc_platform.days import DAY
from dc_platform.definitions.resources import Platform
from dc_platform.definitions.site_assets import PlanConfig, site_key
from dc_platform.runtime.pipeline import days_due
from dc_platform.site import Site

_WAIT_FOR_PRICES_MINUTES = 6 * 60


def job_name(site: Site) -> str:
    return f"plan_{site_key(site)}"


def range_tags(first: date, last: date) -> dict[str, str]:
    """How Dagster is told that one run covers several days."""
    if first == last:
        return {"dagster/partition": str(first)}
    return {
        "dagster/asset_partition_range_start": str(first),
        "dagster/asset_partition_range_end": str(last),
    }


def site_definitions(site: Site, assets: dg.AssetsDefinition) -> dg.Definitions:
    job = dg.define_asset_job(job_name(site), selection=[assets], description="Plans and settles.")
    run_at, status = site.operations.daily_run_at, dg.DefaultScheduleStatus

    @dg.schedule(
        name=f"{job_name(site)}_daily",
        job=job,
        cron_schedule=f"{run_at.minute} {run_at.hour} * * *",
        execution_timezone=site.timezone,
        default_status=status.STOPPED if site.sample_data else status.RUNNING,
    )
    def plan_tomorrow(
        context: dg.ScheduleEvaluationContext, platform: dg.ResourceParam[Platform]
    ) -> dg.RunRequest | dg.SkipReason:
        """Plans tomorrow, waiting for prices that are not published yet."""
        tomorrow = context.scheduled_execution_time.astimezone(ZoneInfo(site.timezone)).date() + DAY
        if tomorrow < site.first_day:
            return dg.SkipReason(f"the site's first day is {site.first_day}")
        first = days_due(site, platform.warehouse, tomorrow)[0]
        config = PlanConfig(wait_minutes=_WAIT_FOR_PRICES_MINUTES)
        return dg.RunRequest(
            run_key=str(tomorrow),
            partition_key=str(tomorrow) if first == tomorrow else None,
            tags=range_tags(first, tomorrow),
            run_config=dg.RunConfig(ops={assets.op.name: config}),
        )

    return dg.Definitions(assets=[assets], jobs=[job], schedules=[plan_tomorrow])
