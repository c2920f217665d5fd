"""ERCOT without a key: the lists and downloads behind its website."""

from collections.abc import Sequence
from datetime import date, datetime
from http import HTTPStatus

from dc_platform.errors import DayError
from dc_platform.sources.services import clock
from dc_platform.sources.services.envelopes import json_object, sound_zip
from dc_platform.sources.services.ercot_reports import Posting, Report, in_order
from dc_platform.sources.services.service import Service
from dc_platform.sources.services.store import Document
from dc_platform.sources.services.transport import Client, Reply, Transient, excerpt

ERCOT = Service("ERCOT", "https://www.ercot.com", default_spacing_seconds=2)


class Website:
    """Lists only a report's recent postings, and always all of them."""

    def __init__(self, client: Client) -> None:
        self._client = client

    def postings(self, report: Report, first: date, last: date) -> list[Posting]:
        # The time gets the request past a cache, which would hide the newest postings.
        query = {"reportTypeId": str(report.type_id), f"_{clock.now().timestamp():.0f}": ""}
        return in_order(self._client.get("/misapp/servlets/IceDocListJsonWS", query, _postings))

    def most_at_once(self, report: Report) -> int:
        return 1

    def download(self, report: Report, postings: Sequence[Posting]) -> dict[Posting, Document]:
        path = "/misdownload/servlets/mirDownload"
        return {
            each: (each.file_name, self._client.get(path, {"doclookupId": each.number}, _zip))
            for each in postings
        }


def _postings(reply: Reply) -> list[Posting]:
    body = _content(reply)
    try:
        entries = json_object(body)["ListDocsByRptTypeRes"].get("DocumentList") or []
        return [
            Posting(
                datetime.fromisoformat(document["PublishDate"]).replace(tzinfo=None),
                int(document["DocID"]),
                f"{document['FriendlyName']} {document['ConstructedName']}",
            )
            for document in (entry["Document"] for entry in entries)
        ]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise Transient(f"expected a list of documents, got: {excerpt(body)}") from None


def _zip(reply: Reply) -> bytes:
    return sound_zip(_content(reply))


def _content(reply: Reply) -> bytes:
    if reply.status == HTTPStatus.FORBIDDEN:
        raise DayError("ERCOT refused access (status 403), as it does outside the United States")
    return reply.content(ERCOT)
