"""A queue in the closed loop, on the tiny site. Ten nodes draw 2 MW busy, and 0.5 MW idle."""

from datetime import timedelta

import pytest

from dc_platform.days import DAY
from dc_platform.errors import InputError
from dc_platform.inputs.checking import check_site
from dc_platform.runtime import live
from dc_platform_tests.ledger.sites import Chain, near
from dc_platform_tests.peaks.sites import JUNE_28, JUNE_29, Peaked
from dc_platform_tests.sites import D1, D2, D3, errors, local

QUEUE = {"file": "queue.csv", "nodes": 10, "busy_kw_per_node": 200, "idle_kw_per_node": 50}
LAST_WORD = """from settled_queue_jobs inner join plans using (plan_id)
    qualify 1 = row_number()
        over (partition by name, is_managed order by operating_day desc, version desc)"""


def queue_csv(jobs, first=D1):
    """A job is a name, an hour of submission, nodes, a limit, and a length unless it runs on."""
    midnight, lines = int(local(first, 0).timestamp()), ["job,submit,start,end,nodes,limit_s"]
    for name, hour, nodes, limit, runs in jobs:
        start = midnight + round(3600 * hour)
        end = "" if runs is None else start + round(3600 * runs)
        lines.append(f"{name},{start},{start},{end},{nodes},{3600 * limit}")
    return "\n".join(lines) + "\n"


class Queued(Chain):
    """A steady 10 MW beside the cluster. Short jobs give the record a past and an end."""

    def __init__(self, folder, queued, *, order=None, known=None, queue=(), **changes):
        changes = {"battery": None, **changes}
        super().__init__(folder, span=(1, 4), queue=QUEUE | dict(queue), **changes)
        self.change(grid={"meter_minutes": 30, "curtailments": "orders.csv"})
        self.set_queue(queued)
        self.set_load(lambda at: 10, minutes=30)
        row = ""
        if order:
            start, end, announced = (local(D1, 0) + timedelta(hours=h) for h in (*order[:2], known))
            row = f"{start},{end},{order[2]},{announced}\n"
        self.write("orders.csv", f"start,end,load_limit_mw,announced\n{row}")

    def set_queue(self, jobs):
        self.write("queue.csv", queue_csv([("past", -40, 1, 2, 2), *jobs, ("last", 95, 1, 1, 1)]))

    def job(self, name, columns="started, ended", is_managed=True):
        """Moments are hours from the first midnight, and spans are hours."""
        where = f"name = '{name}' and is_managed = {is_managed}"
        [row] = self.rows(f"select {columns} from ({LAST_WORD}) where {where}")
        midnight = local(D1, 0).timestamp()
        return near([(s - midnight * (s > 1e9)) / 3600 for s in row])

    def meter(self, column):
        return [
            mw
            for (mw,) in self.rows(
                f"select {column} from meter_intervals order by interval_start_utc"
            )
        ]

    def worst_excess_mw(self):
        return max(self.meter("net_load_mw - load_limit_mw"))


def test_without_a_limit_no_price_holds_a_job_back_and_the_meter_has_its_power(tmp_path):
    tiny = Queued(
        tmp_path, [("a", 17, 10, 4, 2.25)], price=lambda at: 5000 if at.hour == 18 else 50
    )
    tiny.plan()
    assert tiny.job("a") == [17, 19.25]
    assert tiny.meter("net_load_mw")[33:40] == near([10.5, 12, 12, 12, 12, 11.25, 10.5])
    assert tiny.booked("energy_usd", "site") == near([-50 * (24 * 10.5 + 2.25 * 1.5) - 4950 * 12])


def test_a_limit_that_is_known_in_time_keeps_a_job_from_starting(tmp_path):
    jobs = [("long", 12, 10, 4, 1), ("short", 12.5, 4, 1, 1)]
    tiny = Queued(tmp_path, jobs, order=(14, 16, 11), known=2)
    tiny.plan()
    assert (tiny.job("long", "started, suspended_s"), tiny.job("short")) == ([16, 0], [12.5, 13.5])
    assert tiny.job("long", is_managed=False) == [12, 13]
    assert tiny.worst_excess_mw() <= 0


