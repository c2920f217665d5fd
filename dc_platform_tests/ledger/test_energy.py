"""Stored energy from day to day, worked out by hand."""

from dc_platform_tests.ledger.sites import Chain, near
from dc_platform_tests.sites import D1, D2, D3, D4, evening_peak, local

# Wear that dear keeps the battery still unless it has to move.
STILL = {"cycle_limit": 0, "degradation_usd_per_mwh": 1000, "soc_terminal": False}


def test_charge_that_is_carried_is_paid_for_once(tmp_path):
    # Paid $10 for 2 MWh late on the first day, the battery sells them at $100 on the second.
    special = {local(D1, 23): -10, local(D2, 0): 100}
    tiny = Chain(tmp_path, price=lambda at: special.get(at, 50), battery={"charge_mw": 2})
    tiny.run(D1, D2)
    mean_usd = (23 * 50 - 10) / 24
    for book in ("planned", "realized"):
        assert tiny.booked("inventory_end_usd", book=book) == near([2 * mean_usd, 0])
        assert sum(tiny.booked("value_usd", book=book)) == near(
            sum(tiny.booked("cash_usd", book=book))
        )
    assert tiny.booked("cash_usd") == near([20, 200])


def test_a_day_on_its_own_pays_for_what_it_took_from_the_battery(tmp_path):
    # 4 MWh sell at $100, and are worth the mean of $23.33. Each day starts full again.
    battery = {"soc_initial": 1, "soc_terminal": False}
    tiny = Chain(tmp_path, price=evening_peak, battery=battery, operations={"carry_over": False})
    tiny.run(D1, D2)
    for book in ("planned", "realized"):
        assert tiny.booked("value_usd", book=book) == near([400 - 4 * 560 / 24] * 2)
        assert tiny.booked("inventory_start_usd", book=book) == [0, 0]


def test_energy_that_only_a_reading_explains_is_charged_as_bought(tmp_path):
    readings = "".join(f"{day} 23:59,1,,,\n" for day in (D1, D2, D3))
    tiny = Chain(tmp_path, readings=readings, battery={"soc_terminal": False})
    tiny.run(D1, D4)
    assert tiny.stored(D2).instance.battery.soc_initial == 1
    assert tiny.booked("found_mwh", "site") == near([4, 4, 4, 0])
    assert tiny.booked("cash_usd") == near([-200, 0, 0, 200])
    assert tiny.booked("value_usd") == near([0] * 4)
    assert tiny.booked("value_usd", book="planned") == near([0] * 4)


def test_a_loss_earns_nothing_even_at_negative_prices(tmp_path):
    tiny = Chain(
        tmp_path,
        price=lambda at: -30 if at.date() == D2 else 50,
        readings=f"{D1} 23:59,0.75,,,\n{D2} 23:59,0.25,,,\n",
        battery={**STILL, "soc_initial": 1},
    )
    tiny.run(D1, D2)
    assert tiny.booked("cash_usd") == near([0, 0])
    assert tiny.booked("value_usd") == near([-50, 0])


def test_a_resized_battery_keeps_its_energy_and_not_its_share(tmp_path):
    tiny = Chain(tmp_path, battery={**STILL, "soc_initial": 0.5})
    tiny.run(D1)
    tiny.change(battery={"energy_mwh": 8})
    tiny.run(D2)
    tiny.change(battery={"energy_mwh": 1.5})
    tiny.run(D3)
    assert [tiny.stored(day).instance.battery.soc_initial for day in (D2, D3)] == near([0.25, 1])
    assert tiny.booked("found_mwh", "site") == near([0, 0, -0.5])
    assert tiny.booked("value_usd") == near([0, 0, -25])


def test_a_new_battery_and_a_restart_buy_the_charge_that_they_begin_with(tmp_path):
    tiny = Chain(tmp_path, battery=None)
    tiny.run(D1)
    sizes = {"energy_mwh": 4, "charge_mw": 4, "discharge_mw": 4}
    tiny.change(battery={**STILL, **sizes, "soc_initial": 0.5, "charge_efficiency": 0.8})
    tiny.run(D2)
    tiny.change(battery={"soc_initial": 0.75})
    tiny.run(D3, start_fresh=True)
    assert tiny.booked("cash_usd") == near([0, -2 * 50 / 0.8, -50 / 0.8])
    assert tiny.booked("inventory_end_usd") == near([0, 2 * 50 * 0.95, 3 * 50 * 0.95])


def test_offers_are_not_paid_once_a_reading_shows_the_battery_empty(tmp_path):
    tiny = Chain(
        tmp_path,
        readings=f"{D1} 06:00,0,,,\n",
        battery={"soc_initial": 1},
        prices__reserve={"file": "reserve.csv"},
        scenarios__reserve={"calls_per_day": 0},
    )
    tiny.write_series("reserve.csv", "price", lambda at: 10)
    tiny.run(D1)
    assert tiny.booked("services_usd") == near([6 * 40])
    assert tiny.rows("select unbacked_mw_hours from ledger_days") == [(near(18 * 4),)]


def test_readings_outlive_a_file_that_keeps_only_its_latest(tmp_path):
    tiny = Chain(tmp_path, readings=f"{D1} 23:59,0.5,,,\n", battery=STILL)
    tiny.run(D1)
    tiny.write("telemetry.csv", f"time,soc\n{D2} 23:59,0.75\n")
    tiny.run(D2)
    assert tiny.booked("found_mwh", "site") == near([2, 1])
    tiny.write("telemetry.csv", f"time,soc\n{D1} 23:59,0.25\n")
    tiny.run(D3)
    assert tiny.booked("found_mwh", "site") == near([1, 2, 0])  # the later reading stands


def test_a_battery_that_readings_show_to_have_stood_still_adds_nothing(tmp_path):
    # It was to shave the 12 MW hour and sell at $1,000. Its charge never moved, and the meter
    # showed the load alone.
    def load_mw(at):
        return 12 if at.hour == 12 else 10

    times = [local(D1, hour, minute) for hour in range(24) for minute in range(0, 60, 10)]
    tiny = Chain(
        tmp_path,
        load=load_mw,
        price=lambda at: 1000 if at.hour == 18 else 50,
        readings="".join(f"{at.isoformat()},0.5,{load_mw(at)},,\n" for at in times),
        battery={"soc_initial": 0.5},
        tariff={"demand_usd_per_mw_month": 10_000},
    )
    tiny.run(D1)
    assert tiny.booked("value_usd", book="planned")[0] > 15_000
    assert tiny.booked("month_peak_end_mw", "no_battery") == near([12])
    assert tiny.booked("cash_usd") + tiny.booked("value_usd") == near([0, 0])


def test_an_hour_in_which_every_reading_is_of_an_empty_battery_is_not_paid(tmp_path):
    tiny = Chain(
        tmp_path,
        readings=f"{D1} 03:05,0,,,\n{D1} 03:55,0,,,\n",
        battery={"soc_initial": 1},
        prices__reserve={"file": "reserve.csv"},
        scenarios__reserve={"calls_per_day": 0},
    )
    tiny.write_series("reserve.csv", "price", lambda at: 10)
    tiny.run(D1)
    assert tiny.booked("services_usd") == near([3 * 40])
