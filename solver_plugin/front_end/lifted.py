"""A problem whose long sums have variables of their own, and the way back to the model's results."""

import dataclasses
from typing import Any

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.autodiff.evaluations import Evaluations
from solver_plugin.front_end.scaled import Limits
from solver_plugin.options.declarations import Options
from solver_plugin.problem import Problem
from solver_plugin.result import Iteration, Linearization, Multipliers, Result
from solver_plugin.solve import Scaling

_MOST_NESTING = 5  # of sums in sums, for the start; a deeper one starts off its equation


class LiftedProblem:
    """Limits and start come from `model`, and everything else from `lifted`."""

    def __init__(self, model: Problem, lifted: Evaluations, options: Options) -> None:
        self._lifted, self._variables, self._rows = lifted, model.start.size, model.constraint_lower.size
        self._count = lifted.linear_rows.size - self._rows
        self._model, self.maximize = model, model.maximize
        self.variable_lower = self._padded(model.variable_lower, -np.inf)
        self.variable_upper = self._padded(model.variable_upper, np.inf)
        self.constraint_lower = self._padded(model.constraint_lower)
        self.constraint_upper = self._padded(model.constraint_upper)
        self.start = self._padded(model.start)
        # The sums are taken where the solver will start: on bounds of zero, a sum has no logarithm.
        point = self._padded(_pushed_inside(model, options), 1.0)
        for _ in range(min(self._count, _MOST_NESTING)):
            misses = lifted.constraints(point)[self._rows :]
            point[self._variables :] += np.where(np.isfinite(misses), misses, 0.0)
        self.start[self._variables :] = point[self._variables :]

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_lifted"), name)

    def _padded(self, values: Vector, filling: float = 0.0) -> Vector:
        return np.append(values, np.full(self._count, filling))

    def inner_scaling(self, scaling: Scaling) -> Scaling:
        return Scaling(scaling.objective, *(self._padded(factors, np.nan) for factors in scaling[1:]))

    def inner_multipliers(self, multipliers: Multipliers) -> Multipliers:
        """Those of the new equations make the Lagrangian stationary in the new variables."""
        duals, lower, upper = map(self._padded, multipliers)
        pattern, slopes = self._lifted.jacobian_pattern, self._lifted.jacobian(self.start)
        for _ in range(min(self._count, _MOST_NESTING)):
            pulls = np.bincount(pattern.columns, slopes * duals[pattern.rows()], self.start.size)
            misses = (self._lifted.gradient(self.start) - pulls)[self._variables :]
            duals[self._rows :] -= np.where(np.isfinite(misses), misses, 0.0)
        return Multipliers(duals, lower, upper)

    def model_x(self, x: Vector) -> Vector:
        return x[: self._variables]

    def model_iteration(self, line: Iteration) -> Iteration:
        return line

    def model_result(self, result: Result) -> Result:
        x, (duals, lower, upper) = self.model_x(result.x), result.multipliers
        return dataclasses.replace(
            result,
            objective=self._model.objective(x),
            x=x,
            multipliers=Multipliers(duals[: self._rows], self.model_x(lower), self.model_x(upper)),
            constraint_values=self._model.constraints(x),
            scaling=result.scaling
            and result.scaling._replace(
                variables=self.model_x(result.scaling.variables),
                constraints=result.scaling.constraints[: self._rows],
            ),
            dependent_rows=tuple(row for row in result.dependent_rows if row < self._rows),
            linearization=result.linearization and _ModelLinearization(result.linearization, self._count),
        )


def _pushed_inside(model: Problem, options: Options) -> Vector:
    """Section 3.6 of Wächter and Biegler (2006)."""
    warm = options.warm_start_init_point
    push = options.warm_start_bound_push if warm else options.bound_push
    share = options.warm_start_bound_frac if warm else options.bound_frac
    bounds = np.array([model.variable_lower, model.variable_upper])
    with np.errstate(all="ignore"):
        margins = np.minimum(push * np.maximum(1.0, np.abs(bounds)), share * (bounds[1] - bounds[0]))
        return np.fmin(np.fmax(model.start, bounds[0] + margins[0]), bounds[1] - margins[1])


class _ModelLinearization:
    def __init__(self, lifted: Linearization, count: int) -> None:
        self._lifted, self._zeros = lifted, np.zeros(count)

    def regular(self) -> bool:
        return self._lifted.regular()

    def response(
        self,
        stationarity: Vector,
        constraints: Vector,
        variable_limits: Limits = None,
        constraint_limits: Limits = None,
    ) -> tuple[Vector, Vector]:
        def padded(limits: Limits) -> Limits:
            return limits and (np.append(limits[0], self._zeros), np.append(limits[1], self._zeros))

        x, duals = self._lifted.response(
            np.append(stationarity, self._zeros),
            np.append(constraints, self._zeros),
            padded(variable_limits),
            padded(constraint_limits),
        )
        return x[: stationarity.size], duals[: constraints.size]
