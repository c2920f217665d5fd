"""A controller that acts more often than the meter reads, and one that runs through midnight."""

import pytest

from dc_platform.errors import InputError
from dc_platform_tests.control.sites import Looped
from dc_platform_tests.ledger.sites import near
from dc_platform_tests.sites import D1, D2, errors, local

DIESEL = {"name": "diesel", "max_mw": 5, "usd_per_mwh": 300, "start_minutes": 10}


def steered(folder, jumps, margin_mw=0):
    """A full battery that only the guard uses, under 12 MW on a 15-minute meter."""
    tiny = Looped(
        folder,
        load=lambda at: jumps.get(at, 10),
        grid={"meter_minutes": 15},
        battery={"soc_initial": 1, "soc_terminal": 0, "degradation_usd_per_mwh": 1000},
        operations={"control_minutes": 5, "control_margin_mw": margin_mw, "look_ahead_hours": 0},
    )
    tiny.change(battery={"cycle_limit": 0})
    assert not errors(tiny.run(D1))
    return tiny


def test_the_rest_of_an_interval_makes_up_for_a_jump_unless_that_comes_last(tmp_path):
    early = {local(D1, 9, minute): 13 for minute in (0, 5, 10)}
    tiny = steered(tmp_path, early | {local(D1, 20, 10): 19}, margin_mw=0.5)
    # 09:00 draws 13 unseen. The other two must then average (3 x 11.5 - 13) / 2 = 10.75.
    # 20:10 is the interval's last reading, and nothing can answer it: (10 + 10 + 19) / 3.
    assert tiny.meter(
        "net_load_mw, battery_mw", f"interval_start_local in ('{D1} 09:00', '{D1} 20:00')"
    ) == [(near(11.5), near(-1.5)), (near(13), near(0))]
    assert tiny.rows("select step, worst_excess_mw from settlement_breaches") == [(20, near(1))]


def test_cycles_must_divide_the_meter_and_the_load_must_be_as_fine(tmp_path):
    tiny = Looped(tmp_path, grid={"meter_minutes": 15}, operations={"control_minutes": 10})
    with pytest.raises(InputError, match="must divide the meter's 15 minutes"):
        _ = tiny.site
    tiny.change(operations={"control_minutes": 5})
    tiny.set_load(lambda at: 10, minutes=15)
    with pytest.raises(InputError, match=r"too coarse for `operations.control_minutes` = 5"):
        tiny.run(D1)


@pytest.mark.parametrize("hour", [0, 1])
def test_a_generator_is_started_on_the_evening_before_an_order_at_midnight(tmp_path, hour):
    orders = f"{D2} 0{hour}:00,{D2} 02:00,7,{D1} 20:00\n"
    tiny = Looped(tmp_path, orders=orders, battery=None, generators=[DIESEL])
    assert not errors(tiny.run(D1, D2))
    assert set(tiny.meter("round(net_load_mw, 3)", "load_limit_mw = 7")) == {(7,)}


def test_a_generator_stands_by_for_an_order_that_the_sun_was_to_keep(tmp_path):
    def sun_mw(at):
        return 4 * (not local(D1, 12, 30) <= at < local(D1, 13, 30))

    orders = f"{D1} 12:00,{D1} 14:00,7,\n"
    tiny = Looped(
        tmp_path, orders=orders, battery=None, generators=[DIESEL], solar={"file": "sun.csv"}
    )
    tiny.write_series("sun.csv", "solar_mw", sun_mw, minutes=5)
    assert not errors(tiny.run(D1))
    assert max(tiny.meter("net_load_mw", "load_limit_mw = 7")) == (near(7),)


def test_a_reading_over_the_limit_is_a_breach_and_breaks_its_order(tmp_path):
    tiny = Looped(tmp_path, orders=f"{D1} 12:00,{D1} 13:00,11,\n", battery=None)
    tiny.write("telemetry.csv", f"time,net_load_mw\n{D1} 12:21,11.75\n")
    assert not errors(tiny.run(D1))
    assert tiny.meter("net_load_mw, corrected_net_load_mw", "corrected_net_load_mw > 11") == [
        (near(10), near(11.75))
    ]
    assert tiny.rows("select step, worst_excess_mw from settlement_breaches") == [(12, near(0.75))]
