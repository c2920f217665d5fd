"""The way in to the solver, which keeps Pyomo out of programs that only read plans."""

import math

from dc_platform.errors import InputError
from dc_platform.optimization.instance import Instance
from dc_platform.optimization.plan import Plan

DEFAULT_GAP_USD_PER_MW = 0.10


def require_solver(name: str) -> None:
    """Raise InputError unless this solver can be used here."""
    if name != "highs":
        raise InputError(f"solver: {name!r} is not available")


def solve(
    instance: Instance,
    *,
    gap_usd: float | None = None,
    time_limit_seconds: float = 60,
    solver: str = "highs",
    start: Plan | None = None,
    known_bound_usd: float | None = None,
) -> Plan:
    """The best plan, to within `gap_usd`."""
    if gap_usd is None:
        gap_usd = DEFAULT_GAP_USD_PER_MW * max(instance.grid.load_limit_mw)
    if not 0 <= gap_usd < math.inf:
        raise InputError(f"gap_usd: must be 0 or more, not {gap_usd}")
    if not time_limit_seconds > 0:
        raise InputError(f"time_limit_seconds: must be more than 0, not {time_limit_seconds}")
    require_solver(solver)
    from dc_platform.optimization.search import search

    return search(instance, gap_usd, time_limit_seconds)
