"""What `run` and Dagster say of dropped work and stale plans, and which days `run` takes."""

import dagster as dg
from typer.testing import CliRunner

from dc_platform.cli import app, running
from dc_platform.days import DAY, today
from dc_platform.definitions.build import assemble
from dc_platform.definitions.names import range_tags
from dc_platform.definitions.site_assets import Watcher, site_assets
from dc_platform.definitions.site_jobs import site_definitions
from dc_platform.home import HOME_VARIABLE
from dc_platform_tests.ledger.sites import Chain
from dc_platform_tests.sites import D1, D2, ZONE


def test_dagster_fails_a_check_for_dropped_work_and_for_a_plan_older_than_an_order(tmp_path):
    tiny = Chain(tmp_path, jobs=f"{D2},big,22:00,24:00,30,2\n", grid={"curtailments": "orders.csv"})
    tiny.write("orders.csv", "start,end,load_limit_mw\n")
    tiny.run(D1)
    tiny.write("orders.csv", f"start,end,load_limit_mw\n{D1} 15:00,{D1} 17:00,7\n")
    warned, site = [], tiny.site
    definitions = assemble(
        tiny.home,
        site_definitions(site, site_assets(site, Watcher(on_warning=warned.append))),
    )
    job = definitions.resolve_job_def("plan_tiny")

    # Settling alone, without the asset that the check belongs to, must mark the plan all the same.
    for assets in ([dg.AssetKey(["tiny", "settlement"])], None):
        result = job.execute_in_process(tags=range_tags(D2, D2), asset_selection=assets)
        failed = [each for each in result.get_asset_check_evaluations() if not each.passed]
        said = [(each.check_name, each.partition, each.description) for each in failed]
        if assets:
            assert said == [("plan_is_current", str(D1), "the orders changed after planning")]
    assert said == [
        (
            "work_is_done",
            str(D2),
            "as planned, work is left unfinished, and carried to the next day: 26 MWh of 'big'",
        )
    ]
    assert warned == [f"stale plans, as the orders changed after planning: {D1}"]


def test_run_without_dates_catches_up_as_the_schedule_does(tmp_path, monkeypatch):
    yesterday = today(ZONE) - DAY
    tiny = Chain(tmp_path, first_day=str(yesterday))
    tiny.run(yesterday)
    asked = []
    monkeypatch.setattr(running, "plan_and_publish", lambda home, site, days, _: asked.extend(days))
    CliRunner().invoke(app, ["run", str(tiny.path)], env={HOME_VARIABLE: str(tiny.home.root)})
    assert asked == [yesterday + DAY, yesterday + 2 * DAY]
