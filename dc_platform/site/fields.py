"""The kinds of value a site file holds."""

import re
from collections.abc import Iterable
from datetime import date, time
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
)

from dc_platform.days import parse_day


class Table(BaseModel):
    """A table of the site file. A field's docstring is its entry in the manual."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    def with_default(self, key: str, value: object) -> Self:
        """This table with another default for a key. What the file states stands."""
        if value is None or key in self.model_fields_set:
            return self
        return self.model_copy(update={key: value})


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a mistyped word most likely meant."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.5)
    return by_lower_case[matches[0]] if matches else None


def is_address(location: str) -> bool:
    return location.startswith(("http://", "https://", "gs://"))


def without_secrets(location: str) -> str:
    """An address without the login or signature that it may carry. A path stays as it is."""
    if not location.startswith(("http://", "https://")):
        return location
    return re.sub(r"(?s)\?.*", "", re.sub(r"(?<=://)[^/?]*@", "", location, count=1))


def resolve(location: str, info: ValidationInfo) -> str:
    """Paths are relative to the site file, wherever the command runs."""
    if not location.strip():
        raise ValueError("is empty; give a file's path")
    if is_address(location) or not info.context:
        return location
    return str(info.context["folder"] / Path(location).expanduser())


def _variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError(
            'must name an environment variable, such as "SITE_SECRET"; put the value there'
        )
    return name


def _clock(value: Any) -> Any:
    if isinstance(value, str):
        try:
            value = time.fromisoformat(value.strip().zfill(5))
        except ValueError:
            raise ValueError(f'{value!r} is not a clock time; write it like "10:00"') from None
    if isinstance(value, time) and value.tzinfo:
        raise ValueError("is read on the site's clocks; leave out the offset")
    return value


def _day(value: Any) -> Any:
    return parse_day(value) if isinstance(value, str) else value


# Settings are stored with every plan, and published in the marts.
Location = Annotated[
    str, AfterValidator(resolve), PlainSerializer(without_secrets, when_used="json")
]
Variable = Annotated[str, AfterValidator(_variable)]
Clock = Annotated[time, BeforeValidator(_clock)]
Day = Annotated[date, BeforeValidator(_day)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
