"""The reduced Hessian in variables of the user's choice.

The block of the inverse KKT matrix that belongs to independent variables is the inverse of the reduced
Hessian in those variables, so each of its columns takes one solve with the final factorization.
"""

from collections.abc import Sequence

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.errors import SolverInputError
from solver_plugin.postoptimal.local_model import LocalModel

_LARGEST_BARRIER_SHARE = 0.01  # of the curvature along any direction
_LEAST_EIGENVALUE = 1e-13  # of the inverse, scaled to a unit diagonal: below it lies round-off


def _is_own_curvature(inverse: Vector, curvature: Vector) -> bool:
    """Whether the Lagrangian supplies the curvature, rather than the barrier terms or round-off.

    With D the responses of all variables, D'(H + barrier) D equals the inverse, and `curvature` is D'HD.
    """
    scale = np.sqrt(np.abs(np.diag(inverse)))
    if not np.all(scale > 0.0):
        return False
    inverse, curvature = inverse / np.outer(scale, scale), curvature / np.outer(scale, scale)
    if np.abs(np.linalg.eigvalsh(inverse)).min() < _LEAST_EIGENVALUE:
        return False
    shares = np.linalg.eigvals(np.linalg.solve(inverse, curvature))
    return bool(np.abs(shares - 1.0).max() <= _LARGEST_BARRIER_SHARE)


def inverse_reduced_hessian(local: LocalModel, columns: Sequence[int]) -> Vector:
    """In the model's own sense, so negative definite at a maximum."""
    if not local.strict:
        raise SolverInputError(
            "There is no reduced Hessian: the optimum is not strict, as when the objective is flat along a "
            "feasible direction. Fix the variables that the model does not determine."
        )
    chosen = np.zeros(local.equal.size, dtype=bool)
    chosen[list(columns)] = True
    held = chosen & (local.active | local.weak | local.equal)
    if held.any():
        raise SolverInputError(
            f"The reduced Hessian needs variables that are free to move, but the solution lies on "
            f"{local.limit_names(held)}."
        )
    responses = np.zeros((local.variable_count, len(columns)))
    no_rows, no_limits = np.zeros(local.jacobian.shape[0]), np.zeros_like(local.slack)
    for place, column in enumerate(columns):
        pull = np.zeros(local.variable_count)
        pull[column] = -1.0
        responses[:, place], _ = local.respond(pull, no_rows, no_limits)
    block = responses[list(columns)]
    inverse = (block + block.T) / 2.0
    if not _is_own_curvature(inverse, responses.T @ (local.hessian @ responses)):
        kinks = f" The solution lies on {local.limit_names(local.weak)}." if local.weak.any() else ""
        raise SolverInputError(
            "There is no reduced Hessian in these variables: the equations and active limits tie them "
            "together, or the objective is flat along them. The solution has "
            f"{local.result.superbasics} degrees of freedom.{kinks}"
        )
    return inverse
