"""The right number in the right hour."""

import random
from datetime import timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from dc_platform.days import day_start
from dc_platform.errors import InputError
from dc_platform.sources.files import read_telemetry
from dc_platform.sources.files.cells import Table
from dc_platform.sources.files.times import parse_times
from dc_platform_tests.files.tools import EASTERN, lines, run, utc

SPELLINGS = [
    "2024-02-29 {h}:00",
    "2024-02-29T{h}:00:00.000",
    "2024-02-29T{u}:00:00Z",
    "2024-02-29 {h}:00:00-05:00",
    "2024-02-29 {h}:00 EST",
    "2024/2/29 {h}:00",
    "20240229T{u}:00-0000",
    "20240229{h}00",
    "20240229T{u}0000Z",
    "2/29/2024 {p}:00:00 PM",
    "2/29/24 {p} p.m.",
    "29/02/2024 {h}:00",
    "29.02.2024 {h}:00",
    "29-Feb-24 {h}:00",
    '"Thursday, February 29th, 2024 at {p}:00\u202fPM"',
    "2024-02-29 {before}:59:59.997",
    "{serial}",
    "{epoch}",
    "{epoch}000",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_of_one_time(prices, spelling):
    def cell(h):
        numbers = {"serial": f"{45351 + h / 24:.8f}", "epoch": 1709182800 + 3600 * h}
        return spelling.format(h=h, u=h + 5, p=h - 12, before=h - 1, **numbers)

    content = lines("time,price", f"{cell(13)},1", f"{cell(14)},2")
    assert prices(content) == run("2024-02-29 18:00", [1, 2])


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Date,Hour Ending", "2025-06-01,24", "2025-06-02,1"),
        ("date,HE", "2025-06-01,24:00", "2025-06-02,01:00"),
        ("date,hour", "2025-06-01,23", "2025-06-02,0"),
        ("date,hour", "2025-06-01,24", "2025-06-02,1"),
        ("day,time", "45809,0.958333", "45810,0"),
        ("date (dd/mm/yyyy),time", "01/06/2025,11:00 PM", "02/06/2025,12:00 AM"),
        ("date (mm/dd/yyyy),time", "06/01/2025,2300", "06/02/2025,0000"),
        ("interval_end", "2025-06-02 00:00", "2025-06-02 01:00"),
        ("Time (UTC)", "2025-06-02 03:00", "2025-06-02 04:00"),
        ("time", "2025-06-01 22:59:58", "2025-06-02 00:00:03"),
        ("Time (EST)", "2025-06-01 22:00", "2025-06-01 23:00"),
        ("Time (PST/PDT)", "2025-06-01 20:00", "2025-06-01 21:00"),
        ("Time (America/Denver)", "2025-06-01 21:00", "2025-06-01 22:00"),
        ("Time (UTC-5)", "2025-06-01 22:00", "2025-06-01 23:00"),
        ("time,time_utc", "2025-01-01 00:00,2025-06-02 03:00", "2025-01-01 01:00,2025-06-02 04:00"),
        ("DATE,START TIME,END TIME", "2025-06-01,23:00,23:59", "2025-06-02,00:00,00:59"),
        ("date,from,to", "2025-06-01,23:00,00:00", "2025-06-02,00:00,01:00"),
        ("time,end", "2025-06-01 23:00,2025-06-01 24:00", "2025-06-02,2025-06-02 01:00"),
        ("", "2025-06-01 23:00", "2025-06-02 00:00"),
    ],
)
def test_columns_that_tell_the_time(prices, header, first, second):
    content = lines(f"{header},price,note", f"{first},1,", f"{second},2,")
    assert prices(content) == run("2025-06-02 03:00", [1, 2])


@pytest.mark.parametrize("cell", ["{h:02}:00-{next:02}:00", "{wrapped:02}:00"])
def test_ranges_and_a_midnight_that_closes_the_day(prices, cell):
    rows = [
        f"2025-06-01,{cell.format(h=h, next=h + 1, wrapped=(h + 1) % 24)},{h}" for h in range(24)
    ]
    assert prices(lines("date,time,price", *rows)) == run("2025-06-01 04:00", range(24))


