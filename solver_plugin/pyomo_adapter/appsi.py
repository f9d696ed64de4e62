"""The solver for Pyomo's APPSI interface, in the place of `appsi_ipopt`.

Like that one it starts each solve cold, from the variables' values. It writes the model as it stands, so it
needs no word of changes, and not APPSI's compiled extension.
"""

import io
import logging
import math
import os
import sys
from collections.abc import Sequence
from typing import Any, TextIO

from pyomo.common.collections import ComponentMap
from pyomo.contrib.appsi import base
from pyomo.contrib.appsi.solvers.ipopt import IpoptConfig
from pyomo.core.base import Constraint, NumericLabeler, SymbolMap
from pyomo.core.staleflag import StaleFlagManager

from solver_plugin.errors import SolverInputError
from solver_plugin.options.settings import read_settings
from solver_plugin.pyomo_adapter import kept_files
from solver_plugin.pyomo_adapter.common import SHORTEST_TIME_LIMIT, VERSION, EngineOwner
from solver_plugin.pyomo_adapter.engine import Request
from solver_plugin.pyomo_adapter.model_solve import ModelSolve
from solver_plugin.result import Status

_ENDINGS = {
    Status.OPTIMAL: base.TerminationCondition.optimal,
    Status.ACCEPTABLE: base.TerminationCondition.optimal,
    Status.INFEASIBLE: base.TerminationCondition.infeasible,
    Status.UNBOUNDED: base.TerminationCondition.unbounded,
    Status.ITERATION_LIMIT: base.TerminationCondition.maxIterations,
    Status.TIME_LIMIT: base.TerminationCondition.maxTimeLimit,
    Status.INTERRUPTED: base.TerminationCondition.interrupted,
    Status.FAILED: base.TerminationCondition.error,
}


class AppsiSolver(EngineOwner, base.PersistentSolver):
    # The base class declares these as abstract properties.
    config: Any = None
    update_config: Any = None
    symbol_map: Any = None

    def __init__(self, only_child_vars: bool = False) -> None:
        self.config, self.update_config = IpoptConfig(), base.UpdateConfig()
        self.symbol_map = SymbolMap(NumericLabeler("x"))
        self.ipopt_options: dict[str, Any] = {}
        self._outcome: ModelSolve | None = None
        self._results: base.Results | None = None
        self._removed: dict[Any, None] = {}

    def available(self) -> Any:
        return self.Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return VERSION

    def set_instance(self, model: Any) -> None:
        self._removed.clear()

    def update_params(self, *_: Any) -> None:
        """The next solve finds the change."""

    add_variables = add_params = remove_variables = remove_params = update_params
    set_objective = update_variables = update_params

    def add_constraints(self, cons: Sequence[Any]) -> None:
        for row in cons:
            self._removed.pop(row, None)

    def remove_constraints(self, cons: Sequence[Any]) -> None:
        self._removed.update(dict.fromkeys(cons))

    def add_block(self, block: Any) -> None:
        self.add_constraints(list(block.component_data_objects(Constraint, active=True)))

    def remove_block(self, block: Any) -> None:
        self.remove_constraints(list(block.component_data_objects(Constraint, active=True)))

    def solve(self, model: Any, timer: Any = None) -> base.Results:
        StaleFlagManager.mark_all_as_stale()
        if self._results is not None:
            self._results.solution_loader.invalidate()
        if self.update_config.check_for_new_or_removed_constraints:
            self._removed.clear()  # APPSI would find them in the model again
        hidden = [row for row in self._removed if row.active]
        try:
            for row in hidden:
                row.deactivate()
            outcome = self._outcome = self._solve(model)
        finally:
            for row in hidden:
                row.activate()
        result = outcome.result
        if self.config.load_solution:
            if not result.status.solved:
                raise RuntimeError(
                    "A feasible solution was not found, so no solution can be loaded. Set "
                    f"config.load_solution or load_solutions to False to get the results. {result.message}"
                )
            self.load_vars()
        results = self._results = base.Results()
        results.termination_condition = _ENDINGS[result.status]
        results.solution_loader = base.PersistentSolutionLoader(solver=self)
        if outcome.translation and outcome.translation.objectives:
            results.best_feasible_objective = result.objective if result.status.solved else None
            results.best_objective_bound = math.inf if outcome.translation.problem.maximize else -math.inf
        return results

    def _solve(self, model: Any) -> ModelSolve:
        config, options, log = self.config, dict(self.ipopt_options), io.StringIO()
        if config.time_limit is not None:
            options["max_wall_time"] = max(config.time_limit, SHORTEST_TIME_LIMIT)
        streams: list[TextIO] = [log, sys.stdout] if config.stream_solver else [log]
        labels = {"symbolic_solver_labels": config.symbolic_solver_labels}
        request = Request(read_settings(options), streams, config.stream_solver, writer_options=labels)
        outcome = self._engine.solve(model, request)
        logger: logging.Logger = config.solver_output_logger
        for line in log.getvalue().splitlines():
            logger.log(config.log_level, line)
        if config.keepfiles:
            kept_files.keep(outcome, os.path.dirname(config.filename or "") or ".", log.getvalue(), labels)
        return outcome

    def _optimum(self, what: str) -> ModelSolve:
        if self._outcome is None or not self._outcome.result.status.solved:
            raise RuntimeError(
                f"Solver does not currently have {what}. Please check the termination condition."
            )
        return self._outcome

    def get_primals(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        values = self._optimum("a valid solution").values
        return _chosen(ComponentMap(values.items()), vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(_chosen(ComponentMap(self._optimum("valid duals").duals.items()), cons_to_load))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return _chosen(ComponentMap(self._optimum("valid reduced costs").suffix_values("rc")), vars_to_load)


def _chosen(numbers: ComponentMap, components: Sequence[Any] | None) -> ComponentMap:
    for component in components or ():
        if component not in numbers:
            raise SolverInputError(f"{component.name} was not in the solve: it is fixed, inactive or unused.")
    return numbers if components is None else ComponentMap((each, numbers[each]) for each in components)


class WrappedAppsiSolver(base.LegacySolverInterface, AppsiSolver):
    """For `pyomo.environ.SolverFactory`."""
