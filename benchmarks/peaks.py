"""How well coincident peaks are foreseen, and what that saves. See docs/peaks.md.

python -m benchmarks.peaks chances DATA_FOLDER NEW_FOLDER pjm 2012 2019
python -m benchmarks.peaks generator DATA_FOLDER NEW_FOLDER 2016
python -m benchmarks.peaks starter DATA_FOLDER NEW_FOLDER OFFICIAL.csv 2023 2024
"""

import json
import logging
from datetime import date
from enum import StrEnum
from itertools import pairwise
from pathlib import Path

import numpy as np
import typer

from benchmarks.in_process import run
from dc_platform.days import day_range
from dc_platform.home import Home
from dc_platform.inputs.peaks import Outlook, peaks_on
from dc_platform.inputs.store import EARLIEST, LATEST, InputStore
from dc_platform.runtime.simulation import Simulation
from dc_platform.runtime.world import World
from dc_platform.samples.starter import template
from dc_platform.site import load_site
from dc_platform.sources.steps import Floats
from dc_platform.warehouse.connection import Warehouse

app = typer.Typer(add_completion=False)

_ENERGY_USD, _FUEL_USD, _PJM_USD, _ERCOT_USD = 40, 500, 120_000, 68_550
_BINS = [0, 0.002, 0.02, 0.1, 0.3, 0.6, 1.01]
_RESPONSE_USD_PER_MWH, _RESPONSE_MW = 100, 1.0
_GENERATOR_SITE = f"""\
name = "generator"
timezone = "{{timezone}}"
first_day = {{first_day}}
prices.energy.file = "flat.csv"
prices.energy.column = "price"
load = {{{{ file = "flat.csv", column = "load_mw" }}}}
grid.load_limit_mw = 20
compute.hardware_limit_mw = 20
generators = [{{{{ name = "diesel", max_mw = 1, usd_per_mwh = {_FUEL_USD} }}}}]
scenarios = {{{{ count = 1, margin_mw = 0 }}}}
operations = {{{{ control = "closed_loop", prices = "forecast" }}}}
"""
_PJM, _EIA = "system-load/pjm_rto_summers_2011-2019.csv", "system-load/eia930_{}_*.csv"


class System(StrEnum):
    """`own` has no operator's forecast."""

    PJM = "pjm"
    PJM_OWN = "pjm-own"
    PJM_EIA = "pjm-eia"
    ERCOT_EIA = "ercot-eia"
    ERCOT_OWN = "ercot-own"


# The file, and its columns of load and forecast.
_SOURCES = {
    System.PJM: (_PJM, "load_mw", "forecast_2300_day_before_mw"),
    System.PJM_OWN: (_PJM, "load_mw", None),
    System.PJM_EIA: (_EIA.format("PJM"), "demand_mw", "day_ahead_forecast_mw"),
    System.ERCOT_EIA: (_EIA.format("ERCO"), "demand_mw", "day_ahead_forecast_mw"),
    System.ERCOT_OWN: ("*/Native_Load_*_ERCOT.csv", "ERCOT", None),
}


@app.command()
def chances(data: Path, folder: Path, system: System, first: int, last: int) -> None:
    """The generator site on hourly peaks, without a solver, and the chances against what came.

    It runs in each hour whose chance, as the hour begins, makes the charge worth the fuel.
    """
    site = load_site(_generator_site(data, folder, system, first, "interval_minutes = 60\n"))
    [rule] = site.tariff.coincident_peaks
    view = InputStore(site, (EARLIEST, LATEST), {}, reads_files=True).hindsight()
    assert rule.usd_per_mw_year
    peak_usd, hour_usd = rule.usd_per_mw_year / rule.peaks_a_year, _FUEL_USD - _ENERGY_USD
    best_usd, years = rule.peaks_a_year * (peak_usd - hour_usd), []
    for year in range(first, last + 1):
        days = [site.operating_day(day) for day in _summer(year)]
        [outlook] = Outlook.read(view, [day.day for day in days])
        starts = {peak.start for day in days for _, peak in peaks_on(view, day.day)}
        is_peak = np.array([[at in starts for at in day.step_starts] for day in days])
        at_midnight = np.array([outlook.chances(day.day, day.start) for day in days])
        latest = np.array(
            [[outlook.chances(d.day, at)[t] for t, at in enumerate(d.step_starts)] for d in days]
        )
        runs = latest * peak_usd > hour_usd
        caught, hours = int((runs & is_peak).sum()), int(runs.sum())
        share = (caught * peak_usd - hours * hour_usd) / best_usd
        print(f"{year}: {caught} of {is_peak.sum()} peaks in {hours} hours, {share:.1%}")
        years.append((share, at_midnight, latest, is_peak))
    shares, *by_year = zip(*years, strict=True)
    at_midnight, latest, is_peak = map(np.vstack, by_year)
    print(f"{first} to {last}: {np.mean(shares):.1%} of hindsight's ${best_usd:,.0f} a summer")
    _calibration("Days, at midnight", at_midnight.sum(axis=1), is_peak.any(axis=1))
    _calibration("Hours, as they begin", latest.ravel(), is_peak.ravel())


@app.command()
def generator(data: Path, folder: Path, year: int) -> None:
    """One of PJM's summers on the generator site, planned, run and settled in full."""
    days = _summer(year)
    path = _generator_site(data, folder, System.PJM, year)
    hours = (
        f"{day} {hour:02}:00" for day in day_range(date(year, 4, 1), days[-1]) for hour in range(24)
    )
    rows = "".join(f"{hour},{_ENERGY_USD},10\n" for hour in hours)
    (folder / "flat.csv").write_text(f"time,price,load_mw\n{rows}")
    ran = run(path, days[0], days[-1])
    idle_usd = 10 * (_ENERGY_USD * 24 * len(days) + _PJM_USD)
    saved_usd = idle_usd + ran.total("cash_usd", "site")
    caught = ran.warehouse.read("select sum(idle_load_mw - net_load_mw) from settled_peaks").item()
    print(
        f"{year}: {caught:.3g} peaks in {ran.total('generator_hours', 'site'):g} hours, "
        f"${saved_usd:,.0f}, {saved_usd / (_PJM_USD - 5 * (_FUEL_USD - _ENERGY_USD)):.1%}, "
        f"in {ran.cpu_seconds:.0f} s"
    )


