"""Markets' own files and Google's trace, all the way to the marts."""

from datetime import date

import pytest

from dc_platform.days import day_range
from dc_platform.warehouse.publishing import publish_marts
from dc_platform_tests.platform.processes import marts, steps_by_day
from dc_platform_tests.shared import SHARED, needs_shared
from dc_platform_tests.sites import TinySite, errors

DATA = SHARED / "data"
TRACE = {"file": str(DATA / "google/cella_pdu6_reduced.csv"), "scale": 14}


@needs_shared
def test_ercot_across_the_clock_change_and_caiso_on_the_traces_true_dates(tiny, tmp_path):
    ercot = TinySite(
        tmp_path / "ercot",
        home=tiny.home.root,
        name="ercot",
        first_day="2024-11-01",
        prices__energy={"file": str(DATA / "ercot/DAMLZHBSPP_2024.xlsx"), "location": "HB_NORTH"},
        prices__reserve={"file": str(DATA / "ercot/DAMASMCPC_2024.csv"), "column": "RRS"},
        load_table={**TRACE, "replay_from": "2024-11-01"},
    )
    caiso = TinySite(
        tmp_path / "caiso",
        home=tiny.home.root,
        name="caiso",
        timezone="America/Los_Angeles",
        first_day="2019-05-01",
        prices__energy={"file": str(DATA / "caiso"), "location": "NP15SLAK_5_N001"},
        load_table=TRACE,
        scenarios={"load_forecast": "actual"},
    )
    may = date(2019, 5, 1), date(2019, 5, 31)
    assert errors(ercot.run(date(2024, 11, 1), date(2024, 11, 5))) == {}
    assert errors(caiso.run(*may)) == {}
    publish_marts(tiny.warehouse)

    assert sorted(steps_by_day(tiny.home, "ercot").items()) == [
        (date(2024, 11, day), 25 if day == 3 else 24) for day in range(1, 6)
    ]
    assert steps_by_day(tiny.home, "caiso") == dict.fromkeys(day_range(*may), 24)
    price = "select energy_price_usd_per_mwh from marts.schedule where interval_start_local = '{}'"
    assert marts(tiny.home, price.format("2024-11-03 01:00")) == [(10.49,), (13.6,)]
    assert marts(tiny.home, price.format("2019-05-01 06:00")) == [(40.17986,)]
    [(load_mw,)] = marts(
        tiny.home, "select avg(actual_mw) from marts.load_envelopes where site = 'caiso'"
    )
    assert load_mw == pytest.approx(14 * 0.7153, abs=0.001)
