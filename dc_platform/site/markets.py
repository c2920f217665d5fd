"""The market rules that a site comes under, by the markets, names and columns in its file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import time
from typing import Literal

from dc_platform.site.equipment import Battery
from dc_platform.site.market_rules import RULES, MarketName, Rules, ServiceRule
from dc_platform.site.prices import PAPER_SERVICES, Prices, PriceSource
from dc_platform.site.scenarios import ReserveDeployment, Scenarios
from dc_platform.site.services import Service

HOLD_KEYS: Mapping[str, str] = {
    "reserve": "reserve_hold_minutes",
    "ramp_inject": "ramp_hold_minutes",
    "ramp_absorb": "ramp_hold_minutes",
}
"""The key of the battery's table that backs the offers of each service under `prices`."""
_ERCOT_ONLY = "^reg(up|dn)$"


@dataclass(frozen=True)
class SiteMarkets:
    prices: Prices
    stated: MarketName | Literal["none"] | None
    """The site file's `market_rules`."""
    services: Sequence[Service] = ()

    @property
    def named(self) -> list[Rules]:
        """Every market that the site bids in. Nearly always there is one, or none."""
        names = [*PAPER_SERVICES, *(each.name for each in self.services)]
        found = [self.home, *map(self.market_of, names)]
        return list(dict.fromkeys(rules for rules in found if rules))

    @property
    def home(self) -> Rules | None:
        """The one that the site states, or fetches prices from, or that alone has its services."""
        sources = [*self.prices.sources().values(), *(each.prices for each in self.services)]
        if name := self.stated or next(filter(None, (each.market for each in sources)), None):
            return None if name == "none" else RULES[name]
        names = [name for each in self.services for name in (each.name, each.prices.column)]
        ercot = (RULES["ercot"] for name in names if _names(name, _ERCOT_ONLY))
        return next(filter(None, map(_owner, names)), None) or next(ercot, None)

    def market_of(self, service: str) -> Rules | None:
        """The market that a service is sold in; None if it is unknown or nothing is offered."""
        source, names = self._source(service)
        if source is None or self.stated == "none":
            return None
        if name := self.stated or source.market:
            return RULES[name]
        return next(filter(None, map(_owner, names)), self.home)

    def rule_for(self, service: str) -> ServiceRule | None:
        if (rules := self.market_of(service)) is None:
            return None
        _, names = self._source(service)
        fitting = (r for n in names for r in rules.services if _names(n, r.own_name, r.shared_name))
        is_the_usual = service == "reserve" and not names[0]
        return next(fitting, next(iter(rules.services), None) if is_the_usual else None)

    def filled_in(self, service: Service) -> Service:
        """With the direction and the calls of its rule, wherever its table is silent."""
        rule = self.rule_for(service.name)
        service = service.with_default("direction", rule and rule.direction)
        return service.with_default("calls", rule.calls if rule else ReserveDeployment())

    def with_holds(self, battery: Battery) -> Battery:
        """The battery, holding what the market asks wherever its table is silent."""
        asked: dict[str, float] = {}
        for service in self.prices.offered().keys() & HOLD_KEYS.keys():
            if (rule := self.rule_for(service)) and rule.is_verified:
                key = HOLD_KEYS[service]
                asked[key] = max(float(rule.hold_minutes), asked.get(key, 0.0))
        for key, minutes in asked.items():
            battery = battery.with_default(key, minutes)
        return battery

    def with_calls(self, scenarios: Scenarios) -> Scenarios:
        """With the calls of `prices.reserve` from its rule, if they outlast the usual ones."""
        calls = rule.calls if (rule := self.rule_for("reserve")) else None
        usual_minutes = ReserveDeployment().max_minutes
        is_longer = isinstance(calls, ReserveDeployment) and calls.max_minutes > usual_minutes
        return scenarios.with_default("reserve", calls if is_longer else None)

    def bid_deadline(self, timezone: str, year: int) -> time | None:
        """When the first of the site's markets closes, on the site's clocks."""
        closes = (rules.bid_deadline(timezone, year) for rules in self.named)
        return min(closes, default=None)

    def _source(self, service: str) -> tuple[PriceSource | None, list[str | None]]:
        """Its prices, and the names that may say which product it is."""
        if listed := next((each for each in self.services if each.name == service), None):
            return listed.prices, [listed.prices.column, service]
        source = getattr(self.prices, service) if service in PAPER_SERVICES else None
        return source, [source and source.column]


def _owner(name: str | None) -> Rules | None:
    owners = (r for r in RULES.values() if any(_names(name, s.own_name) for s in r.services))
    return next(owners, None)


def _names(name: str | None, *patterns: str | None) -> bool:
    plain = re.sub(r"[\W_]+", " ", (name or "").casefold()).strip()
    return any(pattern and re.search(pattern, plain) for pattern in patterns)
