"""The page of several sites: their comparison, and then each one's own answers."""

from itertools import cycle

from dc_platform.days import describe_days
from dc_platform.errors import InputError
from dc_platform.home import Home
from dc_platform.report.answers import answers
from dc_platform.report.cash import cash_charts
from dc_platform.report.cautions import cautions, sample_badge
from dc_platform.report.comparison import Comparison
from dc_platform.report.data import SiteMarts
from dc_platform.report.page import render
from dc_platform.report.period_charts import by_day
from dc_platform.report.studies import latest_studies
from dc_platform.report.style import COLOURS, Chart, as_text, figure
from dc_platform.site import Site
from dc_platform.warehouse.marts import open_marts
from dc_platform.wording import listed


def render_sites_report(sites: list[Site], home: Home) -> str:
    with open_marts(home) as connection:
        comparison = Comparison.of(connection, [site.name for site in sites])
        each = [_own(*pair) for pair in zip(comparison.sites, sites, strict=True)]
        compared = None
        if comparison.days:
            compared = {
                "period": comparison.period,
                "table": comparison.table(),
                "cautions": list(comparison.cautions()),
                "charts": _charts(comparison),
            }
        title = listed([site.name for site in sites])
        return render("sites.html", title=title, compared=compared, sites=each)


def _own(marts: SiteMarts, site: Site) -> dict[str, object]:
    if (daily := marts.rows("daily_value_added")).is_empty():
        raise InputError(f"the marts hold no plan of {site.name}; `dc-platform run` it first")
    studies, flows = latest_studies(marts), marts.rows("cash_flows")
    has_battery = bool(daily["start_soc"].is_not_null().any())
    return {
        "name": site.name,
        "period": describe_days(daily["operating_day"]),
        "badge": sample_badge(daily, studies),
        "cautions": cautions(marts, site, studies),
        "answers": answers(marts, daily, has_battery),
        "charts": cash_charts(flows, has_battery) if len(flows) else [],
    }


def _charts(comparison: Comparison) -> list[Chart]:
    streams, settled = comparison.streams(), comparison.rows("daily_settlement")
    books = [rows.filter(book="realized", variant="site") for rows in comparison.rows("ledger")]
    ahead = by_day(settled[0], "Difference so far ($)")
    earned = by_day(settled[0], "Cash so far ($)")
    by_stream = figure("Stream", "Difference ($)").update_xaxes(type="category")
    for n, (site, colour) in enumerate(zip(comparison.sites, cycle(COLOURS))):
        line = {"x": comparison.days, "name": as_text(site.site), "line_color": colour}
        if (added_usd := settled[n]["realized_cash_added_usd"]).abs().sum():
            earned.add_scatter(y=added_usd.cum_sum().round(2).to_list(), **line)
        if n:
            more_usd = books[n]["cash_usd"] - books[0]["cash_usd"]
            ahead.add_scatter(y=more_usd.cum_sum().round(2).to_list(), **line)
            by_stream.add_bar(
                x=[as_text(stream.label) for stream in streams],
                y=[(each.values[n] or 0) - (each.values[0] or 0) for each in streams],
                name=as_text(site.site),
                marker_color=colour,
            )
    first = comparison.sites[0].site
    charts = [
        Chart(f"Cash against {first}, by stream", "Above zero is better.", by_stream),
        Chart(f"Cash against {first}, over time", "Summed over the days.", ahead),
    ]
    if earned.data:
        note = "Each against its own site without the battery."
        charts.append(Chart("What each battery earned", note, earned))
    return charts
