"""PJM's energy and reserve prices, on both sides of its archive's cut-off."""

from datetime import UTC, date, datetime
from itertools import pairwise

from dc_platform.days import DAY, day_start
from dc_platform.errors import DayError, InputError
from dc_platform.site.prices import PriceKind
from dc_platform.sources.services import clock
from dc_platform.sources.services.feed import Feed, spans
from dc_platform.sources.services.harvest import Harvest
from dc_platform.sources.services.pjm_api import PJM, download
from dc_platform.sources.services.pjm_nodes import ENERGY_FEED, TIMEZONE, Node, find_node
from dc_platform.sources.services.store import Document, digest

_RESERVE_FEED = "da_reserve_market_results"
_REAL_TIME = {"hourly": "rt_hrl_lmps", "5min": "rt_fivemin_hrl_lmps"}
_WHOLE_MARKET = "PJM RTO Reserve Zone"
_SUBZONE = "Mid-Atlantic/Dominion Reserve Subzone"
_LOCALES = {"RTO": _WHOLE_MARKET, "PJM RTO": _WHOLE_MARKET, "MAD": _SUBZONE}
_RESERVES = ("Synchronized Reserve", "Primary Reserve", "Thirty Minutes Reserve")

_LONGEST_DAYS = 365
_ARCHIVED_AFTER = 731 * DAY
_FIVE_MINUTES_ARCHIVED_AFTER = 186 * DAY
# The archive answers with every node of a type. These types are small enough to take whole,
# and this many days of the 23 zones fill one page.
_ARCHIVE_TYPES = ("ZONE", "HUB")
_LONGEST_ARCHIVE_DAYS = 90
_CURRENT = {"row_is_current": "TRUE"}


class PjmFeed(Feed):
    """Energy prices at any pricing node, and reserve prices in either reserve zone."""

    service = PJM
    timezone = TIMEZONE
    posted_by = "13:30 Eastern"
    real_time_delay = 5 * DAY  # posted on business days, so a long weekend waits

    def __init__(self, product: PriceKind, location: str | None, column: str | None) -> None:
        super().__init__(product, location, column)
        if product == "energy":
            self.report, self.first_day = ENERGY_FEED, date(2000, 6, 1)
            self._only_column("total_lmp_da")
            self.location = self._node_name()
        elif self.is_real_time:
            self.report = _REAL_TIME[self._choose_interval("total_lmp_rt", *_REAL_TIME)]
            self.location = self._node_name()
        elif product == "reserve":
            self.report, self.first_day = _RESERVE_FEED, date(2022, 10, 1)
            self.column = self._choose_column(_RESERVES)
            locale = self._required_location('"RTO", or "MAD" in Mid-Atlantic and Dominion')
            self.location = self._choose("location", locale, _LOCALES)
            if (self.location, self.column) == (_SUBZONE, _RESERVES[-1]):
                raise InputError(f'PJM prices {self.column} only for `location` "RTO"')
        else:
            raise self._lacks_product()

    def _node_name(self) -> str:
        return self._required_location('"DOMINION HUB", "DOM" or a pnode_id').upper()

    @property
    def shelf(self) -> str:
        if self.report == _RESERVE_FEED:
            return self.report
        return f"{self.report}-{digest(str(self.location))}"

    def collect(self, harvest: Harvest) -> None:
        if self.report != _RESERVE_FEED:
            self._collect_energy(harvest)
            return
        for first, last in spans(harvest.missing(), _LONGEST_DAYS):
            with harvest.attempt(first, last):
                harvest.keep(first, download(harvest.client, self.report, *_utc(first, last), {}))

    def _collect_energy(self, harvest: Harvest) -> None:
        node = find_node(harvest, str(self.location))
        if node is None:
            return
        is_fine = self.report == _REAL_TIME["5min"]
        kept = _FIVE_MINUTES_ARCHIVED_AFTER if is_fine else _ARCHIVED_AFTER
        cutoff = day_start((clock.now() - kept).date(), "UTC")
        first_recent = cutoff.date() + DAY
        for first, last in spans(harvest.missing(first=first_recent), _LONGEST_DAYS):
            with harvest.attempt(first, last):
                filters = {"pnode_id": node.number, **_CURRENT}
                documents = download(harvest.client, self.report, *_utc(first, last), filters)
                harvest.keep(first, documents)
        for first, last in spans(harvest.missing(last=cutoff.date()), _LONGEST_ARCHIVE_DAYS):
            with harvest.attempt(first, last):
                documents = _from_archive(harvest, self.report, node, *_utc(first, last), cutoff)
                harvest.keep(first, documents)


def _from_archive(
    harvest: Harvest, feed: str, node: Node, start: datetime, end: datetime, cutoff: datetime
) -> list[Document]:
    """No request may name a node, cross the cut-off or span two UTC years."""
    if feed == _REAL_TIME["5min"]:
        raise DayError(
            f"PJM's archive of five-minute prices (up to {cutoff.date()}) cannot be asked for "
            'some nodes only; use `column = "hourly"`, or give older prices as a `file`'
        )
    if node.type not in _ARCHIVE_TYPES:
        raise DayError(
            f"PJM's archive (up to {cutoff.date()}) cannot be asked for the single node "
            f"{node.name}; use a zone or hub, or give older prices as a `file`"
        )
    # The cut-off's exact day is not documented, so the midnights beside it are cuts as well.
    cuts = {cutoff - DAY, cutoff, cutoff + DAY, datetime(end.year, 1, 1, tzinfo=UTC)}
    bounds = [start, *sorted(cut for cut in cuts if start < cut < end), end]
    filters = {"type": node.type, **_CURRENT}
    return [
        document
        for opens, closes in pairwise(bounds)
        for document in download(harvest.client, feed, opens, closes, filters)
    ]


def _utc(first: date, last: date) -> tuple[datetime, datetime]:
    return day_start(first, TIMEZONE), day_start(last + DAY, TIMEZONE)
