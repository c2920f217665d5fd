"""Real-time prices: when they are heard, and when the battery leaves its position for them."""

import pytest

from dc_platform_tests.control.sites import Looped
from dc_platform_tests.ledger.sites import near
from dc_platform_tests.sites import D1, errors, local


def spike_at_two(at):
    return 5000 if at.hour in (14, 15) else 50


def trading(folder, real_time, /, minutes=15, price=lambda at: 50, source=(), **operations):
    """A full battery that need not end so, and whose every MWh costs $60 of wear."""
    tiny = Looped(
        folder,
        price=price,
        grid={"meter_minutes": 15, "load_limit_mw": 20},
        battery={"soc_initial": 1, "soc_terminal": 0, "cycle_limit": 0},
        prices__energy_real_time={"file": "rt.csv", **dict(source)},
        operations={"look_ahead_hours": 0, **operations},
    )
    tiny.change(battery={"degradation_usd_per_mwh": 60})
    tiny.write_series("rt.csv", "price", real_time, minutes)
    tiny.write_series("own.csv", "price", real_time)
    assert not errors(tiny.run(D1))
    return tiny


def discharges(tiny):
    rows = tiny.meter("strftime(interval_start_local, '%H:%M'), battery_mw", "battery_mw < -0.001")
    return {clock: near(-mw) for clock, mw in rows}


@pytest.mark.parametrize(
    ("minutes", "source", "first"),
    [
        (15, {}, "14:30"),  # the price of 14:00 to 14:15 is published at 14:20
        (15, {"delay_minutes": 0}, "14:15"),
        (15, {"delay_minutes": 20}, "14:45"),
        (60, {}, "15:15"),  # an hour's price is not known before the hour is over
        (15, {"forecast_file": "own.csv"}, "14:00"),
    ],
)
def test_a_price_is_heeded_from_the_first_interval_after_it_is_known(
    tmp_path, minutes, source, first
):
    if "forecast_file" in source:
        tiny = trading(tmp_path, lambda at: 5000 if at.hour == 14 else 50, minutes, source=source)
    else:
        tiny = trading(tmp_path, spike_at_two, minutes, source=source)
    assert next(iter(discharges(tiny).items())) == (first, 4)


def test_a_site_that_holds_keeps_its_position_whatever_the_price(tmp_path):
    tiny = trading(
        tmp_path, spike_at_two, price=lambda at: 50 + 150 * (at.hour == 18), real_time="hold"
    )
    assert discharges(tiny) == {f"18:{minute:02}": 4 for minute in (0, 15, 30, 45)}
    assert tiny.booked("cash_usd") == [near(4 * 200)]


def test_a_site_that_holds_still_leaves_its_position_for_an_order(tmp_path):
    tiny = Looped(
        tmp_path,
        orders=f"{D1} 15:00,{D1} 16:00,8,{D1} 14:50\n",
        price=lambda at: 50 + 150 * (at.hour == 18),
        battery={"soc_initial": 1, "soc_terminal": 0},
        operations={"look_ahead_hours": 0, "real_time": "hold"},
    )
    assert not errors(tiny.run(D1))
    assert max(tiny.meter("net_load_mw", "load_limit_mw = 8")) <= (8.0001,)


def test_a_replan_within_a_step_does_not_give_up_what_was_sold_for_that_step(tmp_path):
    """At 18:30 half of the charge is rightly gone, and the other half is owed at a high price."""

    def real_time(at):
        return 1700 if local(D1, 18) <= at < local(D1, 19) else 50

    tiny = trading(tmp_path, real_time, price=lambda at: 50 + 150 * (at.hour == 18))
    assert ("01 18:30", "the real-time price") in tiny.replans()
    assert discharges(tiny) == {f"18:{minute:02}": 4 for minute in (0, 15, 30, 45)}


def test_no_price_buys_the_energy_behind_an_offer(tmp_path):
    tiny = Looped(
        tmp_path,
        grid={"meter_minutes": 15, "load_limit_mw": 20},
        battery={"soc_initial": 1, "soc_terminal": 0},
        prices__energy_real_time={"file": "rt.csv", "delay_minutes": 0},
        prices__reserve={"file": "reserve.csv"},
        scenarios__reserve={"calls_per_day": 0},
        operations={"look_ahead_hours": 0},
    )
    tiny.write_series("reserve.csv", "price", lambda at: 100)
    tiny.write_series("rt.csv", "price", lambda at: 2 * spike_at_two(at), minutes=15)
    assert not errors(tiny.run(D1))
    assert tiny.booked("services_usd") == [near(24 * 400)]
