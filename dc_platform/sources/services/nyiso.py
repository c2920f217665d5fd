"""NYISO's public files: one for each of the last few days, and a zip for each month."""

from datetime import date
from http import HTTPStatus

from dc_platform.days import DAY
from dc_platform.site.prices import PriceKind
from dc_platform.sources.services.envelopes import zip_members
from dc_platform.sources.services.feed import Feed
from dc_platform.sources.services.harvest import Harvest
from dc_platform.sources.services.service import Service
from dc_platform.sources.services.store import Document
from dc_platform.sources.services.transport import Reply, Transient, excerpt

NYISO = Service("NYISO", "https://mis.nyiso.com/public/csv", default_spacing_seconds=1)

_DAILY_FILES_KEPT = 10 * DAY
_ZONES = (
    *("WEST", "GENESE", "CENTRL", "NORTH", "MHK VL", "CAPITL"),
    *("HUD VL", "MILLWD", "DUNWOD", "N.Y.C.", "LONGIL"),
)
_NEIGHBOURS = ("H Q", "NPX", "O H", "PJM")
# The first is stamped with its intervals' ends, and the second with their starts.
_REAL_TIME = {"5min": "realtime", "hourly": "rtlbmp"}
_RESERVES = (
    "10 Min Spinning Reserve",
    "10 Min Non-Synchronous Reserve",
    "30 Min Operating Reserve",
)


class NyisoFeed(Feed):
    """Zonal energy and reserve prices."""

    service = NYISO
    timezone = "America/New_York"
    posted_by = "11:00 Eastern"

    def __init__(self, product: PriceKind, location: str | None, column: str | None) -> None:
        super().__init__(product, location, column)
        zones: tuple[str, ...] = _ZONES
        if product == "energy":
            self.report, self._file = "damlbmp", "damlbmp_zone"
            self._only_column("LBMP")
            zones += _NEIGHBOURS
        elif self.is_real_time:
            self.report = _REAL_TIME[self._choose_interval("LBMP", *_REAL_TIME)]
            self._file = f"{self.report}_zone"
            zones += _NEIGHBOURS
        elif product == "reserve":
            self.report = self._file = "damasp"
            self.column = self._choose_column(_RESERVES)
        else:
            raise self._lacks_product()
        zone = self._required_location('"N.Y.C."')
        self.location = self._choose("location", zone, {name: name for name in zones})

    def collect(self, harvest: Harvest) -> None:
        for month in sorted({day.replace(day=1) for day in harvest.missing()}, reverse=True):
            last = (month + 31 * DAY).replace(day=1) - DAY
            days = harvest.missing(month, last)
            # The daily run wants one day, and should not fetch the month again for it.
            if len(days) > 1 or days[0] < harvest.newest - DAY:
                self._download(harvest, month, last, f"{month:%Y%m%d}{self._file}_csv.zip")
            # The month's zip may lag behind the daily files.
            for day in harvest.missing(max(month, harvest.today - _DAILY_FILES_KEPT), last):
                self._download(harvest, day, day, f"{day:%Y%m%d}{self._file}.csv")

    def _download(self, harvest: Harvest, first: date, last: date, name: str) -> None:
        with harvest.attempt(first, last):
            path = f"/{self.report}/{name}"
            harvest.keep(first, harvest.client.get(path, {}, lambda reply: _file(name, reply)))


def _file(name: str, reply: Reply) -> list[Document]:
    if reply.status == HTTPStatus.NOT_FOUND:
        return []
    body = reply.content(NYISO)
    if name.endswith(".zip"):
        has_rows = bool(zip_members(body, read_bytes=0))
    elif b"Time Stamp" in body[:100]:
        has_rows = b"\n" in body.strip()
    else:
        raise Transient(f"expected {name}, got: {excerpt(body)}")
    return [(name, body)] if has_rows else []
