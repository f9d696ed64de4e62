"""Solve any PyNumero NLP."""

import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from solver_plugin.ampl.sol_file import SOLVE_CODES
from solver_plugin.arrays import Vector
from solver_plugin.errors import SolverInputError
from solver_plugin.front_end.run import run
from solver_plugin.options.settings import as_mapping, read_settings
from solver_plugin.pyomo_adapter.engine import logger
from solver_plugin.pyomo_adapter.keywords import check_callback
from solver_plugin.pyomo_adapter.pynumero.nlp_problem import NlpProblem
from solver_plugin.result import Iteration, Result


def solve_nlp(
    nlp: Any,
    options: Mapping[str, Any] | None = None,
    *,
    tee: bool = False,
    callback: Callable[[Iteration, Vector], bool | None] | None = None,
) -> Result:
    """Minimize a PyNumero NLP, and leave it at the last point, with duals in PyNumero's sign.

    The result's multipliers have AMPL's sign, the opposite one.
    """
    started = time.perf_counter()
    if not hasattr(nlp, "init_primals"):
        raise SolverInputError(
            f"solve_nlp takes a PyNumero NLP, not a {type(nlp).__name__}. "
            "Make one with as_nlp, or solve a Pyomo model with solve_model."
        )
    check_callback(callback)
    settings = read_settings(as_mapping(options))
    if settings.notice and not tee:
        logger.warning(settings.notice)
    problem = NlpProblem(nlp, settings.options.hessian_approximation == "exact")
    if not problem.has_hessian:
        if settings.given.get("hessian_approximation") == "exact":
            raise SolverInputError("The NLP has no Hessian. Set hessian_approximation=limited-memory.")
        settings.defaults = {"hessian_approximation": "limited-memory"}
    streams = [sys.stdout] if tee else []
    result = run(problem, settings, problem.suffix, started=started, streams=streams, callback=callback)
    problem.move_to(result.x)
    problem.set_duals(-result.multipliers.duals)
    nlp.set_obj_factor(1.0)
    # PyNumero's ProjectedNLP raises the first here, and its AslNLP, through a slip, the second.
    with suppress(NotImplementedError, AttributeError):
        nlp.report_solver_status(SOLVE_CODES[result.status], result.message)
    return result
