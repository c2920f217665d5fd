"""What the tables that name a file of values over time have in common."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dc_platform.site.fields import Table

PowerUnit = Literal["MW", "kW", "MWh", "kWh", "W", "Wh", "GW", "GWh", "J"]
_Text = Annotated[str, Field(min_length=1)]


class FileSource(Table):
    """A table whose values may come from a file. Each key overrides what the file suggests."""

    time_column: _Text | list[_Text] | None = None
    """The file's column of times, or a list of columns to join with spaces."""
    time_format: _Text | None = None
    """How that column is written, in Python's `strptime` codes: `%d/%m/%Y %H:%M`."""
    file_timezone: _Text | None = None
    """The zone of the file's times that have no offset: `UTC`, `EST`, `UTC-5`, `Europe/Oslo`."""
    stamps: Literal["start", "end"] | None = None
    """Whether a row's time is the start or the end of its interval."""

    @model_validator(mode="after")
    def _only_for_files(self) -> Self:
        stated = [key for key in FileSource.model_fields if getattr(self, key)]
        if stated and getattr(self, "market", None):
            raise ValueError(f"`{stated[0]}` describes a `file`; leave it out with `market`")
        return self
