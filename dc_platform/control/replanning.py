"""The rest of a day as a re-plan sees it."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from dc_platform.control import peak_reserve, trading
from dc_platform.control.foresight import Foresight
from dc_platform.control.load_errors import fading_error_mw, swing_mw
from dc_platform.control.peaks import billed_charges
from dc_platform.core.queue import QueueReading, jobs_mw
from dc_platform.core.signals import Conditions, DayView
from dc_platform.core.state import State
from dc_platform.core.trades import Award, held_by_battery
from dc_platform.core.work import as_job
from dc_platform.days import OperatingDay
from dc_platform.inputs.calendars import available_mw, load_limit_mw, window_usd_per_mw
from dc_platform.inputs.reach import days_ahead, rest_of_month
from dc_platform.optimization import Instance, Plan, Scenario
from dc_platform.optimization.day import by_scenario
from dc_platform.optimization.offers import services_of, with_services
from dc_platform.planning import sections
from dc_platform.planning.horizons import (
    changed,
    is_likely_peak,
    joined,
    later_work_usd_per_mwh,
    paid_peak_mw,
    per_server_mw,
    queue_mw,
    take_steps,
    with_limits_first,
    with_load,
    with_reachable_end,
)
from dc_platform.planning.instances import state_of_charge
from dc_platform.planning.month import peak_room_mw
from dc_platform.planning.queue import with_leeway, with_queue
from dc_platform.planning.records import Solved
from dc_platform.site import Site
from dc_platform.sources.files import Window
from dc_platform.sources.steps import Floats

# The hours in which the day-ahead plan's room for errors comes halfway back.
_DOUBT_HALF_LIFE_HOURS = 4.0
# A standing offer is kept unless giving it up gains this share of what a breach costs.
_OFFER_SHARE_OF_BREACH = 0.25
_TOKEN_USD_PER_MW = 0.01


@dataclass(frozen=True)
class Knowledge:
    """What is known at a moment, beyond what the day-ahead plan knew."""

    step: int
    """The first that a re-plan can still change."""
    hour: float
    """When new set points would take effect."""
    state: State
    """Its net load is the step before's, and its backlog is what is left of the day's work."""
    view: DayView
    load_error_mw: float
    """The latest readings less the day-ahead forecast."""
    throughput_mwh: float
    slowdown_hours_left: float
    queue_running_mw: list[float] | None = None
    """The forecast of the queue's power above idle from that step on, by its last reading."""

    def rewound(self, gain_mwh: float, step_hours: float) -> "Knowledge":
        """With the battery as it was before it stored so much, if the step has begun."""
        if self.hour - self.step * step_hours < 1e-9:
            return self
        state = self.state.changed(stored_mwh=self.state.stored_mwh - gain_mwh)
        return replace(
            self, state=state, throughput_mwh=max(self.throughput_mwh - abs(gain_mwh), 0)
        )

    def with_work_undone(self, done_mwh: dict[str, float], day: date) -> "Knowledge":
        runs = self.state.backlog
        backlog = [run.with_mwh(run.work_mwh + done_mwh.get(run.name_on(day), 0.0)) for run in runs]
        return replace(self, state=self.state.changed(backlog=backlog))


