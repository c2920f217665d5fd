"""ERCOT's reports and their postings, whichever route leads to them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Protocol

from dc_platform.days import DAY, OperatingDay
from dc_platform.errors import DayError
from dc_platform.sources.services.envelopes import zip_members
from dc_platform.sources.services.store import Document

TIMEZONE = "America/Chicago"
QUARTER = timedelta(minutes=15)
_BIDS_CLOSE = time(10)
_POSTING_BYTES = 1_000_000  # twenty times a real-time one


@dataclass(frozen=True)
class Report:
    """One of ERCOT's data products."""

    product_id: str
    """Its name on the API."""
    type_id: int
    """Its number on the website."""
    download_limit: int = 200
    """How many of its postings the API's archive gives at once, as ERCOT's catalogue says."""


@dataclass(frozen=True)
class PriceReports:
    """Everywhere that one kind of price is published."""

    name: str
    postings: Report
    table: str
    """The API's table of the postings' rows."""
    yearly: Report
    """On the website alone: the API's catalogue lacks these."""
    corrections: Report
    corrections_name: str
    """What the names of its corrections hold, among those of other prices."""
    corrections_table: str | None


_DAY_AHEAD_CORRECTIONS = Report("np4-196-m", 13044)
_REAL_TIME_CORRECTIONS = Report("np4-197-m", 13045)
ENERGY = PriceReports(
    "DAMSPP",
    postings=Report("np4-190-cd", 12331, 500),
    table="dam_stlmnt_pnt_prices",
    yearly=Report("np4-180-er", 13060),
    corrections=_DAY_AHEAD_CORRECTIONS,
    corrections_name="DAM_SPP",
    corrections_table="dam_price_corrections_spp",
)
CAPACITY = PriceReports(
    "DAMCPC",
    postings=Report("np4-188-cd", 12329, 1000),
    table="dam_clear_price_for_cap",
    yearly=Report("np4-181-er", 13091),
    corrections=_DAY_AHEAD_CORRECTIONS,
    corrections_name="DAM_MCPC",
    corrections_table="dam_price_corrections_mcpc",
)
REAL_TIME_ENERGY = PriceReports(
    "RTMSPP",
    postings=Report("np6-905-cd", 12301, 1000),
    table="spp_node_zone_hub",
    yearly=Report("np6-785-er", 13061),
    corrections=_REAL_TIME_CORRECTIONS,
    corrections_name="RTM_SPP",
    corrections_table="rtm_price_corrections_spp",
)
REAL_TIME_CAPACITY = PriceReports(
    "RTMMCPC",
    postings=Report("np6-331-cd", 24898),
    table="rt_clear_price_cap",
    yearly=Report("np6-796-er", 25570),
    corrections=_REAL_TIME_CORRECTIONS,
    corrections_name="RTM_MCPC_SPP",
    corrections_table=None,
)


@dataclass(frozen=True, order=True)
class Posting:
    """One published document."""

    published: datetime
    """On Central clocks, without the offset, which has been wrong around clock changes."""
    number: int
    title: str

    @property
    def file_name(self) -> str:
        """Sorts in order of publication."""
        return f"{self.published:%Y%m%dT%H%M%S}_{self.number}.zip"


class Library(Protocol):
    """A route to the postings."""

    def postings(self, report: Report, first: date, last: date) -> list[Posting]:
        """At least those that it still lists from these days of publication, oldest first."""

    def most_at_once(self, report: Report) -> int:
        """How many postings one request can bring."""

    def download(self, report: Report, postings: Sequence[Posting]) -> dict[Posting, Document]:
        """Those that it has."""


class Unavailable(DayError):
    """The archive refuses a whole request if it cannot serve one of its postings."""


def in_order(postings: Iterable[Posting]) -> list[Posting]:
    """Oldest first, without their XML twins."""
    return sorted(posting for posting in postings if "_xml" not in posting.title.lower())


def by_day_ahead_day(postings: Iterable[Posting]) -> dict[date, list[Posting]]:
    """Which day to expect in each posting; its rows have the last word.

    One that appears before bids close can only be yesterday's market, running late.
    """
    return {
        each.published.date() + (each.published.time() >= _BIDS_CLOSE) * DAY: [each]
        for each in postings
    }


def by_real_time_day(postings: Iterable[Posting]) -> dict[date, list[Posting]]:
    """The latest posting of each quarter-hour, for the days that have all of theirs."""
    days: dict[date, dict[object, Posting]] = defaultdict(dict)
    for posting in postings:
        if end := _named_end(posting):
            days[(end - QUARTER).date()][end, "xhr" in posting.title.lower()] = posting
        else:  # it appears just after its interval, and nothing tells a repeat from another
            days[(posting.published - QUARTER).date()][posting] = posting
    return {
        day: list(quarters.values())
        for day, quarters in days.items()
        if len(quarters) >= len(OperatingDay(day, TIMEZONE, 15).step_starts)
    }


def _named_end(posting: Posting) -> datetime | None:
    named = re.search(r"_(20\d\d[01]\d[0-3]\d)_(\d\d)(\d\d)(?!\d)", posting.title)
    try:
        day, hours, minutes = named.groups() if named else ()
        return datetime.fromisoformat(day) + timedelta(hours=int(hours), minutes=int(minutes))
    except ValueError:
        return None


def as_one_table(documents: Sequence[Document], point: str | None) -> Sequence[Document]:
    """A day's 96 postings as one file of a point's rows, which parses in a hundredth of the time.

    Anything else comes back as it is, and so do postings without the point.
    """
    if len(documents) < 2 or not all(body.startswith(b"PK") for _, body in documents):
        return documents
    headers, rows, wanted = set(), [], (point or "").encode()
    for _, body in documents:
        for _, content in zip_members(body, read_bytes=_POSTING_BYTES):
            if not 0 < len(content) < _POSTING_BYTES:
                return documents
            header, *lines = content.splitlines()
            headers.add(header)
            rows += [line for line in lines if wanted in line]
    if len(headers) > 1 or not rows:
        return documents
    return [(f"{documents[0][0]} and {len(documents) - 1} more", b"\n".join([*headers, *rows]))]
