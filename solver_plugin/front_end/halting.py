"""The option halt_on_ampl_error: end at the first undefined evaluation, where the solver would back away."""

from typing import Any

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.problem import Problem


class Halt(Exception):
    """The message says what is undefined."""


class HaltingProblem:
    """Raises Halt at the start and at trial points.

    The solver also probes the model to choose its scales, on bounds or for derivatives alone. Those points
    are no step of the method, and do not count.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.iterating = False  # for the caller to set
        self._point: Vector | None = None  # the start, and then the latest trial point

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_problem"), name)

    def objective(self, x: Vector) -> float:
        self._visit(x)
        return self._checked(self._problem.objective(x), x)

    def constraints(self, x: Vector) -> Vector:
        self._visit(x)
        return self._checked(self._problem.constraints(x), x)

    def gradient(self, x: Vector) -> Vector:
        return self._checked(self._problem.gradient(x), x)

    def jacobian(self, x: Vector) -> Vector:
        return self._checked(self._problem.jacobian(x), x)

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        return self._checked(self._problem.hessian(x, objective_weight, row_weights), x)

    def _visit(self, x: Vector) -> None:
        lower, upper = self._problem.variable_lower, self._problem.variable_upper
        inside = (((lower < x) & (x < upper)) | (lower == upper)).all()
        if inside and (self.iterating or self._point is None):
            self._point = x.copy()

    def _checked(self, values: Any, x: Vector) -> Any:
        if np.isfinite(values).all() or self._point is None or not np.array_equal(x, self._point):
            return values
        raise Halt(
            f"Error in evaluation, and halt_on_ampl_error is set. {self._problem.explain_undefined(x)}"
        )
