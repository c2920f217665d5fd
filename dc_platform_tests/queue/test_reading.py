"""The files that clusters export, and what is said of them."""

import gzip
from datetime import date

import numpy as np
import pytest
from pydantic import ValidationError

from dc_platform.errors import InputError
from dc_platform.samples.queue import generated_queue
from dc_platform.site.queue import Queue
from dc_platform.sources.files.queue import read_queue
from dc_platform.sources.job_record import JobRecord
from dc_platform.sources.job_trace import UNLIMITED_S, as_jobs, recorded_nodes, summary
from dc_platform_tests.files.tools import EASTERN, command, lines, utc
from dc_platform_tests.queue.tools import H, as_rows, job
from dc_platform_tests.shared import SHARED, needs_shared

NOON = utc("2025-06-02 12:00").timestamp()
CSV = "job,submit,start,end,nodes,limit_s"
SACCT = lines(
    "JobID|Submit|Start|End|NNodes|Timelimit|State|ConsumedEnergyRaw|User",
    *(
        row.replace("@", "2025-06-02T")
        for row in (
            "7|@08:00:00|@08:30:00|@09:30:00|2|1-02:03:04|COMPLETED|3600000|a",
            "7.batch|@08:30:00|@08:30:00|@09:30:00|1||COMPLETED|1800000|",
            "7.0|@08:30:00|@08:30:00|@09:30:00|2||COMPLETED|3600000|",
            "8_1|@08:00:00|@08:00:00|@08:10:00|1|30:00|CANCELLED by 1000|0|a",
            "8_[2-9%2]|@08:00:00|Unknown|Unknown|1|30:00|PENDING||a",
            "9|@09:00:00|None|@09:05:00|1|01:00:00|CANCELLED by 0||b",
            "10|@09:00:00|@09:05:00|@09:05:00|1|01:00:00|CANCELLED by 0||b",
            "11+0|@09:00:00|@09:00:00|Unknown|1.50K|UNLIMITED|RUNNING|5|b",
            "12|@09:00:00|@09:00:00|@10:00:00|1|Partition_Limit|TIMEOUT|18446744073709551614|b",
        )
    ),
)
SWF = lines(
    "; Computer: a small one",
    f"; UnixStartTime: {NOON:.0f}",
    "; MaxNodes: 4",
    "; MaxProcs: 32",
    "",
    "  1   0  60  600 12 -1 -1 12 3600 -1 1 1 1 -1 1 -1 -1 -1",
    "  2  30  -1  100 -1 -1 -1  8   -1 -1 0 1 1 -1 1 -1 -1 -1",
    "  3  40  20   -1 -1 -1 -1  8  600 -1 5 1 1 -1 1 -1 -1 -1",
    "  1   0  60  300 12 -1 -1 12 3600 -1 2 1 1 -1 1 -1 -1 -1",
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "jobs"


@pytest.fixture
def read(path):
    def read(content, nodes=None):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_queue(str(path), timezone=EASTERN, nodes=nodes)

    return read


def test_a_row_of_units_may_repeat_what_the_header_says(read):
    row = "a,2025-06-02 08:00,2025-06-02 08:00,2025-06-02 10:00,1,7200,3"
    assert read(lines(f"{CSV},energy_kwh", ",,,,,,kWh", row)).jobs[0].kw_per_node == 1.5


def test_sacct(read, path):
    trace = read(SACCT)
    assert trace.jobs == [
        ("7", NOON, 2, 93_784, H, 0.5, 1800),  # a kWh in an hour, on two nodes
        ("8_1", NOON, 1, 1800, 600, None, 0),
        ("11+0", NOON + H, 1536, UNLIMITED_S, H, None, 0),
        ("12", NOON + H, 1, UNLIMITED_S, H, None, 0),
    ]
    assert trace.left_out == [
        f"left out: 2 rows of a step or a part of a job, first {path}, row 3",
        f"left out: 1 row not started, first {path}, row 6",
        f"left out: 2 rows cancelled before starting, first {path}, row 7",
    ]
    assert {
        "columns not used: User",
        "1 job still running, and counted only so far",
        "2 jobs without a time limit, and scheduled as if it were a year",
    } <= set(trace.understood)


def test_sacct_with_raw_fields_unix_times_and_a_closing_bar(read):
    # It was suspended for ten minutes, which `Elapsed` leaves out.
    header = "JobIDRaw|Submit|Start|End|Elapsed|AllocNodes|TimelimitRaw|ConsumedEnergy|"
    row = "5|1748865600|1748865600|1748867200|00:16:40|4|90|1.20M|"
    assert read(lines(header, row)).jobs == [("5", NOON, 4, 5400, 1000, 0.3, 0)]


def test_a_job_that_runs_through_the_repeated_hour(read):
    times = ",".join(f"2025-11-02T01:{minute}:00" for minute in (40, 50, 10))
    (found,) = read(lines(CSV, f"a,{times},1,3600")).jobs
    assert found[1:] == (utc("2025-11-02 05:40").timestamp(), 1, H, 1200, None, 600)


@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode())])
def test_swf(read, pack):
    trace = read(pack(SWF))
    assert trace.jobs == [
        ("1", NOON, 12, 3600, 600, None, 60),
        ("2", NOON + 30, 8, UNLIMITED_S, 100, None, 0),
    ]
    assert [line.rpartition(", ")[2] for line in trace.left_out] == ["row 8", "row 9"]
    assert "a wait that is unknown counts as none" in trace.understood


