"""PJM's Data Miner 2: its key, pages and errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from http import HTTPStatus

from dc_platform.errors import DayError, InputError
from dc_platform.sources.services.envelopes import json_object
from dc_platform.sources.services.service import Service
from dc_platform.sources.services.store import Document
from dc_platform.sources.services.transport import Client, Reply, Transient, excerpt

# Non-members may ask six times a minute, and have been throttled at exactly that pace.
PJM = Service(
    "PJM",
    "https://api.pjm.com/api/v1",
    default_spacing_seconds=12,
    key_variable="PJM_API_KEY",
    key_header="Ocp-Apim-Subscription-Key",
)

PAGE_ROWS = 50_000
MAX_ROWS = 500_000
_READINGS = 2


@dataclass(frozen=True)
class _Page:
    body: bytes
    rows: int
    total_rows: int


def download(
    client: Client, feed: str, start: datetime, end: datetime, filters: Mapping[str, str]
) -> list[Document]:
    """Every page of a feed's rows in [start, end); none if there are no rows."""
    # Both bounds count. UTC ones are never ambiguous in the repeated autumn hour.
    between = f"{start:%Y-%m-%d %H:%M} to {end - timedelta(minutes=1):%Y-%m-%d %H:%M}"
    query = {"datetime_beginning_utc": between, **filters}
    for _ in range(_READINGS):
        pages = _pages(client, feed, query)
        if pages is not None:
            return [
                (f"{feed}_{start:%Y%m%dT%H}_page{number}.json", page.body)
                for number, page in enumerate(pages, 1)
                if page.rows
            ]
    raise DayError(f"PJM's {feed} kept changing between pages; try again in a few minutes")


def _pages(client: Client, feed: str, query: Mapping[str, str]) -> list[_Page] | None:
    """None if the rows changed on the way, since pages are not one snapshot."""
    pages: list[_Page] = []
    rows = 0
    while not pages or rows < pages[0].total_rows:
        page = client.get(f"/{feed}", {**query, "startRow": rows + 1, "rowCount": PAGE_ROWS}, _page)
        if page.total_rows > MAX_ROWS:
            raise DayError(f"PJM offers {page.total_rows:,} rows; the limit is {MAX_ROWS:,}")
        pages.append(page)
        rows += page.rows
        if page.total_rows != pages[0].total_rows or (not page.rows and rows < page.total_rows):
            return None
    return pages


def _page(reply: Reply) -> _Page:
    if reply.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        raise InputError(f"PJM refused the key in {PJM.key_variable} (status {reply.status})")
    body = reply.content(PJM)
    match json_object(body):
        case {"items": list(items), "totalRows": int(total_rows)}:
            return _Page(body, len(items), total_rows)
        case {"totalRows": 0}:
            return _Page(body, 0, 0)
        case {"errors": errors}:
            raise DayError(f"PJM refused the request: {excerpt(str(errors))}")
        case _:
            raise Transient(f"expected rows, got: {excerpt(body)}")