@pytest.mark.parametrize(
    ("queue", "ended", "suspended", "lost", "excess_mw"),
    [
        ({}, 18, 2, 0, -0.5),
        ({"interruption": "requeue"}, 20, 0, 2, -0.5),
        ({"interruption": "requeue", "checkpoint_minutes": 90}, 18.5, 0, 0.5, -0.5),
        ({"interruption": "none"}, 16, 0, 0, 1),
    ],
)
def test_at_ten_minutes_notice(tmp_path, queue, ended, suspended, lost, excess_mw):
    tiny = Queued(
        tmp_path, [("a", 12, 10, 6, 4)], order=(14, 16, 11), known=14 - 1 / 6, queue=queue
    )
    tiny.plan()
    assert tiny.job("a", "ended, suspended_s, lost_s") == [ended, suspended, lost]
    assert tiny.worst_excess_mw() == near(excess_mw)
    assert tiny.meter("guard_job_mw")[27:29] == near([0, -1.5 * (excess_mw < 0)])


def test_the_battery_carries_a_job_for_as_long_as_it_can_and_then_rests(tmp_path):
    """The order is 1 MW short, and the battery has 1 MWh. Without it the job loses both hours."""
    battery = {"energy_mwh": 1, "soc_initial": 1, "soc_order_reserve": 1}
    tiny = Queued(tmp_path, [("a", 12, 10, 6, 4)], order=(14, 16, 11), known=13.9, battery=battery)
    tiny.plan()
    assert tiny.meter("battery_mw")[28:30] == near([-1, -1])
    assert tiny.meter("queue_mw")[28:30] == near([2, 2])
    assert tiny.job("a", "suspended_s") == [1]
    assert tiny.worst_excess_mw() <= 1e-6


def test_a_job_is_suspended_across_midnight_and_the_books_carry_its_work(tmp_path):
    queue = {"wait_usd_per_node_hour": 7}
    tiny = Queued(tmp_path, [("a", 21, 10, 6, 4)], order=(23, 25, 11), known=22.9, queue=queue)
    assert not errors(tiny.run(D1, D2))
    assert tiny.job("a", "ended, suspended_s") == [27, 2]
    # It is 10 node-hours behind at midnight, 20 at 01:00 and none at 03:00. The only job that had
    # ended ran for 2 hours, so a running one is taken to last 1 more.
    assert tiny.booked("jobs_usd", "site") == near([-5 * 7, -(15 + 20) * 7])
    days = "delivered_node_hours, unmanaged_node_hours, suspended_hours"
    assert tiny.rows(f"select {days} from settled_queue_days order by 2 desc") == [
        near((20, 30, 1)),
        near((20, 10, 1)),
    ]
    assert tiny.booked("deferred_end_usd", "site") == near([-1.5 * 50, 0])
    assert sum(tiny.meter("queue_mw - 0.5")) / 2 == near(4 * 1.5)


def test_short_jobs_that_pass_a_held_one_earn_nothing(tmp_path):
    """The long job waits for 40 more node-hours, and the short ones for 3 x 56 fewer."""
    jobs = [("long", 12, 10, 8, 8), *((f"j{n}", 13 + n / 8, 8, 0.125, 0.125) for n in range(3))]
    queue = {"wait_usd_per_node_hour": 1}
    tiny = Queued(tmp_path, jobs, order=(14, 16, 11), known=2, queue=queue)
    tiny.plan()
    assert (tiny.job("j0", "started"), tiny.job("j0", "started", is_managed=False)) == ([13], [20])
    # Behind by 10 at 13:00, 12 at 13:30, 37 from 16:00 to 20:00, 35 at 20:30 and 0 at 24:00.
    behind = 10 / 2 + 22 / 4 + 2.5 * 49 / 2 + 4 * 37 + 72 / 4 + 3.5 * 35 / 2
    assert tiny.booked("jobs_usd", "site") == near([-behind])


