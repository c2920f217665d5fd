"""Output that is safe to show on a terminal and to open in a spreadsheet."""

import csv
import io
import json
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, TextIO, cast

from dc_platform.disk import write_atomically
from dc_platform.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@")
# All but tab and line feed, and the marks that reverse the direction of text.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Control characters as JSON's escapes, so that JSON keeps its meaning."""
    return _CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


class _Guarded:
    """A stream that escapes control characters."""

    def __init__(self, stream: TextIO) -> None:
        # Rich writes its colours past a wrapper that has this attribute.
        self.rich_proxied_file = stream

    def write(self, text: str) -> int:
        return self.rich_proxied_file.write(printable(text))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.rich_proxied_file, name)


def guard_streams() -> None:
    """From now on, no `print` sends a control character or fails on a name the locale lacks."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.stdout, sys.stderr = (cast(TextIO, _Guarded(each)) for each in (sys.stdout, sys.stderr))


def write_out(path: Path, content: bytes) -> None:
    """A file that the user asked for, whole or not at all."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def write_csv(header: Sequence[str], rows: Iterable[Sequence[object]], stream: TextIO) -> None:
    """Text that a spreadsheet would run gets a leading apostrophe. None is an empty cell.

    Control characters are escaped for a terminal, and kept for a pipe or file. A tuple is written
    as a JSON array.
    """
    stream = getattr(stream, "rich_proxied_file", stream)
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(encoding="utf-8")  # whatever the locale, which may not hold a name
    writer = csv.writer(_Guarded(stream) if stream.isatty() else stream, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, tuple):
        return json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return value
    runs = value.startswith(("\t", "\r")) or value.lstrip().startswith(_FORMULA_STARTS)
    text = value.replace("\r\n", "\n").replace("\r", "\n")  # `csv` leaves a lone CR unquoted
    return f"'{text}" if runs else text
