"""The form of problem that the interior-point loop solves."""

from typing import NamedTuple, Protocol

from solver_plugin.arrays import Mask, Pattern, Vector


class Units(NamedTuple):
    """The positive factors that turn the model's quantities into the loop's."""

    objective: float
    variables: Vector
    rows: Vector
    own_count: int  # the first variables are the model's own, and the rest are slacks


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

    def follow_barrier(self, mu: float) -> bool:
        """Hear of a new barrier parameter; True if that changed the objective."""
