"""Listed services, from the site file to the ledger: awards, outages, jobs and regulation."""

from datetime import date

import pytest

from dc_platform.core.outcome import Stage
from dc_platform.errors import InputError
from dc_platform.inputs.advice import market_warnings
from dc_platform.inputs.checking import check_site
from dc_platform.planning import export
from dc_platform.planning.records import PlannedDay
from dc_platform.runtime import live
from dc_platform_tests.control.calls import records
from dc_platform_tests.control.sites import ORDERS, Looped
from dc_platform_tests.ledger.sites import near
from dc_platform_tests.sites import D1, D2, errors, local

OPEN = {"control": "open_loop"}
UP = 'name = "up"\ndirection = "up"\nhold_minutes = 30\ncalls = false\nprices.file = "ten.csv"\n'
AWARDS, DERATINGS = "start,end,service,mw\n", "start,end,charge_mw,discharge_mw,announced\n"


class Selling(Looped):
    """Its battery is half full, and moving it costs more than any price brings."""

    def __init__(self, folder, *services, **changes):
        self._services = services
        super().__init__(folder, control=changes.pop("control", {"control": "closed_loop"}))
        self.set_jobs(changes.pop("jobs", ""))
        self.change(
            grid={"load_limit_mw": 20, "meter_minutes": 15},
            battery={"soc_initial": 0.5, "cycle_limit": 0, "degradation_usd_per_mwh": 900},
            operations={"look_ahead_hours": 0},
        )
        self.change(**changes)
        self.write_series("ten.csv", "price", lambda at: 10)

    def change(self, **changes):
        super().change(**changes)
        tables = "".join(f"\n[[services]]\n{each}" for each in self._services)
        self.path.write_text(self.path.read_text() + tables)

    def offers(self, *hours, service="up", columns="offered_mw, awarded_mw, backed_mw, paid_usd"):
        """A row for each of these hours of the first day."""
        assert not errors(self.run(D1))
        current = "(from plans qualify version = max(version) over ())"
        return self.rows(
            f"""select {columns} from settled_offers inner join {current} using (plan_id)
            where service = '{service}' and step in {list(hours)} order by step"""
        )


def test_up_and_down_are_sold_together_and_paid_as_planned(tmp_path):
    down = UP.replace('"up"', '"down"')
    tiny = Selling(tmp_path, UP, down)
    # 2 MWh back 4 MW for half an hour, and so do the 2 MWh of room.
    assert (
        tiny.offers(0, 23) == tiny.offers(0, 23, service="down") == [(4, 4, near(4), near(40))] * 2
    )
    assert tiny.booked("cash_usd") == tiny.booked("cash_usd", book="planned") == [near(1920)]
    planned = PlannedDay.read(tiny.warehouse, tiny.rows("select plan_id from plans")[0][0])
    header, rows = export.offers(planned, tiny.site)
    assert header[3:] == ["reserve_mw", "ramp_inject_mw", "ramp_absorb_mw", "up_mw", "down_mw"]
    assert rows[0][3:] == [0, 0, 0, 4, 4]


@pytest.mark.parametrize("control", ["open_loop", "closed_loop"])
def test_regulation_moves_energy_and_with_perfect_forecasts_planned_is_realized(tmp_path, control):
    both = 'name = "reg"\ndirection = "both"\nhold_minutes = 15\ncalls = { mean_share = 0.2 }\n'
    up = UP.replace("calls = false", "calls = { mean_share = 0.1 }")
    tiny = Selling(
        tmp_path,
        both + 'prices.file = "reg.csv"\n',
        up,
        control={"control": control},
        battery={
            "charge_efficiency": 0.9,
            "discharge_efficiency": 0.9,
            "degradation_usd_per_mwh": 5,
        },
        scenarios={"load_forecast": "actual"},
    )
    tiny.write_series("reg.csv", "price", lambda at: 30 * (at.hour % 2))
    tiny.set_prices(lambda at: 30 + 3 * (at.hour % 7))
    assert not errors(tiny.run(D1, D2))
    for column in ("cash_usd", "wear_usd", "stored_end_mwh"):
        assert tiny.booked(column) == near(tiny.booked(column, book="planned"))
    [(called_mwh, awarded_mw)] = tiny.rows(
        "select sum(called_mw), sum(awarded_mw) from settled_offers where service = 'reg'"
    )
    assert called_mwh == near(0.4 * awarded_mw)
    assert awarded_mw > 10
    assert sum(tiny.booked("discharged_mwh")) > 0.2 * awarded_mw


