"""The chances, on generated summers."""

from datetime import date, timedelta
from math import cos, pi

import numpy as np
import pytest

from dc_platform.days import day_range
from dc_platform.inputs.peaks import Outlook, peaks_on
from dc_platform_tests.peaks.sites import (
    JUNE_28,
    JUNE_29,
    JUNE_30,
    RULE,
    Peaked,
    surprising,
    system,
)
from dc_platform_tests.sites import local, series_csv

NOON = local(JUNE_29, 12)


def outlook(tiny, days=(JUNE_28, JUNE_29, JUNE_30)):
    [found] = Outlook.read(tiny.view(), days)
    return found


def test_a_clear_peak_has_most_of_the_chance_and_a_beaten_day_none(tmp_path):
    found = outlook(Peaked(tmp_path))
    assert found.chances(JUNE_29, local(JUNE_29, 0))[17] > 0.7
    assert not found.chances(JUNE_30, local(JUNE_30, 0)).any()
    assert "lacks last year" in found.doubts(JUNE_29, NOON)[0]


def test_a_forecast_counts_from_when_it_is_known(tmp_path):
    source = {"system_forecast": {"file": "forecast.csv", "known_at": "23:00"}}
    heights_mw = {date(2025, 6, 3): 1100, JUNE_29: 1190}
    tiny = Peaked(tmp_path, rule=source, load_mw=system(heights_mw), forecast_mw=system(heights_mw))
    before, after = (
        outlook(tiny).chances(JUNE_29, local(JUNE_28, hour)).sum() for hour in (22, 23)
    )
    assert before < 0.1
    assert after > 0.5
    known = tiny.view().earlier(local(JUNE_28, 22)).on("system forecast: coincident_peak", JUNE_29)
    assert np.isnan(known).all()


@pytest.mark.parametrize(
    ("rule", "last_known_hour"),
    [
        ({}, 11),
        ({"interval_minutes": 15}, 11),
        ({"system_load": {"file": "system.csv", "delay_minutes": 90}}, 10),
    ],
)
def test_a_load_counts_once_its_own_interval_is_over_and_published(tmp_path, rule, last_known_hour):
    def chances(changed_from):
        tiny.set_system(surprising(local(JUNE_29, changed_from)))
        return outlook(tiny).chances(JUNE_29, NOON + timedelta(minutes=45)).tolist()

    tiny = Peaked(tmp_path, rule=rule, forecast_mw=system({}))
    assert chances(last_known_hour + 1) == chances(23) != chances(last_known_hour)


def summers(seed, last_year):
    """Daily heights that follow a lasting heat, and the heat that the mornings tell of."""
    rng, heat, heats = np.random.default_rng(seed), 0.0, {}
    for day in day_range(date(2021, 5, 20), date(last_year, 10, 10)):
        heat = 0.7 * heat + rng.normal(0, 0.04)
        heats[day] = heat + 0.05 * cos(2 * pi * (day.timetuple().tm_yday - 205) / 365)
    return heats


def in_summer(value):
    return lambda at: value(at) if 5 <= at.month <= 10 else None


def test_the_chances_of_generated_summers_are_calibrated(tmp_path):
    heats, rng = summers(3, 2025), np.random.default_rng(4)
    errors = {day: rng.normal(0, 0.02) for day in heats}
    rule = {"months": [6, 7, 8, 9], "count": 5, "per": "season"}
    tiny, usual = Peaked(tmp_path, rule=rule), system({})
    for name, share in (("system.csv", 0), ("forecast.csv", 1)):

        def load_mw(at, share=share):
            return usual(at) * np.exp(heats[at.date()] + share * errors[at.date()])

        tiny.set_system(in_summer(load_mw), name, min(heats), max(heats))
    given, happened, view = [], [], tiny.view()
    for year in (2023, 2024, 2025):
        days = day_range(date(year, 6, 1), date(year, 9, 30))
        found = outlook(tiny, days)
        given += [found.chances(day, local(day - timedelta(1), 10)).sum() for day in days]
        highest = sorted(days, key=heats.get)[-5:]
        happened += [day in highest for day in days]
        assert all(peaks_on(view, day) for day in highest)
    given, happened = np.array(given), np.array(happened)
    # 15 peaks have a standard deviation of about 3 under honest chances.
    assert 9 < given.sum() < 21
    assert given[happened].min() > 0.02
    assert (given > 0.02).mean() < 0.25


def test_the_sites_temperature_tells_of_a_load_that_follows_it(tmp_path):
    heats, usual = summers(5, 2025), system({})
    heats |= {
        JUNE_28: 0.0,
        JUNE_29: max(heats[d] for d in day_range(date(2025, 6, 1), JUNE_28)) + 0.1,
    }
    cooling = {"overhead": [[0, 0.1]], "temperature_file": "air.csv"}
    tiny, first = Peaked(tmp_path, tariff={"coincident_peaks": [RULE]}), date(2025, 4, 20)

    def load_mw(at):  # the heat is in the air all day, and in the load only from 13:00
        return usual(at) * np.exp(heats[at.date()] * min(max(at.hour - 12, 0) / 4, 1))

    tiny.set_system(load_mw, first=first)
    air = series_csv("temperature (°C)", lambda at: 25 + 50 * heats[at.date()], first, JUNE_30)
    tiny.write("air.csv", air)
    without = outlook(tiny).chances(JUNE_29, NOON).sum()
    tiny.change(cooling=cooling)
    assert without < 0.2 < 0.6 < outlook(tiny).chances(JUNE_29, NOON).sum()
