"""The problem of the restoration phase (Wächter and Biegler, equation 30)."""

import math

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.protocol import EqualityProblem
from solver_plugin.wrappers.patterns import with_diagonal, with_row_tails

PENALTY = 1e3  # rho
LINEAR_SHARE = 1e-3  # enough to bring p and n all the way to zero where the rows can be met


class RestorationProblem:
    """Minimize rho sum(p + n) + sqrt(mu) / 2 |D (x - reference)|^2 subject to c(x) - p + n = 0, p, n >= 0.

    The variables are x, then p and n of each row in turn. For least squares, nearly all the weight moves
    from p and n to their squares.
    """

    penalty = PENALTY

    def __init__(self, inner: EqualityProblem, least_squares: bool) -> None:
        self.inner, self._least_squares = inner, least_squares
        self.count, rows = inner.lower.size, inner.jacobian_pattern.row_count
        self.lower = np.concatenate([inner.lower, np.zeros(2 * rows)])
        self.upper = np.concatenate([inner.upper, np.full(2 * rows, math.inf)])
        self.nonlinear_variables = np.arange(self.lower.size) < self.count
        self.jacobian_pattern, self._jacobian_places = with_row_tails(
            inner.jacobian_pattern, np.full(rows, 2)
        )
        self._jacobian_template = np.ones(self.jacobian_pattern.columns.size)
        self._jacobian_template[self.jacobian_pattern.row_starts[1:] - 2] = -1.0
        self.hessian_pattern, self._hessian_places = with_diagonal(
            inner.hessian_pattern.padded(self.lower.size)
        )
        self._diagonal_places = self.hessian_pattern.row_starts[1:] - 1
        # The objective is slopes . v + curvatures . (v - centre)^2 / 2, for all the variables v.
        self._slopes, self._curvatures, self._centre = np.zeros((3, self.lower.size))
        self._slopes[self.count :] = PENALTY * (LINEAR_SHARE if least_squares else 1.0)
        self._mu = 0.0

    def anchor(self, reference: Vector, largest_violation: float, mu: float) -> None:
        self._centre[: self.count] = reference
        if self._least_squares:
            self._curvatures[self.count :] = PENALTY / largest_violation
        self._mu = 0.0
        self.follow_barrier(mu, self._centre)

    def follow_barrier(self, mu: float, x: Vector) -> Vector | None:
        if mu == self._mu:
            return None
        self._mu = mu
        sizes = np.maximum(1.0, np.abs(self._centre[: self.count]))
        self._curvatures[: self.count] = math.sqrt(mu) / sizes**2
        return x

    def best_elastics(self, constraints: Vector, mu: float) -> Vector:
        return elastic_variables(constraints, mu)

    def objective(self, x: Vector) -> float:
        distance = x - self._centre
        return float((self._slopes * x + 0.5 * self._curvatures * distance * distance).sum())

    def constraints(self, x: Vector) -> Vector:
        return self.inner.constraints(x[: self.count]) - x[self.count :: 2] + x[self.count + 1 :: 2]

    def gradient(self, x: Vector) -> Vector:
        return self._slopes + self._curvatures * (x - self._centre)

    def jacobian(self, x: Vector) -> Vector:
        values = self._jacobian_template.copy()
        values[self._jacobian_places] = self.inner.jacobian(x[: self.count])
        return values

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        values = np.zeros(self.hessian_pattern.columns.size)
        values[self._hessian_places] = self.inner.hessian(x[: self.count], 0.0, row_weights)
        values[self._diagonal_places] += objective_weight * self._curvatures
        return values


def elastic_variables(constraints: Vector, mu: float) -> Vector:
    """The p and n that are best for fixed x (equations 33 and 34), written so that neither cancels."""
    half = mu / (2 * PENALTY)
    root = np.hypot(half, 0.5 * constraints)
    smaller = half + half * half / (root + 0.5 * np.abs(constraints))
    values = np.empty(2 * constraints.size)
    values[0::2] = smaller + np.maximum(constraints, 0.0)
    values[1::2] = smaller + np.maximum(-constraints, 0.0)
    return values
