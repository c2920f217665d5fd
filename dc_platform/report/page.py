"""Puts the page together."""

import json
from datetime import date

import jinja2
import polars as pl
from plotly.offline import get_plotlyjs

from dc_platform.days import describe_days
from dc_platform.errors import InputError
from dc_platform.home import Home
from dc_platform.report import cash, period_charts
from dc_platform.report.answers import answers
from dc_platform.report.cautions import cautions, sample_badge
from dc_platform.report.data import SiteMarts
from dc_platform.report.day_charts import day_charts, days_payload
from dc_platform.report.meter import guard_answers, meter_charts, meter_payload, order_outcomes
from dc_platform.report.peaks import seasons
from dc_platform.report.prices import day_price_charts, period_price_charts, prices_payload
from dc_platform.report.queue import queue_answers
from dc_platform.report.studies import latest_studies, study_sections
from dc_platform.report.style import Section
from dc_platform.report.usage import monthly_bill, usage_answers
from dc_platform.site import Site
from dc_platform.warehouse.marts import open_marts
from dc_platform.wording import count, usd

_ROWS_SHOWN = 12
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("dc_platform.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["usd"] = usd
_TEMPLATES.filters["spec"] = lambda figure: json.loads(figure.to_json())


def render_report(site: Site, home: Home, day: date | None = None) -> str:
    """The page, opening on `day`: by default the one on which the battery earned most."""
    with open_marts(home) as connection:
        marts = SiteMarts(connection, site.name)
        daily, studies = marts.rows("daily_value_added"), latest_studies(marts)
        if daily.is_empty() and not studies:
            raise InputError(f"the marts hold nothing of {site.name}; `dc-platform run` it first")
        if day and day not in daily["operating_day"]:
            raise InputError(f"the marts hold no plan of {site.name} for {day}")
        plans = _plans(marts, site, daily, day) if len(daily) else None
        return render(
            "page.html",
            title=site.name,
            site=site,
            badge=sample_badge(daily, studies),
            cautions=cautions(marts, site, studies),
            plans=plans,
            studies=study_sections(marts, studies),
        )


def render(template: str, **content: object) -> str:
    return _TEMPLATES.get_template(template).render(plotly_js=get_plotlyjs(), **content)


def _plans(
    marts: SiteMarts, site: Site, daily: pl.DataFrame, day: date | None
) -> dict[str, object]:
    schedule, settled = marts.rows("schedule"), marts.rows("daily_settlement")
    has_dvfs = len(site.compute.dvfs_levels) > 1 or bool((schedule["dvfs_level"] != 1).any())
    charts = day_charts(schedule, marts.rows("offers"), site.timezone, has_dvfs)
    has_battery = bool(schedule["soc_mean"].is_not_null().any())
    meter, prices, peaks = marts.rows("meter"), marts.rows("prices"), seasons(marts)
    happened = meter_charts(meter, site.timezone)
    shadow = period_charts.shadow_price_charts(marts.rows("shadow_prices"), site.timezone)
    sections = [
        Section("Forecast and cleared prices", period_price_charts(prices)),
        Section(
            "Realized against planned",
            period_charts.settlement_charts(settled) if len(settled) else [],
        ),
        Section(
            "What the plans expected of the battery",
            period_charts.value_charts(daily) if has_battery else [],
        ),
        Section("What the limits cost the plans", shadow),
    ]
    breaches = pl.concat(
        marts.rows(mart).with_columns(where=pl.lit(where))
        for mart, where in (("realized_breaches", "At the meter"), ("breaches", "In a scenario"))
    ).sort("worst_excess_mw", descending=True)
    orders = (
        marts.rows("curtailment_costs")
        .group_by("start_utc", "end_utc", "load_limit_mw")
        .agg(pl.col("hours", "cost_usd").sum())
        .with_columns(
            pl.col("start_utc", "end_utc")
            .dt.replace_time_zone("UTC")
            .dt.convert_time_zone(site.timezone)
        )
        .sort("start_utc")
    )
    return {
        "period": describe_days(daily["operating_day"]),
        "basis": _basis(daily),
        "answers": answers(marts, daily, has_battery) + [each.answer for each in peaks],
        "seasons": peaks,
        "bill": monthly_bill(marts, has_battery),
        "usage": guard_answers(marts, meter, site.is_closed_loop)
        + queue_answers(marts)
        + usage_answers(marts, schedule, has_battery, has_dvfs),
        "day": str(day or _best_day(daily, settled)),
        "cash": _cash(marts, has_battery),
        "price_charts": day_price_charts(prices, site.timezone),
        "priced_days": prices_payload(prices),
        "day_charts": charts,
        "days": days_payload(marts, schedule, charts),
        "meter_charts": happened,
        "metered_days": meter_payload(marts, meter, schedule, happened) if happened else {},
        "order_outcomes": order_outcomes(marts, site.timezone),
        "sections": [section for section in sections if section.charts],
        "breaches": breaches.head(_ROWS_SHOWN).to_dicts(),
        "more_breaches": max(len(breaches) - _ROWS_SHOWN, 0),
        "orders": orders.to_dicts(),
    }


def _best_day(daily: pl.DataFrame, settled: pl.DataFrame) -> date:
    ranked = settled.sort("realized_cash_added_usd") if len(settled) else daily.sort("cash_usd")
    best: date = ranked["operating_day"][-1]
    return best


def _cash(marts: SiteMarts, has_battery: bool) -> dict[str, object] | None:
    if (flows := marts.rows("cash_flows")).is_empty():
        return None
    days = "The battery's best days" if has_battery else "The dearest days"
    return {
        "streams": cash.stream_table(flows, has_battery),
        "days": cash.day_stream_tables(flows, has_battery),
        "charts": cash.cash_charts(flows, has_battery),
        "notable": cash.notable_days(marts, has_battery),
        "caption": f"{days}, with their highest cleared prices",
    }


def _basis(daily: pl.DataFrame) -> str:
    hindsight = int((daily["price_basis"] == "hindsight").sum())
    if not hindsight:
        return "Planned on forecast prices."
    days = "" if hindsight == len(daily) else f" on {count(hindsight, 'day')}"
    load = " and load" if (daily["load_basis"] == "actual").any() else ""
    return f"Planned with hindsight of prices{load}{days}, so an operator would keep less."
