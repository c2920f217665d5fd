"""One day in words and small tables: where its money came from, and what held the site back."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any

import polars as pl

from dc_platform.errors import InputError
from dc_platform.report.cash import stream_table
from dc_platform.report.data import SiteMarts, Table
from dc_platform.report.prices import ENERGY_UNIT, in_order, price_usd
from dc_platform.report.style import product_label
from dc_platform.site import Site
from dc_platform.wording import cash_first, count, listed, sentence, some, usd

_HOURS_SHOWN = 4
_NOTICEABLE_USD, _NOTICEABLE_MW, _NOTICEABLE_MWH, _NOTICEABLE_SOC = 0.5, 0.01, 0.05, 0.005
_LIMITS = {
    "connection_usd_per_mw": ("The connection's limit", "MW"),
    "order_usd_per_mw": ("An order or a seasonal limit", "MW"),
    "hardware_limit_usd_per_mw": ("The hardware limit", "MW"),
    "ramp_up_usd_per_mw_per_hour": ("The limit on rising load", "MW/h"),
    "ramp_down_usd_per_mw_per_hour": ("The limit on falling load", "MW/h"),
}


@dataclass(frozen=True)
class Part:
    title: str
    content: Table | list[str]


@dataclass(frozen=True)
class _Day:
    marts: SiteMarts
    day: date
    site: Site
    """The settings that its plan was made with."""
    plan: dict[str, Any]
    settlement: dict[str, Any] | None

    def rows(self, mart: str) -> pl.DataFrame:
        return self.marts.rows(mart, self.day)


def explain_day(marts: SiteMarts, day: date) -> list[Part]:
    if (plans := marts.rows("daily_value_added", day)).is_empty():
        failures = marts.rows("failed_days", day)["reason"]
        advice = f"it failed: {failures[0]}" if len(failures) else "`dc-platform run` it first"
        raise InputError(f"the marts hold no plan of {marts.site} for {day}; {advice}")
    settings = marts.rows("plan_history", day).filter("is_current")["settings"][0]
    settlement = next(marts.rows("daily_settlement", day).iter_rows(named=True), None)
    it = _Day(marts, day, Site.model_validate_json(settings), plans.to_dicts()[0], settlement)

    sample = " (sample data)" * it.plan["is_sample_data"]
    parts = [Part(f"{marts.site}{sample}, {day}", [*_summary(it), *_doubts(it)])]
    if settlement:
        streams = stream_table(it.rows("cash_flows"), it.site.battery is not None)
        parts.append(Part("Cash by stream, as settled. Income is positive", streams))
    if len(prices := it.rows("prices")):
        parts.append(Part("Prices: energy per MWh, services per MW and hour", _prices(prices)))
    if len(meter := it.rows("meter")):
        parts.append(Part("The dearest hours at the meter", _dearest_hours(it, meter, prices)))
    held = [*_at_the_meter(it, meter, prices), *_in_the_plan(it)]
    return [*parts, Part("What held the site back", held or ["No limit did."])]


def _summary(it: _Day) -> Iterator[str]:
    planned = cash_first(*(it.plan[f"{x}_usd"] for x in ("cash", "penalties", "value_added")))
    ledger = it.marts.rows("ledger").filter(variant="site")
    if not (settled := it.settlement):
        cash_usd = ledger.filter(book="planned", operating_day=it.day)["cash_usd"][0]
        yield f"It is not settled. As planned, the site's cash is {usd(cash_usd)}."
        if it.site.battery:
            yield f"As planned, the battery brings {planned}."
        return
    cash = ledger.filter(book="realized")
    cash_usd = cash.filter(operating_day=it.day)["cash_usd"][0]
    paid = f"paid {usd(-cash_usd)}" if cash_usd <= 0 else f"was paid {usd(cash_usd)}"
    yield f"The site {paid} in all.{_among(-cash['cash_usd'], -cash_usd, 'dearest')}"
    for peak in it.rows("coincident_peaks").drop_nulls("charge_usd").to_dicts():
        yield (
            f"A {'' if peak['is_final'] else 'provisional '}peak of {peak['rule']} began at "
            f"{peak['peak_start_local']:%H:%M}: the site drew {peak['net_load_mw']:,.1f} MW, and "
            f"is billed {usd(peak['charge_usd'])} for that."
        )
    if it.site.battery:
        earned = [settled[f"realized_{x}_added_usd"] for x in ("cash", "penalties", "value")]
        days = it.marts.rows("daily_settlement")["realized_cash_added_usd"]
        yield f"The battery earned {cash_first(*earned)}.{_among(days, earned[0], 'best')}"
        yield f"As planned, on {it.plan['price_basis']} prices, it was to bring {planned}."


def _among(days_usd: pl.Series, own_usd: float, most: str) -> str:
    """A day's place among all that are settled."""
    if len(days_usd) < 2:
        return ""
    place = 1 + int((days_usd > own_usd + _NOTICEABLE_USD).sum())
    ending = "th" if place % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(place % 10)
    rank = most if place == 1 else f"{place}{ending or 'th'} {most}"
    median_usd = days_usd.to_frame().median().item()
    return f" That is the {rank} of {len(days_usd)} settled days; the median is {usd(median_usd)}."


