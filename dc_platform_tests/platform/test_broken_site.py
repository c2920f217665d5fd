"""A site whose file cannot be read stays in Dagster, and fails with the reason."""

import shutil

import dagster as dg
import pytest

from dc_platform.days import today
from dc_platform.definitions import defs
from dc_platform.definitions.site_assets import QUIET
from dc_platform.errors import InputError
from dc_platform.home import HOME_VARIABLE
from dc_platform.runtime.registry import SITES_VARIABLE, known_sites, register
from dc_platform.site import load_site
from dc_platform_tests.sites import ZONE, TinySite


def misspell(tiny):
    """Returns what the command line would say."""
    register(tiny.home, tiny.site, tiny.path)
    tiny.path.write_text(tiny.path.read_text().replace("load_limit_mw", "load_limt_mw"))
    with pytest.raises(InputError, match="load_limt_mw") as refused:
        load_site(tiny.path)
    return str(refused.value)


@pytest.fixture(autouse=True)
def _sites_of_the_home(tiny, monkeypatch):
    monkeypatch.setenv(HOME_VARIABLE, str(tiny.home.root))
    monkeypatch.delenv(SITES_VARIABLE, raising=False)


def test_its_job_fails_with_the_command_lines_message_and_sends_its_alert(tiny, alerts, instance):
    tiny.change(alerts={"webhook_variable": "HOOK"})
    message, definitions, now = misspell(tiny), defs(), today(ZONE)

    assert message in definitions.resolve_schedule_def("plan_tiny_daily").description
    job = definitions.resolve_job_def("plan_tiny")
    with pytest.raises(dg.Failure) as failed:
        job.execute_in_process(QUIET, instance, partition_key=str(now))
    assert failed.value.description == message
    assert [(a["event"], message in a["text"]) for a in alerts] == [("failed_day", True)]
    assert tiny.rows("select count(*) from plans") == [(1,)]
    with pytest.raises(dg.Failure, match="load_limt_mw"):
        definitions.resolve_sensor_def("read_site_files")(warehouse=tiny.warehouse)


def test_it_does_not_hide_the_others(tiny, tmp_path, monkeypatch):
    other, never_read = TinySite(tmp_path / "other", name="other"), tmp_path / "new.toml"
    message = misspell(tiny)
    never_read.write_text("oops")
    monkeypatch.setenv(SITES_VARIABLE, f"{tiny.path}:{other.path}:{never_read}")
    known = known_sites(tiny.home)
    assert {site.name for site in known.sites} == {"tiny", "other"}
    assert list(known.faults) == ["tiny", str(never_read)]
    assert known.faults["tiny"] == message


def test_a_home_of_an_earlier_release_knows_the_site_by_its_last_plan(tiny):
    site = tiny.site
    misspell(tiny)
    shutil.rmtree(tiny.home.folder("sites"))
    assert [(each.name, each.first_day) for each in known_sites(tiny.home).sites] == [
        (site.name, site.first_day)
    ]
