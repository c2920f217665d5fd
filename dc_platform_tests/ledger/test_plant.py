"""Cooling, solar, generators, power curves and carbon, from the site file to the books, by hand."""

from datetime import date

import pytest

from dc_platform.core.outcome import Check, Stage
from dc_platform.days import DAY
from dc_platform.errors import InputError
from dc_platform.runtime.pipeline import review
from dc_platform_tests.ledger.sites import Chain, near
from dc_platform_tests.sites import D1, D2, D3, errors, evening_peak, local, planned_days

COOLING = {"overhead": [[20, 0.1], [40, 0.3]], "temperature_file": "air.csv"}
DIESEL = {"name": "diesel", "max_mw": 3, "usd_per_mwh": 60}
ON_FORECASTS = {"operations": {"prices": "forecast"}, "span": (20, 3)}


def midday(at):
    return 4 if 10 <= at.hour < 14 else 0


def test_cooling_follows_the_temperature_and_a_correction_of_it(tmp_path):
    # 50 °F is below the curve, so 10%. 86 °F is 30 °C, halfway up it, so 20%.
    tiny = Chain(tmp_path, battery=None, cooling=COOLING, compute={"hardware_limit_mw": 10})
    tiny.write_series("air.csv", "temperature (°F)", lambda at: 86 if at.hour == 15 else 50)
    assert tiny.plan().checks[Check.LIMITS] == []
    assert tiny.rows("select cooling_mw from plan_steps where step in (14, 15)") == [
        near((1,)),
        near((2,)),
    ]
    for book in ("planned", "realized"):
        assert tiny.booked("cash_usd", "site", book) == near([-50 * (23 * 11 + 12)])

    tiny.write_series("air.csv", "temperature (°F)", lambda at: 113 if at.hour == 15 else 50)
    tiny.run(D2)
    assert tiny.booked("cooling_mwh", "site")[0] == near(23 + 3)
    assert "the temperature changed" in review(tiny.site, tiny.warehouse)[0]


@pytest.mark.parametrize(
    ("table", "column", "what"),
    [
        ({"cooling": {**COOLING, "temperature_file": "x.csv"}}, "temperature (°C)", "temperature"),
        ({"solar": {"file": "x.csv"}}, "solar_mw", "solar output"),
        ({"carbon": {"file": "x.csv"}}, "carbon intensity (t/MWh)", "carbon intensity"),
    ],
)
def test_a_missing_hour_fails_its_day_by_name(tmp_path, table, column, what):
    tiny = Chain(tmp_path, battery=None, **table)
    tiny.write_series("x.csv", column, lambda at: None if at == local(D2, 15) else 0.5)
    outcomes = tiny.run(D1, D3)
    assert planned_days(outcomes) == [D1, D3]
    assert errors(outcomes)[D2].startswith(f"no {what} in ")
    assert "on 2025-06-02 at 15:00" in errors(outcomes)[D2]


def test_the_baseline_keeps_the_sun_and_the_battery_stores_what_it_would_spill(tmp_path):
    # 14 MW of sun beside 10 MW of load leave 4 MW that cannot be exported. Standby counts as 0.
    tiny = Chain(tmp_path, solar={"file": "sun.csv", "scale": 2})
    tiny.write_series("sun.csv", "solar_mw", lambda at: 7 if at.hour == 12 else -0.01)
    tiny.run()
    for book in ("planned", "realized"):
        assert tiny.booked("solar_mwh", "no_battery", book) == near([10])
        assert tiny.booked("solar_mwh", "site", book) == near([14])
        assert tiny.booked("value_usd", book=book) == near([4 * 50])


