"""Solves re-plans, and keeps each with what it knew, in a file named after that."""

import gzip
from pathlib import Path
from typing import NamedTuple

from dc_platform.core.work import Work
from dc_platform.days import OperatingDay
from dc_platform.disk import write_atomically
from dc_platform.errors import PlatformError, SolveError, StorageError
from dc_platform.home import Home
from dc_platform.optimization import Instance, solve
from dc_platform.planning.look_ahead import with_its_end
from dc_platform.planning.records import Audited
from dc_platform.site import Site
from dc_platform.warehouse.connection import fingerprint

# Ten times a day-ahead plan's: the last dollars can take minutes to prove, and orders cannot wait.
_GAP_USD_PER_MW = 1.0
_KEPT_IN_MEMORY = 400


class Rest(NamedTuple):
    """What a re-plan is asked of: the day's last steps, the hours after them, and the work left."""

    instance: Instance
    ahead: Instance | None
    work: list[Work]
    has_its_end: bool
    """Whether an earlier plan's final charge and waiting work stand, which spares a look ahead."""


class ReplanSolve(Audited, frozen=True):
    """Stored as JSON for good. Its steps are the last ones of its day."""

    ahead: Instance | None


class Solves:
    """A re-plan that knows the same as a stored one is that one, in a backtest and live alike."""

    def __init__(self, home: Home | None, *, is_scratch: bool = False) -> None:
        """Without a home, or as a scratch pad beside one, only the latest are kept, in memory."""
        self._home, self._is_scratch = home, is_scratch
        self._latest: dict[str, ReplanSolve] = {}

    def solve(self, site: Site, day: OperatingDay, rest: Rest) -> tuple[str, ReplanSolve]:
        """Its id and the re-plan. Raises `SolveError` if there is none that can be trusted."""
        instance, ahead, work, has_its_end = rest
        battery, solver = site.battery, site.solver
        if solver.gap_usd is None:
            solver = solver.model_copy(
                update={"gap_usd": _GAP_USD_PER_MW * site.grid.load_limit_mw}
            )
            site = site.model_copy(update={"solver": solver})
        knew = (
            instance.model_dump_json(),
            ahead and ahead.model_dump_json(),
            None if has_its_end else [run.deadline for run in work],
        )
        replan_id = fingerprint(
            *knew, battery and battery.model_dump_json(), solver.gap_usd, solver.name
        )
        if replan_id in self._latest:
            return replan_id, self._latest[replan_id]
        if self._home and self._path(replan_id).exists():
            return replan_id, self.read(replan_id)
        if not has_its_end:
            instance = with_its_end(site, day, instance, ahead, work)
        plan = solve(
            instance,
            gap_usd=solver.gap_usd,
            time_limit_seconds=solver.time_limit_seconds,
            solver=solver.name,
        )
        if plan.status != "optimal":
            raise SolveError(f"the solver ran out of its {solver.time_limit_seconds:g} seconds")
        solved = ReplanSolve.model_construct(instance=instance, ahead=ahead, plan=plan)
        if faults := solved.faults():
            raise SolveError(f"the replay rejects the solver's plan: {'; '.join(faults)}")
        self._keep(replan_id, solved)
        return replan_id, solved

    def read(self, replan_id: str) -> ReplanSolve:
        if replan_id in self._latest:
            return self._latest[replan_id]
        path = self._path(replan_id)
        try:
            return ReplanSolve.model_validate_json(gzip.decompress(path.read_bytes()))
        except (OSError, EOFError, ValueError) as error:
            raise PlatformError(
                f"cannot read the stored re-plan {path} ({error}); restore it"
            ) from None

    def store_scratch(self) -> None:
        for replan_id, solved in self._latest.items():
            self._write(replan_id, solved)

    def _write(self, replan_id: str, solved: ReplanSolve) -> None:
        path, packed = self._path(replan_id), gzip.compress(solved.model_dump_json().encode(), 1)
        try:
            path.parent.mkdir(exist_ok=True)
            write_atomically(path, packed)
        except OSError as error:
            raise StorageError(f"cannot store a re-plan in {path.parent}: {error}") from error

    def _keep(self, replan_id: str, solved: ReplanSolve) -> None:
        if self._home and not self._is_scratch:
            self._write(replan_id, solved)
            return
        self._latest[replan_id] = solved
        if len(self._latest) > _KEPT_IN_MEMORY:
            del self._latest[next(iter(self._latest))]

    def _path(self, replan_id: str) -> Path:
        assert self._home
        return self._home.root / "replans" / f"{replan_id}.json.gz"
