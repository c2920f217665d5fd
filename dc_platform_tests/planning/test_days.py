"""Independent days, from files to stored plans."""

from datetime import date

import duckdb
import numpy as np
import pytest

from dc_platform.core.outcome import Check, Stage
from dc_platform.days import DAY, today
from dc_platform.errors import InputError, NotPublishedYet, PlatformError
from dc_platform.inputs import ingest
from dc_platform.inputs.checking import check_site
from dc_platform.optimization import solve
from dc_platform.planning import day_solve, export
from dc_platform.planning.plan_warnings import find_plan
from dc_platform.runtime.pipeline import days_to_plan, run_stages
from dc_platform.warehouse import plans
from dc_platform.warehouse.failures import store_failures
from dc_platform_tests.sites import (
    D1,
    D2,
    D3,
    D4,
    JOBS_HEADER,
    ZONE,
    TinySite,
    errors,
    evening_peak,
    local,
    planned_days,
)


@pytest.mark.parametrize("step_minutes", [60, 30, 15])
def test_the_battery_earns_the_spread(tmp_path, step_minutes):
    outcome = TinySite(tmp_path, step_minutes=step_minutes).plan()
    assert outcome.facts["value_added_usd"] == pytest.approx(320)
    assert outcome.facts["operating_value_usd"] == pytest.approx(-10 * (23 * 20 + 100) + 320)
    assert outcome.checks == {check: [] for check in Check}


def test_a_site_without_a_battery_adds_nothing(tmp_path):
    assert TinySite(tmp_path, battery=None).plan().facts["value_added_usd"] == 0


def test_emptying_the_battery_is_not_counted_as_value(tmp_path):
    tiny = TinySite(
        tmp_path, price=lambda at: 50, battery={"soc_initial": 1, "soc_terminal": False}
    )
    facts = tiny.plan().facts
    assert facts["operating_value_usd"] == pytest.approx(-(240 - 4) * 50)
    assert facts["value_added_usd"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 9), 23), (date(2025, 11, 2), 25)])
def test_clock_change_days(tmp_path, day, hours):
    tiny = TinySite(tmp_path, first_day=str(day), compute={"jobs": "jobs.csv"})
    tiny.write("jobs.csv", JOBS_HEADER + "noon,12:00,24:00,1,1\n")
    assert tiny.plan(day).facts["value_added_usd"] == pytest.approx(320)
    [job] = tiny.stored(day).instance.jobs
    assert (job.release_hour, job.deadline_hour) == (hours - 12, hours)
    _, rows = export.dispatch(find_plan(tiny.site, tiny.warehouse, day, None)[0])
    assert len({row[1] for row in rows}) == hours
    assert {row[1][-6:] for row in rows} == {"-05:00", "-06:00"}


def test_a_day_is_the_same_alone_or_in_a_range_on_several_cores(tmp_path, monkeypatch):
    def site(name):
        random = np.random.default_rng(1)
        tiny = TinySite(tmp_path / name, prices__ramp_inject={"file": "ramp.csv"})
        tiny.set_load(lambda at: round(random.uniform(9, 10), 3), minutes=5)
        tiny.write_series("ramp.csv", "price", lambda at: 3)
        return tiny

    alone, in_range = site("alone"), site("range")
    alone.plan(D3)
    monkeypatch.setenv("DC_PLATFORM_WORKERS", "2")
    assert planned_days(in_range.run(D1, D4)) == [D1, D2, D3, D4]
    assert alone.stored(D3).instance == in_range.stored(D3).instance
    assert alone.stored(D3).plan.steps == in_range.stored(D3).plan.steps


