"""ERCOT corrects a price in a report of its own, and leaves the first posting alone."""

import csv
import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import polars as pl

from dc_platform.days import DAY, HOUR, describe_days
from dc_platform.errors import DayError
from dc_platform.sources.series import SERIES_SCHEMA, Series
from dc_platform.sources.services.envelopes import zip_members
from dc_platform.sources.services.ercot_api import ARCHIVED_FOR, FIRST_TABLE_DAY, Api
from dc_platform.sources.services.ercot_reports import QUARTER, TIMEZONE, Library, PriceReports
from dc_platform.sources.services.harvest import Harvest
from dc_platform.sources.services.store import Bundle, digest

LISTED_FOR = 180 * DAY
_MAX_BYTES = 50_000_000
_SUBJECT = "settlementpoint", "settlementpointname", "ancillarytype", "astype"
_FLAGS = {"y": 1, "true": 1, "n": 0, "false": 0}

Row = dict[str, str]
Corrected = tuple[str, datetime, datetime, float]
"""When it was corrected, as digits that sort; the interval's start and end; and the price."""


class Corrections:
    """The corrections to one settlement point's or service's prices on a harvest's days."""

    def __init__(self, harvest: Harvest, reports: PriceReports, subject: str) -> None:
        self._harvest, self._reports, self._subject = harvest, reports, subject
        name = f"corrections-{reports.corrections_name}"
        self._postings = harvest.shelf(name)
        """Filed by their day of publication."""
        self._tables = harvest.shelf(f"{name}-{digest(subject)}")
        """Filed by the delivery days that were asked for."""
        self._checked = harvest.shelf(f"{name}-checked")
        """An empty zip for each run of delivery days that the archive was asked about."""

    def collect_postings(self, library: Library, first: date, last: date) -> bool:
        """Store the postings that may concern these delivery days, and say if none is lacking."""
        report, stored, warned = self._reports.corrections, set(), len(self._harvest.warnings)
        for bundle in self._bundles():
            with suppress(DayError):  # a damaged copy is downloaded again
                stored |= {name for name, _ in bundle.documents()}
        with self._or_warn("ERCOT's price corrections are unchecked; refresh later"):
            for posting in library.postings(report, first - DAY, last + LISTED_FOR):
                day = posting.published.date()
                is_wanted = self._reports.corrections_name in posting.title and first - DAY <= day
                if is_wanted and posting.file_name not in stored:
                    with self._or_warn(f"ERCOT's correction of {day} is not applied"):
                        if not (found := library.download(report, [posting])):
                            raise DayError("the archive lists it, but did not send it")
                        self._postings.add(day, day, [found[posting]])
        return len(self._harvest.warnings) == warned

    def collect_from_api(self, api: Api, first: date, last: date, filters: dict[str, str]) -> None:
        """Both the table and the archive: a table may have gaps, and rows with no date of issue."""
        report, table = self._reports.corrections, self._reports.corrections_table
        if table and last >= FIRST_TABLE_DAY:
            with self._or_warn("ERCOT's table of price corrections is unchecked; refresh later"):
                if documents := api.rows(report, table, max(first, FIRST_TABLE_DAY), last, filters):
                    self._tables.add(first, last, documents)
        archived = max(first, self._harvest.today - ARCHIVED_FOR)
        if self.collect_postings(api, first, last) and archived <= last:
            self._checked.add(archived, last, [])

    def read(self) -> list[Series]:
        """The latest stored correction of each interval. Warns of days too old to be sure of."""
        old = [day for day in self._harvest.served() if day < self._harvest.today - LISTED_FOR]
        checked = self._checked.bundles() if old else []
        if old := [day for day in old if not any(run.first <= day <= run.last for run in checked)]:
            self._harvest.warnings.append(
                f"ERCOT's {self._subject} prices ({self._reports.name}) of {describe_days(old)} "
                f"may be uncorrected: its website lists corrections for {LISTED_FOR.days} days; "
                f"with an account, --refresh gets those of {ARCHIVED_FOR.days:,}"
            )
        found: list[Corrected] = []
        for bundle in reversed(self._bundles()):
            with self._or_warn(f"ERCOT's correction of {bundle.last} is not applied"):
                found += _corrected(bundle, self._subject)
        in_order = sorted(found, key=lambda row: row[0])
        latest = {start: (start, end, price) for _, start, end, price in in_order}
        frame = pl.DataFrame(list(latest.values()), SERIES_SCHEMA, orient="row")
        return [Series(frame.sort("interval_start_utc"), "ERCOT's corrections")] if found else []

    def _bundles(self) -> list[Bundle]:
        first = min(self._harvest.days, default=date.max)
        both = [*self._postings.bundles(), *self._tables.bundles()]
        return [bundle for bundle in both if first - DAY <= bundle.last]

    @contextmanager
    def _or_warn(self, consequence: str) -> Iterator[None]:
        try:
            yield
        except DayError as error:
            self._harvest.warnings.append(f"{consequence}: {error}")


