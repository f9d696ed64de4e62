"""Points, iterates and search directions. None is changed once it is made."""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.bound_kernels import complementarity, move
from solver_plugin.ipm.protocol import EqualityProblem
from solver_plugin.ipm.residual_kernels import ROUND_OFF, beyond_round_off, norms, row_products

LARGE_MULTIPLIER = 100.0  # s_max of equation 5


class Point(NamedTuple):
    """Primal values with their function values: all that the line search needs of a trial."""

    x: Vector
    gaps: Vector
    objective: float
    constraints: Vector
    violation: float  # theta, the 1-norm of the constraints
    barrier: float  # the barrier term per unit of mu

    def merit(self, mu: float) -> float:
        """The barrier function phi."""
        return self.objective + mu * self.barrier

    def defined(self) -> bool:
        return math.isfinite(self.objective + self.violation + self.barrier)


def moved_point(problem: EqualityProblem, x: Vector, gaps: Vector, step: Vector, size: float) -> Point:
    new_x, new_gaps = np.empty_like(x), np.empty_like(gaps)
    barrier = move(x, gaps, step, size, problem.lower, problem.upper, new_x, new_gaps)
    if not math.isfinite(barrier):  # round-off put it outside the bounds, where nothing is evaluated
        return Point(
            x, gaps, math.nan, np.full(problem.jacobian_pattern.row_count, math.nan), math.nan, barrier
        )
    constraints = problem.constraints(new_x)
    return Point(new_x, new_gaps, problem.objective(new_x), constraints, norms(constraints)[0], barrier)


def point_at(problem: EqualityProblem, x: Vector, gaps: Vector | None = None) -> Point:
    if gaps is None:
        gaps = np.array([x - problem.lower, problem.upper - x])
    return moved_point(problem, x, gaps, np.zeros_like(x), 0.0)


class Iterate:
    """A point with its multipliers, first derivatives and residuals.

    The Lagrangian is f + y'c - z[0]'(x - lower) - z[1]'(upper - x).
    """

    def __init__(
        self,
        problem: EqualityProblem,
        point: Point,
        y: Vector,
        z: Vector,
        derivatives: tuple[Vector, Vector] | None = None,
    ) -> None:
        self.point, self.y, self.z = point, y, z
        self.derivatives = derivatives or (problem.gradient(point.x), problem.jacobian(point.x))
        self.gradient, self.jacobian = self.derivatives
        self.lagrangian = self.gradient.copy()  # its gradient, without the bounds
        self.column_terms = np.abs(self.gradient)
        self.row_terms = np.empty_like(y)
        pattern = problem.jacobian_pattern
        row_products(
            pattern.row_starts,
            pattern.columns,
            self.jacobian,
            point.x,
            y,
            self.lagrangian,
            self.column_terms,
            self.row_terms,
        )
        self.stationarity = self.lagrangian - z[0] + z[1]
        self.dual_total, self.dual_error = norms(self.stationarity)
        self.primal_error = beyond_round_off(point.constraints, self.row_terms)
        self.violation_noise = ROUND_OFF * norms(self.row_terms)[0]
        self.least_product, self.greatest_product, self.total_product, z_total = complementarity(
            point.gaps, z
        )
        self.bound_count = int(np.count_nonzero(z))
        mean_multiplier = (norms(y)[0] + z_total) / max(1, y.size + self.bound_count)
        self.dual_scale = max(1.0, mean_multiplier / LARGE_MULTIPLIER)
        self.product_scale = max(1.0, z_total / max(1, self.bound_count) / LARGE_MULTIPLIER)

    def with_multipliers(self, problem: EqualityProblem, y: Vector, z: Vector) -> "Iterate":
        return Iterate(problem, self.point, y, z, self.derivatives)

    def defined(self) -> bool:
        return math.isfinite(self.dual_total + self.violation_noise)

    @property
    def mean_product(self) -> float:
        return self.total_product / max(1, self.bound_count)

    def product_error(self, mu: float) -> float:
        return max(self.greatest_product - mu, mu - self.least_product) if self.bound_count else 0.0

    def violation_worth(self) -> float:
        """The most that one row's violation changes the objective, to first order."""
        return beyond_round_off(self.y * self.point.constraints, np.abs(self.y) * self.row_terms)

    def error(self, mu: float = 0.0) -> float:
        """The optimality error of the barrier problem (equation 5)."""
        return max(
            self.dual_error / self.dual_scale, self.primal_error, self.product_error(mu) / self.product_scale
        )


class Direction(NamedTuple):
    x: Vector
    y: Vector
    z: Vector
    mu: float
    correction: Vector  # added to mu in the target of each product gap * z
    slope: float  # of the barrier function
    primal_limit: float  # the step sizes that the fraction-to-the-boundary rule allows
    dual_limit: float
    fraction: float


class StepKind(StrEnum):
    """Why a step was accepted. The values are the letters of Ipopt's log."""

    START = " "
    OBJECTIVE = "f"
    VIOLATION = "h"
    CORRECTED_OBJECTIVE = "F"
    CORRECTED_VIOLATION = "H"
    TINY = "t"
    RESTORED = "R"
    TRUSTED = "w"


class Step(NamedTuple):
    """An iterate, and how it was reached."""

    iterate: Iterate
    kind: StepKind = StepKind.START
    primal_size: float = 0.0
    dual_size: float = 0.0
    norm: float = 0.0
    trials: int = 0
