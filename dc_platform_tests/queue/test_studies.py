"""Studies of a full cluster that draws 2 MW, beside a steady 10 MW."""

from datetime import timedelta

import pytest

from dc_platform.errors import InputError
from dc_platform.runtime.simulation import Simulation
from dc_platform.runtime.world import World
from dc_platform.studies.connection.growth import grown, most_compute
from dc_platform.studies.connection.screening import Record
from dc_platform.studies.promise.timeline import Timeline
from dc_platform.studies.runner import Settings
from dc_platform.studies.simulator import Simulator
from dc_platform.studies.store import SolveStore
from dc_platform_tests.ledger.sites import near
from dc_platform_tests.one_turn import one_turn
from dc_platform_tests.queue.test_site import Queued
from dc_platform_tests.sites import D1

FULL = [(f"j{n}", 6 * n, 10, 6, 6) for n in range(-4, 8)]


def world_of(tiny):
    with one_turn(tiny.warehouse) as warehouse:
        return World.read(tiny.site, warehouse, [D1])[0]


def test_a_cluster_that_must_drain_is_judged_only_after_a_whole_notice(tmp_path):
    world = world_of(Queued(tmp_path, FULL, queue={"interruption": "none"}))
    line = Timeline.of(world, list(Simulation().days(world, [D1])))
    hours = line.with_notice(timedelta(hours=20)).starts * line.interval_hours
    assert hours.tolist() == [20, 21, 22, 23]
    with pytest.raises(InputError, match="24 hours of notice"):
        line.with_notice(timedelta(hours=24))


def test_the_cluster_grows_with_the_site(tmp_path):
    """Under 13 MW, 12 MW can grow by 8%. The fixed load alone could grow by 10%."""
    tiny = Queued(tmp_path, FULL, grid={"load_limit_mw": 13})
    world, simulator = world_of(tiny), Simulator(SolveStore(tiny.home), Settings())
    [growth] = simulator.together(most_compute(world, Record.of(world), simulator))
    assert growth.percent == 108
    assert len(growth.outcomes) <= 6  # by halving, from the 123% at which it could only idle
    [[day]] = simulator.chains([grown(world, 108)])
    assert day.realized.meter.queue_mw == near([2.16] * 48)
