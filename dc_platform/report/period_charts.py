"""Charts across all planned days."""

import plotly.graph_objects as go
import polars as pl

from dc_platform.report.style import (
    BLUE,
    BROWN,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    RED,
    SKY,
    YELLOW,
    Chart,
    add_right_axis,
    figure,
)

_PARTS = {
    "energy_usd": ("Energy", BLUE),
    "services_usd": ("Services", SKY),
    "tariff_usd": ("Tariff", GREEN),
    "generator_usd": ("Generators", BROWN),
    "jobs_usd": ("Job penalties", ORANGE),
    "wear_usd": ("Wear", PINK),
    "breach_usd": ("Breach penalties", RED),
    "carbon_usd": ("Carbon penalties", YELLOW),
    "peak_estimate_usd": ("Likely peaks, estimated", INK),
    "inventory_usd": ("Inventory", GREY),
}
_LOAD_LIMITS = {
    "connection_usd_per_mw": ("Connection", SKY),
    "order_usd_per_mw": ("Orders and seasonal limits", GREY),
}
_RAMPS = {
    "ramp_up_usd_per_mw_per_hour": ("Ramp limit, rising", ORANGE),
    "ramp_down_usd_per_mw_per_hour": ("Ramp limit, falling", GREEN),
}
_DAYS_WITH_OWN_TICKS = 14
_DAY_MS = 86_400_000


def value_charts(daily: pl.DataFrame) -> list[Chart]:
    daily = daily.with_columns(
        inventory_usd=pl.col("inventory_end_usd") - pl.col("inventory_start_usd")
    )
    parts = {key: part for key, part in _PARTS.items() if (daily[key].abs() >= 0.5).any()}
    days = daily["operating_day"].to_list()

    each_day = by_day(daily, "Planned value added ($ a day)")
    for column, (name, colour) in parts.items():
        each_day.add_bar(x=days, y=daily[column].to_list(), name=name, marker_color=colour)
    marker = {"color": INK, "size": 7 if len(days) < 100 else 3}
    total = daily["value_added_usd"].to_list()
    each_day.add_scatter(x=days, y=total, name="Total", mode="markers", marker=marker)
    each_day.update_layout(barmode="relative")

    by_part = figure("Part", "Planned value added ($ in all)")
    sums = [float(daily[column].sum()) for column in parts]
    by_part.add_waterfall(
        x=[*(name for name, _ in parts.values()), "Total"],
        y=[*sums, 0],
        measure=[*["relative"] * len(sums), "total"],
        text=[f"{usd:z,.0f}" for usd in (*sums, sum(total))],
        textposition="outside",
        cliponaxis=False,
        hoverinfo="skip",
        increasing_marker_color=BLUE,
        decreasing_marker_color=RED,
        totals_marker_color=INK,
        connector_line={"color": GREY, "width": 1},
    )
    by_part.update_layout(showlegend=False, margin_t=30)
    cash = "services, tariff and generators" if "generator_usd" in parts else "services and tariff"
    return [
        Chart(
            "By day", "Against the same day without the battery, in its worst scenario.", each_day
        ),
        Chart("By part", f"Only energy, {cash} are cash.", by_part),
    ]


def shadow_price_charts(steps: pl.DataFrame, timezone: str) -> list[Chart]:
    prices = [*_LOAD_LIMITS, *_RAMPS]
    hour = pl.col("interval_start_local").dt.hour().alias("hour")
    hourly = steps.group_by("operating_day", hour).agg(pl.col(prices).sum())
    by_hour = hourly.group_by("hour").agg(pl.col(prices).mean()).sort("hour")
    daily = hourly.group_by("operating_day").agg(pl.col(prices).sum()).sort("operating_day")
    hour_title = f"Hour of the day ({timezone})"

    grid = by_day(daily, hour_title)
    grid.add_heatmap(
        x=hourly["operating_day"].to_list(),
        y=hourly["hour"].to_list(),
        z=hourly["connection_usd_per_mw"].round(2).to_list(),
        zmin=0,
        zmax=max(hourly["connection_usd_per_mw"].to_numpy().max(), 1),
        colorscale=[[0, "#f3f7fa"], [0.15, SKY], [1, "#08306b"]],
        colorbar={"title": {"text": "$/MW", "font": {"size": 13}}, "thickness": 14},
        hovertemplate="%{x}, %{y}:00: $%{z:,.0f} per MW<extra></extra>",
    )
    grid.update_layout(
        hovermode="closest", yaxis={"dtick": 3, "showgrid": False, "zeroline": False}
    )
    hours = figure(hour_title, "Load limit ($/MW)").update_xaxes(dtick=3)
    return [
        Chart(
            "By hour",
            "The plans' mean gain from one more unit of each limit in that hour.",
            _limits(hours, by_hour, "hour"),
        ),
        Chart(
            "By day",
            "The plan's gain from one more unit for the whole day.",
            _limits(by_day(daily, "Load limit ($/MW)"), daily, "operating_day"),
        ),
        Chart("When the connection binds", "Darker hours gain more from one more MW.", grid),
    ]


def settlement_charts(settled: pl.DataFrame) -> list[Chart]:
    days = settled["operating_day"].to_list()
    each, summed = (
        by_day(settled, "Value added ($ a day)"),
        by_day(settled, "Value added so far ($)"),
    )
    for column, name, colour in (
        ("realized_cash_added_usd", "Realized cash", GREEN),
        ("realized_value_added_usd", "Realized cash, penalties and inventory", BLUE),
        ("planned_value_added_usd", "Planned cash, penalties and inventory", GREY),
    ):
        each.add_bar(x=days, y=settled[column].to_list(), name=name, marker_color=colour)
        summed.add_scatter(
            x=days, y=settled[column].cum_sum().to_list(), name=name, line_color=colour
        )
    drawn = (settled["deployment_basis"] == "seeded_draw").sum()
    note = "Each plan, replayed on the measured load and cleared prices."
    if drawn:
        note += f" On {drawn} of {len(days)} days, any calls on services are a seeded draw."
    return [Chart("By day", note, each), Chart("Cumulative", "The same days, summed.", summed)]


def by_day(rows: pl.DataFrame, y_title: str) -> go.Figure:
    chart = figure("Operating day", y_title).update_xaxes(type="date", hoverformat="%a %Y-%m-%d")
    days = rows["operating_day"].sort()
    if (days[-1] - days[0]).days < _DAYS_WITH_OWN_TICKS:
        chart.update_xaxes(dtick=_DAY_MS, tickformat="%b %-d")
    return chart


def _limits(chart: go.Figure, rows: pl.DataFrame, x_column: str) -> go.Figure:
    x = rows[x_column].to_list()
    for column, (name, colour) in _LOAD_LIMITS.items():
        if column == "connection_usd_per_mw" or rows[column].sum():
            chart.add_bar(x=x, y=rows[column].to_list(), name=name, marker_color=colour)
    chart.update_layout(barmode="stack")
    axis = add_right_axis(chart, "Ramp limit ($ per MW/h)")
    for column, (name, colour) in _RAMPS.items():
        chart.add_scatter(x=x, y=rows[column].to_list(), name=name, line_color=colour, yaxis=axis)
    return chart.update_yaxes(rangemode="nonnegative")
