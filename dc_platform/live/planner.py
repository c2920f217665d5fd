"""Keeps the worker busy: with the day's plan, with re-plans, and with news from the files."""

from collections.abc import Callable
from concurrent.futures import Future
from datetime import date, datetime, timedelta
from functools import partial
from math import inf
from typing import Any

from dc_platform.control.memory import Replanned
from dc_platform.core.schedule import Replan
from dc_platform.days import DAY
from dc_platform.errors import PlatformError
from dc_platform.home import Home
from dc_platform.live.preparing import prepare
from dc_platform.live.setups import Prepared, Setup
from dc_platform.live.worker import Worker
from dc_platform.site import Site

Looked = tuple[Replan | Replanned | None, bool]
_REFRESH_SECONDS, _RETRY_SECONDS = 300, 60
_BEFORE_MIDNIGHT = timedelta(minutes=20)


class Planner:
    def __init__(self, site: Site, home: Home, worker: Worker) -> None:
        self._site, self._home, self._worker = site, home, worker
        self._running: tuple[Future[Any], date | Setup] | None = None
        self._due: dict[date, float] = {}
        self.prepared: dict[date, Prepared] = {}
        self.faults: dict[str, str] = {}
        self.wants_a_look = False

    @property
    def is_busy(self) -> bool:
        return bool(self._running and not self._running[0].done())

    def collect(self, seconds: float) -> tuple[Setup, Replanned, bool] | None:
        """A new plan if one has come, with the setup that it is for and whether it is stored."""
        if self._running is None or self.is_busy:
            return None
        (future, subject), self._running = self._running, None
        name = "plan" if isinstance(subject, date) else "re-plan"
        self.faults.pop(name, None)
        try:
            result = future.result()
        except PlatformError as error:
            self.faults[name] = str(error)
            if isinstance(subject, date):
                self._due[subject] = seconds + _RETRY_SECONDS
            return None
        if isinstance(subject, date):
            self.prepared[subject], self._due[subject] = result, seconds + _REFRESH_SECONDS
            return None
        made, is_stored = result
        if isinstance(made, Replanned):
            self._due[subject.day] = min(self._due.get(subject.day, inf), seconds + _RETRY_SECONDS)
            return subject, made, is_stored
        if made and made.failure:
            self.faults[name] = made.failure
        return None

    def ask(
        self, now: datetime, seconds: float, setup: Setup, look: Callable[[], Callable[[], Looked]]
    ) -> None:
        """Hands the worker its next task, if it is free."""
        if self._running:
            return
        days = [setup.day, *([setup.day + DAY] if now > setup.steps.end - _BEFORE_MIDNIGHT else [])]
        self.prepared = {day: each for day, each in self.prepared.items() if day in days}
        self._due = {day: self._due.get(day, -inf) for day in days}
        if self.wants_a_look and self._due[setup.day] > -inf:
            self.wants_a_look, self._running = False, (self._worker.submit(look()), setup)
        elif self._due[day := min(days, key=self._due.__getitem__)] <= seconds:
            task = partial(prepare, self._site, self._home, day, now)
            self._running = self._worker.submit(task), day

    def close(self) -> None:
        self._worker.close()
