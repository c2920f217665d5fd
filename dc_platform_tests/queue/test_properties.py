"""What holds for any queue, under any caps."""

import random
from itertools import count

import pytest
from pydantic import TypeAdapter

from dc_platform.control.dispatcher import dispatch
from dc_platform.core.cluster import ClusterState
from dc_platform.core.queue import DispatcherState, QueueSetPoints, Reservation
from dc_platform.plant.cluster import Cluster
from dc_platform.sources.job_trace import QueueJob
from dc_platform_tests.queue.tools import H, cap, cluster_of, job, simulate, spans

NODES, CYCLE_S = 8, H // 2
KINDS = [
    {"interruption": "suspend"},
    {"interruption": "requeue"},
    {"interruption": "requeue", "checkpoint_minutes": 45},
    {"interruption": "none"},
]
STORED = TypeAdapter(tuple[ClusterState, DispatcherState])
seeds = pytest.mark.parametrize("seed", range(24))


def case(seed, measured=True):
    """Some jobs pass their limits by under five minutes, and some are measured."""
    draw, jobs = random.Random(seed), []
    for number, submitted in enumerate(sorted(draw.randrange(0, 24 * H, 600) for _ in range(30))):
        limit_s = draw.choice([1, 2, 4, 6]) * H
        run_s = draw.choice([draw.randrange(limit_s), limit_s, limit_s + 200])
        kw = draw.choice([None, None, 600, 1400]) if measured else None
        nodes = draw.choice([1, 1, 2, 3, 5, NODES])
        jobs.append(QueueJob(str(number), submitted, nodes, limit_s, run_s, kw))
    orders = [
        cap(start, start + draw.randint(1, 5), draw.uniform(2, 7), known, draw.random() < 0.8)
        for start in draw.sample(range(8, 40), 4)
        for known in [start - draw.choice([0, 8])]
    ]
    return cluster_of(NODES, idle_kw_per_node=250, **KINDS[seed % 4]), jobs, orders


