"""The time zone that a header or title names, however it is spelled."""

import re
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from dc_platform.days import standard_offset, zone_names
from dc_platform.errors import InputError
from dc_platform.sources.files.headers import words

STATE_ZONE = "state the zone with `file_timezone` (--file-timezone)"
# A zone's hours from UTC, and its names for standard time, for summer time and for both.
_ZONES = {
    "America/New_York": (-5, "est edt ept et eastern"),
    "America/Chicago": (-6, "cst cdt cpt ct central"),
    "America/Denver": (-7, "mst mdt mpt mt mountain"),
    "America/Los_Angeles": (-8, "pst pdt ppt pt pacific"),
    "America/Anchorage": (-9, "akst akdt alaska"),
    "Australia/Sydney": (10, "aest aedt aet"),
    "Pacific/Auckland": (12, "nzst nzdt nzt"),
    "Europe/London": (0, "gmt bst uk"),
    "Europe/Berlin": (1, "cet cest mez mesz"),
    "Europe/Helsinki": (2, "eet eest"),
}
_NAMED = {name: zone for zone, (_, names) in _ZONES.items() for name in names.split()}
_NAMED |= {"jst": "Asia/Tokyo", "kst": "Asia/Seoul", "sgt": "Asia/Singapore", "nem": "Etc/GMT-10"}
_NAMED |= {"india": "Asia/Kolkata", "china": "Asia/Shanghai", "awst": "Australia/Perth"}
_NAMED |= {"hst": "Pacific/Honolulu", "hawaii": "Pacific/Honolulu"}
OFFSET_HOURS = {"z": 0, "utc": 0} | {
    name: hours + summer
    for hours, names in _ZONES.values()
    for summer, name in enumerate(names.split()[:2])
}
_UTC_WORDS = {"utc", "gmt", "zulu", "universal", "greenwich"}
_PART_HOURS = {330: "Asia/Kolkata", 345: "Asia/Kathmandu", 570: "Australia/Darwin"}

_SPELLED = (
    r"\b(?:(?:australian|eastern|central|mountain|pacific|atlantic|western|european|british|"
    r"japan|korea|new zealand|local)\s)+(?:(?:standard|daylight|savings?|prevailing|summer)\s)*time"
)
_OFFSET = r"(?:utc|gmt|zone:?|[(\[]) ?([-+\u2212\u2013]) ?(\d\d?)(?::?(\d\d))?\b"
_IANA = r"[A-Z]\w+/[\w/+-]+"
_IN_TITLE = re.compile(
    # In a title, a word such as CT or Central is a zone only beside a word for time.
    rf"{_IANA}|(?i:\b(?:utc|gmt)\b(?: ?[-+\u2212\u2013] ?\S+)?)"
    r"|\b(?!NEM)[A-Z]{3,4}\b(?!\.? [A-Z]{4})"
    rf"|(?i:{_SPELLED}|(?:new |los )?\w+ (?:standard )?time\b(?![- ](?:of|series))"
    r"|\b(?:time ?zone\W|tz\W|hours are|all times|time(?:stamp)?s(?: are| in| shown|:| \())"
    r"[^,;.\n]*|\((?:[cmp][sdp]t|e[dp]t|ces?t)\))"
)
_SUMMER = r"(daylight[- ]savings?( time)?|summer[- ]time|dst)"
_NO_SUMMER = re.compile(
    rf"\b(no|without|ignor\w+|(not|never) (adjusted|corrected|shifted) (for|to)|unadjusted for|"
    rf"not (observe|follow|use)s?|no (adjustments?|corrections?) for) {_SUMMER}"
    r"(?! ?(flag|column|indicator|changes? (in|during)))\b"
    rf"|\b{_SUMMER}( adjust\w+)?(( is)? not (applied|observed|used)|[ :=]+(no|none|off)\W*$)",
    re.IGNORECASE | re.MULTILINE,
)


@cache
def _iana() -> dict[str, str]:
    """Each zone by its name in lower case, and by its city between spaces."""
    zones = sorted(zone_names() - {"localtime", "Factory"})
    city = r"(?:Africa|America|Asia|Australia|Europe|US)/(?!North|South|West|ACT|NSW)(\w+)"
    cities = {f" {' '.join(words(m[1]))} ": z for z in zones if (m := re.fullmatch(city, z))}
    cities = {name: zone for name, zone in cities.items() if name.strip() not in _NAMED}
    return cities | {zone.lower(): zone for zone in zones}


def fixed_zone(minutes: int) -> str | None:
    """A zone that is so far ahead of UTC all year."""
    if minutes % 60 or not -12 <= minutes / 60 <= 14:
        return _PART_HOURS.get(minutes)
    return f"Etc/GMT{-minutes // 60:+}" if minutes else "UTC"  # their names have the opposite sign


