"""A model restated in the units of its scaling factors, as Pyomo's writer restates it with `scale_model`.

The solver sees x' = s x, f' = k f and g' = r g. So its own scaling comes on top, and every tolerance and
push from a bound is in those units. The factors are rounded to powers of two, which lose no digit.
"""

import dataclasses
from functools import cached_property

import numpy as np

from solver_plugin.arrays import Pattern, Vector
from solver_plugin.problem import Problem
from solver_plugin.result import Iteration, Linearization, Multipliers, Result
from solver_plugin.solve import Scaling

Limits = tuple[Vector, Vector] | None


def _named(name: str, factor: float) -> str:
    """Messages quote the scaled limits and misses."""
    return name if factor == 1.0 else f"{name} (scaled by {factor:.10g})"


class ScaledProblem:
    def __init__(self, model: Problem, scaling: Scaling) -> None:
        exponents = (np.nan_to_num(np.round(np.log2(factors))) for factors in scaling)  # NaN: none is given
        objective, variables, rows = map(np.exp2, exponents)
        self._model, self.factors = model, Scaling(float(objective), variables, rows)
        self.maximize, self.linear_rows = model.maximize, model.linear_rows
        self.start = variables * model.start
        self.variable_lower = variables * model.variable_lower
        self.variable_upper = variables * model.variable_upper
        self.constraint_lower = rows * model.constraint_lower
        self.constraint_upper = rows * model.constraint_upper
        self.jacobian_pattern = pattern = model.jacobian_pattern
        self._jacobian_factors = rows[pattern.rows()] / variables[pattern.columns]

    @property
    def hessian_pattern(self) -> Pattern:
        return self._model.hessian_pattern

    @cached_property
    def _hessian_divisors(self) -> Vector:
        pattern, variables = self.hessian_pattern, self.factors.variables
        return variables[pattern.rows()] * variables[pattern.columns]

    def model_x(self, x: Vector) -> Vector:
        return x / self.factors.variables

    def objective(self, x: Vector) -> float:
        return self.factors.objective * self._model.objective(self.model_x(x))

    def constraints(self, x: Vector) -> Vector:
        return self.factors.constraints * self._model.constraints(self.model_x(x))

    def gradient(self, x: Vector) -> Vector:
        return self.factors.objective * self._model.gradient(self.model_x(x)) / self.factors.variables

    def jacobian(self, x: Vector) -> Vector:
        return self._jacobian_factors * self._model.jacobian(self.model_x(x))

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        objective, _, rows = self.factors
        values = self._model.hessian(self.model_x(x), objective * objective_weight, rows * row_weights)
        return values / self._hessian_divisors

    def variable_name(self, index: int) -> str:
        return _named(self._model.variable_name(index), self.factors.variables[index])

    def constraint_name(self, index: int) -> str:
        return _named(self._model.constraint_name(index), self.factors.constraints[index])

    def explain_undefined(self, x: Vector) -> str:
        return self._model.explain_undefined(self.model_x(x))

    def inner_multipliers(self, multipliers: Multipliers) -> Multipliers:
        return Multipliers._make(np.divide(*pair) for pair in zip(multipliers, self._prices(), strict=True))

    def model_iteration(self, line: Iteration) -> Iteration:
        return line._replace(objective=line.objective / self.factors.objective)

    def model_result(self, result: Result) -> Result:
        pairs = zip(result.multipliers, self._prices(), strict=True)
        return dataclasses.replace(
            result,
            objective=result.objective / self.factors.objective,
            x=self.model_x(result.x),
            multipliers=Multipliers._make(np.multiply(*pair) for pair in pairs),
            constraint_values=result.constraint_values / self.factors.constraints,
            scaling=result.scaling and result.scaling.times(self.factors),
            history=[self.model_iteration(line) for line in result.history],
            linearization=result.linearization and _ModelLinearization(result.linearization, self.factors),
        )

    def _prices(self) -> Multipliers:
        """The model's multipliers over the scaled problem's."""
        objective, variables, rows = self.factors
        return Multipliers(rows / objective, variables / objective, variables / objective)


class _ModelLinearization:
    def __init__(self, scaled: Linearization, factors: Scaling) -> None:
        self._scaled, self._factors = scaled, factors

    def regular(self) -> bool:
        return self._scaled.regular()

    def response(
        self,
        stationarity: Vector,
        constraints: Vector,
        variable_limits: Limits = None,
        constraint_limits: Limits = None,
    ) -> tuple[Vector, Vector]:
        def scaled(limits: Limits, factors: Vector) -> Limits:
            return None if limits is None else (factors * limits[0], factors * limits[1])

        objective, variables, rows = self._factors
        x, duals = self._scaled.response(
            objective * stationarity / variables,
            rows * constraints,
            scaled(variable_limits, variables),
            scaled(constraint_limits, rows),
        )
        return x / variables, duals * rows / objective
