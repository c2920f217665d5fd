"""Each part of the model, on a day whose answer fits in a comment. The load is 10 MW."""

import pytest
from pytest import approx  # noqa: PT013

from dc_platform.errors import InputError
from dc_platform.optimization import replay

from .builders import battery, job, solved, tiny, worth


def test_load_limit_caps_arbitrage_and_has_its_price():
    # 2 MW of headroom is bought at $20 and used at $100; one more MW would earn the same $80.
    day = tiny([20, 100], grid={"load_limit_mw": 12}, battery=battery(4, 4))
    plan = worth(day, -1200 + 2 * 80)
    assert plan.shadow_prices.load_limit_usd_per_mw == approx([80, 0])


def test_losses_apply_each_way():
    # 4 MW in stores 3.2 MWh, which gives 1.6 MW out.
    lossy = battery(4, 4, charge_efficiency=0.8, discharge_efficiency=0.5)
    plan = worth(tiny([20, 100], battery=lossy), -1200 - 4 * 20 + 1.6 * 100)
    assert plan.steps.discharge_mw == approx([0, 1.6])


def test_band_and_terminal_floor():
    # From 5 MWh up to 9, then down to the terminal 3 rather than the floor of 1.
    band = battery(10, 10, soc_min=0.1, soc_max=0.9, soc_initial=0.5, soc_terminal=0.3)
    worth(tiny([20, 100], battery=band), -1200 - 4 * 20 + 6 * 100)


def test_wear_is_paid_only_past_the_cycle_limit():
    # 8 MWh of throughput against a budget of 4, at 2 x $10.
    worn = battery(4, 4, cycle_limit=0.5, degradation_usd_per_mwh=10)
    day = tiny([20, 100], battery=worn, penalties={"degradation_weight": 2})
    assert replay(day, worth(day, -1200 + 4 * 80 - 80)).parts.wear_usd == approx(-80)


def test_a_full_battery_does_not_burn_energy_at_a_negative_price():
    full = battery(4, 4, soc_initial=1, charge_efficiency=0.5, discharge_efficiency=0.5)
    plan = worth(tiny([-100], battery=full), 1000)
    assert plan.steps.charge_mw == plan.steps.discharge_mw == [0]


def test_a_step_offers_in_one_direction_only():
    # Absorbing pays $7 and reserve $5; both together would be a half of each at best.
    prices = {"reserve": 5, "ramp_absorb": 7}
    plan = worth(tiny([0], prices=prices, battery=battery(4, 4)), 28)
    assert plan.steps.battery_mode == ["charge"]


def test_an_offer_must_survive_its_largest_deployment():
    # Half the offer may be called, and 1 MWh is stored. The worst scenario has no call.
    day = tiny(
        [1],
        prices={"ramp_inject": 30},
        battery=battery(4, 4, soc_initial=0.25),
        scenarios=[{}, {"ramp_inject_deployed": 0.5}],
    )
    assert worth(day, -10 + 2 * 30).steps.ramp_inject_mw == approx([2])


@pytest.mark.parametrize(("included", "offer_mw"), [(True, 1), (False, 4)])
def test_limits_may_or_may_not_see_deployment(included, offer_mw):
    day = tiny(
        [0],
        prices={"ramp_absorb": 10},
        grid={"load_limit_mw": 11, "limits_include_deployment": included},
        battery=battery(4, 4),
        scenarios=[{"ramp_absorb_deployed": 1}],
    )
    worth(day, 10 * offer_mw)


def test_ramp_limit_keeps_its_units_in_quarter_hours():
    # 10 MW/h is 2.5 MW a step. Each MW/h more adds (0.25 + 0.5) MW x 0.25 h of $2000 work.
    grid = {"ramp_limit_mw_per_hour": 10, "initial_net_load_mw": 10}
    day = tiny([0, 0], step_hours=0.25, grid=grid, jobs=[job(10, 50)])
    plan = worth(day, -2000 * (10 - 7.5 * 0.25))
    assert plan.job_power_mw["job"] == approx([2.5, 5])
    assert plan.shadow_prices.ramp_up_usd_per_mw_per_hour == approx([250, 125])


def test_ramp_limit_holds_downwards():
    # From 15 MW the load may fall to 13, so the battery must take 3 MW at $50.
    grid = {"ramp_limit_mw_per_hour": 2, "initial_net_load_mw": 15}
    plan = worth(tiny([50], grid=grid, battery=battery(4, 4)), -650)
    assert plan.shadow_prices.ramp_down_usd_per_mw_per_hour == approx([50])


