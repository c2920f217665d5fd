from dataclasses import replace

import numpy as np
import pytest

from dc_platform.optimization import replay
from dc_platform.studies.bounds import relaxes
from dc_platform.studies.changes import Changes, Dvfs
from dc_platform.studies.dvfs import even_levels
from dc_platform.studies.measures import fixed_and_job_mwh
from dc_platform.studies.queue import queue_instance, rejoin_jobs
from dc_platform_tests.optimization.builders import (
    battery,
    changed,
    job,
    random_instance,
    solved,
    tiny,
)
from dc_platform_tests.studies.tools import as_day

WITH_MARGIN = [{"fixed_load_mw": 10, "fixed_envelope_mw": 11}]


def test_a_new_load_limit_leaves_curtailments_in_force():
    day = as_day(tiny([1, 1, 1], grid={"load_limit_mw": [12, 9, 12]}), curtailed_mw={1: 9, 2: 13})
    assert Changes(load_limit_mw=15).apply(day).grid.load_limit_mw == [15, 9, 13]
    assert Changes(load_limit_mw=8).apply(day).grid.load_limit_mw == [8, 8, 8]


def test_a_fixed_share_moves_energy_between_load_and_jobs_and_keeps_the_margin():
    day = as_day(tiny([1, 1], jobs=[job(5, 4)], scenarios=WITH_MARGIN))
    instance = Changes(fixed_share=0.6).apply(day)
    assert fixed_and_job_mwh(instance) == pytest.approx((15, 10))
    assert instance.jobs[0].max_rate_mw == pytest.approx(8)
    assert instance.scenarios[0].fixed_envelope_mw == pytest.approx([8.5, 8.5])


def test_unshifted_jobs_run_as_early_as_the_limit_allows_whatever_the_price():
    jobs = [job(5, 3, name="long run", release_hour=1)]
    day = as_day(tiny([1, 90, 90, 90, 1], jobs=jobs, grid={"load_limit_mw": [20, 20, 11, 20, 20]}))
    day.queue = solved(queue_instance(day.instance))
    plan = rejoin_jobs(day.instance, solved(Changes(shifts_jobs=False).apply(day)))
    assert plan.job_power_mw == {"long run": pytest.approx([0, 3, 1, 1, 0])}


@pytest.mark.parametrize("seed", range(30))
def test_an_unshifted_plan_is_a_plan_of_the_site_and_no_better_than_its_best(seed):
    instance = random_instance(seed)
    jobs = [each.model_copy(update={"deferrable_mwh": 0}) for each in instance.jobs]
    day = as_day(instance.model_copy(update={"jobs": jobs}))
    day.queue = solved(queue_instance(day.instance))
    pinned = solved(Changes(shifts_jobs=False).apply(day))
    replayed = replay(day.instance, rejoin_jobs(day.instance, pinned))
    assert replayed.violations == []
    assert replayed.operating_value_usd <= solved(day.instance).bound_usd + 0.01


SITE = tiny(
    [20, 100],
    battery=battery(4, 4, soc_min=0.1, soc_initial=0.5, cycle_limit=1),
    grid={"ramp_limit_mw_per_hour": 5},
    compute={"dvfs_levels": [0.9, 1.0]},
)


@pytest.mark.parametrize(
    "looser",
    [
        {"grid": {"load_limit_mw": [100, 101]}},
        {"grid": {"ramp_limit_mw_per_hour": 6}},
        {"grid": {"ramp_limit_mw_per_hour": None}},
        {"battery": {"cycle_limit": 2}},
        {"compute": {"dvfs_levels": [0.9, 1.0, 1.1]}},
        {"compute": {"dvfs_mode": "continuous"}},
    ],
)
def test_a_relaxation_bounds_the_site_but_not_the_reverse(looser):
    assert relaxes(changed(SITE, **looser), SITE)
    assert not relaxes(SITE, changed(SITE, **looser))


@pytest.mark.parametrize(
    "other",
    [
        {"battery": {"energy_mwh": 8}},
        {"prices": {"energy": [20, 99]}},
        {"grid": {"load_limit_mw": [200, 99]}},
        {"compute": {"dvfs_levels": [0.8, 1.0]}},
    ],
)
def test_other_differences_give_no_bound(other):
    assert not relaxes(changed(SITE, **other), SITE)


def test_a_looser_limit_gives_no_bound_where_it_forces_a_recovery():
    # Below its floor, the battery must charge as fast as the limit lets it, at any price.
    tight = tiny([500, 1], battery=battery(4, 4, soc_min=0.5), grid={"load_limit_mw": 10})
    loose = changed(tight, grid={"load_limit_mw": [14, 14]})
    assert solved(loose).bound_usd < solved(tight).operating_value_usd
    assert not relaxes(loose, tight)


def test_every_bound_that_is_passed_on_holds():
    checked = 0
    for seed in range(40):
        random, day = np.random.default_rng(seed), as_day(random_instance(seed))
        tight = Changes(load_limit_mw=11, ramp_limit_mw_per_hour=2, dvfs=Dvfs((0.9, 1.0)))
        loose = replace(
            tight,
            load_limit_mw=random.uniform(10, 16),
            ramp_limit_mw_per_hour=random.uniform(1.5, 6),
            dvfs=even_levels(5, 0.2),
        )
        if relaxes(loose.apply(day), tight.apply(day)):
            checked += 1
            best_usd = solved(tight.apply(day)).operating_value_usd
            assert best_usd <= solved(loose.apply(day)).bound_usd + 0.01
    assert checked >= 10
