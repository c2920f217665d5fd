"""A URDB record's fields and their types, under the names of OpenEI's web service."""

from datetime import UTC, date, datetime
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationError
from pydantic_core import ErrorDetails

from dc_platform.errors import InputError
from dc_platform.sources.tariffs.tariff import MAX_RATCHET_MONTHS

# The database's bulk download and older versions of the service spell some fields differently.
_OTHER_NAMES = {
    "ratename": "name",
    "utilityname": "utility",
    "effectivedate": "startdate",
    "energyratestrux": "energyratestructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "demandratestrux": "demandratestructure",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "demandrateunits": "demandrateunit",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "flatdemandstrux": "flatdemandstructure",
    "flatdemandunits": "flatdemandunit",
    "coincidentratestrux": "coincidentratestructure",
    "coincidentsched": "coincidentrateschedule",
    "coincidentrateunits": "coincidentrateunit",
}
_DESCRIPTIVE = frozenset(
    {
        # What the record is and where it came from
        *("id", "uri", "eiaid", "approved", "isdefault", "revisions", "latestupdate", "sector"),
        *("supersedes", "supercedes", "description", "source", "sourceparent", "sourcereference"),
        # Who may take the tariff
        *("peakkwcapacitymin", "peakkwcapacitymax", "peakkwcapacityhistory", "phasewiring"),
        *("peakkwhusagemin", "peakkwhusagemax", "peakkwhusagehistory", "voltagecategory"),
        *("demandmin", "demandmax", "demandhist", "energymin", "energymax", "energyhist"),
        *("voltageminimum", "voltagemaximum", "voltagemin", "voltagemax"),
        *("servicemin", "servicemax"),
        # A site has one meter
        "fixedchargeeaaddl",
        # A site on a tariff may not export
        *("dgrules", "usenetmetering"),
    }
)
_FREE_TEXT_ENDINGS = (
    "comment",
    "comments",
    "note",
    "notes",
    "remarks",
    "attrs",
    "keyvals",
    "labels",
)


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _day(value: Any) -> object:
    """Records mark a day by an instant in its first hours in America, so UTC has the same date."""
    try:
        if isinstance(value, dict):  # the bulk download's form, around text or milliseconds
            value = value["$date"]
            value = value["$numberLong"] if isinstance(value, dict) else value
        if isinstance(value, str) and "-" in value[1:]:
            return date.fromisoformat(value.strip()[:10])
        stamp = float(value)
        if 0 < stamp < 1e8:  # more likely 20250601 than a moment before 1974
            raise ValueError
        return datetime.fromtimestamp(stamp / 1000 if abs(stamp) > 1e11 else stamp, UTC).date()
    except (KeyError, TypeError, ValueError, OverflowError, OSError):
        raise ValueError("should be Unix seconds or a date such as 2025-06-01") from None


def _tiers(period: object) -> object:
    """The bulk download wraps a period's tiers in an object, such as `energyRateTiers`."""
    if isinstance(period, dict) and [key[-5:].lower() for key in period] == ["tiers"]:
        return next(iter(period.values()))
    return period


def _usual_name(key: str) -> str:
    name = key.strip().lower().replace("_", "")
    return _OTHER_NAMES.get(name, name)


def _plain(fields: Any) -> Any:
    """The fields that have a value, under their usual names."""
    if not isinstance(fields, dict):
        return fields
    plain: dict[str, object] = {}
    for key, value in fields.items():
        name = _usual_name(key)
        value = value.strip() if isinstance(value, str) else value
        if value in (None, "", [], {}) and name != "rate":  # a blank rate is lost, not free
            continue
        if name in plain and plain[name] != value:
            raise InputError(f"`{key}` gives `{name}` a second, different value; keep one")
        plain[name] = value
    return plain


def _list_of(length: int, what: str) -> BeforeValidator:
    def check(value: object) -> object:
        if isinstance(value, list) and len(value) != length:
            raise ValueError(f"should have {length} {what}, not {len(value)}")
        return value

    return BeforeValidator(check)