def test_a_day_costs_the_same_in_quarter_hours():
    keys = {
        "battery": battery(4, 2),
        "jobs": [job(3, 2)],
        "compute": {"dvfs_levels": [0.8, 1]},
        "penalties": {"dvfs_usd_per_hour": 300},
        "tariff": {"delivery_usd_per_mwh": 5},
    }
    hourly = solved(tiny([20, 100], **keys))
    worth(tiny([20] * 4 + [100] * 4, step_hours=0.25, **keys), hourly.operating_value_usd)


def test_hardware_limit_leaves_work_unfinished():
    day = tiny([10], compute={"hardware_limit_mw": 12}, jobs=[job(5, 5)])
    plan = worth(day, -120 - 3 * 2000)
    assert plan.shadow_prices.hardware_limit_usd_per_mw == approx([1990])


@pytest.mark.parametrize(("measure", "excess_mw"), [("worst", 3), ("mean", (3 + 1 + 0) / 3)])
def test_a_limit_that_cannot_be_met_is_priced_and_reported(measure, excess_mw):
    day = tiny(
        [0],
        grid={"load_limit_mw": 9},
        penalties={"breach_measure": measure},
        scenarios=[{"fixed_load_mw": load} for load in (12, 10, 8)],
    )
    (breach,) = worth(day, -10000 * excess_mw).breaches
    assert (breach.limit, breach.step, breach.worst_excess_mw) == ("load", 0, approx(3))


@pytest.mark.parametrize(
    ("mode", "levels", "level"),
    [
        ("continuous", [0.6, 1], 0.86),
        ("discrete", [0.6, 0.8, 1], 0.8),
        ("discrete", [0.6, 0.83, 0.9, 1], 0.83),
    ],
)
def test_dvfs_sheds_just_enough(mode, levels, level):
    # Half the load scales, so 9.3 MW needs a level of 0.86 or less.
    day = tiny(
        [0],
        grid={"load_limit_mw": 9.3},
        compute={"dvfs_mode": mode, "dvfs_levels": levels},
        penalties={"dvfs_usd_per_hour": 1000},
    )
    assert worth(day, -1000 * (1 - level)).steps.dvfs_level == approx([level])


def test_a_higher_level_speeds_jobs_up():
    day = tiny([10], compute={"dvfs_levels": [1, 1.2]}, jobs=[job(6, 5)])
    assert worth(day, -10 * (11 + 6)).steps.dvfs_level == [1.2]


def test_a_job_waits_for_its_release_and_pays_for_lateness():
    # 2 MWh on time in the second hour, 2 one hour late and 1 two hours late, at weight 3.
    day = tiny([0] * 4, jobs=[job(5, 2, release_hour=1, deadline_hour=2, weight=3)])
    plan = worth(day, -3 * 100 * (2 * 1 + 1 * 2))
    (outcome,) = replay(day, plan).jobs
    assert (outcome.on_time_mwh, outcome.late_mwh) == approx((2, 3))


def test_deferrable_work_waits_for_a_cheaper_day():
    # 3 of 5 MWh may wait at $30, whatever the weights; the rest runs at $50.
    work = job(5, 5, deferrable_mwh=3, deferred_usd_per_mwh=30, weight=4)
    day = tiny([50], jobs=[work], penalties={"job_weight": 2})
    (outcome,) = replay(day, worth(day, -500 - 2 * 50 - 3 * 30)).jobs
    assert (outcome.deferred_mwh, outcome.unfinished_mwh) == approx((3, 0))


def test_jobs_may_come_from_yesterday_or_belong_to_tomorrow():
    overdue = job(1, 5, name="overdue", release_hour=-9, deadline_hour=-2)
    future = job(4, 5, name="future", release_hour=30, deadline_hour=30, deferrable_mwh=4)
    plan = worth(tiny([0], jobs=[overdue, future]), -100 * 3)
    assert plan.job_power_mw == {"overdue": approx([1]), "future": [0]}


@pytest.mark.parametrize(("limit_mw", "discharge_mw"), [(None, 30), (0, 8), (2, 10)])
def test_export_limit_counts_the_lowest_load_not_its_envelope(limit_mw, discharge_mw):
    day = tiny(
        [100],
        grid={"export_limit_mw": limit_mw},
        battery=battery(50, 30, soc_initial=1),
        scenarios=[{"fixed_load_mw": 8, "fixed_envelope_mw": 10}],
    )
    worth(day, 100 * (discharge_mw - 10))


