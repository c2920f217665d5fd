"""The search's parts, each by itself. Whole solves are in `test_properties`."""

import numpy as np
import pytest

from benchmarks.generate import Recipe, generate_day
from benchmarks.literal import solve_literal
from dc_platform.optimization.formulas import Numbers
from dc_platform.optimization.model.assembly import DayModel
from dc_platform.optimization.search.branch_and_cut import solve_root
from dc_platform.optimization.search.choices import Choices
from dc_platform.optimization.search.dive import dive
from dc_platform.optimization.search.points import Columns, Points
from dc_platform.optimization.search.program import Program, new_highs, set_options
from dc_platform.optimization.search.progress import Progress
from dc_platform.optimization.search.relaxation import Relaxation

from .builders import random_instance, tiny

SLOW_AT_A_PRICE = {"compute": {"dvfs_levels": [0.8, 1.0]}, "penalties": {"dvfs_usd_per_hour": 1000}}


def choices_of(day):
    return Choices(Relaxation(DayModel(day).problem))


def test_a_dive_turns_the_choice_that_rounding_gets_wrong():
    # Level 0.98 would fit under 9.9 MW. The nearest level breaches by 0.1 MW, at $1,000.
    # Level 0.8 draws 9 MW, and costs $200 for the slowdown.
    choices = choices_of(tiny([10, 10], grid={"load_limit_mw": [9.9, 100]}, **SLOW_AT_A_PRICE))
    solve_root(choices, progress := Progress(1))
    dive(choices, progress)
    assert progress.value_usd == pytest.approx(-(9 + 10) * 10 - 200)


@pytest.mark.parametrize("seed", [46, 201, 244, 609])
def test_a_dive_gets_past_an_impossible_batch(seed):
    day = random_instance(seed)
    solve_root(choices := choices_of(day), progress := Progress(0))
    dive(choices, progress)
    assert -np.inf < progress.value_usd <= solve_literal(day).operating_value_usd + 0.01


def test_blame_is_what_freeing_a_choice_could_gain():
    # Slowing by 0.2 costs $200 and saves 1 MWh: $300 in the first hour, and $10 in the second.
    choices = choices_of(tiny([300, 10], **SLOW_AT_A_PRICE))
    modes, levels = choices.kinds
    held = np.zeros(choices.count)
    held[levels.span] = 0.8
    assert choices.complete(held)
    blame_usd = choices.blame_usd()
    assert blame_usd[levels.span] == pytest.approx([0, 200 - 10])
    assert not blame_usd[modes.span].any()


@pytest.mark.parametrize("seed", range(40))
def test_a_rows_coefficients_give_what_its_formula_does(seed):
    problem, rng = DayModel(random_instance(seed)).problem, np.random.default_rng(seed)
    program = Program(problem, np.inf)
    columns, values = Columns(problem, program), rng.uniform(0, 5, len(program.variables))
    steps, scenarios = np.indices((problem.step_count, problem.scenario_count)).reshape(2, -1)
    numbers = Numbers(values, columns.of)
    for family in problem.families:
        is_in = np.isin(steps, family.steps)
        at = Points(columns, steps[is_in], scenarios[is_in])
        rows = at.linear(family.formula(at)).at_most_zero()
        # Each positive part is as low as its floors allow.
        values = np.pad(values, (0, len(program.variables) - len(values)))
        for floor in columns.floors:
            values[floor.columns[-1]] += max(
                values[floor.columns] @ floor.coefficients - floor.upper, 0
            )
        expected = numbers.everywhere(family.formula) * np.ones((1, problem.scenario_count))
        found = [values[row.columns] @ row.coefficients - row.upper for row in rows]
        assert found == pytest.approx(expected[steps[is_in], scenarios[is_in]], abs=1e-6)


def test_a_blend_builds_the_scenario_rows_that_it_breaks():
    # Each MW earns $10, so only the hardware limit slows the servers.
    day = tiny([-10], compute={"dvfs_levels": [0.8, 1.0], "hardware_limit_mw": 9.5})
    relaxation = choices_of(day).relaxation
    assert relaxation.program.solve() == pytest.approx(10 * 10)
    relaxation.add_likely_rows(relaxation.program.values())
    assert relaxation.program.solve() == pytest.approx(10 * 9.5)


@pytest.mark.parametrize("seed", range(4))
def test_the_duals_add_up_to_the_value_though_rows_were_unloaded_on_the_way(seed):
    relaxation = choices_of(generate_day(Recipe(steps=48, scenarios=20), seed)).relaxation
    value_usd, values = relaxation.solve_fully()
    program = relaxation.program
    assert len(program.loaded) < len(program.pool) - 100
    slopes = program.slopes()
    from_rows_usd = program.duals() @ program.pool.activity(values)
    assert from_rows_usd + slopes.usd_per_unit @ slopes.values == pytest.approx(value_usd, abs=0.01)


def test_an_option_that_highs_refuses_is_named_once(caplog):
    for _ in range(2):
        set_options(new_highs(), {"presolve": "off", "renamed_since": 1})
    assert ["refuses the option renamed_since" in line for line in caplog.messages] == [True]
