"""Studies of sites with cooling, solar, generators, a curve, a tariff and carbon, by hand."""

import json
import re
import shutil

import pytest

from dc_platform.optimization import solve
from dc_platform.site import load_site
from dc_platform.studies.days import site_days
from dc_platform.studies.queue import queue_instance
from dc_platform.studies.staleness import review_studies
from dc_platform_tests.one_turn import one_turn
from dc_platform_tests.sites import D1, D2, D3, JOBS_HEADER, TinySite
from dc_platform_tests.studies.tools import CUBE, study
from dc_platform_tests.tariffs.records import record

DIESEL = {"name": "diesel", "max_mw": 3, "usd_per_mwh": 60, "tonnes_per_mwh": 0.7}
COOLING = {"overhead": [[20, 0], [40, 0.5]], "temperature_file": "air.csv"}
CURVE = {"dvfs_levels": [0.7, 0.9, 1], "dvfs_power": [0.6, 0.7, 1], "max_mean_slowdown": 0.0125}


def stored(tiny, label, figure="operating_value_usd", where="true"):
    sql = f"select labels ->> '{label}', round({figure}, 2) from study_results where {where}"
    return dict(tiny.rows(sql))


def whole_site(folder, **changes):
    tiny = TinySite(
        folder,
        span=(10, 3),
        compute={**CURVE, "jobs": "jobs.csv"},
        cooling=COOLING,
        solar={"file": "sun.csv"},
        carbon={"file": "co2.csv", "usd_per_tonne": 10},
        tariff={"urdb_file": "tariff.json"},
        generators=[DIESEL],
    )
    tiny.change(**changes)
    tiny.write("jobs.csv", JOBS_HEADER + "report,17:00,24:00,2,1\n")
    tiny.write("tariff.json", json.dumps(record()))
    tiny.write_series("air.csv", "temperature (°C)", lambda at: 22)
    tiny.write_series("sun.csv", "solar_mw", lambda at: 2 * (at.hour == 12))
    tiny.write_series("co2.csv", "intensity (g/kWh)", lambda at: 400)
    return tiny


def test_the_generator_is_a_lever_whose_fuel_is_cash_and_whose_tonnes_are_not(tmp_path):
    # At 18:00 it saves 3 x $40 and emits 3 x 0.3 t more. The grid's 240 MWh emit 96 t.
    tiny = TinySite(tmp_path, generators=[DIESEL], carbon={"file": "co2.csv", "usd_per_tonne": 10})
    tiny.write_series("co2.csv", "intensity (g/kWh)", lambda at: 400)
    study(tiny, "levers", D1)
    assert stored(tiny, "combination", "bills_usd + 5600") == {
        "none": 0,
        "battery": 320,
        "generator": 120,
        "battery + generator": 440,
    }
    assert stored(tiny, "combination", "penalties_usd + 960")["generator"] == -9


def test_the_queue_runs_jobs_first_thing_whatever_the_sun_and_the_heat(tmp_path):
    # From 10:00, 8 MW of sun lift the limit for 50% of cooling. At 13:00 power is free and cool.
    tiny = TinySite(
        tmp_path, compute={"jobs": "jobs.csv"}, cooling=COOLING, solar={"file": "sun.csv"}
    )
    tiny.write("jobs.csv", JOBS_HEADER + "report,10:00,24:00,6,3\n")
    tiny.write_series("air.csv", "temperature (°C)", lambda at: 40 if at.hour in (10, 11) else 20)
    tiny.write_series("sun.csv", "solar_mw", lambda at: {10: 8, 11: 8, 13: 30}.get(at.hour, 0))
    [day], _ = site_days(tiny.site, tiny.warehouse, [D1])
    queue = solve(queue_instance(day.instance), gap_usd=0)
    assert queue.job_power_mw["report"][10:14] == pytest.approx([3, 3, 0, 0], abs=1e-6)


def test_sets_of_levels_keep_the_measured_curve_and_the_budget(tmp_path):
    # The budget is three hours at 0.9 or two at 0.85, where power is 0.675. 2.5 MW follow it.
    free = {"dvfs_usd_per_hour": 0}
    tiny = TinySite(tmp_path, price=lambda at: 100, battery=None, compute=CURVE, penalties=free)
    run = study(tiny, "dvfs", D1, levels=[3, 3], spans=[0.15, 0.4])
    assert stored(tiny, "level_set", "operating_value_usd + 24000") == {
        "as measured": 3 * 2.5 * 30,
        "2 levels, 85% to 100%": 2 * 2.5 * 32.5,
        "none": 0,
    }
    assert "a continuous clock are left out" in run.notes[1]
    assert "within the site's 1.25%" in run.notes[2]