def test_a_missing_price_fails_its_day_alone_even_if_it_was_once_stored(tmp_path):
    tiny = TinySite(tmp_path)
    tiny.plan(D2)
    tiny.set_prices(lambda at: None if at == local(D2, 15) else 30)
    outcomes = tiny.run(D1, D3)
    assert planned_days(outcomes) == [D1, D3]
    assert errors(outcomes)[D2].endswith("on 2025-06-02 at 15:00")
    assert tiny.rows("select operating_day, stage from day_failures") == [(D2, "market_prices")]
    assert tiny.stored(D2).instance.prices.energy[18] == 100

    tiny.set_prices(evening_peak)
    tiny.plan(D2)
    assert tiny.rows("from day_failures") == []


def test_a_long_gap_in_load_fails_only_its_day_and_a_short_one_is_flagged(tmp_path):
    tiny = TinySite(tmp_path)
    missing = {local(D1, 8), *(local(D2, 3, minute) for minute in (0, 15, 30, 45))}
    tiny.set_load(lambda at: None if at in missing else 10, minutes=15)
    outcomes = tiny.run(D1, D4)
    assert planned_days(outcomes) == [D1, D3, D4]
    assert "on 2025-06-02 at 03:00" in errors(outcomes)[D2]
    assert outcomes[Stage.LOAD, D1].facts["interpolated_steps"] == 1


def test_googles_trace_is_replayed_from_its_own_midnight(tmp_path):
    tiny = TinySite(tmp_path, scenarios={"load_forecast": "actual"})
    tiny.change(load_table={"scale": 100, "replay_from": str(D1)})
    rows = (f"{(600 + 300 * i) * 10**6},pdu1,{i // 12 / 100}\n" for i in range(288))
    tiny.write("load.csv", "time,pdu,measured_power_util\n" + "".join(rows))
    tiny.plan()
    assert tiny.stored().instance.scenarios[0].fixed_load_mw == pytest.approx(range(24))


def test_load_in_the_wrong_unit_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"typically 10,000 MW.*Check its units"):
        TinySite(tmp_path, load=lambda at: 10_000).run()


def test_a_changed_source_is_never_mixed_with_the_old_one(tmp_path):
    tiny = TinySite(tmp_path)
    tiny.plan()
    tiny.change(load_table={"file": "new.csv"})
    tiny.write_series("new.csv", "load_mw", lambda at: 5 if at.date() >= D1 - 2 * DAY else None)
    assert "too little load" in errors(tiny.run())[D1]


def test_an_unmeetable_limit_gives_the_least_bad_plan_and_a_sentence(tmp_path):
    tiny = TinySite(tmp_path, load=lambda at: 18.2 if at.hour == 15 else 10)
    assert tiny.plan().checks[Check.LIMITS] == [
        "net load exceeds the 12 MW limit by 2.2 MW at 15:00"
    ]


def test_a_plan_that_its_replay_contradicts_is_not_stored(tmp_path, monkeypatch):
    def boastful(instance, **options):
        plan = solve(instance, **options)
        return plan.model_copy(update={"operating_value_usd": plan.operating_value_usd + 50})

    monkeypatch.setattr(day_solve, "solve", boastful)
    tiny = TinySite(tmp_path)
    assert "replays to" in tiny.run()[Stage.SCHEDULE, D1].checks[Check.REPLAY][0]
    assert tiny.rows("from plans") == []


def test_replanning_keeps_what_was_sent(tmp_path):
    tiny = TinySite(tmp_path)
    tiny.plan()
    tiny.set_prices(lambda at: 33)
    tiny.plan()
    first, latest = (find_plan(tiny.site, tiny.warehouse, D1, v)[0] for v in (1, None))
    assert first.variants["site"].instance.prices.energy[18] == 100
    assert latest.variants["site"].instance.prices.energy[18] == 33
    with pytest.raises(InputError, match="no version 3"):
        find_plan(tiny.site, tiny.warehouse, D1, 3)