def test_awards_are_paid_and_a_shortfall_is_bought_back_in_real_time(tmp_path):
    tiny = Selling(
        tmp_path,
        UP + 'real_time_prices.file = "dear.csv"\n',
        control=OPEN,
        operations={"awards": "awards.csv"},
        battery={"availability": "out.csv"},
    )
    tiny.write_series("dear.csv", "price", lambda at: 100, minutes=15)
    tiny.write("awards.csv", f"{AWARDS}{D1} 10:00,{D1} 13:00,UP,3\n")
    tiny.write("out.csv", f"{DERATINGS}{D1} 11:00,{D1} 12:30,4,1,{D1} 11:00\n")
    # Derated to 1 MW, 2 of the 3 are bought back at $100: for an hour, and then for half of one.
    assert tiny.offers(9, 10, 11, 12) == [
        (4, 0, 0, 0),
        (4, 3, near(3), near(30)),
        (4, 3, near(1), near(30 - 200)),
        (4, 3, near(2), near(30 - 100)),
    ]
    assert tiny.booked("services_usd") == [near(90 - 300)]


def test_an_award_above_its_offer_and_a_day_that_waits_for_prices_are_told_of(tmp_path, caplog):
    real_time = 'real_time_prices.file = "dear.csv"\n'
    tiny = Selling(tmp_path, UP + real_time, control=OPEN, operations={"awards": "awards.csv"})
    tiny.write_series("dear.csv", "price", lambda at: 9 if at < local(D2, 17) else None, minutes=15)
    tiny.write("awards.csv", f"{AWARDS}{D1} 10:00,{D1} 11:00,up,40\n")
    [warning] = tiny.run(D1, D2)[Stage.SETTLEMENT, D1].warnings
    assert warning.startswith("an award is 36 MW above its offer")
    assert f"{D2} cannot be settled yet" in caplog.text


def test_an_outage_that_is_known_in_time_is_neither_offered_nor_scheduled(tmp_path):
    tiny = Selling(tmp_path, UP, battery={"availability": "out.csv", "degradation_usd_per_mwh": 0})
    tiny.set_prices(lambda at: {18: 500, 19: 400}.get(at.hour, 50))
    tiny.write("out.csv", f"{DERATINGS}{D1} 18:00,{D1} 19:00,0,0,\n")
    assert tiny.offers(18) == [(0, 0, 0, 0)]
    by_hour = "hour(interval_start_local) in (18, 19) and minute(interval_start_local) = 0"
    assert tiny.meter("battery_mw", by_hour) == [(0,), (near(-4),)]


def test_a_sudden_outage_is_planned_for_live_and_its_offer_is_announced(tmp_path, set_clock):
    tiny = Selling(tmp_path, UP, battery={"availability": "out.csv"})
    tiny.write("out.csv", DERATINGS)
    tiny.set_load(lambda at: 10 if at < local(D1, 14, 45) else None, minutes=5)
    tiny.plan()
    tiny.write("out.csv", f"{DERATINGS}{D1} 15:00,{D1} 16:00,0,0,\n")
    answer = live.replan(tiny.site, tiny.warehouse)
    rows = records(answer.set_points)[1:3]
    assert answer.reason == "the battery's availability"
    assert [(row["up_mw"], near(row["up_backed_mw"])) for row in rows] == [(4, 0), (4, 4)]
    assert any("only 0 of the 4 MW of up" in each for each in answer.warnings)


def test_a_call_on_jobs_sheds_their_work_which_is_then_made_up(tmp_path):
    by_jobs = UP.replace("calls = false", 'provided_by = ["jobs"]').replace("ten", "noon")
    tiny = Selling(
        tmp_path,
        by_jobs,
        jobs=",a,00:00,24:00,4,2\n",
        battery=None,
        operations={"deployments": "calls.csv"},
    )
    tiny.write_series("noon.csv", "price", lambda at: 30 * (at.hour in (12, 13)))
    tiny.write_series("calls.csv", "up", lambda at: 0.75 * (at.hour == 12), minutes=15)
    assert tiny.offers(12, 13) == [(2, 2, near(2), near(60))] * 2
    assert tiny.meter("net_load_mw, called_mw", f"interval_start_local = '{D1} 12:15'") == [
        (near(10.5), near(-1.5))
    ]
    assert tiny.booked("done_mwh", "site") == [near(4)]
    # The baseline has the same jobs, so they add nothing to the battery's value.
    assert tiny.booked("services_usd") == [near(0)]


