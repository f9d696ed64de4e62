"""A solution as the Results and the SolutionLoader of Pyomo's new interface."""

import math
from collections.abc import Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import ADVANCED_OPTION, ConfigDict, ConfigValue
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader

from solver_plugin.front_end.closing import final_table
from solver_plugin.problem import Problem
from solver_plugin.pyomo_adapter.model_solve import ModelSolve
from solver_plugin.result import Iteration, Result, Status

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
_FINAL_KEYS = (
    *("incumbent_objective", "dual_infeasibility", "constraint_violation"),
    *("variable_bound_violation", "complementarity_error", "overall_nlp_error"),
)


class Loader(SolutionLoader):
    def __init__(self, model: Any, outcome: ModelSolve) -> None:
        self._pyomo_model = model
        self._outcome = outcome

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        values = self._outcome.values
        return ComponentMap(
            (each, values[each]) for each in (values if vars_to_load is None else vars_to_load)
        )

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        duals = self._outcome.duals
        return {row: duals[row] for row in (duals if cons_to_load is None else cons_to_load) if row in duals}

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        costs = ComponentMap(self._outcome.suffix_values("rc"))
        if vars_to_load is None:
            return costs
        return ComponentMap((variable, costs[variable]) for variable in vars_to_load if variable in costs)

    def load_import_suffixes(self) -> None:
        self._outcome.load_suffixes()


def _log_entry(line: Iteration) -> dict[str, Any]:
    def exponent(number: float) -> float | None:
        return math.log10(number) if number > 0.0 else None

    return {
        "iter": line.iteration,
        "objective": line.objective,
        "inf_pr": line.primal_infeasibility,
        "inf_du": line.dual_infeasibility,
        "lg_mu": exponent(line.barrier_parameter),
        "d_norm": line.step_norm,
        "lg_rg": exponent(line.regularization),
        "alpha_du": line.dual_step_size,
        "alpha_pr": line.primal_step_size,
        "ls": line.trials,
        "restoration": line.restoration,
        "step_acceptance": line.step_kind.strip() or None,
    }


def _add_details(info: ConfigDict, problem: Problem, result: Result) -> None:
    """What Pyomo's Ipopt class reads from the log, under its keys, and here at any print_level."""
    entries = [_log_entry(line) for line in result.history]
    info.add("iteration_log", ConfigValue(entries, visibility=ADVANCED_OPTION))
    scaled, unscaled = (
        dict(zip(_FINAL_KEYS, column, strict=True)) for column in final_table(problem, result)
    )
    info.update(unscaled | {"final_scaled_results": scaled})


def describe(model: Any, outcome: ModelSolve) -> Results:
    results = Results()
    results.extra_info.status = outcome.result.status.value
    results.extra_info.solver_message = outcome.result.message
    results.extra_info.return_code = 0
    results.extra_info.base_file_name, results.extra_info.command_line = outcome.kept_stub, []
    results.timing_info.IPOPT = outcome.result.seconds  # the key of Pyomo's Ipopt class
    results.extra_info.iteration_count = outcome.result.iterations
    if outcome.translation is None or not outcome.has_point:
        results.termination_condition = TerminationCondition.provenInfeasible
        results.solution_loader = NoSolutionSolutionLoader(model, outcome.result.message)
        return results
    results.termination_condition, results.solution_status = _ENDINGS[outcome.result.status]
    results.solution_loader = Loader(model, outcome)
    _add_details(results.extra_info, outcome.translation.problem, outcome.result)
    if outcome.result.status.solved and outcome.translation.objectives:
        results.incumbent_objective = outcome.result.objective
    return results
