"""Settled days at the meter: against their plans, under orders, and what the guard did."""

from typing import Any

import polars as pl

from dc_platform.report.answers import Answer
from dc_platform.report.data import SiteMarts
from dc_platform.report.day_charts import breach_marks, breach_trace, charted_columns, step_line
from dc_platform.report.style import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, Chart, figure
from dc_platform.wording import count, listed, usd

_LEVERS = {
    "guard_battery_mw": ("Battery", BLUE),
    "guard_job_mw": ("Jobs", GREEN),
    "guard_clock_mw": ("Clock", ORANGE),
    "guard_supply_mw": ("Sun and generators", PINK),
}
_NOTICEABLE_MW = 1e-5


def meter_charts(meter: pl.DataFrame, timezone: str) -> list[Chart]:
    """Empty frames, which the page fills with the chosen day."""
    if meter.is_empty():
        return []
    x_title = f"Local time ({timezone})"
    load = figure(x_title, "Power (MW)", height=420)
    load.add_trace(step_line("fixed_load_mw", "Fixed load", GREY, width=1.5))
    if meter["queue_mw"].sum():
        load.add_trace(step_line("queue_mw", "Queue", GREEN, width=1.5))
    load.add_trace(
        step_line("position_mw", "As planned, without the margin", INK, "dot", width=1.5)
    )
    load.add_trace(step_line("net_load_mw", "Net load at the meter", BLUE, width=3))
    load.add_trace(breach_trace())
    load.add_trace(step_line("load_limit_mw", "Load limit", RED, "dash"))
    note = "Each interval's mean. The limit includes orders that came after the plan."
    note += " A cross marks a breach of any limit, the ramp's too."
    charts = [Chart("The meter against the plan", note, load)]
    if meter["soc"].is_not_null().any():
        soc = figure(x_title, "State of charge (%)")
        planned = {"line": {"color": INK, "dash": "dot", "width": 1.5}, "connectgaps": True}
        soc.add_scatter(meta="planned_soc_percent", name="As planned", mode="lines", **planned)
        soc.add_scatter(meta="soc_percent", name="As it happened", mode="lines", line_color=BLUE)
        soc.update_yaxes(range=[0, 100])
        charts.append(Chart("The battery against the plan", "At the end of each interval.", soc))
    if levers := _levers_used(meter):
        guard = figure(x_title, "Added to the net load (MW)")
        for column in levers:
            guard.add_bar(meta=column, name=_LEVERS[column][0], marker_color=_LEVERS[column][1])
        guard.update_layout(barmode="relative")
        charts.append(Chart("What the guard changed", "Departures from the set points.", guard))
    return charts


def meter_payload(
    marts: SiteMarts, meter: pl.DataFrame, schedule: pl.DataFrame, charts: list[Chart]
) -> dict[str, Any]:
    """Every settled day's intervals, by date."""

    def end(minutes: str) -> pl.Expr:
        return (pl.col("interval_start_utc") + pl.duration(minutes=minutes)).alias("end")

    planned = schedule.select(end("step_minutes"), planned_soc_percent=100 * pl.col("soc_mean"))
    intervals = (
        meter.with_columns(
            end("meter_minutes"),
            soc_percent=100 * pl.col("soc"),
            clock=pl.col("interval_start_local").dt.strftime("%H:%M"),
        )
        .join(planned, on="end", how="left")
        .sort("end")
    )
    columns = charted_columns(charts)
    breaches = breach_marks(marts.rows("realized_breaches"), schedule, meter, "net_load_mw")
    return {
        str(key[0]): {
            "step_hours": day["meter_minutes"][0] / 60,
            "steps": day.select("clock", pl.col(columns).round(3)).to_dict(as_series=False),
            "breaches": breaches.get(str(key[0])),
        }
        for key, day in intervals.partition_by("operating_day", as_dict=True).items()
    }


def guard_answers(marts: SiteMarts, meter: pl.DataFrame, is_closed_loop: bool) -> list[Answer]:
    acted = meter.filter("guard_acted")
    if meter.is_empty() or not (is_closed_loop or len(acted)):
        return []
    replans = (
        marts.rows("replans")
        .filter(pl.col("origin") != "rehearsal", pl.col("replan_id").is_not_null(), variant="site")
        .join(meter, on="operating_day", how="semi")
    )
    days = count(meter["operating_day"].n_unique(), "settled day")
    detail = f"{count(len(replans), 're-plan')} on {days}."
    if levers := [_LEVERS[column][0].lower() for column in _levers_used(meter)]:
        detail = f"It used the {listed(levers)}, beside {detail}"
    return [
        Answer(
            "How often the guard acted",
            f"{len(acted):,} of {len(meter):,} intervals",
            detail,
            beside=f"At an estimated cost of {usd(float(acted['guard_cost_usd'].sum()))}."
            * bool(levers),
            badge="Some plans are stale" if meter["is_stale"].any() else "",
        )
    ]


def order_outcomes(marts: SiteMarts, timezone: str) -> list[dict[str, Any]]:
    """A row an order, over all its settled days."""
    orders = (
        marts.rows("order_outcomes")
        .group_by("start_utc", "end_utc", "load_limit_mw", "notice_minutes")
        .agg(pl.col("peak_mw", "worst_excess_mw").max(), pl.col("was_kept").all())
        .sort("start_utc", "end_utc", "load_limit_mw")
        .with_columns(
            pl.col("start_utc", "end_utc")
            .dt.replace_time_zone("UTC")
            .dt.convert_time_zone(timezone)
        )
    )
    return [order | {"notice": _notice(order["notice_minutes"])} for order in orders.to_dicts()]


def _notice(minutes: int | None) -> str:
    if minutes is None:
        return "Always known"
    if minutes < 0:
        return f"{count(-minutes, 'minute')} late"
    return count(minutes, "minute") if minutes < 120 else f"{round(minutes / 60, 1):,g} hours"


def _levers_used(meter: pl.DataFrame) -> list[str]:
    return [column for column in _LEVERS if (meter[column].abs() > _NOTICEABLE_MW).any()]
