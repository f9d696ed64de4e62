"""A Pyomo model as arrays: its linear terms, its products of two variables, and whatever is left."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core import Objective
from scipy import sparse

from solver_plugin.arrays import Indices, Mask, Vector
from solver_plugin.autodiff import translation as graphs
from solver_plugin.autodiff.expansion import Remainder, expand
from solver_plugin.autodiff.graph import Monomials
from solver_plugin.errors import SolverInputError
from solver_plugin.problem import Problem
from solver_plugin.pyomo_adapter.direct.contents import read_functions
from solver_plugin.pyomo_adapter.translation import as_translation, translate

Linearizer = Callable[[Vector], tuple[Vector, sparse.csr_array]]


class Products(NamedTuple):
    """The terms coefficient * x[left] * x[right], each in one row."""

    rows: Indices
    left: Indices
    right: Indices
    coefficients: Vector


@dataclass
class Functions:
    """Rows of the form constant + linear x + products + remainder."""

    constants: Vector
    linear: sparse.csr_array
    products: Products
    remainders: list[Remainder]
    whole: Linearizer | None  # if there are remainders

    def is_linear(self) -> Mask:
        mask = np.ones(self.constants.size, dtype=bool)
        mask[self.products.rows] = False
        mask[[remainder.row for remainder in self.remainders]] = False
        return mask

    def linearize(self, x: Vector) -> tuple[Vector, sparse.csr_array]:
        """The values and the Jacobian at x. A row that is undefined there has the value NaN."""
        if self.whole is None:
            return self.linearize_polynomials(x)
        values, jacobian = self.whole(x)
        is_defined = np.isfinite(values) & np.isfinite(abs(jacobian).sum(axis=1))
        jacobian.data[~np.isfinite(jacobian.data)] = 0.0
        return np.where(is_defined, values, np.nan), jacobian

    def linearize_polynomials(self, x: Vector) -> tuple[Vector, sparse.csr_array]:
        """Without the remainders."""
        rows, left, right, coefficients = self.products
        values = self.constants + self.linear @ x
        values += np.bincount(rows, coefficients * x[left] * x[right], minlength=values.size)
        slopes = np.r_[coefficients * x[right], coefficients * x[left]]
        places = np.r_[rows, rows], np.r_[left, right]
        return values, self.linear + sparse.csr_array((slopes, places), self.linear.shape)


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
    written = read_functions(model)
    try:
        read = as_translation(model, written) if written else translate(model, relax_integrality=True)
    except InfeasibleConstraintException as error:
        raise SolverInputError(f"The {error} Change the fixed value or the bounds.") from None
    problem, count, width = read.problem, len(read.constraints), len(read.variables)
    sense = -1 if problem.maximize else 1
    terms, remainders = expand(graphs.translate(read.contents))
    rows = Monomials._make(np.asarray(array)[terms.rows < count] for array in terms)
    _, first, second, coefficients = (np.asarray(array)[terms.rows == count] for array in terms)
    goal = Monomials(np.zeros_like(first), first, second, sense * coefficients)
    of_rows = [rest for rest in remainders if rest.row < count]
    of_goal = [rest._replace(row=0) for rest in remainders if rest.row == count]
    return Structure(
        read.variables,
        problem.variable_lower,
        problem.variable_upper,
        _functions(rows, (count, width), of_rows, partial(_linearize_rows, problem)),
        problem.constraint_lower,
        problem.constraint_upper,
        _functions(goal, (1, width), of_goal, partial(_linearize_objective, problem, sense)),
        sense,
    )


def _functions(
    terms: Monomials, shape: tuple[int, int], remainders: list[Remainder], whole: Linearizer
) -> Functions:
    rows, first, second, coefficients = terms
    is_constant, is_product = first == shape[1], second < shape[1]
    is_linear = ~(is_constant | is_product)
    return Functions(
        np.bincount(rows[is_constant], coefficients[is_constant], shape[0]).astype(float),
        sparse.csr_array((coefficients[is_linear], (rows[is_linear], first[is_linear])), shape),
        Products._make(np.asarray(array)[is_product] for array in terms),
        remainders,
        whole if remainders else None,
    )


def _linearize_rows(problem: Problem, x: Vector) -> tuple[Vector, sparse.csr_array]:
    values, pattern = problem.constraints(x), problem.jacobian_pattern
    entries = problem.jacobian(x), (pattern.rows(), pattern.columns)
    return values, sparse.csr_array(entries, (values.size, x.size))


def _linearize_objective(problem: Problem, sense: int, x: Vector) -> tuple[Vector, sparse.csr_array]:
    return np.array([sense * problem.objective(x)]), sparse.csr_array(sense * problem.gradient(x)[np.newaxis])
