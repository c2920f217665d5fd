"""An instance's data as arrays, and the band that stored energy must stay in."""

from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dc_platform.optimization.instance import (
    Battery,
    DemandCharge,
    Generator,
    Instance,
    Service,
)
from dc_platform.optimization.offers import Stacked, available_mw
from dc_platform.optimization.plan import TOLERANCE, Array

_CLOCK_TOLERANCE_HOURS = 1e-9  # a third of an hour has no exact binary form
_Load = TypeVar("_Load", float, Array)


def by_scenario(instance: Instance, key: str) -> Array:
    """One key of every scenario, as [scenario, step]."""
    if isinstance(scenarios := cast(object, instance.scenarios), Stacked):
        return scenarios.power_mw[key]
    if len(instance.scenarios) == 1:  # as in every re-plan, and this is quicker then
        return np.array([getattr(instance.scenarios[0], key)], float)
    figures = chain.from_iterable(getattr(scenario, key) for scenario in instance.scenarios)
    return np.fromiter(figures, float).reshape(len(instance.scenarios), -1)


def solar_available_mw(instance: Instance) -> Array:
    if instance.has_solar:
        return by_scenario(instance, "solar_available_mw")
    return np.zeros((len(instance.scenarios), instance.step_count))


def relative_power(instance: Instance, levels: ArrayLike) -> Array:
    """The servers' power at these DVFS levels, as a share of their power at nominal."""
    compute, speeds = instance.compute, np.array(levels, float)
    if not compute.has_curve:
        return speeds
    points = sorted(set(zip(compute.dvfs_levels, compute.dvfs_power or [], strict=True)))
    return np.asarray(np.interp(speeds, *np.array(points).T))


def demand_charges(instance: Instance) -> list[DemandCharge]:
    """The tariff's charge on the whole day's peak, which has no name, and then the named ones."""
    tariff = instance.tariff
    flat = DemandCharge.model_construct(
        name="",
        usd_per_mw=tariff.demand_usd_per_mw,
        applies=[True] * instance.step_count,
        month_peak_mw=tariff.month_peak_mw,
    )
    return [flat, *tariff.demand_charges]


def steps_left(instance: Instance, generator: Generator) -> int:
    """In how many of the day's steps a generator's remaining hours let it run."""
    if generator.hours_left is None:
        return instance.step_count
    steps = (generator.hours_left + _CLOCK_TOLERANCE_HOURS) / instance.step_hours
    return min(int(steps), instance.step_count)


class JobWindows(NamedTuple):
    """Where each step lies against each job's release and deadline, as [job, step]."""

    open_share: Array  # of the step, that comes after the release
    on_time_share: Array  # that also comes before the deadline
    late_hours: Array  # from the deadline to the step's end


def job_windows(instance: Instance) -> JobWindows:
    dt, ends = instance.step_hours, np.arange(1.0, instance.step_count + 1)
    listed = [(job.release_hour, job.deadline_hour) for job in instance.jobs]
    hours = np.array(listed).reshape(-1, 2).T[:, :, None]
    steps = hours / dt
    edges = np.rint(steps)
    is_on_edge = abs(steps - edges) * dt <= _CLOCK_TOLERANCE_HOURS
    opened, late = (ends - np.where(is_on_edge, edges, steps)).clip(0, 1)
    late_hours = dt * ends - hours[1]
    late_hours[late_hours <= _CLOCK_TOLERANCE_HOURS] = 0
    return JobWindows(opened, opened - late, late_hours)


def duty_floor_mwh(instance: Instance) -> Array:
    """The lowest state of charge plus the backup for the fixed load, as [scenario, step]."""
    return floor_mwh(instance.battery, by_scenario(instance, "fixed_load_mw"))


def floor_mwh(battery: Battery, fixed_load_mw: _Load) -> _Load:
    """The same at one load, or at each of many."""
    backup_hours = battery.backup_minutes / 60 if battery.energy_mwh else 0.0
    backup_mwh = backup_hours * fixed_load_mw
    return battery.soc_min * battery.energy_mwh + backup_mwh / battery.discharge_efficiency


