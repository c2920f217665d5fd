"""Live use: `replan`, its faults, its alerts, Dagster's part, and the guard's export."""

import csv
import io
import json
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC

import dagster as dg
import pytest

from dc_platform.cli.export import export
from dc_platform.cli.replan import parse_moment
from dc_platform.control.guard_rules import guard_rules
from dc_platform.core.outcome import Outcome, Stage
from dc_platform.days import DAY
from dc_platform.definitions.build import assemble
from dc_platform.definitions.instance import open_instance
from dc_platform.definitions.live import live_definitions
from dc_platform.errors import DayError, InputError, SolveError
from dc_platform.inputs import feeds
from dc_platform.inputs.series import store_series
from dc_platform.planning import replans as solves
from dc_platform.planning.records import PlannedDay
from dc_platform.runtime import alerts, live
from dc_platform.runtime.pipeline import review
from dc_platform.sources.files import read_prices
from dc_platform.sources.services.transport import Client
from dc_platform.warehouse import replans
from dc_platform.warehouse.connection import fingerprint, revision
from dc_platform.warehouse.locks import locked
from dc_platform_tests.control.calls import (
    AS_ORDERED,
    AS_PLANNED,
    NOTICE,
    SECRET,
    call,
    read,
    records,
    under_the_order,
    until_notice,
)
from dc_platform_tests.control.sites import ORDERS
from dc_platform_tests.ledger.sites import READINGS, near
from dc_platform_tests.one_turn import run_in_one_turn
from dc_platform_tests.platform.processes import PATIENCE_SECONDS, cli
from dc_platform_tests.sites import D1, D2, ZONE, errors, local


def test_the_command_prints_set_points_and_loads_neither_dagster_nor_dbt(tiny):
    before = revision(tiny.home)
    done = cli(tiny.home, "replan", tiny.path, "--now", f"{D1} 14:50", PYTHONPROFILEIMPORTTIME="1")
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert (rows[0]["interval_start"], rows[0]["interval_end"], rows[-1]["interval_end"]) == (
        f"{D1}T14:50:00-05:00",
        f"{D1}T15:00:00-05:00",
        f"{D2}T00:00:00-05:00",
    )
    assert under_the_order(rows) == AS_ORDERED
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "duckdb" in loaded
    assert not loaded & {"dagster", "dbt"}
    assert revision(tiny.home) == before  # which is what sets off a build of the marts


def test_a_rehearsal_on_files_that_end_then_gives_the_backtests_set_points(tiny):
    rehearsed = live.replan(tiny.site, tiny.warehouse, NOTICE)
    assert rehearsed.reason == "an order"
    store = solves.Solves(tiny.home)
    first = store.read(records(rehearsed.set_points)[0]["replan_id"])
    shutil.rmtree(tiny.home.root / "replans")
    tiny.set_load(lambda at: until_notice(at) or 9, minutes=5)
    tiny.run(D1)
    at_notice = f"interval_start_local = '{D1} 14:50'"
    [(replan_id,)] = tiny.meter("replan_id", at_notice)
    backtest = store.read(replan_id)
    assert (backtest.instance, backtest.plan.steps) == (first.instance, first.plan.steps)
    assert backtest.plan.job_power_mw == first.plan.job_power_mw
    earlier = local(D1, 14, 49)
    unaware = live.replan(tiny.site, tiny.warehouse, earlier)
    assert under_the_order(records(unaware.set_points)) == AS_PLANNED


def test_settlement_follows_what_was_sent_even_after_a_correction(tiny, set_clock):
    set_clock(local(D1, 14, 52))
    rows = records(live.replan(tiny.site, tiny.warehouse).set_points)
    starts = [(row["interval_start"][11:16], row["replan_id"] is None) for row in rows[:3]]
    assert starts == [("14:50", True), ("14:55", False), ("15:00", False)]
    # The order turns out never to have held, and the load was 9 MW. A backtest would run the job.
    tiny.write(
        "orders.csv", f"start,end,load_limit_mw,status\n{D1} 15:00,{D1} 17:00,8.5,cancelled\n"
    )
    tiny.set_load(lambda at: until_notice(at) or 9, minutes=5)
    run_in_one_turn(tiny.site, tiny.warehouse, [D1], [Stage.LOAD, Stage.SETTLEMENT])
    ordered = tiny.meter(
        "job_power_mw, net_load_mw, replan_id", "hour(interval_start_local) in (15, 16)"
    )
    # The battery's 1.5 MW were a ceiling, and 9 MW need none of it.
    assert [row["hold"] for row in rows[1:5]] == [0, 1, 1, 0]
    assert ordered == [(near(0), near(9), rows[1]["replan_id"])] * 24