def test_a_plan_allows_for_the_suns_past_errors_and_settles_on_what_shone(tmp_path):
    def sun(at):
        return midday(at) * (0.25 if at.day % 4 == 0 else 1)

    tiny = Chain(
        tmp_path,
        span=(20, 3),
        battery=None,
        solar={"file": "sun.csv"},
        scenarios={"load_forecast": "history", "count": 8},
    )
    tiny.write_series("sun.csv", "solar_mw", sun)
    tiny.run()
    noon_mw = [each.solar_available_mw[12] for each in tiny.stored().instance.scenarios]
    # A week that had 1 MW beside the usual 4 is too short to rule out none at all.
    assert sorted(set(noon_mw)) == near([0, 1, 4])
    assert tiny.booked("cash_usd", "site", "planned") == near([-50 * 240])
    assert tiny.booked("cash_usd", "site") == near([-50 * (240 - 16)])


def test_on_forecasts_the_weather_after_the_deadline_changes_no_plan(tmp_path):
    def planned(name, until):
        tables = {"cooling": COOLING, "solar": {"file": "sun.csv"}, "carbon": {"file": "co2.csv"}}
        tiny = Chain(
            tmp_path / name, scenarios={"load_forecast": "history"}, **tables, **ON_FORECASTS
        )
        tiny.write_series("air.csv", "temperature (°C)", lambda at: 30 if at < until else 40)
        tiny.write_series("sun.csv", "solar_mw", lambda at: midday(at) if at < until else 1)
        tiny.write_series("co2.csv", "intensity (g/kWh)", lambda at: 400 if at < until else 900)
        tiny.run(D1, D2)
        return tiny.stored(D2).instance

    expected = planned("untouched", local(D3, 0))
    assert planned("later", local(D1, 10)) == expected
    assert (expected.cooling.overhead[0], expected.carbon.tonnes_per_mwh[0]) == near((0.2, 0.4))


def test_a_generators_hours_are_counted_through_the_year(tmp_path):
    # Each run at 18:00 saves 3 MW x $40 for a $20 start. Two hours are allowed in a year.
    first = date(2025, 12, 29)
    tiny = Chain(
        tmp_path,
        first_day=str(first),
        price=evening_peak,
        battery=None,
        operations={"carry_over": False},
        generators=[{**DIESEL, "start_usd": 20, "hours_per_year": 2}],
    )
    tiny.run(first, first + DAY)
    tiny.run(first + 2 * DAY, first + 3 * DAY, start_fresh=True)
    assert tiny.booked("generator_hours", "site") == [1, 1, 0, 1]
    assert tiny.booked("generator_usd", "site") == near([-200, -200, 0, -200])
    assert tiny.booked("cash_usd", "site") == near([-5500, -5500, -5600, -5500])


def test_a_generator_keeps_hours_for_a_known_order(tmp_path):
    # It would pay all day, but two of its five hours are needed on the second.
    tiny = Chain(
        tmp_path,
        price=lambda at: 100,
        battery=None,
        grid={"curtailments": "orders.csv"},
        generators=[{**DIESEL, "hours_per_year": 5}],
    )
    tiny.write("orders.csv", f"start,end,load_limit_mw\n{D2} 15:30,{D2} 17:00,8\n")
    tiny.run(D1, D2)
    assert tiny.booked("generator_hours", "site") == [3, 2]
    assert tiny.booked("breach_usd", "site") == near([0, 0])


def test_a_generator_that_runs_through_midnight_starts_once(tmp_path):
    tiny = Chain(
        tmp_path, price=lambda at: 100, battery=None, generators=[{**DIESEL, "start_usd": 500}]
    )
    tiny.run(D1, D2)
    assert tiny.booked("generator_usd", "site") == near([-72 * 60 - 500, -72 * 60])


def test_a_generator_for_orders_runs_under_them_alone(tmp_path):
    tiny = Chain(
        tmp_path,
        price=lambda at: 100,
        battery=None,
        grid={"curtailments": "orders.csv"},
        generators=[{**DIESEL, "only_under_orders": True}],
    )
    tiny.write("orders.csv", f"start,end,load_limit_mw\n{D1} 15:00,{D1} 17:00,8\n")
    assert tiny.plan().checks[Check.LIMITS] == []
    assert tiny.rows("select step from plan_steps where generator_mw > 0") == [(15,), (16,)]


