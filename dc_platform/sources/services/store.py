"""Raw replies on disk, so that a day is downloaded once."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from filelock import FileLock, Timeout

from dc_platform.disk import write_atomically
from dc_platform.errors import DayError, InputError

Document = tuple[str, bytes]
"""A reply's name and body."""

ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)
is_patient: ContextVar[bool] = ContextVar("is_patient", default=True)


class Busy(DayError):
    """Another download holds what a caller in a hurry would have to wait for."""


@contextmanager
def in_a_hurry() -> Iterator[None]:
    """Inside, no download waits for another or tries twice. If it would wait, it raises `Busy`."""
    token = is_patient.set(False)
    try:
        yield
    finally:
        is_patient.reset(token)


def digest(content: str | bytes) -> str:
    """A short name that is safe in a path, whatever the text."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:16]


def zipped(documents: Sequence[Document]) -> bytes:
    """The same bytes whenever the documents are the same."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, body in documents:
            archive.writestr(zipfile.ZipInfo(name), body, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Excludes other threads and processes. The system lets go if the holder dies."""
    with ExitStack() as stack:
        with _writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(path, timeout=-1 if is_patient.get() else 0))
            except Timeout:
                raise Busy("another download from that service is under way") from None
        yield


def keep(path: Path, content: bytes) -> None:
    with _writing(path):
        write_atomically(path, content)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot keep replies in {path.parent}: {error.strerror}") from None


@dataclass(frozen=True, order=True)
class Bundle:
    """One zip of the replies that were fetched together, such as the pages of a query."""

    serial: int
    first: date
    last: date
    digest: str
    path: Path

    def documents(self) -> list[Document]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                return [(name, archive.read(name)) for name in archive.namelist()]
        except (OSError, *ZIP_ERRORS):
            raise DayError(f"the stored reply {self.path} is damaged; delete it") from None


@dataclass(frozen=True)
class Shelf:
    """The replies to one kind of question. File names are the only index."""

    folder: Path

    def bundles(self) -> list[Bundle]:
        """Newest first."""
        found = []
        for path in self.folder.glob("*.zip"):
            with suppress(ValueError):  # not a file of ours
                serial, first, last, fingerprint = path.stem.split("_")
                days = date.fromisoformat(first), date.fromisoformat(last)
                found.append(Bundle(int(serial), *days, fingerprint, path))
        return sorted(found, reverse=True)

    def add(self, first: date, last: date, documents: Sequence[Document]) -> None:
        """Keep replies about these days as the newest. An identical older copy makes way."""
        content = zipped(documents)
        fingerprint = digest(content)
        with locked(self.folder / "write.lock"):
            older = self.bundles()
            serial = older[0].serial + 1 if older else 1
            name = f"{serial:06}_{first}_{last}_{fingerprint}.zip"
            keep(self.folder / name, content)
            for bundle in older:
                if (bundle.first, bundle.last, bundle.digest) == (first, last, fingerprint):
                    bundle.path.unlink(missing_ok=True)
