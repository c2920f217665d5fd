"""One day's problem, as the JSON that describes it. docs/model.md defines every key."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from dc_platform.errors import InputError

MAX_STEPS = 300  # a 25-hour day of 5-minute steps
MAX_SCENARIOS = 2000
MAX_JOBS = 2000
MAX_DVFS_LEVELS = 100
MAX_GENERATORS = 100
MAX_DEMAND_CHARGES = 100
MAX_SERVICES = 50
MAX_FILE_BYTES = 100_000_000
MAX_MAGNITUDE = 1e9  # beyond this, a solver's tolerances are worth real money
_ERRORS_SHOWN = 5

Number = Annotated[float, Field(strict=True, ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=MAX_MAGNITUDE)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Efficiency = Annotated[float, Field(strict=True, gt=0, le=1)]
Level = Annotated[float, Field(strict=True, gt=0, le=10)]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(min_length=1)]
Provider = Literal["battery", "jobs"]

_BY_STEP = Field(min_length=1, max_length=MAX_STEPS, fail_fast=True)
Numbers = Annotated[list[Number], _BY_STEP]
NonNegatives = Annotated[list[NonNegative], _BY_STEP]
Shares = Annotated[list[Share], _BY_STEP]
Flags = Annotated[list[Flag], _BY_STEP]


class Section(BaseModel):
    """A JSON object with no unknown keys and only finite numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Prices(Section):
    """Energy in $/MWh and services in $/MW per hour, a value a step."""

    energy: Numbers
    reserve: Numbers
    ramp_inject: Numbers
    ramp_absorb: Numbers


class Grid(Section):
    """The limits of the connection."""

    load_limit_mw: NonNegatives
    ramp_limit_mw_per_hour: NonNegative | None
    initial_net_load_mw: Number | None
    limits_include_deployment: Flag
    export_limit_mw: NonNegative | None = None


class Compute(Section):
    """The servers and their frequency scaling."""

    hardware_limit_mw: NonNegative
    dvfs_mode: Literal["discrete", "continuous"]
    dvfs_levels: Annotated[list[Level], Field(min_length=1, max_length=MAX_DVFS_LEVELS)]
    dvfs_sensitive_share: Share
    dvfs_power: Annotated[list[Level], Field(max_length=MAX_DVFS_LEVELS)] | None = None
    max_mean_slowdown: Share | None = None

    @property
    def has_curve(self) -> bool:
        """Whether power is other than in proportion to speed."""
        return self.dvfs_power is not None and self.dvfs_power != self.dvfs_levels

    @property
    def resting_level(self) -> float:
        """The allowed level nearest to nominal."""
        if self.dvfs_mode == "continuous":
            return min(max(1.0, min(self.dvfs_levels)), max(self.dvfs_levels))
        return min(self.dvfs_levels, key=lambda level: (abs(level - 1), level))

    @property
    def resting_power(self) -> float:
        if self.dvfs_power and self.has_curve:
            return self.dvfs_power[self.dvfs_levels.index(self.resting_level)]
        return self.resting_level

    @model_validator(mode="after")
    def _check_curve_and_budget(self) -> Self:
        if self.has_curve:
            _check_curve(self.dvfs_levels, self.dvfs_power or [], self.dvfs_mode)
        least, budget = 1 - max(self.dvfs_levels), self.max_mean_slowdown
        if budget is not None and least > budget + 1e-9:
            raise ValueError(
                f"max_mean_slowdown {budget:g} cannot be kept, since even the highest of "
                f"dvfs_levels is {least:g} below nominal; raise it, or add the level 1"
            )
        return self


def _check_curve(levels: list[float], powers: list[float], mode: str) -> None:
    if len(powers) != len(levels):
        raise ValueError(
            f"dvfs_power has {len(powers)} values, but dvfs_levels has {len(levels)}; "
            "give one for each level"
        )
    if mode == "continuous":
        raise ValueError('dvfs_power is measured level by level; set dvfs_mode to "discrete"')
    points = sorted(set(zip(levels, powers, strict=True)))
    for level, power in points:
        if level == 1 and power != 1:
            raise ValueError(f"dvfs_power is {power:g} at level 1; divide all of it by {power:g}")
    for (slower, less), (faster, more) in pairwise(points):
        if slower == faster or more < less:
            raise ValueError(
                f"dvfs_power is {less:g} at level {slower:g} and {more:g} at level {faster:g}; "
                "give one power for each level, in the same order, and none that falls"
            )


