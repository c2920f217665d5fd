"""`dc-platform export`: a plan, for the systems that carry it out."""

from datetime import UTC, date, datetime
from typing import Annotated, Literal

import typer

from dc_platform.cli.arguments import SiteFile, day_option
from dc_platform.errors import InputError
from dc_platform.home import Home


def export(
    site_file: SiteFile,
    day: Annotated[date, day_option("--day", "The operating day.")],
    what: Annotated[
        Literal["dispatch", "offers", "jobs", "guard", "instance"],
        typer.Option(
            help="Set points, offers, jobs' power caps, the guard's rules, or the instance."
        ),
    ],
    output_format: Annotated[
        Literal["csv", "json"] | None,
        typer.Option("--format", help="Default: csv; json for an instance."),
    ] = None,
    version: Annotated[
        int | None, typer.Option(help="An earlier plan of the day, from marts.plan_history.")
    ] = None,
) -> None:
    """Print a day's plan for the systems that carry it out."""
    from dc_platform.cli.console import warn
    from dc_platform.cli.printing import print_rows
    from dc_platform.control.guard_rules import guard_rules
    from dc_platform.inputs.operations import take_in
    from dc_platform.planning import export as tables
    from dc_platform.planning.plan_warnings import find_plan
    from dc_platform.planning.records import offered_plan
    from dc_platform.site import load_site
    from dc_platform.warehouse.connection import Warehouse
    from dc_platform.warehouse.live import LiveWarehouse
    from dc_platform.warehouse.replans import read_sent

    if what == "instance" and output_format == "csv":
        raise InputError("an instance is not a table; use --format json")
    site, warehouse = load_site(site_file), Warehouse(Home.from_environment())
    planned, warnings = find_plan(site, warehouse, day, version)
    for warning in warnings:
        warn(warning)
    offered = offered_plan(
        warehouse, planned, None if version else read_sent(warehouse, site).get(day)
    )
    if offered is not planned:
        warn(
            f"{day} was run live before it was planned again, so the offers of plan "
            f"{offered.plan_id} stand, and `dc-platform replan` gives the set points"
        )
    if what == "instance":
        print(planned.variants["site"].instance.model_dump_json())
    elif what == "guard":
        now = datetime.now(UTC)
        intake = take_in(site, LiveWarehouse(warehouse.home), now)
        for doubt in filter(None, [*intake.warnings, *intake.errors.values(), intake.unstored]):
            warn(str(doubt))
        rules = guard_rules(site, planned, now, offered, intake.calendars, intake.awarded_mw(day))
        print_rows(*rules, output_format or "csv")
    elif what == "offers":
        made_with = tables.settings_of(warehouse, offered)
        for note in tables.rounding_notes(offered, made_with):
            warn(note)
        print_rows(*tables.offers(offered, made_with), output_format or "csv")
    else:
        table = {"dispatch": tables.dispatch, "jobs": tables.job_caps}
        print_rows(*table[what](planned), output_format or "csv")
