"""A record's rate structures and schedules, as a price and any tiers for each period in use.

`most_mw` is the site's load limit, which says how far into the tiers it can get.
"""

from collections.abc import Iterable
from itertools import pairwise
from math import inf, isclose
from typing import NamedTuple

from dc_platform.errors import InputError
from dc_platform.sources.tariffs.fields import Record, Tier
from dc_platform.sources.tariffs.tariff import DemandRates, EnergyRates
from dc_platform.sources.tariffs.tiers import Tiers

KW_PER_MW = 1000
_UNLIMITED = 1e12  # some tools end the last tier at a huge number, not at none
_LONGEST_MONTH_HOURS = 745
# An energy tier's unit is that of its `max`; the rate is per kWh in each of them.
_TIER_UNITS = ("kwh", "kwh daily", "kwh/kw", "kwh/kw daily")
_ENERGY_UNITS = ("", *_TIER_UNITS, "kwh/hp", "kwh/kva")
_Schedules = dict[str, list[list[int]]]


class _Priced(NamedTuple):
    """By period: dollars per MW or MWh, and the tiers of those whose price changes."""

    usd: dict[int, float]
    tiers: dict[int, Tiers]


def energy_rates(record: Record, most_mw: float) -> EnergyRates | None:
    weekday, weekend = record.energyweekdayschedule, record.energyweekendschedule
    schedules = {"energyweekdayschedule": weekday, "energyweekendschedule": weekend}
    if not record.energyratestructure:
        _require_no_schedule("energyratestructure", schedules)
        return None
    prices, tiers = _prices("energyratestructure", record.energyratestructure, schedules, most_mw)
    for period in prices:
        for tier in record.energyratestructure[period]:
            if tier.unit.lower() not in _ENERGY_UNITS:
                raise InputError(
                    f"`energyratestructure[{period}]` has the `unit` {tier.unit!r}, "
                    "which is not modelled; give its rate per kWh"
                )
    return EnergyRates(weekday=weekday, weekend=weekend, usd_per_mwh=prices, tiers=tiers)


def demand_rates(record: Record, most_mw: float) -> DemandRates | None:
    weekday, weekend = record.demandweekdayschedule, record.demandweekendschedule
    schedules = {"demandweekdayschedule": weekday, "demandweekendschedule": weekend}
    usd, tiers = _demand_prices(record, "demandratestructure", "demandrateunit", schedules, most_mw)
    if not usd:
        return None
    return DemandRates(weekday=weekday, weekend=weekend, usd_per_mw=usd, tiers=tiers)


def flat_rates(record: Record, most_mw: float) -> tuple[list[float], dict[int, Tiers]]:
    """The flat demand rate of each month, and by the month's number any tiers."""
    months = record.flatdemandmonths
    if not months and len(record.flatdemandstructure) == 1:
        months = [0] * 12
    schedules = {"flatdemandmonths": [months] if months else []}
    usd, tiers = _demand_prices(record, "flatdemandstructure", "flatdemandunit", schedules, most_mw)
    if not usd:
        return [0.0] * 12, {}
    by_month = {month: tiers[period] for month, period in enumerate(months, 1) if period in tiers}
    return [usd[period] for period in months], by_month


def coincident_rates(record: Record, most_mw: float) -> DemandRates | None:
    """On the site's load at the utility's own monthly peak, by the hour in which that falls."""
    field, hours = "coincidentratestructure", record.coincidentrateschedule
    if is_free(structure := record.coincidentratestructure):
        return None
    if not hours and len(structure) == 1:
        hours = [[0] * 24] * 12
    schedules = {"coincidentrateschedule": hours}
    usd, tiers = _demand_prices(record, field, "coincidentrateunit", schedules, most_mw)
    for period, each in tiers.items():
        raise InputError(
            f"`{field}[{period}]` has tiers, which are not modelled on coincident demand; keep "
            f'only {{"rate": {usd[period] / KW_PER_MW:g}}}, and add {each.passed_usd(1):,.2f} '
            "dollars to the fixed charge of each month that it is billed in"
        )
    return DemandRates(weekday=hours, weekend=hours, usd_per_mw=usd) if usd else None


def is_free(structure: Iterable[list[Tier]]) -> bool:
    return all(tier.has_price and not tier.price for tiers in structure for tier in tiers)


