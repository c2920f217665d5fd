"""Batch work from day to day, worked out by hand."""

import pytest

from dc_platform.core.outcome import Check, Stage
from dc_platform.planning.plan_warnings import find_plan
from dc_platform_tests.ledger.sites import Chain, near
from dc_platform_tests.sites import D1, D2, D3, D4, errors, local, planned_days

STILL = {"cycle_limit": 0, "degradation_usd_per_mwh": 1000}
# Two hours at 2 MW do 4 of its 30 MWh.
TOO_BIG = f"{D1},big,22:00,24:00,30,2\n"


def test_work_that_stays_undone_is_fined_once_and_the_fine_returns_when_it_is_done(tmp_path):
    # At $9,000 nothing is worth running. On the fourth day 6 MWh run 1, 2 and 3 hours late.
    tiny = Chain(
        tmp_path,
        jobs=f"{D1},a,00:00,24:00,6,2\n",
        price=lambda at: 9000 if at.date() < D4 else 50,
        battery=None,
    )
    outcomes = tiny.run(D1, D4)
    for book in ("planned", "realized"):
        assert tiny.booked("jobs_usd", "site", book) == near([-12_000, 0, 0, 12_000 - 1200])
    told = "as planned, work is left unfinished, and carried to the next day: 6 MWh of 'a'"
    assert outcomes[Stage.SCHEDULE, D1].checks[Check.WORK] == [told]
    assert told in outcomes[Stage.SCHEDULE, D1].warnings
    assert find_plan(tiny.site, tiny.warehouse, D1, None)[1] == [told]
    assert outcomes[Stage.SCHEDULE, D4].checks[Check.WORK] == []


def test_without_carry_over_undone_work_is_dropped_and_fined(tmp_path):
    tiny = Chain(tmp_path, jobs=TOO_BIG, battery=None, operations={"carry_over": False})
    warnings = tiny.run(D1, D2)[Stage.SCHEDULE, D1].warnings
    assert warnings == ["as planned, work is left unfinished, and dropped: 26 MWh of 'big'"]
    assert tiny.booked("jobs_usd", "site") == near([-52_000, 0])
    assert tiny.booked("cancelled_mwh", "site") == near([26, 0])


def test_deferred_work_is_a_debt_that_the_next_day_reverses(tmp_path):
    # The job waits for the $20 hours after midnight. Until then it is owed at the day's mean.
    tiny = Chain(
        tmp_path,
        jobs=f"{D1},night,22:00,06:00+1,4,2\n",
        price=lambda at: 90 if at.hour >= 22 else 20,
        battery=None,
    )
    tiny.run(D1, D2)
    for book in ("planned", "realized"):
        assert tiny.booked("inventory_end_usd", "site", book) == near([-4 * 620 / 24, 0])
        assert tiny.booked("penalties_usd", "site", book) == near([0, 0])
        assert sum(tiny.booked("value_usd", "site", book)) == near(-2 * 6200 - 80)


@pytest.mark.parametrize("left_mwh", [0, 30])
def test_a_jobs_surprise_reaches_the_baseline(tmp_path, left_mwh):
    tiny = Chain(
        tmp_path,
        jobs=f"{D1},two days,00:00,24:00+1,20,2\n",
        price=lambda at: 60 if at.date() == D1 and at.hour >= 2 else 50,
        readings=f"{D2} 00:00,,,two days,{left_mwh}\n",
        battery=STILL,
    )
    tiny.run(D1, D2)
    assert (
        sum(tiny.work_mwh(D2).values()) == sum(tiny.work_mwh(D2, "no_battery").values()) == left_mwh
    )
    assert tiny.booked("value_usd") == near([0, 0])


def test_a_reading_during_the_day_is_carried_to_its_end(tmp_path):
    # At 1 MW all day, 12 MWh should be left at noon. 15 are, so 3 are overdue at midnight.
    tiny = Chain(
        tmp_path, jobs=",a,00:00,24:00,24,1\n", readings=f"{D1} 12:00,,,a,15\n", battery=None
    )
    tiny.run(D1, D2)
    assert tiny.work_mwh(D2) == {"a (overdue)": 3, "a": 24}
    assert tiny.booked("released_mwh", "site") == near([27, 24])


@pytest.mark.parametrize("readings", ["", f"{D2} 23:59,,,big,26\n"], ids=["unmeasured", "measured"])
def test_work_outlives_a_failed_day(tmp_path, readings):
    tiny = Chain(
        tmp_path,
        jobs=TOO_BIG + ",daily,08:00,12:00,3,1\n",
        price=lambda at: None if at == local(D2, 15) else 50,
        readings=readings,
        battery=None,
    )
    assert planned_days(tiny.run(D1, D2)) == [D1]
    assert f"there is no plan for {D2}" in tiny.plan(D3).warnings[0]
    assert tiny.work_mwh(D3) == {"big (overdue)": 26, "daily (overdue)": 3, "daily": 3}
    assert tiny.booked("released_mwh", "site") == near([33, 6])


