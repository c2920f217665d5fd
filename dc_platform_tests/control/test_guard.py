"""The guard alone: each lever and their order, worked out by hand."""

import pytest

from dc_platform.control.guard import Dispatch, Interval, Peak, guard

# Servers 10 + 1 + 2, the battery charging 1 and absorbing nothing, and 1 of 2 MW of sun: 13 MW.
ASKED = Dispatch(1.0, (1.0, 2.0), 1.0, 0.0, solar_mw=1.0, generator_mw=(0.0, 0.0))
NOW = Interval(
    fixed_load_mw=10,
    highest_mw=20,
    lowest_mw=0,
    hardware_limit_mw=30,
    battery_free_mw=(-2, 2),
    battery_all_mw=(-3, 3),
    job_most_mw=(2, 3),
    sensitive_share=0.5,
    clock_powers=(1.0, 0.9, 0.8),
    is_clock_continuous=True,
    least_power_in_budget=0.9,
    solar_available_mw=2,
    generator_range_mw=((0, 1), (0, 1)),
)


def guarded(asked=ASKED, **changes):
    """Sun, battery, call, both jobs, the clock and both generators."""
    given = guard(asked, NOW._replace(**changes))
    battery = given.battery_mw, given.call_mw
    flat = given.solar_mw, *battery, *given.job_mw, given.clock_power, *given.generator_mw
    return pytest.approx(flat)


@pytest.mark.parametrize(
    ("limit_mw", "expected"),
    [
        (13, (1, 1, 0, 1, 2, 1, 0, 0)),
        (12.5, (1.5, 1, 0, 1, 2, 1, 0, 0)),
        (11.5, (2, 0.5, 0, 1, 2, 1, 0, 0)),
        (10, (2, -1, 0, 1, 2, 1, 0, 0)),
        (8.5, (2, -2, 0, 0.5, 2, 1, 0, 0)),
        (7, (2, -2, 0, 0, 1, 1, 0, 0)),
        (5.75, (2, -2, 0, 0, 0, 0.95, 0, 0)),
        (5, (2, -2, 0, 0, 0, 0.9, 0.5, 0)),
        (4, (2, -2, 0, 0, 0, 0.9, 1, 0.5)),
        (3.25, (2, -2, 0, 0, 0, 0.85, 1, 1)),
        (2.5, (2, -2.5, 0, 0, 0, 0.8, 1, 1)),
        (0, (2, -3, 0, 0, 0, 0.8, 1, 1)),
    ],
)
def test_it_lowers_the_load_lever_by_lever(limit_mw, expected):
    assert expected == guarded(highest_mw=limit_mw)


@pytest.mark.parametrize(
    ("lowest_mw", "expected"),
    [
        (9.5, (1, -1, 0, 1, 2, 1, 1, 0.5)),
        (11, (1, 0, 0, 1, 2, 1, 0.5, 0.5)),
        (13.5, (1, 2, 0, 1, 2.5, 1, 0.5, 0.5)),
        (14.5, (1, 2, 0, 1.5, 3, 1, 0.5, 0.5)),
        (15.5, (0.5, 2, 0, 2, 3, 1, 0.5, 0.5)),
        (16.2, (0, 2, 0, 2, 3, 1, 0.5, 0)),
        (17.5, (0, 2.5, 0, 2, 3, 1, 0, 0)),
    ],
)
def test_it_raises_the_load_lever_by_lever(lowest_mw, expected):
    # 13 of servers, less 1 from the battery, 1 of sun and 2 from generators: 9 MW.
    asked = ASKED._replace(battery_mw=-1.0, generator_mw=(1.0, 1.0))
    assert expected == guarded(asked, lowest_mw=lowest_mw, generator_range_mw=((0.5, 1),) * 2)


BARE = {
    "battery_free_mw": (0, 0),
    "battery_all_mw": (0, 0),
    "solar_available_mw": 0,
    "generator_range_mw": (),
    "job_most_mw": (),
}


@pytest.mark.parametrize(
    ("limit_mw", "is_continuous", "response", "power"),
    [
        (9.8, True, 1, 0.96),
        (9.8, False, 1, 0.9),
        (9.5, False, 1, 0.9),
        (9.4, False, 1, 0.8),
        (9.8, False, 0.5, 0.95),
        (5, True, 0.5, 0.9),
    ],
)
def test_a_discrete_clock_takes_the_highest_level_that_is_enough(
    limit_mw, is_continuous, response, power
):
    changes = {"highest_mw": limit_mw, "is_clock_continuous": is_continuous, "response": response}
    assert guarded(Dispatch(1.0, (), 0.0, 0.0), **BARE, **changes) == (0, 0, 0, power)


def test_the_battery_keeps_what_a_whole_level_of_the_clock_gives_too_much():
    site = BARE | {"battery_free_mw": (-1, 1), "battery_all_mw": (-1, 1)}
    given = guarded(Dispatch(1.0, (), 0.0, 0.0), **site, highest_mw=8.8, is_clock_continuous=False)
    assert given == (0, -0.7, 0, 0.9)


def test_only_jobs_and_the_clock_help_the_hardware_limit_whatever_the_cooling():
    assert guarded(hardware_limit_mw=11.5, cooling_overhead=0.2) == (1, 1, 0, 0, 1.5, 1, 0, 0)
    assert guarded(hardware_limit_mw=9.25, cooling_overhead=0.2) == (1, 1, 0, 0, 0, 0.85, 0, 0)


def test_jobs_are_not_run_past_the_hardware_limit_to_raise_the_load():
    assert guarded(lowest_mw=15, hardware_limit_mw=13.5) == (0.5, 2, 0, 1, 2.5, 1, 0, 0)


