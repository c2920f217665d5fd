"""A job's name never meets one that plans derive for work that is carried over."""

import pytest

from dc_platform.errors import InputError
from dc_platform.sources.files import read_jobs
from dc_platform_tests.platform.processes import cli_in_process
from dc_platform_tests.sites import D1, D2, D3, TinySite, errors

HEADER = "name,day,release,deadline,work_mwh,max_rate_mw\n"
OVERDUE, FROM_D1 = "train (overdue)", f"train (from {D1})"


def site_with(folder, name, day, train_day, train_deadline, carry_over):
    """`train` has more work than it can do by its deadline."""
    tiny = TinySite(
        folder, span=(8, 3), compute={"jobs": "jobs.csv"}, operations={"carry_over": carry_over}
    )
    rows = f"train,{train_day},22:00,{train_deadline},20,1\n{name},{day},00:00,24:00,1,1\n"
    tiny.write("jobs.csv", HEADER + rows)
    return tiny


@pytest.mark.parametrize(
    "case",
    [
        (OVERDUE, "", D1, "24:00", True),
        (OVERDUE, D3, D1, "24:00", True),
        (OVERDUE, D2, "", "24:00", True),
        (FROM_D1, "", "", "06:00+1", False),
        (FROM_D1, D2, D1, "06:00+1", True),
        (FROM_D1, D3, D1, "06:00+2", False),
    ],
)
def test_check_and_run_refuse_a_name_that_can_clash(tmp_path, case):
    tiny = site_with(tmp_path, *case)
    advice = r"jobs.csv, row 3: .* from job 'train'; rename it, such as to 'train (overdue|from 2)"
    with pytest.raises(InputError, match=advice):
        cli_in_process(tiny.home, "check", tiny.path)
    with pytest.raises(InputError, match=advice):
        tiny.run(D1)


@pytest.mark.parametrize(
    "case",
    [
        (OVERDUE, "", "", "24:00", False),  # nothing is carried over
        (OVERDUE, D1, D1, "24:00", True),  # over before `train` can be late
        ("test (overdue)", "", "", "24:00", True),
        (FROM_D1, "", "", "24:00", True),  # `train` ends with its day
        (FROM_D1, "", D2, "06:00+1", True),
        (FROM_D1, D1, D1, "06:00+1", True),
        (FROM_D1, D3, D1, "06:00+1", True),
        ("train (from 2025-13-45)", "", "", "06:00+1", True),
    ],
)
def test_a_name_that_cannot_clash_is_planned(tmp_path, case):
    tiny = site_with(tmp_path, *case)
    tiny.change(battery=None, scenarios={"count": 1})
    assert errors(tiny.run(D1, D3)) == {}
    assert case[0] in tiny.warehouse.read("select job from plan_jobs")["job"]


def test_a_derived_name_may_itself_be_derived_from(tmp_path):
    rows = "a (overdue),,00:00,24:00,1,1\na (overdue) (overdue),,00:00,24:00,1,1\n"
    (tmp_path / "jobs.csv").write_text(HEADER + rows)
    with pytest.raises(InputError, match=r"from job 'a \(overdue\)'"):
        read_jobs(str(tmp_path / "jobs.csv"), carry_over=True)