def test_export_limit_sees_deployment_even_if_other_limits_do_not():
    day = tiny(
        [0],
        prices={"reserve": 10},
        grid={"export_limit_mw": 0, "limits_include_deployment": False},
        battery=battery(50, 30, soc_initial=1),
        scenarios=[{"reserve_deployed": 0.5}],
    )
    worth(day, 10 * 20)


def test_backup_stays_in_the_battery():
    # 12 minutes of 10 MW at 80% need 2.5 MWh above the 1 MWh floor; 6.5 MWh give 5.2 MW.
    duty = battery(10, 10, soc_initial=1, soc_min=0.1, backup_minutes=12, discharge_efficiency=0.8)
    worth(tiny([100], battery=duty), -1000 + 520)


def test_backup_is_charged_ahead_of_a_rising_load():
    duty = battery(10, 10, soc_initial=0.2, backup_minutes=12)
    day = tiny([10, 50], battery=duty, scenarios=[{"fixed_load_mw": [10, 30]}])
    assert worth(day, -1600 - 8 * 10 + 4 * 50).warnings == []


def test_a_backup_larger_than_the_battery_is_refused():
    with pytest.raises(InputError, match=r"battery.backup_minutes.*5\.0 MWh.*4\.0 MWh"):
        tiny([10], battery=battery(4, 4, backup_minutes=30))


def test_reserve_is_backed_by_stored_energy():
    # 2 MWh above the floor back 4 MW for half an hour.
    duty = battery(10, 10, soc_min=0.1, soc_initial=0.3, reserve_hold_minutes=30)
    worth(tiny([0], prices={"reserve": 10}, battery=duty), 40)


def test_a_battery_below_its_floor_recovers_without_a_breach():
    # 1 MW of headroom fills the 3 MWh floor in three hours, with no reserve sold meanwhile.
    low = battery(10, 5, soc_min=0.3, reserve_hold_minutes=30)
    day = tiny([90, 80, 70, 1], prices={"reserve": 5}, grid={"load_limit_mw": 11}, battery=low)
    plan = worth(day, -11 * 240 - 10)
    assert plan.breaches == []
    assert plan.warnings == [
        "the battery starts at 0.00 MWh, below its 3.00 MWh floor; it is back by the end of step 2"
    ]


def test_recovery_keeps_to_the_ramp_limit():
    grid = {"ramp_limit_mw_per_hour": 1, "initial_net_load_mw": 10}
    plan = worth(tiny([10, 10], grid=grid, battery=battery(10, 5, soc_min=0.5)), -220)
    assert plan.breaches == []
    assert "all day" in plan.warnings[0]


def test_a_battery_above_its_ceiling_comes_down_even_at_a_loss():
    high = battery(10, 1, soc_max=0.8, soc_initial=1)
    plan = worth(tiny([-10, -10, -10], battery=high), 280)
    assert "above its 8.00 MWh ceiling" in plan.warnings[0]


def test_an_unreachable_final_charge_gives_the_nearest_plan():
    plan = worth(tiny([10, 10], battery=battery(10, 2, soc_terminal=0.9)), -240)
    assert "5.00 MWh short" in plan.warnings[0]


def test_delivery_is_not_refunded_on_export():
    # Discharging 15 MW exports 5: the energy is sold at $10, and the delivery charge just stops.
    full = battery(15, 15, soc_initial=1)
    day = tiny([10, 0], battery=full, tariff={"delivery_usd_per_mwh": 4})
    assert replay(day, worth(day, 50 - 40)).parts.tariff_usd == approx(-40)


@pytest.mark.parametrize(("month_peak_mw", "value_usd"), [(0, -1800 - 13000), (95, -1500)])
def test_demand_charge_bills_only_a_rise_above_the_months_peak(month_peak_mw, value_usd):
    # Moving 3 MWh levels the load at 13 MW and costs $300. Below the month's peak it earns nothing.
    day = tiny(
        [150, 50],
        battery=battery(4, 4),
        tariff={"demand_usd_per_mw": 1000, "month_peak_mw": month_peak_mw},
        scenarios=[{"fixed_load_mw": [10, 16]}],
    )
    worth(day, value_usd - 800)


