"""Several sites' settled figures, side by side on the days that all have."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import duckdb
import polars as pl

from dc_platform.days import describe_days
from dc_platform.inputs.advice import riskless_trading
from dc_platform.report.cash import by_stream, stream_label
from dc_platform.report.data import SiteMarts, Table
from dc_platform.report.queue import costs_of
from dc_platform.site import Site
from dc_platform.wording import count, sentence, usd

_QUEUE_TOTALS = {
    "delivered_node_hours": "Queue: work delivered (node-hours)",
    "unmanaged_node_hours": "Queue: the same, unmanaged (node-hours)",
    "suspended_hours": "Queue: time suspended (hours)",
    "lost_node_hours": "Queue: work lost (node-hours)",
}
_QUEUE_WAITS = {
    "weighted_wait_hours": "Queue: wait, weighted by work (hours)",
    "unmanaged_weighted_wait_hours": "Queue: the same, unmanaged (hours)",
    "added_wait_hours": "Queue: added wait, mean (hours)",
    "added_wait_p95_hours": "Queue: added wait, 95th percentile (hours)",
}


class Figure(NamedTuple):
    name: str
    """With its unit, for programs."""
    label: str
    values: list[float | None]
    """By site. None where an earlier release did not keep it."""


@dataclass(frozen=True)
class Comparison:
    sites: list[SiteMarts]
    days: list[date]

    @classmethod
    def of(
        cls,
        connection: duckdb.DuckDBPyConnection,
        names: list[str],
        first: date | None = None,
        last: date | None = None,
    ) -> "Comparison":
        sites = [SiteMarts(connection, name) for name in names]
        shared = set.intersection(*(set(settled_days(site)) for site in sites))
        return cls(sites, sorted(day for day in shared if (first or day) <= day <= (last or day)))

    @property
    def period(self) -> str:
        return f"{count(len(self.days), 'settled day')}: {describe_days(self.days)}"

    def rows(self, mart: str) -> list[pl.DataFrame]:
        """Each site's, of the compared days."""
        is_compared = pl.col("operating_day").is_in(self.days)
        return [site.rows(mart).filter(is_compared).sort("operating_day") for site in self.sites]

    def streams(self) -> list[Figure]:
        flows = self.rows("cash_flows")
        return [
            Figure(
                f"{stream}_usd",
                stream_label(stream),
                [float(rows.filter(stream=stream)["site_usd"].sum()) for rows in flows],
            )
            for stream in by_stream(pl.concat(flows))["stream"]
        ]

    def figures(self) -> list[Figure]:
        books = [rows.filter(book="realized", variant="site") for rows in self.rows("ledger")]
        settled = self.rows("daily_settlement")

        def each(name: str, label: str, tables: list[pl.DataFrame], value: pl.Expr) -> Figure:
            return Figure(name, label, [rows.select(value).item() for rows in tables])

        def total(column: str) -> pl.Expr:
            return pl.when(pl.col(column).is_not_null().all()).then(pl.col(column).sum())

        inventory_usd = (pl.col("inventory_end_usd") - pl.col("inventory_start_usd")).sum()
        excess_mw = pl.col("realized_worst_excess_mw").max()
        return [
            *self.streams(),
            each("cash_usd", "All cash", books, total("cash_usd")),
            each(
                "cash_added_usd", "Of it, the battery's", settled, total("realized_cash_added_usd")
            ),
            each("penalties_usd", "Penalties, not cash", books, total("penalties_usd")),
            each("inventory_change_usd", "Change in inventory", books, inventory_usd),
            each("value_usd", "Cash, penalties and inventory", books, total("value_usd")),
            each(
                "breaches", "Breaches at the meter", settled, total("realized_breaches").cast(int)
            ),
            each("worst_excess_mw", "Worst breach (MW)", settled, excess_mw),
            each("peak_mw", "Peak (MW)", settled, pl.col("realized_peak_mw").max()),
            each("drawn_mwh", "Drawn (MWh)", books, total("drawn_mwh")),
            each("done_mwh", "Work done (MWh)", books, total("done_mwh")),
            each("cancelled_mwh", "Work dropped or cancelled (MWh)", books, total("cancelled_mwh")),
            each(
                "backlog_mwh", "Work left at the end (MWh)", books, pl.col("backlog_end_mwh").last()
            ),
            *self._queue_figures(),
        ]

    def _queue_figures(self) -> list[Figure]:
        """Waits are whole, of the jobs that were in the cluster from the first day to the last."""
        days, found = self.rows("queue_days"), []
        if not any(map(len, days)):
            return []
        for site, meter in zip(self.sites, self.rows("meter"), strict=True):
            jobs, starts = site.rows("queue_jobs"), meter["interval_start_utc"]
            if len(starts):
                ends = pl.lit(starts.max()) + pl.duration(minutes=meter["meter_minutes"][-1])
                was_left = pl.col("ended_utc").fill_null(ends) > starts.min()
                jobs = jobs.filter(pl.col("submitted_utc") < ends, was_left)
            found.append(costs_of(jobs))
        return [
            Figure(f"queue_{name}", label, [float(rows[name].sum()) for rows in days])
            for name, label in _QUEUE_TOTALS.items()
        ] + [
            Figure(f"queue_{name}", label, [getattr(costs, name) for costs in found])
            for name, label in _QUEUE_WAITS.items()
        ]

    def table(self) -> Table:
        rows = [[label, *(_shown(name, x) for x in xs)] for name, label, xs in self.figures()]
        return Table(["", *(site.site for site in self.sites)], rows)

    def cautions(self) -> Iterator[str]:
        """Where the sites are not on an equal footing."""
        plans, settled = self.rows("daily_value_added"), self.rows("daily_settlement")
        for n, site in enumerate(self.sites):
            for text, rows in (
                ("rests on generated sample data", plans[n].filter("is_sample_data")),
                ("has stale plans", plans[n].filter("is_stale")),
                ("has an earlier release's figures", settled[n].filter("is_legacy")),
                ("had hindsight of prices", plans[n].filter(price_basis="hindsight")),
            ):
                if len(rows):
                    yield f"{site.site} {text} on {describe_days(rows['operating_day'])}."
            yield from self._demand_billed_elsewhere(site)
            settings = site.rows("plan_history", self.days[-1]).filter("is_current")["settings"][0]
            for clause in riskless_trading(Site.model_validate_json(settings)):
                yield f"{site.site}: {sentence(clause)}"

    def _demand_billed_elsewhere(self, site: SiteMarts) -> Iterator[str]:
        day = pl.col("operating_day")
        others = site.rows("ledger").filter(
            day.dt.month_start().is_in([each.replace(day=1) for each in self.days]),
            ~day.is_in(self.days),
            book="realized",
            variant="site",
        )
        if demand_usd := round(others["demand_usd"].sum()):
            yield (
                f"{site.site} was billed {usd(-demand_usd)} more of demand charges on other days "
                "of these months. A peak is billed on the day it rises, so compare whole months."
            )


def settled_days(site: SiteMarts) -> list[date]:
    return site.rows("daily_settlement")["operating_day"].to_list()


def _shown(name: str, value: float | None) -> str:
    if value is None:
        return "unknown"
    if name.endswith("_usd"):
        return usd(value)
    digits = {"mw": 2, "mwh": 1, "hours": 0 if "node" in name else 2}.get(name.split("_")[-1], 0)
    return f"{value:z,.{digits}f}"
