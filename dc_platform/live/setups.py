"""All that a day's controller is made from, as a value that can be logged and sent."""

from datetime import date
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from dc_platform.control.controller import Controller
from dc_platform.core.signals import DayView
from dc_platform.core.state import State
from dc_platform.core.trades import Award, awards_of
from dc_platform.days import OperatingDay
from dc_platform.forecasts.load_forecast import LoadForecast
from dc_platform.inputs.calendars import Calendars
from dc_platform.optimization import Instance, Plan
from dc_platform.optimization.plan import GeneratorSteps, ShadowPrices, Steps
from dc_platform.planning.horizons import changed
from dc_platform.planning.instances import DayInputs
from dc_platform.planning.records import Solved
from dc_platform.runtime.alerts import Alert
from dc_platform.site import Site
from dc_platform.site.prices import Prices, PriceSource
from dc_platform.site.scenarios import Scenarios
from dc_platform.site.tariff import Tariff
from dc_platform.sources.steps import StepSeries

_NO_FILE = "(the live service)"


class Logged(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")


class Setup(Logged):
    site: Site
    """The settings that the plan was made with."""
    day: date
    plan_id: str | None
    """None for the plan that rests, which stands in for a day-ahead plan."""
    solved: Solved
    sent: Solved
    awarded_mw: dict[str, list[float]] = {}
    start: State

    @property
    def key(self) -> object:
        """A controller is made again when this changes."""
        return self.day, self.plan_id, self.awarded_mw

    @property
    def steps(self) -> OperatingDay:
        return self.site.operating_day(self.day)

    @property
    def awards(self) -> list[Award]:
        awarded_mw = {name: np.array(mw) for name, mw in self.awarded_mw.items()}
        return awards_of(self.site, self.sent.instance, self.sent.plan, awarded_mw)

    @property
    def live_site(self) -> Site:
        """It acts once a minute, and its battery may be derated whatever files it has."""
        site, battery = self.site, self.site.battery
        operations = site.operations.model_copy(update={"control_minutes": 1})
        battery = battery and battery.model_copy(update={"availability": _NO_FILE})
        return site.model_copy(update={"operations": operations, "battery": battery})

    def controller(self, without: frozenset[str]) -> Controller:
        """It plans and guards without those of `clock`, `generators` and `jobs` that are named."""
        site, start = self.live_site, self.start
        nominal = {"dvfs_levels": [1.0], "dvfs_power": None} if "clock" in without else {}
        gone: dict[str, object] = {"generators": []} if "generators" in without else {}

        def reduced(instance: Instance) -> Instance:
            return changed(instance, compute=nominal).model_copy(update=gone)

        ahead = self.solved.ahead and reduced(self.solved.ahead)
        solved = self.solved.model_copy(
            update={"instance": reduced(self.solved.instance), "ahead": ahead}
        )
        site = site.model_copy(update={"compute": site.compute.model_copy(update=nominal), **gone})
        start = start.changed(backlog=[]) if "jobs" in without else start
        return Controller(site, self.steps, solved, self.sent, self.awards, start)


class SoFar(NamedTuple):
    """The day up to now by the books, which know of the times when the service did not run."""

    state: State
    """Its month's peaks and generator hours count."""
    left_mwh: dict[str, float] = {}  # noqa: RUF012
    throughput_mwh: float = 0.0
    slowdown_hours: float = 0.0


class Prepared(NamedTuple):
    """What the warehouse and the files say of a day."""

    day: date
    setup: Setup | None
    """None without a day-ahead plan that can be followed."""
    has_plan: bool = True
    view: DayView | None = None
    so_far: SoFar | None = None
    prices: list[float] | None = None
    """Of a day without a plan, if they are known."""
    faults: tuple[str, ...] = ()
    foreseen: tuple[Alert, ...] = ()


def resting(site: Site, day: date, start: State, load_mw: float) -> Setup:
    """A plan in which nothing moves and nothing is offered. It needs no solve and no file.

    The controller guards it as it would any other, and plans again as soon as there is a reason.
    Its load is all that the meter shows beside the battery, the generators and the queue.
    """
    cooled = 1 + (max(share for _, share in site.cooling.overhead) if site.cooling else 0.0)
    compute = {"jobs": None, "hardware_limit_mw": cooled * site.compute.hardware_limit_mw}
    operations = {"prices": "actual", "look_ahead_hours": 0, "awards": None, "real_time": "trade"}
    bare = site.model_copy(
        update={
            "prices": Prices(energy=PriceSource(file=_NO_FILE)),
            "tariff": Tariff(demand_usd_per_mw_month=site.tariff.demand_usd_per_mw_month),
            "scenarios": Scenarios(count=1, margin_mw=site.margin_mw),
            "compute": site.compute.model_copy(update=compute),
            "operations": site.operations.model_copy(update=operations),
            "services": [],
            **dict.fromkeys(("cooling", "solar", "carbon")),
        }
    )
    steps = bare.operating_day(day)
    count, calendars = len(steps.step_starts), Calendars([], [], [], None)
    nothing = [0.0] * count
    forecast = LoadForecast(forecast_mw=[load_mw] * count, error_paths_mw=[nothing], basis="actual")
    prices = StepSeries(steps.start, steps.step, np.zeros(count), np.zeros(count, dtype=bool))
    inputs = DayInputs(bare, steps, calendars, {"energy": prices}, None, forecast, [], [])
    start = start.changed(day=day, backlog=[], queue=None)
    flows = ("charge_mw", "discharge_mw", "reserve_mw", "ramp_inject_mw", "ramp_absorb_mw")
    rest = {"dvfs_level": [1.0] * count, "battery_mode": ["charge"] * count}
    plan = Plan(
        status="time_limit",
        operating_value_usd=0,
        bound_usd=0,
        gap_usd=0,
        solve_seconds=0,
        steps=Steps.model_validate(rest | dict.fromkeys(flows, nothing)),
        job_power_mw={},
        shadow_prices=ShadowPrices(**dict.fromkeys(ShadowPrices.model_fields, nothing)),
        breaches=[],
        generators={
            each.name: GeneratorSteps(on=[False] * count, power_mw=nothing)
            for each in site.generators
        },
    )
    solved = Solved(start=start, instance=inputs.instance(start), plan=plan)
    return Setup(site=bare, day=day, plan_id=None, solved=solved, sent=solved, start=start)
