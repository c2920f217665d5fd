"""Prices in any unit of money and energy, as so much for a MWh."""

import re
import unicodedata
from typing import NamedTuple

import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.files import units
from dc_platform.sources.files.cells import Table
from dc_platform.sources.files.headers import words

_CODES = (
    "usd eur gbp dkk nok sek chf pln czk huf ron bgn isk cad aud nzd jpy cny rmb krw inr sgd hkd "
    "brl mxn clp zar rub uah ils aed php twd thb myr idr vnd rsd pkr zł kč"
)
# Of ISO 4217, and known only in capitals. ALL, MAD and TOP more likely name a place or a row.
_RARER_CODES = (
    "AFN AMD AOA ARS AZN BAM BDT BHD BIF BND BOB BWP BYN CDF COP CRC DOP DZD EGP ETB FJD GEL GHS "
    "GTQ HNL HRK IQD IRR JMD JOD KES KGS KHR KWD KZT LAK LBP LKR LYD MDL MGA MKD MMK MNT MOP MUR "
    "MWK MZN NAD NGN NIO NPR OMR PAB PEN PGK PYG QAR RWF SAR SDG TJS TMT TND TRY TTD TZS UGX UYU "
    "UZS VES XAF XCD XOF XPF YER ZMW"
)
_RARER_CODE = re.compile(rf"(?:[(\[_]|\bin )({_RARER_CODES.replace(' ', '|')})(?![A-Za-z\d])")
_CURRENCIES = {code: code.upper() for code in _CODES.split()}
_CURRENCIES |= {"euro": "EUR", "euros": "EUR", "pounds": "GBP", "pence": "GBP", "yen": "JPY"}
_CURRENCIES |= dict.fromkeys(["kr", "öre", "øre", "ore", "kroner", "kronor"], "kroner")
_CURRENCIES |= dict.fromkeys(["dollar", "dollars"], "USD")
_FRACTIONS = {
    r"\b(cents?|pence|[öø]re|eurocents?)\b|\b(c|cts?|p|ore) (per|kwh)\b": 0.01,
    r"\bmills?( per| kwh|$)": 0.001,
}
_PRICE = (
    r"\b(prices?|preis|prix|precio|pris|lb?mp|spp|rrp|mcpc?|cost|rate|tariff|value|charge|energy|"
    r"reserves?|spin|spot|da|rt|in)\b"
)
_PER = r"(\S*?)\s*(/|\bper\b|_per_)\s*((kilo|mega)watt|[kmg] ?w|wh\b)[\w-]*"


def is_price(header: str) -> bool:
    found = words(header)
    names = {"usd", "eur", "gbp", "lmp", "lbmp", "spp", "rrp", "mcp", "mcpc", "cents", "cost"}
    return bool(names.intersection(found) or re.search("price|preis|per[km]w", "".join(found)))


def is_price_unit(cell: str, is_tied: bool) -> bool:
    """`kWh` alone may be another column's unit, unless its place ties it to the price."""
    unit = _named(cell)
    return bool(unit.currency or unit.share or (unit.mwh and (is_tied or "/" in cell)))


def read_per_mwh(table: Table, column: str, unit_columns: tuple[str, ...]) -> pl.Series:
    """A column's prices for a MWh, or for a MW and an hour."""
    numbers, said = units.read_with_units(table, column, unit_columns, _is_unit)
    header = table.headers[column]
    units.refuse_multiples(table, header)
    read = {
        text: _unit(table, text, header) for text in said.filter(numbers.is_not_null()).unique()
    }
    currencies = sorted({currency for _, currency in read.values()})
    if len(currencies) > 1:
        raise InputError(f"{table.name}: mixes {' and '.join(currencies)}; keep one currency")
    if currencies and currencies != ["USD"]:
        table.warn(
            f"{header!r} is in {currencies[0]}, not US dollars; it is not converted, so give the "
            f"site's other prices and costs in {currencies[0]} too, and read $ as that"
        )
    factors = {text: factor for text, (factor, _) in read.items()}
    if {*factors.values()} <= {1}:
        return numbers
    table.notes.append(f"values times {' or '.join(f'{f:g}' for f in {*factors.values()})}")
    return (numbers * said.replace_strict(factors, default=1, return_dtype=pl.Float64)).round(9)


