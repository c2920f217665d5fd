"""The work that will be submitted to a queue, forecast from its own past."""

from bisect import bisect_left
from collections.abc import Container, Sequence

import numpy as np

from dc_platform.sources.job_trace import DAY_S, HOUR_S, UNLIMITED_S, QueueJob
from dc_platform.sources.steps import Floats

_WEEK_S, _WEEKS = 7 * DAY_S, 4
# A few wide jobs make most of an hour's work, so most of a weekly pattern is noise.
_WEIGHT_OF_PATTERN = 0.25


def arriving_node_hours(
    jobs: Sequence[QueueJob], unfinished: Container[str], known_at: float, edges: Floats
) -> Floats | None:
    """Between each two moments. None until a day has been seen, in which some job has ended.

    It is the mean rate of the last four weeks, drawn towards that of the same hours of the week.
    Jobs that are submitted from `known_at` on, and the lengths of `unfinished` ones, are not read.
    """
    if (
        not jobs
        or (since := max(jobs[0].submitted, known_at - _WEEKS * _WEEK_S)) > known_at - DAY_S
    ):
        return None
    first, end = (bisect_left(jobs, at, key=lambda job: job.submitted) for at in (since, known_at))
    if not (past := jobs[first:end]):
        return np.zeros(len(edges) - 1)
    if (work := node_hours(past, unfinished)) is None:
        return None
    mean = work.sum() * np.diff(edges) / (known_at - since)
    submitted, totals = [job.submitted for job in past], np.append(0.0, work.cumsum())
    earlier = (edges - weeks * _WEEK_S for weeks in range(1, _WEEKS + 1))
    weeks = [
        np.diff(totals[np.searchsorted(submitted, each)])
        for each in earlier
        if since <= each[0] and each[-1] <= known_at
    ]
    pattern = np.mean(weeks, axis=0) if weeks else mean
    return np.asarray(mean + _WEIGHT_OF_PATTERN * (pattern - mean))


def node_hours(jobs: Sequence[QueueJob], unfinished: Container[str]) -> Floats | None:
    """Each job's work. An unfinished one is taken to use its limit as the ended ones used theirs.

    Without a limit it is taken to last as long as they did. None if no job has ended.
    """
    nodes, limit_s, run_s = np.array(
        [(j.nodes, j.limit_s, np.nan if j.name in unfinished else j.run_s) for j in jobs]
    ).T
    if not (has_ended := ~np.isnan(run_s)).any():
        return None
    expected_s = np.full(len(jobs), np.average(run_s[has_ended], weights=nodes[has_ended]))
    if (known := has_ended & (limit_s < UNLIMITED_S)).any():
        share = (nodes * run_s)[known].sum() / (nodes * limit_s)[known].sum()
        expected_s = np.where(limit_s < UNLIMITED_S, share * limit_s, expected_s)
    return np.asarray(nodes * np.where(has_ended, run_s, expected_s) / HOUR_S)
