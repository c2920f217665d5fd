"""A year's bill, by month and by part, beside that of NREL's System Advisor Model."""

import json
from datetime import date

import numpy as np
import pytest

from dc_platform.sources.tariffs import read_tariff
from dc_platform_tests.shared import SHARED, needs_shared
from dc_platform_tests.tariffs.records import (
    NO_FLAT,
    NO_PERIODS,
    bill,
    operating_days,
    read,
    record,
    schedule,
)
from dc_platform_tests.tariffs.sam import YEAR, sam_bill, sam_rates

MONTHS = range(1, 13)
REAL_RECORDS = [
    "coned_SC-9_TOD",
    "dominion_GS-3",
    "entergy_ar_LPS-TOU",
    "pge_E-20",
    "sce_TOU-8-D",
    "wallingford_primary_ratchet",
]


def rough_load_mw(step_minutes=60):
    """Noise and spikes about a level that falls so far in some months that a ratchet binds."""
    rng = np.random.default_rng(11)
    level_mw = [30, 60, 25, 8, 20, 45, 80, 50, 30, 9, 7, 35]
    levels = np.repeat([level_mw[day.day.month - 1] for day in year()], 1440 // step_minutes)
    spikes = rng.random(len(levels)) < 0.01
    return levels * (rng.uniform(0.6, 1, len(levels)) + spikes * rng.random(len(levels)))


def year(step_minutes=60):
    return operating_days(date(YEAR, 1, 1), date(YEAR, 12, 31), step_minutes=step_minutes)


def our_bill(tariff, step_minutes=60):
    return bill(tariff, year(step_minutes), rough_load_mw(step_minutes))


def same(usd):
    return pytest.approx(usd, abs=0.01)


def assert_agree(ours, sams):
    for part, usd in sams.items():
        assert ours[part] == same(usd), part


def without_ratchet(rates):
    return rates | {"ur_enable_billing_demand": 0}


@needs_shared
@pytest.mark.parametrize("name", REAL_RECORDS)
def test_real_records(name):
    path = SHARED / "data" / "urdb" / f"{name}.json"
    document = json.loads(path.read_text())
    fields = document.get("items", [document])[0]
    rates = sam_rates(fields)
    ours, sams = our_bill(read_tariff(str(path))), sam_bill(rates, rough_load_mw())
    if fields.get("fixedchargeunits") == "$/day":  # SAM gives every month 365/12 days
        assert ours.pop("fixed").sum() == same(sams.pop("fixed").sum())
        assert ours.pop("total").sum() == same(sams.pop("total").sum())
    assert_agree(ours, sams)
    if "ratchet" in name:
        unheld = sam_bill(without_ratchet(rates), rough_load_mw())
        assert ours["total"].sum() > 1.01 * unheld["total"].sum()


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_time_of_use_energy_and_demand(tmp_path, step_minutes):
    fields = record(demandweekendschedule=schedule(lambda month, hour: hour == 3))
    ours = our_bill(read(tmp_path, fields), step_minutes)
    assert_agree(ours, sam_bill(sam_rates(fields), rough_load_mw(step_minutes)))


def test_a_fixed_charge_by_the_year(tmp_path):
    fields = record(fixedchargeunits="$/year")
    assert_agree(our_bill(read(tmp_path, fields)), sam_bill(sam_rates(fields), rough_load_mw()))


@pytest.mark.parametrize(
    "ratchet",
    [
        {"demandratchetpercentage": [0.6] * 12},
        {"demandratchetpercentage": [0.9 if month in (2, 6) else 0.3 for month in MONTHS]},
        {"lookbackpercent": 0.8, "lookbackrange": 2},
        {"lookbackpercent": 0.8, "lookbackmonths": [month in (6, 8) for month in MONTHS]},
    ],
)
def test_ratchets_on_flat_demand(tmp_path, ratchet):
    fields = record(**NO_PERIODS, **ratchet)
    ours, rates = our_bill(read(tmp_path, fields)), sam_rates(fields)
    assert_agree(ours, sam_bill(rates, rough_load_mw()))
    assert (ours["flat"] > sam_bill(without_ratchet(rates), rough_load_mw())["flat"] + 1).sum() > 2


def test_a_ratchet_beside_flat_demand_leaves_the_periods_alone(tmp_path):
    # SAM would bill every period at the overall peak, so each part has a run of its own.
    fields = record(lookbackpercent=0.8, lookbackrange=5)
    ours, rates = our_bill(read(tmp_path, fields)), sam_rates(fields)
    assert ours["flat"] == same(sam_bill(rates, rough_load_mw())["flat"])
    unheld = sam_bill(without_ratchet(rates), rough_load_mw())
    assert ours["time of use"] == same(unheld["time of use"])


def test_a_ratchet_on_a_period(tmp_path):
    fields = record(
        **NO_FLAT,
        demandweekdayschedule=schedule(lambda month, hour: 12 <= hour < 18),
        lookbackpercent=0.8,
        lookbackrange=5,
    )
    rates = sam_rates(fields) | {"ur_dc_billing_demand_periods": [[1, 0], [2, 1], [3, 0]]}
    ours = our_bill(read(tmp_path, fields))
    assert_agree(ours, sam_bill(rates, rough_load_mw()))
    unheld = sam_bill(without_ratchet(rates), rough_load_mw())
    assert ours["time of use"].sum() > 1.1 * unheld["time of use"].sum()
