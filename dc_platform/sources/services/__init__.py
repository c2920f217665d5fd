"""Prices from the markets' own services, and Google's power trace, kept as they were received."""

from dc_platform.sources.services.harvest import Fetched, Problem
from dc_platform.sources.services.prices import check_request, fetch_prices, missing_key
from dc_platform.sources.services.prometheus import fetch_load
from dc_platform.sources.services.store import Busy, in_a_hurry
from dc_platform.sources.services.trace import fetch_trace

__all__ = [
    "Busy",
    "Fetched",
    "Problem",
    "check_request",
    "fetch_load",
    "fetch_prices",
    "fetch_trace",
    "in_a_hurry",
    "missing_key",
]
