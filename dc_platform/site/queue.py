"""The table for a cluster whose jobs arrive unannounced and take whole nodes."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dc_platform.site.fields import Day, Location, NonNegative, Table

MAX_NODES = 10_000_000
# No node draws this much, even if it is a whole rack, so such a figure is in watts.
MOST_KW_PER_NODE = 200


class Queue(Table):
    """A batch cluster, and the record of its jobs."""

    file: Location
    """The jobs, as `sacct -P`, SWF or CSV: a path, folder or glob."""
    nodes: int = Field(ge=1, le=MAX_NODES)
    """The cluster's size, in what the file counts: nodes, or else cores."""
    busy_kw_per_node: float = Field(gt=0)
    """What a node draws under a job whose energy was not measured."""
    idle_kw_per_node: NonNegative
    """What a node draws without a job, or under a suspended one."""
    replay_from: Day | None = None
    """Lays the day of the record's first start on this date, and repeats the record both ways."""
    interruption: Literal["suspend", "requeue", "none"] = "suspend"
    """What may be done to a running job to keep a limit."""
    checkpoint_minutes: float | None = Field(None, ge=1)
    """How often a job saves its work. By default a requeued job starts from the beginning."""
    wait_usd_per_node_hour: NonNegative | None = None
    """The cost of waiting. By default jobs are held back only for a limit or a coincident peak."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.busy_kw_per_node > MOST_KW_PER_NODE:
            raise ValueError(
                f"`busy_kw_per_node` is {self.busy_kw_per_node:g}; if that is watts, "
                "divide it by 1,000"
            )
        if self.idle_kw_per_node >= self.busy_kw_per_node:
            raise ValueError(
                f"`idle_kw_per_node` ({self.idle_kw_per_node:g}) must be below "
                f"`busy_kw_per_node` ({self.busy_kw_per_node:g})"
            )
        if self.checkpoint_minutes and self.interruption != "requeue":
            raise ValueError('`checkpoint_minutes` applies only with `interruption = "requeue"`')
        return self

    @property
    def idle_mw(self) -> float:
        return self.nodes * self.idle_kw_per_node / 1000

    @property
    def full_mw(self) -> float:
        return self.idle_mw + self.nodes * self.node_mw()

    @property
    def layout(self) -> str:
        """A simulation goes on from day to day only while this stays the same."""
        return f"{self.nodes} nodes, from {self.replay_from}"

    @property
    def keeps_work(self) -> bool:
        """Whether a job can be interrupted without starting again from its beginning."""
        return self.interruption == "suspend" or self.checkpoint_minutes is not None

    def node_mw(self, measured_kw: float | None = None) -> float:
        """What a job adds to each of its nodes' idle power, at the nominal clock speed."""
        return max((measured_kw or self.busy_kw_per_node) - self.idle_kw_per_node, 0.0) / 1000

    def unsaved_s(self, done_s: float) -> float:
        """The part of a job's work that a requeue would lose."""
        return done_s % (60 * self.checkpoint_minutes) if self.checkpoint_minutes else done_s
