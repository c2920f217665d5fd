"""Writes the service's log beside the cycle, which never waits for a disk."""

import logging
import os
import threading
from collections import deque
from pathlib import Path

from pydantic import BaseModel

from dc_platform.disk import write_atomically
from dc_platform.live.notebook import Notebook

_KEPT_LINES = 50_000  # a month of minutes
_KEPT_STEPS = 200
log = logging.getLogger(__name__)


class Log:
    """While the disk is full, what settlement needs waits in memory. Steps are dropped."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.notebook = folder, Notebook(folder)
        self._lines: deque[tuple[str, BaseModel]] = deque(maxlen=_KEPT_LINES)
        self._steps: deque[tuple[str, BaseModel]] = deque()
        self._files: dict[str, BaseModel] = {}
        self._notes: dict[str, object] = {}
        self._fault: str | None = None
        self._woken, self._turn = threading.Event(), threading.Lock()
        self._thread: threading.Thread | None = None
        self._is_closed = False

    @property
    def fault(self) -> str | None:
        return self._fault or self.notebook.fault

    def add(self, name: str, line: BaseModel) -> None:
        self._lines.append((name, line))

    def add_step(self, name: str, line: BaseModel) -> bool:
        """False if it was dropped."""
        if has_room := len(self._steps) < _KEPT_STEPS:
            self._steps.append((name, line))
        return has_room

    def keep(self, name: str, content: BaseModel) -> None:
        """As a file of its own, in place of the last."""
        self._files[name] = content

    def note(self, **changes: object) -> None:
        self._notes.update(changes)

    def start(self) -> None:
        def serve() -> None:
            while self._woken.wait() and not self._is_closed:
                self._woken.clear()
                self._write()

        self._thread = threading.Thread(target=serve, daemon=True)
        self._thread.start()

    def wake(self) -> None:
        if self._thread:
            self._woken.set()
        else:
            self._write()

    def close(self) -> None:
        self._is_closed = True
        self._woken.set()
        self._write()

    def _write(self) -> None:
        with self._turn:
            if self._notes or self.notebook.fault:
                self.notebook.note(**{key: self._notes.pop(key) for key in list(self._notes)})
            try:
                for lines in (self._lines, self._steps):
                    while lines:
                        name, line = lines[0]
                        try:
                            _append(self.folder / name, line.model_dump_json().encode())
                        except ValueError:
                            log.exception("a line of %s cannot be written, and is dropped", name)
                        lines.popleft()
                for name in list(self._files):
                    self._replace(name, self._files.pop(name))
            except OSError as error:
                self._fault = f"cannot write the log in {self.folder}: {error.strerror}"
            else:
                self._fault = None

    def _replace(self, name: str, content: BaseModel) -> None:
        try:
            write_atomically(self.folder / name, content.model_dump_json().encode())
        except OSError:
            self._files.setdefault(name, content)
            raise
        except ValueError:
            log.exception("%s cannot be written, and stays as it was", name)


def _append(path: Path, line: bytes) -> None:
    """A line that was cut short is ended first, so that it spoils no other."""
    with path.open("a+b") as file:
        size = file.seek(0, os.SEEK_END)
        is_cut = size and os.pread(file.fileno(), 1, size - 1) != b"\n"
        file.write(b"\n" * bool(is_cut) + line + b"\n")
        file.flush()
        os.fsync(file.fileno())
