"""The markets' layouts, with invented prices. Most cover both passes of the repeated hour."""

import json

import pytest

from dc_platform.errors import InputError
from dc_platform.sources.files import parse_prices, read_prices
from dc_platform.sources.series import SERIES_SCHEMA
from dc_platform_tests.files.tools import lines, run, workbook, zipped


def oasis(columns, *rows):
    """Each row is an hour of the day in UTC, then its cells."""
    times = "2025-11-02T{:02}:00:00-00:00,2025-11-02T{:02}:00:00-00:00,2025-11-02,{}"
    return lines(
        f"INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,{columns}",
        *(
            f"{times.format(hour, hour + 1, 25 if hour == 9 else 2)},{cells}"
            for hour, cells in rows
        ),
    )


PJM_COLUMNS = ["datetime_beginning_utc", "pnode_id", "pnode_name", "total_lmp_da", "row_is_current"]
PJM_ROWS = [
    ["2025-11-02T05:00:00", 7, "HUB A", 99.0, False],
    ["2025-11-02T05:00:00", 7, "HUB A", 1.0, True],
    ["2025-11-02T05:00:00", 8, "HUB B", 50.0, True],
    ["2025-11-02T06:00:00", 7, "HUB A", 2.0, True],
    ["2025-11-02T07:00:00", 7, "HUB A", None, True],
]
PJM_JSON = json.dumps({"items": [dict(zip(PJM_COLUMNS, row, strict=True)) for row in PJM_ROWS]})
PJM_RESERVE = lines(
    "\ufeffdatetime_beginning_utc,locale,service,mcp,mcp_capped,as_mw",
    "11/2/2025 5:00:00 AM,PJM RTO Reserve Zone,Synchronized Reserve,1,3,900",
    "11/2/2025 5:00:00 AM,PJM RTO Reserve Zone,Primary Reserve,8,8,900",
    "11/2/2025 6:00:00 AM,PJM RTO Reserve Zone,Synchronized Reserve,2,4,900",
)
PJM_SERVICES = lines(
    "datetime_beginning_ept,ancillary_service,unit,value",
    "11/2/2025 1:00:00 AM,PJM RTO Synchronized Reserve,Price,1",
    "11/2/2025 1:00:00 AM,PJM RTO Synchronized Reserve,MW,900",
    "11/2/2025 1:00:00 AM,RTO Non-Synchronized Reserve,Price,9",
    "11/2/2025 1:00:00 AM,PJM RTO Synchronized Reserve,Price,2",
)
CAISO = oasis("NODE,LMP_TYPE,MW", (9, "N1,LMP,2"), (8, "N1,MCE,7"), (8, "N1,LMP,1"))
REGIONS = {"AS_CAISO_EXP": 0.5, "AS_CAISO": 0.25, "AS_NP26_EXP": 0.25, "AS_SP26_EXP": 4}
CAISO_SERVICES = oasis(
    "ANC_TYPE,ANC_REGION,MW",
    *((h, f"SR,{region},{price * (h - 7)}") for h in (8, 9) for region, price in REGIONS.items()),
    (8, "RU,AS_CAISO_EXP,9"),
    (10, "SR,AS_CAISO_EXP,3"),  # an hour without its other regions has no price
)
CAISO_RAMP = oasis(
    "NODE,PRODUCT,MARGINAL_CLEARING_PRICE,CAPACITY_PRICE,LOSS_PRICE",
    *[(8, "N1,IRU,1,9,"), (9, "N1,IRU,2,9,"), (8, "N1,IRD,3,9,"), (9, "N1,IRD,4,9,")],
)
NYISO = lines(
    '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Congestion ($/MWH"',
    *(
        f'"11/02/2025 01:00","{z}",{n},{p * n},0'
        for p in (1, 2)
        for z, n in (("N.Y.C.", 1), ("W", 5))
    ),
)
NYISO_SERVICES = lines(
    "Time Stamp,Time Zone,Name,PTID,10 Min Spinning Reserve ($/MWHr),NYCA Regulation ($/MWHr)",
    "11/02/2025 01:00,EST,W,5,2,9",
    "11/02/2025 01:00,EDT,W,5,1,9",
)
ERCOT = lines(
    "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag   ",
    "11/02/2025,02:00,HB_X, 2,Y",
    "11/02/2025,2:00,HB_X, 1,N",
)
ERCOT_API = json.dumps(
    {
        "fields": [{"name": name} for name in ERCOT.splitlines()[0].split(",")],
        "data": [
            ["2025-11-02", "02:00", "HB_X", 1, False],
            ["2025-11-02", "02:00", "HB_X", 2, True],
        ],
    }
)
ERCOT_SERVICES = lines(
    "DeliveryDate,HourEnding,AncillaryType,MCPC,DSTFlag",
    *["11/02/2025,02:00,RRS,1,N", "11/02/2025,02:00,ECRS,9,N", "11/02/2025,02:00,RRS,2,Y"],
)
YEARLY = ["Delivery Date", "Hour Ending", "Repeated Hour Flag", "REGUP ", "RRS"]
ERCOT_YEAR = workbook(
    {flag: [YEARLY, ["11/02/2025", "02:00", flag, 9, p]] for flag, p in (("N", 1), ("Y", 2))}
)
SPP = lines(
    "Interval,GMTIntervalEnd,Reserve Zone,Spin,RampUP,RampDN",
    "11/02/2025 01:00:00,11/02/2025 07:00:00,SPP,1,3,5",
    "11/02/2025 02:00:00,11/02/2025 08:00:00,SPP,2,4,6",
)


