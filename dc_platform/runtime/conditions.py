"""A day's inputs in the terms of those who take them: the ledger, the plant and the controller."""

from bisect import bisect_right
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import chain
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from dc_platform.core.signals import UNLIMITED_MW, Conditions, DayView
from dc_platform.core.state import State
from dc_platform.core.trades import Trades
from dc_platform.core.work import as_job
from dc_platform.inputs.actuals import Actuals
from dc_platform.inputs.calendars import (
    available_mw,
    known_by,
    load_limit_mw,
    standing,
    window_usd_per_mw,
)
from dc_platform.inputs.measured import cooling_overhead
from dc_platform.optimization import Instance, Scenario
from dc_platform.optimization.offers import SIDES, call_fields, called_shares, services_of
from dc_platform.planning import sections
from dc_platform.planning.horizons import changed, take_steps
from dc_platform.planning.instances import as_contracted, state_of_charge
from dc_platform.planning.records import PlannedDay
from dc_platform.site import Site
from dc_platform.sources.files import Window
from dc_platform.sources.steps import Floats
from dc_platform.sources.tariffs import UtilityTariff


def with_actuals(
    planned: PlannedDay, site: Site, instance: Instance, start: State, actuals: Actuals
) -> Instance:
    """A plan's mean instance by meter interval, with measurements for forecasts where they exist.

    `site` holds the settings that the plan was made with.
    """
    orders, measured = standing(actuals.orders_or(site, instance)), actuals.measured
    instance = _at_meter(as_contracted(site, instance), actuals.per_step)
    if (cleared := actuals.prices.get("energy")) is not None:
        utility_usd = sections.utility_usd_per_mwh(planned.utility, actuals.day)
        energy_usd = cleared + utility_usd.repeat(actuals.per_step)
        instance = changed(instance, prices={"energy": _known(energy_usd, instance.prices.energy)})
    deratings = {flow: standing(each) for flow, each in actuals.deratings.items()}
    limit_mw = load_limit_mw(site, actuals.meter, orders)
    changes: dict[str, dict[str, object]] = {
        "grid": {"initial_net_load_mw": start.net_load_mw, "load_limit_mw": limit_mw},
        "battery": {
            **available_mw(site, [actuals.meter], deratings),
            "soc_initial": state_of_charge(start, instance.battery.energy_mwh),
        },
    }
    if actuals.peak_windows is not None:
        usd_per_mw = window_usd_per_mw(actuals.meter, standing(actuals.peak_windows))
        changes["tariff"] = {"peak_usd_per_mw": usd_per_mw.tolist()}
    if cooling := instance.cooling:
        overhead = cooling_overhead(site, measured["temperature"])
        changes["cooling"] = {"overhead": _known(overhead, cooling.overhead)}
    if carbon := instance.carbon:
        tonnes = _known(measured["carbon_intensity"], carbon.tonnes_per_mwh)
        changes["carbon"] = {"tonnes_per_mwh": tonnes}
    return changed(instance, **changes).model_copy(
        update={
            "scenarios": [_scenario(instance, actuals)],
            "jobs": [as_job(run, actuals.day, None) for run in start.backlog],
        }
    )


