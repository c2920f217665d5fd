"""`dc-platform init` and `dc-platform check`: getting a site file right."""

from pathlib import Path
from typing import Annotated

import typer

from dc_platform.cli.arguments import SiteFile
from dc_platform.home import Home


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path(),
) -> None:
    """Write a commented site file and a jobs file to edit."""
    from dc_platform.samples.starter import write_starter

    site_file, jobs_file = write_starter(folder)
    print(f"Wrote {site_file} and {jobs_file}.")
    print(f"Point it at your prices and load, then run: dc-platform check {site_file}")


def check(site_file: SiteFile) -> None:
    """Validate a site, and say how its files are understood and which days they cover."""
    from dc_platform.cli.console import warn
    from dc_platform.inputs.advice import site_warnings
    from dc_platform.inputs.checking import check_site
    from dc_platform.site import load_site

    site = load_site(site_file)
    for line in check_site(site, Home.from_environment()):
        print(line)
    for warning in site_warnings(site):
        warn(warning)
    print(f"{site.name} is valid")
