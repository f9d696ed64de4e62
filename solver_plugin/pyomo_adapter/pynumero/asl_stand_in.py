"""Our reader and derivatives in the place of PyNumero's compiled ASL library."""

from pathlib import Path
from typing import Any

import numpy as np
from pyomo.contrib.pynumero.exceptions import PyNumeroEvaluationError

from solver_plugin.ampl.nl_file import open_model
from solver_plugin.ampl.stubs import model_path
from solver_plugin.arrays import Pattern, Vector
from solver_plugin.pyomo_adapter.external_functions import ModelFunctions


def _fill_structure(pattern: Pattern, rows: Any, columns: Any) -> None:
    rows[:], columns[:] = pattern.rows() + 1, pattern.columns + 1  # the ASL counts from one


class AslStandIn:
    """Has the methods of `pyomo.contrib.pynumero.asl.AmplInterface` that PyNumero's NLPs call.

    An NLP always minimizes, so a maximized objective is negated. Integrality is ignored, as by the ASL.
    """

    @classmethod
    def available(cls) -> bool:
        return True

    def __init__(self, filename: str | Path) -> None:
        self._model = open_model(model_path(str(filename)), relax_integrality=True, binder=ModelFunctions())
        self._problem = self._model.problem
        self._sign = -1.0 if self._problem.maximize else 1.0

    def get_n_vars(self) -> int:
        return self._problem.start.size

    def get_n_constraints(self) -> int:
        return self._problem.constraint_lower.size

    def get_nnz_jac_g(self) -> int:
        return self._problem.jacobian_pattern.columns.size

    def get_nnz_hessian_lag(self) -> int:
        return self._problem.hessian_pattern.columns.size

    def get_x_lower_bounds(self, out: Vector) -> None:
        out[:] = self._problem.variable_lower

    def get_x_upper_bounds(self, out: Vector) -> None:
        out[:] = self._problem.variable_upper

    def get_g_lower_bounds(self, out: Vector) -> None:
        out[:] = self._problem.constraint_lower

    def get_g_upper_bounds(self, out: Vector) -> None:
        out[:] = self._problem.constraint_upper

    def get_init_x(self, out: Vector) -> None:
        out[:] = self._problem.start

    def get_init_multipliers(self, out: Vector) -> None:
        out[:] = self._model.suffix("constraint", "dual")

    def struct_jac_g(self, rows: Any, columns: Any) -> None:
        _fill_structure(self._problem.jacobian_pattern, rows, columns)

    def struct_hes_lag(self, rows: Any, columns: Any) -> None:
        _fill_structure(self._problem.hessian_pattern, rows, columns)

    def _defined(self, values: Any, x: Vector) -> Any:
        if not np.isfinite(values).all():
            error = PyNumeroEvaluationError("Error in AMPL evaluation")  # WaterTAP compares the whole text
            error.add_note(self._problem.explain_undefined(x))
            raise error
        return values

    def eval_f(self, x: Vector) -> float:
        return self._sign * self._defined(self._problem.objective(x), x)

    def eval_deriv_f(self, x: Vector, out: Vector) -> None:
        out[:] = self._sign * self._defined(self._problem.gradient(x), x)

    def eval_g(self, x: Vector, out: Vector) -> None:
        out[:] = self._defined(self._problem.constraints(x), x)

    def eval_jac_g(self, x: Vector, out: Vector) -> None:
        out[:] = self._defined(self._problem.jacobian(x), x)

    def eval_hes_lag(self, x: Vector, duals: Vector, out: Vector, obj_factor: float = 1.0) -> None:
        out[:] = self._defined(self._problem.hessian(x, self._sign * obj_factor, duals), x)

    def finalize_solution(self, code: int, message: str, x: Vector, duals: Vector) -> None:
        """The ASL writes a .sol file here. The NLP itself keeps the solution, and nothing reads the file."""