def _as_shown(instant):
    return instant.astimezone(ZoneInfo(EASTERN)).replace(tzinfo=None)


CONVENTIONS = {
    "start": ("time", lambda start, step: f"{_as_shown(start)}"),
    "end as clocks show": ("time_ending", lambda start, step: f"{_as_shown(start + step)}"),
    "end as markets write": ("time_ending", lambda start, step: f"{_as_shown(start) + step}"),
    "start and end": ("start,end", lambda s, step: f"{_as_shown(s)},{_as_shown(s + step)}"),
}


@pytest.mark.parametrize("day", ["2025-03-09", "2025-11-02"])
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("convention", CONVENTIONS)
def test_clock_changes(prices, day, minutes, convention):
    header, write = CONVENTIONS[convention]
    first = day_start(utc(day).date(), EASTERN).replace(tzinfo=None).isoformat()
    expected = run(first, range(26 * 60 // minutes), minutes)
    rows = [f"{write(start, timedelta(minutes=minutes))},{value}" for start, _, value in expected]
    for arranged in (rows, rows[::-1], rows + rows):
        assert prices(lines(f"{header},price", *arranged)) == expected


@pytest.mark.parametrize(
    ("day", "first", "hours"),
    [
        ("2025-11-02", "04:00", [1, 2, 2, *range(3, 25)]),
        ("2025-11-02", "04:00", [1, 2, "02X", *range(3, 25)]),
        ("2025-11-02", "04:00", [1, 2, 25, *range(3, 25)]),
        ("2025-11-02", "04:00", range(1, 26)),
        ("2025-03-09", "05:00", [1, 2, *range(4, 25)]),
        ("2025-03-09", "05:00", [1, *range(3, 25)]),
        ("2025-03-09", "05:00", range(1, 24)),
    ],
)
def test_numberings_of_hours_on_clock_change_days(prices, day, first, hours):
    rows = [f"{day},{hour},{index}" for index, hour in enumerate(hours)]
    assert prices(lines("date,hour_ending,price", *rows)) == run(f"{day} {first}", range(len(rows)))


def autumn(*clocks_and_values):
    return lines("time,price", *(f"2025-11-02 {row}" for row in clocks_and_values))


def test_equal_values_in_the_repeated_hour_are_both_kept(prices):
    content = autumn("00:00,1", "01:00,2", "01:00,2", "02:00,3")
    assert prices(content) == run("2025-11-02 04:00", [1, 2, 2, 3])


def test_row_missing_from_the_first_pass_stays_missing(prices):
    content = autumn("01:00,1", "01:15,2", "01:45,4", "01:00,5", "01:15,6", "01:30,7", "01:45,8")
    expected = run("2025-11-02 05:00", range(1, 9), 15)
    assert prices(content) == expected[:2] + expected[3:]


def test_shuffled_rows_cannot_tell_the_repeated_hours_apart(prices):
    rows = [f"{hour}:00,{index}" for index, hour in enumerate([0, 1, *range(1, 24)])]
    random.Random(0).shuffle(rows)
    with pytest.raises(InputError, match="happens twice, and the rows are not in time order"):
        prices(autumn(*rows))


def test_gaps_and_blanks_stay_missing(prices):
    rows = ["01:00,1", "02:00,", "03:00,2", "04:00,", "05:00,4", "08:00,7"]
    expected = run("2025-03-09 06:00", range(1, 8))
    content = lines("time,price", *(f"2025-03-09 {row}" for row in rows))
    assert prices(content) == [expected[index] for index in (0, 1, 3, 6)]


def _minutes(*minutes):
    return [f"2025-06-01 {minute // 60:02}:{minute % 60:02}" for minute in minutes]


@pytest.mark.parametrize(
    ("header", "times", "message"),
    [
        ("time", ["03/04/2025 00:00", "03/04/2025 01:00"], "row 2: .*month/day or day/month"),
        ("time", ["13/04/2025 00:00", "04/14/2025 01:00"], "is not a date"),
        ("time", ["25-06-01 00:00", "25-06-01 01:00"], "could start or end with its year"),
        ("time", ["2025-02-28 23:00", "2025-02-29 00:00"], "row 3: .*is not a date"),
        ("time", ["2025-06-01 00:00", "2025-06-01 13:00 PM"], "row 3: .*is not a date"),
        ("time", ["2025-06-01 00:00", "soon"], "row 3: time 'soon'"),
        ("time", ["2025-03-09 01:00", "2025-03-09 02:00"], "row 3: .*does not exist"),
        ("time", ["2025-11-02 01:00"] * 3, "two different values"),
        ("time", _minutes(0), "one row does not tell"),
        ("time", _minutes(0, 120, 240), "2 h apart"),
        ("time", _minutes(0, 60, 120, 127, 180, 240), "row 5: comes 7 min after"),
        ("time", _minutes(*range(0, 300, 15), *range(300, 900, 30)), "from 15 min to 30 min"),
        ("time (UTC+05:20)", _minutes(0, 60), "not one known time zone.*file_timezone"),
        ("date,hour", ["2025-06-01,3", "2025-06-01,4"], "from 0 or from 1"),
        ("date,hour_ending", ["2025-06-01,0", "2025-06-01,1"], "row 2: .*cannot end an hour"),
        ("date,hour_ending", ["2025-06-01,24", "2025-06-01,25"], "row 3: .*no hour 25"),
        ("date,HE,DSTFlag", ["2025-06-01,1,Y"], "row 2: is marked as a repeated hour"),
        ("start,end", ["2025-06-01 02:00,2025-06-01 01:00"], "row 2: does not end after"),
        ("time_a,time_b", ["2025-06-01 02:00,2025-06-01 01:00"], "could be the time"),
    ],
)
def test_doubtful_times_are_refused(prices, header, times, message):
    with pytest.raises(InputError, match=message):
        prices(lines(f"{header},price", *(f"{time},{i}" for i, time in enumerate(times))))


@pytest.mark.parametrize(
    ("timezone", "message"),
    [(None, "row 2: .*--timezone"), ("America/New York", "like America/New_York")],
)
def test_own_times_need_a_zone(prices, timezone, message):
    with pytest.raises(InputError, match=message):
        prices(lines("time,price", *(f"{time},1" for time in _minutes(0, 60))), timezone)


@pytest.mark.parametrize("seed", range(3))
def test_plain_times_are_read_as_any_others_are(seed):
    pick = random.Random(seed).choice
    ends = ["", ":07", "Z", ":59Z", "+05:30", "-00:00", ":00-11:00"]
    cells = [
        f"{pick(['2024-02-29', '2031-12-01'])}{pick('T ')}{pick(['00', '23'])}:45{pick(ends)}"
        for _ in range(40)
    ]

    def parsed(texts):
        return parse_times(Table("a file", {"t": "time"}, pl.DataFrame({"t": texts})), "t")

    assert_frame_equal(parsed(cells), parsed([f"'{each}" for each in cells]))  # as Excel's text


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("clocks", "hours_utc"),
    [
        (["00:35", "01:05", "01:35"], [4, 5, 5]),
        (["01:05", "01:35", "02:05"], [6, 6, 7]),  # the log was rotated as clocks went back
        (["01:05", "01:20", "01:35", "01:50", "01:10", "01:40"], [5, 5, 5, 5, 6, 6]),
        (["01:05-05:00", "01:20", "01:35-05:00"], [6, 6, 6]),
        (["01:05-04:00", "01:20", "01:35-04:00"], [5, 5, 5]),
        (["00:05", "00:10", "01:20", "01:25", "03:30"], [4, 4, None, None, 8]),
    ],
)
def test_a_log_in_the_repeated_hour_is_placed_by_its_neighbours_or_set_aside(
    save, clocks, hours_utc, newest_first
):
    rows = [f"2024-11-03 {clock},{mw}" for mw, clock in enumerate(clocks)]
    path = save(lines("time,net_load_mw", *rows[:: -1 if newest_first else 1]))
    cells = read_telemetry(str(path), timezone=EASTERN).required()
    read = dict(cells.drop_nulls("value").select("value", pl.col("time_utc").dt.hour()).rows())
    assert [read.get(mw) for mw in range(len(clocks))] == hours_utc
    assert cells["reason"].str.contains("happens twice").sum() == hours_utc.count(None)
