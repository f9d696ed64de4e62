"""The derivatives and the active set at a solution."""

import numpy as np
from scipy import sparse

from solver_plugin.arrays import Indices, Mask, Pattern, Vector
from solver_plugin.diagnosis.wording import listed
from solver_plugin.errors import SolverInputError
from solver_plugin.problem import Problem
from solver_plugin.result import Result

# Tapia's indicator tends to 1 at an active limit, 0 at an inactive one, and 1/2 at one that is
# touched with a zero multiplier.
_INACTIVE_BELOW, _ACTIVE_ABOVE = 0.1, 0.9
_LEAST_SLACK = 1e-11  # of max(1, |limit|): a smaller one is round-off


def as_matrix(pattern: Pattern, values: Vector) -> sparse.csr_array:
    shape = (pattern.row_count, pattern.column_count)
    return sparse.csr_array((values, pattern.columns, pattern.row_starts), shape=shape)


def as_symmetric(pattern: Pattern, values: Vector) -> sparse.csr_array:
    lower = as_matrix(pattern, values)
    return lower + sparse.tril(lower, -1).T


class LocalModel:
    """Variables and constraints are numbered together as quantities, the variables first.

    Arrays over limits have two rows, for the lower and the upper side.
    """

    SIDES = np.array([[1.0], [-1.0]])  # slack = side * (quantity - limit)

    def __init__(self, problem: Problem, result: Result) -> None:
        if not result.status.solved:
            raise SolverInputError(f"This needs an optimum, and the solve ended as {result.status}.")
        if result.linearization is None:
            raise SolverInputError(
                "The solve left no factorization to work from: it used limited-memory BFGS, "
                "no variable was free, or this is a copy of its solution."
            )
        self.strict = result.linearization.regular()
        self.problem, self.result, self._linearization = problem, result, result.linearization
        x, multipliers = result.x, result.multipliers
        self.variable_count = x.size
        self.jacobian = as_matrix(problem.jacobian_pattern, problem.jacobian(x))
        self.hessian = as_symmetric(problem.hessian_pattern, problem.hessian(x, 1.0, -multipliers.duals))
        self.multipliers = np.concatenate([multipliers.lower + multipliers.upper, multipliers.duals])
        limits = np.block(
            [
                [problem.variable_lower, problem.constraint_lower],
                [problem.variable_upper, problem.constraint_upper],
            ]
        )
        self.equal: Mask = limits[0] == limits[1]
        limited = np.isfinite(limits) & ~self.equal
        limits = np.where(limited, limits, 0.0)
        slack = self.SIDES * (np.concatenate([x, result.constraint_values]) - limits)
        self.slack = np.where(limited, np.maximum(slack, _LEAST_SLACK * np.maximum(1.0, np.abs(limits))), 0.0)
        indicator = self._indicator(limited)
        self.active: Mask = limited & (indicator > _ACTIVE_ABOVE)
        self.inactive: Mask = limited & (indicator < _INACTIVE_BELOW)
        self.weak: Mask = limited & ~self.active & ~self.inactive

    def _indicator(self, limited: Mask) -> Vector:
        """The share of each slack that a Newton step towards zero complementarity removes.

        That step is the response to moving every limit outwards by its slack.
        """
        rows = np.zeros(self.jacobian.shape[0])
        step, _ = self.respond(np.zeros(self.variable_count), rows, -self.SIDES * self.slack)
        moved = np.concatenate([step, self.jacobian @ step])
        return -self.SIDES * moved / np.where(limited, self.slack, 1.0)

    def respond(self, stationarity: Vector, constraints: Vector, limits: Vector) -> tuple[Vector, Vector]:
        """The changes of x and of the duals. See Linearization.response."""
        n = self.variable_count
        of_variables = (limits[0, :n].copy(), limits[1, :n].copy())
        of_constraints = (limits[0, n:].copy(), limits[1, n:].copy())
        return self._linearization.response(stationarity, constraints, of_variables, of_constraints)

    def quantity_name(self, index: int) -> str:
        if index < self.variable_count:
            return self.problem.variable_name(index)
        return self.problem.constraint_name(index - self.variable_count)

    def limit_names(self, chosen: Mask) -> str:
        def name(limit: Indices) -> str:
            side, index = limit
            return f"the {('lower', 'upper')[side]} limit of {self.quantity_name(int(index))}"

        return listed(np.argwhere(chosen), name)
