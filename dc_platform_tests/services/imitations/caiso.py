"""OASIS: unsorted rows in a zip, errors with status 200, 31 days a request and 39 months kept."""

import random
from datetime import date, datetime
from zoneinfo import ZoneInfo

from dc_platform.days import DAY, HOUR
from dc_platform.sources.services import clock
from dc_platform_tests.services.imitations.world import Response, as_csv, zipped

ZONE = "America/Los_Angeles"
NODES = ["TH_NP15_GEN-APND", "TH_SP15_GEN-APND", "DLAP_PGAE-APND"]
ITEMS = {"SR": "SP", "NR": "NS", "RU": "RU", "RD": "RD"}
# A region's shadow price on top of the system's: north gains 1.25 and south 0.5.
REGIONAL_ADDERS = {
    "AS_CAISO": 0,
    "AS_NP26_EXP": 1,
    "AS_NP26": 0.25,
    "AS_SP26_EXP": 0.5,
    "AS_SP26": 0,
}
THROTTLED = b"<html><body><p>Too many requests. Please retry after 5 seconds.</p></body></html>"
TIMES = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL"


def error(code, words="Something is wrong"):
    xml = (
        '<?xml version="1.0"?><m:OASISReport xmlns:m="urn:imitation"><m:MessagePayload><m:RTO>'
        f"<m:ERROR><m:ERR_CODE>{code}</m:ERR_CODE><m:ERR_DESC>{words}</m:ERR_DESC></m:ERROR>"
        "</m:RTO></m:MessagePayload></m:OASISReport>"
    )
    return Response(zipped({"INVALID_REQUEST.xml": xml}))


def window(query):
    return [
        datetime.strptime(query[key], "%Y%m%dT%H:%M%z") for key in ("startdatetime", "enddatetime")
    ]


def answer(world, request):
    query = request.query
    report = query.get("queryname" if request.path == "SingleZip" else "groupid")
    if report not in REPORTS or query.get("resultformat") != "6":
        return error(1001)
    header, rows_of, required = REPORTS[report]
    if not required.items() <= query.items():
        return error(1001)
    start, end = window(query)
    if end - start > (31 * DAY if request.path == "SingleZip" else 25 * HOUR):
        return error(1004)
    hours = world.hours_between(start, end, ZONE)
    rows = [[*_times(hour), *row] for hour in hours for row in rows_of(world, hour, query)]
    if not rows or start < clock.now() - 39 * 30.5 * DAY:
        return error(1000, "No data")
    random.Random(0).shuffle(rows)
    name = f"{start:%Y%m%d}_{end:%Y%m%d}_{report}_DAM_v1.csv"
    return Response(zipped({name: as_csv(f"{TIMES},{header}", rows)}))


def _times(hour):
    local = hour.astimezone(ZoneInfo(ZONE))
    stamps = [f"{instant:%Y-%m-%dT%H:%M:%S}-00:00" for instant in (hour, hour + HOUR)]
    return [*stamps, local.date(), 25 if local.fold else local.hour + 1, 0]


def _energy_rows(world, hour, query):
    node = query["node"]
    if node in NODES:
        price = world.price(node, hour)
        parts = {"LMP": price, "MCE": round(price - 1.5, 2), "MCC": 1, "MCL": 0.5, "MGHG": 0}
        for kind, value in parts.items():
            item = "LMP_PRC" if kind == "LMP" else f"LMP_{kind}_PRC"
            yield [node, node, node, "DAM", kind, item, node, "ALL_APNODES", 0, value, 1]


def _ancillary_rows(world, hour, query):
    for kind, item in ITEMS.items():
        prices = {"AS_CAISO_EXP": world.price(f"{kind}/system", hour), **REGIONAL_ADDERS}
        for region, price in prices.items():
            yield ["Hourly", kind, region, "DAM", f"{item}_CLR_PRC", price, 1]


def _imbalance_rows(world, hour, query):
    if hour.astimezone(ZoneInfo(ZONE)).date() >= date(2026, 5, 1):
        for node in NODES:
            for product in ("IRU", "IRD", "RCU", "RCD"):
                price = world.price(f"{product}/{node}", hour)
                yield [node, product, price, round(price - 1, 2), 1, ""]


REPORTS = {
    "PRC_LMP": (
        "NODE_ID_XML,NODE_ID,NODE,MARKET_RUN_ID,LMP_TYPE,XML_DATA_ITEM,PNODE_RESMRID,GRP_TYPE,POS,"
        "MW,GROUP",
        _energy_rows,
        {"version": "12", "market_run_id": "DAM"},
    ),
    "PRC_AS": (
        "OPR_TYPE,ANC_TYPE,ANC_REGION,MARKET_RUN_ID,XML_DATA_ITEM,MW,GROUP",
        _ancillary_rows,
        {"version": "12", "market_run_id": "DAM", "anc_type": "ALL", "anc_region": "ALL"},
    ),
    "DAM_CAP_PRC_GRP": (
        "NODE,PRODUCT,MARGINAL_CLEARING_PRICE,CAPACITY_PRICE,CONGESTION_PRICE,LOSS_PRICE",
        _imbalance_rows,
        {"version": "1"},
    ),
}
