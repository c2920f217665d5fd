"""Prices from the markets' own services, and Google's power trace, kept as they were received."""

from dc_platform.sources.services.harvest import Fetched, Problem
from dc_platform.sources.services.prices import check_request, fetch_prices, missing_key
from dc_platform.sources.services.trace import fetch_trace

__all__ = ["Fetched", "Problem", "check_request", "fetch_prices", "fetch_trace", "missing_key"]
