"""A site and all the data that its days need. It can be varied, and sent to a worker."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self

from dc_platform.errors import PlatformError
from dc_platform.inputs.actuals import Actuals, read_actuals
from dc_platform.inputs.calendars import Calendars
from dc_platform.inputs.operations import ingest_for_study
from dc_platform.inputs.reach import days_read
from dc_platform.inputs.store import InputStore, Read
from dc_platform.planning.instances import DayInputs
from dc_platform.runtime.pipeline import gather_inputs
from dc_platform.site import Site
from dc_platform.sources.files import JobRow, Window
from dc_platform.warehouse.connection import Warehouse, fingerprint


@dataclass(frozen=True)
class World:
    store: InputStore
    days: tuple[date, ...]
    """Those that can be planned, in order. The site idles through any between them."""
    unsettled: frozenset[date]
    """Those of them that lack a measurement or a price. They run on forecasts and count nowhere."""
    data_key: str
    """Of what its days read of the store."""

    @classmethod
    def read(
        cls, site: Site, warehouse: Warehouse, wanted: list[date]
    ) -> tuple[Self, dict[date, PlatformError]]:
        """Ingests the inputs. Also returns why each day that cannot be settled cannot."""
        site = _carrying_over(site)
        errors = gather_inputs(site, warehouse, wanted)
        ingest_for_study(site, warehouse)
        store = InputStore.load(site, warehouse, days_read(site, wanted), forecasts_of=wanted)
        store, days = store.as_if(site, store.calendars), []
        for day in (day for day in wanted if day not in errors):
            try:
                DayInputs.read(store, day).require_whole()
                days.append(day)
                read_actuals(store.hindsight(), day, day).require_whole()
            except PlatformError as error:
                errors[day] = error
        store = replace(store, failed=set(wanted) - set(days))
        unsettled = frozenset(errors.keys() & days)
        keys = [store.key_of(read) for read in _reads(store, wanted)]
        return cls(
            store, tuple(days), unsettled, fingerprint(days, sorted(unsettled), keys)
        ), errors

    @property
    def site(self) -> Site:
        return self.store.site

    @property
    def calendars(self) -> Calendars:
        return self.store.calendars

    def reads(self, days: list[date]) -> list[Read]:
        """What is read to plan and settle these days."""
        return _reads(self.store, days)

    @property
    def settled_days(self) -> list[date]:
        return [day for day in self.days if day not in self.unsettled]

    @cached_property
    def key(self) -> str:
        """Changes with anything that a simulated day depends on. A variant may read any order."""
        return fingerprint(self.data_key, self.site.model_dump_json(), repr(self.calendars))

    def changed(
        self,
        *,
        site: Site | None = None,
        orders: list[Window] | None = None,
        jobs: list[JobRow] | None = None,
        load_factor: float = 1.0,
    ) -> Self:
        """`site` may differ in its equipment, limits and rules, but not in its sources or steps."""
        site, calendars = site or self.site, self.calendars
        if orders is not None:
            calendars = replace(calendars, curtailments=sorted(orders, key=lambda each: each.start))
        if jobs is not None:
            calendars = replace(calendars, jobs=jobs)
        return replace(
            self,
            store=self.store.as_if(site, calendars, load_factor),
            data_key=self.data_key if load_factor == 1 else fingerprint(self.data_key, load_factor),
        )

    def inputs(self, day: date) -> DayInputs:
        """What the day's plan may know."""
        return DayInputs.read(self.store, day)

    def happened(self, day: date, since: date | None = None) -> Actuals:
        """The day's load, weather, prices and orders, with the idle days from `since` before it."""
        view = self.store.hindsight()
        return read_actuals(view, day, since or day, billed_by=view)


def _carrying_over(site: Site) -> Site:
    operations = site.operations.model_copy(update={"carry_over": True, "telemetry": None})
    return site.model_copy(update={"operations": operations})


def _reads(store: InputStore, days: list[date]) -> list[Read]:
    view = store.hindsight()
    for day in days:
        view.reads.extend(DayInputs.read(store, day).reads)
        read_actuals(view, day, day, billed_by=view)
    return view.reads
