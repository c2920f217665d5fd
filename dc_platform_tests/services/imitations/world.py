"""What the imitations share: which days are published, their prices, and ways to wrap them."""

import csv
import io
import math
import zipfile
import zlib
from dataclasses import dataclass, field
from datetime import date, timedelta
from zoneinfo import ZoneInfo

from dc_platform.days import DAY, OperatingDay
from dc_platform.sources.services import clock

KEY = "imitation-key-0123456789abcdef"
USERNAME, PASSWORD = "analyst@example.com", "imitation pass&word=42"


@dataclass
class Request:
    service: str
    path: str
    query: dict
    headers: dict
    at: object
    form: dict = field(default_factory=dict)


@dataclass
class Response:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    delivery: str = "whole"
    """Or "cut" halfway, "dropped" without a word, or "stalled" until the server stops."""


@dataclass
class World:
    """The markets' state. A test may change any field while the server runs."""

    first_day: date = date(2000, 1, 1)
    last_day: date = date.max
    """The last published day. Nothing after tomorrow ever is."""
    withheld_days: set = field(default_factory=set)
    half_days: set = field(default_factory=set)
    """Days of which only the first twelve hours are published."""
    corrected: dict = field(default_factory=dict)
    """(subject, interval's start in UTC) -> the price that has replaced the first one."""
    table_gaps: set = field(default_factory=set)
    """Starts of intervals that the tables of ERCOT's API lack, though they were posted."""
    table_conflicts: set = field(default_factory=set)
    """Starts of intervals that those tables have twice, with different prices."""
    archive_gaps: set = field(default_factory=set)
    """Numbers of postings that ERCOT's archive lists, but cannot serve."""
    bare_postings: bool = False
    """Whether that archive sends each posting as a CSV, as it does for some products."""
    tokens: dict = field(default_factory=dict)
    """Each token that ERCOT has issued, and when it lapses."""

    def first_price(self, subject, hour):
        """A daily wave that differs by subject and never repeats within a day or two."""
        count = int(hour.timestamp()) // 3600
        seed = zlib.crc32(subject.encode())
        level = 6 if "/" in subject or subject in SERVICE_CODES else 40
        wave = math.sin(2 * math.pi * (count - 15) / 24)
        return round(level * (1 + 0.5 * wave) + seed % 97 / 50 + count % 53 / 100 + hour.minute, 2)

    def price(self, subject, hour):
        """The price in force for a node, a service, "service/zone" or, in real time, "rt:node"."""
        return self.corrected.get((subject, hour), self.first_price(subject, hour))

    def hours(self, day, timezone):
        """The published hours of a market day, in UTC."""
        last = min(self.last_day, clock.today(timezone) + DAY)
        if not self.first_day <= day <= last or day in self.withheld_days:
            return []
        return OperatingDay(day, timezone, 60).step_starts[: 12 if day in self.half_days else None]

    def hours_between(self, start, end, timezone):
        first, last = (instant.astimezone(ZoneInfo(timezone)).date() for instant in (start, end))
        hours = (hour for day in days(first, last) for hour in self.hours(day, timezone))
        return [hour for hour in hours if start <= hour < end]

    def elapsed(self, hours, minutes):
        """The starts of the real-time intervals in these hours that are over."""
        step = timedelta(minutes=minutes)
        starts = (hour + n * step for hour in hours for n in range(60 // minutes))
        return [start for start in starts if start + step <= clock.now()]


SERVICE_CODES = {"RRS", "ECRS", "NSPIN", "REGUP", "REGDN"}


def days(first, last):
    return [first + offset * DAY for offset in range((last - first).days + 1)]


def as_csv(header, rows):
    text = io.StringIO()
    csv.writer(text).writerows([header.split(","), *rows])
    return text.getvalue().encode()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
