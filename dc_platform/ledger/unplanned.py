"""The peaks of days without a plan, which the bill counts all the same."""

import numpy as np

from dc_platform.core.state import ALL_HOURS, State, highest
from dc_platform.days import OperatingDay
from dc_platform.sources.steps import Floats
from dc_platform.sources.tariffs import UtilityTariff

Unplanned = list[tuple[OperatingDay, Floats]]
"""Days in order, each with its net load as far as that is known."""


def with_unplanned(state: State, days: Unplanned, utility: UtilityTariff | None) -> State:
    """The state, with the peaks that these later days add to their months."""
    for day, net_mw in days:
        charges = utility.demand_charges(day) if utility else []
        covered = {ALL_HOURS: net_mw} | {each.name: net_mw[each.applies] for each in charges}
        found_mw = {n: float(np.nanmax(mw)) for n, mw in covered.items() if not np.isnan(mw).all()}
        lasting = state.lasting_until(day.day)
        state = state.changed(
            day=day.day,
            generator_hours=lasting.generator_hours,
            month_peaks_mw=highest(lasting.month_peaks_mw, found_mw),
            awaited_peaks_mw=lasting.awaited_peaks_mw,
            earlier_peaks_mw=lasting.earlier_peaks_mw,
            earlier_awaited_mw=lasting.earlier_awaited_mw,
        )
    return state
