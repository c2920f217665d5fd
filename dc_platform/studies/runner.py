"""Solves variants on days: each distinct instance once, to a gap that fits what is measured."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from statistics import fmean

from dc_platform.errors import InputError, PlatformError
from dc_platform.optimization import Instance
from dc_platform.site.schema import Solver
from dc_platform.studies.bounds import relaxes
from dc_platform.studies.changes import Changes
from dc_platform.studies.days import Day
from dc_platform.studies.design import Row, Variant
from dc_platform.studies.dispatch import Dispatch
from dc_platform.studies.queue import queue_instance
from dc_platform.studies.solving import Solved, Task, meets
from dc_platform.studies.store import SolveStore, instance_key

GAP_SHARE = 0.01
"""Two variants' mean gaps, added, are at most this share of their mean difference."""
FIRST_GAP_USD_PER_MW = 0.10
LEAST_GAP_USD_PER_MW = 0.005
_TIGHTENED_SHARE = 0.4 * GAP_SHARE  # for each of the two, with room for the difference to move


@dataclass(frozen=True)
class Settings:
    solver: Solver = field(default_factory=Solver)
    gap_usd: float | None = None
    """One gap for every solve, in place of one that follows the differences."""
    scheduler: str | None = None
    on_progress: Callable[[int, int], None] = lambda done, total: None

    def __post_init__(self) -> None:
        if self.gap_usd is not None and not 0 <= self.gap_usd < math.inf:
            raise InputError(f"gap-usd: must be 0 or more, not {self.gap_usd:g}")


@dataclass
class Results:
    figures: dict[date, list[tuple[Variant, Row]]] = field(default_factory=dict)
    """Only days on which every possible variant was solved."""
    failures: dict[date, PlatformError] = field(default_factory=dict)
    impossible: dict[Changes, str] = field(default_factory=dict)
    """Variants that the site cannot have on some day, and why."""
    solved: int = 0
    reused: int = 0
    timed_out: int = 0


@dataclass(frozen=True)
class _Case:
    """A distinct instance, as the first variant and day that give it."""

    name: str
    build: Callable[[], Instance]
    neighbour: str | None = None


def solve_variants(
    days: list[Day], variants: list[Variant], store: SolveStore, settings: Settings
) -> Results:
    return _Runner(store, settings).run(days, variants)


