"""What a study makes of a site's own terms."""

import pytest

from dc_platform.errors import InputError, PlatformError
from dc_platform.studies.days import site_days
from dc_platform_tests.sites import D1, D2, JOBS_HEADER, TinySite
from dc_platform_tests.studies.tools import CUBE, study

BACKUP = {"energy_mwh": 8, "soc_initial": 1, "backup_minutes": 30}  # 5 MWh of the 10 MW load


def stored(tiny, columns):
    return tiny.rows(f"select {columns} from study_results")


def test_a_monthly_demand_charge_is_spread_over_the_months_days(tmp_path):
    tiny = TinySite(tmp_path, battery=None, tariff={"demand_usd_per_mw_month": 3000})
    run = study(tiny, "workload", load_scales=[1])
    assert stored(tiny, "round(operating_value_usd)") == [(-5600 - 10 * 3000 / 30,)] * 2
    assert "demand charge is spread" in run.notes[0]
    assert "no jobs, so only the fixed load" in run.notes[1]


def test_no_work_is_put_off_to_a_day_that_the_study_never_plans(tmp_path):
    tiny = TinySite(tmp_path, operations={"carry_over": True}, compute={"jobs": "jobs.csv"})
    tiny.write("jobs.csv", JOBS_HEADER + "night,20:00,28:00,8,2\n")
    [day], errors = site_days(tiny.site, tiny.warehouse, [D2])
    assert not errors
    assert [(job.work_mwh, job.deferrable_mwh) for job in day.instance.jobs] == [(4, 0), (4, 0)]


def test_a_fleet_too_small_for_the_backup_duty_is_reported(tmp_path):
    tiny = TinySite(tmp_path, battery=BACKUP)
    run = study(tiny, "sizing", D1, products=[CUBE], units=[4, 6], cycle_limits=[1])
    assert stored(tiny, "labels ->> 'units'") == [("0",), ("6",)]
    assert "Left out as impossible: 4 x Cube" in run.notes[1]
    assert "need 5.0 MWh" in run.notes[1]
    assert not run.failures
    with pytest.raises(InputError, match=r"none of the variants.*backup_minutes"):
        study(tiny, "sizing", D1, products=[CUBE], units=[4])


def test_a_site_without_a_battery_can_size_one_but_has_no_lever(tmp_path):
    tiny = TinySite(tmp_path, battery=None)
    run = study(tiny, "sizing", D1, products=[CUBE], units=[1], cycle_limits=[1])
    # The default band, 15% to 90%, moves 0.75 MWh to the peak.
    assert stored(tiny, "round(operating_value_usd)") == [(-5600,), (-5600 + 0.75 * 80,)]
    assert "default settings" in run.notes[0]
    with pytest.raises(InputError, match="no lever"):
        study(tiny, "levers", D1)


def test_forecast_prices_are_labelled_and_need_no_cleared_ones(tmp_path):
    def known(at):
        return 20 if at.date() < D1 else None

    tiny = TinySite(tmp_path, price=known, operations={"prices": "forecast"})
    assert "on forecast prices" in study(tiny, "workload", D1, load_scales=[1]).heading


def test_a_day_whose_prices_are_gone_is_not_served_from_an_earlier_run(tmp_path):
    tiny = TinySite(tmp_path)
    study(tiny, "workload", D1, load_scales=[1])
    tiny.set_prices(lambda at: None if at.date() == D1 else 20)
    with pytest.raises(PlatformError, match=r"no day could be studied.*2025-06-01"):
        study(tiny, "workload", D1, load_scales=[1])