def cycles(queue, jobs, orders, hours, *, is_stored=False):
    """Each cycle's reading, set points and record, under a clock that is slowed now and then."""
    cluster, state = Cluster(queue, jobs, ClusterState(0)), DispatcherState()
    for cycle in range(hours * H // CYCLE_S):
        if is_stored:
            stored, state = STORED.validate_json(STORED.dump_json((cluster.state, state)))
            cluster = Cluster(queue, [each for each in jobs if each.submitted >= stored.at], stored)
        now, (speed, power) = cluster.read(), (0.7, 0.5) if cycle % 7 == 3 else (1, 1)
        known = [order.cap for order in orders if order.announced <= now.at]
        state, set_points = dispatch(queue, state, now, known, now.at + CYCLE_S, power)
        cluster.apply(set_points)
        yield now, set_points, cluster.advance(now.at + CYCLE_S, speed, power)


@seeds
def test_every_job_ends_and_work_energy_and_time_are_conserved(seed):
    queue, jobs, orders = case(seed)
    ran = simulate(queue, jobs, orders, hours=200, cycle_s=CYCLE_S)
    ended, node_s, mw_s = {each.name: each for each in ran.outcomes}, 0, 200 * H * NODES * 0.25
    for each in jobs:
        found = ended[each.name]
        assert found.started >= each.submitted
        parts_s = found.waited_s + found.suspended_s + found.lost_s + each.run_s
        assert found.ended - each.submitted == pytest.approx(parts_s)
        node_s += each.nodes * (each.run_s + found.lost_s)
        mw_s += (
            each.nodes * (each.run_s + found.lost_s) * ((each.kw_per_node or 1000) / 1000 - 0.25)
        )
    assert (ran.node_hours * H, sum(ran.mw) * CYCLE_S) == pytest.approx((node_s, mw_s))


@seeds
def test_work_is_conserved_under_a_changing_clock(seed):
    queue, jobs, orders = case(seed)
    records = [metered for *_, metered in cycles(queue, jobs, orders, 200)]
    lost_node_s = sum(each.nodes * each.lost_s for metered in records for each in metered.ended)
    node_s = sum(each.nodes * each.run_s for each in jobs) + lost_node_s
    assert sum(metered.node_hours for metered in records) * H == pytest.approx(node_s)


@seeds
def test_nodes_are_never_overbooked(seed):
    queue, jobs, orders = case(seed)
    for now, _, _ in cycles(queue, jobs, orders, 60):
        assert sum(each.nodes for each in (*now.running, *now.suspended)) <= NODES
    # Between readings too: a job that was never requeued holds its nodes from start to end.
    ran = simulate(queue, jobs, orders, hours=200).outcomes
    held = [each for each in ran if each.waited_s == each.started - each.submitted]
    for at in (each.started for each in held):
        assert sum(each.nodes for each in held if each.started <= at < each.ended) <= NODES


@seeds
def test_limits_are_kept_if_they_are_known_in_time_or_jobs_can_be_stopped(seed):
    queue, jobs, orders = case(seed, measured=False)
    ran = simulate(queue, jobs, orders, hours=48, cycle_s=300)
    for announced, (start, end, mw, is_limit) in orders:
        if is_limit and (queue.interruption != "none" or announced < start):
            assert max(ran.mw[start // 300 : end // 300]) <= mw + 1e-9


@seeds
def test_a_later_submission_changes_nothing_earlier(seed):
    queue, jobs, orders = case(seed)
    others = [each for each in jobs if each.submitted < 14 * H] + [job("new", 14, NODES, 9)]
    assert [*cycles(queue, others, orders, 14)] == [*cycles(queue, jobs, orders, 14)]


@seeds
def test_an_unfinished_jobs_true_length_changes_nothing_earlier(seed):
    queue, jobs, orders = case(seed)
    before = [*cycles(queue, jobs, orders, 24)]
    ended = {each.name for *_, metered in before for each in metered.ended}
    longer = [j if j.name in ended else j._replace(run_s=3 * j.run_s + 1) for j in jobs]
    assert longer != jobs
    assert [*cycles(queue, longer, orders, 24)] == before


@seeds
def test_it_goes_on_from_its_stored_state_as_if_it_had_never_stopped(seed):
    assert [*cycles(*case(seed), 48, is_stored=True)] == [*cycles(*case(seed), 48)]


@seeds
def test_without_caps_the_cycle_changes_nothing(seed):
    queue, jobs, _ = case(seed)
    whole = Cluster(queue, jobs, ClusterState(0)).advance(200 * H).ended
    assert simulate(queue, jobs, hours=200, cycle_s=1200).outcomes == whole


@pytest.mark.parametrize("is_limit", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_widest_job_is_not_starved_by_narrow_ones_or_daily_caps(seed, is_limit):
    draw = random.Random(seed)
    narrow = [job(f"n{n}", n / 2, draw.randint(1, 2), 6, draw.uniform(1, 6)) for n in range(200)]
    jobs = sorted([*narrow, job("wide", 0.75, NODES, 30)], key=lambda each: each.submitted)
    daily = [cap(h, h + 3, 4, max(h - 30, 0), is_limit) for h in range(16, 100, 24)]
    # Unmanaged, two limits of 6 hours are ahead of it. Caps add a day's patience, after which it
    # may wait for the jobs that started meanwhile and for a limit in force.
    assert spans(simulate(cluster_of(NODES), jobs, hours=100))["wide"][0] <= 6.5
    assert spans(simulate(cluster_of(NODES), jobs, daily, hours=100))["wide"][0] <= 7 + 24 + 6 + 3


def plain_easy(jobs, reservations):
    """EASY backfilling by brute force, with a table of the nodes that are free in each second."""
    started, horizon = {}, 250

    def fits(each, at, booked):
        return all(
            each.nodes + sum(nodes for since, until, nodes in booked if since <= t < until)
            <= min([NODES, *(most for since, until, most in reservations if since <= t < until)])
            for t in range(at, at + each.limit_s)
        )

    for now in range(horizon):
        running = [j for j in jobs if j.name in started and started[j.name] + j.run_s > now]
        booked, has_first = [(now, started[j.name] + j.limit_s, j.nodes) for j in running], False
        for each in (j for j in jobs if j.submitted <= now and j.name not in started):
            if fits(each, now, booked):
                started[each.name] = now
                booked.append((now, now + each.limit_s, each.nodes))
            elif not has_first:
                at, has_first = next(t for t in count(now) if fits(each, t, booked)), True
                booked.append((at, at + each.limit_s, each.nodes))
    return started


@pytest.mark.parametrize("seed", range(40))
def test_the_scheduler_agrees_with_brute_force(seed):
    draw = random.Random(seed)
    jobs = [
        QueueJob(str(n), at, draw.randint(1, NODES), limit_s, draw.randint(1, limit_s))
        for n, at in enumerate(sorted(draw.choices(range(40), k=20)))
        for limit_s in [draw.choice([2, 5, 9])]
    ]
    reservations = tuple(
        Reservation(at, at + draw.randint(1, 12), draw.randrange(NODES))
        for at in draw.sample(range(60), seed % 4)
    )
    cluster = Cluster(cluster_of(NODES), jobs, ClusterState(0))
    cluster.apply(QueueSetPoints(reservations))
    started = {each.name: each.started for each in cluster.advance(250).ended}
    assert started == plain_easy(jobs, reservations)
