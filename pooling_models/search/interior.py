"""A local optimum from the interior-point solver, on the network's Pyomo model."""

import time
from typing import Any

from numba.core import event

from pooling_models.model import build_model, flows_of
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.loading import load_state
from pooling_models.programs.state import State, state_at
from solver_plugin import solve_model

_OPTIONS = {"max_iter": 150, "threads": 1, "fallback_strategies": False, "option_file_name": ""}
_COMPILING_SECONDS = 90.0
_SLIP = 1e-3  # in scaled flow


class _NoTimeToCompile(Exception):
    pass


class _CompilationGuard(event.Listener):
    """A compilation cannot be stopped at the deadline, so it may begin only if there is ample time."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline

    def on_start(self, happening: Any) -> None:
        if self._deadline - time.time() < _COMPILING_SECONDS:
            raise _NoTimeToCompile

    def on_end(self, happening: Any) -> None:
        pass


def interior_point_optimum(expanded: Expanded, state: State, deadline: float) -> State | None:
    """Start at the state's flows and mixtures. None if the solver ends far from a plan."""
    network = expanded.network
    model = build_model(network)
    load_state(model, expanded, state)
    if (left := deadline - time.time()) <= 0:
        return None
    try:
        with event.install_listener("numba:compile", _CompilationGuard(deadline)):
            solution = solve_model(model, {**_OPTIONS, "max_wall_time": left})
    except _NoTimeToCompile:
        return None
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    flows = expanded.scaled_flows(flows_of(model, network))
    # The linear balances hold from the first full step on, so an unfinished solve is still a good start.
    return state_at(expanded, flows, state) if expanded.admits(flows, _SLIP) else None
