"""Delimited text in any common encoding, read a block at a time to keep memory small."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO

import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.files import documents
from dc_platform.sources.files.cells import Flaws
from dc_platform.sources.files.headers import SEARCHED_ROWS, Header, find_header

BLOCK_CHARACTERS = 8_000_000
MAX_LINE_CHARACTERS = 1_000_000
_MAX_BLOCK_CELLS = 12_000_000  # more than a block has characters
_DELIMITERS = "\t;|,"  # on a tie the first wins, since commas also occur inside cells
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    if re.match(rb"[\x80-\xff]{4}", error.object[error.start : error.start + 4]):
        # Western text never has so many accented letters in a row.
        raise ValueError("it is not UTF-8 or Windows-1252 text; save the table as CSV UTF-8")
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("dc_platform.cp1252", _as_windows_1252)


def decode(stream: IO[bytes]) -> IO[str]:
    """UTF-16 or UTF-32 where the first bytes say so, else UTF-8, else Windows-1252."""
    start = stream.read(4)
    stream.seek(0)
    encoding = next((e for mark, e in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), None)
    zeros = [byte == 0 for byte in start]
    if encoding is None and zeros in ([False, True] * 2, [True, False] * 2):
        encoding = "utf-16-be" if zeros[0] else "utf-16-le"
    if encoding:
        return io.TextIOWrapper(stream, encoding)
    return io.TextIOWrapper(stream, "utf-8-sig", errors="dc_platform.cp1252")


def blocks(name: str, text: IO[str], start: str, is_log: bool = False) -> Iterator[str]:
    """The text, of which `start` has been read, in pieces that end where a row does."""
    size = 0
    while block := start + text.read(BLOCK_CHARACTERS):
        if is_log and "\0" in block and "\0" not in start.partition("\n")[0]:
            block = re.sub("\0+", "\ufffd", block)  # what a power cut leaves of a line
        start = ""
        if "\0" in block:
            raise InputError(f"{name}: is not text; give CSV, Excel, Parquet or JSON")
        line = text.readline(MAX_LINE_CHARACTERS)
        if len(line) == MAX_LINE_CHARACTERS:
            raise InputError(f"{name}: has a line of over {MAX_LINE_CHARACTERS:,} characters")
        lines, quotes = [block, line], block.count('"') + line.count('"')
        while quotes % 2 and len(lines) < 1000:  # a quoted cell may hold line breaks
            lines.append(text.readline(MAX_LINE_CHARACTERS))
            quotes += lines[-1].count('"')
        block = "".join(lines)
        size += len(block)
        documents.check_size(name, size, documents.MAX_BYTES)
        yield block.replace("\ufeff", "").removesuffix("\x1a")


def split(
    name: str, pieces: Iterator[str], flaws: Flaws | None = None
) -> tuple[Header, str, Iterator[pl.DataFrame]]:
    """The header, the delimiter and the batches of rows below the header.

    With `flaws`, a row that cannot be split is noted there and left blank, and is no error.
    """
    first = next(pieces)
    lines = first[: 4 * MAX_LINE_CHARACTERS].split("\n", 4 * SEARCHED_ROWS)[: 4 * SEARCHED_ROWS]
    lines = [f"{line}\n" for line in lines]
    found = [(h, d) for d in _DELIMITERS if (h := find_header(_top_rows(lines, d)[0]))]
    if not found:
        raise InputError(
            f"{name}: has no header row that names two or more columns, such as `time,load_mw`; "
            f"it starts with {first.strip()[:60]!r}"
        )
    header, delimiter = max(found, key=lambda pair: pair[0].score)
    line_count = _top_rows(lines, delimiter, header.rows_above_data)[1]
    body = first[sum(map(len, lines[:line_count])) :]
    return header, delimiter, _batches(name, chain([body], pieces), header, delimiter, flaws)


def _top_rows(
    lines: list[str], delimiter: str, count: int = SEARCHED_ROWS
) -> tuple[list[list[str]], int]:
    """The first rows, and how many lines they take."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        return list(islice(reader, count)), reader.line_num
    except csv.Error:
        return [], 0


def _batches(
    name: str, pieces: Iterator[str], header: Header, delimiter: str, flaws: Flaws | None
) -> Iterator[pl.DataFrame]:
    schema = {str(position): pl.String for position in range(len(header.names))}
    rows_above = header.rows_above_data
    for piece in pieces:
        if piece.count("\n") * len(schema) > _MAX_BLOCK_CELLS:
            raise InputError(f"{name}, row {rows_above + 1}: most rows from here on are empty")
        frame = _split_quickly(piece, schema, delimiter)
        if frame is None:
            rows = _split_with_care(name, piece, len(schema), delimiter, rows_above, flaws)
            frame = pl.DataFrame(list(rows), schema=schema, orient="row")
        rows_above += frame.height
        if flaws and (last := piece[piece.rfind("\n") + 1 :]).strip():
            cells = _top_rows([last], delimiter)[0]
            flaws.unended_row, flaws.unended_cells = rows_above, sum(map(len, cells))
        yield frame


def _split_quickly(
    piece: str, schema: dict[str, type[pl.String]], delimiter: str
) -> pl.DataFrame | None:
    """None unless the text is regular enough for Polars and `csv` to agree on it."""
    if '"' in piece and (piece.count('"') % 2 or re.search(f'[{delimiter}\n] +"', piece)):
        return None
    try:
        frame = pl.read_csv(piece.encode(), has_header=False, separator=delimiter, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    return frame if frame.height == piece.count("\n") + (not piece.endswith("\n")) else None


def _split_with_care(
    name: str, piece: str, width: int, delimiter: str, number: int, flaws: Flaws | None
) -> Iterator[list[str]]:
    lines = [re.sub(r'" +(?=[,;|\t]|$)', '"', line) for line in io.StringIO(piece)]
    done = 0
    while done < len(lines):
        first, rest = done, map(lines.__getitem__, range(done, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for row in reader:
                if any(cell.strip() for cell in row[width:]):
                    cause = (
                        f"has {len(row)} cells under a header of {width}; "
                        f"put quotes around a cell that holds {delimiter!r}"
                    )
                    break
                number, done = number + 1, first + reader.line_num
                yield row[:width] + [""] * (width - len(row))
            else:
                return
        except csv.Error as error:
            cause = f"a quote is not closed ({error})"
        if not flaws:
            raise InputError(f"{name}, row {number + 1}: {cause}")
        flaws.broken.append((number + 1, lines[done].strip(), cause))
        number, done = number + 1, done + 1
        yield [""] * width
