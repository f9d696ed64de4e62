"""What the solver needs to know of a model."""

from typing import NamedTuple, Protocol

import numpy as np

from solver_plugin.arrays import Mask, Pattern, Vector


class Problem(Protocol):
    """Minimize or maximize f(x) subject to lower <= g(x) <= upper and bounds on x.

    An absent limit is infinite. Each evaluation returns a new array and keeps no reference to its
    arguments. An undefined value is NaN or infinite, never an exception. The objective and its
    derivatives are in the model's own sense; a model without one has f = 0.
    """

    maximize: bool
    start: Vector
    variable_lower: Vector
    variable_upper: Vector
    constraint_lower: Vector
    constraint_upper: Vector
    linear_rows: Mask  # True only where the row is known to be linear
    jacobian_pattern: Pattern

    @property
    def hessian_pattern(self) -> Pattern:
        """The lower triangle. It can be costly, and limited-memory BFGS does not ask for it."""

    def objective(self, x: Vector) -> float: ...

    def constraints(self, x: Vector) -> Vector: ...

    def gradient(self, x: Vector) -> Vector: ...

    def jacobian(self, x: Vector) -> Vector: ...

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        """The second derivatives of objective_weight * f + row_weights . g; a zero weight skips its term."""

    def variable_name(self, index: int) -> str: ...

    def constraint_name(self, index: int) -> str: ...

    def explain_undefined(self, x: Vector) -> str:
        """Which constraint, operator and operands make a value or derivative undefined at x; '' if none."""


class Scaling(NamedTuple):
    """The solver works with objective * f, variables * x and constraints * g. NaN is a factor not given."""

    objective: float
    variables: Vector
    constraints: Vector

    @classmethod
    def uniform(cls, factor: float, variables: int, rows: int) -> "Scaling":
        return cls(factor, np.full(variables, factor), np.full(rows, factor))

    def filled_from(self, other: "Scaling") -> "Scaling":
        factors = np.where(np.isnan(own := np.hstack(self)), np.hstack(other), own)
        return Scaling(float(factors[0]), *np.split(factors[1:], [self.variables.size]))

    def times(self, other: "Scaling") -> "Scaling":
        return Scaling(
            self.objective * other.objective,
            self.variables * other.variables,
            self.constraints * other.constraints,
        )
