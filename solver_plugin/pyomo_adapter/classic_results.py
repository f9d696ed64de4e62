"""A solution as Pyomo's classic SolverResults, as if it had been read from a .sol file."""

import logging
import re
from collections.abc import Sequence
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.core.base import Model, Suffix, SymbolMap
from pyomo.core.kernel.block import IBlock
from pyomo.opt import ReaderFactory, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from solver_plugin.ampl.sol_file import SOLVE_CODES
from solver_plugin.pyomo_adapter.model_solve import ModelSolve
from solver_plugin.result import Result, Status
from solver_plugin.version import __version__

logger = logging.getLogger("pyomo.ipfilter")

_OK, _WARNING, _STOPPED = SolverStatus.ok, SolverStatus.warning, SolutionStatus.stoppedByLimit
# Pyomo's reader of .sol files hands over no point after an unbounded or failed solve.
_ENDINGS = {
    Status.OPTIMAL: (_OK, TerminationCondition.optimal, SolutionStatus.optimal),
    Status.ACCEPTABLE: (_OK, TerminationCondition.optimal, SolutionStatus.optimal),
    Status.INFEASIBLE: (_WARNING, TerminationCondition.infeasible, SolutionStatus.infeasible),
    Status.UNBOUNDED: (_WARNING, TerminationCondition.unbounded, None),
    Status.ITERATION_LIMIT: (_WARNING, TerminationCondition.maxIterations, _STOPPED),
    Status.TIME_LIMIT: (_WARNING, TerminationCondition.maxTimeLimit, _STOPPED),
    Status.INTERRUPTED: (_WARNING, TerminationCondition.userInterrupt, _STOPPED),
    Status.FAILED: (SolverStatus.error, TerminationCondition.internalSolverError, None),
}
# Each suffix's key in a classic solution.
_KEYS = {"dual": "Dual", "rc": "Rc", "ipopt_zL_out": "ipopt_zL_out", "ipopt_zU_out": "ipopt_zU_out"}


def _describe_ending(solver: Any, result: Result) -> None:
    solver.status, solver.termination_condition, _ = _ENDINGS[result.status]
    solver.name = "ipfilter"
    solver.message = f"ipfilter {__version__}, {result.message}"
    solver.id = SOLVE_CODES[result.status]
    solver.error_rc = 0
    solver.time = result.seconds
    solver.iterations = result.iterations


def _summary(outcome: ModelSolve) -> SolverResults:
    results = SolverResults()
    _describe_ending(results.solver.add(), outcome.result)
    problem = results.problem.add()
    problem.number_of_variables = len(outcome.variables)
    problem.number_of_constraints = len(outcome.constraints)
    problem.number_of_objectives = len(outcome.translation.objectives) if outcome.translation else 0
    return results


def _entries(
    outcome: ModelSolve, suffixes: Sequence[str]
) -> dict[str, dict[int, tuple[Any, dict[str, float]]]]:
    """For variables and for constraints, by id: the component, and its value and suffixes."""
    pairs = zip(outcome.variables, outcome.result.x.tolist(), strict=True)
    variables = {id(variable): (variable, {"Value": x}) for variable, x in pairs}
    constraints: dict[int, tuple[Any, dict[str, float]]] = {}
    for name, key in (_KEYS | {output.name: output.name for output in outcome.estimates}).items():
        if any(re.match(pattern, name) for pattern in suffixes):
            for component, number in outcome.suffix_values(name):
                entry = variables.get(id(component)) or constraints.setdefault(id(component), (component, {}))
                entry[1][key] = number
    return {"variable": variables, "constraint": constraints}


def _add_point(point: Any, outcome: ModelSolve, suffixes: Sequence[str]) -> SymbolMap:
    symbols = SymbolMap()
    symbols.addSymbols((variable, f"v{index}") for index, variable in enumerate(outcome.variables))
    symbols.addSymbols((row, f"c{index}") for index, row in enumerate(outcome.constraints))
    for kind, entries in _entries(outcome, suffixes).items():
        getattr(point, kind).update({symbols.byObject[key]: entry for key, (_, entry) in entries.items()})
    return symbols


def _load_into_model(
    model: Any, results: SolverResults, outcome: ModelSolve, suffixes: Sequence[str]
) -> None:
    """As `load_from` would, but by way of symbols that takes longer than a warm solve."""
    results._smap = SymbolMap()
    model.solutions.load_from(results, select=None)
    if len(results.solution):
        for kind, entries in _entries(outcome, suffixes).items():
            model.solutions[0]._entry[kind].update(entries)
        model.solutions.select(0)
    results._smap = None
    results.solution.clear()


def read_solution(path: str, result: Result, suffixes: Sequence[str]) -> SolverResults:
    """The results of solving an .nl file. With no model to load them into, they keep their point."""
    results = ReaderFactory("sol")(path, suffixes=list(suffixes))
    _describe_ending(results.solver(0), result)
    return results


def deliver(model: Any, outcome: ModelSolve, suffixes: Sequence[str], load: bool) -> SolverResults:
    """The results. Their point is loaded into the model, or left in them for `solutions.load_from`."""
    results = _summary(outcome)
    declared = model.component_objects(Suffix, active=True, descend_into=False)
    wanted = [*suffixes, *(re.escape(suffix.local_name) for suffix in declared if suffix.import_enabled())]
    has_point = outcome.translation is not None and _ENDINGS[outcome.result.status][2] is not None
    results._smap_id = results._smap = None
    if has_point:
        point = results.solution.add()
        point.status, point.message = _ENDINGS[outcome.result.status][2], results.solver.message
        if not load or isinstance(model, IBlock):
            results._smap = _add_point(point, outcome, wanted)
    if load and outcome.result.status == Status.FAILED:
        raise ValueError(
            f"Cannot load a SolverResults object with bad status: error. {outcome.result.message}"
        )
    if isinstance(model, IBlock):
        if has_point:
            results.solution(0).symbol_map = results._smap
            results.solution(0).default_variable_value = None
            if load:
                model.load_solution(results.solution(0))
    elif load and isinstance(model, Model):
        with PauseGC():
            _load_into_model(model, results, outcome, wanted)
    elif load and has_point:  # a block of a larger model
        if not outcome.result.status.solved:
            logger.warning(
                "Loading a point that is not optimal into %s. %s", model.name, outcome.result.message
            )
        outcome.load()
        results.solution.clear()
    return results
