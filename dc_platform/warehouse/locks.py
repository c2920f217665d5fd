"""Locks on parts of a home. They end with their holder."""

from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from dc_platform.errors import PlatformError
from dc_platform.home import Home

_LOCK_WAIT_SECONDS = 3600


@contextmanager
def locked(home: Home, name: str) -> Iterator[None]:
    """Holds an operating-system lock, which a killed process cannot leave behind."""
    try:
        held = _lock(home, name).acquire(timeout=_LOCK_WAIT_SECONDS)
    except Timeout:
        raise PlatformError(f"another process has held the {name} lock for an hour") from None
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
