"""From a path, folder or glob to streams of bytes, unpacked and within the size limits."""

import glob
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Literal, cast

from dc_platform.errors import InputError

MB = 1_000_000
MAX_BYTES = 4000 * MB
"""Of one file, on disk and unpacked."""
MAX_WHOLE_BYTES = 200 * MB
"""Of what has to be held in memory whole: a workbook, JSON, or a zip inside an archive."""
MAX_SHEET_BYTES = 800 * MB
"""Of a workbook's unpacked XML."""
MAX_SHEET_CELLS = 20_000_000
"""Of the rectangle that a sheet uses, all of which is held in memory."""
MAX_ROWS = 3_000_000
"""Of the one series, or the table of records, that is kept."""
MAX_FILES = 20_000
MAX_NESTING = 3

TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".xml", ".parquet", ".pq", ".gz", ".zip"}
TABLE_SUFFIXES |= {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".epw", ".psv"}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OTHER_KINDS = {
    b"%PDF": "a PDF",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"7z\xbc\xaf": "a 7z archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"SQLite format": "a SQLite database",
}


@dataclass(frozen=True)
class Document:
    """One unpacked file. Its stream is open until the next document is asked for."""

    name: str
    kind: Literal["text", "workbook", "parquet"]
    stream: IO[bytes]


def find_files(path: str) -> list[Path]:
    """The files a path, folder or glob stands for. A path that exists is never a pattern."""
    if not path.strip():
        raise InputError("the file's path is empty")
    with readable(path):
        literal = Path(path).expanduser()
        if literal.is_dir():
            files = [file for file in literal.rglob("*") if _is_table(file.relative_to(literal))]
        elif literal.exists():
            return [literal]
        else:
            files = _matches(literal)
        files = sorted(file for file in files if file.is_file())
    if not files and literal.is_dir():
        raise InputError(f"{path}: the folder holds no CSV, Excel, Parquet, JSON or zip file")
    if not files:
        raise InputError(f"{path}: no {'file matches' if glob.has_magic(path) else 'such file'}")
    check_count(path, len(files))
    return files


def _matches(pattern: Path) -> list[Path]:
    """Folders that exist are taken literally, so `data [old]/*.csv` works."""
    folder = next((parent for parent in pattern.parents if parent.is_dir()), Path())
    found = folder.glob(str(pattern.relative_to(folder)))
    return [file for file in found if not file.name.startswith((".", "~$"))]


def _is_table(path: Path | PurePosixPath) -> bool:
    """False for what lies beside data: notes, hidden files and the lock files of Excel."""
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    note = path.stem.lower() in ("readme", "license", "licence")
    return path.suffix.lower() in TABLE_SUFFIXES and not hidden and not note


@contextmanager
def readable(name: str) -> Iterator[None]:
    """Turns what goes wrong with a file's bytes into a message that names it."""
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(f"{name}: the archive is damaged or cut short ({error})") from None
    except (OSError, NotImplementedError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot be read: {reason}") from None


def check_count(name: str, count: int) -> None:
    if count > MAX_FILES:
        raise InputError(f"{name}: holds {count:,} files; the limit is {MAX_FILES:,}")


def check_rows(name: str, count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{name}: holds more than {MAX_ROWS:,} rows to keep, which is the limit")


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name}: holds more than the limit of {limit // MB:,} MB for such a file; "
            "split it, or leave out the locations you do not need"
        )


def read_whole(name: str, stream: IO[bytes]) -> bytes:
    content = stream.read(MAX_WHOLE_BYTES + 1)
    check_size(name, len(content), MAX_WHOLE_BYTES)
    return content


def unpack(name: str, stream: IO[bytes], depth: int = 0) -> Iterator[Document]:
    """The documents in a stream, told apart by their first bytes and never by their names."""
    if depth > MAX_NESTING:
        raise InputError(f"{name}: archives are nested more than {MAX_NESTING} deep; unpack it")
    start = stream.read(16)
    stream.seek(0)
    for mark, kind in _OTHER_KINDS.items():
        if start.startswith(mark):
            raise InputError(f"{name}: is {kind}, not a table; give CSV, Excel, Parquet or JSON")
    if depth and start.startswith((b"PK\x03\x04", b"PAR1")):
        stream = io.BytesIO(read_whole(name, stream))  # these need to seek backwards
    if start.startswith(b"\x1f\x8b"):
        with gzip.GzipFile(fileobj=stream, mode="rb") as unpacked:
            while unpacked.read(MB // 10):  # gzip does not state its size
                check_size(name, unpacked.tell(), MAX_BYTES)
            unpacked.seek(0)
            yield from unpack(name, cast(IO[bytes], unpacked), depth + 1)
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _unzip(name, stream, depth)
    elif start.startswith(b"\xd0\xcf\x11\xe0"):
        yield Document(name, "workbook", stream)
    else:
        yield Document(name, "parquet" if start.startswith(b"PAR1") else "text", stream)


def _unzip(name: str, stream: IO[bytes], depth: int) -> Iterator[Document]:
    with zipfile.ZipFile(stream) as archive:
        files = [member for member in archive.infolist() if not member.is_dir()]
        size = sum(member.file_size for member in files)
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            check_size(name, size, MAX_SHEET_BYTES)
            _check_sheets(name, archive)
            stream.seek(0)
            yield Document(name, "workbook", stream)
            return
        check_size(name, size, MAX_BYTES)
        check_count(name, len(files))
        tables = [member for member in files if _is_table(PurePosixPath(member.filename))]
        if not tables and len(files) != 1:
            raise InputError(f"{name}: the zip holds no CSV, Excel, Parquet or JSON file")
        for member in tables or files:
            if member.flag_bits & 1:
                raise InputError(f"{name}: the zip needs a password; unpack it first")
            with archive.open(member) as unpacked:
                yield from unpack(f"{name}/{member.filename}", unpacked, depth + 1)


def _check_sheets(name: str, workbook: zipfile.ZipFile) -> None:
    """One stray cell in a far corner makes a small workbook take gigabytes to load."""
    for part in workbook.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", part):
            with workbook.open(part) as sheet:
                corner = re.search(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"', sheet.read(4096))
            if corner:
                letters = enumerate(reversed(corner[1]))
                columns = sum((letter - ord("A") + 1) * 26**place for place, letter in letters)
                if columns * int(corner[2]) > MAX_SHEET_CELLS:
                    raise InputError(
                        f"{name}: a sheet reaches to cell {(corner[1] + corner[2]).decode()}, past "
                        f"the limit of {MAX_SHEET_CELLS:,} cells; clear stray cells, or save as CSV"
                    )
