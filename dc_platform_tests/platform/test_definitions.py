import shutil
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from dc_platform.definitions.build import build_definitions
from dc_platform.definitions.instance import open_instance
from dc_platform.definitions.marts import changed_models, mart_definitions
from dc_platform.definitions.names import site_key
from dc_platform.home import Home
from dc_platform.runtime.registry import known_sites
from dc_platform.warehouse import dbt, publishing
from dc_platform.warehouse.connection import Warehouse
from dc_platform_tests.platform.processes import marts, steps_by_day
from dc_platform_tests.sites import D1, D2, TinySite, local


def test_every_mart_is_an_asset_downstream_of_the_sites(tiny, tmp_path):
    other = TinySite(tmp_path / "other", name="marts").site
    definitions = build_definitions(tiny.home, [tiny.site, other])
    dg.Definitions.validate_loadable(definitions)
    graph = definitions.resolve_asset_graph()
    tables = marts(tiny.home, "select table_name from duckdb_tables()")
    assert {dg.AssetKey(["marts", name]) for (name,) in tables} <= graph.materializable_asset_keys
    upstream = dg.AssetSelection.assets(["marts", "monthly_value_added"]).upstream().resolve(graph)
    assert {dg.AssetKey([s, "day_ahead_schedule"]) for s in ("tiny", "marts")} <= upstream
    checks = {
        spec.name: spec
        for spec in definitions.resolve_assets_def(["tiny", "settlement"]).check_specs
    }
    assert (checks["replay_agrees"].blocking, checks["limits_hold"].blocking) == (True, False)


def test_everything_in_view_is_described(tiny):
    tiny.change(operations={"control": "closed_loop"}, grid={"curtailments": "orders.csv"})
    found = build_definitions(tiny.home, [tiny.site]).get_repository_def()
    jobs = [job for job in found.get_all_jobs() if not job.name.startswith("__")]
    assets = [found.asset_graph.get(key) for key in found.asset_graph.get_all_asset_keys()]
    parts = [*found.schedule_defs, *found.sensor_defs, *jobs, *assets]
    assert [part for part in parts if not part.description] == []
    assert "plans tomorrow" in found.get_schedule_def("plan_tiny_daily").description


def test_the_demos_days_end_with_its_month_and_its_study_is_in_the_history(demo):
    home = demo[0]
    found = build_definitions(home, known_sites(home).sites)
    days = found.resolve_assets_def(["demo", "settlement"]).partitions_def.get_partition_keys()
    assert (days[0], days[-1]) == ("2025-07-01", "2025-07-31")
    group = dg.AssetSelection.groups("site_demo").resolve(found.resolve_asset_graph())
    assert group == found.resolve_assets_def(["demo", "settlement"]).keys
    now = dg.build_schedule_context(None, datetime.now(UTC), resources=found.resources)
    assert "sample" in found.resolve_schedule_def("plan_demo_daily")(now).skip_message
    with open_instance(home) as instance:
        assert instance.get_latest_materialization_event(dg.AssetKey(["studies", "levers"]))


def daily_schedule(tiny):
    """The site's schedule, and a function from a time to the one run that it asks for then."""
    definitions = build_definitions(tiny.home, [tiny.site])
    schedule = definitions.resolve_schedule_def("plan_tiny_daily")

    def request_at(at):
        with dg.build_schedule_context(
            scheduled_execution_time=at,
            repository_def=definitions.get_repository_def(),
            resources=definitions.resources,
        ) as context:
            [request] = schedule.evaluate_tick(context).run_requests
        return request

    return schedule, request_at


@pytest.mark.parametrize(
    ("timezone", "run_at", "cron"),
    [("America/Los_Angeles", "23:45", "45 23 * * *"), ("Pacific/Auckland", "00:15", "15 0 * * *")],
)
def test_the_schedule_asks_for_tomorrow_on_the_sites_clocks(tiny, timezone, run_at, cron):
    tiny.change(timezone=timezone, first_day="2025-01-01", operations={"run_at": run_at})
    schedule, request_at = daily_schedule(tiny)
    assert (schedule.cron_schedule, schedule.execution_timezone) == (cron, timezone)
    # The eve of each zone's clock changes, and the days themselves.
    for text in ("03-08", "03-09", "04-05", "04-06", "09-27", "09-28", "11-01", "11-02"):
        at = datetime.fromisoformat(f"2025-{text} {run_at}").replace(tzinfo=ZoneInfo(timezone))
        assert request_at(at).partition_key == str(at.date() + timedelta(days=1))


