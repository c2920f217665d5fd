"""The one table reader: text, workbooks, Parquet and JSON all become tables of text cells."""

import io
import logging
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO, Any, TypeVar

import fastexcel
import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.files import documents, text
from dc_platform.sources.files.cache import Cache, version
from dc_platform.sources.files.cells import FILE, ROW, Flaws, OtherTable, Table
from dc_platform.sources.files.documents import MB, Document, check_size, readable
from dc_platform.sources.files.headers import (
    SEARCHED_ROWS,
    Header,
    column_keys,
    find_header,
    title_of,
)
from dc_platform.sources.files.replies import green_button_rows, json_rows
from dc_platform.sources.files.times import clock_text

T = TypeVar("T")
log = logging.getLogger(__name__)
_PARQUET_BATCH_CELLS = 1_000_000
_BYTES_PER_CELL = 16  # what Polars keeps for a string beside its characters
_TABLES: Cache[list[Table]] = Cache(150 * MB)
_BYTES_PER_RESULT_ROW = 400  # enough for a row as a Python object
_RESULTS: Cache[tuple[list[Any], list[str]]] = Cache(20 * MB)


def read_tables(files: Iterable[Path]) -> Iterator[Table]:
    """The tables in these files. Read each one's batches before asking for the next."""
    for file in files:
        file_version = version(file)
        if (known := _TABLES.get(file_version)) is not None:
            yield from known
            continue
        tables: list[Table] = []
        size = 0.0
        for table in _read_file(file):
            frames, batches = [], table.batches()
            for batch in batches:
                frames.append(batch)
                size += batch.estimated_size() + batch.height * batch.width * _BYTES_PER_CELL
                if size > _TABLES.max_bytes:  # too large to remember, so it is streamed
                    tables.clear()
                    yield replace(table, frame=pl.concat(frames), rest=batches)
                    break
            else:
                tables.append(table.with_frame(pl.concat(frames)))
                yield tables[-1]
        _TABLES.put(file_version, tables, size)


def parse_tables(contents: Iterable[tuple[str, bytes]]) -> Iterator[Table]:
    """The tables in named contents. Empty content holds none."""
    for name, content in contents:
        yield from _read_stream(name, io.BytesIO(content))


def parse_log(name: str, content: bytes) -> Iterator[Table]:
    """The whole tables in a file that may be written to at any time, each with its `flaws`."""
    return map(_whole, _read_stream(name, io.BytesIO(content), is_log=True))


def read_each(path: str, read: Callable[..., T], *options: Hashable) -> list[T]:
    """`read(table, *options)` for each whole table at a path, passing over unrelated sheets.

    The results are remembered while the files are unchanged, so the caller must not change them.
    """
    files = documents.find_files(path)
    asked = path, read, options, tuple(map(version, files))
    if known := _RESULTS.get(asked):
        for warning in known[1]:
            log.warning("%s", warning)
        return list(known[0])
    results, warnings, passed_over, size = [], [], [], 0.0
    for table in read_tables(files):
        try:
            results.append(read(table := _whole(table), *options))
            for warning in table.warnings:
                log.warning("%s", warning)
            warnings += table.warnings
            size += _BYTES_PER_RESULT_ROW * (1 + table.frame.height)
        except OtherTable as error:
            if not table.sheet:
                raise
            passed_over.append(error)
    if not results:
        raise passed_over[0] if passed_over else InputError(f"{path}: is empty")
    _RESULTS.put(asked, (results, warnings), size)
    return list(results)


def _whole(table: Table) -> Table:
    frames = []
    for batch in table.batches():
        frames.append(batch)
        documents.check_rows(table.name, sum(frame.height for frame in frames))
    return replace(table.with_frame(pl.concat(frames)), notes=[], warnings=[])


def _read_file(file: Path) -> Iterator[Table]:
    with readable(str(file)), file.open("rb") as stream:
        check_size(str(file), file.stat().st_size, documents.MAX_BYTES)
        source = (
            stream if stream.seekable() else io.BytesIO(documents.read_whole(str(file), stream))
        )
        yield from _read_stream(str(file), source)


def _read_stream(name: str, stream: IO[bytes], is_log: bool = False) -> Iterator[Table]:
    with readable(name):
        for document in documents.unpack(name, stream):
            if document.kind == "text":
                with text.decode(document.stream) as decoded:
                    yield from _read_text(document.name, decoded, is_log)
            elif document.kind == "workbook":
                yield from _read_workbook(document)
            else:
                yield from _read_parquet(document)


def _table(
    name: str, header: Header, batches: Iterable[pl.DataFrame], delimiter: str | None = ","
) -> Table:
    headers = column_keys(name, header.names)
    tidy = _tidy(name, headers, batches, header.rows_above_data)
    return Table(name, headers, next(tidy), delimiter, header.title, header.above, rest=tidy)


