"""Tells a site's webhook of breaches, failed days, stale telemetry and likely peaks, once each.

The webhook's address may hold a secret, so no message, file or log ever carries it.
"""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from queue import Empty, SimpleQueue

from filelock import FileLock, Timeout

from dc_platform.core.outcome import Check, Outcome
from dc_platform.days import DAY, today
from dc_platform.errors import PlatformError
from dc_platform.home import Home
from dc_platform.runtime.alert_forms import alert_body
from dc_platform.site import Site
from dc_platform.site.schema import AlertKind
from dc_platform.warehouse.connection import Warehouse, fingerprint

_TIMEOUT_SECONDS = 5
_TOO_SLOW = f"it gave no answer within the {_TIMEOUT_SECONDS} seconds that a call waits in all"
_NEWS_DAYS = 7  # an older day is a backtest's, and nobody should be woken for it
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Alert:
    event: AlertKind
    key: str
    """The same for as long as it is the same trouble, however its text changes."""
    text: str


def breach(day: date, step: int, limit: str, text: str, has_happened: bool = True) -> Alert:
    return Alert("breach", f"{day} {step} {limit} {has_happened}", f"{day}: {text}")


def failed_replan(day: date, text: str) -> Alert:
    return Alert("failed_day", f"{day} re-plan", f"{day}: {text}")


@contextmanager
def alerting_on_run(
    site: Site, warehouse: Warehouse, days: list[date]
) -> Iterator[Callable[[Outcome], None]]:
    """Yields a function that takes a run's outcomes. Their alerts go out when the run ends."""
    oldest, found = today(site.timezone) - _NEWS_DAYS * DAY, []

    def fail(day: date, error: PlatformError) -> None:
        if day >= oldest:
            found.append(Alert("failed_day", str(day), f"{day} failed: {error}"))

    def note(outcome: Outcome) -> None:
        if outcome.error:
            fail(outcome.day, outcome.error)
        if outcome.day >= oldest and (breaches := outcome.checks.get(Check.LIMITS)):
            text = f"{outcome.day}, as planned: {'; '.join(breaches)}"
            found.append(Alert("breach", f"{outcome.day} planned", text))
        if likely := outcome.facts.get("likely_peaks"):
            found.append(Alert("likely_peak", f"{outcome.day} planned", f"{outcome.day}: {likely}"))

    try:
        yield note
        if site.alerts:
            found += _settled_breaches(site, warehouse, oldest)
    except PlatformError as error:
        for day in days:
            fail(day, error)
        raise
    finally:
        send_alerts(site, warehouse.home, found)


def send_alerts(site: Site, home: Home, alerts: list[Alert]) -> list[Alert]:
    """One request for each kind that has news. What could not be sent is tried by the next call.

    It waits five seconds in all, for its turn and for the webhook. Any failure is only a warning.
    Returns those that could not be sent.
    """
    if not (site.alerts and alerts):
        return []
    unsent: list[Alert] = []
    variable, deadline = site.alerts.webhook_variable, time.monotonic() + _TIMEOUT_SECONDS
    with ExitStack() as turn:
        try:
            lock = FileLock(home.folder("locks") / f"alerts-{fingerprint(site.name)}.lock")
            turn.enter_context(lock.acquire(timeout=_TIMEOUT_SECONDS))
        except Timeout:
            log.warning("the webhook in %s was not told: another call is waiting for it", variable)
            return alerts
        except OSError:
            pass  # on a full disk, an alert that comes twice is better than none
        events: list[AlertKind] = [*site.alerts.events, "service"]
        for event in events:
            own = [each for each in alerts if each.event == event]
            if not (news := _news(site, home, own)):
                continue
            try:
                key = fingerprint([mark.name for mark in news])
                body = alert_body(site.name, site.alerts, event, list(news.values()), key)
                fault = _post_by(deadline, os.environ.get(variable, "").strip(), body)
            except PlatformError as error:
                fault = str(error)
            if fault:
                unsent += own
                log.warning("the webhook in %s was not told of a %s: %s", variable, event, fault)
                continue
            try:
                home.folder("alerts")
                for mark in news:
                    mark.touch()
            except OSError as error:
                log.warning("the webhook in %s may hear of a %s again: %s", variable, event, error)
    return unsent


def _news(site: Site, home: Home, alerts: list[Alert]) -> dict[Path, str]:
    """The texts not yet sent, each by the empty file that will mark it as sent."""
    folder = home.root / "alerts"
    marks = {folder / fingerprint(site.name, each.event, each.key): each.text for each in alerts}
    # Unlike `Path.exists`, this does not raise if the folder cannot be read.
    return {mark: text for mark, text in marks.items() if not os.access(mark, os.F_OK)}


def _post_by(deadline: float, address: str, body: object) -> str | None:
    """What went wrong, if anything.

    A socket's timeout bounds neither a name's lookup nor a reply that trickles. So the request has
    a thread of its own, which is left behind at the deadline and does not keep the process alive.
    """
    if not address:
        return "that variable is not set"
    if (seconds := deadline - time.monotonic()) <= 0:
        return _TOO_SLOW
    faults: SimpleQueue[str | None] = SimpleQueue()
    threading.Thread(target=lambda: faults.put(_post(address, body)), daemon=True).start()
    try:
        return faults.get(timeout=seconds)
    except Empty:
        return _TOO_SLOW


def _post(address: str, body: object) -> str | None:
    """What went wrong, in our own words: those of `requests` quote the address."""
    import requests  # slow to import

    try:
        with requests.post(
            address, json=body, timeout=_TIMEOUT_SECONDS, allow_redirects=False, stream=True
        ) as reply:
            return None if reply.status_code < 300 else f"it answered {reply.status_code}"
    except requests.Timeout:
        return _TOO_SLOW
    except ValueError:
        return "that variable holds no http or https address"
    except OSError:
        return "it could not be reached"


def _settled_breaches(site: Site, warehouse: Warehouse, oldest: date) -> list[Alert]:
    rows = warehouse.read(
        """select operating_day, step, limit_name, description from settlement_breaches
        inner join (
            select plan_id, operating_day from plans where site = ? and operating_day >= ?
            qualify version = max(version) over (partition by operating_day)
        ) using (plan_id) order by all""",
        [site.name, oldest],
    )
    return [breach(*row) for row in rows.iter_rows()]