@app.command()
def starter(data: Path, folder: Path, official: Path, years: list[int]) -> None:
    """The starter site through ERCOT's summers, against the same site when it ignores the peaks."""
    logging.disable(logging.WARNING)
    folder.mkdir(parents=True)
    (folder / "jobs.csv").write_text(template("jobs.csv"))
    for year in years:
        days, path = _summer(year), folder / "site.toml"
        text = template("site.toml").replace("2025-07-01", str(days[0]))
        text = text.replace('"prices.csv"', _path(data, "ercot/DAMLZHBSPP_*_HB_NORTH.csv"))
        load = f"{_path(data, 'google/cella_pdu6*')}\nscale = 112\nreplay_from = {days[0]}"
        text = text.replace('"load.csv"', load).replace("# meter_minutes", "meter_minutes")
        more = f"official = {json.dumps(str(official.resolve()))}\n"
        path.write_text(text + _rule(data, System.ERCOT_OWN, more))
        world, errors = World.read(load_site(path), Warehouse(Home(folder / str(year))), days)
        assert not errors, errors
        tariff = world.site.tariff.model_copy(update={"coincident_peaks": []})
        blind = world.changed(site=world.site.model_copy(update={"tariff": tariff}))
        _compare(world, blind)


def _compare(world: World, blind: World) -> None:
    [rule], site = world.site.tariff.coincident_peaks, world.site
    peak_usd, avoided_usd, hours = _ERCOT_USD / rule.peaks_a_year, 0.0, 0.0
    other_usd = np.zeros(2)
    both = (Simulation().days(each, world.days) for each in (world, blind))
    for own, usual in zip(*both, strict=True):
        assert own.realized
        assert usual.realized
        a, b, actuals = own.realized.entries, usual.realized.entries, world.happened(own.day)
        cash_usd = a.cash_usd - a.coincident_peak_usd - b.cash_usd
        other_usd += cash_usd, a.value_usd - a.coincident_peak_usd - b.value_usd - cash_usd
        own_mw, usual_mw = (np.array(x.meter.net_load_mw) for x in (own.realized, usual.realized))
        [outlook], starts = actuals.outlooks, site.operating_day(own.day).step_starts
        given = [
            outlook.chances(own.day, at).reshape(-1, 4)[t].sum() for t, at in enumerate(starts)
        ]
        is_lower = (usual_mw - own_mw).reshape(-1, 4).mean(axis=1) > _RESPONSE_MW
        hours += (is_lower & (np.array(given) * peak_usd > _RESPONSE_USD_PER_MWH)).sum()
        for _, peak in actuals.peaks:
            t = actuals.meter.step_starts.index(peak.start)
            avoided_usd += peak_usd * (usual_mw[t] - own_mw[t])
            print(
                f"  {actuals.meter.local_starts[t]:%Y-%m-%d %H:%M}: given {given[t // 4]:.1%};"
                f" {own_mw[t]:.1f} MW against {usual_mw[t]:.1f}, with the battery at "
                f"{own.realized.meter.battery_mw[t]:.1f} MW"
            )
    print(
        f"{world.days[0].year}: ${avoided_usd:,.0f} less for the peaks in {hours:g} hours of "
        f"response; other cash ${other_usd[0]:,.0f}, penalties and inventory ${other_usd[1]:,.0f}; "
        f"in all ${avoided_usd + other_usd.sum():,.0f}",
        flush=True,
    )


def _calibration(title: str, given: Floats, happened: Floats) -> None:
    print(f"{title}: {given.sum():.1f} peaks given, {happened.sum()} observed")
    for low, high in pairwise(_BINS):
        if (own := (low <= given) & (given < high)).any():
            print(
                f"  from {low:.1%}: {own.sum()} times, given {given[own].mean():.1%}, "
                f"observed {happened[own].mean():.1%} ({happened[own].sum()})"
            )


def _generator_site(data: Path, folder: Path, system: System, year: int, more: str = "") -> Path:
    logging.disable(logging.WARNING)
    folder.mkdir(parents=True)
    timezone = "America/New_York" if system.startswith("pjm") else "America/Chicago"
    text = _GENERATOR_SITE.format(timezone=timezone, first_day=_summer(year)[0])
    (path := folder / "site.toml").write_text(text + _rule(data, system, more))
    return path


def _rule(data: Path, system: System, more: str) -> str:
    file, load, forecast = _SOURCES[system]
    rule, usd = ("pjm_5cp", _PJM_USD) if system.startswith("pjm") else ("ercot_4cp", _ERCOT_USD)
    text = f'\n[[tariff.coincident_peaks]]\nrule = "{rule}"\nusd_per_mw_year = {usd}\n{more}'
    text += f'system_load = {{ file = {_path(data, file)}, column = "{load}" }}\n'
    source = f'file = {_path(data, file)}, column = "{forecast}", known_at = "23:00"'
    return text + f"system_forecast = {{ {source} }}\n" * bool(forecast)


def _path(data: Path, file: str) -> str:
    return json.dumps(str(data.resolve() / file))


def _summer(year: int) -> list[date]:
    return day_range(date(year, 6, 1), date(year, 9, 30))


if __name__ == "__main__":
    app()