def _corrected(bundle: Bundle, subject: str) -> list[Corrected]:
    try:
        return [
            (_digits(row.get("pricecorrectiontime", "") if is_json else name), *_priced(row))
            for name, body in bundle.documents()
            for is_json in [name.endswith(".json")]
            for row in (_table_rows(body) if is_json else _posted_rows(body))
            if _subject(row) == subject
        ]
    except (ValueError, LookupError, TypeError, OverflowError, csv.Error):
        raise DayError("its layout is not the expected one") from None


def _subject(row: Row) -> str:
    """A load zone's energy-weighted twin has the same name, and so is told by its type."""
    name, kind = _cell(row, *_SUBJECT).upper(), row.get("settlementpointtype", "")
    return f"{name} ({kind})" if kind.endswith("EW") else name


def _table_rows(body: bytes) -> Iterator[Row]:
    page = json.loads(body)
    return _named([field["name"] for field in page["fields"]], page["data"])


def _posted_rows(body: bytes) -> Iterator[Row]:
    for _, content in zip_members(body, read_bytes=_MAX_BYTES + 1):
        if len(content) > _MAX_BYTES:
            raise DayError(f"it is over the limit of {_MAX_BYTES:,} bytes")
        header, *rows = filter(None, csv.reader(content.decode("utf-8-sig").splitlines()))
        yield from _named(header, rows)


def _named(header: Sequence[object], rows: Sequence[Sequence[object]]) -> Iterator[Row]:
    names = [str(name).replace(" ", "").lower() for name in header]
    return (dict(zip(names, (str(cell).strip() for cell in row), strict=False)) for row in rows)


def _cell(row: Row, *spellings: str) -> str:
    return row[next((name for name in spellings if name in row), "")]


def _priced(row: Row) -> tuple[datetime, datetime, float]:
    """Corrected intervals are scattered, so each is placed by its own row alone."""
    day = row["deliverydate"]
    if "/" in day:
        month, day_of_month, year = day.split("/")
        day = f"{year}-{month:0>2}-{day_of_month:0>2}"
    ending = int(_cell(row, "hourending", "deliveryhour").partition(":")[0])
    quarter = int(row.get("deliveryinterval", 1))
    local = datetime.fromisoformat(day).replace(
        hour=ending - 1,
        minute=15 * (quarter - 1),
        fold=_FLAGS[_cell(row, "dstflag", "repeatedhourflag").lower()],
        tzinfo=ZoneInfo(TIMEZONE),
    )
    price = float(_cell(row, "sppcorrected", "mcpccorrected"))
    if not math.isfinite(price):
        raise ValueError(price)
    start = local.astimezone(UTC)
    return start, start + (QUARTER if "deliveryinterval" in row else HOUR), price


def _digits(stamp: str) -> str:
    """A time to the second, however it is punctuated. One without a date sorts first."""
    return "".join(filter(str.isdigit, stamp))[:14].zfill(14)
