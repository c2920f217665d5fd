"""The benchmark of Liu, Shin and Deka, "Watts vs. Bytes" (arXiv:2605.16190).

The figures are those of their paper and of the case generator in github.com/ShaohuiLiu/DCFlex.
Only the load is measured: prices, load errors and deployments are drawn.
"""

from datetime import date
from functools import partial

import numpy as np

from dc_platform.days import DAY
from dc_platform.errors import InputError
from dc_platform.optimization import Scenario, parse_instance
from dc_platform.sources.files.cells import Table
from dc_platform.sources.files.records import read_amounts, require_plain
from dc_platform.sources.files.tables import read_each
from dc_platform.sources.steps import Floats
from dc_platform.studies.days import Day
from dc_platform.studies.dvfs import even_levels

HOURS = 24
FIRST_DAY = date(2001, 1, 1)  # the trace has no dates, and the runner needs some
_TRACE_SCALE = 6.1
_LOAD_LIMIT_MW, _HARDWARE_LIMIT_MW = 100.0, 115.0
_SCENARIOS = 50
_PRICES, _PLANNING, _FRESH = range(3)


def _periods(values: dict[int, float]) -> Floats:
    """A value an hour, from values by the hour that they begin at."""
    return np.repeat(list(values.values()), np.diff([*values, HOURS])).astype(float)


_ENERGY = _periods({0: 45, 6: 70, 10: 100, 18: 70, 22: 45})
_ABSORB = 0.6 * np.array(
    [14, 13, 12, 12, 14, 17, 22, 26, 28, 26, 22, 20, 19, 18, 18, 20, 24, 28, 26, 22, 19, 17, 15, 14]
)
_INJECT = 0.4 * np.array(
    [16, 17, 18, 19, 18, 16, 14, 15, 17, 20, 24, 27, 28, 26, 24, 20, 18, 17, 16, 17, 18, 18, 17, 16]
)
# Each hour's lowest price, and the width above it.
PRICE_BANDS: dict[str, tuple[Floats, Floats | float]] = {
    "energy": (_ENERGY, _periods({0: 10, 6: 15, 10: 20, 18: 15, 22: 10})),
    "reserve": (_periods({0: 10, 14: 12, 21: 10}), 2),
    "ramp_absorb": (_ABSORB, 3),
    "ramp_inject": (_INJECT, 2),
}
RESERVE_DEPLOYED_LOW = _periods({0: 0.3, 6: 0.5, 14: 0.7, 21: 0.5, 23: 0.3})
# The chance of a deep call follows the price.
ABSORB_CHANCE = 0.023186 * _ABSORB
INJECT_CHANCE = np.minimum(0.11678 * _INJECT, 1)

_JOBS = {  # Table I, in elapsed hours
    "batch_analytics_1": (0, 8, 30, 6, 0.8),
    "hpc_simulation": (2, 14, 60, 10, 2.0),
    "ml_training_large": (5, 20, 70, 9, 2.5),
    "data_backup": (0, 24, 25, 5, 0.5),
    "batch_analytics_2": (11, 20, 30, 7, 1.0),
    "ml_training_small": (9, 18, 20, 5, 1.5),
    "hpc_evening": (15, 24, 40, 10, 1.8),
    "data_processing": (0, 12, 35, 4, 2.2),
    "preemptable": (0, 24, 30, 5, 0.1),
}
_JOB_KEYS = ("release_hour", "deadline_hour", "work_mwh", "max_rate_mw", "weight")
_SITE = {
    "step_hours": 1,
    "compute": {
        "hardware_limit_mw": _HARDWARE_LIMIT_MW,
        "dvfs_mode": "discrete",
        "dvfs_levels": list(even_levels(7, 0.2).levels),
        "dvfs_sensitive_share": 0.25,
    },
    "battery": {
        "energy_mwh": 36,
        "charge_mw": 12,
        "discharge_mw": 12,
        "charge_efficiency": 0.95,
        "discharge_efficiency": 0.95,
        "soc_min": 0.15,
        "soc_max": 0.9,
        "soc_initial": 0.6,
        "soc_terminal": None,
        "cycle_limit": 0.5,
        "degradation_usd_per_mwh": 45,
    },
    "jobs": [
        {"name": name, **dict(zip(_JOB_KEYS, row, strict=True))} for name, row in _JOBS.items()
    ],
    "penalties": {
        "dvfs_usd_per_hour": 1000,
        "unfinished_usd_per_mwh": 2000,
        "tardy_usd_per_mwh_hour": 100,
        "breach_usd_per_mwh": 10_000,
        "breach_measure": "mean",
        "job_weight": 1,
        "degradation_weight": 1,
    },
}


