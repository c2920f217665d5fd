"""One period's entries. Energy is worth $50 a MWh, work $60, and its fine is $2,000."""

from dataclasses import replace
from datetime import date

from dc_platform.core.state import State
from dc_platform.days import OperatingDay
from dc_platform.ledger.advance import Account, advance
from dc_platform.ledger.entries import Usage, added
from dc_platform.ledger.flows import Flows, Rates
from dc_platform.optimization import Parts
from dc_platform_tests.ledger.quick.paper import run
from dc_platform_tests.ledger.sites import near
from dc_platform_tests.sites import D1, D2, D3, D4, ZONE

RATES = Rates(
    energy_usd_per_mwh=50,
    work_usd_per_mwh=60,
    charge_efficiency=0.8,
    discharge_efficiency=0.9,
    unfinished_usd_per_mwh=2000,
    demand_usd_per_mw={"": 1000, "evening": 100},
    ratchets_mw={},
    fixed_usd=0.0,
)


def period(day, stored_mwh=0, backlog=(), done=(), rates=(), **flows):
    """`done` has the MWh of each run in the backlog."""
    idle = {"charged_mwh": 0, "discharged_mwh": 0, "peaks_mw": {}, "parts": Parts(0, 0, 0, 0, 0, 0)}
    return Flows(
        period=OperatingDay(day, ZONE, 60),
        start=State(stored_mwh=stored_mwh, backlog=list(backlog)),
        rates=replace(RATES, **dict(rates)),
        done_mwh=dict(zip((each.key for each in backlog), done or [0] * len(backlog), strict=True)),
        final_net_load_mw=10,
        final_fixed_load_mw=10,
        **idle | flows,
    )


def book(*periods):
    """Each column of the entries, by period."""
    account, rows = Account(), []
    for flows in periods:
        account, entries = advance(account, flows)
        rows.append(entries.as_row())
    return {name: [row[name] for row in rows] for name in rows[0]}


def priced(usd):
    return {"energy_usd_per_mwh": usd}


def test_each_part_is_cash_or_a_penalty_and_the_battery_adds_the_difference():
    parts = Parts(
        services_usd=1,
        energy_usd=-2,
        tariff_usd=-4,
        generator_usd=-8,
        wear_usd=-16,
        jobs_usd=-32,
        breach_usd=-64,
        carbon_usd=-128,
    )
    busy = period(D1, parts=parts, charged_mwh=2, peaks_mw={"": 3}, rates={"fixed_usd": 30})
    _, site = advance(Account(), replace(busy, usage=Usage(drawn_mwh=7)))
    assert (site.demand_usd, site.fixed_usd, site.tariff_usd) == (-3000, -30, -3034)
    assert (site.cash_usd, site.penalties_usd, site.value_usd) == (-3043, -240, -3283 + 90)

    _, baseline = advance(Account(), period(D1, peaks_mw={"": 4}, usage=Usage(drawn_mwh=5)))
    row = added(site, baseline).as_row()
    assert (row["cash_usd"], row["value_usd"], row["peak_mw"]) == (957, 807, -1)
    assert (row["drawn_mwh"], row["emissions_tonnes"]) == (2, None)


def test_stored_energy_is_added_at_todays_price_and_taken_back_at_its_own():
    booked = book(
        period(D1, 3, charged_mwh=2),
        period(D2, 5, charged_mwh=2, rates=priced(100)),
        period(D3, 7, discharged_mwh=1, rates=priced(1000)),
        period(D4, 6, discharged_mwh=5, rates=priced(10)),  # to 2 MWh below where it began
    )
    assert booked["inventory_start_usd"] == near([0, 90, 270, 202.5])
    assert booked["inventory_end_usd"] == near([90, 270, 202.5, -18])
    assert booked["value_usd"] == near([90, 180, -67.5, -220.5])
    assert booked["stored_start_mwh"] == [3, 5, 7, 6]
    assert booked["stored_end_mwh"] == [5, 7, 6, 1]


def test_a_gain_is_bought_and_a_loss_earns_nothing_overnight_or_by_day():
    booked = book(period(D1, 1), period(D2, 5, found_mwh=-2), period(D3, 2, found_mwh=0.4))
    assert booked["found_mwh"] == near([0, 2, -0.6])
    assert booked["cash_usd"] == near([0, -4 * 50 / 0.8, -0.4 * 50 / 0.8])
    assert booked["stored_end_usd"] == near([0, 90, 63])


def test_a_day_on_its_own_pays_for_depletion_drops_its_work_and_hands_on_nothing():
    alone = period(D2, 3, [run("train", D2, 5)], [2], discharged_mwh=3, depletion_usd=135)
    booked = book(period(D1, 1, charged_mwh=2), alone, period(D3, 4, depletion_usd=0))
    assert booked["inventory_end_usd"] == near([90, 90 - 135, 0])
    assert booked["value_usd"] == near([90, -135 - 3 * 2000, 0])
    assert (booked["cancelled_mwh"], booked["backlog_end_mwh"]) == ([0, 3, 0], [0, 0, 0])


