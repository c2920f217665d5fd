"""What a study declares: its options, how it runs, and how its summary reads as an answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from pydantic import ValidationError

from dc_platform.errors import InputError
from dc_platform.runtime.world import World
from dc_platform.studies.days import Day
from dc_platform.studies.design import Design, Options, Row
from dc_platform.studies.simulator import Simulator


@dataclass(frozen=True)
class Findings:
    """What a study of consecutive days found."""

    rows: dict[str, list[Row]] = field(default_factory=dict)
    """By kind. Marts read them with the `study_findings` macro."""
    daily: list[Row] = field(default_factory=list)
    """Rows of `study_results`, for a study that can also run on independent days."""
    notes: list[str] = field(default_factory=list)


_Options = TypeVar("_Options", bound=Options)


@dataclass(frozen=True)
class Study(Generic[_Options]):
    name: str
    question: str
    mart: str
    options: type[_Options]
    design: Callable[[_Options, list[Day]], Design] | None
    """For independent days."""
    answer: Callable[[list[Row]], list[str]]
    """A few lines for a person, from one run's rows of the mart."""
    simulate: Callable[[_Options, World, Simulator], Findings] | None = None
    """For consecutive days. It refuses what it cannot study before it simulates anything."""
    needs_closed_loop: bool = False

    def parse(self, given: Mapping[str, object]) -> _Options:
        """The options, with defaults for those not given."""
        try:
            return self.options.model_validate(given)
        except ValidationError as error:
            problem = error.errors()[0]
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if problem["type"] == "extra_forbidden":
            reason = f"is not an option of the {self.name} study"
        elif isinstance(problem["input"], int | float):
            reason += f", not {problem['input']:g}"
        option = "".join(f"{name}: " for name in problem["loc"][:1]).replace("_", "-")
        raise InputError(option + reason)
