"""The table that says where the measured load comes from."""

from typing import Self

from pydantic import Field, model_validator

from dc_platform.site.fields import Day, Location, Positive, Variable, is_address
from dc_platform.site.file_source import FileSource, PowerUnit


class Load(FileSource):
    """The measured fixed load: what runs whatever the plan says."""

    file: Location
    """A path, folder or glob, or the address of a Google power trace or of Prometheus."""
    query: str | None = None
    """PromQL that gives the load as one series, if `file` is Prometheus' address."""
    token_variable: Variable | None = None
    """The environment variable that holds a bearer token for Prometheus."""
    column: str | None = None
    """The column, where the file has several."""
    location: str | None = None
    """The meter, where the file has several."""
    unit: PowerUnit | None = None
    """The values' unit. By default it is read from the header."""
    running_total: bool | None = None
    """Whether the values are a meter's running total of energy. By default the file tells."""
    scale: Positive = 1
    """Multiplies every value. For Google's trace, the MW that full utilization stands for."""
    replay_from: Day | None = None
    """Lays the trace's first day on this date and repeats the trace both ways."""
    max_gap_minutes: int = Field(30, ge=0, le=1440)
    """Gaps up to this long are interpolated and flagged. Longer ones fail the days they touch."""

    @model_validator(mode="after")
    def _query_has_a_server(self) -> Self:
        if self.query and not (is_address(self.file) and self.unit in ("W", "kW", "MW")):
            raise ValueError(
                "`query` needs Prometheus' address as `file`, and W, kW or MW as `unit`"
            )
        if self.token_variable and not self.query:
            raise ValueError("`token_variable` goes with `query`")
        return self
