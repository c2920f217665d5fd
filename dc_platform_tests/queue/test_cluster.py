"""The unmanaged cluster, on queues worked out by hand."""

import pytest

from dc_platform.core.cluster import ClusterState, recorded_state
from dc_platform.core.queue import QueueSetPoints
from dc_platform.errors import InputError
from dc_platform.plant.cluster import Cluster
from dc_platform.sources.job_trace import UNLIMITED_S
from dc_platform_tests.queue.tools import H, cluster_of, job, simulate, spans


def test_a_job_backfills_only_if_its_limit_cannot_delay_the_first():
    # `wide` is due at 4. `long` would really be done by then, but only its limit is known.
    jobs = [job("a", 0, 3, 4), job("wide", 1, 4, 2), job("long", 1, 1, 5, 1), job("short", 2, 1, 2)]
    assert spans(simulate(cluster_of(4), jobs)) == {
        "a": (0, 4),
        "short": (2, 4),
        "wide": (4, 6),
        "long": (6, 7),
    }


def test_nodes_that_the_first_does_not_need_are_lent_once():
    jobs = [job("a", 0, 3, 4), job("b", 0, 4, 1), job("c", 0, 1, 9), job("d", 0, 1, 9)]
    assert spans(simulate(cluster_of(5), jobs)) == {
        "a": (0, 4),
        "b": (4, 5),
        "c": (0, 9),
        "d": (5, 14),
    }


def test_an_early_end_frees_nodes_at_once_and_a_late_one_keeps_them():
    jobs = [job("early", 0, 2, 8, 1.5), job("late", 0, 2, 1, 2), job("next", 0, 2, 1)]
    assert spans(simulate(cluster_of(2), jobs)) == {
        "early": (0, 1.5),
        "late": (1.5, 3.5),
        "next": (3.5, 4.5),
    }


def test_jobs_without_limits_do_not_starve_a_wide_one():
    year = UNLIMITED_S / H
    narrow = [job(f"n{hour}", hour, 1, year, 2) for hour in range(1, 9)]
    ran = simulate(cluster_of(2), [job("a", 0, 1, year, 2), job("wide", 0.5, 2, 1), *narrow])
    assert spans(ran)["wide"] == (2, 3)


def test_power_is_measured_where_it_can_be_and_idle_elsewhere():
    # Hour 0: 2 x 1 + 1.5 + 0.25 idle. Hour 1: the measured job is gone after half of it.
    jobs = [job("a", 0, 2, 2), job("measured", 0, 1, 1.5, kw=1500)]
    ran = simulate(cluster_of(4, idle_kw_per_node=250), jobs, hours=3)
    assert ran.mw == pytest.approx([3.75, 2 + (1.5 + 0.25) / 2 + 0.25, 1])


def test_a_slower_clock_stretches_a_run_and_lowers_its_power():
    # Two hours at half speed do one of its three. 0.2 MW idle, and 0.8 MW x 0.25 above it.
    cluster = Cluster(cluster_of(1, idle_kw_per_node=200), [job("a", 0, 1, 3)], ClusterState(0))
    assert cluster.advance(2 * H, speed=0.5, power=0.25)[:2] == pytest.approx((0.8, 1))
    assert cluster.advance(9 * H).ended[0].ended == 4 * H


def test_a_reading_shows_no_true_length():
    jobs = [job("a", 0, 2, 4, 3), job("b", 0, 2, 5, 1), job("c", 0, 1, 2, 1), job("d", 2, 1, 1)]
    cluster = Cluster(cluster_of(2), jobs, ClusterState(0))
    cluster.advance(H)
    assert cluster.read() == (H, H, (("a", 2, 1, 4 * H, 0),), (), ("b", 2), 2 * 5 + 2)


def test_set_points_for_a_job_that_has_ended_change_nothing():
    cluster = Cluster(cluster_of(1), [job("a", 0, 1, 1)], ClusterState(0))
    cluster.advance(H)
    cluster.apply(QueueSetPoints(suspended=frozenset("a"), requeued=frozenset("a")))
    assert cluster.unfinished() == []


def test_it_opens_as_the_record_shows_it():
    waits = {"done": 0, "running": 1, "no room": 1, "waiting": 9}
    jobs = [job("done", 0, 1, 1), *(job(name, 0, 2, 3) for name in list(waits)[1:])]
    jobs = [each._replace(recorded_wait_s=waits[each.name] * H) for each in jobs]
    cluster = Cluster(queue := cluster_of(2), jobs, recorded_state(queue, jobs, 2 * H))
    ended = [
        (each.name, each.waited_s / H, each.ended / H) for each in cluster.advance(24 * H).ended
    ]
    assert ended == [("running", 1, 4), ("no room", 4, 7), ("waiting", 7, 10)]


def test_a_job_wider_than_the_cluster_is_refused():
    with pytest.raises(InputError, match="'a' takes 3 nodes"):
        simulate(cluster_of(2), [job("a", 0, 3, 1)])
