"""What is checked without the network, and the example sites."""

import pytest

from dc_platform.errors import InputError
from dc_platform.inputs.advice import market_warnings
from dc_platform.site import load_site
from dc_platform.sources.services import check_request, fetch_trace
from dc_platform.sources.services.prices import FEEDS
from dc_platform_tests.services.imitations import google
from dc_platform_tests.shared import ROOT


@pytest.mark.parametrize(
    ("market", "product", "location", "column", "advice"),
    [
        *((market, "energy", " ", None, "need a `location`") for market in FEEDS),
        *((market, "energy", "WEST", "congestion", "no `column`") for market in FEEDS),
        *((market, "energy_real_time", "WEST", "1min", "5min") for market in FEEDS),
        ("pjm", "ramp_inject", "RTO", None, "no day-ahead market"),
        ("pjm", "reserve", None, None, "need a `location`"),
        ("pjm", "reserve", "DOM", None, "PJM RTO Reserve Zone"),
        ("pjm", "reserve", "MAD", "Thirty Minutes Reserve", "only for"),
        ("caiso", "energy", "A,B", None, "not one CAISO node"),
        ("caiso", "reserve", "TH_NP15_GEN-APND", None, "north, south"),
        ("caiso", "ramp_inject", "north", None, "not one CAISO node"),
        ("caiso", "ramp_inject", "north", "RD", "IRU, RU"),
        ("ercot", "ramp_absorb", None, None, 'column = "REGDN"'),
        ("ercot", "ramp_absorb", None, "REGUP", "are REGDN"),
        ("nyiso", "ramp_absorb", "WEST", None, "no day-ahead market"),
        ("nyiso", "energy", "CAPITAL", None, "did you mean 'CAPITL'"),
        ("nyiso", "reserve", "PJM", None, "no `location`"),
    ],
)
def test_a_wrong_request_gets_advice(services, market, product, location, column, advice):
    with pytest.raises(InputError, match=advice):
        check_request(market, product, location=location, column=column)
    assert services.requests == []


@pytest.mark.usefixtures("ercot_account")
@pytest.mark.parametrize("market", FEEDS)
def test_an_example_site_loads_and_gets_its_data(services, fetch, store, market):
    site = load_site(ROOT / "examples" / f"{market}.toml")
    services.first_day = services.last_day = site.first_day
    assert site.timezone == FEEDS[market].timezone
    assert (ROOT / "examples" / "jobs.csv").samefile(site.compute.jobs)
    assert fetch_trace(site.load.file, store=store).read_bytes() == google.trace()
    assert market_warnings(site) == []
    day = site.operating_day(site.first_day)
    for product, source in site.prices.sources().items():
        fetched = fetch(
            source.market, source.location, site.first_day, product=product, column=source.column
        )
        assert fetched.series.covers == (day.start, day.end)
