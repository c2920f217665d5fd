"""A section for each study that has been run, drawn like the figures of the method's paper."""

from dataclasses import replace

import polars as pl

from dc_platform.report.data import SiteMarts
from dc_platform.report.studies import (
    connection,
    flexibility,
    interconnection,
    promise,
    robustness,
    sizing,
)
from dc_platform.report.style import Section
from dc_platform.wording import count, settled_on, usd

_STUDIES = {
    "sizing": ("battery_sizing", "Which battery to buy", sizing.charts),
    "interconnection": (
        "interconnection_study",
        "Which limit to negotiate",
        interconnection.charts,
    ),
    "levers": ("lever_study", "What each lever is worth", flexibility.lever_charts),
    "dvfs": ("dvfs_study", "What slower and faster clocks are worth", flexibility.dvfs_charts),
    "workload": ("workload_study", "How much load and work fit", flexibility.workload_charts),
    "robustness": ("robustness_study", "How many scenarios are enough", robustness.charts),
}
# These have no means over days, and draw their own sections from several marts.
_SIMULATED = {
    "promise": ("promise_study", promise.sections),
    "connection": ("connection_study", connection.sections),
}


def latest_studies(marts: SiteMarts) -> dict[str, pl.DataFrame]:
    """The summary of each study's latest run."""
    summaries = {name: each[0] for name, each in _SIMULATED.items()}
    summaries |= {name: each[0] for name, each in _STUDIES.items()}
    return {name: rows for name, mart in summaries.items() if len(rows := marts.latest(mart))}


def study_sections(marts: SiteMarts, studies: dict[str, pl.DataFrame]) -> list[Section]:
    sections = []
    for name, rows in studies.items():
        caution = f"Stale: {reason}." if (reason := rows["stale_reason"][0]) else ""
        if name in _SIMULATED:
            sections += [
                replace(each, caution=caution) for each in _SIMULATED[name][1](marts, rows)
            ]
        else:
            _, title, draw = _STUDIES[name]
            sections.append(Section(f"Study: {title}", draw(rows), _scope(rows), caution))
    return sections


def _scope(rows: pl.DataFrame) -> str:
    run = rows.sort("solver_gap_usd_per_day").row(-1, named=True)
    return (
        f"Means over {count(run['days'], 'day')}, {run['first_day']} to {run['last_day']}, "
        f"on {run['price_basis']} prices{' and sample data' * run['is_sample_data']}"
        f"{settled_on(run['value_basis'])}. "
        "Values and gains count penalties unless marked as cash. "
        "Bands and whiskers are one standard deviation over days. "
        f"Solver gap: at most {usd(run['solver_gap_usd_per_day'])} a day. {run['notes'] or ''}"
    )
