"""A day's decisions, with their value, its proof and the prices of the limits."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer

Array = NDArray[np.float64]
Limit = Literal["load", "ramp", "hardware"]

TOLERANCE = 1e-5  # MW or MWh: less than this past a limit is a solver's rounding


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Steps(_Frozen):
    """Set points and offers, a value a step."""

    dvfs_level: list[float]
    battery_mode: list[Literal["charge", "discharge"]]
    charge_mw: list[float]
    discharge_mw: list[float]
    reserve_mw: list[float]
    ramp_inject_mw: list[float]
    ramp_absorb_mw: list[float]
    # None, and left out of the JSON, for a part that the site lacks.
    cooling_mw: list[float] | None = None  # the scenarios' mean
    solar_mw: list[float] | None = None  # likewise
    solar_base_mw: list[float] | None = None  # output is the base and a share of what is available
    solar_share: list[float] | None = None
    generator_mw: list[float] | None = None
    queue_mw: list[float] | None = None

    @model_serializer(mode="wrap")
    def _only_what_the_site_has(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: values for name, values in serialize(self).items() if values is not None}


class GeneratorSteps(_Frozen):
    """One generator's set points, a value a step."""

    on: list[bool]
    power_mw: list[float]


class ShadowPrices(_Frozen):
    """The gain from one more unit of a limit in a step, with levels and modes as planned."""

    load_limit_usd_per_mw: list[float]
    ramp_up_usd_per_mw_per_hour: list[float]
    ramp_down_usd_per_mw_per_hour: list[float]
    hardware_limit_usd_per_mw: list[float]


class Breach(_Frozen):
    """A limit that some scenario exceeds in a step."""

    limit: Limit
    step: int
    worst_excess_mw: float


class Plan(_Frozen):
    """One plan for all scenarios. No plan is worth more than `bound_usd`."""

    status: Literal["optimal", "time_limit"]
    operating_value_usd: float
    bound_usd: float
    gap_usd: float
    solve_seconds: float
    steps: Steps
    job_power_mw: dict[str, list[float]]
    shadow_prices: ShadowPrices
    breaches: list[Breach]
    warnings: list[str] = []
    # Steps that offer from an empty or full battery by design, as a hold time of 0 allows.
    unheld_offer_steps: list[int] = []
    generators: dict[str, GeneratorSteps] = {}
    # Of the instance's `services`, by name: what the battery offers, and what jobs do.
    offers_mw: dict[str, list[float]] = {}
    job_offers_mw: dict[str, list[float]] = {}


def list_breaches(worst_excess_mw: dict[Limit, Array]) -> list[Breach]:
    """The steps where each limit's excess, a value a step, is more than rounding."""
    return [
        Breach(limit=limit, step=int(step), worst_excess_mw=float(excess_mw[step]))
        for limit, excess_mw in worst_excess_mw.items()
        for step in np.flatnonzero(excess_mw > TOLERANCE)
    ]
