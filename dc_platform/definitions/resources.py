"""What the assets are handed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from pydantic import Field

from dc_platform.definitions.killed_runs import claim_run
from dc_platform.errors import PlatformError
from dc_platform.home import Home
from dc_platform.warehouse.connection import Warehouse


class WarehouseResource(dg.ConfigurableResource[Warehouse]):
    """The DuckDB warehouse, with the plans and the published marts beside it."""

    home: str = Field(description="The folder that holds them.")

    def create_resource(self, context: dg.InitResourceContext) -> Warehouse:
        home = Home(Path(self.home).expanduser().resolve())
        if context.run:  # sensors and schedules have none
            claim_run(home, context.run.run_id)
        return Warehouse(home)


@contextmanager
def explained() -> Iterator[None]:
    """Shows an error's own sentence as the run's reason for failing."""
    try:
        yield
    except PlatformError as error:
        raise dg.Failure(str(error), allow_retries=False) from error
