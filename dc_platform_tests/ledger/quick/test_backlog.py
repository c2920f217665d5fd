"""The work that a day opens with."""

import pytest

from dc_platform.core.work import as_job, independent_work, pool_overdue, runs, with_overruns
from dc_platform.days import DAY, OperatingDay
from dc_platform.errors import DayError
from dc_platform.ledger.backlog import job_of, rows_to_keep
from dc_platform_tests.ledger.quick.paper import Paper, at, job, run
from dc_platform_tests.ledger.sites import near
from dc_platform_tests.sites import D1, D2, D3, D4, ZONE

SECOND = OperatingDay(D2, ZONE, 60)


def work_mwh(opening, variant="site"):
    state = opening.states[variant]
    return {each.name_on(state.day): round(each.work_mwh, 6) for each in state.backlog}


def test_a_day_has_the_runs_that_are_open_in_it_and_alone_its_share_of_each():
    rows = [
        job("night", 22, 30, 8, rate_mw=3, weight=5),
        job("ended", 0, 24, 1, D1),
        job("tomorrow", 0, 5, 1, D3),
        job("at once", 0, 0, 1, D2),
        job("long", 12, 60, 20, D1),
    ]
    assert list(runs(rows, SECOND)) == [
        run("night", D1, 8, (22, 30), 3, 5),
        run("night", D2, 8, (22, 30), 3, 5),
        run("at once", D2, 1, (0, 0)),
        run("long", D1, 20, (12, 60)),
    ]
    assert [each.work_mwh for each in independent_work(rows, SECOND)] == near([6, 2, 1, 10])


def test_a_jobs_overdue_runs_become_one_that_is_due_at_once():
    waiting, unreleased = run("a", D2, 4), run("b", D2, 1, (0, 0))
    work = [waiting, run("a", None, 2), run("a", D1, 3, (0, 12)), unreleased]
    due_now = {"release": at(D2, 0), "deadline": at(D2, 0)}
    pooled = run("a", None, 5).model_copy(update=due_now)
    assert pool_overdue(work, at(D2, 0)) == [pooled, waiting, unreleased]


@pytest.mark.parametrize(
    ("work", "price", "deferrable_mwh"),
    [
        (run("a", D2, 30, (12, 36)), 40, 15),  # an even pace leaves half
        (run("a", D2, 20, (12, 36)), 40, 12),  # half of what tomorrow's 12 hours could do
        (run("a", D2, 5, (12, 36)), 40, 5),
        (run("a", D1, 90, (0, 60)), 40, 24),  # no more than they can do
        (run("a", D2, 5, (12, 36)), None, 0),
        (run("a", D2, 5, (12, 24)), 40, 0),
    ],
)
def test_work_may_wait_as_far_as_later_days_can_be_counted_on(work, price, deferrable_mwh):
    told = as_job(work, SECOND, price)
    assert (told.release_hour, told.work_mwh) == (12 if work.origin == D2 else 0, work.work_mwh)
    assert told.deferrable_mwh == near(deferrable_mwh)
    assert told.deferred_usd_per_mwh == (40 if deferrable_mwh else 0)


def test_a_plan_keeps_the_rows_that_may_still_run_or_are_owed():
    ages = {"owed": 40, "old": 33, "recent": 32, "today": -1, "tomorrow": -2}
    rows = [job("daily", 0, 1, 1), *(job(n, 0, 1, 1, D1 - age * DAY) for n, age in ages.items())]
    kept = rows_to_keep(rows, D1, D2, {"owed"})
    assert [row.name for row in kept] == ["daily", "owed", "recent", "today"]


def test_less_work_comes_off_its_own_run_then_older_ones_and_never_off_a_later_one():
    work = [run("a", D3, 9), run("a", D2, 4), run("b", D1, 1), run("a", None, 2)]
    left, short_mwh = with_overruns(work, [run("a", D2, -3)])
    assert ([each.work_mwh for each in left], short_mwh) == ([9, 1, 1, 2], 0)
    left, short_mwh = with_overruns(work, [run("a", D2, -8), run("b", D1, -1.5), run("c", D1, 0.5)])
    assert ([each.work_mwh for each in left], short_mwh) == ([9, 0, 0, 0, 0.5], 2.5)


