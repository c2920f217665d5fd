"""All six studies on sites worked out by hand, published by one dbt build."""

import math
import random

import pytest

from dc_platform.home import Home
from dc_platform.studies.pipeline import read_answer
from dc_platform.warehouse.marts import open_marts
from dc_platform.warehouse.publishing import publish_marts
from dc_platform_tests.sites import D1, JOBS_HEADER, TinySite
from dc_platform_tests.studies.tools import CUBE, study

EVENING_JOB = JOBS_HEADER + "report,18:00,24:00,2,2\n"


def two_peaks(at):
    """$20, but at 18:00 $100 on the first day and $140 on others: $100 more on average."""
    return 20 if at.hour != 18 else 100 if at.date() == D1 else 140


def run_all(folder):
    def site(name, jobs=None, **changes):
        tiny = TinySite(folder / name, home=folder, name=name, **{"price": two_peaks} | changes)
        if jobs:
            tiny.write("jobs.csv", jobs)
            tiny.change(compute={"jobs": "jobs.csv"})
        return tiny

    cubes = {"products": [CUBE], "discount_rates": [0, 0.1]}
    plain = site("plain", sample_data=True, penalties={"dvfs_usd_per_hour": 100})
    draining = site("draining", battery={"soc_initial": 1, "soc_terminal": False})
    peaky = site("peaky", load=lambda at: 13 if at.hour == 18 else 10)
    peaky.write("orders.csv", "start,end,load_limit_mw\n2025-06-01 18:00,2025-06-01 19:00,11\n")
    working = site("working", EVENING_JOB, battery=None)
    noisy = site("noisy", load=jagged, scenarios={"count": 2})
    noisy.change(
        grid={"load_limit_mw": 15, "ramp_limit_mw_per_hour": 2}, scenarios={"history_days": 14}
    )
    whole = site("whole", EVENING_JOB, penalties={"dvfs_usd_per_hour": 100})
    whole.change(compute={"dvfs_levels": [0.9, 1]})
    runs = {
        "first sizing": study(plain, "sizing", units=[2, 3], cycle_limits=[1], **cubes),
        "sizing": study(plain, "sizing", units=[1, 10, 12], cycle_limits=[0.5, 1, 2], **cubes),
        "draining": study(draining, "sizing", D1, units=[1], cycle_limits=[1], **cubes),
        "limits": study(peaky, "interconnection", load_limits=[10, 11, 14], ramp_limits=[2, 4]),
        "shares": study(working, "interconnection", D1, load_limits=[12], ramp_limits=[9]),
        "dvfs": study(plain, "dvfs", levels=[3, 5], spans=[0.1, 0.2]),
        "workload": study(working, "workload", load_scales=[0.5, 1.2], job_scales=[12]),
        "robustness": study(noisy, "robustness", scenario_counts=[1, 30], fresh_scenarios=100),
        "levers": study(whole, "levers"),
        "one lever": study(working, "levers"),
    }
    peaky.change(name="curtailed", grid={"curtailments": "orders.csv"})
    runs["curtailed"] = study(peaky, "interconnection", D1, load_limits=[14], ramp_limits=[9])
    publish_marts(plain.warehouse)
    for name, run in runs.items():
        (folder / f"{name}.txt").write_text("\n".join(read_answer(plain.home, run)), "utf-8")


def jagged(at):
    return 10 + random.Random(at.timestamp()).random()


@pytest.fixture(scope="module")
def home(once):
    return Home(once("studies", run_all))


def rows(home, columns, mart, site, where="is_latest"):
    with open_marts(home) as marts:
        found = marts.execute(f"select {columns} from {mart} where site = '{site}' and {where}")
        return [
            tuple(round(cell, 2) if isinstance(cell, float) else cell for cell in row)
            for row in found.fetchall()
        ]


def answer(home, name):
    return (home.root / f"{name}.txt").read_text("utf-8")


