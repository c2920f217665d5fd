"""Arithmetic on the days that happened, which rules out what no controller could make work."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dc_platform.days import DAY, OperatingDay
from dc_platform.inputs.calendars import load_limit_mw, overlap, standing
from dc_platform.inputs.measured import cooling_overhead
from dc_platform.inputs.peaks import usd_per_mw
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.planning.sections import utility_usd_per_mwh
from dc_platform.runtime.world import World
from dc_platform.site import Site
from dc_platform.sources.files import Window
from dc_platform.sources.steps import Floats

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Record:
    """The settled days, end to end, with a value for each meter interval."""

    site: Site
    meters: list[OperatingDay]
    fixed_mw: Floats
    """The fixed load at nominal speed, with its cooling."""
    idle_mw: Floats
    """That of a queue's nodes, likewise."""
    solar_mw: Floats
    dearest_usd_per_mwh: Floats
    """The most that a MWh less at the meter can save."""
    follows_gap: Mask

    @classmethod
    def of(cls, world: World) -> Self:
        site, meters, columns = world.site, list[OperatingDay](), []
        for day in world.settled_days:
            actuals = world.happened(day)
            meter, measured = actuals.meter, actuals.measured
            nothing = np.zeros(len(meter.step_starts))
            overhead = cooling_overhead(site, measured["temperature"]) if site.cooling else 0.0
            usd_per_mwh = actuals.prices.get("energy", nothing)
            if actuals.real_time is not None:
                usd_per_mwh = np.maximum(usd_per_mwh, actuals.real_time)
            usd_per_mwh = usd_per_mwh + utility_usd_per_mwh(world.calendars.utility, meter)
            usd_per_mwh += (
                np.array(world.calendars.peak_usd_per_mw(meter) or nothing) / meter.step_hours
            )
            for rule, peak in actuals.peaks:
                hours = meter.step_hours * overlap(Window(peak.start, peak.end, 0, 0), meter)
                charged_usd = usd_per_mw(rule, world.calendars.utility, meter)
                usd_per_mwh += (hours > 0) * charged_usd / hours.sum()
            follows_gap = nothing.copy()
            follows_gap[0] = bool(meters) and meters[-1].day != day - DAY
            meters.append(meter)
            columns.append(
                [
                    np.maximum(measured["load"], 0) * (1 + overhead),
                    nothing + (site.queue.idle_mw if site.queue else 0.0) * (1 + overhead),
                    measured.get("solar", nothing),
                    usd_per_mwh + site.tariff.delivery_usd_per_mwh,
                    follows_gap,
                ]
            )
        fixed_mw, idle_mw, solar_mw, usd_per_mwh, follows_gap = np.concatenate(columns, axis=1)
        return cls(site, meters, fixed_mw, idle_mw, solar_mw, usd_per_mwh, follows_gap > 0)

    @property
    def interval_hours(self) -> float:
        return self.meters[0].step_hours

    def limit_mw(self, orders: Sequence[Window]) -> Floats:
        def on(meter: OperatingDay) -> list[float]:
            start, end = meter.start, meter.end
            touching = [each for each in standing(orders) if each.start < end and each.end > start]
            return load_limit_mw(self.site, meter, touching)

        return np.concatenate([on(meter) for meter in self.meters])

    def is_lowered(self, limit_mw: Floats) -> Mask:
        return limit_mw < self.site.grid.load_limit_mw

    def least_over_mw(self, site: Site, limit_mw: Floats, load_factor: float = 1.0) -> Floats:
        """The load less the limit with no job, the slowest clock, and all sun and generators."""
        compute = site.compute
        slowest = min(compute.dvfs_power or compute.dvfs_levels)
        least_mw = load_factor * self.fixed_mw * (1 - compute.dvfs_sensitive_share * (1 - slowest))
        for each in site.generators:
            least_mw -= each.max_mw * (self.is_lowered(limit_mw) if each.only_under_orders else 1)
        return least_mw + load_factor * self.idle_mw - self.solar_mw - limit_mw

    def strain(self, site: Site, over_mw: Floats) -> Floats:
        """The share of the battery's power or energy that is needed. Above 1, the limit breaks.

        The battery starts full, and charges into all the room that the limit leaves.
        """
        needed_mw = np.maximum(over_mw - TOLERANCE, 0)
        if (battery := site.battery) is None:
            return np.where(needed_mw > 0, 1 + needed_mw, 0.0)
        usable_mwh = battery.energy_mwh * (battery.soc_max - battery.soc_min)
        charged_mw = np.clip(-over_mw, 0, battery.charge_mw) * battery.charge_efficiency
        taken_mwh = self.interval_hours * (needed_mw / battery.discharge_efficiency - charged_mw)
        so_far_mwh = np.cumsum(taken_mwh - usable_mwh * self.follows_gap)
        lacks_mwh = so_far_mwh - np.minimum.accumulate(np.minimum(so_far_mwh, 0))
        return np.asarray(np.maximum(lacks_mwh / usable_mwh, needed_mw / battery.discharge_mw))

    def hardest_days(self, values: Floats) -> list[date]:
        """By their highest value, from the highest down."""
        highest = np.array([each.max() for each in self._by_day(values)])
        return [self.meters[n].day for n in np.argsort(-highest, kind="stable")]

    def daily_mwh(self, power_mw: Floats) -> Floats:
        return self.interval_hours * np.array([each.sum() for each in self._by_day(power_mw)])

    def _by_day(self, values: Floats) -> list[Floats]:
        return np.split(values, np.cumsum([len(meter.step_starts) for meter in self.meters])[:-1])
