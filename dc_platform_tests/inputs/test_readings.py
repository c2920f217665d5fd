"""Telemetry from its file to the warehouse: nothing is lost, and a bad reading spoils no other."""

import random
from datetime import timedelta

import duckdb
import pytest

from dc_platform.errors import InputError
from dc_platform.inputs.checking import check_site
from dc_platform.inputs.operations import ingest_operations, take_in
from dc_platform.warehouse.migrations import migrate, migration_files
from dc_platform.warehouse.readings import read_readings
from dc_platform_tests.one_turn import one_turn
from dc_platform_tests.sites import D1, TinySite, local

HEADER = "time,soc,net_load_mw\n"
NOON = local(D1, 12)


def at(step):
    return local(D1, 0) + step * timedelta(minutes=5)


def rows(steps, cells="0.5,10"):
    return "".join(f"{at(step):%Y-%m-%d %H:%M},{cells}\n" for step in steps)


class Metered(TinySite):
    """It can draw 20 + 4 MW and give 4, so its meter can read from -6 to 36 MW."""

    def __init__(self, folder):
        super().__init__(folder, span=(0, 0), operations={"telemetry": "t.csv"})
        self.file = "t.csv"

    def see(self, text, now=NOON, is_live=True):
        self.write(self.file, text)
        with one_turn(self.warehouse) as warehouse:
            intake = take_in(self.site, warehouse, now, is_live=is_live)
            if is_live:
                assert intake.readings.equals(read_readings(warehouse, self.site, intake.since))
        return intake

    def rename(self, name):
        self.file = name
        self.change(operations={"telemetry": name})

    def readings(self, since=None):
        found = read_readings(self.warehouse, self.site, since)
        cells = found.select("time_utc", "soc", "net_load_mw").rows()
        return {(time - at(0)) // timedelta(minutes=5): tuple(rest) for time, *rest in cells}

    def rejected(self):
        return self.rows("select value, reason from rejected_readings where not is_mended")


@pytest.fixture
def tiny(tmp_path):
    return Metered(tmp_path)


@pytest.mark.parametrize("seed", range(2))
def test_no_edit_truncation_or_rotation_loses_a_reading(tiny, seed):
    """The truth is kept by hand: each reading's latest value, less those taken out on purpose."""
    draw = random.Random(seed)
    truth, in_file, ever, clock = {}, [], set(), 0

    def line(step):
        return rows([step], "{},{}".format(*truth[step]))

    for turn in range(24):
        order, tail = draw.choice([list, reversed]), ""
        match draw.choice(["edit", "remove", "cut", "prune", "rotate", "rename", "stray", "grow"]):
            case "edit" if in_file:
                truth[draw.choice(in_file)] = 0.75, 20 + turn / 4
            case "remove" if in_file[-3:] == [clock - 3, clock - 2, clock - 1]:
                del truth[in_file.pop(-2)]
            case "cut" if in_file:
                order, kept = list, draw.randrange(len(in_file))
                tail, in_file = line(in_file[kept])[: draw.randrange(24)], in_file[:kept]
            case "prune":
                in_file = in_file[draw.randrange(len(in_file) + 1) :]
            case "rotate":
                in_file = []
            case "rename":
                in_file = []
                tiny.rename(f"t{turn}.csv")
            case "stray":
                step = -draw.randrange(1, 400)
                tail = rows([step], "0.5,7")
                truth[step] = 0.5, 7
        tiny.see(HEADER + "".join(map(line, order(in_file))) + tail)
        assert tiny.readings() == truth, turn
        if draw.random() < 0.6:
            truth |= {clock + n: (draw.choice([0.25, 0.55]), 10.5 + n) for n in range(4)}
            in_file, clock = [*in_file, *range(clock, clock + 4)], clock + 4
            tiny.see(HEADER + "".join(map(line, in_file)))
            assert tiny.readings() == truth, turn
        ever |= {(at(step).timestamp(), mw) for step, (_, mw) in truth.items()}
    assert ever <= {*tiny.rows("select epoch(time_utc), value from reading_versions")}


def test_a_stray_row_that_stays_or_repeats_an_old_one_withdraws_nothing(tiny):
    tiny.see(HEADER + rows(range(10)))
    for stray in ("2000-01-01 00:00,0.5,10\n", rows([8]), rows([2])):
        tiny.write("t.csv", HEADER + stray + rows(range(10, 40)))
        for _ in range(2):
            ingest_operations(tiny.site, tiny.warehouse)
        assert [*tiny.readings(since=at(0))] == [*range(40)]
    for emptied in ("", HEADER):
        assert not tiny.see(emptied).errors
        assert len(tiny.readings(since=at(0))) == 40


def test_a_correction_and_a_withdrawal_are_versions(tiny):
    tiny.see(HEADER + rows([0]) + rows([1], "0.5,14") + rows([2, 3, 4]), at(5))
    tiny.see(HEADER + rows([0]) + rows([1], "0.5,12") + rows([2, 3, 4]), at(6))
    found = tiny.see(HEADER + rows([0, 2, 3]) + rows([4], "0.5,"), at(7))
    assert found.warnings[0].endswith("3 stored readings withdrawn")
    assert tiny.readings() == {0: (0.5, 10), 2: (0.5, 10), 3: (0.5, 10), 4: (0.5, None)}
    assert tiny.rows(
        """select value, minute(seen_at_utc) from reading_versions
        where minute(time_utc) = 5 and quantity = 'net_load_mw' order by version"""
    ) == [(14, 25), (12, 30), (None, 35)]
    tiny.see(HEADER + rows([0], ",") + rows([9]))  # after a rotation, by its time alone
    assert [*tiny.readings()] == [2, 3, 4, 9]


@pytest.mark.parametrize(
    ("bad", "stands", "reason"),
    [
        (rows([1], "1.002,11"), (None, 11), "above 1"),
        (rows([1], "50,11"), (None, 11), "write a percentage"),
        (rows([1], "NaN,11"), (None, 11), "not a number"),
        (rows([1], "0.4,36.1"), (0.4, None), "-6 to 36 MW"),
        (rows([1], "0.4,-6.1"), (0.4, None), "-6 to 36 MW"),
        (rows([1], "0.4,11") + rows([1], "0.4,12"), (0.4, None), "two different values"),
        (rows([1], "0."), None, "half-written"),
        (rows([200]), None, "in the future"),
        ("soon,0.4,11\n", None, "not a date"),
        ("\0\0\0\0" + rows([1]), None, "not a date"),
        (rows([1], '"0.4,11'), None, "quote is not closed"),
        (rows([1])[:-5] + rows([1]), None, "4 cells"),
    ],
)
def test_a_bad_reading_spoils_only_itself(tiny, bad, stands, reason):
    found = tiny.see(HEADER + rows([0]) + bad + rows([2], "0.5,36"))
    assert not found.errors
    assert reason in found.warnings[0]
    assert tiny.readings() == {0: (0.5, 10), 2: (0.5, 36)} | ({1: stands} if stands else {})
    assert {reason in said for _, said in tiny.rejected()} == {True}


def test_many_bad_readings_are_one_warning_and_are_stored_once(tiny):
    for _ in range(2):
        [warning] = tiny.see(HEADER + rows(range(50), "0.5,655.35")).warnings
    assert "row 51: net_load_mw '655.35'" in warning
    assert "49 more" in warning
    assert len(tiny.rejected()) == 50


@pytest.mark.parametrize(
    ("cut", "stands"),
    [(9, None), (13, None), (16, None), (19, None), (20, None), (23, (0.55, None))],
)
def test_a_half_written_line_waits_for_its_end(tiny, cut, stands):
    line = rows([1], "0.55,12")
    found = tiny.see(HEADER + rows([0]) + line[:cut], at(1))
    assert not found.errors
    assert "half-written" in found.warnings[0]
    assert tiny.readings().get(1) == stands
    assert not tiny.see(HEADER + rows([0]) + line, at(1)).warnings
    assert tiny.readings()[1] == (0.55, 12)
    assert not tiny.rejected()


def test_a_last_line_without_an_end_counts_only_if_it_looks_whole(tiny):
    tiny.see(HEADER + rows([0, 1]).strip(), at(1))
    assert tiny.readings()[1] == (0.5, 10)
    tiny.see(HEADER + rows([0, 1]) + rows([2], "0").strip(), at(200))  # its logger has died
    assert 2 not in tiny.readings()


def test_only_a_file_without_a_readable_time_is_an_error(tiny):
    tiny.write("t.csv", HEADER + rows([0, 1], "1.002,655"))
    assert len(ingest_operations(tiny.site, tiny.warehouse).warnings) == 2
    tiny.write("t.csv", HEADER + "03/04/2025 10:00,0.5,10\n")
    for call in (ingest_operations, lambda site, _: [*check_site(site, tiny.home)]):
        with pytest.raises(InputError, match=r"row 2: .*or day/month.* no row has a time"):
            call(tiny.site, tiny.warehouse)


def test_a_rehearsal_calls_no_reading_future_and_withdraws_no_later_one(tiny):
    tiny.see(HEADER + rows(range(9)))
    found = tiny.see(HEADER + rows([0, 1, 2, 3, 5, 6, 7, 8, 9]), at(2), is_live=False)
    assert not found.warnings
    assert [*tiny.readings()] == [*range(9)]


def test_a_live_call_leaves_old_rows_to_the_daily_run(tiny):
    tiny.see(HEADER + rows([-2000, -577, -576, 0]))
    assert [*tiny.readings()] == [-576, 0]
    ingest_operations(tiny.site, tiny.warehouse)
    assert [*tiny.readings()] == [-2000, -577, -576, 0]


def test_what_schema_8_stored_stands_and_an_impossible_reading_in_it_is_withdrawn(tiny):
    migrate(tiny.home, migration_files()[:8])
    old = [
        ("tiny", "a.csv", "2025-06-01 05:00:00", 0.5, 10.0, None, None),
        ("tiny", "a.csv", "2025-06-01 05:05:00", 0.5, 655.35, "train", 3.0),
        ("tiny", "a.csv", "2025-06-01 05:05:00", None, None, "tune", 4.0),
    ]
    with duckdb.connect(tiny.home.warehouse) as database:
        database.executemany("insert into readings values (?, ?, ?, ?, ?, ?, ?)", old)
    assert (
        tiny.rows("select * replace (time_utc::text as time_utc) from readings order by all") == old
    )
    tiny.see(HEADER + rows([0]) + rows([1], "0.5,655.35"))
    assert tiny.rows("select max(net_load_mw), sum(unfinished_mwh) from readings") == [(10, 7)]


def test_of_two_files_in_schema_8_the_later_still_holds_from_its_first_reading(tiny):
    migrate(tiny.home, migration_files()[:8])
    old = [("a.csv", 0, 0.1), ("a.csv", 10, 0.2), ("a.csv", 15, 0.3), ("b.csv", 10, 0.4)]
    with duckdb.connect(tiny.home.warehouse) as database:
        database.executemany(
            """insert into readings (site, source, time_utc, soc)
            values ('tiny', ?, timestamp '2025-06-01 05:00' + to_minutes(?::int), ?)""",
            old,
        )
    assert tiny.readings() == {0: (0.1, None), 2: (0.4, None)}
    assert tiny.rows("select count(value) from reading_versions") == [(4,)]