class Battery(Section):
    """The battery and its duties. With `energy_mwh` 0 there is none."""

    energy_mwh: NonNegative
    charge_mw: NonNegative
    discharge_mw: NonNegative
    charge_efficiency: Efficiency
    discharge_efficiency: Efficiency
    soc_min: Share
    soc_max: Share
    soc_initial: Share
    soc_terminal: Share | None
    cycle_limit: NonNegative
    degradation_usd_per_mwh: NonNegative
    backup_minutes: NonNegative = 0.0
    reserve_hold_minutes: NonNegative = 0.0
    ramp_hold_minutes: NonNegative = 0.0
    soc_floor: Shares | None = None
    offer_rule: Literal["one_direction", "full_range"] = "one_direction"
    available_charge_mw: NonNegatives | None = None
    available_discharge_mw: NonNegatives | None = None

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.soc_min > self.soc_max:
            raise ValueError(f"soc_min {self.soc_min:g} is above soc_max {self.soc_max:g}")
        return self


class Job(Section):
    """Work that can be scheduled. Hours count from the day's start."""

    name: Name
    release_hour: Number
    deadline_hour: Number
    work_mwh: NonNegative
    max_rate_mw: NonNegative
    weight: NonNegative
    deferrable_mwh: NonNegative = 0.0
    deferred_usd_per_mwh: Number = 0.0

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.deadline_hour < self.release_hour:
            raise ValueError(
                f"deadline_hour {self.deadline_hour:g} of {self.name!r} is before "
                f"its release_hour {self.release_hour:g}"
            )
        return self


class Penalties(Section):
    """What is not cash, in dollars."""

    dvfs_usd_per_hour: NonNegative
    unfinished_usd_per_mwh: NonNegative
    tardy_usd_per_mwh_hour: NonNegative
    breach_usd_per_mwh: NonNegative
    breach_measure: Literal["worst", "mean"]
    job_weight: NonNegative
    degradation_weight: NonNegative


class Queue(Section):
    """A cluster whose jobs can be held back. Powers are the whole cluster's."""

    idle_mw: NonNegative
    most_mw: NonNegative
    expected_mw: NonNegatives
    least_mw: NonNegatives
    may_stop: Flags
    stay_hours: Annotated[NonNegative, Field(gt=0)]
    wait_usd_per_mwh_hour: NonNegative
    later_usd_per_mwh: Number

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for step, both in enumerate(zip(self.least_mw, self.expected_mw, strict=False)):
            if not self.idle_mw <= both[0] <= both[1] <= self.most_mw:
                raise ValueError(
                    f"idle_mw, least_mw, expected_mw and most_mw must not fall, as in step {step}"
                )
        return self


class Cooling(Section):
    """MW of cooling for each MW of the servers, a value a step."""

    overhead: NonNegatives


class Generator(Section):
    """Off, or running between `min_mw` and `max_mw`."""

    name: Name
    max_mw: NonNegative
    usd_per_mwh: NonNegative
    tonnes_per_mwh: NonNegative
    min_mw: NonNegative = 0.0
    start_usd: NonNegative = 0.0
    initially_on: Flag = False
    hours_left: NonNegative | None = None
    may_run: Flags | None = None

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.min_mw > self.max_mw:
            raise ValueError(
                f"min_mw {self.min_mw:g} of {self.name!r} is above its max_mw {self.max_mw:g}; "
                "lower min_mw or raise max_mw"
            )
        return self


class Carbon(Section):
    """The grid's intensity, a value a step, and the price that the site puts on a tonne."""

    tonnes_per_mwh: NonNegatives
    usd_per_tonne: NonNegative = 0.0


class Service(Section):
    """Something that the market buys, from one provider. Prices are in $/MW per hour, by step."""

    name: Name
    direction: Literal["up", "down", "both"]
    prices: Numbers
    hold_minutes: NonNegative = 0.0
    provider: Provider = "battery"
    standing_mw: NonNegatives | None = None

    @property
    def key(self) -> tuple[str, Provider]:
        return self.name, self.provider

    def acts(self, side: Literal["up", "down"]) -> bool:
        return self.direction in (side, "both")

    @model_validator(mode="after")
    def _jobs_only_drop(self) -> Self:
        if self.provider == "jobs" and self.direction != "up":
            raise ValueError(f'jobs can only drop load, so {self.name!r} must have direction "up"')
        return self


class Position(Section):
    """The battery's power as it was traded, and the price of a MWh off that, a value a step."""

    battery_mw: Numbers
    usd_per_mwh: NonNegatives


class Offers(Section):
    """MW of each of the paper's three services, a value a step."""

    reserve_mw: NonNegatives
    ramp_inject_mw: NonNegatives
    ramp_absorb_mw: NonNegatives


