"""Whole days in both books, and when they are booked again."""

from datetime import date
from math import nan

import pytest

from dc_platform.core.state import State
from dc_platform.days import DAY
from dc_platform.errors import PlatformError
from dc_platform.forecasts.draws import Purpose, draw_deployments
from dc_platform.planning import sections
from dc_platform.sources.tariffs import UtilityTariff
from dc_platform_tests.ledger.quick.paper import Paper, job, window
from dc_platform_tests.ledger.sites import near
from dc_platform_tests.sites import D1, D2, D3, D4
from dc_platform_tests.tariffs.records import schedule

BOOKS = ("planned", "realized")
DEMAND = {"demand_usd_per_mw_month": 1000}
RESERVE = {"prices": {"reserve": {"file": "/reserve.csv"}}, "battery": {"soc_initial": 1}}
GAS = {"name": "gas", "max_mw": 3, "min_mw": 1, "usd_per_mwh": 80, "start_usd": 7}
EVENINGS = schedule(lambda month, hour: hour >= 18)
# $5 a MWh, $30 a day, and $100 a MW of the evenings' peak or of half an earlier month's.
UTILITY = UtilityTariff(
    fuel_usd_per_mwh=[5] * 12,
    fixed_usd_per_day=30,
    demand={"weekday": EVENINGS, "weekend": EVENINGS, "usd_per_mw": {0: 0, 1: 100}},
    ratchet={"shares": [0.5] * 12},
)


def figures(paper, expected, book="realized"):
    """The site's figures under the same names, on its last day."""
    return {name: paper.booked(name, book=book)[-1] for name in expected}


def test_a_day_that_goes_as_planned_is_the_same_in_both_books():
    paper = Paper(
        job("late", 0, 2, 5, weight=3),
        job("long", 0, 48, 10, D1),
        battery={"charge_efficiency": 0.8, "discharge_efficiency": 0.5},
        tariff={"delivery_usd_per_mwh": 10, **DEMAND},
        penalties={"job_weight": 2},
    )
    paper.read(D1, 23.75, soc=0.5)  # as expected
    paper.live(D1, charge={3: 4}, discharge={18: 0.6}, jobs={"late": {1: 2, 5: 2}, "long": {6: 1}})
    drawn_mwh = 240 + 5 + 4 - 0.6
    expected = {
        "energy_usd": -50 * drawn_mwh,
        "tariff_usd": -10 * drawn_mwh - 14_000,
        "jobs_usd": -2 * 3 * 2000,
        "charged_mwh": 3.2,
        "discharged_mwh": 1.2,
        "stored_end_usd": 2 * 0.5 * 60,
        "deferred_end_usd": -9 * 60,
        "done_mwh": 5,
        "drawn_mwh": drawn_mwh,
    }
    for book in BOOKS:
        assert figures(paper, expected, book) == near(expected)
    assert {row["is_legacy"] for row in paper.rows("ledger_entries")} == {False}


def test_inventory_is_worth_nothing_at_negative_prices_and_a_find_is_bought_with_its_losses():
    paper = Paper(job("long", 0, 96, 5, D1), battery={"charge_efficiency": 0.8})
    paper.happen(D1, load=10, energy=-20)
    paper.plan(D1, charge={3: 1}, expects={"energy": -20})
    paper.read(D2, 5, soc=0.7)
    paper.live(D2)
    assert paper.booked("inventory_end_usd") == near([0, (2 - 5) * 50])
    assert paper.booked("penalties_usd", book="planned") == [0, 0]
    assert paper.booked("cash_usd", "added") == near([20, -2 * 50 / 0.8])


@pytest.mark.parametrize(("carry_over", "load_mw"), [(True, 12), (False, 13)])
def test_a_plan_books_its_worst_scenario_and_in_a_chain_without_the_margin(carry_over, load_mw):
    paper = Paper(operations={"carry_over": carry_over})
    paper.plan(D1, expects={"loads": [8, 12], "margin": 1})
    expected = {"energy_usd": -24 * 50 * load_mw, "peak_mw": 12, "drawn_mwh": 240}
    assert figures(paper, expected, "planned") == near(expected)


