"""The problem of the restoration phase (Wächter and Biegler, equation 30)."""

import math

import numpy as np

from solver_plugin.arrays import Pattern, Vector
from solver_plugin.ipm.protocol import EqualityProblem
from solver_plugin.wrappers.patterns import with_diagonal, with_row_tails

PENALTY = 1e3  # rho


class RestorationProblem:
    """Minimize rho sum(p + n) + sqrt(mu) / 2 |D (x - reference)|^2 subject to c(x) - p + n = 0, p, n >= 0.

    The variables are x, then p and n of each row in turn.
    """

    def __init__(self, inner: EqualityProblem) -> None:
        self.inner = inner
        self.count, rows = inner.lower.size, inner.jacobian_pattern.row_count
        self.lower = np.concatenate([inner.lower, np.zeros(2 * rows)])
        self.upper = np.concatenate([inner.upper, np.full(2 * rows, math.inf)])
        self.nonlinear_variables = np.arange(self.lower.size) < self.count
        self.jacobian_pattern, self._jacobian_places = with_row_tails(inner.jacobian_pattern, np.full(rows, 2))
        self._jacobian_template = np.ones(self.jacobian_pattern.columns.size)
        self._jacobian_template[self.jacobian_pattern.row_starts[1:] - 2] = -1.0
        hessian, self._hessian_places = with_diagonal(inner.hessian_pattern)
        self._diagonal_places = hessian.row_starts[1:] - 1
        self.hessian_pattern: Pattern = hessian.padded(self.lower.size)
        self.anchor(np.zeros(self.count), 1.0)

    def anchor(self, reference: Vector, mu: float) -> None:
        self._reference = reference
        self._closeness = 1.0 / np.maximum(1.0, np.abs(reference)) ** 2
        self._weight = math.sqrt(mu)

    def follow_barrier(self, mu: float) -> bool:
        before, self._weight = self._weight, math.sqrt(mu)
        return before != self._weight

    def objective(self, x: Vector) -> float:
        distance = x[: self.count] - self._reference
        proximity = float((self._closeness * distance * distance).sum())
        return PENALTY * float(x[self.count :].sum()) + 0.5 * self._weight * proximity

    def constraints(self, x: Vector) -> Vector:
        return self.inner.constraints(x[: self.count]) - x[self.count :: 2] + x[self.count + 1 :: 2]

    def gradient(self, x: Vector) -> Vector:
        gradient = np.full(x.size, PENALTY)
        gradient[: self.count] = self._weight * self._closeness * (x[: self.count] - self._reference)
        return gradient

    def jacobian(self, x: Vector) -> Vector:
        values = self._jacobian_template.copy()
        values[self._jacobian_places] = self.inner.jacobian(x[: self.count])
        return values

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        values = np.zeros(self.hessian_pattern.columns.size)
        values[self._hessian_places] = self.inner.hessian(x[: self.count], 0.0, row_weights)
        values[self._diagonal_places] += objective_weight * self._weight * self._closeness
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
