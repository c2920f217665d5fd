"""What `run` and `demo` share: plan a range, tell how each day went, and publish."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from dc_platform.cli.console import messages, progress, warn
from dc_platform.days import describe_days
from dc_platform.errors import InputError, PlatformError
from dc_platform.home import Home
from dc_platform.planning.outcome import Check, Outcome, Stage
from dc_platform.planning.pipeline import RunOptions
from dc_platform.planning.registry import register
from dc_platform.site import Site
from dc_platform.warehouse import dbt
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.plans import stale_days
from dc_platform.wording import usd

_BREACHES_SHOWN = 3


def remember(home: Home, site: Site, path: Path) -> None:
    if other := register(home, site, path):
        warn(f"the name {site.name!r} was last used by {other}; both files share its results")


@contextmanager
def parsing_dbt_meanwhile(home: Home) -> Iterator[None]:
    """A new home must parse the dbt project once. Whoever publishes will report any error."""
    with ThreadPoolExecutor(1) as background:
        background.submit(dbt.manifest_path, home)
        yield


def plan_and_publish(home: Home, site: Site, days: list[date], options: RunOptions) -> None:
    """Raises once the good days are published, if any day failed."""
    with parsing_dbt_meanwhile(home):
        from dc_platform.definitions import launch
        from dc_platform.definitions.resources import Platform

        warehouse = Warehouse(home)
        label = " (sample data)" if site.sample_data else ""
        messages.print(f"Planning {site.name}{label}: {describe_days(days)}")
        with progress("days") as advance:
            tally = _Tally(lambda done: advance(done, len(days)))
            launch.plan(Platform(warehouse, tally.add), site, days, options)
        messages.print("Building and testing the marts")
        launch.publish(Platform(warehouse))
    if stale := stale_days(warehouse, site):
        warn(f"now stale, as they continue from a replaced plan: {describe_days(stale)}")
    print(f"{site.name}{label}: {tally.summary(len(days))}. The marts are in {home.marts}")
    tally.raise_failures()


class _Tally:
    def __init__(self, advance: Callable[[int], None]) -> None:
        self._advance = advance
        self._value_added_usd: dict[date, float] = {}
        self._failures: dict[date, PlatformError] = {}
        self._breached: list[date] = []

    def add(self, outcome: Outcome) -> None:
        day = outcome.day
        if outcome.error:
            self._failures.setdefault(day, outcome.error)
            messages.print(f"{day}  failed: {outcome.error}", style="red")
        elif outcome.stage is Stage.SCHEDULE:
            facts = outcome.facts
            self._value_added_usd[day] = float(facts["value_added_usd"])
            messages.print(
                f"{day}  value added {usd(self._value_added_usd[day]):>8}  "
                f"gap {usd(float(facts['solver_gap_usd'])):>4}  {facts['status']}"
            )
        for warning in outcome.warnings:
            warn(f"{day}: {warning}")
        if breaches := outcome.checks.get(Check.LIMITS):
            self._breached.append(day)
            more = len(breaches) - _BREACHES_SHOWN
            rest = [f"{more} more in marts.breaches"] if more > 0 else []
            warn(f"{day}: {'; '.join([*breaches[:_BREACHES_SHOWN], *rest])}")
        self._advance(len({*self._value_added_usd, *self._failures}))

    def summary(self, asked: int) -> str:
        planned, total_usd = len(self._value_added_usd), sum(self._value_added_usd.values())
        text = f"planned {planned} of {asked} days, value added {usd(total_usd)}"
        return text + (f", limits breached on {len(self._breached)}" if self._breached else "")

    def raise_failures(self) -> None:
        if self._failures:
            is_input = any(isinstance(error, InputError) for error in self._failures.values())
            kind = InputError if is_input else PlatformError
            raise kind(f"failed: {describe_days(self._failures)}; see marts.failed_days")
