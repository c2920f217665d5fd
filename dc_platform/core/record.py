"""The meter record: what a plant did in each meter interval of a day."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from dc_platform.core.signals import Conditions, Metered
from dc_platform.days import OperatingDay
from dc_platform.sources.steps import Floats

AS_TOLD_SHARE = 0.95
"""A battery whose readings show this much of what it was told is taken to have done all of it."""


class GeneratorRecord(NamedTuple):
    power_mw: Floats
    hours_run: float
    starts: int
    is_on_at_end: bool


@dataclass(frozen=True)
class MeterRecord:
    """Powers are each interval's mean, and the battery's are positive when it charges."""

    meter: OperatingDay
    fixed_load_mw: Floats
    scaled_load_mw: Floats
    """The fixed load at the clock's speed."""
    dvfs_level: Floats
    job_power_mw: Floats
    done_mwh: dict[str, Floats]
    """By job, at nominal speed."""
    queue_mw: Floats
    cooling_mw: Floats
    solar_mw: Floats
    generators: dict[str, GeneratorRecord]
    charge_mw: Floats
    discharge_mw: Floats
    called_mw: Floats
    call_mw: Floats
    """What the battery gave of that call on its reserves."""
    signalled_mw: Floats
    """What regulation asked for, up and down together."""
    regulation_up_mw: Floats
    """What the battery gave of that."""
    regulation_down_mw: Floats
    job_called_mw: Floats
    shed_mw: Floats
    """What jobs gave of that call."""
    refused_mw: Floats
    """What it could not follow of the rest of its set point."""
    net_load_mw: Floats
    start_mwh: float
    stored_mwh: Floats
    """At each interval's end."""
    found_mwh: float
    """What readings of the charge added to the stored energy; negative for a loss."""

    @classmethod
    def of(
        cls,
        cycles: Sequence[Metered],
        meter: OperatingDay,
        start_mwh: float,
        generators_on: Sequence[str],
    ) -> Self:
        """From all of a day's cycles, and the charge and generators that it began with."""
        count = len(cycles) // len(meter.step_starts)
        by_name = dict(zip(Metered._fields, zip(*cycles, strict=True), strict=True))
        met = Conditions(*np.array([*zip(*by_name["conditions"], strict=True)]))
        up_mw, down_mw = np.array([by_name["regulation_up_mw"], by_name["regulation_down_mw"]])
        steady_mw = by_name["battery_mw"] - down_mw + up_mw
        job_mw = np.array([sum(each.values()) for each in by_name["job_mw"]])
        jobs = {name for each in by_name["done_mwh"] for name in each}

        def means(values: ArrayLike) -> Floats:
            by_cycle = np.asarray(values, dtype=float)
            return step_means(by_cycle, count) if count > 1 else by_cycle

        def generator(name: str) -> GeneratorRecord:
            is_on = np.array([name in generators_on, *(name in c.generator_mw for c in cycles)])
            return GeneratorRecord(
                power_mw=means([each.generator_mw.get(name, 0.0) for each in cycles]),
                hours_run=int(is_on[1:].sum()) * meter.step_hours / count,
                starts=int((is_on[1:] & ~is_on[:-1]).sum()),
                is_on_at_end=bool(is_on[-1]),
            )

        as_they_are = ("scaled_load_mw", "dvfs_level", "solar_mw", "call_mw", "refused_mw")
        served = ("regulation_up_mw", "regulation_down_mw", "shed_mw")
        servers_mw = job_mw + by_name["scaled_load_mw"] + by_name["queue_mw"]
        return cls(
            meter=meter,
            **{name: means(by_name[name]) for name in (*as_they_are, *served)},
            fixed_load_mw=means(met.fixed_load_mw),
            job_power_mw=means(job_mw),
            done_mwh={n: count * means([c.done_mwh.get(n, 0.0) for c in cycles]) for n in jobs},
            queue_mw=means(by_name["queue_mw"]),
            cooling_mw=means(met.cooling_overhead * servers_mw),
            generators={n: generator(n) for n in sorted(set().union(*by_name["generator_mw"]))},
            charge_mw=means(np.maximum(steady_mw, 0) + down_mw),
            discharge_mw=means(np.maximum(-steady_mw, 0) + up_mw),
            called_mw=means(met.called_mw),
            signalled_mw=means(met.regulation_up_mw + met.regulation_down_mw),
            job_called_mw=means(met.job_called_mw),
            net_load_mw=means(by_name["net_load_mw"]),
            start_mwh=start_mwh,
            stored_mwh=np.array(by_name["stored_mwh"][count - 1 :: count]),
            found_mwh=sum(by_name["found_mwh"]),
        )

    @property
    def battery_mw(self) -> Floats:
        return self.charge_mw - self.discharge_mw

    @property
    def undelivered_mw(self) -> Floats:
        regulated_mw = self.regulation_up_mw + self.regulation_down_mw
        short_mw = self.signalled_mw - regulated_mw + self.job_called_mw - self.shed_mw
        return np.asarray(np.abs(self.called_mw - self.call_mw) + short_mw)

    @property
    def generator_mw(self) -> Floats:
        return sum((each.power_mw for each in self.generators.values()), 0 * self.net_load_mw)


def step_means(values: Floats, per_step: int) -> Floats:
    return np.asarray(values.reshape(-1, per_step).mean(axis=1))
