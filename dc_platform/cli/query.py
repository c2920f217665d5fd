"""`dc-platform query`: reads the marts."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from dc_platform.cli.output import write_out
from dc_platform.errors import InputError
from dc_platform.home import Home, bundled

_ENDINGS = {
    "table": [".txt"],
    "csv": [".csv"],
    "json": [".json"],
    "parquet": [".parquet", ".pq"],
    "xlsx": [".xlsx"],
}


def query(
    sql: Annotated[
        str, typer.Argument(metavar="SQL", help="A SELECT, a .sql file, or a ready query's name.")
    ],
    output_format: Annotated[
        Literal["table", "csv", "json", "parquet", "xlsx"],
        typer.Option("--format", help="Only a table is rounded. Parquet and Excel need `--out`."),
    ] = "table",
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write to this file. Its ending can name the format."),
    ] = None,
) -> None:
    """Read the marts with SQL."""
    from dc_platform.cli.console import messages
    from dc_platform.cli.printing import print_rows
    from dc_platform.cli.saving import file_content
    from dc_platform.warehouse.marts import run_query

    home, statement = Home.from_environment(), _statement(sql)
    if out is None:
        if output_format in ("parquet", "xlsx"):
            raise InputError(f"--format {output_format} needs --out FILE.{output_format}")
        with run_query(home, statement) as (header, rows):
            print_rows(header, rows, output_format)
        return
    write_out(out, file_content(home, statement, _format_of(out, output_format)))
    messages.print(f"The rows are in {out.resolve()}")


def _format_of(out: Path, output_format: str) -> str:
    """Only a format's own ending is taken, so that a slip replaces no site file or database."""
    formats = list(_ENDINGS) if output_format == "table" else [output_format]
    for each in formats:
        if out.suffix.lower() in _ENDINGS[each]:
            return each
    endings = ", ".join(ending for each in formats for ending in _ENDINGS[each])
    raise InputError(f"--out must name a file that ends in {endings}, not {out}")


def _statement(argument: str) -> str:
    if not argument.lower().endswith(".sql") or "\n" in argument:
        return argument
    ready = bundled("sql") / "queries"
    for path in (Path(argument), ready / argument):
        if path.is_file():
            try:
                return path.read_text(encoding="utf-8-sig")
            except (OSError, UnicodeDecodeError) as error:
                raise InputError(f"cannot read {path} as UTF-8 text: {error}") from None
    names = ", ".join(sorted(path.name for path in ready.glob("*.sql")))
    raise InputError(f"there is no file {argument}; the ready queries are {names}")
