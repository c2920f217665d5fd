import dagster as dg
import pytest
from typer.testing import CliRunner

from dc_platform.cli import app
from dc_platform.cli.study import parse_list
from dc_platform.definitions import launch, studies
from dc_platform.definitions.instance import STARTED_IN_VARIABLE, open_instance
from dc_platform.errors import InputError
from dc_platform.home import HOME_VARIABLE
from dc_platform.studies.catalog import STUDIES
from dc_platform.studies.sizing import capital_usd_per_day
from dc_platform_tests.platform.processes import called, marts
from dc_platform_tests.sites import D1, D2, D3, TinySite, evening_peak
from dc_platform_tests.studies.tools import CUBE


def test_a_study_prints_its_answer_and_exits_with_1_for_a_day_left_out(tmp_path):
    name = "it's [b]tiny"
    tiny = TinySite(
        tmp_path, name=name, price=lambda at: None if at.date() == D2 else evening_peak(at)
    )
    ranges = ("--product", CUBE, "--units", "1-2", "--cycle-limits", "1", "--discount-rates", "0")
    done = called(
        tiny.home, "study", "sizing", tiny.path, "--from", D1, "--to", D3, *ranges, status=1
    )
    assert f"sizing of {name}, 2025-06-01, 2025-06-03" in done.stdout
    assert "the best is 2 x Cube (2 MWh), cycle limit 1: it nets $60 in cash" in done.stdout
    assert "having failed: 2025-06-02." in done.stdout
    assert "2025-06-02  failed: " in done.stderr
    assert marts(tiny.home, "select units, days from marts.battery_sizing") == [(1, 2), (2, 2)]
    with open_instance(tiny.home) as instance:
        assert [run.job_name for run in instance.get_runs()] == ["study_sizing"]


@pytest.mark.parametrize("name", STUDIES)
def test_the_launchpad_offers_each_option_with_its_default(name, tmp_path):
    study, home = STUDIES[name], TinySite(tmp_path).home
    definitions = launch.assemble(home, studies.study_definitions([]))
    required = {"site": "tiny", "first_day": str(D1), "last_day": str(D2)}
    job = definitions.resolve_job_def(studies.job_name(study))
    [op] = dg.validate_run_config(job, studies.run_config(study, required))["ops"].values()
    assert (
        op["config"].items()
        >= study.options.model_construct().model_dump(exclude_none=True).items()
    )


def test_a_run_from_the_launchpad_keeps_its_answer_or_names_its_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(studies, "publish_marts", lambda warehouse: None)
    monkeypatch.setattr(studies, "read_answer", lambda home, run: [run.heading])
    tiny, study = TinySite(tmp_path), STUDIES["workload"]
    definitions = launch.assemble(tiny.home, studies.study_definitions([]))
    job = definitions.resolve_job_def(studies.job_name(study))
    monkeypatch.setenv(STARTED_IN_VARIABLE, str(tmp_path.parent))
    config = {
        "site": f"{tmp_path.name}/site.toml",  # from where `ui` was started
        "first_day": str(D1),
        "last_day": str(D1),
        "load_scales": [0.5],
    }

    *tables, event = job.execute_in_process(
        studies.run_config(study, config)
    ).get_asset_materialization_events()
    assert dg.AssetKey(["studies", "study_results"]) in [each.asset_key for each in tables]
    metadata = event.materialization.metadata
    assert (metadata["solved"].value, metadata["answer"].value[:16]) == (2, "workload of tiny")
    for wrong, reason in [
        ({"site": "elsewhere"}, "neither a site file nor a known site"),
        ({"last_day": "June"}, "is not a day"),
        ({"load_scales": [-1.0]}, "load-scales: must be greater than 0"),
    ]:
        with pytest.raises(dg.Failure, match=reason):
            job.execute_in_process(studies.run_config(study, config | wrong))


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["size"], "no study 'size'; the studies are sizing, "),
        (["dvfs", "--units", "3"], "units: is not an option of the dvfs study"),
        (["sizing", "--units", "0-2"], "units: must be greater than or equal to 1, not 0"),
        (["sizing", "--units", "1.5"], "units: must be a valid integer"),
        (["sizing", "--units", "5-1"], "units: cannot read '5-1'"),
        (["sizing", "--units", "none"], "units: List should have at least 1 item"),
        (["sizing", "--discount-rates", "7"], "discount-rates: must be less than 1, not 7"),
        (["sizing", "--cycle-limits", "nan"], "cycle-limits: must be"),
        (["sizing", "--product", "Megapack"], "must be 'Megapack 2XL', "),
        (["sizing", "--product", "Cube,1,1,1,91"], "a round trip of 0 to 1"),
        (["sizing", "--product", CUBE, "--product", CUBE], "the same name"),
        (["dvfs", "--levels", "4", "--spans", "0.1"], "levels: must be odd"),
        (["dvfs", "--levels", "3,5"], "spans: give one for all"),
        (["interconnection", "--fixed-shares", "60"], "fixed-shares: must be less than 1"),
        (["levers", "--from", "2025-05-01"], "before the site's `first_day`"),
    ],
)
def test_a_wrong_call_is_refused_before_any_work(tmp_path, arguments, reason):
    tiny, (name, *options) = TinySite(tmp_path), arguments
    call = ["study", name, str(tiny.path), "--from", str(D1), "--to", str(D1), *options]
    error = CliRunner().invoke(app, call, env={HOME_VARIABLE: str(tiny.home.root)}).exception
    assert isinstance(error, InputError)
    assert reason in str(error)
    assert not tiny.home.warehouse.exists()


def test_lists_take_numbers_and_spans():
    assert parse_list("units", "1-3, 10,2.5e1") == [1, 2, 3, 10, 25]


def test_the_capital_charge_is_the_papers():
    # Section V-B: 20 units at $1M add $7,756 a day, for a net $2,584 at 7% and $1,320 at 10%.
    assert capital_usd_per_day(20e6, 0.07, 20) == pytest.approx(7756 - 2584, abs=1)
    assert capital_usd_per_day(20e6, 0.10, 20) == pytest.approx(7756 - 1320, abs=1)