def gridstatus(columns, cells):
    times = ["2025-11-02 01:00:00-04:00", "2025-11-02 01:00:00-05:00", "2025-11-02 02:00:00-05:00"]
    rows = (f"{i},{times[i]},{times[i]},{times[i + 1]},{cells.format(i + 1)}" for i in (0, 1))
    return lines(f",Time,Interval Start,Interval End,{columns}", *rows)


LMP = gridstatus("Market,Location,Location Type,LMP,Energy,Loss", "DAY_AHEAD_HOURLY,Z,Zone,{},9,9")
CASES = {
    "PJM by name": (PJM_JSON, "energy", {"location": "hub a"}, 5, [1, 2]),
    "PJM by number": (PJM_JSON, "energy", {"location": "7"}, 5, [1, 2]),
    "PJM reserve": (PJM_RESERVE, "reserve", {}, 5, [1, 2]),
    "PJM capped": (PJM_RESERVE, "reserve", {"column": "mcp_capped"}, 5, [3, 4]),
    "PJM primary": (PJM_RESERVE, "reserve", {"column": "Primary Reserve"}, 5, [8]),
    "PJM services": (PJM_SERVICES, "reserve", {}, 5, [1, 2]),
    "CAISO": (zipped({"a.csv": CAISO}), "energy", {}, 8, [1, 2]),
    "CAISO component": (CAISO, None, {"column": "MCE"}, 8, [7]),
    "CAISO north": (CAISO_SERVICES, "reserve", {"location": "north"}, 8, [1, 2]),
    "CAISO south": (CAISO_SERVICES, "reserve", {"location": "SP26"}, 8, [4.75, 9.5]),
    "CAISO region": (CAISO_SERVICES, "reserve", {"location": "AS_SP26_EXP"}, 8, [4, 8]),
    "CAISO ramp up": (CAISO_RAMP, "ramp_inject", {}, 8, [1, 2]),
    "CAISO ramp down": (CAISO_RAMP, "ramp_absorb", {}, 8, [3, 4]),
    "NYISO": (zipped({"a.csv": NYISO, "b.csv": NYISO}), "energy", {"location": "NYC"}, 5, [1, 2]),
    "NYISO reserve": (NYISO_SERVICES, "reserve", {}, 5, [1, 2]),
    "ERCOT": (ERCOT, "energy", {}, 6, [1, 2]),
    "ERCOT API": (ERCOT_API, "energy", {}, 6, [1, 2]),
    "ERCOT reserve": (ERCOT_SERVICES, "reserve", {"location": "HB_X"}, 6, [1, 2]),
    "ERCOT year": (zipped({"year.xlsx": ERCOT_YEAR}), "reserve", {}, 6, [1, 2]),
    "SPP reserve": (SPP, "reserve", {}, 6, [1, 2]),
    "SPP ramp up": (SPP, "ramp_inject", {}, 6, [3, 4]),
    "SPP ramp down": (SPP, "ramp_absorb", {}, 6, [5, 6]),
    "SPP energy": (
        SPP.replace("Reserve Zone,Spin", "Settlement Location,LMP"),
        None,
        {},
        6,
        [1, 2],
    ),
    "gridstatus": (LMP, "energy", {}, 5, [1, 2]),
    "gridstatus ERCOT": (
        gridstatus("Responsive Reserves,Regulation Up", "{},9"),
        "reserve",
        {},
        5,
        [1, 2],
    ),
    "gridstatus CAISO": (
        gridstatus("Region,Non-Spinning Reserves,Spinning Reserves", "AS_CAISO_EXP,9,{}"),
        *("reserve", {"location": "north"}, 5, [1, 2]),
    ),
    "gridstatus PJM": (gridstatus("Locale,Service,MCP", "RTO,SR,{}"), "reserve", {}, 5, [1, 2]),
}


