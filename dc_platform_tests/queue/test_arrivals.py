from math import log

import numpy as np
import pytest

from dc_platform.forecasts.arrivals import Arrivals, forecast_arrivals
from dc_platform.sources.job_trace import UNLIMITED_S
from dc_platform_tests.queue.tools import H, as_rows, cluster_of, job


def forecast(jobs, hour, *edges, unfinished=(), since=0):
    seen = H * np.array([since, hour])
    return forecast_arrivals(cluster_of(9), as_rows(jobs), unfinished, seen, H * np.array(edges))


def test_the_mean_rate_is_drawn_towards_the_same_hours_of_the_week():
    # 24 node-hours each midnight make 12 in half a day, against the pattern's 24 or 0.
    jobs = [job(str(day), 24 * day, 4, 6) for day in range(14)]
    assert forecast(jobs, 336, 336, 348, 360).mw == pytest.approx([15 / 12, 9 / 12])


def test_under_a_week_gives_the_mean_rate_and_under_a_day_a_full_cluster():
    jobs = [job("a", 0, 4, 6), job("b", 30, 4, 6)]
    assert forecast(jobs, 48, 48, 49, 52) == (pytest.approx([1, 1]), 1, 1, 3, True)
    for unknown in forecast(jobs, 23, 24, 48), forecast(jobs, 48, 48, 49, unfinished={"a", "b"}):
        assert (unknown.mw, unknown.has_history) == ([9], False)
    assert forecast(jobs, 1000, 1000, 1001, since=500).mw == [0]


def test_an_unfinished_job_is_judged_by_those_that_ended():
    jobs = [job("a", 0, 2, 4, 1), job("b", 0, 3, 8, 7), job("c", 0, 5, UNLIMITED_S / H, 9)]
    found = forecast(jobs, 26, 26, 27, unfinished={"b", "c"})
    assert (found.mw, found.limit_share) == (pytest.approx([(2 + 3 * 8 / 4 + 5 * 1) / 26]), 1 / 4)


def test_it_reads_nothing_of_the_future():
    past = [job(str(n), 5 * n, 1 + n % 3, 6, 1 + n % 5) for n in range(60)]
    changed = [*past[:-1], past[-1]._replace(run_s=1, kw_per_node=5), job("later", 300, 99, 9)]
    both = (
        forecast(jobs, 300, *range(300, 500, 20), unfinished={"59"}) for jobs in (past, changed)
    )
    assert next(both) == next(both)


def test_running_jobs_end_at_a_steady_rate_and_waiting_work_takes_their_place():
    halving = Arrivals([0, 0, 0], node_mw=1, limit_share=0.5, stay_hours=1 / log(2))
    assert halving.running_mw(8, 8, 0, 1) == pytest.approx([4, 2, 1])
    # 12 MWh are 6 MW of starts, of which 4 find room at once.
    assert halving.running_mw(8, 8, 24, 1) == pytest.approx([8, 6, 3])
    assert halving._replace(mw=[3, 3]).running_mw(8, 3, 0, 1) == pytest.approx([3, 3])
