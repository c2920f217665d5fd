"""The day-ahead optimizer, usable on its own: an instance in, a plan with a proven bound out.

The method is that of Liu, Shin and Deka, "Watts vs. Bytes" (arXiv:2605.16190).
Pyomo and the solver are imported by the first solve, not by this package.
"""

from dc_platform.optimization.audit.account import Parts
from dc_platform.optimization.audit.generators import GeneratorOutcome
from dc_platform.optimization.audit.jobs import JobOutcome
from dc_platform.optimization.audit.replay import Replay, replay, verify
from dc_platform.optimization.audit.score import Robustness, score
from dc_platform.optimization.audit.settle import Settlement, settle
from dc_platform.optimization.instance import (
    Battery,
    Carbon,
    Compute,
    Cooling,
    DemandCharge,
    Generator,
    Grid,
    Instance,
    Job,
    Penalties,
    Prices,
    Scenario,
    Service,
    Tariff,
    load_instance,
    parse_instance,
)
from dc_platform.optimization.optimizer import require_solver, solve, to_pyomo
from dc_platform.optimization.plan import Breach, GeneratorSteps, Plan, ShadowPrices, Steps

__all__ = [
    "Battery",
    "Breach",
    "Carbon",
    "Compute",
    "Cooling",
    "DemandCharge",
    "Generator",
    "GeneratorOutcome",
    "GeneratorSteps",
    "Grid",
    "Instance",
    "Job",
    "JobOutcome",
    "Parts",
    "Penalties",
    "Plan",
    "Prices",
    "Replay",
    "Robustness",
    "Scenario",
    "Service",
    "Settlement",
    "ShadowPrices",
    "Steps",
    "Tariff",
    "load_instance",
    "parse_instance",
    "replay",
    "require_solver",
    "score",
    "settle",
    "solve",
    "to_pyomo",
    "verify",
]
