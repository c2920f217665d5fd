"""Fleets that go through their days in order. A unit is 4 MW and 4 MWh, without losses."""

from datetime import date

import pytest

from dc_platform.errors import InputError
from dc_platform.studies.prorating import month_shares
from dc_platform.studies.staleness import review_studies
from dc_platform_tests.ledger.sites import Chain, near
from dc_platform_tests.sites import D1, D2, D3, evening_peak
from dc_platform_tests.studies.tools import study

UNIT = {"products": ["Cube,4,4,365000,1"], "cycle_limits": [1], "consecutive": True}


def value_usd(tiny, units):
    [(total,)] = tiny.rows(
        f"""select sum(operating_value_usd - depletion_correction_usd) from study_results
        where (labels ->> 'units')::int = {units}"""
    )
    return total


def test_a_peak_that_is_shaved_saves_the_months_charge_once(tmp_path):
    def one_spike(at):
        return 14 if (at.date(), at.hour) == (D2, 18) else 10

    tiny = Chain(tmp_path, load=one_spike, tariff={"demand_usd_per_mw_month": 3000})
    tiny.change(battery={"soc_initial": 1})
    run = study(tiny, "sizing", D3, units=[1], **UNIT)
    # It must be full again in the five hours to midnight: 14 - peak = 5 x (peak - 10), so it
    # shaves 10/3 MW. Of June's charge, 3 days of 30 count.
    assert value_usd(tiny, 1) - value_usd(tiny, 0) == near(10 / 3 * 3000 * 3 / 30)
    assert value_usd(tiny, 0) == near(-(72 * 10 + 4) * 50 - 14 * 3000 * 3 / 30)
    assert any("studied in part" in note for note in run.notes)


def test_the_sites_own_battery_adds_what_its_run_settles(tmp_path):
    tiny = Chain(tmp_path, price=evening_peak, jobs=",night,20:00,30:00,6,2\n")
    study(tiny, "sizing", D3, units=[1], **UNIT)
    tiny.run(D1, D3)
    assert value_usd(tiny, 1) - value_usd(tiny, 0) == near(3 * 320)
    assert value_usd(tiny, 1) == near(sum(tiny.booked("value_usd", "site")))


def test_a_fleet_too_small_for_the_backup_is_left_out(tmp_path):
    # Half an hour of 10 MW is 5 MWh.
    tiny = Chain(tmp_path, battery={"energy_mwh": 8, "soc_initial": 1, "backup_minutes": 30})
    run = study(tiny, "sizing", D1, units=[1, 2], **UNIT)
    assert any("impossible: 1 x Cube" in note for note in run.notes)
    with pytest.raises(InputError, match="none of the variants"):
        study(tiny, "sizing", D1, units=[1], **UNIT)


def test_what_only_settlement_reads_makes_only_such_a_study_stale(tmp_path):
    tiny = Chain(tmp_path, prices__energy_real_time={"file": "real_time.csv"})
    tiny.write_series("real_time.csv", "price", lambda at: 50)
    study(tiny, "sizing", D1, units=[1], **UNIT)
    study(tiny, "dvfs", D1, levels=[3], spans=[0.1])
    assert review_studies(tiny.site, tiny.warehouse) == []
    tiny.write_series("real_time.csv", "price", lambda at: 60)
    [warning] = review_studies(tiny.site, tiny.warehouse)
    assert "sizing" in warning
    assert "real-time prices" in warning
    tiny.change(operations={"look_ahead_hours": 24})
    [warning] = review_studies(tiny.site, tiny.warehouse)
    assert "look_ahead_hours was 0 and is 24" in warning


def test_each_month_has_its_own_share():
    days = [date(2024, 2, 28), date(2024, 2, 29), date(2024, 3, 1)]
    assert list(month_shares(days).values()) == [2 / 29, 2 / 29, 1 / 31]