def test_sizing_finds_the_fleet_that_just_covers_the_peak(home):
    # A unit moves 1 MWh to the peak, or half without wear, until the 10 MW load is covered.
    columns = "units, cycle_limit, value_added_usd_per_day, net_value_usd_per_day, is_best"
    assert rows(home, columns, "battery_sizing", "plain", "is_latest and discount_rate = 0") == [
        (1, 0.5, 57.5, 7.5, False),  # on the second day, the other half pays $15 despite its wear
        (1, 1, 100, 50, False),
        (1, 2, 100, 50, False),
        (10, 0.5, 575, 75, False),
        (10, 1, 1000, 500, True),
        (10, 2, 1000, 500, False),
        (12, 0.5, 660, 60, False),
        (12, 1, 1000, 400, False),
        (12, 2, 1000, 400, False),
    ]
    columns = "days, value_added_std_usd, is_at_range_edge, is_sample_data, price_basis"
    assert rows(home, columns, "battery_sizing", "plain", "is_best and units = 10") == [
        (2, round(200 * math.sqrt(2), 2), False, True, "hindsight")
    ]


def test_sizing_answers_for_each_rate(home):
    text = answer(home, "sizing")
    assert "plain (sample data), 2025-06-01 to 2025-06-02, on hindsight prices" in text
    assert "At 0%, the best is 10 x Cube (10 MWh), cycle limit 1: it nets $500 in cash" in text
    assert "At 10%, no fleet pays; the least bad is 1 x Cube" in text
    assert "capital charge of $117" in text
    assert "edge" not in text
    assert "edge of the sizes tried" in answer(home, "first sizing")


def test_earlier_runs_are_kept(home):
    found = rows(home, "distinct study_run, is_latest", "battery_sizing", "plain", "true")
    assert sorted(found) == [(1, False), (2, True)]


def test_energy_that_is_not_put_back_is_no_value_added(home):
    mean_price = (23 * 20 + 100) / 24
    columns = "depletion_correction_usd_per_day, value_added_usd_per_day, value_added_std_usd"
    assert rows(home, columns, "battery_sizing", "draining", "discount_rate = 0") == [
        (round(mean_price, 2), round(100 - mean_price, 2), None)
    ]
    assert "nets $50 in cash ($0 of penalties avoided, $23 less in inventory)" in answer(
        home, "draining"
    )


def test_marginal_values_of_the_load_limit_stand_side_by_side(home):
    # Without the battery, each MW of the 13 MW peak above the limit costs $10,000.
    columns = "limit_value, finite_difference_usd_per_day, is_site_limit, is_lowest_clean"
    bare = "swept_limit = 'load' and not has_battery"
    assert rows(home, columns, "interconnection_study", "peaky", bare) == [
        (10, 10_000, False, False),
        (11, 10_000, False, False),
        (12, 5000, True, False),
        (14, None, False, True),
    ]
    prices = rows(home, "shadow_price_usd_per_day", "interconnection_study", "peaky", bare)
    assert prices[1:] == [(10_000,), (10_000,), (0,)]


def test_the_battery_is_worth_more_under_stress(home):
    columns = "limit_value, battery_value_added_usd_per_day"
    found = rows(
        home, columns, "interconnection_study", "peaky", "has_battery and limit_value > 10"
    )
    assert found == [(11, 20_400), (12, 10_400), (14, 400)]
    columns = "cash_battery_value_added_usd_per_day, penalties_battery_value_added_usd_per_day"
    at_11 = "has_battery and limit_value = 11"
    assert rows(home, columns, "interconnection_study", "peaky", at_11) == [(400, 20_000)]
    assert "worth $0 in cash ($0 of penalties avoided) by the step to 14" in answer(home, "limits")
    assert "11 MW with the battery, 14 MW without" in answer(home, "limits")


def test_the_ramp_limit_is_priced_up_and_down(home):
    columns = "limit_value, shadow_price_usd_per_day, finite_difference_usd_per_day"
    bare = "swept_limit = 'ramp' and not has_battery"
    assert rows(home, columns, "interconnection_study", "peaky", bare) == [
        (2, 20_000, 10_000),
        (4, 0, None),
    ]


def test_a_larger_connection_is_worth_nothing_while_an_order_binds(home):
    columns = "shadow_price_usd_per_day, finite_difference_usd_per_day, worst_breach_mw"
    own = "is_site_limit and not has_battery"
    assert rows(home, columns, "interconnection_study", "curtailed", own) == [(0, 0, 2)]


