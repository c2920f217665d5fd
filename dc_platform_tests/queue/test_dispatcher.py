"""The dispatcher with a cluster, on queues worked out by hand."""

import pytest

from dc_platform.control.dispatcher import dispatch, least_mw
from dc_platform.core.cluster import ClusterState
from dc_platform.core.queue import DispatcherState
from dc_platform.ledger.queue_costs import queue_costs
from dc_platform.plant.cluster import Cluster
from dc_platform_tests.queue.tools import H, cap, cluster_of, job, outcome, simulate, spans


def test_no_job_starts_that_would_run_into_a_known_limit():
    # `exact` would end just as the limit begins, which leaves no time to kill it.
    jobs = [
        job("long", 0, 2, 5, 1),
        job("exact", 0, 2, 4),
        job("short", 0, 2, 3),
        job("one", 0, 1, 5),
    ]
    ran = simulate(cluster_of(8), jobs, [cap(4, 6, 1)])
    assert spans(ran) == {"short": (0, 3), "one": (0, 5), "long": (6, 7), "exact": (6, 10)}


def test_at_short_notice_it_suspends_what_just_suffices_and_stops_starts():
    # 8 nodes idle at 0.25 MW and add 0.75. A cap of 6 MW has room for five of the seven busy.
    jobs = [job("a", 0, 4, 6), job("b", 0, 2, 6), job("c", 0, 1, 1.5), job("later", 2, 1, 1)]
    ran = simulate(cluster_of(8, idle_kw_per_node=250), jobs, [cap(1, 3, 6, known=1)])
    assert spans(ran) == {"a": (0, 6), "b": (0, 8), "c": (0, 1.5), "later": (3, 4)}
    assert ran.mw[:4] == pytest.approx([7.25, 5.375, 5, 7.25])
    assert outcome(ran, "b").suspended_s == 2 * H


def test_two_narrow_jobs_are_suspended_before_one_wide():
    jobs = [job("wide", 0, 10, 4), job("a", 0, 2, 4), job("b", 0, 1, 4)]
    ran = simulate(cluster_of(13), jobs, [cap(1, 2, 10, known=1)])
    assert spans(ran) == {"wide": (0, 4), "a": (0, 5), "b": (0, 5)}


def test_narrow_jobs_run_on_where_the_wide_one_must_stop_anyway():
    jobs = [job("wide", 0, 10, 4), job("a", 0, 2, 4), job("b", 0, 1, 4)]
    ran = simulate(cluster_of(13), jobs, [cap(1, 2, 9, known=1)])
    assert spans(ran) == {"wide": (0, 5), "a": (0, 4), "b": (0, 4)}


def test_the_hotter_job_frees_more_for_its_nodes():
    jobs = [job("hot", 0, 1, 4, kw=2000), job("a", 0, 1, 4), job("b", 0, 1, 4)]
    ran = simulate(cluster_of(3), jobs, [cap(1, 2, 2, known=1)])
    assert spans(ran) == {"hot": (0, 5), "a": (0, 4), "b": (0, 4)}


def test_a_suspended_job_resumes_when_another_ends():
    ran = simulate(cluster_of(3), [job("a", 0, 2, 2), job("b", 0, 1, 3)], [cap(1, 9, 2, known=1)])
    assert spans(ran) == {"a": (0, 2), "b": (0, 4)}


@pytest.mark.parametrize(
    ("checkpoint_minutes", "requeued", "lost_hours", "ends"),
    [(None, "young", 2, 7 + 8), (150, "old", 0, 7 + 3), (90, "young", 0.5, 7 + 6.5)],
)
def test_it_requeues_the_job_that_loses_least(checkpoint_minutes, requeued, lost_hours, ends):
    # At 5 they have done five hours and two. Of equal losses the younger goes.
    queue = cluster_of(4, interruption="requeue", checkpoint_minutes=checkpoint_minutes)
    ran = simulate(queue, [job("old", 0, 2, 8), job("young", 3, 2, 8)], [cap(5, 7, 2, known=5)])
    found = outcome(ran, requeued)
    assert (found.lost_s / H, found.waited_s / H, found.ended / H) == (lost_hours, 2, ends)


def test_a_job_that_proves_too_hot_is_not_requeued_again_and_again():
    queue = cluster_of(4, interruption="requeue")
    ran = simulate(queue, [job("hot", 0, 2, 3, kw=2000)], [cap(0, 6, 3)])
    assert ran.mw[:9] == pytest.approx([4, 0, 0, 0, 0, 0, 4, 4, 4])