def conditions(day: Instance, trades: Trades, actuals: Actuals, count: int) -> list[Conditions]:
    """What the plant meets in each of so many cycles. `day` is the result of `with_actuals`."""
    scenario, nothing = day.scenarios[0], np.zeros(day.step_count)
    called_mw = dict.fromkeys(("reserves", "up", "down", "jobs"), nothing)
    for award in trades.awards:
        mw = award.awarded_mw.repeat(actuals.per_step)
        up_mw, down_mw = (mw * called_shares(day, award.service, s)[0] for s in SIDES)
        parts = (
            {"up": up_mw, "down": down_mw} if award.is_continuous else {"reserves": down_mw - up_mw}
        )
        for key, part_mw in (
            {"jobs": up_mw} if award.service.provider == "jobs" else parts
        ).items():
            called_mw[key] = called_mw[key] + part_mw
    columns = np.array(
        [
            scenario.fixed_load_mw,
            scenario.solar_available_mw or nothing,
            day.cooling.overhead if day.cooling else nothing,
            *called_mw.values(),
            day.battery.available_charge_mw or nothing + UNLIMITED_MW,
            day.battery.available_discharge_mw or nothing + UNLIMITED_MW,
        ]
    ).repeat(count // day.step_count, axis=1)
    for row, name in enumerate(["load", "solar"]):
        if (finer := actuals.by_cycle.get(name)) is not None:
            columns[row] = np.where(np.isnan(finer), columns[row], np.maximum(finer, 0))
    return [Conditions(*each) for each in columns.T.tolist()]


class DayViews:
    """What the controller may know of a day at each of its moments."""

    def __init__(
        self,
        site: Site,
        planned: Instance,
        day: Instance,
        actuals: Actuals,
        watched_from: datetime | None,
        utility: UtilityTariff | None,
    ) -> None:
        """`day` is the result of `with_actuals` for the `planned` instance."""
        seen = partial(_as_seen, watched_from)
        self._orders = seen(actuals.orders_or(site, planned))
        self._windows = None if actuals.peak_windows is None else seen(actuals.peak_windows)
        self._deratings = {flow: seen(each) for flow, each in actuals.deratings.items()}
        self._meter, self.known_at = actuals.meter, actuals.known_at
        self._outlooks, self._utility = actuals.outlooks if site.is_closed_loop else [], utility
        holds = site.operations.real_time == "hold"
        cleared_usd = np.array(day.prices.energy[:: actuals.per_step])
        own_usd = np.zeros(len(cleared_usd))
        if actuals.real_time_forecast is not None:
            market_usd = actuals.prices["energy"][:: actuals.per_step]
            own_usd = np.nan_to_num(actuals.real_time_forecast - market_usd)
        self._energy_usd_per_mwh = (
            planned.prices.energy if holds else (cleared_usd + own_usd).tolist()
        )
        self._load_mw = actuals.measured["load"]
        self._net_load_mw, _ = actuals.telemetry.meter(actuals.meter)
        self._published: list[float] = []
        self._spreads = [(0.0, 0.0)]  # each real-time price less its forecast, and its hour
        if not (holds or actuals.real_time is None or actuals.published_after is None):
            spreads_usd = actuals.real_time - actuals.prices["energy"]
            spreads_usd -= own_usd.repeat(actuals.per_step)
            known = np.flatnonzero(~np.isnan(spreads_usd))
            self._published = actuals.published_after[known].tolist()
            hours = (known + 0.5) * day.step_hours
            self._spreads += zip(spreads_usd[known].tolist(), hours.tolist(), strict=True)
        self.hears_prices = bool(self._published)
        self.order_moments = _moments(self._orders)
        """At which an order was issued, amended or cancelled."""
        self.window_moments = _moments([*(self._windows or []), *chain(*self._deratings.values())])
        """The same of a peak window or a derating."""

    def as_of(self, at: datetime) -> DayView:
        known_at, windows, deratings = min(at, self.known_at), self._windows, self._deratings
        seconds = (known_at - self._meter.start).total_seconds()
        ended = max(int(seconds // (60 * self._meter.step_minutes)), 0)
        likely: tuple[Window, ...] = ()
        for outlook in self._outlooks:
            likely += tuple(outlook.windows(known_at, self._utility))
        if any(deratings.values()):
            deratings = {flow: known_by(each, known_at) for flow, each in deratings.items()}
        return DayView(
            at,
            tuple(self._orders and known_by(self._orders, known_at)),
            None if windows is None else (*known_by(windows, known_at), *likely),
            deratings,
            self._energy_usd_per_mwh,
            self._load_mw[:ended],
            self._net_load_mw[:ended],
            *self._spreads[bisect_right(self._published, seconds)],
            likely if self._outlooks else None,
        )

    def until(self, known_at: datetime) -> Self:
        """With nothing that came after a moment."""
        twin = copy(self)
        twin.known_at = min(known_at, self.known_at)
        return twin

    def next_edge(self, at: datetime) -> datetime:
        """The first edge of the meter's intervals from a moment on."""
        return at + (self._meter.start - at) % self._meter.step


def _as_seen(watched_from: datetime | None, windows: Sequence[Window]) -> list[Window]:
    """A row that live calls had gone without is known from when it came, whatever it states."""
    return [
        replace(each, announced=max(each.seen, each.announced or each.seen))
        if watched_from and each.seen and each.seen > watched_from
        else each
        for each in windows
    ]


def _moments(windows: list[Window]) -> list[datetime]:
    return [at for each in windows for at in (each.announced, each.withdrawn) if at]


def _at_meter(instance: Instance, per_step: int) -> Instance:
    """With each step's values in each of its intervals."""
    metered = take_steps(instance, np.arange(instance.step_count).repeat(per_step))
    window_usd = metered.tariff.peak_usd_per_mw
    metered = changed(
        metered, tariff={"peak_usd_per_mw": window_usd and [usd / per_step for usd in window_usd]}
    )
    return metered.model_copy(update={"step_hours": instance.step_hours / per_step})


def _scenario(instance: Instance, actuals: Actuals) -> Scenario:
    found = {"fixed_load_mw": np.maximum(actuals.measured["load"], 0)}
    if instance.has_solar:
        found["solar_available_mw"] = np.maximum(actuals.measured["solar"], 0)
    known = {key: _known(each, getattr(instance.scenarios[0], key)) for key, each in found.items()}
    services = {each.name: each for each in services_of(instance)}
    calls = {
        (name, side): _known(shares, called_shares(instance, services[name], side)[0])
        for (name, side), shares in actuals.deployed.items()
        if name in services
    }
    own = {**known, "fixed_envelope_mw": known["fixed_load_mw"]}
    return Scenario.model_validate(own | call_fields(calls, instance.step_count))


def _known(values: Floats | None, expected: ArrayLike) -> list[float]:
    filled = expected if values is None else np.where(np.isnan(values), expected, values)
    return [float(value) for value in np.ravel(filled)]
