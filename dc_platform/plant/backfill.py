"""A cluster's own scheduler: first come, first served, with EASY backfilling.

A later job may start early if, by its limit, it cannot delay the first in the queue. The scheduler
is given each job's place, nodes and limit, and never its true length.
"""

from array import array
from bisect import bisect_left, bisect_right, insort
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from math import inf

import numpy as np
from numpy.typing import NDArray

from dc_platform.core.queue import Reservation

Spare = list[tuple[float, int]]
"""Moments in order, each with the nodes that jobs which start now may still hold then."""


class Line:
    """The waiting jobs. They are kept by nodes and limit, so that a search meets those that fit."""

    def __init__(self) -> None:
        self.shapes: OrderedDict[int, tuple[int, float]] = OrderedDict()
        """The nodes and limit of each place, in order."""
        self.widths: list[int] = []
        # For each width: its limits, rising, and beside each a heap of places.
        self._by_width: dict[int, tuple[list[float], list[list[int]]]] = {}

    def add(self, place: int, nodes: int, limit_s: float) -> None:
        """At the end. `sort` moves those that belong further ahead."""
        self.shapes[place] = nodes, limit_s
        if nodes not in self._by_width:
            insort(self.widths, nodes)
        limits_s, places = self._by_width.setdefault(nodes, ([], []))
        index = bisect_left(limits_s, limit_s)
        if limit_s not in limits_s[index : index + 1]:
            limits_s.insert(index, limit_s)
            places.insert(index, [])
        heappush(places[index], place)

    def sort(self) -> None:
        self.shapes = OrderedDict(sorted(self.shapes.items()))

    def take(self, place: int) -> int:
        """Removes a job, which is always the first of its shape."""
        nodes, limit_s = self.shapes.pop(place)
        limits_s, places = self._by_width[nodes]
        heappop(places[index := bisect_left(limits_s, limit_s)])
        if not places[index]:
            del limits_s[index], places[index]
        if not places:
            del self._by_width[nodes]
            self.widths.remove(nodes)
        return place

    def first_fitting(self, now: float, spare: Spare) -> int | None:
        """A job must have ended by the first moment at which its nodes are not spare."""
        fitting, wider = list[int](), len(self.widths)
        for until, most in [*spare, (inf, 0)]:
            narrower = min(bisect_right(self.widths, most), wider)
            for nodes in self.widths[narrower:wider] if until > now else ():
                limits_s, places = self._by_width[nodes]
                if count := bisect_right(limits_s, until - now):
                    fitting.append(min(places[:count])[0])
            wider = narrower
        return min(fitting, default=None)


class Busy:
    """The running jobs' nodes, and when their limits will free them."""

    def __init__(self) -> None:
        self.nodes = 0
        self._ends, self._nodes = array("d"), array("q")
        self._freed: NDArray[np.int64] | None = None

    def add(self, end: float, nodes: int) -> None:
        index = bisect_right(self._ends, end)
        self._ends.insert(index, end)
        self._nodes.insert(index, nodes)
        self.nodes, self._freed = self.nodes + nodes, None

    def remove(self, end: float, nodes: int) -> None:
        index = self._nodes.index(nodes, bisect_left(self._ends, end))
        del self._ends[index], self._nodes[index]
        self.nodes, self._freed = self.nodes - nodes, None

    def at(self, moment: float, now: float) -> int:
        ended = bisect_right(self._ends, moment) if moment > now else 0
        return self.nodes - int(self._freed_nodes()[ended - 1]) if ended else self.nodes

    def down_to(self, nodes: int, now: float) -> float:
        """When no more than these will be busy. A job past its limit is given another second."""
        if not 0 <= nodes < self.nodes:
            return inf if nodes < 0 else now
        return max(self._ends[int(self._freed_nodes().searchsorted(self.nodes - nodes))], now + 1)

    def _freed_nodes(self) -> NDArray[np.int64]:
        if self._freed is None:
            self._freed = np.frombuffer(self._nodes, np.int64).cumsum()
        return self._freed


def starts(
    line: Line, busy: Busy, size: int, now: float, reservations: Sequence[Reservation]
) -> Iterator[int]:
    """Takes from the line each job that starts now. The caller adds each to `busy` at once."""
    while True:
        if not line.widths or line.widths[0] > size - busy.nodes:
            return
        place, (nodes, limit_s) = next(iter(line.shapes.items()))
        if (turn := _earliest(nodes, limit_s, busy, size, now, reservations)) > now:
            break
        yield line.take(place)

    bounds = [(now, size), *((max(each.start, now), each.busy_nodes) for each in reservations)]
    if turn < inf:
        then = (each.busy_nodes for each in reservations if each.start <= turn < each.end)
        bounds.append((turn, min([size, *then])))
    spare = sorted(
        (at, most - busy.at(at, now) - nodes * (turn <= at < turn + limit_s)) for at, most in bounds
    )
    while (later := line.first_fitting(now, spare)) is not None:
        nodes, limit_s = line.shapes[later]
        spare = [(at, most - nodes * (at - now < limit_s)) for at, most in spare]
        yield line.take(later)


def _earliest(
    nodes: int,
    limit_s: float,
    busy: Busy,
    size: int,
    now: float,
    reservations: Sequence[Reservation],
) -> float:
    """When a job can start, if the running ones use their whole limits and no other starts."""
    start, before = busy.down_to(size - nodes, now), -inf
    while start > before:
        before = start
        for each in reservations:
            if each.start < start + limit_s and start < each.end:
                fits = busy.down_to(each.busy_nodes - nodes, now)
                if fits > max(start, each.start):
                    start = min(fits, each.end)
    return start
