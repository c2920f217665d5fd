"""A cut must remove the blend that it was made for, and no real plan."""

import numpy as np
import pytest

from benchmarks.generate import Recipe, generate_day
from benchmarks.literal import solve_literal
from dc_platform.optimization.model.assembly import DayModel
from dc_platform.optimization.search import cuts
from dc_platform.optimization.search.branch_and_cut import solve_root
from dc_platform.optimization.search.choices import Choices
from dc_platform.optimization.search.lift_and_project import ShortRows
from dc_platform.optimization.search.progress import Progress
from dc_platform.optimization.search.relaxation import Relaxation

from .builders import random_instance, solved


@pytest.mark.parametrize("seed", range(3))
def test_no_plan_with_whole_choices_gets_past_a_lift_and_project_cut(seed):
    day = generate_day(Recipe(steps=12, scenarios=8, jobs=2, ramp_limit_mw_per_hour=2), seed)
    choices = Choices(relaxation := Relaxation(DayModel(day).problem))
    blend, program = solve_root(choices, Progress(0)), relaxation.program
    targets, distances = choices.neighbours(blend)
    rows, blended = ShortRows(program, blend), np.flatnonzero(distances.min(axis=0) > 0.01)
    found = [(n, rows.cut(choices.sides(n, targets))) for n in blended[blended < choices.count]]
    made = [(split, *cut) for split, cut in found if cut]
    assert made
    for split, coefficients, least in made:
        assert coefficients @ blend < least - 1e-5
        program.set_gains(-coefficients)
        for side in (0, 1):
            limits = choices.widest.copy()
            limits[1 - side, split] = targets[side, split]
            choices.restrict(limits)
            while (most := program.solve()) > -np.inf:
                if not program.load_broken_rows(program.values()):
                    break
            assert -most >= least - 1e-6


@pytest.mark.parametrize("seed", range(800, 830))
def test_lift_and_project_cuts_alone_leave_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(cuts, "_MANY_BLENDS", 0)
    monkeypatch.setattr(cuts.Vertex, "cuts", lambda *_: {})
    instance = random_instance(seed)
    oracle_usd = solve_literal(instance).operating_value_usd
    assert solved(instance).operating_value_usd == pytest.approx(oracle_usd, abs=0.05)