@dataclass(frozen=True)
class Band:
    """Hard limits on stored energy at each step's end, which some plan can always keep."""

    floor_mwh: Array  # [scenario, step]
    ceiling_mwh: Array  # [step]
    terminal_mwh: float | None
    is_short: NDArray[np.bool_]  # at the day's start and each step's end: below its duty's floor
    is_over: NDArray[np.bool_]  # likewise, above its ceiling
    warnings: list[str]

    def may_offer(self, service: Service, at_both_ends: bool) -> NDArray[np.bool_]:
        """By step. Outside its band the battery backs no offer that holds energy."""
        is_out = (self.is_short & service.acts("up")) | (self.is_over & service.acts("down"))
        is_out = is_out[1:] | (is_out[:-1] & at_both_ends)
        return np.asarray(~is_out | (service.hold_minutes == 0))


def storage_band(instance: Instance) -> Band:
    """The battery's band, widened along a recovery path where the battery cannot be in it yet."""
    battery, dt = instance.battery, instance.step_hours
    initial_mwh = battery.soc_initial * battery.energy_mwh
    full_mwh = battery.soc_max * battery.energy_mwh
    if not battery.energy_mwh:
        none, never = np.zeros(instance.step_count), np.zeros(instance.step_count + 1, bool)
        terminal_mwh = None if battery.soc_terminal is None else 0.0
        return Band(
            np.tile(none, (len(instance.scenarios), 1)), none, terminal_mwh, never, never, []
        )
    charge_mw, discharge_mw = _recovery_rates_mw(instance)
    risen_mwh = initial_mwh + dt * battery.charge_efficiency * np.cumsum(charge_mw)
    fallen_mwh = initial_mwh - dt / battery.discharge_efficiency * np.cumsum(discharge_mw)

    duty_mwh = duty_floor_mwh(instance)
    short = duty_mwh.max(axis=0) > risen_mwh + TOLERANCE
    ceiling_mwh = np.maximum(full_mwh, fallen_mwh)
    over = ceiling_mwh > full_mwh + TOLERANCE
    terminal_mwh, warnings = _terminal_floor(instance)
    if short.any() or initial_mwh < duty_mwh[:, 0].max() - TOLERANCE:
        floor_mwh = duty_mwh[:, short.argmax()].max()
        warnings.insert(0, _recovery(initial_mwh, f"below its {floor_mwh:.2f} MWh floor", short))
    if initial_mwh > full_mwh + TOLERANCE:
        warnings.insert(0, _recovery(initial_mwh, f"above its {full_mwh:.2f} MWh ceiling", over))
    return Band(
        floor_mwh=np.maximum(np.minimum(duty_mwh, risen_mwh), _step_floor_mwh(instance)),
        ceiling_mwh=ceiling_mwh,
        terminal_mwh=terminal_mwh,
        is_short=np.append(initial_mwh < duty_mwh[:, 0].max() - TOLERANCE, short),
        is_over=np.append(initial_mwh > full_mwh + TOLERANCE, over),
        warnings=warnings,
    )


def recharged_mwh(instance: Instance) -> Array:
    """The energy at each step's end if the battery charged as fast as needs no breach."""
    battery, (charge_mw, _) = instance.battery, _recovery_rates_mw(instance)
    gained_mwh = instance.step_hours * battery.charge_efficiency * np.cumsum(charge_mw)
    return battery.soc_initial * battery.energy_mwh + gained_mwh


