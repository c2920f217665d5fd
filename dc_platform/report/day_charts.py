"""One day's dispatch. The charts are empty frames that the page fills with the chosen day.

Each trace's `meta` names its column. The x axis counts hours since midnight, so that a repeated
hour keeps its own place, and the page labels it with local times.
"""

from itertools import cycle
from typing import Any, NamedTuple

import plotly.graph_objects as go
import polars as pl

from dc_platform.report.data import SiteMarts
from dc_platform.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    RED,
    SKY,
    Chart,
    add_right_axis,
    faint,
    figure,
    product_label,
)
from dc_platform.wording import listed

_SERVICE_NAMES = {"ramp_inject": "Ramp up", "ramp_absorb": "Ramp down"}
_SERVICE_COLOURS = PINK, ORANGE, SKY, RED, GREY, INK
_SUPPLIES = {"solar_mw": ("Solar", ORANGE), "generator_mw": ("Generators", PINK)}
_JOB_COLUMNS = ["job", "work_mwh", "on_time_mwh", "late_mwh", "unfinished_mwh", "deferred_mwh"]
# Bounds the page's size for sites with very many jobs.
_JOBS_SHOWN = 25


class _Offered(NamedTuple):
    name: str
    colour: str
    is_symmetric: bool
    number: int
    """Its columns go by this, and not by a name that a user chose."""


def _offered(offers: pl.DataFrame) -> dict[str, _Offered]:
    """By service: those that lower the load first."""
    kinds = offers.drop_nulls("direction").unique("service", keep="last")
    kinds = kinds.sort(pl.col("direction") == "down", pl.col("service") != "reserve", "service")
    return {
        name: _Offered(_SERVICE_NAMES.get(name) or product_label(name), colour, way == "both", n)
        for n, ((name, way), colour) in enumerate(
            zip(kinds["service", "direction"].rows(), cycle(_SERVICE_COLOURS))
        )
    }


def _with_offers(schedule: pl.DataFrame, offers: pl.DataFrame) -> pl.DataFrame:
    """With each service's price, and its offer as power out of the battery."""
    for service, each in _offered(offers).items():
        mw = pl.col("offered_mw")
        own = offers.filter(service=service).select(
            "interval_start_utc",
            (mw * pl.when(direction="down").then(-1).otherwise(1)).alias(f"offer_{each.number}_mw"),
            (0 - mw).alias(f"offer_{each.number}_down_mw"),
            pl.col("planned_price_usd_per_mw_per_hour").alias(f"offer_{each.number}_price"),
        )
        schedule = schedule.join(own, "interval_start_utc", "left")
    return schedule


def day_charts(
    schedule: pl.DataFrame, offers: pl.DataFrame, timezone: str, has_dvfs: bool
) -> list[Chart]:
    x_title = f"Local time ({timezone})"
    has_battery = schedule["soc_mean"].is_not_null().any()
    offered = list(_offered(offers).values())
    battery = [_battery_power(x_title, offered), _state_of_charge(x_title)] if has_battery else []
    parts = [column for column in ("cooling_mw", *_SUPPLIES) if schedule[column].sum()]
    return [
        _load(x_title, has_battery, parts),
        *([_plant(x_title, parts)] if parts else []),
        *battery,
        _prices(x_title, offered),
        *([_dvfs(x_title, schedule["dvfs_level"])] if has_dvfs else []),
    ]


