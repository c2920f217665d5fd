"""Locks on parts of a home. They end with their holder."""

from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from dc_platform.errors import StorageError
from dc_platform.home import Home

LONGEST_WAIT_SECONDS = 3600


@contextmanager
def locked(home: Home, name: str, wait_seconds: float = LONGEST_WAIT_SECONDS) -> Iterator[None]:
    """Holds an operating-system lock, which a killed process cannot leave behind."""
    try:
        held = _lock(home, name).acquire(timeout=wait_seconds)
    except Timeout:
        raise StorageError(
            f"another process has held the {name} lock for {wait_seconds:,g} seconds"
        ) from None
    with held:
        yield


def is_locked(home: Home, name: str) -> bool:
    try:
        with _lock(home, name).acquire(blocking=False):
            return False
    except Timeout:
        return True


def _lock(home: Home, name: str) -> FileLock:
    return FileLock(home.folder("locks") / f"{name}.lock")
