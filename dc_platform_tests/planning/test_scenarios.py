from datetime import date

import numpy as np
import pytest

from dc_platform.days import DAY, HOUR, day_range, day_start
from dc_platform.errors import DayError
from dc_platform.forecasts.draws import (
    Purpose,
    draw_deployments,
    planning_scenarios,
    scoring_scenarios,
)
from dc_platform.forecasts.load_forecast import LoadForecast, history_forecast, own_forecast
from dc_platform.forecasts.price_forecast import forecast_prices
from dc_platform.inputs.feeds import on_steps
from dc_platform.inputs.store import InputStore, forecast_key
from dc_platform.sources import files
from dc_platform.sources.steps import StepSeries
from dc_platform.warehouse.inputs import write_forecasts
from dc_platform_tests.shared import SHARED, needs_shared
from dc_platform_tests.sites import D1, ZONE, TinySite

PATHS = [[-1.0] * 24, [0.0] * 12 + [3.0] * 12, [2.0] * 24]
FORECAST = LoadForecast(forecast_mw=[10.0] * 24, error_paths_mw=PATHS, basis="history")


def hourly(values, days_before):
    values = np.array(values, dtype=float)
    start = day_start(D1 - days_before * DAY, ZONE)
    return StepSeries(start, HOUR, values, np.zeros(len(values), dtype=bool))


@pytest.mark.parametrize(
    ("latest_mw", "hours", "expected_mw"), [(12, 6, 12), (12, 5, 10), (7, 24, 10)]
)
def test_a_rise_that_held_six_hours_lasts_and_a_dip_does_not(
    tmp_path, latest_mw, hours, expected_mw
):
    until_the_deadline = [10] * (24 * 19 + 10 - hours) + [latest_mw] * hours
    load = hourly(until_the_deadline + [999] * 38, days_before=20)
    forecast = history_forecast(TinySite(tmp_path).site, D1, load)
    assert forecast.forecast_mw == pytest.approx([expected_mw] * 24)


@pytest.mark.parametrize(("missing_hours", "expected_mw"), [(1, 12), (3, 12), (4, 10)])
def test_a_rise_counts_though_the_last_readings_are_late(tmp_path, missing_hours, expected_mw):
    last_six = [12] * (6 - missing_hours) + [np.nan] * missing_hours
    load = hourly([10] * (24 * 19 + 4) + last_six + [999] * 38, days_before=20)
    forecast = history_forecast(TinySite(tmp_path).site, D1, load)
    assert forecast.forecast_mw == pytest.approx([expected_mw] * 24)


def test_the_forecast_keeps_the_days_shape(tmp_path):
    day_mw = [0] * 6 + [8] * 12 + [16] * 6
    forecast = history_forecast(TinySite(tmp_path).site, D1, hourly(day_mw * 20, 20))
    assert forecast.forecast_mw == pytest.approx(day_mw)
    assert forecast.high_error_mw == pytest.approx([0] * 24)


def test_six_days_of_history_are_needed_and_enough(tmp_path):
    site = TinySite(tmp_path).site
    forecast = history_forecast(site, D1, hourly([10] * 24 * 6, 6))
    assert forecast.forecast_mw == pytest.approx([10] * 24)
    assert forecast.held_out_errors_mw
    assert not forecast.warnings
    with pytest.raises(DayError, match="needs 6 days"):
        history_forecast(site, D1, hourly([10] * 24 * 4, 4))


def test_errors_are_scaled_to_the_level_that_they_are_laid_on(tmp_path):
    # The file was always a tenth of itself too low, and now expects half as much.
    load, guess = hourly([11] * 24 * 20, 20), hourly([10] * 24 * 20 + [5] * 24, 20)
    forecast = own_forecast(TinySite(tmp_path).site, D1, load, guess)
    np.testing.assert_allclose([*forecast.error_paths_mw, forecast.high_error_mw], 0.5)


def test_borrowed_errors_are_scaled_too(tmp_path):
    site, load = TinySite(tmp_path).site, hourly(np.random.default_rng(0).uniform(9, 11, 480), 20)
    built_in = history_forecast(site, D1, load)
    halved = own_forecast(site, D1, load, hourly(np.array(built_in.forecast_mw) / 2, 0))
    np.testing.assert_allclose(halved.error_paths_mw, np.array(built_in.error_paths_mw) / 2)


