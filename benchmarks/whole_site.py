"""What each part changes on a 100 MW site that has them all, in July and August 2023.

python -m benchmarks.whole_site DATA_FOLDER NEW_FOLDER
"""

import json
import sys
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path

from benchmarks.real_sites import command, show
from dc_platform.days import day_range
from dc_platform.home import Home
from dc_platform.runtime.pipeline import run_stages
from dc_platform.samples.starter import template
from dc_platform.site import load_site
from dc_platform.warehouse.connection import Warehouse

_FIRST, _LAST = date(2023, 7, 1), date(2023, 8, 31)
_FILES = {
    "energy": "ercot/DAMLZHBSPP_2023_HB_NORTH.csv",
    "reserve": "ercot/DAMASMCPC_2023.csv",
    "load": "google/cella_pdu6*",
    "temperature": "open-meteo/dallas_2023.json",
    "solar": "ercot/solar_hourly_2023.csv",
    "carbon": "electricitymaps/US-TEX-ERCO_2023_hourly.csv",
    "tariff": "urdb/entergy_ar_LPS-TOU.json",
}
_ORDERS = """\
start,end,load_limit_mw
2023-08-17 18:00,2023-08-17 21:00,72
2023-08-30 17:00,2023-08-30 20:00,72
"""
_SITE = """\
name = "{name}"
timezone = "America/Chicago"
first_day = {first_day}

[prices.energy]
file = {energy}

[prices.reserve]
file = {reserve}
column = "RRS"

[load]
file = {load}
scale = 100
replay_from = {first_day}

[grid]
load_limit_mw = 100
ramp_limit_mw_per_hour = 15
curtailments = "orders.csv"

[battery]
energy_mwh = 36
charge_mw = 12
discharge_mw = 12

[scenarios]
count = 10

[operations]
carry_over = true

[solver]
gap_usd = 600
time_limit_seconds = 3

[compute]
hardware_limit_mw = 105
jobs = "jobs.csv"
dvfs_levels = [0.71, 0.83, 0.9, 1.0]
"""
# Each continues the text before it.
PARTS = {
    "curve": "dvfs_power = [0.53, 0.66, 0.79, 1.0]\n",
    "budget": "max_mean_slowdown = 0.02\n",
    "cooling": """
[cooling]
overhead = [[15, 0.08], [30, 0.13], [43, 0.22]]
temperature_file = {temperature}
""",
    "solar": """
[solar]
file = {solar}
column = "ERCOT.PVGR.GEN"
unit = "MW"
scale = 0.0012  # ERCOT's 16.7 GW, as 20 MW
""",
    "generator": """
[[generators]]
name = "gas engine"
max_mw = 10
min_mw = 4
usd_per_mwh = 150
start_usd = 300
hours_per_year = 500
tonnes_per_mwh = 0.55
""",
    "tariff": """
[tariff]
urdb_file = {tariff}
""",
    "carbon": """
[carbon]
file = {carbon}
column = "Carbon Intensity gCO₂eq/kWh (direct)"
""",
}
_TOTALS = """
select count(*) as days, sum(cash_usd) as cash_usd,
    sum(penalties_usd - carbon_usd) as penalties_usd,
    sum(inventory_end_usd - inventory_start_usd) as inventory_usd, sum(emissions_tonnes) as tonnes,
    sum(slowed_hours) as slowed_hours, sum(gap_usd) as gap_usd
from ledger_entries inner join (select plan_id, variant, gap_usd from plan_values)
    using (plan_id, variant)
where book = 'realized' and variant = ?"""

Totals = dict[str, float]


def write_site(folder: Path, data: Path, name: str, parts: Mapping[str, str]) -> Path:
    paths = {key: json.dumps(str(data.resolve() / file)) for key, file in _FILES.items()}
    (folder / "jobs.csv").write_text(template("jobs.csv"))
    (folder / "orders.csv").write_text(_ORDERS)
    path, text = folder / f"{name}.toml", _SITE + "".join(parts.values())
    path.write_text(text.format(name=name, first_day=_FIRST, **paths), encoding="utf-8")
    return path


def realized(warehouse: Warehouse, variant: str = "site") -> Totals:
    totals = warehouse.read(_TOTALS, [variant]).row(0, named=True)
    if totals.pop("days") != len(day_range(_FIRST, _LAST)):
        sys.exit(f"not every day was settled in {warehouse.home.root}")
    return totals


def run_variant(folder: Path, data: Path, name: str, parts: Mapping[str, str]) -> Totals:
    """Without Dagster and dbt, as only its ledger is wanted."""
    site = load_site(write_site(folder, data, name, parts))
    warehouse = Warehouse(Home(folder.resolve() / name))
    for outcome in run_stages(site, warehouse, day_range(_FIRST, _LAST)):
        if outcome.error:
            sys.exit(f"{name}, {outcome.day}: {outcome.error}")
    return realized(warehouse)


def changes(folder: Path, data: Path, whole: Totals) -> Iterator[tuple[str, Totals]]:
    """The site with each part, less the site without it."""
    for part in (part for part in PARTS if part != "carbon"):
        others = {name: text for name, text in PARTS.items() if name != part}
        yield part, _less(whole, run_variant(folder, data, f"no_{part}", others))
    priced = PARTS | {"carbon": PARTS["carbon"] + "usd_per_tonne = 100\n"}
    yield "carbon price", _less(run_variant(folder, data, "priced", priced), whole)


def _less(one: Totals, other: Totals) -> Totals:
    """The solver's gaps add up."""
    return {name: one[name] + other[name] * (1 if name == "gap_usd" else -1) for name in one}


def _print(name: str, figures: Totals) -> None:
    print(f"{name:<14}" + "".join(f"{each:>+z15,.0f}" for each in figures.values()), flush=True)


def main(data: Path, folder: Path) -> None:
    folder.mkdir(parents=True)
    home = Home(folder.resolve() / "home")
    site = write_site(folder, data, "whole", PARTS)
    command(home, "run", site, "--from", _FIRST, "--to", _LAST)
    show(home, "from monthly_bill")
    whole = realized(Warehouse(home))
    print(f"{'':<14}" + "".join(f"{name:>15}" for name in whole))
    _print("whole site", whole)
    _print("battery", _less(whole, realized(Warehouse(home), "no_battery")))
    for part, change in changes(folder, data, whole):
        _print(part, change)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
