"""The functions of a model with their derivatives and names: a `Problem` but for its limits and its start."""

import numpy as np

from solver_plugin.arrays import Pattern, Vector
from solver_plugin.autodiff.functions import RowFunctions
from solver_plugin.autodiff.undefined import Namer, explain_undefined


class Evaluations:
    """An instance remembers its last point, so two threads cannot share one."""

    def __init__(self, functions: RowFunctions, variables: Namer, rows: Namer) -> None:
        self._functions, self._variables, self._rows = functions, variables, rows
        row_starts, columns, column_count = functions.jacobian_pattern
        self._entries = int(row_starts[-2])  # the objective's follow
        self._gradient_columns = columns[self._entries :]
        self.jacobian_pattern = Pattern(row_starts[:-1], columns[: self._entries], column_count)
        self.linear_rows = functions.is_linear[:-1]
        self._weights = np.empty(functions.is_linear.size)

    @property
    def hessian_pattern(self) -> Pattern:
        return self._functions.hessian_pattern

    def objective(self, x: Vector) -> float:
        return float(self._functions.values(x)[-1])

    def constraints(self, x: Vector) -> Vector:
        return self._functions.values(x)[:-1].copy()

    def gradient(self, x: Vector) -> Vector:
        gradient = np.zeros(self.jacobian_pattern.column_count)
        gradient[self._gradient_columns] = self._functions.jacobian(x)[self._entries :]
        return gradient

    def jacobian(self, x: Vector) -> Vector:
        return self._functions.jacobian(x)[: self._entries].copy()

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        self._weights[:-1] = row_weights
        self._weights[-1] = objective_weight
        return self._functions.hessian(x, self._weights)

    def variable_name(self, index: int) -> str:
        return self._variables(index)

    def constraint_name(self, index: int) -> str:
        return self._rows(index)

    def explain_undefined(self, x: Vector) -> str:
        def row_name(row: int) -> str:
            return (
                f"constraint {self.constraint_name(row)}" if row < self.linear_rows.size else "the objective"
            )

        return explain_undefined(self._functions, x, row_name, self.variable_name)

    @property
    def last_report(self) -> str:
        """The latest error that an external function gave, at any point; or ''."""
        part = self._functions.nonlinear
        return part.calls.last_report if part and part.calls else ""
