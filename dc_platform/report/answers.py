"""The figures that the page leads with."""

from dataclasses import dataclass, replace

import polars as pl

from dc_platform.report.cash import concentration
from dc_platform.report.data import SiteMarts
from dc_platform.wording import beside_cash, count, listed, notice, of_likely_peaks, span, usd

_PARTS = ("cash", "penalties", "value_added")
_REALIZED_PARTS = ("cash_added", "penalties_added", "value_added")
_PENALTIES = {
    "breach_usd": "breaches",
    "jobs_usd": "jobs",
    "wear_usd": "wear",
    "carbon_usd": "carbon",
    "peak_estimate_usd": "likely peaks",
}
_NOTICEABLE_USD = 0.5


@dataclass(frozen=True)
class Answer:
    question: str
    figure: str
    detail: str
    unit: str = ""
    beside: str = ""
    badge: str = ""
    is_alarm: bool = False


def answers(marts: SiteMarts, daily: pl.DataFrame, has_battery: bool) -> list[Answer]:
    badge = "Some plans are stale" if daily["is_stale"].any() else ""
    battery = [replace(_battery(marts, daily), badge=badge)] if has_battery else []
    levers = marts.latest("lever_study")
    return [
        *battery,
        *([_flexibility(levers)] if len(levers) else []),
        *([_promise(promises)] if len(promises := marts.latest("promise_study")) else []),
        *([_growth(sizes)] if len(sizes := marts.latest("connection_growth")) else []),
        replace(_one_more_mw(marts), badge=badge),
        replace(_limits(marts), badge=badge),
    ]


def _battery(marts: SiteMarts, daily: pl.DataFrame) -> Answer:
    """What was realized, where any day is settled: plans promise more than a meter shows."""
    planned = [float(daily[f"{part}_usd"].sum()) for part in _PARTS]
    as_planned = f"As planned: {usd(planned[0])} over {count(len(daily), 'day')}."
    if (settled := marts.rows("daily_settlement")).is_empty():
        per_day = [amount / len(daily) for amount in planned]
        answer = _earned(
            "What the battery should earn", per_day, f"{as_planned} None is settled yet."
        )
        return _with_penalties(answer, marts, "planned")
    realized = [float(settled[f"realized_{part}_usd"].sum()) for part in _REALIZED_PARTS]
    in_all = f"Realized: {usd(realized[0])} over {count(len(settled), 'settled day')}."
    detail = " ".join(filter(None, [in_all, concentration(settled), as_planned]))
    answer = _earned("What the battery earned", [each / len(settled) for each in realized], detail)
    return _with_penalties(answer, marts, "realized")


def _with_penalties(answer: Answer, marts: SiteMarts, book: str) -> Answer:
    """Names their kinds if there are several, since large ones can cancel in the sum."""
    rows = marts.rows("ledger").filter(book=book)
    sign = pl.when(variant="site").then(1).otherwise(-1)
    per_day = rows.select((pl.col(*_PENALTIES) * sign).sum() / rows["operating_day"].n_unique())
    kinds = [
        f"{usd(abs(amount))} {'less' if amount > 0 else 'more'} for {kind}"
        for kind, amount in zip(_PENALTIES.values(), per_day.row(0), strict=True)
        if round(amount)
    ]
    if estimate_usd := round(per_day["peak_estimate_usd"][0]):
        answer = replace(answer, beside=f"{answer.beside} {of_likely_peaks(estimate_usd)}")
    if len(kinds) < 2:
        return answer
    return replace(answer, beside=f"{answer.beside} The penalties are {listed(kinds)}.")


def _flexibility(levers: pl.DataFrame) -> Answer:
    together = levers.sort("lever_count").row(-1, named=True)
    is_settled = together["value_basis"] != "planned"
    return _earned(
        "What flexibility earned" if is_settled else "What flexibility should earn",
        [together[f"{kind}gain_usd_per_day"] for kind in ("cash_", "penalties_", "")],
        f"{'At the cleared prices' if is_settled else 'As planned'} with "
        f"{together['combination']}, against none, over "
        f"{count(together['days'], 'day')} from {together['first_day']}.",
        "Stale study" if together["is_stale"] else "",
    )


