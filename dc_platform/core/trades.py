"""What a day-ahead plan commits the site to: its energy position, and the market's awards."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from dc_platform.optimization import Instance, Plan, Service
from dc_platform.optimization.offers import Side, offer_mw, services_of
from dc_platform.site import Site
from dc_platform.site.prices import PAPER_SERVICES
from dc_platform.sources.steps import Floats

DIGITS = 6  # a watt


@dataclass(frozen=True)
class Award:
    """One provider's part of a service, by step."""

    service: Service
    offered_mw: Floats
    awarded_mw: Floats
    is_continuous: bool
    """Whether its signal moves energy all the time. Otherwise it is called now and then."""


@dataclass(frozen=True)
class Trades:
    position_mw: Floats
    """By meter interval: the energy that was bought at the day-ahead price."""
    awards: list[Award]
    is_unheld: Floats
    """By step: 1 where it offered from an empty or full battery, as a hold time of 0 allows."""


def awards_of(
    site: Site, instance: Instance, plan: Plan, awarded_mw: Mapping[str, Floats] | None = None
) -> list[Award]:
    """Offers are rounded down to the market's increment, and awarded in full unless it is known.

    Providers share an award as they shared the offer. A site without its battery is a baseline,
    whose offers the market never saw, so it gets no more than it offered.
    """
    services, steady = services_of(instance), {s.name for s in site.services if s.is_continuous}
    bids_mw = [_bid_mw(offer_mw(plan, s), site.offer_increment_mw(s.name)) for s in services]
    totals_mw, found = by_name(zip(services, bids_mw, strict=True)), list[Award]()
    for service, offered_mw in zip(services, bids_mw, strict=True):
        taken_mw, total_mw = offered_mw, totals_mw[service.name]
        if (known_mw := (awarded_mw or {}).get(service.name)) is not None:
            is_first = all(each.service.name != service.name for each in found)
            share = np.where(total_mw > 0, offered_mw / np.maximum(total_mw, 1e-9), is_first)
            taken_mw = share * (known_mw if site.battery else np.minimum(known_mw, total_mw))
        found.append(Award(service, offered_mw, taken_mw, service.name in steady))
    return found


def by_name(parts: Iterable[tuple[Service, Floats]]) -> dict[str, Floats]:
    """Each service's sum over its providers. The paper's three come first, even if not sold."""
    found: dict[str, Floats] = {}
    for service, values in parts:
        found = found or dict.fromkeys(PAPER_SERVICES, 0 * values)
        found[service.name] = values + found.get(service.name, 0.0)
    return found


def held_by_battery(awards: list[Award], side: Side, count: int) -> tuple[Floats, Floats]:
    """The MW, and the MWh at the meter, that the awards take on one side in each of the steps."""
    own = [a for a in awards if a.service.provider == "battery" and a.service.acts(side)]
    held_mwh = (each.service.hold_minutes / 60 * each.awarded_mw for each in own)
    return sum((each.awarded_mw for each in own), np.zeros(count)), sum(held_mwh, np.zeros(count))


def _bid_mw(planned_mw: list[float], increment_mw: float | None) -> Floats:
    if increment_mw is None:
        return np.array(planned_mw)
    increment = Decimal(str(increment_mw))  # in binary, 0.3 holds 0.1 only twice
    counts = (int(Decimal(str(round(mw, DIGITS))) / increment) for mw in planned_mw)
    return np.array([float(count * increment) for count in counts])
