"""A cluster's jobs, from `sacct -P`, SWF or a plain table."""

from pathlib import Path

import polars as pl

from dc_platform.errors import InputError
from dc_platform.site.queue import MAX_NODES, MOST_KW_PER_NODE
from dc_platform.sources.files.cells import FILE, ROW, Table, place, refuse, without_summaries
from dc_platform.sources.files.clocks import Clock
from dc_platform.sources.files.documents import find_files
from dc_platform.sources.files.headers import listing
from dc_platform.sources.files.intervals import read_local
from dc_platform.sources.files.numbers import parse_numbers
from dc_platform.sources.files.records import find_plain, read_names, require_plain
from dc_platform.sources.files.swf import read_swf, swf_rows
from dc_platform.sources.files.tables import read_each
from dc_platform.sources.files.times import with_date_order
from dc_platform.sources.files.zone_names import as_kept, header_zone, title_zone
from dc_platform.sources.files.zones import by_offset, check_timezone, in_zone, need_zone
from dc_platform.sources.job_trace import JOB_COLUMNS, MAX_JOBS, UNLIMITED_S, JobTrace
from dc_platform.wording import count

SACCT = "sacct -P -a -o JobID,Submit,Start,End,Elapsed,NNodes,Timelimit,State,ConsumedEnergyRaw"
# The numbers are Slurm's "no value" in 64 bits, as it prints that and as a spreadsheet saves it.
_UNKNOWN = r"(?i)^(unknown|none|n/?a|null|nan|unlimited|infinite|partition_limit|invalid"
_UNKNOWN += r"|1844674407370955\d{4}(\.0)?|1[.,]84\d*e\+?19)$"
_DURATION = r"^(?:(?<d>[0-9]{1,5})-)?(?:(?<h>[0-9]{1,6}):)?(?<m>[0-5]?[0-9]):(?<s>[0-5][0-9])$"
_CORES = "cores", "ncpus", "alloccpus", "cpus", "processors"
_SECONDS_IN = {"limits": 1, "timelimitraw": 60, "elapsedraw": 1}
_JOULES_IN = {"consumedenergyraw": 1, "consumedenergy": 1, "energyj": 1, "energykwh": 3.6e6}
_YEAR_2200 = 7_258_118_400
_NOTHING = pl.lit(None, pl.Float64)


def read_queue(path: str, *, timezone: str | None, nodes: int | None = None) -> JobTrace:
    """The jobs that ran, for a cluster of so many `nodes` if that is known."""
    check_timezone(timezone)
    parts = [part for file in find_files(path) for part in _read_file(file, timezone, nodes)]
    notes = list(dict.fromkeys(note for _, each in parts for note in each))
    rows = _with_reasons(pl.concat(rows for rows, _ in parts), nodes)
    left_out = [
        f"left out: {count(each.height, 'row')} {reason}, first {place(each.row(0, named=True))}"
        for (reason,), each in rows.drop_nulls("reason").group_by("reason", maintain_order=True)
    ]
    kept = rows.filter(pl.col("reason").is_null())
    if kept.is_empty():
        raise InputError("; ".join([f"{path}: holds no job that ran", *left_out]))
    if kept.height > MAX_JOBS:
        raise InputError(
            f"{path}: holds {kept.height:,} jobs, and the limit is {MAX_JOBS:,}; export fewer days"
        )
    latest = rows.select(pl.max_horizontal("submitted", "started", "ended").max()).item()
    kept = kept.sort("submitted", maintain_order=True)
    return JobTrace(path, _jobs(kept, latest, notes), left_out, notes, kept["ended"].is_null())


def _read_file(
    file: Path, timezone: str | None, nodes: int | None
) -> list[tuple[pl.DataFrame, list[str]]]:
    found = [(swf_rows(table, nodes), table.notes) for table in read_swf(file)]
    return found or read_each(str(file), _table_rows, timezone)


