"""ERCOT's prices: from its API with an account, and from its website without one."""

import re
from collections.abc import Sequence
from datetime import date

from dc_platform.days import DAY, describe_days, runs_of
from dc_platform.site.market_rules import REAL_TIME_SERVICES_SINCE
from dc_platform.site.prices import REAL_TIME, PriceKind
from dc_platform.sources.files.merging import OnConflict
from dc_platform.sources.series import Series
from dc_platform.sources.services import ercot_account, ercot_reports
from dc_platform.sources.services.ercot_api import FIRST_TABLE_DAY, Api
from dc_platform.sources.services.ercot_corrections import Corrections
from dc_platform.sources.services.ercot_reports import Library, Posting, Unavailable
from dc_platform.sources.services.ercot_website import ERCOT, Website
from dc_platform.sources.services.feed import Feed, spans
from dc_platform.sources.services.harvest import Harvest
from dc_platform.sources.services.store import Document, digest

_RESERVES = ("RRS", "ECRS", "NSPIN")
_STAND_INS = {"ramp_inject": "REGUP", "ramp_absorb": "REGDN"}
_HUB = "HB_NORTH"
_WEIGHTED = " (LZEW)"
_FIRST_ECRS_DAY = date(2023, 6, 10)
_POSTINGS_LISTED_AT_MOST = 45 * DAY
_LONGEST_DAYS = 180  # a load zone's real-time rows still fit one page
_ONE_POINT = "point-"
_DISALLOWED = "its website, by paths that its robots.txt disallows"
_REPORTS = {
    "energy": ercot_reports.ENERGY,
    REAL_TIME: ercot_reports.REAL_TIME_ENERGY,
    "service_real_time": ercot_reports.REAL_TIME_CAPACITY,
}


