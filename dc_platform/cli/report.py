"""`dc-platform report`: one self-contained page."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from dc_platform.cli.arguments import SiteFile, day_option
from dc_platform.cli.output import write_out
from dc_platform.errors import InputError
from dc_platform.home import Home


def report(
    site_file: SiteFile,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="Where to write.")] = Path(
        "report.html"
    ),
    day: Annotated[date | None, day_option("--day", "The day that the page opens on.")] = None,
) -> None:
    """Write one offline HTML page from the marts, marking whatever is out of date."""
    from dc_platform.cli.console import messages, warn
    from dc_platform.report.page import render_report
    from dc_platform.runtime.pipeline import review
    from dc_platform.site import load_site
    from dc_platform.studies.staleness import review_studies
    from dc_platform.warehouse.connection import Warehouse
    from dc_platform.warehouse.publishing import is_behind, publish_marts

    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out must name an .html file, not {out}")
    site, home = load_site(site_file), Home.from_environment()
    if home.warehouse.exists():
        warehouse = Warehouse(home)
        for sentence in (*review(site, warehouse), *review_studies(site, warehouse)):
            warn(sentence)
        if is_behind(home):
            messages.print("Building and testing the marts")
            publish_marts(warehouse)
    write_out(out, render_report(site, home, day).encode())
    print(f"The report is in {out.resolve()}")
