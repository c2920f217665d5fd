"""Orders by OpenADR 2.0b. The library's client is driven from here, so that a failure shows.

It puts text into its XML as it is given, so all text is escaped first.
"""

import asyncio
import logging
import warnings
from collections.abc import Iterator
from html import escape
from typing import Any

from dc_platform.core.operated import Span
from dc_platform.environment import secret
from dc_platform.live.adapters.limits import WITHOUT_END, NotUnderstood, limit_mw
from dc_platform.live.devices import Device, Fault, OrdersReading
from dc_platform.site.live import LiveOrders

with warnings.catch_warnings(action="ignore"):  # of ciphers that its signing library merely names
    from openleadr import OpenADRClient

_LONGEST_SECONDS = 30
_PER_MW = {"none": 1e6, "k": 1e3, "M": 1.0, "G": 1e-3}
_OF_MONEY = ("ELECTRICITY_PRICE", "ENERGY_PRICE", "DEMAND_CHARGE", "BID_PRICE")
Event = dict[str, Any]


class OpenAdr2(Device[OrdersReading, frozenset[str]]):
    """It opts in to an order once the service has taken it on, and answers none while watching."""

    slowest_seconds = _LONGEST_SECONDS

    def __init__(self, table: LiveOrders) -> None:
        logging.getLogger("openleadr").setLevel(logging.CRITICAL)  # it would log whole messages
        self._table, self.poll_seconds = table, table.poll_seconds
        self._loop, self._client = asyncio.new_event_loop(), None
        self._owed: dict[tuple[str, int], tuple[str, str | None]] = {}
        self._answered: set[tuple[str, int]] = set()

    def read(self) -> OrdersReading:
        request_id, events = self._await(self._events())
        spans, unread, self._owed = {}, {}, {}
        for event in events:
            about = event["event_descriptor"]
            name, answer = str(about["event_id"]), None
            try:
                spans[name] = tuple(self._spans(event))
                answer = None if spans[name] else "optIn"
            except NotUnderstood as error:
                unread[name], answer = str(error), "optOut"
            except (LookupError, TypeError, ValueError, OverflowError):
                unread[name], answer = "its intervals cannot be read", "optOut"
            if event.get("response_required") == "always" and about["event_status"] != "completed":
                self._owed[name, about["modification_number"]] = request_id, answer
        self._answered &= self._owed.keys()
        return OrdersReading(spans, unread)

    def write(self, wish: frozenset[str]) -> None:
        for (name, number), (request_id, answer) in self._owed.items():
            if self._client and (name, number) not in self._answered and (answer or name in wish):
                ids = escape(request_id or ""), escape(name)
                self._await(self._client.created_event(*ids, answer or "optIn", number))
                self._answered.add((name, number))

    def close(self) -> None:
        self._hang_up()
        self._loop.close()

    def _await(self, call: Any) -> Any:
        try:
            return self._loop.run_until_complete(asyncio.wait_for(call, _LONGEST_SECONDS))
        except Exception as error:
            self._hang_up()
            if isinstance(error, OSError) and not isinstance(error, TimeoutError):
                raise Fault("the certificate, its key or its passphrase cannot be used") from None
            raise

    def _hang_up(self) -> None:
        """The next reading registers again, which a server that was restarted needs."""
        client, self._client, self._answered = self._client, None, set()
        if client and client.client_session:
            self._loop.run_until_complete(client.stop())

    async def _events(self) -> tuple[str, list[Event]]:
        """All that the server has for the site, whatever a poll that was lost held."""
        client = self._client or await self._register()
        kind, _ = await client.poll()
        if kind in ("oadrRequestReregistration", "oadrCancelPartyRegistration"):
            await client.stop()
            client = await self._register()
        kind, reply = await client.request_event()
        if kind not in ("oadrDistributeEvent", "oadrResponse"):
            raise Fault("the server gives no answer that can be used")
        if (code := int((reply.get("response") or {}).get("response_code", 200))) != 200:
            raise Fault(f"the server answered {code}")
        return reply.get("request_id"), reply.get("events") or []

    async def _register(self) -> Any:
        table = self._table
        client = self._client = OpenADRClient(
            escape(str(table.ven_name)),
            table.openadr,
            cert=table.certificate_file,
            key=table.key_file,
            passphrase=secret(table.passphrase_variable),
            ca_file=table.ca_file,
            show_fingerprint=False,
        )
        await client.create_party_registration()
        if not client.registration_id:
            raise Fault("the server cannot be reached, or does not register the site")
        client.ven_id = escape(client.ven_id or "")
        await client.register_reports([])
        return client

    def _spans(self, event: Event) -> Iterator[Span]:
        about, period = event["event_descriptor"], event["active_period"]
        is_test = str(about.get("test_event") or "false").lower() != "false"
        if about["event_status"] == "cancelled" or is_test:
            return
        signals = event["event_signals"]
        signals = signals if isinstance(signals, list) else signals["event_signals"]
        signals = [each for each in signals if each["signal_name"] not in _OF_MONEY]
        kinds = [(each["signal_name"].upper(), each["signal_type"]) for each in signals]
        usable = [
            kind for kind in (("LOAD_DISPATCH", "setpoint"), ("SIMPLE", "level")) if kind in kinds
        ]
        if not usable and kinds:
            raise NotUnderstood(f"its signal is {' '.join(kinds[0]):.60}, which states no limit")
        for signal in (signals[kinds.index(kind)] for kind in usable[:1]):
            end = period["dtstart"]
            last = end + period["duration"] if period["duration"] else WITHOUT_END
            for interval in signal["intervals"]:
                start = interval.get("dtstart") or end
                end = min(start + interval["duration"], last) if interval["duration"] else last
                if (
                    mw := self._limit_mw(signal, interval["signal_payload"])
                ) is not None and start < end:
                    yield start, end, mw

    def _limit_mw(self, signal: Event, value: float) -> float | None:
        levels_mw = self._table.levels_mw
        if signal["signal_type"] == "level":
            if value not in range(len(levels_mw) + 1):
                raise NotUnderstood(f"`live.orders.levels_mw` has no limit for its level {value:g}")
            return levels_mw[int(value) - 1] if value else None
        if (stated := signal.get("measurement")) is None:
            return limit_mw(value, None, self._table.unit)
        if stated.get("unit") != "W" or (scale := stated.get("scale") or "none") not in _PER_MW:
            raise NotUnderstood(f"its unit, {stated.get('unit')!s:.20}, is not one of power")
        return limit_mw(value, _PER_MW[scale], None)
