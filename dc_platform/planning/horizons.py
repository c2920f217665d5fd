"""Cuts, repeats and joins the steps of instances."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from dc_platform.optimization import Instance, Scenario
from dc_platform.optimization.day import demand_charges, recharged_mwh
from dc_platform.optimization.offers import PAPERS_SERVICES
from dc_platform.sources.steps import Floats

_Section = TypeVar("_Section", bound=BaseModel)
_LIKELY_PEAK_USD_PER_MWH = 100
_BREACH_OVER_SAVING = 1.5  # more than a battery's losses
_CALLS = ("called_up", "called_down")
_BY_STEP = {
    *("energy", "load_limit_mw", "peak_usd_per_mw", "overhead", "applies", "may_run", "soc_floor"),
    *("tonnes_per_mwh", "available_charge_mw", "available_discharge_mw", "prices", "standing_mw"),
    *("battery_mw", "usd_per_mwh", "expected_mw", "least_mw", "may_stop", *Scenario.model_fields),
    *(key for name in PAPERS_SERVICES for key in (name, f"{name}_mw")),
}


def take_steps(instance: Instance, steps: Iterable[int]) -> Instance:
    """The instance on these of its steps, in this order. Jobs keep their hours."""
    index = [int(step) for step in steps]
    return _mapped(instance, instance, lambda values, _: values and [values[t] for t in index])


def joined(first: Instance, second: Instance) -> Instance:
    """The first with the second's steps after its own. Each has one scenario."""

    def both(own: list[Any] | None, later: list[Any] | None) -> list[Any] | None:
        if own is None and later is None:
            return None
        return [*(own or [0.0] * first.step_count), *(later or [0.0] * second.step_count)]

    charges = first.tariff.demand_charges
    later = [c for c in second.tariff.demand_charges if c.name not in {c.name for c in charges}]
    charges = [*charges, *(each.model_copy(update={"applies": None}) for each in later)]
    return _mapped(changed(first, tariff={"demand_charges": charges}), second, both)


def changed(instance: Instance, **sections: dict[str, Any]) -> Instance:
    """The instance with some keys of some sections replaced."""
    new = {name: getattr(instance, name).model_copy(update=keys) for name, keys in sections.items()}
    return instance.model_copy(update=new)


def at_its_envelope(instance: Instance) -> Instance:
    """One scenario with each step's highest load and least sun, and only calls that all have."""
    worst = {
        key: np.max([getattr(each, key) for each in instance.scenarios], axis=0).tolist()
        for key in ("fixed_load_mw", "fixed_envelope_mw")
    }
    if instance.has_solar:
        sun_mw = np.array([each.solar_available_mw for each in instance.scenarios])
        worst["solar_available_mw"] = sun_mw.min(axis=0).tolist()
    worst |= {f"{name}_deployed": [0.0] * instance.step_count for name in PAPERS_SERVICES}
    scenario = Scenario.model_validate(worst | _listed_calls(instance, np.min))
    return instance.model_copy(update={"scenarios": [scenario]})


def at_its_mean(instance: Instance) -> Instance:
    """One scenario, the mean of all."""
    means = {
        key: np.mean([getattr(each, key) for each in instance.scenarios], axis=0).tolist()
        for key, values in instance.scenarios[0]
        if isinstance(values, list)
    }
    scenario = Scenario.model_construct(**means, **_listed_calls(instance, np.mean))
    return instance.model_copy(update={"scenarios": [scenario]})


def _listed_calls(instance: Instance, over: Callable[..., Floats]) -> dict[str, Any]:
    """The calls on `services`, reduced over the scenarios."""
    return {
        key: {
            name: over([getattr(s, key)[name] for s in instance.scenarios], axis=0).tolist()
            for name in getattr(instance.scenarios[0], key)
        }
        for key in _CALLS
    }


def with_load(instance: Instance, load_mw: Floats, margin_mw: float) -> Instance:
    """The instance's one scenario with another load."""
    loads = {"fixed_load_mw": load_mw.tolist(), "fixed_envelope_mw": (load_mw + margin_mw).tolist()}
    return instance.model_copy(
        update={"scenarios": [instance.scenarios[0].model_copy(update=loads)]}
    )


