"""A query's rows as the bytes of a file. Text stays text in each format."""

import io
import json
import math
from collections.abc import Iterator
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from dc_platform.cli.printing import print_rows, require_own_names
from dc_platform.errors import InputError
from dc_platform.home import Home
from dc_platform.warehouse.marts import query_table, run_query

_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1_048_576, 16_384, 32_767
_EXACT_INTEGERS = 10**15  # Excel keeps 15 digits
_FIRST_YEAR = 1901  # Excel's calendar is wrong before March 1900, and has nothing before 1900
_TIME_FORMATS = {datetime: "yyyy-mm-dd hh:mm:ss", date: "yyyy-mm-dd", time: "hh:mm:ss"}
_NARROWEST, _WIDEST = 19, 40


def file_content(home: Home, sql: str, output_format: str) -> bytes:
    if output_format == "parquet":
        return _parquet(query_table(home, sql))
    with run_query(home, sql) as (header, rows):
        if output_format == "xlsx":
            return _workbook(header, rows)
        print_rows(header, rows, output_format, text := io.StringIO())
    return text.getvalue().encode()


def _parquet(table: Any) -> bytes:
    import pyarrow.parquet

    require_own_names(table.column_names, "Parquet")
    try:
        pyarrow.parquet.write_table(table, content := io.BytesIO())
    except pyarrow.ArrowException as error:
        raise InputError(f"Parquet cannot hold a column ({error}); cast it to varchar") from None
    return content.getvalue()


def _workbook(header: list[str], rows: Iterator[tuple[object, ...]]) -> bytes:
    import xlsxwriter

    if len(header) > _SHEET_COLUMNS:
        raise _too_large(f"{_SHEET_COLUMNS:,} columns")
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "remove_timezone": True}) as book:
        sheet = book.add_worksheet("query")
        sheet.freeze_panes(1, 0)
        formats = {kind: book.add_format({"num_format": f}) for kind, f in _TIME_FORMATS.items()}
        for column, name in enumerate(header):
            sheet.set_column(column, column, min(max(len(name) + 2, _NARROWEST), _WIDEST))
            _write_text(sheet, 0, column, name)
        for row, values in enumerate(rows, 1):
            if row == _SHEET_ROWS:
                raise _too_large(f"{_SHEET_ROWS - 1:,} rows")
            for column, value in enumerate(values):
                _write_cell(sheet, row, column, value, formats)
    return content.getvalue()


def _write_cell(sheet: Any, row: int, column: int, value: object, formats: dict[Any, Any]) -> None:
    """What Excel has no type for, or would change, is written as text."""
    match value:
        case None:
            pass
        case bool():
            sheet.write_boolean(row, column, value)
        case int() if abs(value) < _EXACT_INTEGERS:
            sheet.write_number(row, column, value)
        case float() | Decimal() if math.isfinite(value):
            sheet.write_number(row, column, float(value))
        case date() | time() if getattr(value, "year", _FIRST_YEAR) >= _FIRST_YEAR:
            sheet.write_datetime(row, column, value, formats[type(value)])
        case list() | tuple() | dict():
            _write_text(sheet, row, column, json.dumps(value, default=str, ensure_ascii=False))
        case _:
            _write_text(sheet, row, column, str(value))


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    """Never as a formula, a link or a number."""
    if len(text) > _CELL_CHARACTERS:
        raise _too_large(f"{_CELL_CHARACTERS:,} characters in a cell")
    if text.startswith("<r>"):  # XlsxWriter would take it for its own markup, unless in pieces
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)


def _too_large(most: str) -> InputError:
    return InputError(f"an Excel sheet holds at most {most}; ask for less, or use Parquet")
