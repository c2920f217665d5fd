"""Days at the meter, in open and closed loop, worked out by hand."""

import numpy as np
import pytest

from dc_platform.control.limits import even_share_mw
from dc_platform.errors import InputError
from dc_platform_tests.control.sites import Looped
from dc_platform_tests.ledger.sites import Chain, near
from dc_platform_tests.sites import D1, D2, D3, errors, evening_peak, local

FULL = {"soc_initial": 1}
AT = "strftime(interval_start_local, '%H:%M')"


def spike(at):
    return 15 if local(D1, 9, 20) <= at < local(D1, 9, 30) else 10


def test_the_meter_sees_a_breach_and_a_peak_that_the_hours_mean_hides(tmp_path):
    tiny = Looped(
        tmp_path, load=spike, control={}, battery=None, tariff={"demand_usd_per_mw_month": 1000}
    )
    tiny.run(D1)
    assert tiny.rows("select description from settlement_breaches") == [
        ("net load exceeds the 12 MW limit by 3.0 MW at 09:25",)
    ]
    assert tiny.booked("breach_usd", "site") == near([-10_000 * 3 / 6])
    assert tiny.booked("demand_usd", "site") == near([-15_000])


def test_the_guard_discharges_just_enough(tmp_path):
    tiny = Looped(tmp_path, load=spike, battery=FULL)
    tiny.run(D1)
    assert tiny.rows("from settlement_breaches") == []
    assert tiny.meter(f"{AT}, guard_battery_mw, net_load_mw", "guard_battery_mw != 0") == [
        ("09:20", near(-3), near(12)),
        ("09:25", near(-3), near(12)),
    ]
    assert tiny.booked("breach_usd", "no_battery") == near([-5000])


def test_load_coarser_than_the_meter_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"every 60 minutes.*`grid.meter_minutes` = 5"):
        Chain(tmp_path, grid={"meter_minutes": 5}).run()


def test_real_time_prices_settle_the_departure_from_the_position(tmp_path):
    # 5 MW more for ten minutes, at $500 and not the day-ahead $50.
    tiny = Looped(
        tmp_path, load=spike, control={}, battery=None, prices__energy_real_time={"file": "rt.csv"}
    )
    tiny.write_series("rt.csv", "price", lambda at: 500, minutes=15)
    tiny.run(D1)
    assert tiny.booked("energy_usd", "site") == near([-240 * 50 - 5 / 6 * 500])
    tiny.write_series("rt.csv", "price", lambda at: None if at == local(D2, 4) else 500, minutes=15)
    assert "no real-time price on 2025-06-02 at 04:00" in errors(tiny.run(D2))[D2]


def test_an_order_at_ten_minutes_notice_is_kept_and_the_work_made_up(tmp_path):
    # The job would run in the cheap hours from 15:00. The order leaves 8.5 MW for two of them,
    # so the battery gives 3 MWh and the job waits.
    tiny = Looped(
        tmp_path,
        jobs=",a,12:00,24:00,4,2\n",
        price=lambda at: 49 if at.hour in (15, 16) else 50,
        orders=f"{D1} 15:00,{D1} 17:00,8.5,{D1} 14:50\n",
        battery={**FULL, "charge_efficiency": 0.9},
    )
    tiny.run(D1)
    assert tiny.stored().instance.grid.load_limit_mw[15] == 12
    assert tiny.replans()[0] == ("01 14:50", "an order")
    assert tiny.rows("from settlement_breaches") == []
    assert tiny.booked("done_mwh", "site") == near([4])
    assert tiny.booked("breach_usd", "no_battery") == near([-10_000 * 3])


@pytest.mark.parametrize("announced", ["", f"{D1} 15:20"])
def test_the_battery_gives_only_what_an_order_needs(tmp_path, announced):
    # 2 MW for two hours is all that it holds, though the order touches three steps.
    tiny = Looped(tmp_path, orders=f"{D1} 15:30,{D1} 17:30,8,{announced}\n", battery=FULL)
    tiny.run(D1)
    assert tiny.meter("net_load_mw", "load_limit_mw = 8") == [(near(8),)] * 24


