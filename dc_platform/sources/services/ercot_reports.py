"""ERCOT's public reports: a list of postings for each, and a zip for each posting."""

from dataclasses import dataclass
from datetime import datetime
from http import HTTPStatus

from dc_platform.errors import DayError
from dc_platform.sources.services.envelopes import json_object, zip_members
from dc_platform.sources.services.service import Service
from dc_platform.sources.services.store import Document
from dc_platform.sources.services.transport import Client, Reply, Transient, excerpt

ERCOT = Service("ERCOT", "https://www.ercot.com", default_spacing_seconds=2)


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


def list_postings(client: Client, report_type: int) -> list[Posting]:
    """A report's postings, oldest first, without their XML twins."""
    query = {"reportTypeId": report_type}
    postings = client.get("/misapp/servlets/IceDocListJsonWS", query, _postings)
    return sorted(posting for posting in postings if "_xml" not in posting.title.lower())


def download(client: Client, posting: Posting) -> list[Document]:
    body = client.get("/misdownload/servlets/mirDownload", {"doclookupId": posting.number}, _zip)
    return [(posting.file_name, body)]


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
    body = _content(reply)
    zip_members(body, read_bytes=0)
    return body


def _content(reply: Reply) -> bytes:
    if reply.status == HTTPStatus.FORBIDDEN:
        raise DayError("ERCOT refused access (status 403), as it does outside the United States")
    return reply.content(ERCOT)