def offset_minutes(cell: str) -> int | None:
    """Of `EDT`, `-04:00`, `-0400`, `UTC-4`, hours or seconds. Minutes come with either sign."""
    text = cell.lower().replace("\u2212", "-")
    if text in OFFSET_HOURS:
        return 60 * OFFSET_HOURS[text]
    text = re.sub("^(utc|gmt) ?", "", text)
    if found := re.fullmatch(r"([-+]?)(\d(?=:)|0\d|1[0-4]):?(00|30|45)(:00)?", text):
        return int(f"{found[1]}1") * (60 * int(found[2]) + int(found[3]))
    if not re.fullmatch(r"[-+]?\d{1,5}(\.\d+)?", text):
        return None
    hours = float(text) / (3600 if abs(float(text)) >= 3600 else 1)
    return round(60 * hours) if abs(hours) <= 14 and hours % 0.25 == 0 else None


def stated_zone(text: str) -> str:
    return header_zone(text) or _iana().get(text.strip().lower()) or text


def title_zone(title: str) -> str | None:
    # The zone after one time of day is that moment's, which may be winter's in a file of a year.
    title = re.sub(r"(:\d\d( ?[AP]M)?) \(?(?!UTC|GMT)[A-Z]{3,4}", r"\1", title)
    return header_zone(" ; ".join(_IN_TITLE.findall(title)))


def header_zone(header: str) -> str | None:
    """A zone's full name, or else a label that may be the site's own, such as `IST` or `LST`."""
    names = (_iana().get(name.lower()) for name in re.findall(_IANA, header))
    if name := next(filter(None, names), None):
        return name
    spelled = f" {' '.join(words(header.replace(' et ', ' ')))} "  # as in "Date et heure"
    spelled = re.sub(r" (standard|std) (?!time)", " standard time ", spelled)
    if cities := [name for name in _iana() if name[0] == " " and name in spelled]:
        return _iana()[min(cities, key=spelled.index)]
    labels = [_initials(name) for name in re.findall(_SPELLED, spelled)]
    found = {*labels, *re.sub(_SPELLED, " ", spelled).split()}
    if zone := _named_zone(found):
        return zone
    if offset := re.search(_OFFSET, header, re.IGNORECASE):
        minutes = (60 * int(offset[2]) + int(offset[3] or 0)) * (1 if offset[1] == "+" else -1)
        return fixed_zone(minutes) or offset[0]
    if found & _UTC_WORDS or re.search("^ (utc|gmt)|(utc|gmt| z) $", spelled):
        return "UTC"
    labels += re.findall(r"[(\[]([A-Z]{2,3}T)[)\]]", header)
    for word in re.findall(r"(\w*) standard time", spelled):
        is_local = re.search("^(in|is|are|zone|)$|time|date|hour|ing$", word)
        labels.append("LST" if is_local else f"{word} standard time")
    return next((label.upper() for label in labels if label not in ("lt", "lpt", "DST")), None)


def as_kept(zone: str | None, remarks: str) -> str | None:
    """The zone, or its standard time if these remarks say that the file's clocks never change."""
    if not _NO_SUMMER.search(remarks.replace("_", " ")):
        return zone
    if zone is None:
        return "LST"
    return (zone in _iana().values() and _standard_time(zone)) or zone


def _seasons(zone: str) -> list[datetime]:
    return [datetime(2025, month, 1, tzinfo=ZoneInfo(zone)) for month in (1, 7)]


def _standard_time(zone: str) -> str | None:
    return fixed_zone(standard_offset(zone) // timedelta(minutes=1))


def _initials(name: str) -> str:
    return "".join(word[0] for word in name.split() if not word.startswith("saving"))


def _named_zone(found: set[str]) -> str | None:
    """EST alone is standard time all year. Those who write CET mean their clocks."""
    names = sorted(found.intersection(_NAMED) - {"gmt"})
    zones = {_NAMED[name] for name in names}
    if len(zones) > 1:
        return " or ".join(names).upper()
    if len(names) == 1 and re.fullmatch("(e|c|m|p|ak|ae|nz)st", names[0]):
        return fixed_zone(60 * OFFSET_HOURS[names[0]])
    return zones.pop() if zones else None


def known_zone(table_name: str, label: str, site_zone: str | None) -> str:
    """The zone itself, or the site's if that is what the label stands for there."""
    if label in _iana().values():
        return label
    if site_zone:
        if label == "LST" and (zone := _standard_time(site_zone)):
            return zone
        if label in [at.tzname() for at in _seasons(site_zone)]:
            return site_zone
    elif label == "LST":
        raise InputError(f"{table_name}: keeps local standard time; give the zone with --timezone")
    raise InputError(
        f"{table_name}: {label!r} is not one known time zone; {STATE_ZONE}, "
        "as in UTC, UTC-5 or America/New_York"
    )
