"""Listed services: the battery's full range, jobs as a reserve, derating and a position."""

import numpy as np
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

from benchmarks.literal import solve_literal
from dc_platform.errors import InputError
from dc_platform.optimization import parse_instance, settle, to_pyomo, verify
from dc_platform.optimization.offers import offer_mw, services_of

from .builders import battery, changed, job, random_market, solved, tiny, worth

FULL = {"offer_rule": "full_range"}


def service(name, direction, *prices, **keys):
    return {"name": name, "direction": direction, "prices": list(prices)} | keys


def test_over_its_full_range_a_battery_offers_both_ways_and_from_its_charging():
    services = [service("up", "up", 10), service("down", "down", 3)]
    half_full = battery(20, 4, soc_initial=0.5, soc_terminal=0.5)
    # In one direction, 4 MW of up. Charging 4 MW at $5 frees 4 more of up, and gives up the down.
    worth(tiny([5], battery=half_full, services=services), -50 + 40)
    plan = worth(tiny([5], battery=half_full | FULL, services=services), -50 - 20 + 80)
    assert (plan.steps.charge_mw, plan.offers_mw) == ([4], {"up": [8], "down": [0]})
    plan = worth(tiny([8], battery=half_full | FULL, services=services), -80 + 40 + 12)
    assert plan.offers_mw == {"up": [4], "down": [4]}


def test_holds_add_up_and_count_at_both_ends_of_a_step():
    # 3 MWh back 4 MW for half an hour and 0.25 MW for four hours. Free charging comes too late.
    services = [
        service("quick", "up", 10, hold_minutes=30, standing_mw=[4]),
        service("long", "up", 8, hold_minutes=240),
    ]
    day = tiny([0], battery=battery(30, 4, soc_initial=0.1) | FULL, services=services)
    assert worth(day, 40 + 2).offers_mw == {"quick": [4], "long": [0.25]}


def test_a_symmetric_service_counts_on_both_sides_and_moves_energy_both_ways():
    # A fifth of 3 MW flows in and out: 1.2 MWh of wear at $10. Charging is rated 3 MW.
    worn = battery(20, 4, charge_mw=3, soc_initial=0.5, cycle_limit=0, degradation_usd_per_mwh=10)
    day = tiny(
        [0],
        battery=worn | FULL,
        services=[service("regulation", "both", 14)],
        scenarios=[{"called_up": {"regulation": [0.2]}, "called_down": {"regulation": [0.2]}}],
    )
    assert worth(day, 42 - 12).offers_mw == {"regulation": [3]}


def test_jobs_offer_what_they_draw_and_a_call_costs_the_work_that_it_sheds():
    keys = {"jobs": [job(3, 2)], "services": [service("r", "up", 30, 20, provider="jobs")]}
    assert worth(tiny([0, 0], **keys), 60 + 20).job_offers_mw == {"r": [2, 1]}
    # A tenth of the first step's offer may be called, and lost work costs $2,000 a MWh.
    called = tiny([0, 0], scenarios=[{"called_up": {"r": [0.1, 0]}}], **keys)
    assert worth(called, 40).job_offers_mw == {"r": [0, 2]}


@pytest.mark.parametrize("rule", ["one_direction", "full_range"])
def test_a_derated_battery_gives_and_offers_no_more_than_it_can(rule):
    out = battery(20, 4, soc_initial=1, available_discharge_mw=[1, 0, 3], offer_rule=rule)
    day = tiny([100, 100, 0], battery=out, services=[service("r", "up", 0, 0, 10)])
    day = changed(day, battery={"available_charge_mw": [0, 0, 0]})
    assert worth(day, -2000 + 100 + 30).steps.discharge_mw == [1, 0, 0]


