"""A made-up queue with a plausible shape: many narrow jobs, and most of the work in wide ones."""

import numpy as np
import polars as pl

from dc_platform.sources.job_trace import DAY_S, HOUR_S

_LIMIT_HOURS = [0.5, 1, 2, 4, 6, 12]


def generated_queue(
    seed: int, start: int, days: int, nodes: int, utilisation: float = 0.8, jobs_a_day: int = 40
) -> pl.DataFrame:
    """The rows of a queue's CSV file. `start` is a local midnight, in Unix seconds.

    Most jobs are submitted by day. The record shows each as started at once.
    """
    random, count = np.random.default_rng(seed), days * jobs_a_day
    hour = random.normal(14, 5, count) % 24
    submit = np.sort(start + DAY_S * random.integers(0, days, count) + HOUR_S * hour).astype(int)
    limit_s = HOUR_S * random.choice(_LIMIT_HOURS, count)
    run_s = np.ceil(limit_s * random.beta(1.2, 1.2, count))
    size = random.lognormal(0, 1.2, count)
    for _ in range(5):  # what the cluster's size cuts off the widest goes to the others
        size = (size * utilisation * nodes * days * DAY_S / (size @ run_s)).clip(1, nodes)
    return pl.DataFrame(
        {
            "job": np.arange(1, count + 1),
            "submit": submit,
            "start": submit,
            "end": submit + run_s,
            "nodes": size.round(),
            "limit_s": limit_s,
        }
    ).cast(pl.Int64)
