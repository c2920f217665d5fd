"""Scenarios on loads with outages and shifts. The faults begin on day 0, after 50 ordinary days."""

from dataclasses import dataclass

import numpy as np
import pytest

from benchmarks.envelopes import TRACES, measure, summarize
from dc_platform.days import DAY, day_start
from dc_platform.errors import DayError
from dc_platform.forecasts.draws import planning_scenarios, scoring_scenarios
from dc_platform.forecasts.load_forecast import history_forecast, own_forecast
from dc_platform.sources.steps import StepSeries
from dc_platform_tests.shared import SHARED, needs_shared
from dc_platform_tests.sites import D1, ZONE, TinySite

DAYS_BEFORE, DAYS_AFTER = 50, 40


@dataclass
class Rough:
    """About 80 MW, 5% higher at 15:00 and lower at 03:00, with 2% of noise that lasts for hours."""

    site: object
    load_mw: np.ndarray
    usual_mw: np.ndarray

    @classmethod
    def make(cls, tmp_path, seed=0, step_minutes=60, **scenarios):
        settings = {"history_days": 28, "count": 30, "margin_mw": 1, "seed": seed} | scenarios
        site = TinySite(tmp_path, step_minutes=step_minutes, scenarios=settings).site
        per_hour = 60 // step_minutes
        hours = np.arange((DAYS_BEFORE + DAYS_AFTER) * 24 * per_hour) / per_hour
        shocks = np.random.default_rng(seed).normal(size=len(hours))
        noise = np.convolve(shocks, np.ones(4 * per_hour), "same") / np.sqrt(4 * per_hour)
        load_mw = 80 * (1 + 0.05 * np.sin((hours - 9) * np.pi / 12)) * (1 + 0.02 * noise)
        return cls(site, load_mw, load_mw.copy())

    def steps(self, first_hour, last_hour):
        per_hour = 60 // self.site.step_minutes
        return slice(*(max(DAYS_BEFORE * 24 + h, 0) * per_hour for h in (first_hour, last_hour)))

    def day(self, day):
        return self.steps(24 * day, 24 * day + 24)

    def scale(self, first_hour, last_hour, factor):
        self.load_mw[self.steps(first_hour, last_hour)] *= factor

    def series(self, values):
        start, step = day_start(D1 - DAYS_BEFORE * DAY, ZONE), self.site.operating_day(D1).step
        return StepSeries(start, step, values, np.zeros(len(values), dtype=bool))

    def forecast(self, day):
        return history_forecast(self.site, D1 + day * DAY, self.series(self.load_mw))

    def scenarios(self, day):
        return planning_scenarios(self.site, D1 + day * DAY, self.forecast(day))

    def envelope_mw(self, day):
        return self.scenarios(day).fixed_envelope_mw.max(axis=0)

    def assert_sound(self, first, last, level=1):
        """Every third day's scenarios are those of an ordinary load at `level` times 80 MW."""
        days = range(first, last, 3)
        sets = [self.scenarios(day) for day in days]
        envelope_mw = np.concatenate([each.fixed_envelope_mw.max(axis=0) for each in sets])
        paths_mw = np.concatenate([each.fixed_load_mw for each in sets])
        actual_mw = level * np.concatenate([self.usual_mw[self.day(day)] for day in days])
        assert (actual_mw > envelope_mw).mean() <= 0.03
        assert envelope_mw.max() <= 1.08 * level * self.usual_mw.max()
        # Four deviations of the noise are 8%, and of its hourly change 6%.
        assert np.mean(envelope_mw / actual_mw) < 1.1
        assert paths_mw.min() > 0.8 * level * 80
        assert np.abs(np.diff(paths_mw)).max() < 0.08 * level * 80


@pytest.fixture(params=[(1, 60, 30), (2, 15, 5)], ids=["hourly", "quarter-hourly"])
def rough(request, tmp_path):
    seed, step_minutes, count = request.param
    return Rough.make(tmp_path, seed, step_minutes, count=count)


@pytest.mark.parametrize(
    ("spans", "factor"),
    [
        pytest.param([(13, 19)], 0, id="outage"),
        pytest.param([(0, 48)], 0.6, id="two days of maintenance"),
        pytest.param([(h, h + 5) for h in range(8, 800, 168)], 0.4, id="weekly maintenance"),
        pytest.param([(8, 12)], 0.02, id="down for two hours at the deadline"),
        pytest.param([(-20, 12)], 0.02, id="down for a day at the deadline"),
        pytest.param([(-18 * 24, 12)], 0.05, id="down for weeks"),
        pytest.param([(0, 72)], np.nan, id="a silent meter"),
    ],
)
def test_a_dip_leaves_no_mark_on_the_next_four_weeks(rough, spans, factor):
    for span in spans:
        rough.scale(*span, factor)
    rough.assert_sound(1, 29)