def test_the_half_hour_before_an_order_makes_up_for_its_fall(tmp_path):
    # The step's mean may fall from 10 to 9.5 MW, so half an hour at 8 needs one at 11 or more.
    tiny = Looped(
        tmp_path,
        orders=f"{D1} 15:30,{D1} 16:00,8,{D1} 15:00\n",
        battery={"soc_initial": 0.5, "charge_efficiency": 0.9},
        grid={"ramp_limit_mw_per_hour": 0.5},
        control={"control": "closed_loop", "look_ahead_hours": 0},
    )
    tiny.run(D1)
    assert tiny.rows("from settlement_breaches") == []
    assert even_share_mw(12 * 9.5, [12] * 6 + [8] * 6) == near(11)


def test_in_hindsight_the_months_heaviest_day_sets_the_peak_from_the_first(tmp_path):
    # The battery fills on the 19th, and spreads its 4 MWh over the 20th.
    tiny = Chain(
        tmp_path,
        span=(1, 31),
        load=lambda at: 14 if at.day == 20 else 10 + at.day / 100,
        tariff={"demand_usd_per_mw_month": 1000},
    )
    tiny.run(D1)
    assert tiny.stored().instance.tariff.month_peak_mw == near(14 - 4 / 24)


def test_jobs_give_only_part_of_their_relief_in_the_interval_of_the_need(tmp_path):
    # 11 MW and the job's 2 pass the limit by 1. The first two minutes of five are lost, but
    # three fifths of 2 MW are enough. At 11.5 MW they are 0.3 short.
    def load(at):
        return (
            {9: 11, 14: 11.5}.get(at.hour, 10) if at.date() == D1 and 20 <= at.minute < 30 else 10
        )

    tiny = Looped(
        tmp_path,
        load=load,
        jobs=",a,00:00,24:00,48,2\n",
        battery=None,
        compute={"response_minutes": 2},
    )
    tiny.run(D1)
    assert tiny.meter(f"{AT}, net_load_mw", "guard_job_mw < 0") == [
        ("09:20", near(12)),
        ("09:25", near(12)),
        ("14:20", near(12.3)),
        ("14:25", near(12)),
    ]


def test_a_generator_helps_once_it_has_started(tmp_path):
    diesel = {"name": "d", "max_mw": 4, "usd_per_mwh": 300, "start_minutes": 10}
    tiny = Looped(
        tmp_path,
        load=lambda at: 15 if local(D1, 9, 20) <= at < local(D1, 9, 40) else 10,
        battery=None,
        generators=[diesel],
    )
    tiny.run(D1)
    assert [mw for (mw,) in tiny.meter("net_load_mw", "fixed_load_mw > 10")] == near(
        [15, 15, 12, 12]
    )


def test_the_limit_comes_before_a_call_and_what_is_missed_is_undelivered(tmp_path):
    # Called to absorb its 2 MW offer from 09:00 to 10:00, the site has room for only 1.
    tiny = Looped(
        tmp_path,
        load=lambda at: 11 if local(D1, 9) <= at < local(D1, 10) else 10,
        battery={"charge_mw": 2},
        prices__ramp_absorb={"file": "ramp.csv"},
        scenarios__ramp_absorb={"calls_per_day": 0},
        operations={"deployments": "calls.csv"},
    )
    tiny.write_series("ramp.csv", "price", lambda at: 10)
    tiny.write_series("calls.csv", "ramp_absorb", lambda at: int(at == local(D1, 9)))
    tiny.run(D1)
    assert tiny.rows("from settlement_breaches") == []
    assert tiny.rows("select undelivered_mwh from ledger_days") == [(near(1),)]
    assert tiny.booked("services_usd") == near([23 * 20 + 10])


@pytest.mark.parametrize("control", ["open_loop", "closed_loop"])
def test_the_look_ahead_fills_the_battery_for_an_order_just_after_midnight(tmp_path, control):
    tiny = Looped(
        tmp_path,
        orders=f"{D2} 00:00,{D2} 01:00,7,\n",
        control={"control": control, "look_ahead_hours": 6},
        battery={"charge_efficiency": 0.9},
    )
    tiny.run(D1, D2)
    assert tiny.booked("stored_end_mwh", "site") == near([3, 0])
    assert tiny.rows("from settlement_breaches") == []


def test_tomorrows_prices_go_on_from_tonights_last(tmp_path):
    # Prices never stepped at midnight, so tonight's $80 goes on, and the $30 halves in a day.
    tiny = Looped(
        tmp_path,
        price=lambda at: 80 if local(D1, 22) <= at < local(D2, 0) else 50,
        control={"look_ahead_hours": 24},
    )
    tiny.run(D1)
    ahead_usd = tiny.stored().ahead.prices.energy
    assert [ahead_usd[0], ahead_usd[12]] == near([80, 50 + 30 * 0.5**0.5])


