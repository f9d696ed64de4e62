"""A model from a .nl file, as the solver's `Problem`."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from solver_plugin.arrays import Pattern, Vector
from solver_plugin.autodiff.functions import Functions
from solver_plugin.autodiff.undefined import explain_undefined
from solver_plugin.diagnosis.wording import listed
from solver_plugin.errors import SolverInputError
from solver_plugin.external.library import Libraries, environment_paths
from solver_plugin.external.protocol import Binder
from solver_plugin.nl.model import NlModel

_SOS_SUFFIXES = ("sosno", "sos")  # as the modeller declares sets, and as AMPL passes on its own


class NlProblem:
    """Names come from the arguments, else from the files beside the model, else from the position.

    External functions come from the binder, else from the libraries that the environment names.
    An instance remembers its last point, so two threads cannot share one.
    """

    def __init__(
        self,
        model: NlModel,
        *,
        variable_names: Sequence[str] | None = None,
        constraint_names: Sequence[str] | None = None,
        relax_integrality: bool = False,
        binder: Binder | None = None,
    ) -> None:
        self._variable_names = model.variable_names if variable_names is None else variable_names
        self._constraint_names = model.constraint_names if constraint_names is None else constraint_names
        self._refuse_discrete(model, relax_integrality)
        self.maximize = model.maximize
        self.start = model.start
        self.variable_lower, self.variable_upper = model.variable_lower, model.variable_upper
        self.constraint_lower, self.constraint_upper = model.constraint_lower, model.constraint_upper

        self._functions = Functions(model, binder or Libraries(environment_paths()))
        row_starts, columns, column_count = self._functions.jacobian_pattern
        self._entries = int(row_starts[-2])  # the objective's follow
        self._gradient_columns = columns[self._entries :]
        self.jacobian_pattern = Pattern(row_starts[:-1], columns[: self._entries], column_count)
        self.linear_rows = self._functions.is_linear[:-1]
        self._weights = np.empty(model.constraint_count + 1)

    @cached_property
    def hessian_pattern(self) -> Pattern:
        return self._functions.hessian_pattern

    def objective(self, x: Vector) -> float:
        return float(self._functions.values(x)[-1])

    def constraints(self, x: Vector) -> Vector:
        return self._functions.values(x)[:-1].copy()

    def gradient(self, x: Vector) -> Vector:
        gradient = np.zeros(self.jacobian_pattern.column_count)
        gradient[self._gradient_columns] = self._functions.jacobian(x)[self._entries :]
        return gradient

    def jacobian(self, x: Vector) -> Vector:
        return self._functions.jacobian(x)[: self._entries].copy()

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        self._weights[:-1] = row_weights
        self._weights[-1] = objective_weight
        return self._functions.hessian(x, self._weights)

    def variable_name(self, index: int) -> str:
        return f"x[{index}]" if self._variable_names is None else self._variable_names[index]

    def constraint_name(self, index: int) -> str:
        return f"c[{index}]" if self._constraint_names is None else self._constraint_names[index]

    def explain_undefined(self, x: Vector) -> str:
        def row_name(row: int) -> str:
            return (
                f"constraint {self.constraint_name(row)}" if row < self.linear_rows.size else "the objective"
            )

        return explain_undefined(self._functions, x, row_name, self.variable_name)

    @property
    def last_report(self) -> str:
        """The latest error that an external function gave, at any point; or ''."""
        part = self._functions.nonlinear
        return part.calls.last_report if part and part.calls else ""

    def _refuse_discrete(self, model: NlModel, relax_integrality: bool) -> None:
        if model.complementarity_rows.size:
            rows = listed(model.complementarity_rows, self.constraint_name)
            raise SolverInputError(
                f"{model.source} has complementarity constraints ({rows}), which ipfilter does not solve. "
                "Write them as smooth constraints; in Pyomo, use the transformation 'mpec.simple_nonlinear'."
            )
        for name in _SOS_SUFFIXES:
            if (suffix := model.variable_suffixes.get(name)) and suffix.values.any():
                members = listed(suffix.indices[suffix.values != 0], self.variable_name)
                raise SolverInputError(
                    f"{model.source} has special ordered sets (SOS, on {members}), which ipfilter does not "
                    "solve. Remove them, or use a mixed-integer solver."
                )
        if model.integer_variables.size and not relax_integrality:
            variables = listed(model.integer_variables, self.variable_name)
            raise SolverInputError(
                f"{model.source} has integer variables ({variables}), and ipfilter solves continuous models "
                "only. Fix them, or set relax_integrality=yes to treat them as continuous."
            )