def _tidy(
    name: str, headers: dict[str, str], batches: Iterable[pl.DataFrame], rows_above: int
) -> Iterator[pl.DataFrame]:
    """Trims cells, numbers the rows, and drops blank rows and repeats of the header."""
    cells = pl.all().str.strip_chars()
    blank = pl.all_horizontal(pl.exclude(ROW).is_null())
    named = [(column, label) for column, label in headers.items() if "#" not in column][:2]
    repeat = pl.all_horizontal(pl.lit(bool(named)), *(pl.col(c).eq_missing(n) for c, n in named))
    with readable(name):
        for batch in batches:
            yield (
                batch.rename(dict(zip(batch.columns, headers, strict=True)))
                .select(cells)
                .select(pl.when(pl.all() != "").then(pl.all()))
                .with_row_index(ROW, rows_above + 1)
                .filter(~blank & ~repeat)
                .with_columns(pl.lit(name, pl.Categorical).alias(FILE))
            )
            rows_above += batch.height


def _read_text(name: str, stream: IO[str], is_log: bool) -> Iterator[Table]:
    start = stream.read(4096)
    if not start.strip():
        return
    is_xml = start.lstrip().startswith("<")
    if is_xml and "naesb.org/espi" not in start:
        said = re.search(r"<(?:\w+:)?(?:ERR_DESC|title)>([^<]+)", start, re.IGNORECASE)
        note = f" (it says {said[1].strip()!r})" if said else ""
        raise InputError(f"{name}: is XML or a web page, not a table{note}; download it as CSV")
    if re.match(r'\s*"?100"?,"?NEM1[23]', start):
        raise InputError(f"{name}: is NEM12 or NEM13 meter data; export it as a plain CSV table")
    if not is_xml and not re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', start):
        flaws, pieces = Flaws(), text.blocks(name, stream, start, is_log)
        header, delimiter, batches = text.split(name, pieces, flaws if is_log else None)
        yield replace(_table(name, header, batches, delimiter), flaws=flaws)
        return
    content = start + stream.read(documents.MAX_WHOLE_BYTES)
    check_size(name, len(content), documents.MAX_WHOLE_BYTES)
    rows, above, doubts = (
        (green_button_rows(name, content), [], []) if is_xml else json_rows(name, content)
    )
    if names := list(dict.fromkeys(chain.from_iterable(rows))):
        cells = ([None if (v := row.get(n)) is None else str(v) for row in rows] for n in names)
        frame = pl.DataFrame([pl.Series(str(i), each, pl.String) for i, each in enumerate(cells)])
        table = _table(name, Header(names, title_of(above), above=tuple(above)), [frame])
        yield replace(table, warnings=[f"{name}: the reply warns: {doubt!r}" for doubt in doubts])


def _read_workbook(document: Document) -> Iterator[Table]:
    content = documents.read_whole(document.name, document.stream)
    try:
        workbook = fastexcel.read_excel(content)
        for sheet_name in workbook.sheet_names:
            sheet = workbook.load_sheet(sheet_name, header_row=None, skip_rows=0, dtypes="string")
            frame = _cells(sheet)
            header = find_header(frame.head(SEARCHED_ROWS).rows())
            if header and sheet.visible == "visible":
                name = f"{document.name}, sheet {sheet_name}"
                table = _table(name, header, [frame.slice(header.rows_above_data)], None)
                yield replace(table, sheet=sheet_name, sheets=tuple(workbook.sheet_names))
    except fastexcel.FastExcelError as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{document.name}: cannot be read as a workbook ({reason})") from None


def _cells(sheet: fastexcel.ExcelSheet) -> pl.DataFrame:
    """A formula's error stays visible, as it does in CSV, instead of passing for a blank."""
    batch, failures = sheet.to_arrow_with_errors()
    columns = pl.DataFrame(batch).get_columns()
    rows = defaultdict(list)
    for failure in failures.errors if failures else ():
        row, column = failure.offset_position
        rows[column].append(row)
    for column, failed in rows.items():
        columns[column] = columns[column].scatter(sorted(failed), "#ERROR")
    return pl.DataFrame(columns)


def _read_parquet(document: Document) -> Iterator[Table]:
    import pyarrow as pa  # slow to import, and only needed here
    import pyarrow.parquet as pq

    def batches(file: Any, names: list[str]) -> Iterator[pl.DataFrame]:
        size = 0
        try:
            for batch in file.iter_batches(_PARQUET_BATCH_CELLS // len(names), columns=names):
                size += batch.nbytes
                check_size(document.name, size, documents.MAX_BYTES)
                yield pl.DataFrame([_as_text(column) for column in pl.DataFrame(batch)])
        except (pa.ArrowException, pl.exceptions.PolarsError) as error:
            raise InputError(f"{document.name}: cannot be read as Parquet ({error})") from None

    file = pq.ParquetFile(document.stream, pre_buffer=False, buffer_size=MB)
    names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
    if names:
        no_rows = [pl.DataFrame(schema=dict.fromkeys(names, pl.String))]
        rows = batches(file, names) if file.metadata.num_rows else no_rows
        yield _table(document.name, Header(names), rows)


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        column = column.fill_nan(None)  # how pandas writes a blank
    if column.dtype == pl.Duration:
        return clock_text(column.dt.total_minutes())
    if column.dtype.is_temporal():  # formatting is slow, and a long table repeats its times
        distinct = column.unique()
        return column.replace_strict(distinct, distinct.cast(pl.String), return_dtype=pl.String)
    return column.cast(pl.String)
