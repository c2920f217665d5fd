"""`dc-platform init` and `dc-platform check`: getting a site file right."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dc_platform.cli.arguments import SiteFile
from dc_platform.errors import PlatformError
from dc_platform.home import Home

if TYPE_CHECKING:
    from dc_platform.site import Site


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path(),
) -> None:
    """Write a commented site file and a jobs file to edit."""
    from dc_platform.samples.starter import write_starter

    site_file, jobs_file = write_starter(folder)
    print(f"Wrote {site_file} and {jobs_file}.")
    print(f"Point it at your prices and load, then run: dc-platform check {site_file}")


def check(site_file: SiteFile) -> None:
    """Validate a site, and say how its files are understood and which days they cover.

    Tries each live connection, and writes to none.
    """
    from dc_platform.cli.console import warn
    from dc_platform.inputs.advice import site_warnings
    from dc_platform.inputs.checking import check_site
    from dc_platform.site import load_site

    site = load_site(site_file)
    for line in check_site(site, Home.from_environment()):
        print(line)
    for warning in site_warnings(site):
        warn(warning)
    if "live" in site.model_fields_set:
        _check_connections(site, site_file)
    print(f"{site.name} is valid")


def _check_connections(site: "Site", site_file: Path) -> None:
    from dc_platform.cli.output import printable
    from dc_platform.inputs.operated import log_folder
    from dc_platform.live.connecting import try_connections
    from dc_platform.live.notebook import Notebook

    notebook, failed = Notebook(log_folder(Home.from_environment(), site)), 0
    for line, works in try_connections(site, site_file.resolve().parent, notebook):
        print(printable(line))
        failed += not works
    if failed:
        raise PlatformError(f"{failed} of the live connections cannot be used")
