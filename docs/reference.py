"""Writes the manual's reference tables from the code's own descriptions: `make reference`."""

import json
import tempfile
from collections.abc import Iterator
from datetime import time
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from dc_platform.cli import app
from dc_platform.home import Home
from dc_platform.site import Site
from dc_platform.site.fields import Table
from dc_platform.site.loading import subtables
from dc_platform.warehouse.dbt import read_manifest
from dc_platform.warehouse.publishing import mart_nodes

DOCS = Path(__file__).parent
MARKER = "<!-- What follows is written by `make reference`. -->\n"


def pages(manifest: dict[str, Any]) -> dict[Path, str]:
    """Each page as it should be: its own text up to the marker, then the tables."""
    tables = {
        DOCS / "site-file.md": _site_tables(Site, []),
        DOCS / "marts.md": _mart_tables(manifest),
        DOCS / "commands.md": _command_tables(typer.main.get_command(app), "dc-platform"),
    }
    return {
        path: path.read_text(encoding="utf-8").split(MARKER)[0] + MARKER + "".join(sections)
        for path, sections in tables.items()
    }


def _section(title: str, text: str, header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows] if rows else []
    escaped = ([cell.replace("|", r"\|") for cell in line] for line in lines)
    table = "".join(f"| {' | '.join(line)} |\n" for line in escaped)
    return f"\n### {title}\n\n{' '.join(text.split())}\n" + (f"\n{table}" if table else "")


def _site_tables(table: type[Table], names: list[str]) -> Iterator[str]:
    """`names` are all the tables of this kind, such as each product's prices."""
    nested = subtables(table)
    rows = [
        [f"`{key}`", "table" if key in nested else _default(field), _meaning(field)]
        for key, field in table.model_fields.items()
        if field.description
    ]
    title = ", ".join(f"`[{name}]`" for name in names) or "Top of the file"
    yield _section(title, table.__doc__ or "", ["Key", "Default", "Meaning"], rows)
    prefix = f"{names[0]}." if names else ""
    for kind in dict.fromkeys(nested.values()):
        yield from _site_tables(kind, [prefix + k for k in nested if nested[k] is kind])


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = f"{field.default:%H:%M}" if isinstance(field.default, time) else field.default
    return "" if value is None else f"`{json.dumps(value)}`"


def _meaning(field: FieldInfo) -> str:
    choices = _choices(field.annotation)
    listed = ", ".join(f"`{choice}`" for choice in choices)
    return f"{field.description} One of {listed}." if len(choices) > 1 else str(field.description)


def _choices(annotation: Any) -> list[str]:
    kinds = [annotation, *get_args(annotation)]
    return [str(each) for kind in kinds if get_origin(kind) is Literal for each in get_args(kind)]


def _mart_tables(manifest: dict[str, Any]) -> Iterator[str]:
    for mart in sorted(mart_nodes(manifest), key=lambda node: node["name"]):
        rows = [[f"`{n}`", " ".join(c["description"].split())] for n, c in mart["columns"].items()]
        yield _section(f"`{mart['name']}`", mart["description"], ["Column", "Meaning"], rows)


def _command_tables(group: Any, path: str) -> Iterator[str]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _command_tables(command, f"{path} {name}")
            continue
        rows = [[f"`{_typed_as(each)}`", each.help or ""] for each in command.params]
        yield _section(f"`{path} {name}`", command.help, ["Argument", "Meaning"], rows)


def _typed_as(parameter: Any) -> str:
    choices = "|".join(_choices(parameter.type_descriptor.annotation))
    if parameter.param_type_name == "argument":
        return choices or parameter.metavar or parameter.name.upper()
    value = "" if parameter.is_flag else choices or parameter.metavar or "VALUE"
    return f"{parameter.opts[0]} {value}".strip()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for page, content in pages(read_manifest(Home(Path(folder)))).items():
            page.write_text(content, encoding="utf-8")
