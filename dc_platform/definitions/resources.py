"""What the assets are handed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import dagster as dg

from dc_platform.core.outcome import Outcome
from dc_platform.definitions.killed_runs import claim_run
from dc_platform.errors import PlatformError
from dc_platform.warehouse.connection import Warehouse


@dataclass(frozen=True)
class Platform:
    """The warehouse, and whoever wants to hear how a run goes."""

    warehouse: Warehouse
    on_outcome: Callable[[Outcome], None] = lambda outcome: None
    on_warning: Callable[[str], None] = lambda warning: None
    """For what concerns the site and not one day."""

    def as_resources(self) -> dict[str, dg.ResourceDefinition]:
        @dg.resource
        def platform(context: dg.InitResourceContext) -> Platform:
            if context.run:  # sensors and schedules have none
                claim_run(self.warehouse.home, context.run.run_id)
            return self

        return {"platform": platform}


@contextmanager
def explained() -> Iterator[None]:
    """Shows an error's own sentence as the run's reason for failing."""
    try:
        yield
    except PlatformError as error:
        raise dg.Failure(str(error), allow_retries=False) from error