def per_server_mw(instance: Instance) -> Floats:
    """What a MW of servers draws at the meter in each step."""
    return np.ones(instance.step_count) + (instance.cooling.overhead if instance.cooling else 0.0)


def later_work_usd_per_mwh(day: Instance, energy_usd_per_mwh: list[float]) -> float:
    """Work that waits for a later day is priced at a typical hour of this one."""
    usd_per_mwh = float(np.mean(energy_usd_per_mwh)) + day.tariff.delivery_usd_per_mwh
    if day.carbon:
        usd_per_mwh += day.carbon.usd_per_tonne * float(np.mean(day.carbon.tonnes_per_mwh))
    return usd_per_mwh * float(per_server_mw(day).mean())


def paid_peak_mw(instance: Instance) -> Floats:
    """By step, the load above which a demand charge grows. Infinite where none applies."""
    peak_mw = np.full(instance.step_count, np.inf)
    for each in (each for each in demand_charges(instance) if each.usd_per_mw):
        peak_mw = np.where(each.applies, np.minimum(peak_mw, each.month_peak_mw), peak_mw)
    return peak_mw


def is_likely_peak(instance: Instance) -> NDArray[np.bool_]:
    """By step, whether a grid's peak puts a price on the load that the site should heed."""
    usd_per_mw = np.zeros(instance.step_count) + (instance.tariff.peak_usd_per_mw or 0.0)
    return usd_per_mw >= _LIKELY_PEAK_USD_PER_MWH * instance.step_hours


def with_limits_first(instance: Instance, other_usd_per_mwh: float = 0.0) -> Instance:
    """With a breach dearer than anything that it could save: a peak's charge, or another cost."""
    peak_usd = max(instance.tariff.peak_usd_per_mw or [0.0]) / instance.step_hours
    least_usd = _BREACH_OVER_SAVING * max(peak_usd, other_usd_per_mwh)
    breach_usd = max(instance.penalties.breach_usd_per_mwh, least_usd)
    return changed(instance, penalties={"breach_usd_per_mwh": breach_usd})


def queue_mw(instance: Instance) -> Floats:
    """What a queue is expected to draw in each step."""
    return np.zeros(instance.step_count) + (instance.queue.expected_mw if instance.queue else 0.0)


def with_reachable_end(instance: Instance) -> Instance:
    """The final charge is a hard constraint, so asking for too much would force a breach."""
    battery = instance.battery
    if battery.soc_terminal is None:
        return instance
    reachable = float(recharged_mwh(instance)[-1]) / battery.energy_mwh
    return changed(instance, battery={"soc_terminal": min(battery.soc_terminal, reachable)})


def _mapped(
    section: _Section, other: _Section, combine: Callable[[Any, Any], list[Any] | None]
) -> _Section:
    """Applies a function to each list by step, wherever it is nested. Named items go by name."""
    new: dict[str, object] = {}
    for key, value in section:
        theirs = getattr(other, key)
        if isinstance(value, BaseModel) and theirs is not None:
            new[key] = _mapped(value, theirs, combine)
        elif key in ("scenarios", "generators", "demand_charges"):
            new[key] = [
                _mapped(each, _twin(n, each, theirs), combine) for n, each in enumerate(value)
            ]
        elif key == "services":
            new[key] = [_mapped(*pair, combine) for pair in zip(value, theirs, strict=True)]
        elif key in _CALLS:
            new[key] = {name: combine(shares, theirs.get(name)) for name, shares in value.items()}
        elif key in _BY_STEP and (value is None or isinstance(value, list)):
            new[key] = combine(value, theirs)
    return section.model_copy(update=new)


def _twin(position: int, item: _Section, others: Sequence[_Section]) -> _Section:
    if (name := getattr(item, "name", None)) is None:
        return others[position]
    absent = item.model_copy(update={"applies": None})
    return next((each for each in others if getattr(each, "name") == name), absent)  # noqa: B009
