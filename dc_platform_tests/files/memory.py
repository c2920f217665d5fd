"""Measures `dc-platform read` on a year of five-minute prices for 100 locations.

Run it as `python -m dc_platform_tests.files.memory`. It needs Linux and 1.2 GB of scratch space.
"""

import os
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

INTERVALS, LOCATIONS = 365 * 288, 100
HEADER = (
    "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,equipment,type,zone,"
    "system_energy_price_rt,total_lmp_rt,congestion_price_rt,marginal_loss_price_rt,"
    "row_is_current,version_nbr\n"
)


def write_year(path):
    """In PJM's layout, which has the most columns."""
    with path.open("w") as file:
        file.write(HEADER)
        for step in range(INTERVALS):
            start = datetime(2025, 1, 1) + timedelta(minutes=5 * step)
            times = ",".join(f"{start - timedelta(hours=h):%m/%d/%Y %I:%M:%S %p}" for h in (0, 5))
            file.writelines(
                f"{times},{node},NODE {node},,,HUB,,30.25,{step % 97}.{node:06},0.5,0.125,True,1\n"
                for node in range(LOCATIONS)
            )


def measure(path):
    command = [sys.executable, "-c", "from dc_platform.cli import main; main()"]
    arguments = ["read", "prices", str(path), "--location", "NODE 42"]
    with subprocess.Popen([*command, *arguments], stdout=subprocess.PIPE) as process:
        rows = sum(1 for _ in process.stdout) - 1
        usage = os.wait4(process.pid, 0)[2]
    if rows != INTERVALS:
        sys.exit(f"read {rows:,} intervals instead of {INTERVALS:,}")
    print(
        f"{path.stat().st_size / 1e6:,.0f} MB file: peak {usage.ru_maxrss * 1024 / 1e6:,.0f} MB, "
        f"{usage.ru_utime + usage.ru_stime:.0f} s of CPU"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_year(Path(folder, "year.csv"))
        measure(Path(folder, "year.csv"))
