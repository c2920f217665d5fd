"""A 100 MW site with a real queue of 30 MW in closed loop, under 20 seeded orders.

DC_PLATFORM_WORKERS=1 python -m benchmarks.queue_site DATA_FOLDER NEW_FOLDER [--battery none]
"""

import json
from datetime import date, datetime, time, timedelta
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import numpy as np
import polars as pl
import typer

from benchmarks.in_process import Run, run
from benchmarks.queue import RICC, THETA
from dc_platform.core.queue import JobOutcome
from dc_platform.days import DAY
from dc_platform.ledger.queue_costs import queue_costs

_FIRST, _LAST = date(2023, 1, 2), date(2023, 4, 30)  # a forecast needs a day of 2023's prices
_QUARTER = timedelta(minutes=15)
_SITE = """\
name = "{name}"
timezone = "America/Chicago"
first_day = {first}
load = {{ file = {load}, scale = 90, replay_from = 2023-01-01 }}
compute = {{ hardware_limit_mw = 115{jobs} }}
grid = {{ load_limit_mw = 100, meter_minutes = 15, curtailments = "orders.csv" }}
operations = {{ control = "closed_loop", prices = "forecast" }}

[prices]
energy = {{ file = {energy} }}
energy_real_time = {{ file = {real_time} }}
"""
_RESERVE = 'reserve = {{ file = {reserve}, column = "RRS" }}\n'
_BATTERY = "\n[battery]\nenergy_mwh = 36\ncharge_mw = 12\ndischarge_mw = 12\n"
_FILES = {
    "energy": "ercot/DAMLZHBSPP_2023_HB_NORTH.csv",
    "real_time": "ercot/RTM_SPP_2023_HB_NORTH.csv",
    "reserve": "ercot/DAMASMCPC_2023.csv",
    "load": "google/cella_pdu6*",
}
_JOBS = f"""
select is_managed, {", ".join(JobOutcome._fields)}
from settled_queue_jobs inner join plans using (plan_id)
qualify row_number() over (partition by name, is_managed order by operating_day desc) = 1"""


class Work(StrEnum):
    THETA = "theta"
    RICC = "ricc"
    FLUID = "fluid"
    """As much work as Theta's, as a daily job."""


class Battery(StrEnum):
    ENERGY = "energy"
    RESERVE = "reserve"
    """It sells reserve as well, which comes before the jobs."""
    NONE = "none"


def seeded_orders(seed: int) -> str:
    """Afternoons at 75 to 87 MW for 2 to 4 hours, at a day's or ten minutes' notice in turn."""
    random, rows = np.random.default_rng(seed), ["start,end,load_limit_mw,announced"]
    days = np.sort(random.choice(np.arange(2, (_LAST - _FIRST).days), 20, replace=False))
    for number, later in enumerate(days.tolist()):
        start = datetime.combine(_FIRST + later * DAY, time(13)) + random.integers(20) * _QUARTER
        end = start + random.integers(8, 17) * _QUARTER
        announced = start - (timedelta(minutes=10) if number % 2 else DAY)
        rows.append(f"{start},{end},{random.integers(75, 88)},{announced}")
    return "\n".join(rows) + "\n"


def write_site(
    data: Path, folder: Path, work: Work, interruption: str, battery: Battery, orders: str
) -> Path:
    name = f"{work}_{interruption}_{battery}"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "orders.csv").write_text(orders)
    keys = {key: json.dumps(str(data.resolve() / file)) for key, file in _FILES.items()}
    jobs = ', jobs = "jobs.csv"' * (work is Work.FLUID)
    text = _SITE.format(**keys, name=name, first=_FIRST, jobs=jobs)
    text += _RESERVE.format(**keys) * (battery is Battery.RESERVE)
    text += _BATTERY * (battery is not Battery.NONE)
    if work is Work.FLUID:
        rows = "name,release,deadline,work_mwh,max_rate_mw\ncluster,00:00,24:00,650,30\n"
        (folder / "jobs.csv").write_text(rows)
    else:
        trace = THETA if work is Work.THETA else RICC
        queue = trace.queue(interruption=interruption).model_dump(exclude_none=True)
        queue["file"] = str(data.resolve() / "job-traces" / trace.file)
        queue |= {} if trace is THETA else {"replay_from": "2022-12-01"}
        text += "\n[queue]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in queue.items())
    (path := folder / f"{name}.toml").write_text(text)
    return path


def main(
    data: Path,
    folder: Path,
    work: Work = Work.THETA,
    interruption: str = "suspend",
    battery: Battery = Battery.ENERGY,
    seed: int = 0,
    last: Annotated[datetime | None, typer.Option("--to", help="Else 30 April.")] = None,
    orders: Annotated[bool, typer.Option(help="Without, for `dc-platform study`.")] = True,
    only_write: Annotated[bool, typer.Option(help="Print the site file's path.")] = False,
) -> None:
    rows = seeded_orders(seed) if orders else "start,end,load_limit_mw\n"
    path = write_site(data, folder, work, interruption, battery, rows)
    if only_write:
        print(path)
    else:
        _report(run(path, _FIRST, last.date() if last else _LAST))


def _report(ran: Run) -> None:
    read, site = ran.warehouse.read, ran.site
    print(f"{site.name}: CPU {ran.cpu_seconds:.0f} s, peak memory {ran.peak_mb:.0f} MB")
    print(read("select reason, count(*) from replans where variant = 'site' group by all").rows())
    meter = read("from meter_intervals order by interval_start_utc")
    print(meter.select(pl.col("fixed_load_mw", "queue_mw", "net_load_mw").mean()).to_dicts()[0])
    over = meter.filter(pl.col("net_load_mw") > pl.col("load_limit_mw") + 1e-3)
    ordered = meter.filter(pl.col("load_limit_mw") < site.grid.load_limit_mw)
    print(f"{len(over)} breaches in {len(meter)} intervals, {len(ordered)} of them under an order")
    shown = "interval_start_local", "load_limit_mw", "net_load_mw", "queue_mw", "battery_mw", "soc"
    for at, *figures in over.select(shown).rows():
        print(f"  {at}", dict(zip(shown[1:], (x and round(x, 2) for x in figures), strict=True)))
    if site.queue:
        rows = read(_JOBS).rows()
        managed, alone = (
            [JobOutcome(*job) for is_managed, *job in rows if is_managed == kind]
            for kind in (True, False)
        )
        costs = queue_costs(managed, alone)
        growth = costs.weighted_wait_hours / costs.unmanaged_weighted_wait_hours - 1
        delivered = costs.delivered_node_hours / costs.unmanaged_node_hours
        print(f"delivered {delivered:.2%}; the weighted wait grows by {growth:.1%}")
        print({name: round(value, 2) for name, value in costs._asdict().items()})


if __name__ == "__main__":
    typer.run(main)
