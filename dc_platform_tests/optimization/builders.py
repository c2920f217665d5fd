"""Instances small enough to work out by hand, and seeded random ones that use every key."""

import numpy as np
from pytest import approx  # noqa: PT013

from benchmarks.literal import solve_literal
from dc_platform.optimization import parse_instance, solve, verify

LOSSLESS = {
    "energy_mwh": 0,
    "charge_mw": 0,
    "discharge_mw": 0,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "soc_min": 0,
    "soc_max": 1,
    "soc_initial": 0,
    "soc_terminal": None,
    "cycle_limit": 100,
    "degradation_usd_per_mwh": 0,
}


def battery(mwh, mw, **keys):
    """Lossless and empty unless told otherwise."""
    return {"energy_mwh": mwh, "charge_mw": mw, "discharge_mw": mw} | keys


def job(work_mwh, max_rate_mw, **keys):
    defaults = {"name": "job", "release_hour": 0, "deadline_hour": 24, "weight": 1}
    return defaults | {"work_mwh": work_mwh, "max_rate_mw": max_rate_mw} | keys


def generator(max_mw, usd_per_mwh, **keys):
    defaults = {"name": "diesel", "tonnes_per_mwh": 0.7}
    return defaults | {"max_mw": max_mw, "usd_per_mwh": usd_per_mwh} | keys


def tiny_json(
    energy, *, step_hours=1, scenarios=({},), jobs=(), generators=(), services=(), **sections
):
    """A 10 MW site with loose limits and no battery. A number stands for its list by step."""

    def by_step(values):
        return {
            key: value if isinstance(value, list | dict) else [value] * len(energy)
            for key, value in values.items()
        }

    def scenario(keys):
        load = keys.get("fixed_load_mw", 10)
        calls = {"reserve_deployed": 0, "ramp_inject_deployed": 0, "ramp_absorb_deployed": 0}
        return by_step({"fixed_load_mw": load, "fixed_envelope_mw": load} | calls | keys)

    defaults = {
        "prices": {"energy": energy, "reserve": 0, "ramp_inject": 0, "ramp_absorb": 0},
        "grid": {
            "load_limit_mw": 100,
            "ramp_limit_mw_per_hour": None,
            "initial_net_load_mw": None,
            "limits_include_deployment": True,
        },
        "compute": {
            "hardware_limit_mw": 100,
            "dvfs_mode": "discrete",
            "dvfs_levels": [1.0],
            "dvfs_sensitive_share": 0.5,
        },
        "battery": LOSSLESS,
        "penalties": {
            "dvfs_usd_per_hour": 0,
            "unfinished_usd_per_mwh": 2000,
            "tardy_usd_per_mwh_hour": 100,
            "breach_usd_per_mwh": 10000,
            "breach_measure": "worst",
            "job_weight": 1,
            "degradation_weight": 1,
        },
    }
    day = {name: defaults.get(name, {}) | sections.get(name, {}) for name in defaults | sections}
    day["prices"] = by_step(day["prices"])
    day["grid"] |= by_step({"load_limit_mw": day["grid"]["load_limit_mw"]})
    return day | {
        "step_hours": step_hours,
        "jobs": list(jobs),
        "generators": list(generators),
        "services": list(services),
        "scenarios": [scenario(keys) for keys in scenarios],
    }


def tiny(energy, **keys):
    return parse_instance(tiny_json(energy, **keys))


def changed(instance, **sections):
    day = instance.model_dump()
    return parse_instance(day | {name: day[name] | keys for name, keys in sections.items()})


def with_steps(plan, **steps):
    return plan.model_copy(update={"steps": plan.steps.model_copy(update=steps)})


def solved(instance, **options):
    """An exact plan that has passed its replay."""
    plan = solve(instance, **{"gap_usd": 0} | options)
    assert verify(instance, plan) == []
    return plan


