"""`dc-platform run`: the whole job, from sources to marts."""

from datetime import date
from typing import Annotated

import typer

from dc_platform.cli.arguments import SiteFile, day_option
from dc_platform.home import Home


def run(
    site_file: SiteFile,
    first: Annotated[
        date | None,
        day_option(
            "--from", "The first day. Default: tomorrow, and any days that a chain has missed."
        ),
    ] = None,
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
    from dc_platform.runtime.pipeline import RunOptions, days_due, days_to_plan
    from dc_platform.site import load_site
    from dc_platform.warehouse.connection import Warehouse

    site, home = load_site(site_file), Home.from_environment()
    days = days_to_plan(site, first, last)
    if not (first or last or start_fresh):
        days = days_due(site, Warehouse(home), days[-1])
    remember(home, site, site_file)
    plan_and_publish(home, site, days, RunOptions(refresh, wait, start_fresh))


def demo(
    live: Annotated[
        bool, typer.Option("--live", help="Keep an order with the live service instead.")
    ] = False,
) -> None:
    """Plan a week for a made-up site, offline."""
    if live:
        from dc_platform.cli.live_demo import run_live_demo

        run_live_demo(Home.from_environment())
        return
    from dc_platform.cli.demo import run_demo

    run_demo(Home.from_environment())
