"""Orders by OpenADR 3.0 and 3.1: events with an `IMPORT_CAPACITY_LIMIT`."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import count
from math import inf
from typing import Any

from isodate import parse_duration

from dc_platform.core.operated import Span
from dc_platform.days import DAY
from dc_platform.environment import secret
from dc_platform.live.adapters.limits import WITHOUT_END, NotUnderstood, limit_mw
from dc_platform.live.clock import Clock
from dc_platform.live.devices import Device, Fault, OrdersReading
from dc_platform.site.live import LiveOrders
from dc_platform.sources.services.asking import TIMEOUT_SECONDS, Refused, ask

_LIMIT = "IMPORT_CAPACITY_LIMIT"
_NO_LIMITS = ("IMPORT_CAPACITY_", "DISPATCH_", "SIMPLE", "ALERT_GRID_EMERGENCY")
"""What other payloads that may ask for less load begin with."""
_PER_MW = {"W": 1e6, "KW": 1e3, "MW": 1.0}
_PAGE, _MOST_PAGES, _MOST_SPANS = 50, 200, 5000
_REPEATED_FOR = 7 * DAY
Event = dict[str, Any]


class OpenAdr3(Device[OrdersReading, frozenset[str]]):
    slowest_seconds = 3 * TIMEOUT_SECONDS

    def __init__(self, table: LiveOrders, clock: Clock) -> None:
        self._table, self._clock, self.poll_seconds = table, clock, table.poll_seconds
        self._token: str | None = None
        self._first_seen: dict[str, datetime] = {}
        own = table.certificate_file and (table.certificate_file, table.key_file)
        self._tls: dict[str, Any] = {"verify": table.ca_file or True, "cert": own}

    def read(self) -> OrdersReading:
        """Where two events overlap, the one with the lower `priority` holds."""
        events, now = self._events(), self._clock.now()
        self._first_seen = {name: self._first_seen.get(name, now) for name in events}
        spans, ranks, unread = dict[str, list[Span]](), dict[str, float](), dict[str, str]()
        for name, event in events.items():
            try:
                ranks[name] = inf if event.get("priority") is None else float(event["priority"])
                spans[name] = self._spans(event, self._first_seen[name], now)
            except NotUnderstood as error:
                unread[name] = str(error)
            except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
                unread[name] = "its intervals cannot be read"
        found = {}
        for name, own in spans.items():
            for start, end, _ in (
                s for n in spans if own and ranks[n] < ranks[name] for s in spans[n]
            ):
                parts = (
                    ((a, min(b, start), mw) for a, b, mw in own),
                    ((max(a, end), b, mw) for a, b, mw in own),
                )
                own = sorted(span for part in parts for span in part if span[0] < span[1])
            found[name] = tuple(own)
        return OrdersReading(found, unread)

    def write(self, wish: frozenset[str]) -> None:
        """This version has no opting in."""

    def _events(self) -> dict[str, Event]:
        table, found, skip = self._table, dict[str, Event](), 0
        asked: dict[str, object] = {"programID": table.program, "limit": _PAGE}
        if table.targets and table.version == "3.0":
            asked |= {"targetType": "VEN_NAME", "targetValues": table.targets}
        elif table.targets:
            asked["targets"] = table.targets
        for _ in range(_MOST_PAGES):
            page = self._get("events", asked | {"skip": skip})
            if not (
                isinstance(page, list) and all(isinstance(e, dict) and "id" in e for e in page)
            ):
                raise Fault("its answer is no list of events")
            if not page:  # a server may give fewer than were asked for, and still have more
                return found
            found, skip = found | {str(each["id"]): each for each in page}, skip + len(page)
        raise Fault(f"it has over {_MOST_PAGES} pages of events; set `live.orders.program`")

    def _get(self, path: str, params: dict[str, object]) -> Any:
        """A token need not say when it expires, so one that is refused is replaced."""
        address = f"{self._table.openadr}/{path}"
        if self._token:
            try:
                return ask("GET", address, self._token, params=params, **self._tls)
            except Refused as error:
                if error.status not in (401, 403):
                    raise
        self._token = self._log_in()
        return ask("GET", address, self._token, params=params, **self._tls)

    def _log_in(self) -> str:
        table = self._table
        form = {
            "grant_type": "client_credentials",
            "client_id": secret(table.client_id_variable),
            "client_secret": secret(table.client_secret_variable),
        }
        try:
            reply = ask(
                "POST", table.token_address or f"{table.openadr}/auth/token", data=form, **self._tls
            )
            return str(reply["access_token"])
        except Refused as error:
            raise Fault(f"the login is refused: {error}") from None
        except (LookupError, TypeError):
            raise Fault("the login gave no token") from None

    def _spans(self, event: Event, first_seen: datetime, now: datetime) -> list[Span]:
        """The event's own `duration` cuts its intervals short, or repeats them."""
        period, intervals = event.get("intervalPeriod") or {}, event.get("intervals") or []
        kinds = {str(payload["type"]) for each in intervals for payload in each["payloads"]}
        if _LIMIT not in kinds:
            for kind in (kind for kind in sorted(kinds) if kind.startswith(_NO_LIMITS)):
                raise NotUnderstood(f"its payload is {kind:.60}, and only {_LIMIT} is followed")
            return []
        if period and _start(period) is None and _end(now, period.get("duration") or "P1D") == now:
            return []  # that is how an event is cancelled
        once = list(self._intervals(event, _start(period) or first_seen))
        begins, ends = once[0][0], once[-1][1]
        limits = [(start, end, mw) for start, end, mw in once if mw is not None]
        if not (event.get("duration") and limits) or ends <= begins:
            return [span for span in limits if span[0] < span[1]]
        today = now.replace(hour=0, minute=0, second=0, microsecond=0)
        last, length, found = _end(begins, event["duration"]), ends - begins, list[Span]()
        for turn in count(max((today - _REPEATED_FOR - begins) // length, 0)):
            if begins + turn * length >= min(last, max(today, begins) + _REPEATED_FOR):
                break
            found += [(a + turn * length, min(b + turn * length, last), mw) for a, b, mw in limits]
            if len(found) > _MOST_SPANS:
                raise NotUnderstood(f"it repeats into over {_MOST_SPANS:,} intervals")
        return [span for span in found if span[0] < span[1]]

    def _intervals(
        self, event: Event, end: datetime
    ) -> Iterator[tuple[datetime, datetime, float | None]]:
        about = (d for d in event.get("payloadDescriptors") or [] if d["payloadType"] == _LIMIT)
        stated = next((str(each["units"]).upper() for each in about if each.get("units")), None)
        if stated and stated not in _PER_MW:
            raise NotUnderstood(f"its unit, {stated:.20}, is not one of power")
        usual = (event.get("intervalPeriod") or {}).get("duration")
        for interval in event["intervals"]:
            own = interval.get("intervalPeriod") or {}
            start = _start(own) or end
            if not (duration := own.get("duration") or usual):
                raise NotUnderstood("an interval has no duration")
            end = _end(start, duration)
            values = [
                v for each in interval["payloads"] if each["type"] == _LIMIT for v in each["values"]
            ]
            if not values:
                yield start, end, None
            for n, value in enumerate(values):  # several share their interval evenly
                edges = (start + (end - start) * (k / len(values)) for k in (n, n + 1))
                yield (
                    next(edges),
                    next(edges),
                    limit_mw(value, _PER_MW.get(stated or ""), self._table.unit),
                )


def _start(period: Event) -> datetime | None:
    """None stands for now, or for the end of the interval before."""
    if not (text := period.get("start")) or text.startswith(("0001-01-01", "0000")):
        return None
    if (start := datetime.fromisoformat(text)).tzinfo is None:
        raise NotUnderstood(f"its start, {text:.40}, has no time zone")
    return start.astimezone(UTC)


def _end(start: datetime, duration: str) -> datetime:
    length: timedelta = parse_duration(duration)
    try:
        return min(start + length, WITHOUT_END)
    except (ValueError, OverflowError):
        return WITHOUT_END
