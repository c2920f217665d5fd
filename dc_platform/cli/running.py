"""What `run` and `demo` share: plan a range, tell how each day went, and publish."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from dc_platform.cli.console import messages, progress, warn
from dc_platform.core.outcome import Check, Outcome, Stage
from dc_platform.days import describe_days, today
from dc_platform.errors import InputError, PlatformError
from dc_platform.home import Home
from dc_platform.runtime.pipeline import RunOptions
from dc_platform.runtime.registry import register
from dc_platform.site import Site
from dc_platform.warehouse import dbt
from dc_platform.wording import cash_first, count, of_likely_peaks, usd

_BREACHES_SHOWN = 3
_ESTIMATE = "peak_estimate_added_usd"
_ADDED = ("cash_added_usd", "penalties_added_usd", "value_added_usd")


def remember(home: Home, site: Site, path: Path) -> None:
    if other := register(home, site, path):
        warn(f"the name {site.name!r} was last used by {other}; both files share its results")


@contextmanager
def parsing_dbt_meanwhile(home: Home) -> Iterator[None]:
    """A new home must parse the dbt project once. Whoever publishes will report any error."""
    with ThreadPoolExecutor(1) as background:
        background.submit(dbt.manifest_path, home)
        yield


def plan_and_publish(
    home: Home,
    site: Site,
    days: list[date],
    options: RunOptions,
    before_publishing: Callable[[], None] = lambda: None,
) -> None:
    """Raises once the good days are published, if any day failed."""
    with parsing_dbt_meanwhile(home):
        from dc_platform.definitions import launch
        from dc_platform.definitions.site_assets import Watcher

        label = " (sample data)" if site.sample_data else ""
        messages.print(f"Planning {site.name}{label}: {describe_days(days)}")
        with progress("days") as advance:
            tally = _Tally(today(site.timezone), lambda done: advance(done, len(days)))
            launch.plan(home, site, days, options, Watcher(tally.add, warn))
        tally.tell_unsettled()
        before_publishing()
        messages.print("Building and testing the marts")
        launch.publish(home)
    if again := tally.settled_again:
        warn(f"settled again, with other figures: {describe_days(again)}")
    print(f"{site.name}{label}: {tally.summary(len(days))}. The marts are in {home.marts}")
    for line in tally.earnings() if site.battery else []:
        print(line)
    tally.raise_failures()


class _Tally:
    """Tells of each day in one line. That of a past day waits for its settlement."""

    def __init__(self, today: date, advance: Callable[[int], None]) -> None:
        self._today, self._advance = today, advance
        self._untold: dict[date, str] = {}
        self._added_usd: dict[date, list[float]] = {}
        self._realized_usd: dict[date, list[float]] = {}
        self._estimates_usd: dict[tuple[Stage, date], float] = {}
        self._failures: dict[date, PlatformError] = {}
        self._breached: list[date] = []
        self._unfinished: list[date] = []
        self.settled_again: list[date] = []

    def add(self, outcome: Outcome) -> None:
        day = outcome.day
        if outcome.error:
            self._failures.setdefault(day, outcome.error)
            messages.print(f"{day}  failed: {outcome.error}", style="red")
        elif outcome.stage is Stage.SCHEDULE:
            facts = outcome.facts
            self._added_usd[day] = [float(facts[name]) for name in _ADDED]
            self._untold[day] = f"gap {usd(float(facts['solver_gap_usd'])):>4}  {facts['status']}"
            if day >= self._today:
                self._tell(day)
        elif outcome.stage is Stage.SETTLEMENT:
            if is_again := "previous_value_added_usd" in outcome.facts:
                self.settled_again.append(day)
            if day in self._untold or not is_again:
                self._realized_usd[day] = [float(outcome.facts[f"realized_{n}"]) for n in _ADDED]
                self._tell(day)
        for name in outcome.facts.keys() & {_ESTIMATE, f"realized_{_ESTIMATE}"}:
            self._estimates_usd[outcome.stage, day] = float(outcome.facts[name])
        if outcome.checks.get(Check.WORK):
            self._unfinished.append(day)
        for warning in outcome.warnings:
            warn(f"{day}: {warning}")
        if breaches := outcome.checks.get(Check.LIMITS):
            self._breached.append(day)
            more = len(breaches) - _BREACHES_SHOWN
            rest = [f"{more} more in marts.breaches"] if more > 0 else []
            warn(f"{day}: {'; '.join([*breaches[:_BREACHES_SHOWN], *rest])}")
        self._advance(len({*self._added_usd, *self._failures}))

    def tell_unsettled(self) -> None:
        for day in sorted(self._untold):
            self._tell(day)

    def _tell(self, day: date) -> None:
        planned, settled = self._added_usd.get(day, []), self._realized_usd.get(day)
        cash, penalties, value = (f"{usd(each):>8}" for each in settled or planned)
        beside = f"planned cash {usd(planned[0]):>8}  " if settled and planned else ""
        messages.print(
            f"{day}  {'settled' if settled else 'planned'} cash {cash}  penalties {penalties}  "
            f"value added {value}  {beside}{self._untold.pop(day, 'from an earlier plan')}"
        )

    def summary(self, asked: int) -> str:
        parts = [f"planned {len(self._added_usd)} of {asked} days"]
        if self._breached:
            parts.append(f"with a breach in a scenario on {len(self._breached)}")
        if self._unfinished:
            parts.append(f"with work planned to stay unfinished on {len(self._unfinished)}")
        return ", ".join(parts)

    def earnings(self) -> Iterator[str]:
        """What the battery adds on the days that were told of, at the meter and in the plans."""
        settled, planned = self._realized_usd, self._added_usd
        for lead, by_day in (
            (f"At the meter, on {count(len(settled), 'settled day')}, the battery earned", settled),
            (f"As planned, on {count(len(planned), 'day')}, the battery was to bring", planned),
        ):
            if by_day:
                totals_usd = [sum(part) for part in zip(*by_day.values(), strict=True)]
                stage = Stage.SETTLEMENT if by_day is settled else Stage.SCHEDULE
                estimate_usd = sum(self._estimates_usd.get((stage, day), 0.0) for day in by_day)
                more = f" {of_likely_peaks(estimate_usd)}" if round(estimate_usd) else ""
                yield f"{lead} {cash_first(*totals_usd)}, value added {usd(totals_usd[-1])}.{more}"

    def raise_failures(self) -> None:
        if self._failures:
            is_input = any(isinstance(error, InputError) for error in self._failures.values())
            kind = InputError if is_input else PlatformError
            raise kind(f"failed: {describe_days(self._failures)}; see marts.failed_days")
