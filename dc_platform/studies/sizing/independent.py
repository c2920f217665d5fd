"""Each fleet on each day by itself, as the paper does."""

from dataclasses import replace

from dc_platform.optimization import Battery
from dc_platform.studies.changes import Changes
from dc_platform.studies.days import Day
from dc_platform.studies.design import Design, Variant
from dc_platform.studies.sizing.fleets import (
    NO_FLEET,
    BatteryModel,
    SizingOptions,
    default_duties,
    duties_note,
    labels,
    parse_product,
)

NO_BATTERY = Changes(has_battery=False)
_FIRST_GAP_SHARE = 0.008  # of the capital charge, which a fleet worth buying exceeds


def design(options: SizingOptions, days: list[Day]) -> Design:
    duties = days[0].instance.battery
    note = duties_note(has_battery=duties.energy_mwh > 0)
    if not duties.energy_mwh:
        defaults = default_duties(days[0].markets)
        settings = defaults.model_dump(exclude={"soc_order_reserve", "availability"})
        settings["offer_rule"] = "full_range" if days[0].instance.services else "one_direction"
        duties = Battery(**{**settings, "soc_terminal": defaults.final_soc})
    variants = [Variant("no battery", NO_FLEET, NO_BATTERY, gap_usd=0)]
    for product in map(parse_product, options.products):
        smaller = None
        for units in options.units:
            # From the most cycles down: where a limit does not bind, the last plan is still best.
            fleets = [
                _fleet(product, units, cycles, duties, options)
                for cycles in reversed(options.cycle_limits)
            ]
            neighbours = [smaller, *(fleet.changes for fleet in fleets)]
            variants += [replace(f, neighbour=n) for f, n in zip(fleets, neighbours, strict=False)]
            smaller = fleets[0].changes
    return Design(variants, [note])


def _fleet(
    product: BatteryModel, units: int, cycle_limit: float, duties: Battery, options: SizingOptions
) -> Variant:
    named = labels(product, units, cycle_limit, options)
    return Variant(
        f"{units} x {product.name}",
        named,
        Changes(battery=product.fleet(units, cycle_limit, duties)),
        compared_with=[NO_BATTERY],
        gap_usd=_FIRST_GAP_SHARE * min(named["capital_usd"]),
    )
