"""A day that is run live, and ways to call for its set points."""

import json

import typer

from dc_platform.cli.replan import replan as replan_command
from dc_platform_tests.ledger.sites import READINGS, near
from dc_platform_tests.sites import D1, local

ORDER = f"{D1} 15:00,{D1} 17:00,8.5,{D1} 14:50\n"
NOTICE = local(D1, 14, 50)
SECRET = "s3cret-t0ken"


def until_notice(at):
    return 10 if at < NOTICE else None


def read(tiny, *clocks):
    tiny.write("telemetry.csv", READINGS + "".join(f"{D1} {at},1,,,\n" for at in clocks))


def records(table):
    return [dict(zip(table[0], row, strict=True)) for row in table[1]]


def under_the_order(rows):
    """The battery's and the job's MW from 15:00 to 17:00."""
    return [
        (near(float(row["discharge_mw"])), near(float(row["job_a_cap_mw"])))
        for row in rows
        if row["interval_start"][11:13] in ("15", "16")
    ]


AS_PLANNED, AS_ORDERED = [(0, 2), (0, 2)], [(1.5, 0), (1.5, 0)]


def call(tiny, capsys, now=None):
    """The command's status, rows and messages."""
    status = 0
    try:
        replan_command(tiny.path, now, "json")
    except typer.Exit as stop:
        status = stop.exit_code
    printed = capsys.readouterr()
    return status, json.loads(printed.out), printed.err
