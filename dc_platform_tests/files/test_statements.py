"""What a file says of its times and units is obeyed wherever it says it, and nothing else is."""

import pytest

from dc_platform.errors import InputError
from dc_platform_tests.files.tools import lines, run


def table(top, cells):
    """Rows at 10:00 and 10:30, which is 14:00 and 14:30 UTC on the site's clocks."""
    return lines(top, f"2025-06-02 10:00,{cells}", f"2025-06-02 10:30,{cells}")


@pytest.mark.parametrize(
    ("top", "cells", "start"),
    [
        ("time,Demand kW (hour average)", "2000", "14:00"),
        ("time,kW hr", "1000", "14:00"),
        ("time,kW (hour ending)", "2000", "13:30"),
        ("time,kwh_interval_ending", "1000", "13:30"),
        ("time,MW (UTC+2)", "2", "08:00"),
        ("time,MW,Time Zone: UTC", "2,", "10:00"),
        ("time,MW,Updated (UTC)", "2,", "14:00"),
        ("time,value,Einheit", "2000,kW", "14:00"),
        ("time,MW,side,ccy", "2,W,EUR", "14:00"),
        ("time,utc_offset,MW", "-07:00,2", "17:00"),
        ("time,shift,MW", "+0200,2", "08:00"),
        ("time,lead,MW", "+02:00,2", "14:00"),
        ("time,GMT Offset,MW", "5.5,2", "04:30"),
        ("time,tz_offset,MW", "-3600,2", "11:00"),
        ("time (UTC),utc_offset,MW", "-7,2", "10:00"),
        ("time (UTC\u221207:00),MW", "2", "17:00"),
        ("Timestamps: end\ntime,MW", "2", "13:30"),
        ("Timestamp convention,End\ntime,MW", "2", "13:30"),
        ("Means over the preceding 30 minutes\ntime,MW", "2", "13:30"),
        ("Gaps take the value of the previous interval\ntime,MW", "2", "14:00"),
        ("Meter multiplier: 1.0\ntime,Duration,MWh", "1800,1", "14:00"),
        ("Times are not adjusted for daylight saving\ntime,MW", "2", "15:00"),
        ("Pacific Time (without DST)\ntime,MW", "2", "18:00"),
        ("DST,No\ntime (America/Chicago),MW", "2", "16:00"),
        ("Daylight saving time is not observed\ntime,MW", "2", "15:00"),
        ("time (no DST),MW", "2", "15:00"),
        ("time,MW (no DST)", "2", "15:00"),
        ("No daylight saving\ntime (UTC),MW", "2", "10:00"),
        ("No daylight saving\ntime,utc_offset,MW", "-7,2", "17:00"),
        ("Times are adjusted for daylight saving\ntime,MW", "2", "14:00"),
        ("This export has no DST flag\ntime,MW", "2", "14:00"),
    ],
)
def test_two_megawatts(load, caplog, top, cells, start):
    assert load(table(top, cells)) == run(f"2025-06-02 {start}", [2, 2], 30)
    assert not caplog.messages


@pytest.mark.parametrize(
    ("top", "cells", "is_euros"),
    [
        ("time,price,Measure", "0.04,$/kWh", False),
        ("time,Einheit,price", "ct/kWh,4", True),
        ("time,price,volume,Währung", "40,7,EUR", True),
        ("time,price,load,Measure", "40,7,kW", False),
        ("time,price,gas,gas unit", "40,7,$/MMBtu", False),
        ("time,price,zone", "40,EUR", False),
    ],
)
def test_column_of_units_is_known_by_its_cells(prices, caplog, top, cells, is_euros):
    assert prices(table(top, cells), column="price") == run("2025-06-02 14:00", [40, 40], 30)
    assert ("in EUR" in caplog.text) == is_euros


def test_offset_places_the_end_too(load):
    content = lines("date,from,to,utc_offset,MW", "2025-06-02,10:00,10:30,-7,2")
    assert load(content) == run("2025-06-02 17:00", [2], 30)


