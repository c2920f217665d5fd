"""Runs simulations on the studies' workers, and stores each result so that a study resumes."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any, TypeVar, get_type_hints

from pydantic import BaseModel

from dc_platform.errors import PlatformError
from dc_platform.runtime.simulation import Midnight, SimulatedDay, Simulation
from dc_platform.runtime.world import World
from dc_platform.studies.dispatch import Dispatch
from dc_platform.studies.runner import Settings
from dc_platform.studies.store import SolveStore, content_key

# A chain is stored in stretches, so an interruption loses no more than one.
_STRETCH_DAYS = 10
_Question = TypeVar("_Question", bound=BaseModel)
_Answer = TypeVar("_Answer", bound=BaseModel)
_Found = TypeVar("_Found")
Search = Generator[list[World], list[list[SimulatedDay]], _Found]
"""Yields the worlds whose chains it needs next, is sent those, and returns what it found."""


class _Stretch(BaseModel, frozen=True):
    days: tuple[date, ...]
    before: Midnight | None


class _Ran(BaseModel, frozen=True):
    days: list[SimulatedDay]


@dataclass
class Simulator:
    """A call raises the first error of any simulation, once the others have been stored."""

    store: SolveStore
    settings: Settings
    simulated: int = 0
    reused: int = 0

    def chains(self, worlds: Sequence[World]) -> list[list[SimulatedDay]]:
        """Each world through all its days, side by side."""
        stretches: dict[str, tuple[World, tuple[date, ...]]] = {}
        after: dict[str, str | None] = {}
        chains: list[list[str]] = []
        for world in worlds:
            keys: list[str] = []
            chains.append(keys)
            for first in range(0, len(world.days), _STRETCH_DAYS):
                days = world.days[first : first + _STRETCH_DAYS]
                key = content_key("chain", world.key, str(days[-1]))
                stretches[key], after[key] = (world, days), keys[-1] if keys else None
                keys.append(key)

        def call(key: str, found: Mapping[str, _Ran]) -> Callable[[], _Ran]:
            world, days = stretches[key]
            before = found[earlier].days[-1].after if (earlier := after[key]) else None
            return partial(_run_stretch, world, _Stretch(days=days, before=before))

        # Earliest stretches first, so that no chain is left to run alone at the end.
        in_turn = dict(sorted(after.items(), key=lambda each: stretches[each[0]][1]))
        found = self._results(in_turn, call, _Ran)
        return [[day for key in keys for day in found[key].days] for keys in chains]

    def together(self, *searches: Search[Any]) -> list[Any]:
        """What each search found. A chain keeps one core busy, so theirs run side by side."""
        found: dict[int, Any] = {}
        replies: dict[int, Any] = dict.fromkeys(range(len(searches)))
        while replies:
            wanted = {}
            for number, reply in replies.items():
                try:
                    wanted[number] = searches[number].send(reply)
                except StopIteration as end:
                    found[number] = end.value
            chains = iter(self.chains([world for worlds in wanted.values() for world in worlds]))
            replies = {number: [next(chains) for _ in worlds] for number, worlds in wanted.items()}
        return [found[number] for number in range(len(searches))]

    def answers(
        self,
        function: Callable[[World, _Question], _Answer],
        cases: Sequence[tuple[World, _Question]],
    ) -> list[_Answer]:
        """`function` stands at a module's top level, and depends on its arguments alone."""
        name = f"{function.__module__}.{function.__qualname__}"
        keys = [content_key(name, world.key, asked.model_dump_json()) for world, asked in cases]
        by_key = dict(zip(keys, cases, strict=True))
        found = self._results(
            dict.fromkeys(keys),
            lambda key, _: partial(function, *by_key[key]),
            get_type_hints(function)["return"],
        )
        return [found[key] for key in keys]

    def _results(
        self,
        after: Mapping[str, str | None],
        call: Callable[[str, Mapping[str, _Answer]], Callable[[], _Answer]],
        kind: type[_Answer],
    ) -> dict[str, _Answer]:
        found: dict[str, _Answer] = {}
        for key, earlier in after.items():
            if (earlier is None or earlier in found) and (stored := self.store.load(key, kind)):
                found[key] = stored
        due = {key: earlier for key, earlier in after.items() if key not in found}
        self.reused += len(found)
        if not due:
            return found
        errors, total = [], self.simulated + len(due)
        self.settings.on_progress(self.simulated, total)
        dispatch = Dispatch(due, lambda key: call(key, found), skips_orphans=True)
        with closing(dispatch.results(self.settings.scheduler)) as arriving:
            for key, result in arriving:
                if isinstance(result, PlatformError):
                    errors.append(result)
                    continue
                self.store.save(key, result)
                found[key] = result
                self.simulated += 1
                self.settings.on_progress(self.simulated, total)
        if errors:
            raise errors[0]
        return found


def _run_stretch(world: World, stretch: _Stretch) -> _Ran:
    return _Ran(days=list(Simulation().days(world, stretch.days, stretch.before)))
