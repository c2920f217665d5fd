"""Holidays, tiers and minimums: through the ledger, by hand and beside NREL's model."""

import json
from datetime import date

import numpy as np
import pytest

from dc_platform.days import day_range
from dc_platform.errors import InputError
from dc_platform.inputs.advice import site_warnings
from dc_platform.ledger.advance import Account, advance
from dc_platform.ledger.flows import Flows, Rates
from dc_platform.optimization import Parts
from dc_platform.sources.tariffs import UtilityTariff
from dc_platform.sources.tariffs.holidays import is_holiday
from dc_platform_tests.ledger.sites import Chain, near
from dc_platform_tests.sites import errors, local
from dc_platform_tests.tariffs.records import (
    NO_FLAT,
    NO_PERIODS,
    operating_days,
    read,
    record,
    schedule,
)
from dc_platform_tests.tariffs.sam import sam_bill, sam_rates
from dc_platform_tests.tariffs.test_against_sam import rough_load_mw, same, year

LABOR_DAY, TUESDAY = date(2025, 9, 1), date(2025, 9, 2)


def tiers(unit, *pairs):
    """Each rate and where it ends, and then the last rate."""
    *ended, last = pairs
    return [{"rate": rate, "max": end, "unit": unit} for rate, end in ended] + [
        {"rate": last, "unit": unit}
    ]


def one_period(energy):
    return {"energyratestructure": [energy], "energyweekdayschedule": schedule()}


HOURS_OF_USE = one_period(tiers("kWh/kW", (0.05, 300), 0.03))


def booked(tariff, days, load_mw):
    """Each month's cost and true-up, with every day taken through `advance`."""
    account, by_month = Account(), np.zeros((2, 12))
    for day, mw in zip(days, np.reshape(load_mw, (len(days), -1)), strict=True):
        start, charges = account.state.lasting_until(day.day), tariff.demand_charges(day)
        ratchets_mw = tariff.ratchets_mw(day.day.replace(day=1), start.earlier_peaks_mw)
        demand = {each.name: each.usd_per_mw for each in charges}
        account, entries = advance(
            account,
            Flows(
                period=day,
                start=start,
                rates=Rates(0, 0, 1, 1, 0, demand, ratchets_mw, tariff.fixed_usd(day.day)),
                parts=Parts(0, -tariff.energy_usd_per_mwh(day) @ mw, 0, 0, 0, 0),
                charged_mwh=0,
                discharged_mwh=0,
                done_mwh={},
                peaks_mw={"": mw.max()} | {c.name: mw[c.applies].max(initial=0) for c in charges},
                final_net_load_mw=0,
                final_fixed_load_mw=0,
                utility=tariff,
                drawn_mw=mw,
            ),
        )
        by_month[:, day.day.month - 1] -= entries.cash_usd, entries.true_up_usd
    return by_month


# The load's months draw from 4 to 48 GWh and peak from 12 to 150 MW, so some stop in each tier.
@pytest.mark.parametrize(
    "changes",
    [
        one_period(tiers("kWh", (0.09, 5e6), (0.06, 2e7), 0.04)),
        one_period(tiers("kWh daily", (0.04, 4e5), 0.06)),
        {"energyratestructure": [tiers("kWh", (n / 10, 1e7), n / 30) for n in (1, 2, 3)]},
        one_period(tiers("kWh/kW", (0.05, 330), 0.03)) | NO_PERIODS,
        one_period(tiers("kWh/kW", (0.03, 200), (0.04, 330), 0.05)) | NO_PERIODS,
        HOURS_OF_USE | NO_PERIODS | {"lookbackpercent": 0.8, "lookbackrange": 2},
        {"flatdemandstructure": [tiers("kW", (9, 20_000), 6), tiers("kW", (0, 50_000), 11)]},
        {"demandratestructure": [tiers("kW", (9 * n, 30_000), 4 * n) for n in range(3)]},
        {"mincharge": 1.5e6, "minchargeunits": "$/month"},
        {"mincharge": 4e7, "minchargeunits": "$/year"},
    ],
)
def test_a_years_bill_is_sams(tmp_path, changes):
    fields = record(**changes)
    total_usd, true_up_usd = booked(read(tmp_path, fields), year(), rough_load_mw())
    assert total_usd == same(sam_bill(sam_rates(fields), rough_load_mw())["total"])
    assert np.abs(true_up_usd).max() > 1000


