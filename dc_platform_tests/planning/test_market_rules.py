"""A market's rules: the defaults that they set, their warnings, and rounded offers."""

import csv
import io
import json
from datetime import UTC, date, datetime, time

import pytest
from pydantic import ValidationError

from dc_platform.cli.export import export
from dc_platform.inputs.advice import market_warnings
from dc_platform.site import Site
from dc_platform_tests.sites import D1, TinySite

BATTERY = {"energy_mwh": 4, "charge_mw": 4, "discharge_mw": 4}


def site_in(
    market, timezone="America/New_York", *, hold=None, ramp_hold=None, rules=None, **tables
):
    """Tables other than `operations` are price sources, given by their `column`."""
    source = {"market": market} if market else {"file": "prices.csv"}
    operations = tables.pop("operations", {})
    prices = {name: source | {"column": column} for name, column in tables.items()}
    holds = {"reserve_hold_minutes": hold, "ramp_hold_minutes": ramp_hold}
    return Site.model_validate(
        {
            "name": "site",
            "timezone": timezone,
            "first_day": "2026-06-01",
            "market_rules": rules,
            "prices": {"energy": source, **prices},
            "load": {"file": "load.csv"},
            "grid": {"load_limit_mw": 12},
            "compute": {"hardware_limit_mw": 20},
            "battery": BATTERY | {key: value for key, value in holds.items() if value is not None},
            **({"operations": operations} if operations else {}),
        }
    )


@pytest.mark.parametrize(
    ("site", "deadline", "hold_minutes"),
    [
        (site_in(None, reserve="price"), time(10), 30),
        (site_in("nyiso", reserve=None), time(5), 30),
        (site_in("pjm", reserve=None), time(11), 30),
        (site_in("pjm", "America/Chicago"), time(10), 30),
        (site_in("caiso", "America/Los_Angeles", reserve="NR"), time(10), 30),
        (site_in("caiso", "America/Denver"), time(11), 30),
        (site_in("ercot", "America/Chicago", reserve=None), time(10), 30),
        (site_in("ercot", "America/Chicago", reserve="ecrs"), time(10), 60),
        (site_in("ercot", "America/Denver", reserve="NSPIN"), time(9), 240),
        # 05:00 Eastern is 09:00 UTC in summer and 10:00 in winter, and before midnight in Hawaii.
        (site_in("nyiso", "UTC"), time(9), 30),
        (site_in("nyiso", "Pacific/Honolulu"), time(0), 30),
        (site_in(None, "America/Chicago", reserve="ECRS"), time(10), 60),
        (site_in(None, "America/Chicago", reserve="mcpc_nspin"), time(10), 240),
        (site_in(None, reserve="10 Min Spinning Reserve ($/MWHr)"), time(5), 30),
        (site_in(None, reserve="Non-Spinning Reserves"), time(10), 30),
        (site_in(None, reserve="Non-Spinning Reserves", rules="ercot"), time(11), 240),
        (site_in(None, "America/Chicago", rules="miso"), time(9, 30), 30),
        (site_in(None, reserve="Primary Reserve", rules="none"), time(10), 30),
        (site_in("nyiso", operations={"bid_deadline": "04:00"}), time(4), 30),
        (site_in("ercot", "America/Chicago", reserve="ECRS", hold=120), time(10), 120),
    ],
)
def test_defaults_follow_the_market_and_survive_storing(site, deadline, hold_minutes):
    assert site.operations.bid_deadline == deadline
    assert site.battery.reserve_hold_minutes == hold_minutes
    assert market_warnings(site) == []
    assert Site.model_validate_json(site.model_dump_json()) == site


@pytest.mark.parametrize(("column", "minutes"), [(None, 0), ("IRU", 0), ("RU", 60)])
def test_only_regulation_asks_for_energy_behind_a_ramp_offer(column, minutes):
    site = site_in("caiso", ramp_inject=column, ramp_absorb=None)
    assert (site.battery.ramp_hold_minutes, site.battery.reserve_hold_minutes) == (minutes, 30)
    assert market_warnings(site) == []


def test_ercots_regulation_holds_energy_under_either_ramp_key():
    for site in (site_in("ercot", ramp_inject="REGUP"), site_in("ercot", ramp_absorb="REGDN")):
        assert (site.battery.ramp_hold_minutes, market_warnings(site)) == (30, [])


@pytest.mark.parametrize(("column", "minutes"), [("RRS", (6, 25)), ("NSPIN", (240, 240))])
def test_the_reserve_is_called_for_as_long_as_its_market_calls_it(column, minutes):
    calls = site_in("ercot", reserve=column).scenarios.reserve
    assert (calls.min_minutes, calls.max_minutes) == minutes