class _Runner:
    def __init__(self, store: SolveStore, settings: Settings) -> None:
        self._store, self._settings, self._results = store, settings, Results()
        self._cases: dict[str, _Case] = {}
        self._keys: dict[Day, dict[Changes, str]] = {}
        self._measures: dict[str, Row] = {}
        self._errors: dict[str, PlatformError] = {}
        self._solved: set[str] = set()
        self._timed_out: set[str] = set()
        self._attempts = 0

    def run(self, days: list[Day], variants: list[Variant]) -> Results:
        results, stated_usd = self._results, self._settings.gap_usd
        load_limit_mw = days[0].load_limit_mw
        if not all(variant.changes.shifts_jobs for variant in variants):
            days = self._with_queues(days)
        for day in days:
            self._find_cases(day, variants)
        variants = [variant for variant in variants if variant.changes not in results.impossible]

        least_usd = LEAST_GAP_USD_PER_MW * load_limit_mw
        first_usd = {v.changes: v.gap_usd or FIRST_GAP_USD_PER_MW * load_limit_mw for v in variants}
        gaps = {
            c: max(g, least_usd) if stated_usd is None else stated_usd for c, g in first_usd.items()
        }
        self._solve_to(gaps)
        while stated_usd is None and (tighter := self._tighter(variants, gaps, least_usd)):
            gaps |= tighter
            self._solve_to(gaps)

        for day in list(self._keys):
            try:
                results.figures[day.day] = [(v, self._figures(day, v)) for v in variants]
            except PlatformError as error:
                results.failures[day.day] = error
        results.solved, results.timed_out = len(self._solved), len(self._timed_out)
        results.reused = len(self._measures.keys() - self._solved)
        return results

    def _with_queues(self, days: list[Day]) -> list[Day]:
        keys = {}
        for day in days:
            instance = queue_instance(day.instance)
            keys[day] = key = instance_key(instance, self._settings.solver.name)
            self._cases[key] = _Case("the job queue", instance.model_copy)
        self._solve(dict.fromkeys(keys.values(), 0.0))
        for day, key in keys.items():
            if key in self._errors:
                self._results.failures[day.day] = self._errors[key]
            else:
                day.queue = self._stored(key).plan
        return [day for day in days if day.day not in self._results.failures]

    def _find_cases(self, day: Day, variants: list[Variant]) -> None:
        """Keeps keys, not instances: a large study's would not fit in memory."""
        keys = self._keys[day] = {}
        for variant in variants:
            changes = variant.changes
            try:
                key = instance_key(changes.apply(day), self._settings.solver.name)
            except InputError as error:
                self._results.impossible.setdefault(changes, str(error))
                continue
            neighbour = keys.get(variant.neighbour) if variant.neighbour else None
            self._cases.setdefault(key, _Case(variant.name, partial(changes.apply, day), neighbour))
            keys[changes] = key

    def _solve_to(self, gaps: dict[Changes, float]) -> None:
        by_key: dict[str, float] = {}
        for keys in self._keys.values():
            for changes, gap_usd in gaps.items():
                by_key[keys[changes]] = min(gap_usd, by_key.get(keys[changes], gap_usd))
        self._solve(by_key)

    def _solve(self, gaps: dict[str, float]) -> None:
        due = [key for key, gap_usd in gaps.items() if self._is_due(key, gap_usd)]
        # Only a neighbour that this study solves may start a solve, never one that is just stored.
        after = {key: n if (n := self._cases[key].neighbour) in gaps else None for key in due}
        total = self._attempts + len(due)
        dispatch = Dispatch(after, lambda key: self._task(key, gaps[key], after[key]))
        self._settings.on_progress(self._attempts, total)
        with closing(dispatch.results(self._settings.scheduler)) as arriving:
            for key, result in arriving:
                self._take(key, result, gaps[key])
                self._attempts += 1
                self._settings.on_progress(self._attempts, total)

    def _is_due(self, key: str, gap_usd: float) -> bool:
        if key in self._errors or key in self._timed_out:
            return False
        if key not in self._measures and (stored := self._store.read(key)):
            self._measures[key] = stored.measures
        return key not in self._measures or not meets(self._measures[key]["gap_usd"], gap_usd)

    def _task(self, key: str, gap_usd: float, neighbour: str | None) -> Task:
        """Starts from its own plan at a wider gap or else its neighbour's, whoever is quicker."""
        instance, solver = self._cases[key].build(), self._settings.solver
        known = [self._stored(key).plan] if key in self._measures else []
        bounds_usd = [plan.bound_usd for plan in known]
        if neighbour in self._measures:
            known.append(self._stored(neighbour).plan)
            if relaxes(self._cases[neighbour].build(), instance):
                bounds_usd.append(known[-1].bound_usd)
        start, bound_usd = next(iter(known), None), min(bounds_usd, default=None)
        return Task(instance, gap_usd, solver.time_limit_seconds, solver.name, start, bound_usd)

    def _take(self, key: str, result: Solved | PlatformError, gap_usd: float) -> None:
        if isinstance(result, PlatformError):
            self._errors[key] = PlatformError(f"{self._cases[key].name}: {result}")
            return
        self._measures[key] = self._store.keep(key, result).measures
        self._solved.add(key)
        if not meets(self._measures[key]["gap_usd"], gap_usd):
            self._timed_out.add(key)

    def _tighter(
        self, variants: list[Variant], gaps: dict[Changes, float], least_usd: float
    ) -> dict[Changes, float]:
        """Smaller gaps for the variants whose differences turned out small."""
        tighter: dict[Changes, float] = {}
        for pair, difference_usd, gap_usd in self._comparisons(variants):
            # A difference within the gap may be none at all, and no gap is 1% of that.
            if GAP_SHARE * difference_usd < gap_usd < difference_usd:
                wanted_usd = max(_TIGHTENED_SHARE * difference_usd, least_usd)
                for changes in pair:
                    if wanted_usd < tighter.get(changes, gaps[changes]):
                        tighter[changes] = wanted_usd
        return tighter

    def _comparisons(
        self, variants: list[Variant]
    ) -> Iterator[tuple[tuple[Changes, Changes], float, float]]:
        """Each compared pair, with its mean difference and its mean gaps added."""
        days = [
            keys for keys in self._keys.values() if self._errors.keys().isdisjoint(keys.values())
        ]
        if not days:
            return

        def mean(changes: Changes, *names: str) -> list[float]:
            return [fmean(self._measures[keys[changes]][name] for keys in days) for name in names]

        names = "operating_value_usd", "depletion_correction_usd", "gap_usd"
        means = {variant.changes: mean(variant.changes, *names) for variant in variants}
        for variant in variants:
            for other in (other for other in variant.compared_with if other in means):
                value, depletion, gap = means[variant.changes]
                other_value, other_depletion, other_gap = means[other]
                difference_usd = abs(value - depletion - other_value + other_depletion)
                yield (variant.changes, other), difference_usd, gap + other_gap

    def _figures(self, day: Day, variant: Variant) -> Row:
        key = self._keys[day][variant.changes]
        if key in self._errors:
            raise self._errors[key]
        if variant.measure is None:
            return self._measures[key]
        more = variant.measure(day, variant.changes.apply(day), self._stored(key).plan)
        return {**self._measures[key], **more}

    def _stored(self, key: str) -> Solved:
        if (stored := self._store.read(key)) is None:
            raise PlatformError("a stored solve was deleted while the study ran; run it again")
        return stored