def test_a_day_that_awaits_its_data_passes_on_what_it_expects_and_is_settled_later():
    paper = Paper(tariff=DEMAND)
    paper.happen(D1, load={5: nan, 23: nan, ...: 10}, energy=50)
    paper.plan(D1, expects={"loads": [{5: 13, 6: 19, ...: 8}, 11]})
    assert paper.rows("ledger_days")[0]["deployment_basis"] is None
    state = paper.live(D2).states["site"]
    assert (state.month_peak_mw, state.net_load_mw) == (13, 9.5)
    assert (paper.booked("demand_usd"), paper.settle()) == ([-10_000], [])
    assert paper.opening(D3).states["site"].month_peak_mw == 13

    paper.happen(D1, load={5: 12, ...: 10})
    assert (paper.settle(), paper.booked("demand_usd")) == ([D1, D2], [-12_000, 0])
    assert paper.opening(D3).states["site"].month_peak_mw == 12
    assert paper.booked("demand_usd", book="planned") == [-19_000, 6000]  # as each plan knew it


def test_a_day_that_is_not_over_is_not_settled_whatever_the_files_hold():
    paper = Paper()
    paper.live(date(2200, 6, 1))
    assert (paper.booked("cash_usd", book="planned"), paper.booked("cash_usd")) == ([-12_000], [])


def test_a_correction_books_its_day_again_and_the_later_ones_that_it_changes():
    paper = Paper(tariff=DEMAND)
    for day in (D1, D2, D3):
        paper.live(day)
    paper.happen(D2, energy=60)
    assert (paper.settle(), paper.booked("energy_usd")) == ([D2], [-12_000, -14_400, -12_000])
    paper.happen(D2, load={9: 12, ...: 10})
    assert (paper.settle(), paper.booked("demand_usd")) == ([D2, D3], [-10_000, -2000, 0])
    paper.read(D3, 9, net_load_mw=15)
    assert (paper.settle(), paper.booked("demand_usd")) == ([D3], [-10_000, -2000, -3000])


def test_a_reading_that_changes_nothing_spares_later_days_and_new_rules_do_not(monkeypatch):
    paper = Paper()
    for day in (D1, D2, D3):
        paper.live(day)
    paper.read(D1, 9, soc=0)
    assert paper.settle() == [D1, D2]  # a day may open from the readings of the day before
    monkeypatch.setattr("dc_platform.runtime.books.RULES_VERSION", "next")
    assert paper.settle() == [D1, D2, D3]


def test_a_stale_plan_is_billed_from_the_peak_of_the_plans_now_before_it():
    paper = Paper(tariff=DEMAND)
    paper.live(D1, charge={3: 4})
    paper.live(D2)
    paper.live(D1, charge={3: 1})
    for book in BOOKS:
        assert paper.booked("demand_usd", book=book) == [-11_000, 0]
    assert paper.settle() == []


def test_a_day_is_booked_again_when_the_plan_before_it_is_replaced():
    paper = Paper()
    for day in (D1, D2, D1, D1):
        paper.live(day)
    assert paper.just_booked == [D2]


@pytest.mark.parametrize("carry_over", [False, True])
def test_a_lost_plan_stops_a_chain_but_otherwise_only_its_own_day(carry_over):
    paper = Paper(operations={"carry_over": carry_over})
    for day in (D1, D2):
        paper.live(day)
    paper.documents[paper.plans[D1].plan_id] = None
    assert paper.settle() == []
    for day in (D1, D2):
        paper.happen(day, energy=60)
    books = paper.books()
    if carry_over:
        with pytest.raises(PlatformError, match="cannot read plan 0"):
            books.book_all()
    else:
        assert paper.settle(books) == [D2]
        assert {day: str(why) for day, why in books.faults.items()} == {D1: "cannot read plan 0"}


