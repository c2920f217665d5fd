"""Pays the plans that a study made on forecast prices at the prices that cleared."""

from dataclasses import replace

from dc_platform.optimization import Plan
from dc_platform.optimization.offers import with_prices
from dc_platform.studies.changes import Changes
from dc_platform.studies.days import Day
from dc_platform.studies.design import Row
from dc_platform.studies.measures import measure_plan
from dc_platform.studies.queue import rejoin_jobs

_MONEY = (
    "operating_value_usd",
    "services_usd",
    "bills_usd",
    "penalties_usd",
    "depletion_correction_usd",
)


def settled(day: Day, changes: Changes, plan: Plan, planned: Row) -> Row:
    """A variant's `planned` figures, with the money that the same set points and offers make."""
    instance = replace(changes, shifts_jobs=True).apply(day)
    instance = with_prices(instance, day.cleared_prices or {})
    figures = measure_plan(instance, plan if changes.shifts_jobs else rejoin_jobs(instance, plan))
    return {
        **planned,
        **{name: figures[name] for name in _MONEY},
        "planned_value_usd": planned["operating_value_usd"] - planned["depletion_correction_usd"],
    }
