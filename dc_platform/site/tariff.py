"""The tables on the bill besides wholesale energy."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationError, field_validator, model_validator

from dc_platform.days import DAY
from dc_platform.site.fields import Clock, Day, Location, NonNegative, Positive, Table
from dc_platform.site.file_source import FileSource, PowerUnit

_SUMMER = [6, 7, 8, 9]
_PRESETS: dict[str, dict[str, object]] = {
    "pjm_5cp": {"months": _SUMMER, "count": 5, "per": "season", "interval_minutes": 60},
    "ercot_4cp": {"months": _SUMMER, "count": 1, "per": "month", "interval_minutes": 15},
    "urdb": {"months": [*range(1, 13)], "count": 1, "per": "month", "interval_minutes": 60},
}
_MOST_RULES = 10
_SHAPE = ("months", "count", "per", "interval_minutes")


class SystemSource(FileSource):
    """A file of the load of a whole grid or zone."""

    file: Location
    """A path, folder or glob."""
    column: str | None = None
    """The column, where the file has several."""
    location: str | None = None
    """The region, where the file has several."""
    unit: PowerUnit | None = None
    """The values' unit. By default it is read from the header, and else taken as MW."""
    scale: Positive = 1
    """Multiplies every value."""


class SystemLoad(SystemSource):
    """The measured load whose peaks are billed. Earlier seasons in it make the chances better."""

    delay_minutes: Annotated[float, Field(ge=0, le=2880)] = 0
    """How long after its interval's end a value is published."""


class SystemForecast(SystemSource):
    """A day-ahead forecast of that load, with the past days' that its errors are learnt from."""

    known_at: Clock | None = None
    """Local time on the day before from which a day's is known. By default the bid deadline."""


