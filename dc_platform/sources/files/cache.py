"""A bounded memory of what has been read, so that a backfill reads each file once."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from pathlib import Path
from typing import Generic, TypeVar

from dc_platform.sources.files.documents import readable

T = TypeVar("T")


def version(file: Path) -> Hashable:
    """Changes whenever the file does."""
    with readable(str(file)):
        status = file.stat()
    return str(file), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class Cache(Generic[T]):
    """Forgets what was used longest ago once it holds more than `max_bytes`."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self._entries: OrderedDict[Hashable, tuple[T, float]] = OrderedDict()
        self._bytes = 0.0
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> T | None:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: Hashable, value: T, size_bytes: float) -> None:
        with self._lock:
            if size_bytes > self.max_bytes or key in self._entries:
                return
            self._entries[key] = value, size_bytes
            self._bytes += size_bytes
            while self._bytes > self.max_bytes:
                self._bytes -= self._entries.popitem(last=False)[1][1]