def worth(instance, value_usd):
    """The plan, once the product, its replay and the oracle all give this value."""
    plan = solved(instance)
    assert plan.operating_value_usd == approx(value_usd, abs=1e-3)
    assert solve_literal(instance).operating_value_usd == approx(value_usd, abs=1e-2)
    return plan


def random_instance(seed):
    """A plain day to which each further part is added or not. One seed in five has none."""
    day = _random_plain_day(seed).model_dump()
    rng, steps = np.random.default_rng([seed, 1]), len(day["prices"]["energy"])

    def pick(*options):
        return options[rng.integers(len(options))]

    def series(low, high):
        return rng.uniform(low, high, steps).round(2).tolist()

    def flags():
        return (rng.random(steps) < 0.6).tolist()

    curve, budget, cooling, solar, generators, carbon, charges = rng.random(7) < 0.5 * (
        seed % 5 > 0
    )
    compute = day["compute"]
    if curve and compute["dvfs_mode"] == "discrete":
        compute["dvfs_power"] = [a ** pick(1.9, 2, 2.2) for a in compute["dvfs_levels"]]
        compute["dvfs_power"] = pick(
            compute["dvfs_power"], np.sqrt(compute["dvfs_levels"]).tolist()
        )
    if budget:
        compute["max_mean_slowdown"] = pick(0, 0.03, 0.1)
    if cooling:
        day["cooling"] = {"overhead": series(0, 0.4)}
    if solar:
        clear_mw = np.maximum(series(-2, pick(4, 25)), 0)
        for scenario in day["scenarios"]:
            scenario["solar_available_mw"] = (clear_mw * series(0.3, 1)).tolist()
    day["generators"] = [
        generator(
            pick(3, 14),
            pick(40, 120, 300),
            name=f"generator {index}",
            min_mw=pick(0, 1, 3),
            start_usd=pick(0, 30, 500),
            initially_on=pick(False, True),
            hours_left=pick(None, None, 0, 2.5 * day["step_hours"]),
            may_run=pick(None, flags()),
        )
        for index in range(generators * pick(1, 2))
    ]
    if carbon:
        day["carbon"] = {"tonnes_per_mwh": series(0, 0.9), "usd_per_tonne": pick(0, 80, 80)}
    day["tariff"]["demand_charges"] = [
        {
            "name": name,
            "usd_per_mw": pick(50, 900),
            "applies": flags(),
            "month_peak_mw": pick(0, 11),
        }
        for name in ("peak", "shoulder")[: 2 * charges]
    ]
    return parse_instance(day)


def random_market(seed):
    """A random day with listed services, a battery that may be derated, and maybe a position."""
    day, rng = random_instance(seed).model_dump(), np.random.default_rng([seed, 2])
    steps, is_full = len(day["prices"]["energy"]), seed % 4 > 0

    def series(low, high, chance=1.0):
        return (rng.uniform(low, high, steps) * (rng.random(steps) < chance)).round(2).tolist()

    day["battery"]["offer_rule"] = "full_range" if is_full else "one_direction"
    if rng.random() < 0.3:
        day["battery"]["available_charge_mw"] = series(0, 6, 0.8)
        day["battery"]["available_discharge_mw"] = series(0, 6, 0.8)
    if rng.random() < 0.3:
        day["position"] = {"battery_mw": series(-2, 2), "usd_per_mwh": series(0, 40)}
    if rng.random() < 0.7:
        day["prices"] |= dict.fromkeys(("reserve", "ramp_inject", "ramp_absorb"), [0] * steps)
    for number in range(rng.integers(1, 5)):
        direction = ["up", "up", "down", "both"][rng.integers(3 + is_full)]
        service = {"name": f"s{number}", "direction": direction, "prices": series(0, 60, 0.8)}
        service["hold_minutes"] = [0, 30, 240][rng.integers(3)]
        day["services"].append(service)
        if direction == "up" and rng.random() < 0.4:
            day["services"].append(service | {"provider": "jobs", "standing_mw": series(0, 3)})
        for side in ("up", "down"):
            if direction in (side, "both") and rng.random() < 0.6:
                for scenario in day["scenarios"]:
                    scenario[f"called_{side}"][service["name"]] = series(0, 1, 0.5)
    return parse_instance(day)