def test_growth_that_only_a_users_forecast_knows_of_keeps_its_errors(tmp_path):
    load, guess = hourly([10.1] * 24 * 20, 20), hourly([10] * 24 * 20 + [15] * 24, 20)
    forecast = own_forecast(TinySite(tmp_path).site, D1, load, guess)
    assert forecast.high_error_mw == pytest.approx([0.15] * 24)


def test_a_replayed_day_is_not_both_planned_on_and_held_out(tmp_path):
    site = TinySite(tmp_path, load_table={"replay_from": str(D1)}).site
    nine_days_mw = np.repeat(10 + np.arange(9) / 100, 24)
    load, guess = hourly(np.tile(nine_days_mw, 4), 36), hourly([10] * 24 * 37, 36)
    forecast = own_forecast(site, D1, load, guess)
    # The last whole day is the eighth, so the seven that are planned on leave the first and ninth.
    assert [path[0] for path in forecast.held_out_errors_mw] == pytest.approx([0.08, 0])


def test_a_plan_is_scored_on_errors_that_it_was_not_made_on(tmp_path):
    # Of the 12 days older than the plan's 7, one ran at 13 MW, past the limit of 12.
    tiny = TinySite(tmp_path, battery=None, scenarios={"load_forecast": "guess.csv"})
    tiny.write_series("guess.csv", "load_mw", lambda at: 10)
    tiny.set_load(lambda at: 13 if at.date() == D1 - 10 * DAY else 10)
    tiny.plan()
    assert not tiny.stored().plan.breaches
    [(days, rate, excess_mw)] = tiny.rows(
        "select held_out_days, load_step_violation_rate, load_max_excess_mw from plan_robustness"
    )
    assert (days, excess_mw) == (12, pytest.approx(13 - 12))
    assert rate == pytest.approx(1 / 12, abs=1 / 500)


def test_a_forecast_of_another_method_or_risk_is_not_read(tmp_path, monkeypatch):
    tiny = TinySite(tmp_path)

    def stored():
        store = InputStore.load(tiny.site, tiny.warehouse, forecasts_of=[D1])
        return store.hindsight().load_forecast(D1)

    write_forecasts(tiny.warehouse, tiny.site, forecast_key(tiny.site), {D1: FORECAST})
    assert stored() == FORECAST
    with monkeypatch.context() as earlier:
        earlier.setattr("dc_platform.inputs.store.METHOD_VERSION", 1)
        assert stored() is None
    tiny.change(scenarios={"risk": 0.1})
    assert stored() is None


def test_an_old_history_is_warned_of(tmp_path):
    forecast = history_forecast(TinySite(tmp_path).site, D1, hourly([10] * 24 * 17, 20))
    assert "no load was measured since" in forecast.warnings[0]


def test_a_users_forecast_brings_its_own_errors_or_says_that_it_does_not(tmp_path):
    site, load = TinySite(tmp_path).site, hourly([10] * 24 * 20, 20)
    with_past = own_forecast(site, D1, load, hourly([9] * 24 * 21, 20))
    np.testing.assert_allclose(with_past.error_paths_mw, np.ones((7, 24)))
    assert not with_past.warnings
    assert "built-in" in own_forecast(site, D1, load, hourly([9] * 24, 0)).warnings[0]


def test_scenarios_are_whole_past_error_paths_each_used_once_before_any_twice(tmp_path):
    scenarios = planning_scenarios(TinySite(tmp_path).site, D1, FORECAST)
    assert sorted((scenarios.fixed_load_mw - 10).tolist()) == PATHS


def test_the_high_error_is_the_first_scenario(tmp_path):
    forecast = FORECAST.model_copy(update={"high_error_mw": [4.0] * 24})
    first, *others = planning_scenarios(TinySite(tmp_path).site, D1, forecast).fixed_load_mw - 10
    assert first.tolist() == [4] * 24
    assert [path.tolist() in PATHS for path in others] == [True, True]


def test_low_paths_ease_in_where_a_day_starts_from_the_last(tmp_path):
    paths = [[-6.0] * 24, [0.0] * 24, [2.0] * 24]
    forecast = FORECAST.model_copy(update={"error_paths_mw": paths, "high_error_mw": [4.0] * 24})
    tiny = TinySite(tmp_path, scenarios={"count": 4})
    assert planning_scenarios(tiny.site, D1, forecast).fixed_load_mw[:, 0].min() == 4
    tiny.change(operations={"carry_over": True})
    load_mw = planning_scenarios(tiny.site, D1, forecast).fixed_load_mw
    assert load_mw.min(axis=0) == pytest.approx([10, 9, 8, 7, 6, 5] + [4] * 18)
    assert sorted(load_mw[:, 0]) == [10, 10, 12, 14]