@pytest.mark.parametrize(
    ("top", "cell", "start"),
    [("time,Duration", "00:15:00", "14:00"), ("end,duration (s)", "900", "13:45")],
)
def test_duration_shortens_rows(load, top, cell, start):
    rows = load(table(f"{top},MWh", f"{cell},1"))
    assert rows == run(f"2025-06-02 {start}", [4, None, 4], 15)[::2]


@pytest.mark.parametrize(
    ("top", "cells", "message"),
    [
        ("time,Duration,MW", "15,2", "does not fit rows that are 30 min apart"),
        ("time,Duration,MW", "1 h,2", "does not fit rows that are 30 min apart"),
        ("time,utc_offset,MW", "240,2", "file_timezone"),
    ],
)
def test_doubtful_statements_are_refused(load, top, cells, message):
    with pytest.raises(InputError, match=message):
        load(table(top, cells))


@pytest.mark.parametrize(
    ("top", "answer"),
    [("Meter multiplier: 1200\ntime,MW", {"scale": 1200}), ("time,power (mW)", {"unit": "MW"})],
)
def test_doubtful_size_warns_until_answered(load, caplog, top, answer):
    load(table(top, 2), **answer)
    assert not caplog.messages
    assert load(table(top, 2)) == run("2025-06-02 14:00", [2, 2], 30)
    assert "`scale`" in caplog.text


@pytest.mark.parametrize(("multiplier", "scale"), [(1, 1), (1200, 1), (1200, 3)])
def test_a_column_of_multipliers_warns_as_a_title_does(load, caplog, multiplier, scale):
    rows = load(table("time,MW,Meter Multiplier", f"2,{multiplier}"), column="MW", scale=scale)
    assert rows == run("2025-06-02 14:00", [2 * scale] * 2, 30)
    assert ("'multiplier: 1200', which is not applied" in caplog.text) == (multiplier > scale == 1)


@pytest.mark.parametrize("second", ["", ":59"])
@pytest.mark.parametrize("header", ["time", "interval_end"])
def test_a_stamp_on_the_last_minute_of_an_interval_ends_it(load, caplog, header, second):
    stamps = "2025-06-02 23:29", "2025-06-02 23:59", "2025-06-03 00:29"
    content = lines(f"{header},MW", *(f"{at}{second},{mw}" for mw, at in enumerate(stamps)))
    assert load(content, "UTC") == run("2025-06-02 23:00", [0, 1, 2], 30)
    assert ("is read as that end" in caplog.text) == (header == "time")


def test_a_duration_beside_uneven_stamps_is_not_passed_over_in_silence(load, caplog):
    rows = (f"2025-06-02 10:{minute},60,2" for minute in ("02", "12", "25", "35"))
    load(lines("time,duration (s),MW", *rows))
    assert "'duration (s)' is not used" in caplog.text


@pytest.mark.parametrize(
    ("header", "code"),
    [("price (TRY)", "TRY"), ("price_ARS", "ARS"), ("price [COP/MWh]", "COP"), ("price (MAD)", "")],
)
def test_a_rarer_currency_is_not_taken_for_dollars(prices, caplog, header, code):
    assert prices(table(f"time,{header}", 40)) == run("2025-06-02 14:00", [40, 40], 30)
    assert [f"is in {code}," in message for message in caplog.messages] == [True] * bool(code)


def test_start_of_a_range_takes_its_half_of_the_day_from_the_end(load):
    spans = "11:00 - 12:00 PM", "12:00 - 1:00 PM", "1:00 - 2:00 PM", "11:00 - 12:00 AM"
    content = lines("date,time,MW", *(f"2025-06-02,{span},2" for span in spans))
    assert load(content, "UTC") == run("2025-06-02 11:00", [2] * 3) + run("2025-06-02 23:00", [2])
