"""Time and memory of whole runs: a day, a month, a year, and a month of ten sites.

python -m benchmarks.scale DATA_FOLDER NEW_FOLDER
"""

import sys
from pathlib import Path

from benchmarks.real_sites import Cost, command, show, write_site
from dc_platform.home import Home
from dc_platform.warehouse.dbt import manifest_path

_FORECAST = '[operations]\nprices = "forecast"\n'
_JUNE = "--from", "2024-06-01", "--to", "2024-06-30"


def main(data: Path, folder: Path) -> None:
    folder.mkdir(parents=True)
    folder = folder.resolve()

    def new_home(name: str) -> Home:
        """With dbt's project parsed, which happens once in a home's life."""
        manifest_path(home := Home(folder / name))
        return home

    def report(what: str, site_days: int, *costs: Cost) -> None:
        seconds, peak_mb = sum(c.seconds for c in costs), max(c.peak_mb for c in costs)
        cpu_seconds = sum(c.cpu_seconds for c in costs)
        each = f"{cpu_seconds / site_days:.2f} a site-day"
        print(f"{what}: {seconds:.0f} s, {cpu_seconds:.0f} s of CPU, {each}, {peak_mb:.0f} MB")

    site = write_site(folder, data, "north", "2023-12-31", _FORECAST)
    report("one month", 30, command(new_home("month"), "run", site, *_JUNE))
    year = new_home("year")
    report(
        "the year", 366, command(year, "run", site, "--from", "2024-01-01", "--to", "2024-12-31")
    )
    for what, home in (("an empty warehouse", new_home("day")), ("the year's", year)):
        report(f"one day into {what}", 1, command(home, "run", site, "--from", "2023-12-31"))
    command(year, "report", site, "--out", folder / "year.html")
    print(f"the year's report: {(folder / 'year.html').stat().st_size / 1e6:.1f} MB", flush=True)
    show(year, "forecast_skill.sql")

    shared, costs = new_home("ten"), []
    for number in range(10):
        more = f"{_FORECAST}[scenarios]\nseed = {number}\n"
        other = write_site(folder, data, f"site_{number}", "2023-12-31", more, pdu=6 + number % 4)
        costs.append(command(shared, "run", other, *_JUNE))
    report("a month of ten sites", 300, *costs)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
