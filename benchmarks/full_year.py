"""Time and memory of `run` for a year with five services, ERCOT's four peaks and a real queue.

python -m benchmarks.full_year DATA_FOLDER NEW_FOLDER
"""

import json
from datetime import date
from pathlib import Path

import typer

from benchmarks.closed_loop import seeded_orders
from benchmarks.queue_site import Battery, Work, write_site
from benchmarks.real_sites import command, show
from benchmarks.services import HOLD_MINUTES
from dc_platform.home import Home

_FIRST = date(2023, 1, 2)
_PEAKS = """
[[tariff.coincident_peaks]]
rule = "ercot_4cp"
usd_per_mw_year = 68550
system_load = {{ file = {load}, column = "ERCOT" }}
"""
_SUMMARY = """select count(distinct operating_day) as settled_days, count(*) as intervals,
    count(*) filter (net_load_mw > load_limit_mw + 1e-3) as over_the_limit from meter"""


def main(data: Path, folder: Path, last: str = "2023-12-31") -> None:
    def path(pattern: str) -> str:
        return json.dumps(str(data.resolve() / pattern))

    site = write_site(
        data, folder, Work.THETA, "suspend", Battery.ENERGY, seeded_orders(_FIRST, 20, seed=0)
    )
    with site.open("a") as file:
        file.write("replay_from = 2022-12-31\n")  # of the queue, whose record ends in July
        file.write(_PEAKS.format(load=path("*/Native_Load_*_ERCOT.csv")))
        for name in HOLD_MINUTES:
            prices = path("ercot/DAMASMCPC_2023.csv")
            file.write(f'\n[[services]]\nname = "{name}"\nprices.file = {prices}\n')
    home = Home(folder.resolve() / "home")
    cost = command(home, "run", site, "--from", _FIRST, "--to", last)
    print(
        f"{cost.seconds:.0f} s, {cost.cpu_seconds:.0f} s of CPU, {cost.peak_mb:.0f} MB", flush=True
    )
    show(home, _SUMMARY)
    show(home, "cash_by_stream.sql")


if __name__ == "__main__":
    typer.run(main)
