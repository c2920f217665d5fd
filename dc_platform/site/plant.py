"""The tables for what a site may have beside servers and a battery."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from dc_platform.site.fields import Location, NonNegative, Positive, Table
from dc_platform.site.file_source import FileSource
from dc_platform.site.load import Load

_HOURS_IN_A_YEAR = 8784
# No generator emits this much, so such a figure is in another unit.
_MOST_TONNES_PER_MWH = 5

# fmt: off
CarbonUnit = Literal[
    "g/kWh", "g/MWh", "g/GWh", "kg/kWh", "kg/MWh", "kg/GWh", "t/kWh", "t/MWh", "t/GWh",
    "lb/kWh", "lb/MWh", "lb/GWh", "short ton/kWh", "short ton/MWh", "short ton/GWh",
]
# fmt: on


class Cooling(FileSource):
    """Cooling, as a share of the servers' power. With it, the load file is the servers' load."""

    overhead: list[Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(min_length=1)
    """Pairs of °C and MW per MW of servers. Straight between them, and flat past the ends."""
    temperature_file: Location
    """The outdoor temperature."""
    column: str | None = None
    """The column, where the file has several."""
    location: str | None = None
    """The weather station, where the file has several."""
    unit: Literal["C", "F", "K"] | None = None
    """The file's unit. By default it is read from the header."""
    max_gap_minutes: int = Field(0, ge=0, le=1440)
    """Gaps up to this long are interpolated and flagged. Longer ones fail the days they touch."""

    @field_validator("overhead")
    @classmethod
    def _a_curve(cls, pairs: list[list[float]]) -> list[list[float]]:
        for (colder, _), (warmer, _) in pairwise(pairs):
            if warmer <= colder:
                raise ValueError(
                    f"has {warmer:g} °C after {colder:g} °C; list each temperature once, rising"
                )
        for celsius, share in pairs:
            if not -90 <= celsius <= 60:
                raise ValueError(f"{celsius:g} is no outdoor temperature in °C; convert it")
            if not 0 <= share < 1:
                raise ValueError(
                    f"has {share:g} at {celsius:g} °C; write [°C, share] with a share from 0 to "
                    "below 1, so 0.2 for a PUE of 1.2"
                )
        return pairs


class Solar(Load):
    """What the solar array could give. A plan may take any part of it, at no cost."""

    file: Location
    """A path, folder or glob."""
    scale: Positive = 1
    """Multiplies every value."""
    query: None = None
    token_variable: None = None


class Generator(Table):
    """A generator behind the meter: off, or between its least and its most power."""

    name: str = Field(min_length=1)
    """Names it in exports."""
    max_mw: Positive
    """Its most power."""
    min_mw: NonNegative = 0
    """Its least power while it runs."""
    usd_per_mwh: NonNegative
    """The cost of fuel and upkeep."""
    start_usd: NonNegative = 0
    """The cost of each start."""
    start_minutes: NonNegative = 10
    """How long it takes to give power when it was not planned to run."""
    hours_per_year: float | None = Field(None, ge=0, le=_HOURS_IN_A_YEAR)
    """The most it may run in a calendar year. By default there is no limit."""
    only_under_orders: bool = False
    """Whether it may run only in steps whose load limit an order lowers."""
    tonnes_per_mwh: NonNegative | None = None
    """Its own emissions. Needed with a `[carbon]` table."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.min_mw > self.max_mw:
            raise ValueError(
                f"`min_mw` ({self.min_mw:g}) of {self.name!r} is above its `max_mw` "
                f"({self.max_mw:g}); lower it"
            )
        if (self.tonnes_per_mwh or 0) > _MOST_TONNES_PER_MWH:
            raise ValueError(
                f"`tonnes_per_mwh` of {self.name!r} is {self.tonnes_per_mwh:g}; if that is kg per "
                "MWh or g per kWh, divide it by 1,000"
            )
        return self


class Carbon(FileSource):
    """The grid's carbon intensity. With it, emissions are reported."""

    file: Location
    """A path, folder or glob."""
    column: str | None = None
    """The column, where the file has several."""
    location: str | None = None
    """The region, where the file has several."""
    unit: CarbonUnit | None = None
    """The file's unit. By default it is read from the header."""
    usd_per_tonne: NonNegative = 0
    """A penalty on each tonne. At 0, tonnes do not change the plan."""
