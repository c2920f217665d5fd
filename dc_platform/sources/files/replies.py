"""The rows in JSON and in Green Button XML."""

import json
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from dc_platform.errors import InputError

Rows = list[dict[str, Any]]
_ROW_KEYS = ("items", "data", "records", "results", "history", "hourly", "minutely_15", "response")
_ESPI_UNITS = {"72": "Wh", "38": "W"}
_ESPI_FLOWS = {"1": "delivered", "4": "net", "19": "received"}


def json_rows(name: str, content: str) -> tuple[Rows, list[list[str]]]:
    """The rows, and as rows of a title whatever else the reply says of units and zones."""
    try:
        reply = json.loads(content, parse_float=str, parse_int=str, parse_constant=str)
        rows = _rows(reply)
    except (ValueError, RecursionError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{name}: is not valid JSON of rows: {error}") from None
    if rows is None:
        raise InputError(f"{name}: is JSON, but holds no list of rows")
    parts = [reply, reply.get("meta")] if isinstance(reply, dict) else []
    facts = {k: v for part in parts if isinstance(part, dict) for k, v in part.items()}
    facts = {k: v for k, v in facts.items() if isinstance(v, str) and re.search("unit|zone|utc", k)}
    return rows, [list(facts), list(facts.values())]


def _rows(reply: Any, units: Any = None) -> Rows | None:
    match reply:
        case {"fields": [*fields], "data": [*rows]} if all(isinstance(r, list) for r in rows):
            names = [str(f.get("name") if isinstance(f, dict) else f) for f in fields]  # ERCOT
            return [dict(zip(names, row, strict=True)) for row in rows]
        case {"resultType": "matrix", "result": [*series]}:
            return list(_prometheus(series))
        case [{"period": _, "respondent": _, "type": _, "value-units": _}, *_]:
            return _eia(reply)
        case [*rows]:
            return rows if all(isinstance(row, dict) for row in rows) else None
        case dict() if key := next(filter(reply.__contains__, _ROW_KEYS), None):
            return _rows(reply[key], reply.get(f"{key}_units"))
        case dict() if len(reply) > 1 and all(isinstance(each, list) for each in reply.values()):
            names = [f"{name} ({units[name]})" if units else name for name in reply]  # Open-Meteo
            return [dict(zip(names, row, strict=True)) for row in zip(*reply.values(), strict=True)]
    return None


def _eia(rows: Rows) -> Rows:
    """Each type, such as `D` for demand and `DF` for its forecast, is a column."""
    found: dict[tuple[str, str], dict[str, Any]] = {}
    names = {row["type"]: f"{row['type']} ({row['value-units']})" for row in rows}
    for row in rows:
        blank = {"period": row["period"], "respondent": row["respondent"]}
        blank |= dict.fromkeys(names.values())
        found.setdefault((row["period"], row["respondent"]), blank)[names[row["type"]]] = row[
            "value"
        ]
    return list(found.values())


def _prometheus(series: list[Any]) -> Iterator[dict[str, Any]]:
    """A metric is a column, and the labels in which its series differ are the location."""
    labels = [{k: v for k, v in each["metric"].items() if k != "__name__"} for each in series]
    for each, own in zip(series, labels, strict=True):
        telling = [v for k, v in own.items() if any(other.get(k) != v for other in labels)]
        place, metric = " ".join(telling or own.values()), each["metric"].get("__name__", "value")
        for time, value in each["values"]:
            yield {"time": time, "location": place, metric: None if value == "NaN" else value}


def green_button_rows(name: str, content: str) -> Rows:
    """The readings of electricity, each in the unit of its meter reading's `ReadingType`."""
    try:
        if "<!DOCTYPE" in content:
            raise ElementTree.ParseError("it declares a document type")
        root = ElementTree.fromstring(content.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{name}: is not valid Green Button XML: {error}") from None
    entries = root.findall("{*}entry") or [root]
    kinds = {_link(e, "self"): k for e in entries for k in e.iterfind(".//{*}ReadingType")}
    related = [[a.get("href", "") for a in e.iterfind("{*}link[@rel='related']")] for e in entries]
    owners = {a: kinds[b] for links in related for b in links if b in kinds for a in links}
    rows = []
    for entry in entries:
        if not (readings := entry.findall(".//{*}IntervalReading")):
            continue
        up = _link(entry, "up") or _link(entry, "self").rpartition("/")[0]
        kind = owners.get(up, next(iter(kinds.values())) if len(kinds) == 1 else None)
        if kind is None:
            raise InputError(f"{name}: no ReadingType gives the unit of the readings in {up!r}")
        facts = {re.sub(".*}", "", fact.tag): (fact.text or "").strip() for fact in kind}
        if (unit := _ESPI_UNITS.get(facts.get("uom", ""))) is None:
            continue  # gas, water or reactive power
        meter = "/".join(re.findall(r"(?:UsagePoint|MeterReading)/([^/]+)", up))
        place = {"meter": meter, "channel": _ESPI_FLOWS.get(facts.get("flowDirection", "1"))}
        is_total = facts.get("accumulationBehaviour") in ("1", "2", "3", "9")
        for reading in readings:
            start, value = (reading.findtext(f".//{{*}}{tag}") for tag in ("start", "value"))
            seconds = reading.findtext(".//{*}duration") or facts.get("intervalLength")
            amount = value and f"{value.strip()}e{facts.get('powerOfTenMultiplier') or 0}"
            end = start and seconds and int(start) + int(seconds)
            column = "cumulative" if is_total else "usage"
            rows.append({"start": start, "end": end, **place, column: amount, "unit": unit})
    if not rows:
        raise InputError(f"{name}: is Green Button XML, but holds no readings of electricity")
    return rows


def _link(entry: ElementTree.Element, relation: str) -> str:
    link = entry.find(f"{{*}}link[@rel='{relation}']")
    return "" if link is None else link.get("href", "")
