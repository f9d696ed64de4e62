"""A solution as the Results and the SolutionLoader of Pyomo's new interface."""

from collections.abc import Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader

from solver_plugin.pyomo_adapter.solution import Solution
from solver_plugin.result import Status

_ENDINGS = {
    Status.OPTIMAL: (TerminationCondition.convergenceCriteriaSatisfied, SolutionStatus.optimal),
    Status.ACCEPTABLE: (TerminationCondition.convergenceCriteriaSatisfied, SolutionStatus.optimal),
    Status.INFEASIBLE: (TerminationCondition.locallyInfeasible, SolutionStatus.infeasible),
    Status.UNBOUNDED: (TerminationCondition.unbounded, SolutionStatus.unknown),
    Status.ITERATION_LIMIT: (TerminationCondition.iterationLimit, SolutionStatus.unknown),
    Status.TIME_LIMIT: (TerminationCondition.maxTimeLimit, SolutionStatus.unknown),
    Status.INTERRUPTED: (TerminationCondition.interrupted, SolutionStatus.unknown),
    Status.FAILED: (TerminationCondition.error, SolutionStatus.unknown),
}


class Loader(SolutionLoader):
    def __init__(self, model: Any, solution: Solution) -> None:
        self._pyomo_model = model
        self._solution = solution

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        values = self._solution.values
        return ComponentMap(
            (each, values[each]) for each in (values if vars_to_load is None else vars_to_load)
        )

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        duals = self._solution.duals
        return {row: duals[row] for row in (duals if cons_to_load is None else cons_to_load) if row in duals}

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        costs = ComponentMap(self._solution.suffix_values("rc"))
        if vars_to_load is None:
            return costs
        return ComponentMap((variable, costs[variable]) for variable in vars_to_load if variable in costs)

    def load_import_suffixes(self) -> None:
        self._solution.load_suffixes()


def describe(model: Any, solution: Solution) -> Results:
    results = Results()
    results.extra_info.status = solution.status.value
    results.extra_info.solver_message = solution.message
    results.extra_info.iteration_count = solution.iterations
    if solution.translation is None or not solution.has_point:
        results.termination_condition = TerminationCondition.provenInfeasible
        results.solution_loader = NoSolutionSolutionLoader(model, solution.message)
        return results
    results.termination_condition, results.solution_status = _ENDINGS[solution.status]
    results.solution_loader = Loader(model, solution)
    if solution.status.solved and solution.translation.objectives:
        results.incumbent_objective = solution.objective
    return results
