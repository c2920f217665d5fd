"""Weather, modelled solar output and grid load, each on its provider's clock."""

import json
from datetime import date
from pathlib import Path

import pytest

from dc_platform.errors import InputError
from dc_platform.inputs.checking import check_site
from dc_platform.inputs.feeds import file_feed
from dc_platform.inputs.ingest import ingest_load
from dc_platform.inputs.series import series_kind
from dc_platform.site.file_source import FileSource
from dc_platform.site.tariff import SystemLoad
from dc_platform.sources.files import (
    read_load,
    read_official_peaks,
    read_prices,
    read_system_load,
    read_temperature,
)
from dc_platform_tests.files.tools import command, lines, run, utc, zipped
from dc_platform_tests.sites import D1, TinySite

ZONE = "America/Chicago"
PVWATTS = "Month,Day,Hour,Ambient Temperature (C),DC Array Output (W),AC System Output (W)"
NSRDB = "Source,Latitude,Time Zone,Elevation,Local Time Zone,Temperature Units,Version"
LCD = "STATION,DATE,REPORT_TYPE,HourlyDewPointTemperature,HourlyDryBulbTemperature"


def epw(*rows, comment=""):
    """Each row is a year, month, day, hour, minute and temperature."""
    return lines(
        "LOCATION,Denver,CO,USA,TMY3,724690,39.8,-104.7,-7.0,1650",
        "GROUND TEMPERATURES,0",
        f"COMMENTS 2,{comment}",
        "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31",
        *("{},{},{},{},{},?9?9,{}".format(*row) + ",1" * 6 + ",500" + ",0" * 21 for row in rows),
    )


def nsrdb(*rows, hours=-7):
    facts = f"NSRDB,40.5,{hours},2168,-7,c,4.0"
    return lines(NSRDB, facts, "Year,Month,Day,Hour,Minute,GHI,Temperature", *rows)


def pvgis(header, *rows):
    legend = "T2m: 2-m air temperature (degree Celsius)", "PVGIS (c) European Union, 2001-2025"
    return lines("Latitude (decimal degrees):\t45.000", "", header, *rows, "", *legend)