class DemandCharge(Section):
    """A price on the highest load in some steps, where it passes the peak already paid for."""

    name: Name
    usd_per_mw: NonNegative
    applies: Flags
    month_peak_mw: NonNegative = 0.0


class Tariff(Section):
    """The utility's charges on top of the energy price."""

    delivery_usd_per_mwh: NonNegative = 0.0
    demand_usd_per_mw: NonNegative = 0.0
    month_peak_mw: NonNegative = 0.0
    peak_usd_per_mw: NonNegatives | None = None
    # Left out at 0, so that a stored re-plan is still found by its instance's text.
    peak_floor_mw: Annotated[NonNegative, Field(exclude_if=lambda mw: not mw)] = 0.0
    demand_charges: Annotated[list[DemandCharge], Field(max_length=MAX_DEMAND_CHARGES)] = []


class Scenario(Section):
    """One way the day may go, a value a step. Deployments are shares of the offer."""

    fixed_load_mw: NonNegatives
    fixed_envelope_mw: NonNegatives
    reserve_deployed: Shares
    ramp_inject_deployed: Shares
    ramp_absorb_deployed: Shares
    solar_available_mw: NonNegatives | None = None
    called_up: dict[str, Shares] = {}
    called_down: dict[str, Shares] = {}


class Instance(Section):
    """Everything a day's plan depends on."""

    step_hours: Annotated[float, Field(strict=True, ge=1 / 3600, le=24)]
    prices: Prices
    grid: Grid
    compute: Compute
    battery: Battery
    jobs: Annotated[list[Job], Field(max_length=MAX_JOBS, fail_fast=True)]
    penalties: Penalties
    scenarios: Annotated[
        list[Scenario], Field(min_length=1, max_length=MAX_SCENARIOS, fail_fast=True)
    ]
    tariff: Tariff = Tariff()
    cooling: Cooling | None = None
    generators: Annotated[list[Generator], Field(max_length=MAX_GENERATORS, fail_fast=True)] = []
    carbon: Carbon | None = None
    standing_offers: Offers | None = None
    services: Annotated[list[Service], Field(max_length=MAX_SERVICES, fail_fast=True)] = []
    position: Position | None = None
    queue: Annotated[Queue | None, Field(exclude_if=lambda queue: queue is None)] = None

    @property
    def step_count(self) -> int:
        return len(self.prices.energy)

    @property
    def has_solar(self) -> bool:
        return self.scenarios[0].solar_available_mw is not None

    def without_battery(self) -> Self:
        """The same day with no battery: the baseline of value added."""
        return self.model_copy(update={"battery": NO_BATTERY, "position": None})

    @model_validator(mode="after")
    def _check_across_sections(self) -> Self:
        _check_lengths(self)
        _check_names("jobs", [job.name for job in self.jobs])
        _check_names("generators", [generator.name for generator in self.generators])
        _check_names("tariff.demand_charges", [each.name for each in self.tariff.demand_charges])
        _check_services(self)
        _check_solar(self)
        _check_backup(self)
        _check_export(self)
        return self


NO_BATTERY = Battery(
    energy_mwh=0,
    charge_mw=0,
    discharge_mw=0,
    charge_efficiency=1,
    discharge_efficiency=1,
    soc_min=0,
    soc_max=1,
    soc_initial=0,
    soc_terminal=None,
    cycle_limit=0,
    degradation_usd_per_mwh=0,
)


def _check_lengths(instance: Instance) -> None:
    lists: dict[str, Sequence[Section]] = {
        "scenarios": instance.scenarios,
        "generators": instance.generators,
        "services": instance.services,
        "tariff.demand_charges": instance.tariff.demand_charges,
    }
    sections: dict[str, Section | None] = {
        "prices": instance.prices,
        "grid": instance.grid,
        "battery": instance.battery,
        "tariff": instance.tariff,
        "cooling": instance.cooling,
        "carbon": instance.carbon,
        "standing_offers": instance.standing_offers,
        "position": instance.position,
        "queue": instance.queue,
        **{f"{name}[{n}]": each for name, listed in lists.items() for n, each in enumerate(listed)},
    }
    steps = instance.step_count
    for name, section in sections.items():
        for key, values in section or ():
            if isinstance(values, list) and len(values) != steps and f"{name}.{key}" not in lists:
                raise ValueError(
                    f"{name}.{key}: has {len(values)} values, but prices.energy has {steps}"
                )


