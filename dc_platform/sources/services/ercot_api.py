"""ERCOT's Public API: tables of rows since December 2023, and an archive of the postings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeVar

from dc_platform.errors import DayError, InputError
from dc_platform.sources.services import ercot_account
from dc_platform.sources.services.envelopes import json_object, sound_zip, zip_members
from dc_platform.sources.services.ercot_reports import Posting, Report, Unavailable, in_order
from dc_platform.sources.services.service import Service
from dc_platform.sources.services.store import Document, zipped
from dc_platform.sources.services.transport import Client, Reply, Transient, excerpt

# ERCOT allows 30 requests a minute.
API = Service(
    "ERCOT",
    "https://api.ercot.com/api/public-reports",
    default_spacing_seconds=2,
    key_variable=ercot_account.KEY,
    key_header="Ocp-Apim-Subscription-Key",
    part="API",
)

FIRST_TABLE_DAY = date(2023, 12, 12)
"""The tables hold what was posted from the day before on."""
ARCHIVED_FOR = timedelta(days=2555)
PAGE_ROWS = 50_000
PAGE_POSTINGS = 1000
MAX_ROWS = 500_000
_READINGS = 2

T = TypeVar("T")


class _Unauthorized(Exception):
    """The token has lapsed, or the key is wrong."""


@dataclass(frozen=True)
class _Page:
    body: bytes
    rows: list[Any]
    total_rows: int


class Api:
    """The API, as the user whose account is in the environment."""

    def __init__(self, store: Path) -> None:
        self._store, self._client = store, Client(API, store)

    def rows(
        self, report: Report, table: str, first: date, last: date, filters: Mapping[str, str]
    ) -> list[Document]:
        """Every page of a table's rows for these delivery days; none if there are no rows."""
        query = {"deliveryDateFrom": str(first), "deliveryDateTo": str(last), **filters}
        pages = self._pages(f"/{report.product_id}/{table}", query, PAGE_ROWS, "data")
        return [
            (f"{table}_{first}_page{number}.json", page.body)
            for number, page in enumerate(pages, 1)
            if page.rows
        ]

    def postings(self, report: Report, first: date, last: date) -> list[Posting]:
        query = {"postDatetimeFrom": f"{first}T00:00:00", "postDatetimeTo": f"{last}T23:59:59"}
        pages = self._pages(f"/archive/{report.product_id}", query, PAGE_POSTINGS, "archives")
        try:
            return in_order(
                Posting(
                    datetime.fromisoformat(row["postDatetime"]).replace(tzinfo=None),
                    int(row["docId"]),
                    str(row["friendlyName"]),
                )
                for page in pages
                for row in page.rows
            )
        except (KeyError, TypeError, ValueError):
            raise DayError("ERCOT's archive lists its postings in an unknown form") from None

    def most_at_once(self, report: Report) -> int:
        return report.download_limit

    def download(self, report: Report, postings: Sequence[Posting]) -> dict[Posting, Document]:
        path, numbers = f"/archive/{report.product_id}/download", [each.number for each in postings]
        zips = self._signed(partial(self._client.post_json, path, {"docIds": numbers}, _zips))
        return {
            each: (each.file_name, zips[str(each.number)])
            for each in postings
            if str(each.number) in zips
        }

    def _pages(self, path: str, query: Mapping[str, str], size: int, rows: str) -> list[_Page]:
        """Pages are not one snapshot, so they are read again if the rows changed on the way."""
        read = partial(_page, rows_name=rows)
        for _ in range(_READINGS):
            pages: list[_Page] = []
            while True:
                paged = {**query, "page": str(len(pages) + 1), "size": str(size)}
                page = self._signed(partial(self._client.get, path, paged, read))
                pages.append(page)
                if page.total_rows != pages[0].total_rows:
                    break
                if sum(len(each.rows) for each in pages) >= page.total_rows:
                    return pages
                if not page.rows:
                    break
        raise DayError(f"ERCOT's {path[1:]} kept changing between pages; try again in a while")

    def _signed(self, ask: Callable[[str], T]) -> T:
        for renew in (False, True):
            token = ercot_account.token(self._store, renew=renew)
            try:
                return ask(token)
            except _Unauthorized:
                continue
        raise InputError(f"ERCOT accepted the sign-in, but refused the key in {API.key_variable}")


def _page(reply: Reply, rows_name: str) -> _Page:
    body = _content(reply)
    content = json_object(body)
    match content.get("_meta"), content.get(rows_name):
        case {"totalRecords": int(total_rows)}, _ if total_rows > MAX_ROWS:
            raise DayError(f"ERCOT offers {total_rows:,} rows; the limit is {MAX_ROWS:,}")
        case {"totalRecords": 0}, _:
            return _Page(body, [], 0)
        case {"totalRecords": int(total_rows)}, list(rows):
            return _Page(body, rows, total_rows)
    raise Transient(f"expected rows, got: {excerpt(body)}")


def _zips(reply: Reply) -> dict[str, bytes]:
    """Each posting as a zip. The reply holds that or a bare CSV, named for its number."""
    if reply.status in (HTTPStatus.BAD_REQUEST, HTTPStatus.NOT_FOUND):
        raise Unavailable(f"ERCOT's archive answered status {reply.status}: {excerpt(reply.body)}")
    return {
        name.partition(".")[0]: zipped([(name, body)]) if name.endswith(".csv") else sound_zip(body)
        for name, body in zip_members(_content(reply), read_bytes=-1)
    }


def _content(reply: Reply) -> bytes:
    if reply.status == HTTPStatus.UNAUTHORIZED:
        raise _Unauthorized
    if reply.status == HTTPStatus.FORBIDDEN:
        raise DayError(
            "ERCOT refused access (status 403), as it does outside the United States and to a key "
            f"that is not for its Public API: {excerpt(reply.body)}"
        )
    return reply.content(API)