@pytest.mark.parametrize(("wait_usd", "started"), [(0.01, 19), (1000, 18)])
def test_waiting_at_a_price_is_traded_against_a_dear_hour(tmp_path, wait_usd, started):
    """Jobs of a quarter of an hour keep half the cluster busy."""
    jobs = [(f"j{n}", n / 4, 5, 1, 0.25) for n in range(-150, 96)]
    tiny = Queued(
        tmp_path,
        jobs,
        queue={"wait_usd_per_node_hour": wait_usd},
        price=lambda at: 900 if at.hour == 18 else 50,
    )
    tiny.plan()
    assert tiny.job("j72", "started") == [started]


def test_a_likely_peak_suspends_jobs(tmp_path):
    tiny = Peaked(tmp_path, queue=QUEUE, battery=None)
    jobs = [(f"j{n}", 6 * n, 8, 6, 6) for n in range(-8, 12)]
    tiny.write("queue.csv", queue_csv(jobs, JUNE_28))
    tiny.plan(JUNE_29, start_fresh=True)
    assert tiny.rows("select net_load_mw, idle_load_mw from settled_peaks") == [near((10.5, 11.7))]


def test_a_job_that_the_load_limit_rules_out_blocks_no_other(tmp_path, caplog):
    jobs = [("wide", 1, 10, 2, 2), *((f"j{n}", 2 + 9 * n, 3, 4, 4) for n in range(7))]
    tiny = Queued(tmp_path, jobs, grid={"load_limit_mw": 11.5})
    assert not errors(tiny.run(D1, D3))
    assert [tiny.job(f"j{n}", "waited_s") for n in range(7)] == [[0]] * 7
    assert tiny.worst_excess_mw() <= 0
    assert "utilisation" in str([*check_site(tiny.site, tiny.home)])
    assert "the job 'wide' takes the site to 12 MW" in caplog.text


def test_neither_a_later_job_nor_a_running_jobs_length_changes_anything_before(tmp_path):
    """Both differ only from 12:00 on the first day, which is after the second day's bids."""
    found = []
    for name, jobs in (
        ("a", [("x", 8, 6, 20, 4)]),
        ("b", [("x", 8, 6, 20, 19), ("y", 12, 4, 9, 9)]),
    ):
        tiny = Queued(
            tmp_path / name,
            jobs,
            order=(26, 28, 11),
            known=0,
            battery={"energy_mwh": 4},
            operations={"prices": "forecast"},
            scenarios={"load_forecast": "history"},
            first_day=str(D1),
        )
        tiny._span = (9, 4)
        tiny.set_prices(lambda at: 50 + at.hour)
        tiny.set_load(lambda at: 10, minutes=30)
        assert not errors(tiny.run(D1, D2))
        found.append((tiny.meter("net_load_mw"), tiny.stored(D2).instance))
    (first, first_plan), (second, second_plan) = found
    assert (first[:24], first_plan) == (second[:24], second_plan)
    assert first[24] != second[24]


def test_an_export_that_rolls_on_loses_no_day_and_one_that_stops_early_settles_none(tmp_path):
    tiny = Queued(tmp_path, [])
    first, second, third = ("a", 10, 4, 3, 2), ("b", 30, 4, 9, 6), ("c", 60, 4, 3, 2)
    tiny.write("queue.csv", queue_csv([first, ("b", 30, 4, 9, None), ("d", 32, 1, 1, 1)]))
    tiny.run(D1, D2)
    assert len(tiny.booked("energy_usd", "site")) == 1
    tiny.write("queue.csv", queue_csv([second, ("d", 32, 1, 1, 1), third]))
    assert not errors(tiny.run(D3))
    idle_mwh = 24 * 10.5
    assert tiny.booked("drawn_mwh", "site") == near([idle_mwh + 0.15 * n for n in (8, 25, 8)])
    tiny.change(queue=None, operations={"control": "closed_loop"})
    tiny.run(D3 + DAY)
    assert tiny.booked("drawn_mwh", "site")[:3] == near([idle_mwh + 0.15 * n for n in (8, 25, 8)])


