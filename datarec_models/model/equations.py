"""A Pyomo model's equality constraints as arrays that can be sent to another process."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from solver_plugin.arrays import Pattern, Vector


class Evaluator(Protocol):
    """Residuals that are zero where the equations hold, and their derivatives."""

    jacobian_pattern: Pattern
    hessian_pattern: Pattern

    def residuals(self, x: Vector) -> Vector: ...

    def jacobian(self, x: Vector) -> Vector: ...

    def hessian(self, x: Vector, row_weights: Vector) -> Vector: ...


@dataclass(frozen=True)
class Equations:
    """Either `matrix` x = `right_side`, or the constraints of the .nl file `text`."""

    lower: Vector
    upper: Vector
    variable_names: list[str]
    row_names: list[str]
    right_side: Vector
    matrix: sparse.csr_array | None = None
    text: str = ""

    @property
    def is_linear(self) -> bool:
        return self.matrix is not None

    def evaluator(self) -> Evaluator:
        """A new one, since an evaluator is not to be shared between threads."""
        return _Nonlinear(self) if self.matrix is None else _Linear(self.matrix, self.right_side)


class ReadModel(NamedTuple):
    """Equations, with the Pyomo component behind each column and row."""

    equations: Equations
    variables: list[Any]
    constraints: list[Any]


def read_equations(model: pyo.ConcreteModel, wanted: list[Any]) -> ReadModel:
    """The model has only equalities, and no objective. `wanted` variables count even if no row has them."""
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    variables: dict[int, Any] = {id(variable): variable for variable in wanted}
    forms = []
    for constraint in constraints:
        forms.append(generate_standard_repn(constraint.body, quadratic=False))
        if not forms[-1].is_linear():
            return _read_nonlinear(model, wanted)
        variables.update((id(variable), variable) for variable in forms[-1].linear_vars)
    column = {identity: index for index, identity in enumerate(variables)}
    matrix = sparse.csr_array(
        (
            np.array([factor for form in forms for factor in form.linear_coefs], dtype=float),
            np.array(
                [column[id(variable)] for form in forms for variable in form.linear_vars], dtype=np.int64
            ),
            np.cumsum([0] + [len(form.linear_vars) for form in forms]),
        ),
        shape=(len(forms), len(variables)),
    )
    matrix.sort_indices()
    right_side = np.array([row.ub - form.constant for row, form in zip(constraints, forms, strict=True)])
    return _described(list(variables.values()), constraints, right_side, matrix=matrix)


def _read_nonlinear(model: pyo.ConcreteModel, wanted: list[Any]) -> ReadModel:
    from solver_plugin.pyomo_adapter.translation import translate

    written = translate(model)
    variables = list({id(variable): variable for variable in [*written.variables, *wanted]}.values())
    return _described(
        variables, list(written.constraints), written.problem.constraint_upper, text=written.text
    )


def _described(variables: list[Any], constraints: list[Any], right_side: Vector, **form: Any) -> ReadModel:
    lower, upper = np.array([variable.bounds for variable in variables], dtype=float).reshape(-1, 2).T
    equations = Equations(
        np.where(np.isnan(lower), -np.inf, lower),
        np.where(np.isnan(upper), np.inf, upper),
        [variable.name for variable in variables],
        [constraint.name for constraint in constraints],
        right_side,
        **form,
    )
    return ReadModel(equations, variables, constraints)


def _padded(pattern: Pattern, row_count: int, column_count: int) -> Pattern:
    return Pattern.from_sorted(pattern.rows(), pattern.columns, row_count, column_count)


class _Linear:
    def __init__(self, matrix: sparse.csr_array, right_side: Vector) -> None:
        self._matrix, self._right_side = matrix, right_side
        count = matrix.shape[1]
        self.jacobian_pattern = Pattern(
            matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), count
        )
        self.hessian_pattern = Pattern(
            np.zeros(count + 1, dtype=np.int64), np.zeros(0, dtype=np.int64), count
        )

    def residuals(self, x: Vector) -> Vector:
        return self._matrix @ x - self._right_side

    def jacobian(self, x: Vector) -> Vector:
        return self._matrix.data.copy()

    def hessian(self, x: Vector, row_weights: Vector) -> Vector:
        return np.zeros(0)


class _Nonlinear:
    """The variables that no row has come after those of the file."""

    def __init__(self, equations: Equations) -> None:
        from solver_plugin.autodiff.nl_problem import NlProblem
        from solver_plugin.nl.reader import parse_nl

        self._problem = NlProblem(parse_nl(equations.text.encode(), "the balances"))
        self._right_side, self._used = equations.right_side, self._problem.start.size
        count = equations.lower.size
        self.jacobian_pattern = _padded(self._problem.jacobian_pattern, self._right_side.size, count)
        self.hessian_pattern = _padded(self._problem.hessian_pattern, count, count)

    def residuals(self, x: Vector) -> Vector:
        return self._problem.constraints(x[: self._used]) - self._right_side

    def jacobian(self, x: Vector) -> Vector:
        return self._problem.jacobian(x[: self._used])

    def hessian(self, x: Vector, row_weights: Vector) -> Vector:
        return self._problem.hessian(x[: self._used], 0.0, row_weights)
