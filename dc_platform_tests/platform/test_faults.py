"""Real processes that are killed, interrupted or run side by side."""

import multiprocessing
import os
import signal
import subprocess
import sys
from functools import partial

import pytest

from dc_platform.definitions.instance import open_instance
from dc_platform.errors import InputError, PlatformError
from dc_platform.parallel import worker_pool
from dc_platform.warehouse.locks import is_locked
from dc_platform.warehouse.publishing import publish_marts
from dc_platform_tests.platform.processes import (
    PATIENCE_SECONDS,
    called,
    cli_in_process,
    marts,
    members_of,
    started,
    steps_by_day,
    wait_for,
    without_history,
)
from dc_platform_tests.sites import D1, D2, D3, D4

# Stops a process for good when it reaches the function that is named.
HANG = """
import os, pathlib, pkgutil, time

def hang(*arguments, **options):
    pathlib.Path(os.environ["REACHED"]).touch()
    time.sleep(600)

owner, name = os.environ["HANG_AT"].rsplit(".", 1)
setattr(pkgutil.resolve_name(owner), name, hang)
"""
# dbt has a process of its own, so there the stop goes in front of the script that starts it.
HANG_IN_DBT = f"""
from dc_platform.warehouse import dbt
dbt._LAUNCHER = {HANG!r} + dbt._LAUNCHER
"""
HOLD_OPEN = """
import sys, duckdb
marts = duckdb.connect(sys.argv[1], read_only=True)
for _ in sys.stdin:
    print(marts.sql("select count(*) from marts.marts.schedule").fetchall()[0][0], flush=True)
"""
AFTER_A_SOLVE = "dc_platform.planning.records.faults"
ALL_DAYS = dict.fromkeys([D1, D2, D3, D4], 24)


def run_until(tiny, function):
    arguments = ["run", tiny.path, "--from", D1, "--to", D4]
    hang = HANG_IN_DBT if function.startswith("dbt.") else HANG
    return started(
        tiny.home,
        *arguments,
        log=tiny.folder / "log",
        script=f"from dc_platform.cli import main\n{hang}\nmain()",
        # Only there are workers alive, and elsewhere they would only take time to start.
        DC_PLATFORM_WORKERS="2" if function == AFTER_A_SOLVE else "1",
        HANG_AT=function,
        REACHED=str(tiny.folder / "reached"),
    )


def statuses(tiny):
    """Of the runs, newest first, as the next command finds them."""
    with open_instance(tiny.home) as instance:
        return [run.status.value for run in instance.get_runs()]


def has_reached(tiny, process):
    assert process.poll() is None, (tiny.folder / "log").read_text()
    return (tiny.folder / "reached").exists()


def test_kill_9_at_each_stage_in_turn(tiny):
    """Each run must also get past what the one before it left."""
    for function in (
        "dc_platform.warehouse.connection.write_atomically",
        AFTER_A_SOLVE,
        "dbt.task.build.BuildTask.after_run",
        "dc_platform.warehouse.publishing.log_of",
    ):
        (tiny.folder / "reached").unlink(missing_ok=True)
        with run_until(tiny, function) as process:
            wait_for(partial(has_reached, tiny, process), function)
            assert statuses(tiny)[0] == "STARTED"
            process.kill()
            wait_for(lambda own=process: not members_of(own), "its children to leave")
        assert steps_by_day(tiny.home) == {D1: 24}, function
        assert statuses(tiny)[0] == "FAILURE", function
        locks = tiny.home.folder("locks").iterdir()
        assert not any(is_locked(tiny.home, path.stem) for path in locks), function

    cli_in_process(tiny.home, "run", tiny.path, "--from", D1, "--to", D4)
    assert steps_by_day(tiny.home) == ALL_DAYS


def test_ctrl_c_leaves_no_child(tiny):
    with run_until(tiny, AFTER_A_SOLVE) as process:
        wait_for(lambda: has_reached(tiny, process), "the solves")
        assert sum("spawn_main" in command for command in members_of(process)) == 2
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(PATIENCE_SECONDS) == 130
        wait_for(lambda: not members_of(process), "its children to leave")
    assert "Traceback" not in (tiny.folder / "log").read_text()
    assert steps_by_day(tiny.home) == {D1: 24}


def test_ctrl_c_does_not_reach_a_worker_that_is_still_starting():
    others = set(multiprocessing.active_children())
    with worker_pool(2) as pool:
        answer = pool.submit(abs, -3)
        [worker] = set(multiprocessing.active_children()) - others
        os.kill(worker.pid, signal.SIGINT)
        assert answer.result(PATIENCE_SECONDS) == 3


def test_overlapping_runs_while_a_reader_holds_the_marts(tiny):
    def run(first, last):
        return ["run", tiny.path, "--from", first, "--to", last]

    def rows_seen_by(reader):
        print(file=reader.stdin, flush=True)
        return int(reader.stdout.readline())

    command, log = [sys.executable, "-c", HOLD_OPEN, tiny.home.marts], tiny.folder / "log"
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as reader:
        assert rows_seen_by(reader) == 24
        with started(tiny.home, *run(D1, D3), log=log) as other:
            wait_for(lambda: other.poll() is not None or statuses(tiny), "the other run to start")
            called(tiny.home, *run(D2, D4))
            assert other.wait(PATIENCE_SECONDS) == 0
        assert rows_seen_by(reader) == 24
    assert steps_by_day(tiny.home) == ALL_DAYS
    versions = marts(
        tiny.home, "select max(version) from marts.plan_history group by operating_day"
    )
    assert sorted(versions) == [(1,), (2,), (2,), (2,)]


def failure_of_a_run(tiny):
    """The message of an error that makes the command exit with 1."""
    with without_history(), pytest.raises(PlatformError) as failed:
        cli_in_process(tiny.home, "run", tiny.path, "--from", D2)
    assert not isinstance(failed.value, InputError)
    return str(failed.value)


def test_a_failed_dbt_test_leaves_the_last_good_marts(tiny):
    with tiny.warehouse.transaction() as connection:
        connection.execute("update ledger_entries set cash_usd = 0 where variant = 'added'")
    said = failure_of_a_run(tiny)
    assert "daily_value_added_parts_add_up" in said
    assert "the last good marts stay in place" in said
    assert steps_by_day(tiny.home) == {D1: 24}


def test_a_failed_write_leaves_the_last_good_marts(tiny):
    in_the_way = tiny.home.folder("build") / "draft.duckdb"
    in_the_way.mkdir()
    said = failure_of_a_run(tiny)
    assert "cannot write" in said
    assert "the last good marts stay in place" in said
    assert steps_by_day(tiny.home) == {D1: 24}

    in_the_way.rmdir()
    tiny.home.marts.with_suffix(".duckdb.wal").write_bytes(b"left by a client that wrote")
    publish_marts(tiny.warehouse)
    assert steps_by_day(tiny.home) == {D1: 24, D2: 24}
