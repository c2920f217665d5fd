"""Orders through their amendments, cancellations and rotations. Times are hours of one day."""

from datetime import timedelta

import pytest

from dc_platform.errors import PlatformError
from dc_platform.inputs.calendars import Calendars, known_by, standing
from dc_platform.inputs.operations import Intake, ingest_operations, take_in
from dc_platform.inputs.store import InputStore
from dc_platform.warehouse.connection import Warehouse
from dc_platform_tests.sites import D1, TinySite, local

HEADER = "id,start,end,load_limit_mw,announced,status\n"


def at(hour):
    return local(D1, 0) + timedelta(hours=hour)


def row(mw=8, announced=None, status="", name="A", hours=(14, 16)):
    start, end, said = (f"{at(h):%Y-%m-%d %H:%M}" if h else "" for h in (*hours, announced))
    return f"{name},{start},{end},{mw},{said},{status}\n"


def spans(windows):
    hour = timedelta(hours=1)
    return [((w.start - at(0)) / hour, (w.end - at(0)) / hour, w.value) for w in windows]


class Ordered(TinySite):
    def __init__(self, folder):
        super().__init__(folder, span=(0, 0), grid={"curtailments": "o.csv"})

    def see(self, hour, *rows, caller="live"):
        self.write("o.csv", HEADER + "".join(rows))
        return Intake(self.site, self.warehouse, at(hour), caller).of_windows()

    @property
    def versions(self):
        return Calendars.read(self.site, self.warehouse).curtailments

    def known(self, hour):
        return spans(known_by(self.versions, at(hour)))

    @property
    def settled(self):
        return spans(standing(self.versions))


@pytest.fixture
def tiny(tmp_path):
    return Ordered(tmp_path)


@pytest.mark.parametrize("order", [list, reversed])
def test_a_backtest_learns_of_each_change_at_its_stated_time(tiny, order):
    tiny.see(99, *order([row(8, 10), row(7, 12), row(7, 15, "cancelled")]), caller="run")
    assert [tiny.known(hour) for hour in (9, 10, 12, 15)] == [
        [],
        [(14, 16, 8)],
        [(14, 15, 7), (15, 16, 7)],
        [(14, 15, 7)],
    ]
    assert tiny.settled == [(14, 15, 7)]


def test_an_edit_counts_from_when_it_was_seen_and_does_not_reach_back(tiny):
    tiny.see(11, row(8, 10))
    tiny.see(15, row(6, 10))
    assert tiny.known(14.5) == [(14, 15, 8), (15, 16, 8)]
    assert tiny.settled == [(14, 15, 8), (15, 16, 6)]
    tiny.see(15.5, row(6, 10), "A,,,,,cancelled\n")
    assert tiny.settled == [(14, 15, 8), (15, 15.5, 6)]
    assert not tiny.see(30, caller="run").warnings
    assert tiny.settled == [(14, 15, 8), (15, 15.5, 6)]


@pytest.mark.parametrize("name", ["A", ""])
def test_an_edit_of_a_past_order_corrects_the_record(tiny, name):
    tiny.see(98, row(8, 10, name=name), caller="run")
    assert not tiny.see(99, row(7, 10, name=name, hours=(17, 18)), caller="run").warnings
    assert spans(tiny.versions) == [(17, 18, 7)]
    tiny.see(100, row(7, 12, name=name, hours=(17, 18)), caller="run")
    assert (tiny.known(11), tiny.known(12)) == ([], [(17, 18, 7)])


def test_a_past_edit_with_a_later_time_is_an_amendment(tiny):
    tiny.see(98, row(8, 10), caller="run")
    tiny.see(99, row(7, 15), caller="run")
    assert tiny.settled == [(14, 15, 8), (15, 16, 7)]


def test_an_order_is_known_once_seen_but_a_rehearsal_keeps_to_its_time(tiny):
    assert not tiny.see(11, row(8, 18), caller="rehearsal").warnings
    rehearsed = take_in(tiny.site, tiny.warehouse, at(11), is_live=False).calendars
    assert [each.announced for each in rehearsed.curtailments] == [at(18)]
    [warning] = tiny.see(12, row(8, 18)).warnings
    assert "`announced` lies in the future" in warning
    tiny.see(99, row(8, 18), caller="run")
    assert (tiny.known(11.9), tiny.known(12)) == ([], [(14, 16, 8)])


