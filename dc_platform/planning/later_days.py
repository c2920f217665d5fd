"""A coarse picture of the days after the planned one: one scenario, on forecasts."""

from datetime import date
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from dc_platform.core.state import State
from dc_platform.core.work import as_job, independent_work
from dc_platform.days import DAY
from dc_platform.errors import DayError
from dc_platform.forecasts.price_forecast import forecast_prices
from dc_platform.inputs.calendars import available_mw, load_limit_mw, reserve_socs, touching
from dc_platform.optimization import Instance
from dc_platform.optimization.day import by_scenario
from dc_platform.optimization.offers import with_prices
from dc_platform.planning import sections
from dc_platform.planning.horizons import at_its_envelope, changed, take_steps, with_load
from dc_platform.planning.instances import DayInputs
from dc_platform.planning.queue import on_a_later_day
from dc_platform.sources.steps import Floats

_MIDNIGHTS = 14
_GAP_HALF_LIFE_HOURS = 24
_MOST_WEEKS_BACK = 4


class LaterDays:
    """Each has tomorrow's forecast prices, and its own calendars.

    Its load is today's envelope or, in hindsight, its own as far as that was measured.
    """

    def __init__(self, inputs: DayInputs, start: State, instance: Instance) -> None:
        self._inputs, self._start = inputs, start.changed(generators_on=[])
        typical = changed(at_its_envelope(instance), grid={"initial_net_load_mw": None})
        if (battery := inputs.site.battery) and instance.battery.energy_mwh:
            soc = max(battery.soc_initial, battery.final_soc or 0.0)
            typical = changed(typical, battery={"soc_initial": soc, "soc_terminal": soc})
        self._today_mw = by_scenario(instance, "fixed_load_mw")
        self._typical, self._prices = typical, self._forecast_prices()

    def on(self, day: date, *, hours_share: float = 1.0) -> Instance:
        """A day on its own, with a share of the hours that generators have left."""
        inputs, site, calendars = self._inputs, self._inputs.site, self._inputs.calendars
        steps = site.operating_day(day)
        slots = steps.clock_slots
        prices = {product: by_clock[slots] for product, by_clock in self._prices.items()}
        prices["energy"] = prices.get("energy", 0.0) + sections.utility_usd_per_mwh(
            calendars.utility, steps
        )
        orders = touching(calendars.curtailments, steps)
        limit_mw = load_limit_mw(site, steps, orders)
        charges = sections.demand_charges(
            calendars.utility, steps, self._start, inputs.peak_margin_mw
        )
        instance = changed(
            with_prices(take_steps(self._typical, _nearest(inputs.day.clock_slots, slots)), prices),
            grid={"load_limit_mw": limit_mw},
            battery={
                **available_mw(site, [steps], calendars.deratings),
                "soc_floor": reserve_socs(site, [steps], orders),
            },
            tariff={"peak_usd_per_mw": calendars.peak_usd_per_mw(steps), "demand_charges": charges},
        )
        jobs = [as_job(run, steps, None) for run in independent_work(calendars.jobs, steps)]
        generators = [
            each.model_copy(
                update={"hours_left": each.hours_left and each.hours_left * hours_share}
            )
            for each in sections.generators(site, self._start, limit_mw)
        ]
        unnamed = [job.model_copy(update={"name": str(n)}) for n, job in enumerate(jobs)]
        instance = instance.model_copy(update={"jobs": unnamed, "generators": generators})
        if inputs.forecast.basis == "actual":
            own_mw = np.maximum(inputs.series["load"].on(steps), 0)
            own_mw = np.where(np.isnan(own_mw), instance.scenarios[0].fixed_load_mw, own_mw)
            instance = with_load(instance, own_mw, site.margin_mw)
        return on_a_later_day(site, instance, self._typical)

    def likely_on(self, day: date, *, hours_share: float) -> Instance:
        """With a load that is likely, where `on` has one that is safe.

        It is that of the same weekday some weeks before, so that the days differ as real ones do.
        Today's scenarios bound it, in case the load has grown or shrunk since.
        """
        inputs, instance = self._inputs, self.on(day, hours_share=hours_share)
        if inputs.forecast.basis == "actual":
            return instance
        slots = inputs.site.operating_day(day).clock_slots
        today_mw = self._today_mw[:, _nearest(inputs.day.clock_slots, slots)]
        past_mw = self._weeks_before_mw(day)[slots].clip(today_mw.min(axis=0), today_mw.max(axis=0))
        load_mw = np.where(np.isnan(past_mw), today_mw.mean(axis=0), past_mw)
        return with_load(instance, load_mw, inputs.site.margin_mw)

    def following_on(self, ahead: Instance) -> Instance:
        """The hours after today, with energy prices that go on from its last cleared one.

        Whether to charge before midnight or after turns on that step more than on the level.
        """
        inputs, site, today = self._inputs, self._inputs.site, self._inputs.day
        if site.plans_on_forecasts or "energy" not in inputs.prices:
            return ahead
        days = [site.operating_day(today.day - back * DAY) for back in range(_MIDNIGHTS, -1, -1)]
        cleared = [inputs.series["energy"].on(each) for each in days]
        steps_usd = np.array([after[0] - before[-1] for before, after in pairwise(cleared)])
        if np.isnan(steps_usd).all():
            return ahead
        gap_usd = inputs.prices["energy"][-1] + np.nanmedian(steps_usd) - self._prices["energy"][0]
        fading = 0.5 ** (np.arange(ahead.step_count) * ahead.step_hours / _GAP_HALF_LIFE_HOURS)
        return changed(ahead, prices={"energy": (ahead.prices.energy + gap_usd * fading).tolist()})

    def _weeks_before_mw(self, day: date) -> Floats:
        """By clock time, from a day that was over by the bid deadline. NaN where not measured."""
        site, today = self._inputs.site, self._inputs.day
        weeks = min(site.scenarios.history_days // 7, _MOST_WEEKS_BACK)
        weeks = max(weeks, (day - today.day + DAY).days // 7 + 1)
        return self._inputs.series["load"].by_clock(site.operating_day(day - 7 * weeks * DAY))

    def _forecast_prices(self) -> dict[str, np.ndarray]:
        """By clock time. Without a history, today's stand in."""
        inputs, found = self._inputs, {}
        site, today = inputs.site, inputs.day
        for product in site.day_ahead_prices:
            try:
                day = site.operating_day(today.day + DAY)
                values = forecast_prices(site, day.day, inputs.series[product], product)[0]
            except DayError:
                day, values = today, inputs.prices[product]
            found[str(product)] = values[_nearest(day.clock_slots, np.arange(DAY // day.step))]
        return found


def _nearest(have: ArrayLike, wanted: ArrayLike) -> np.ndarray:
    """For each wanted clock time, the step that is nearest to it."""
    return np.asarray(np.abs(np.subtract.outer(wanted, have)).argmin(axis=1))
