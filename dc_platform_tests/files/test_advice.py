"""A refusal's advice works when it is followed, on the command line and in the site file."""

import re
import shlex

import pytest

from dc_platform.errors import InputError
from dc_platform.site.load import Load
from dc_platform.site.plant import Carbon, Cooling, Solar
from dc_platform.site.tariff import SystemLoad
from dc_platform_tests.files.test_loggers import prometheus
from dc_platform_tests.files.test_providers import EIA, MISO, PVWATTS, epw, nsrdb, pvgis
from dc_platform_tests.files.tools import command, lines

ZONE = "--timezone America/Chicago"
SUNLIGHT = "--column {} --unit W"
TMY3 = "1,X,NC,-5,36,-80,273\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),GHI source,Dry-bulb (C)"
BY_PARTS = " ".join(f"--time-column {part}" for part in ("Year", "Month", "Day", "Hour"))


def hourly(header, *cells):
    return lines(header, *(f"2025-07-15 {9 + n}:00,{cell}" for n, cell in enumerate(cells)))


# The arguments, the file, what to add after each refusal in turn, and the first row in the end.
CASES = {
    "no zone for standard time": (
        "load",
        lines(PVWATTS, "7,15,9,20,3e6,2e6"),
        [ZONE],
        "2001-07-15T15:00:00Z,2.0",
    ),
    "EPW's sunlight": (
        "load",
        epw((2019, 7, 1, 12, 0, 20), (2019, 7, 1, 13, 0, 25)),
        [SUNLIGHT.format("GHI")],
        "2019-07-01T18:00:00Z,0.0005",
    ),
    "NSRDB's sunlight": (
        "load",
        nsrdb("2023,7,15,9,30,500,20", "2023,7,15,10,30,0,25"),
        [SUNLIGHT.format("GHI")],
        "2023-07-15T16:00:00Z,0.0005",
    ),
    "PVGIS's typical sunlight": (
        "load",
        pvgis("time(UTC),T2m,G(h)", "20180715:0900,20,500", "20180715:1000,25,0"),
        [SUNLIGHT.format("'G(h)'")],
        "2018-07-15T09:00:00Z,0.0005",
    ),
    "PVGIS's hourly sunlight": (
        "load",
        pvgis("time,G(i),H_sun,T2m", "20180715:0910,500,9,20", "20180715:1010,0,9,25"),
        [SUNLIGHT.format("'G(i)'")],
        "2018-07-15T09:00:00Z,0.0005",
    ),
    "TMY3's sunlight": (
        "load",
        lines(TMY3, "07/15/1996,12:00,500,1,20", "07/15/1996,13:00,0,1,20"),
        [SUNLIGHT.format("'GHI (W/m^2)'")],
        "1996-07-15T16:00:00Z,0.0005",
    ),
    "a zone that is no number": (
        "temperature",
        nsrdb("2023,7,15,9,0,0,20", "2023,7,15,10,0,0,25", hours="n/a"),
        ["--file-timezone UTC-5"],
        "2023-07-15T14:00:00Z,20.0",
    ),
    "EIA's types": ("load", EIA, ["--column 'D (Demand)'"], "2025-07-15T10:00:00Z,100011.0"),
    "MISO's places": (
        "prices --product reserve",
        MISO,
        ["--location 'B.UNIT (Zone 2)'"],
        "2026-07-15T05:00:00Z,0.0",
    ),
    "a sum of counters in joules": (
        "load",
        prometheus(({}, [str(10**12 + 9 * 10**7 * n) for n in range(3)])),
        ["--unit J", "--running-total"],
        "2025-06-01T00:00:00Z,1.5",
    ),
    "the rate of a counter in joules": (
        "load",
        prometheus(({"__name__": "site:energy_joules_total:rate5m"}, ["2e6", "1e6", "3e6"])),
        ["--unit W"],
        "2025-06-01T00:00:00Z,2.0",
    ),
    "a time in parts": (
        f"temperature {ZONE}",
        lines("Year,Month,Day,Hour,Temperature", "2025,7,15,9,68", "2025,7,15,10,77"),
        [BY_PARTS, "--unit F"],
        "2025-07-15T14:00:00Z,20.0",
    ),
    "several columns": (
        f"load {ZONE}",
        hourly("time,a_kw,b_kw", "1,2000", "1,2000"),
        ["--column b_kw"],
        "2025-07-15T14:00:00Z,2.0",
    ),
    "standard time in the skipped hour": (
        f"load {ZONE}",
        lines("time,MW", "2025-03-09 02:00,1", "2025-03-09 03:00,1"),
        ["--file-timezone CST"],
        "2025-03-09T08:00:00Z,1.0",
    ),
    "hours from 0 or from 1": (
        f"load {ZONE}",
        lines("date,hour,MW", "2025-07-15,9,1", "2025-07-15,10,1"),
        ["--stamps end"],
        "2025-07-15T13:00:00Z,1.0",
    ),
    "day and month": (
        f"load {ZONE}",
        lines("time,MW", "03/04/2025 09:00,1", "03/04/2025 10:00,1"),
        ["--time-format '%d/%m/%Y %H:%M'"],
        "2025-04-03T14:00:00Z,1.0",
    ),
}


@pytest.mark.parametrize(("given", "content", "added", "first"), CASES.values(), ids=CASES)
def test_the_flags_that_a_refusal_names_get_the_file_read(save, given, content, added, first):
    kind, *flags = shlex.split(given)
    for more in map(shlex.split, added):
        with pytest.raises(InputError) as refusal:
            command(kind, save(content), *flags)
        for flag, value in zip(more[::2], [*more[1::2], ""], strict=False):
            assert flag in str(refusal.value)
            assert flag not in ("--column", "--location", "--unit") or value in str(refusal.value)
        flags += more
    assert command(kind, save(content), *flags).stdout.split()[1] == first


@pytest.mark.parametrize(
    ("kind", "table", "keys"),
    [
        *(("load", table, {"file": "a"}) for table in (Load, Solar, SystemLoad)),
        ("temperature", Cooling, {"temperature_file": "a", "overhead": [[0, 0]]}),
        ("carbon", Carbon, {"file": "a"}),
    ],
)
def test_the_site_file_takes_every_unit_that_a_refusal_lists_and_a_location(
    save, kind, table, keys
):
    with pytest.raises(InputError) as refusal:
        command(kind, save(hourly("time,value", 1, 1)), *ZONE.split())
    units = re.search("to one of (.*)", str(refusal.value))[1].split(", ")
    assert [table(**keys, unit=unit, location="b").unit for unit in units] == units


@pytest.mark.parametrize(
    "content",
    [
        lines("Month,DC Array Output (kWh),AC System Output (kWh)", "1,400,380"),
        '{"station_info": {"tz": -6}, "outputs": {"ac_monthly": [380, 390], "ac_annual": 770}}',
    ],
)
def test_pvwatts_monthly_totals_are_refused_by_name(load, content):
    with pytest.raises(InputError, match="PVWatts file has monthly totals; download the hourly"):
        load(content)


@pytest.mark.parametrize("name", ["energy_millijoules_total", "energy_kilo_joules_total"])
def test_a_multiple_of_joules_is_never_taken_for_joules(load, name):
    with pytest.raises(InputError, match="is in a multiple of a unit"):
        load(prometheus(({"__name__": name}, ["1", "2", "3"])))
