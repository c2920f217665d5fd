"""A site and all the data that its days need. It can be varied, and sent to a worker."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np

from dc_platform.errors import DayError, PlatformError
from dc_platform.inputs import feeds
from dc_platform.inputs.actuals import Actuals, StoredActuals
from dc_platform.inputs.calendars import Calendars
from dc_platform.inputs.measured import LABELS
from dc_platform.inputs.operations import ingest_operations
from dc_platform.planning.instances import StoredInputs
from dc_platform.runtime.pipeline import gather_inputs
from dc_platform.site import Site
from dc_platform.site.prices import REAL_TIME
from dc_platform.sources.files import JobRow, Window
from dc_platform.warehouse.connection import Warehouse, fingerprint


@dataclass(frozen=True)
class World:
    site: Site
    days: tuple[date, ...]
    """Those that can be planned, in order. The site idles through any between them."""
    unsettled: frozenset[date]
    """Those of them that lack a measurement or a price. They run on forecasts and count nowhere."""
    inputs: StoredInputs
    actuals: StoredActuals
    data_key: str

    @classmethod
    def read(
        cls, site: Site, warehouse: Warehouse, wanted: list[date]
    ) -> tuple[Self, dict[date, PlatformError]]:
        """Ingests the inputs. Also returns why each day that cannot be settled cannot."""
        site = _carrying_over(site)
        errors = gather_inputs(site, warehouse, wanted)
        ingest_operations(site, warehouse)
        inputs = StoredInputs(site, warehouse, wanted)
        actuals = StoredActuals(site, warehouse, inputs.calendars).as_if(site, inputs.calendars)
        days, keys = [], [inputs.fingerprint()]
        for day in (day for day in wanted if day not in errors):
            try:
                inputs.on(day)
                days.append(day)
                keys.append((happened := actuals.on(site, day, day)).fingerprint())
                _require_whole(happened)
            except PlatformError as error:
                errors[day] = error
        actuals.failed = set(wanted) - set(days)
        unsettled = frozenset(errors.keys() & days)
        return cls(site, tuple(days), unsettled, inputs, actuals, fingerprint(days, keys)), errors

    @property
    def calendars(self) -> Calendars:
        return self.inputs.calendars

    @property
    def settled_days(self) -> list[date]:
        return [day for day in self.days if day not in self.unsettled]

    @cached_property
    def key(self) -> str:
        """Changes with anything that a simulated day depends on."""
        calendars, utility = self.calendars, self.calendars.utility
        return fingerprint(
            self.data_key,
            self.site.model_dump_json(),
            [calendars.jobs, calendars.curtailments, calendars.peak_windows],
            utility and utility.model_dump_json(),
        )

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
            site=site,
            inputs=self.inputs.as_if(site, calendars, load_factor),
            actuals=self.actuals.as_if(site, calendars, load_factor),
            data_key=self.data_key if load_factor == 1 else fingerprint(self.data_key, load_factor),
        )

    def happened(self, day: date) -> Actuals:
        """The day's load, weather, prices and orders, by meter interval."""
        return self.actuals.on(self.site, day, day)


def _carrying_over(site: Site) -> Site:
    operations = site.operations.model_copy(update={"carry_over": True, "telemetry": None})
    return site.model_copy(update={"operations": operations})


def _require_whole(actuals: Actuals) -> None:
    if not actuals.is_over:
        raise DayError("it is not over yet")
    actuals.require_no_hole()
    needed = {LABELS[name]: values for name, values in actuals.measured.items()}
    needed |= {feeds.price_label(name): values for name, values in actuals.prices.items()}
    needed |= {f"{name} deployment": values for name, values in actuals.deployed.items()}
    if actuals.real_time is not None:
        needed[feeds.price_label(REAL_TIME)] = actuals.real_time
    for what, values in needed.items():
        actuals.meter.require(np.asarray(values), what)