def read_trace(path: str) -> Floats:
    """The fixed load in MW as [day, hour], from the authors' `Hour,Total_Utilization_MW` file."""
    traces = read_each(path, _hourly_values)
    if len(traces) != 1:
        raise InputError(f"{path}: holds {len(traces)} tables; the trace is one")
    load_mw = _TRACE_SCALE * traces[0]
    if not load_mw.size or load_mw.size % HOURS:
        raise InputError(f"{path}: has {load_mw.size} hours, which are not whole days")
    if load_mw.mean() > _HARDWARE_LIMIT_MW:
        raise InputError(
            f"{path}: times {_TRACE_SCALE}, its mean is {load_mw.mean():,.0f} MW, more than the "
            f"benchmark's {_HARDWARE_LIMIT_MW:g} MW of hardware; give the trace unscaled"
        )
    return load_mw.reshape(-1, HOURS)


def _hourly_values(table: Table) -> Floats:
    columns = [require_plain(table, name) for name in ("hour", "total_utilization_mw")]
    table.refuse_blanks(*columns)
    hours, values = (read_amounts(table, column).to_numpy() for column in columns)
    if not np.array_equal(hours, np.arange(len(hours))):
        raise InputError(f"{table.name}: `Hour` must count 0, 1, 2 and so on, with none left out")
    return values


def benchmark_days(load_mw: Floats, seed: int) -> list[Day]:
    """A day's draws depend only on the seed and its place in the trace."""
    return [_day(index, hourly_mw, seed) for index, hourly_mw in enumerate(load_mw)]


def _day(index: int, load_mw: Floats, seed: int) -> Day:
    random = np.random.default_rng([seed, index, _PRICES])
    prices = {
        product: (low + width * random.random(HOURS)).tolist()
        for product, (low, width) in PRICE_BANDS.items()
    }
    grid = {
        "load_limit_mw": [_LOAD_LIMIT_MW] * HOURS,
        "ramp_limit_mw_per_hour": 15,
        "initial_net_load_mw": float(load_mw[0]),
        "limits_include_deployment": False,
    }
    draw, draw_fresh = (partial(_scenarios, load_mw, [seed, index, p]) for p in (_PLANNING, _FRESH))
    drawn = {"prices": prices, "grid": grid, "scenarios": draw(_SCENARIOS)}
    return Day(
        FIRST_DAY + index * DAY, parse_instance(_SITE | drawn), _LOAD_LIMIT_MW, draw, draw_fresh
    )


def _scenarios(load_mw: Floats, seed: list[int], count: int) -> list[Scenario]:
    random, shape = np.random.default_rng(seed), (count, HOURS)

    def calls(chance: Floats, deep: tuple[float, float], shallow: tuple[float, float]) -> Floats:
        is_deep = random.random(shape) < chance
        return np.where(is_deep, random.uniform(*deep, shape), random.uniform(*shallow, shape))

    deployed = {
        "reserve_deployed": RESERVE_DEPLOYED_LOW + random.uniform(0, 0.2, shape),
        "ramp_absorb_deployed": calls(ABSORB_CHANCE, (0.6, 0.95), (0.05, 0.2)),
        "ramp_inject_deployed": calls(INJECT_CHANCE, (0.5, 0.9), (0.1, 0.3)),
    }
    columns = {key: np.clip(random.normal(shares, 0.1), 0, 1) for key, shares in deployed.items()}
    columns["fixed_envelope_mw"] = np.maximum(random.normal(load_mw, 2.5, shape), 0)
    columns["fixed_load_mw"] = np.broadcast_to(load_mw, shape)
    return [
        Scenario(**{key: values[scenario].tolist() for key, values in columns.items()})
        for scenario in range(count)
    ]
