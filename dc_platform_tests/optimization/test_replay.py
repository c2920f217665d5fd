"""The replay must catch a wrong plan, and score and settle a right one."""

from dataclasses import astuple

import pytest
from pytest import approx  # noqa: PT013

from dc_platform.errors import InputError
from dc_platform.optimization import Breach, replay, score, settle, verify
from dc_platform.optimization.day import by_scenario
from dc_platform.optimization.offers import SIDES, Stacked, called_shares, services_of

from .builders import battery, changed, job, random_market, solved, tiny, with_steps

DAY = tiny(
    [20, 100],
    grid={"export_limit_mw": 0},
    battery=battery(20, 15, soc_initial=0.5, soc_terminal=0.25, reserve_hold_minutes=60),
    jobs=[job(2, 3, release_hour=1)],
)


@pytest.fixture(scope="module")
def idle():
    """A plan for DAY that runs the job and leaves the battery alone."""
    plan = solved(DAY.without_battery())
    return with_steps(plan, battery_mode=["charge", "discharge"])


def test_a_sound_plan_passes(idle):
    assert verify(DAY, idle) == []


@pytest.mark.parametrize(
    ("steps", "sentence"),
    [
        ({"dvfs_level": [0.9, 1]}, "misses the allowed levels by 0.1 in step 0"),
        ({"charge_mw": [-1, 0]}, "set point is negative by 1 MW"),
        ({"charge_mw": [0, 1]}, "charging and the absorb offer exceed"),
        ({"ramp_inject_mw": [1, 0]}, "discharging and its offers exceed"),
        ({"ramp_absorb_mw": [16, 0]}, "rating allow by 1 MW in step 0"),
        ({"charge_mw": [11, 0]}, "above its ceiling by 1 MWh in step 0 of scenario 0"),
        ({"discharge_mw": [0, 11]}, "below its floor by 1 MWh in step 1"),
        ({"discharge_mw": [0, 6]}, "final charge is short by 1 MWh"),
        ({"reserve_mw": [0, 12]}, "behind the reserve offer is short by 2 MWh"),
        ({"charge_mw": [10, 0], "discharge_mw": [0, 13]}, "export exceeds its limit by 1 MW"),
    ],
)
def test_each_broken_battery_or_dvfs_rule_is_named(idle, steps, sentence):
    assert sentence in "\n".join(replay(DAY, with_steps(idle, **steps)).violations)


@pytest.mark.parametrize(
    ("power_mw", "sentence"),
    [
        ([1, 1], "runs before its release"),
        ([0, 4], "exceeds its rate by 1 MW"),
        ([0, 3], "exceeds its work by 1 MWh"),
        ([0, -1], "has negative power"),
    ],
)
def test_each_broken_job_rule_is_named(idle, power_mw, sentence):
    plan = idle.model_copy(update={"job_power_mw": {"job": power_mw}})
    assert sentence in "\n".join(replay(DAY, plan).violations)


@pytest.mark.parametrize(
    ("claim", "sentence"),
    [
        ({"operating_value_usd": -1399.0}, "but replays to -1,400.00"),
        ({"bound_usd": -1500.0}, "above its bound"),
        ({"gap_usd": 5.0}, "is not the bound less the value"),
        ({"breaches": [Breach(limit="load", step=1, worst_excess_mw=2)]}, "states 2 MW past"),
    ],
)
def test_a_false_claim_is_caught(idle, claim, sentence):
    assert sentence in "\n".join(verify(DAY, idle.model_copy(update=claim)))


def test_a_hidden_breach_is_caught(idle):
    tight = changed(DAY, grid={"load_limit_mw": [11, 11]}, penalties={"breach_usd_per_mwh": 0})
    assert verify(tight, idle) == [
        "the plan states 0 MW past the load limit in step 1, but replays to 1 MW"
    ]


def test_a_plan_for_another_day_is_refused(idle):
    with pytest.raises(InputError, match="the job 'job'"):
        replay(tiny([20, 100]), idle)
    with pytest.raises(InputError, match="has 2 steps"):
        replay(tiny([20], jobs=[job(2, 3)]), idle)


