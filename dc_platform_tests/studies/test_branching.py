"""Branches give what running all the days again would."""

from datetime import UTC, timedelta

import pytest

from dc_platform.days import DAY, day_range
from dc_platform.runtime.branching import branches, excess_mw, first_affected_day
from dc_platform.runtime.simulation import Simulation
from dc_platform.runtime.world import World
from dc_platform.sources.files import Window
from dc_platform_tests.ledger.sites import Chain, near
from dc_platform_tests.one_turn import one_turn
from dc_platform_tests.sites import D1, D2, D3, local

D4, D5 = D3 + DAY, D3 + 2 * DAY
DAYS = day_range(D1, D5)
DIESEL = {"name": "diesel", "max_mw": 2, "usd_per_mwh": 300, "only_under_orders": True}


def world_of(folder, **changes):
    tiny = Chain(folder, span=(1, 8), operations={"control": "closed_loop"}, **changes)
    with one_turn(tiny.warehouse) as warehouse:
        return World.read(tiny.site, warehouse, DAYS)[0]


def order(day, hour, hours, limit_mw, notice_hours=3):
    start = local(day, hour).astimezone(UTC)
    announced = None if notice_hours is None else start - timedelta(hours=notice_hours)
    return Window(start, start + timedelta(hours=hours), limit_mw, 0, announced)


def branched(world, orders, **options):
    base = list(Simulation().days(world, DAYS))
    return list(branches(world.changed(orders=orders), base, orders, **options))


@pytest.mark.parametrize(
    ("changes", "notice_hours", "first"),
    [
        ({}, 3, D4),
        ({}, 18, D3),
        ({}, None, D3),  # the look-ahead
        ({"tariff": {"demand_usd_per_mw_month": 500}}, None, D1),
        ({"tariff": {"demand_usd_per_mw_month": 500}}, 3, D4),
        ({"generators": [DIESEL | {"hours_per_year": 9}]}, None, D1),
    ],
)
def test_an_order_reaches_back_as_far_as_plans_see_it(tmp_path, changes, notice_hours, first):
    world = world_of(tmp_path, **changes)
    assert first_affected_day(world, order(D4, 17, 2, 8, notice_hours)) == first


def test_only_an_orders_own_day_is_run_when_the_site_recovers_by_midnight(tmp_path):
    world = world_of(tmp_path, battery=None, generators=[DIESEL])
    orders = [order(D2, 17, 2, 8), order(D4, 17, 1, 7)]
    first, second = branched(world, orders)
    assert [[each.day for each in branch.days] for branch in (first, second)] == [[D2], [D4]]
    assert first.has_rejoined
    # 4 MWh of fuel at $300 in place of the grid's at $50.
    assert first.change.value_usd == near(-4 * 250)
    assert list(excess_mw(world, orders[1], second.days)) == near([1])


def test_hours_that_one_branch_used_are_gone_in_the_next(tmp_path):
    world = world_of(tmp_path, battery=None, generators=[DIESEL | {"hours_per_year": 3}])
    orders = [order(D2, 17, 2, 8), order(D4, 17, 2, 8)]
    _, second = branched(world, orders)
    assert second.days[0].realized.entries.usage.generator_hours == 1
    assert max(excess_mw(world, orders[1], second.days)) == near(2)


def test_work_that_is_put_off_keeps_the_branch_going_or_is_priced(tmp_path):
    # 6 MWh are due by 06:00 the next day, and the order takes the six cheap hours.
    world = world_of(
        tmp_path,
        battery=None,
        jobs=f"{D2},night,18:00,30:00,6,2\n",
        price=lambda at: 26 if at.date() == D2 and at.hour >= 18 else 58,
    )
    orders = [order(D2, 18, 6, 10)]
    [whole] = branched(world, orders)
    assert ([each.day for each in whole.days], whole.has_rejoined) == ([D2, D3], True)
    assert whole.change.value_usd == near(-6 * (58 - 26))

    [short] = branched(world, orders, most_days_after=0)
    assert not short.has_rejoined
    # The day's mean price is $50.
    assert (short.change.cash_usd, short.change.inventory_usd) == near((6 * 26, -6 * 50))


@pytest.mark.parametrize("most_days_after", [None, 0])
def test_a_peak_that_the_month_reaches_anyway_costs_nothing(tmp_path, most_days_after):
    # The order moves 4 MWh out of a $1 hour, for a peak of 14 MW. Two days later the load is 15.
    world = world_of(
        tmp_path,
        battery=None,
        jobs=f"{D2},batch,12:00,14:00,4,4\n",
        load=lambda at: {(D2, 12): 6, (D4, 3): 15}.get((at.date(), at.hour), 10),
        price=lambda at: 1 if at.hour == 12 else 50,
        tariff={"demand_usd_per_mw_month": 500},
    )
    [branch] = branched(world, [order(D2, 12, 1, 6)], most_days_after=most_days_after)
    peaks_mw = [each[0].realized.entries.peak_mw for each in (branch.days, branch.base)]
    assert peaks_mw == near([14, 10])
    assert branch.days[-1].day == (D2 if most_days_after == 0 else D4)
    assert branch.change.value_usd == near(-4 * 49)
