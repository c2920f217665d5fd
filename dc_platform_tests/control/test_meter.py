"""Solar and generators at a meter that is finer than the steps, worked out by hand."""

from dc_platform.core.outcome import Stage
from dc_platform_tests.control.sites import Looped
from dc_platform_tests.ledger.sites import near
from dc_platform_tests.sites import D1, local

HINDSIGHT = {"control": {}, "battery": None, "scenarios": {"load_forecast": "actual"}}


def test_a_cloud_within_the_hour_breaks_an_order(tmp_path):
    # The hour's mean sun is 3 MW, which would keep the order. For a quarter of it there is none.
    tiny = Looped(
        tmp_path, orders=f"{D1} 12:00,{D1} 13:00,8,\n", solar={"file": "sun.csv"}, **HINDSIGHT
    )
    tiny.write_series(
        "sun.csv", "solar_mw", lambda at: 4 * (at.hour == 12 and at.minute != 30), minutes=15
    )
    [warning] = tiny.run(D1)[Stage.SETTLEMENT, D1].warnings
    assert warning == "at the meter, net load exceeds the 8 MW limit by 2.0 MW at 12:40"
    assert tiny.booked("solar_mwh", "site") == near([3])


def test_a_generator_is_booked_for_the_whole_step_that_it_is_dispatched_in(tmp_path):
    diesel = {"name": "d", "max_mw": 3, "usd_per_mwh": 300, "only_under_orders": True}
    tiny = Looped(tmp_path, orders=f"{D1} 18:15,{D1} 18:30,7,\n", generators=[diesel], **HINDSIGHT)
    tiny.run(D1)
    assert tiny.booked("generator_hours", "site") == near([1])
    assert tiny.booked("generator_usd", "site") == near([-900])


def test_a_missing_temperature_does_not_hide_a_failed_days_peak(tmp_path):
    spike = local(D1, 15).replace(day=2)
    tiny = Looped(
        tmp_path,
        load=lambda at: 19 if at == spike else 10,
        cooling={"overhead": [[20, 0.1], [40, 0.2]], "temperature_file": "air.csv"},
        tariff={"demand_usd_per_mw_month": 1000},
        **HINDSIGHT,
    )
    tiny.write_series("air.csv", "temperature (°C)", lambda at: None if at == spike else 20)
    tiny.run(D1, D1.replace(day=3))
    assert sum(tiny.booked("demand_usd", "site")) == near(-1000 * 19 * 1.2)
