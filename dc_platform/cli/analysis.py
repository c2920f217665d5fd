"""`dc-platform explain` and `dc-platform compare`: why a day went so, and who does better."""

from datetime import date
from typing import Annotated, Literal

import typer

from dc_platform.cli.arguments import SiteFile, SiteFiles, day_option
from dc_platform.errors import InputError
from dc_platform.home import Home


def explain(
    site_file: SiteFile, day: Annotated[date, day_option("--day", "The operating day.")]
) -> None:
    """Say where a day's money came from, and what held the site back."""
    from dc_platform.cli.printing import print_table
    from dc_platform.cli.reviewing import reviewed_sites
    from dc_platform.report.data import SiteMarts, Table
    from dc_platform.report.explanation import explain_day
    from dc_platform.warehouse.marts import open_marts

    home = Home.from_environment()
    [site] = reviewed_sites(home, [site_file])
    with open_marts(home) as connection:
        parts = explain_day(SiteMarts(connection, site.name), day)
    for number, part in enumerate(parts):
        print("\n" * bool(number) + part.title)
        if isinstance(part.content, Table):
            print_table(part.content.header, part.content.rows)
        else:
            print(*(f"  {line}" for line in part.content), sep="\n")


def compare(
    site_files: SiteFiles,
    first: Annotated[date | None, day_option("--from", "The first day to compare.")] = None,
    last: Annotated[date | None, day_option("--to", "The last day to compare.")] = None,
    output_format: Annotated[
        Literal["table", "csv", "json"], typer.Option("--format", help="Only a table is rounded.")
    ] = "table",
) -> None:
    """Set sites' settled cash, breaches and work side by side, on the days that all have."""
    from dc_platform.cli.console import messages, warn
    from dc_platform.cli.printing import print_rows, print_table
    from dc_platform.cli.reviewing import reviewed_sites
    from dc_platform.days import describe_days
    from dc_platform.report.comparison import Comparison, settled_days
    from dc_platform.warehouse.marts import open_marts

    if len(site_files) < 2:
        raise InputError("compare needs two or more site files")
    if first and last and last < first:
        raise InputError(f"--to {last} is before --from {first}")
    home = Home.from_environment()
    names = [site.name for site in reviewed_sites(home, site_files)]
    with open_marts(home) as connection:
        comparison = Comparison.of(connection, names, first, last)
        if not comparison.days:
            settled = "; ".join(
                f"{site.site} has {describe_days(days) if (days := settled_days(site)) else 'none'}"
                for site in comparison.sites
            )
            within = " in that range" if first or last else ""
            raise InputError(f"no day{within} is settled for all of the sites: {settled}")
        heading = f"{comparison.period}. Income is positive."
        if output_format == "table":
            table = comparison.table()
            print(heading)
            print_table(table.header, table.rows)
        else:
            messages.print(heading)
            rows = [(figure.name, *figure.values) for figure in comparison.figures()]
            print_rows(["figure", *names], rows, output_format)
        for caution in comparison.cautions():
            warn(caution.removesuffix("."))