def test_depletion_is_valued_at_the_mean_price():
    day = tiny([20, 100], battery=battery(4, 4, soc_initial=1, discharge_efficiency=0.5))
    replayed = replay(day, solved(day))
    assert replayed.soc.tolist() == [approx([1, 0])]
    assert replayed.depletion_correction_usd == approx(4 * 0.5 * 60)


def test_score_counts_steps_and_scenarios():
    keys = {
        "prices": {"reserve": 5},
        "grid": {"load_limit_mw": 11, "ramp_limit_mw_per_hour": 3},
        "battery": battery(4, 4, soc_initial=0.5),
    }
    plan = solved(tiny([0, 0], **keys))  # offers 4 MW of reserve, expecting no call
    fresh = [{}, {}, {"fixed_load_mw": [12, 14]}, {"reserve_deployed": [0, 1]}]
    load, ramp, soc = (2 / 8, 1 / 4, 3, 2), (1 / 8, 1 / 4, 1, 1), (1 / 8, 1 / 4, 2, 2)
    scored = score(tiny([0, 0], scenarios=fresh, **keys), plan)
    assert astuple(scored) == approx((4, *load, *ramp, *soc))


def test_settling_pays_actual_prices_and_forfeits_undelivered_service():
    # 4 MW are called and 1 MWh is there: a quarter of the $8 x 4 MW is paid.
    keys = {"battery": battery(4, 4, soc_initial=0.25)}
    plan = solved(tiny([0], prices={"reserve": 5}, **keys))
    actual = tiny([30], prices={"reserve": 8}, scenarios=[{"reserve_deployed": 1}], **keys)
    settled = settle(actual, plan)
    assert settled.undelivered_mwh == approx(3)
    assert settled.parts.services_usd == approx(8)
    assert settled.operating_value_usd == approx(8 - 9 * 30)
    assert settled.soc.tolist() == approx([0])
    assert settled.depletion_correction_usd == approx(30)


def test_the_schedule_gives_way_before_a_called_service():
    day = tiny([10], battery=battery(4, 4, soc_initial=1), scenarios=[{"reserve_deployed": 1}])
    plan = with_steps(solved(day), discharge_mw=[2], reserve_mw=[2])
    settled = settle(day, plan, soc_initial=0.75)
    assert (settled.curtailed_schedule_mwh, settled.undelivered_mwh) == approx((1, 0))


def test_settling_keeps_to_the_ceiling_the_export_limit_and_the_backup():
    keys = {"grid": {"export_limit_mw": 0}, "battery": battery(10, 10)}
    plan = solved(tiny([20, 100], **keys))  # 10 MW in, 10 MW out
    settled = settle(
        tiny([20, 100], scenarios=[{"fixed_load_mw": 6}], **keys), plan, soc_initial=0.3
    )
    assert settled.metered_load_mw.tolist() == approx([13, 0])
    assert settled.curtailed_schedule_mwh == approx(3 + 4)
    with_backup = tiny([20, 100], battery=battery(10, 10, backup_minutes=30))
    assert settle(with_backup, plan).soc.tolist() == approx([1, 0.5])


def test_settling_judges_limits_at_the_meter():
    day = tiny(
        [0],
        prices={"ramp_absorb": 10},
        grid={"load_limit_mw": 11, "limits_include_deployment": False},
        battery=battery(4, 4),
        scenarios=[{"ramp_absorb_deployed": 1}],
    )
    assert settle(day, solved(day)).breaches == [Breach(limit="load", step=0, worst_excess_mw=3)]


def test_settling_needs_one_scenario_and_a_real_charge(idle):
    with pytest.raises(InputError, match="the one that happened"):
        settle(DAY.model_copy(update={"scenarios": DAY.scenarios * 2}), idle)
    with pytest.raises(InputError, match="soc_initial"):
        settle(DAY, idle, soc_initial=60)


def test_reserve_is_paid_only_while_energy_backs_it():
    # The first hour's call is met, and leaves 1 MWh: half an hour of 2 MW of the 4 MW offered.
    keys = {
        "prices": {"reserve": 10},
        "battery": battery(4, 4, soc_initial=1, reserve_hold_minutes=30),
    }
    plan = solved(tiny([0] * 3, **keys))
    settled = settle(tiny([0] * 3, scenarios=[{"reserve_deployed": [0.75, 0, 0]}], **keys), plan)
    assert settled.parts.services_usd == approx(10 * (4 + 2 + 2))
    assert (settled.unbacked_mw_hours, settled.undelivered_mwh) == approx((4, 0))


