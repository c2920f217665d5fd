"""The Standard Workload Format of the Parallel Workloads Archive: 18 numbers for each job."""

import re
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from dc_platform.sources.files import documents, text
from dc_platform.sources.files.cells import FILE, ROW, Table, refuse
from dc_platform.sources.files.numbers import parse_numbers

_FIELDS = {
    "job": 0,
    "submit time": 1,
    "wait time": 2,
    "run time": 3,
    "allocated processors": 4,
    "requested processors": 7,
    "requested time": 8,
    "status": 10,
}
_FIELD_COUNT = 18
_JOB_LINE = re.compile(rf"^[ \t]*(-?[\d.]+[ \t]+){{{_FIELD_COUNT - 1}}}-?\d", re.MULTILINE)
_SEARCHED_CHARACTERS = 100_000
_PARTS, _CANCELLED = [2, 3, 4], 5


def read_swf(file: Path) -> Iterator[Table]:
    """The file's jobs, with its comments as their title. Nothing if it is in another format."""
    with documents.readable(str(file)), file.open("rb") as stream:
        for document in documents.unpack(str(file), stream):
            if document.kind != "text":
                return
            with text.decode(document.stream) as decoded:
                start = decoded.read(_SEARCHED_CHARACTERS)
                if not _JOB_LINE.search(start):
                    return
                yield _table(document.name, start, text.blocks(document.name, decoded, start))


def _table(name: str, start: str, blocks: Iterator[str]) -> Table:
    frames, lines_above = [], 0
    for block in blocks:
        lines = pl.DataFrame({"line": block.removesuffix("\n").split("\n")})
        rows = (
            lines.with_row_index(ROW, lines_above + 1)
            .filter(pl.col("line").str.contains(r"^\s*[^;\s]"))
            .with_columns(pl.col("line").str.extract_all(r"\S+"), pl.lit(name).alias(FILE))
        )
        refuse(
            rows,
            pl.col("line").list.len() < _FIELD_COUNT,
            lambda row: f"has {len(row['line'])} fields, and SWF has {_FIELD_COUNT}",
        )
        fields = (pl.col("line").list.get(index).alias(field) for field, index in _FIELDS.items())
        frames.append(rows.select(FILE, ROW, *fields))
        lines_above += lines.height
        documents.check_rows(name, lines_above)
    title = "\n".join(re.findall(r"^\s*;.*", start, re.MULTILINE))
    return Table(name, {field: field for field in _FIELDS}, pl.concat(frames), title=title)


def swf_rows(table: Table, nodes: int | None) -> pl.DataFrame:
    """In the columns that `queue.py` sifts. SWF writes -1 for what is unknown."""

    def stated(label: str) -> int:
        found = re.search(rf"(?i);\s*{label}\s*:\s*(\d{{1,12}})\b", table.title)
        return int(found[1]) if found else 0

    def known(field: str) -> pl.Expr:
        numbers = pl.lit(parse_numbers(table, field))
        return pl.when(numbers >= 0).then(numbers)

    table.notes.append("read as SWF")
    if not (origin := stated("UnixStartTime")):
        table.notes.append("with no UnixStartTime, its times count from 1970")
    per_node = 1.0
    if nodes == stated("MaxNodes") < stated("MaxProcs"):
        per_node = stated("MaxProcs") / stated("MaxNodes")
        table.notes.append(f"{per_node:g} processors make a node, and jobs take whole nodes")
    else:
        table.notes.append("each processor counts as a node")
    if pl.select((known("wait time").is_null() & (known("run time") > 0)).any()).item():
        table.notes.append("a wait that is unknown counts as none")
    submitted, status = origin + known("submit time"), known("status")
    started = submitted + known("wait time").fill_null(0)
    processors = pl.coalesce(known("allocated processors"), known("requested processors"))
    return table.frame.select(
        FILE,
        ROW,
        name="job",
        submitted=submitted,
        started=pl.when(known("run time").is_not_null()).then(started),
        ended=started + known("run time"),
        elapsed_s=known("run time"),
        nodes=(processors / per_node).ceil(),
        limit_s=known("requested time"),
        joules=pl.lit(None, pl.Float64),
        is_part=status.is_in([float(each) for each in _PARTS]),
        is_cancelled=status == _CANCELLED,
    )
