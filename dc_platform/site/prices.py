"""The tables that say where prices come from."""

from typing import Any, Final, Literal, Self, get_args

from pydantic import field_validator, model_validator

from dc_platform.site.fields import Location, NonNegative, Table
from dc_platform.site.file_source import FileSource

Product = Literal["energy", "reserve", "ramp_inject", "ramp_absorb"]
"""The day-ahead products that a plan is made on."""
PaperService = Literal["reserve", "ramp_inject", "ramp_absorb"]
"""The services that have keys of their own."""
PriceName = Literal[Product, "energy_real_time"]
"""Every table under `prices`: the products, and the price that settles departures from a plan."""
PriceKind = Literal[PriceName, "service", "service_real_time"]
"""What a file of prices is read for. The last two are of any of the `services`."""
Market = Literal["pjm", "caiso", "ercot", "nyiso"]
PRODUCTS: tuple[Product, ...] = get_args(Product)
PAPER_SERVICES: tuple[PaperService, ...] = get_args(PaperService)
PRICE_NAMES: tuple[PriceName, ...] = get_args(PriceName)
REAL_TIME: Final = "energy_real_time"


class PriceSource(FileSource):
    """Where one product's prices come from."""

    file: Location | None = None
    """A path, folder or glob. The layout is recognised from the content."""
    market: Market | None = None
    """The market whose service to ask, instead of `file`."""
    location: str | None = None
    """The node, hub, zone or region, where the source has several."""
    column: str | None = None
    """The column or market product, where the source has several."""
    forecast_file: Location | None = None
    """Your own forecast: of day-ahead prices to plan on, or of real-time ones to re-plan on."""
    forecast_column: str | None = None
    """The column of `forecast_file`, where it has several."""
    delay_minutes: NonNegative | None = None
    """From a real-time interval's end until its price is known. By default the market's, or 5."""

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

    energy: PriceSource | None = None
    """Day-ahead energy, in $/MWh. It may be left out only with `tariff.urdb_file`."""
    reserve: PriceSource | None = None
    """Spinning reserve, in $/MW per hour."""
    ramp_inject: PriceSource | None = None
    """The market's ramp up: the battery injects when called. In $/MW per hour."""
    ramp_absorb: PriceSource | None = None
    """The market's ramp down: the battery absorbs when called. In $/MW per hour."""
    energy_real_time: PriceSource | None = None
    """Real-time energy, in $/MWh. It settles the meter's departure from the day-ahead plan."""

    def offered(self) -> dict[Product, PriceSource]:
        """The day-ahead products that have a source, energy first."""
        return {product: source for product in PRODUCTS if (source := getattr(self, product))}

    def sources(self) -> dict[PriceName, PriceSource]:
        """The same, and then the real-time price if it has a source."""
        return {name: source for name in PRICE_NAMES if (source := getattr(self, name))}
