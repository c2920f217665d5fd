"""`dc-platform run` and `dc-platform demo`: the whole job, from sources to marts."""

from datetime import date
from typing import Annotated

import typer

from dc_platform.cli.arguments import SiteFile, day_option
from dc_platform.home import Home

_DEMO_DAYS_SQL = """
select operating_day as day, round(value_added_usd) as battery_value_added_usd,
    round(load_limit_usd_per_mw) as one_more_mw_usd, status
from daily_value_added inner join daily_shadow_prices using (site, operating_day)
where site = 'demo' order by day"""


def run(
    site_file: SiteFile,
    first: Annotated[date | None, day_option("--from", "The first day. Default: tomorrow.")] = None,
    last: Annotated[date | None, day_option("--to", "The last day. Default: the first.")] = None,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Fetch prices again, to pick up corrections.")
    ] = False,
    wait: Annotated[
        float, typer.Option(min=0, metavar="MINUTES", help="Wait for prices to be published.")
    ] = 0,
    start_fresh: Annotated[
        bool, typer.Option("--start-fresh", help="Carry nothing over into the first day.")
    ] = False,
) -> None:
    """Ingest, plan, settle and publish a range of days."""
    from dc_platform.cli.running import plan_and_publish, remember
    from dc_platform.planning.pipeline import RunOptions, days_to_plan
    from dc_platform.site import load_site

    site, home = load_site(site_file), Home.from_environment()
    days = days_to_plan(site, first, last)
    remember(home, site, site_file)
    plan_and_publish(home, site, days, RunOptions(refresh, wait, start_fresh))


def demo() -> None:
    """Plan a week for a made-up site, offline."""
    from dc_platform.cli.query import query
    from dc_platform.cli.running import plan_and_publish, remember
    from dc_platform.days import day_range
    from dc_platform.planning.pipeline import RunOptions
    from dc_platform.samples.generated import DEMO_DAYS, write_demo_site
    from dc_platform.site import load_site

    home = Home.from_environment()
    site_file = write_demo_site(home.folder("demo"))
    site = load_site(site_file)
    remember(home, site, site_file)
    plan_and_publish(home, site, day_range(*DEMO_DAYS), RunOptions())
    print("\nThese figures come from generated sample data, not from a real market or meter.")
    query(_DEMO_DAYS_SQL)
    print(
        "Try next:\n"
        '  dc-platform query "select * from marts.monthly_value_added"\n'
        "  dc-platform ui\n"
        "  dc-platform init my_site"
    )
