"""What a site's job tells Dagster of each day. `test_ui.py` reads the same from a webserver."""

import dagster as dg

from dc_platform.definitions.build import assemble
from dc_platform.definitions.names import range_tags
from dc_platform.definitions.site_assets import QUIET, site_assets
from dc_platform.definitions.site_jobs import site_definitions
from dc_platform_tests.platform.history import check_statuses, materialized, notes
from dc_platform_tests.sites import D1, D2, D3, JOBS_HEADER, TinySite, evening_peak, local

PLAN = dg.AssetKey(["tiny", "day_ahead_schedule"])
WORK, CURRENT = (dg.AssetCheckKey(PLAN, name) for name in ("work_is_done", "plan_is_current"))


def definitions(tiny, *more):
    site = tiny.site
    return assemble(tiny.home, site_definitions(site, site_assets(site)), *more)


def run(tiny, instance, first, last):
    job = definitions(tiny).resolve_job_def("plan_tiny")
    return job.execute_in_process(
        QUIET, instance, tags=range_tags(first, last), raise_on_error=False
    )


def test_a_data_version_changes_with_its_own_days_data(tmp_path, instance):
    def versions(result, name):
        return {d: e.tags["dagster/data_version"] for d, e in materialized(result, name).items()}

    tiny = TinySite(tmp_path)
    before = run(tiny, instance, D1, D2)
    tiny.set_prices(lambda at: 90 if at == local(D2, 18) else evening_peak(at))
    after = run(tiny, instance, D1, D2)

    def changed(name):
        old, new = versions(before, name), versions(after, name)
        assert list(new) == [D1, D2]
        return [day for day in new if new[day] != old[day]]

    assert changed("market_prices") == [D2]
    assert changed("load_trace") == changed("load_scenarios") == []
    assert D2 in changed("settlement")
    [(plan_id,)] = tiny.rows(
        f"select plan_id from plans where operating_day = '{D2}' and version = 2"
    )
    assert versions(after, "day_ahead_schedule")[D2] == plan_id


def test_a_day_without_a_plan_fails_no_check_and_one_that_fails_anew_keeps_its_results(
    tmp_path, instance
):
    tiny = TinySite(tmp_path, compute={"jobs": "jobs.csv"})
    # 5 MWh cannot be done in the day's last hour at 1 MW.
    tiny.write("jobs.csv", f"day,{JOBS_HEADER}{D1},big,23:00,24:00,5,1\n")
    tiny.set_prices(lambda at: None if at == local(D2, 15) else evening_peak(at))
    tiny.set_load(lambda at: 10 if at < local(D3, 12) else None)
    assert not run(tiny, instance, D1, D3).success
    assert check_statuses(instance, WORK) == {D1: "FAILED", D2: "SKIPPED", D3: "SUCCEEDED"}
    assert "2025-06-02 at 15:00" in notes(instance, dg.AssetKey(["tiny", "market_prices"]))[D2]
    assert notes(instance, dg.AssetKey(["tiny", "settlement"]))[D3].startswith("not yet due")

    tiny.set_prices(lambda at: None if at == local(D3, 15) else evening_peak(at))
    assert not run(tiny, instance, D2, D3).success
    assert check_statuses(instance, WORK) == {D1: "FAILED", D2: "SUCCEEDED", D3: "SUCCEEDED"}


def test_the_checks_run_by_themselves_on_every_day_that_has_a_plan(tmp_path, instance):
    tiny = TinySite(tmp_path)
    run(tiny, instance, D1, D2)
    tiny.write("orders.csv", f"start,end,load_limit_mw\n{D2} 15:00,{D2} 17:00,11\n")
    tiny.change(grid={"curtailments": "orders.csv"})
    only_checks = dg.define_asset_job("checks", dg.AssetSelection.all_asset_checks())
    job = definitions(tiny, dg.Definitions(jobs=[only_checks])).resolve_job_def("checks")

    result = job.execute_in_process(QUIET, instance)

    assert result.get_asset_materialization_events() == []
    assert len(result.get_asset_check_evaluations()) == 2 * 4
    assert check_statuses(instance, CURRENT) == {D1: "SUCCEEDED", D2: "FAILED"}