@pytest.mark.parametrize("minutes", [0, 15])
@pytest.mark.parametrize(("offer", "soc"), [("reserve", 0), ("ramp_inject", 0), ("ramp_absorb", 1)])
def test_an_empty_or_full_battery_backs_no_offer(offer, soc, minutes):
    holds = {"reserve_hold_minutes": minutes, "ramp_hold_minutes": minutes}
    day = tiny([0], prices={offer: 10}, battery=battery(4, 4, soc_initial=0.5, **holds))
    plan = solved(day)
    assert settle(day, plan).parts.services_usd == approx(40)
    settled = settle(day, plan, soc_initial=soc)
    assert (settled.parts.services_usd, settled.unbacked_mw_hours) == approx((0, 4))


@pytest.mark.parametrize(("keys", "paid_mw"), [({"discharge_mw": 1}, 1), ({"energy_mwh": 0}, 0)])
def test_an_offer_is_paid_up_to_the_power_that_is_there(keys, paid_mw):
    day = tiny([0], prices={"reserve": 10}, battery=battery(4, 4, soc_initial=1))
    assert settle(changed(day, battery=keys), solved(day)).parts.services_usd == 10 * paid_mw


def test_settling_runs_the_jobs_that_were_really_there():
    # The plan runs each job at 2 MW for two hours.
    plan = solved(tiny([10, 10], jobs=[job(4, 2, name=name) for name in ("less", "more", "gone")]))
    jobs = [job(3, 2, name="less"), job(5, 2, name="more"), job(1, 2, name="new")]
    settled = settle(tiny([10, 10], jobs=jobs), plan)
    assert settled.metered_load_mw.tolist() == approx([14, 13])
    assert [each.unfinished_mwh for each in settled.jobs] == approx([0, 1, 1])
    assert settled.operating_value_usd == approx(-270 - 2 * 2000)


@pytest.mark.parametrize(
    ("readings", "stored_mwh", "found_mwh"),
    [
        ([(0.5, 0.75), (2, 0)], [2, 0], 0),  # as expected: 3 MWh half way through the first hour
        ([(0.25, 1), (0.5, 0.5)], [1, 0], -1),  # the last reading is 1 MWh short
        ([(1, 1)], [4, 2], 2),
        ([(0.5, 0)], [0, 0], -2),  # no lower than empty
        ([(0, 0), (2.5, 1)], [2, 0], 0),  # outside the day
    ],
)
def test_later_steps_follow_a_measured_charge(readings, stored_mwh, found_mwh):
    day = tiny([50, 50], battery=battery(4, 2, soc_initial=1))  # gives 2 MW in both hours
    settled = settle(day, solved(day), soc_readings=readings)
    assert (4 * settled.soc).tolist() == approx(stored_mwh)
    assert settled.found_mwh == approx(found_mwh)
    assert 4 + settled.battery_mw.sum() + found_mwh == approx(stored_mwh[-1])


def test_a_reading_of_empty_ends_the_pay_for_reserve():
    full = battery(4, 4, soc_initial=1, reserve_hold_minutes=30)
    day = tiny([0] * 3, prices={"reserve": 10}, battery=full)
    assert settle(day, solved(day), soc_readings=[(1, 0)]).parts.services_usd == approx(40)
    with pytest.raises(InputError, match="soc_readings"):
        settle(day, solved(day), soc_readings=[(1, 60)])


@pytest.mark.parametrize("seed", range(8))
def test_stacked_scenarios_replay_as_the_listed_ones_do(seed):
    day = random_market(seed)
    keys = ["fixed_load_mw", "fixed_envelope_mw", *["solar_available_mw"] * day.has_solar]
    calls = {
        (service.name, side): shares
        for service in services_of(day)
        for side in SIDES
        if (shares := called_shares(day, service, side)).any()
    }
    stacked = Stacked({key: by_scenario(day, key) for key in keys}, calls)
    plan, twin = solved(day), day.model_copy(update={"scenarios": stacked})
    assert replay(twin, plan).parts == replay(day, plan).parts
    assert score(twin, plan) == score(day, plan)
