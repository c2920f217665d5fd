"""Plans and settles a range in this process, without Dagster and dbt, and reads the result."""

import resource
import sys
import time
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from dc_platform.days import day_range
from dc_platform.home import Home
from dc_platform.runtime.pipeline import run_stages
from dc_platform.site import Site, load_site
from dc_platform.warehouse.connection import Warehouse


@dataclass(frozen=True)
class Run:
    site: Site
    warehouse: Warehouse
    days: list[date]
    cpu_seconds: float
    """Of this process, which is all of it with DC_PLATFORM_WORKERS=1."""
    peak_mb: float

    def total(self, column: str, variant: str) -> float:
        """A column of the realized ledger, summed over the days."""
        sql = f"select sum({column}) from ledger_entries where book = 'realized' and variant = ?"
        return float(self.warehouse.read(sql, [variant]).item())

    def peak_mw(self) -> float:
        return float(self.warehouse.read("select max(net_load_mw) from meter_intervals").item())


def run(path: Path, first: date, last: date) -> Run:
    """In a new home beside the site file. Exits if a day fails."""
    site, days = load_site(path), day_range(first, last)
    warehouse, began = Warehouse(Home(path.resolve().with_suffix(""))), time.process_time()
    if failed := [each for each in run_stages(site, warehouse, days) if each.error]:
        sys.exit(f"{site.name} failed on {failed[0].day}: {failed[0].error}")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Run(site, warehouse, days, time.process_time() - began, peak_mb)