def test_edits_of_the_jobs_file_reach_released_work_with_a_warning():
    names = ("same", "grown", "shrunk", "spent", "deleted")
    paper = Paper(*(job(name, 0, 48, 10, D1) for name in names))
    paper.live(D1, jobs={name: {5: 2} for name in names})
    sizes_mwh = {"same": 10, "grown": 10.5, "shrunk": 2.5, "spent": 1, "dated": 6}
    paper.jobs = [job(name, 0, 48, mwh, D1) for name, mwh in sizes_mwh.items()]
    paper.jobs.append(job("daily", 22, 30, 8))
    opening = paper.opening(D2)
    left_mwh = {"same": 8, "grown": 8.5, "shrunk": 0.5, "dated": 6, "daily": 6}
    expected = {f"{name} (from {D1})": mwh for name, mwh in left_mwh.items()} | {"daily": 8}
    assert work_mwh(opening) == work_mwh(opening, "no_battery") == expected
    assert opening.states["site"].withdrawn == [run("deleted", D1, 2)]
    changes = [("grown", 8.5, 8), ("shrunk", 0.5, 8), ("spent", 0, 8), ("dated", 6, 0)]
    assert opening.warnings == [
        *(
            f"the jobs file changed: '{name} (from {D1})' now has {now:.1f} MWh to do, not {was}.0"
            for name, now, was in [*changes, ("daily", 6, 0)]
        ),
        f"'deleted (from {D1})' is no longer in the jobs file, so its 8.0 MWh are cancelled",
    ]


def test_days_without_a_plan_add_their_jobs_to_the_overdue_work():
    paper = Paper(job("night", 22, 30, 8), job("day", 0, 12, 3))
    paper.live(D1, jobs={"night": {23: 2}})
    opening = paper.opening(D4)
    assert opening.states["site"].withdrawn == []
    assert work_mwh(opening) == {
        "night (overdue)": 6 + 6 + 8,
        "day (overdue)": 9,
        f"night (from {D3})": 8,
        "night": 8,
        "day": 3,
    }
    assert opening.warnings == [
        f"there is no plan for {D2} to {D3}; where telemetry does not say otherwise, the battery "
        "is taken to have idled then and the jobs to have waited"
    ]


def test_overdue_work_takes_its_jobs_latest_row_and_goes_with_its_last():
    paper = Paper(job("a", 0, 12, 3, D1), job("b", 0, 12, 4, D1), job("c", 0, 30, 5, D1))
    paper.live(D1)
    paper.jobs = [
        job("a", 0, 12, 3, D1),
        job("a", 0, 12, 1, D2, rate_mw=7, weight=3),
        job("a", 0, 12, 1, D4, rate_mw=9),
        job("c", 0, 12, 1, D4),
    ]
    opening = paper.opening(D2)
    assert work_mwh(opening) == {"a (overdue)": 3, "a": 1}
    overdue = opening.states["site"].backlog[0]
    assert (overdue.max_rate_mw, overdue.weight, overdue.deadline) == (7, 3, at(D2, 0))
    assert [each.split(" is no longer")[0] for each in opening.warnings] == [
        "'b (overdue)'",
        f"'c (from {D1})'",
    ]


def test_a_restart_cancels_the_backlog_and_keeps_the_share_of_jobs_in_progress():
    paper = Paper(job("long", 0, 96, 40, D1), job("short", 0, 12, 0.5, D1))
    paper.live(D1, jobs={"long": {0: 2}})
    opening = paper.plan(D2, afresh=True)
    assert (work_mwh(opening), opening.continues) == ({f"long (from {D1})": 30}, False)
    assert opening.warnings == ["the 38.5 MWh of work left by earlier days are not carried"]
    assert paper.booked("cancelled_mwh", book="planned") == near([0, 8.5])


