"""The little that must outlive a kill even on a full disk."""

import os
import struct
import threading
import zlib
from collections.abc import Iterable
from pathlib import Path

from pydantic import BaseModel

from dc_platform.core.operated import SeenOrder

_PAGE_BYTES = 1 << 18
_HEAD = struct.Struct(">QI")
NOTEBOOK = "notebook"


class Notes(BaseModel, frozen=True):
    site_file: str = ""
    orders: tuple[SeenOrder, ...] = ()
    levers: frozenset[str] = frozenset()
    """The connections that may hold a set point of ours."""
    suspended: frozenset[str] = frozenset()
    """The jobs that we may have suspended."""


class Notebook:
    """Two pages of a fixed size, overwritten in turn. A torn page leaves the other."""

    def __init__(self, folder: Path) -> None:
        self._path, self._lock = folder / NOTEBOOK, threading.RLock()
        self.fault: str | None = None
        content = self._path.read_bytes() if self._path.exists() else b""
        self._turn, self.notes = max(_pages(content), key=lambda p: p[0], default=(0, Notes()))

    def note(self, **changes: object) -> None:
        """If it cannot be written it is only remembered: a limit comes first."""
        with self._lock:
            notes = self.notes.model_copy(update=changes)
            if notes == self.notes and not self.fault:
                return
            self.notes, packed = notes, _packed(notes)
            try:
                self._write(_HEAD.pack(self._turn + 1, len(packed)) + packed)
            except OSError as error:
                self.fault = f"cannot write {self._path}: {error.strerror}"
            else:
                self._turn, self.fault = self._turn + 1, None

    def let_go(self, lever: str) -> None:
        with self._lock:
            self.note(levers=self.notes.levers - {lever})

    def _write(self, page: bytes) -> None:
        if len(page) > _PAGE_BYTES:
            raise OSError(0, "there is too much to note")
        with os.fdopen(os.open(self._path, os.O_RDWR | os.O_CREAT, 0o644), "r+b") as file:
            file.write(bytes(2 * _PAGE_BYTES - file.seek(0, os.SEEK_END)))
            file.seek((self._turn + 1) % 2 * _PAGE_BYTES)
            file.write(page)
            file.flush()
            os.fsync(file.fileno())


def _packed(notes: Notes) -> bytes:
    """The oldest versions of orders give way if the page is full. The log has those."""
    while True:
        packed, count = zlib.compress(notes.model_dump_json().encode()), len(notes.orders)
        if not count or _HEAD.size + len(packed) <= _PAGE_BYTES:
            return packed
        notes = notes.model_copy(update={"orders": notes.orders[(count + 1) // 2 :]})


def _pages(content: bytes) -> Iterable[tuple[int, Notes]]:
    for start in (0, _PAGE_BYTES):
        try:
            turn, length = _HEAD.unpack_from(content, start)
            packed = content[start + _HEAD.size :][:length]
            yield turn, Notes.model_validate_json(zlib.decompress(packed))
        except (struct.error, zlib.error, ValueError):
            continue
