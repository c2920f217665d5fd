"""Solves variants on days: each distinct instance once, to a gap that fits what is measured."""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from dc_platform.errors import InputError, PlatformError
from dc_platform.optimization import Instance, Plan, replay
from dc_platform.site.schema import Solver
from dc_platform.studies.bounds import relaxes
from dc_platform.studies.changes import Changes
from dc_platform.studies.days import Day
from dc_platform.studies.design import Row, Variant
from dc_platform.studies.dispatch import Dispatch
from dc_platform.studies.gaps import first_gaps, tighter_gaps
from dc_platform.studies.queue import queue_instance
from dc_platform.studies.settling import settled
from dc_platform.studies.store import SolveStore, instance_key
from dc_platform.studies.tasks import Task, TaskResult, meets, solve_task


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

    def by_variant(self) -> dict[Changes, list[Row]]:
        """Each variant's figures, a row a day."""
        rows: dict[Changes, dict[date, Row]] = defaultdict(dict)
        for day, solved in self.figures.items():
            for variant, figures in solved:
                rows[variant.changes][day] = figures
        return {changes: list(by_day.values()) for changes, by_day in rows.items()}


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

        gaps = first_gaps(variants, load_limit_mw)
        self._solve_to(gaps if stated_usd is None else dict.fromkeys(gaps, stated_usd))
        self._tabulate(variants)
        while stated_usd is None and (
            tighter := tighter_gaps(variants, results.by_variant(), gaps, load_limit_mw)
        ):
            gaps |= tighter
            self._solve_to(gaps)
            self._tabulate(variants)
        self._settle()  # only now, since a gap is one of the value that was planned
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
        after = {key: self._cases[key].neighbour for key in due}
        total = self._attempts + len(due)
        if due:
            self._settings.on_progress(self._attempts, total)
        dispatch = Dispatch(after, lambda key: partial(solve_task, self._task(key, gaps[key])))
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

    def _task(self, key: str, gap_usd: float) -> Task:
        """Builds on the instance's own plan at a wider gap, if any, and on its neighbour's."""
        instance, solver = self._cases[key].build(), self._settings.solver
        start = self._stored(key).plan if key in self._measures else None
        bounds_usd = [start.bound_usd] if start else []
        if (neighbour := self._cases[key].neighbour) in self._measures:
            nearby = self._stored(neighbour).plan
            if relaxes(self._cases[neighbour].build(), instance):
                bounds_usd.append(nearby.bound_usd)
                start = start and _better(instance, start, nearby)
            start = start or nearby
        bound_usd = min(bounds_usd, default=None)
        return Task(instance, gap_usd, solver.time_limit_seconds, solver.name, start, bound_usd)

    def _take(self, key: str, result: TaskResult | PlatformError, gap_usd: float) -> None:
        if isinstance(result, PlatformError):
            self._errors[key] = PlatformError(f"{self._cases[key].name}: {result}")
            return
        self._measures[key] = self._store.keep(key, result).measures
        self._solved.add(key)
        if not meets(self._measures[key]["gap_usd"], gap_usd):
            self._timed_out.add(key)

    def _tabulate(self, variants: list[Variant]) -> None:
        for day in list(self._keys):
            try:
                self._results.figures[day.day] = [(v, self._figures(day, v)) for v in variants]
            except PlatformError as error:
                self._results.figures.pop(day.day, None)
                self._results.failures[day.day] = error
                del self._keys[day]

    def _settle(self) -> None:
        figures = self._results.figures
        for day, keys in self._keys.items():
            if day.cleared_prices:
                figures[day.day] = [
                    (v, settled(day, v.changes, self._stored(keys[v.changes]).plan, planned))
                    for v, planned in figures[day.day]
                ]

    def _figures(self, day: Day, variant: Variant) -> Row:
        key = self._keys[day][variant.changes]
        if key in self._errors:
            raise self._errors[key]
        if variant.measure is None:
            return self._measures[key]
        return {**self._measures[key], **variant.measure(day, self._stored(key).plan)}

    def _stored(self, key: str) -> TaskResult:
        if (stored := self._store.read(key)) is None:
            raise PlatformError("a stored solve was deleted while the study ran; run it again")
        return stored


def _better(instance: Instance, own: Plan, other: Plan) -> Plan:
    replayed = replay(instance, other)
    gains = replayed.operating_value_usd > own.operating_value_usd and not replayed.violations
    return other if gains else own