def test_what_a_site_lacks_is_left_out_openly(home):
    shares = rows(
        home, "composition, fixed_share", "interconnection_study", "working", "is_site_limit"
    )
    assert shares == [("60%", 0.6), ("80%", 0.8), ("95%", 0.95), ("as is", round(240 / 242, 2))]
    assert "no battery, so the battery's value is left out" in answer(home, "shares")
    assert "Operating value under 12 MW, by fixed share: " in answer(home, "shares")
    assert "Other fixed shares are left out" in answer(home, "limits")
    assert "Left out, as the site has none: DVFS." in answer(home, "one lever")


def test_dvfs_gains_with_its_span(home):
    # A quarter of 10 MW follows the clock. Slowing pays only at the peak: 2.5 x 120 - 100 a unit.
    assert rows(home, "level_set, gain_usd_per_day, completion_rate", "dvfs_study", "plain") == [
        ("none", 0, None),
        ("3 levels, ±10%", 20, None),
        ("5 levels, ±20%", 40, None),
        ("continuous, ±20%", 40, None),
    ]
    assert "3 levels, ±10%: $30 in cash ($10 of penalties added) over none" in answer(home, "dvfs")


def test_work_goes_undone_as_load_or_jobs_grow(home):
    # The limit leaves 2 MW for the six hours from the job's release.
    columns = "scaled, scale, completion_rate, flexible_headroom_mw, clean_days"
    assert rows(home, columns, "workload_study", "working") == [
        ("fixed_load", 0.5, 1, 15, 2),
        ("fixed_load", 1, 1, 10, 2),
        ("fixed_load", 1.2, 0, 8, 0),
        ("jobs", 1, 1, 10, 2),
        ("jobs", 12, 0.5, 10, 0),
    ]
    # 240 MWh of load and 2 MWh of work at $20, and 10 MWh at $100 more; x 1.2 drops the work.
    assert "x 1: -$5,840 in cash ($0 of penalties)" in answer(home, "workload")
    assert "x 1.2: -$6,960 in cash ($4,000 of penalties)" in answer(home, "workload")
    assert "Jobs: no breach or work undone up to x 1." in answer(home, "workload")


def test_more_scenarios_cost_more_and_violate_less(home):
    columns = "scenario_count, is_site_count, cost_usd_per_day, 100 * ramp_step_violation_rate"
    one, own, many = rows(home, columns, "robustness_study", "noisy")
    assert (one[:3], own[:2], many[:2]) == ((1, False, 0), (2, True), (30, False))
    assert 0 <= own[2] <= many[2] > 0
    assert one[3] > many[3]


def test_levers_share_their_gain_by_shapley_value(home):
    # Shifting moves 2 MWh off the peak ($200) and the battery 4 ($400). The clock can slow at the
    # peak ($20) only once the job, which needs its full rate, has moved; so the two share that.
    columns = "combination, gain_usd_per_day, shapley_usd_per_day, synergy_usd_per_day"
    assert rows(home, columns, "lever_study", "whole") == [
        ("none", 0, None, None),
        ("DVFS", 0, 10, None),
        ("battery", 400, 400, None),
        ("job shifting", 200, 210, None),
        ("DVFS + battery", 400, None, 0),
        ("job shifting + DVFS", 220, None, 20),
        ("job shifting + battery", 600, None, 0),
        ("job shifting + DVFS + battery", 620, None, 20),
    ]
    assert rows(home, "sum(shapley_share)", "lever_study", "whole") == [(1,)]
    # The slower clock saves 0.25 MW x $120 = $30, and costs 0.1 x $100 = $10 of penalty.
    columns = "cash_shapley_usd_per_day, penalties_shapley_usd_per_day"
    assert rows(home, columns, "lever_study", "whole", "lever_count = 1") == [
        (15, -5),
        (400, 0),
        (215, -5),
    ]
    text = answer(home, "levers")
    assert text.splitlines()[1] == "Together they gain $630 in cash ($10 of penalties added)."
    assert "$20 more than their sum" in text
    assert "job shifting: $200 in cash ($0 of penalties avoided) alone" in answer(home, "one lever")
