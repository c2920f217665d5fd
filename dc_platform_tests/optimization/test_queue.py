"""A queue that idles at 1 MW, is expected to draw 5 and can draw 7, beside a load of 10."""

from math import log

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from benchmarks.literal import solve_literal
from dc_platform.errors import InputError
from dc_platform.optimization import parse_instance, replay
from dc_platform_tests.optimization.builders import random_instance, solved, tiny, with_steps, worth


def queue(steps, **keys):
    return {
        "idle_mw": 1,
        "most_mw": 7,
        "expected_mw": [5] * steps,
        "least_mw": [1] * steps,
        "may_stop": [True] * steps,
        "stay_hours": 1 / log(2),
        "wait_usd_per_mwh_hour": 10,
        "later_usd_per_mwh": 1000,
    } | keys


def test_work_that_is_held_for_a_dear_hour_is_made_up_at_the_clusters_most():
    plan = worth(tiny([100, 20, 20], queue=queue(3)), -100 * 11 - 2 * 20 * 17 - 10 * (4 + 2))
    assert plan.steps.queue_mw == approx([1, 7, 7])


def test_jobs_that_may_not_be_stopped_must_be_held_back_beforehand():
    # Half of them end each hour. 3 MW off the second hour take 2 MW off the first.
    grid = {"load_limit_mw": [100, 12, 100, 100, 100]}
    day = tiny([0] * 5, grid=grid, queue=queue(5, may_stop=[False] * 5))
    assert worth(day, -10 * (2 + 5 + 3 + 1)).steps.queue_mw == approx([3, 2, 7, 7, 6])


def test_it_counts_towards_cooling_and_the_hardware_limit():
    sections = {"compute": {"hardware_limit_mw": 14}, "cooling": {"overhead": [0.5]}}
    worth(tiny([20], queue=queue(1), **sections), -20 * 1.5 * 14 - 10 - 1000)


@pytest.mark.parametrize(
    ("power_mw", "words"),
    [([6, 4], "not arrived"), ([2, 5], "falls faster"), ([3, 8], "most"), ([3, 0.5], "least")],
)
def test_the_replay_finds_each_broken_rule(power_mw, words):
    day = tiny([0, 0], queue=queue(2, may_stop=[False, True]))
    assert words in str(replay(day, with_steps(solved(day), queue_mw=power_mw)).violations)


def test_powers_out_of_order_and_a_plan_without_the_queue_are_refused():
    with pytest.raises(InputError, match="must not fall, as in step 1"):
        tiny([0, 0], queue=queue(2, least_mw=[1, 6]))
    with pytest.raises(InputError, match="do not both have a queue"):
        replay(tiny([0], queue=queue(1)), solved(tiny([0])))


@pytest.mark.parametrize("seed", range(12))
def test_random_days_agree_with_the_oracle(seed):
    day, random = random_instance(seed), np.random.default_rng(seed)
    expected_mw = random.uniform(1, 7, day.step_count)
    keys = {
        "expected_mw": expected_mw.tolist(),
        "least_mw": np.where(random.random(day.step_count) < 0.7, 1, expected_mw).tolist(),
        "may_stop": (random.random(day.step_count) < 0.3).tolist(),
        "later_usd_per_mwh": 60,
    }
    day = parse_instance(day.model_dump() | {"queue": queue(day.step_count, **keys)})
    expected_usd = solve_literal(day).operating_value_usd
    assert solved(day).operating_value_usd == approx(expected_usd, abs=0.05)
