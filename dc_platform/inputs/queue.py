"""The record of a site's queue: its file, laid over what earlier exports told.

So a file may roll on, and hold only the last weeks.
"""

from collections.abc import Hashable
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import polars as pl

from dc_platform.days import DAY, day_start
from dc_platform.site import Site
from dc_platform.sources.files.cache import version
from dc_platform.sources.files.documents import find_files
from dc_platform.sources.files.queue import read_queue
from dc_platform.sources.job_record import JobRecord, Span
from dc_platform.sources.job_trace import JOB_COLUMNS, RECORDED_END, JobTrace
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.queue import NO_JOBS, read_jobs, replace_jobs


def read_trace(site: Site) -> JobTrace | None:
    if (queue := site.queue) is None:
        return None
    versions = tuple(map(version, find_files(queue.file)))
    return _read(queue.file, site.timezone, queue.nodes, versions)


@lru_cache(maxsize=1)  # each stage of a run asks for it
def _read(path: str, timezone: str, nodes: int, _versions: Hashable) -> JobTrace:
    return read_queue(path, timezone=timezone, nodes=nodes)


def job_record(site: Site, trace: JobTrace | None, stored: pl.DataFrame = NO_JOBS) -> JobRecord:
    """Without a trace, what was stored stands."""
    rows = _merged(site, stored, trace)
    spans: list[Span] = []
    for since, until in sorted(rows.select("covers_from", "covers_until").unique().rows()):
        if spans and since <= spans[-1][1]:
            since, until = spans[-1][0], max(until, spans.pop()[1])
        spans.append((since, until))
    return JobRecord(rows.select(JOB_COLUMNS.names()), tuple(spans))


def store_record(warehouse: Warehouse, site: Site, trace: JobTrace) -> None:
    stored = read_jobs(warehouse, site)
    if not (rows := _merged(site, stored, trace)).equals(stored):
        replace_jobs(warehouse, site, rows)


def _merged(site: Site, stored: pl.DataFrame, trace: JobTrace | None) -> pl.DataFrame:
    """A new export holds every job that ended after its first did, up to its own end."""
    if trace is None:
        return stored
    since, until = _covered(site, trace)
    rows = trace.rows.with_columns(covers_from=since, covers_until=until)
    if site.queue and site.queue.replay_from:
        return rows
    first_end = rows.select(RECORDED_END.min()).item()
    # Until a later export tells how long they ran, running jobs last for their limits.
    longest_s = pl.max_horizontal("run_s", "limit_s")
    rows = rows.with_columns(run_s=pl.when(trace.is_running).then(longest_s).otherwise("run_s"))
    is_older = (RECORDED_END.lt(first_end)) & (pl.col("covers_until") != until)
    kept = stored.filter(is_older | (pl.col("submitted") >= until))
    name = pl.col("name")
    numbered = pl.format("{}#{}", name, pl.col("submitted").cast(pl.Int64))
    is_taken = name.is_in(rows["name"].implode())
    kept = kept.with_columns(name=pl.when(is_taken).then(numbered).otherwise(name))
    return pl.concat([kept, rows]).sort("submitted", maintain_order=True)


def _covered(site: Site, trace: JobTrace) -> Span:
    """Whole days, unless running jobs show when the export was made."""
    last = trace.rows.select(RECORDED_END.max()).item()
    first_day, last_day = (
        datetime.fromtimestamp(at, ZoneInfo(site.timezone)).date()
        for at in (trace.rows["submitted"][0], last - 1)
    )
    until = day_start(max(first_day, last_day) + DAY, site.timezone).timestamp()
    return day_start(
        first_day, site.timezone
    ).timestamp(), last if trace.is_running.any() else until