def _random_plain_day(seed):
    rng = np.random.default_rng(seed)
    steps, dt = int(rng.integers(1, 8)), float(rng.choice([1 / 12, 0.25, 0.5, 1, 2]))

    def pick(*options):
        return options[rng.integers(len(options))]

    def series(low, high, chance=1.0):
        return (rng.uniform(low, high, steps) * (rng.random(steps) < chance)).round(2).tolist()

    def scenario():
        load = series(7, 11)
        return {
            "fixed_load_mw": load,
            "fixed_envelope_mw": np.add(load, series(-0.5, 1)).tolist(),
            "reserve_deployed": series(0, 1, 0.4),
            "ramp_inject_deployed": series(0, 1, 0.6),
            "ramp_absorb_deployed": series(0, 1, 0.6),
        }

    def random_job(index):
        release = pick(0, -3, rng.uniform(0, 1.2 * steps * dt))
        return job(
            rng.uniform(0, 2 * steps * dt),
            rng.uniform(0.5, 4),
            name=f"job {index}",
            release_hour=release,
            deadline_hour=release + pick(0, rng.uniform(0, steps * dt), 30),
            weight=pick(0.02, 1, 2),
            deferrable_mwh=pick(0, 0, 2),
            deferred_usd_per_mwh=pick(0, 60, -5),
        )

    return tiny(
        series(pick(-60, 10), 150),
        step_hours=dt,
        prices={name: series(0, 60, 0.7) for name in ("reserve", "ramp_inject", "ramp_absorb")},
        grid={
            "load_limit_mw": series(*pick((8, 13), (12, 16), (20, 30))),
            "ramp_limit_mw_per_hour": pick(None, 2, 2 / dt, 6 / dt),
            "initial_net_load_mw": pick(None, 10),
            "limits_include_deployment": pick(True, False),
            "export_limit_mw": pick(None, 0, 2),
        },
        compute={
            "hardware_limit_mw": pick(11, 14, 30),
            "dvfs_mode": pick("discrete", "discrete", "continuous"),
            "dvfs_levels": pick([1.0], [0.8, 0.9, 1.0, 1.1], [1.05, 0.6, 1.0, 0.92], [0.7, 1.2]),
        },
        battery={
            "energy_mwh": pick(0, 6, 6, 25, 25),
            "charge_mw": pick(0, 1, 4, 4, 15),
            "discharge_mw": pick(1, 4, 15),
            "charge_efficiency": pick(1, 0.9),
            "discharge_efficiency": pick(1, 0.85),
            "soc_min": 0.15,
            "soc_max": 0.9,
            "soc_initial": pick(0, 0.3, 0.6, 0.6, 1),
            "soc_terminal": pick(None, 0.5, 0.95),
            "cycle_limit": pick(0, 0.3, 2),
            "degradation_usd_per_mwh": pick(0, 45),
            "backup_minutes": pick(0, 0, 15),
            "reserve_hold_minutes": pick(0, 30),
            "ramp_hold_minutes": pick(0, 15),
        },
        penalties={
            "dvfs_usd_per_hour": pick(0, 200, 1000),
            "breach_usd_per_mwh": pick(0, 150, 10000, 10000),
            "breach_measure": pick("worst", "mean"),
            "job_weight": pick(1, 0.5),
            "degradation_weight": pick(1, 2),
        },
        tariff={
            "delivery_usd_per_mwh": pick(0, 12),
            "demand_usd_per_mw": pick(0, 300),
            "month_peak_mw": pick(0, 12),
            "peak_usd_per_mw": pick(None, series(0, 400, 0.3)),
        },
        jobs=[random_job(index) for index in range(rng.integers(4))],
        scenarios=[scenario() for _ in range(rng.integers(1, 7))],
    )
