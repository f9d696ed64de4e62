"""A Pyomo model as arrays: its linear terms, its products of two variables, and whatever is left."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint, Objective, value
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.repn import generate_standard_repn
from scipy import sparse

from solver_plugin.arrays import Indices, Mask, Vector
from solver_plugin.errors import SolverInputError


class Products(NamedTuple):
    """The terms coefficient * x[left] * x[right], each in one row."""

    rows: Indices
    left: Indices
    right: Indices
    coefficients: Vector


class Remainder(NamedTuple):
    """The part of a row that is neither linear nor a product, such as a steam table."""

    row: int
    expression: Any
    variables: list[Any]
    columns: Indices

    def linearize(self, x: Vector) -> tuple[float, Vector]:
        """The value and gradient at x; NaN and zeros where they are undefined."""
        saved = [variable.value for variable in self.variables]
        assign(self.variables, x[self.columns].tolist())
        try:
            slopes = differentiate(self.expression, wrt_list=self.variables, mode="reverse_numeric")
            result, gradient = float(value(self.expression)), np.array(slopes, dtype=float)
        except Exception:  # Pyomo has no common class for domain errors and operators without a rule.
            result, gradient = np.nan, np.zeros(self.columns.size)
        finally:
            assign(self.variables, saved)
        if not (np.isfinite(result) and np.isfinite(gradient).all()):
            return np.nan, np.zeros(self.columns.size)
        return result, gradient


@dataclass
class Functions:
    """Rows of the form constant + linear x + products + remainder."""

    constants: Vector
    linear: sparse.csr_array
    products: Products
    remainders: list[Remainder]

    def is_linear(self) -> Mask:
        mask = np.ones(self.constants.size, dtype=bool)
        mask[self.products.rows] = False
        mask[[remainder.row for remainder in self.remainders]] = False
        return mask

    def linearize(self, x: Vector) -> tuple[Vector, sparse.csr_array]:
        """The values and the Jacobian at x. A row that is undefined there has the value NaN."""
        rows, left, right, coefficients = self.products
        values = self.constants + self.linear @ x
        values += np.bincount(rows, coefficients * x[left] * x[right], minlength=values.size)
        entries = [(coefficients * x[right], rows, left), (coefficients * x[left], rows, right)]
        for remainder in self.remainders:
            result, gradient = remainder.linearize(x)
            values[remainder.row] += result
            entries.append((gradient, np.full(gradient.size, remainder.row), remainder.columns))
        slopes, entry_rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
        return values, self.linear + sparse.csr_array((slopes, (entry_rows, columns)), self.linear.shape)


@dataclass
class Structure:
    """Minimize `objective` with row_lower <= constraints <= row_upper and lower <= x <= upper."""

    variables: list[Any]
    lower: Vector
    upper: Vector
    constraints: Functions
    row_lower: Vector
    row_upper: Vector
    objective: Functions
    sense: int  # -1 if the model maximizes, so that `objective` is the negative of its own

    def hessian(self) -> sparse.csr_array:
        """The Hessian of the objective's products."""
        _, left, right, coefficients = self.objective.products
        half = sparse.csr_array((coefficients, (left, right)), (self.lower.size,) * 2)
        return (half + half.T).tocsr()

    def gradient(self, x: Vector) -> Vector:
        return self.objective.linearize(x)[1].toarray()[0]

    def violations(self, x: Vector) -> Vector:
        """How far each row is outside its limits, relative to its terms where they exceed 1."""
        values, jacobian = self.constraints.linearize(x)
        miss = np.maximum(np.maximum(self.row_lower - values, values - self.row_upper), 0.0)
        return np.nan_to_num(miss, nan=np.inf) / np.maximum(abs(jacobian) @ np.abs(x), 1.0)


def assign(variables: list[Any], values: list[Any]) -> None:
    for variable, number in zip(variables, values, strict=True):
        variable.set_value(number, skip_validation=True)


def read_structure(model: Any) -> Structure:
    """Read the active rows and objective. Fixed variables and parameters count as their current values."""
    if not hasattr(model, "component_data_objects") or not model.is_constructed():
        raise SolverInputError(
            "Expected a concrete Pyomo model. For an abstract one, call create_instance()."
        )
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives[:5])
        raise SolverInputError(f"The model has several active objectives ({names}). Deactivate all but one.")
    sense = int(objectives[0].sense) if objectives else 1
    variables: list[Any] = []
    columns: dict[int, int] = {}
    rows, goal = _Collector(variables, columns), _Collector(variables, columns)
    limits = []
    with PauseGC():
        for constraint in model.component_data_objects(Constraint, active=True):
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            rows.add(body)
            limits.append((lower, upper))
        goal.add(sense * objectives[0].expr if objectives else 0.0)
        bounds = _limits([variable.bounds for variable in variables])
    return Structure(variables, *bounds, rows.functions(), *_limits(limits), goal.functions(), sense)


def _limits(pairs: list[tuple[Any, Any]]) -> tuple[Vector, Vector]:
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


class _Collector:
    """Gathers the terms of expressions, and numbers variables as they are first met."""

    def __init__(self, variables: list[Any], columns: dict[int, int]) -> None:
        self._variables, self._columns = variables, columns
        self._constants: list[float] = []
        self._linear: list[tuple[int, int, float]] = []
        self._products: list[tuple[int, int, int, float]] = []
        self._remainders: list[Remainder] = []

    def _column(self, variable: Any) -> int:
        column = self._columns.setdefault(id(variable), len(self._variables))
        if column == len(self._variables):
            self._variables.append(variable)
        return column

    def add(self, expression: Any) -> None:
        row, column = len(self._constants), self._column
        terms = generate_standard_repn(expression, quadratic=True)
        self._constants.append(terms.constant)
        for variable, coefficient in zip(terms.linear_vars, terms.linear_coefs, strict=True):
            self._linear.append((row, column(variable), coefficient))
        for (left, right), coefficient in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            if coefficient:
                self._products.append((row, column(left), column(right), coefficient))
        if terms.nonlinear_expr is not None:
            inner = list(terms.nonlinear_vars)
            columns = np.array([column(variable) for variable in inner], dtype=np.int64)
            self._remainders.append(Remainder(row, terms.nonlinear_expr, inner, columns))

    def functions(self) -> Functions:
        linear = np.array(self._linear, dtype=float).reshape(-1, 3).T
        products = np.array(self._products, dtype=float).reshape(-1, 4).T
        rows, left, right = products[:3].astype(np.int64)
        shape = (len(self._constants), len(self._variables))
        return Functions(
            np.array(self._constants, dtype=float),
            sparse.csr_array((linear[2], tuple(linear[:2].astype(np.int64))), shape),
            Products(rows, left, right, products[3]),
            self._remainders,
        )
