"""The tables that describe the connection, the computers and the battery."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from dc_platform.site.fields import Efficiency, Location, NonNegative, Positive, Share, Table


class Grid(Table):
    """The connection agreement."""

    load_limit_mw: Positive
    """The most the site may draw."""
    ramp_limit_mw_per_hour: Positive | None = None
    """How fast its draw may change. By default there is no limit."""
    limits_include_deployment: bool = True
    """Whether called services count against the limits, as they do at a meter."""
    export_limit_mw: NonNegative = 0
    """The most the site may feed into the grid."""
    curtailments: Location | None = None
    """Orders and seasonal limits: `start,end,load_limit_mw`; maybe `announced`, `id`, `status`."""
    meter_minutes: Literal[5, 15, 30, 60] | None = None
    """The interval on whose mean the load limit and demand charges apply. By default the step."""


class Compute(Table):
    """The servers and their batch jobs."""

    hardware_limit_mw: Positive
    """The most the servers can draw, fixed load, jobs and queue together."""
    dvfs_levels: list[Positive] = Field([1.0], min_length=1, max_length=64)
    """Clock speeds as shares of nominal, 1.0 among them. `[1.0]` is no DVFS."""
    dvfs_mode: Literal["discrete", "continuous"] = "discrete"
    """One of the levels, or anything between the lowest and the highest."""
    dvfs_sensitive_share: Share = 0.25
    """The share of the fixed load that scales with the clock."""
    dvfs_power: list[Positive] | None = None
    """The measured power at each of `dvfs_levels`, as a share of nominal. By default the level."""
    max_mean_slowdown: Share | None = None
    """The most by which the clock may be below nominal, as a day's mean. By default no limit."""
    response_minutes: NonNegative = 1
    """How long jobs and the clock take to follow the guard."""
    jobs: Location | None = None
    """A file of batch jobs. By default there are none."""

    @field_validator("dvfs_levels")
    @classmethod
    def _nominal_is_a_level(cls, levels: list[float]) -> list[float]:
        if 1.0 not in levels:
            raise ValueError("must include the nominal speed; add 1.0 (levels are shares of it)")
        if len(set(levels)) < len(levels):
            raise ValueError("names a level twice; remove the repeat")
        return levels

    @model_validator(mode="after")
    def _a_curve_in_order(self) -> Self:
        levels, powers = self.dvfs_levels, self.dvfs_power
        if powers is not None:
            if len(powers) != len(levels):
                raise ValueError(
                    f"`dvfs_power` has {len(powers)} values and `dvfs_levels` has {len(levels)}; "
                    "give one for each level"
                )
            powers[:] = [power for _, power in sorted(zip(levels, powers, strict=True))]
        levels.sort()
        if powers is None or powers == levels:
            return self
        if (nominal := powers[levels.index(1.0)]) != 1:
            raise ValueError(
                f"`dvfs_power` is {nominal:g} at level 1; divide it all by {nominal:g}"
            )
        if powers != sorted(powers):
            raise ValueError("`dvfs_power` falls as the level rises; list it as `dvfs_levels` is")
        if self.dvfs_mode == "continuous":
            raise ValueError(
                '`dvfs_power` is measured level by level; set `dvfs_mode = "discrete"`'
            )
        return self


class Battery(Table):
    """The battery behind the meter. Leave the table out if there is none."""

    energy_mwh: Positive
    """Capacity."""
    charge_mw: Positive
    """The highest charging power."""
    discharge_mw: Positive
    """The highest discharging power."""
    charge_efficiency: Efficiency = 0.95
    """The share of charged energy that is stored."""
    discharge_efficiency: Efficiency = 0.95
    """The share of stored energy that is delivered."""
    soc_min: Share = 0.15
    """The lowest state of charge, as a share of capacity."""
    soc_max: Share = 0.9
    """The highest state of charge."""
    soc_initial: Share = 0.6
    """The state of charge at the day's start; with carry-over, at the first day's."""
    soc_terminal: Share | Literal[False] | None = None
    """A floor at the day's end. By default `soc_initial`; `false` for none."""
    soc_order_reserve: Share = 0
    """The charge that is kept for orders. Only an order or the load limit may take it lower."""
    cycle_limit: NonNegative = 1
    """Full cycles a day that are free of wear cost."""
    degradation_usd_per_mwh: NonNegative = 45
    """The wear cost of throughput past the cycle limit."""
    backup_minutes: NonNegative = 0
    """Minutes of fixed load that always stay in the battery, on top of `soc_min`."""
    reserve_hold_minutes: NonNegative = 30
    """Minutes of stored energy behind each reserve offer; by default what the market asks."""
    ramp_hold_minutes: NonNegative = 0
    """The same behind each offer to inject, and minutes of room behind each offer to absorb."""
    offer_rule: Literal["one_direction", "full_range"] | None = None
    """Whether offers may oppose a step's schedule. With `[[services]]`, by default they may."""
    availability: Location | None = None
    """A file of deratings: `start,end,charge_mw,discharge_mw`, and maybe `announced`."""

    @field_validator("soc_terminal", mode="before")
    @classmethod
    def _share_or_false(cls, value: Any) -> Any:
        is_share = type(value) in (int, float) and 0 <= value <= 1
        if not (is_share or value is False or value is None):
            raise ValueError("must be a share from 0 to 1, or false for no floor")
        return float(value) if is_share else value

    @model_validator(mode="after")
    def _states_of_charge_in_order(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError(
                f"`soc_min` ({self.soc_min:g}) must be below `soc_max` ({self.soc_max:g})"
            )
        for key, value in (
            ("soc_initial", self.soc_initial),
            ("soc_terminal", self.final_soc),
            ("soc_order_reserve", self.soc_order_reserve),
        ):
            if value is not None and value > self.soc_max:
                raise ValueError(
                    f"`{key}` ({value:g}) is above `soc_max` ({self.soc_max:g}); lower it"
                )
        return self

    @property
    def final_soc(self) -> float | None:
        """The floor at the day's end, with the default filled in."""
        if self.soc_terminal is False:
            return None
        return self.soc_initial if self.soc_terminal is None else self.soc_terminal