def days_payload(marts: SiteMarts, schedule: pl.DataFrame, charts: list[Chart]) -> dict[str, Any]:
    """Every day's steps and jobs, by date."""
    compute_mw = pl.col("fixed_load_mean_mw") + pl.col("job_power_mw") + pl.col("queue_mw")
    steps = _with_offers(schedule, marts.rows("offers"))
    steps = steps.sort("interval_start_utc").with_columns(
        compute_mw=compute_mw,
        cooled_compute_mw=compute_mw + pl.col("cooling_mw"),
        soc_mean_percent=100 * pl.col("soc_mean"),
        soc_min_percent=100 * pl.col("soc_min"),
        soc_max_percent=100 * pl.col("soc_max"),
        charge_drawn_mw=0 - pl.col("charge_mw"),
        clock=pl.col("interval_start_local").dt.strftime("%H:%M"),
    )
    columns = charted_columns(charts)
    breaches = breach_marks(marts.rows("breaches"), schedule, schedule, "net_load_max_mw")
    shortfall = pl.col("unfinished_mwh") + pl.col("late_mwh")
    jobs = marts.rows("job_outcomes").sort(shortfall.round(3), "work_mwh", descending=True)
    jobs_by_day = jobs.partition_by("operating_day", as_dict=True)
    payload = {}
    for key, day in steps.partition_by("operating_day", as_dict=True).items():
        its_jobs = jobs_by_day.get(key, jobs.clear()).select(_JOB_COLUMNS)
        payload[str(key[0])] = {
            "step_hours": day["step_minutes"][0] / 60,
            "steps": day.select("clock", pl.col(columns).round(3)).to_dict(as_series=False),
            "breaches": breaches.get(str(key[0])),
            "jobs": its_jobs.head(_JOBS_SHOWN).with_columns(pl.col(pl.Float64).round(2)).rows(),
            "more_jobs": max(len(its_jobs) - _JOBS_SHOWN, 0),
        }
    return payload


def charted_columns(charts: list[Chart]) -> list[str]:
    return sorted({trace.meta for chart in charts for trace in chart.figure.data} - {"breaches"})


def breach_trace() -> go.Scatter:
    marker = {"color": RED, "symbol": "x", "size": 11, "line": {"color": "white", "width": 1}}
    return go.Scatter(
        meta="breaches", name="Breach", mode="markers", marker=marker, hoverinfo="text"
    )


def breach_marks(
    breaches: pl.DataFrame, schedule: pl.DataFrame, intervals: pl.DataFrame, load_column: str
) -> dict[str, dict[str, list[Any]]]:
    """By date, a point for each breached step: its interval that is highest against the limit."""
    start = pl.col("interval_start_utc")
    minutes = pl.col("meter_minutes" if "meter_minutes" in intervals.columns else "step_minutes")
    texts = breaches.group_by(step=start).agg(text=pl.col("description").str.join("<br>"))
    marks = (
        intervals.join_asof(schedule.select(start, step=start), on="interval_start_utc")
        .with_columns(
            x=((start - start.min().over("operating_day")).dt.total_minutes() + minutes / 2) / 60,
            y=pl.col(load_column).round(3),
        )
        .join(texts, on="step")
        .sort(pl.col("y") - pl.col("load_limit_mw"))
        .unique("step", keep="last")
        .sort("step")
    )
    return {
        str(day): rows.select("x", "y", "text").to_dict(as_series=False)
        for (day,), rows in marks.partition_by("operating_day", as_dict=True).items()
    }


def step_line(column: str, name: str, colour: str, dash: str = "solid", **more: Any) -> go.Scatter:
    line = {"shape": "hv", "color": colour, "dash": dash, "width": more.pop("width", 2)}
    return go.Scatter(meta=column, name=name, mode="lines", line=line, **more)


