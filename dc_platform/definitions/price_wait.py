"""The wait for prices that are not published yet, during which no run is going.

The daily run notes on the day's prices until when they are awaited, and ends. A sensor reads that
note, asks the market, and launches the run again.
"""

from datetime import UTC, date, datetime

import dagster as dg

from dc_platform.core.outcome import Outcome, Stage
from dc_platform.days import DAY, today
from dc_platform.definitions.day_events import absence
from dc_platform.definitions.names import asset_key
from dc_platform.errors import DayError, InputError, NotPublishedYet
from dc_platform.home import Home
from dc_platform.inputs import feeds
from dc_platform.runtime.registry import known_sites
from dc_platform.site import Site

_UNTIL = "awaited_until"


def _now() -> datetime:
    return datetime.now(UTC)


def note_if_awaited(site: Site, outcome: Outcome, until: str | None) -> dg.AssetObservation | None:
    """None unless the outcome is of prices that are late, and may still come in time."""
    if not (until and outcome.stage is Stage.PRICES and isinstance(outcome.error, NotPublishedYet)):
        return None
    if _now() >= _instant(until):
        return None
    return absence(site, Stage.PRICES, outcome.day, f"awaited: {outcome.error}", **{_UNTIL: until})


def awaited(instance: dg.DagsterInstance, site: Site) -> tuple[date, datetime, int] | None:
    """The day whose prices are awaited, until when, and the id of the note that says so."""
    key, now = asset_key(site, Stage.PRICES), today(site.timezone)
    for day in (now, now + DAY):
        of_day = dg.AssetRecordsFilter(key, asset_partitions=[str(day)])
        for note in instance.fetch_observations(of_day, limit=1).records:
            until = note.asset_observation and note.asset_observation.metadata.get(_UNTIL)
            since = dg.AssetRecordsFilter(key, [str(day)], after_storage_id=note.storage_id)
            if until and not instance.fetch_materializations(since, limit=1).records:
                return day, _instant(str(until.value)), note.storage_id
    return None


def reason_to_wait(home: Home, site: Site, day: date, until: datetime) -> str | None:
    """None once a run should go ahead: to plan the day, or to fail and send its alert."""
    from dc_platform.sources import services  # slow to import

    known = known_sites(home)  # again, as a sensor's process outlives edits to the file
    if _now() >= until or site.name in known.faults:
        return None
    site = next((each for each in known.sites if each.name == site.name), site)
    try:
        with services.in_a_hurry():
            for product in site.day_ahead_prices:
                feed = feeds.price_feed(site, home, product, [day])
                feeds.require_prices(feed, product, site.operating_day(day))
    except DayError as error:  # which a market that is down for a while gives too
        return str(error)
    except InputError:
        return None
    return None


def _instant(text: str) -> datetime:
    try:
        if (instant := datetime.fromisoformat(text)).tzinfo:
            return instant
    except ValueError:
        pass
    raise InputError(f"await_prices_until: write {text!r} like 2025-06-01T20:00-05:00")
