"""`dc-platform ui`, read through Chromium and through the API that its pages use."""

import os
import signal
import socket
import time
from contextlib import contextmanager
from datetime import date

import dagster as dg
import psutil
import requests

from dc_platform.days import DAY, day_range
from dc_platform.definitions.instance import open_instance
from dc_platform.home import Home
from dc_platform.runtime.registry import register
from dc_platform_tests.platform.processes import cli, members_of, started, steps_by_day, wait_for
from dc_platform_tests.sites import D1, D2, D3, D4, JOBS_HEADER, evening_peak, local

D5 = D4 + DAY
RANGES = "ranges { status startKey endKey }"


@contextmanager
def serving(tiny, *options):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url, log = f"http://127.0.0.1:{port}", tiny.folder / "ui.log"
    with started(tiny.home, "ui", *options, "--port", port, log=log) as ui:
        wait_for(lambda: ui.poll() is not None or is_up(url), "the UI")
        assert ui.poll() is None, log.read_text()
        yield ui, url


def is_up(url):
    try:
        return requests.get(f"{url}/server_info", timeout=30).ok
    except requests.ConnectionError:
        return False


def ask(url, query):
    reply = requests.post(f"{url}/graphql", json={"query": query}, timeout=120).json()
    assert "errors" not in reply, reply
    [answer] = reply["data"].values()
    return answer


def of_asset(url, name, fields):
    node = f'assetNodeOrError(assetKey: {{path: ["tiny", "{name}"]}})'
    return ask(url, f"{{ {node} {{ ... on AssetNode {{ {fields} }} }} }}")


def by_day(statuses):
    return {
        day: each["status"]
        for each in statuses["ranges"]
        for day in day_range(*(date.fromisoformat(each[end]) for end in ("startKey", "endKey")))
    }


def leave_a_run_starting(home):
    """As a UI does that was killed ten minutes ago."""
    with open_instance(home) as instance:
        run = instance.add_run(dg.DagsterRun("killed"))
        event = dg.DagsterEvent(dg.DagsterEventType.RUN_STARTING.value, run.job_name)
        at = time.time() - 600
        instance.handle_new_event(
            dg.EventLogEntry(None, 20, "", run.run_id, at, dagster_event=event)
        )
        assert instance.get_run_by_id(run.run_id).status.value == "STARTING"
    return run.run_id


def test_a_backfill_shows_how_each_day_went_and_reaches_the_marts(tab, tiny):
    # Sample data keeps the daily schedule from firing meanwhile.
    tiny.change(sample_data=True, compute={"jobs": "jobs.csv"})
    tiny.write("jobs.csv", f"day,{JOBS_HEADER}{D2},too big,23:00,24:00,5,1\n")
    tiny.set_prices(lambda at: None if at == local(D3, 15) else evening_peak(at))
    tiny.set_load(lambda at: 10 if at < local(D5, 12) else None)  # so D5 cannot be settled yet
    killed = leave_a_run_starting(tiny.home)
    with serving(tiny, tiny.path) as (ui, url):
        listening = {
            connection.laddr.ip
            for child in psutil.Process(ui.pid).children(recursive=True)
            if "webserver" in " ".join(child.cmdline())
            for connection in child.net_connections()
            if connection.status == psutil.CONN_LISTEN
        }
        assert listening == {"127.0.0.1"}

        tab.page.goto(f"{url}/locations/dc_platform/asset-groups/site_tiny")
        tab.page.get_by_role("button", name="Materialize all").click()
        dialog = tab.page.get_by_role("dialog")
        dialog.get_by_role("button", name="Show all partitions").click()
        dialog.get_by_role("textbox").fill(f"[{D2}...{D5}]")
        dialog.get_by_role("textbox").press("Enter")
        dialog.get_by_text("4 partitions", exact=True).wait_for()
        dialog.get_by_role("button", name="Launch backfill").click()
        dialog.wait_for(state="hidden")
        tab.page.close()

        wait_for(lambda: len(steps_by_day(tiny.home)) == 4, "the marts", 1)
        assert steps_by_day(tiny.home) == dict.fromkeys([D1, D2, D4, D5], 24)
        assert backfill_counts(url)["day_ahead_schedule"] == (3, 1)

        fields = f"assetPartitionStatuses {{ ... on TimePartitionStatuses {{ {RANGES} }} }}"
        settled = by_day(of_asset(url, "settlement", fields)["assetPartitionStatuses"])
        assert settled == {D2: "MATERIALIZED", D3: "FAILED", D4: "MATERIALIZED"}
        checks = checks_by_day(url)
        passed = {D2: "SUCCEEDED", D3: "SKIPPED", D4: "SUCCEEDED", D5: "SUCCEEDED"}
        assert checks["work_is_done"] == passed | {D2: "FAILED"}
        assert checks["limits_hold"] == checks["replay_agrees"] == passed
        run = f'{{ runOrError(runId: "{killed}") {{ ... on Run {{ status }} }} }}'
        assert ask(url, run) == {"status": "FAILURE"}

        os.killpg(ui.pid, signal.SIGINT)
        wait_for(lambda: not members_of(ui), "the UI's processes to leave")