def test_what_was_sent_stands_when_its_day_is_planned_again(tiny, set_clock, capsys):
    sent = call(tiny, capsys)[1]
    # With no order and cheap hours from 12:00, a new plan would have the job done by 14:00.
    tiny.write("orders.csv", ORDERS)
    tiny.set_prices(lambda at: 10 if at.hour in (12, 13) else 50)
    tiny.set_load(lambda at: 10, minutes=5)
    assert "sent stand" in tiny.plan().warnings[-1]
    assert tiny.stored().plan.job_power_mw["a"][12:14] == near([2, 2])
    rows = tiny.meter("job_power_mw, position_mw, replan_id", "hour(interval_start_local) = 12")
    assert rows == [(near(0), near(10), None)] * 12
    assert tiny.meter("replan_id", f"interval_start_local = '{D1} 15:00'") == [
        (sent[1]["replan_id"],)
    ]

    export(tiny.path, D1, "offers", "json")
    printed = capsys.readouterr()
    assert {row["plan_id"] for row in json.loads(printed.out)} == {sent[0]["plan_id"]}
    assert "was run live before" in printed.err

    set_clock(local(D1, 14, 55))
    assert "because of an order" in call(tiny, capsys)[2]
    tiny.path.write_text("step_minutes = 30\n" + tiny.path.read_text())
    assert "was run live, in closed loop on 60-minute steps" in errors(tiny.run(D1))[D1]


def test_a_late_plan_knows_of_no_call_after_its_deadline(tiny, set_clock, capsys):
    tiny.change(operations={"prices": "forecast"})
    tiny.plan(D2)
    in_time = tiny.stored(D2).start
    # This order leaves the job undone, but came after 10:00.
    tiny.write("orders.csv", f"{ORDERS}{D1} 15:00,{D2} 00:00,9.6,{D1} 14:50\n")
    assert "because of an order" in call(tiny, capsys)[2]
    tiny.plan(D2)
    assert tiny.stored(D2).start == in_time


def test_old_telemetry_keeps_what_was_sent_and_is_told_once(tiny, set_clock, webhook, capsys):
    call(tiny, capsys)
    for minute in (20, 25):
        set_clock(local(D1, 15, minute))
        status, rows, said = call(tiny, capsys)
        assert (status, under_the_order(rows)) == (0, AS_ORDERED)
    assert rows[0]["hold"] == 1
    assert "last good set points stay in force" in said
    assert "40 minutes old" in said
    assert [body["event"] for body in webhook.bodies] == ["stale_telemetry"]
    read(tiny, "14:45", "15:26")
    set_clock(local(D1, 16))
    call(tiny, capsys)
    assert len(webhook.bodies) == 2


def test_old_telemetry_hides_neither_a_new_order_nor_its_breach(tiny, set_clock, webhook, capsys):
    # The battery's 4 MWh leave 6 of the 10 MW.
    tiny.write("orders.csv", f"{ORDERS}{D1} 15:00,{D1} 16:00,5,{D1} 14:50\n")
    read(tiny, "13:00")
    status, rows, said = call(tiny, capsys)
    assert (status, under_the_order(rows)[0]) == (0, (4, 0))
    assert {(row["basis"], *row["estimates"]) for row in rows} == {("estimated", "charge")}
    said = " ".join(said.split())
    assert "expected to exceed the 5 MW limit by 1 MW" in said
    assert {body["event"] for body in webhook.bodies} == {"stale_telemetry", "breach"}


def test_a_call_warns_of_edits_that_only_a_new_plan_takes_up(tiny, set_clock, capsys):
    assert "do not" not in call(tiny, capsys)[2]
    tiny.set_jobs(",a,12:00,24:00,5,2\n")
    tiny.path.write_text(tiny.path.read_text().replace("load_limit_mw = 12", "load_limit_mw = 11"))
    said = " ".join(call(tiny, capsys)[2].split())
    assert "the jobs and the site file (grid.load_limit_mw) changed after planning" in said


def test_a_live_call_does_not_fall_back_on_a_rehearsal(tiny, set_clock, capsys):
    assert under_the_order(call(tiny, capsys, f"{D1}T19:50Z")[1]) == AS_ORDERED
    tiny.write("orders.csv", ORDERS)
    status, rows, _ = call(tiny, capsys)
    assert (status, under_the_order(rows)) == (0, AS_PLANNED)