def test_swf_takes_whole_nodes_on_a_cluster_of_its_own_nodes(read):
    assert [each.nodes for each in read(SWF, nodes=4).jobs] == [2, 1]


def test_plain_rows_are_sorted_and_numbered(read):
    rows = (f"{at},{at},{at + 5},{cores},60" for at, cores in ((1748865609, 1), (1748865600, 2)))
    trace = read(lines("submit,start,end,cores,limit_s", *rows))
    assert [(each.name, each.nodes) for each in trace.jobs] == [("1", 2), ("2", 1)]
    assert trace.understood == ["each core counts as a node"]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("b,1748865601,1748865600,1748865660,1,60", "started before being submitted"),
        ("b,1748865600,1748865600,1748865599,1,60", "ended before starting"),
        ("b,,1748865600,1748865660,1,60", "with no time of submission"),
        ("b,1748865600,1748865600,1748865660,0,60", "with no nodes"),
        ("b,1748865600,1748865600,1748865660,5,60", "wider than the cluster"),
        ("a,1748865600,1748865600,Unknown,1,60", "given twice"),
    ],
)
def test_rows_left_out(read, path, row, reason):
    trace = read(lines(CSV, row, "a,1748865600,1748865600,1748865660,1,60"), nodes=4)
    assert trace.jobs == [("a", NOON, 1, 60, 60, None, 0)]
    assert trace.left_out == [f"left out: 1 row {reason}, first {path}, row 2"]


