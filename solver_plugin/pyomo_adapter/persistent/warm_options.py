"""Options for a warm start, sized to how much the problem has changed."""

from typing import Any

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.problem import Problem
from solver_plugin.result import Multipliers

# A start must lie about as far inside its bounds as the solution has to move: any closer and the steps jam
# against them, any further and the last solution is wasted. The share was measured on the refinery cases.
_PUSH_PER_CHANGE = 0.1
_LEAST_PUSH, _MOST_PUSH = 1e-9, 1e-3
_MOST_MULTIPLIER_PUSH = 1e-6


def _largest(values: Vector) -> float:
    return float(np.abs(values).max(initial=0.0))


@np.errstate(all="ignore")
def relative_change(problem: Problem, multipliers: Multipliers) -> float:
    """How far the start and these multipliers are from the optimality conditions of the changed problem."""
    x = np.minimum(np.maximum(problem.start, problem.variable_lower), problem.variable_upper)
    pattern, gradient, values = problem.jacobian_pattern, problem.gradient(x), problem.constraints(x)
    jacobian, rows = problem.jacobian(x), pattern.rows()
    pull = np.bincount(pattern.columns, jacobian * multipliers.duals[rows], x.size)
    stationarity = gradient - pull - multipliers.lower - multipliers.upper
    row_sizes = np.maximum(1.0, np.bincount(rows, np.abs(jacobian * x[pattern.columns]), values.size))
    misses = values - np.clip(values, problem.constraint_lower, problem.constraint_upper)
    # A limit that has moved away from the point still has its multiplier.
    gaps = np.minimum(np.abs(values - problem.constraint_lower), np.abs(problem.constraint_upper - values))
    bound_gaps = np.minimum(x - problem.variable_lower, problem.variable_upper - x)
    force = max(1.0, _largest(gradient))
    changes = [
        stationarity / force,
        misses / row_sizes,
        (x - problem.start) / np.maximum(1.0, np.abs(x)),
        np.minimum(gaps / row_sizes, np.abs(multipliers.duals) / force),
        np.minimum(
            bound_gaps / np.maximum(1.0, np.abs(x)), np.abs(multipliers.lower + multipliers.upper) / force
        ),
    ]
    return _largest(np.concatenate(changes))


def _options(mu: float, push: float) -> dict[str, Any]:
    return {
        "warm_start_init_point": True,
        "mu_init": mu,
        "warm_start_bound_push": push,
        "warm_start_bound_frac": push,
        "warm_start_mult_bound_push": min(push, _MOST_MULTIPLIER_PUSH),
    }


def from_solution(change: float) -> dict[str, Any]:
    push = max(float(np.fmin(_PUSH_PER_CHANGE * change, _MOST_PUSH)), _LEAST_PUSH)
    return _options(push, push)


def from_central_path(mu: float) -> dict[str, Any]:
    return _options(mu, _LEAST_PUSH)