@pytest.mark.parametrize(("usd_per_tonne", "generated_mwh"), [(0, 72), (200, 0)])
def test_carbon_is_always_reported_and_priced_on_request(tmp_path, usd_per_tonne, generated_mwh):
    # The generator saves $40 a MWh and emits 0.3 t more, which at $200 costs $60.
    tiny = Chain(
        tmp_path,
        price=lambda at: 100,
        battery=None,
        carbon={"file": "co2.csv", "usd_per_tonne": usd_per_tonne},
        generators=[{**DIESEL, "tonnes_per_mwh": 0.7}],
    )
    tiny.write_series("co2.csv", "carbon intensity (g/kWh)", lambda at: 400)
    tiny.run()
    tonnes = 0.4 * (240 - generated_mwh) + 0.7 * generated_mwh
    assert tiny.booked("emissions_tonnes", "site") == near([tonnes])
    assert tiny.booked("penalties_usd", "site") == near([-usd_per_tonne * tonnes])
    assert tiny.booked("cash_usd", "site") == near([-24_000 + 40 * generated_mwh])


def test_a_curve_saves_more_power_than_speed_within_the_budget(tmp_path):
    # The budget allows one hour at 0.76. There the job's 1.52 MWh of work draw 1 MW, and the
    # sensitive quarter of the load falls by half.
    curve = {"dvfs_levels": [1, 0.76], "dvfs_power": [1, 0.5], "max_mean_slowdown": 0.01}
    tiny = Chain(
        tmp_path,
        jobs=",a,18:00,19:00,1.52,2\n",
        price=evening_peak,
        battery=None,
        compute=curve,
        penalties={"dvfs_usd_per_hour": 0, "tardy_usd_per_mwh_hour": 1000},
    )
    tiny.run()
    for book in ("planned", "realized"):
        figures = ("slowed_hours", "slowdown_mwh", "done_mwh", "drawn_mwh")
        assert [tiny.booked(name, "site", book)[0] for name in figures] == near(
            [1, 1.25, 1.52, 239.75]
        )
    assert tiny.run(D2)[Stage.SCHEDULE, D2].warnings == []


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"compute": {"dvfs_levels": [0.8, 1], "dvfs_power": [1]}}, "`dvfs_power` has 1 values"),
        ({"compute": {"dvfs_levels": [0.8, 1], "dvfs_power": [280, 400]}}, "divide it all by 400"),
        (
            {"compute": {"dvfs_levels": [0.8, 1], "dvfs_power": [1.1, 1]}},
            "falls as the level rises",
        ),
        ({"generators": [{**DIESEL, "min_mw": 4}]}, r"`min_mw` \(4\) of 'diesel' is above"),
        ({"generators": [DIESEL, DIESEL]}, "two are named 'diesel'"),
        ({"generators": [{**DIESEL, "max_mv": 1}]}, "did you mean `max_mw`"),
        ({"generators": [{**DIESEL, "tonnes_per_mwh": 700}]}, "divide it by 1,000"),
        ({"generators": [DIESEL], "carbon": {"file": "x"}}, "add `tonnes_per_mwh` to 'diesel'"),
        ({"cooling": {**COOLING, "overhead": [[30, 0.2], [20, 0.1]]}}, "cooling.overhead: has 20"),
        ({"cooling": {**COOLING, "overhead": [[20, 1.2]]}}, "0.2 for a PUE of 1.2"),
        ({"cooling": {**COOLING, "overhead": [[95, 0.2]]}}, "no outdoor temperature in °C"),
        ({"prices__energy": None}, "prices.energy: missing"),
        ({"tariff": {"urdb_file": "x"}, "grid": {"export_limit_mw": 1}}, "exports is not modelled"),
    ],
)
def test_impossible_settings_name_the_key_and_the_mend(tmp_path, changes, said):
    with pytest.raises(InputError, match=said):
        _ = Chain(tmp_path, **changes).site
