"""The persistent solver for each of Pyomo's two factories."""

import functools
from typing import TYPE_CHECKING, Any

from pyomo.contrib.solver.common.base import PersistentSolverBase
from pyomo.opt import SolverResults

from solver_plugin.errors import SolverInputError
from solver_plugin.pyomo_adapter.classic import ClassicSolver
from solver_plugin.pyomo_adapter.new_interface import Solver

if TYPE_CHECKING:
    from solver_plugin.pyomo_adapter.persistent.engine import PersistentEngine


class _Persistence:
    _instance: Any = None

    @functools.cached_property
    def _engine(self) -> "PersistentEngine":
        from solver_plugin.pyomo_adapter.persistent.engine import PersistentEngine

        return PersistentEngine()

    def is_persistent(self) -> bool:
        return True

    def set_instance(self, model: Any, **_: Any) -> None:
        """Forget the last model and its solution: the next solve starts cold."""
        self._instance = model
        self._engine.forget()

    def update(self, *_: Any, **__: Any) -> None:
        """Scripts tell Pyomo's other persistent solvers of each change. This one finds them as it solves."""

    set_objective = update_parameters = update_variables = update_var = update
    add_block = add_constraint = add_constraints = add_var = remove_var = update

    def remove_constraints(self, *_: Any) -> None:
        """Elsewhere this hides a row that the model still has. Doing nothing would solve another problem."""
        raise SolverInputError(
            "ipfilter_persistent solves the model as it stands. Deactivate or delete the component instead."
        )

    remove_constraint = remove_block = remove_constraints


class PersistentSolver(_Persistence, Solver, PersistentSolverBase):
    CONFIG = Solver.CONFIG


class ClassicPersistentSolver(_Persistence, ClassicSolver):
    def solve(self, model: Any = None, **keywords: Any) -> SolverResults:
        if model is not None:
            self._instance = model
        if self._instance is None:
            raise SolverInputError("There is no model to solve. Pass one to solve() or to set_instance().")
        keywords.pop("save_results", None)
        return super().solve(self._instance, **keywords)
