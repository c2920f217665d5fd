"""The fleets to compare, and what each costs."""

import math
from dataclasses import dataclass
from typing import Annotated, TypeVar

from pydantic import Field, field_validator

from dc_platform import optimization
from dc_platform.site import equipment
from dc_platform.site.markets import SiteMarkets
from dc_platform.studies.capital import annuity_share
from dc_platform.studies.changes import changed
from dc_platform.studies.design import Options, Range, Row

NO_FLEET: Row = {"units": 0}
_Battery = TypeVar("_Battery", optimization.Battery, equipment.Battery)


@dataclass(frozen=True)
class BatteryModel:
    """One unit."""

    name: str
    power_mw: float
    energy_mwh: float
    cost_usd: float
    round_trip_efficiency: float

    def fleet(self, units: int, cycle_limit: float, duties: _Battery) -> _Battery:
        """So many units as one battery, with another's band, duties and wear cost."""
        its_own = {"availability", "available_charge_mw", "available_discharge_mw"}
        each_way = math.sqrt(self.round_trip_efficiency)
        return changed(
            duties,
            **dict.fromkeys(its_own & type(duties).model_fields.keys()),
            energy_mwh=units * self.energy_mwh,
            charge_mw=units * self.power_mw,
            discharge_mw=units * self.power_mw,
            charge_efficiency=each_way,
            discharge_efficiency=each_way,
            cycle_limit=float(cycle_limit),
        )


# As Liu, Shin and Deka give them.
PRODUCTS = (
    BatteryModel("Megapack 2XL", 1.9, 3.9, 1.2e6, 0.92),
    BatteryModel("Megapack 3", 1.25, 5.0, 1.0e6, 0.91),
)


def parse_product(text: str) -> BatteryModel:
    for product in PRODUCTS:
        if product.name.lower() == text.strip().lower():
            return product
    name, *figures = text.rsplit(",", 4)
    try:
        power_mw, energy_mwh, cost_usd, efficiency = map(float, figures)
    except ValueError:
        known = ", ".join(repr(product.name) for product in PRODUCTS)
        raise ValueError(
            f"{text!r} must be {known} or 'NAME,MW,MWH,USD,ROUND_TRIP', "
            "such as 'Four-hour,2.5,10,2100000,0.9'"
        ) from None
    sizes_fit = 0 < power_mw <= 1e4 and 0 < energy_mwh <= 1e5 and 0 < cost_usd <= 1e12
    if not (name.strip() and sizes_fit and 0 < efficiency <= 1):
        raise ValueError(
            f"{text!r} needs a name, a unit's MW, MWh and USD above 0, and a round trip of 0 to 1"
        )
    return BatteryModel(name.strip(), power_mw, energy_mwh, cost_usd, efficiency)


class SizingOptions(Options):
    products: list[str] = Field([product.name for product in PRODUCTS], min_length=1)
    """Each a known name, or `NAME,MW,MWH,USD,ROUND_TRIP` for one unit."""
    units: Range[Annotated[int, Field(ge=1, le=10_000)]] = Field(list(range(1, 21)))
    """Fleet sizes."""
    cycle_limits: Range[Annotated[float, Field(ge=0, le=100)]] = Field([0.5, 1.0, 1.5, 2.0])
    """Full cycles a day that are free of wear cost."""
    discount_rates: Range[Annotated[float, Field(ge=0, lt=1)]] = Field([0.07, 0.1])
    """Yearly rates, as shares."""
    life_years: float = Field(20, ge=1, le=100)
    """The years over which the capital is recovered."""
    consecutive: bool = False
    """Run the days in order and settle them, as `run` would, so that a demand charge is exact."""

    @property
    def is_consecutive(self) -> bool:
        return self.consecutive

    @field_validator("products")
    @classmethod
    def _distinct_products(cls, texts: list[str]) -> list[str]:
        if len({parse_product(text).name for text in texts}) < len(texts):
            raise ValueError("two products have the same name")
        return texts


def capital_usd_per_day(cost_usd: float, discount_rate: float, life_years: float) -> float:
    """Eq. (22): the cost as an annuity, by the day."""
    return cost_usd * annuity_share(discount_rate, life_years) / 365


def labels(product: BatteryModel, units: int, cycle_limit: float, options: SizingOptions) -> Row:
    """What the marts call a fleet, with its capital charge at each rate."""
    return {
        "product": product.name,
        "units": units,
        "cycle_limit": cycle_limit,
        "energy_mwh": units * product.energy_mwh,
        "power_mw": units * product.power_mw,
        "discount_rates": options.discount_rates,
        "capital_usd": [
            capital_usd_per_day(units * product.cost_usd, rate, options.life_years)
            for rate in options.discount_rates
        ],
    }


def default_duties(markets: SiteMarkets | None) -> equipment.Battery:
    """For the fleets of a site that has no battery to take them from."""
    defaults = equipment.Battery(energy_mwh=1, charge_mw=1, discharge_mw=1)
    return markets.with_holds(defaults) if markets else defaults


def duties_note(*, has_battery: bool) -> str:
    if has_battery:
        return "Each fleet takes the place of the site's battery, and keeps its band and duties."
    return "The site has no battery, so fleets have the [battery] table's default settings."
