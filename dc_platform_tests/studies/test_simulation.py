"""A simulation is the same days that `run` would make of the same site."""

from datetime import UTC, timedelta

import pytest

from dc_platform.days import day_range
from dc_platform.errors import SolveError
from dc_platform.runtime.simulation import Simulation
from dc_platform.runtime.world import World
from dc_platform.sources.files import Window
from dc_platform.studies import simulator
from dc_platform.studies.runner import Settings
from dc_platform.studies.simulator import Simulator
from dc_platform_tests.control.sites import CLOSED, Looped
from dc_platform_tests.ledger.sites import Chain, near
from dc_platform_tests.one_turn import one_turn
from dc_platform_tests.sites import D1, D2, D3, evening_peak, local

DAYS = day_range(D1, D3)


def rough(at):
    return 9 + (7 * at.day + 3 * at.hour + at.minute) % 11 / 10


def world_of(tiny):
    with one_turn(tiny.warehouse) as warehouse:
        world, failures = World.read(tiny.site, warehouse, DAYS)
    assert not failures
    return world


def test_an_added_order_gives_the_meter_and_books_of_a_run_with_that_order(tmp_path):
    settings = {
        "load": rough,
        "price": evening_peak,
        "jobs": ",night,20:00,30:00,6,2\n",
        "control": CLOSED | {"prices": "forecast"},
        "tariff": {"demand_usd_per_mw_month": 500},
    }
    real = Looped(
        tmp_path / "real",
        orders="2025-06-02 17:00,2025-06-02 19:00,8,2025-06-02 16:50\n",
        **settings,
    )
    real.run(D1, D3)
    start = local(D2, 17).astimezone(UTC)
    order = Window(start, start + timedelta(hours=2), 8, 0, start - timedelta(minutes=10))
    world = world_of(Looped(tmp_path / "other", **settings)).changed(orders=[order])
    days = [each.realized for each in Simulation().days(world, DAYS)]

    net_mw = [mw for each in days for mw in each.meter.net_load_mw]
    assert net_mw == near([mw for (mw,) in real.meter("net_load_mw")])
    assert [each.entries.value_usd for each in days] == near(
        real.booked("value_usd", "site", "realized")
    )


def test_more_load_is_forecast_and_billed(tmp_path):
    world = world_of(Chain(tmp_path)).changed(load_factor=1.5)
    [day] = Simulation().days(world, [D1])
    assert day.realized.entries.energy_usd == near(-15 * 24 * 50)
    assert day.after.last_plan().variants["site"].instance.scenarios[0].fixed_load_mw == [15] * 24


def test_a_day_without_its_load_is_named_and_passed_over(tmp_path):
    tiny = Chain(tmp_path, load=lambda at: None if (at.date(), at.hour) == (D2, 5) else 10)
    world, failures = World.read(tiny.site, tiny.warehouse, DAYS)
    assert world.days == (D1, D3)
    assert "load" in str(failures[D2])


def test_chains_resume_after_a_failure(tmp_path, store, monkeypatch):
    monkeypatch.setattr(simulator, "_STRETCH_DAYS", 1)
    world, run = world_of(Chain(tmp_path / "site", price=evening_peak)), simulator._run_stretch

    def fail_on_the_second_day(world, stretch):
        if stretch.days == (D2,):
            raise SolveError("no plan")
        return run(world, stretch)

    with monkeypatch.context() as failing:
        failing.setattr(simulator, "_run_stretch", fail_on_the_second_day)
        with pytest.raises(SolveError, match="no plan"):
            Simulator(store, Settings()).chains([world])
    again = Simulator(store, Settings())
    [days] = again.chains([world])
    assert (again.reused, again.simulated) == (1, 2)
    # 10 MW at $20 for 23 hours and $100 for one, less the battery's 4 MWh x $80.
    assert [each.realized.entries.cash_usd for each in days] == near([-5600 + 320] * 3)