def test_a_reading_changes_both_backlogs_by_its_difference_from_the_plan_at_that_moment():
    paper = Paper(job("a", 0, 48, 10, D1), job("b", 0, 12, 2), job("c", 20, 48, 1, D1))
    paper.read(D1, 0.5, job="a", unfinished_mwh=99)
    paper.read(D1, 2.25, job="a", unfinished_mwh=6)  # the plan had done 4.5, so 0.5 more
    paper.read(D1, 20, job="c", unfinished_mwh=3)  # its only run, which starts now, has grown
    paper.live(D1, jobs={"a": {0: 2, 1: 2, 2: 2}, "b": {0: 2}})
    expected = {f"a (from {D1})": 4.5, "b": 2, f"c (from {D1})": 3}
    assert work_mwh(paper.opening(D2)) == work_mwh(paper.opening(D2), "no_battery") == expected
    assert paper.booked("value_usd", "added") == near([0])

    paper.read(D2, 20, job="b", unfinished_mwh=0.5)  # on a day without a plan
    assert work_mwh(paper.opening(D3))["b (overdue)"] == 0.5


def test_a_new_chain_believes_only_a_report_from_the_last_step_before_it():
    paper = Paper(job("a", 0, 48, 10, D1), job("b", 0, 48, 10, D1), job("empty", 0, 1, 0))
    paper.read(D1, 23, job="a", unfinished_mwh=9)
    paper.read(D1, 23.75, job="b", unfinished_mwh=9)
    assert work_mwh(paper.opening(D2)) == {f"a (from {D1})": 5, f"b (from {D1})": 9, "empty": 0}


def test_work_that_is_reported_of_no_known_job_fails_the_next_day():
    paper = Paper(job("long ago", 0, 12, 1, D1 - 60 * DAY))
    paper.read(D1, 24, job="long ago", unfinished_mwh=2)
    paper.read(D1, 24, job="finished", unfinished_mwh=0)
    assert work_mwh(paper.opening(D2)) == {"long ago (overdue)": 2}
    paper.read(D1, 12, job="typo", unfinished_mwh=1)
    with pytest.raises(DayError, match=f"work left of 'typo' on {D1}, which had no such job"):
        paper.opening(D2)
    paper.change(operations={"carry_over": False})
    assert work_mwh(paper.opening(D2)) == {}


def test_a_reading_counts_once_and_on_its_jobs_latest_run():
    paper = Paper(job("night", 22, 30, 8))
    paper.read(D1, 23, job="night", unfinished_mwh=15)  # 6 overdue and 8 of tonight were expected
    paper.live(D1)
    assert work_mwh(paper.live(D2)) == {"night (overdue)": 6, f"night (from {D1})": 9, "night": 8}
    assert paper.booked("released_mwh") == [15, 8]


def test_a_late_reading_changes_what_a_day_that_is_planned_already_had_to_do():
    paper = Paper(job("long", 0, 48, 10, D1))
    paper.live(D1)
    paper.live(D2, jobs={f"long (from {D1})": {0: 2, 1: 2}})
    paper.read(D1, 24, job="long", unfinished_mwh=3)
    paper.settle()
    assert (paper.booked("done_mwh"), paper.booked("energy_usd")) == ([0, 3], [-12_000, -12_150])
    assert paper.booked("done_mwh", book="planned") == [0, 4]


def test_dated_work_outlives_a_gap_of_any_length():
    paper = Paper(job("long", 0, 48, 10, D1), job("missed", 0, 12, 3, D2))
    paper.live(D1)
    paper.read(D2, 1, job="typo", unfinished_mwh=1)  # only the day before can fail a day
    assert work_mwh(paper.opening(D1 + 60 * DAY)) == {"long (overdue)": 10, "missed (overdue)": 3}
    paper.jobs = [job("long", 0, 12, 10, D1)]  # now due on the day that is planned already
    assert work_mwh(paper.opening(D2)) == {"long (overdue)": 10}


