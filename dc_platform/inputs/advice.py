"""Settings that are valid, but that the site's market or utility would not expect."""

from collections.abc import Sequence
from datetime import date

from dc_platform.inputs.market_rules import market_warnings
from dc_platform.site import Site
from dc_platform.sources.tariffs import read_tariff


def site_warnings(site: Site, days: Sequence[date] = ()) -> list[str]:
    warnings = market_warnings(site)
    if path := site.tariff.urdb_file:
        warnings += read_tariff(path).warnings(site.meter_minutes, days or [site.first_day])
    return warnings
