import numpy as np
import pytest

from dc_platform.forecasts.arrivals import arriving_node_hours, node_hours
from dc_platform.sources.job_trace import UNLIMITED_S
from dc_platform_tests.queue.tools import H, job


def forecast(jobs, hour, *edges, unfinished=()):
    return arriving_node_hours(jobs, unfinished, hour * H, H * np.array(edges))


def test_the_mean_rate_is_drawn_towards_the_same_hours_of_the_week():
    # 24 node-hours each midnight make 12 in half a day, against the pattern's 24 or 0.
    jobs = [job(str(day), 24 * day, 4, 6) for day in range(14)]
    assert forecast(jobs, 336, 336, 348, 360) == pytest.approx([15, 9])


def test_under_a_week_gives_the_mean_rate_and_under_a_day_nothing():
    jobs = [job("a", 0, 4, 6), job("b", 30, 4, 6)]
    assert forecast(jobs, 48, 48, 49, 52) == pytest.approx([1, 3])
    assert forecast(jobs, 23, 24, 48) is None
    assert forecast(jobs, 48, 48, 49, unfinished={"a", "b"}) is None
    assert forecast(jobs, 1000, 1000, 1001) == [0]


def test_an_unfinished_job_is_judged_by_those_that_ended():
    jobs = [job("a", 0, 2, 4, 1), job("b", 0, 3, 8, 7), job("c", 0, 5, UNLIMITED_S / H, 9)]
    assert node_hours(jobs, {"b", "c"}) == pytest.approx([2, 3 * 8 / 4, 5 * 1])


def test_it_reads_nothing_of_the_future():
    past = [job(str(n), 5 * n, 1 + n % 3, 6, 1 + n % 5) for n in range(60)]
    changed = [*past[:-1], past[-1]._replace(run_s=1), job("later", 300, 99, 9)]
    edges = range(300, 500, 20)
    both = (forecast(jobs, 300, *edges, unfinished={"59"}).tolist() for jobs in (past, changed))
    assert next(both) == next(both)
