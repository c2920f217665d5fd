"""`dc-platform report`: one self-contained page."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from dc_platform.cli.arguments import SiteFiles, day_option
from dc_platform.cli.output import write_out
from dc_platform.errors import InputError
from dc_platform.home import Home


def report(
    site_files: SiteFiles,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="Where to write.")] = Path(
        "report.html"
    ),
    day: Annotated[
        date | None, day_option("--day", "The day that one site's page opens on.")
    ] = None,
) -> None:
    """Write one offline HTML page of a site, or of several, marking whatever is out of date."""
    from dc_platform.cli.reviewing import reviewed_sites
    from dc_platform.report.page import render_report
    from dc_platform.report.sites_page import render_sites_report

    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out must name an .html file, not {out}")
    if day and len(site_files) > 1:
        raise InputError("--day needs one site: the page of several shows no single day")
    home = Home.from_environment()
    sites = reviewed_sites(home, site_files)
    page = render_sites_report(sites, home) if sites[1:] else render_report(sites[0], home, day)
    write_out(out, page.encode())
    print(f"The report is in {out.resolve()}")
