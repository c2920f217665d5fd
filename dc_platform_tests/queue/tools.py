"""Small queues, counted in hours. A node draws 1 MW busy, unless a test gives it idle power."""

import polars as pl

from benchmarks.queue import Order, run
from dc_platform.control.dispatcher import Cap
from dc_platform.core.cluster import ClusterState
from dc_platform.site.queue import Queue
from dc_platform.sources.job_trace import JOB_COLUMNS, QueueJob

H = 3600


def cluster_of(nodes, **keys):
    """Unchecked, since no real node draws a MW."""
    keys = {"busy_kw_per_node": 1000, "idle_kw_per_node": 0, **keys}
    return Queue.model_construct(file="jobs.csv", nodes=nodes, **keys)


def job(name, submitted, nodes, limit, runs=None, kw=None):
    return QueueJob(name, submitted * H, nodes, limit * H, (runs or limit) * H, kw)


def as_rows(jobs):
    return pl.DataFrame([tuple(each) for each in jobs], JOB_COLUMNS, orient="row")


def cap(start, end, mw, known=0, is_limit=True):
    return Order(known * H, Cap(start * H, end * H, mw, is_limit))


def simulate(queue, jobs, orders=(), hours=24, cycle_s=H):
    return run(queue, jobs, ClusterState(0), hours * H, orders, cycle_s)


def spans(ran):
    """Each job's first start and its end."""
    return {
        each.name: tuple(None if at is None else at / H for at in (each.started, each.ended))
        for each in ran.outcomes
    }


def outcome(ran, name):
    return next(each for each in ran.outcomes if each.name == name)
