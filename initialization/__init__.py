"""The two-phase start and multistart, for any bilinear Pyomo model; and many solves at once."""

from initialization.parallel.executors import open_executor
from initialization.parallel.mapping import WorkersLostError
from initialization.scenarios import ScenarioResult, solve_scenarios
from initialization.search import MultistartResult, multistart
from initialization.two_phase import initialize

__all__ = [
    "MultistartResult",
    "ScenarioResult",
    "WorkersLostError",
    "initialize",
    "multistart",
    "open_executor",
    "solve_scenarios",
]
