"""ERCOT corrects a day-ahead price in a report of its own, and leaves the first posting alone."""

import csv
import io
from contextlib import suppress
from datetime import date

from dc_platform.days import DAY
from dc_platform.errors import DayError, InputError
from dc_platform.sources.series import Series
from dc_platform.sources.services.envelopes import zip_members
from dc_platform.sources.services.ercot_reports import download, list_postings
from dc_platform.sources.services.feed import Feed
from dc_platform.sources.services.harvest import Harvest
from dc_platform.sources.services.store import Bundle, Document, Shelf

_REPORT_TYPE = 13044
_MAX_BYTES = 50_000_000
# Each column of a daily posting, and the names that a correction may have for it.
_DATE_AND_HOUR = {
    "DeliveryDate": ("deliverydate",),
    "HourEnding": ("hourending", "deliveryhour"),
}
_FLAG = {"DSTFlag": ("dstflag", "repeatedhourflag")}
_LAYOUTS = {
    "DAM_SPP": _DATE_AND_HOUR
    | {"SettlementPoint": ("settlementpoint", "settlementpointname")}
    | {"SettlementPointPrice": ("sppcorrected",)}
    | _FLAG,
    "DAM_MCPC": _DATE_AND_HOUR
    | {"AncillaryType": ("ancillarytype", "astype")}
    | {"MCPC": ("mcpccorrected",)}
    | _FLAG,
}


def collect_corrections(harvest: Harvest, kind: str) -> None:
    """Store the corrections that may concern the harvest's days. A failure is a warning."""
    stored = set()
    for bundle in _bundles(harvest, kind):
        with suppress(DayError):  # a damaged copy is downloaded again
            stored |= {name for name, _ in bundle.documents()}
    try:
        postings = list_postings(harvest.client, _REPORT_TYPE)
    except DayError as error:
        harvest.warnings.append(f"ERCOT's price corrections are unchecked; refresh later: {error}")
        return
    for posting in postings:
        day = posting.published.date()
        if kind in posting.title and _may_concern(harvest, day) and posting.file_name not in stored:
            try:
                _shelf(harvest, kind).add(day, day, download(harvest.client, posting))
            except DayError as error:
                harvest.warnings.append(f"ERCOT's correction of {day} is not applied: {error}")


def read_corrections(harvest: Harvest, kind: str, feed: Feed, subject: str) -> list[Series]:
    """The corrected prices of one settlement point or service, oldest correction first."""
    corrections = {}
    for bundle in _bundles(harvest, kind):
        try:
            for name, body in bundle.documents():
                if postings := _as_daily_postings(body, kind, subject):
                    corrections[name] = feed.parse(postings)
        except (DayError, InputError) as error:
            harvest.warnings.append(f"ERCOT's correction of {bundle.last} is not applied: {error}")
    return [corrections[name] for name in sorted(corrections)]


def _shelf(harvest: Harvest, kind: str) -> Shelf:
    return harvest.shelf(f"corrections-{kind}")


def _bundles(harvest: Harvest, kind: str) -> list[Bundle]:
    return [each for each in _shelf(harvest, kind).bundles() if _may_concern(harvest, each.last)]


def _may_concern(harvest: Harvest, published: date) -> bool:
    return any(day - DAY <= published for day in harvest.days)


def _as_daily_postings(body: bytes, kind: str, subject: str) -> list[Document]:
    """The subject's corrected rows in the daily layout, which the price reader knows."""
    postings = []
    for name, content in zip_members(body, read_bytes=_MAX_BYTES + 1):
        if len(content) > _MAX_BYTES:
            raise DayError(f"it is over the limit of {_MAX_BYTES:,} bytes")
        rows = [row for row in _rows(content, kind) if row[2].upper() == subject]
        if rows:
            text = io.StringIO()
            csv.writer(text).writerows([list(_LAYOUTS[kind]), *rows])
            postings.append((name, text.getvalue().encode()))
    return postings


def _rows(content: bytes, kind: str) -> list[list[str]]:
    try:
        header, *rows = filter(None, csv.reader(content.decode("utf-8-sig").splitlines()))
        names = [name.replace(" ", "").lower() for name in header]
        places = [
            min(names.index(name) for name in spellings if name in names)
            for spellings in _LAYOUTS[kind].values()
        ]
        picked = [[row[place].strip() for place in places] for row in rows]
    except (ValueError, IndexError, csv.Error):
        raise DayError("its layout is not the expected one") from None
    return [[day, hour if ":" in hour else f"{hour:0>2}:00", *rest] for day, hour, *rest in picked]
