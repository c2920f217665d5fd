from datetime import timedelta

import pytest

from dc_platform.errors import InputError
from dc_platform.sources.files import read_deployments, read_telemetry, read_windows
from dc_platform.sources.files.windows import Notice, Terms
from dc_platform_tests.files.tools import EASTERN, lines, run, utc, workbook

LIMITS = "start,end,load_limit_mw"


def windows(path, value_column="load_limit_mw"):
    return read_windows(path, timezone=EASTERN, value_column=value_column).required().rows


def test_windows(save):
    content = lines(
        "Start,End,Load limit (kW),Why",
        "2025-11-02 01:30-05:00,2025-11-02 24:00,0,storm",
        "2025-06-01,2025-06-02,80000,",
    )
    assert windows(save(content)) == [
        Notice(None, Terms(utc("2025-11-02 06:30"), utc("2025-11-03 05:00"), 0)),
        Notice(None, Terms(utc("2025-06-01 04:00"), utc("2025-06-02 04:00"), 80)),
    ]
    assert windows(save(LIMITS, "none.csv")) == []


@pytest.mark.parametrize("column", ["usd_per_mw,5000", "$/kW,5", "usd_per_mw ($),5000"])
def test_peak_windows(save, column):
    header, cell = column.split(",")
    path = save(lines(f"start,end,{header}", f"2025-06-01 15:00,2025-06-01 18:00,{cell}"))
    assert windows(path, "usd_per_mw")[0].terms.value == 5000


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


def test_one_date_settles_the_order_of_day_and_month_in_every_column(save):
    content = lines(f"{LIMITS},announced", "9/13/2025 14:00,9/13/2025 16:00,8.5,9/12/2025 9:00")
    assert windows(save(content))[0].announced == utc("2025-09-12 13:00")
    content = lines(f"{LIMITS},announced", "1/9/2025 14:00,1/9/2025 16:00,8.5,31/8/2025 9:00")
    assert windows(save(content, "other.csv"))[0].terms.start == utc("2025-09-01 18:00")


@pytest.mark.parametrize(
    "cut", ["2025-06-0", "2025-06-03,2025-06-04,", "2025-06-03,2025-06-04,8.", '"2025-06-03","20']
)
def test_a_half_written_order_hides_no_other(save, cut):
    path = save(f"{LIMITS}\n2025-06-01,2025-06-02,7\n{cut}")
    log = read_windows(path, timezone=EASTERN, value_column="load_limit_mw")
    assert [each.terms.value for each in log.required().rows] == [7]
    assert "row 3 is left out, as the last line may be half-written" in log.warnings[0]


def test_no_column_is_ignored_in_silence(save):
    orders = save(lines(f"{LIMITS},notified", "2025-06-01,2025-06-02,7,2025-05-31"), "o.csv")
    meter = save(lines("time,soc,net_lod_mw", "2025-06-01 00:00,0.5,9"), "t.csv")
    calls = save(lines("start,end,reserve,ramp", "2025-06-01 14:00,2025-06-01 14:09,1,1"), "c.csv")
    for log, name in (
        (read_windows(orders, timezone=EASTERN, value_column="load_limit_mw"), "notified"),
        (read_telemetry(meter, timezone=EASTERN), "net_lod_mw"),
        (read_deployments(calls, timezone=EASTERN), "ramp"),
    ):
        assert f"these columns are ignored: {name};" in log.warnings[0]


def readings(path, **options):
    cells = read_telemetry(path, timezone=EASTERN, **options).required()
    return cells.drop_nulls("value").select("time_utc", "quantity", "job", "value").rows()


