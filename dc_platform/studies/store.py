"""Solves and simulations, a file each, named by their content. Deleting them loses only time.

Files rather than warehouse rows: each is stored the moment it arrives, and waits for no lock.
"""

import gzip
import hashlib
import zlib
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from dc_platform.disk import write_atomically
from dc_platform.home import Home
from dc_platform.optimization import Instance
from dc_platform.studies.tasks import RELEASE, TaskResult

_MODEL_EDITION = 4  # raise it whenever the same instance or world gives another result
_Stored = TypeVar("_Stored", bound=BaseModel)


def content_key(*parts: str) -> str:
    """Changes with any part, with the model and with the release."""
    content = "\n".join([RELEASE, str(_MODEL_EDITION), *parts])
    return hashlib.sha256(content.encode()).hexdigest()[:32]


def instance_key(instance: Instance, solver: str) -> str:
    return content_key(solver, instance.model_dump_json())


class SolveStore:
    def __init__(self, home: Home) -> None:
        self._folder = home.folder("solves")

    def read(self, key: str) -> TaskResult | None:
        return self.load(key, TaskResult)

    def keep(self, key: str, solved: TaskResult) -> TaskResult:
        """Stores a result unless one with a smaller gap is there. Returns the one that stays."""
        stored = self.read(key)
        if stored and stored.plan.gap_usd < solved.plan.gap_usd:
            return stored
        self.save(key, solved)
        return solved

    def load(self, key: str, kind: type[_Stored]) -> _Stored | None:
        """None if there is no such file, or if it is damaged and must be made again."""
        try:
            return kind.model_validate_json(gzip.decompress(self._path(key).read_bytes()))
        except (FileNotFoundError, gzip.BadGzipFile, EOFError, zlib.error, ValueError):
            return None

    def save(self, key: str, result: BaseModel) -> None:
        write_atomically(self._path(key), gzip.compress(result.model_dump_json().encode(), 3))

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.json.gz"
