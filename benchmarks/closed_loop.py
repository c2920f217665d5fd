"""Two real loads in closed loop on ERCOT North's 2023 prices, under seeded orders.

DC_PLATFORM_WORKERS=1 python -m benchmarks.closed_loop DATA_FOLDER NEW_FOLDER google
"""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import numpy as np
import polars as pl
import typer

from benchmarks.breaches import Finding, Meter
from benchmarks.in_process import Run, run
from dc_platform.days import DAY
from dc_platform.inputs.store import InputStore
from dc_platform.samples.starter import template

_SITE = """\
name = "{control}"
timezone = "America/Chicago"
first_day = {first_day}

[prices]
energy = {{ file = {energy} }}
energy_real_time = {{ file = {real_time} }}
reserve = {{ file = {reserve}, column = "RRS" }}

[load]
file = {load}
{scaling}

[compute]
hardware_limit_mw = 115
dvfs_levels = [0.8, 0.9, 1.0, 1.1]
jobs = "jobs.csv"

[battery]
energy_mwh = 36
charge_mw = 12
discharge_mw = 12

[grid]
load_limit_mw = 100
ramp_limit_mw_per_hour = 15
meter_minutes = {meter_minutes}
curtailments = "orders.csv"

[operations]
control = "{control}"
prices = "forecast"
carry_over = true
"""
_LAST_DAY = date(2023, 12, 31)
_QUARTER = timedelta(minutes=15)
_METER = """
select *, (
    select min(announced_utc) from settled_orders
    where interval_start_utc >= start_utc and interval_start_utc < end_utc
) as announced_utc
from meter_intervals order by interval_start_utc"""


class Load(StrEnum):
    GOOGLE = "google"
    HAWK = "hawk"


@dataclass(frozen=True)
class _Trace:
    file: str
    scaling: str
    meter_minutes: int
    first_day: date


_TRACES = {
    Load.GOOGLE: _Trace(  # the prices begin on 1 January, and a forecast needs a day of them
        "google/cella_pdu6*", "scale = 112\nreplay_from = 2023-01-01", 5, date(2023, 1, 2)
    ),
    Load.HAWK: _Trace("llnl-last/Hawk_power_15_min.csv", "scale = 28", 15, date(2023, 5, 1)),
}


def seeded_orders(first_day: date, count: int, seed: int) -> str:
    """On different days from 06:00 to 22:00, down to 72 to 88 MW. Every other one comes late."""
    random, rows = np.random.default_rng(seed), ["start,end,load_limit_mw,announced"]
    days = np.sort(random.choice(np.arange(1, (_LAST_DAY - first_day).days), count, replace=False))
    for number, later in enumerate(days):
        midnight = datetime.combine(first_day + int(later) * DAY, time())
        start = midnight + int(random.integers(24, 89)) * _QUARTER
        end = start + int(random.integers(4, 17)) * _QUARTER
        announced = start - timedelta(minutes=10) if number % 2 else midnight - timedelta(hours=16)
        rows.append(f"{start},{end},{random.integers(72, 89)},{announced}")
    return "\n".join(rows) + "\n"


def main(
    data: Path,
    folder: Path,
    load: Load,
    first: Annotated[datetime | None, typer.Option("--from", help="Else the trace's.")] = None,
    last: Annotated[datetime | None, typer.Option("--to", help="Else 31 December.")] = None,
    orders: Annotated[int, typer.Option(min=0, help="Over the trace's whole range.")] = 20,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    open_loop: Annotated[bool, typer.Option(help="Run it too, to compare.")] = True,
    meter_minutes: Annotated[int | None, typer.Option(help="Else the trace's.")] = None,
    control_minutes: Annotated[int | None, typer.Option(help="Act on past readings.")] = None,
    margin_mw: Annotated[float | None, typer.Option(help="`control_margin_mw`.")] = None,
) -> None:
    """Run one site, and list each breach with what the site had left to give."""
    trace = _TRACES[load]
    span = first.date() if first else trace.first_day, last.date() if last else _LAST_DAY
    folder.mkdir(parents=True)
    for control in ["closed_loop", "open_loop"][: 1 + open_loop]:
        path = write_site(data, folder, load, control, span[0], orders, seed, meter_minutes)
        keys = {"control_minutes": control_minutes, "control_margin_mw": margin_mw}
        with path.open("a") as file:
            file.writelines(
                f"{key} = {value}\n" for key, value in keys.items() if value is not None
            )
        _report(run(path, *span))