def test_a_peak_window_is_priced_by_the_mw_at_any_step_length():
    # The battery's 1 MWh takes 4 MW off the quarter hour of the window.
    full = battery(1, 4, soc_initial=1)
    day = tiny([0, 0], step_hours=0.25, battery=full, tariff={"peak_usd_per_mw": [0, 500]})
    worth(day, -500 * 6)


def test_a_peaks_price_is_only_on_the_load_above_its_floor():
    # 2 of the battery's 4 MWh bring the first hour down to the floor. The rest fetch $30 later.
    full = battery(4, 4, soc_initial=1)
    day = tiny([0, 30], battery=full, tariff={"peak_usd_per_mw": [500, 0], "peak_floor_mw": 8})
    worth(day, -30 * 8)


def test_the_worst_scenario_is_chosen_with_its_tariff():
    # The flat day has the higher energy bill, $220 to $200, and the peaky one the higher total.
    day = tiny(
        [10, 10],
        tariff={"demand_usd_per_mw": 100},
        scenarios=[{"fixed_load_mw": 11}, {"fixed_load_mw": [5, 15]}],
    )
    assert replay(day, worth(day, -1700)).parts.energy_usd == approx(-200)


@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_nothing_is_done_for_no_gain(mode):
    day = tiny(
        [0] * 4,
        battery=battery(4, 4, soc_initial=0.5),
        compute={"dvfs_mode": mode, "dvfs_levels": [0.8, 0.9, 1, 1.1]},
        scenarios=[{"reserve_deployed": 0.2, "ramp_absorb_deployed": 0.2}],
    )
    steps = worth(day, 0).steps.model_dump(exclude={"battery_mode"})
    assert steps.pop("dvfs_level") == [1] * 4
    assert all(values == [0] * 4 for values in steps.values())


def test_no_cycling_at_a_flat_price():
    day = tiny([40] * 6, battery=battery(4, 4, soc_initial=0.5, soc_terminal=0.5))
    assert worth(day, -2400).steps.charge_mw == [0] * 6


@pytest.mark.parametrize("steps_an_hour", [1, 4, 12])
def test_a_jump_costs_the_same_on_any_step(steps_an_hour):
    # With no ramp allowed, the load's 3 MW jump is 3 MW/h for an hour, or 12 MW/h for a quarter.
    load_mw = [10] * steps_an_hour + [13] * steps_an_hour
    day = tiny(
        [0] * len(load_mw),
        step_hours=1 / steps_an_hour,
        grid={"ramp_limit_mw_per_hour": 0},
        scenarios=[{"fixed_load_mw": load_mw}],
    )
    plan = worth(day, -3 * 10000)
    # One more MW/h allows 1 / steps_an_hour MW more of the jump.
    up_usd = plan.shadow_prices.ramp_up_usd_per_mw_per_hour[steps_an_hour]
    assert up_usd == approx(10000 / steps_an_hour)


def test_windows_that_cut_a_step_are_used_to_the_minute():
    # Each job needs an hour and a half at 2 MW, and has just that.
    early = job(3, 2, name="early", release_hour=0, deadline_hour=1.5)
    late = job(3, 2, name="late", release_hour=1.5, deadline_hour=3)
    plan = worth(tiny([0] * 3, jobs=[early, late]), 0)
    assert plan.job_power_mw == {"early": approx([2, 1, 0]), "late": approx([0, 1, 2])}


def test_only_what_does_not_fit_before_the_deadline_is_late():
    # From 0:15 to 0:45, 4 MW at level 1.25 do 2.5 MWh. The last 1 MWh ends a quarter hour late.
    work = job(3.5, 4, release_hour=0.25, deadline_hour=0.75)
    day = tiny([0], compute={"dvfs_levels": [1, 1.25]}, jobs=[work])
    (outcome,) = replay(day, worth(day, -100 * 1 * 0.25)).jobs
    assert (outcome.on_time_mwh, outcome.late_mwh) == approx((2.5, 1))


@pytest.mark.parametrize(("offer", "offer_mw"), [("ramp_inject", 1.6), ("ramp_absorb", 8)])
def test_ramp_offers_are_backed_for_their_hold_time(offer, offer_mw):
    # 1 MWh stored gives 0.8 MWh, and 2 MWh of room take 4 MWh. Each must last half an hour.
    losses = {"charge_efficiency": 0.5, "discharge_efficiency": 0.8}
    held = battery(3, 10, soc_initial=1 / 3, ramp_hold_minutes=30, **losses)
    worth(tiny([0], prices={offer: 10}, battery=held), 10 * offer_mw)
