"""Scaling factors: the user's own, and their rounding."""

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.errors import SolverInputError
from solver_plugin.problem import Problem, Scaling

# No size is a tie between two powers, as the geometric mean of 1 and 2 would be at a half.
_ROUNDING_POINT = 0.4937
_GREATEST_EXPONENT = 330  # three factors multiply in the Hessian, and must not overflow


def power_of_two(factors: Vector) -> Vector:
    """Scaling by a power of two is exact, so a point within the scaled bounds is within the model's."""
    exponents = np.floor(np.log2(factors) + _ROUNDING_POINT)
    return np.exp2(np.minimum(np.maximum(exponents, -_GREATEST_EXPONENT), _GREATEST_EXPONENT))


def check_factors(model: Problem, given: Scaling) -> None:
    if given.objective <= 0 or np.isinf(given.objective):
        raise SolverInputError(
            f"The objective's scaling factor is {given.objective}: give a positive number."
        )
    for factors, name in ((given.variables, model.variable_name), (given.constraints, model.constraint_name)):
        for index in np.flatnonzero((factors <= 0) | np.isinf(factors)):
            raise SolverInputError(
                f"The scaling factor of {name(int(index))} is {factors[index]}: give a positive number."
            )
