"""What the commands that read results do first."""

from pathlib import Path

from dc_platform.cli.console import messages, warn
from dc_platform.errors import InputError
from dc_platform.home import Home
from dc_platform.runtime.pipeline import review
from dc_platform.site import Site, load_site
from dc_platform.studies.staleness import review_studies
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.marts import open_marts
from dc_platform.warehouse.publishing import is_behind, publish_marts


def reviewed_sites(home: Home, site_files: list[Path]) -> list[Site]:
    """Marks the results whose inputs have changed, and publishes the marts if they are behind."""
    sites, files = [load_site(path) for path in site_files], dict[str, Path]()
    for site, path in zip(sites, site_files, strict=True):
        if site.name in files:
            raise InputError(
                f"{files[site.name]} and {path} are both named {site.name!r}, and so share their "
                "results; give each its own `name`, and run it"
            )
        files[site.name] = path
    if home.warehouse.exists():
        warehouse = Warehouse(home)
        for site in sites:
            for sentence in (*review(site, warehouse), *review_studies(site, warehouse)):
                warn(f"{site.name}: {sentence}" if len(sites) > 1 else sentence)
        if is_behind(home):
            messages.print("Building and testing the marts")
            publish_marts(warehouse)
    with open_marts(home) as connection:
        if not connection.execute(
            "from duckdb_tables() where table_name = 'cash_flows'"
        ).fetchall():
            raise InputError(
                f"an earlier release built {home.marts}; to rebuild it, {home.warehouse} is needed"
            )
    return sites
