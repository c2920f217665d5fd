"""A day's flows as they happened, from each variant's meter record."""

from dataclasses import dataclass, replace

import numpy as np

from dc_platform.core.record import MeterRecord, step_means
from dc_platform.core.state import State, VariantName
from dc_platform.core.trades import Trades
from dc_platform.core.work import Work
from dc_platform.inputs.actuals import Actuals
from dc_platform.ledger.flows import Flows, Rates, final_fixed_load_mw, peaks_mw
from dc_platform.ledger.peaks import peak_loads
from dc_platform.ledger.queue_costs import QueueDay
from dc_platform.ledger.settle import Statement, settle
from dc_platform.optimization import Instance
from dc_platform.planning.records import PlannedDay
from dc_platform.sources.steps import Floats


@dataclass(frozen=True)
class Recorded:
    """One variant's day, as the ledger is handed it."""

    start: State
    day: Instance
    """The prices, tariff and limits of each meter interval."""
    record: MeterRecord
    trades: Trades
    highest_mw: Floats
    """The net load that later plans must assume of an interval until it is measured."""
    queue: QueueDay | None = None
    unexplained_mw: Floats | float = 0.0
    """What the live service's readings added to the record's net load, beyond its parts."""


@dataclass(frozen=True)
class Realized:
    judged_mw: Floats
    """The net load as the meter's readings correct it, which peaks and breaches are taken from."""
    statement: Statement
    flows: Flows


def as_logged(
    recorded: dict[VariantName, Recorded], actuals: Actuals
) -> dict[VariantName, Recorded]:
    """Where the live service read the meter, that is the net load, and so what is billed.

    The baseline is given the same surprise.
    """
    if actuals.logged_mw is None:
        return recorded
    own, is_read = recorded["site"].record, ~np.isnan(actuals.logged_mw)
    surprise_mw = np.nan_to_num(actuals.logged_mw - own.net_load_mw)

    def corrected(each: Recorded, more_mw: Floats) -> Recorded:
        net_mw = each.record.net_load_mw + more_mw
        return replace(
            each,
            record=replace(each.record, net_load_mw=net_mw),
            highest_mw=np.where(is_read, net_mw, each.highest_mw),
            unexplained_mw=more_mw,
        )

    surprises_mw = _by_variant(surprise_mw, np.where(is_read, own.call_mw, 0), actuals)
    return {name: corrected(each, surprises_mw[name]) for name, each in recorded.items()}


def realize(
    planned: PlannedDay,
    recorded: dict[VariantName, Recorded],
    overruns: list[Work],
    actuals: Actuals,
) -> dict[VariantName, Realized]:
    """Only the real site has telemetry. What that tells of the meter and the jobs is not the
    battery's doing, so the baseline is given the same surprise.
    """
    own, per_step = recorded["site"].record, actuals.per_step
    surprises_mw, is_metered = _meter_surprises_mw(own, actuals)
    read_mw = actuals.telemetry.final_net_load_mw(actuals.day, actuals.meter)
    last_surprise_mw = 0.0 if read_mw is None else read_mw - own.net_load_mw[-per_step:].mean()

    def realized(name: VariantName) -> Realized:
        start, day, record = recorded[name].start, recorded[name].day, recorded[name].record
        judged_mw = record.net_load_mw + np.nan_to_num(surprises_mw[name])
        statement = settle(record, recorded[name].trades, day, actuals, judged_mw)
        awaited_mw = np.where(actuals.is_measured | is_metered, np.nan, recorded[name].highest_mw)
        queue, parts = recorded[name].queue, statement.parts
        flows = Flows(
            period=actuals.day,
            start=start,
            rates=Rates.of(day, planned, start),
            parts=replace(parts, jobs_usd=parts.jobs_usd - queue.wait_usd) if queue else parts,
            charged_mwh=float(day.step_hours * record.charge_mw.sum())
            * day.battery.charge_efficiency,
            discharged_mwh=float(day.step_hours * record.discharge_mw.sum())
            / day.battery.discharge_efficiency,
            found_mwh=record.found_mwh,
            done_mwh={
                run.key: float(np.sum(record.done_mwh.get(run.name_on(planned.day), 0.0)))
                for run in start.backlog
            },
            overruns=overruns,
            peaks_mw=peaks_mw(day, record.net_load_mw + surprises_mw[name]),
            awaited_peaks_mw=peaks_mw(day, awaited_mw),
            final_net_load_mw=float(record.net_load_mw[-per_step:].mean() + last_surprise_mw),
            final_fixed_load_mw=final_fixed_load_mw(day, per_step),
            usage=statement.usage,
            generators=statement.generators,
            depletion_usd=None if planned.carries_over else statement.depletion_usd,
            peak_estimate_usd=statement.peak_estimate_usd,
            peaks=peak_loads(actuals, planned.utility, judged_mw),
            utility=planned.utility,
            drawn_mw=step_means(record.net_load_mw, per_step),
            queue_held_mwh=queue.held_mwh if queue else 0.0,
        )
        return Realized(judged_mw, statement, flows)

    return {name: realized(name) for name in recorded}


def _meter_surprises_mw(
    record: MeterRecord, actuals: Actuals
) -> tuple[dict[VariantName, Floats], bool]:
    """What readings add to each variant's net load, NaN where nothing is measured.

    Also whether the readings cover the day.
    """
    meter_mw, is_metered = actuals.telemetry.meter(actuals.meter)
    meter_mw = meter_mw + actuals.unsampled_mw
    surprise_mw, is_known = meter_mw - record.net_load_mw, actuals.is_measured
    if not is_metered:
        # A stray reading proves that the load was at least so high, not that it was no higher.
        surprise_mw = np.where(is_known, np.maximum(surprise_mw, 0), surprise_mw)
    surprise_mw = np.where(is_known, np.nan_to_num(surprise_mw), surprise_mw)
    call_mw = np.where(np.isnan(meter_mw), 0, record.call_mw)
    return _by_variant(surprise_mw, call_mw, actuals), is_metered


def _by_variant(
    surprise_mw: Floats, call_mw: Floats, actuals: Actuals
) -> dict[VariantName, Floats]:
    shared_mw = surprise_mw
    if actuals.calls_file is None:
        # A drawn call may never have come, and the baseline must not inherit that.
        uncalled_mw = surprise_mw + call_mw
        shared_mw = np.where(np.abs(uncalled_mw) < np.abs(surprise_mw), uncalled_mw, surprise_mw)
    return {"site": surprise_mw, "no_battery": shared_mw}