class ErcotFeed(Feed):
    """Settlement point prices, and the system-wide prices of ancillary services."""

    service = ERCOT
    timezone = ercot_reports.TIMEZONE
    posted_by = "13:30 Central"
    first_day = date(2010, 12, 1)

    def __init__(self, product: PriceKind, location: str | None, column: str | None) -> None:
        super().__init__(product, location, column)
        self._has_account = ercot_account.is_given()
        self._reports = _REPORTS.get(product, ercot_reports.CAPACITY)
        self.report = self._reports.name
        if product == "energy":
            self._only_column("SettlementPointPrice")
        elif product == REAL_TIME:
            self._choose_interval("SettlementPointPrice", "15min")
        if product in ("energy", REAL_TIME):
            self._subject = self.location = self._required_location('"LZ_NORTH"').upper()
            self.location_is_checked = False
        else:
            self._subject = self.column = self._service_column()
            self.location = None  # one price holds everywhere
        if product == "service_real_time":
            self.first_day = REAL_TIME_SERVICES_SINCE
        elif self.column == "ECRS":
            self.first_day = _FIRST_ECRS_DAY
        if not self._has_account and self._in_yearly_files:
            # Postings are listed for five days, and the yearly file is renewed once a week.
            self.real_time_delay = 8 * DAY

    def _service_column(self) -> str:
        if self.product == "reserve":
            return self._choose_column(_RESERVES)
        if self.is_real_time:
            return self._choose_column([*_RESERVES, *_STAND_INS.values()])
        stand_in = _STAND_INS[self.product]
        if self.column is None:
            raise self._lacks_product(
                f'leave the table out, or set `column = "{stand_in}"` to use regulation prices'
            )
        return self._choose_column([stand_in])

    @property
    def _in_yearly_files(self) -> bool:
        return self.location is None or self.location.startswith(("HB_", "LZ_"))

    @property
    def _point(self) -> str | None:
        """The location without the type that picks a load zone's energy-weighted price."""
        return self.location and self.location.removesuffix(_WEIGHTED)

    @property
    def _prefix(self) -> str:
        """Marks the replies that were asked for this settlement point alone."""
        return f"{_ONE_POINT}{digest(self._point)}_" if self._point else ""

    @classmethod
    def missing_key(cls) -> str | None:
        return ercot_account.missing_variable()

    def caveats(self) -> list[str]:
        if self._has_account:
            return []
        return [
            f"ERCOT {self.report} prices come from {_DISALLOWED}; "
            f"to use its free API instead, set {', '.join(ercot_account.VARIABLES)}"
        ]

    def parse(self, documents: Sequence[Document], on_conflict: OnConflict) -> Series:
        """Both routes share a shelf, where another point's reply says nothing about this one."""
        own = [
            (name, body)
            for name, body in documents
            if name.startswith(self._prefix) or not name.startswith(_ONE_POINT)
        ]
        return super().parse(ercot_reports.as_one_table(own, self._point), on_conflict)

    def collect(self, harvest: Harvest) -> None:
        if self._has_account:
            self._collect_from_api(harvest, Api(harvest.store))
        else:
            self._collect_from_website(harvest, Website(harvest.client))

    def corrections(self, harvest: Harvest) -> list[Series]:
        return Corrections(harvest, self._reports, self._subject).read()

    def why_absent(self, day: date) -> str:
        if self._has_account or self._in_yearly_files:
            return ""
        return (
            f"; past about {5 if self.is_real_time else 31} days ERCOT's website lists only hubs "
            "(HB_) and load zones (LZ_), while its API has every point"
        )

    def _collect_from_api(self, harvest: Harvest, api: Api) -> None:
        """The table; for the days that it lacks the archive; and at last the yearly files."""
        unanswered = self._collect_rows(harvest, api)
        for run in reversed(runs_of({*harvest.missing()} - unanswered)):
            for first, last in spans(run, _LONGEST_DAYS):
                listed = self._listed(harvest, api, first, last)
                self._collect_days(harvest, api, listed, harvest.missing(first, last))
        past = [d for d in harvest.missing(last=harvest.newest - 2 * DAY) if d not in unanswered]
        if past and self._in_yearly_files:
            harvest.warnings.append(
                f"{self.title}: the API lacks {describe_days(past)}, which are sought on "
                f"{_DISALLOWED}"
            )
            self._collect_years(harvest, Website(harvest.client), past)
        if served := harvest.served():
            name = "settlementPointName" if self.is_real_time else "settlementPoint"
            filters = {name: self._point} if self._point else {}
            corrections = Corrections(harvest, self._reports, self._subject)
            corrections.collect_from_api(api, served[0], served[-1], filters)

    def _collect_rows(self, harvest: Harvest, api: Api) -> set[date]:
        """Returns the days whose request failed. Asking later is cheaper than the archive."""

        def rows(first: date, last: date, point: str | None) -> list[Document]:
            filters = {"settlementPoint": point} if point else {}
            return api.rows(self._reports.postings, self._reports.table, first, last, filters)

        def has_prices(day: date, location: str) -> bool:
            return bool(rows(day, day, location.removesuffix(_WEIGHTED)))

        unanswered = {*harvest.missing(first=FIRST_TABLE_DAY)}
        for first, last in spans(unanswered, _LONGEST_DAYS):
            with harvest.attempt(first, last):
                pages = rows(first, last, self._point)
                unanswered -= {*harvest.missing(first, last)}
                harvest.keep(first, [(self._prefix + name, body) for name, body in pages])
                if self._point and not pages and not harvest.served():
                    self._confirm_location(last, harvest.today, _HUB, has_prices)
        return unanswered

    def _collect_from_website(self, harvest: Harvest, website: Website) -> None:
        recent = harvest.missing(first=harvest.today - _POSTINGS_LISTED_AT_MOST)
        listed = self._listed(harvest, website, recent[-1], recent[0]) if recent else {}
        # A yearly file that is needed anyway goes first: it spares most other downloads.
        past = harvest.missing(last=harvest.newest - 2 * DAY)
        self._collect_years(harvest, website, [day for day in past if day not in listed])
        self._collect_days(harvest, website, listed, harvest.missing())
        if served := harvest.served():
            corrections = Corrections(harvest, self._reports, self._subject)
            corrections.collect_postings(website, served[0], served[-1])

    def _listed(
        self, harvest: Harvest, library: Library, first: date, last: date
    ) -> dict[date, list[Posting]]:
        """The postings that make up each delivery day."""
        postings = []
        with harvest.attempt(first, last):
            postings = library.postings(self._reports.postings, first - DAY, last + DAY)
        if self.is_real_time:
            return ercot_reports.by_real_time_day(postings)
        return ercot_reports.by_day_ahead_day(postings)

    def _collect_days(
        self,
        harvest: Harvest,
        library: Library,
        listed: dict[date, list[Posting]],
        days: list[date],
    ) -> None:
        """As many whole days in each request as it can hold."""
        report, days = self._reports.postings, [day for day in days if day in listed]

        def collect(batch: list[date]) -> None:
            with harvest.attempt(batch[-1], batch[0]):
                try:
                    found = library.download(report, [each for d in batch for each in listed[d]])
                except Unavailable:
                    if len(batch) == 1:
                        raise
                    collect(batch[: len(batch) // 2])
                    collect(batch[len(batch) // 2 :])
                    return
                for day in batch:
                    with harvest.attempt(day, day):
                        harvest.keep(day, [found[each] for each in listed[day] if each in found])

        longest = max((len(listed[day]) for day in days), default=1)
        size = max(library.most_at_once(report) // longest, 1)
        for index in range(0, len(days), size):
            collect(days[index : index + size])

    def _collect_years(self, harvest: Harvest, website: Website, days: list[date]) -> None:
        if not days or not self._in_yearly_files:
            return
        report, postings = self._reports.yearly, {}
        with harvest.attempt(min(days), max(days)):
            postings = {
                int(found[1]): posting
                for posting in website.postings(report, min(days), harvest.today)
                if (found := re.search(r"_(20\d\d)\b", posting.title))
            }
        for year in sorted({day.year for day in days} & postings.keys(), reverse=True):
            first = date(year, 1, 1)
            with harvest.attempt(first, min(date(year, 12, 31), max(days))):
                harvest.keep(first, [*website.download(report, [postings[year]]).values()])