def _load(x_title: str, has_battery: bool, parts: list[str]) -> Chart:
    chart = figure(x_title, "Power (MW)", height=420)
    area: dict[str, Any] = {"width": 0, "hoverinfo": "name+y"}
    chart.add_trace(
        step_line(
            "fixed_load_mean_mw",
            "Fixed load",
            GREY,
            fill="tozeroy",
            fillcolor=faint(GREY, 0.3),
            **area,
        )
    )
    chart.add_trace(
        step_line(
            "compute_mw", "Plus jobs", GREEN, fill="tonexty", fillcolor=faint(GREEN, 0.3), **area
        )
    )
    if "cooling_mw" in parts:
        fill = {"fill": "tonexty", "fillcolor": faint(SKY, 0.3)}
        chart.add_trace(step_line("cooled_compute_mw", "Plus cooling", SKY, **fill, **area))
    if has_battery:
        chart.add_trace(
            step_line("no_battery_net_load_mean_mw", "Net load without battery", ORANGE)
        )
    chart.add_trace(step_line("net_load_mean_mw", "Net load, with the margin", BLUE, width=3))
    chart.add_trace(
        step_line("net_load_max_mw", "Net load, worst scenario", BLUE, "dot", width=1.5)
    )
    chart.add_trace(breach_trace())
    chart.add_trace(step_line("load_limit_mw", "Load limit", RED, "dash"))
    note = (
        "Means over the scenarios, unless marked. The plan adds a safety margin to the load, which "
        "no meter will see. The axis does not start at zero."
    )
    if supplies := [name.lower() for column, (name, _) in _SUPPLIES.items() if column in parts]:
        note += f" Net load is after {listed(supplies)}."
    return Chart("Load against the limit", note, chart)


def _plant(x_title: str, parts: list[str]) -> Chart:
    chart = figure(x_title, "Power (MW)")
    if "cooling_mw" in parts:
        chart.add_trace(step_line("cooling_mw", "Cooling", BLUE))
    for column, (name, colour) in _SUPPLIES.items():
        if column in parts:
            chart.add_bar(meta=column, name=name, marker_color=colour)
    chart.update_layout(barmode="stack", yaxis_rangemode="tozero")
    title = listed([trace.name for trace in chart.data]).capitalize()
    return Chart(title, "Behind the meter, as means over the scenarios.", chart)


def _battery_power(x_title: str, offered: list[_Offered]) -> Chart:
    chart = figure(x_title, "Power out of the battery (MW)")
    chart.add_bar(meta="discharge_mw", name="Discharge", marker_color=BLUE)
    chart.add_bar(meta="charge_drawn_mw", name="Charge", marker_color=GREEN)
    for name, colour, is_symmetric, n in offered:
        look = {"name": f"{name} offer", "marker_color": faint(colour, 0.6), "legendgroup": name}
        chart.add_bar(meta=f"offer_{n}_mw", **look)
        if is_symmetric:
            chart.add_bar(meta=f"offer_{n}_down_mw", showlegend=False, **look)
    chart.update_layout(barmode="relative")
    return Chart("Battery and offers", "Offers flow only when the market calls them.", chart)


def _state_of_charge(x_title: str) -> Chart:
    chart = figure(x_title, "State of charge (%)")
    edge = {"mode": "lines", "line": {"width": 0}}
    chart.add_scatter(meta="soc_min_percent", name="Lowest scenario", showlegend=False, **edge)
    chart.add_scatter(
        meta="soc_max_percent",
        name="Lowest to highest scenario",
        fill="tonexty",
        fillcolor=faint(BLUE),
        **edge,
    )
    chart.add_scatter(meta="soc_mean_percent", name="Mean", mode="lines", line_color=BLUE)
    chart.update_yaxes(range=[0, 100])
    return Chart("State of charge", "At the end of each step.", chart)


def _prices(x_title: str, offered: list[_Offered]) -> Chart:
    chart = figure(x_title, "Energy ($/MWh)")
    chart.add_trace(step_line("energy_price_usd_per_mwh", "Energy", INK))
    for name, colour, _, n in offered:
        axis = add_right_axis(chart, "Services ($/MW per hour)")
        chart.add_trace(step_line(f"offer_{n}_price", name, colour, yaxis=axis))
    chart.update_yaxes(rangemode="tozero")
    return Chart("Prices", "Those that the plan was made on.", chart)


def _dvfs(x_title: str, levels: pl.Series) -> Chart:
    chart = figure(x_title, "Clock speed (share of nominal)")
    chart.add_trace(step_line("dvfs_level", "DVFS level", GREEN))
    low, high = min(0.8, *levels.unique()), max(1, *levels.unique())
    chart.update_yaxes(range=[low - 0.05, high + 0.05])
    return Chart("Processor speed", "Slower clocks cut power, and slow the jobs.", chart)
