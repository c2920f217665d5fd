"""What the store keeps and loads, and what its record of reads makes stale."""

from datetime import timedelta

import pytest

from dc_platform.days import DAY, day_range
from dc_platform.inputs.operations import ingest_operations
from dc_platform.inputs.store import InputStore
from dc_platform.planning.staleness import edits_since
from dc_platform.runtime.pipeline import gather_inputs, review
from dc_platform.warehouse.plans import plan_versions
from dc_platform_tests.control.sites import ORDERS, Looped
from dc_platform_tests.ledger.sites import Chain, near
from dc_platform_tests.release.clock import clock_at
from dc_platform_tests.sites import D1, D2, D3, local, planned_days

WINDOWS = "start,end,usd_per_mw,announced\n"


def test_a_corrected_value_keeps_its_earlier_versions(tmp_path):
    tiny = Chain(tmp_path)
    for load_mw in (10, 11, 11, 12, None):
        tiny.set_load(lambda at, mw=load_mw: mw if at.date() == D1 and at.hour < 9 else 10)
        gather_inputs(tiny.site, tiny.warehouse, [D1])

    replaced = """select series, list(value order by replaced_at_utc) from replaced_values
        group by series, interval_start_utc"""
    assert tiny.rows(replaced) == [("load", [10, 11])] * 9
    # The file has lost those hours, and their last values stand.
    view = InputStore.load(tiny.site, tiny.warehouse).hindsight()
    assert view.on("load", D1).tolist() == [12] * 9 + [10] * 15


def test_a_day_loads_no_more_for_a_longer_history(tmp_path):
    def loaded(days):
        first = D1 - days * DAY
        readings = "".join(f"{day} 12:00,0.5,10,,\n" for day in day_range(first, D1))
        tiny = Chain(tmp_path / str(days), readings=readings, first_day=str(first), span=(0, days))
        gather_inputs(tiny.site, tiny.warehouse, day_range(first, D1))
        ingest_operations(tiny.site, tiny.warehouse)
        store = InputStore.load(tiny.site, tiny.warehouse, (D1, D1))
        with pytest.raises(LookupError, match="outside the days"):
            store.hindsight().on("load", first)
        return sum(map(len, store.values.values())), len(store.readings)

    # The day and its eve, with 24 prices, 24 loads and a reading each.
    assert loaded(3) == loaded(30) == (2 * 48, 2)


def test_plans_made_after_the_meter_changed_are_current(tmp_path):
    tiny = Chain(tmp_path, grid={"meter_minutes": 5})
    tiny.set_load(lambda at: 10, minutes=5)
    tiny.run(D1)
    tiny.change(grid={"meter_minutes": 15})
    assert planned_days(tiny.run(D2, D3)) == [D2, D3]
    assert review(tiny.site, tiny.warehouse) == [
        f"stale plans, as the site file (grid.meter_minutes) changed after planning: {D1}"
    ]


@pytest.mark.parametrize(
    ("minutes_late", "planned_usd_per_mw", "peak_mw"), [(0, 1000, 10 - 4), (1, 0, 10)]
)
def test_a_plan_heeds_a_window_only_if_it_was_announced_in_time(
    tmp_path, minutes_late, planned_usd_per_mw, peak_mw
):
    tiny = Chain(
        tmp_path,
        tariff={"peak_windows": "windows.csv"},
        battery={"cycle_limit": 0, "degradation_usd_per_mwh": 1},
    )
    announced = tiny.site.bid_deadline(D1) + timedelta(minutes=minutes_late)
    tiny.write("windows.csv", f"{WINDOWS}{D1} 17:00,{D1} 18:00,1000,{announced}\n")
    tiny.plan()
    planned = tiny.rows("select max(coincident_peak_usd_per_mw) from plan_steps")
    assert planned == [(planned_usd_per_mw,)]
    # It is billed either way.
    assert tiny.booked("peak_estimate_usd", "site") == near([-1000 * peak_mw])
    assert review(tiny.site, tiny.warehouse) == []


@pytest.mark.parametrize("control", ["closed_loop", "open_loop"])
def test_late_news_is_left_to_the_controller_where_there_is_one(tmp_path, control):
    tiny = Looped(
        tmp_path, battery=None, control={"control": control}, tariff={"peak_windows": "windows.csv"}
    )

    def announce(at):
        tiny.write("orders.csv", f"{ORDERS}{D1} 15:00,{D1} 16:00,9,{at}\n")
        tiny.write("windows.csv", f"{WINDOWS}{D1} 17:00,{D1} 18:00,1000,{at}\n")

    tiny.write("windows.csv", WINDOWS)
    with clock_at(local(D1 - DAY, 9)):
        tiny.plan()
    announce(local(D1, 8))
    with clock_at(local(D1, 9)):
        warnings = review(tiny.site, tiny.warehouse)
        [plan] = plan_versions(tiny.warehouse, tiny.site, D1)
        assert edits_since(InputStore.load(tiny.site, tiny.warehouse), plan) is None
    stale = f"stale plans, as the orders and the peak windows changed after planning: {D1}"
    assert warnings == ([] if control == "closed_loop" else [stale])

    tiny.run(D2)
    assert tiny.booked("peak_estimate_usd", "site")[0] == near(-1000 * 10)
    assert tiny.rows("select step, worst_excess_mw from settlement_breaches") == [near((15, 1))]
    assert review(tiny.site, tiny.warehouse) == []