def _promise(rows: pl.DataFrame) -> Answer:
    """For the shortest notice, and the duration nearest to the two hours of a usual order."""
    question, badge = "What the site can promise", "Stale study" if rows["is_stale"][0] else ""
    if (promises := rows.filter("is_promise")).is_empty():
        detail = "At some hour it keeps no limit below its connection's."
        return Answer(question, "No cut", detail, badge=badge)
    row = promises.sort("notice_minutes", (pl.col("duration_hours") - 2).abs()).row(0, named=True)
    detail = (
        f"For {span(60 * row['duration_hours'])} at {notice(row['notice_minutes'])}, whatever "
        f"hour of {count(row['days'], 'day')} the order starts."
    )
    limit, connection = f"{row['lowest_limit_mw']:g} MW", f"of {row['connection_mw']:g}"
    return Answer(question, limit, detail, connection, badge=badge)


def _growth(sizes: pl.DataFrame) -> Answer:
    question, row = "How much more compute fits", sizes.sort("compute_scale").row(0, named=True)
    badge = "Stale study" if row["is_stale"] else ""
    if not row["fits"]:
        detail = "Today's already breaks the load limit, or falls behind with its work."
        return Answer(question, "None", detail, badge=badge)
    detail = "Fixed load, jobs and hardware together, behind today's connection and equipment."
    return Answer(question, f"{row['compute_scale'] - 1:.0%}", detail, "more", badge=badge)


def _earned(question: str, per_day_usd: list[float], detail: str, badge: str = "") -> Answer:
    """`per_day_usd` is the cash, the penalties and the whole."""
    beside = f"Not cash, a day: {beside_cash(*per_day_usd)}."
    return Answer(question, f"{usd(per_day_usd[0])} a day", detail, "in cash", beside, badge)


def _one_more_mw(marts: SiteMarts) -> Answer:
    prices = marts.rows("daily_shadow_prices")
    usd_per_mw = prices["connection_usd_per_mw"].to_numpy()
    detail = f"The connection's limit had a price on none of {count(len(prices), 'day')}."
    if binding := int((usd_per_mw >= _NOTICEABLE_USD).sum()):
        detail = (
            f"The connection's limit had a price on {binding} of {count(len(prices), 'day')}, "
            f"at most {usd(float(usd_per_mw.max()))}. This holds for a small increase."
        )
    if ordered := int((prices["order_usd_per_mw"] >= _NOTICEABLE_USD).sum()):
        detail += (
            f" On {count(ordered, 'day')} an order or a seasonal limit held the site back instead."
        )
    beside = "As planned: cash and avoided penalties together."
    figure = f"{usd(float(usd_per_mw.mean()))} a day"
    return Answer("What one more MW is worth", figure, detail, beside=beside if binding else "")


def _limits(marts: SiteMarts) -> Answer:
    """A settled day is judged at the meter, and any other by its plan."""
    planned, real = marts.rows("breaches"), marts.rows("realized_breaches")
    question, settled = "Whether the limits held", marts.rows("daily_settlement")
    standing = pl.concat([planned.join(settled, on="operating_day", how="anti"), real])
    if standing.is_empty():
        metered = f"They held at the meter on {count(len(settled), 'settled day')}. "
        in_plans = "They hold in every planned scenario."
        if len(planned):
            days = count(planned["operating_day"].n_unique(), "day")
            in_plans = f"As planned, some scenario broke them on {days}."
        return Answer(question, "No breach", metered * bool(len(settled)) + in_plans)
    worst = standing.sort("worst_excess_mw").row(-1, named=True)
    return Answer(
        question,
        f"{count(standing['operating_day'].n_unique(), 'day')} over",
        f"Breaches: {len(real)} at the meter, {len(planned)} in planned scenarios. "
        f"The worst: {worst['description']} on {worst['operating_day']}.",
        is_alarm=True,
    )
