"""Days with solar, a generator and a battery, posed to PyPSA as an independent model."""

import numpy as np
import pytest

from .builders import battery, generator, solved, tiny

pytestmark = pytest.mark.filterwarnings("ignore")  # PyPSA's own deprecations


def random_day(seed):
    """Prices stay positive, since PyPSA's battery may charge and discharge at once."""
    rng, hours = np.random.default_rng(seed), np.arange(24)
    evening = np.exp(-(((hours - 19) / 2) ** 2))
    sun_mw = np.maximum(22 * np.sin((hours - 6) * np.pi / 12), 0) * rng.uniform(0.4, 1, 24)
    losses = {"charge_efficiency": 0.92, "discharge_efficiency": 0.95}
    return tiny(
        (rng.uniform(20, 130, 24) + 250 * evening).tolist(),
        step_hours=(1.0, 0.5)[seed % 2],
        grid={"load_limit_mw": np.where(evening > 0.5, 5, 14).tolist(), "export_limit_mw": 2},
        battery=battery(12, 4, soc_initial=0.5, **losses),
        generators=[generator(8, 100, min_mw=3, start_usd=150, initially_on=seed % 3 == 0)],
        scenarios=[
            {
                "fixed_load_mw": rng.uniform(9, 12, 24).tolist(),
                "solar_available_mw": sun_mw.tolist(),
            }
        ],
    )


def pypsa_cost_usd(day):
    (scenario,), (unit,), store = day.scenarios, day.generators, day.battery
    network = pytest.importorskip("pypsa").Network()  # late, as it takes seconds
    network.set_snapshots(range(day.step_count))
    network.snapshot_weightings *= day.step_hours
    network.add("Bus", "site")
    network.add("Load", "servers", bus="site", p_set=scenario.fixed_load_mw)
    network.add(
        "Generator",
        "grid",
        bus="site",
        p_nom=1,
        p_max_pu=day.grid.load_limit_mw,
        p_min_pu=-day.grid.export_limit_mw,
        marginal_cost=day.prices.energy,
    )
    network.add("Generator", "solar", bus="site", p_nom=1, p_max_pu=scenario.solar_available_mw)
    network.add(
        "Generator",
        "diesel",
        bus="site",
        committable=True,
        p_nom=unit.max_mw,
        p_min_pu=unit.min_mw / unit.max_mw,
        marginal_cost=unit.usd_per_mwh,
        start_up_cost=unit.start_usd,
        up_time_before=int(unit.initially_on),
    )
    network.add(
        "StorageUnit",
        "battery",
        bus="site",
        p_nom=store.discharge_mw,
        max_hours=store.energy_mwh / store.discharge_mw,
        efficiency_store=store.charge_efficiency,
        efficiency_dispatch=store.discharge_efficiency,
        state_of_charge_initial=store.soc_initial * store.energy_mwh,
    )
    options = {"mip_rel_gap": 0, "threads": 1, "output_flag": False}
    assert network.optimize(solver_name="highs", solver_options=options) == ("ok", "optimal")
    return network.objective


@pytest.mark.parametrize("seed", range(3))
def test_pypsa_finds_the_same_value(seed):
    day = random_day(seed)
    plan = solved(day)
    assert min(max(plan.steps.generator_mw), max(plan.steps.discharge_mw)) > 0
    assert plan.operating_value_usd == pytest.approx(-pypsa_cost_usd(day), abs=0.01)