@pytest.mark.parametrize("name", ["A", ""])
def test_an_order_that_vanishes_is_withdrawn_and_named(tiny, name):
    tiny.see(11, row(8, 10, name=name))
    for hour, caller, count in [(12, "live", 1), (13, "run", 1), (14, "run", 0), (15, "live", 1)]:
        warnings = tiny.see(hour, caller=caller).warnings
        assert ["withdrawn: the 8 MW order" in each for each in warnings] == [True] * count
    assert not tiny.see(16).warnings
    assert (tiny.known(11), tiny.known(12), tiny.settled) == ([(14, 16, 8)], [], [])


def test_an_order_that_comes_back_holds_again(tiny):
    for hour, rows in ((11, [row(8, 10)]), (12, []), (13, [row(8, 10)])):
        tiny.see(hour, *rows)
    assert (tiny.known(12), tiny.known(13), tiny.settled) == ([], [(14, 16, 8)], [(14, 16, 8)])


@pytest.mark.parametrize("name", ["A", ""])
def test_an_order_that_was_over_outlives_its_file_until_it_is_cancelled(tiny, name):
    tiny.see(11, row(8, 10, name=name))
    later = row(9, 17, name="B", hours=(20, 21))
    assert "still counted: the 8 MW order" in tiny.see(17, later, caller="run").warnings[0]
    tiny.see(13, later, caller="rehearsal")
    assert tiny.settled == [(14, 16, 8), (20, 21, 9)]
    tiny.see(40, later, row(8, None, "cancelled", name), caller="run")
    assert tiny.settled == [(20, 21, 9)]


def test_an_order_that_was_only_tried_on_past_days_goes_with_its_row(tiny):
    tiny.see(98, row(8, 10), caller="run")
    assert "withdrawn: the 8 MW order 'A'" in tiny.see(99, caller="run").warnings[0]
    assert tiny.versions == []


def test_an_id_that_is_used_again_leaves_the_earlier_order(tiny):
    tiny.see(11, row(8))
    tiny.see(30, row(7, hours=(38, 40)))
    assert tiny.settled == [(14, 16, 8), (38, 40, 7)]


def test_a_bad_row_withdraws_nothing_and_hides_no_new_order(tiny):
    tiny.see(11, row(8, 10))
    found = tiny.see(12, "A,soon,,8,,\n", row(9, name="B", hours=(20, 21)))
    assert "row 2: start 'soon'" in str(found.errors["orders"])
    assert spans(standing(found.windows["orders"])) == [(14, 16, 8), (20, 21, 9)]


def test_a_doubtful_status_or_cancellation_is_told(tiny):
    first, second = tiny.see(11, row(8, 10, "on hold"), "Z,,,,,cancelled\n").warnings
    assert "the status on hold counts as in force" in first
    assert "row 3 cancels 'Z', which no row has stated" in second
    assert tiny.settled == [(14, 16, 8)]


def test_each_file_is_read_whatever_is_wrong_with_the_others(tiny):
    tiny.change(compute={"jobs": "gone.csv"}, operations={"telemetry": "t.csv"})
    tiny.write("o.csv", HEADER + row(8, 10))
    errors = take_in(tiny.site, tiny.warehouse, at(11)).errors
    assert errors.keys() == {"telemetry", "jobs"}
    assert "t.csv: no such file" in str(errors["telemetry"])
    tiny.write("o.csv", "%PDF")
    tiny.write("t.csv", f"time,soc\n{D1} 11:00,0.5\n")
    intake = take_in(tiny.site, tiny.warehouse, at(12))
    assert "o.csv: is a PDF" in str(intake.errors["orders"])
    view = InputStore.load(tiny.site, tiny.warehouse, intake=intake).as_of(at(12))
    assert spans(view.windows("orders", at(0), at(24))) == [(14, 16, 8)]
    assert view.telemetry(at(0), at(24)).last("soc").value == 0.5