def test_a_day_is_served_by_the_present_source_or_else_by_its_own_on_its_own_steps():
    paper = Paper()
    paper.live(D1)
    paper.live(D2)
    paper.change(prices={"energy": {"file": "/corrected.csv"}})
    paper.happen(D2, energy=70)
    paper.change(step_minutes=60)
    paper.live(D4)
    assert paper.booked("energy_usd") == [-12_000, -16_800, -12_000]


def test_orders_and_peak_windows_count_as_they_stand_now():
    paper = Paper(grid={"curtailments": "/orders.csv"}, tariff={"peak_windows": "/peaks.csv"})
    paper.live(D1, expects={"peak_usd_per_mw": {3: 50}})
    estimate = "peak_estimate_usd"
    assert paper.booked(estimate, book="planned") + paper.booked(estimate) == [-1000, 0]
    paper.peak_windows = [window(D1, 16, 18, 300)]
    assert (paper.settle(), paper.booked(estimate)) == ([D1], [-3000])
    assert paper.booked("tariff_usd", book="planned") + paper.booked("tariff_usd") == [0, 0]
    paper.orders = [window(D1, 15, 15.5, 9.5)]
    assert (paper.settle(), paper.booked("breach_usd")) == ([D1], [-0.25 * 10_000])
    assert paper.rows("settlement_breaches") == [
        {
            "step": 30,
            "limit_name": "load",
            "worst_excess_mw": 0.5,
            "description": "net load exceeds the 9.5 MW limit by 0.5 MW at 15:00",
        }
    ]

    paper.change(grid={"curtailments": None}, tariff={"peak_windows": None})
    paper.settle()
    assert (paper.booked(estimate), paper.booked("breach_usd")) == ([-1000], [0])


def test_a_ramp_at_midnight_is_from_the_load_that_really_was():
    paper = Paper(grid={"ramp_limit_mw_per_hour": 2}, compute={"hardware_limit_mw": 11.95})
    paper.live(D1)
    paper.live(D2)
    paper.happen(D1, load={0: 12, 1: 11, 23: 8.75, 22: 9.5, ...: 10})
    paper.settle()
    assert [row["description"] for row in paper.rows("settlement_breaches")] == [
        "compute power exceeds the 11.95 MW hardware limit by 0.05 MW at 00:00",
        "compute power exceeds the 11.95 MW hardware limit by 0.05 MW at 00:30",
        "net load's change exceeds the 2 MW/h limit by 0.2 MW at 00:00",
    ]


def test_calls_come_from_their_file_and_a_day_with_only_some_is_a_fault():
    paper = Paper(**RESERVE, operations={"deployments": "/calls.csv"})
    paper.happen(D1, reserve=10)
    paper.live(D1, reserve=2, expects={"reserve": 7})
    assert paper.booked("services_usd", book="planned") == [24 * 2 * 7]
    for calls, faults in [(nan, []), ({3: nan}, ["in /calls.csv on 2025-06-01 at 03:00, 03:30"])]:
        paper.happen(D1, reserve_deployed=calls)
        paper.settle(books := paper.books())
        said = [str(why).removeprefix("no reserve deployment ") for why in books.faults.values()]
        assert (said, paper.booked("services_usd")) == (faults, [])

    paper.happen(D1, reserve_deployed={3: 1.5, 4: -1, 5: 0.25})  # shares are held to 0 and 1
    paper.settle()
    assert (paper.booked("services_usd"), paper.booked("discharged_mwh")) == ([480], [2.5])
    paper.change(operations={"deployments": None})
    assert (paper.settle(), paper.rows("ledger_days")[0]["deployment_basis"]) == ([], "file")


