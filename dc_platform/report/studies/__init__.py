"""A section for each study that has been run, drawn like the figures of the method's paper."""

import polars as pl

from dc_platform.report.data import SiteMarts
from dc_platform.report.studies import flexibility, interconnection, robustness, sizing
from dc_platform.report.style import Section
from dc_platform.wording import count, usd

_STUDIES = {
    "battery_sizing": ("Which battery to buy", sizing.charts),
    "interconnection_study": ("Which limit to negotiate", interconnection.charts),
    "lever_study": ("What each lever is worth", flexibility.lever_charts),
    "dvfs_study": ("What slower and faster clocks are worth", flexibility.dvfs_charts),
    "workload_study": ("How much load and work fit", flexibility.workload_charts),
    "robustness_study": ("How many scenarios are enough", robustness.charts),
}


def study_sections(marts: SiteMarts) -> list[Section]:
    """Each study's latest run."""
    return [
        Section(f"Study: {title}", draw(rows), _scope(rows))
        for mart, (title, draw) in _STUDIES.items()
        if len(rows := marts.latest(mart))
    ]


def _scope(rows: pl.DataFrame) -> str:
    run = rows.sort("solver_gap_usd_per_day").row(-1, named=True)
    return (
        f"Means over {count(run['days'], 'day')}, {run['first_day']} to {run['last_day']}, on "
        f"{run['price_basis']} prices. Bands and whiskers are one standard deviation over days. "
        f"Solver gap: at most {usd(run['solver_gap_usd_per_day'])} a day. {run['notes'] or ''}"
    )
