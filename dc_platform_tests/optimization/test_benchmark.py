"""The benchmark compares values as well as times."""

import pytest
import typer

from benchmarks.__main__ import main
from benchmarks.literal import Outcome
from benchmarks.timing import disagreements

from .builders import random_instance, solved, tiny


def test_a_folder_is_solved_both_ways(tmp_path, capsys):
    (tmp_path / "small.json").write_text(random_instance(1).model_dump_json())
    with pytest.raises(typer.Exit) as ended:
        main(tmp_path)
    assert ended.value.exit_code == 0
    printed = capsys.readouterr().out
    assert "| small |" in printed
    assert "Geometric mean of the 1 of 1 days" in printed


def test_a_plan_past_the_other_sides_bound_is_a_disagreement():
    plan = solved(tiny([20]))
    assert disagreements(plan, Outcome(-205, -195, is_proven=True)) == []
    assert "beats the bound by 10.00" in disagreements(plan, Outcome(-190, -190, True))[0]
    assert "beats the literal bound by 10.00" in disagreements(plan, Outcome(None, -210, False))[0]