def test_without_a_file_the_calls_are_a_draw_that_the_plan_did_not_see():
    calls = {"calls_per_day": 12, "min_share": 0.01, "max_share": 0.05}
    paper = Paper(**RESERVE, scenarios={"reserve": calls})
    paper.happen(D1, reserve=10)
    paper.live(D1, reserve=2)
    shares = draw_deployments(paper.site, D1, 1, Purpose.SETTLEMENT)["reserve", "up"]
    assert paper.booked("discharged_mwh") == near([2 * 0.5 * shares.sum()])
    assert paper.rows("ledger_days")[0]["deployment_basis"] == "seeded_draw"
    paper.change(operations={"deployments": "/calls.csv"})  # of later days
    assert paper.settle() == []


def test_a_file_that_confirms_a_draw_of_no_calls_becomes_the_days_basis():
    paper = Paper(**RESERVE, scenarios={"reserve": {"calls_per_day": 0}})
    paper.happen(D1, reserve=10)
    paper.live(D1)
    paper.change(operations={"deployments": "/calls.csv"})
    paper.happen(D1, reserve_deployed=0)
    assert (paper.settle(), paper.rows("ledger_days")[0]["deployment_basis"]) == ([D1], "file")


def test_a_plan_on_forecasts_knows_the_calls_of_the_steps_that_ended_by_its_deadline():
    operations = {"deployments": "/calls.csv", "prices": "forecast", "bid_deadline": "10:15"}
    paper = Paper(**RESERVE, operations=operations)
    paper.happen(D1, reserve=10, reserve_deployed={9.5: 1, 10: 1})
    paper.live(D1, reserve=2)
    assert paper.opening(D2).states["site"].stored_mwh == 4 - 2 * 0.5


def test_cooling_sun_carbon_and_slowing_are_settled_on_what_was_measured():
    paper = Paper(
        job("long", 0, 48, 2, D1),
        cooling={"overhead": [[0, 0], [40, 0.4]], "temperature_file": "/weather.csv"},
        solar={"file": "/sun.csv"},
        carbon={"file": "/carbon.csv"},
        compute={"dvfs_levels": [0.5, 1], "dvfs_sensitive_share": 0.4},
    )
    load_mw = {0: -1, 23: 11, ...: 10}  # a meter's noise below zero counts as none
    paper.happen(D1, load=load_mw, energy=50, solar={12: 5, 1: -1})
    paper.happen(D1, temperature={23.5: nan, ...: 20})
    paper.plan(D1, level={3: 0.5, ...: 1}, expects={"overhead": 0.1, "solar": 1, "tonnes": 0.3})
    assert paper.opening(D2).states["site"].fixed_load_mw == near(11 * 1.1)
    paper.happen(D1, temperature={23: 30, ...: 20})
    state = paper.opening(D2).states["site"]  # carbon alone is awaited, and sets no load
    assert (state.fixed_load_mw, state.month_peak_mw) == near((14.3, 14.3))

    paper.happen(D1, carbon_intensity=0.5)
    paper.settle()
    cooling_mwh = 218 * 0.2 + 11 * 0.3
    drawn_mwh = 229 + cooling_mwh - 5
    expected = {
        "cooling_mwh": cooling_mwh,
        "solar_mwh": 5,
        "drawn_mwh": drawn_mwh,
        "emissions_tonnes": 0.5 * drawn_mwh,
        "carbon_usd": -5 * drawn_mwh,
        "slowed_hours": 1,
        "slowdown_mwh": 2,
        "deferred_end_usd": -2 * 50 * (1 + (23 * 0.2 + 0.3) / 24),
    }
    assert figures(paper, expected) == near(expected)