def test_a_write_that_fails_midway_leaves_the_old_day_whole(tmp_path, monkeypatch):
    tiny, insert = TinySite(tmp_path), plans.insert
    tiny.plan()

    def disk_fills_up(connection, table, rows):
        if table == "plan_jobs":
            raise duckdb.IOException("No space left on device")
        insert(connection, table, rows)

    monkeypatch.setattr(plans, "insert", disk_fills_up)
    with pytest.raises(PlatformError, match="what it held is unchanged: No space left"):
        tiny.run()
    assert tiny.rows("select (select count(*) from plans), count(*) from plan_steps") == [(1, 24)]


def test_a_run_clears_a_failure_that_another_stored_meanwhile(tmp_path):
    tiny = TinySite(tmp_path)
    outcomes = run_stages(tiny.site, tiny.warehouse, [D1])
    next(outcomes)
    store_failures(tiny.warehouse, tiny.site, {(Stage.LOAD.value, d): "a gap" for d in (D1, D2)})
    assert [each.error for each in outcomes if each.error] == []
    assert tiny.rows("select operating_day from day_failures") == [(D2,)]


def test_a_write_among_held_reads_is_refused_instead_of_waiting_for_them(tmp_path):
    tiny = TinySite(tmp_path)
    with tiny.warehouse.reading() as held, pytest.raises(TypeError, match="this very turn"):
        store_failures(held, tiny.site, {(Stage.LOAD.value, D1): "a gap"})
    assert tiny.rows("from day_failures") == []


def test_tomorrows_run_waits_for_its_prices(tmp_path, monkeypatch):
    tomorrow = today(ZONE) + DAY
    tiny = TinySite(tmp_path, first_day=str(tomorrow))
    tiny.set_prices(lambda at: 20 if at < local(tomorrow, 12) else None)
    assert isinstance(tiny.run(tomorrow)[Stage.PRICES, tomorrow].error, NotPublishedYet)

    monkeypatch.setattr(ingest.time, "sleep", lambda seconds: tiny.set_prices(evening_peak))
    outcomes = tiny.run(tomorrow, wait_minutes=30)
    assert planned_days(outcomes) == [tomorrow]
    assert (Stage.SETTLEMENT, tomorrow) not in outcomes


def test_the_days_of_a_call(tmp_path):
    site, tomorrow = TinySite(tmp_path).site, today(ZONE) + DAY
    assert days_to_plan(site, None, None) == [tomorrow]
    assert days_to_plan(site, D2, None) == [D2]
    with pytest.raises(InputError, match="before the site's `first_day`"):
        days_to_plan(site, D1 - DAY, D2)
    with pytest.raises(InputError, match="too far ahead"):
        days_to_plan(site, tomorrow + DAY, None)


def test_check_says_which_days_are_covered(tmp_path):
    tiny = TinySite(tmp_path, price=lambda at: None if at == local(D3, 4) else 20)
    lines = list(check_site(tiny.site, tiny.home))
    assert lines[0] == "energy prices: 2025-05-12 to 2025-06-02, 2025-06-04 to 2025-07-06"
    assert lines[-1].endswith("cover: 2025-06-01 to 2025-06-02, 2025-06-04 to 2025-07-06")


def test_an_impossible_backup_is_refused_by_check_and_by_run(tmp_path):
    tiny = TinySite(tmp_path, battery={"backup_minutes": 30})
    with pytest.raises(InputError, match=r"backup_minutes.*take 5.0 MWh of the 4.0 MWh"):
        list(check_site(tiny.site, tiny.home))
    assert isinstance(tiny.run()[Stage.SCHEDULE, D1].error, InputError)


def test_a_copy_of_a_plan_keeps_nothing_that_was_worked_out_from_its_old_instance(tmp_path):
    tiny = TinySite(tmp_path)
    tiny.plan()
    solved = tiny.stored()
    assert (solved.mean.battery.energy_mwh, solved.faults()) == (4, [])
    copied = solved.model_copy(update={"instance": solved.instance.without_battery()})
    assert copied.mean.battery.energy_mwh == 0
    assert copied.faults()
