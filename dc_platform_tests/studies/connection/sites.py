"""A tiny site and system load, and the connection study of them in this process."""

from dc_platform.days import day_range
from dc_platform.runtime.world import World
from dc_platform.studies import connection
from dc_platform.studies.runner import Settings
from dc_platform.studies.simulator import Simulator
from dc_platform.studies.store import SolveStore
from dc_platform_tests.ledger.sites import Chain
from dc_platform_tests.one_turn import one_turn
from dc_platform_tests.sites import D1, D2

DAYS = day_range(D1, D2)
YEAR = 365 / 2
# With these, equipment costs a tenth of its price each year.
PLAIN = {"discount_rate": 0, "life_years": 10, "upkeep_share": 0, "battery_fade": 0}


def tight_evening(at):
    """The system peaks at 17:00 on the second day, and then at 18:00, 16:00 and 19:00."""
    return 900 - abs(at.hour - 17.2) if at.date() == D2 else 500


def site(folder, **changes):
    """A steady 10 MW at $50 behind 12 MW, with no battery and no jobs unless they are given."""
    changes = {"battery": None, "grid": {"load_limit_mw": 12}} | changes
    operations = {"control": "closed_loop", "look_ahead_hours": 0}
    tiny = Chain(folder, span=(8, 4), operations=operations, **changes)
    tiny.write_series("system.csv", "ERCOT", tight_evening)
    return tiny


def study(tiny, last=D2, first=D1, **options):
    """By default, the two tightest of the 48 hours are cut to 8 MW."""
    usual = {"firm_limits": [8], "system_load": str(tiny.folder / "system.csv")}
    chosen = connection.STUDY.parse(PLAIN | usual | {"curtailed_shares": [2 / 48]} | options)
    with one_turn(tiny.warehouse) as warehouse:
        world, _ = World.read(tiny.site, warehouse, day_range(first, last))
    return connection.simulate(chosen, world, Simulator(SolveStore(tiny.home), Settings()))


def best(found):
    [row] = [each for each in found.rows["equipment"] if each["is_best"]]
    return row


def sizes(row):
    return row["battery_mwh"], row["generator_mw"]
