"""A local optimum from the interior-point solver, on the network's Pyomo model."""

import time
from typing import Any

from numba.core import event

from initialization.highs import add_work
from pooling_models.model import build_model, flows_of
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.loading import load_state
from pooling_models.programs.state import State, state_at
from solver_plugin import solve_model

_OPTIONS = {"max_iter": 150, "threads": 1, "fallback_strategies": False, "option_file_name": ""}
_SLIP = 1e-3  # in scaled flow
_WORK_PER_VARIABLE_STEP = 3e-6


def interior_point_optimum(expanded: Expanded, state: State, seconds: float) -> tuple[State | None, float]:
    """Start at the state's flows and mixtures. The result is None if the solver ends far from a plan.

    Also returns the seconds that went into compiling kernels. They do not count against `seconds`, so the
    result is the same with an empty cache as with a full one.
    """
    began, network, compiling = time.time(), expanded.network, 0.0
    model = build_model(network)
    left = seconds - (time.time() - began)
    while left > 0:
        load_state(model, expanded, state)
        began, timer = time.time(), event.TimingListener()
        with event.install_listener("numba:compile", timer):
            solution: Any = solve_model(model, {**_OPTIONS, "max_wall_time": left})
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        if timer.done and solution.status == "time_limit":
            compiling += time.time() - began
            continue
        add_work(_WORK_PER_VARIABLE_STEP * (len(model.flow) + len(model.quality)) * solution.iterations)
        flows = expanded.scaled_flows(flows_of(model, network))
        # The linear balances hold from the first full step on, so an unfinished solve is still a good start.
        found = state_at(expanded, flows, state) if expanded.admits(flows, _SLIP) else None
        return found, compiling + (timer.duration if timer.done else 0.0)
    return None, compiling
