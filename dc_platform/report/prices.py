"""Each product's forecast beside the price that cleared."""

from itertools import cycle
from typing import Any

import polars as pl

from dc_platform.report.day_charts import step_line
from dc_platform.report.period_charts import by_day
from dc_platform.report.style import COLOURS, Chart, as_text, figure, product_label
from dc_platform.wording import usd

ENERGY_UNIT = "USD/MWh"
_TITLES = {
    ENERGY_UNIT: ("Energy prices", "Price ($/MWh)"),
    "USD/MW/h": ("Services' prices", "Price ($/MW per hour)"),
}
_DASHES = {"forecast": "dot", "cleared": "solid"}


def price_usd(price: float | None) -> str:
    """With cents while they matter. Empty for a price that is not known."""
    if price is None:
        return ""
    return usd(price) if abs(price) >= 100 else f"{'-' * (price <= -0.005)}${abs(price):.2f}"


def in_order(prices: pl.DataFrame) -> pl.DataFrame:
    """Energy before services."""
    return prices.sort(pl.col("unit") != ENERGY_UNIT, "product", maintain_order=True)


def highest_by_day(prices: pl.DataFrame) -> pl.DataFrame:
    days = prices.group_by("unit", "product", "operating_day").agg(pl.col(*_DASHES).max())
    return in_order(days.sort("operating_day"))


def day_price_charts(prices: pl.DataFrame, timezone: str) -> list[Chart]:
    """Empty frames, which the page fills with the chosen day."""
    charts = []
    for of_unit in in_order(prices).partition_by("unit"):
        title, y_title = _TITLES[of_unit["unit"][0]]
        chart = figure(f"Local time ({timezone})", y_title).update_yaxes(rangemode="tozero")
        for rows, kind, name, colour in _lines(of_unit):
            chart.add_trace(step_line(f"{kind} {rows['product'][0]}", name, colour, _DASHES[kind]))
        is_forecast = of_unit["forecast"].is_not_null().any()
        note = "The plan was made on the dotted lines." if is_forecast else "As they cleared."
        charts.append(Chart(title, note, chart))
    return charts


def prices_payload(prices: pl.DataFrame) -> dict[str, Any]:
    """Every day's prices, by date. Each product keeps the length of its own intervals."""
    payload = {}
    for day in prices.sort("interval_start_utc").partition_by("operating_day"):
        products = day.partition_by("product")
        finest = max(products, key=len)
        steps = {
            f"{kind} {rows['product'][0]}": rows[kind].round(2).to_list()
            for rows in products
            for kind in _DASHES
            if rows[kind].is_not_null().any()
        }
        steps["clock"] = finest["interval_start_local"].dt.strftime("%H:%M").to_list()
        hours = finest["interval_minutes"][0] / 60
        payload[str(day["operating_day"][0])] = {"step_hours": hours, "steps": steps}
    return payload


def period_price_charts(prices: pl.DataFrame) -> list[Chart]:
    charts = []
    for of_unit in highest_by_day(prices).partition_by("unit"):
        title, y_title = _TITLES[of_unit["unit"][0]]
        chart = by_day(of_unit, y_title).update_yaxes(rangemode="tozero")
        for rows, kind, name, colour in _lines(of_unit):
            chart.add_scatter(
                x=rows["operating_day"].to_list(),
                y=rows[kind].round(2).to_list(),
                name=name,
                line={"color": colour, "dash": _DASHES[kind]},
            )
        charts.append(Chart(title, "Each day's highest.", chart))
    return charts


def _lines(prices: pl.DataFrame) -> list[tuple[pl.DataFrame, str, str, str]]:
    """For each column that a product has: the product's rows, the column, a name and a colour."""
    return [
        (rows, kind, f"{as_text(product_label(rows['product'][0]))}, {kind}", colour)
        for rows, colour in zip(prices.partition_by("product"), cycle(COLOURS))
        for kind in _DASHES
        if rows[kind].is_not_null().any()
    ]
