"""The site file's top level, and the tables on costs and daily operation."""

import re
from datetime import date, datetime, time, timedelta
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from dc_platform.days import DAY, OperatingDay, operating_day, to_utc, zone_names
from dc_platform.site.equipment import Battery, Compute, Grid
from dc_platform.site.fields import (
    Clock,
    Day,
    Location,
    NonNegative,
    Positive,
    Table,
    Variable,
    nearest,
)
from dc_platform.site.live import Live
from dc_platform.site.load import Load
from dc_platform.site.market_rules import MarketName
from dc_platform.site.markets import SiteMarkets
from dc_platform.site.plant import Carbon, Cooling, Generator, Solar
from dc_platform.site.prices import Prices, PriceSource
from dc_platform.site.queue import Queue
from dc_platform.site.scenarios import Scenarios
from dc_platform.site.services import Service
from dc_platform.site.tariff import Tariff

_USUAL_BID_DEADLINE = time(10)
USUAL_HOLD_MINUTES = 30
_USUAL_DELAY_MINUTES = 5
_AFTER_PRICES_ARE_POSTED = time(14)
_LEAD_BEFORE_DEADLINE = timedelta(hours=1)


class Penalties(Table):
    """What the plan is charged for things that are not on a bill."""

    dvfs_usd_per_hour: NonNegative = 1000
    """For each unit of clock speed away from nominal."""
    unfinished_usd_per_mwh: NonNegative = 2000
    """For work left undone, times the job's weight."""
    tardy_usd_per_mwh_hour: NonNegative = 100
    """For work done late, per hour of lateness, times the job's weight."""
    breach_usd_per_mwh: Positive = 10000
    """For load, ramp or hardware past its limit."""
    breach_measure: Literal["worst", "mean"] = "worst"
    """Whether a step's breach is that of its worst scenario or the mean of all."""
    job_weight: NonNegative = 1
    """Multiplies the DVFS, unfinished and tardy costs."""
    degradation_weight: NonNegative = 1
    """Multiplies the battery's wear cost."""


class Operations(Table):
    """How days follow each other, and what is known when one is planned."""

    control: Literal["open_loop", "closed_loop"] = "open_loop"
    """Follow each day's plan as it stands, or re-plan and guard the limits through the day."""
    look_ahead_hours: int = Field(0, ge=0, le=48)
    """How far past its day a plan sees. In closed loop the default is 24."""
    control_minutes: Literal[1, 2, 3, 5, 10, 15, 20, 30, 60] | None = None
    """How often the guard acts. By default once a meter interval, on that interval's own mean."""
    control_margin_mw: NonNegative | None = None
    """How far below a limit a guard aims if it acts more often. By default the plans' margin."""
    max_telemetry_age_minutes: Positive = 30
    """An older reading is no longer fresh, and `replan` estimates its quantity."""
    carry_over: bool = False
    """Start each day from the last one's charge, net load and unfinished work."""
    prices: Literal["actual", "forecast"] = "actual"
    """Plan on the day's cleared prices, or only on what was known at the bid deadline."""
    bid_deadline: Clock = _USUAL_BID_DEADLINE
    """Local time on the day before; by default the market's close. Forecasts use nothing later."""
    run_at: Clock | None = None
    """Local time of the daily run. By default 14:00; on forecasts, an hour before the deadline."""
    telemetry: Location | None = None
    """A file of measured state: `time` and any of `soc`, `net_load_mw`, `job,unfinished_mwh`."""
    deployments: Location | None = None
    """A file of the services really called: `time`, and a column for each, by its name."""
    awards: Location | None = None
    """A file of what the market took: `start,end,service,mw`. By default it takes all offers."""
    real_time: Literal["trade", "hold"] = "trade"
    """Whether a re-plan may leave the day-ahead position for a gain, or only for a limit."""
    offer_increment_mw: NonNegative | None = None
    """Exported offers are rounded down to a multiple of this. By default the market's; 0: none."""

    def in_closed_loop(self) -> Self:
        """With the closed loop and its defaults."""
        closed = self.model_copy(update={"control": "closed_loop"})
        return closed.with_default("carry_over", True).with_default("look_ahead_hours", 24)

    @property
    def daily_run_at(self) -> time:
        """`run_at`, with the default filled in."""
        if self.run_at is not None:
            return self.run_at
        if self.prices == "actual":
            return _AFTER_PRICES_ARE_POSTED
        deadline = datetime.combine(date.max, self.bid_deadline)
        return (deadline - _LEAD_BEFORE_DEADLINE).time() if deadline.hour else time()


