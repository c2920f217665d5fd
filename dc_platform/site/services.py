"""The tables that say what the site sells to the market."""

import re
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from dc_platform.site.fields import NonNegative, Share, Table
from dc_platform.site.prices import PriceSource
from dc_platform.site.scenarios import Deployment, ReserveDeployment

Direction = Literal["up", "down", "both"]
Side = Literal["up", "down"]
# A service's name is also that of a series, and the start of a column's.
_TAKEN = re.compile(
    r"(?i)(energy|load|solar|temperature|carbon_intensity|(dis)?charge|peak_limit|solar_base|time"
    r"|orders|jobs|tariff|telemetry|(job|generator)_.*|.*_(forecast|real_time|deployed|awarded|backed))"
)


class MeanShare(Table):
    """A signal that moves energy all the time, as regulation's does."""

    mean_share: Share
    """The share of the offer that flows, in each of the service's directions."""


Calls = Deployment | MeanShare | Literal[False]


class Service(Table):
    """Something that the market buys. A name that its rules know fills in the keys left out."""

    name: str
    """Such as `RRS`. It names the service in files, exports and marts."""
    prices: PriceSource
    """Its day-ahead prices, in $/MW per hour. `column` is by default the service's own."""
    direction: Direction | None = None
    """`up` lowers the site's draw when called, `down` raises it, and `both` may do either."""
    hold_minutes: NonNegative | None = None
    """Of stored energy, or of room, behind each MW. By default the market's rule on each day."""
    calls: ReserveDeployment | MeanShare | Literal[False] | None = None
    """The keys of `scenarios.reserve`; or `{ mean_share = 0.2 }`; or `false` for none."""
    provided_by: list[Literal["battery", "jobs"]] = Field(["battery"], min_length=1, max_length=2)
    """Jobs back an `up` offer with the power that they are planned to draw."""
    real_time_prices: PriceSource | None = None
    """What a shortfall is bought back at, from a `file` or ERCOT. Without it, it is only unpaid."""

    @property
    def sides(self) -> dict[Side, str]:
        """Its directions, each with its column in the file of calls."""
        if self.direction == "both":
            return {"up": f"{self.name}_up", "down": f"{self.name}_down"}
        return {"down" if self.direction == "down" else "up": self.name}

    @property
    def is_continuous(self) -> bool:
        return isinstance(self.calls, MeanShare)

    @field_validator("name")
    @classmethod
    def _a_plain_name(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_ -]{0,49}", name):
            raise ValueError("must be 1 to 50 letters, digits, spaces, `_` or `-`")
        if _TAKEN.fullmatch(name):
            raise ValueError(f"{name!r} would be taken for something else; choose another")
        return name

    @field_validator("calls", mode="before")
    @classmethod
    def _one_kind_of_calls(cls, value: Any) -> Any:
        """So that a mistake gets one message, and not one for each kind."""
        if isinstance(value, dict):
            return (MeanShare if "mean_share" in value else ReserveDeployment).model_validate(value)
        if value is not False and value is not None and not isinstance(value, Table):
            raise ValueError("must be a table such as { mean_share = 0.2 }, or false for no calls")
        return value

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if len(set(self.provided_by)) < len(self.provided_by):
            raise ValueError("`provided_by` names one twice; remove the repeat")
        if self.real_time_prices and self.real_time_prices.market not in (None, "ercot"):
            raise ValueError("`real_time_prices` can be fetched only from ERCOT; give a `file`")
        return self