def _with_reasons(rows: pl.DataFrame, most_nodes: int | None) -> pl.DataFrame:
    """Adds why each row is left out, or null."""
    submitted, started, ended = pl.col("submitted"), pl.col("started"), pl.col("ended")
    never_ran = started.is_null() | (ended == started)
    reasons = {
        "of a step or a part of a job": pl.col("is_part"),
        "cancelled before starting": pl.col("is_cancelled") & never_ran,
        "not started": started.is_null(),
        "with no time of submission": submitted.is_null(),
        "started before being submitted": started < submitted,
        "ended before starting": ended < started,
        "with no nodes": pl.col("nodes").fill_null(0) < 1,
        "wider than the cluster": pl.col("nodes") > (most_nodes or MAX_NODES),
    }
    rows = rows.with_columns(
        reason=pl.coalesce(pl.when(is_so).then(pl.lit(why)) for why, is_so in reasons.items())
    )
    # Exports overlap, and the later one knows the end of a job that the earlier saw running.
    rank = ended.fill_null(0).rank("ordinal", descending=True).over("name", "started", "reason")
    repeats = pl.when(pl.col("name").is_not_null() & (rank > 1)).then(pl.lit("given twice"))
    return rows.with_columns(reason=pl.coalesce("reason", repeats))


def _jobs(rows: pl.DataFrame, latest: float, notes: list[str]) -> pl.DataFrame:
    """Adds to `notes` what had to be assumed."""
    name, limit_s, kw = pl.col("name"), pl.col("limit_s"), pl.col("kw")
    refuse(
        rows,
        pl.max_horizontal("started", "ended", pl.col("started") + pl.col("elapsed_s")) > _YEAR_2200,
        lambda _: "runs past the year 2199",
    )
    run_s = pl.coalesce("elapsed_s", pl.col("ended").fill_null(latest) - pl.col("started"))
    is_measured = (pl.col("joules") > 0) & (run_s > 0) & pl.col("ended").is_not_null()
    rows = rows.with_columns(
        name=name.fill_null(pl.int_range(1, pl.len() + 1).cast(pl.String)),
        run_s=run_s,
        kw=pl.when(is_measured).then(pl.col("joules") / run_s / pl.col("nodes") / 1000),
    )
    assumed = {
        "still running, and counted only so far": pl.col("ended").is_null(),
        "without a time limit, and scheduled as if it were a year": limit_s.fill_null(0) <= 0,
        f"measured at over {MOST_KW_PER_NODE} kW a node, and taken as unmeasured": (
            kw > MOST_KW_PER_NODE
        ),
        "with an earlier job's name, and numbered after a #": ~name.is_first_distinct(),
    }
    for what, is_so in assumed.items():
        if number := rows.select(is_so.sum()).item():
            notes.append(f"{count(number, 'job')} {what}")
    while rows["name"].is_duplicated().any():
        turn = pl.int_range(1, pl.len() + 1).over("name")
        rows = rows.with_columns(
            name=pl.when(turn > 1).then(pl.format("{}#{}", name, turn)).otherwise(name)
        )
    return rows.select(
        name,
        "submitted",
        "nodes",
        pl.when(limit_s > 0).then(limit_s.clip(1, UNLIMITED_S)).otherwise(UNLIMITED_S),
        "run_s",
        kw_per_node=pl.when(kw <= MOST_KW_PER_NODE).then(kw),
        recorded_wait_s=pl.col("started") - pl.col("submitted"),
    ).cast(JOB_COLUMNS)