def _is_unit(cell: str) -> bool:
    return any(_named(cell)) and len(words(cell)) <= 4


class _Unit(NamedTuple):
    """What a text names of a price's unit."""

    share: float | None
    """Of the currency: 0.01 for cents."""
    currency: str | None
    mwh: float | None
    """The energy that is priced."""


def _named(text: str) -> _Unit:
    spelled = " ".join(words(re.sub("c€|€c(?!e)", " cents € ", text)))
    named = re.findall(r"\b(?!US)[A-Z]{1,2}\$|\b(?:Canadian|Australian) dollar", text)
    named += [{"ct": "EUR", "p": "GBP"}[coin] for coin in re.findall(r"\b(ct|p) per\b", spelled)]
    named += filter(None, map(_CURRENCIES.get, spelled.split()))
    named += _RARER_CODE.findall(text)
    named += [sign for sign in text if unicodedata.category(sign) == "Sc" and sign not in "$¢"]
    currency = min(named, key="USD".__eq__, default=None)  # $ may be another country's
    share = next((share for form, share in _FRACTIONS.items() if re.search(form, spelled)), None)
    energy = units.power_unit(re.sub(r"\bW\b", "", text))  # W alone is more likely the west
    # A currency alone, as in a column of currencies, may yet be counted in cents.
    whole = 1 if currency and energy else None
    return _Unit(share or whole, currency, units.in_mega(energy) if energy else None)


def _unit(table: Table, cell: str, header: str) -> tuple[float, str]:
    """The factor to a MWh, and the currency. The title supplies only what the column lacks."""
    text, title = f"{header} {cell}".strip(), units.title_units(table)
    said = [_named(cell), _named(header)]
    if not any(unit.mwh for unit in said):
        phrases = [found[0] for found in re.finditer(_PER, title, re.IGNORECASE)]
        phrases = phrases or re.findall(r"(?i)\bin (?:cents|mills|pence)\b", title)
        said, text = [*said, *map(_named, phrases)], " ".join([text, *phrases])
    shares, sizes = {u.share for u in said if u.share}, {u.mwh for u in said if u.mwh}
    _check(table, text, bool(shares) or any(unit.currency for unit in said))
    share = min(shares, default=1)
    if len(shares) > 1 or len(sizes) > 1 or (share < 1 and not sizes):
        raise InputError(
            f"{table.name}: the unit of {text!r} is unclear; name one, such as $/MWh or cents/kWh"
        )
    if "USD" not in text.upper():
        said.append(
            _named(" ".join(re.findall(r"\b[A-Z]{3}\b|[€£]|\w+ (?i:dollars|euros)", title)))
        )
    if re.search(r"\b[A-Z]{3}$", cell) and not any(said[0]):  # a currency that is not listed here
        return share / min(sizes, default=1), cell[-3:]
    others = (unit.currency for unit in said if unit.currency != "USD")
    return share / min(sizes, default=1), next(filter(None, others), "USD")


def _check(table: Table, text: str, names_money: bool) -> None:
    spelled = " ".join(words(text))
    if re.search(r"w (per )?(day|week|mo|month|yr|year)\b|per (therm|mmbtu|gj|mj)\b", spelled):
        raise InputError(f"{table.name}: {text!r} is not a price per MWh, or per MW and hour")
    per = re.search(_PER, text, re.IGNORECASE)
    money = words(per[1])[-1:] if per and not per[1].endswith(("(", "[")) else []
    if per and money and not names_money and not re.search(_PRICE, money[0]):
        problem = f"{money[0]!r} in {text!r} is not a known unit of money"
        if per[2] == "/" or re.search(r"[(\[]", per[1]):
            raise InputError(f"{table.name}: {problem}; convert to $/MWh, $/kWh or cents/kWh")
        table.warn(f"{problem}; the values are used as they are")