def parse(content, product, **options):
    content = content.encode() if isinstance(content, str) else content
    return parse_prices([("reply", content)], product=product, **options).frame


@pytest.mark.parametrize("case", CASES)
def test_layout(case):
    content, product, options, first_hour, values = CASES[case]
    frame = parse(content, product, **options)
    assert frame.schema == SERIES_SCHEMA
    assert frame.rows() == run(f"2025-11-02 {first_hour:02}:00", values)


def test_ercot_quarter_hours():
    content = lines(
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice,DSTFlag",
        *["11/02/2025,2,4,HB_X,1,N", "11/02/2025,2,1,HB_X,2,Y"],
    )
    assert parse(content, "energy").rows() == run("2025-11-02 06:45", [1, 2], 15)


def test_ercot_real_time_service_prices():
    content = lines(
        "DeliveryDate,DeliveryHour,DeliveryInterval,RepeatedHourFlag,ASType,MCPC",
        *["11/02/2025,2,4,N,ECRS,1", "11/02/2025,2,4,N,RRS,9", "11/02/2025,2,1,Y,ECRS,2"],
    )
    assert parse(content, "reserve", column="ECRS").rows() == run("2025-11-02 06:45", [1, 2], 15)


@pytest.mark.parametrize(
    ("content", "product", "options", "message"),
    [
        (PJM_JSON, "energy", {}, r"several locations.*HUB A \(7\), HUB B \(8\)"),
        (PJM_JSON, "energy", {"location": "HUB BB"}, "no location 'HUB BB'.*did you mean HUB B"),
        (PJM_JSON.replace("HUB B", "HUB A"), "energy", {"location": "HUB A"}, "several locations"),
        (PJM_JSON, "reserve", {"column": "total_lmp_da"}, "PJM energy prices, not reserve"),
        (SPP, "energy", {"column": "Spin"}, "SPP reserve prices, not energy"),
        (SPP, None, {}, "several prices.*Spin, RampUP, RampDN"),
        (SPP, "reserve", {"column": "Spun"}, "did you mean Spin"),
        (ERCOT_YEAR, "ramp_inject", {}, "no column that is plainly ramp_inject.*REGUP, RRS"),
        (ERCOT_SERVICES, "ramp_inject", {}, "no product that is plainly ramp_inject.*ECRS, RRS"),
        (ERCOT_SERVICES, None, {}, "several products.*ECRS, RRS"),
        (ERCOT.replace(",Y", ",N"), "energy", {}, "two different values"),
        (CAISO_SERVICES, "reserve", {}, "north or south"),
        (CAISO_SERVICES.replace("CAISO_EXP", "NP26"), "reserve", {"location": "north"}, "lacks"),
        (NYISO_SERVICES.replace("01:00,EST", "01:05,EST"), "reserve", {}, "row 2: .*step of 60"),
        (gridstatus("energy_price", "{}"), "reserve", {}, "does not look like reserve"),
        (gridstatus("Reserve ($/MWh)", "{}"), "energy", {}, "does not look like energy"),
        (gridstatus("energy,reserve", "{},9"), "energy", {}, "several columns.*energy, reserve"),
        (gridstatus("price", "{}"), "energy", {"location": "X"}, "no column of locations"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_choices_are_listed_and_never_guessed(content, product, options, message):
    with pytest.raises(InputError, match=message):
        parse(content, product, **options)


@pytest.mark.parametrize("content", ["", '{"items": [], "totalRows": 0}', ERCOT.splitlines()[0]])
def test_reply_without_rows_gives_none(content):
    frame = parse(content, "energy", location="HB_X")
    assert (frame.height, frame.schema) == (0, SERIES_SCHEMA)


def test_folder_of_several_products_and_locations(save, tmp_path):
    save(ERCOT, "x.csv")
    save(ERCOT.replace("HB_X, ", "HB_Y,1"), "y.csv")
    save(ERCOT_SERVICES, "services.csv")

    def values(**options):
        return read_prices(str(tmp_path), timezone=None, **options).frame["value"].to_list()

    assert (values(location="HB_Y"), values(product="reserve")) == ([11, 12], [1, 2])
    with pytest.raises(InputError, match=r"several locations.*HB_X, HB_Y"):
        values()