# What each file says of two intervals with 20 and 25 °C: when they start, and if in any year.
TEMPERATURES = {
    "PVWatts": (
        lines(
            "Requested Location:,Denver", PVWATTS, "7,15,9,20,0,0", "7,15,10,25,0,0", "Totals,,,45"
        ),
        ("2001-07-15 15:00", 60, True),
    ),
    "EPW": (
        epw((1961, 6, 30, 24, 60, 20), (1999, 7, 1, 1, 60, 25)),
        ("2001-07-01 06:00", 60, True),
    ),
    "EPW in its zip": (
        zipped({"a.epw": epw((2019, 7, 1, 1, 0, 20), (2019, 7, 1, 2, 0, 25)), "a.stat": "x"}),
        ("2019-07-01 07:00", 60, True),
    ),
    "EPW by half-hours, and a missing one": (
        epw((2019, 7, 1, 1, 30, 99.9), (2019, 7, 1, 1, 60, 20), (2019, 7, 1, 2, 30, 25)),
        ("2019-07-01 07:30", 30, True),
    ),
    "PVGIS's EPW": (
        epw((2019, 7, 1, 1, 0, 20), (2019, 7, 1, 2, 0, 25), comment="Irradiance Time Offset (h):0"),
        ("2019-07-01 00:00", 60, True),
    ),
    "PVGIS's older EPW": (
        epw((2019, 7, 1, 1, 0, 20), (2019, 7, 1, 2, 0, 25)).replace("TMY3", "ECMWF/ERA"),
        ("2019-07-01 00:00", 60, True),
    ),
    "TMY3": (
        lines(
            "sep=,",
            '723170,"GREENSBORO",NC,-5.0,36.1,-79.95,273',
            "# A note",
            "Date (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C),Dry-bulb source,Dew-point (C)",
            "02/28/1996,24:00,20,A,1",
            "03/01/1990,01:00,25,A,1",
        ),
        ("2001-03-01 04:00", 60, True),
    ),
    "NSRDB": (nsrdb("2023,7,15,9,0,0,20", "2023,7,15,9,30,0,25"), ("2023-07-15 16:00", 30, False)),
    "NSRDB in UTC, over New Year": (
        nsrdb("2022,12,31,23,30,0,20", "2023,1,1,0,30,0,25", hours=0),
        ("2022-12-31 23:00", 60, False),
    ),
    "NSRDB's typical year": (
        nsrdb("2020,1,31,23,30,0,20", "2003,2,1,0,30,0,25"),
        ("2001-02-01 06:00", 60, True),
    ),
    "PVGIS": (
        pvgis("time,T2m,H_sun", "20230715:0910,20,0", "20230715:1010,25,0"),
        ("2023-07-15 09:00", 60, False),
    ),
    "PVGIS's typical year": (
        pvgis("time(UTC),T2m,G(h)", "20180131:2300,20,0", "20070201:0000,25,0"),
        ("2001-01-31 23:00", 60, True),
    ),
    "PVGIS's JSON": (
        json.dumps(
            {
                "outputs": {
                    "hourly": [
                        {"time": f"20230715:{hour}10", "P": 1, "H_sun": 9, "T2m": celsius}
                        for hour, celsius in (("09", 20), ("10", 25))
                    ]
                }
            }
        ),
        ("2023-07-15 09:00", 60, False),
    ),
    "LCD, with a special report and a day's summary": (
        lines(
            LCD,
            "72259003927,2025-07-15T09:53:00,FM-15,60,68",
            "72259003927,2025-07-15T10:14:00,FM-16,60,95",
            "72259003927,2025-07-15T10:53:00,FM-15,60,77s",
            "72259003927,2025-07-15T11:53:00,FM-15,60,*",
            "72259003927,2025-07-15T23:59:00,SOD,,",
        ),
        ("2025-07-15 16:00", 60, False),
    ),
    "LCD version 2": (
        lines(LCD, *(f"USW00003927,2025-07-15T{h}:53:00,FM-15,9,{5 * h - 30}" for h in (10, 11))),
        ("2025-07-15 17:00", 60, False),
    ),
    "ISD": (
        lines(
            "STATION,DATE,REPORT_TYPE,TMP",
            '7225,2025-07-15T09:53:00,FM-15,"+0200,5"',
            '7225,2025-07-15T10:00:00,FM-12,"+9999,9"',
            '7225,2025-07-15T10:53:00,FM-15,"+0250,1"',
            '7225,2025-07-15T11:53:00,FM-15,"+0550,7"',
        ),
        ("2025-07-15 10:00", 60, False),
    ),
    "GHCNh": (
        lines(
            "Station_ID|Year|Month|Day|Hour|Minute|temperature|temperature_Quality_Code",
            "USW00003927|2025|07|15|09|53|20.0|5",
            "USW00003927|2025|07|15|10|53|25.0|",
        ),
        ("2025-07-15 10:00", 60, False),
    ),
}


@pytest.mark.parametrize(("content", "expected"), TEMPERATURES.values(), ids=TEMPERATURES)
def test_each_provider_keeps_its_own_clock(save, content, expected):
    first, minutes, is_typical = expected
    series = read_temperature(save(content), timezone=ZONE)
    assert (series.frame.rows(), series.is_typical) == (run(first, [20, 25], minutes), is_typical)


def test_lcd_warns_of_a_suspect_value_and_of_its_unit_until_that_is_given(save):
    path = save(TEMPERATURES["LCD, with a special report and a day's summary"][0])
    unit, suspect = read_temperature(path, timezone=ZONE).warnings
    assert ("usual °F" in unit, "suspect, in row 4;" in suspect) == (True, True)
    stated = FileSource(time_column="DATE", file_timezone="EST")
    series = read_temperature(path, timezone=ZONE, unit="F", stated=stated)
    assert (series.covers[0], series.warnings) == (utc("2025-07-15 15:00"), (suspect,))


def test_pvgis_gives_watts_and_pvwatts_its_ac_output(load):
    hours = "20230715:0910,2e6,0,9", "20230715:1010,3e6,0,9"
    assert load(pvgis("time,P,H_sun,T2m", *hours)) == run("2023-07-15 09:00", [2, 3])
    assert load(lines(PVWATTS, "7,15,9,20,3e6,2e6"), ZONE) == run("2001-07-15 15:00", [2])
    outputs = {"ac": [1e6 * (n % 24) for n in range(8760)], "tamb": [0] * 8760, "ac_annual": 1}
    reply = json.dumps({"station_info": {"tz": -7.0}, "warnings": [], "outputs": outputs})
    assert load(reply, ZONE) == run("2001-01-01 07:00", [*range(24)] * 365)