@pytest.mark.parametrize("factor", [0, 0.03], ids=["zeros", "idle"])
def test_the_days_before_a_site_starts_are_no_history(rough, factor):
    rough.scale(-DAYS_BEFORE * 24, 14, factor)
    for day in range(3, 7):
        envelope_mw = rough.envelope_mw(day)
        assert (rough.load_mw[rough.day(day)] > envelope_mw).mean() < 0.1
        assert envelope_mw.max() <= 1.08 * rough.usual_mw.max()
    rough.assert_sound(7, 35)


def test_zeros_alone_are_no_basis_for_a_plan(rough):
    rough.scale(-DAYS_BEFORE * 24, 11, 0)
    with pytest.raises(DayError, match="needs 24 hours of load above zero"):
        rough.forecast(2)
    assert "ran on too few days" in rough.forecast(3).warnings[0]


@pytest.mark.parametrize(("factor", "days"), [(1.1, 3), (1.5, 3), (0.85, 9), (0.4, 9)])
def test_a_new_level_is_followed_and_its_step_forgotten(rough, factor, days):
    rough.scale(0, DAYS_AFTER * 24, factor)
    rough.assert_sound(days, days + 28, level=factor)


@pytest.mark.parametrize("days", [1, 4])
def test_a_surge_that_came_once_is_forgotten(rough, days):
    rough.scale(0, 24 * days, 1.3)
    assert rough.envelope_mw(days + 3).min() > 1.2 * 76
    rough.assert_sound(days + 12, DAYS_AFTER)


def test_surges_that_come_again_are_planned_for(rough):
    for day in (0, 10):
        rough.scale(24 * day, 24 * day + 24, 1.3)
    assert rough.envelope_mw(25).min() > 1.2 * 76


def test_one_wild_reading_leaves_no_mark(rough):
    rough.scale(3, 4, 100)
    rough.assert_sound(1, 29)


def test_a_load_that_is_down_at_the_deadline_is_warned_of(rough):
    rough.scale(8, 12, 0)
    assert "down at its last reading (0 MW)" in rough.forecast(1).warnings[0]
    assert not rough.forecast(2).warnings


def test_a_users_forecast_that_repeats_an_outage_is_not_held_against_it(rough):
    rough.scale(0, 24, 0.05)
    two_days = len(rough.load_mw[rough.steps(0, 48)])
    load, guess = rough.series(rough.load_mw), rough.series(np.roll(rough.load_mw, two_days))
    days = [own_forecast(rough.site, D1 + day * DAY, load, guess) for day in range(3, 31, 3)]
    assert max(np.abs(each.error_paths_mw).max() for each in days) < 0.12 * 80


@pytest.mark.parametrize("risk", [0.02, 0.1, 0.3])
def test_the_stated_risk_is_the_real_one_even_with_one_scenario(tmp_path, risk):
    exceeded = []
    for seed in range(3):
        rough = Rough.make(tmp_path, seed, risk=risk, margin_mw=0, count=1)
        for day in range(0, DAYS_AFTER, 2):
            exceeded.append(rough.load_mw[rough.day(day)] > rough.envelope_mw(day))
    assert 0.4 * risk < np.mean(exceeded) < 1.25 * risk


@pytest.mark.parametrize("later", [0, 3, np.nan])
def test_nothing_after_the_deadline_counts(rough, later):
    before = rough.forecast(1)
    rough.scale(10, DAYS_AFTER * 24, later)
    assert rough.forecast(1) == before


def test_a_plan_is_not_scored_on_load_that_the_site_cannot_draw(rough):
    # A peak of 2.4 times the old level would be 380 MW at the new one.
    rough.scale(3, 5, 2.4)
    rough.scale(48, DAYS_AFTER * 24, 2)
    forecast = rough.forecast(35)
    scored = scoring_scenarios(rough.site, D1 + 35 * DAY, forecast, 14).fixed_load_mw
    assert 2 * rough.usual_mw.max() * 0.95 < scored.max() <= 1.03 * rough.load_mw.max() + 1e-9


def test_scoring_meets_the_outage_that_planning_leaves_out(rough):
    rough.scale(13, 19, 0)
    forecast, planned = rough.forecast(35), rough.scenarios(35).fixed_load_mw
    scored = scoring_scenarios(rough.site, D1 + 35 * DAY, forecast, 14).fixed_load_mw
    assert scored.min() < 8 < 64 < planned.min()
    assert len(np.unique(scored, axis=0)) == 14
    # Neighbouring days share no noise, so a path that was planned on would stand out.
    errors = np.corrcoef(forecast.error_paths_mw, forecast.held_out_errors_mw)[:-14, -14:]
    assert errors.max() < 0.95


@needs_shared
@pytest.mark.parametrize("name", ["Hawk", "LUMI", "Google 7"])
def test_envelopes_hold_on_real_loads(name):
    steps = measure(SHARED / "data", TRACES[name])
    for months in summarize(steps, "months").iter_rows(named=True):
        assert months["days"] >= 24
        assert months["exceeded_percent"] <= 3
        assert months["over_highest_percent"] <= 8
        assert months["error_mw"] < months["yesterday_error_mw"]
