"""CAISO's OASIS: zipped replies that have status 200 whether they hold prices or an error."""

import re
from datetime import date

from dc_platform.days import DAY, day_start
from dc_platform.errors import DayError, InputError
from dc_platform.site.prices import PriceKind
from dc_platform.sources.services import clock
from dc_platform.sources.services.envelopes import zip_members
from dc_platform.sources.services.feed import Feed, spans
from dc_platform.sources.services.harvest import Harvest
from dc_platform.sources.services.service import Service
from dc_platform.sources.services.store import Document, digest
from dc_platform.sources.services.transport import Reply, Transient, excerpt

CAISO = Service("CAISO", "https://oasis.caiso.com/oasisapi", default_spacing_seconds=6)

_ENERGY, _ANCILLARY, _IMBALANCE = "PRC_LMP", "PRC_AS", "DAM_CAP_PRC_GRP"
_REAL_TIME = {"5min": "PRC_INTVL_LMP", "15min": "PRC_RTPD_LMP"}
# Each report's version and market run.
_RUNS = {
    _ENERGY: (12, "DAM"),
    _ANCILLARY: (12, "DAM"),
    _REAL_TIME["5min"]: (3, "RTM"),
    _REAL_TIME["15min"]: (3, "RTPD"),
}
_COLUMNS = {"reserve": ("SR", "NR"), "ramp_inject": ("IRU", "RU"), "ramp_absorb": ("IRD", "RD")}
_REGIONS = {"NP26": "north", "SP26": "south"}
_HUB = "TH_NP15_GEN-APND"
_LONGEST_DAYS = 31
_RETENTION = 39 * 30 * DAY
_NO_ANCILLARY_PRICES = date(2025, 4, 6), date(2025, 4, 8)
_NO_DATA, _RANGE_TOO_LONG = 1000, 1004
_WORTH_RETRYING = {1003, 1006, 1007, 1008, 1009, 1010, 1012, 1013, 1015}


class _RangeTooLong(DayError):
    """OASIS wants fewer days in a request."""


class CaisoFeed(Feed):
    """Nodal energy and imbalance reserve prices, and regional ancillary service prices."""

    service = CAISO
    timezone = "America/Los_Angeles"
    posted_by = "13:00 Pacific"

    def __init__(self, product: PriceKind, location: str | None, column: str | None) -> None:
        super().__init__(product, location, column)
        if product == "energy":
            self.report = _ENERGY
            self._only_column("LMP")
        elif self.is_real_time:
            self.report = _REAL_TIME[self._choose_interval("LMP", *_REAL_TIME)]
        else:
            self.column = self._choose_column(_COLUMNS[product])
            self.report = _IMBALANCE if self.column.startswith("IR") else _ANCILLARY
        if self.report == _ANCILLARY:
            region = self._required_location('"north" or "south"')
            self.location = self._choose("location", region, _REGIONS)
        else:
            self.location = _node(self._required_location(f'"{_HUB}"'))
        if self.report == _IMBALANCE:
            self.first_day, self.location_is_checked = date(2026, 5, 1), False

    @property
    def _is_for_one_node(self) -> bool:
        return self.report not in (_ANCILLARY, _IMBALANCE)

    @property
    def shelf(self) -> str:
        if self._is_for_one_node:
            return f"{self.report}-{digest(str(self.location))}"
        return self.report

    def collect(self, harvest: Harvest) -> None:
        # Asked for a range, the other reports answer with its first day and no error.
        longest = _LONGEST_DAYS if self._is_for_one_node else 1
        # Days that may have expired are asked for apart, so that they cannot void the others.
        oldest = harvest.today - _RETENTION
        for days in (harvest.missing(first=oldest), harvest.missing(last=oldest - DAY)):
            while days:
                first, last = self._newest_span(days, longest)
                with harvest.attempt(first, last):
                    try:
                        documents = self._download(harvest, first, last, self.location)
                    except _RangeTooLong:
                        if first == last:
                            raise
                        longest = 1
                        continue
                    harvest.keep(first, documents)
                    if not documents and last >= oldest:
                        self._confirm_node(harvest, last)
                days = [day for day in days if day < first]

    def why_absent(self, day: date) -> str:
        if self.report == _ANCILLARY and _NO_ANCILLARY_PRICES[0] <= day <= _NO_ANCILLARY_PRICES[1]:
            return "; OASIS is known to lack them from {} to {}".format(*_NO_ANCILLARY_PRICES)
        expired = day < clock.today(self.timezone) - _RETENTION
        return "; OASIS keeps about 39 months, so give older prices as a `file`" if expired else ""

    def _newest_span(self, days: list[date], longest: int) -> tuple[date, date]:
        first, last = spans(days, longest)[0]
        length = day_start(last + DAY, self.timezone) - day_start(first, self.timezone)
        # 31 days that include the 25-hour one are an hour over the limit.
        return spans(days, longest - 1)[0] if length > _LONGEST_DAYS * DAY else (first, last)

    def _confirm_node(self, harvest: Harvest, empty_day: date) -> None:
        def prices(day: date, node: str) -> list[Document]:
            return self._download(harvest, day, day, node)

        if self._is_for_one_node and not harvest.shelf(self.shelf).bundles():
            self._confirm_location(empty_day, harvest.today, _HUB, prices)

    def _download(
        self, harvest: Harvest, first: date, last: date, node: str | None
    ) -> list[Document]:
        query: dict[str, str | int] = {
            "startdatetime": f"{day_start(first, self.timezone):%Y%m%dT%H:%M}-0000",
            "enddatetime": f"{day_start(last + DAY, self.timezone):%Y%m%dT%H:%M}-0000",
            "resultformat": 6,
        }
        if self.report == _IMBALANCE:
            path = "/GroupZip"
            query |= {"groupid": self.report, "version": 1}
        else:
            path = "/SingleZip"
            version, run = _RUNS[self.report]
            query |= {"queryname": self.report, "version": version, "market_run_id": run}
            every_service = {"anc_type": "ALL", "anc_region": "ALL"}
            query |= {"node": str(node)} if self._is_for_one_node else every_service
        body = harvest.client.get(path, query, _prices)
        return [(f"{self.report}_{first}_{last}.zip", body)] if body else []


def _node(name: str) -> str:
    if name.casefold() in _REGIONS.values() or not re.fullmatch(r"[\w .#&/+-]{1,100}", name):
        raise InputError(f'`location` {name!r} is not one CAISO node; give one such as "{_HUB}"')
    return name.upper()


def _prices(reply: Reply) -> bytes | None:
    """The zip if it holds prices, and None if OASIS has none."""
    body = reply.content(CAISO)
    # The throttle's page can come with status 200: it is no zip, so it is retried.
    members = zip_members(body, read_bytes=10_000)
    for _, start in members:
        if found := re.search(rb"ERR_CODE>\s*(\d{1,9})\s*<", start):
            code = int(found[1])
            words = re.search(rb"ERR_DESC>([^<]*)<", start)
            reason = f"error {code}: {excerpt(words[1] if words else b'')}"
            if code in _WORTH_RETRYING:
                raise Transient(reason)
            if code != _NO_DATA:
                kind = _RangeTooLong if code == _RANGE_TOO_LONG else DayError
                raise kind(f"CAISO refused the request with {reason}")
            return None
    return body if any(b"\n" in start.strip() for _, start in members) else None
