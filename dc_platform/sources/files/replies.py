"""The rows in JSON and in Green Button XML."""

import json
import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any
from xml.etree import ElementTree

from dc_platform.days import HOUR
from dc_platform.errors import InputError

Rows = list[dict[str, Any]]
PROMETHEUS = "Prometheus"
"""The title of its replies."""
_ROW_KEYS = (
    *("items", "data", "records", "results", "history", "response"),
    *("hourly", "minutely_15", "tmy_hourly", "outputs"),
)
_ESPI_UNITS = {"72": "Wh", "38": "W"}
_ESPI_FLOWS = {"1": "delivered", "4": "net", "19": "received"}


def json_rows(name: str, content: str) -> tuple[Rows, list[list[str]], list[str]]:
    """The rows; as rows of a title, what else the reply says of units and zones; its warnings."""
    try:
        reply = json.loads(content, parse_float=str, parse_int=str, parse_constant=str)
        rows = _rows(reply)
    except (ValueError, RecursionError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{name}: is not valid JSON of rows: {error}") from None
    reply = reply if isinstance(reply, dict) else {}
    if rows is None:
        said = reply.get("error") or reply.get("errors") or reply.get("message")
        note = f" (it says {str(said)[:200]!r})" if said else ""
        raise InputError(f"{name}: is JSON, but holds no list of rows{note}")
    if reply.get("isPartial") is True:
        raise InputError(f"{name}: says that it is partial, so sums may lack meters; ask again")
    parts = [
        part
        for part in (reply, reply.get("meta"), reply.get("station_info"))
        if isinstance(part, dict)
    ]
    facts = {k: v for part in parts for k, v in part.items() if isinstance(v, str)}
    facts = {k: v for k, v in facts.items() if re.search("unit|zone|utc|^tz$", k)}
    title = [list(facts), list(facts.values())]
    if isinstance(reply.get("data"), dict) and "resultType" in reply["data"]:
        title = [[PROMETHEUS]]
    warnings = reply.get("warnings")
    return rows, title, [str(each)[:300] for each in warnings] if isinstance(warnings, list) else []


def _rows(reply: Any, units: Any = None) -> Rows | None:
    match reply:
        case {"fields": [*fields], "data": [*rows]} if all(isinstance(r, list) for r in rows):
            names = [str(f.get("name") if isinstance(f, dict) else f) for f in fields]  # ERCOT
            return [dict(zip(names, row, strict=True)) for row in rows]
        case {"resultType": "matrix", "result": [*series]}:
            return list(_prometheus(series))
        case {"ac": list(), "tamb": list()}:
            return list(_pvwatts(reply))
        case {"ac_monthly": list(months)}:
            return [{"Month": n, "AC System Output (kWh)": kwh} for n, kwh in enumerate(months, 1)]
        case [*rows]:
            return rows if all(isinstance(row, dict) for row in rows) else None
        case dict() if key := next(filter(reply.__contains__, _ROW_KEYS), None):
            return _rows(reply[key], reply.get(f"{key}_units"))
        case dict() if len(reply) > 1 and all(isinstance(each, list) for each in reply.values()):
            names = [f"{name} ({units[name]})" if units else name for name in reply]  # Open-Meteo
            return [dict(zip(names, row, strict=True)) for row in zip(*reply.values(), strict=True)]
    return None


def _pvwatts(outputs: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Its lists hold a year's hours from 1 January on. The rows are named as in its CSV."""
    hours = (datetime(2001, 1, 1) + n * HOUR for n in range(8760))  # noqa: DTZ001
    for at, watts, celsius in zip(hours, outputs["ac"], outputs["tamb"], strict=True):
        time = {"Month": at.month, "Day": at.day, "Hour": at.hour}
        yield {**time, "Ambient Temperature (C)": celsius, "AC System Output (W)": watts}


def _prometheus(series: list[Any]) -> Iterator[dict[str, Any]]:
    """A metric is a column, and the labels in which its series differ are the location."""
    labels = [{k: v for k, v in each["metric"].items() if k != "__name__"} for each in series]
    for each, own in zip(series, labels, strict=True):
        telling = [v for k, v in own.items() if any(other.get(k) != v for other in labels)]
        place, metric = " ".join(telling or own.values()), each["metric"].get("__name__") or "value"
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