def test_an_order_frees_its_generator_under_any_limit_that_it_lowers(tmp_path):
    tiny = TinySite(
        tmp_path,
        price=lambda at: 100,
        battery=None,
        grid={"curtailments": "orders.csv"},
        generators=[{**DIESEL, "only_under_orders": True}],
    )
    tiny.write("orders.csv", f"start,end,load_limit_mw\n{D1} 15:00,{D1} 17:00,13\n")
    study(tiny, "interconnection", D1, load_limits=[14], ramp_limits=[9], fixed_shares=[])
    by_limit = stored(tiny, "limit_value", where="(labels ->> 'swept_limit') = 'load'")
    assert by_limit == {"12.0": -24_000, "14.0": -24_000 + 2 * 3 * 40}


@pytest.mark.parametrize(("allowed", "end"), [(2, "up to 2."), (1, "up to 2: too many, so its")])
def test_a_study_says_when_its_days_overspend_a_generators_year(tmp_path, allowed, end):
    tiny = TinySite(tmp_path, battery=None, generators=[{**DIESEL, "hours_per_year": allowed}])
    assert end in study(tiny, "workload", load_scales=[1]).notes[-1]


def test_a_weekday_demand_charge_is_spread_over_the_months_weekdays(tmp_path):
    # June 2025 has 21. Its first day is a Sunday.
    tiny = TinySite(tmp_path, battery=None, prices__energy=None, tariff={"urdb_file": "rates.json"})
    tiny.write("rates.json", json.dumps(record()))
    study(tiny, "workload", load_scales=[1])
    values = tiny.rows("select operating_value_usd from study_results order by operating_day")
    sunday, monday = 24 * 50 + 10_000 / 30, 18 * 50 + 6 * 120 + 10_000 / 30 + 15_000 / 21
    assert [usd for (usd,) in values] == pytest.approx([-10 * sunday, -10 * monday])


def test_every_study_agrees_on_the_whole_site_as_it_is(tmp_path):
    tiny = whole_site(tmp_path)
    studies = {
        "sizing": {"products": [CUBE], "units": [4], "cycle_limits": [1]},
        "interconnection": {"load_limits": [12], "ramp_limits": [30], "fixed_shares": []},
        "dvfs": {"levels": [3], "spans": [0.4]},
        "workload": {"load_scales": [1], "job_scales": [1]},
        "robustness": {"scenario_counts": [1], "fresh_scenarios": 5},
        "levers": {},
    }
    for name, options in studies.items():
        assert not study(tiny, name, D1, **options).failures
    [day], _ = site_days(tiny.site, tiny.warehouse, [D1])
    best = tiny.rows("select max(operating_value_usd) from study_results group by study_run")
    own_usd = solve(day.instance, gap_usd=0).operating_value_usd
    assert [usd for (usd,) in best] == pytest.approx([own_usd] * len(studies), abs=0.02)
    [(apart_usd, combinations)] = tiny.rows(
        """select max(abs(services_usd + bills_usd + penalties_usd - operating_value_usd)),
        count(labels ->> 'combination') from study_results"""
    )
    assert (apart_usd, combinations) == pytest.approx((0, 16), abs=1e-6)


@pytest.mark.parametrize("prices", ["actual", "forecast"])
def test_each_file_makes_a_study_stale_by_what_the_study_knew_of_it(tmp_path, prices):
    tiny = whole_site(tmp_path / "site", operations={"prices": prices})
    study(tiny, "workload", D2, load_scales=[1], job_scales=[1])
    originals = {path: path.read_bytes() for path in tiny.folder.glob("*.*")}

    def review():
        with one_turn(tiny.warehouse) as warehouse:
            said = " ".join(review_studies(tiny.site, warehouse))
        for path, content in originals.items():
            path.write_bytes(content)
        return said

    for file, name, is_forecast in (
        ("sun.csv", "solar output", True),
        ("air.csv", "temperature", prices == "forecast"),
        ("co2.csv", "carbon intensity", prices == "forecast"),
    ):
        for day, is_known in (("2025-05-30", is_forecast), (D2, not is_forecast), (D3, False)):
            text = (tiny.folder / file).read_text()
            tiny.write(file, re.sub(rf"({day}T17:.*),.*", r"\1,19", text))
            assert (f"the {name} that it was made from changed" in review()) == is_known

    tiny.write("tariff.json", json.dumps(record(flatdemandstructure=[[{"rate": 1}]] * 2)))
    assert "the tariff that it was made from changed" in review()
    tiny.change(tariff=None)
    assert "the tariff that it was made from changed" in review()
    tiny.change(generators=[{**DIESEL, "max_mw": 2, "start_minutes": 1}])
    assert "(generators.diesel.max_mw was 3 and is 2)" in review()
    moved = shutil.copytree(tiny.folder, tmp_path / "moved", ignore=shutil.ignore_patterns("home"))
    assert review_studies(load_site(moved / "site.toml"), tiny.warehouse) == []
