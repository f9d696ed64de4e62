"""Factors that bring a model's objective, variables and rows to sizes that the tolerances suit."""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Pattern, Vector
from solver_plugin.errors import SolverInputError
from solver_plugin.options.declarations import Options
from solver_plugin.wrappers.subproblem import Subproblem

LEAST_FACTOR = 1e-8  # Ipopt's nlp_scaling_min_value
SMALL_GRADIENT = 1e-2  # smaller gradients are scaled up to this, or the tolerance would pass any point
GREATEST_FACTOR = 1e12
NARROW_RANGE = 1e-4  # a variable with less room than this is scaled to a range of about 1


class Scaling(NamedTuple):
    """The solver works with objective * f, variables * x and constraints * g."""

    objective: float
    variables: Vector
    constraints: Vector


def row_maxima(pattern: Pattern, values: Vector) -> Vector:
    maxima = np.zeros(pattern.row_count)
    filled = pattern.row_starts[1:] > pattern.row_starts[:-1]
    if values.size:
        maxima[filled] = np.maximum.reduceat(np.abs(values), pattern.row_starts[:-1][filled])
    return maxima


def choose_scaling(
    problem: Subproblem, x: Vector, nearby: Vector, options: Options, given: Scaling | None
) -> Scaling:
    """The factors for the subproblem. That of the objective is negative when it is maximized."""
    if options.nlp_scaling_method == "gradient-based":
        scaling = _gradient_based(problem, x, nearby, options.nlp_scaling_max_gradient)
    elif options.nlp_scaling_method == "user-scaling" and given is not None:
        scaling = _checked(problem, given)
    else:
        scaling = Scaling(1.0, np.ones(x.size), np.ones(problem.rows.size))
    if options.obj_scaling_factor == 0.0:
        raise SolverInputError("The option obj_scaling_factor is 0, which hides the objective: leave it out.")
    sense = -1.0 if problem.model.maximize else 1.0
    return scaling._replace(objective=sense * options.obj_scaling_factor * scaling.objective)


def _gradient_based(problem: Subproblem, x: Vector, nearby: Vector, greatest: float) -> Scaling:
    """Section 3.8 of Wächter and Biegler, which scales down only, and its counterpart for small functions.

    A gradient can be small at the start by chance, so it counts as small only if it is so nearby too.
    """
    width = problem.variable_upper - problem.variable_lower
    variables = _power_of_two(np.where(width < NARROW_RANGE, 1.0 / np.maximum(width, 1e-100), 1.0))
    pattern = problem.jacobian_pattern

    def slopes(point: Vector) -> Vector:
        rows = row_maxima(pattern, problem.jacobian(point) / variables[pattern.columns])
        return np.append(rows, np.abs(problem.gradient(point) / variables).max(initial=0.0))

    here = slopes(x)
    factors = np.clip(greatest / here, LEAST_FACTOR, 1.0)
    if (here < SMALL_GRADIENT).any():
        around = np.maximum(here, slopes(nearby))
        small = (around > 0.0) & (around < SMALL_GRADIENT)
        factors[small] = np.minimum(SMALL_GRADIENT / around[small], GREATEST_FACTOR)
    return Scaling(float(factors[-1]), variables, factors[:-1])


def _checked(problem: Subproblem, given: Scaling) -> Scaling:
    model = problem.model
    if not (np.isfinite(given.objective) and given.objective > 0):
        raise SolverInputError(
            f"The objective's scaling factor is {given.objective}: give a positive number."
        )
    for factors, name in ((given.variables, model.variable_name), (given.constraints, model.constraint_name)):
        for index in np.flatnonzero(~(np.isfinite(factors) & (factors > 0))):
            raise SolverInputError(
                f"The scaling factor of {name(int(index))} is {factors[index]}: give a positive number."
            )
    return Scaling(
        given.objective, _power_of_two(given.variables[problem.variables]), given.constraints[problem.rows]
    )


def _power_of_two(factors: Vector) -> Vector:
    """Scaling by a power of two is exact, so a point within the scaled bounds is within the model's."""
    return np.exp2(np.round(np.log2(factors)))
