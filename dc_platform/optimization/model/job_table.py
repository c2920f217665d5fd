"""The jobs as arrays, and the merging of many jobs into a few that are no harder to schedule."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from dc_platform.optimization.day import job_windows
from dc_platform.optimization.formulas import Indices
from dc_platform.optimization.instance import Instance
from dc_platform.optimization.plan import Array


@dataclass(frozen=True)
class JobTable:
    """A row a job. Rates are [job, step], at nominal speed. Prices include all weights."""

    most_mw: Array
    on_time_mw: Array  # the part of `most_mw` that is not late
    late_usd_per_mw: Array  # for the rest of it
    work_mwh: Array
    unfinished_usd_per_mwh: Array
    deferrable_mwh: Array
    deferred_usd_per_mwh: Array

    @classmethod
    def of(cls, instance: Instance) -> Self:
        jobs, penalties = instance.jobs, instance.penalties
        opened, on_time, late_hours = job_windows(instance)
        rates_mw = np.array([job.max_rate_mw for job in jobs])[:, None]
        weights = penalties.job_weight * np.array([job.weight for job in jobs])
        usd_per_mw_hour = weights[:, None] * penalties.tardy_usd_per_mwh_hour * instance.step_hours
        return cls(
            most_mw=rates_mw * opened,
            on_time_mw=rates_mw * np.where(late_hours > 0, on_time, opened),
            late_usd_per_mw=usd_per_mw_hour * late_hours,
            work_mwh=np.array([job.work_mwh for job in jobs]),
            unfinished_usd_per_mwh=weights * penalties.unfinished_usd_per_mwh,
            deferrable_mwh=np.array([job.deferrable_mwh for job in jobs]),
            deferred_usd_per_mwh=np.array([job.deferred_usd_per_mwh for job in jobs]),
        )

    def merged(self, groups: Indices) -> "JobTable":
        """One job for each group, numbered from 0, with its members' sums and lowest prices.

        Any schedule of the members adds up to one of the merged job that costs no more. So a
        bound that is proven for the merged jobs holds for the real ones.
        """
        order = groups.argsort(kind="stable")
        firsts = np.flatnonzero(np.diff(groups[order], prepend=-1))

        def total(amounts: Array) -> Array:
            return np.add.reduceat(amounts[order], firsts)

        def lowest(prices: Array, applies: ArrayLike) -> Array:
            least = np.minimum.reduceat(np.where(applies, prices, np.inf)[order], firsts)
            return np.where(least < np.inf, least, 0.0)

        return JobTable(
            most_mw=total(self.most_mw),
            on_time_mw=total(self.on_time_mw),
            late_usd_per_mw=lowest(self.late_usd_per_mw, self.on_time_mw < self.most_mw),
            work_mwh=total(self.work_mwh),
            unfinished_usd_per_mwh=lowest(self.unfinished_usd_per_mwh, True),
            deferrable_mwh=total(self.deferrable_mwh),
            deferred_usd_per_mwh=lowest(self.deferred_usd_per_mwh, self.deferrable_mwh > 0),
        )