AlertEvent = Literal["breach", "failed_day", "stale_telemetry", "unbacked_offer", "likely_peak"]
AlertKind = Literal[AlertEvent, "service"]


class Alerts(Table):
    """A webhook that is told, once each, of what needs a person."""

    webhook_variable: Variable
    """The environment variable that holds the webhook's address, which is often a secret."""
    events: list[AlertEvent] = Field(["breach", "failed_day", "stale_telemetry"])
    """What to send. The live service's own troubles are always sent, as the event `service`."""
    format: Literal["plain", "slack", "teams", "pagerduty"] = "plain"
    """The form that the receiver takes."""
    routing_key_variable: Variable | None = None
    """For PagerDuty: the environment variable that holds the integration's key."""

    @model_validator(mode="after")
    def _key_is_pagerdutys(self) -> Self:
        if (self.format == "pagerduty") != bool(self.routing_key_variable):
            raise ValueError('`routing_key_variable` and `format = "pagerduty"` need each other')
        return self


class Solver(Table):
    """How hard to work on each day."""

    gap_usd: NonNegative | None = None
    """Stop this close to the optimum. By default $0.10 per MW of the day's highest load limit."""
    time_limit_seconds: Positive = 60
    """Stop a solve after this long, with the best plan found."""
    name: str = "highs"
    """The solver's name in Pyomo, such as `gurobi`."""


