"""The work that can be scheduled."""

from itertools import pairwise

import numpy as np

from dc_platform.optimization.day import relative_power
from dc_platform.optimization.formulas import Amount, Term, Total, View
from dc_platform.optimization.model.component import Builder, Device, Draft, add_up, tidy
from dc_platform.optimization.model.compute import Compute
from dc_platform.optimization.model.job_table import JobTable
from dc_platform.optimization.model.power_curve import WorkByLevel
from dc_platform.optimization.plan import TOLERANCE, Array
from dc_platform.optimization.problem import Optimum, ScaledLimit, Solution


class Jobs(Device):
    """Eq. (8, 13, 16, 17). A work rate is in MW at nominal speed, and is limited by the level."""

    def __init__(self, m: Builder, compute: Compute, table: JobTable) -> None:
        self._instance, self._compute, self.table = m.instance, compute, table
        count, levels = len(table.work_mwh), compute.levels
        self._runs = jobs, steps = np.nonzero(table.most_mw)  # the job and step of each rate
        most_mw = table.most_mw[self._runs]
        self._rate = m.variable("work_rate_mw", 0, most_mw * levels[-1], count=len(jobs))
        if len(levels) > 1:
            m.scaled_limits.append(
                ScaledLimit("job_rate", self._rate, most_mw, compute.level, steps)
            )
        curve = compute.curve
        self.by_level = WorkByLevel(m, curve, self._rate, table.most_mw) if curve else None
        if self.by_level:
            self._power_mw = self.by_level.power_mw
        else:
            ratio = compute.lowest_power / levels[0]
            self._power_mw = Total(self._rate, steps.tolist(), len(m.steps), ratio)
        self._late = self._add_lateness(m)
        self._unfinished = m.variable("unfinished_mwh", count=count)
        self._deferred = m.variable("deferred_mwh", 0, table.deferrable_mwh, count=count)
        spans = pairwise(jobs.searchsorted(range(count + 1)).tolist())
        done_mwh = (m.instance.step_hours * add_up(self._rate.members[a:b]) for a, b in spans)
        parts = done_mwh, self._unfinished.members, self._deferred.members, table.work_mwh.tolist()
        balances = (
            done + left + kept == work for done, left, kept, work in zip(*parts, strict=True)
        )
        self._work_rows = m.rows("job_work", balances)

    def _add_lateness(self, m: Builder) -> list[Term]:
        """For each rate, its late part. Where a deadline cuts a step, that is what does not fit."""
        fits_mw, late = self.table.on_time_mw[self._runs], list(self._rate.members)
        cut = np.flatnonzero((fits_mw > 0) & (fits_mw < self.table.most_mw[self._runs])).tolist()
        rows = []
        for n, late_mw in zip(cut, m.variable("late_mw", count=len(cut)).members, strict=True):
            level = self._compute.level[self._runs[1][n]]
            rows.append(self._rate[n] <= float(fits_mw[n]) * level + late_mw)
            late[n] = late_mw
        m.rows("job_lateness", rows, seldom_bind=True)
        return late

    def scheduled_mw(self, at: View) -> Amount:
        return self._power_mw(at)

    def value_usd(self) -> Amount:
        """The jobs' terms of (19a), and the price of work left for a later day."""
        table = self.table
        priced = (
            (table.late_usd_per_mw[self._runs], self._late),
            (table.unfinished_usd_per_mwh, self._unfinished.members),
            (table.deferred_usd_per_mwh, self._deferred.members),
        )
        return -add_up(
            price * amount
            for prices, amounts in priced
            for price, amount in zip(prices.tolist(), amounts, strict=True)
            if price
        )

    def traits(self, optimum: Optimum) -> Array:
        """A row a job. Merging jobs whose rows are equal would not raise this optimum.

        Such jobs put the same price on one more MWh of work, and pay the same prices for whatever
        they do late or defer. The optimum's duals then also fit the merged program.
        """
        table, of = self.table, optimum.numbers.of
        late_mw = self._rates_mw(of(self._rate)) - table.on_time_mw * of(self._compute.level)
        paid_usd = np.where(late_mw > 0.01 * TOLERANCE, table.late_usd_per_mw, 0)
        kept_usd = np.where(of(self._deferred) > 0, table.deferred_usd_per_mwh, 0)
        return np.column_stack([optimum.duals(self._work_rows), paid_usd, kept_usd])

    def _rates_mw(self, by_run: Array) -> Array:
        rates_mw = np.zeros(self.table.most_mw.shape)
        rates_mw[self._runs] = by_run
        return rates_mw

    def read(self, solution: Solution, draft: Draft) -> None:
        level = self._compute.planned_level(solution)
        power_mw = self._rates_mw(solution.numbers.of(self._rate))
        power_mw *= relative_power(self._instance, level) / level
        names = (job.name for job in self._instance.jobs)
        draft.fields["job_power_mw"] = dict(zip(names, map(tidy, power_mw), strict=True))
