"""A problem whose objective and a few of whose rows are replaced, with its patterns unchanged."""

import numpy as np

from solver_plugin.arrays import Indices, Pattern, Vector
from solver_plugin.problem import Problem


class DoesNotFit(Exception):
    """The patch would change which variables the problem has, or where its derivatives are."""


def _locate(pattern: Pattern, rows: Indices, columns: Indices) -> Indices:
    """The places of these entries in the pattern."""
    if rows.size == 0:
        return rows
    keys = pattern.rows() * pattern.column_count + pattern.columns
    wanted = rows * pattern.column_count + columns
    places = np.searchsorted(keys, wanted)
    if places.max() >= keys.size or np.any(keys[places] != wanted):
        raise DoesNotFit
    return places


def _replaced(values: np.ndarray, places: Indices, new_values: np.ndarray) -> np.ndarray:
    values = values.copy()
    values[places] = new_values
    return values


class PatchedProblem:
    """`rows` and `columns` give the place in `base` of each of the patch's."""

    def __init__(self, base: Problem, patch: Problem, rows: Indices, columns: Indices) -> None:
        self._base, self._patch, self._rows, self._columns = base, patch, rows, columns
        self.maximize = patch.maximize
        self.start, self.variable_lower, self.variable_upper = (
            base.start,
            base.variable_lower,
            base.variable_upper,
        )
        self.constraint_lower = _replaced(base.constraint_lower, rows, patch.constraint_lower)
        self.constraint_upper = _replaced(base.constraint_upper, rows, patch.constraint_upper)
        self.linear_rows = _replaced(base.linear_rows, rows, patch.linear_rows)
        self.jacobian_pattern, entries = base.jacobian_pattern, patch.jacobian_pattern
        self._jacobian_places = _locate(self.jacobian_pattern, rows[entries.rows()], columns[entries.columns])
        self._hessian_places: Indices | None = None
        used = np.zeros(base.start.size, dtype=bool)
        used[self.jacobian_pattern.columns] = used[columns] = True
        if not used.all() or entries.columns.size != np.diff(self.jacobian_pattern.row_starts)[rows].sum():
            raise DoesNotFit

    @property
    def hessian_pattern(self) -> Pattern:
        return self._base.hessian_pattern

    def hessian_places(self) -> Indices:
        """Found only when asked for: limited-memory BFGS is for Hessians too dense to lay out."""
        if self._hessian_places is None:
            entries = self._patch.hessian_pattern
            pairs = self._columns[entries.rows()], self._columns[entries.columns]
            self._hessian_places = _locate(self.hessian_pattern, np.maximum(*pairs), np.minimum(*pairs))
        return self._hessian_places

    def objective(self, x: Vector) -> float:
        return self._patch.objective(x[self._columns])

    def gradient(self, x: Vector) -> Vector:
        gradient = np.zeros(x.size)
        gradient[self._columns] = self._patch.gradient(x[self._columns])
        return gradient

    def constraints(self, x: Vector) -> Vector:
        values = self._base.constraints(x)
        if self._rows.size:
            values[self._rows] = self._patch.constraints(x[self._columns])
        return values

    def jacobian(self, x: Vector) -> Vector:
        values = self._base.jacobian(x)
        if self._rows.size:
            values[self._jacobian_places] = self._patch.jacobian(x[self._columns])
        return values

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        values = self._base.hessian(x, 0.0, _replaced(row_weights, self._rows, np.zeros(self._rows.size)))
        if (places := self.hessian_places()).size:
            values[places] += self._patch.hessian(x[self._columns], objective_weight, row_weights[self._rows])
        return values

    def variable_name(self, index: int) -> str:
        return self._base.variable_name(index)

    def constraint_name(self, index: int) -> str:
        return self._base.constraint_name(index)

    def explain_undefined(self, x: Vector) -> str:
        explanation = self._patch.explain_undefined(x[self._columns])
        if explanation or np.isfinite(np.concatenate([self.constraints(x), self.jacobian(x)])).all():
            return explanation  # the base might blame a row that has been replaced
        return self._base.explain_undefined(x)
