"""What an operator must know beside the set points of a day in progress."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from dc_platform.control.controller import Controller
from dc_platform.inputs.actuals import Actuals
from dc_platform.inputs.telemetry import Telemetry
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.runtime.alerts import Alert, breach
from dc_platform.runtime.backtest import VariantDay
from dc_platform.runtime.resuming import OpenDay
from dc_platform.runtime.set_points import awarded_mw, backed_mw
from dc_platform.site import Site
from dc_platform.site.fields import without_secrets

_UNBACKED_MW = 0.01
_OLDEST_EXPORT_HOURS = 1


def breaches(own: VariantDay) -> list[Alert]:
    """The meter's own reading counts where telemetry has one, and else the guarded set points."""
    actuals, limit_mw = own.actuals, np.array(own.day.grid.load_limit_mw)
    meter, ended = actuals.meter, np.arange(len(limit_mw)) < actuals.ended_intervals
    read_mw, _ = actuals.telemetry.meter(meter)
    is_read, expected_mw = ~np.isnan(read_mw), own.recorded().record.net_load_mw
    over_mw = np.where(is_read & ended, read_mw, np.fmax(read_mw, expected_mw)) - limit_mw
    is_over = (over_mw > TOLERANCE) & (is_read | actuals.is_measured | ~ended)
    worst = {
        (t // actuals.per_step, bool(ended[t])): t
        for t in sorted(np.flatnonzero(is_over).tolist(), key=lambda t: (over_mw[t], -t))
    }
    found = []
    for (step, has_ended), t in sorted(worst.items(), key=lambda item: item[1]):
        verb = "exceeded" if has_ended else "is expected to exceed"
        if not has_ended and read_mw[t] > expected_mw[t]:
            verb = "is exceeding"
        text = f"net load {verb} the {limit_mw[t]:g} MW limit by {over_mw[t]:.3g} MW"
        found.append(breach(meter.day, step, "load", f"{text} at {meter.clock(t)}", has_ended))
    return found


def unbacked_offers(day: OpenDay) -> Iterator[Alert]:
    """One for each service that cannot be backed in full at some time from now on."""
    actuals, meter = day.own.actuals, day.own.actuals.meter
    for service, mw in backed_mw(day).items():
        offered_mw = awarded_mw(day)[service]
        short = np.flatnonzero(offered_mw - mw > _UNBACKED_MW).tolist()
        if short := [t for t in short if t >= actuals.ended_intervals]:
            t, hours = short[0], len(short) * meter.step_hours
            text = (
                f"{meter.day}: only {round(mw[t], 2):g} of the {offered_mw[t]:g} MW of {service} "
                f"that were offered for {meter.clock(t)} can be backed, and it is short for "
                f"{hours:.3g} h in all; see `{service}_backed_mw`, and tell the market"
            )
            yield Alert("unbacked_offer", f"{meter.day} {service} {short[-1]}", text)


def likely_peaks(actuals: Actuals) -> Iterator[Alert]:
    """Of the days in sight. Each is told once, and once more if it becomes likelier than not."""
    for outlook in actuals.outlooks:
        for day in outlook.days:
            chance, text = outlook.chance_from(day, actuals.known_at)
            if text:
                key = f"{day} {outlook.rule.title} {chance >= 0.5}"
                yield Alert("likely_peak", key, f"{day}: {text}")


def unheeded_orders(own: VariantDay) -> Iterator[str]:
    """An order sets off a re-plan, so set points miss one only if that could not be made."""
    actuals, controller = own.actuals, own.loop.controller
    assert isinstance(controller, Controller)
    meter, limit_mw = actuals.meter, np.array(own.day.grid.load_limit_mw)
    heeded_mw = controller.in_force(own.loop.state, meter.end).expects.limit_mw
    heeded = np.repeat(heeded_mw, actuals.per_step)
    heeded = np.pad(heeded, (len(limit_mw) - len(heeded), 0))
    is_ahead = np.array([at >= actuals.known_at for at in meter.step_starts])
    for t in np.flatnonzero(is_ahead & (limit_mw < heeded))[:1].tolist():
        yield (
            f"the set points do not know of the {limit_mw[t]:g} MW order at {meter.clock(t)}, so "
            "only the guard can keep it; give your controller `export --what guard`"
        )


def silent_since(site: Site, telemetry: Telemetry, now: datetime) -> datetime | None:
    """From when the telemetry has had no fresh reading of any kind. None if it has one."""
    times = telemetry.frame["time_utc"]
    if not site.operations.telemetry:
        return None
    expired = times[-1] + _longest_age(site) if len(times) else now - datetime.resolution
    return expired if expired < now else None


def old_readings(site: Site, telemetry: Telemetry, now: datetime) -> dict[str, Alert]:
    """By quantity. A meter that has not been read of late is taken not to be in the file."""
    if not (path := site.operations.telemetry):
        return {}
    where, found = f"{without_secrets(path)}", dict[str, tuple[str, datetime | None]]()
    is_silent = silent_since(site, telemetry, now)
    for quantity, column in (("charge", "soc"), ("meter", "net_load_mw")):
        last = telemetry.last(column)
        if last and now - last.at > _longest_age(site):
            age = f"{(now - last.at).total_seconds() / 60:,.0f} minutes old"
            found[quantity] = f"the last reading of the {quantity} in {where} is {age}", last.at
        elif quantity == "charge" and site.battery and not last:
            found[quantity] = f"{where} has no recent reading of the charge", None
    if is_silent and not found:
        found["telemetry"] = f"{where} has no recent reading", None
    return {
        quantity: Alert("stale_telemetry", f"{quantity} {at}", text)
        for quantity, (text, at) in found.items()
    }


def forecasts_standing_in(site: Site, actuals: Actuals) -> dict[str, str]:
    """By quantity, why its forecast stands in for it."""
    meter, read_mw, found = actuals.meter, actuals.telemetry.meter(actuals.meter)[0], {}
    known = np.flatnonzero(~np.isnan(actuals.measured["load"]) | ~np.isnan(read_mw))
    until = meter.start + (int(known[-1]) + 1 if len(known) else 0) * meter.step
    if actuals.known_at - until > meter.step + _longest_age(site):
        clock = until.astimezone(ZoneInfo(site.timezone))
        found["load"] = f"no load is measured after {clock:%H:%M}, so its forecast stands in"
    now_s = actuals.known_at.timestamp()
    span = actuals.queue and actuals.queue.span_at(now_s)
    if span and (hours := (now_s - span[1]) / 3600) > _OLDEST_EXPORT_HOURS:
        found["queue"] = (
            f"the queue's export is {hours:,.1f} hours old, so later jobs are not known; "
            "export the jobs again"
        )
    if "energy" in actuals.prices and np.isnan(actuals.prices["energy"]).any():
        found["prices"] = "the day's cleared prices could not be had, so their forecast stands in"
    for outlook in (each for each in actuals.outlooks if meter.day in each.days):
        if doubt := outlook.silence(actuals.known_at):
            found["system load"] = doubt
    return found


def _longest_age(site: Site) -> timedelta:
    return timedelta(minutes=site.operations.max_telemetry_age_minutes)