def _demand_prices(
    record: Record, field: str, unit_field: str, schedules: _Schedules, most_mw: float
) -> _Priced:
    """Empty if no period costs anything."""
    structure: list[list[Tier]] = getattr(record, field)
    if not structure:
        _require_no_schedule(field, schedules)
    if is_free(structure):
        return _Priced({}, {})
    unit_field = unit_field if getattr(record, unit_field) else "demandunits"
    units = {getattr(record, unit_field): unit_field}
    priced = _prices(field, structure, schedules, most_mw)
    for period, price in priced.usd.items():
        if price < 0:
            raise InputError(
                f"`{field}[{period}]` is a credit for demand, which is not modelled; if it lowers "
                "another charge on the same hours, take it off that one's `rate`"
            )
        units |= {tier.unit: f"{field}[{period}]" for tier in structure[period] if tier.unit}
    for unit, where in units.items():
        if unit.lower() != "kw":
            raise InputError(
                f"`{where}` bills demand in {unit!r}, which is not modelled; only kW of a month's "
                "peak is. A rate per kVA, divided by the site's power factor, is one per kW"
            )
    return priced if any(priced.usd.values()) or priced.tiers else _Priced({}, {})


def _require_no_schedule(field: str, schedules: _Schedules) -> None:
    """A schedule of zeros is the database's blank form; any other has lost its rates."""
    for name, schedule in schedules.items():
        if any(map(any, schedule)):
            raise InputError(f"`{name}` names periods, but `{field}` is missing")


def _prices(
    field: str, structure: list[list[Tier]], schedules: _Schedules, most_mw: float
) -> _Priced:
    """Of each period that the schedules use."""
    used: set[int] = set()
    for name, schedule in schedules.items():
        if not schedule:
            raise InputError(f"`{name}` is missing, and `{field}` needs it")
        used.update(*schedule)
        if max(used) >= len(structure):
            raise InputError(
                f"`{name}` names period {max(used)}, but `{field}` ends at period "
                f"{len(structure) - 1}; periods count from 0"
            )
    found = {p: _tiered(f"{field}[{p}]", structure[p], most_mw) for p in sorted(used)}
    return _Priced(
        {period: usd for period, (usd, _) in found.items()},
        {period: tiers for period, (_, tiers) in found.items() if tiers},
    )


def per_mega(price_per_kilo: float) -> float:
    """Rounded far below a record's last digit, so that 0.07 + 0.01 is stored as 80."""
    return round(price_per_kilo * KW_PER_MW, 9)


def _tiered(where: str, tiers: list[Tier], most_mw: float) -> tuple[float, Tiers | None]:
    """The price of the last tier that the site can reach, and what the others cost beside it."""
    if not tiers or not all(tier.has_price for tier in tiers):
        raise InputError(f'`{where}` has no `rate`; write "rate": 0 if the period is free')
    ends = [inf if tier.max is None or tier.max >= _UNLIMITED else tier.max for tier in tiers]
    is_even = all(isclose(tier.price, tiers[-1].price, abs_tol=1e-12) for tier in tiers)
    if is_even and ends[-1] == inf:
        return per_mega(tiers[-1].price), None
    unit, reach = "kw", most_mw
    if where.startswith("energy"):
        unit = _unit_of(where, [tier for tier, end in zip(tiers, ends, strict=True) if end < inf])
        reach = (24 if "daily" in unit else _LONGEST_MONTH_HOURS) * (1 if "/" in unit else most_mw)
    if any(end <= start for start, end in pairwise([0.0, *ends])):
        raise InputError(
            f"`{where}` needs a `max` on each tier but the last, higher than the one before; "
            "it is where the tier ends, and not how wide it is"
        )
    *inner, last = (end if "/" in unit else end / KW_PER_MW for end in ends)
    if last < reach:
        raise InputError(
            f"`{where}` has no price above its `max` of {ends[-1]:,.10g}, which the site can pass; "
            "add a tier for the rest, or remove `max` if the rate holds for any amount"
        )
    reached = sum(end < reach for end in inner)
    price = tiers[reached].price
    found = Tiers(
        ends=inner,
        extra_usd=[per_mega(tier.price - price) for tier in tiers],
        last_reached=reached,
        is_per_mw="/" in unit,
        is_daily="daily" in unit,
    )
    return per_mega(price), None if is_even else found


def _unit_of(where: str, ended: list[Tier]) -> str:
    """That of the energy tiers' ends."""
    unit, *others = sorted({tier.unit.lower() or "kwh" for tier in ended}) or ["kwh"]
    if others:
        raise InputError(
            f"`{where}` ends its tiers in both {unit!r} and {others[0]!r}, which is not modelled. "
            "If the site always passes the tiers in kWh, remove them and add each one's kWh, "
            "times what it costs beyond the tier that it lies in, to the fixed charge"
        )
    if unit not in _TIER_UNITS:
        raise InputError(
            f"`{where}` ends its tiers in {unit!r}, which is not modelled. Write `kWh/kW`, and "
            "divide each `max` per kVA by the site's power factor, or each per hp by 0.746"
        )
    return unit