def test_a_year_of_tmy3_agrees_with_pvlib():
    pvlib = pytest.importorskip("pvlib")
    path = Path(pvlib.__file__).parent / "data/723170TYA.CSV"
    theirs, _ = pvlib.iotools.read_tmy3(path, coerce_year=2001)
    ours = read_temperature(str(path), timezone=ZONE).frame
    assert ours["value"].to_list() == theirs["temp_air"].tolist()
    assert ours["interval_end_utc"].to_list() == theirs.index.to_pydatetime().tolist()


def solar_year():
    """In the hour from noon, standard time, the day of the month in MW. Else nothing."""
    days = [date.fromordinal(date(2001, 1, 1).toordinal() + n) for n in range(365)]
    rows = (
        f"{d.month},{d.day},{h},{h},0,{d.day * 1e6 * (h == 12)}" for d in days for h in range(24)
    )
    return lines(PVWATTS, *rows)


def on_day(tiny, name, day):
    kind = series_kind(name)
    feed = file_feed(tiny.site, kind, kind.read(tiny.site), [day])
    return feed.steps.on(tiny.site.operating_day(day)).tolist()


def test_a_typical_year_is_laid_on_any_of_the_sites(tmp_path):
    cooling = {"temperature_file": "year.csv", "overhead": [[0, 0], [50, 0.5]]}
    tiny = TinySite(tmp_path, solar={"file": "year.csv"}, cooling=cooling)
    tiny.write("year.csv", solar_year())
    for day, mw, hour in [
        (date(2025, 1, 1), 1, 12),
        (date(2025, 12, 31), 31, 12),
        (date(2031, 7, 15), 15, 13),  # noon is 13:00 on summer clocks
        (date(2028, 2, 29), 28, 12),
        (date(2028, 3, 1), 1, 12),
    ]:
        assert on_day(tiny, "solar", day) == [mw * (h == hour) for h in range(24)]
    assert on_day(tiny, "temperature", date(2025, 11, 2)) == [23, *range(24)]
    shown = list(check_site(tiny.site, tiny.home))
    assert "solar output: 2025-01-01 to 2025-12-31, and likewise in every year" in shown
    assert shown[-1] == [*check_site(TinySite(tmp_path).site, tiny.home)][-1]


def test_a_run_stores_a_typical_years_sun_and_heat_on_its_own_days(tmp_path):
    cooling = {"temperature_file": "year.csv", "overhead": [[0, 0], [50, 0.5]]}
    tiny = TinySite(tmp_path, solar={"file": "year.csv"}, cooling=cooling)
    tiny.write("year.csv", solar_year())
    assert [each.error for each in ingest_load(tiny.site, tiny.warehouse, [D1])] == [None]
    noon = "interval_start_utc = '2025-06-01 18:00' and series != 'load'"
    stored = tiny.rows(f"select distinct series, value from series_values where {noon} order by 1")
    assert stored == [("solar", 1), ("temperature", 12)]


def test_check_covers_only_the_days_that_a_part_of_a_typical_year_has(tmp_path):
    tiny = TinySite(tmp_path, solar={"file": "part.csv"})
    days = (f"6,{day},{hour},0,0,1e6" for day in (2, 3) for hour in range(24))
    tiny.write("part.csv", lines(PVWATTS, *days))
    # The site's 2 June begins at 23:00 of the 1st, in standard time.
    assert [*check_site(tiny.site, tiny.home)][-1].endswith("cover: 2025-06-03")


def test_a_typical_year_among_other_files_is_refused(save, tmp_path):
    save(TEMPERATURES["EPW"][0], "a.epw"), save(TEMPERATURES["ISD"][0], "b.csv")
    with pytest.raises(InputError, match=r"a typical year, .*a\.epw, among others; name one"):
        read_temperature(str(tmp_path), timezone=ZONE)


def test_a_missing_hour_of_weather_is_bridged_only_if_the_site_says_so(tmp_path):
    cooling = {"temperature_file": "lcd.csv", "overhead": [[0, 0]], "location": "USW2"}
    tiny = TinySite(tmp_path, cooling=cooling)
    reports = (f"USW{n},{D1}T{h:02}:00:00,FM-15,0,{n * h}" for n in (1, 2) for h in (3, 5))
    tiny.write("lcd.csv", lines(LCD, *reports))
    assert on_day(tiny, "temperature", D1)[4:7] == pytest.approx([6, float("nan"), 10], nan_ok=True)
    tiny.change(cooling=cooling | {"max_gap_minutes": 60})
    assert on_day(tiny, "temperature", D1)[4:7] == [6, 8, 10]