def test_both_envelope_rules(tmp_path):
    tiny = TinySite(tmp_path, scenarios={"margin_mw": 0.5})
    each = planning_scenarios(tiny.site, D1, FORECAST)
    np.testing.assert_allclose(each.fixed_envelope_mw, each.fixed_load_mw + 0.5)
    tiny.change(scenarios={"envelope": "max"})
    shared = planning_scenarios(tiny.site, D1, FORECAST).fixed_envelope_mw
    assert shared.tolist() == [[12.5] * 12 + [13.5] * 12] * 3


def offering(tmp_path, **changes):
    return TinySite(tmp_path, prices__ramp_inject={"file": "prices.csv"}, **changes).site


def test_calls_follow_their_model_at_any_step_length(tmp_path):
    # Two calls a day of 30 minutes at half the offer: half an hour's worth a day.
    model = {
        "calls_per_day": 2,
        "min_minutes": 30,
        "max_minutes": 30,
        "min_share": 0.5,
        "max_share": 0.5,
    }
    hours, quarters = (
        draw_deployments(
            offering(tmp_path, step_minutes=minutes, scenarios__ramp_inject=model),
            D1,
            2000,
            Purpose.PLANNING,
        )
        for minutes in (60, 15)
    )
    assert hours["ramp_inject", "up"].sum(axis=1).mean() == pytest.approx(0.5, rel=0.05)
    assert quarters["ramp_inject", "up"].sum() / 4 == pytest.approx(
        hours["ramp_inject", "up"].sum(), rel=1e-3
    )
    assert list(hours) == [("ramp_inject", "up")]


def test_draws_differ_by_seed_day_and_purpose_and_nest_by_count(tmp_path):
    def calls(day=D1, **scenarios):
        site = offering(tmp_path, scenarios=scenarios)
        return planning_scenarios(site, day, FORECAST).deployed["ramp_inject", "up"].tolist()

    assert calls() == calls(count=9)[:3]
    assert calls() != calls(seed=1)
    assert calls() != calls(D1 + DAY)
    fresh = scoring_scenarios(offering(tmp_path), D1, FORECAST, 3)
    assert calls() != fresh.deployed["ramp_inject", "up"].tolist()


def test_a_price_spike_fades(tmp_path):
    # One hour was $1,000 above the usual $20: half of it is kept, and the level does not move.
    prices = hourly([20] * (24 * 20 - 6) + [1020] + [20] * 5, 20)
    forecast, latest = forecast_prices(TinySite(tmp_path).site, D1, prices, "price")
    assert forecast.tolist() == [20] * 18 + [520] + [20] * 5
    assert latest == D1 - DAY


def test_old_prices_are_no_basis_for_a_forecast(tmp_path):
    with pytest.raises(DayError, match="no whole day of prices in the 7 days before"):
        forecast_prices(TinySite(tmp_path).site, D1, hourly([20] * 24 * 10, 20), "price")


def errors_beside_yesterdays(site, steps, days, forecast):
    actual = np.concatenate([steps.on(site.operating_day(day)) for day in days])
    first = (site.operating_day(days[0]).start - steps.start) // HOUR
    yesterday = steps.values[first - 24 :][: len(actual)]
    ours = np.concatenate([forecast(day) for day in days])
    return np.abs(ours - actual).mean(), np.abs(yesterday - actual).mean()


@needs_shared
@pytest.mark.parametrize(
    ("file", "timezone", "year"),
    [
        ("ercot/DAMLZHBSPP_2024_HB_NORTH.csv", "America/Chicago", 2024),
        ("pjm/da_hrl_lmps_pjm_rto_2025.csv", "America/New_York", 2025),
    ],
)
def test_price_forecasts_beat_same_hour_yesterday_on_real_data(tmp_path, file, timezone, year):
    site = TinySite(tmp_path, timezone=timezone).site
    days = day_range(date(year, 1, 2), date(year, 12, 30))
    window = day_range(days[0] - 60 * DAY, days[-1])
    prices = on_steps(site, files.read_prices(str(SHARED / "data" / file), timezone=None), window)
    ours, yesterdays = errors_beside_yesterdays(
        site, prices, days, lambda day: forecast_prices(site, day, prices, "price")[0]
    )
    assert ours < yesterdays
