"""One linear program over many days that share only their peaks, solved day by day.

A day's value is concave in the peaks, so each solve gives a plane that lies above it (a Benders
cut). A small program over those planes proposes the next peaks, until no day contradicts it.
"""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from dc_platform.errors import SolveError
from dc_platform.optimization.formulas import Formula, Symbols, Variable
from dc_platform.optimization.plan import Array
from dc_platform.optimization.problem import Problem
from dc_platform.optimization.search.program import set_options
from dc_platform.optimization.search.relaxation import Relaxation

_TIE_BREAK = 1e-5  # of the charge: among equally good peaks, the lowest wins
_FIRST_REACH = 0.04  # of the highest load: how far below it the first proposals may go
_MOST_ROUNDS = 500
_ROUNDING_USD = 1e-5
_ROUNDING_MW = 1e-7
_OUT_OF_SCALE = "the month's peak was not found; look for figures out of scale with the rest"


@dataclass(frozen=True)
class PeakDay:
    """A problem with one scenario, in which the peaks cost nothing."""

    problem: Problem
    load_mw: Formula
    steps: list[list[int]]  # the steps that each peak covers
    count: int  # of the days that it stands for


class _Day:
    """A day's relaxation, under peaks that it may pass only at more than they cost to raise."""

    def __init__(self, day: PeakDay, usd_per_mw: Array) -> None:
        self._relaxation, self._load_mw, self._steps = (
            Relaxation(day.problem),
            day.load_mw,
            day.steps,
        )
        self._fines_usd = 2 * usd_per_mw / day.count
        self._rows: list[list[int]] = []
        self.free_value_usd, values = self._solve()
        load_mw = self._relaxation.numbers(values).everywhere(day.load_mw)[:, 0]
        self.free_peaks_mw = np.array([load_mw[each].max(initial=0) for each in day.steps])

    def value_at(self, peaks_mw: Array) -> tuple[float, Array]:
        """The day's value, and its gain from one more MW of each peak."""
        if (peaks_mw >= self.free_peaks_mw - _ROUNDING_MW).all():
            return self.free_value_usd, np.zeros(len(peaks_mw))
        if not self._rows:
            self._add_peaks()
        program = self._relaxation.program
        program.set_bounds(self._columns, peaks_mw, peaks_mw)
        value_usd, _ = self._solve()
        duals = program.duals()
        return value_usd, np.array([duals[rows].sum() for rows in self._rows])

    def _solve(self) -> tuple[float, Array]:
        value_usd, values = self._relaxation.solve_fully()
        if value_usd == -math.inf:
            raise SolveError(_OUT_OF_SCALE)
        return value_usd, values

    def _add_peaks(self) -> None:
        relaxation, program = self._relaxation, self._relaxation.program
        peak_mw, over_mw = (Variable.new(len(self._steps)) for _ in range(2))
        program.add_variables([*peak_mw.members, *over_mw.members])
        self._columns = relaxation.columns(peak_mw)
        gains = np.pad(program.gains, (0, len(program.variables) - len(program.gains)))
        gains[relaxation.columns(over_mw)] = -self._fines_usd
        program.set_gains(gains)
        each_step = Symbols.each_step(relaxation.problem.step_count)
        for k, steps in enumerate(self._steps):
            allowed_mw = peak_mw[k] + over_mw[k]
            loads_mw = (self._load_mw(each_step[t]) for t in steps)
            rows = [load_mw - allowed_mw <= 0 for load_mw in loads_mw]
            self._rows.append(program.add_rows(rows))


def lowest_best_peaks_mw(days: list[PeakDay], usd_per_mw: Array, paid_mw: Array) -> list[float]:
    """Each peak has a price for each MW above what is paid already."""
    usd_per_mw = usd_per_mw + _TIE_BREAK * np.maximum(usd_per_mw, 100)
    solved, counts = [_Day(day, usd_per_mw) for day in days], [day.count for day in days]
    best_mw = _propose_until_agreed(solved, counts, usd_per_mw, paid_mw)
    peaks_mw: list[float] = np.maximum(best_mw.round(7), paid_mw).tolist()
    return peaks_mw


def _propose_until_agreed(
    days: list[_Day], counts: list[int], usd_per_mw: Array, paid_mw: Array
) -> Array:
    """The master's columns are the peaks, then each day's loss against its value with no peak."""
    count = len(paid_mw)
    highest_mw = np.max([paid_mw, *(day.free_peaks_mw for day in days)], axis=0)
    master: Any = highspy.Highs()
    master.silent()
    set_options(master, {"threads": 0})  # HiGHS refuses a count other than the first one used
    columns = np.arange(count + len(days), dtype=np.int32)
    master.addVars(len(columns), np.zeros(len(columns)), np.full(len(columns), math.inf))
    master.changeColsCost(len(columns), columns, np.append(usd_per_mw, counts))
    # Far below the answer every day would break many rows, so proposals come down from above.
    reach_mw = _FIRST_REACH * highest_mw
    for _ in range(_MOST_ROUNDS):
        lowest_mw = np.maximum(highest_mw - reach_mw, paid_mw)
        master.changeColsBounds(count, columns[:count], lowest_mw, np.full(count, math.inf))
        master.run()
        if master.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        peaks_mw, losses_usd = np.split(np.array(master.getSolution().col_value), [count])
        is_agreed = True
        for index, day in enumerate(days):
            value_usd, gains = day.value_at(peaks_mw)
            loss_usd = day.free_value_usd - value_usd
            if loss_usd > losses_usd[index] + _ROUNDING_USD + 1e-9 * abs(value_usd):
                used = columns[[*range(count), count + index]]
                least_usd = loss_usd + gains @ peaks_mw
                master.addRow(least_usd, math.inf, len(used), used, np.append(gains, 1))
                is_agreed = False
        is_held = (peaks_mw < lowest_mw + _ROUNDING_MW) & (lowest_mw > paid_mw)
        if is_agreed and not is_held.any():
            return peaks_mw
        reach_mw = np.where(is_held & is_agreed, 2 * reach_mw, reach_mw)
    raise SolveError(_OUT_OF_SCALE)
