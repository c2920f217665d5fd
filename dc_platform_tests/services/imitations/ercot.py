"""ERCOT's postings and its website: lists of limited depth, and yearly files a week behind."""

import io
import json
from datetime import UTC, date, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import xlsxwriter

from dc_platform.days import DAY
from dc_platform.sources.services import clock
from dc_platform_tests.services.imitations.world import (
    SERVICE_CODES,
    Response,
    as_csv,
    days,
    zipped,
)

ZONE = "America/Chicago"
HUBS_AND_ZONES = ["HB_NORTH", "LZ_NORTH"]
POINTS = [*HUBS_AND_ZONES, "MILLPOND_RN"]
SERVICES = ["REGDN", "REGUP", "RRS", "NSPIN", "ECRS"]
DAILY = {12331: "DAMSPNP4190", 12329: "DAMCPCNP4188"}
REAL_TIME, REAL_TIME_CAPACITY = QUARTERLY = 12301, 24898
YEARLY = {13060: "DAMLZHBSPP", 13091: "DAMASMCPC", 13061: "RTMLZHBSPP"}
YEARLY[25570] = "HIST_15Min_RTM_MCPC"
CORRECTIONS = {"DAM_SPP": 13044, "DAM_MCPC": 13044, "RTM_SPP": 13045}
FIRST_CAPACITY_WORKBOOK = 2026
QUARTER = timedelta(minutes=15)


def answer(world, request):
    if request.path != "misapp/servlets/IceDocListJsonWS":
        return document(world, request.query["doclookupId"])
    report, today = int(request.query["reportTypeId"]), clock.today(ZONE)
    first = today - (5 if report in QUARTERLY else 30) * DAY
    listed = postings(world, report, first, today + DAY)
    if report in CORRECTIONS.values():
        listed = [each for each in listed if each[2] >= str(today - 180 * DAY)]
    return listing(listed)


def listing(postings):
    """A list of (number, name, local time of publication), newest first."""
    documents = [
        {
            "DocID": number,
            "FriendlyName": name,
            "ConstructedName": f"cdr.000{number[:5]}.0000000000000000.{name}.zip",
            "PublishDate": f"{published}-06:00",
        }
        for number, name, published in reversed(list(postings))
    ]
    reply = {"ListDocsByRptTypeRes": {"DocumentList": [{"Document": each} for each in documents]}}
    return Response(json.dumps(reply).encode())


def postings(world, report, first, last):
    """A report's postings. Those of prices are for the delivery days from `first` to `last`."""
    today = clock.today(ZONE)
    if report in DAILY:
        for day in days(first, last):
            if world.hours(day, ZONE):
                yield f"{report}{day.toordinal()}", f"{DAILY[report]}_csv", f"{day - DAY}T12:35:00"
                yield f"{report}0", f"{DAILY[report]}_xml", f"{day - DAY}T12:35:01"
    elif report in QUARTERLY:
        for start in starts(world, report, first, last):
            local = start.astimezone(ZoneInfo(ZONE))
            end = local + QUARTER
            name = f"SPPHLZNP6905_{end:%Y%m%d_%H%M}{'_xhr' if local.fold else ''}_csv"
            name = name if report == REAL_TIME else "RTMMCPCNP6331_csv"
            yield f"{report}{start.timestamp():.0f}", name, f"{end:%Y-%m-%dT%H:%M}:59"
    elif report in YEARLY:
        last = min(world.last_day, today - 7 * DAY)
        for year in range(max(world.first_day.year, 2011), last.year + 1):
            published = min(today, date(year + 1, 1, 1))
            yield f"{report}{year}", f"{YEARLY[report]}_{year}", f"{published}T08:00:00"
    else:
        for index, (subject, start) in enumerate(world.corrected):
            if CORRECTIONS[kind := correction_kind(subject)] == report:
                yield f"{report}{index}", f"pricecorrection_{kind}_csv", corrected_at(start, index)


def document(world, number):
    report, key = int(number[:5]), int(number[5:])
    if report in YEARLY:
        return Response(zipped(_yearly(world, report, key)))
    if report in CORRECTIONS.values():
        header, rows = correction(world, key)
    elif report in QUARTERLY:
        header, rows = table(world, report, [datetime.fromtimestamp(key, UTC)])
    elif key:
        day = date.fromordinal(key)
        header, rows = table(world, report, starts(world, report, day, day))
    else:
        return Response(zipped({"twin.xml": "<a/>"}))
    return Response(zipped({f"cdr.{number}.csv": as_csv(header, rows)}))


def starts(world, report, first, last):
    hours = [hour for day in days(first, last) for hour in world.hours(day, ZONE)]
    return world.elapsed(hours, 15) if report in QUARTERLY else hours


