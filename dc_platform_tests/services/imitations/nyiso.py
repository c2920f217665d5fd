"""NYISO's files: ten days of daily ones, and monthly zips that do not hold tomorrow yet."""

import re
from datetime import date
from zoneinfo import ZoneInfo

from dc_platform.days import DAY
from dc_platform.sources.services import clock
from dc_platform_tests.services.imitations.world import Response, as_csv, days, zipped

ZONE = "America/New_York"
ZONES = {"CAPITL": 61757, "N.Y.C.": 61761, "WEST": 61752}
RESERVES = ["10 Min Spinning Reserve", "10 Min Non-Synchronous Reserve", "30 Min Operating Reserve"]
ENERGY = ["LBMP", "Marginal Cost Losses", "Marginal Cost Congestion"]
PATH = re.compile(r"(?:damlbmp/(\d{8})(damlbmp_zone)|damasp/(\d{8})(damasp))(\.csv|_csv\.zip)")


def answer(world, request):
    if found := PATH.fullmatch(request.path):
        stamp, report, ending = filter(None, found.groups())
        day, today = date.fromisoformat(stamp), clock.today(ZONE)
        if ending == ".csv" and day >= today - 10 * DAY and world.hours(day, ZONE):
            return Response(_file(world, report, day))
        if ending != ".csv" and day.day == 1:
            members = {
                f"{each:%Y%m%d}{report}.csv": _file(world, report, each)
                for each in days(day, min(today, day + 30 * DAY))
                if each.month == day.month and world.hours(each, ZONE)
            }
            if members:
                return Response(zipped(members))
    return Response(b"<html>Not Found</html>", 404)


def _file(world, report, day):
    rows = []
    for hour in world.hours(day, ZONE):
        local = hour.astimezone(ZoneInfo(ZONE))
        stamp = f"{local:%m/%d/%Y %H:%M}"
        for name, number in ZONES.items():
            if report == "damasp":
                prices = [world.price(f"{reserve}/{name}", hour) for reserve in RESERVES]
                rows.append([stamp, local.tzname(), name, number, *prices, 7.5])
            else:
                rows.append([stamp, name, number, world.price(name, hour), 0.5, -1.0])
    if report == "damasp":
        keys, columns = "Time Stamp,Time Zone,Name,PTID", [*RESERVES, "NYCA Regulation Capacity"]
    else:
        keys, columns = "Time Stamp,Name,PTID", ENERGY
    return as_csv(",".join([keys, *(f"{column} ($/MWHr)" for column in columns)]), rows)