@pytest.mark.parametrize("failing", ["transaction", "read"])
def test_a_warehouse_that_fails_hides_nothing_and_is_made_up_later(tiny, monkeypatch, failing):
    def refuse(*_):
        raise PlatformError("the disk is full")

    def seen(store):
        view = store.as_of(at(12))
        return (
            spans(view.windows("orders", at(0), at(24))),
            [each.value for each in view.telemetry(at(0), at(24)).readings("soc")],
            view.on("reserve_deployed", D1)[9:11].tolist(),
        )

    def write(hour, share):
        tiny.write("t.csv", f"time,soc\n{D1} {hour}:00,{share}\n")
        tiny.write("c.csv", f"start,end,reserve\n{D1} {hour}:00,{D1} {hour + 1}:00,{share}\n")

    tiny.change(operations={"telemetry": "t.csv", "deployments": "c.csv"})
    tiny.write("o.csv", HEADER + row(8, 8))
    write(9, 0.25)
    take_in(tiny.site, tiny.warehouse, at(10))
    before = InputStore.load(tiny.site, tiny.warehouse)
    tiny.write("o.csv", HEADER + row(7, 11))
    write(10, 0.5)
    with monkeypatch.context() as patch:
        patch.setattr(Warehouse, failing, refuse)
        intake = take_in(tiny.site, tiny.warehouse, at(11))
    assert (str(intake.unstored), intake.errors) == ("the disk is full", {})
    expected = [(14, 16, 7)], [0.25, 0.5], [0.25, 0.5]
    assert seen(before.with_intake(intake)) == expected
    assert tiny.rows("select soc from readings") == [(0.25,)]
    assert not take_in(tiny.site, tiny.warehouse, at(11)).unstored
    assert seen(InputStore.load(tiny.site, tiny.warehouse)) == expected


def test_a_peak_window_is_known_from_its_time_and_counts_while_in_its_file(tiny, caplog):
    tiny.change(tariff={"peak_windows": "w.csv"})
    tiny.write("o.csv", HEADER)
    tiny.write("w.csv", f"start,end,usd_per_mw,announced\n{D1} 17:00,{D1} 18:00,500,{D1} 15:00\n")
    ingest_operations(tiny.site, tiny.warehouse)
    store = InputStore.load(tiny.site, tiny.warehouse)
    known = [spans(store.as_of(at(h)).windows("peak windows", at(0), at(24))) for h in (14, 15)]
    assert known == [[], [(17, 18, 500)]]
    tiny.write("w.csv", "start,end,usd_per_mw\n")
    ingest_operations(tiny.site, tiny.warehouse)
    assert "withdrawn: the peak window from 2025-06-01 17:00" in caplog.text
    assert not Calendars.read(tiny.site, tiny.warehouse).peak_windows


@pytest.mark.parametrize(("caller", "before"), [("run", [(14, 16, 8)]), ("live", [])])
def test_an_order_without_a_time_that_comes_live_was_not_known_before(tiny, caller, before):
    tiny.see(13, row(), caller=caller)
    tiny.see(13.5, row())
    assert (tiny.known(12), tiny.known(13), tiny.settled) == (before, *[[(14, 16, 8)]] * 2)


def test_a_row_stamped_ahead_of_the_clock_does_not_outrank_a_later_amendment(tiny):
    tiny.see(10, row(9, 15.9))
    tiny.see(11, row(9, 15.9), row(6, 10.8, hours=(12, 16)))
    assert tiny.known(11) == tiny.settled == [(12, 16, 6)]


def test_a_half_written_row_is_heeded_but_leaves_no_record(tiny):
    tiny.write("o.csv", HEADER + row(12, 13).partition(",12,")[0] + ",1")
    cut = Intake(tiny.site, tiny.warehouse, at(14.5), "live").of_windows()
    assert spans(cut.windows["orders"]) == [(14, 16, 1)]
    tiny.see(14.6, row(12, 13))
    assert tiny.settled == [(14, 16, 12)]


def test_an_amendment_that_is_cut_from_the_file_is_named_until_its_end(tiny):
    tiny.see(11, row(7, 9), row(5, 10))
    for hour, is_named in ((12, True), (13, True), (17, False)):
        warnings = tiny.see(hour, row(7, 9)).warnings
        assert any("withdrawn: the 5 MW order 'A'" in each for each in warnings) == is_named