def write_site(
    data: Path,
    folder: Path,
    load: Load,
    control: str,
    first_day: date,
    orders: int,
    seed: int = 0,
    meter_minutes: int | None = None,
) -> Path:
    trace = _TRACES[load]
    (folder / "jobs.csv").write_text(template("jobs.csv"))
    (folder / "orders.csv").write_text(seeded_orders(trace.first_day, orders, seed))
    files = {
        "energy": "ercot/DAMLZHBSPP_2023_HB_NORTH.csv",
        "real_time": "ercot/RTM_SPP_2023_HB_NORTH.csv",
        "reserve": "ercot/DAMASMCPC_2023.csv",
        "load": trace.file,
    }
    keys = {key: json.dumps(str(data.resolve() / file)) for key, file in files.items()}
    chosen = {"control": control, "meter_minutes": meter_minutes or trace.meter_minutes}
    path = folder / f"{control}.toml"
    path.write_text(_SITE.format(**vars(trace) | keys | chosen | {"first_day": first_day}))
    return path


def _report(ran: Run) -> None:
    read, site = ran.warehouse.read, ran.site
    rows = read(_METER)
    known_at = rows["announced_utc"].fill_null(rows["interval_start_utc"])
    meter = Meter(
        site, rows.with_columns(notice=rows["interval_start_utc"].search_sorted(known_at))
    )
    orders = read("select count(distinct start_utc) from settled_orders").item()
    print(f"\n{site.name}, {ran.days[0]} to {ran.days[-1]}: {len(rows)} intervals, {orders} orders")
    print(f"CPU {ran.cpu_seconds:.0f} s; the process's peak so far {ran.peak_mb:.0f} MB")
    done_mwh, released_mwh = (ran.total(f"{name}_mwh", "site") for name in ("done", "released"))
    print(f"Work done: {done_mwh:.0f} of {released_mwh:.0f} MWh, {done_mwh / released_mwh:.2%}")
    print(
        f"Value: ${ran.total('value_usd', 'site'):,.0f}, "
        f"of which cash ${ran.total('cash_usd', 'site'):,.0f} and "
        f"breaches ${ran.total('breach_usd', 'site'):,.0f}; "
        f"the battery adds ${ran.total('value_usd', 'added'):,.0f}"
    )
    load_breaches, sees_the_past = meter.load_breaches(), site.control_minutes < site.meter_minutes
    if sees_the_past:
        view = InputStore.load_series(site, ran.warehouse, None).hindsight()
        readings_mw = view.series("load", ran.days[0], ran.days[-1], site.control_minutes).values
        load_breaches = meter.breaches_by_jumps(readings_mw)
    _list("Load limit", load_breaches, in_full=site.is_closed_loop)
    _list("Ramp limit", meter.ramp_breaches(), in_full=site.is_closed_loop and not sees_the_past)
    if not site.is_closed_loop:
        return
    called = rows.filter(pl.col("called_mw") != 0)
    undelivered_mwh = read("select sum(undelivered_mwh) from ledger_days").item()
    print(
        f"Calls: {meter.hours * called['called_mw'].abs().sum():.2f} MWh in {len(called)} "
        f"intervals, of which {undelivered_mwh:.2f} MWh undelivered"
    )
    replans = read("select reason, failure from replans where variant = 'site'")
    print(
        f"Re-plans: {len(replans) / len(ran.days):.1f} a day, {replans['failure'].count()} failed; "
        + ", ".join(f"{n} for {why}" for why, n in Counter(replans["reason"]).most_common())
    )


def _list(limit: str, findings: Iterable[Finding], *, in_full: bool) -> None:
    found = list(findings)
    worst_mw = max((each.over_mw for each in found), default=0.0)
    days = len({each.at.date() for each in found})
    print(f"{limit}: {len(found)} breaches on {days} days, by at most {worst_mw:.2f} MW")
    if in_full:
        for verdict, count in Counter(each.verdict for each in found).most_common():
            print(f"  {count}: {verdict}")
            for each in (each for each in found if each.verdict == verdict):
                print(f"    {each.at:%m-%d %H:%M} over by {each.over_mw:.2f}: {each.arithmetic}")


if __name__ == "__main__":
    typer.run(main)