def test_a_call_turns_a_charging_battery_round_and_is_delivered(tmp_path):
    tiny = Selling(
        tmp_path,
        UP.replace("calls = false\n", "").replace("30", "0").replace("ten", "noon"),
        battery={"energy_mwh": 20, "soc_terminal": 0, "degradation_usd_per_mwh": 1},
        operations={"deployments": "calls.csv"},
    )
    tiny.write_series("noon.csv", "price", lambda at: 300 * (at.hour == 12))
    tiny.write_series("calls.csv", "up", lambda at: int(at == local(D1, 12, 15)), minutes=15)
    assert tiny.offers(12, columns="offered_mw, backed_mw, called_mw") == [(8, near(8), near(2))]
    by_quarter = tiny.meter("battery_mw", "hour(interval_start_local) = 12")
    assert by_quarter == [(near(mw),) for mw in (4, -4, 4, 4)]
    assert tiny.rows("select undelivered_mwh from ledger_days") == [(near(0),)]


def test_a_replan_does_not_refill_a_hold_against_its_own_call(tmp_path):
    tiny = Selling(
        tmp_path,
        UP.replace("calls = false\n", "").replace("30", "120").replace("ten", "noon"),
        battery={"energy_mwh": 8, "soc_terminal": 0},
        operations={"deployments": "calls.csv"},
    )
    tiny.write_series("noon.csv", "price", lambda at: 300 * (at.hour in (12, 13)))
    tiny.write_series("calls.csv", "up", lambda at: int(at.hour in (12, 13)), minutes=15)
    # 4 MWh back 2 MW for two hours, and the meter shows all of them.
    assert tiny.offers(12, 13) == [(2, 2, near(2), near(600))] * 2
    assert tiny.meter("net_load_mw", "hour(interval_start_local) in (12, 13)") == [(near(8),)] * 8


@pytest.mark.parametrize("limit_mw", [7, 10])
def test_an_order_comes_before_regulation_and_what_is_refused_is_not_paid(tmp_path, limit_mw):
    down = 'name = "down"\ndirection = "down"\nhold_minutes = 30\nprices.file = "noon.csv"\n'
    tiny = Selling(
        tmp_path, down + "calls = { mean_share = 0 }\n", operations={"deployments": "calls.csv"}
    )
    tiny.write_series("noon.csv", "price", lambda at: 10 * (at.hour == 12))
    tiny.write_series("calls.csv", "down", lambda at: int(at == local(D1, 12)), minutes=15)
    tiny.write("orders.csv", f"{ORDERS}{D1} 12:00,{D1} 12:15,{limit_mw},{D1} 11:50\n")
    [(offered_mw, paid_usd)] = tiny.offers(12, service="down", columns="offered_mw, paid_usd")
    assert (offered_mw, paid_usd) == (4, near(30))
    assert tiny.meter("net_load_mw", f"load_limit_mw = {limit_mw}") == [(near(limit_mw),)]
    assert tiny.rows("select undelivered_mwh from ledger_days") == [(near(1),)]


def test_offers_stay_within_what_the_meter_may_do_and_are_paid_no_further(tmp_path):
    down = UP.replace('"up"', '"down"')
    tiny = Selling(
        tmp_path, UP, down, control=OPEN, grid={"load_limit_mw": 12}, scenarios={"margin_mw": 0}
    )
    tiny.set_load(
        lambda at: {3: 1, 12: 11 if at >= local(D1, 0) else 10}.get(at.hour, 10), minutes=5
    )
    # A load of 1 MW can fall by 1. One that was to be 10, and is 11, can rise by 1 and not by 2.
    assert tiny.offers(3, 12) == [(1, 1, near(1), near(10)), (4, 4, near(4), near(40))]
    assert tiny.offers(3, 12, service="down") == [
        (4, 4, near(4), near(40)),
        (2, 2, near(1), near(10)),
    ]


def test_a_replan_within_a_step_keeps_the_jobs_award(tmp_path):
    by_jobs = UP.replace("calls", 'provided_by = ["jobs"]\ncalls').replace("ten", "noon")
    tiny = Selling(
        tmp_path,
        by_jobs,
        jobs=",a,00:00,24:00,4,2\n",
        prices__energy_real_time={"file": "rt.csv"},
    )
    tiny.write_series("noon.csv", "price", lambda at: 500 * (at.hour in (12, 13)))
    tiny.write_series("rt.csv", "price", lambda at: 50 + 120 * (at == local(D1, 12)), minutes=15)
    assert tiny.offers(12, 13) == [(2, 2, near(2), near(1000))] * 2
    assert ("the real-time price",) in tiny.rows("select reason from replans")


def ercot(tmp_path, *names, **changes):
    services = (f'name = "{name}"\nprices.file = "mcpc.csv"\n' for name in names)
    tiny = Selling(tmp_path, *services, **changes)
    tiny.write_series("mcpc.csv", "REGUP,REGDN,RRS,ECRS,NSPIN", lambda at: "1,2,3,4,5")
    return tiny


