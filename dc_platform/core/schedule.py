"""A plan as it is handed to the site: its set points."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Self

import numpy as np

from dc_platform.core.signals import Servers
from dc_platform.core.trades import DIGITS
from dc_platform.days import OperatingDay
from dc_platform.optimization import Instance, Plan
from dc_platform.optimization.day import job_windows, relative_power
from dc_platform.sources.steps import Floats


@dataclass(frozen=True)
class Replan:
    """A moment at which the day's set points were looked at again."""

    known_at: datetime
    since: datetime
    """When it takes effect: the first edge of the meter's intervals from `known_at` on."""
    reason: str
    replan_id: str | None = None
    """None if the set points stayed as they were."""
    failure: str | None = None


def shed_lowest_first(job_mw: Iterable[float], mw: float) -> tuple[float, ...]:
    """The power of jobs, given from the lowest weight up, once a call has taken so much off."""
    if not mw:
        return tuple(job_mw)
    left = []
    for each_mw in job_mw:
        left.append(max(each_mw - mw, 0.0))
        mw -= each_mw - left[-1]
    return tuple(left)


def shares_after(day: OperatingDay, hour: float) -> Floats:
    """The share of each of a day's steps that comes after an hour."""
    return _shares_after(len(day.step_starts), round(hour / day.step_hours, 9))


@lru_cache(maxsize=256)
def _shares_after(count: int, steps: float) -> Floats:
    shares = (np.arange(1.0, count + 1) - steps).clip(0, 1)
    shares.flags.writeable = False
    return shares


@dataclass(frozen=True)
class JobCaps:
    """A job's power cap in each step of the day. Its release and deadline may cut a step.

    Such a step's work is done before the deadline as far as it fits, so it has two caps.
    """

    release_hour: float
    deadline_hour: float
    on_time_mw: Floats
    late_mw: Floats

    @classmethod
    def by_job(cls, instance: Instance, plan: Plan, first_step: int) -> dict[str, Self]:
        jobs, (opened, on_time, _) = instance.jobs, job_windows(instance)
        power = relative_power(instance, plan.steps.dvfs_level)
        most_mw = np.outer([job.max_rate_mw for job in jobs], power)
        left_mw = np.reshape([plan.job_power_mw[job.name] for job in jobs], most_mw.shape)
        caps_mw = np.zeros((len(jobs), 2, first_step + instance.step_count))
        for part, share in enumerate((on_time, opened - on_time)):
            used_mw = np.minimum(left_mw, most_mw * share)
            caps_mw[:, part, first_step:] = used_mw / np.where(share > 0, share, 1)
            left_mw = left_mw - used_mw
        first_hour = first_step * instance.step_hours
        return {
            job.name: cls(job.release_hour + first_hour, job.deadline_hour + first_hour, *own_mw)
            for job, own_mw in zip(jobs, caps_mw, strict=True)
        }

    def at(self, step: int, hour: float) -> float:
        if hour < self.release_hour - 1e-6:
            return 0.0
        return float((self.on_time_mw if hour < self.deadline_hour - 1e-6 else self.late_mw)[step])

    def means_mw(self, finer: OperatingDay) -> Floats:
        count = len(finer.step_starts) // len(self.late_mw)
        opened, late = (shares_after(finer, h) for h in (self.release_hour, self.deadline_hour))
        return self.on_time_mw.repeat(count) * (opened - late) + self.late_mw.repeat(count) * late

    def cuts(self, day: OperatingDay) -> list[datetime]:
        """The moments within a step at which the cap changes."""
        found = []
        for hour in dict.fromkeys([self.release_hour, self.deadline_hour]):
            at = day.after_hours(hour)
            step, within = divmod(at - day.start, day.step)
            is_within = within and 0 <= step < len(self.late_mw)
            if is_within and abs(self.at(step, hour) - self.at(step, hour - 1e-4)) > 10**-DIGITS:
                found.append(at)
        return found


class Schedule:
    """The set points that are exported and that the controller follows.

    A re-plan has only the day's last steps. Steps and cycles count from the day's start.
    """

    def __init__(self, instance: Instance, plan: Plan, day: OperatingDay, cycles: OperatingDay):
        self.plan, self.first_step = plan, len(day.step_starts) - instance.step_count
        self.jobs = JobCaps.by_job(instance, plan, self.first_step)
        self._per_step, self._cycle_hours = day.step // cycles.step, cycles.step_hours
        self._caps_mw = {name: caps.means_mw(cycles).tolist() for name, caps in self.jobs.items()}

    def servers(self, cycle: int) -> Servers:
        caps_mw = {name: each[cycle] for name, each in self._caps_mw.items()}
        return Servers(self.dvfs_level(cycle), caps_mw)

    def dvfs_level(self, cycle: int) -> float:
        return self.plan.steps.dvfs_level[self._step(cycle)]

    def goes_on(self, cycle: int) -> bool:
        """Whether a cycle is of the same step as the one before, with the same caps on the jobs."""
        same = (each[cycle] == each[cycle - 1] for each in self._caps_mw.values())
        return bool(cycle % self._per_step) and all(same)

    def caps_mw(self, jobs: list[str], cycle: int) -> list[float]:
        """0 for a job that the plan does not have."""
        return [own[cycle] if own else 0.0 for own in map(self._caps_mw.get, jobs)]

    def job_mwh(self, name: str, first: int, end: int) -> float:
        """What a job may draw from one cycle up to another."""
        return self._cycle_hours * float(sum(self._caps_mw.get(name, [])[first:end]))

    def battery_mw(self, cycle: int) -> float:
        steps, step = self.plan.steps, self._step(cycle)
        return steps.charge_mw[step] - steps.discharge_mw[step]

    def solar_mw(self, cycle: int, available_mw: float) -> float:
        steps, step = self.plan.steps, self._step(cycle)
        if not (steps.solar_base_mw and steps.solar_share):
            return available_mw
        return min(steps.solar_base_mw[step] + steps.solar_share[step] * available_mw, available_mw)

    def generator_mw(self, cycle: int) -> dict[str, float]:
        """Of those that run."""
        step = self._step(cycle)
        return {n: run.power_mw[step] for n, run in self.plan.generators.items() if run.on[step]}

    def runs_between(self, generator: str, first_hour: float, end_hour: float) -> bool:
        if (run := self.plan.generators.get(generator)) is None:
            return False
        step_hours = self._per_step * self._cycle_hours
        first, end = int(first_hour / step_hours + 1e-9), int(end_hour / step_hours - 1e-9) + 1
        return any(run.on[max(first - self.first_step, 0) : max(end - self.first_step, 0)])

    def _step(self, cycle: int) -> int:
        return cycle // self._per_step - self.first_step
