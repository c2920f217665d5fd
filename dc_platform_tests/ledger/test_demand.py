"""The month's demand charge, worked out by hand."""

from datetime import date

import pytest

from dc_platform.core.outcome import Check, Stage
from dc_platform.days import DAY
from dc_platform_tests.ledger.sites import Chain, near
from dc_platform_tests.sites import D1, D2, D3, D4, local

DEMAND = {"demand_usd_per_mw_month": 1000}


def test_a_daily_job_is_run_if_the_month_is_worth_its_peak(tmp_path):
    # 2 MW more cost $30,000 once. The job's fine is $24,000 a day, so on the 30th it is dropped.
    def unfinished(folder, day):
        tiny = Chain(
            tmp_path / folder,
            first_day=str(day),
            jobs=",evening,18:00,24:00,12,2\n",
            battery=None,
            tariff={"demand_usd_per_mw_month": 15_000},
            operations={"carry_over": False},
        )
        tiny.run(day)
        return tiny.rows("select unfinished_mwh, expected_peak_mw from plan_jobs, plans")[0]

    assert unfinished("first", D1) == near((0, 12))
    assert unfinished("last but one", date(2025, 6, 29)) == near((0, 12))
    assert unfinished("last", date(2025, 6, 30)) == near((12, 0))


def test_the_peak_outlives_a_restart_and_a_new_rate_bills_the_whole_month(tmp_path):
    tiny = Chain(
        tmp_path, load=lambda at: 14 if at == local(D1, 9) else 10, battery=None, tariff=DEMAND
    )
    tiny.run(D1)
    tiny.run(D3, start_fresh=True)
    tiny.change(tariff={"demand_usd_per_mw_month": 1500})
    tiny.run(D4)
    for book in ("planned", "realized"):
        assert tiny.booked("demand_usd", "site", book) == near([-14_000, 0, -7000])
        assert tiny.booked("tariff_usd", "site", book) == near([-14_000, 0, -7000])


def test_a_charge_that_is_added_later_sees_the_days_before(tmp_path):
    tiny = Chain(tmp_path, load=lambda at: 14 if at == local(D1, 9) else 10, battery=None)
    tiny.change(operations={"carry_over": False})
    tiny.run(D1)
    tiny.change(tariff=DEMAND)
    tiny.run(D2)
    assert tiny.booked("demand_usd", "site") == near([0, -14_000])


def test_each_month_has_its_own_peak(tmp_path):
    last = date(2025, 6, 30)
    tiny = Chain(
        tmp_path,
        first_day=str(last),
        load=lambda at: 14 if at.month == 6 else 10,
        battery=None,
        tariff=DEMAND,
    )
    tiny.run(last, last + 2 * DAY)
    assert tiny.booked("demand_usd", "site") == near([-14_000, -10_000, 0])


def test_a_correction_reaches_the_days_after_it(tmp_path):
    load_mw = {local(D2, 9): 12}
    tiny = Chain(tmp_path, load=lambda at: load_mw.get(at, 10), battery=None, tariff=DEMAND)
    tiny.run(D1, D2)
    assert tiny.booked("demand_usd", "site") == near([-10_000, -2000])
    load_mw[local(D1, 9)] = 11.5
    tiny.set_load(lambda at: load_mw.get(at, 10))
    outcomes = tiny.run(D3)
    assert tiny.booked("demand_usd", "site") == near([-11_500, -500, 0])
    assert "previous_value_added_usd" in outcomes[Stage.SETTLEMENT, D2].facts


