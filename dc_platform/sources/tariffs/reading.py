"""A URDB record as a tariff. What changes the bill and is not modelled is refused by name."""

from math import inf

from dc_platform.errors import InputError
from dc_platform.sources.tariffs import rates
from dc_platform.sources.tariffs.document import read_record
from dc_platform.sources.tariffs.fields import Record, parse_record
from dc_platform.sources.tariffs.holidays import Holidays
from dc_platform.sources.tariffs.tariff import USUAL_RATCHET_MONTHS, Ratchet, UtilityTariff

_UNITED_STATES = ("usa", "us", "united states", "united states of america")


def read_tariff(
    path: str, *, holidays: Holidays | None = None, most_mw: float = inf
) -> UtilityTariff:
    """The tariff in a JSON file, for a site that may draw `most_mw`.

    An `InputError` names the file and the field.
    """
    try:
        return _tariff(parse_record(read_record(path)), holidays, most_mw)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _tariff(record: Record, holidays: Holidays | None, most_mw: float) -> UtilityTariff:
    if record.country.lower() not in _UNITED_STATES:
        raise InputError(
            f"`country` is {record.country!r}, so the rates may not be in US dollars; "
            "remove it to take them as they stand"
        )
    energy, demand = rates.energy_rates(record, most_mw), rates.demand_rates(record, most_mw)
    flat_usd_per_mw, flat_tiers = rates.flat_rates(record, most_mw)
    coincident = rates.coincident_rates(record, most_mw)
    has_demand = bool(demand or any(flat_usd_per_mw) or flat_tiers)
    has_demand |= bool(energy and any(each.is_per_mw for each in energy.tiers.values()))
    if not (energy or has_demand or coincident):
        raise InputError(
            "has no rates in `energyratestructure`, `demandratestructure` or "
            "`flatdemandstructure`; ask OpenEI for the record with `detail=full`"
        )
    fixed_usd = _fixed_charge(record)
    minimums_usd = _minimum_charges(record, *fixed_usd)
    return UtilityTariff(
        name=record.name,
        utility=record.utility,
        label=record.label,
        first_day=record.startdate,
        last_day=record.enddate,
        energy=energy,
        fuel_usd_per_mwh=tuple(map(rates.per_mega, record.fueladjustmentsmonthly)),
        demand=demand,
        flat_usd_per_mw=flat_usd_per_mw,
        flat_tiers=flat_tiers,
        coincident=coincident,
        ratchet=_ratchet(record) if has_demand else None,
        fixed_usd_per_month=fixed_usd[0],
        fixed_usd_per_day=fixed_usd[1],
        minimum_usd_per_day=minimums_usd[0],
        minimum_usd_per_month=minimums_usd[1],
        minimum_usd_per_year=minimums_usd[2],
        holidays=holidays,
        demand_window_minutes=record.demandwindow or None,
        reactive_usd_per_kvar=record.demandreactivepowercharge,
        service_type=record.servicetype,
    )


def _ratchet(record: Record) -> Ratchet | None:
    shares, months = record.demandratchetpercentage, record.lookbackrange or None
    if record.lookbackpercent:
        # URDB leaves every month false beside a range, so none marked cannot mean that none counts.
        chosen = record.lookbackmonths if any(record.lookbackmonths) else [True] * 12
        lookback_shares = [record.lookbackpercent * counts for counts in chosen]
        if any(shares) and shares != lookback_shares:
            raise InputError(
                "`demandratchetpercentage` and `lookbackpercent` state different ratchets; keep one"
            )
        shares = lookback_shares
        if any(record.lookbackmonths):
            months = months or USUAL_RATCHET_MONTHS  # reaches each other month once
    is_stated = any(shares) or "lookbackpercent" in record.model_fields_set
    if not is_stated and (months or any(record.lookbackmonths)):
        field = "lookbackrange" if months else "lookbackmonths"
        raise InputError(f"`{field}` needs `lookbackpercent`; write 0 there for no ratchet")
    return Ratchet(shares=shares, months=months) if any(shares) else None


def _fixed_charge(record: Record) -> tuple[float, float]:
    """Dollars a month and dollars a day, of which a record has one."""
    if not record.fixedchargefirstmeter:
        return record.fixedmonthlycharge, 0
    usd, unit = (
        record.fixedchargefirstmeter,
        _unit(record, "fixedchargefirstmeter", "fixedchargeunits"),
    )
    charge = {"$/day": (0.0, usd), "$/month": (usd, 0.0), "$/year": (usd / 12, 0.0)}[unit]
    if record.fixedmonthlycharge and charge != (record.fixedmonthlycharge, 0):
        raise InputError("`fixedmonthlycharge` and `fixedchargefirstmeter` differ; keep one")
    return charge


def _unit(record: Record, field: str, unit_field: str) -> str:
    unit: str = getattr(record, unit_field)
    if (plain := unit.lower().replace(" ", "")) not in ("$/day", "$/month", "$/year"):
        raise InputError(
            f"`{unit_field}` is {repr(unit) if unit else 'missing'}; "
            f'`{field}` needs "$/day", "$/month" or "$/year" there'
        )
    return plain


def _minimum_charges(record: Record, month_usd: float, day_usd: float) -> list[float]:
    """By the day, the month and the year. One that this fixed charge always covers is left out."""
    stated = {"$/day": 0.0, "$/month": record.minmonthlycharge, "$/year": record.annualmincharge}
    if record.mincharge:
        unit = _unit(record, "mincharge", "minchargeunits")
        stated[unit] = max(stated[unit], record.mincharge)
    fixed_usd = [month_usd / 31 + day_usd, month_usd + 28 * day_usd, 12 * month_usd + 365 * day_usd]
    both = zip(stated.values(), fixed_usd, strict=True)
    return [usd if usd > max(covered_usd, 0) else 0.0 for usd, covered_usd in both]