def test_a_name_that_the_market_knows_fills_in_its_rule_of_that_day(tmp_path):
    tiny = ercot(tmp_path, "reg_up", "REGDN", "rrs", "ECRS", "Non-Spin")
    site = tiny.site
    assert [each.direction for each in site.services] == ["up", "down", "up", "up", "up"]
    assert [each.is_continuous for each in site.services] == [True, True, False, False, False]
    before, since = (
        [site.hold_minutes(each, day) for each in site.services]
        for day in (date(2025, 12, 4), date(2025, 12, 5))
    )
    assert (before, since) == ([60, 60, 60, 120, 240], [30, 30, 30, 60, 240])
    assert (site.offer_increment_mw("rrs"), market_warnings(site)) == (0.1, [])
    said = "service ECRS: up, by battery; holds 120 minutes, and 60 from 2025-12-05; called 18.2"
    assert any(line.startswith(said) for line in check_site(site, tiny.home))
    tiny.plan()
    services = tiny.stored().instance.services
    assert [(each.prices[0], each.hold_minutes) for each in services] == list(
        zip([1, 2, 3, 4, 5], before, strict=True)
    )


def test_a_service_needs_no_prices_and_is_not_offered_before_the_market_bought_it(tmp_path):
    tiny = ercot(tmp_path, "ECRS", first_day="2023-06-09", scenarios={"load_forecast": "actual"})
    tiny.set_prices(lambda at: 50)
    tiny.set_load(lambda at: 10, minutes=5)
    tiny.write_series("mcpc.csv", "ECRS", lambda at: 7 if at.day >= 10 else None)
    assert not errors(tiny.run(date(2023, 6, 9), date(2023, 6, 10)))
    # 2 MWh back 1 MW for the two hours of that time.
    assert tiny.booked("services_usd") == [0, near(24 * 7)]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('name = "mystery"', "give its `direction`"),
        ('name = "energy"\ndirection = "up"', "taken for something else"),
        ('name = "=1+1"\ndirection = "up"', "letters, digits"),
        ('name = "REGDN"\nprovided_by = ["jobs"]', "cannot be `provided_by` jobs"),
        ('name = "RRS"\ncalls = true', "or false for no calls"),
        ('name = "RRS"\ncalls = { mean_share = 2 }', "mean_share"),
        ('name = "Up"\ndirection = "up"', "two are named"),
        ('name = "RRS"\nreal_time_prices.market = "pjm"', "give a `file`"),
    ],
)
def test_a_service_that_makes_no_sense_is_refused(tmp_path, table, cause):
    with pytest.raises(InputError, match=cause):
        _ = Selling(tmp_path, UP, f'{table}\nprices.file = "ten.csv"\n').site


def test_a_hold_that_no_source_confirms_or_that_is_too_short_is_warned_of(tmp_path):
    services = 'name = "regulation"\n', 'name = "SR"\nhold_minutes = 10\n'
    tiny = Selling(tmp_path, *(f'{s}prices.file = "ten.csv"' for s in services), market_rules="pjm")
    unverified, short = market_warnings(tiny.site)
    assert tiny.site.services[0].direction == "both"
    assert "no source confirms that PJM's REG holds 30 minutes" in unverified
    assert "holds 10 minutes, but on 2025-06-01 PJM's Synchronized Reserve needed 30" in short


def test_another_services_prices_are_not_taken_for_a_services_own(tmp_path):
    tiny = ercot(tmp_path, "ECRS")
    tiny.write_series("mcpc.csv", "RRS", lambda at: 3)
    with pytest.raises(InputError, match="ECRS"):
        list(check_site(tiny.site, tiny.home))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"{D1} 10:00,{D1} 11:00,other,1", "not one of the site's services"),
        (f"{D1} 10:00,{D1} 10:30,up,1", "within one of the site's 60-minute steps"),
        (f"{D1} 10:00,{D1} 11:00,up,-1", "is negative"),
        (
            f"{D1} 10:00,{D1} 12:00,up,1\n{D1} 11:00,{D1} 12:00,up,2",
            "two awards at 2025-06-01 11:00",
        ),
    ],
)
def test_a_bad_award_is_refused(tmp_path, row, cause):
    tiny = Selling(tmp_path, UP, operations={"awards": "awards.csv"})
    tiny.write("awards.csv", f"{AWARDS}{row}\n")
    with pytest.raises(InputError, match=cause):
        list(check_site(tiny.site, tiny.home))
