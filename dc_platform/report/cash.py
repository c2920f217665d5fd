"""Settled cash: by stream, by day, and how much of it a few days brought."""

from itertools import cycle

import polars as pl

from dc_platform.report.data import SiteMarts, Table
from dc_platform.report.period_charts import by_day
from dc_platform.report.prices import highest_by_day, price_usd
from dc_platform.report.style import BLUE, COLOURS, GREY, INK, Chart, as_text, figure, product_label
from dc_platform.wording import count, usd

_CATEGORIES = pl.Enum(["energy", "service", "charge", "fuel"])
_BEST_DAYS_LISTED = 5
_FEW_DAYS_SHARE = 0.1


def stream_label(stream: str) -> str:
    words = stream.replace("day_ahead", "day-ahead").replace("real_time", "real-time")
    return words[0].upper() + words[1:].replace("_", " ")


def by_stream(flows: pl.DataFrame) -> pl.DataFrame:
    """Rows of `cash_flows`, summed, in the order of a bill."""
    summed = flows.group_by("category", "stream").agg(pl.col("^.*_usd$").sum())
    return summed.sort(pl.col("category").cast(_CATEGORIES), "stream")


def stream_table(flows: pl.DataFrame, has_battery: bool) -> Table:
    columns = {"site_usd": "Site"}
    if has_battery:
        columns |= {"baseline_usd": "Without the battery", "added_usd": "The battery earned"}
    streams = by_stream(flows)
    rows = [
        [stream_label(stream), *map(usd, amounts)]
        for stream, *amounts in streams.select("stream", *columns).rows()
    ]
    total = ["All cash", *(usd(float(streams[column].sum())) for column in columns)]
    return Table(["Stream", *columns.values()], [*rows, total])


def day_stream_tables(flows: pl.DataFrame, has_battery: bool) -> dict[str, list[list[str]]]:
    days = flows.partition_by("operating_day", as_dict=True)
    return {str(day): stream_table(rows, has_battery).rows for (day,), rows in days.items()}


def concentration(settled: pl.DataFrame) -> str:
    """How much of the battery's cash its best tenth of days brought. Empty if that says nothing."""
    cash_usd = settled["realized_cash_added_usd"].sort(descending=True)
    if len(cash_usd) < 2 or (total_usd := float(cash_usd.sum())) < 1:
        return ""
    few = max(round(_FEW_DAYS_SHARE * len(cash_usd)), 1)
    share = float(cash_usd.head(few).sum()) / total_usd
    best = "best day" if few == 1 else f"{few} best days"
    rest = count(len(cash_usd) - few, "other")
    if round(share, 2) > 1:
        return f"Its {best} brought more than all of that; the {rest} lost money."
    return f"Its {best} brought {share:.0%} of that."


def notable_days(marts: SiteMarts, has_battery: bool) -> Table:
    """The battery's best days, or without one the site's dearest, with their highest prices."""
    column, title = ("added_usd", "The battery earned") if has_battery else ("site_usd", "Cash")
    days = marts.rows("cash_flows").group_by("operating_day").agg(pl.col(column).sum())
    days = days.sort(column, "operating_day", descending=[has_battery, False])
    total_usd = float(days[column].sum())
    highest = highest_by_day(marts.rows("prices"))
    products = highest["product"].unique(maintain_order=True)
    prices = {(row["operating_day"], row["product"]): row["cleared"] for row in highest.to_dicts()}
    has_share = total_usd >= 1 if has_battery else total_usd <= -1
    rows = [
        [
            str(day),
            usd(amount),
            f"{amount / total_usd:z.0%}" if has_share else "",
            *(price_usd(prices.get((day, product))) for product in products),
        ]
        for day, amount in days.head(_BEST_DAYS_LISTED).rows()
    ]
    return Table(["Day", title, "Share of all days", *map(product_label, products)], rows)


def cash_charts(flows: pl.DataFrame, has_battery: bool) -> list[Chart]:
    column = "added_usd" if has_battery else "site_usd"
    days = flows.group_by("operating_day").agg(pl.col(column).sum()).sort("operating_day")
    stacked = by_day(days, "Cash ($ a day)").update_layout(barmode="relative")
    for stream, colour in zip(by_stream(flows)["stream"], cycle(COLOURS)):
        rows = flows.filter(stream=stream)
        if (rows[column].abs() >= 0.5).any():
            x, y = rows["operating_day"].to_list(), rows[column].round(2).to_list()
            stacked.add_bar(x=x, y=y, name=as_text(stream_label(stream)), marker_color=colour)
    stacked.add_scatter(
        x=days["operating_day"].to_list(),
        y=days[column].round(2).to_list(),
        name="All cash",
        mode="markers",
        marker={"color": INK, "size": 7 if len(days) < 100 else 3},
    )
    if not has_battery:
        return [Chart("The site's cash by day", "As settled. Income is positive.", stacked)]
    note = "As settled: the site's cash less that of the same site without the battery."
    charts = [Chart("What the battery earned, by day", note, stacked)]
    return [*charts, _best_first(days[column])] if len(days) > 1 else charts


def _best_first(cash_usd: pl.Series) -> Chart:
    chart = figure("Number of days, best first", "Cash so far ($)")
    so_far = [0.0, *cash_usd.sort(descending=True).cum_sum().round(2)]
    days = list(range(len(so_far)))
    chart.add_scatter(x=days, y=so_far, name="As settled", mode="lines", line_color=BLUE)
    even = {"mode": "lines", "line": {"color": GREY, "dash": "dot"}}
    chart.add_scatter(x=[0, days[-1]], y=[0, so_far[-1]], name="If all days were alike", **even)
    if len(days) < 10:
        chart.update_xaxes(dtick=1)
    note = "The further the line bows, the more depends on being ready on a few days."
    return Chart("How much the best days brought", note, chart)
