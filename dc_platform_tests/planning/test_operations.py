"""Forecasts, carry-over, curtailment and the bill."""

from datetime import date

import pytest

from dc_platform.core.outcome import Check, Stage
from dc_platform.days import DAY
from dc_platform.runtime.pipeline import days_due
from dc_platform.warehouse.plans import stored_plans
from dc_platform_tests.sites import (
    D1,
    D2,
    D3,
    D4,
    JOBS_HEADER,
    TinySite,
    errors,
    evening_peak,
    local,
    planned_days,
)

CARRY = {"carry_over": True}
FORECAST = {"prices": "forecast"}


def with_jobs(tmp_path, rows, header=JOBS_HEADER, **changes):
    tiny = TinySite(tmp_path, compute={"jobs": "jobs.csv"}, battery=None, **changes)
    tiny.write("jobs.csv", header + rows)
    return tiny


def stale_days(tiny):
    return [plan.day for plan in stored_plans(tiny.warehouse, tiny.site) if plan.is_stale]


def work_mwh(solved):
    return {job.name: pytest.approx(job.work_mwh) for job in solved.instance.jobs}


@pytest.mark.parametrize("later", [10.5, None], ids=["changed", "absent"])
def test_nothing_after_the_deadline_changes_a_plan(tmp_path, later):
    def planned(name, load_until, prices_until, reading_at):
        tiny = TinySite(
            tmp_path / name,
            price=lambda at: evening_peak(at) if at < prices_until else later,
            load=lambda at: 10 if at < load_until else later,
            operations={**FORECAST, **CARRY, "telemetry": "telemetry.csv"},
        )
        tiny.write("telemetry.csv", f"time,soc\n{reading_at.isoformat()},0.9\n")
        assert planned_days(tiny.run(D1, D2)) == [D1, D2]
        return tiny.stored(D2)

    deadline, never = local(D1, 10), local(D4, 0)
    expected = planned("untouched", never, never, never)
    changed = planned("later", deadline, local(D2, 0), local(D1, 10, 5))
    assert (changed.instance, changed.plan.steps) == (expected.instance, expected.plan.steps)
    if later:
        assert planned("load", local(D1, 4), never, never).instance != expected.instance
        assert planned("price", never, local(D1, 23), never).instance != expected.instance


def test_a_users_price_forecast_is_planned_on_and_settled_against(tmp_path):
    tiny = TinySite(tmp_path, operations=FORECAST, prices__energy={"forecast_file": "guess.csv"})
    tiny.write_series("guess.csv", "price", lambda at: 60 if at.hour == 17 else 20)
    outcomes = tiny.run()
    assert outcomes[Stage.SCHEDULE, D1].facts["value_added_usd"] == pytest.approx(4 * 40)
    assert outcomes[Stage.SCHEDULE, D1].facts["price_basis"] == "forecast"
    realized_usd = outcomes[Stage.SETTLEMENT, D1].facts["realized_value_added_usd"]
    assert realized_usd == pytest.approx(0, abs=1e-6)


def test_charge_and_net_load_carry_over_and_the_baseline_keeps_its_own(tmp_path):
    # Paid to charge in the last hour, the site ends the day at 12 MW with 2 MWh stored.
    tiny = TinySite(tmp_path, price=lambda at: -5 if at.hour == 23 else 20, operations=CARRY)
    tiny.run(D1, D2)
    assert tiny.stored(D1).instance.grid.initial_net_load_mw is None
    second = tiny.stored(D2).instance
    assert (second.battery.soc_initial, second.grid.initial_net_load_mw) == pytest.approx((0.5, 12))
    assert tiny.stored(D2, "no_battery").instance.grid.initial_net_load_mw == pytest.approx(10)


def test_the_ramp_limit_holds_across_midnight(tmp_path):
    # Cheap only at 00:00, the job would jump to 2 MW. From 10 MW it may rise by 0.5.
    changes = {"grid": {"ramp_limit_mw_per_hour": 0.5}, "operations": CARRY}
    tiny = with_jobs(tmp_path, "a,00:00,12:00,2,2\n", price=lambda at: 20 + at.hour, **changes)
    tiny.run(D1, D2)
    assert tiny.stored(D1).plan.job_power_mw["a"][0] > 1
    assert tiny.stored(D2).plan.job_power_mw["a"][0] == pytest.approx(0.5)


