"""A model without its fixed variables and without the rows that are set aside."""

import functools

import numpy as np

from solver_plugin.arrays import Indices, Mask, Pattern, Vector
from solver_plugin.problem import Problem, Scaling
from solver_plugin.wrappers.patterns import selected

_TOKEN = 1e-15  # of the range or the start: less is lost in their round-off


def free_variables(problem: Problem) -> Mask:
    """Those with room for a number strictly between their bounds."""
    return np.nextafter(problem.variable_lower, np.inf) < problem.variable_upper


class Subproblem:
    """The model's functions on some variables and rows. The other variables stay at their lower bounds."""

    def __init__(self, model: Problem, variables: Mask, rows: Mask) -> None:
        self.model = model
        self.variables, self.rows = np.flatnonzero(variables), np.flatnonzero(rows)
        self.variable_lower, self.variable_upper = (
            model.variable_lower[variables],
            model.variable_upper[variables],
        )
        self.constraint_lower, self.constraint_upper = (
            model.constraint_lower[rows],
            model.constraint_upper[rows],
        )
        # IDAES keeps mole fractions above 1e-20, and then sets some to zero. Such a bound stands for zero.
        widths = np.nan_to_num(self.variable_upper - self.variable_lower, posinf=0.0)
        token = self.variable_lower <= _TOKEN * np.fmax(widths, np.abs(model.start[variables]))
        self.token_bounds = np.where(token, np.maximum(self.variable_lower, 0.0), 0.0)
        self._resting = model.variable_lower.copy()
        self._whole = self.variables.size == variables.size and self.rows.size == rows.size
        self._kept_variables, self.jacobian_pattern = variables, model.jacobian_pattern
        if not self._whole:
            self.jacobian_pattern, self._jacobian_entries = selected(model.jacobian_pattern, rows, variables)

    @property
    def hessian_pattern(self) -> Pattern:
        return self.model.hessian_pattern if self._whole else self._hessian_part[0]

    @functools.cached_property
    def _hessian_part(self) -> tuple[Pattern, Indices]:
        return selected(self.model.hessian_pattern, self._kept_variables, self._kept_variables)

    def model_x(self, x: Vector) -> Vector:
        if self._whole:
            return x
        whole = self._resting.copy()
        whole[self.variables] = x
        return whole

    def model_rows(self, values: Vector) -> Vector:
        """A value for every row of the model: zero for those left out."""
        whole = np.zeros(self.model.constraint_lower.size)
        whole[self.rows] = values
        return whole

    def fixed_terms(self, x: Vector) -> Vector:
        """What the fixed variables add to the terms of each row."""
        if self._kept_variables.all():
            return np.zeros(self.rows.size)
        pattern, point = self.model.jacobian_pattern, self.model_x(x)
        terms = np.abs(
            self.model.jacobian(point) * np.where(self._kept_variables, 0.0, point)[pattern.columns]
        )
        sums = np.bincount(pattern.rows(), np.nan_to_num(terms, posinf=0.0), pattern.row_count)
        return sums[self.rows].astype(float)

    def own_scaling(self, scaling: Scaling) -> Scaling:
        return Scaling(scaling.objective, scaling.variables[self.variables], scaling.constraints[self.rows])

    def model_scaling(self, scaling: Scaling) -> Scaling:
        """With NaN for the variables and rows that are left out."""
        whole = Scaling.uniform(np.nan, self._resting.size, self.model.constraint_lower.size)
        whole.variables[self.variables], whole.constraints[self.rows] = scaling.variables, scaling.constraints
        return whole._replace(objective=abs(scaling.objective))

    def objective(self, x: Vector) -> float:
        return self.model.objective(self.model_x(x))

    def constraints(self, x: Vector) -> Vector:
        values = self.model.constraints(self.model_x(x))
        return values if self._whole else values[self.rows]

    def gradient(self, x: Vector) -> Vector:
        values = self.model.gradient(self.model_x(x))
        return values if self._whole else values[self.variables]

    def jacobian(self, x: Vector) -> Vector:
        values = self.model.jacobian(self.model_x(x))
        return values if self._whole else values[self._jacobian_entries]

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        if self._whole:
            return self.model.hessian(x, objective_weight, row_weights)
        values = self.model.hessian(self.model_x(x), objective_weight, self.model_rows(row_weights))
        return values[self._hessian_part[1]]
