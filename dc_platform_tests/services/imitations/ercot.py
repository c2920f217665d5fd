"""ERCOT's reports: 31 days of postings, yearly files a week behind, and corrections apart."""

import io
import json
from datetime import date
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
YEARLY = {13060: "DAMLZHBSPP", 13091: "DAMASMCPC"}
CORRECTIONS = 13044


def answer(world, request):
    if request.path == "misapp/servlets/IceDocListJsonWS":
        report = int(request.query["reportTypeId"])
        return listing(_postings(world, report))
    number = request.query["doclookupId"]
    report, key = int(number[:5]), int(number[5:])
    if report in DAILY:
        members = _daily(world, report, date.fromordinal(key)) if key else {"twin.xml": "<a/>"}
    else:
        members = _yearly(world, report, key) if report in YEARLY else _correction(world, key)
    return Response(zipped(members))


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


def _postings(world, report):
    today = clock.today(ZONE)
    if report in DAILY:
        for day in days(today - 30 * DAY, today + DAY):
            if world.hours(day, ZONE):
                yield f"{report}{day.toordinal()}", f"{DAILY[report]}_csv", f"{day - DAY}T12:35:00"
                yield f"{report}0", f"{DAILY[report]}_xml", f"{day - DAY}T12:35:01"
    elif report in YEARLY:
        last = min(world.last_day, today - 7 * DAY)
        for year in range(max(world.first_day.year, 2011), last.year + 1):
            published = min(today, date(year + 1, 1, 1))
            yield f"{report}{year}", f"{YEARLY[report]}_{year}", f"{published}T08:00:00"
    else:
        for index, (subject, _) in enumerate(world.corrected):
            kind = "DAM_MCPC" if subject in SERVICE_CODES else "DAM_SPP"
            yield f"{report}{index}", f"pricecorrection_{kind}_csv", f"{today}T09:00:{index:02}"


def _clock(hour):
    local = hour.astimezone(ZoneInfo(ZONE))
    return f"{local:%m/%d/%Y}", f"{local.hour + 1:02}:00", "Y" if local.fold else "N"


def _daily(world, report, day):
    subjects, names = (
        (POINTS, "SettlementPoint,SettlementPointPrice")
        if report == 12331
        else (SERVICES, "AncillaryType,MCPC")
    )
    rows = [
        [*_clock(hour)[:2], subject, f" {world.first_price(subject, hour)}", _clock(hour)[2]]
        for hour in world.hours(day, ZONE)
        for subject in subjects
    ]
    return {f"cdr.{DAILY[report]}.csv": as_csv(f"DeliveryDate,HourEnding,{names},DSTFlag", rows)}


def _yearly(world, report, year):
    last = min(date(year, 12, 31), clock.today(ZONE) - 7 * DAY)
    hours = [hour for day in days(date(year, 1, 1), last) for hour in world.hours(day, ZONE)]
    times = "Delivery Date,Hour Ending,Repeated Hour Flag"
    name = f"rpt.{YEARLY[report]}_{year}"
    if report == 13091:
        rows = [[*_clock(hour), *(world.first_price(s, hour) for s in SERVICES)] for hour in hours]
        return {f"{name}.csv": as_csv(f"{times},REGDN,REGUP ,RRS,NSPIN,ECRS", rows)}
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as workbook:
        for month, its_hours in groupby(hours, lambda hour: _clock(hour)[0][:2]):
            sheet = workbook.add_worksheet(month)
            sheet.write_row(0, 0, f"{times},Settlement Point,Settlement Point Price".split(","))
            cells = ((hour, point) for hour in its_hours for point in HUBS_AND_ZONES)
            for row, (hour, point) in enumerate(cells, 1):
                sheet.write_row(row, 0, [*_clock(hour), point, world.first_price(point, hour)])
    return {f"{name}.xlsx": buffer.getvalue()}


def _correction(world, index):
    (subject, hour), price = list(world.corrected.items())[index]
    day, ending, flag = _clock(hour)
    names = (
        "ASType,MCPCOriginal,MCPCCorrected"
        if subject in SERVICE_CODES
        else "SettlementPoint,SPPOriginal,SPPCorrected"
    )
    row = [day, int(ending[:2]), subject, world.first_price(subject, hour), price, day, flag]
    header = f"DeliveryDate,DeliveryHour,{names},PriceCorrectionTime,DSTFlag"
    return {"correction.csv": as_csv(header, [row])}