def test_a_large_site_needs_no_true_up_and_sees_hours_of_use_as_a_demand_charge(tmp_path):
    tariff = read(tmp_path, record(**HOURS_OF_USE, **NO_FLAT, **NO_PERIODS))
    days = operating_days(LABOR_DAY, date(2025, 9, 30))
    assert [each.usd_per_mw for each in tariff.demand_charges(days[0])] == [300 * (50 - 30)]
    assert booked(tariff, days, [10] * 720)[:, 8] == near([3000 * 50 + 4200 * 30 + 930, 0])
    assert "pass 300 kWh per kW" in tariff.warnings(60, [LABOR_DAY])[0]
    assert UtilityTariff.model_validate_json(tariff.model_dump_json()) == tariff


def test_plans_take_the_last_tier_that_the_connection_can_reach(tmp_path):
    # 10 MW draw at most 7,450 MWh in a month.
    energy = one_period(tiers("kWh", (0.09, 1e6), (0.06, 8e6), 0.04))
    tariff = read(tmp_path, record(**energy), most_mw=10)
    assert set(tariff.energy_usd_per_mwh(year()[0])) == {60}
    assert 30 * tariff.fixed_usd(LABOR_DAY) == near(930 + 1000 * (90 - 60))


def test_a_minimum_tops_up_only_a_month_whose_days_are_all_booked(tmp_path):
    fields = record(**NO_FLAT, **NO_PERIODS, **one_period([{"rate": 0.05}]))
    tariff = read(tmp_path, fields | {"mincharge": 2000, "minchargeunits": "$/day"})
    days = operating_days(LABOR_DAY, date(2025, 9, 30))
    assert booked(tariff, days, [1] * 720)[:, 8] == near([60_000, 60_000 - 36_000 - 930])
    assert booked(tariff, days[1:], [1] * 696)[1, 8] == 0


def test_nercs_holidays():
    # Christmas of 2021 and New Year's Day of 2022 were Saturdays, and Christmas of 2022 a Sunday.
    days = day_range(date(2021, 12, 1), date(2022, 12, 31))
    assert [f"{day:%m-%d}" for day in days if is_holiday(day, "nerc")] == [
        *("12-25", "01-01", "05-30", "07-04", "09-05", "11-24", "12-26")
    ]


def test_a_holiday_is_billed_as_a_weekend_and_a_record_without_any_is_warned_of(tmp_path):
    tiny = Chain(
        tmp_path,
        first_day=str(LABOR_DAY),
        load=lambda at: 13 if at == local(LABOR_DAY, 14) else 10,
        prices__energy=None,
        battery=None,
        tariff={"urdb_file": "rate.json"},
    )
    tiny.write("rate.json", json.dumps(record(**NO_FLAT)))
    for holidays, words in ((None, "no holidays"), (["2024-09-02"], "no holiday in 2025")):
        tiny.change(tariff={"holidays": holidays} if holidays else {})
        assert words in site_warnings(tiny.site)[0]
    tiny.change(tariff={"holidays": "nerc"})
    assert not site_warnings(tiny.site)
    assert not errors(tiny.run(LABOR_DAY, TUESDAY))
    assert tiny.booked("energy_usd", "site") == near([-243 * 50, -180 * 50 - 60 * 120])
    assert tiny.booked("demand_usd", "site") == near([0, -10 * 15_000])

    tiny.write("rate.json", json.dumps(record(coincidentratestructure=[[{"rate": 3}]])))
    with pytest.raises(InputError, match='with `rule = "urdb"`'):
        site_warnings(tiny.site)