class Site(Table):
    """One data center."""

    name: str
    """Names the site in the marts and in Dagster."""
    timezone: str
    """The site's time zone, such as `America/Chicago`."""
    first_day: Day
    """The first day that can be planned."""
    step_minutes: Literal[60, 30, 15] = 60
    """The length of a plan's steps."""
    sample_data: bool = False
    """Labels the site's results as made from generated data."""
    market_rules: Literal[MarketName, "none"] | None = None
    """The market whose rules apply. By default the one that the `prices` tables name."""
    prices: Prices = Field(Prices(), validate_default=True)
    services: list[Service] = Field([], max_length=20)
    load: Load
    grid: Grid
    compute: Compute
    queue: Queue | None = None
    battery: Battery | None = None
    cooling: Cooling | None = None
    solar: Solar | None = None
    generators: list[Generator] = Field([], max_length=100)
    carbon: Carbon | None = None
    scenarios: Scenarios = Field(Scenarios(), validate_default=True)
    penalties: Penalties = Penalties()
    tariff: Tariff = Tariff()
    operations: Operations = Field(Operations(), validate_default=True)
    solver: Solver = Solver()
    # No result depends on these, so they are not stored with one and make none stale.
    alerts: Alerts | None = Field(None, exclude=True)
    live: Live = Field(Live(), exclude=True)

    @field_validator("name")
    @classmethod
    def _one_printable_line(cls, name: str) -> str:
        if not name.strip() or len(name) > 100 or re.search(r"[\x00-\x1f\x7f]", name):
            raise ValueError("must be one line of 1 to 100 characters")
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        zones = zone_names()
        if name not in zones:
            guess = nearest(name, zones) or "America/New_York"
            raise ValueError(f'{name!r} is not a time zone; use a name such as "{guess}"')
        return name

    # A market's defaults are written into the tables, so stored settings say what a plan used.
    @field_validator("services")
    @classmethod
    def _markets_services(cls, services: list[Service], info: ValidationInfo) -> list[Service]:
        if "prices" not in info.data:
            return services
        markets = SiteMarkets(info.data["prices"], info.data.get("market_rules"), services)
        return [markets.filled_in(each) for each in services]

    @field_validator("battery")
    @classmethod
    def _markets_hold(cls, battery: Battery | None, info: ValidationInfo) -> Battery | None:
        if battery is None or "prices" not in info.data:
            return battery
        return SiteMarkets(info.data["prices"], info.data.get("market_rules")).with_holds(battery)

    @field_validator("scenarios")
    @classmethod
    def _markets_calls(cls, scenarios: Scenarios, info: ValidationInfo) -> Scenarios:
        if "prices" not in info.data:
            return scenarios
        return SiteMarkets(info.data["prices"], info.data.get("market_rules")).with_calls(scenarios)

    @field_validator("operations")
    @classmethod
    def _markets_deadline(cls, operations: Operations, info: ValidationInfo) -> Operations:
        if info.data.get("queue"):
            operations = operations.with_default("control", "closed_loop")
            if operations.control != "closed_loop":
                raise ValueError(
                    "a [queue] is dispatched by the closed loop's controller; leave `control` out"
                )
        if operations.control == "closed_loop":
            operations = operations.in_closed_loop()
        if not operations.carry_over and (
            operations.look_ahead_hours or operations.control != "open_loop"
        ):
            raise ValueError("a closed loop and a look-ahead need `carry_over`; set it to true")
        if not {"prices", "timezone", "first_day"} <= info.data.keys():
            return operations
        listed = info.data.get("services", ())
        markets = SiteMarkets(info.data["prices"], info.data.get("market_rules"), listed)
        close = markets.bid_deadline(info.data["timezone"], info.data["first_day"].year)
        operations = operations.with_default("bid_deadline", close)
        run_at, deadline = operations.daily_run_at, operations.bid_deadline
        # A file written for the usual deadline stays valid in a market that closes earlier.
        # `market_warnings` tells its owner.
        latest = max(deadline, _USUAL_BID_DEADLINE) if deadline == close else deadline
        if operations.prices == "forecast" and run_at >= latest:
            raise ValueError(
                f"`run_at` ({run_at:%H:%M}) must be before `bid_deadline` "
                f"({deadline:%H:%M}) when planning on forecast prices"
            )
        return operations

    @model_validator(mode="after")
    def _forecasts_see_no_future(self) -> Self:
        if self.plans_on_forecasts and self.scenarios.load_forecast == "actual":
            raise ValueError(
                '`scenarios.load_forecast = "actual"` is hindsight, which '
                '`operations.prices = "forecast"` rules out; use "history" or a file'
            )
        return self

    @model_validator(mode="after")
    def _ramp_margin_leaves_room(self) -> Self:
        margin, limit = self.scenarios.ramp_margin_mw_per_hour, self.grid.ramp_limit_mw_per_hour
        if margin and limit is None:
            raise ValueError(
                "`scenarios.ramp_margin_mw_per_hour` is a margin on a limit that the site lacks; "
                "set `grid.ramp_limit_mw_per_hour`, or leave the margin out"
            )
        if margin and limit is not None and margin >= limit:
            raise ValueError(
                f"`scenarios.ramp_margin_mw_per_hour` ({margin:g}) must be below "
                f"`grid.ramp_limit_mw_per_hour` ({limit:g}), or the load could never change"
            )
        return self

    @model_validator(mode="after")
    def _energy_has_a_price(self) -> Self:
        if self.prices.energy is None and self.tariff.urdb_file is None:
            raise ValueError(
                "prices.energy: missing; add a [prices.energy] table, or `tariff.urdb_file`"
            )
        if self.prices.energy is None and self.prices.energy_real_time:
            raise ValueError("`prices.energy_real_time` settles against `prices.energy`; add that")
        if self.tariff.urdb_file and self.grid.export_limit_mw:
            raise ValueError(
                "a utility's payment for exports is not modelled; with `tariff.urdb_file`, set "
                "`grid.export_limit_mw` to 0"
            )
        return self

    @model_validator(mode="after")
    def _queue_fits(self) -> Self:
        if self.queue and self.queue.idle_mw >= self.compute.hardware_limit_mw:
            raise ValueError(
                f"queue: its idle nodes draw {self.queue.idle_mw:g} MW, and "
                f"`compute.hardware_limit_mw`, which includes them, is "
                f"{self.compute.hardware_limit_mw:g}"
            )
        return self

    @model_validator(mode="after")
    def _connections_have_equipment(self) -> Self:
        for key, equipment, advice in (
            ("battery", self.battery, "a [battery] table"),
            ("slurm", self.queue, "a [queue] table"),
            ("clock", self.compute.dvfs_levels[1:], "more than one of `compute.dvfs_levels`"),
            ("generators", self.generators, "[[generators]]"),
            ("jobs", self.compute.jobs, "`compute.jobs`"),
        ):
            if getattr(self.live, key) and not equipment:
                raise ValueError(f"live.{key}: needs {advice}")
        return self

    @model_validator(mode="after")
    def _generators_are_known(self) -> Self:
        names = [each.name for each in self.generators]
        for each in self.generators:
            if names.count(each.name) > 1:
                raise ValueError(f"generators: two are named {each.name!r}; give each its own name")
            if self.carbon and each.tonnes_per_mwh is None:
                raise ValueError(
                    f"generators: add `tonnes_per_mwh` to {each.name!r}, since [carbon] needs it"
                )
        return self

    @model_validator(mode="after")
    def _services_can_be_sold(self) -> Self:
        names = [re.sub(r"[\W_]", "", each.name.casefold()) for each in self.offered_services]
        for each, name in zip(self.offered_services, names, strict=True):
            if names.count(name) > 1:
                raise ValueError(f"services: two are named {each.name!r}; give each its own name")
        for each in self.services:
            if fault := self._why_unsellable(each):
                raise ValueError(f"services: {each.name!r} {fault}")
        if self.operations.awards and not names:
            raise ValueError("`operations.awards` needs a service to be awarded; add [[services]]")
        return self

    def _why_unsellable(self, service: Service) -> str | None:
        rule, market = self.markets.rule_for(service.name), self.markets.market_of(service.name)
        if service.direction is None:
            known = ", ".join(each.name for each in market.services) if market else ""
            advice = f"use one of {known}" if known else "set `market_rules`"
            return f"is not in the market's rules; {advice}, or give its `direction`"
        if service.direction == "both" and self.offer_rule == "one_direction":
            return 'acts both ways; set `battery.offer_rule = "full_range"`'
        if "jobs" not in service.provided_by:
            return None
        if service.direction != "up" or service.is_continuous:
            return "cannot be `provided_by` jobs, which can only be dropped, and only now and then"
        if rule and self.compute.response_minutes > rule.response_minutes:
            return (
                f"must respond in {rule.response_minutes:g} minutes, and jobs take "
                f"{self.compute.response_minutes:g}; take them out of `provided_by`"
            )
        return None

    @model_validator(mode="after")
    def _meter_fits_the_steps(self) -> Self:
        if self.step_minutes % self.meter_minutes:
            raise ValueError(
                f"`grid.meter_minutes` ({self.meter_minutes}) is longer than `step_minutes` "
                f"({self.step_minutes}); shorten it, or lengthen the steps"
            )
        if (minutes := self.operations.control_minutes) and self.meter_minutes % minutes:
            raise ValueError(
                f"`operations.control_minutes` ({minutes}) must divide the meter's "
                f"{self.meter_minutes} minutes; change it, or set `grid.meter_minutes`"
            )
        return self

    @property
    def is_closed_loop(self) -> bool:
        return self.operations.control == "closed_loop"

    @property
    def meter_minutes(self) -> int:
        """`grid.meter_minutes`, with the default filled in."""
        return self.grid.meter_minutes or self.step_minutes

    @property
    def control_minutes(self) -> int:
        """`operations.control_minutes`, with the default filled in. An open loop has no guard."""
        return (self.is_closed_loop and self.operations.control_minutes) or self.meter_minutes

    @property
    def has_demand_charge(self) -> bool:
        """A utility's tariff is taken to have one."""
        return self.tariff.demand_usd_per_mw_month > 0 or self.tariff.urdb_file is not None

    @property
    def plans_on_forecasts(self) -> bool:
        return self.operations.prices == "forecast"

    @property
    def is_chained(self) -> bool:
        """Whether a day's plan depends on the days before it."""
        counts_hours = any(each.hours_per_year is not None for each in self.generators)
        return self.operations.carry_over or self.has_demand_charge or counts_hours

    @property
    def margin_mw(self) -> float:
        """`scenarios.margin_mw`, with the default filled in."""
        margin_mw = self.scenarios.margin_mw
        return 0.01 * self.compute.hardware_limit_mw if margin_mw is None else margin_mw

    @property
    def markets(self) -> SiteMarkets:
        return SiteMarkets(self.prices, self.market_rules, self.services)

    @property
    def offered_services(self) -> list[Service]:
        """Those under `prices` as services like any other, and then `services`."""
        own = (
            Service.model_construct(
                name=name,
                prices=source,
                direction="down" if name == "ramp_absorb" else "up",
                calls=getattr(self.scenarios, name),
            )
            for name, source in self.prices.offered().items()
            if name != "energy"
        )
        return [*own, *self.services]

    @property
    def day_ahead_prices(self) -> dict[str, PriceSource]:
        """By product, energy first."""
        energy = {"energy": self.prices.energy} if self.prices.energy else {}
        return energy | {each.name: each.prices for each in self.offered_services}

    @property
    def real_time_prices(self) -> dict[str, PriceSource]:
        """By the product's name and `_real_time`."""
        found = {"energy": self.prices.energy_real_time}
        found |= {each.name: each.real_time_prices for each in self.services}
        return {f"{name}_real_time": source for name, source in found.items() if source}

    @property
    def price_sources(self) -> dict[str, PriceSource]:
        return self.day_ahead_prices | self.real_time_prices

    @property
    def real_time_delay_minutes(self) -> float:
        """`prices.energy_real_time.delay_minutes`, with the default filled in."""
        source, markets = self.prices.energy_real_time, self.markets.named
        stated = [source.delay_minutes if source else None]
        stated += [each.real_time_delay_minutes for each in markets]
        return next((each for each in stated if each is not None), _USUAL_DELAY_MINUTES)

    @property
    def offer_rule(self) -> Literal["one_direction", "full_range"]:
        """`battery.offer_rule`, with the default filled in."""
        if self.battery and self.battery.offer_rule:
            return self.battery.offer_rule
        return "full_range" if self.services else "one_direction"

    def hold_minutes(self, service: Service, day: date) -> float:
        """A listed service's, with the rule of that day filled in."""
        if service.hold_minutes is not None:
            return service.hold_minutes
        rule = self.markets.rule_for(service.name)
        return float(rule.hold_minutes_on(day) if rule else USUAL_HOLD_MINUTES)

    def offer_increment_mw(self, service: str) -> float | None:
        """`operations.offer_increment_mw`, with the market's filled in. None is any amount."""
        if (stated_mw := self.operations.offer_increment_mw) is not None:
            return stated_mw or None
        rules = self.markets.market_of(service)
        return rules.offer_increment_mw if rules else None

    def on_steps_of(self, minutes: int) -> Self:
        """This site as far as series go, on steps of another length, such as the meter's."""
        return self.model_copy(update={"step_minutes": minutes})

    def operating_day(self, day: date) -> OperatingDay:
        return operating_day(day, self.timezone, self.step_minutes)

    def bid_deadline(self, day: date) -> datetime:
        """The instant, in UTC, after which nothing may inform this day's forecasts."""
        return to_utc(day - DAY, self.operations.bid_deadline, self.timezone)
