"""The season of each coincident-peak charge: the chances, the true peaks, and the saving."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from dc_platform.report.answers import Answer
from dc_platform.report.data import SiteMarts, Table
from dc_platform.report.period_charts import by_day
from dc_platform.report.style import BLUE, INK, RED, SKY, Chart, add_right_axis
from dc_platform.wording import count, usd


@dataclass(frozen=True)
class Season:
    rule: str
    answer: Answer
    chart: Chart
    peaks: Table


def seasons(marts: SiteMarts) -> list[Season]:
    """One for each rule that has a planned day in season."""
    peaks, found = marts.rows("coincident_peaks").sort("peak_start_utc"), []
    for days in marts.rows("peak_chances").sort("rule", "operating_day").partition_by("rule"):
        own = peaks.filter(rule=(rule := days["rule"][0]))
        found.append(Season(rule, _answer(rule, own, days), _chart(days, own), _table(own)))
    return found


def _answer(rule: str, peaks: pl.DataFrame, days: pl.DataFrame) -> Answer:
    question, billed = f"What avoiding the peaks of {rule} saved", peaks.drop_nulls("charge_usd")
    if billed.is_empty():
        detail = f"No peak has fallen on a settled day, of {count(len(days), 'day')} in season."
        return Answer(question, "Nothing yet", detail)
    drawn_mw, idle_mw = billed.select(pl.col("net_load_mw", "idle_load_mw").mean()).row(0)
    detail = (
        f"In {len(billed)} of {count(len(peaks), 'peak')} it drew {drawn_mw:,.1f} MW on average, "
        f"against {idle_mw:,.1f} MW for doing nothing, and was billed "
        f"{usd(float(billed['charge_usd'].sum()))}."
    )
    if len(billed) < len(peaks):
        detail += " The others fell on days that are not settled."
    beside = "Before what responding cost in fuel, energy and delayed work."
    badge = "" if billed["is_final"].all() else "Provisional"
    return Answer(question, usd(float(billed["saving_usd"].sum())), detail, "", beside, badge)


def _chart(days: pl.DataFrame, peaks: pl.DataFrame) -> Chart:
    chart, x = by_day(days, "Chance of a peak (%)"), days["operating_day"].to_list()
    for column, name, colour in (
        ("highest_chance", "At its highest during the day", SKY),
        ("planned_chance", "When planned", BLUE),
    ):
        chart.add_bar(
            x=x, y=(100 * days[column]).round(1).to_list(), name=name, marker_color=colour
        )
    axis = add_right_axis(chart, "System load (MW)")
    chart.add_scatter(
        x=x,
        y=days["system_mw"].to_list(),
        name="The day's highest load",
        mode="lines+markers",
        line={"color": INK, "width": 1.5},
        marker_size=4,
        yaxis=axis,
    )
    fell = days.filter("is_peak")
    chart.add_scatter(
        x=fell["operating_day"].to_list(),
        y=fell["system_mw"].to_list(),
        name="A billed peak",
        mode="markers",
        marker={"color": RED, "size": 10, "symbol": "diamond"},
        yaxis=axis,
    )
    chart.update_layout(barmode="group", yaxis_range=[0, 100])
    is_open = not peaks["is_final"].all()
    note = "Each chance is of the whole day, by what was known then. A peak may have to beat only "
    note += "its own month's days." + " The peaks may still move." * is_open
    return Chart("Each day's chance, and the true peaks", note, chart)


def _table(peaks: pl.DataFrame) -> Table:
    columns: dict[str, tuple[str, Callable[[float], str]]] = {
        "system_mw": ("System (MW)", "{:,.0f}".format),
        "planned_chance": ("Its interval's chance, when planned", "{:.0%}".format),
        "chance": ("Just before", "{:.0%}".format),
        "net_load_mw": ("Site (MW)", "{:,.1f}".format),
        "idle_load_mw": ("Doing nothing (MW)", "{:,.1f}".format),
        "charge_usd": ("Charge", usd),
        "saving_usd": ("Saving", usd),
    }
    rows = [
        [
            f"{row['peak_start_local']:%Y-%m-%d %H:%M}",
            "Official" if row["is_official"] else "Final" if row["is_final"] else "Provisional",
            *("" if row[key] is None else show(row[key]) for key, (_, show) in columns.items()),
        ]
        for row in peaks.to_dicts()
    ]
    return Table(["Peak from", "Status", *(title for title, _ in columns.values())], rows)
