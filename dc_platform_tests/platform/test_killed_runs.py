"""Which runs are marked as failed. `test_faults.py` kills the commands themselves."""

import os
import shutil
import socket

import dagster as dg

from dc_platform.definitions import killed_runs
from dc_platform.definitions.build import assemble, mark_killed_runs
from dc_platform.definitions.killed_runs import claim_run, fail_killed_runs
from dc_platform.home import Home
from dc_platform.warehouse.connection import Warehouse

STARTED, FAILURE = dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.FAILURE


def start(home, instance):
    run = instance.add_run(dg.DagsterRun("plan", status=STARTED))
    claim_run(home, run.run_id)
    return run.run_id


def die(run_id):
    """Frees the claim, as the operating system does."""
    [path] = [path for path in killed_runs._claims if path.name == run_id]
    killed_runs._claims.pop(path).release()


def test_the_sensor_marks_a_dead_run_and_not_a_live_one(tmp_path, instance):
    home = Home(tmp_path)
    dead, alive = start(home, instance), start(home, instance)
    die(dead)
    resources = assemble(home).resources
    with dg.build_sensor_context(instance=instance, resources=resources) as context:
        mark_killed_runs(context)
    assert [instance.get_run_by_id(each).status for each in (dead, alive)] == [FAILURE, STARTED]


def test_a_run_of_another_host_or_home_is_never_marked(tmp_path, instance, monkeypatch):
    home = Home(tmp_path / "home")
    alive = start(home, instance)
    copy = Home(shutil.copytree(home.root, tmp_path / "copy"))
    assert fail_killed_runs(copy, instance) == []
    assert fail_killed_runs(Home(tmp_path / "unrelated"), instance) == []
    die(alive)  # which is how a lock may look through a network drive
    monkeypatch.setattr(socket, "gethostname", lambda: f"not-{os.uname().nodename}")
    assert fail_killed_runs(home, instance) == []
    assert instance.get_run_by_id(alive).status == STARTED


def test_a_worker_claims_its_run_and_one_that_ended_well_stays_so(tmp_path, instance):
    @dg.asset
    def anything(warehouse: dg.ResourceParam[Warehouse]):
        pass

    home = Home(tmp_path)
    parts = dg.Definitions(assets=[anything], jobs=[dg.define_asset_job("job")])
    job = assemble(home, parts).resolve_job_def("job")
    run_id = job.execute_in_process(instance=instance).run_id
    die(run_id)
    assert fail_killed_runs(home, instance) == []
    assert instance.get_run_by_id(run_id).is_success
    assert not list(home.root.rglob(f"{run_id}*"))