def test_an_inverters_draw_is_zero_with_a_warning_but_a_negative_load_is_refused(save, caplog):
    path = save(lines("time,kW", "2025-07-15 04:00Z,-2", "2025-07-15 05:00Z,1000"))
    assert command("load", path).stdout.split()[1] == "2025-07-15T04:00:00Z,0.0"
    assert "below zero in 1 row" in caplog.text
    with pytest.raises(InputError, match="is negative"):
        read_load(path, timezone=ZONE)


MISO = lines(
    "Dayahead Market MCPs.",
    "07/15/2026,,All Hours-Ending are Eastern Standard Time (EST)",
    ",,MCP Type, HE 1,HE 2,HE 3,HE 4",
    "MISO Wide,-,GENSPINMCP,1,2,3,4",
    "",
    "Pnode,Zone,MCP Type, HE 1,HE 2,HE 3,HE 4",
    "A.UNIT,Zone 1,GENSPINMCP,5,6,7,8",
    "B.UNIT,Zone 2,GENSPINMCP,0,0,0,0",
)


@pytest.mark.parametrize(("location", "first"), [("MISO Wide", 1), ("A.UNIT", 5), ("Zone 1", 5)])
def test_either_of_misos_two_tables(save, location, first):
    series = read_prices(save(MISO), timezone=None, product="reserve", location=location)
    assert series.frame.rows() == run("2026-07-15 05:00", range(first, first + 4))


EIA = lines(
    "period,respondent,type,type-name,value,value-units",
    *(
        f'2025-07-15T{hour},PJM,{kind},"{mw + hour:,}",megawatthours'
        for hour in (11, 12)
        for kind, mw in [("D,Demand", 100_000), ("TI,Total interchange", -900)]
    ),
)


def test_eias_csv_and_its_local_hours(load):
    expected = run("2025-07-15 10:00", [100_011, 100_012])
    assert load(EIA, column="Demand") == expected
    assert load(EIA.replace("T11", "T07-04").replace("T12", "T08-04"), column="D") == expected


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "Balancing Authority,Sub-Region,Demand (MW),UTC Time at End of Hour",
            "ERCO,COAS,{mw},07/01/2024 {hour}:00:00 AM",
        ),
        (
            "BA,UTC time,Local date,Hour,Local time,Time zone,Demand",
            "COAS,2024-07-01 0{hour}:00,2024-07-01,{mw},2024-07-01 0{mw}:00,Central,{mw}",
        ),
    ],
)
def test_eias_bulk_files_end_their_hours_in_utc(load, header, row):
    content = lines(header, *(row.format(mw=n, hour=n + 5) for n in (2, 3)))
    keys = {"column": "Demand", "unit": "MW", "location": "COAS"}
    assert load(content, **keys) == run("2024-07-01 06:00", [2, 3])


def test_another_time_column_than_the_layouts_keeps_its_own_zone(load):
    header = "Balancing Authority,Demand (MW),Local Time at End of Hour,UTC Time at End of Hour"
    rows = (f"ERCO,{n},2024-07-01 0{n}:00,2024-07-01 0{n + 5}:00" for n in (2, 3))
    stated = FileSource(time_column="Local Time at End of Hour", file_timezone=ZONE)
    assert load(lines(header, *rows), stated=stated) == run("2024-07-01 06:00", [2, 3])


@pytest.mark.parametrize(
    ("delimiter", "cell"), [(";", "101,150"), (";", "101.150"), ("\t", "101,150")]
)
def test_a_grids_thousands_are_never_taken_for_decimals(save, delimiter, cell):
    def read(cell):
        rows = (f"2025-07-15 {hour}:00{delimiter}{cell}" for hour in range(24))
        source = SystemLoad(file=save(lines(f"time{delimiter}load_mw", *rows)))
        return read_system_load(source, timezone=ZONE).frame["value"][0]

    with pytest.raises(InputError, match="save the numbers without thousands separators"):
        read(cell)
    assert read("101150") == 101_150


def test_official_peaks_may_be_a_bare_list_or_have_a_total_but_not_be_an_empty_file(save):
    def read(*rows):
        return read_official_peaks(save(lines(*rows)), timezone=ZONE, minutes=60)

    hour = utc("2025-06-23 22:00"), utc("2025-06-23 23:00")
    assert read("hour_ending", "2025-06-23 18:00") == [(*hour, None)]
    assert read("end,system_mw", "2025-06-23 18:00,9", "Average,9") == [(*hour, 9)]
    with pytest.raises(InputError, match="give the header alone"):
        read()
    assert read("start,end") == []
