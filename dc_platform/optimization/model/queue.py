"""A cluster's queue, as a fluid that can be held back and made up later."""

from math import exp

import numpy as np

from dc_platform.optimization import instance
from dc_platform.optimization.formulas import Amount, View
from dc_platform.optimization.model.component import Builder, Device, Draft, add_up, tidy
from dc_platform.optimization.plan import Array
from dc_platform.optimization.problem import Solution


class Queue(Device):
    """Without stopping jobs, its power falls only as fast as they end."""

    def __init__(self, m: Builder, table: instance.Queue) -> None:
        self._table, dt = table, m.instance.step_hours
        self._step_usd_per_mwh = dt * table.wait_usd_per_mwh_hour
        self._power = m.variable("queue_mw", table.least_mw, table.most_mw)
        self._held = held = m.variable("queue_held_mwh")
        cut_mw = [table.expected_mw[t] - self._power[t] for t in m.steps]
        balances = (held[t] == (held[t - 1] if t else 0) + dt * cut_mw[t] for t in m.steps)
        m.rows("queue_work", balances)
        lasting = exp(-dt / table.stay_hours)
        ending_mw = [(1 - lasting) * (mw - table.idle_mw) for mw in table.expected_mw]
        drains = (
            cut_mw[t] <= lasting * (cut_mw[t - 1] if t else 0) + ending_mw[t]
            for t in m.steps
            if not table.may_stop[t] and table.least_mw[t] < table.expected_mw[t]
        )
        m.rows("queue_drain", drains)

    def scheduled_mw(self, at: View) -> Amount:
        return self._power(at)

    def lowest_mw(self) -> Array:
        return np.array(self._table.least_mw)

    def value_usd(self) -> Amount:
        held = self._held.members
        return -self._step_usd_per_mwh * add_up(held) - self._table.later_usd_per_mwh * held[-1]

    def read(self, solution: Solution, draft: Draft) -> None:
        draft.steps["queue_mw"] = tidy(solution.numbers.of(self._power))