def test_overdue_work_is_fined_once_and_the_fine_stands_if_it_is_given_up():
    booked = book(
        period(D1, backlog=[run("train", D1, 8, (0, 24), weight=1.5)], done=[2]),
        period(D2, backlog=[run("train", None, 6, weight=1.5)]),
        period(D3, backlog=[run("train", None, 5, weight=1.5)], done=[4.5]),
        period(D4),
    )
    assert booked["jobs_usd"] == near([-18_000, 0, 4.5 * 3000, 0])
    assert booked["unfinished_start_usd"] == near([0, -18_000, -18_000, -1500])
    assert booked["released_mwh"] == near([8, 0, 0, 0])
    assert booked["done_mwh"] == near([2, 0, 4.5, 0])
    assert booked["cancelled_mwh"] == near([0, 0, 1, 0.5])
    assert booked["backlog_start_mwh"] == near([0, 6, 6, 0.5])


def test_a_jobs_other_runs_do_not_return_the_fine_of_work_that_is_given_up():
    in_time = run("train", D1, 5, (0, 96))
    booked = book(
        period(D1, backlog=[run("train", None, 6), in_time]),
        period(D2, backlog=[run("train", None, 2), in_time, run("train", D2, 3)]),
    )
    assert booked["jobs_usd"] == near([-12_000, 0])


def test_deferred_work_is_a_debt_of_its_energy_or_of_its_fine_if_that_is_less():
    work = [run("train", D1, 5), run("spare", D1, 4, weight=0.01)]
    booked = book(period(D1, backlog=work, done=[2, 0]), period(D2))
    assert booked["deferred_end_usd"] == near([-3 * 60 - 4 * 20, 0])
    assert booked["value_usd"] == near([-260, 260])
    assert booked["cancelled_mwh"] == near([0, 7])


def test_work_that_falls_due_on_a_day_without_a_plan_is_not_cancelled():
    booked = book(
        period(D1, backlog=[run("train", D1, 5)]), period(D4, backlog=[run("train", None, 7)])
    )
    assert (booked["released_mwh"], booked["cancelled_mwh"]) == ([5, 2], [0, 0])
    assert booked["jobs_usd"] == near([0, -14_000])


def test_an_overrun_is_released_and_work_that_never_was_returns_its_energy():
    work, overruns = [run("a", D1, 5), run("b", D1, 5)], [run("a", D1, 0.5), run("b", D1, -3)]
    booked = book(period(D1, backlog=work, done=[5, 4], overruns=overruns))
    # Of b's 5 MWh only 2 were there, so 2 of the 4 that were booked as done were never drawn.
    assert (booked["released_mwh"], booked["cancelled_mwh"]) == ([10.5], [3])
    assert (booked["done_mwh"], booked["backlog_end_mwh"]) == ([7], [0.5])
    assert booked["energy_usd"] == near([2 * 60])


def test_no_figure_is_a_negative_zero():
    assert not [name for name, [figure] in book(period(D1)).items() if str(figure) == "-0.0"]


def test_a_month_pays_for_each_peak_or_its_ratchet_once_and_nothing_for_export():
    booked = book(
        period(D1, peaks_mw={"": -2}),
        period(D2, peaks_mw={"": 0.5, "evening": 0.2}),
        period(D3, peaks_mw={"": 12, "evening": 4}, rates={"ratchets_mw": {"evening": 6}}),
        period(date(2025, 7, 1), peaks_mw={"": 9}),
        period(date(2025, 8, 1)),
    )
    assert booked["demand_usd"] == near([0, -520, -12_600 + 520, -9000, 0])
    assert booked["month_peak_end_mw"] == [0, 0.5, 12, 9, 0]
    assert booked["peak_mw"] == [-2, 0.5, 12, 9, 0]


def test_peaks_last_their_month_and_then_as_history_and_generator_hours_their_year():
    may, june = date(2025, 5, 1), D1
    lasting = {
        "month_peaks_mw": {"": 12},
        "awaited_peaks_mw": {"": 13},
        "earlier_peaks_mw": {may: {"": 9}},
        "generator_hours": {"gas": 5},
    }
    state, new_year = State(day=D2, stored_mwh=3, net_load_mw=10, **lasting), date(2026, 1, 2)
    assert state.lasting_until(D4) == State(day=D4, **lasting)
    assert state.lasting_until(new_year) == State(
        day=new_year,
        earlier_peaks_mw={may: {"": 9}, june: {"": 12}},
        earlier_awaited_mw={june: {"": 13}},
    )
    # A plan of July takes June's unmeasured end at its highest scenario, as its ratchet will.
    assert state.lasting_until(date(2025, 7, 1)).as_expected().earlier_peaks_mw[june] == {"": 13}
    assert state.as_expected() == state.changed(month_peaks_mw={"": 13}, awaited_peaks_mw={})
