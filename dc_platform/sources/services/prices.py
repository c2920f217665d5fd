"""Prices by market, product and location."""

from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from dc_platform.days import DAY
from dc_platform.site.prices import Market, PriceKind
from dc_platform.sources.services.caiso import CaisoFeed
from dc_platform.sources.services.ercot import ErcotFeed
from dc_platform.sources.services.feed import Feed
from dc_platform.sources.services.harvest import Fetched
from dc_platform.sources.services.nyiso import NyisoFeed
from dc_platform.sources.services.pjm import PjmFeed

FEEDS: dict[Market, type[Feed]] = {
    "pjm": PjmFeed,
    "caiso": CaisoFeed,
    "ercot": ErcotFeed,
    "nyiso": NyisoFeed,
}


def fetch_prices(
    market: Market,
    product: PriceKind,
    *,
    location: str | None,
    column: str | None,
    start: datetime,
    end: datetime,
    store: Path,
    refresh: bool = False,
) -> Fetched:
    """The prices of every market day that [start, end) touches, from `store` where possible.

    A day that cannot be had is one of the result's problems. A wrong key, location, column or
    product raises `InputError`.
    """
    feed = FEEDS[market](product, location, column)
    zone = ZoneInfo(feed.timezone)
    first = start.astimezone(zone).date()
    last = (end - timedelta.resolution).astimezone(zone).date()
    count = (last - first).days + 1 if start < end else 0
    return feed.fetch([first + n * DAY for n in range(count)], store, refresh=refresh)


def check_request(
    market: Market, product: PriceKind, *, location: str | None, column: str | None
) -> list[str]:
    """The warnings that a download would give. Raises `InputError` for what is plainly wrong."""
    return FEEDS[market](product, location, column).caveats()


def missing_key(market: Market) -> str | None:
    """The name of an environment variable that the market needs and that is not set."""
    return FEEDS[market].missing_key()