def test_each_run_of_one_name_is_a_job(read):
    rows = (f"{name},1748865600,174886560{n},1748865660,1,60" for n, name in enumerate("aaa"))
    trace = read(lines(CSV, *rows, "a#2,1748865600,1748865600,1748865660,1,60"))
    assert [each.name for each in trace.jobs] == ["a", "a#2", "a#3", "a#2#2"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            lines("JobID|JobName|State|ExitCode", "1|a|COMPLETED|0:0"),
            "no column 'submit'.*sacct -P",
        ),
        (SACCT.replace("1-02:03:04", "soon"), "row 2: Timelimit 'soon' is not a span"),
        (SACCT.replace("1-02:03:04", "1-02:03"), "row 2: Timelimit '1-02:03' is not a span"),
        (SACCT.replace("1.50K", "1.5"), "row 9: NNodes '1.5' is not a whole number"),
        (SACCT.replace("2025-06-02T08:10", "2025-03-09T02:10"), "row 5: End .* does not exist"),
        (lines(CSV, "a,1748865600,Unknown,Unknown,1,60"), "no job that ran.*1 row not started"),
        (lines(CSV, "a,0,5,10,1,60"), "row 2: start '5' has no date"),
        (lines(CSV), "no job that ran"),
        ("", "is empty"),
        (SWF + "4 50 0\n", "row 10: has 3 fields, and SWF has 18"),
        (SWF.replace(" 100 ", " 1e15 "), "row 7: runs past the year 2199"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_more_jobs_than_the_limit_are_refused(read, monkeypatch):
    monkeypatch.setattr("dc_platform.sources.files.queue.MAX_JOBS", 3)
    with pytest.raises(InputError, match="holds 4 jobs, and the limit is 3"):
        read(SACCT)


def test_the_command(path):
    # For two hours: 4 idle nodes at 100 kW, 2 that add 100 kW, and for one hour 1 that adds 50.
    path.write_text(
        lines(
            f"{CSV},energy_kwh",
            "=a,2025-06-02T11:00Z,2025-06-02T12:00Z,2025-06-02T14:00Z,2,7200,0",
            "b,2025-06-02T12:00Z,2025-06-02T12:00Z,2025-06-02T13:00Z,1,,150",
        )
    )
    sized = "queue", str(path), "--nodes=4", "--busy-kw-per-node=200", "--idle-kw-per-node=100"
    result = command(*sized)
    assert result.stdout.splitlines()[1:] == [
        "'=a,2025-06-02T11:00:00Z,2025-06-02T12:00:00Z,2025-06-02T14:00:00Z,2,7200,",
        "b,2025-06-02T12:00:00Z,2025-06-02T12:00:00Z,2025-06-02T13:00:00Z,1,,150.0",
    ]
    assert "utilisation: 62.5% of 4 nodes" in result.stderr
    assert "mean power: 0.625 MW, of which 0.4 MW is idle" in result.stderr
    assert command(*sized, "--power-minutes=60").stdout == lines(
        "interval_start_utc,queue_mw", "2025-06-02T12:00:00Z,0.65", "2025-06-02T13:00:00Z,0.6"
    )
    assert "nodes are busy for 1.00 hours" in command("queue", str(path), "--nodes=2").stderr
    with pytest.raises(InputError, match="needs all of --nodes"):
        command("queue", str(path), "--power-minutes=60")
    with pytest.raises(InputError, match="if that is watts"):
        command(*sized, "--busy-kw-per-node=400")


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"idle_kw_per_node": 1}, "must be below"), ({"checkpoint_minutes": 30}, "only with")],
)
def test_impossible_tables(keys, message):
    with pytest.raises(ValidationError, match=message):
        Queue(**{"file": "a", "nodes": 1, "busy_kw_per_node": 1, "idle_kw_per_node": 0} | keys)


def test_a_replay_keeps_clock_times_and_repeats_both_ways():
    # Two days from 08:00 in June, laid on 10 January. `b` runs on into the next repeat.
    jobs = [job("a", NOON / H, 1, 1), job("b", NOON / H + 24, 1, 20)]
    first = utc("2026-01-10 13:00").timestamp()
    record = JobRecord(as_rows(jobs)).replayed(date(2026, 1, 10), EASTERN)
    laid = as_jobs(record.between(first - 8 * H, first + 49 * H))
    hours = [(each.name, (each.submitted - first) / H) for each in laid]
    assert hours == [("b@-1", -24), ("a", 0), ("b", 24), ("a@1", 48)]


def test_a_generated_queue_is_seeded_and_about_as_busy_as_asked(read):
    rows = generated_queue(1, int(NOON), days=14, nodes=256, utilisation=0.7)
    assert rows.equals(generated_queue(1, int(NOON), days=14, nodes=256, utilisation=0.7))
    trace = read(rows.write_csv(), nodes=256)
    assert len(trace.jobs) == 14 * 40
    busy = recorded_nodes(trace.jobs, np.array([NOON, NOON + 15 * 24 * H]))[0] * 15 / 14
    assert busy / 256 == pytest.approx(0.7, abs=0.05)


@needs_shared
def test_theta_is_as_busy_as_its_notes_say():
    trace = read_queue(str(SHARED / "data/job-traces/theta_2023.csv.gz"), timezone=None)
    assert (len(trace.jobs), trace.left_out) == (23_387, [])
    assert "utilisation: 82.3% of 4,392 nodes" in summary(trace, 4392, None)