@pytest.mark.parametrize("is_measured", [False, True])
def test_the_margin_is_neither_billed_nor_a_ramp(tmp_path, is_measured):
    hours = (f"{day} {hour:02}:00,,10,,\n" for day in (D1, D2, D3) for hour in range(24))
    tiny = Chain(
        tmp_path,
        readings="".join(hours) if is_measured else "",
        battery=None,
        grid={"ramp_limit_mw_per_hour": 0.5},
        scenarios={"margin_mw": 1},
        tariff=DEMAND,
    )
    outcomes = tiny.run(D1, D3)
    assert tiny.booked("cash_usd", "site", "planned") == near([-22_000, -12_000, -12_000])
    assert [outcomes[Stage.SCHEDULE, day].checks[Check.LIMITS] for day in (D2, D3)] == [[], []]
    assert tiny.stored(D2).instance.grid.initial_net_load_mw == near(11)


def test_a_peak_that_the_meter_adds_is_the_baselines_too(tmp_path):
    # Nine hours of charging at 0.4 MW hold the 14 MW hour to 10.4. The meter saw 2 more.
    tiny = Chain(
        tmp_path,
        load=lambda at: 14 if at.hour == 9 else 10,
        readings=f"{D1} 09:30,,12.4,,\n",
        tariff=DEMAND,
    )
    tiny.run(D1, D2)
    assert tiny.booked("month_peak_end_mw", "site") == near([12.4, 12.4])
    assert tiny.booked("month_peak_end_mw", "no_battery") == near([16, 16])
    assert tiny.booked("value_usd") == near([3600, 0])
    assert tiny.stored(D2, "no_battery").start.month_peak_mw == near(16)


def test_a_plan_is_billed_for_its_highest_scenario_until_the_day_is_measured(tmp_path):
    tiny = Chain(
        tmp_path,
        span=(20, 3),
        load=lambda at: 10 + 0.1 * (at.day * 7 % 5) if at.date() < D1 else None,
        battery=None,
        tariff=DEMAND,
        scenarios={"count": 10, "load_forecast": "history"},
    )
    tiny.run(D1, D2)
    peaks_mw = [max(each.fixed_load_mw) for each in tiny.stored(D1).instance.scenarios]
    assert max(peaks_mw) > min(peaks_mw) + 0.1
    assert tiny.booked("demand_usd", "site", "planned")[0] == near(-1000 * max(peaks_mw))
    assert tiny.stored(D2).start.month_peak_mw == near(max(peaks_mw))
    assert tiny.booked("demand_usd") == []


@pytest.mark.parametrize("fault", ["no price", "a gap in the load"])
@pytest.mark.parametrize("spike_day", [date(2025, 6, 29), date(2025, 6, 30)])
def test_the_peak_of_a_day_that_fails_is_billed_in_its_month(tmp_path, fault, spike_day):
    def load_mw(at):
        is_gap = fault != "no price" and at == local(spike_day, 15)
        return None if is_gap else 15 if at == local(spike_day, 9) else 10

    tiny = Chain(
        tmp_path,
        first_day="2025-06-28",
        load=load_mw,
        price=lambda at: None if fault == "no price" and at == local(spike_day, 15) else 50,
        battery=None,
        tariff=DEMAND,
    )
    tiny.run(date(2025, 6, 28), date(2025, 7, 1))
    *june_usd, july_usd = tiny.booked("demand_usd", "site")
    assert (sum(june_usd), july_usd) == near((-15_000, -10_000))
    outcomes = tiny.run(date(2025, 7, 2))
    assert [day for stage, day in outcomes if stage is Stage.SETTLEMENT] == [date(2025, 7, 2)]


def test_in_open_loop_the_swings_within_a_step_do_not_raise_the_peak_day_by_day(tmp_path):
    """Each hour has 9, 9, 9 and 13 MW. Charging up to a mean of 13 would make a peak of 16."""
    tiny = Chain(
        tmp_path,
        price=lambda at: 20 if at.hour == 3 else 21 + (at.hour == 18),
        grid={"meter_minutes": 15},
        tariff={"demand_usd_per_mw_month": 10_000},
    )
    tiny.set_load(lambda at: 13 if at.minute == 45 else 9, minutes=15)
    tiny.run(D1, D3)
    assert tiny.booked("peak_mw", "site") == near([13, 13, 13])
