"""Prices a day as it was run, at the meter's intervals."""

from dataclasses import replace

import numpy as np

from dc_platform.control.metering import step_means
from dc_platform.inputs.actuals import Actuals
from dc_platform.inputs.telemetry import as_of
from dc_platform.ledger.evidence import as_measured
from dc_platform.ledger.flows import without_ledger_terms
from dc_platform.ledger.running import Ran
from dc_platform.optimization import Instance, Plan, Settlement, settle
from dc_platform.optimization.plan import list_breaches
from dc_platform.planning.horizons import changed
from dc_platform.site.prices import SERVICES
from dc_platform.sources.steps import Floats


def price(ran: Ran, actuals: Actuals, position_mw: Floats) -> Settlement:
    """Its parts leave out what the ledger prices itself. `position_mw` was bought day-ahead."""
    instance, per_step = without_ledger_terms(ran.instance), actuals.per_step
    if per_step > 1:
        instance = changed(instance, grid={"ramp_limit_mw_per_hour": None})
    instance, plan = as_measured(
        instance,
        ran.plan,
        actuals.meter,
        actuals.socs_around,
        calls_are_real=actuals.calls_file is not None,
    )
    socs = [
        (as_of(each.at, actuals.meter), each.value) for each in actuals.readings.readings("soc")
    ]
    settled = settle(instance, plan, soc_readings=socs)
    if per_step > 1:
        settled = _with_ramps(settled, ran.instance, per_step)
    if actuals.real_time is not None:
        spread_usd = np.nan_to_num(actuals.real_time - actuals.prices["energy"])
        departure_mwh = instance.step_hours * (settled.metered_load_mw - position_mw)
        energy_usd = settled.parts.energy_usd - float(spread_usd @ departure_mwh)
        settled = replace(settled, parts=replace(settled.parts, energy_usd=energy_usd))
    if ran.loop:
        settled = _with_refusals(settled, ran, plan)
    return replace(settled, operating_value_usd=settled.parts.total_usd)


def _with_ramps(settled: Settlement, instance: Instance, per_step: int) -> Settlement:
    """The ramp limit holds between the means of steps. A breach is listed at its step's start."""
    grid = instance.grid
    if grid.ramp_limit_mw_per_hour is None:
        return settled
    means_mw = step_means(settled.metered_load_mw, per_step)
    before_mw = means_mw[0] if grid.initial_net_load_mw is None else grid.initial_net_load_mw
    allowed_mw = grid.ramp_limit_mw_per_hour * instance.step_hours * per_step
    over_mw = np.zeros(instance.step_count)
    over_mw[::per_step] = np.maximum(np.abs(np.diff(means_mw, prepend=before_mw)) - allowed_mw, 0)
    breach_usd = settled.parts.breach_usd - instance.penalties.breach_usd_per_mwh * over_mw.sum()
    return replace(
        settled,
        parts=replace(settled.parts, breach_usd=float(breach_usd)),
        breaches=[*settled.breaches, *list_breaches({"ramp": over_mw})],
    )


def _with_refusals(settled: Settlement, ran: Ran, priced: Plan) -> Settlement:
    """What the guard took of calls and offers is no longer in the plan that was priced."""
    assert ran.loop
    dt, offers = ran.instance.step_hours, ran.loop.offers.steps
    missed_mw = sum(abs(each.called_mw - each.given.call_mw) for each in ran.loop.walk.passed)
    taken_mw = sum(
        sum(getattr(offers, f"{s}_mw")) - sum(getattr(priced.steps, f"{s}_mw")) for s in SERVICES
    )
    return replace(
        settled,
        undelivered_mwh=settled.undelivered_mwh + dt * missed_mw,
        unbacked_mw_hours=settled.unbacked_mw_hours + dt * taken_mw,
    )
