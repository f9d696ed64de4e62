"""A solution's derivatives with respect to parameters, as tables."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas
from pyomo.core.expr import value

from solver_plugin.errors import SolverInputError
from solver_plugin.postoptimal.sensitivity import crossed, differentiate, lasting_range
from solver_plugin.pyomo_adapter.analysis.common import linearize, members
from solver_plugin.pyomo_adapter.analysis.partials import check_unchanged, partial_derivatives
from solver_plugin.pyomo_adapter.model_solve import ModelSolve
from solver_plugin.pyomo_adapter.values import Positions, Values


class ActiveSetWarning(UserWarning):
    """A derivative or an estimate does not hold, because the active set changes."""


def _check_parameter(parameter: Any) -> None:
    if hasattr(parameter, "is_variable_type") and parameter.is_variable_type():
        if not parameter.fixed:
            raise SolverInputError(f"{parameter.name} is a free variable. Fix it to use it as a parameter.")
    elif not (hasattr(parameter, "is_parameter_type") and parameter.is_parameter_type()):
        raise SolverInputError(
            f"{parameter} is not a mutable Param or a fixed Var. Declare it with mutable=True."
        )


class Sensitivity:
    """Each table has a column for each parameter. `doubts` says which columns do not hold, and why."""

    def __init__(self, outcome: ModelSolve, parameters: Any) -> None:
        self.parameters = members(parameters)
        for parameter in self.parameters:
            _check_parameter(parameter)
        self._translation, self._local = linearize(outcome)
        check_unchanged(self._translation, outcome.result)
        self._values = np.array([value(parameter) for parameter in self.parameters], dtype=float)
        partials = partial_derivatives(self._translation, outcome.result, self.parameters)
        self._derivatives = [
            differentiate(self._local, each, number)
            for each, number in zip(partials, self._values, strict=True)
        ]
        self._names = [parameter.name for parameter in self.parameters]
        self._positions = [
            Positions(each) for each in (self.parameters, outcome.variables, outcome.constraints)
        ]
        self.doubts = {
            name: each.doubt for name, each in zip(self._names, self._derivatives, strict=True) if each.doubt
        }
        if self.doubts:
            name, doubt = next(iter(self.doubts.items()))
            others = (
                f" See `doubts` for {len(self.doubts) - 1} more parameters." if len(self.doubts) > 1 else ""
            )
            message = f"The sensitivities to {name} do not hold: {doubt}.{others}"
            warnings.warn(message, ActiveSetWarning, stacklevel=3)

    def _table(self, field: str, components: Sequence[Any]) -> pandas.DataFrame:
        numbers = np.column_stack([getattr(derivative, field) for derivative in self._derivatives])
        return pandas.DataFrame(numbers, [component.name for component in components], self._names)

    @property
    def variables(self) -> pandas.DataFrame:
        return self._table("x", self._translation.variables)

    @property
    def duals(self) -> pandas.DataFrame:
        return self._table("duals", self._translation.constraints)

    @property
    def bound_multipliers(self) -> pandas.DataFrame:
        return self._table("bound_multipliers", self._translation.variables)

    @property
    def summary(self) -> pandas.DataFrame:
        """By parameter: the objective's derivative, and the values between which the active set lasts."""
        rows = []
        for number, derivative in zip(self._values, self._derivatives, strict=True):
            down, up = (0.0, 0.0) if derivative.doubt else lasting_range(self._local, derivative.margin_rates)
            rows.append((number, derivative.objective, number + down, number + up, derivative.doubt))
        return pandas.DataFrame(rows, self._names, ["value", "objective", "holds_from", "holds_to", "doubt"])

    def derivative(self, component: Any, parameter: Any) -> float:
        """Of a variable, of a constraint's dual, or of the objective."""
        parameters, variables, constraints = (positions.by_id for positions in self._positions)
        if id(parameter) not in parameters:
            raise SolverInputError(f"{parameter} is not one of the parameters that were asked for.")
        derivative = self._derivatives[parameters[id(parameter)]]
        if id(component) in variables:
            return float(derivative.x[variables[id(component)]])
        if id(component) in constraints:
            return float(derivative.duals[constraints[id(component)]])
        if any(component is objective for objective in self._translation.objectives):
            return derivative.objective
        raise SolverInputError(f"{component} is not a variable, a constraint or the objective of the solve.")

    def estimate(self, values: Sequence[float]) -> Values:
        """The variables to first order, at these values of the parameters, in their order."""
        new_values = np.asarray(values, dtype=float)
        if new_values.shape != self._values.shape:
            raise SolverInputError(f"Give a list with one value for each of {', '.join(self._names)}.")
        x, margin_changes = self._local.result.x.copy(), np.zeros_like(self._local.slack)
        for change, derivative in zip(new_values - self._values, self._derivatives, strict=True):
            x += change * derivative.x
            margin_changes += change * derivative.margin_rates
        changed = crossed(self._local, margin_changes)
        if changed.any():
            limits = self._local.limit_names(changed)
            message = f"The estimate does not hold: the active set changes at {limits}. Solve again."
            warnings.warn(message, ActiveSetWarning, stacklevel=2)
        return Values(self._positions[1], x)

    def __repr__(self) -> str:
        return repr(self.summary)

    def _repr_html_(self) -> str:
        return self.summary.to_html(border=0) + self.variables.to_html(border=0, max_rows=20, max_cols=12)