def table(world, report, starts):
    """The header and rows of a posting for these intervals."""
    if report == REAL_TIME:
        names = "SettlementPointName,SettlementPointType,SettlementPointPrice"
        rows = [
            [*_quarter(at), *priced, _clock(at)[2]]
            for at in starts
            for priced in _real_time_prices(world, at, POINTS)
        ]
        return f"DeliveryDate,DeliveryHour,DeliveryInterval,{names},DSTFlag", rows
    if report == REAL_TIME_CAPACITY:
        rows = [
            [*_quarter(at), _clock(at)[2], service, world.first_price(f"rt:{service}", at)]
            for at in starts
            for service in SERVICES
        ]
        return "DeliveryDate,DeliveryHour,DeliveryInterval,RepeatedHourFlag,ASType,MCPC", rows
    subjects, names = (
        (POINTS, "SettlementPoint,SettlementPointPrice")
        if report == 12331
        else (SERVICES, "AncillaryType,MCPC")
    )
    rows = [
        [*_clock(hour)[:2], subject, f" {world.first_price(subject, hour)}", _clock(hour)[2]]
        for hour in starts
        for subject in subjects
    ]
    return f"DeliveryDate,HourEnding,{names},DSTFlag", rows


def _clock(start):
    local = start.astimezone(ZoneInfo(ZONE))
    return f"{local:%m/%d/%Y}", f"{local.hour + 1:02}:00", "Y" if local.fold else "N"


def _quarter(start):
    day, ending, _ = _clock(start)
    return day, int(ending[:2]), start.minute // 15 + 1


def _real_time_prices(world, start, points):
    """A load zone comes twice, the second time weighted by energy."""
    for point in points:
        price = world.first_price(f"rt:{point}", start)
        yield point, {"HB": "HU", "LZ": "LZ"}.get(point[:2], "RN"), price
        if point.startswith("LZ_"):
            yield point, "LZEW", price + 3


def _yearly(world, report, year):
    last = min(date(year, 12, 31), clock.today(ZONE) - 7 * DAY)
    hours = starts(world, report, date(year, 1, 1), last)
    times = "Delivery Date,Hour Ending,Repeated Hour Flag"
    name = f"rpt.{YEARLY[report]}_{year}"
    if report == 13091:
        header = f"{times},REGDN,REGUP ,RRS,NSPIN,ECRS"
        rows = [[*_clock(hour), *(world.first_price(s, hour) for s in SERVICES)] for hour in hours]
        if year < FIRST_CAPACITY_WORKBOOK:
            return {f"{name}.csv": as_csv(header, rows)}
        above = [*[[]] * 5, ["Historical DAM Clearing Prices for Capacity"], []]
        return {f"{name}.xlsx": _workbook({"Report": [*above, header.split(","), *rows]})}
    if report == 25570:
        header, rows = table(world, REAL_TIME_CAPACITY, world.elapsed(hours, 15))
        title = ["Historical RTM Clearing Prices for Capacity"]
        sheets = {"Report Info": [title, ["Report", "NP6-796-ER"]]}
        for month, its in groupby(rows, lambda row: row[0][:2]):
            sheets[month] = [title, [], header.split(","), *its]
        return {f"{name}.xlsx": _workbook(sheets)}
    if report == 13060:
        header = f"{times},Settlement Point,Settlement Point Price"
        rows = [[*_clock(h), p, world.first_price(p, h)] for h in hours for p in HUBS_AND_ZONES]
    else:
        header = "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,"
        header += "Settlement Point Name,Settlement Point Type,Settlement Point Price"
        rows = [
            [*_quarter(at), _clock(at)[2], *priced]
            for at in world.elapsed(hours, 15)
            for priced in _real_time_prices(world, at, HUBS_AND_ZONES)
        ]
    months = groupby(rows, lambda row: row[0][:2])
    return {f"{name}.xlsx": _workbook({m: [header.split(","), *its] for m, its in months})}


def _workbook(sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as workbook:
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


def correction_kind(subject):
    if subject.startswith("rt:"):
        return "RTM_SPP"
    return "DAM_MCPC" if subject in SERVICE_CODES else "DAM_SPP"


def corrected_at(start, index):
    return f"{min(start.date() + 2 * DAY, clock.today(ZONE))}T09:00:{index:02}"


def correction(world, index):
    """The header and rows of one of the world's corrections."""
    (subject, start), price = list(world.corrected.items())[index]
    day, hour, quarter = _quarter(start)
    first, ending = (
        world.first_price(subject, start),
        [corrected_at(start, index), _clock(start)[2]],
    )
    if subject.startswith("rt:"):
        names = "DeliveryInterval,SettlementPointName,SettlementPointType,SPPOriginal,SPPCorrected"
        twins = _real_time_prices(world, start, [subject[3:]])
        rows = [[quarter, name, kind, was, price + (was - first)] for name, kind, was in twins]
    else:
        names = (
            "ASType,MCPCOriginal,MCPCCorrected"
            if subject in SERVICE_CODES
            else "SettlementPoint,SPPOriginal,SPPCorrected"
        )
        rows = [[subject, first, price]]
    header = f"DeliveryDate,DeliveryHour,{names},PriceCorrectionTime,DSTFlag"
    return header, [[day, hour, *row, *ending] for row in rows]