def _step_floor_mwh(instance: Instance) -> Array:
    """`soc_floor`, as far as the battery can charge up to it with no breach."""
    battery, grid, dt = instance.battery, instance.grid, instance.step_hours
    floor_mwh = np.zeros(instance.step_count)
    if battery.soc_floor is None:
        return floor_mwh
    if grid.ramp_limit_mw_per_hour is not None:
        # On its way to a low limit and back, the load is held down by the ramp limit too.
        hours = dt * np.arange(instance.step_count)
        ramps_mw = grid.ramp_limit_mw_per_hour * np.abs(hours[:, None] - hours)
        limit_mw = (grid.load_limit_mw + ramps_mw).min(axis=1).tolist()
        grid = grid.model_copy(update={"load_limit_mw": limit_mw})
    charge_mw, _ = _recovery_rates_mw(instance.model_copy(update={"grid": grid}))
    before_mwh = battery.soc_initial * battery.energy_mwh
    for t, soc in enumerate(battery.soc_floor):
        reached_mwh = before_mwh + dt * battery.charge_efficiency * charge_mw[t]
        floor_mwh[t] = before_mwh = min(min(soc, battery.soc_max) * battery.energy_mwh, reached_mwh)
    return floor_mwh


def _recovery_rates_mw(instance: Instance) -> tuple[Array, Array]:
    """Charge and discharge rates that, with no job, sun or generator, need no breach."""
    grid, compute = instance.grid, instance.compute
    fixed_mw = by_scenario(instance, "fixed_load_mw")
    envelope_mw = by_scenario(instance, "fixed_envelope_mw")
    dvfs_mw = compute.dvfs_sensitive_share * (compute.resting_power - 1) * fixed_mw
    cooled = 1 + np.array(instance.cooling.overhead if instance.cooling else 0.0)
    queue_mw = np.array(instance.queue.expected_mw if instance.queue else 0.0)
    load_mw = cooled * (envelope_mw + dvfs_mw + queue_mw)

    charge_mw, discharge_mw = available_mw(instance)
    charge_mw = np.minimum(charge_mw, np.array(grid.load_limit_mw) - load_mw.max(axis=0))
    if grid.export_limit_mw is not None:
        lowest_mw = cooled * (np.minimum(fixed_mw, envelope_mw) + dvfs_mw).min(axis=0)
        discharge_mw = np.minimum(discharge_mw, lowest_mw + grid.export_limit_mw)
    if grid.ramp_limit_mw_per_hour is not None:
        before = load_mw[:, :1] if grid.initial_net_load_mw is None else grid.initial_net_load_mw
        change_mw = np.diff(load_mw, prepend=before, append=load_mw[:, -1:])
        ramp_mw = grid.ramp_limit_mw_per_hour * instance.step_hours
        up_mw, down_mw = ramp_mw - change_mw.max(axis=0), ramp_mw + change_mw.min(axis=0)
        charge_mw = np.minimum.reduce([charge_mw, up_mw[:-1], down_mw[1:]])
        discharge_mw = np.minimum.reduce([discharge_mw, down_mw[:-1], up_mw[1:]])
    return np.maximum(charge_mw, 0), np.maximum(discharge_mw, 0)


def _terminal_floor(instance: Instance) -> tuple[float | None, list[str]]:
    battery = instance.battery
    if battery.soc_terminal is None:
        return None, []
    wanted_mwh = battery.soc_terminal * battery.energy_mwh
    charged_mwh = instance.step_hours * float(available_mw(instance)[0].sum())
    reachable_mwh = min(
        battery.soc_max * battery.energy_mwh,
        battery.soc_initial * battery.energy_mwh + charged_mwh * battery.charge_efficiency,
    )
    if wanted_mwh <= reachable_mwh + TOLERANCE:
        return min(wanted_mwh, reachable_mwh), []
    return reachable_mwh, [
        f"the battery cannot end the day at {wanted_mwh:.2f} MWh (soc_terminal); it can reach "
        f"{reachable_mwh:.2f} MWh, {wanted_mwh - reachable_mwh:.2f} MWh short"
    ]


def _recovery(initial_mwh: float, where: str, outside: NDArray[np.bool_]) -> str:
    """`outside` says for each step whether the recovery path is still outside the band."""
    start = f"the battery starts at {initial_mwh:.2f} MWh, {where}"
    if outside[-1]:
        return f"{start}, and its rate and the grid limits may keep it there all day"
    back = int(np.flatnonzero(outside)[-1]) + 1 if outside.any() else 0
    return f"{start}; it is back by the end of step {back}"
