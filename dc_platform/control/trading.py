"""When a re-plan may leave the day-ahead position, and the prices that it expects if it does."""

import numpy as np

from dc_platform.core.signals import DayView
from dc_platform.optimization import Plan
from dc_platform.optimization.instance import Position
from dc_platform.site import Site
from dc_platform.sources.steps import Floats

SPREAD_USD_PER_MWH = 100
"""The move of the real-time price, against its forecast, that is worth a re-plan."""
# These three were chosen on ERCOT North's odd months of 2023 and 2024; see docs/services.md.
_SPREAD_HALF_LIFE_HOURS = 0.5
_HURDLE_USD_PER_MWH, _HURDLE_SHARE_OF_PRICE = 5.0, 0.1
# More than a price is likely to gain, and less than a limit or an offer is worth.
_HOLDING_USD_PER_MWH = 1000.0


def expected_usd_per_mwh(view: DayView, step: int, hour: float, step_hours: float) -> Floats:
    """For each step from this one, of which the hours from `hour` on are left."""
    forecast = np.array(view.energy_usd_per_mwh[step:])
    middles = step_hours * (step + 0.5 + np.arange(len(forecast)))
    middles[0] = (hour + step_hours * (step + 1)) / 2
    fading = 0.5 ** ((middles - view.spread_hour) / _SPREAD_HALF_LIFE_HOURS)
    return np.asarray(forecast + view.spread_usd_per_mwh * fading)


def position(site: Site, traded: Plan, view: DayView, step: int) -> Position | None:
    """Each MWh off it must promise a gain, for the risk that the price turns out otherwise.

    Without real-time prices there is no such risk, and no position unless the site holds it.
    """
    prices = np.abs(view.energy_usd_per_mwh[step:])
    hurdle = _HURDLE_USD_PER_MWH + _HURDLE_SHARE_OF_PRICE * prices
    if site.operations.real_time == "hold":
        hurdle = np.full(len(prices), _HOLDING_USD_PER_MWH)
    elif not site.prices.energy_real_time:
        return None
    battery_mw = np.subtract(traded.steps.charge_mw, traded.steps.discharge_mw)[step:]
    return Position(battery_mw=battery_mw.tolist(), usd_per_mwh=hurdle.tolist())