class Replanner:
    """Turns a variant's day-ahead instance into that of the rest of its day."""

    def __init__(
        self, site: Site, day: OperatingDay, solved: Solved, traded: Plan, awards: list[Award]
    ) -> None:
        self._site, self._day, self._solved, self._traded = site, day, solved, traded
        self._awarded_mw = {each.service.key: each.awarded_mw for each in awards}
        self._offered_mw = float(held_by_battery(awards, "up", len(day.step_starts))[0].max())
        self._mean, self._worst = solved.mean, solved.envelope
        self.forecast_mw = np.array(self._mean.scenarios[0].fixed_load_mw)
        self._doubt_mw = self._worst.fixed_load_mw - self.forecast_mw
        self.peak_room_mw = peak_room_mw(site, solved.instance)
        self.keeps_a_reserve = bool(
            site.battery and billed_charges(solved.instance) and self._doubt_mw.max() > 1e-6
        )
        """Whether the battery holds a month's peak against a load that is in doubt."""
        self._foresights: dict[tuple[Window, ...], Foresight] = {}
        self._ahead: tuple[object, Instance] | None = None  # the last, after what it was made from
        # The hours that the day-ahead plan held back for later orders.
        unkept = sections.generators(site, solved.start, solved.instance.grid.load_limit_mw)
        both = zip(unkept, solved.instance.generators, strict=True)
        self._kept_hours = max(
            ((left.hours_left or 0.0) - (planned.hours_left or 0.0) for left, planned in both),
            default=0.0,
        )

    def load_mw(self, step: int, error_mw: float) -> Floats:
        """The forecast from a step on, given the error of the latest readings."""
        return np.maximum(self.forecast_mw[step:] + fading_error_mw(error_mw, self._hours(step)), 0)

    def midnight_error_mw(self, start: State) -> float:
        """How far yesterday's last step lay outside today's forecast for its own two ends."""
        if start.fixed_load_mw is None:
            return 0.0
        load_mw = start.fixed_load_mw / per_server_mw(self._mean)[0]
        return float(load_mw - np.clip(load_mw, *sorted(self.forecast_mw[[0, -1]])))

    def conditions(self, step: int, error_mw: float) -> Conditions:
        """Those that are expected of a step, with no call."""
        sun_mw, cooling = self._mean.scenarios[0].solar_available_mw, self._mean.cooling
        return Conditions(
            fixed_load_mw=float(self.load_mw(step, error_mw)[0]),
            solar_available_mw=sun_mw[step] if sun_mw else 0.0,
            cooling_overhead=cooling.overhead[step] if cooling else 0.0,
        )

    def queue_running_mw(self, step: int, now: QueueReading | None) -> list[float] | None:
        if not (now and (queue := self._site.queue) and (arrivals := self._solved.arrivals)):
            return None
        return arrivals._replace(mw=arrivals.mw[step:]).running_mw(
            queue.nodes,
            jobs_mw((*now.running, *now.suspended)),
            now.waiting_node_hours,
            self._day.step_hours,
        )

    def foresight(self, orders: tuple[Window, ...]) -> Foresight:
        if (found := self._foresights.get(orders)) is None:
            found = self._foresights[orders] = Foresight(
                self._site,
                self._day,
                self._expected,
                [*orders],
                self._solved.highest_load_mw,
                self._offered_mw,
            )
        return found

    @cached_property
    def _expected(self) -> Instance:
        """The day and the hours after it, on the forecast and with no room for its errors."""
        if (ahead := self._solved.ahead) is None:
            return self._mean
        load_mw = np.maximum(ahead.scenarios[0].fixed_load_mw - self._doubt_mw.mean(), 0)
        return joined(self._mean, with_load(ahead, load_mw, self._site.margin_mw))

    def instance(self, known: Knowledge) -> Instance:
        """One scenario, at the load that the plan should leave room for."""
        site, day, step, state = self._site, self._day, known.step, known.state
        rest = take_steps(self._mean, range(step, self._mean.step_count))
        limit_mw = load_limit_mw(site, day, [*known.view.orders])[step:]
        socs = self.foresight(known.view.orders).soc_floor[step : self._mean.step_count]
        energy_usd = trading.expected_usd_per_mwh(known.view, step, known.hour, day.step_hours)
        available = available_mw(site, [day], known.view.deratings)
        battery, hours = rest.battery, rest.step_count * rest.step_hours
        cycles = known.throughput_mwh / (2 * battery.energy_mwh) if battery.energy_mwh else 0.0

        rest = changed(
            rest,
            prices={"energy": energy_usd.tolist()},
            grid={"load_limit_mw": limit_mw},
            battery={
                **{key: mw[step:] for key, mw in available.items()},
                "soc_initial": state_of_charge(state, battery.energy_mwh),
                "soc_terminal": site.battery.final_soc
                if site.battery and battery.energy_mwh
                else None,
                "soc_floor": socs if any(socs) else None,
                "cycle_limit": max(battery.cycle_limit - cycles, 0.0),
            },
            compute={
                "max_mean_slowdown": None
                if np.isinf(left := known.slowdown_hours_left)
                else min(max(left, 0.0) / hours, 1.0)
            },
            tariff=_peak_windows(known.view, [day], slice(step, None)) | self._paid(state, rest),
        )
        rest = with_limits_first(self._with_awards(rest, step))
        scenario = self._scenario(known, rest)
        rest = changed(rest, grid={"initial_net_load_mw": _ramps_from_mw(state, rest, scenario)})
        later_usd_per_mwh = later_work_usd_per_mwh(self._mean, known.view.energy_usd_per_mwh)
        span = day.step_starts[step], day.end
        rest = rest.model_copy(
            update={
                "scenarios": [scenario],
                "jobs": [as_job(run, day, later_usd_per_mwh, span) for run in state.backlog],
                "generators": sections.generators(site, state, limit_mw, self._kept_hours),
                "position": trading.position(site, self._traded, known.view, step)
                if battery.energy_mwh
                else None,
            }
        )
        if known.queue_running_mw and self._solved.arrivals:
            rest = with_queue(site, rest, self._solved.arrivals, known.queue_running_mw)
        if self.keeps_a_reserve and (kept := self._peak_reserve_socs(known, rest)).any():
            rest = changed(rest, battery={"soc_floor": np.maximum(socs, kept).tolist()})
        return with_reachable_end(rest)

    def _peak_reserve_socs(self, known: Knowledge, rest: Instance) -> Floats:
        """Nothing while an order, an award or a grid's likely peak has a claim on the battery."""
        site, day, step, count = self._site, self._day, known.step, self._mean.step_count
        if (
            min(rest.grid.load_limit_mw) < site.grid.load_limit_mw
            or any(mw[step:].any() for mw in self._awarded_mw.values())
            or is_likely_peak(rest).any()
        ):
            return np.zeros(rest.step_count)
        # Today's hours stand in for tomorrow's, while the month lasts.
        steps = np.arange(step, count * (2 if rest_of_month(day.day) else 1))
        hours, steps = (steps - step).astype(float) * day.step_hours, steps % count
        forecast_mw, read_mw = self.forecast_mw, known.view.load_mw
        read_mw = (
            read_mw - forecast_mw.repeat(site.step_minutes // site.meter_minutes)[: len(read_mw)]
        )
        errors_mw = peak_reserve.load_errors_mw(
            by_scenario(self._solved.instance, "fixed_load_mw") - forecast_mw,
            steps,
            hours,
            level_mw=float(np.nanmean([*read_mw, known.load_error_mw])),
        )
        peak_mw = paid_peak_mw(changed(self._mean, tariff=self._paid(known.state, self._mean)))
        allowed_mw = peak_mw - self.peak_room_mw + (self._worst.solar_available_mw or 0.0)
        per_server = per_server_mw(self._mean)
        allowed_mw = allowed_mw - per_server * queue_mw(self._mean)
        return peak_reserve.reserve_socs(
            rest,
            allowed_mw[step:] - per_server[step:] * self.load_mw(step, known.load_error_mw),
            allowed_mw[steps] - per_server[steps] * (forecast_mw[steps] + errors_mw),
        )

    def _paid(self, state: State, instance: Instance) -> dict[str, object]:
        """The tariff's peaks, raised to the month's so far."""

        def paid_mw(planned_mw: float, name: str) -> float:
            return max(planned_mw, state.month_peaks_mw.get(name, 0.0) + self.peak_room_mw)

        return {
            "month_peak_mw": paid_mw(instance.tariff.month_peak_mw, ""),
            "demand_charges": [
                each.model_copy(update={"month_peak_mw": paid_mw(each.month_peak_mw, each.name)})
                for each in instance.tariff.demand_charges
            ],
        }

    def _with_awards(self, rest: Instance, step: int) -> Instance:
        """Each is worth more than its energy could fetch at any price, and less than a limit."""
        services, none = services_of(rest), np.zeros(self._mean.step_count)
        awarded_mw = [self._awarded_mw.get(each.key, none)[step:] for each in services]
        both = list(zip(services, awarded_mw, strict=True))
        hold_hours = max((each.hold_minutes / 60 for each, mw in both if mw.any()), default=None)
        breach_usd = rest.penalties.breach_usd_per_mwh
        if hold_hours is not None:
            dearest_usd = (1 + hold_hours) * float(np.abs(rest.prices.energy).max())
            breach_usd = max(breach_usd, 1.1 * dearest_usd / _OFFER_SHARE_OF_BREACH)
        is_ordered = np.less(rest.grid.load_limit_mw, self._site.grid.load_limit_mw)
        standing = []
        for each, mw in both:
            prices = np.maximum(each.prices, _OFFER_SHARE_OF_BREACH * breach_usd)
            if each.acts("down") and rest.battery.offer_rule == "full_range":
                # Room for it under an order is worth only what it pays.
                prices = np.where(is_ordered, np.maximum(each.prices, _TOKEN_USD_PER_MW), prices)
            update = {"prices": prices.tolist(), "standing_mw": mw.tolist()}
            standing.append(each.model_copy(update=update))
        return changed(with_services(rest, standing), penalties={"breach_usd_per_mwh": breach_usd})

    def hours_ahead(self, known: Knowledge) -> Instance | None:
        """Those that the day-ahead plan saw, under the orders and peak windows known now."""
        if (ahead := self._solved.ahead) is None:
            return None
        view = known.view
        key = view.orders, view.peak_windows, *map(tuple, view.deratings.values())
        if self._ahead is None or self._ahead[0] != key:
            self._ahead = key, self._as_now_known(ahead, view)
        return self._ahead[1]

    def _as_now_known(self, ahead: Instance, view: DayView) -> Instance:
        site, count = self._site, ahead.step_count
        days = days_ahead(site, self._day)
        limit_mw = [mw for day in days for mw in load_limit_mw(site, day, [*view.orders])][:count]
        socs = self.foresight(view.orders).soc_floor[self._mean.step_count :]
        ahead = changed(
            ahead,
            battery={
                **{key: mw[:count] for key, mw in available_mw(site, days, view.deratings).items()},
                "soc_floor": socs if any(socs) else None,
            },
            grid={"load_limit_mw": limit_mw},
            tariff=_peak_windows(view, days, slice(count)),
        )
        ahead = with_leeway(site, ahead)
        return ahead.model_copy(update={"generators": sections.generators(site, State(), limit_mw)})

    def _scenario(self, known: Knowledge, rest: Instance) -> Scenario:
        step, load_mw = known.step, self.load_mw(known.step, known.load_error_mw)
        doubt_mw = self._doubt_mw[step:] * (1 - 0.75 * self._fading(step, _DOUBT_HALF_LIFE_HOURS))
        site, minutes = self._site, self._site.meter_minutes
        room_mw = doubt_mw + site.margin_mw
        room_mw += swing_mw(known.view.load_mw, site.step_minutes // minutes, minutes / 60)
        envelope_mw = load_mw + self._room_under_peaks_mw(rest, room_mw)
        sun_mw = self._worst.solar_available_mw
        return rest.scenarios[0].model_copy(
            update={
                "fixed_load_mw": load_mw.tolist(),
                "fixed_envelope_mw": envelope_mw.tolist(),
                "solar_available_mw": sun_mw and sun_mw[step:],
            }
        )

    def _room_under_peaks_mw(self, rest: Instance, room_mw: Floats) -> Floats:
        """The load limit needs room for errors. A peak needs none, since the guard holds it.

        One envelope meets both. So where the peak is the tighter of the two, the envelope takes
        just the room that the instance's peaks were raised by, and the two cancel.
        """
        limit_mw, per_server = np.array(rest.grid.load_limit_mw), per_server_mw(rest)
        peak_mw = paid_peak_mw(rest)
        allowed_mw = np.minimum(limit_mw - per_server * room_mw, peak_mw - self.peak_room_mw)
        return np.asarray((np.minimum(limit_mw, peak_mw) - allowed_mw) / per_server)

    def _fading(self, step: int, half_life_hours: float) -> Floats:
        return np.asarray(0.5 ** (self._hours(step) / half_life_hours))

    def _hours(self, step: int) -> Floats:
        return np.arange(len(self.forecast_mw) - step, dtype=float) * self._day.step_hours


def _ramps_from_mw(state: State, rest: Instance, scenario: Scenario) -> float | None:
    """The step before's net load, as the envelope would have had it.

    Where an order cuts deeper than the site may ramp, the load limit wins. The plan is then told
    of a load from which it can keep both, or it would weigh one breach against the other.
    """
    if state.net_load_mw is None:
        return None
    room_mw = scenario.fixed_envelope_mw[0] - scenario.fixed_load_mw[0]
    before_mw = state.net_load_mw + float(per_server_mw(rest)[0]) * room_mw
    if (ramp_mw_per_hour := rest.grid.ramp_limit_mw_per_hour) is None:
        return before_mw
    falls_mw = ramp_mw_per_hour * rest.step_hours * np.arange(1, rest.step_count + 1)
    return min(before_mw, float((rest.grid.load_limit_mw + falls_mw).min()))


def _peak_windows(view: DayView, days: list[OperatingDay], steps: slice) -> dict[str, object]:
    """The tariff's key for the windows that are known, on some of these days' steps."""
    if view.peak_windows is None:
        return {}
    usd_per_mw = np.concatenate([window_usd_per_mw(day, [*view.peak_windows]) for day in days])
    return {"peak_usd_per_mw": usd_per_mw[steps].tolist() if usd_per_mw.any() else None}
