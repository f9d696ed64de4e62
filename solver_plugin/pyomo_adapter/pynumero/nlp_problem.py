"""A PyNumero NLP as the solver's `Problem`."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.contrib.pynumero.exceptions import PyNumeroEvaluationError

from solver_plugin.arrays import Indices, Pattern, Vector
from solver_plugin.errors import SolverInputError
from solver_plugin.front_end.suffixes import Kind

_UNDEFINED = (PyNumeroEvaluationError, ArithmeticError)


def _vector(values: Any) -> Vector:
    """A new flat array, from a BlockVector too."""
    return np.array(values.flatten() if hasattr(values, "flatten") else values, dtype=float)


class _Layout:
    """From a sparse matrix in any order, with repeated entries or both triangles, to a fixed Pattern."""

    def __init__(self, name: str, matrix: Any, shape: tuple[int, int], lower_only: bool) -> None:
        self._name, self._width, self._lower_only = name, max(shape[1], 1), lower_only
        self._keys = (
            np.unique(self._entries(matrix)[0]) if matrix is not None else np.zeros(0, dtype=np.int64)
        )
        self.pattern = Pattern.from_sorted(self._keys // self._width, self._keys % self._width, *shape)

    def _entries(self, matrix: Any) -> tuple[Indices, Vector]:
        matrix = matrix.tocoo()
        kept = matrix.row >= matrix.col if self._lower_only else slice(None)
        return matrix.row[kept].astype(np.int64) * self._width + matrix.col[kept], matrix.data[kept]

    def values(self, matrix: Any) -> Vector:
        keys, data = self._entries(matrix)
        places = np.searchsorted(self._keys, keys)
        if np.any(np.append(self._keys, -1)[places] != keys):
            raise SolverInputError(
                f"The NLP's {self._name} has entries that it did not have at the start. "
                "Keep its structure fixed, storing zeros where needed."
            )
        return np.bincount(places, weights=data, minlength=self._keys.size).astype(float, copy=False)


class NlpProblem:
    """A Problem over an NLP. An NLP that raises NotImplementedError for its Hessian has none."""

    maximize = False

    def __init__(self, nlp: Any, wants_hessian: bool) -> None:
        self._nlp, self._last_error = nlp, ""
        self.start = _vector(nlp.init_primals())
        self.variable_lower, self.variable_upper = _vector(nlp.primals_lb()), _vector(nlp.primals_ub())
        self.constraint_lower, self.constraint_upper = (
            _vector(nlp.constraints_lb()),
            _vector(nlp.constraints_ub()),
        )
        n, m = self.start.size, self.constraint_lower.size
        self.linear_rows = np.zeros(m, dtype=bool)
        self._point: Vector | None = None
        jacobian, hessian = self._structure(wants_hessian)
        self.has_hessian = hessian is not None
        self._jacobian = _Layout("Jacobian", jacobian, (m, n), lower_only=False)
        self._hessian = _Layout("Hessian", hessian, (n, n), lower_only=True)
        self.jacobian_pattern, self.hessian_pattern = self._jacobian.pattern, self._hessian.pattern

    def _structure(self, wants_hessian: bool) -> tuple[Any, Any]:
        """The matrices near the start, inside the bounds, at a point where no entry is zero by chance."""
        lower, upper = self.variable_lower, self.variable_upper
        x = np.minimum(np.maximum(self.start, lower), upper)
        reach = 0.01 * np.maximum(1.0, np.abs(x)) * np.random.default_rng(0).uniform(0.5, 1.0, x.size)
        up, down = np.minimum(reach, (upper - x) / 2.0), np.minimum(reach, (x - lower) / 2.0)
        self.set_duals(np.random.default_rng(1).uniform(0.5, 1.0, self.constraint_lower.size))
        self._nlp.set_obj_factor(1.0)
        for point in (x + np.where(up >= down, up, -down), x):
            try:
                self.move_to(point)
                return self._nlp.evaluate_jacobian(), self._hessian_if_any() if wants_hessian else None
            except _UNDEFINED as error:
                self._last_error = str(error)
        raise SolverInputError(
            "The NLP's derivatives are undefined at its start, so their structure is unknown. "
            + self._last_error
        )

    def _hessian_if_any(self) -> Any:
        try:
            return self._nlp.evaluate_hessian_lag()
        except NotImplementedError:
            return None

    def _in_form(self, values: Vector, vector_type: str) -> Any:
        vector = self._nlp.create_new_vector(vector_type)
        if not hasattr(vector, "copyfrom"):
            return values.copy()
        vector.copyfrom(values)  # a BlockVector
        return vector

    def move_to(self, x: Vector) -> None:
        if self._point is None or not np.array_equal(x, self._point):
            self._point = None
            self._nlp.set_primals(self._in_form(x, "primals"))
            self._point = x.copy()

    def set_duals(self, duals: Vector) -> None:
        self._nlp.set_duals(self._in_form(duals, "duals"))

    def _evaluate(
        self, x: Vector, evaluate: Callable[[], Any], convert: Callable[[Any], Vector], size: int
    ) -> Vector:
        try:
            self.move_to(x)
            return convert(evaluate())
        except _UNDEFINED as error:
            self._last_error = str(error)
            return np.full(size, np.nan)

    def objective(self, x: Vector) -> float:
        return self._evaluate(x, self._nlp.evaluate_objective, _vector, 1).item()

    def gradient(self, x: Vector) -> Vector:
        return self._evaluate(x, self._nlp.evaluate_grad_objective, _vector, x.size)

    def constraints(self, x: Vector) -> Vector:
        return self._evaluate(x, self._nlp.evaluate_constraints, _vector, self.constraint_lower.size)

    def jacobian(self, x: Vector) -> Vector:
        size = self.jacobian_pattern.columns.size
        return self._evaluate(x, self._nlp.evaluate_jacobian, self._jacobian.values, size)

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        if not self.has_hessian:
            return np.zeros(0)
        self._nlp.set_obj_factor(objective_weight)
        self.set_duals(row_weights)
        size = self.hessian_pattern.columns.size
        return self._evaluate(x, self._nlp.evaluate_hessian_lag, self._hessian.values, size)

    @functools.cached_property
    def _names(self) -> tuple[list[str], list[str]]:
        return self._nlp.primals_names(), self._nlp.constraint_names()

    def variable_name(self, index: int) -> str:
        return self._names[0][index]

    def constraint_name(self, index: int) -> str:
        return self._names[1][index]

    def explain_undefined(self, x: Vector) -> str:
        self._last_error = ""
        for evaluate in (self.objective, self.constraints, self.gradient, self.jacobian):
            if not np.isfinite(evaluate(x)).all():
                return self._last_error or f"the NLP's {evaluate.__name__} is not finite"
        return ""

    def suffix(self, kind: Kind, name: str) -> Vector:
        nlp = self._nlp
        if name == "dual":
            return -_vector(nlp.init_duals())
        size, scaling = {
            "objective": (1, nlp.get_obj_scaling),
            "variable": (self.start.size, nlp.get_primals_scaling),
            "constraint": (self.constraint_lower.size, nlp.get_constraints_scaling),
        }[kind]
        factors = scaling() if name == "scaling_factor" else None
        return np.zeros(size) if factors is None else _vector(factors).reshape(size)
