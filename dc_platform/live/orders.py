"""The orders that the service has seen, from a server and from a file."""

from collections.abc import Iterable
from datetime import datetime

from dc_platform.core.operated import SeenOrder, Span
from dc_platform.days import DAY
from dc_platform.inputs.calendars import standing
from dc_platform.inputs.operated import order_windows
from dc_platform.live.devices import OrdersReading
from dc_platform.sources.files import Window

SERVER, FILE = "server ", "file "
"""What the ids of each source's orders begin with."""
_LONG_PAST = 2 * DAY
_KEPT = 200


class OrderBook:
    def __init__(self, seen: Iterable[SeenOrder]) -> None:
        self.seen = list(seen)
        """Each version, in the order in which they came."""
        self._missing: dict[str, set[str]] = {}
        self._refresh()

    def take(
        self, source: str, reading: OrdersReading, now: datetime
    ) -> tuple[list[SeenOrder], list[str]]:
        """Returns the new versions, and the ids of the orders that vanished before their ends.

        One that cannot be understood any more stands as it was. One must be missing twice: it
        may have moved between two pages as they were read, or its file was being written anew.
        """
        found = {source + name: spans for name, spans in reading.spans.items()}
        news = [
            SeenOrder(id=name, seen_at=now, spans=spans)
            for name, spans in found.items()
            if spans != self._spans.get(name, ())
            and (name in self._spans or _ends_after(spans, now - _LONG_PAST))
        ]
        named = {*found, *(source + name for name in reading.unread)}
        missing = {
            name
            for name, spans in self._spans.items()
            if reading.is_whole
            and name.startswith(source)
            and name not in named
            and _ends_after(spans, now)
        }
        gone = sorted(missing & self._missing.get(source, set()))
        self._missing[source] = missing
        news += [SeenOrder(id=name, seen_at=now, spans=()) for name in gone]
        if news:
            self.seen += news
            self.forget(now)
        return news, [name.removeprefix(source) for name in gone]

    def forget(self, now: datetime) -> None:
        """Only the oldest of many go, so that a clock which is far ahead loses no order."""
        wanted = {each.id for each in self.seen[-_KEPT:]}
        wanted |= {each.id for each in self.seen if _ends_after(each.spans, now - _LONG_PAST)}
        self.seen = [each for each in self.seen if each.id in wanted]
        self._refresh()

    def taken_on(self, source: str) -> frozenset[str]:
        return frozenset(n.removeprefix(source) for n in self._spans if n.startswith(source))

    def _refresh(self) -> None:
        self._spans = {each.id: each.spans for each in self.seen}
        self.windows: list[Window] = standing(order_windows(self.seen))
        """Those that a day will be judged against, if nothing changes."""


def _ends_after(spans: tuple[Span, ...], at: datetime) -> bool:
    return any(end > at for _, end, _ in spans)
