"""What is asked of a market: checked offline, and able to read the replies."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import ClassVar
from zoneinfo import ZoneInfo

from dc_platform.days import DAY, HOUR
from dc_platform.errors import InputError
from dc_platform.site.fields import nearest
from dc_platform.site.prices import PriceKind
from dc_platform.sources.files import parse_prices
from dc_platform.sources.files.merging import OnConflict
from dc_platform.sources.series import Series
from dc_platform.sources.services import clock
from dc_platform.sources.services.service import Service
from dc_platform.sources.services.store import Document


class PriceRequest:
    """One product at one location of one market. Making one checks it, offline."""

    service: ClassVar[Service]
    timezone: ClassVar[str]
    """The zone of the market's days."""
    posted_by: ClassVar[str]
    """When tomorrow's prices usually appear, for a person."""

    report: str
    """The market's name for the report."""
    first_day = date.min
    """The report's first day, where it is known."""
    location_is_checked = True
    """False if only a reply can show that the location is wrong."""
    real_time_delay: timedelta = DAY
    """How long after a day its real-time prices may still be on their way."""

    def __init__(self, product: PriceKind, location: str | None, column: str | None) -> None:
        self.product = product
        self.location = (location or "").strip() or None
        self.column = (column or "").strip() or None

    @property
    def is_real_time(self) -> bool:
        return self.product.endswith("_real_time")

    @property
    def shelf(self) -> str:
        """The folder of its replies. Requests that the same replies serve share one."""
        return self.report

    @property
    def title(self) -> str:
        return " ".join(filter(None, [self.service.name, self.report, self.location, self.column]))

    def parse(self, documents: Sequence[Document], on_conflict: OnConflict) -> Series:
        return parse_prices(
            documents,
            product=self.product,
            location=self.location,
            column=self.column,
            on_conflict=on_conflict,
        )

    def newest_day(self) -> date:
        """The last day that can be whole by now."""
        if not self.is_real_time:
            return clock.today(self.timezone) + DAY
        # Until a day is well over, its file may end in look-ahead rows, which are not prices.
        return (clock.now() - HOUR).astimezone(ZoneInfo(self.timezone)).date() - DAY

    def when_due(self, day: date) -> str | None:
        """When to expect a day that is absent, for a person; None once it is overdue."""
        today = clock.today(self.timezone)
        if self.is_real_time:
            due = day + self.real_time_delay
            return f"it is due once the day is over, by {due}" if today <= due else None
        return f"it is due by {self.posted_by} on {day - DAY}" if today <= day else None

    def why_absent(self, day: date) -> str:
        """What to add when the service lacks a day in the past."""
        return ""

    def _required_location(self, example: str) -> str:
        if self.location is None:
            raise InputError(
                f"{self.service.name} {self.product} prices need a `location`, such as {example}"
            )
        return self.location

    def _choose(self, key: str, text: str, choices: Mapping[str, str]) -> str:
        """The choice that the text names by any of its spellings, in any letter case."""
        for spelling, choice in choices.items():
            if _plain(text) in (_plain(spelling), _plain(choice)):
                return choice
        names = list(dict.fromkeys(choices.values()))
        guess = nearest(text, names)
        raise InputError(
            f"{self.service.name} has no `{key}` {text!r} for {self.product} prices; "
            + (f"did you mean {guess!r}? " if guess else "")
            + f"{'The' if guess else 'the'} choices are {', '.join(names)}"
        )

    def _choose_column(self, choices: Iterable[str]) -> str:
        """The column that was asked for, or else the first choice."""
        names = {name: name for name in choices}
        return self._choose("column", self.column or next(iter(names)), names)

    def _only_column(self, name: str) -> None:
        """The report has one price, which the reader finds without being told."""
        self._choose_column([name])
        self.column = None

    def _choose_interval(self, price_column: str, *intervals: str) -> str:
        """For real-time prices `column` picks among reports, by the length of their intervals."""
        choices = {price_column: intervals[0]} | {name: name for name in intervals}
        interval = self._choose("column", self.column or intervals[0], choices)
        self.column = None
        return interval

    def _lacks_product(self, advice: str = "leave the table out, or give a `file`") -> InputError:
        return InputError(
            f"{self.service.name} has no day-ahead market for {self.product}; {advice}"
        )


def _plain(text: str) -> str:
    return "".join(character for character in text.casefold() if character.isalnum())
