"""The one table reader: text, workbooks, Parquet and JSON all become tables of text cells."""

import io
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO, Any, TypeVar

import fastexcel
import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.files import documents, text
from dc_platform.sources.files.cache import Cache, version
from dc_platform.sources.files.cells import FILE, ROW, OtherTable, Table
from dc_platform.sources.files.documents import MB, Document, check_size, readable
from dc_platform.sources.files.headers import SEARCHED_ROWS, column_keys, find_header
from dc_platform.sources.files.times import clock_text

T = TypeVar("T")
_PARQUET_BATCH_CELLS = 1_000_000
_BYTES_PER_CELL = 16  # what Polars keeps for a string beside its characters
_TABLES: Cache[list[Table]] = Cache(150 * MB)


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


def read_each(path: str, read: Callable[[Table], T]) -> list[T]:
    """Applies a reader to each whole table at a path, passing over unrelated sheets."""
    results, passed_over = [], []
    for table in read_tables(documents.find_files(path)):
        try:
            results.append(read(_whole(table)))
        except OtherTable as error:
            if not table.is_sheet:
                raise
            passed_over.append(error)
    if not results:
        raise passed_over[0] if passed_over else InputError(f"{path}: is empty")
    return results


def _whole(table: Table) -> Table:
    frames = []
    for batch in table.batches():
        frames.append(batch)
        documents.check_rows(table.name, sum(frame.height for frame in frames))
    return table.with_frame(pl.concat(frames))


def _read_file(file: Path) -> Iterator[Table]:
    with readable(str(file)), file.open("rb") as stream:
        check_size(str(file), file.stat().st_size, documents.MAX_BYTES)
        source = (
            stream if stream.seekable() else io.BytesIO(documents.read_whole(str(file), stream))
        )
        yield from _read_stream(str(file), source)


def _read_stream(name: str, stream: IO[bytes]) -> Iterator[Table]:
    readers = {"text": _read_text, "workbook": _read_workbook, "parquet": _read_parquet}
    with readable(name):
        for document in documents.unpack(name, stream):
            yield from readers[document.kind](document)


def _table(
    name: str,
    names: Sequence[str],
    batches: Iterable[pl.DataFrame],
    rows_above: int = 0,
    delimiter: str | None = None,
    is_sheet: bool = False,
) -> Table:
    headers = column_keys(name, names)
    tidy = _tidy(name, headers, batches, rows_above)
    return Table(name, headers, next(tidy), delimiter, is_sheet, rest=tidy)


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


def _read_text(document: Document) -> Iterator[Table]:
    with text.decode(document.stream) as stream:
        yield from _read_decoded(document.name, stream)


def _read_decoded(name: str, stream: IO[str]) -> Iterator[Table]:
    start = stream.read(4096)
    if not start.strip():
        return
    if start.lstrip().startswith("<"):
        said = re.search(r"<(?:\w+:)?(?:ERR_DESC|title)>([^<]+)", start, re.IGNORECASE)
        note = f" (it says {said[1].strip()!r})" if said else ""
        raise InputError(f"{name}: is XML or a web page, not a table{note}; download it as CSV")
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', start):
        content = start + stream.read(documents.MAX_WHOLE_BYTES)
        check_size(name, len(content), documents.MAX_WHOLE_BYTES)
        yield from _read_json(name, content)
        return
    header, delimiter, batches = text.split(name, text.blocks(name, stream, start))
    yield _table(name, header.names, batches, header.rows_above_data, delimiter)


def _read_json(name: str, content: str) -> Iterator[Table]:
    try:
        records = _records(json.loads(content, parse_float=str, parse_int=str, parse_constant=str))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: is not valid JSON: {error}") from None
    if records is None:
        raise InputError(f"{name}: is JSON, but holds no list of rows")
    names = list(dict.fromkeys(chain.from_iterable(records)))
    if names:
        columns = [
            pl.Series(
                str(i), [None if (v := r.get(n)) is None else str(v) for r in records], pl.String
            )
            for i, n in enumerate(names)
        ]
        yield _table(name, names, [pl.DataFrame(columns)], delimiter=",")


def _records(reply: Any) -> list[dict[str, Any]] | None:
    """Rows as a plain list, as PJM's `items`, or as ERCOT's `fields` and `data`."""
    match reply:
        case {"fields": [*fields], "data": [*rows]} if all(isinstance(r, list) for r in rows):
            names = [str(f.get("name") if isinstance(f, dict) else f) for f in fields]
            return [dict(zip(names, row, strict=True)) for row in rows]
        case {"items": [*rows]} | {"data": [*rows]} | [*rows]:
            return rows if all(isinstance(row, dict) for row in rows) else None
    return None


def _read_workbook(document: Document) -> Iterator[Table]:
    content = documents.read_whole(document.name, document.stream)
    try:
        workbook = fastexcel.read_excel(content)
        for sheet_name in workbook.sheet_names:
            sheet = workbook.load_sheet(sheet_name, header_row=None, skip_rows=0, dtypes="string")
            frame = _cells(sheet)
            header = find_header(frame.head(SEARCHED_ROWS).rows())
            if header and sheet.visible == "visible":
                name, above = f"{document.name}, sheet {sheet_name}", header.rows_above_data
                yield _table(name, header.names, [frame.slice(above)], above, is_sheet=True)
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
        yield _table(document.name, names, rows, delimiter=",")


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        column = column.fill_nan(None)  # how pandas writes a blank
    if column.dtype == pl.Duration:
        return clock_text(column.dt.total_minutes())
    if column.dtype.is_temporal():  # formatting is slow, and a long table repeats its times
        distinct = column.unique()
        return column.replace_strict(distinct, distinct.cast(pl.String), return_dtype=pl.String)
    return column.cast(pl.String)
