"""One home of sites whose money can be worked out by hand, published by one build."""

import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from typer.testing import CliRunner

from dc_platform.cli import app
from dc_platform.home import HOME_VARIABLE, Home
from dc_platform.studies.pipeline import read_answer
from dc_platform_tests.peaks.sites import RULE
from dc_platform_tests.platform.processes import marts, without_history
from dc_platform_tests.sites import D1, D2, JOBS_HEADER, TinySite, errors, evening_peak, local
from dc_platform_tests.studies.tools import study
from dc_platform_tests.tariffs.records import NO_FLAT, NO_PERIODS, record

MARKUP = "<img src=x onerror=alert(1)>"
# At no interest, a unit costs $500 a day for 20 years.
DEAR_CUBE = {"products": ["Cube,1,1,3650000,1"], "discount_rates": [0], "cycle_limits": [1]}


@dataclass(frozen=True)
class Analysed:
    home: Home

    def file(self, name) -> Path:
        return self.home.root / name / "site.toml"

    def call(self, *arguments):
        variables = {HOME_VARIABLE: str(self.home.root)}
        return CliRunner().invoke(
            app, [*map(str, arguments)], env=variables, catch_exceptions=False
        )

    def printed(self, name):
        return (self.home.root / f"{name}.txt").read_text("utf-8")

    def rows(self, sql):
        return marts(self.home, sql)


def surprise(at):
    return 2000 if at == local(D1, 18) else evening_peak(at)


def surprised(folder, home, **changes):
    """The first day's 18:00 is forecast at $100, and clears at $2,000."""
    forecast = {"prices__energy": {"forecast_file": "forecast.csv"}}
    tiny = TinySite(folder, home=home, price=surprise, span=(20, 1), **forecast, **changes)
    tiny.change(operations={"prices": "forecast"})
    tiny.write_series("forecast.csv", "price", evening_peak)
    return tiny


def billed(folder, home):
    """No battery. At 03:00 on the first day it draws 1 MW more than it bought, at $500."""
    tiny = TinySite(
        folder,
        home=home,
        name="billed",
        load=lambda at: 11 if at == local(D1, 3) else 10,
        span=(20, 1),
        battery=None,
        prices__energy_real_time={"file": "real_time.csv"},
        tariff={"delivery_usd_per_mwh": 2, "demand_usd_per_mw_month": 100},
        generators=[{"name": "diesel", "max_mw": 1, "usd_per_mwh": 60}],
    )
    zone = RULE | {"name": "zone", "usd_per_mw_year": 70}
    tiny.change(tariff={"peak_windows": "windows.csv", "coincident_peaks": [zone]})
    tiny.write_series("system.csv", "load_mw", lambda at: 1100 if at == local(D1, 18) else 1000)
    tiny.write("windows.csv", f"start,end,usd_per_mw\n{D1} 18:00,{D1} 19:00,50\n")
    # That hour's mean: (1,940 + 3 x 20) / 4.
    tiny.write_series("real_time.csv", "price", lambda at: 1940 if at == local(D1, 3) else 20, 15)
    return tiny


def served(folder, home):
    """A full battery stands by for $5. The market asks $20, and the utility $10 and $31 a day."""
    tiny = TinySite(
        folder,
        home=home,
        name="served",
        price=lambda at: 20,
        span=(20, 1),
        battery={"soc_initial": 1},
        prices__reserve={"file": "reserve.csv"},
        scenarios__reserve={"calls_per_day": 0},
        tariff={"urdb_file": "tariff.json"},
        operations={"prices": "forecast"},
    )
    rates = [[{"rate": 0.01, "unit": "kWh"}]] * 3
    tariff = record(**NO_PERIODS, **NO_FLAT, energyratestructure=rates)
    tiny.write("tariff.json", json.dumps(tariff))
    tiny.write_series("reserve.csv", "price", lambda at: 5)
    return tiny


def strained(folder, home):
    """No battery, and 17 MW at 15:00 against limits of 12 MW and 5 MW/h."""
    tiny = TinySite(
        folder,
        home=home,
        name=MARKUP,
        load=lambda at: 17 if at.hour == 15 else 10,
        span=(20, 1),
        battery=None,
        grid={"ramp_limit_mw_per_hour": 5},
        compute={"jobs": "jobs.csv", "dvfs_levels": [0.9, 1], "max_mean_slowdown": 0},
    )
    # The last two hours hold 4 of its 5 MWh.
    tiny.write("jobs.csv", JOBS_HEADER + "recommendation_retraining,22:00,24:00,5,2\n")
    return tiny


def fill(it):
    root = it.home.root
    for make in (billed, served, strained):
        assert errors(make(root / make.__name__, root).run(D1, D2)) == {}
    shifting = surprised(root / "shifting", root, name="shifting", battery=None)
    shifting.change(compute={"jobs": "jobs.csv"})
    shifting.write("jobs.csv", JOBS_HEADER + "report,18:00,24:00,2,2\n")
    assert errors(shifting.run(D1)) == {}
    # Its second day has no load yet, and so is not settled.
    spike = surprised(root / "spike", root, name="spike")
    spike.set_load(lambda at: 10 if at.date() <= D1 else None)
    runs = {
        "levers": study(shifting, "levers", D1),
        "sizing": study(spike, "sizing", D1, units=[1], **DEAR_CUBE),
    }
    with without_history():
        done = it.call("run", spike.path, "--from", D1, "--to", D2)
    texts = {name: "\n".join(read_answer(it.home, run)) for name, run in runs.items()}
    for name, text in (texts | {"days": done.stderr, "run": done.stdout}).items():
        (root / f"{name}.txt").write_text(text, "utf-8")


@pytest.fixture(scope="session")
def analysed(once):
    """Not to be changed."""
    return Analysed(Home(once("analysed", lambda folder: fill(Analysed(Home(folder))))))