def test_unfinished_work_is_done_the_next_day(tmp_path):
    header = "day," + JOBS_HEADER
    tiny = with_jobs(tmp_path, f"{D1},big,22:00,24:00,5,2\n", header, operations=CARRY)
    tiny.run(D1, D3)
    assert work_mwh(tiny.stored(D2)) == {"big (overdue)": 1}
    assert tiny.stored(D2).plan.job_power_mw["big (overdue)"][0] == pytest.approx(1)
    assert work_mwh(tiny.stored(D3)) == {}


def test_a_job_that_spans_midnight_waits_for_the_cheap_hours(tmp_path):
    rows = f"{D1},night,22:00,06:00+1,4,2\n{D3},later,00:00,24:00,1,1\n"
    price = {"price": lambda at: 90 if at.hour >= 22 else 20}
    chained = with_jobs(tmp_path / "a", rows, "day," + JOBS_HEADER, operations=CARRY, **price)
    chained.run(D1, D2)
    assert chained.stored(D1).plan.job_power_mw == {"night": pytest.approx([0] * 24)}
    assert work_mwh(chained.stored(D2)) == {"night (from 2025-06-01)": 4}

    # Without carry-over each day takes its share: two of the eight hours, then six.
    apart = with_jobs(tmp_path / "b", rows, "day," + JOBS_HEADER, **price)
    apart.run(D1, D2)
    assert work_mwh(apart.stored(D1)) == {"night": 1}
    assert work_mwh(apart.stored(D2)) == {"night (from 2025-06-01)": 3}


def test_telemetry_replaces_the_expected_state_and_a_low_battery_recovers(tmp_path):
    tiny = TinySite(
        tmp_path,
        battery={"soc_min": 0.25, "soc_initial": 0.5},
        compute={"jobs": "jobs.csv"},
        operations={**CARRY, "telemetry": "telemetry.csv"},
    )
    tiny.write("jobs.csv", JOBS_HEADER + "a,00:00,24:00,3,1\n")
    header = "time,soc,net_load_mw,job,unfinished_mwh\n"
    tiny.write("telemetry.csv", header + "2025-06-01 23:55,0.1,11.5,a,0.75\n")
    outcomes = tiny.run(D1, D2)
    second = tiny.stored(D2)
    assert second.instance.battery.soc_initial == pytest.approx(0.1)
    assert second.instance.grid.initial_net_load_mw == 11.5
    assert work_mwh(second) == {"a (overdue)": 0.75, "a": 3}
    assert any("below" in warning for warning in outcomes[Stage.SCHEDULE, D2].warnings)
    assert work_mwh(tiny.stored(D2, "no_battery")) == work_mwh(second)


def test_a_final_charge_out_of_reach_is_neared_without_a_breach(tmp_path):
    # 0.1 MW of room for 24 hours gives 2.4 of the 4 MWh.
    tiny = TinySite(tmp_path, battery={"soc_terminal": 1}, grid={"load_limit_mw": 10.1})
    outcome = tiny.plan()
    assert outcome.checks[Check.LIMITS] == []
    assert "1.60 MWh short" in outcome.warnings[0]
    assert tiny.stored().plan.steps.charge_mw == pytest.approx([0.1] * 24)


def test_a_reading_before_the_deadline_moves_the_expected_charge(tmp_path):
    tiny = TinySite(
        tmp_path,
        price=lambda at: 20,
        battery={"soc_initial": 0.5},
        operations={**CARRY, **FORECAST, "telemetry": "telemetry.csv"},
    )
    tiny.write("telemetry.csv", "time,soc\n2025-06-01 09:00,0.4\n2025-06-01 23:55,0.9\n")
    tiny.run(D1, D2)
    assert tiny.stored(D2).instance.battery.soc_initial == pytest.approx(0.4)


def test_a_chain_needs_the_day_before_or_a_stated_start(tmp_path):
    tiny = TinySite(tmp_path, operations=CARRY)
    assert "continues from 2025-06-02, which has no plan" in errors(tiny.run(D3))[D3]
    assert planned_days(tiny.run(D3, D4, start_fresh=True)) == [D3, D4]