@pytest.mark.parametrize("fault", ["no plan holds", "ran out of its 60 seconds"])
def test_a_solve_that_fails_or_runs_out_of_time_keeps_the_last_good_set_points(
    tiny, set_clock, capsys, monkeypatch, fault
):
    def solve(*_, **__):
        if fault == "no plan holds":
            raise SolveError(fault)
        return tiny.stored().plan.model_copy(update={"status": "time_limit"})

    monkeypatch.setattr(solves, "solve", solve)
    status, rows, said = call(tiny, capsys)
    assert (status, under_the_order(rows)) == (1, AS_PLANNED)
    assert fault in said
    assert "do not know of the 8.5 MW order at 15:00" in " ".join(said.split())
    assert tiny.rows(f"select origin from replans where failure like '%{fault}'") == [("live",)]


def test_a_replan_stopped_midway_loses_nothing(tiny, set_clock, monkeypatch):
    sent = live.replan(tiny.site, tiny.warehouse).set_points
    stored = tiny.rows("from replans")

    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(replans, "insert", stop)  # after the old row was deleted
        live.replan(tiny.site, tiny.warehouse)
    assert tiny.rows("from replans") == stored
    assert live.replan(tiny.site, tiny.warehouse).set_points == sent


def test_a_replan_does_not_wait_for_a_backfill(tiny):
    name = fingerprint("tiny")
    with (
        ThreadPoolExecutor(1) as other,
        locked(tiny.home, f"chain-{name}"),
        locked(tiny.home, f"books-{name}"),
        locked(tiny.home, "publish"),
    ):
        answer = other.submit(live.replan, tiny.site, tiny.warehouse, NOTICE)
        assert under_the_order(records(answer.result(PATIENCE_SECONDS).set_points)) == AS_ORDERED


def test_a_breach_is_sent_once_and_a_failing_webhook_is_a_warning(tiny, set_clock, webhook, capsys):
    assert review(tiny.site, tiny.warehouse) == []
    tiny.write("telemetry.csv", f"{READINGS}{D1} 14:41,1,12.5,,\n")
    webhook.status = 500
    status, _, said = call(tiny, capsys)
    assert (status, "it answered 500" in said, SECRET in said) == (0, True, False)
    webhook.status = 204
    call(tiny, capsys)
    call(tiny, capsys)
    text = f"tiny: {D1}: net load exceeded the 12 MW limit by 0.5 MW at 14:40"
    assert [(body["event"], body["text"]) for body in webhook.bodies] == [("breach", text)] * 2
    stored = (path for path in tiny.home.root.rglob("*") if path.is_file())
    assert not any(SECRET.encode() in path.read_bytes() for path in stored)


def test_a_run_tells_of_a_recent_failed_day_once_and_not_of_an_old_one(tiny, webhook, monkeypatch):
    def fail(day):
        with alerts.alerting_on_run(tiny.site, tiny.warehouse, [day]) as note:
            note(Outcome(Stage.PRICES, day, error=DayError("no prices")))

    fail(D1)
    monkeypatch.setattr(alerts, "today", lambda _: D1)
    fail(D2)
    fail(D2)
    assert [body["text"] for body in webhook.bodies] == [f"tiny: {D2} failed: no prices"]


def test_a_breach_that_settlement_finds_is_told_unless_it_was_told_live(
    tiny, set_clock, webhook, capsys, monkeypatch
):
    # 20 MW, less the battery's 4, are 4 over the limit.
    spikes = local(D1, 9, 20), local(D1, 20, 20)
    tiny.write("orders.csv", ORDERS)
    tiny.set_load(lambda at: 20 if at in spikes else 10, minutes=5)
    call(tiny, capsys)
    monkeypatch.setattr(alerts, "today", lambda _: D2)
    with alerts.alerting_on_run(tiny.site, tiny.warehouse, [D1]):
        run_in_one_turn(tiny.site, tiny.warehouse, [D1], [Stage.LOAD, Stage.SETTLEMENT])
    assert [body["details"] for body in webhook.bodies] == [
        [f"{D1}: net load exceeded the 12 MW limit by 4 MW at 09:20"],
        [f"{D1}: net load exceeds the 12 MW limit by 4.0 MW at 20:20"],
    ]


def test_a_market_is_not_asked_for_prices_that_are_stored(tiny, monkeypatch):
    text = tiny.path.read_text()
    tiny.path.write_text(
        text.replace('file = "prices.csv"', 'market = "ercot"\nlocation = "HB_NORTH"')
    )
    prices = feeds.on_steps(
        tiny.site,
        read_prices(str(tiny.folder / "prices.csv"), timezone=ZONE, product="energy"),
        [D1 - DAY, D1],
    )
    store_series(tiny.warehouse, tiny.site, [("energy", prices, "ercot")])
    monkeypatch.setattr(feeds, "price_feed", lambda *_: pytest.fail("the market was asked"))
    assert live.replan(tiny.site, tiny.warehouse, NOTICE).reason == "an order"


