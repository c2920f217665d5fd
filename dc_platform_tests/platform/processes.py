"""The command line as a user runs it, in a process of its own, and a quicker way."""

import gc
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from unittest.mock import patch

import dagster as dg
import psutil
import pytest
from typer.testing import CliRunner

from dc_platform.cli import app, main
from dc_platform.definitions import launch
from dc_platform.home import HOME_VARIABLE
from dc_platform.parallel import WORKERS_VARIABLE
from dc_platform.warehouse.dbt import CACHE_VARIABLE
from dc_platform.warehouse.engines import attached

PATIENCE_SECONDS = 300


def _command(arguments, script):
    return [
        sys.executable,
        *(["-c", script] if script else ["-m", "dc_platform"]),
        *map(str, arguments),
    ]


def environment(home, **extra):
    inherited = {
        key: value
        for key, value in os.environ.items()
        if "DC_PLATFORM" not in key or key in (CACHE_VARIABLE, WORKERS_VARIABLE)
    }
    return {**inherited, HOME_VARIABLE: str(home.root), **extra}


def cli(home, *arguments, status=0, cwd=None, **extra):
    done = subprocess.run(
        _command(arguments, None),
        env=environment(home, **extra),
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def without_history():
    """Meanwhile Dagster's events stay in memory. Storing a publication's takes seconds."""
    return patch.object(launch, "open_instance", lambda _: dg.DagsterInstance.ephemeral())


def called(home, *arguments, status=0):
    """The command through its entry point, without the seconds that a process takes to start."""
    arguments = ["dc-platform", *map(str, arguments)]
    with (
        CliRunner().isolation(env={HOME_VARIABLE: str(home.root)}) as (out, err, _),
        patch.object(sys, "argv", arguments),
        patch.object(gc, "freeze"),
    ):
        with pytest.raises(SystemExit) as ended:
            main()
        sys.stdout.flush()
        sys.stderr.flush()
        printed = out.getvalue().decode(), err.getvalue().decode()
    assert ended.value.code == status, printed[1]
    return subprocess.CompletedProcess(arguments, status, *printed)


def cli_in_process(home, *arguments):
    """What a command that succeeds prints. Its errors are raised."""
    variables = {HOME_VARIABLE: str(home.root)}
    done = CliRunner().invoke(app, list(map(str, arguments)), env=variables, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@contextmanager
def started(home, *arguments, log, script=None, **extra):
    """The command in its own process group, all of which is ended afterwards."""
    with log.open("w") as output:
        process = subprocess.Popen(
            _command(arguments, script),
            env=environment(home, **extra),
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            # A shell's background job ignores Ctrl-C, and would pass that on.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def members_of(process):
    """The command lines of the live processes in a started command's session."""
    found = []
    for other in psutil.process_iter():
        with suppress(psutil.Error, ProcessLookupError):
            if os.getsid(other.pid) == process.pid and other.status() != psutil.STATUS_ZOMBIE:
                found.append(" ".join(other.cmdline()))
    return found


def wait_for(condition, what, pause_seconds=0.1):
    give_up_at = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < give_up_at, f"gave up waiting for {what}"
        time.sleep(pause_seconds)
    return result


def marts(home, sql):
    """As any client would, but in a connection that is not shared with an earlier file."""
    with attached(home.marts, "read_only") as connection:
        return connection.execute(sql).fetchall()


def steps_by_day(home, site="tiny"):
    sql = f"select operating_day, count(*) from marts.schedule where site = '{site}' group by all"
    return dict(marts(home, sql))