def test_a_plan_of_the_first_release_keeps_its_work_and_its_chain_goes_on():
    paper = Paper(job("done", 0, 96, 2, D1), job("long", 0, 96, 10, D1))
    paper.live(D1, jobs={"done": {0: 2}})
    paper.jobs.append(job("planned", 0, 48, 5, D2))
    paper.live(D2, jobs={"planned": {0: 1}})
    for day in (D1, D2):
        paper.as_first_released(day)
    assert (paper.settle(), paper.booked("backlog_end_mwh")) == ([D1, D2], [10, 14])
    paper.jobs.append(job("added", 0, 48, 3, D2))
    assert work_mwh(paper.opening(D3)) == {
        f"long (from {D1})": 10,
        f"planned (from {D2})": 4,
        f"added (from {D2})": 3,
    }


def test_overdue_work_is_in_time_again_when_its_deadline_is_put_off():
    paper = Paper(job("a", 0, 12, 6, D1), job("b", 0, 12, 1, D1))
    paper.live(D1, jobs={"a": {0: 2}})
    paper.jobs = [job("a", 0, 96, 6, D1), job("b", 0, 12, 1, D1)]
    opening = paper.live(D2)
    assert (work_mwh(opening), opening.warnings) == ({"b (overdue)": 1, f"a (from {D1})": 4}, [])
    assert paper.booked("jobs_usd") == [-5 * 2000, 4 * 2000]


def test_a_row_that_is_resized_when_overdue_changes_the_overdue_work_by_as_much():
    paper = Paper(job("a", 0, 12, 6, D1), job("b", 0, 12, 1, D1))
    paper.live(D1, jobs={"a": {0: 2}})
    paper.jobs = [job("a", 0, 12, 9, D1), job("b", 0, 12, 0.5, D1)]
    opening = paper.opening(D2)
    assert work_mwh(opening) == {"a (overdue)": 7, "b (overdue)": 0.5}
    assert "'a (overdue)' now has 7.0 MWh to do, not 4.0" in opening.warnings[0]


def test_a_row_that_comes_back_owes_only_what_was_not_done():
    paper = Paper(*(rows := [job("a", 0, 96, 10, D1), job("done", 0, 96, 2, D1)]))
    paper.live(D1, jobs={"a": {0: 2, 1: 1}, "done": {0: 2}})
    paper.jobs = []
    for day in (D2, D3):
        assert work_mwh(paper.live(day)) == {}
    paper.jobs = rows
    assert work_mwh(paper.opening(D4)) == {f"a (from {D1})": 7}


def test_telemetry_may_name_a_run_as_a_plan_does():
    paper = Paper(job("night", 22, 30, 8), job("day", 0, 12, 2))
    paper.read(D1, 24, job=f"night (from {D1 - DAY})", unfinished_mwh=1)
    paper.read(D1, 24, job="night", unfinished_mwh=9)
    paper.read(D1, 24, job="day (overdue)", unfinished_mwh=3)
    paper.live(D1, jobs={"day": {0: 2}})
    left_mwh = {"night (overdue)": 1, f"night (from {D1})": 9, "day (overdue)": 3}
    assert work_mwh(paper.opening(D2)) == left_mwh | {"night": 8, "day": 2}
    assert job_of("odd (overdue)", [job("odd (overdue)", 0, 1, 1)]) == "odd (overdue)"


def test_an_edit_of_a_run_in_time_leaves_its_jobs_overdue_work_and_finished_jobs_alone():
    old = job("a", 0, 12, 2, D1)
    paper = Paper(old, job("a", 0, 36, 5, D2), job("done", 0, 12, 2, D1))
    paper.live(D1, jobs={"done": {0: 2}})
    paper.live(D2)
    paper.jobs = [old, job("a", 0, 96, 6, D2), job("done", 0, 96, 2, D1)]
    assert work_mwh(paper.opening(D4)) == {"a (overdue)": 2, f"a (from {D2})": 6}
