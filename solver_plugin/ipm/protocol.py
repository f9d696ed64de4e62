"""The form of problem that the interior-point loop solves."""

from typing import Protocol

from solver_plugin.arrays import Mask, Pattern, Vector


class EqualityProblem(Protocol):
    """Minimize f(x) subject to c(x) = 0 and lower <= x <= upper, with lower < upper."""

    lower: Vector
    upper: Vector
    nonlinear_variables: Mask
    jacobian_pattern: Pattern
    hessian_pattern: Pattern

    def objective(self, x: Vector) -> float: ...

    def constraints(self, x: Vector) -> Vector: ...

    def gradient(self, x: Vector) -> Vector: ...

    def jacobian(self, x: Vector) -> Vector: ...

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector: ...

    def follow_barrier(self, mu: float, x: Vector) -> Vector | None:
        """Hear of a new mu. If that changes the problem, return the point that has the gaps of x in it."""


class ElasticProblem(EqualityProblem, Protocol):
    """Least violation of another problem, whose variables come first (equation 30)."""

    penalty: float  # rho

    def anchor(self, reference: Vector, largest_violation: float, mu: float) -> None: ...

    def best_elastics(self, constraints: Vector, mu: float) -> Vector: ...
