import polars as pl
import pytest

from dc_platform.errors import InputError
from dc_platform.sources.files import Window, read_deployments, read_telemetry, read_windows
from dc_platform.sources.series import UTC_TIME
from dc_platform_tests.files.tools import EASTERN, lines, run, utc, workbook

LIMITS = "start,end,load_limit_mw"


def windows(path, value_column="load_limit_mw"):
    return read_windows(path, timezone=EASTERN, value_column=value_column)


def test_windows(save):
    content = lines(
        "Start,End,Load limit (kW),Why",
        "2025-11-02 01:30-05:00,2025-11-02 24:00,0,storm",
        "2025-06-01,2025-06-02,80000,",
    )
    assert windows(save(content)) == [
        Window(utc("2025-06-01 04:00"), utc("2025-06-02 04:00"), 80, 3),
        Window(utc("2025-11-02 06:30"), utc("2025-11-03 05:00"), 0, 2),
    ]
    assert windows(save(LIMITS, "none.csv")) == []


@pytest.mark.parametrize("column", ["usd_per_mw,5000", "$/kW,5"])
def test_peak_windows(save, column):
    header, cell = column.split(",")
    path = save(lines(f"start,end,{header}", f"2025-06-01 15:00,2025-06-01 18:00,{cell}"))
    assert windows(path, "usd_per_mw")[0].value == 5000


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines(LIMITS, "2025-06-01,2025-06-01,1"), "row 2: end .* is not after the start"),
        (lines(LIMITS, "2025-06-01,2025-06-02,-1"), "row 2: .*negative"),
        (lines(LIMITS, "2025-06-01,2025-06-02,"), "row 2: load_limit_mw is blank"),
        (lines(LIMITS, "15:00,18:00,1"), "row 2: start '15:00' has no date"),
        (lines(f"{LIMITS},why", "soon,2025-06-02,1,max"), "row 2: start 'soon'"),
        (lines(LIMITS, "2025-11-02 01:30,2025-11-03,1"), "happens twice"),
        (lines(LIMITS, "2025-03-09 02:30,2025-03-10,1"), "does not exist"),
        ("start,end,usd_per_mw", "no column 'load_limit_mw'"),
        ("start,end,load_limit", "needs the right unit"),
        ("", "is empty"),
    ],
)
def test_wrong_windows_are_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        windows(save(content))


def test_telemetry(save):
    content = lines(
        "time,SoC (%),Net load (kW),job,unfinished_mwh",
        "2025-11-02 00:59:30,55,-500,,",
        "2025-11-02 01:30,50,,,",
        "2025-11-02 01:30,45,,,",
        "2025-11-02 03:00,,,train,4.5",
        "2025-11-02 03:00,,,train,4.5",
    )
    assert read_telemetry(save(content), timezone=EASTERN).rows() == [
        (utc("2025-11-02 04:59:30"), 0.55, -0.5, None, None),
        (utc("2025-11-02 05:30"), 0.5, None, None, None),
        (utc("2025-11-02 06:30"), 0.45, None, None, None),
        (utc("2025-11-02 08:00"), None, None, "train", 4.5),
    ]


@pytest.mark.parametrize(("rows", "soc"), [([], []), (["2025-06-01T00:00Z,55%"], [0.55])])
def test_telemetry_always_has_all_its_columns(save, rows, soc):
    frame = read_telemetry(save(lines("time,soc", *rows)), timezone=None)
    assert frame.dtypes == [UTC_TIME, pl.Float64, pl.Float64, pl.String, pl.Float64]
    assert frame["soc"].to_list() == soc


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines("time,soc", "2025-06-01 00:00,55"), "row 2: soc '55' is above 1"),
        (lines("time,soc_pct", "2025-06-01 00:00,155"), "above 100%"),
        (lines("time,soc", "2025-06-01 00:00,0.5", "2025-06-01 00:00,0.6"), "row 3: two different"),
        (lines("time,job,unfinished_mwh", "2025-06-01 00:00,,1"), "belongs to no job"),
        (lines("time,price", "2025-06-01 00:00,1"), "none of the columns"),
        (workbook({"S": [["time", "soc %"], ["2025-06-01 00:00", (0.55, "0%")]]}), "a share or"),
    ],
    ids=lambda value: value if isinstance(value, str) else "workbook",
)
def test_wrong_telemetry_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read_telemetry(save(content), timezone=EASTERN)


def deployments(path):
    return {name: s.frame.rows() for name, s in read_deployments(path, timezone=EASTERN).items()}


def test_deployments(save):
    content = lines(
        "time,reserve,Ramp inject deployed (%)", "2025-06-01 00:00,0,25", "2025-06-01 00:05,1,"
    )
    assert deployments(save(content)) == {
        "reserve": run("2025-06-01 04:00", [0, 1], 5),
        "ramp_inject": run("2025-06-01 04:00", [0.25], 5),
    }
    assert deployments(save("start,end,reserve", "none.csv")) == {"reserve": []}


def test_deployment_with_its_own_end(save):
    path = save(lines("start,end,reserve", "2025-06-01 14:00,2025-06-01 14:09,1"))
    assert deployments(path) == {"reserve": run("2025-06-01 18:00", [1], 9)}
