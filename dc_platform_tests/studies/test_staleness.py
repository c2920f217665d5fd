import os
import shutil

import dagster as dg
import pytest

from dc_platform.core.outcome import Stage
from dc_platform.definitions import studies
from dc_platform.runtime.registry import register
from dc_platform.site import load_site
from dc_platform.studies.staleness import review_studies, stale_studies
from dc_platform.warehouse.connection import revision
from dc_platform_tests.one_turn import one_turn, run_in_one_turn
from dc_platform_tests.sites import D1, D2, D3, JOBS_HEADER, TinySite, evening_peak
from dc_platform_tests.studies.tools import study

ORDERS = "start,end,load_limit_mw\n"
JOB = JOBS_HEADER + "report,18:00,24:00,2,2\n"


def studied(folder, **changes):
    tiny = TinySite(folder, compute={"jobs": "jobs.csv"}, grid={"curtailments": "orders.csv"})
    tiny.change(**changes)
    tiny.write("jobs.csv", JOB)
    tiny.write("orders.csv", ORDERS)
    study(tiny, "workload", D2, load_scales=[1], job_scales=[1])
    return tiny


def review(tiny):
    with one_turn(tiny.warehouse) as warehouse:
        return " ".join(review_studies(tiny.site, warehouse))


def test_each_change_marks_a_study_until_it_is_undone(tmp_path):
    tiny = studied(tmp_path)
    originals = {path: path.read_bytes() for path in tmp_path.glob("*.*")}
    changes = {
        "the prices that": lambda: tiny.set_prices(lambda at: evening_peak(at) + (at.date() == D2)),
        # The forecast rests on the days before.
        "the load that": lambda: tiny.set_load(lambda at: 10 + (at.day == 29)),
        "the jobs that": lambda: tiny.write("jobs.csv", JOB.replace("18:00", "17:00")),
        "the orders that": lambda: tiny.write("orders.csv", f"{ORDERS}{D2} 23:00,{D3},9\n"),
        "can no longer be read": (tmp_path / "jobs.csv").unlink,
        "battery.energy_mwh was 4 and is 2": lambda: tiny.change(battery={"energy_mwh": 2}),
    }
    for reason, change in changes.items():
        change()
        assert reason in review(tiny)
        assert reason in tiny.rows("select stale_reason from study_runs")[0][0]
        for path, content in originals.items():
            path.write_bytes(content)
        assert review(tiny) == ""
        assert tiny.rows("select stale_reason from study_runs") == [(None,)]


@pytest.mark.parametrize("prices", ["actual", "forecast"])
def test_what_a_study_did_not_use_leaves_it_current(tmp_path, prices):
    tiny = studied(tmp_path / "site", operations={"prices": prices})
    before = revision(tiny.home)
    tiny.set_prices(lambda at: evening_peak(at) + (at.date() == D3))
    tiny.set_load(lambda at: 10 + (at.date() == D2))  # measured after the last bid deadline
    tiny.write("orders.csv", f"{ORDERS}{D3},{D3} 02:00,9\n")
    tiny.change(sample_data=True, solver={"gap_usd": 5}, operations={"carry_over": True})
    moved = shutil.copytree(tiny.folder, tmp_path / "moved", ignore=shutil.ignore_patterns("home"))

    assert review_studies(load_site(moved / "site.toml"), tiny.warehouse) == []
    assert revision(tiny.home) == before
    assert tiny.rows("select is_sample_data from study_runs") == [(False,)]
    tiny.set_prices(lambda at: evening_peak(at) + (at.date() == D1))
    assert "the prices that" in review(tiny)


def test_a_new_run_ends_the_warning_and_the_old_one_stays_marked(tmp_path):
    tiny = studied(tmp_path)
    tiny.change(grid={"load_limit_mw": 13})
    study(tiny, "workload", D1, load_scales=[1], job_scales=[1])
    assert review(tiny) == ""
    assert tiny.rows("select stale_reason is null from study_runs order by study_run") == [
        (False,),
        (True,),
    ]


def test_dagsters_check_follows_the_site_file(tmp_path):
    tiny, cursor = studied(tmp_path), None
    register(tiny.home, tiny.site, tiny.path)

    def tick():
        nonlocal cursor
        resources = {"warehouse": tiny.warehouse}
        result = studies.review_studies(dg.build_sensor_context(cursor=cursor, resources=resources))
        cursor = result.cursor
        return [(each.asset_key.path[-1], each.passed) for each in result.asset_events]

    assert tick() == []
    tiny.change(battery={"energy_mwh": 2})
    assert (tick(), tick()) == ([("workload", False)], [])
    tiny.change(battery={"energy_mwh": 4})
    assert tick() == [("workload", True)]


def verdict(released, site="independent", study="levers"):
    return stale_studies(released.site(site), released.warehouse).get(study, "")


def test_the_releases_studies_are_stale_only_if_a_correction_reaches_them(released):
    assert "whose load scenarios have since been corrected" in verdict(released, "chained")
    assert review_studies(released.site("independent"), released.warehouse) == []
    # From its first review on, even a change that leaves the day's work the same is seen.
    released.edit("independent/jobs.csv", "08:00", "09:00")
    assert "the jobs that it was made from changed" in verdict(released)


def test_edits_before_the_upgrade_are_noticed(released):
    released.edit("independent/prices.csv", "07-01T03:00:00-05:00,20", "07-01T03:00:00-05:00,21")
    released.edit("independent/load.csv", "07-01T03:00:00-05:00,10", "07-01T03:00:00-05:00,11")
    released.edit("independent/jobs.csv", ",6,2", ",7,2")
    released.edit("independent/orders.csv", "2025-06-30 17:00", "2025-07-01 17:00")
    # Later than the study, whatever this machine's clock says.
    [finished] = released.warehouse.read("select max(finished_at_utc) as t from study_runs")["t"]
    os.utime(released.folder / "independent/orders.csv", (0, finished.timestamp() + 86_400))
    assert "the prices, load, jobs and orders that it was made from changed" in verdict(released)


def test_a_correction_that_was_already_ingested_is_noticed(released):
    with released.warehouse.transaction() as connection:
        connection.execute("update study_runs set finished_at_utc = timestamp '2025-07-02'")
        connection.execute("update series_values set ingested_at_utc = timestamp '2025-07-01'")
    released.edit("independent/prices.csv", "07-01T03:00:00-05:00,20", "07-01T03:00:00-05:00,21")
    site = released.site("independent")
    run_in_one_turn(site, released.warehouse, [D1.replace(month=7)], [Stage.PRICES])
    assert verdict(released).endswith(
        "stale: the prices that it was made from changed; run it again"
    )


def test_the_corrected_model_marks_the_results_that_it_would_change(tmp_path):
    def as_the_release_stored(tiny):
        with tiny.warehouse.transaction() as connection:
            connection.execute("update study_runs set inputs = null, method_version = 1")
        return review(tiny)

    hindsight = {"load_forecast": "actual", "count": 1}
    tiny = studied(
        tmp_path, scenarios=hindsight, step_minutes=30, grid={"ramp_limit_mw_per_hour": 2}
    )
    assert as_the_release_stored(tiny) == ""
    tiny.change(battery=None)
    tiny.write("jobs.csv", JOB.replace("18:00", "18:10"))
    tiny.set_load(lambda at: 5 if at.hour == 3 else 10)
    study(tiny, "workload", D1, load_scales=[1], job_scales=[1])
    assert review(tiny) == ""
    assert "whose ramp breach prices and job windows within a step" in as_the_release_stored(tiny)