def backfill_counts(url):
    """The days that succeeded and failed, by asset, once the one backfill has ended."""
    counts = "assetKey { path } numPartitionsMaterialized numPartitionsFailed"
    query = f"""{{ partitionBackfillsOrError {{ ... on PartitionBackfills {{ results {{
        status assetBackfillData {{
            assetBackfillStatuses {{ ... on AssetPartitionsStatusCounts {{ {counts} }} }}
        }} }} }} }} }}"""
    wait_for(lambda: ask(url, query)["results"][0]["status"] != "REQUESTED", "the backfill", 2)
    [backfill] = ask(url, query)["results"]
    return {
        each["assetKey"]["path"][-1]: (
            each["numPartitionsMaterialized"],
            each["numPartitionsFailed"],
        )
        for each in backfill["assetBackfillData"]["assetBackfillStatuses"]
    }


def checks_by_day(url):
    statuses = f"partitionStatuses {{ ... on AssetCheckTimePartitionStatuses {{ {RANGES} }} }}"
    fields = f"assetChecksOrError {{ ... on AssetChecks {{ checks {{ name {statuses} }} }} }}"
    checks = of_asset(url, "day_ahead_schedule", fields)["assetChecksOrError"]["checks"]
    return {check["name"]: by_day(check["partitionStatuses"]) for check in checks}


def test_read_only_shows_a_site_with_a_typo_and_launches_nothing(tiny):
    register(tiny.home, tiny.site, tiny.path)
    tiny.path.write_text(tiny.path.read_text().replace("load_limit_mw", "load_limt_mw"))
    place = 'repositoryLocationName: "dc_platform", repositoryName: "__repository__"'
    with serving(tiny, "--read-only") as (ui, url):
        schedule = (
            f'scheduleOrError(scheduleSelector: {{{place}, scheduleName: "plan_tiny_daily"}})'
        )
        for shown in (
            ask(url, f"{{ {schedule} {{ ... on Schedule {{ description }} }} }}"),
            of_asset(url, "day_ahead_schedule", "description"),
        ):
            assert (
                "load_limt_mw: unknown key; did you mean `load_limit_mw`?" in shown["description"]
            )
        launch = f'launchRun(executionParams: {{selector: {{{place}, jobName: "publish_marts"}}}})'
        assert ask(url, f"mutation {{ {launch} {{ __typename }} }}") == {
            "__typename": "UnauthorizedError"
        }
        assert not any("daemon" in command for command in members_of(ui))


def test_a_port_that_is_taken_exits_with_2(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        said = cli(Home(tmp_path), "ui", "--port", taken.getsockname()[1], status=2).stderr
    assert "--port" in said
    assert "Starting" not in said