def test_the_scheduled_run_of_a_chain_plans_the_days_it_missed(tiny):
    tiny.change(operations={"carry_over": True, "prices": "forecast"})
    tiny.plan()
    schedule, request_at = daily_schedule(tiny)
    assert schedule.cron_schedule == "0 9 * * *"
    request = request_at(local(D2, 9))
    job = build_definitions(tiny.home, [tiny.site]).resolve_job_def("plan_tiny")
    result = job.execute_in_process(run_config=request.run_config, tags=request.tags)
    planned = result.asset_materializations_for_node("tiny_days")
    days = [each.partition for each in planned if each.asset_key.path[-1] == "day_ahead_schedule"]
    assert days == ["2025-06-02", "2025-06-03"]


def test_the_sensor_publishes_only_what_is_new(tiny, instance, monkeypatch):
    monkeypatch.setattr(publishing, "_QUIET_SECONDS", -1)
    sensor = build_definitions(tiny.home, []).resolve_sensor_def("publish_on_change")
    context = dg.build_sensor_context(instance)
    assert isinstance(sensor(context), dg.SkipReason)
    tiny.plan(D2)
    assert isinstance(sensor(context), dg.RunRequest)
    instance.add_run(dg.DagsterRun("publish_marts", status=dg.DagsterRunStatus.STARTING))
    assert isinstance(sensor(context), dg.SkipReason)


def test_the_sensor_asks_once_unless_the_publisher_was_killed_or_the_marts_are_gone(
    tiny, monkeypatch
):
    monkeypatch.setattr(publishing, "_QUIET_SECONDS", -1)
    with tiny.warehouse.transaction():
        pass
    first = publishing.due_publication(tiny.home)
    assert publishing.due_publication(tiny.home) == first
    tiny.warehouse.snapshot(dbt.snapshot_path(tiny.home))
    after_a_kill = publishing.due_publication(tiny.home)
    publishing.publish_marts(tiny.warehouse)
    assert publishing.due_publication(tiny.home) is None
    tiny.home.marts.unlink()
    assert len({None, first, after_a_kill, publishing.due_publication(tiny.home)}) == 4


def test_materializing_one_mart_brings_all_up_to_date_and_reports_that_one(tiny):
    tiny.plan(D2)
    job = build_definitions(tiny.home, [tiny.site]).resolve_job_def("publish_marts")
    key = dg.AssetKey(["marts", "dvfs_study"])
    result = job.execute_in_process(asset_selection=[key])
    [event] = result.get_asset_materialization_events()
    assert (event.asset_key, event.materialization.metadata["rebuilt"].value) == (key, False)
    assert {(c.asset_key, c.passed) for c in result.get_asset_check_evaluations()} == {(key, True)}
    assert steps_by_day(tiny.home) == {D1: 24, D2: 24}


def test_the_command_line_runs_the_uis_job_for_the_marts_that_changed(demo, tmp_path):
    home = Home(shutil.copytree(demo[0].root, tmp_path / "home"))
    [assets] = mart_definitions(home, []).assets
    with open_instance(home) as instance:
        assert instance.get_runs(limit=1)[0].job_name == "publish_marts"
        assert assets.keys <= set(instance.get_asset_keys())
        assert changed_models(home, instance) == []
        with Warehouse(home).transaction() as connection:
            connection.execute("update study_runs set stale_reason = 'the load changed'")
        changed = {key.path[-1] for key in changed_models(home, instance)}
    assert "lever_study" in changed
    assert "schedule" not in changed


def test_names_that_dagster_refuses_stay_apart(tmp_path):
    keys = {site_key(TinySite(tmp_path, name=name).site) for name in ("a b", "a-b", "a_b")}
    assert len(keys) == 3


@pytest.mark.parametrize(
    ("settings", "is_monitored"),
    [("telemetry: {enabled: false}", True), ("run_monitoring: {enabled: false}\n", False)],
)
def test_runs_are_monitored_unless_the_settings_say_otherwise(tiny, settings, is_monitored):
    path = tiny.home.folder("dagster") / "dagster.yaml"
    path.write_text(settings)
    with open_instance(tiny.home) as instance:
        assert instance.run_monitoring_enabled is is_monitored
    assert path.read_text().startswith(settings)


def test_telemetry_is_off(tiny):
    with open_instance(tiny.home) as instance:
        assert not instance.telemetry_enabled
    manifest = dbt.manifest_path(tiny.home).read_text()
    assert '"send_anonymous_usage_stats": false' in manifest
