"""Settings that are valid, but that the site's market or utility would not expect."""

from collections.abc import Iterator, Sequence
from datetime import date

from dc_platform.inputs.calendars import read_utility
from dc_platform.site import Site
from dc_platform.site.markets import HOLD_KEYS
from dc_platform.site.prices import PAPER_SERVICES
from dc_platform.site.schema import USUAL_HOLD_MINUTES


def site_warnings(site: Site, days: Sequence[date] = ()) -> list[str]:
    warnings = [*market_warnings(site), *riskless_trading(site), *_peak_rules(site)]
    if utility := read_utility(site):
        warnings += utility.warnings(site.meter_minutes, days or [site.first_day])
    return warnings


def riskless_trading(site: Site) -> Iterator[str]:
    if site.is_closed_loop and site.prices.energy and not site.prices.energy_real_time:
        yield (
            "the site re-plans on market prices but has no real-time prices, so what it changes "
            "after the market has cleared settles at the day-ahead price. That flatters it; add "
            "`prices.energy_real_time`"
        )


def _peak_rules(site: Site) -> Iterator[str]:
    for rule in site.tariff.coincident_peaks:
        if site.meter_minutes > rule.interval_minutes:
            yield (
                f"{rule.title} bills {rule.interval_minutes} minutes, but the site's meter has "
                f"{site.meter_minutes}, whose mean stands in; set `grid.meter_minutes`"
            )
        if rule.minimum_mw >= site.grid.load_limit_mw:
            yield f"{rule.title} bills at least the load limit, so avoiding a peak saves nothing"
    if site.tariff.coincident_peaks and site.tariff.peak_windows:
        yield (
            "plans weigh both `tariff.peak_windows` and `tariff.coincident_peaks`; "
            "if they are for the same charge, remove the windows"
        )


def market_warnings(site: Site) -> list[str]:
    """A sentence for each contradiction. The site is planned as it is written all the same."""
    return [
        *_mixed_markets(site),
        *_late_bids(site),
        *_services(site),
        *_listed(site),
        *_increments(site),
    ]


def _mixed_markets(site: Site) -> Iterator[str]:
    names = {rules.name for rules in site.markets.named}
    names |= {source.market.upper() for source in site.price_sources.values() if source.market}
    if len(names) > 1 and site.market_rules is None:
        yield (
            f"the `prices` tables name {' and '.join(sorted(names))}, but a site bids in one "
            "market; set `market_rules` to say whose rules apply"
        )


def _late_bids(site: Site) -> Iterator[str]:
    operations = site.operations
    for rules in site.markets.named:
        close = rules.bid_deadline(site.timezone, site.first_day.year)
        closes = f"{rules.name}'s bids close at {close:%H:%M} on the site's clocks"
        if operations.bid_deadline > close:
            yield (
                f"`operations.bid_deadline` is {operations.bid_deadline:%H:%M}, but {closes}, so "
                "forecasts use what a bidder could not know; leave the key out"
            )
        if site.plans_on_forecasts and operations.daily_run_at >= close:
            yield (
                f"the daily run is at {operations.daily_run_at:%H:%M}, but {closes}, so its plan "
                "comes too late to bid; set an earlier `operations.run_at`"
            )


def _services(site: Site) -> Iterator[str]:
    for service in (name for name in PAPER_SERVICES if getattr(site.prices, name)):
        market, rule = site.markets.market_of(service), site.markets.rule_for(service)
        if market is None or rule is None:
            continue
        title = f"{market.name}'s {rule.name}"
        if rule.refusal:
            yield (
                f"`prices.{service}` is {title}, which a battery cannot sell: {rule.refusal}; "
                f'use `column = "{market.services[0].name}"`'
            )
        if site.battery is None or not rule.is_verified:
            continue
        key = HOLD_KEYS[service]
        if (held_minutes := getattr(site.battery, key)) < rule.hold_minutes:
            backing = "room" if service == "ramp_absorb" else "stored energy"
            yield (
                f"`battery.{key}` is {held_minutes:g}, but {title} needs {rule.hold_minutes:g} "
                f"minutes of {backing} behind an offer, so plans may offer more than it allows; "
                "leave the key out"
            )
        elif held_minutes < (asked := rule.hold_minutes_on(site.first_day)):
            yield (
                f"`battery.{key}` is {held_minutes:g}, but on {site.first_day} {title} needed "
                f"{asked:g} minutes; raise it, or list it under `services` for each day's rule"
            )


def _listed(site: Site) -> Iterator[str]:
    for service in site.services:
        market, rule = site.markets.market_of(service.name), site.markets.rule_for(service.name)
        name, minutes = f"service {service.name!r}", service.hold_minutes
        if "jobs" in service.provided_by and not site.compute.jobs:
            yield f"{name} is `provided_by` jobs, but the site has none; add `compute.jobs`"
        if market is None or rule is None:
            if minutes is None:
                yield (
                    f"{name} has no known rule, so it holds {USUAL_HOLD_MINUTES} minutes; "
                    "set `hold_minutes`"
                )
            continue
        title, asked = f"{market.name}'s {rule.name}", rule.hold_minutes_on(site.first_day)
        if rule.refusal:
            yield f"{name} is {title}, which a battery cannot sell: {rule.refusal}"
        elif minutes is None and not rule.is_verified:
            yield f"no source confirms that {title} holds {asked:g} minutes; set `hold_minutes`"
        elif minutes is not None and minutes < asked and rule.is_verified:
            yield (
                f"{name} holds {minutes:g} minutes, but on {site.first_day} {title} needed "
                f"{asked:g}, so plans may offer more than it allows; leave `hold_minutes` out"
            )
        if service.direction != rule.direction:
            yield f"{name} has the direction {service.direction}, but {title} has {rule.direction}"


def _increments(site: Site) -> Iterator[str]:
    stated_mw = site.operations.offer_increment_mw
    for rules in dict.fromkeys(site.markets.market_of(s.name) for s in site.offered_services):
        if stated_mw is None or rules is None or rules.offer_increment_mw is None:
            continue
        multiple = round(stated_mw / rules.offer_increment_mw, 9)
        if multiple < 1 or multiple % 1:
            yield (
                f"`operations.offer_increment_mw` is {stated_mw:g}, but {rules.name} takes offers "
                f"in steps of {rules.offer_increment_mw:g} MW; leave the key out"
            )