def test_a_hold_that_was_longer_on_the_first_day_is_warned_of():
    early = {"first_day": date(2024, 2, 1)}
    (warning,) = market_warnings(site_in("ercot", reserve="ECRS").model_copy(update=early))
    assert "is 60, but on 2024-02-01 ERCOT's ECRS needed 120 minutes; raise it" in warning
    assert not market_warnings(site_in("ercot", reserve="ECRS", hold=120).model_copy(update=early))


def test_the_daily_run_and_the_forecasts_move_with_the_deadline():
    site = site_in("nyiso", operations={"prices": "forecast"})
    assert site.operations.daily_run_at == time(4)
    assert site.bid_deadline(date(2026, 6, 2)) == datetime(2026, 6, 1, 9, tzinfo=UTC)
    assert (
        market_warnings(site_in("pjm", operations={"prices": "forecast", "run_at": "10:30"})) == []
    )
    with pytest.raises(ValidationError, match=r"before `bid_deadline` \(05:00\)"):
        site_in("nyiso", operations={"prices": "forecast", "run_at": "10:30"})


@pytest.mark.parametrize(
    ("site", "words"),
    [
        (site_in("nyiso", operations={"bid_deadline": "10:00"}), "NYISO's bids close at 05:00"),
        (site_in("nyiso", operations={"prices": "forecast", "run_at": "09:00"}), "too late to bid"),
        (site_in("ercot", reserve="ECRS", hold=30), "is 30, but ERCOT's ECRS needs 60 minutes"),
        (site_in(None, reserve="NSPIN", hold=60), "NSPIN needs 240 minutes"),
        (site_in("pjm", reserve=None, hold=0), "Synchronized Reserve needs 30 minutes"),
        (site_in("pjm", reserve="primary reserve"), "a battery cannot sell"),
        (site_in(None, reserve="PJM RTO Primary Reserve"), "a battery cannot sell"),
        (site_in(None, reserve="Non-Synchronized Reserve", rules="pjm"), "only synchronized"),
        (site_in("caiso", ramp_absorb="RD", ramp_hold=15), "RD needs 60 minutes of room"),
        (site_in("pjm", reserve=None, operations={"offer_increment_mw": 0.25}), "steps of 0.1 MW"),
        (site_in(None, reserve="RRS", ramp_inject="Thirty Minutes Reserve"), "ERCOT and PJM"),
    ],
)
def test_a_contradiction_is_valid_and_gets_one_warning(site, words):
    assert [words in warning for warning in market_warnings(site)] == [True]
    assert Site.model_validate_json(site.model_dump_json()) == site


def test_settings_stored_before_the_rules_keep_their_values():
    stored = json.loads(site_in("nyiso", reserve=None).model_dump_json())
    del stored["market_rules"], stored["prices"]["energy_real_time"]
    stored["operations"] = {"prices": "forecast", "bid_deadline": "10:00:00", "run_at": "09:00:00"}
    site = Site.model_validate_json(json.dumps(stored))
    assert (site.operations.bid_deadline, site.operations.daily_run_at) == (time(10), time(9))
    assert len(market_warnings(site)) == 2


@pytest.mark.parametrize(
    ("column", "energy_mwh", "planned_mw", "exported_mw", "note"),
    [
        # Four hours behind each MW: 3.9 MWh back 0.975 MW. 0.075 MW x 24 h x $10 is lost.
        ("NSPIN", 3.9, 0.975, 0.9, "takes 1.8 of 23.4 MW-hours off, worth $18.00"),
        ("ECRS", 0.3, 0.3, 0.3, None),
        ("price", 0.33, 0.66, 0.66, None),
    ],
)
def test_offers_are_backed_and_rounded_by_the_plans_own_market(
    tmp_path, monkeypatch, capsys, column, energy_mwh, planned_mw, exported_mw, note
):
    tiny = TinySite(
        tmp_path,
        price=lambda at: 20,
        prices__reserve={"file": "reserve.csv", "column": column},
        battery={"energy_mwh": energy_mwh, "soc_initial": 1},
        scenarios__reserve={"calls_per_day": 0},
    )
    tiny.write_series("reserve.csv", column, lambda at: 10)
    tiny.plan()
    assert tiny.stored().plan.steps.reserve_mw == pytest.approx([planned_mw] * 24)

    tiny.change(operations={"offer_increment_mw": 5})
    monkeypatch.setenv("DC_PLATFORM_HOME", str(tmp_path / "home"))
    export(tiny.path, D1, "offers")
    printed = capsys.readouterr()
    rows = list(csv.DictReader(io.StringIO(printed.out)))
    assert [float(row["reserve_mw"]) for row in rows] == [exported_mw] * 24
    assert note in " ".join(printed.err.split()) if note else printed.err == ""


def test_the_settings_of_the_releases_plans_are_still_sites(released):
    stored = released.warehouse.read("select distinct settings from plans where site = 'chained'")
    assert [Site.model_validate_json(text) for text in stored["settings"]] == [
        released.site("chained")
    ]
