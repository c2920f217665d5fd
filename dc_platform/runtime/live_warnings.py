"""What an operator must know beside the set points of a day in progress."""

from collections.abc import Iterator
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np

from dc_platform.control.loop import Loop
from dc_platform.inputs.actuals import Actuals
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.runtime.alerts import Alert, breach
from dc_platform.site import Site


def breaches(loop: Loop, actuals: Actuals) -> list[Alert]:
    """The meter's own reading counts where telemetry has one, and else the guarded set points."""
    meter, limit_mw = actuals.meter, loop.equipment.metered.grid.load_limit_mw
    ended = np.arange(len(limit_mw)) < (actuals.known_at - meter.start) // meter.step
    read_mw, _ = actuals.telemetry.meter(meter)
    is_read = ended & ~np.isnan(read_mw)
    over_mw = np.where(is_read, read_mw, [each.net_load_mw for each in loop.walk.passed]) - limit_mw
    is_over = (over_mw > TOLERANCE) & (is_read | actuals.is_measured | ~ended)
    worst = {
        (t // actuals.per_step, bool(ended[t])): t
        for t in sorted(np.flatnonzero(is_over).tolist(), key=lambda t: (over_mw[t], -t))
    }
    found = []
    for (step, has_ended), t in sorted(worst.items(), key=lambda item: item[1]):
        verb = "exceeded" if has_ended else "is expected to exceed"
        text = f"net load {verb} the {limit_mw[t]:g} MW limit by {over_mw[t]:.3g} MW"
        found.append(breach(meter.day, step, "load", f"{text} at {meter.clock(t)}", has_ended))
    return found


def doubts(site: Site, loop: Loop, actuals: Actuals) -> list[str]:
    return [*_of_orders(loop, actuals), *_of_load(site, actuals), *_of_prices(actuals)]


def _of_orders(loop: Loop, actuals: Actuals) -> Iterator[str]:
    """An order sets off a re-plan, so set points miss one only if that could not be made."""
    meter, limit_mw = actuals.meter, np.array(loop.equipment.metered.grid.load_limit_mw)
    heeded_mw = np.repeat(loop.in_force[-1].expects.limit_mw, actuals.per_step)
    heeded_mw = np.pad(heeded_mw, (len(limit_mw) - len(heeded_mw), 0))
    is_ahead = np.array([at >= actuals.known_at for at in meter.step_starts])
    for t in np.flatnonzero(is_ahead & (limit_mw < heeded_mw))[:1].tolist():
        yield (
            f"the set points do not know of the {limit_mw[t]:g} MW order at {meter.clock(t)}, so "
            "only the guard can keep it; give your controller `export --what guard`"
        )


def _of_prices(actuals: Actuals) -> Iterator[str]:
    if "energy" in actuals.prices and np.isnan(actuals.prices["energy"]).any():
        yield "the day's cleared prices could not be had yet, so their forecast stands in"


def _of_load(site: Site, actuals: Actuals) -> Iterator[str]:
    meter, read_mw = actuals.meter, actuals.telemetry.meter(actuals.meter)[0]
    known = np.flatnonzero(~np.isnan(actuals.measured["load"]) | ~np.isnan(read_mw))
    until = meter.start + (int(known[-1]) + 1 if len(known) else 0) * meter.step
    allowed = meter.step + timedelta(minutes=site.operations.max_telemetry_age_minutes)
    if actuals.known_at - until > allowed:
        clock = until.astimezone(ZoneInfo(site.timezone))
        yield f"no load is measured after {clock:%H:%M}, so its forecast stands in"