def _share(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError("should be a share from 0 to 1, such as 0.8 for 80%")
    return value


_MONTHS = _list_of(12, "months")
Finite = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_boolean)]
Number = Annotated[Finite, Field(gt=-(10**9), lt=10**9)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_not_boolean)]
Share = Annotated[Number, AfterValidator(_share)]
Day = Annotated[date, BeforeValidator(_day)]
Hours = Annotated[list[Annotated[list[Whole], _list_of(24, "hours")]], _MONTHS]


class Tier(BaseModel, extra="forbid"):
    rate: Number = 0
    adj: Number = 0
    max: Finite | None = None
    sell: Number = 0  # never earned, since a site on a tariff may not export
    unit: str = ""

    @property
    def price(self) -> float:
        """In dollars per kW or kWh."""
        return self.rate + self.adj

    @property
    def has_price(self) -> bool:
        return bool({"rate", "adj"} & self.model_fields_set)


Structure = list[Annotated[list[Annotated[Tier, BeforeValidator(_plain)]], BeforeValidator(_tiers)]]


class Record(BaseModel, extra="forbid", coerce_numbers_to_str=True):
    """The fields that bear on a bill, in the record's own units."""

    name: str = ""
    utility: str = ""
    label: str = ""
    country: str = "USA"
    servicetype: str = ""
    startdate: Day | None = None
    enddate: Day | None = None

    energyratestructure: Structure = []
    energyweekdayschedule: Hours = []
    energyweekendschedule: Hours = []
    fueladjustmentsmonthly: Annotated[list[Number], _MONTHS] = [0] * 12

    demandratestructure: Structure = []
    demandweekdayschedule: Hours = []
    demandweekendschedule: Hours = []
    demandrateunit: str = ""
    flatdemandstructure: Structure = []
    flatdemandmonths: Annotated[list[Whole], _MONTHS] = []
    flatdemandunit: str = ""
    demandunits: str = "kW"
    demandwindow: Annotated[Number, Field(ge=0)] = 0
    demandreactivepowercharge: Number = 0
    coincidentratestructure: Structure = []
    coincidentrateschedule: Hours = []
    coincidentrateunit: str = ""

    demandratchetpercentage: Annotated[list[Share], _MONTHS] = []
    lookbackpercent: Share = 0
    lookbackrange: Annotated[Whole, Field(le=MAX_RATCHET_MONTHS)] = 0
    lookbackmonths: Annotated[list[bool], _MONTHS] = []

    fixedchargefirstmeter: Number = 0
    fixedchargeunits: str = ""
    fixedmonthlycharge: Number = 0
    mincharge: Number = 0
    minchargeunits: str = ""
    minmonthlycharge: Number = 0
    annualmincharge: Number = 0


def is_billing_field(key: str) -> bool:
    return _usual_name(key) in Record.model_fields


def parse_record(fields: dict[str, Any]) -> Record:
    """Drops what only describes the tariff, and refuses any other field that is not known."""
    billing = {
        name: value
        for name, value in _plain(fields).items()
        if name not in _DESCRIPTIVE and not name.endswith(_FREE_TEXT_ENDINGS)
    }
    try:
        return Record.model_validate(billing)
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0])) from None


def _explain(detail: ErrorDetails) -> str:
    top, *below = detail["loc"]
    field = str(top) + "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in below)
    if detail["type"] == "extra_forbidden":
        known = (Tier if below else Record).model_fields
        near = get_close_matches(str(detail["loc"][-1]), known, n=1, cutoff=0.8)
        mend = f"did you mean `{near[0]}`?" if near else "remove it if it does not"
        return f"`{field}` is not a known field and may change the bill; {mend}"
    if detail["type"] == "model_type":
        return f'`{field}` should be a tier, such as {{"rate": 0.05}}'
    problem = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    given = detail["input"]
    return f"`{field}` {problem}" + ("" if isinstance(given, list) else f"; it is {given!r:.60}")