def test_telemetry(save):
    content = lines(
        "time,SoC (%),Net load (kW),job,unfinished_mwh",
        "2025-11-02 00:59:30,55,-500,,",
        "2025-11-02 01:30,50,,,",
        "2025-11-02 01:30,45,,,",
        "2025-11-02 03:00,,,train,4.5",
    )
    assert readings(save(content)) == [
        (utc("2025-11-02 04:59:30"), "soc", None, 0.55),
        (utc("2025-11-02 04:59:30"), "net_load_mw", None, -0.5),
        (utc("2025-11-02 05:30"), "soc", None, 0.5),
        (utc("2025-11-02 06:30"), "soc", None, 0.45),
        (utc("2025-11-02 08:00"), "unfinished_mwh", "train", 4.5),
    ]
    assert readings(save("time,soc", "none.csv")) == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines("time,soc", "2025-06-01 00:00,55"), "row 2: soc '55' is above 1"),
        (
            lines("time,soc", "2025-06-01 00:00,1", "2025-06-01 01:00,9", "2025-06-01 02:00,20"),
            "row 3: soc '9' is above 1; write a percentage",
        ),
        (lines("time,price", "2025-06-01 00:00,1"), "none of the columns"),
        (lines("time,unfinished_mwh", "2025-06-01 00:00,1"), "no column 'job'"),
    ],
)
def test_telemetry_that_is_wrong_as_a_whole_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        readings(save(content))


def test_a_workbooks_doubtful_percentage_is_not_taken(save):
    content = workbook({"S": [["time", "soc %"], ["2025-06-01 00:00", (0.55, "0%")]]})
    [reason] = read_telemetry(save(content), timezone=EASTERN).content["reason"]
    assert "could be a share or a percentage" in reason


@pytest.mark.parametrize(
    "order", [list, reversed, lambda rows: sorted(rows, key=lambda r: r[::-1])]
)
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,net_load_mw", "{at:%Y-%m-%dT%H:%MZ},{n}"),
        ("Plant 7\n\nnet_load_mw;time (UTC)", '{n};"{at:%d.%m.%Y %H:%M}"'),
        ("time (UTC),net_load_mw", "{at.month}/{at.day}/{at.year} {at.hour}:00,{n}"),
        ("time,net_load_mw", "{unix},{n}"),
    ],
)
def test_recent_days_are_read_alone_in_any_order_and_form(save, header, row, order):
    first = utc("2025-01-01 00:00")
    times = [first + timedelta(hours=n) for n in range(24 * 65)]
    rows = [row.format(at=at, n=n, unix=int(at.timestamp())) for n, at in enumerate(times)]
    rows = list(order(rows))
    span = utc("2025-03-04 00:00"), utc("2025-03-07 00:00")  # each could be day first
    cells = read_telemetry(save(lines(header, *rows)), timezone=EASTERN, span=span).required()
    assert cells.height < len(rows) / 5
    recent = cells.filter(cells["time_utc"] >= span[0])
    assert recent.select("time_utc", "value").rows() == [(times[n], n) for n in range(1488, 1560)]
    last = row.format(at=times[-1], n=1559, unix=int(times[-1].timestamp()))
    assert recent["#row"][-1] == header.count("\n") + 2 + rows.index(last)


def deployments(path):
    calls = read_deployments(path, timezone=EASTERN).required()
    return {name: each.frame.rows() for name, each in calls.series.items()}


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


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("1970-01-01 00:00,0", "clock that was reset"),
        ("2025-06-01 00:32,1", "between the times"),
        ("2025-06-01 00:30,1", "two different values"),
        ("2025-06-01 00:3x,1", "not a date or time"),
        ("2025-06-01 00:35,1,2025-06-01 00:40,1", "4 cells"),
    ],
)
def test_a_stray_call_spoils_only_itself(save, row, reason):
    rows = [f"2025-06-01 {n // 12:02}:{n % 12 * 5:02},0.5" for n in range(24)]
    path = save(lines("time,reserve", *rows[:7], row, *rows[7:]))
    assert deployments(path) == {"reserve": run("2025-06-01 04:00", [0.5] * 24, 5)}
    [said] = read_deployments(path, timezone=EASTERN).content.rejected["reason"]
    assert reason in said


@pytest.mark.parametrize("row", ["2025-06-01 00:05,NaN", "2025-06-01 00:05,50", "2025-06-01 0x,1"])
def test_a_bad_call_takes_its_neighbours_mean_but_a_missing_one_stays_missing(save, row):
    later = ["2025-06-01 00:10,0.5", "2025-06-01 00:15,0", "2025-06-01 00:25,1"]
    found = deployments(save(lines("time,reserve", "2025-06-01 00:00,0", row, *later)))
    bridged = run("2025-06-01 04:00", [0, 0.25, 0.5, 0], 5)
    assert found == {"reserve": bridged + run("2025-06-01 04:25", [1], 5)}
