"""Which moment a reading speaks for, and what a day opens with."""

from datetime import date

import numpy as np
import pytest

from dc_platform.days import OperatingDay
from dc_platform.inputs.telemetry import as_of
from dc_platform_tests.ledger.quick.paper import Paper, at, job, readings
from dc_platform_tests.ledger.sites import near
from dc_platform_tests.sites import D1, D2, D3, D4, ZONE

FIRST = OperatingDay(D1, ZONE, 30)
DEMAND = {"demand_usd_per_mw_month": 1000}


def meter(mw_by_hour):
    return readings(*((at(D1, h), {"net_load_mw": mw}) for h, mw in sorted(mw_by_hour.items())))


def by_step(telemetry):
    meter_mw, is_whole = telemetry.meter(FIRST)
    assert len(meter_mw) == 48
    return {step: mw for step, mw in enumerate(meter_mw) if not np.isnan(mw)}, is_whole


def test_the_meter_gives_each_steps_mean_and_a_lone_midnight_is_yesterdays():
    assert by_step(meter({})) == ({}, False)
    assert by_step(meter({0: 99, 1: 10, 1.25: 13, 1.5: 7, 24: 99})) == ({2: 11.5, 3: 7}, False)
    assert by_step(meter({1 / 3600: 5})) == ({0: 5}, False)
    hourly = dict.fromkeys(range(24), 10)
    assert by_step(meter(hourly)) == (dict.fromkeys(range(0, 48, 2), 10), True)
    assert not by_step(meter(hourly | {5: None, 6.5: 10, 24: 10}))[1]


@pytest.mark.parametrize(("hour", "final_mw"), [(23.4, None), (23.5, 7), (24, 7), (24.1, None)])
def test_only_the_last_step_says_what_the_next_day_ramps_from(hour, final_mw):
    assert meter({1: 5, 2: 6, hour: 7}).final_net_load_mw(FIRST) == final_mw


def test_a_jobs_last_reading_is_the_one_that_counts():
    rows = ((at(D1, n / 60), {"job": "ab"[n % 2], "unfinished_mwh": n}) for n in range(1000))
    last = readings(*rows).last_by_job()
    assert {name: reading.value for name, reading in last.items()} == {"a": 998, "b": 999}


def test_a_reading_within_the_last_step_speaks_for_the_days_end():
    assert [as_of(at(D1, hour), FIRST) for hour in (3.25, 23.5, 23.6)] == [3.25, 23.5, 24]


def test_the_next_day_opens_where_the_last_one_ended():
    paper = Paper()
    paper.happen(D1, load={23.5: 10, ...: 9}, energy=50)
    paper.plan(D1, charge={23: 3})
    site, baseline = (paper.opening(D2).states[name] for name in ("site", "no_battery"))
    assert (site.stored_mwh, site.net_load_mw, site.fixed_load_mw) == (3, 13, 10)
    assert (baseline.stored_mwh, baseline.net_load_mw) == (0, 10)

    paper.read(D1, 24, net_load_mw=12.5)
    assert [state.net_load_mw for state in paper.opening(D2).states.values()] == [12.5, 9.5]
    assert (paper.opening(D2).continues, paper.opening(D2).warnings) == (True, [])


def test_after_a_gap_the_charge_is_kept_and_only_readings_say_more():
    paper = Paper(tariff=DEMAND)
    paper.live(D1, charge={5: 1})
    state = paper.opening(D4).states["site"]
    assert (state.stored_mwh, state.net_load_mw, state.month_peak_mw) == (1, None, 11)

    paper.read(D2, 9, net_load_mw=15, soc=0.75)
    paper.read(D3, 23.75, net_load_mw=8)
    paper.read(D4, 1, net_load_mw=99, soc=0)
    state = paper.live(D4).states["site"]
    assert (state.stored_mwh, state.net_load_mw, state.month_peak_mw) == (3, 8, 15)
    assert paper.booked("demand_usd", "no_battery") == near([-10_000, -89_000])
    assert paper.booked("found_mwh") == near([0, 2 - 3])


def test_a_resized_battery_keeps_its_energy_and_a_new_one_starts_as_its_file_says():
    paper = Paper(battery={"soc_initial": 0.25})
    paper.live(D1, charge={5: 2})

    def stored_mwh(day=D2, afresh=False):
        return paper.opening(day, afresh).states["site"].stored_mwh

    paper.change(battery={"energy_mwh": 8})
    assert (stored_mwh(), stored_mwh(afresh=True)) == (3, 2)
    battery = paper.site.battery.model_dump(exclude_unset=True)
    paper.change(battery={"energy_mwh": 2})
    assert stored_mwh() == 2
    paper.change(battery=None)
    assert paper.live(D2).states["site"].stored_mwh == 0
    paper.change(battery=battery)
    assert stored_mwh(D3) == 2