def test_jobs_go_on_unmanaged_through_a_day_without_a_plan(tmp_path):
    tiny = Queued(tmp_path, [("a", 20, 10, 9, 8), ("b", 21, 10, 30, 22)])
    tiny.set_prices(lambda at: None if at.date() == D2 else 50)
    assert [*errors(tiny.run(D1, D3))] == [D2]
    assert (tiny.job("a"), tiny.job("b")) == ([20, 28], [28, 50])


def test_a_job_ends_on_a_day_that_cannot_be_settled(tmp_path):
    tiny = Queued(tmp_path, [("a", 20, 10, 9, 8)], scenarios={"load_forecast": "history"})
    tiny._span = (9, 4)
    tiny.set_load(lambda at: None if at.date() == D2 and at.hour > 15 else 10, minutes=30)
    tiny.run(D1, D3)
    assert len(tiny.booked("energy_usd", "site")) == 2
    assert (tiny.job("a"), tiny.job("a", is_managed=False)) == ([20, 28], [20, 28])


def cap_and_estimates(tiny, hour, minute):
    header, [row, *_] = live.replan(tiny.site, tiny.warehouse, local(D1, hour, minute)).set_points
    return row[header.index("queue_cap_mw")], row[-1]


@pytest.mark.parametrize(("meter_mw", "cap_mw"), [(11.5, 1.5), (12, 1.5), (12.25, 1.25)])
def test_what_an_old_export_misses_is_not_taken_for_fixed_load(tmp_path, meter_mw, cap_mw):
    """The record's cluster is idle. The order leaves 1.5 MW, and a full cluster draws 2."""
    readings = "".join(f"{local(D1, 13, m)},,{meter_mw},,\n" for m in (10, 25, 40, 55))
    tiny = Queued(tmp_path, [], order=(14, 16, 11.5), known=13.8, readings=readings)
    tiny.write("queue.csv", queue_csv([("past", -40, 1, 2, 2), ("a", 1, 1, 2, None)]))
    tiny.plan()
    found_mw, estimates = cap_and_estimates(tiny, 14, 1)
    assert found_mw == near(cap_mw)
    assert "queue" in estimates


def test_the_cap_stands_when_the_queue_is_taken_out_of_the_site_file(tmp_path):
    """Without its record, the cluster's 1.5 MW would pass for fixed load."""
    readings = "".join(f"{local(D1, 13, m)},,12,,\n" for m in (10, 25, 40, 55))
    jobs = [("a", 12, 10, 6, 4)]
    tiny = Queued(tmp_path, jobs, order=(14, 16, 11), known=13.8, readings=readings)
    tiny.plan()
    tiny.change(queue=None, operations={"control": "closed_loop"})
    assert cap_and_estimates(tiny, 14, 1)[0] == near(1)


def test_a_live_call_gives_the_clusters_cap_even_if_its_file_is_broken(tmp_path):
    tiny = Queued(tmp_path, [("a", 12, 10, 6, 4)], order=(14, 16, 11), known=13.8)
    tiny.plan()
    tiny.write("queue.csv", "job,submit\n")
    answer = live.replan(tiny.site, tiny.warehouse, local(D1, 13, 50))
    header, rows = answer.set_points
    caps_mw = {row[1][11:16]: row[header.index("queue_cap_mw")] for row in rows}
    assert [caps_mw[clock] for clock in ("13:30", "14:00", "15:00", "16:00")] == near([2, 1, 1, 2])
    assert "queue.csv" in str(answer.faults)


def test_what_cannot_be_dispatched_is_refused(tmp_path):
    tiny = Queued(tmp_path, [])
    tiny.write("queue.csv", queue_csv([("a", 30, 1, 1, 1)]))
    assert "record in" in errors(tiny.run(D1))[D1]
    tiny.change(operations={"control": "open_loop"})
    with pytest.raises(InputError, match="dispatched by the closed loop"):
        _ = tiny.site
