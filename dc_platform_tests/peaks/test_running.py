"""From the system's files to set points and the bill. The peak is on 29 June from 17:00."""

import json
from datetime import date

import pytest

from dc_platform.core.outcome import Stage
from dc_platform.runtime.live import replan
from dc_platform.runtime.pipeline import review
from dc_platform_tests.ledger.sites import near
from dc_platform_tests.peaks.sites import (
    DIESEL,
    FORECAST,
    HOT,
    JUNE_28,
    JUNE_29,
    JUNE_30,
    RULE,
    USUAL,
    Peaked,
    surprising,
    system,
)
from dc_platform_tests.sites import errors, local, planned_days
from dc_platform_tests.studies.connection.sites import study as connection_study
from dc_platform_tests.studies.tools import study
from dc_platform_tests.tariffs.records import NO_FLAT, NO_PERIODS, record

CLOSED = {"control": "closed_loop", "look_ahead_hours": 0}
AT_THE_PEAK = f"interval_start_local = '{JUNE_29} 17:00'"


def test_every_lever_answers_and_the_ledger_bills_the_true_peak(tmp_path):
    tiny = Peaked(
        tmp_path,
        jobs=f"{JUNE_29},a,16:00,20:00,6,2\n",
        price=lambda at: 40 if at.hour == 17 else 50,  # which would draw all levers to that hour
        generators=[DIESEL],
        compute={"dvfs_levels": [0.8, 1], "dvfs_sensitive_share": 0.5},
    )
    assert not errors(tiny.run(JUNE_28, JUNE_30))
    columns = "battery_mw, job_power_mw, dvfs_level, generator_mw, net_load_mw"
    assert tiny.meter(columns, AT_THE_PEAK) == [near((-4, 0, 0.8, 1, 10 - 4 - 1 - 1))]
    assert tiny.meter("soc", f"interval_start_local = '{JUNE_29} 16:00'") == [near((1,))]
    assert tiny.booked("coincident_peak_usd", "site") == near([0, -4 * 24_000, 0])
    assert tiny.booked("tariff_usd") == near([0, 4 * 24_000, 0])
    assert tiny.booked("peak_estimate_usd", "site") == [0, 0, 0]
    # A plan's expectation is not cash.
    assert tiny.booked("tariff_usd", book="planned") == near([0, 0, 0])
    assert 0.7 * 96_000 < tiny.booked("peak_estimate_usd", book="planned")[1] <= 96_000
    assert tiny.rows("select idle_load_mw, no_battery_net_load_mw from settled_peaks") == [
        near((10 + 6 / 24, 8))
    ]

    # A correction makes the last day the peak, on which the site did nothing.
    tiny.set_system(system({JUNE_29: 1180, JUNE_30: 1190}))
    assert not errors(tiny.run(JUNE_30))
    assert tiny.booked("coincident_peak_usd", "no_battery") == near([0, 0, -10 * 24_000])
    assert tiny.rows("select operating_day, is_final from system_peaks") == [(JUNE_30, True)]
    assert review(tiny.site, tiny.warehouse) == []
    tiny.set_system(system({JUNE_29: 1170}), "forecast.csv")
    tiny.run(JUNE_30)
    assert "the system forecast changed" in str(review(tiny.site, tiny.warehouse))


def surprised(folder, until=None):
    return Peaked(
        folder,
        first_day=str(JUNE_29),
        load_mw=surprising(until),
        forecast_mw=USUAL,
        generators=[DIESEL | {"start_minutes": 30}],
        operations=CLOSED,
    )


def test_a_chance_that_rises_causes_a_replan_and_the_later_load_changes_nothing_before(tmp_path):
    tiny, cooled = surprised(tmp_path / "hot"), surprised(tmp_path / "cooled", local(JUNE_29, 11))
    for each in (tiny, cooled):
        assert not errors(each.run(JUNE_29))
    assert tiny.rows("select sum(chance) from plan_peak_chances")[0][0] < 0.02
    assert tiny.meter("battery_mw, generator_mw", AT_THE_PEAK) == [near((-4, 1))]
    assert ("the chance of a peak",) in tiny.rows("select reason from replans")
    assert cooled.meter("generator_mw", AT_THE_PEAK) == [(0,)]
    morning = "battery_mw, generator_mw, net_load_mw, replan_id", "hour(interval_start_local) < 12"
    assert tiny.meter(*morning) == cooled.meter(*morning)

    [alert] = replan(tiny.site, tiny.warehouse, local(JUNE_29, 13)).likely_peaks
    assert alert.event == "likely_peak"
    assert alert.text.endswith("most likely from 17:00")
    assert not replan(cooled.site, cooled.warehouse, local(JUNE_29, 15)).likely_peaks


