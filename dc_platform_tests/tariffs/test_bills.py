"""Prices, charges and ratchets, worked out by hand."""

from datetime import date

import pytest

from dc_platform.days import OperatingDay, day_range
from dc_platform.sources.tariffs import Charge, UtilityTariff
from dc_platform_tests.tariffs.records import (
    NO_ENERGY,
    NO_FLAT,
    NO_PERIODS,
    bill,
    operating_days,
    read,
    record,
    schedule,
)

ZONE = "America/New_York"
FRIDAY, SATURDAY = date(2025, 6, 6), date(2025, 6, 7)
JULY = date(2025, 7, 1)


def test_a_months_bill(tmp_path):
    # June 2025 has 21 weekdays, so 126 afternoon hours and 594 others. The load is 10 MW, with
    # an hour at 14 MW on a Friday afternoon and one at 20 MW on a Saturday afternoon.
    days = operating_days(date(2025, 6, 1), date(2025, 6, 30), ZONE)
    load_mw = [10] * 720
    load_mw[5 * 24 + 13], load_mw[6 * 24 + 13] = 14, 20
    parts = {part: usd for part, (usd,) in bill(read(tmp_path, record()), days, load_mw).items()}
    assert parts == pytest.approx(
        {
            "energy": (1260 + 4) * 120 + (5940 + 10) * 50,
            "flat": 20 * 10_000,
            "time of use": 14 * 15_000,
            "fixed": 930,
            "total": 860_110,
        }
    )


def test_a_day_lists_all_of_its_months_charges(tmp_path):
    tariff = read(tmp_path, record())
    assert tariff.demand_charges(OperatingDay(FRIDAY, ZONE, 30)) == [
        Charge("flat demand", 10_000, [True] * 48),
        Charge("demand period 2", 15_000, [False] * 24 + [True] * 12 + [False] * 12),
    ]
    assert tariff.demand_charges(OperatingDay(SATURDAY, ZONE, 60)) == [
        Charge("flat demand", 10_000, [True] * 24),
        Charge("demand period 2", 15_000, [False] * 24),
    ]


@pytest.mark.parametrize(
    ("day", "hours"),
    [(date(2025, 3, 9), [0, 1, *range(3, 24)]), (date(2025, 11, 2), [0, 1, *range(1, 24)])],
)
def test_rates_follow_the_clock_when_it_changes(tmp_path, day, hours):
    fields = record(
        energyratestructure=[[{"rate": hour / 1000}] for hour in range(24)],
        energyweekendschedule=schedule(lambda month, hour: hour),
        demandweekendschedule=schedule(lambda month, hour: hour in (1, 3)),
    )
    tariff, sunday = read(tmp_path, fields), OperatingDay(day, ZONE, 60)
    assert tariff.energy_usd_per_mwh(sunday).tolist() == hours
    assert tariff.demand_charges(sunday)[1].applies == [hour in (1, 3) for hour in hours]


def test_the_months_fuel_adjustment_adds_to_every_price(tmp_path):
    tariff = read(tmp_path, record(fueladjustmentsmonthly=[0.5] * 5 + [-0.002] + [0.5] * 6))
    prices = tariff.energy_usd_per_mwh(OperatingDay(FRIDAY, ZONE, 60))
    assert prices.tolist() == [48] * 12 + [118] * 6 + [48] * 6


@pytest.mark.parametrize(
    ("unit", "february_usd"), [("$/month", 930), ("$/day", 29 * 930), ("$/year", 77.5)]
)
def test_days_add_up_to_the_fixed_charge(tmp_path, unit, february_usd):
    tariff = read(tmp_path, record(fixedchargeunits=unit))
    days = day_range(date(2024, 2, 1), date(2024, 2, 29))
    assert sum(map(tariff.fixed_usd, days)) == pytest.approx(february_usd)


EARLIER_MW = {
    date(2024, 7, 1): {"": 100, "demand period 2": 90},  # twelve months back
    date(2024, 8, 1): {"": 60, "demand period 2": 30},
    date(2025, 1, 1): {"": 80, "demand period 1": 70},
    date(2025, 6, 1): {"": 40, "demand period 2": 36},
    JULY: {"": 500, "demand period 2": 500},
    date(2025, 8, 1): {"": 900, "demand period 2": 900},
}
AUGUST_ALONE = [month == 8 for month in range(1, 13)]


