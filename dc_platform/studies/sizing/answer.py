"""The best fleet at each discount rate, in words."""

from itertools import groupby

from dc_platform.studies.design import Row, gap
from dc_platform.wording import cash_first, usd


def answer(rows: list[Row]) -> list[str]:
    lines = []
    by_rate = sorted(rows, key=lambda row: row["discount_rate"])
    for rate, group in groupby(by_rate, lambda row: row["discount_rate"]):
        fleets = list(group)
        best = next(row for row in fleets if row["is_best"])
        pays = best["net_value_usd_per_day"] > 0
        lines.append(
            f"At {100 * rate:g}%, {'the best' if pays else 'no fleet pays; the least bad'} is "
            f"{best['units']} x {best['product']} ({best['energy_mwh']:g} MWh), "
            f"cycle limit {best['cycle_limit']:g}: it nets {net_gain(best)}."
        )
        lines.append(
            f"  It adds {usd(best['cash_usd_per_day'])} in cash "
            f"({usd(best['services_usd_per_day'])} from services, {gap(best)}) "
            f"against a capital charge of {usd(best['capital_usd_per_day'])}."
        )
        if (planned_usd := best["planned_value_added_usd_per_day"]) is not None:
            net_usd = planned_usd - best["capital_usd_per_day"]
            lines.append(f"  As planned, on the forecast prices, it was to net {usd(net_usd)}.")
        lines += _cautions(best, fleets) if pays else []
    return lines


def net_gain(fleet: Row) -> str:
    """After the capital charge, cash first."""
    return cash_first(*(fleet[f"{x}_usd_per_day"] for x in ("net_cash", "penalties", "net_value")))


def _cautions(best: Row, fleets: list[Row]) -> list[str]:
    lines = []
    if round(best["net_cash_usd_per_day"]) < 0:
        lines.append("  In cash alone it does not earn its capital charge.")
    if best["is_at_range_edge"]:
        lines.append("  That is at the edge of the sizes tried; a better fleet may lie beyond it.")
    rivals = {
        (row["product"], row["units"])
        for row in fleets
        if row["net_value_usd_per_day"] + row["solver_gap_usd_per_day"]
        >= best["net_value_usd_per_day"]
    } - {(best["product"], best["units"])}
    if rivals:
        named = ", ".join(f"{units} x {product}" for product, units in sorted(rivals))
        lines.append(f"  Within the solver gap of it: {named}.")
    return lines
