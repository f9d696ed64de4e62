"""Our reader and derivatives as a PyNumero NLP, with no ASL library."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.contrib.pynumero.exceptions import PyNumeroEvaluationError
from pyomo.contrib.pynumero.interfaces.nlp import NLP
from scipy.sparse import coo_matrix

from solver_plugin.ampl.nl_file import open_model
from solver_plugin.arrays import Indices, Vector
from solver_plugin.driver.suffixes import Kind, SuffixSource
from solver_plugin.errors import SolverInputError
from solver_plugin.problem import Problem
from solver_plugin.pyomo_adapter.analysis.common import members
from solver_plugin.pyomo_adapter.solution import Positions
from solver_plugin.pyomo_adapter.translation import Translation, translate


def _into(values: Vector, out: Vector | None) -> Vector:
    if out is None:
        return values
    np.copyto(out, values)
    return out


def _matrix(values: Vector, entries: tuple[Indices, Indices], shape: tuple[int, int], out: Any) -> coo_matrix:
    if out is None:
        return coo_matrix((values, entries), shape=shape, copy=True)
    if not (np.array_equal(out.row, entries[0]) and np.array_equal(out.col, entries[1])):
        raise SolverInputError("`out` must be a matrix that the same method has returned before.")
    np.copyto(out.data, values)
    return out


class ProblemNlp(NLP):
    """An NLP always minimizes, so a maximized objective is negated. Its Lagrangian is f + duals . g."""

    def __init__(self, problem: Problem, suffixes: SuffixSource) -> None:
        super().__init__()
        self._problem, self._suffixes = problem, suffixes
        self._sign = -1.0 if problem.maximize else 1.0
        self._primals, self._duals, self._objective_factor = self.init_primals(), self.init_duals(), 1.0
        self._jacobian_entries = (problem.jacobian_pattern.rows(), problem.jacobian_pattern.columns)
        rows, columns = problem.hessian_pattern.rows(), problem.hessian_pattern.columns
        self._mirrored = rows != columns  # PyNumero wants both triangles
        self._hessian_entries = (
            np.append(rows, columns[self._mirrored]),
            np.append(columns, rows[self._mirrored]),
        )

    def n_primals(self) -> int:
        return self._problem.start.size

    def n_constraints(self) -> int:
        return self._problem.constraint_lower.size

    def primals_names(self) -> list[str]:
        return [self._problem.variable_name(index) for index in range(self.n_primals())]

    def constraint_names(self) -> list[str]:
        return [self._problem.constraint_name(index) for index in range(self.n_constraints())]

    def nnz_jacobian(self) -> int:
        return self._jacobian_entries[0].size

    def nnz_hessian_lag(self) -> int:
        return self._hessian_entries[0].size

    def primals_lb(self) -> Vector:
        return self._problem.variable_lower.copy()

    def primals_ub(self) -> Vector:
        return self._problem.variable_upper.copy()

    def _right_sides(self) -> Vector:
        """PyNumero writes an equation as a residual that is zero."""
        lower = self._problem.constraint_lower
        return np.where(lower == self._problem.constraint_upper, lower, 0.0)

    def constraints_lb(self) -> Vector:
        return self._problem.constraint_lower - self._right_sides()

    def constraints_ub(self) -> Vector:
        return self._problem.constraint_upper - self._right_sides()

    def init_primals(self) -> Vector:
        return self._problem.start.copy()

    def init_duals(self) -> Vector:
        return -self._sign * self._suffixes("constraint", "dual")

    def create_new_vector(self, vector_type: str) -> Vector:
        sizes = {
            "primals": self.n_primals(),
            "constraints": self.n_constraints(),
            "duals": self.n_constraints(),
        }
        if vector_type not in sizes:
            raise SolverInputError(f"Unknown vector type {vector_type!r}. Use one of {', '.join(sizes)}.")
        return np.zeros(sizes[vector_type])

    def set_primals(self, primals: Vector) -> None:
        np.copyto(self._primals, primals)

    def get_primals(self) -> Vector:
        return self._primals.copy()

    def set_duals(self, duals: Vector) -> None:
        np.copyto(self._duals, duals)

    def get_duals(self) -> Vector:
        return self._duals.copy()

    def set_obj_factor(self, obj_factor: float) -> None:
        self._objective_factor = float(obj_factor)

    def get_obj_factor(self) -> float:
        return self._objective_factor

    def _scaling(self, kind: Kind) -> Vector | None:
        factors = self._suffixes(kind, "scaling_factor")
        return np.where(factors == 0.0, 1.0, factors) if factors.any() else None

    def get_obj_scaling(self) -> float | None:
        factors = self._scaling("objective")
        return None if factors is None else float(factors[0])

    def get_primals_scaling(self) -> Vector | None:
        return self._scaling("variable")

    def get_constraints_scaling(self) -> Vector | None:
        return self._scaling("constraint")

    def _defined(self, values: Any) -> Any:
        if not np.isfinite(values).all():
            raise PyNumeroEvaluationError(self._problem.explain_undefined(self._primals))
        return values

    def evaluate_objective(self) -> float:
        return self._sign * self._defined(self._problem.objective(self._primals))

    def evaluate_grad_objective(self, out: Vector | None = None) -> Vector:
        return _into(self._sign * self._defined(self._problem.gradient(self._primals)), out)

    def evaluate_constraints(self, out: Vector | None = None) -> Vector:
        return _into(self._defined(self._problem.constraints(self._primals)) - self._right_sides(), out)

    def evaluate_jacobian(self, out: Any = None) -> coo_matrix:
        values = self._defined(self._problem.jacobian(self._primals))
        return _matrix(values, self._jacobian_entries, (self.n_constraints(), self.n_primals()), out)

    def evaluate_hessian_lag(self, out: Any = None) -> coo_matrix:
        weight = self._sign * self._objective_factor
        lower = self._defined(self._problem.hessian(self._primals, weight, self._duals))
        shape = (self.n_primals(), self.n_primals())
        return _matrix(np.append(lower, lower[self._mirrored]), self._hessian_entries, shape, out)

    def report_solver_status(self, status_code: int, status_message: str) -> None:
        self.solver_status = (status_code, status_message)


class ModelNlp(ProblemNlp):
    """With the methods of PyNumero's PyomoNLP that lead from components to places and back."""

    def __init__(self, translation: Translation) -> None:
        super().__init__(translation.problem, translation.suffix)
        self._translation = translation
        self._columns, self._rows = Positions(translation.variables), Positions(translation.constraints)

    def pyomo_model(self) -> Any:
        return self._translation.model

    def get_pyomo_variables(self) -> list[Any]:
        return list(self._translation.variables)

    def get_pyomo_constraints(self) -> list[Any]:
        return list(self._translation.constraints)

    def get_primal_indices(self, pyomo_variables: Sequence[Any]) -> list[int]:
        return self._columns.of(members(pyomo_variables)).tolist()

    def get_constraint_indices(self, pyomo_constraints: Sequence[Any]) -> list[int]:
        return self._rows.of(members(pyomo_constraints)).tolist()

    def extract_submatrix_jacobian(
        self, pyomo_variables: Sequence[Any], pyomo_constraints: Sequence[Any]
    ) -> coo_matrix:
        rows = self.evaluate_jacobian().tocsr()[self.get_constraint_indices(pyomo_constraints)]
        return rows[:, self.get_primal_indices(pyomo_variables)].tocoo()

    def extract_submatrix_hessian_lag(
        self, pyomo_variables_rows: Sequence[Any], pyomo_variables_cols: Sequence[Any]
    ) -> coo_matrix:
        rows = self.evaluate_hessian_lag().tocsr()[self.get_primal_indices(pyomo_variables_rows)]
        return rows[:, self.get_primal_indices(pyomo_variables_cols)].tocoo()

    def load_state_into_pyomo(self) -> None:
        """Put the current primals into the model's variables."""
        for variable, number in zip(self._translation.variables, self._primals.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)


def as_nlp(model: Any, *, relax_integrality: bool = False) -> NLP:
    """A PyNumero NLP of a Pyomo model, or of the path of an .nl file."""
    if isinstance(model, str | os.PathLike):
        opened = open_model(os.fspath(model), relax_integrality)
        return ProblemNlp(opened.problem, opened.suffix)
    return ModelNlp(translate(model, relax_integrality=relax_integrality))