def test_a_replan_does_not_wait_for_a_backfills_download(tiny, monkeypatch):
    market = 'market = "ercot"\nlocation = "HB_NORTH"'
    tiny.path.write_text(tiny.path.read_text().replace('file = "prices.csv"', market))
    is_downloading, may_end = threading.Event(), threading.Event()

    def endless(*_):
        is_downloading.set()
        may_end.wait(PATIENCE_SECONDS)
        raise DayError("no reply")

    monkeypatch.setattr(Client, "_follow", endless)
    monkeypatch.setenv("DC_PLATFORM_ERCOT_SPACING_SECONDS", "0")
    with ThreadPoolExecutor(1) as other:
        backfill = other.submit(feeds.price_feed, tiny.site, tiny.home, "energy", [D1 - 9 * DAY])
        assert is_downloading.wait(PATIENCE_SECONDS)
        replanned, was_waiting = live.replan(tiny.site, tiny.warehouse, NOTICE), backfill.running()
        may_end.set()
    assert was_waiting
    assert under_the_order(records(replanned.set_points)) == AS_ORDERED


def test_an_address_is_never_quoted(tiny, webhook, monkeypatch, caplog):
    address = os.environ["HOOK"]
    monkeypatch.setenv("HOOK", address.removeprefix("http://"))
    alerts.send_alerts(tiny.site, tiny.home, [alerts.failed_replan(D1, "why")])
    assert "no http or https address" in caplog.text
    tiny.path.write_text(tiny.path.read_text().replace('"HOOK"', f'"{address}"'))
    with pytest.raises(InputError, match="must name an environment variable") as refusal:
        _ = tiny.site
    assert SECRET not in caplog.text + str(refusal.value)


@pytest.mark.parametrize("text", ["soon", "2025-11-02 01:30", "2025-03-09 02:30", "0001-01-01T00Z"])
def test_a_time_that_names_no_one_moment_is_refused(text):
    with pytest.raises(InputError, match="--now"):
        parse_moment(text, ZONE)


def test_dagster_replans_on_a_change_and_fails_a_check_on_old_telemetry(tiny, set_clock):
    definitions = assemble(tiny.home, live_definitions(tiny.site))
    schedule = definitions.resolve_schedule_def("replan_tiny_each_step")
    assert schedule.cron_schedule == ["58 * * * *", "0 0 * * *"]
    sample = live_definitions(tiny.site.model_copy(update={"sample_data": True}))
    assert {each.default_status.value for each in [*sample.schedules, *sample.sensors]} == {
        "STOPPED"
    }

    sensor = definitions.resolve_sensor_def("replan_tiny_on_change")
    with open_instance(tiny.home) as instance:
        assert instance.get_concurrency_config().run_queue_config.max_concurrent_runs == -1
        context = dg.build_sensor_context(instance=instance)
        asked = [sensor(context), sensor(context)]
        read(tiny, "14:00", "14:10")
        asked.append(sensor(context))
    assert [type(each) for each in asked] == [dg.RunRequest, dg.SkipReason, dg.RunRequest]

    result = definitions.resolve_job_def("replan_tiny").execute_in_process()
    checks = {each.check_name: each for each in result.get_asset_check_evaluations()}
    assert not checks["set_points_are_fresh"].passed
    assert "40 minutes old" in checks["set_points_are_fresh"].description
    written = json.loads((tiny.home.root / "set_points" / "tiny.json").read_text())
    assert under_the_order(written) == AS_ORDERED


def test_the_guards_export_has_the_orders_known_now(tiny, capsys):
    planned = PlannedDay.read(tiny.warehouse, tiny.rows("select plan_id from plans")[0][0])
    before = records(guard_rules(tiny.site, planned, local(D1, 14).astimezone(UTC)))
    assert {row["load_limit_mw"] for row in before} == {12}
    export(tiny.path, D1, "guard", "json")
    rows = json.loads(capsys.readouterr().out)
    assert [row["load_limit_mw"] for row in rows[14:18]] == [12, 8.5, 8.5, 12]
    assert [row["shed_order"] for row in rows[11:13]] == [[], ["a"]]
    assert (rows[0]["stored_floor_mwh"], rows[0]["stored_ceiling_mwh"]) == (0, 4)
    assert rows[0]["lowering_order"][-1] == "discharge what was kept for an order"
    export(tiny.path, D1, "guard", "csv")
    first = next(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert json.loads(first["lowering_order"]) == rows[0]["lowering_order"]