def test_a_generator_starts_once_through_midnight_and_stops_when_its_hours_are_used():
    paper = Paper(generators=[GAS | {"hours_per_year": 3.5}])
    paper.live(D1, generate={22: 2, 23: 2})
    paper.live(D2, generate={0: 2})
    paper.live(D3, generate={5: 2})
    assert paper.booked("generator_usd") == [-4 * 80 - 7, -2 * 80, -80 - 7]
    assert paper.booked("generator_usd", book="planned")[:2] == [-4 * 80 - 7, -2 * 80]
    assert paper.booked("generator_hours", book="planned")[:2] == [2, 1]
    assert (paper.booked("generator_hours"), paper.booked("generator_mwh")) == (
        [2, 1, 0.5],
        [4, 2, 1],
    )
    paper.live(D1, generate={21: 2, 22: 2, 23: 2})  # which leaves the next days half an hour
    assert paper.booked("generator_hours") == [3, 0.5, 0]


def test_a_generator_is_told_its_orders_its_emissions_and_no_negative_hours():
    backup = GAS | {"name": "backup", "only_under_orders": True, "hours_per_year": 2}
    site = Paper(generators=[GAS | {"tonnes_per_mwh": 0.6}, backup]).site
    gas, backup = sections.generators(site, State(generator_hours={"backup": 3}), [30, 29])
    assert (gas.min_mw, gas.tonnes_per_mwh, gas.hours_left, gas.may_run) == (1, 0.6, None, None)
    assert (backup.tonnes_per_mwh, backup.hours_left, backup.may_run) == (0, 0, [False, True])
    assert sections.generators(site, State(), [30])[1].hours_left == 2


def test_a_utility_bills_its_own_hours_and_holds_up_the_next_month():
    paper, last = Paper(utility=UTILITY), date(2025, 6, 30)
    paper.read(last - DAY, 9, net_load_mw=40)
    paper.read(last - DAY, 19, net_load_mw=26)
    paper.live(last, expects={"energy": 55})
    paper.live(last + 2 * DAY, expects={"energy": 55})
    paper.live(last + 3 * DAY, expects={"energy": 55})
    paper.live(last + 4 * DAY, charge={20: 4}, discharge={22: 4}, expects={"energy": 55})
    for book in BOOKS:
        assert paper.booked("tariff_usd", book=book) == [-2630, -1330, -30, -130]
        assert paper.booked("energy_usd", book=book) == [-240 * 55] * 4


@pytest.mark.parametrize(
    ("so_far_mw", "earlier_mw", "paid_mw"), [(0, 0, 0), (0.5, 0, 2.5), (3, 8, 6)]
)
def test_a_plan_is_told_the_peak_that_is_paid_for_with_its_margin(so_far_mw, earlier_mw, paid_mw):
    name = "demand period 1"
    state = State(
        month_peaks_mw={name: so_far_mw} if so_far_mw else {},
        earlier_peaks_mw={date(2025, 5, 1): {name: earlier_mw}},
    )
    [charge] = sections.demand_charges(UTILITY, Paper().site.operating_day(D2), state, 2)
    assert charge.month_peak_mw == paid_mw


def test_a_ratchet_sees_the_meter_on_last_months_days_without_a_plan():
    paper = Paper(utility=UTILITY)
    paper.live(D1)
    paper.read(D2, 19, net_load_mw=26)
    paper.live(date(2025, 7, 2))
    assert paper.booked("demand_usd") == [-1000, -1300]


def test_a_peak_after_a_months_last_settled_day_is_billed_on_that_day_once():
    paper, july = Paper(tariff=DEMAND), date(2025, 7, 1)
    for day in (D1, D2):
        paper.live(day)
    paper.plan(D3)  # never measured
    paper.read(D3, 9, net_load_mw=11)
    assert (paper.settle(), paper.booked("demand_usd")) == ([D2, D3], [-10_000, -1000])
    paper.happen(D4, load=12)
    paper.failed.add(D4)
    paper.read(july, 0.25, net_load_mw=99)
    paper.settle()
    for variant in ("site", "no_battery"):
        assert paper.booked("demand_usd", variant) == [-10_000, -2000]
    assert paper.settle() == []