def test_replanning_marks_later_days_stale_until_they_are_planned_again(tmp_path):
    tiny = TinySite(tmp_path, operations=CARRY)
    tiny.run(D1, D3)
    assert stale_days(tiny) == []
    tiny.run(D1)
    assert stale_days(tiny) == [D2, D3]
    assert "stale" in tiny.plan(D4).warnings[0]
    tiny.run(D2, D4)
    assert stale_days(tiny) == []


def test_the_daily_run_of_a_chain_catches_up(tmp_path):
    tiny = TinySite(tmp_path, operations=CARRY)
    tiny.run(D1)
    assert days_due(tiny.site, tiny.warehouse, D4) == [D2, D3, D4]
    assert days_due(tiny.site, tiny.warehouse, D4 + 60 * DAY) == [D4 + 60 * DAY]


def test_the_plan_prepares_for_a_curtailment_and_its_cost_is_measured(tmp_path):
    # 2 MWh of the battery go to 17:00 at $20 and not to 18:00 at $100.
    tiny = TinySite(tmp_path, grid={"curtailments": "orders.csv"})
    tiny.write("orders.csv", "start,end,load_limit_mw\n2025-06-01 17:30,2025-06-01 18:00,8\n")
    assert tiny.plan().checks[Check.LIMITS] == []
    assert tiny.stored().instance.grid.load_limit_mw[16:19] == [12, 8, 12]
    assert tiny.rows("select hours, cost_usd from plan_curtailments") == [(0.5, pytest.approx(160))]


def test_the_backup_stays_in_the_battery(tmp_path):
    # Six minutes of 10 MW are 1 MWh, which leaves 3 MWh to earn the $80 spread.
    tiny = TinySite(tmp_path, battery={"backup_minutes": 6, "soc_initial": 0.25})
    assert tiny.plan().facts["value_added_usd"] == pytest.approx(240)
    assert tiny.rows("select min(soc_min), max(soc_floor) from plan_steps") == [
        pytest.approx((0.25, 0.25))
    ]


def test_a_battery_larger_than_the_load_does_not_export(tmp_path):
    assert TinySite(tmp_path, load=lambda at: 1).plan().facts["value_added_usd"] == pytest.approx(
        80
    )


def test_the_demand_charge_bills_a_months_peak_once(tmp_path):
    # The battery shaves the 11 MW hour down to the level at which it can recharge before it.
    last_day, next_month = date(2025, 6, 30), date(2025, 7, 1)
    tiny = TinySite(
        tmp_path,
        first_day=str(last_day - DAY),
        price=lambda at: 20,
        load=lambda at: 11 if at.hour == 9 else 10,
        tariff={"demand_usd_per_mw_month": 1000},
    )
    outcomes = tiny.run(last_day - DAY, next_month)
    added_usd = [
        outcomes[Stage.SCHEDULE, day].facts["value_added_usd"] for day in planned_days(outcomes)
    ]
    assert added_usd == pytest.approx([900, 0, 900], abs=1e-3)
    assert tiny.stored(last_day).instance.tariff.month_peak_mw == pytest.approx(10.1)
    assert tiny.stored(last_day, "no_battery").instance.tariff.month_peak_mw == pytest.approx(11)
    assert "peak so far is unknown" in outcomes[Stage.SCHEDULE, last_day - DAY].warnings[0]


def test_shaving_below_a_measured_peak_earns_nothing(tmp_path):
    tiny = TinySite(
        tmp_path,
        price=lambda at: 20,
        load=lambda at: 11 if at.hour == 9 else 10,
        tariff={"demand_usd_per_mw_month": 1000},
        operations={"telemetry": "telemetry.csv"},
    )
    tiny.write("telemetry.csv", "time,net_load_mw\n2025-06-02 12:00,11.5\n")
    assert tiny.plan(D3).facts["value_added_usd"] == pytest.approx(0, abs=1e-6)


def test_delivery_and_a_coincident_peak_window(tmp_path):
    # 4 MWh over a two-hour window lower its mean by 2 MW, at $500 each.
    tariff = {"delivery_usd_per_mwh": 5, "peak_windows": "peaks.csv"}
    tiny = TinySite(tmp_path, price=lambda at: 20, tariff=tariff)
    tiny.write("peaks.csv", "start,end,usd_per_mw\n2025-06-01 15:00,2025-06-01 17:00,500\n")
    facts = tiny.plan().facts
    assert facts["value_added_usd"] == pytest.approx(1000)
    assert facts["operating_value_usd"] == pytest.approx(-240 * 25 - 8 * 500)
