"""The Dagster code location. Assets here only connect things; the logic is in `runtime`."""

import dagster as dg

from dc_platform.definitions.build import build_definitions
from dc_platform.home import Home
from dc_platform.runtime.registry import known_sites


@dg.definitions
def defs() -> dg.Definitions:
    home = Home.from_environment()
    known = known_sites(home)
    return build_definitions(home, known.sites, known.faults)
