"""A planned day, whole: what is kept so that it can be exported, settled and continued."""

import json
from collections.abc import Hashable, Mapping
from datetime import date
from functools import cached_property
from typing import Any, Self

from pydantic import BaseModel

from dc_platform.core.state import State, VariantName
from dc_platform.days import OperatingDay, operating_day
from dc_platform.forecasts.arrivals import Arrivals
from dc_platform.optimization import Instance, Plan, Replay, Scenario, replay
from dc_platform.optimization.audit.replay import faults
from dc_platform.planning.horizons import at_its_envelope, at_its_mean
from dc_platform.sources.files import JobRow
from dc_platform.sources.tariffs import UtilityTariff
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.plans import read_document
from dc_platform.warehouse.replans import Sent


class Audited(BaseModel, frozen=True):
    """A plan with its instance. It is replayed once, however many ask."""

    instance: Instance
    plan: Plan

    @cached_property
    def ran(self) -> Replay:
        return replay(self.instance, self.plan)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Without what was worked out from the fields, which may not hold for the new ones."""
        copied = super().model_copy(update=update, deep=deep)
        for name in vars(copied).keys() - type(self).model_fields.keys():
            del vars(copied)[name]
        return copied

    def faults(self) -> list[str]:
        return faults(self.instance, self.plan, self.ran)


class Solved(Audited, frozen=True):
    """A plan, its instance, and the state that it starts from, with the day's work as backlog."""

    start: State
    ahead: Instance | None = None
    """The hours after the day, as the look-ahead saw them."""
    highest_load_mw: float | None = None
    """Of any meter interval in the history that the load was forecast from."""
    arrivals: Arrivals | None = None
    """The queue's."""

    @cached_property
    def mean(self) -> Instance:
        """The instance with one scenario, the mean of all."""
        return at_its_mean(self.instance)

    @cached_property
    def envelope(self) -> Scenario:
        """Each step's highest load and least sun."""
        return at_its_envelope(self.instance).scenarios[0]

    @cached_property
    def other_replays(self) -> dict[Hashable, Replay]:
        """Where those on other terms than the instance's own are kept."""
        return {}


class PlannedDay(BaseModel, frozen=True):
    """Stored as JSON for good, so later releases may only add fields that have defaults."""

    plan_id: str
    day: date
    timezone: str
    step_minutes: int
    carries_over: bool
    continues: bool
    """Whether it starts where an earlier plan ended, and not afresh."""
    job_rows: list[JobRow] | None
    """What a chain needs of the jobs file as the plan saw it. None in the first release's plans."""
    variants: dict[VariantName, Solved]
    utility: UtilityTariff | None = None

    @property
    def operating_day(self) -> OperatingDay:
        return operating_day(self.day, self.timezone, self.step_minutes)

    @classmethod
    def read(cls, warehouse: Warehouse, plan_id: str) -> "PlannedDay":
        document = json.loads(read_document(warehouse, plan_id))
        return cls.model_validate(document if "continues" in document else _upgraded(document))


def offered_plan(warehouse: Warehouse, current: PlannedDay, sent: Sent | None) -> PlannedDay:
    """The plan whose offers stand: the one that a day was first run live on, or the current one."""
    if sent is None or sent.plan_id == current.plan_id:
        return current
    return PlannedDay.read(warehouse, sent.plan_id)


def _upgraded(document: dict[str, Any]) -> dict[str, Any]:
    """The first release kept a share of the battery, and the day's work beside its state."""
    continues = document["variants"]["site"]["start"]["left_work"] is not None
    for solved in document["variants"].values():
        battery = solved["instance"]["battery"]
        solved["start"] |= {
            "stored_mwh": battery["soc_initial"] * battery["energy_mwh"],
            "backlog": solved["work"],
        }
    return {**document, "continues": continues, "job_rows": None}