def test_edits_of_the_jobs_file_reach_work_already_released(tmp_path):
    # The evening is dear and the later days can hold all of both, so neither runs on the first.
    rows = f"{D1},deleted,18:00,24:00+2,40,2\n{D1},resized,18:00,24:00+2,10,2\n"
    tiny = Chain(tmp_path, jobs=rows, price=lambda at: 90 if at.hour >= 18 else 20, battery=None)
    tiny.run(D1)
    tiny.set_jobs(
        f"{D1},resized,18:00,24:00+2,16,2\n{D1},added,20:00,24:00+2,30,2\n,nightly,22:00,06:00+1,8,2\n"
    )
    warnings = "; ".join(tiny.plan(D2).warnings)
    assert tiny.work_mwh(D2) == {
        f"resized (from {D1})": 16,
        f"added (from {D1})": 30,
        f"nightly (from {D1})": 6,
        "nightly": 8,
    }
    assert f"'deleted (from {D1})' is no longer in the jobs file, so its 40.0 MWh" in warnings
    assert f"'resized (from {D1})' now has 16.0 MWh to do, not 10.0" in warnings
    assert tiny.booked("cancelled_mwh", "site") == near([0, 40])
    assert tiny.booked("penalties_usd", "site") == near([0, 0])


def test_a_later_deadline_does_not_release_a_finished_job_again(tmp_path):
    tiny = Chain(tmp_path, jobs=",a,08:00,12:00,3,1\n", battery=None)
    tiny.run(D1)
    tiny.set_jobs(",a,08:00,06:00+1,3,1\n")
    tiny.run(D2)
    assert tiny.work_mwh(D2) == {"a": 3}


@pytest.mark.parametrize("how", ["deleted", "restart"])
def test_overdue_work_that_is_given_up_keeps_its_fine(tmp_path, how):
    tiny = Chain(tmp_path, jobs=TOO_BIG, battery=None)
    tiny.run(D1)
    if how == "deleted":
        tiny.set_jobs("")
    assert "26.0 MWh" in tiny.plan(D2, start_fresh=how == "restart").warnings[0]
    assert tiny.booked("jobs_usd", "site") == near([-52_000, 0])
    assert tiny.booked("cancelled_mwh", "site") == near([0, 26])


def test_a_reading_of_an_unknown_job_fails_the_next_day(tmp_path):
    tiny = Chain(tmp_path, readings=f"{D1} 23:59,,,mistyped,5\n", battery=None)
    assert "'mistyped' on 2025-06-01, which had no such job" in errors(tiny.run(D1, D2))[D2]


def test_a_window_off_the_hour_is_used_in_full(tmp_path):
    tiny = Chain(tmp_path, jobs=",a,10:00,11:30,3,2\n,b,22:30,24:00,3,2\n", battery=None)
    assert tiny.plan(D1).warnings == []
    assert tiny.booked("done_mwh", "site") == near([6])
    assert tiny.booked("penalties_usd", "site") == near([0])


@pytest.mark.parametrize("name", ["big", "big (overdue)"])
def test_a_job_that_is_reported_finished_draws_no_more(tmp_path, name):
    # The overdue 26 MWh would run at 2 MW until 13:00. At 06:00 nothing is left.
    readings = f"{D2} 06:00,,,{name},0\n{D2} 23:59,,,{name},0\n"
    tiny = Chain(tmp_path, jobs=TOO_BIG, readings=readings, battery=None)
    tiny.run(D1, D2)
    figures = [
        tiny.booked(figure, "site")[1] for figure in ("done_mwh", "cancelled_mwh", "drawn_mwh")
    ]
    assert figures == near([12, 14, 252])


@pytest.mark.parametrize(
    ("row", "work_mwh", "fines_usd"),
    [
        ("24:00,10,2", {"big (overdue)": 6}, -40_000),
        ("24:00,40,2", {"big (overdue)": 36}, 0),
        ("24:00+2,30,2", {f"big (from {D1})": 26}, 0),
    ],
    ids=["shrunk", "grown", "put off"],
)
def test_edits_reach_overdue_work(tmp_path, row, work_mwh, fines_usd):
    tiny = Chain(tmp_path, jobs=TOO_BIG, battery=None, penalties={"tardy_usd_per_mwh_hour": 0})
    tiny.run(D1)
    tiny.set_jobs(f"{D1},big,22:00,{row}\n")
    tiny.run(D2)
    assert tiny.work_mwh(D2) == work_mwh
    assert sum(tiny.booked("jobs_usd", "site")) == near(fines_usd)


def test_a_stale_plan_that_never_knew_a_job_does_not_make_it_run_twice(tmp_path):
    tiny = Chain(
        tmp_path, price=lambda at: 20 if at.date() == D2 and at.hour >= 18 else 50, battery=None
    )
    tiny.run(D1, D3)
    tiny.set_jobs(f"{D2},late,18:00,24:00+2,48,2\n")
    tiny.run(D2)
    tiny.run(D4)
    assert tiny.booked("done_mwh", "site") == near([0, 12, 0, 36])


def test_a_job_that_is_reported_before_its_release_is_not_owed_twice(tmp_path):
    tiny = Chain(
        tmp_path,
        jobs=f"{D1},eve,20:00,24:00+1,10,2\n{D2},next,08:00,20:00,3,2\n",
        price=lambda at: 90 if at.hour >= 20 else 20,
        readings=f"{D1} 10:00,,,eve,10\n{D1} 23:00,,,next,3\n",
        battery=None,
    )
    tiny.run(D1, D2)
    assert tiny.work_mwh(D2) == {f"eve (from {D1})": 10, "next": 3}


def test_less_work_reported_of_one_run_comes_off_that_run(tmp_path):
    # At $9,000 nothing runs: 6 MWh are left of the night before, and 8 of this one.
    tiny = Chain(
        tmp_path,
        jobs=",night,22:00,06:00+1,8,2\n",
        price=lambda at: 9000,
        readings=f"{D2} 00:00,,,night (from 2025-05-31),6\n{D2} 00:00,,,night,5\n",
        battery=None,
    )
    tiny.run(D1, D2)
    assert tiny.work_mwh(D2) == {"night (overdue)": 6, f"night (from {D1})": 5, "night": 8}