def _check_names(key: str, names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            what = key.rpartition(".")[2].replace("_", " ")
            raise ValueError(f"{key}: {count} {what} have the name {name!r}; give each its own")


def _check_services(instance: Instance) -> None:
    services, steps = instance.services, instance.step_count
    for provider in ("battery", "jobs"):
        _check_names("services", [each.name for each in services if each.provider == provider])
    for each in services:
        battery = instance.battery
        if each.direction == "both" and battery.energy_mwh and battery.offer_rule != "full_range":
            raise ValueError(
                f"services: {each.name!r} acts both ways, which one direction a step rules out; "
                'set battery.offer_rule to "full_range"'
            )
        if each.name != "energy" and any(dict(instance.prices).get(each.name, [])):
            raise ValueError(f"services: {each.name!r} is also in prices; give it only once")
    for index, scenario in enumerate(instance.scenarios):
        for side, calls in (("up", scenario.called_up), ("down", scenario.called_down)):
            for name, shares in calls.items():
                key = f"scenarios[{index}].called_{side}.{name}"
                if not any(s.name == name and s.direction in (side, "both") for s in services):
                    raise ValueError(f"{key}: no service of that name acts in that direction")
                if len(shares) != steps:
                    raise ValueError(
                        f"{key}: has {len(shares)} values, but prices.energy has {steps}"
                    )


def _check_solar(instance: Instance) -> None:
    lacks = [scenario.solar_available_mw is None for scenario in instance.scenarios]
    if any(lacks) and not all(lacks):
        raise ValueError(
            f"scenarios[{lacks.index(True)}].solar_available_mw: is missing; "
            "give it in every scenario or in none"
        )


def _check_backup(instance: Instance) -> None:
    battery = instance.battery
    if not (battery.energy_mwh and battery.backup_minutes):
        return
    load_mw = max(max(scenario.fixed_load_mw) for scenario in instance.scenarios)
    needed_mwh = battery.backup_minutes / 60 * load_mw / battery.discharge_efficiency
    usable_mwh = (battery.soc_max - battery.soc_min) * battery.energy_mwh
    if needed_mwh > usable_mwh + 1e-9:
        raise ValueError(
            f"battery.backup_minutes: {battery.backup_minutes:g} minutes of a {load_mw:.1f} MW "
            f"load need {needed_mwh:.1f} MWh, but the battery holds {usable_mwh:.1f} MWh "
            "between soc_min and soc_max"
        )


def _check_export(instance: Instance) -> None:
    """An envelope far below its load, scaled down by DVFS, would export with the battery idle."""
    limit_mw, compute = instance.grid.export_limit_mw, instance.compute
    shed_share = compute.dvfs_sensitive_share * (1 - compute.resting_power)
    if limit_mw is None or shed_share <= 0:
        return
    overhead = instance.cooling.overhead if instance.cooling else [0.0] * instance.step_count
    for index, scenario in enumerate(instance.scenarios):
        loads = zip(scenario.fixed_load_mw, scenario.fixed_envelope_mw, strict=True)
        lowest_mw = (envelope - shed_share * load for load, envelope in loads)
        if any((1 + o) * -mw > limit_mw for o, mw in zip(overhead, lowest_mw, strict=True)):
            raise ValueError(
                f"scenarios[{index}].fixed_envelope_mw: is so far below fixed_load_mw that "
                f"compute power is negative at DVFS level {compute.resting_level:g}"
            )


def parse_instance(source: dict[str, Any] | str | bytes) -> Instance:
    """An instance from JSON text or its parsed form. Raises InputError naming the field."""
    try:
        if isinstance(source, str | bytes):
            return Instance.model_validate_json(source)
        return Instance.model_validate(source)
    except ValidationError as error:
        raise InputError(_describe(error)) from None


def load_instance(path: str | Path) -> Instance:
    """An instance from a JSON file. Raises InputError naming the file and the field."""
    try:
        with Path(path).open("rb") as file:
            text = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(text) > MAX_FILE_BYTES:
        raise InputError(f"{path}: an instance may be at most {MAX_FILE_BYTES / 1e6:g} MB")
    try:
        return parse_instance(text.removeprefix(b"\xef\xbb\xbf"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _describe(error: ValidationError) -> str:
    problems = []
    for problem in error.errors(include_url=False)[:_ERRORS_SHOWN]:
        parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
        field = "".join(parts).removeprefix(".")
        message = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "extra_forbidden":
            message = "is not a key of an instance"
        elif isinstance(problem["input"], int | float):
            message += f", not {problem['input']}"
        problems.append(f"{field}: {message}" if field else message)
    if error.error_count() > _ERRORS_SHOWN:
        problems.append(f"and {error.error_count() - _ERRORS_SHOWN} more")
    return "; ".join(problems)