@pytest.mark.parametrize(
    ("ratchet", "months", "floor_mw"),
    [
        ({}, 0, 0),
        ({"demandratchetpercentage": [0] * 12}, 0, 0),
        ({"lookbackpercent": 0, "lookbackrange": 11}, 0, 0),
        ({"demandratchetpercentage": [0.5] * 12}, 11, 40),
        ({"demandratchetpercentage": [0.5] * 12, "lookbackrange": 1}, 1, 20),
        ({"demandratchetpercentage": [0.25] + [0.5] * 11}, 11, 30),
        ({"lookbackpercent": 0.5}, 11, 40),
        ({"lookbackpercent": 0.5, "lookbackrange": 5}, 5, 20),
        ({"lookbackpercent": 0.5, "lookbackrange": 6}, 6, 40),
        ({"lookbackpercent": 0.5, "lookbackrange": 12, "lookbackmonths": [False] * 12}, 12, 50),
        ({"lookbackpercent": 0.5, "lookbackrange": 0, "lookbackmonths": AUGUST_ALONE}, 11, 30),
        ({"lookbackpercent": 0.5, "lookbackrange": 6, "lookbackmonths": AUGUST_ALONE}, 6, 0),
    ],
)
def test_a_ratchet_holds_up_flat_demand(tmp_path, ratchet, months, floor_mw):
    tariff = read(tmp_path, record(**ratchet))
    assert tariff.ratchet_months == months
    assert tariff.ratchets_mw(JULY, EARLIER_MW) == {"flat demand": floor_mw, "demand period 2": 0}
    assert tariff.ratchets_mw(JULY, {}) == {"flat demand": 0, "demand period 2": 0}


def test_without_flat_demand_a_period_is_held_up_by_its_own_peaks(tmp_path):
    tariff = read(tmp_path, record(**NO_FLAT, lookbackpercent=0.5))
    assert tariff.ratchets_mw(JULY, EARLIER_MW) == {"demand period 2": 18}


def test_a_period_that_fills_its_month_is_held_up_by_the_overall_peak(tmp_path):
    seasons = schedule(lambda month, hour: 1 + (month > 5))
    schedules = {"demandweekdayschedule": seasons, "demandweekendschedule": seasons}
    tariff = read(tmp_path, record(**NO_FLAT, **schedules, lookbackpercent=0.5))
    assert tariff.ratchets_mw(JULY, EARLIER_MW) == {"demand period 2": 40}


def test_a_stored_tariff_comes_back_whole(tmp_path):
    tariff = read(tmp_path, record(lookbackpercent=0.5, startdate=1748750400, demandwindow=15))
    assert UtilityTariff.model_validate_json(tariff.model_dump_json()) == tariff


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"demandwindow": 15}, "15 minutes (`demandwindow`) and the site over 30"),
        ({"demandwindow": 60}, "may bill a lower peak"),
        (
            {"startdate": 1749268800},
            "starts on 2025-06-07 (`startdate`) and is used for 2025-06-06",
        ),
        ({"enddate": "2025-06-06"}, "ends on 2025-06-06 (`enddate`) and is used for 2025-06-07"),
        ({"demandreactivepowercharge": 0.4}, "$0.4 a kVAR (`demandreactivepowercharge`)"),
        ({"minmonthlycharge": 2000}, "minimum of $2,000 a month"),
        ({**NO_PERIODS, "lookbackpercent": 0.5}, "11 months are taken"),
        (
            {**NO_PERIODS, "lookbackpercent": 0.5, "lookbackmonths": [False] * 12},
            "11 months are taken",
        ),
        ({"lookbackpercent": 0.5, "lookbackrange": 3}, "the flat demand charge alone"),
        ({**NO_FLAT, "lookbackpercent": 0.5, "lookbackrange": 3}, "own earlier peaks"),
        ({"servicetype": "Delivery"}, "delivery alone"),
        ({"servicetype": "Energy"}, "supply alone"),
        (NO_ENERGY, "no energy rates"),
    ],
)
def test_warnings(tmp_path, changes, words):
    (warning,) = read(tmp_path, record(**changes)).warnings(30, [FRIDAY, SATURDAY])
    assert words in warning


def test_nothing_to_warn_of(tmp_path):
    fields = record(
        demandwindow=30,
        startdate="2025-06-06",
        enddate="2025-06-07",
        minmonthlycharge=930,
        servicetype="Delivery with Standard Offer",
    )
    assert read(tmp_path, fields).warnings(30, [FRIDAY, SATURDAY]) == []