def test_a_final_charge_in_the_site_file_holds_under_a_look_ahead(tmp_path):
    def final_mwh(name, **battery):
        tiny = Looped(
            tmp_path / name,
            price=lambda at: 100 if at.hour == 23 else 20,
            battery={**FULL, **battery},
            control={"look_ahead_hours": 6},
        )
        tiny.run(D1)
        return tiny.booked("stored_end_mwh", "site")

    assert final_mwh("default") == near([0])
    assert final_mwh("stated", soc_terminal=0.5) == near([2])


def rough(seed, after=None):
    def load(at):
        random = np.random.default_rng(
            [seed + (after is not None and at >= after), int(at.timestamp())]
        )
        return round(10 + np.sin(at.timestamp() / 9000) + random.uniform(-0.8, 0.8), 3)

    return load


def rough_site(folder, *, after=None, orders=""):
    tiny = Looped(
        folder,
        load=rough(1, after),
        price=evening_peak,
        jobs=",day,06:30,20:00,6,1\n,night,22:00,06:00+1,4,1\n",
        orders=f"{D1} 11:00,{D1} 12:30,9.5,{D1} 10:50\n{orders}",
        battery={"soc_initial": 0.5, "charge_efficiency": 0.9, "discharge_efficiency": 0.9},
        grid={"ramp_limit_mw_per_hour": 3},
        compute={"dvfs_levels": [0.8, 0.9, 1], "max_mean_slowdown": 0.01},
        scenarios={"count": 3},
        operations={"prices": "forecast"},
        prices__energy_real_time={"file": "rt.csv"},
        solver={"gap_usd": 1},
    )
    tiny.write_series(
        "rt.csv", "price", lambda at: 900 if after and at >= after else 25, minutes=15
    )
    return tiny


def test_power_and_energy_add_up_and_the_future_changes_nothing_before_it(tmp_path):
    moment = local(D1, 16, 20)
    tiny = rough_site(tmp_path / "as it was")
    other = rough_site(
        tmp_path / "other", after=moment, orders=f"{D1} 17:00,{D2} 02:00,9,{D1} 16:20\n"
    )
    tiny.run(D1, D2)
    other.run(D1)

    columns = "fixed_load_mw, dvfs_level, job_power_mw, battery_mw, net_load_mw, soc"
    fixed_mw, level, job_mw, battery_mw, net_mw, soc = np.array(tiny.meter(columns)).T
    assert len(net_mw) == 2 * 288
    assert net_mw == near(fixed_mw * (0.75 + 0.25 * level) + job_mw + battery_mw)
    gain_mwh = np.where(battery_mw > 0, 0.9 * battery_mw, battery_mw / 0.9) / 12
    assert 4 * soc == near(2 + np.cumsum(gain_mwh))
    assert sum(tiny.booked("done_mwh", "site")) == near(job_mw.sum() / 12)
    assert tiny.meter("1", "net_load_mw > load_limit_mw + 1e-5") == []

    before = f"interval_start_local < '{moment:%Y-%m-%d %H:%M}'"
    assert tiny.meter("* exclude (plan_id)", before) == other.meter("* exclude (plan_id)", before)
    earlier = [each for each in tiny.replans() if each[0] < "01 16:20"]
    assert len(earlier) > 1
    assert other.replans()[: len(earlier) + 1] == [*earlier, ("01 16:20", "an order")]


def test_an_idle_battery_adds_nothing_in_closed_loop(tmp_path):
    still = {"cycle_limit": 0, "degradation_usd_per_mwh": 1e6}
    tiny = Looped(
        tmp_path, jobs=",a,06:00,06:00+1,9,1\n", readings=f"{D1} 12:00,,,a,14\n", battery=still
    )
    tiny.run(D1, D3)
    assert ("01 12:00", "the work left") in tiny.replans()
    assert tiny.booked("value_usd") == near([0, 0, 0])
    rows = zip(
        *(
            tiny.booked(f"{name}_mwh", "site")
            for name in ("backlog_start", "released", "done", "cancelled", "backlog_end")
        ),
        strict=True,
    )
    assert [start + new - done - gone - end for start, new, done, gone, end in rows] == near(
        [0] * 3
    )