class CoincidentPeaks(Table):
    """A charge on the site's mean load in a grid's highest intervals, of which a day has one."""

    name: str | None = Field(None, pattern=r"^[^\x00-\x1f\x7f]{1,100}$")
    """Names it in the marts. By default its `rule`, or else `coincident_peak`."""
    rule: Literal["pjm_5cp", "ercot_4cp", "urdb"] | None = None
    """Fills in the next four keys, all required without it. `urdb` takes the record's rates."""
    months: list[Annotated[int, Field(ge=1, le=12)]] = Field([], max_length=12)
    """Those that count, in order from the season's first."""
    count: int = Field(1, ge=1, le=28)
    """How many peaks count in each month, or in the season."""
    per: Literal["month", "season"] = "season"
    """Where the highest are sought."""
    interval_minutes: Literal[15, 30, 60] = 60
    """How long a peak lasts."""
    usd_per_mw_year: NonNegative | None = None
    """Charged on the site's mean load in all of a season's peaks. Required but for `urdb`."""
    minimum_mw: NonNegative = 0
    """That mean is billed as no less than this."""
    system_load: SystemLoad
    system_forecast: SystemForecast | None = None
    official: Location | None = None
    """A file of the peaks that were declared: `start,end`, and maybe `system_mw`."""
    alert_chance: Annotated[float, Field(gt=0, le=1)] = 0.2
    """A day with at least this chance of a peak is warned of."""

    @model_validator(mode="before")
    @classmethod
    def _preset(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        if keys.get("rule") is None and (missing := [key for key in _SHAPE if key not in keys]):
            raise ValueError(f'give a `rule` such as "pjm_5cp", or else `{"`, `".join(missing)}`')
        return _PRESETS.get(str(keys.get("rule")), {}) | keys

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        later = [(month - self.months[0]) % 12 for month in self.months]
        if not later or any(a >= b for a, b in pairwise(later)):
            raise ValueError("`months` must list each once, in order from the season's first")
        if (self.usd_per_mw_year is None) != (self.rule == "urdb"):
            raise ValueError('give either `usd_per_mw_year`, or `rule = "urdb"` for the record\'s')
        return self

    @property
    def title(self) -> str:
        """`name`, with the default filled in."""
        return self.name or self.rule or "coincident_peak"

    @property
    def peaks_a_year(self) -> int:
        return self.count * (len(self.months) if self.per == "month" else 1)

    def season_of(self, day: date) -> date:
        """The first day of the latest season to begin by this day."""
        return date(day.year - (day.month < self.months[0]), self.months[0], 1)

    def period_of(self, day: date) -> list[date]:
        """The days that compete with this one for the peaks. Empty if it is out of season."""
        if day.month not in self.months:
            return []
        first = day.replace(day=1) if self.per == "month" else self.season_of(day)
        months = [day.month] if self.per == "month" else self.months
        end = first.replace(year=first.year + 1)
        days = (first + n * DAY for n in range((end - first).days))
        return [each for each in days if each.month in months]


class Tariff(Table):
    """The bill besides wholesale energy."""

    delivery_usd_per_mwh: NonNegative = 0
    """Charged on all energy drawn."""
    demand_usd_per_mw_month: NonNegative = 0
    """Charged on the month's peak. A day pays only for raising it, so days are planned in order."""
    peak_windows: Location | None = None
    """Your own likely peaks, as an estimate: `start,end,usd_per_mw`, and maybe `announced`."""
    urdb_file: Location | None = None
    """A utility's tariff, as a record of OpenEI's Utility Rate Database. It adds to the rest."""
    holidays: Literal["nerc"] | list[Day] | None = None
    """The dates that the record bills as weekends, or `"nerc"` for NERC's six a year."""
    coincident_peaks: list[CoincidentPeaks] = Field([])

    @field_validator("holidays", mode="before")
    @classmethod
    def _dates_or_a_name(cls, value: object) -> object:
        """Says it once, where each side of the union would have its own complaint."""
        if value in (None, "nerc"):
            return value
        try:
            return TypeAdapter(list[Day]).validate_python(value, strict=True)
        except ValidationError:
            raise ValueError('must be "nerc", or dates such as [2025-07-04, 2025-09-01]') from None

    @model_validator(mode="after")
    def _rules_are_known(self) -> Self:
        titles = [each.title for each in self.coincident_peaks]
        if len(titles) > _MOST_RULES:
            raise ValueError(f"has {len(titles)} coincident peaks, and the limit is {_MOST_RULES}")
        if twice := [title for title in titles if titles.count(title) > 1]:
            raise ValueError(f"two coincident peaks are named {twice[0]!r}; give each a `name`")
        of_record = [each for each in self.coincident_peaks if each.rule == "urdb"]
        if len(of_record) > 1:
            raise ValueError('two coincident peaks have `rule = "urdb"`, which would bill it twice')
        if not self.urdb_file and (of_record or self.holidays):
            key = '`rule = "urdb"`' if of_record else "`holidays`"
            raise ValueError(f"{key} is for a utility's record; add `urdb_file`")
        return self

    def peaks_named(self, title: str | None) -> CoincidentPeaks | None:
        return next((each for each in self.coincident_peaks if each.title == title), None)

    def named_as(self, later: "Tariff") -> Self:
        """With the names that its coincident peaks have since been given.

        A system's load is stored under its rule's name, and a season must not be split in two.
        """
        new = [each for each in later.coincident_peaks if not self.peaks_named(each.title)]
        rules = []
        for rule in self.coincident_peaks:
            kind = rule.months, rule.count, rule.per
            same = [each for each in new if (each.months, each.count, each.per) == kind]
            if same and not later.peaks_named(rule.title):
                new.remove(same[0])
                rule = rule.model_copy(update={"name": same[0].title})
            rules.append(rule)
        return self.model_copy(update={"coincident_peaks": rules})

    @property
    def peak_floor_mw(self) -> float:
        """The load below which no peak's charge falls."""
        minimums_mw = [each.minimum_mw for each in self.coincident_peaks]
        return 0.0 if self.peak_windows else min(minimums_mw, default=0.0)