def test_nothing_is_spent_on_load_below_the_minimum(tmp_path):
    tiny = Peaked(
        tmp_path,
        first_day=str(JUNE_29),
        rule={"minimum_mw": 9.5},
        battery=None,
        generators=[DIESEL],
    )
    assert not errors(tiny.run(JUNE_29))
    assert tiny.meter("generator_mw", AT_THE_PEAK) == [near((0.5,))]
    assert tiny.booked("coincident_peak_usd", "site") == near([-9.5 * 24_000])


@pytest.mark.parametrize("name", ["system.csv", "forecast.csv"])
def test_files_that_do_not_cover_a_day_fail_it_before_any_solve(tmp_path, name):
    tiny = Peaked(
        tmp_path, operations={"prices": "forecast"}, scenarios={"load_forecast": "history"}
    )
    tiny.set_system(HOT, name, last=date(2025, 6, 25))
    outcomes = tiny.run(JUNE_28)
    assert f"{name} does not cover {JUNE_28}" in str(outcomes[Stage.SCENARIOS, JUNE_28].error)
    assert not planned_days(outcomes)


def test_a_records_coincident_rate_is_billed_on_the_utilitys_peak(tmp_path):
    fields = record(**NO_FLAT, **NO_PERIODS, coincidentratestructure=[[{"rate": 7, "adj": 1}]])
    rule = {"rule": "urdb", "system_load": {"file": "system.csv"}} | FORECAST
    tiny = Peaked(tmp_path, first_day=str(JUNE_29))
    tiny.write("rate.json", json.dumps(fields))
    tiny.change(tariff={"urdb_file": "rate.json", "coincident_peaks": [rule]})
    assert not errors(tiny.run(JUNE_29))
    assert tiny.booked("coincident_peak_usd", "site") == near([-6 * 8000])


def test_sizing_counts_the_days_share_of_the_years_charge(tmp_path):
    tiny = Peaked(tmp_path, first_day=str(JUNE_29))
    unit = {"products": ["Cube,4,4,365000,1"], "cycle_limits": [1], "units": [1]}
    run = study(tiny, "sizing", JUNE_30, first=JUNE_29, consecutive=True, **unit)
    without, fleet = tiny.rows(
        "select sum(bills_usd) from study_results group by labels ->> 'units' order by 1"
    )
    assert fleet[0] - without[0] == near(4 * 24_000 * 2 / 365)
    assert any("1 of 1 a year" in note for note in run.notes)


def test_a_connections_new_generator_is_credited_with_the_peak_that_it_lowers(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("dc_platform.studies.connection.growth.MOST_PERCENT", 100)
    tiny = Peaked(
        tmp_path,
        first_day=str(JUNE_29),
        battery=None,
        grid={"load_limit_mw": 12},
        operations=CLOSED,
    )
    found = connection_study(tiny, JUNE_30, first=JUNE_29, curtailed_shares=[1 / 48])
    [row] = [each for each in found.rows["equipment"] if each["is_best"]]
    # The cut is the peak's own hour, in which 2 MWh cost $275 and not $50.
    assert (row["battery_mwh"], row["generator_mw"]) == (0, 2)
    assert row["bill_change_usd_per_year"] == near(2 * 225 * 365 / 2 - 2 * 24_000)


def test_a_rule_that_is_renamed_in_season_bills_its_peak_once(tmp_path):
    heights_mw = {JUNE_28: 1100, JUNE_29: 1180}
    tiny = Peaked(tmp_path, battery=None)
    tiny.set_system(system(heights_mw), last=JUNE_28)
    tiny.plan(JUNE_28)
    [charge_usd] = tiny.booked("coincident_peak_usd", "site")
    assert charge_usd < 0
    tiny.change(tariff={"coincident_peaks": [RULE | FORECAST | {"name": "transmission"}]})
    tiny.set_system(system(heights_mw))
    tiny.plan(JUNE_29)
    # The load is steady, so the charge only moves to the higher day.
    assert tiny.booked("coincident_peak_usd", "site") == pytest.approx([0, charge_usd])
    assert tiny.rows("select distinct rule from plan_peak_chances") == [("transmission",)]


def test_a_known_order_comes_before_a_peak_that_costs_more_than_a_breach(tmp_path):
    # The full 4 MWh battery can serve the peak at 17:00, at $240,000 a MW, or the order after it.
    tiny = Peaked(
        tmp_path,
        rule={"usd_per_mw_year": 240_000},
        battery={"soc_initial": 1, "soc_terminal": False},
        grid={"curtailments": "orders.csv"},
    )
    tiny.write("orders.csv", "start,end,load_limit_mw\n2025-06-29 18:00,2025-06-29 19:00,7\n")
    tiny.plan(JUNE_29, start_fresh=True)
    assert tiny.meter("net_load_mw", "hour(interval_start_local) in (17, 18)") == [
        (pytest.approx(9),),
        (pytest.approx(7),),
    ]