def test_without_interruption_only_starts_are_stopped():
    jobs = [job("a", 0, 3, 2), job("b", 1, 1, 1)]
    ran = simulate(cluster_of(4, interruption="none"), jobs, [cap(1, 4, 1, known=1)])
    assert ran.mw[:4] == pytest.approx([3, 3, 1, 0])


def test_a_budget_interrupts_nothing():
    jobs = [job("a", 0, 3, 2), job("b", 1, 1, 1)]
    ran = simulate(cluster_of(4), jobs, [cap(1, 4, 1, known=1, is_limit=False)])
    assert spans(ran) == {"a": (0, 2), "b": (2, 3)}


@pytest.mark.parametrize(
    ("keys", "is_limit", "span"),
    [
        # It is first seen waiting at 1. It needs 36 hours, and runs 25-36, 38-60 and from 62.
        ({"interruption": "suspend"}, True, (25, 65)),
        # Requeued, it is seen at 37 and waits another day. It runs 25-36, 62-84 and from 86.
        ({"interruption": "requeue", "checkpoint_minutes": 60}, True, (25, 89)),
        ({"interruption": "none"}, False, (25, 61)),
        # A limit comes first where the job could keep nothing, so it waits for the last.
        ({"interruption": "none"}, True, (110, 146)),
        ({"interruption": "requeue"}, True, (110, 146)),
    ],
)
def test_a_job_that_fits_between_no_caps_starts_after_a_day(keys, is_limit, span):
    daily = [cap(12 + 24 * day, 14 + 24 * day, 2, is_limit=is_limit) for day in range(5)]
    ran = simulate(cluster_of(4, **keys), [job("wide", 0, 4, 36)], daily, hours=150)
    assert spans(ran)["wide"] == span


def running_for_an_hour(queue):
    cluster = Cluster(queue, [job("a", 0, 3, 2), job("b", 0, 1, 5)], ClusterState(0))
    cluster.advance(H)
    return cluster.read()


def test_a_slower_clock_spares_a_suspension():
    now, caps = running_for_an_hour(queue := cluster_of(4)), [cap(1, 2, 3).cap]
    assert dispatch(queue, DispatcherState(), now, caps, 2 * H)[1].suspended == {"b"}
    assert not dispatch(queue, DispatcherState(), now, caps, 2 * H, power=0.75)[1].suspended


def test_the_least_that_can_be_promised():
    queue = cluster_of(4, idle_kw_per_node=250, interruption="none")
    now = running_for_an_hour(queue)
    assert [least_mw(queue, now, hour * H) for hour in (1, 2, 3, 6)] == [4, 4, 1.75, 1]
    assert least_mw(cluster_of(4, idle_kw_per_node=250), now, H) == 1


def test_what_it_cost_the_users():
    # Alone: a 0-2, b 2-3, c 3-7. With a suspended from 1 to 3: b 4-5, and c from 5 until 6.
    jobs = [job("a", 0, 2, 2), job("b", 0, 2, 1), job("c", 0, 2, 4)]
    alone = simulate(cluster_of(2), jobs, hours=6)
    managed = simulate(cluster_of(2), jobs, [cap(1, 3, 0, known=1)], hours=6)
    assert queue_costs(managed.outcomes, alone.outcomes)._asdict() == pytest.approx(
        {
            "added_wait_hours": (0 + 2 + 2) / 3,
            "added_wait_p95_hours": 2,
            "weighted_wait_hours": (2 * 4 + 6 * 5) / 12,
            "unmanaged_weighted_wait_hours": (2 * 2 + 6 * 3) / 12,
            "suspended_hours": 2,
            "suspended_node_hours": 4,
            "lost_node_hours": 0,
            "delivered_node_hours": 4 + 2 + 2,
            "unmanaged_node_hours": 4 + 2 + 6,
        }
    )


def test_a_job_that_is_still_held_and_lost_work_both_count():
    queue, jobs = cluster_of(2, interruption="requeue"), [job("a", 0, 2, 3)]
    managed = simulate(queue, jobs, [cap(1, 9, 0, known=1)], hours=5)
    costs = queue_costs(managed.outcomes, simulate(queue, jobs, hours=5).outcomes)
    assert (costs.added_wait_hours, costs.lost_node_hours, costs.delivered_node_hours) == (4, 2, 0)
