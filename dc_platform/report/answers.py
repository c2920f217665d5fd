"""The figures that the page leads with."""

from dataclasses import dataclass

import polars as pl

from dc_platform.report.data import SiteMarts
from dc_platform.wording import count, usd


@dataclass(frozen=True)
class Answer:
    question: str
    figure: str
    detail: str
    is_alarm: bool = False


def answers(marts: SiteMarts, daily: pl.DataFrame, has_battery: bool) -> list[Answer]:
    return [
        _battery(marts, daily, has_battery),
        _flexibility(marts),
        _one_more_mw(marts),
        _limits(marts),
    ]


def _battery(marts: SiteMarts, daily: pl.DataFrame, has_battery: bool) -> Answer:
    question = "What the battery earned"
    if not has_battery:
        return Answer(question, "No battery", "The sizing study says what one would earn.")
    total_usd = float(daily["value_added_usd"].sum())
    detail = (
        f"{usd(total_usd)} over {count(len(daily), 'day')}, as planned. "
        f"In cash alone, without penalties: {usd(float(daily['cash_usd'].sum()))}."
    )
    if not (settled := marts.rows("daily_settlement")).is_empty():
        realized_usd = float(settled["realized_value_added_usd"].sum())
        detail += f" Realized on {count(len(settled), 'settled day')}: {usd(realized_usd)}."
    return Answer(question, f"{usd(total_usd / len(daily))} a day", detail)


def _flexibility(marts: SiteMarts) -> Answer:
    question, levers = "What flexibility earned", marts.latest("lever_study")
    if levers.is_empty():
        return Answer(question, "Not measured", "The levers study measures it.")
    together = levers.sort("lever_count").row(-1, named=True)
    cash_usd = together["gain_usd_per_day"] - together["penalties_gain_usd_per_day"]
    return Answer(
        question,
        f"{usd(together['gain_usd_per_day'])} a day",
        f"With {together['combination']}, against none, over {count(together['days'], 'day')} "
        f"from {together['first_day']}. In cash alone: {usd(cash_usd)} a day.",
    )


def _one_more_mw(marts: SiteMarts) -> Answer:
    usd_per_mw = marts.rows("daily_shadow_prices")["load_limit_usd_per_mw"].to_numpy()
    binding = int((usd_per_mw >= 0.5).sum())
    return Answer(
        "What one more MW is worth",
        f"{usd(float(usd_per_mw.mean()))} a day",
        f"The load limit had a price on {binding} of {count(len(usd_per_mw), 'day')}, "
        f"at most {usd(float(usd_per_mw.max()))}. This holds for a small increase.",
    )


def _limits(marts: SiteMarts) -> Answer:
    planned, real = marts.rows("breaches"), marts.rows("realized_breaches")
    question = "Whether the limits held"
    if planned.is_empty() and real.is_empty():
        settled = len(marts.rows("daily_settlement"))
        metered = f", and at the meter on {count(settled, 'settled day')}" if settled else ""
        return Answer(question, "No breach", f"They hold in every planned scenario{metered}.")
    both = pl.concat([planned, real])
    worst = both.sort("worst_excess_mw").row(-1, named=True)
    return Answer(
        question,
        f"{count(both['operating_day'].n_unique(), 'day')} over",
        f"Breaches: {len(planned)} in planned scenarios, {len(real)} at the meter. "
        f"The worst: {worst['description']} on {worst['operating_day']}.",
        is_alarm=True,
    )