def test_a_shed_job_takes_its_cooling_with_it():
    # 1.25 x 13 - 2 - 2 = 12.25 MW before any job is shed.
    assert guarded(highest_mw=11.75, cooling_overhead=0.25) == (2, -2, 0, 0.6, 2, 1, 0, 0)


def test_a_call_is_refused_last():
    absorbing, injecting = (Dispatch(1.0, (1.0,), 0.0, mw) for mw in (2.0, -2.0))
    site = BARE | {"battery_free_mw": (-2, 2), "battery_all_mw": (-3, 3), "job_most_mw": (2,)}
    assert guarded(absorbing, **site, highest_mw=11.5) == (0, 0, 2, 0, 0.9)
    assert guarded(absorbing, **site, highest_mw=10) == (0, 0, 1, 0, 0.8)
    assert guarded(injecting, **site, lowest_mw=10.5) == (0, 0, -1.5, 2, 1)


def test_where_limits_conflict_the_highest_load_wins():
    assert guarded(highest_mw=12.5, lowest_mw=15) == (1.5, 1, 0, 1, 2, 1, 0, 0)


def test_a_generator_that_may_not_run_is_passed_over_and_one_that_runs_gives_its_minimum():
    asked, now = Dispatch(1.0, (), 0.0, 0.0, generator_mw=(0.0, 0.0)), NOW._replace(**BARE)
    now = now._replace(highest_mw=9.5, sensitive_share=0, generator_range_mw=(None, (2, 4)))
    assert guard(asked, now) == asked._replace(generator_mw=(0, 2), starting=(1,))


@pytest.mark.parametrize(
    ("changes", "power"),
    [
        ({"lowest_mw": 9.2, "is_clock_continuous": True}, 0.84),
        ({"lowest_mw": 9.2}, 0.9),
        ({"lowest_mw": 15}, 1),
        ({"lowest_mw": 9.8, "highest_mw": 9.9}, 0.9),
        ({"lowest_mw": 15, "hardware_limit_mw": 9.7}, 0.9),
        ({"lowest_mw": 15, "response": 0.5}, 0.9),
    ],
)
def test_the_clock_is_raised_against_a_fall_as_far_as_the_limits_have_room(changes, power):
    # 9 MW at the slowest clock, and half a MW more for each level.
    site = BARE | {"is_clock_continuous": False} | changes
    assert guarded(Dispatch(0.8, (), 0.0, 0.0), **site) == (0, 0, 0, power)


@pytest.mark.parametrize(
    ("peak", "expected"),
    [
        (Peak(11.5), (2, 0.5, 0, 1, 2, 1, 0.5, 0)),
        (Peak(0), (2, -2, 0, 1, 2, 1, 0.5, 0)),
        (Peak(0, jobs=1), (2, -2, 0, 0, 2, 1, 0.5, 0)),
        (Peak(0, jobs=2, slows=True, generators=2), (2, -2, 0, 0, 0, 0.9, 1, 0)),
    ],
)
def test_a_peak_takes_only_the_cheaper_levers_and_no_offer_budget_or_start(peak, expected):
    asked = ASKED._replace(generator_mw=(0.5, 0.0))
    assert expected == guarded(asked, peak=peak, fixed_load_mw=10 + 0.5 * (peak.limit_mw > 0))


def test_a_peak_gives_way_to_the_ramp_limit_and_to_what_an_order_may_need():
    assert guarded(peak=Peak(0), lowest_mw=11.5) == (2, 0.5, 0, 1, 2, 1, 0, 0)
    assert guarded(peak=Peak(0), battery_prudent_mw=-0.5) == (2, -0.5, 0, 1, 2, 1, 0, 0)
    assert guarded(peak=Peak(0), battery_least_mw=2.5) == (2, 2.5, 0, 1, 2, 1, 0, 0)


def test_what_a_later_limit_needs_goes_to_the_load_limit_last_and_never_to_the_ramp_limit():
    # With all else given, the site draws 9 - 2 - 2 = 5 MW beside its battery.
    assert guarded(battery_least_mw=1, ramp_highest_mw=0) == (2, 1, 0, 0, 0, 0.8, 1, 1)
    assert guarded(battery_least_mw=1, highest_mw=4.5) == (2, -0.5, 0, 0, 0, 0.8, 1, 1)


def test_what_an_order_may_need_goes_after_all_else_but_to_the_ramp_limit_too():
    assert guarded(battery_prudent_mw=1.5) == (1, 1.5, 0, 1, 2, 1, 0, 0)
    assert guarded(battery_prudent_mw=1, ramp_highest_mw=4.5) == (2, -0.5, 0, 0, 0, 0.8, 1, 1)


def test_a_call_to_inject_yields_to_a_later_limit_unless_this_one_needs_the_power_too():
    injecting = Dispatch(1.0, (), 0.0, -2.0)
    site = BARE | {"battery_all_mw": (-3, 3), "battery_least_mw": -0.5, "sensitive_share": 0}
    assert guarded(injecting, **site) == (0, 0, -0.5, 1)
    assert guarded(injecting, **site, highest_mw=8.5) == (0, 0, -1.5, 1)


def test_refusing_a_call_to_absorb_takes_nothing_from_an_empty_battery():
    # The schedule discharges just what the call brings in.
    site = BARE | {"battery_all_mw": (0, 3), "sensitive_share": 0}
    assert guarded(Dispatch(1.0, (), -2.0, 2.0), **site, highest_mw=9) == (0, -2, 2, 1)
