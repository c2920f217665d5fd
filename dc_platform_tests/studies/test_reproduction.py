import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from dc_platform.cli import app
from dc_platform.errors import InputError
from dc_platform.home import HOME_VARIABLE
from dc_platform.optimization import load_instance
from dc_platform.studies import recipe, reproduction, sizing
from dc_platform.studies.changes import Changes
from dc_platform.studies.reproduction import Figure
from dc_platform.studies.store import instance_key
from dc_platform_tests.optimization.builders import battery, solved, tiny
from dc_platform_tests.shared import SHARED, needs_shared
from dc_platform_tests.studies.tools import as_day


def write_trace(folder, values, hours=None, header="Hour,Total_Utilization_MW"):
    lines = [f"{hour},{value}" for hour, value in zip(hours or range(999), values, strict=False)]
    (folder / "trace.csv").write_text("\n".join([header, *lines]) + "\n")
    return str(folder / "trace.csv")


def test_the_command_prints_our_figures_beside_the_papers(tmp_path, monkeypatch):
    monkeypatch.setattr(recipe, "_SCENARIOS", 3)
    monkeypatch.setattr(reproduction, "PAPER_DAYS", 1)
    call = ["reproduce", write_trace(tmp_path, [8] * 48), "--days", "1", "--gap-usd", "500"]
    output = CliRunner().invoke(app, call, env={HOME_VARIABLE: str(tmp_path)}).stdout
    lines = {line.split("  ")[0]: line.split() for line in output.splitlines()}
    *_, paper, ours, _, _, _, _, met = lines["Operating value, no battery"]
    # So light a load is far from the paper's: 49 MW and 340 MWh of jobs at about $80.
    assert (paper, met) == ("-176278", "NO")
    assert int(ours) == pytest.approx(-(48.8 * 24 + 340) * 78, rel=0.05)
    assert "Value added, 20 x Megapack 3" in lines
    assert "Solved 25 instances" in output


@pytest.mark.parametrize(
    ("trace", "reason"),
    [
        ({"values": [13] * 30}, "30 hours, which are not whole days"),
        ({"values": [80] * 24}, "give the trace unscaled"),
        ({"values": [13] * 24, "hours": range(1, 25)}, "must count 0, 1, 2"),
        ({"values": [13] * 23 + [-1]}, "is negative"),
        ({"values": [13] * 23 + [""]}, "Total_Utilization_MW"),
        ({"values": [13] * 24, "header": "Hour,price"}, "has no column"),
    ],
)
def test_a_wrong_trace_is_refused(tmp_path, trace, reason):
    with pytest.raises(InputError, match=reason):
        recipe.read_trace(write_trace(tmp_path, **trace))


def test_a_days_draws_depend_on_the_seed_and_its_place_alone():
    def draw(days, seed):
        return recipe.benchmark_days(np.full((days, 24), 80.0), seed)

    first, second = draw(2, seed=0)
    assert first.instance == draw(1, seed=0)[0].instance
    assert second.instance != first.instance != draw(1, seed=1)[0].instance
    assert first.draw_fresh(50) != first.instance.scenarios


def test_the_full_grid_has_the_papers_fleets():
    [day] = days = recipe.benchmark_days(np.full((1, 24), 80.0), seed=0)
    variants = sizing.design(sizing.SizingOptions(), days).variants
    assert (
        len({instance_key(each.changes.apply(day), "highs") for each in variants}) == 1 + 2 * 20 * 4
    )


def test_the_authors_rules_look_at_the_schedule_with_no_service_called():
    # Called in full, an offer to absorb fills the battery for free, and the schedule empties it.
    keys = {"battery": battery(4, 4), "scenarios": [{"ramp_absorb_deployed": 1}]}
    day = as_day(tiny([20, 100], prices={"ramp_absorb": [5, 0]}, **keys))
    ours, theirs = (solved(Changes(holds_uncalled=rule).apply(day)) for rule in (False, True))
    assert (ours.steps.ramp_absorb_mw[0], ours.steps.discharge_mw[1]) == pytest.approx((4, 4))
    assert theirs.steps.discharge_mw[1] == pytest.approx(theirs.steps.charge_mw[0])
    depletion = reproduction._scheduled_depletion(day.instance.battery, day, ours)
    assert depletion == {"scheduled_depletion_usd": pytest.approx(4 * 60)}


def test_a_figure_is_held_to_its_tolerance():
    assert Figure("", -100, -100.9, tolerance=0.01).agrees
    assert Figure("", -100, -98.9, tolerance=0.01).agrees is False
    assert Figure("", 0.01, 0.021, is_rate=True).agrees is False
    assert Figure("", -100, -100).agrees is None


@needs_shared
def test_the_recipe_is_the_published_one():
    hourly = pl.read_csv(SHARED / "data/paper/hourly_recipe.csv", infer_schema_length=None)
    ours = {
        "reserve_deployed_low": recipe.RESERVE_DEPLOYED_LOW,
        "ramp_absorb_chance": recipe.ABSORB_CHANCE,
        "ramp_inject_chance": recipe.INJECT_CHANCE,
    }
    for product, (low, width) in recipe.PRICE_BANDS.items():
        ours |= {f"{product}_low": low, f"{product}_high": low + width}
    for column in hourly.drop("hour"):
        assert ours[column.name] == pytest.approx(column.to_numpy(), abs=1e-4)


@needs_shared
def test_a_day_is_the_published_case_but_for_its_draws():
    trace = recipe.read_trace(str(SHARED / "data/paper/hourly_aggregated_utilization.csv"))
    ours = recipe.benchmark_days(trace, seed=0)[21].instance
    case = load_instance(SHARED / "cases/bench_paper_day.json")
    assert (ours.jobs, ours.battery, ours.penalties) == (case.jobs, case.battery, case.penalties)
    for section in ("grid", "compute"):
        for key, value in getattr(case, section):
            assert getattr(getattr(ours, section), key) == pytest.approx(value)
    for key in case.scenarios[0].model_dump(exclude_defaults=True):
        mine, theirs = (np.array([dict(s)[key] for s in day.scenarios]) for day in (ours, case))
        assert (mine.mean(), mine.std()) == pytest.approx((theirs.mean(), theirs.std()), rel=0.1)
