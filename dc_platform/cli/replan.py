"""`dc-platform replan`: the set points from now on. It loads neither Dagster nor dbt."""

import sys
from contextlib import nullcontext
from datetime import UTC, datetime
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import typer

from dc_platform.cli.arguments import SiteFile
from dc_platform.errors import InputError
from dc_platform.home import Home


def replan(
    site_file: SiteFile,
    now: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Rehearse a past moment, on what was known then. Local, unless it has an offset.",
        ),
    ] = None,
    output_format: Annotated[
        Literal["csv", "json"], typer.Option("--format", help="Default: csv.", show_default=False)
    ] = "csv",
) -> None:
    """Re-plan the day in progress, and store and print the set points from now on."""
    from dc_platform.cli.console import messages, warn
    from dc_platform.cli.printing import print_rows
    from dc_platform.runtime import live
    from dc_platform.runtime.alerts import send_alerts
    from dc_platform.runtime.registry import last_good
    from dc_platform.site import load_site
    from dc_platform.warehouse.connection import Warehouse

    home, fault = Home.from_environment(), None
    try:
        site = load_site(site_file)
    except InputError as error:
        # A typo must not leave a running site without set points.
        if now or not (known := last_good(home, site_file)) or not known.is_closed_loop:
            raise
        site, fault = known, error
    moment = None if now is None else parse_moment(now, site.timezone)
    with nullcontext() if moment else live.alerting_on_failure(site, home):
        answer = live.replan(site, Warehouse(home), moment, site_fault=fault)
    print_rows(*answer.set_points, output_format)
    sys.stdout.flush()  # the controller need not wait for the webhook
    if answer.reason:
        messages.print(f"New set points, because of {answer.reason}")
    elif answer.troubles:
        messages.print("The last good set points stay in force")
    else:
        messages.print("The set points stand: too little has changed")
    for warning in answer.warnings:
        warn(warning)
    if not moment:
        send_alerts(site, home, answer.alerts)
    if answer.faults:
        raise typer.Exit(2 if any(isinstance(each, InputError) for each in answer.faults) else 1)


def parse_moment(text: str, timezone: str) -> datetime:
    """In UTC. A local time that a change of clocks skips or repeats is not guessed at."""
    try:
        stated = datetime.fromisoformat(text.strip())
        at = stated if stated.tzinfo else stated.replace(tzinfo=ZoneInfo(timezone))
        instant = at.astimezone(UTC)
        instant.astimezone(ZoneInfo(timezone))
    except (ValueError, OverflowError):
        raise InputError(f"--now: {text!r} is not a time; write it like 2025-06-01T14:50") from None
    if at.utcoffset() != at.replace(fold=1).utcoffset():
        raise InputError(
            f"--now: the clocks of {timezone} skip or repeat {text}; add its offset, "
            f"as in {at.isoformat()}"
        )
    return instant