def _doubts(it: _Day) -> Iterator[str]:
    if reason := it.plan["stale_reason"]:
        yield f"The plan is stale, as {reason}."
    for reason in it.rows("failed_days")["reason"]:
        yield f"The latest run failed for this day: {reason}."
    if it.settlement and it.settlement["is_legacy"]:
        yield "The figures are as an earlier release computed them, until the next run."
    has_services = len(it.rows("cash_flows").filter(category="service")) > 0
    if it.settlement and has_services and it.settlement["deployment_basis"] == "seeded_draw":
        yield "Calls on services are a seeded draw, not a record."


def _prices(prices: pl.DataFrame) -> Table:
    rows = []
    for product in in_order(prices).partition_by("product"):
        known = "cleared" if product["cleared"].is_not_null().any() else "forecast"
        top = product.sort(known, descending=True, nulls_last=True, maintain_order=True).to_dicts()[
            0
        ]
        means = product.select("cleared", "forecast").mean().row(0)
        at = "" if top[known] is None else _clock(top["interval_start_local"])
        highest = price_usd(top["cleared"]), at, price_usd(top["forecast"])
        rows.append([product_label(top["product"]), *highest, *map(price_usd, means)])
    header = ["Product", "Highest", "At", "Forecast then", "Mean", "Forecast mean"]
    return Table(header, rows).without_empty_columns()


def _dearest_hours(it: _Day, meter: pl.DataFrame, prices: pl.DataFrame) -> Table:
    # The meter's price has the utility's rate in it, which the real-time price does not replace.
    cleared = prices.filter(product="energy").select("interval_start_utc", "cleared")
    meter = meter.join_asof(cleared, on="interval_start_utc")
    net_mw, real_time = pl.col("net_load_mw"), pl.col("real_time_price_usd_per_mwh")
    departure_usd = (net_mw - pl.col("position_mw")) * (real_time - pl.col("cleared"))
    usd_per_hour = net_mw * pl.col("energy_price_usd_per_mwh") + departure_usd.fill_null(0)
    past_the_hour = pl.duration(minutes=pl.col("interval_start_local").dt.minute())
    hours = (
        meter.group_by(hour=pl.col("interval_start_utc") - past_the_hour)
        .agg(
            pl.col("interval_start_local").first(),
            pl.col("^.*_(mw|mwh)$").mean(),
            cost_usd=(usd_per_hour * pl.col("meter_minutes") / 60).sum(),
        )
        .sort("cost_usd", "hour", descending=[True, False])
        .head(_HOURS_SHOWN)
        .sort("hour")
    )
    rows = [
        [
            _clock(hour["interval_start_local"]),
            usd(hour["cost_usd"]),
            price_usd(hour["energy_price_usd_per_mwh"]),
            price_usd(hour["real_time_price_usd_per_mwh"]),
            f"{hour['position_mw']:z.1f}",
            f"{hour['net_load_mw']:z.1f}",
            f"{hour['job_power_mw']:z.1f}" if it.site.compute.jobs else "",
            f"{-hour['battery_mw']:z.1f}" if it.site.battery else "",
        ]
        for hour in hours.to_dicts()
    ]
    header = ["Hour", "Energy cost", "Price", "Real-time"]
    header += ["Planned MW", "Drawn MW", "Jobs MW", "Battery gave MW"]
    return Table(header, rows).without_empty_columns()


def _at_the_meter(it: _Day, meter: pl.DataFrame, prices: pl.DataFrame) -> Iterator[str]:
    if not (settled := it.settlement):
        return
    if breaches := it.rows("realized_breaches").sort("worst_excess_mw", descending=True).to_dicts():
        yield f"At the meter, {some([each['description'] for each in breaches], 2)}."
    for order in it.rows("order_outcomes").to_dicts():
        under = meter.filter(
            pl.col("interval_start_utc") < order["end_utc"],
            pl.col("interval_start_utc") + pl.duration(minutes="meter_minutes")
            > order["start_utc"],
        )
        kept = "kept" if order["was_kept"] else f"passed by {order['worst_excess_mw']:.3g} MW"
        yield f"An order of {order['load_limit_mw']:g} MW, {_spans(under, meter)}, was {kept}."
    if len(acted := meter.filter("guard_acted")):
        cost_usd = usd(float(acted["guard_cost_usd"].sum()))
        yield f"The guard acted {_spans(acted, meter)}, at an estimated cost of {cost_usd}."
    yield from _battery_at_the_peak(it, meter, prices)
    if (unbacked := settled["unbacked_mw_hours"] or 0) >= _NOTICEABLE_MWH:
        yield f"{unbacked:,.1f} MW-hours of offers were not backed, and so unpaid or bought back."
    books = it.rows("ledger").filter(book="realized", variant="site").to_dicts()[0]
    for column, what in (("cancelled_mwh", "dropped or cancelled"), ("backlog_end_mwh", "left")):
        if (books[column] or 0) >= _NOTICEABLE_MWH:
            yield f"By midnight, {books[column]:,.1f} MWh of work were {what}."


