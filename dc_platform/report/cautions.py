"""What a reader must know before trusting the figures."""

from collections.abc import Iterator

import polars as pl

from dc_platform.days import describe_days
from dc_platform.inputs.advice import riskless_trading
from dc_platform.report.data import SiteMarts
from dc_platform.site import Site
from dc_platform.wording import count, listed, sentence

_SHOWN = 4
_NEGLIGIBLE_MWH = 0.001
_CARRIED_SUFFIX = r" \((overdue|from \d{4}-\d\d-\d\d)\)$"


def cautions(marts: SiteMarts, site: Site, studies: dict[str, pl.DataFrame]) -> list[str]:
    """`studies` has the rows of each study's latest run."""
    daily = marts.rows("daily_value_added")
    days = {
        "The latest run failed for": marts.rows("failed_days"),
        "The solver stopped at its time limit on": daily.filter(status="time_limit"),
    }
    return [
        *_undone_work(marts),
        *_stale_plans(daily),
        *_legacy_figures(daily, marts.rows("daily_settlement")),
        *(f"{text} {_days(rows)}." for text, rows in days.items() if len(rows)),
        *map(sentence, riskless_trading(site)),
        *_stale_studies(studies),
        *_mixed_labels(daily, studies),
    ]


def sample_badge(daily: pl.DataFrame, studies: dict[str, pl.DataFrame]) -> str | None:
    """By the labels that the results were made with, whatever the site file says now."""
    labels = {label for rows in (daily, *studies.values()) for label in rows["is_sample_data"]}
    if True not in labels:
        return None
    return "Partly generated sample data" if False in labels else "Generated sample data"


def _undone_work(marts: SiteMarts) -> Iterator[str]:
    """A backlog that the next plan took over is counted there, not once for each day.

    What a plan feared does not count on a day that was settled with all its work done.
    """
    carries = pl.col("settings").str.json_path_match("$.operations.carry_over") == "true"
    continues = carries & (pl.col("start_basis") != "site_file")
    plans = (
        marts.rows("plan_history")
        .filter("is_current")
        .sort("operating_day")
        .select("operating_day", is_dropped=~(carries & continues.shift(-1)), carries=carries)
    )
    settled = marts.rows("ledger").filter(book="realized", variant="site")
    done = settled.filter(pl.col("backlog_end_mwh") + pl.col("cancelled_mwh") < _NEGLIGIBLE_MWH)
    undone = (
        marts.rows("job_outcomes")
        .filter(pl.col("unfinished_mwh") >= _NEGLIGIBLE_MWH)
        .join(plans, on="operating_day")
        .join(done, on="operating_day", how="anti")
        .with_columns(pl.col("job").str.replace(_CARRIED_SUFFIX, ""))
    )
    if len(dropped := undone.filter("is_dropped")):
        yield f"Work was dropped on {_days(dropped)}: {_by_job(dropped)}, as planned."
    # Only the last plan of a chain has no next one to decide.
    if len(waiting := undone.filter(pl.col("is_dropped").is_null())):
        yield (
            f"Overdue work is still undone at the end of {_days(waiting)}: {_by_job(waiting)}, "
            "as planned."
        )


def _by_job(rows: pl.DataFrame) -> str:
    jobs = rows.group_by("job").agg(mwh=pl.col("unfinished_mwh").sum())
    jobs = jobs.sort("mwh", "job", descending=[True, False])
    named = [f"{_mwh(mwh)} of {job}" for job, mwh in jobs.head(_SHOWN).iter_rows()]
    if len(rest := jobs.slice(_SHOWN)):
        named.append(f"{_mwh(float(rest['mwh'].sum()))} of {count(len(rest), 'more job')}")
    return listed(named)


def _mwh(amount: float) -> str:
    return f"{amount:,.1f} MWh" if amount >= 1 else f"{amount:.2g} MWh"


def _stale_plans(daily: pl.DataFrame) -> Iterator[str]:
    """The latest days first, as those may still be carried out."""
    stale = daily.filter("is_stale").sort("operating_day", descending=True)
    by_reason = stale.partition_by("stale_reason")
    for rows in by_reason[:_SHOWN]:
        yield f"Stale plans, as {rows['stale_reason'][0]}: {_days(rows)}."
    if rest := by_reason[_SHOWN:]:
        yield f"More stale plans (see marts.daily_value_added): {_days(pl.concat(rest))}."


def _legacy_figures(*tables: pl.DataFrame) -> Iterator[str]:
    if len(
        legacy := pl.concat(rows.filter("is_legacy").select("operating_day") for rows in tables)
    ):
        yield (
            f"The figures of {_days(legacy)} are as an earlier release computed them, and may "
            "count stored energy or undone work twice. The next run books them again."
        )


def _stale_studies(studies: dict[str, pl.DataFrame]) -> Iterator[str]:
    by_reason: dict[str, list[str]] = {}
    for name, rows in studies.items():
        if reason := rows["stale_reason"][0]:
            by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        if len(names) == 1:
            yield f"The {names[0]} study is stale: {reason}. Run it again."
        else:
            yield f"The {listed(names)} studies are stale. For each, {reason}. Run them again."


def _mixed_labels(daily: pl.DataFrame, studies: dict[str, pl.DataFrame]) -> Iterator[str]:
    if all(rows["is_sample_data"].all() for rows in (daily, *studies.values())):
        return
    generated = [f"the {name} study" for name, rows in studies.items() if rows["is_sample_data"][0]]
    if len(plans := daily.filter("is_sample_data")):
        generated.insert(0, f"the plans of {_days(plans)}")
    if generated:
        yield f"This page mixes real data with generated sample data, behind {listed(generated)}."


def _days(rows: pl.DataFrame) -> str:
    return describe_days(rows["operating_day"])
