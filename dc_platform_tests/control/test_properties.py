"""On seeded random sites: the loop can stop at any moment, and never sees the future.

`CONTROL_SEEDS=30` runs more of them.
"""

import os
import random
from datetime import timedelta

import pytest
from pydantic import ConfigDict, TypeAdapter

from dc_platform.control.memory import ControllerState
from dc_platform.core.outcome import Stage
from dc_platform.days import DAY, HOUR
from dc_platform.inputs.ingest import ingest_latest
from dc_platform.inputs.operations import ingest_operations
from dc_platform.inputs.store import InputStore
from dc_platform.planning.replans import Solves
from dc_platform.runtime.resuming import SiteSoFar, StoredState
from dc_platform_tests.control.sites import ORDERS, Looped
from dc_platform_tests.ledger.sites import READINGS
from dc_platform_tests.one_turn import run_in_one_turn
from dc_platform_tests.sites import D1, local

SEEDS = range(int(os.environ.get("CONTROL_SEEDS", "2")))
MINUTE, MIDNIGHT = timedelta(minutes=1), local(D1, 0)
STATE = TypeAdapter(ControllerState, config=ConfigDict(ser_json_inf_nan="constants"))


def write_inputs(tiny, seed, fork=None):
    """Whatever becomes known after `fork` is drawn anew."""

    def draw(what, known_at):
        return random.Random(f"{seed} {what} {known_at} {bool(fork and known_at > fork)}")

    def series(what, low, high, minutes):
        return lambda at: round(draw(what, at + minutes * MINUTE).uniform(low, high), 3)

    tiny.set_load(series("load", 9, 11.5, 5), minutes=5)
    tiny.write_series("sun.csv", "solar_mw", series("sun", 0, 1, 5), minutes=5)
    tiny.write_series("rt.csv", "price", series("real time", 0, 115, 15), minutes=15)
    orders, readings = [], []
    for hour in range(1, 24, 5):
        at = MIDNIGHT + hour * HOUR + draw("when", MIDNIGHT - hour * DAY).randrange(60) * MINUTE
        of = draw("order", at)
        start = at + of.choice([0, 10, 90]) * MINUTE
        orders.append(f"{start},{start + HOUR},{of.uniform(7, 9):.2f},{at}\n")
        at += 2 * HOUR + MINUTE
        of = draw("reading", at)
        readings.append(f"{at},{of.random():.2f},,a,{of.uniform(0, 4):.2f}\n")
    tiny.write("orders.csv", ORDERS + "".join(orders))
    tiny.write("telemetry.csv", READINGS + "".join(readings[:-1]))


def random_site(folder, seed):
    """Odd seeds act every five minutes on past readings."""
    draw = random.Random(seed)
    tiny = Looped(
        folder,
        jobs=",a,00:20,22:40,6,1\n",
        price=lambda at: 40 + at.hour,
        grid={"meter_minutes": 15, "ramp_limit_mw_per_hour": draw.choice([2, 5])},
        compute={"dvfs_levels": [0.8, 1], "max_mean_slowdown": 0.02},
        battery={"soc_initial": 0.5, "charge_efficiency": 0.9},
        solar={"file": "sun.csv"},
        prices__energy_real_time={"file": "rt.csv"},
        tariff={"demand_usd_per_mw_month": draw.choice([0, 3000])},
        generators=[{"name": "gas", "max_mw": 2, "min_mw": 0.5, "usd_per_mwh": 200}],
        scenarios={"margin_mw": 0.1},
        solver={"gap_usd": 200},
        operations={"look_ahead_hours": 0} | ({"control_minutes": 5} if seed % 2 else {}),
    )
    write_inputs(tiny, seed)
    outcomes = run_in_one_turn(tiny.site, tiny.warehouse, [D1], list(Stage)[:-1])
    assert not [each.error for each in outcomes if each.error]
    return tiny


def new_loop(tiny):
    """Makes the day as a backtest sets it up, with the inputs that are stored now."""
    store, solves = InputStore.load(tiny.site, tiny.warehouse), Solves(tiny.home)
    so_far = SiteSoFar(tiny.warehouse, store, None, MIDNIGHT + 2 * DAY, solves, is_live=False)
    return lambda: so_far.open(D1).own


@pytest.fixture(scope="module", params=SEEDS)
def ran(request, tmp_path_factory):
    tiny = random_site(tmp_path_factory.mktemp("random"), request.param)
    new = new_loop(tiny)
    whole = new().run().loop
    assert len([each for each in whole.replans if each.replan_id]) > 3
    return request.param, tiny, new, whole


def test_a_new_loop_goes_on_from_a_stored_state_as_if_it_had_never_stopped(ran):
    seed, _, new, whole = ran
    text = None
    for minute in [*sorted(random.Random(seed).sample(range(1440), 12)), 1440]:
        own = new()
        if text:
            own.loop.resume(StoredState.model_validate_json(text).checkpoint)
        loop = own.run(until=MIDNIGHT + minute * MINUTE).loop
        text = StoredState(at=loop.at, key="", checkpoint=loop.checkpoint()).model_dump_json()
    assert (loop.metered, loop.commands, loop.replans) == (
        whole.metered,
        whole.commands,
        whole.replans,
    )


def test_a_controller_remembers_nothing_but_its_state_even_within_a_cycle(ran):
    _, _, new, whole = ran
    own, restarts = new(), []
    step = own.loop.controller.step

    def restarted(state, now, view):
        if view.at in own.loop.views.order_moments:
            restarts.append(view.at)
            return new().loop.controller.step(
                STATE.validate_json(STATE.dump_json(state)), now, view
            )
        return step(state, now, view)

    own.loop.controller.step = restarted
    assert own.run().loop.commands == whole.commands
    assert any(at not in whole.cycles.step_starts for at in restarts)


def test_nothing_that_is_known_later_changes_anything_earlier(ran):
    seed, tiny, _, whole = ran
    site, cycle = tiny.site, random.Random(seed).randrange(20, len(whole.commands) * 3 // 4)
    fork = whole.cycles.step_starts[cycle]
    write_inputs(tiny, seed, fork)
    assert not ingest_latest(site, tiny.warehouse, [D1])
    ingest_operations(site, tiny.warehouse)
    other = new_loop(tiny)().run(until=fork + 2 * HOUR).loop
    assert (other.metered[:cycle], other.commands[:cycle]) == (
        whole.metered[:cycle],
        whole.commands[:cycle],
    )
    assert [r for r in other.replans if r.known_at <= fork] == [
        r for r in whole.replans if r.known_at <= fork
    ]
    if site.control_minutes < site.meter_minutes:  # it does not know even the cycle that begins
        assert other.commands[cycle][0] == whole.commands[cycle][0]
    assert other.metered[cycle] != whole.metered[cycle]
