"""The Dagster code location. Assets here only connect things; the logic is in `planning`."""

import dagster as dg

from dc_platform.definitions.build import build_definitions, known_sites
from dc_platform.home import Home


@dg.definitions
def defs() -> dg.Definitions:
    home = Home.from_environment()
    return build_definitions(home, known_sites(home))
