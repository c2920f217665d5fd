"""What it takes to live on a connection that is only partly firm, and how much more would fit."""

from dc_platform.runtime.world import World
from dc_platform.studies.connection.answer import answer
from dc_platform.studies.connection.case import Setting
from dc_platform.studies.connection.cuts import find_cuts
from dc_platform.studies.connection.equipment import require_possible
from dc_platform.studies.connection.findings import findings
from dc_platform.studies.connection.growth import most_compute
from dc_platform.studies.connection.options import ConnectionOptions
from dc_platform.studies.connection.screening import Record
from dc_platform.studies.connection.search import least_costs
from dc_platform.studies.simulator import Simulator
from dc_platform.studies.study import Findings, Study


def simulate(options: ConnectionOptions, world: World, simulator: Simulator) -> Findings:
    require_possible(world.site, options)
    cuts, record = find_cuts(options, world), Record.of(world)
    setting = Setting(options, world.changed(orders=cuts.others), record)
    searched, growth = simulator.together(
        least_costs(setting, cuts.terms, simulator), most_compute(world, record, simulator)
    )
    return findings(setting, searched, growth, cuts.notes)


STUDY = Study(
    name="connection",
    question="What does it take to live on a connection that is only partly firm?",
    mart="connection_study",
    options=ConnectionOptions,
    design=None,
    answer=answer,
    simulate=simulate,
    needs_closed_loop=True,
)
