"""A queue's power if nobody holds it back, forecast from its own past."""

from collections.abc import Collection
from math import exp
from typing import NamedTuple

import numpy as np
import polars as pl

from dc_platform.site.queue import Queue
from dc_platform.sources.job_trace import DAY_S, HOUR_S, UNLIMITED_S
from dc_platform.sources.steps import Floats

_WEEK_S, _WEEKS = 7 * DAY_S, 4
HISTORY_S = _WEEKS * _WEEK_S
# A few wide jobs make most of an hour's work, so most of a weekly pattern is noise.
_WEIGHT_OF_PATTERN = 0.25
_LEAST_STAY_HOURS, _STAY_HOURS_WITHOUT_HISTORY = 0.1, 6.0


class Arrivals(NamedTuple):
    """The work that is expected to be submitted, and what a queue's jobs are like."""

    mw: list[float]
    """Above idle power, by step."""
    node_mw: float
    limit_share: float
    """Of their limits, that jobs use."""
    stay_hours: float
    """How much longer the job on a busy node runs, on average."""
    has_history: bool = True

    def running_mw(
        self, nodes: int, now_mw: float, waiting_node_hours: float, step_hours: float
    ) -> list[float]:
        """By step, above idle power. Jobs end at a steady rate, and waiting work fills the room."""
        lasting, most_mw = exp(-step_hours / self.stay_hours), nodes * self.node_mw
        hours = step_hours / (1 - lasting)  # that a MW of starts draws for, in all
        waiting_mwh, found = waiting_node_hours * self.limit_share * self.node_mw, []
        for arriving_mw in self.mw:
            waiting_mwh += arriving_mw * step_hours
            started_mw = max(min(most_mw - lasting * now_mw, waiting_mwh / hours), 0.0)
            now_mw, waiting_mwh = lasting * now_mw + started_mw, waiting_mwh - hours * started_mw
            found.append(now_mw)
        return found


def forecast_arrivals(
    queue: Queue, jobs: pl.DataFrame, unfinished: Collection[str], seen: Floats, edges: Floats
) -> Arrivals:
    """Between each two moments, from the jobs that were submitted in the span that was `seen`.

    It is that span's mean rate, drawn towards that of the same hours of the week. The lengths of
    `unfinished` jobs are not read. Until a day has been seen, the cluster is taken to be kept full.
    """
    (since, known_at), count = seen, len(edges) - 1
    past = jobs.filter(pl.col("submitted").is_between(since, known_at, "left"))
    has_ended = ~past["name"].is_in(list(unfinished)).to_numpy()
    nodes, limit_s, run_s = (past[name].to_numpy() for name in ("nodes", "limit_s", "run_s"))
    ended_node_s = nodes * run_s * has_ended
    if known_at - since < DAY_S or not ended_node_s.any():
        mw = queue.nodes * queue.node_mw() * (known_at - since < DAY_S or len(past) > 0)
        return Arrivals([mw] * count, queue.node_mw(), 1.0, _STAY_HOURS_WITHOUT_HISTORY, not mw)

    # A job that has not ended is taken to use its limit as the ended ones used theirs.
    has_limit = limit_s < UNLIMITED_S
    asked_node_s = (nodes * limit_s)[has_ended & has_limit].sum()
    share = float(ended_node_s[has_limit].sum() / asked_node_s) if asked_node_s else 1.0
    usual_s = np.where(has_limit, share * limit_s, ended_node_s.sum() / nodes[has_ended].sum())
    kw = past["kw_per_node"].fill_null(queue.busy_kw_per_node).to_numpy()
    measured_kw = float(np.average(kw, weights=ended_node_s))
    node_mw = queue.node_mw(measured_kw) or queue.node_mw()
    totals = np.append(0.0, (nodes * np.where(has_ended, run_s, usual_s)).cumsum())
    mean = totals[-1] * np.diff(edges) / (known_at - since)
    earlier = (edges - weeks * _WEEK_S for weeks in range(1, _WEEKS + 1))
    weeks = [
        np.diff(totals[past["submitted"].to_numpy().searchsorted(each)])
        for each in earlier
        if since <= each[0] and each[-1] <= known_at
    ]
    node_s = mean + _WEIGHT_OF_PATTERN * ((np.mean(weeks, axis=0) if weeks else mean) - mean)
    stay_hours = max(float(np.average(run_s, weights=ended_node_s)) / 2 / HOUR_S, _LEAST_STAY_HOURS)
    return Arrivals((node_mw * node_s / np.diff(edges)).tolist(), node_mw, share, stay_hours)
