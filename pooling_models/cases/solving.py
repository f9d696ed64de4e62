"""Build, start, solve and check one of the paper's blending cases."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from initialization import initialize, multistart
from pooling_models.cases.literature import audet_hansen, haverly
from pooling_models.cases.refinery import refinery
from pooling_models.model import build_model, build_model_with_site_balances, flows_of
from pooling_models.network.data import Network
from pooling_models.simulation import Simulation, simulate
from solver_plugin import solve_model

FAMILIES: dict[str, Callable[[int], Network]] = {
    "haverly": haverly,
    "audet-hansen": audet_hansen,
    "industrial": refinery,
}
_MULTISTART_VARIABLES = 1000  # up to this size a solve is so cheap that several starts are tried
# The check sets the flows of unused nodes to zero, and what they held adds up over 25 days in the pools.
_SMALL_CASE_TOLERANCE = 1e-10


@dataclass(frozen=True)
class BlendCaseResult:
    status: str  # "failed" if the simulation finds a limit or balance broken
    variables: int
    equations: int
    superbasics: int
    iterations: int  # of the solve that gave the plan
    objective: float
    seconds: float
    starts: int
    simulation: Simulation


def _built(family: str, days: int) -> tuple[Network, Any]:
    network = FAMILIES[family](days)
    # The paper's industrial model has linearly dependent balances, and its small ones do not.
    build = build_model_with_site_balances if family == "industrial" else build_model
    return network, build(network)


def started_blend_model(family: str, days: int) -> Any:
    """The case's Pyomo model at the paper's two-phase start."""
    _, model = _built(family, days)
    initialize(model)
    return model


def solve_blend_case(family: str, days: int, options: Mapping[str, Any] | None = None) -> BlendCaseResult:
    began = time.perf_counter()
    network, model = _built(family, days)
    variables = sum(not variable.fixed for variable in model.component_data_objects(pyo.Var))
    if variables <= _MULTISTART_VARIABLES:
        best = multistart(model, options={"tol": _SMALL_CASE_TOLERANCE, **(options or {})})
        status, iterations, starts, superbasics = best.status, best.iterations, best.starts, best.superbasics
    else:
        initialize(model)
        solution = solve_model(model, options=options)
        status, iterations, starts, superbasics = (
            solution.status,
            solution.iterations,
            1,
            solution.superbasics,
        )
    simulation = simulate(network, flows_of(model, network))
    return BlendCaseResult(
        status="failed" if status.solved and not simulation.feasible else str(status),
        variables=variables,
        equations=sum(row.equality for row in model.component_data_objects(pyo.Constraint)),
        superbasics=superbasics,
        iterations=iterations,
        objective=simulation.profit,
        seconds=time.perf_counter() - began,
        starts=starts,
        simulation=simulation,
    )
