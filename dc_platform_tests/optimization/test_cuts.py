"""A cut must remove the blend that it was made for, and no real plan."""

import numpy as np
import pytest

from benchmarks.generate import Recipe, generate_day
from benchmarks.literal import solve_literal
from dc_platform.optimization.model.assembly import DayModel
from dc_platform.optimization.search import cuts
from dc_platform.optimization.search.choices import Choices
from dc_platform.optimization.search.gomory import Vertex
from dc_platform.optimization.search.lift_and_project import ShortRows
from dc_platform.optimization.search.relaxation import Relaxation

from .builders import random_instance, solved


def lift_and_project(program, blend, splits):
    rows = ShortRows(program, blend)
    return {split: cut for split, sides in splits.items() if (cut := rows.cut(sides))}


def gomory(program, blend, splits):
    return Vertex(program, blend).cuts(splits)


@pytest.mark.parametrize("find", [gomory, lift_and_project])
@pytest.mark.parametrize("seed", range(3))
def test_no_plan_with_whole_choices_gets_past_a_cut(seed, find):
    day = generate_day(Recipe(steps=12, scenarios=8, jobs=2, ramp_limit_mw_per_hour=2), seed)
    choices = Choices(relaxation := Relaxation(DayModel(day).problem))
    (_, blend), program = relaxation.solve_fully(), relaxation.program
    targets, distances = choices.neighbours(blend)
    blended = np.flatnonzero(distances.min(axis=0)[: choices.count] > 0.01)
    made = find(program, blend, {split: choices.sides(split, targets) for split in blended})
    assert made
    for split, (coefficients, least) in made.items():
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
