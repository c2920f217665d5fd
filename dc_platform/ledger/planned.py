"""A plan's flows as it expects them: its worst scenario's money, and its mean scenario's end."""

from dataclasses import replace

import numpy as np

from dc_platform.core.state import State
from dc_platform.ledger.entries import Usage
from dc_platform.ledger.flows import Flows, Rates, final_fixed_load_mw, peaks_mw
from dc_platform.optimization import Instance, Replay, replay
from dc_platform.planning.horizons import changed
from dc_platform.planning.instances import as_contracted, without_margin
from dc_platform.planning.records import PlannedDay, Solved
from dc_platform.site import Site
from dc_platform.sources.steps import Floats


def planned_flows(planned: PlannedDay, site: Site, solved: Solved, start: State) -> Flows:
    """`site` holds the settings that the plan was made with."""
    instance = solved.instance
    metered = replay_as_metered(site, solved)
    # A day on its own keeps the figures of the model, which pays for the margin too.
    priced = metered if site.is_chained else _replay(site, instance, solved)
    stored_mwh = metered.soc.mean(axis=0) * instance.battery.energy_mwh
    gains_mwh = np.diff(stored_mwh, prepend=start.stored_mwh)
    done_mwh = {job.name: job.on_time_mwh + job.late_mwh for job in metered.jobs}
    return Flows(
        period=planned.operating_day,
        start=start,
        rates=Rates.of(instance, planned, start),
        parts=replace(priced.parts, tariff_usd=priced.parts.tariff_usd - priced.peak_usd),
        charged_mwh=float(np.maximum(gains_mwh, 0).sum()),
        discharged_mwh=float(np.maximum(-gains_mwh, 0).sum()),
        done_mwh={run.key: done_mwh[run.name_on(planned.day)] for run in start.backlog},
        peaks_mw=peaks_mw(instance, metered.metered_load_mw.max(axis=0)),
        final_net_load_mw=float(metered.net_load_mw[:, -1].mean()),
        final_fixed_load_mw=final_fixed_load_mw(instance),
        usage=_usage(instance, metered),
        generators=metered.generators,
        depletion_usd=None if planned.carries_over else priced.depletion_correction_usd,
        peak_estimate_usd=priced.peak_usd,
        utility=planned.utility,
        drawn_mw=metered.metered_load_mw.mean(axis=0),
        queue_held_mwh=float(metered.queue_held_mwh[-1:].sum()),
    )


def replay_as_metered(site: Site, solved: Solved) -> Replay:
    """The plan in its own scenarios, as a meter would see them."""
    terms = "metered", site.grid.ramp_limit_mw_per_hour, site.penalties, site.queue
    if terms not in solved.other_replays:
        solved.other_replays[terms] = _replay(site, without_margin(solved.instance), solved)
    return solved.other_replays[terms]


def _replay(site: Site, instance: Instance, solved: Solved) -> Replay:
    if instance.queue and site.queue:
        # Waiting is booked only at a price that the site has put on it.
        free = {"wait_usd_per_mwh_hour": 0.0} if site.queue.wait_usd_per_node_hour is None else {}
        instance = changed(instance, queue={"later_usd_per_mwh": 0.0, **free})
    return replay(_without_ledger_terms(as_contracted(site, instance)), solved.plan)


def _usage(instance: Instance, ran: Replay) -> Usage:
    """The mean of the scenarios."""

    def mwh(power_mw: Floats) -> float:
        return instance.step_hours * float(np.mean(np.sum(power_mw, axis=-1)))

    tonnes = ran.emissions_tonnes
    return Usage(
        drawn_mwh=mwh(np.maximum(ran.metered_load_mw, 0)),
        cooling_mwh=mwh(ran.cooling_mw),
        solar_mwh=mwh(ran.solar_mw),
        generator_mwh=mwh(ran.generator_mw),
        generator_hours=sum(each.hours_run for each in ran.generators),
        slowed_hours=ran.slowed_hours,
        slowdown_mwh=ran.slowdown_mwh,
        emissions_tonnes=None if tonnes is None else float(np.mean(tonnes)),
    )


def _without_ledger_terms(instance: Instance) -> Instance:
    """The instance at whose prices a period's `parts` are taken."""
    return instance.model_copy(
        update={
            "tariff": instance.tariff.model_copy(
                update={"demand_usd_per_mw": 0.0, "demand_charges": []}
            ),
            "penalties": instance.penalties.model_copy(update={"unfinished_usd_per_mwh": 0.0}),
            "jobs": [job.model_copy(update={"deferrable_mwh": 0.0}) for job in instance.jobs],
        }
    )
