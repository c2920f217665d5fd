"""`dc-platform read queue`: a cluster's jobs as they are understood, or their power."""

import sys
from datetime import UTC, datetime

import numpy as np
from pydantic import ValidationError

from dc_platform.cli.output import write_csv
from dc_platform.errors import InputError
from dc_platform.site.queue import Queue
from dc_platform.sources.files.documents import check_rows
from dc_platform.sources.files.queue import read_queue
from dc_platform.sources.job_trace import (
    UNLIMITED_S,
    QueueJob,
    recorded_mw,
    recorded_span,
    summary,
)

_FOR_POWER = "--nodes, --busy-kw-per-node and --idle-kw-per-node"


def print_queue(
    file: str,
    timezone: str | None,
    nodes: int | None,
    busy_kw_per_node: float | None,
    idle_kw_per_node: float | None,
    power_minutes: int | None,
) -> None:
    queue = None
    if (busy_kw_per_node, idle_kw_per_node, power_minutes) != (None, None, None):
        if nodes is None or busy_kw_per_node is None or idle_kw_per_node is None:
            raise InputError(f"a queue's power needs all of {_FOR_POWER}")
        try:
            queue = Queue(
                file=file,
                nodes=nodes,
                busy_kw_per_node=busy_kw_per_node,
                idle_kw_per_node=idle_kw_per_node,
            )
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"].removeprefix("Value error, ")
            raise InputError(": ".join([*map(str, first["loc"]), cause])) from None
    trace = read_queue(file, timezone=timezone, nodes=nodes)
    if queue and power_minutes:
        _print_power(trace.jobs, queue, 60 * power_minutes)
    else:
        header = ["job", "submit", "start", "end", "nodes", "limit_s", "energy_kwh"]
        write_csv(header, map(_row, trace.jobs), sys.stdout)
    for line in summary(trace, nodes, queue):
        print(line, file=sys.stderr)
    if not queue:
        print(f"for the mean power, give {_FOR_POWER}", file=sys.stderr)


def _row(job: QueueJob) -> tuple[object, ...]:
    moments = job.submitted, job.recorded_start, job.recorded_start + job.run_s
    limit_s = round(job.limit_s) if job.limit_s < UNLIMITED_S else None
    kwh = job.kw_per_node and round(job.kw_per_node * job.nodes * job.run_s / 3600, 6)
    return job.name, *map(_utc, moments), job.nodes, limit_s, kwh


def _print_power(jobs: list[QueueJob], queue: Queue, step_s: int) -> None:
    first, last = recorded_span(jobs)
    check_rows(f"the power of {queue.file}", int(last - first) // step_s)
    edges = np.arange(first - first % step_s, last + step_s, step_s)
    rows = zip(map(_utc, edges), recorded_mw(jobs, queue, edges).round(9).tolist(), strict=False)
    write_csv(["interval_start_utc", "queue_mw"], rows, sys.stdout)


def _utc(moment: float) -> str:
    return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%dT%H:%M:%SZ}"