def _table_rows(table: Table, timezone: str | None) -> tuple[pl.DataFrame, list[str]]:
    """A table's rows, and how they were understood."""
    try:
        submit = require_plain(table, "submit", "submitted", "submit_time")
        start = require_plain(table, "start", "started", "start_time")
        end = require_plain(table, "end", "ended", "end_time")
        width = table.require("nodes", "nnodes", "allocnodes", *_CORES)
        limit = table.require("limit_s", "timelimit", "timelimitraw")
    except InputError as error:
        raise type(error)(f"{error}; from Slurm, export with `{SACCT}`") from None
    name, state = table.find("job", "jobid", "jobidraw"), find_plain(table, "state", "status")
    elapsed, energy = table.find("elapsedraw", "elapsed"), table.find(*_JOULES_IN)
    used = [*filter(None, [submit, start, end, width, limit, name, state, elapsed, energy])]
    if unused := [h for c, h in table.headers.items() if c not in used and table.frame[c].count()]:
        table.notes.append(f"columns not used: {listing(unused)}")
    if width in _CORES:
        table.notes.append("each core counts as a node")

    cells = pl.col(c for c in used if c != name)
    frame = without_summaries(table.frame, [submit], used)
    frame = frame.with_columns(pl.when(~cells.str.contains(_UNKNOWN)).then(cells))
    table = with_date_order(table.with_frame(frame), [submit, start, end])
    submitted = _moments(table, submit, timezone, None)
    started = _moments(table, start, timezone, submitted)
    nodes = _scaled(table, width, 1024)
    table.refuse(width, nodes % 1 != 0, "is not a whole number")
    is_sacct = name in ("jobid", "jobidraw")
    rows = frame.select(
        FILE,
        ROW,
        name=read_names(table, name) if name else pl.lit(None, pl.String),
        submitted=submitted,
        started=started,
        ended=_moments(table, end, timezone, started),
        elapsed_s=_seconds(table, elapsed) if elapsed else _NOTHING,
        nodes=nodes,
        limit_s=_seconds(table, limit),
        joules=_scaled(table, energy, 1000) * _JOULES_IN[energy] if energy else _NOTHING,
        is_part=pl.col(str(name)).str.contains(r"^[\d_+]+\.(\d+|batch|extern|interactive)$")
        if is_sacct
        else False,
        is_cancelled=pl.col(state).str.contains("(?i)^cancel") if state else False,
    )
    refuse(rows, pl.col("elapsed_s") < 0, lambda _: "its elapsed time is negative")
    return rows.with_columns(pl.col(FILE).cast(pl.String)), table.notes


def _moments(table: Table, column: str, timezone: str | None, after: pl.Series | None) -> pl.Series:
    """In Unix seconds. A time that clocks showed twice is the first that is not before `after`."""
    cells = table.frame[column]
    if cells.str.contains(r"^([1-3][0-9]{9}|0|-1)$").all():  # the common case, at a tenth the cost
        seconds = cells.cast(pl.Float64)
        return seconds.set(seconds <= 0, None)
    times = read_local(table.with_frame(table.frame.drop_nulls(column)), Clock(column))
    header = table.headers[column]
    label = as_kept(header_zone(header) or title_zone(table.title), f"{table.title}\n{header}")
    zone, local = need_zone(table, times, label, timezone), pl.col("local")
    times = table.frame.select(ROW).join(times, ROW, "left", maintain_order="left")
    stated = by_offset(local, pl.col("offset"))
    first, second = (
        times.select(pl.coalesce(stated, each).dt.epoch("s").cast(pl.Float64)).to_series()
        for each in (in_zone(local, zone, "earliest"), in_zone(local, zone, "latest"))
    )
    skipped = first.is_null() & cells.is_not_null()
    table.refuse(column, skipped, f"does not exist in {zone}, where clocks skip that hour")
    if (first != second).any():
        table.notes.append("a time that clocks showed twice is the first that fits its job")
    return first if after is None else second.zip_with((first < after).fill_null(False), first)


def _seconds(table: Table, column: str) -> pl.Series:
    """A count in the column's own unit, or a span written as Slurm does: `1-02:03:04`, `03:04`."""
    if column in _SECONDS_IN:
        return parse_numbers(table, column) * _SECONDS_IN[column]
    cells = table.frame[column]
    parts = cells.str.extract_groups(_DURATION).struct.unnest().cast(pl.Float64)
    wrong = (parts["s"].is_null() & cells.is_not_null()) | (
        parts["h"].is_null() & (parts["d"] >= 0)
    )
    table.refuse(column, wrong, "is not a span of time; write it like 1-02:03:04")
    hours = 24 * parts["d"].fill_null(0) + parts["h"].fill_null(0)
    return (hours * 60 + parts["m"]) * 60 + parts["s"]


def _scaled(table: Table, column: str, base: int) -> pl.Series:
    """Numbers that Slurm may have shortened, as in `1.50K`."""
    factors = {letter: float(base**power) for power, letter in enumerate("KMGT", 1)}
    factor = table.frame[column].str.tail(1).replace_strict(factors, default=1.0)
    return parse_numbers(table, column, pl.col(column).str.replace(r"(\d)[KMGT]$", "$1")) * factor