@pytest.mark.parametrize(("later_usd", "value_usd"), [(115, -2150 + 200), (125, -2250 + 250 - 40)])
def test_the_position_is_left_only_for_a_gain_that_pays_for_both_legs(later_usd, value_usd):
    position = {"battery_mw": [-2, 0], "usd_per_mwh": [10, 10]}
    worth(
        tiny([100, later_usd], battery=battery(2, 2, soc_initial=1), position=position), value_usd
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"services": [service("r", "both", 1)], "battery": battery(1, 1)}, "offer_rule"),
        ({"services": [service("r", "down", 1, provider="jobs")]}, "only drop load"),
        ({"services": [service("r", "up", 1)] * 2}, "2 services have the name"),
        ({"services": [service("r", "up", 1, 2)]}, r"services\[0\].prices: has 2 values"),
        ({"services": [service("reserve", "up", 1)], "prices": {"reserve": 2}}, "only once"),
        ({"scenarios": [{"called_down": {"r": [1]}}]}, "no service of that name"),
    ],
)
def test_services_that_make_no_sense_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        tiny([1], **keys)


def test_the_audit_finds_offers_past_the_range_or_the_jobs():
    services = [service("r", "up", 9), service("r", "up", 9, provider="jobs")]
    day = tiny([50], battery=battery(9, 4) | FULL, services=services, jobs=[job(1, 1)])
    more = solved(day).model_copy(update={"offers_mw": {"r": [5]}, "job_offers_mw": {"r": [2]}})
    faults = "; ".join(verify(day, more))
    assert "the up offers pass the battery's range by 1 MW" in faults
    assert "the jobs' offers exceed their power by 1 MW" in faults


@pytest.mark.parametrize("seed", range(60))
def test_same_optimum_as_the_literal_formulation_and_within_the_range(seed):
    day = random_market(seed)
    plan, table = solved(day), day.battery
    assert plan.operating_value_usd == pytest.approx(
        solve_literal(day).operating_value_usd, abs=0.05
    )
    net_mw = np.subtract(plan.steps.charge_mw, plan.steps.discharge_mw)
    for side, most_mw in (("up", table.discharge_mw + net_mw), ("down", table.charge_mw - net_mw)):
        own = [each for each in services_of(day) if each.acts(side) and each.provider == "battery"]
        assert (np.sum([offer_mw(plan, each) for each in own], axis=0) <= most_mw + 1e-6).all()


@pytest.mark.parametrize("seed", range(100, 120))
def test_one_more_service_never_lowers_the_optimum(seed):
    day = random_market(seed)
    fewer = day.model_dump() | {"services": [each for each in day.services if each.name != "s0"]}
    for scenario in fewer["scenarios"]:
        for side in ("called_up", "called_down"):
            scenario[side].pop("s0", None)
    without_usd = solved(parse_instance(fewer)).operating_value_usd
    assert solved(day).operating_value_usd >= without_usd - 0.01


@pytest.mark.parametrize("seed", range(200, 230))
def test_settling_the_planned_scenario_gives_the_planned_value(seed):
    day = random_market(seed)
    by_battery = [each for each in day.services if each.provider == "battery"]
    day = day.model_copy(update={"scenarios": day.scenarios[:1], "services": by_battery})
    day = day.model_copy(update={"position": None})
    steady = {"soc_initial": 0.85, "backup_minutes": 0}
    day = changed(day, grid={"limits_include_deployment": True}, battery=steady)
    plan = solved(day)
    settled = settle(day, plan)
    assert settled.operating_value_usd == pytest.approx(plan.operating_value_usd, abs=0.01)
    assert settled.undelivered_mwh + settled.unbacked_mw_hours < 1e-4


@pytest.mark.parametrize("seed", range(300, 316))
def test_scip_solves_the_whole_pyomo_model_to_the_same_optimum(seed):
    pytest.importorskip("pyscipopt")
    day = random_market(seed)
    results = SolverFactory("scip_direct").solve(to_pyomo(day), rel_gap=0, abs_gap=0.001)
    assert results.incumbent_objective == pytest.approx(solved(day).operating_value_usd, abs=0.05)
