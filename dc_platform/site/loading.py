"""Reads a site file, and says what is wrong with it key by key."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dc_platform.errors import InputError
from dc_platform.site.fields import Table, nearest
from dc_platform.site.schema import Site

_MAX_BYTES = 1_000_000
_MAX_ITEMS = 20_000
_MAX_DEPTH = 8
_MAX_WORD_CHARACTERS = 100
_MAX_TEXT_CHARACTERS = 10_000
_MAX_PROBLEMS = 30
# Enough of TOML to measure a file. A text need not be closed, so that nothing is scanned twice.
_TOKEN = re.compile(
    r"""
    (?P<comment> \#[^\n]* )
    | (?P<text>
        "{3} (?: [^"\\] | \\. | "(?!"") )*+ "{0,5} | '{3} (?: [^'] | '(?!'') )*+ '{0,5}
        | " (?: [^"\\\n] | \\. )*+ "? | ' [^'\n]*+ '?
    )
    | (?P<word> [^\s"'\#\[\]{}=,.]+ )
    | (?P<open> [\[{] ) | (?P<close> [\]}] ) | (?P<dot> \. ) | (?P<end> [=,\n] )
    """,
    re.VERBOSE | re.DOTALL,
)


def load_site(path: str | Path) -> Site:
    """The site that a TOML file describes, with its paths made absolute.

    Raises `InputError`, naming every wrong key and how to mend it.
    """
    path = Path(path)
    text = _text(path)
    _check_limits(path, text)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {_short(str(error), 200)}") from None
    try:
        return Site.model_validate(content, context={"folder": path.resolve().parent})
    except ValidationError as error:
        if error.error_count() > _MAX_PROBLEMS:
            raise InputError(
                f"{path} has {error.error_count():,} mistakes, so it may not be a site file. "
                f"The first is {_explain(error.errors()[0])}"
            ) from None
        problems = "".join(f"\n  {_explain(detail)}" for detail in error.errors())
        raise InputError(f"{path} needs mending:{problems}") from None


def subtables(table: type[Table]) -> dict[str, type[Table]]:
    """The keys of a table that hold tables themselves."""
    return {
        key: kind
        for key, field in table.model_fields.items()
        for kind in (field.annotation, *get_args(field.annotation))
        if isinstance(kind, type) and issubclass(kind, Table)
    }


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the site file {path}: {error.strerror}") from None
    if len(raw) > _MAX_BYTES:
        raise InputError(f"{path} is over 1 MB, too large for a site file")
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from None


def _check_limits(path: Path, text: str) -> None:
    """The parser has none: it recurses into brackets, and its memory is a dotted key's square."""
    items = depth = dots = 0
    for token in _TOKEN.finditer(text):
        kind, length = token.lastgroup, token.end() - token.start()
        items += kind in ("text", "word", "open")
        depth += (kind == "open") - (kind == "close")
        dots = dots + (kind == "dot") if kind in ("text", "word", "dot") else 0
        if items > _MAX_ITEMS:
            excess = f"over {_MAX_ITEMS:,} keys and values"
        elif depth > _MAX_DEPTH:
            excess = f"brackets nested over {_MAX_DEPTH} deep"
        elif dots >= _MAX_DEPTH:
            excess = f"a dotted name of over {_MAX_DEPTH} parts"
        elif kind == "word" and length > _MAX_WORD_CHARACTERS:
            excess = f"a key or number of over {_MAX_WORD_CHARACTERS} characters"
        elif kind == "text" and length > _MAX_TEXT_CHARACTERS:
            excess = f"a text of over {_MAX_TEXT_CHARACTERS:,} characters"
        else:
            continue
        line = text.count("\n", 0, token.start()) + 1
        raise InputError(f"{path}, line {line}: {excess}, which is more than a site file may have")


def _short(text: str, length: int = 80) -> str:
    """On one line, and without its middle if it is long: advice comes at the end."""
    text = text.replace("\n", "\\n")
    return text if len(text) <= length else f"{text[: length // 2]}…{text[-length // 2 :]}"


def _explain(detail: ErrorDetails) -> str:
    parts = [part for part in detail["loc"] if isinstance(part, str)]
    key = _short(".".join(parts))
    match detail["type"]:
        case "extra_forbidden":
            return f"{key}: unknown key; {_suggest(parts)}"
        case "missing":
            table = _table_at(parts[:-1])
            if parts[-1] in subtables(table):
                return f"{key}: missing; add a [{key}] table"
            return f"{key}: missing; add it. {table.model_fields[parts[-1]].description}"
        case "list_type" if parts == ["generators"]:
            return f"{key}: start each generator with a line [[generators]], in double brackets"
        case "list_type" if parts == ["tariff", "coincident_peaks"]:
            return f"{key}: start each rule with a line [[{key}]], in double brackets"
        case "model_type":
            return f"{key}: must be a table; start it with a line [{key}]"
        case "value_error":
            reason = _short(str(detail["ctx"]["error"]), 300)
            return f"{key}: {reason}" if key else reason
        case _:
            rule = detail["msg"].replace("Input should", "must")
            return f"{key}: {rule}, not {_short(repr(detail['input']))}"


def _table_at(parts: list[str]) -> type[Table]:
    table: type[Table] = Site
    for part in parts:
        table = subtables(table)[part]
    return table


def _suggest(parts: list[str]) -> str:
    keys = list(_table_at(parts[:-1]).model_fields)
    owners = [name for name, table in subtables(Site).items() if parts[-1] in table.model_fields]
    if len(owners) == 1:
        return f"it belongs under [{owners[0]}]"
    if parts[-1] in Site.model_fields and parts[-1] not in subtables(Site):
        return "it belongs at the top of the file, above the first table"
    if guess := nearest(parts[-1], keys):
        return f"did you mean `{guess}`?"
    return f"the keys here are {', '.join(keys)}"