def _battery_at_the_peak(it: _Day, meter: pl.DataFrame, prices: pl.DataFrame) -> Iterator[str]:
    """Whether it had more to give at each energy product's highest price."""
    if not (battery := it.site.battery) or meter.is_empty():
        return
    starts = meter["interval_start_utc"]
    for product in prices.filter(unit=ENERGY_UNIT).drop_nulls("cleared").partition_by("product"):
        top = product.sort("cleared", descending=True, maintain_order=True).to_dicts()[0]
        # A real-time price's interval may lie within the meter's.
        start = starts.filter(starts <= top["interval_start_utc"])[-1]
        length = timedelta(minutes=top["interval_minutes"])
        then = meter.filter(pl.col("interval_start_utc").is_between(start, start + length, "left"))
        given_mw, soc = -then["battery_mw"].to_numpy().mean(), then["soc"][-1]
        state = f"gave {given_mw:z.1f} of its {battery.discharge_mw:g} MW, and ended at {soc:z.0%}"
        if given_mw >= battery.discharge_mw - _NOTICEABLE_MW:
            state = f"gave all its {battery.discharge_mw:g} MW"
        elif given_mw < -_NOTICEABLE_MW:
            state = f"was charging at {-given_mw:.1f} MW"
        elif soc <= battery.soc_min + _NOTICEABLE_SOC:
            state += ", its floor"
        yield (
            f"At the highest {product_label(top['product']).lower()} price, "
            f"{price_usd(top['cleared'])} at {_clock(top['interval_start_local'])}, "
            f"the battery {state}.{_offers_at(it, start)}"
        )


def _offers_at(it: _Day, moment: datetime) -> str:
    """Power that is offered is kept free for a call."""
    starts = pl.col("interval_start_utc")
    step = it.rows("offers").filter(starts <= moment).filter(starts == starts.max()).sort("service")
    offers = [
        f"{offered_mw:.1f} MW of {service.replace('_', ' ')}"
        for service, offered_mw in step["service", "offered_mw"].rows()
        if offered_mw >= _NOTICEABLE_MW
    ]
    return f" It had offered {listed(offers)}." if offers else ""


def _in_the_plan(it: _Day) -> Iterator[str]:
    steps = it.rows("shadow_prices")
    for column, (limit, unit) in _LIMITS.items():
        if (worth_usd := float(steps[column].sum())) >= _NOTICEABLE_USD:
            when = _spans(steps.filter(pl.col(column) >= worth_usd / 1000), steps)
            yield f"{limit} bound the plan {when}; one more {unit} was worth {usd(worth_usd)}."
    if breaches := it.rows("breaches").sort("worst_excess_mw", descending=True).to_dicts():
        yield f"In a planned scenario, {some([each['description'] for each in breaches], 2)}."
    jobs = it.rows("job_outcomes")
    for column, what in (("late_mwh", "ran late"), ("unfinished_mwh", "stayed undone")):
        if len(short := jobs.filter(pl.col(column) >= _NOTICEABLE_MWH).sort(-pl.col(column))):
            named = some([f"{mwh:,.1f} MWh of {job}" for job, mwh in short["job", column].rows()])
            yield sentence(f"as planned, work {what}: {named}")


def _spans(chosen: pl.DataFrame, intervals: pl.DataFrame) -> str:
    """Such as "from 14:00 to 16:00 and from 18:00 to 18:15"."""
    clocks = [*map(_clock, intervals["interval_start_local"]), "24:00"]
    is_chosen = intervals["interval_start_utc"].is_in(chosen["interval_start_utc"].implode())
    edges = [n for n, (a, b) in enumerate(pairwise([False, *is_chosen, False])) if a != b]
    spans = [
        f"from {clocks[a]} to {clocks[b]}" for a, b in zip(edges[::2], edges[1::2], strict=True)
    ]
    if len(spans) > 3:
        return f"in {count(len(spans), 'spell')} between {clocks[edges[0]]} and {clocks[edges[-1]]}"
    return listed(spans)


def _clock(local: datetime) -> str:
    return f"{local:%H:%M}"
