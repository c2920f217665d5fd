"""The tables that say where prices and load come from, and how scenarios are drawn."""

from typing import Any, Literal, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from dc_platform.site.fields import Day, Location, NonNegative, Positive, Share, Table, resolve

Product = Literal["energy", "reserve", "ramp_inject", "ramp_absorb"]
Service = Literal["reserve", "ramp_inject", "ramp_absorb"]
Market = Literal["pjm", "caiso", "ercot", "nyiso"]
PRODUCTS: tuple[Product, ...] = get_args(Product)
SERVICES: tuple[Service, ...] = get_args(Service)
MAX_SCENARIOS = 2000


class PriceSource(Table):
    """Where one product's day-ahead prices come from."""

    file: Location | None = None
    """A path, folder or glob. The layout is recognised from the content."""
    market: Market | None = None
    """The market whose service to ask, instead of `file`."""
    location: str | None = None
    """The node, hub, zone or region, where the source has several."""
    column: str | None = None
    """The column or market product, where the source has several."""
    forecast_file: Location | None = None
    """Your own price forecast, used instead of the built-in one when planning on forecasts."""
    forecast_column: str | None = None
    """The column of `forecast_file`, where it has several."""

    @field_validator("location", mode="before")
    @classmethod
    def _node_numbers_are_names(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.market is None):
            raise ValueError("needs either `file` or `market`, and only one of them")
        return self


class Prices(Table):
    """A source for each product. A product left out is not offered."""

    energy: PriceSource
    """Energy, in $/MWh."""
    reserve: PriceSource | None = None
    """Spinning reserve, in $/MW per hour."""
    ramp_inject: PriceSource | None = None
    """The market's ramp up: the battery injects when called. In $/MW per hour."""
    ramp_absorb: PriceSource | None = None
    """The market's ramp down: the battery absorbs when called. In $/MW per hour."""

    def offered(self) -> dict[Product, PriceSource]:
        """The products that have a source, energy first."""
        return {product: source for product in PRODUCTS if (source := getattr(self, product))}


class Load(Table):
    """The measured fixed load: what runs whatever the plan says."""

    file: Location
    """A path, folder or glob, or the address of a Google power trace."""
    column: str | None = None
    """The column, where the file has several."""
    location: str | None = None
    """The meter, where the file has several."""
    unit: Literal["MW", "kW", "MWh", "kWh"] | None = None
    """The values' unit. By default it is read from the header."""
    scale: Positive = 1
    """Multiplies every value. For Google's trace, the MW that full utilization stands for."""
    replay_from: Day | None = None
    """Lays the trace's first day on this date and repeats the trace both ways."""
    max_gap_minutes: int = Field(30, ge=0, le=1440)
    """Gaps up to this long are interpolated and flagged. Longer ones fail the days they touch."""


class Deployment(Table):
    """How the market calls on a service: at random times, for a random length and depth."""

    calls_per_day: float = Field(6, ge=0, le=100)
    """The mean number of calls in 24 hours."""
    min_minutes: float = Field(15, gt=0, le=1440)
    """The shortest call."""
    max_minutes: float = Field(60, gt=0, le=1440)
    """The longest call."""
    min_share: Share = 0.2
    """The least share of the offer that a call asks for."""
    max_share: Share = 0.8
    """The greatest share of the offer that a call asks for."""

    @model_validator(mode="after")
    def _ranges_in_order(self) -> Self:
        for low, high in (("min_minutes", "max_minutes"), ("min_share", "max_share")):
            if getattr(self, low) > getattr(self, high):
                raise ValueError(
                    f"`{low}` ({getattr(self, low):g}) is above `{high}` "
                    f"({getattr(self, high):g}); set both"
                )
        return self


class ReserveDeployment(Deployment):
    """Reserve calls are rare, short and for the whole offer, as in PJM's events of 2013 to 2017."""

    calls_per_day: float = Field(0.06, ge=0, le=100)
    """The mean number of calls in 24 hours."""
    min_minutes: float = Field(6, gt=0, le=1440)
    """The shortest call."""
    max_minutes: float = Field(25, gt=0, le=1440)
    """The longest call."""
    min_share: Share = 1
    """The least share of the offer that a call asks for."""
    max_share: Share = 1
    """The greatest share of the offer that a call asks for."""


class Scenarios(Table):
    """The futures that every plan must hold in."""

    count: int = Field(50, ge=1, le=MAX_SCENARIOS)
    """Scenarios a day."""
    seed: int = Field(0, ge=0)
    """The same seed and day give the same draws."""
    load_forecast: str = "history"
    """`history`, `actual` for hindsight studies, or a file with your own forecast."""
    history_days: int = Field(28, ge=3, le=366)
    """How many past days the forecast and its errors are taken from."""
    envelope: Literal["per_scenario", "max"] = "per_scenario"
    """Each scenario's own load plus the margin, or the highest of all plus the margin."""
    margin_mw: NonNegative | None = None
    """Added to the load in the envelope. By default 1% of the hardware limit."""
    reserve: ReserveDeployment = ReserveDeployment()
    """How reserve is called."""
    ramp_inject: Deployment = Deployment()
    """How ramp up is called."""
    ramp_absorb: Deployment = Deployment()
    """How ramp down is called."""

    @field_validator("load_forecast")
    @classmethod
    def _method_or_file(cls, value: str, info: ValidationInfo) -> str:
        return value if value in ("history", "actual") else resolve(value, info)

    @property
    def load_forecast_file(self) -> str | None:
        return None if self.load_forecast in ("history", "actual") else self.load_forecast