def test_a_month_joined_late_takes_its_peak_from_the_meter_or_warns():
    paper = Paper(tariff=DEMAND)
    assert paper.opening(D1).warnings == Paper().opening(D2).warnings == []
    assert paper.opening(D2).warnings == [
        "the month's peak so far is unknown, so this day is billed for all of it; "
        "start on the 1st, or give the month's net load in `operations.telemetry`"
    ]
    paper.read(date(2025, 5, 31), 9, net_load_mw=20)
    paper.read(D1, 9, net_load_mw=14)
    assert paper.live(D4).warnings == []
    assert paper.booked("demand_usd") == paper.booked("demand_usd", book="planned") == [-14_000]


@pytest.mark.parametrize(
    ("mw_by_hour", "peaks_mw"),
    [
        ({9: 16}, [16, 18]),
        ({9: 11, 9.5: 11}, [12, 14]),  # stray readings cannot lower the peak
        ({step / 2: 11 if step // 2 == 9 else 9 for step in range(48)}, [11, 13]),
    ],
)
def test_the_meter_corrects_both_peaks_alike_and_no_energy(mw_by_hour, peaks_mw):
    paper = Paper(battery={"soc_initial": 1})
    for hour, mw in mw_by_hour.items():
        paper.read(D1, hour, net_load_mw=mw)
    paper.happen(D1, load={9: 14, ...: 10}, energy=50)
    paper.plan(D1, discharge={9: 2})
    assert paper.booked("peak_mw") + paper.booked("peak_mw", "no_battery") == near(peaks_mw)
    assert paper.booked("energy_usd") == near([-242 * 50])


def test_a_reading_of_the_charge_counts_from_its_step_on():
    paper = Paper(battery={"soc_initial": 1})
    paper.read(D1, 6, soc=0.25)
    paper.live(D1, discharge={18: 4})
    assert (paper.booked("found_mwh"), paper.booked("discharged_mwh")) == ([-3], [1])
    assert paper.rows("ledger_days")[0]["curtailed_schedule_mwh"] == 3


def test_without_carry_over_each_day_starts_from_the_file_and_ignores_readings():
    paper = Paper(
        job("night", 22, 30, 8), battery={"soc_initial": 0.5}, operations={"carry_over": False}
    )
    paper.read(D1, 6, soc=1)
    for day in (D1, D2):
        opening = paper.live(day, discharge={18: 2}, jobs={"night": {23: 1}})
        assert (opening.continues, opening.warnings, opening.job_rows) == (False, [], paper.jobs)
    for book in ("planned", "realized"):
        assert paper.booked("inventory_end_usd", book=book) == near([-100, -100])
        assert paper.booked("value_usd", "added", book) == near([0, 0])
        assert paper.booked("jobs_usd", book=book) == near([-7 * 2000] * 2)


def test_a_plan_on_forecasts_knows_only_what_was_measured_by_its_deadline():
    paper = Paper(operations={"prices": "forecast", "bid_deadline": "10:00"})
    paper.happen(D1, load={9: 13, 10: 19, ...: 10}, energy=50)
    paper.read(D1, 10, soc=0.25)
    paper.read(D1, 11, soc=1)
    paper.plan(D1, charge={20: 1}, expects={"loads": [9, 11]})
    state = paper.opening(D2).states["site"]
    assert (state.stored_mwh, state.month_peak_mw, state.net_load_mw) == (2, 13, 10)
    paper.plan(D2)  # by the next deadline, the rest of the first day is known
    state = paper.opening(D3).states["site"]
    assert (state.stored_mwh, state.month_peak_mw) == (4, 19)


def test_readings_stay_the_sites_when_it_names_another_file():
    paper = Paper()
    paper.read(D1, 12, soc=1)
    paper.live(D1)
    [found_mwh] = paper.booked("found_mwh")
    assert found_mwh > 0
    paper.change(operations={"telemetry": "/new.csv"})
    assert paper.settle() == []
    paper.read(D1, 6, net_load_mw=10)
    assert (paper.settle(), paper.booked("found_mwh")) == ([D1], [found_mwh])


def test_a_late_reading_changes_what_the_next_day_could_discharge():
    paper = Paper(battery={"soc_initial": 1})
    paper.live(D1)
    paper.live(D2, discharge={0: 4})
    paper.read(D1, 24, soc=0.25)
    paper.settle()
    assert paper.booked("discharged_mwh") == [0, 1]
    assert paper.booked("discharged_mwh", book="planned") == [0, 4]


def test_readings_from_the_month_before_open_a_day():
    paper = Paper()
    paper.read(date(2025, 5, 31), 12, soc=0.25)
    paper.live(D1)
    paper.read(D2, 12, soc=0.75)
    paper.live(date(2025, 7, 2))
    assert paper.booked("stored_end_mwh") == [1, 3]


def test_a_whole_day_of_readings_leaves_no_peak_awaited():
    paper = Paper()
    for hour in range(24):
        paper.read(D1, hour, net_load_mw=9)
    paper.plan(D1)
    assert paper.opening(D2).states["site"].month_peak_mw == 9


def test_a_whole_day_of_readings_without_a_plan_counts_from_its_first_midnight():
    paper = Paper(tariff=DEMAND)
    for hour in range(24):
        paper.read(D1, hour, net_load_mw=9 if hour else 15)
    paper.live(D2)
    assert paper.booked("demand_usd") == [-15_000]
