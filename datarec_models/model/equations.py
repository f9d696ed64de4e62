"""A Pyomo model's equality constraints as arrays that can be sent to another process."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from solver_plugin.arrays import Pattern, Vector
from solver_plugin.nl.model import NlModel
from solver_plugin.pyomo_adapter.direct.contents import Written, read_functions
from solver_plugin.pyomo_adapter.direct.variables import limits_of
from solver_plugin.pyomo_adapter.values import Positions


class Evaluator(Protocol):
    """Residuals that are zero where the equations hold, and their derivatives."""

    jacobian_pattern: Pattern
    hessian_pattern: Pattern

    def residuals(self, x: Vector) -> Vector: ...

    def jacobian(self, x: Vector) -> Vector: ...

    def hessian(self, x: Vector, row_weights: Vector) -> Vector: ...


@dataclass(frozen=True)
class Equations:
    """Either `matrix` x = `right_side`, or the constraints of `contents`."""

    lower: Vector
    upper: Vector
    variable_names: list[str]
    row_names: list[str]
    right_side: Vector
    matrix: sparse.csr_array | None = None
    contents: NlModel | None = None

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
    contents, used, constraints, *_ = read_functions(model) or _read_with_writer(model)
    is_linear = (contents.expression_starts[:-1] < 0).all()
    listed = [*wanted, *used] if is_linear else [*used, *wanted]
    variables = list({id(variable): variable for variable in listed}.values())
    rows, columns, coefficients = contents.linear_terms
    entries = coefficients, (rows, Positions(variables).of(used)[columns])
    equations = Equations(
        *limits_of(variables),
        [variable.name for variable in variables],
        [constraint.name for constraint in constraints],
        contents.constraint_upper,
        sparse.csr_array(entries, shape=(len(constraints), len(variables))) if is_linear else None,
        None if is_linear else contents,
    )
    return ReadModel(equations, variables, constraints)


def _read_with_writer(model: pyo.ConcreteModel) -> Written:
    from solver_plugin.pyomo_adapter.translation import translate  # it imports Numba

    read = translate(model)
    return Written(read.contents, read.variables, read.constraints, read.objectives)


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
    """The variables that no row has come after those of the contents."""

    def __init__(self, equations: Equations) -> None:
        from solver_plugin.autodiff.nl_problem import NlProblem

        assert equations.contents is not None
        self._problem = NlProblem(equations.contents, relax_integrality=True)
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
