"""One solve, as every interface does it."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any, TextIO, cast

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.front_end.closing import closing_lines
from solver_plugin.front_end.constant_rows import settle_constant_rows, with_doubts_named
from solver_plugin.front_end.halting import Halt, HaltingProblem
from solver_plugin.front_end.lifted import LiftedProblem
from solver_plugin.front_end.log import open_log
from solver_plugin.front_end.scaled import ScaledProblem
from solver_plugin.front_end.suffixes import SuffixSource, starting_multipliers, user_scaling
from solver_plugin.memory import OUT_OF_MEMORY
from solver_plugin.options.declarations import Options
from solver_plugin.options.settings import Settings
from solver_plugin.problem import Problem
from solver_plugin.result import Iteration, Multipliers, Result, Status
from solver_plugin.solve import Scaling, Workspace, solve

Callback = Callable[[Iteration, Vector], bool | None]
Restatement = LiftedProblem | ScaledProblem


def run(
    problem: Problem,
    settings: Settings,
    suffixes: SuffixSource,
    *,
    started: float,
    streams: Sequence[TextIO] = (),
    callback: Callback | None = None,
    workspace: Workspace | None = None,
) -> Result:
    options, processor_started = settings.options, time.process_time()
    multipliers = starting_multipliers(problem, suffixes) if options.warm_start_init_point else None
    is_scaled = settings.scale_model or options.nlp_scaling_method == "user-scaling"
    scaling = user_scaling(problem, suffixes) if is_scaled else None
    layers: list[Restatement] = []
    if (sums := getattr(problem, "lifted", None)) and options.hessian_approximation == "exact":
        layers.append(lifted := LiftedProblem(problem, sums, options))
        scaling = scaling and lifted.inner_scaling(scaling)
    if scaling and settings.scale_model:
        layers.append(ScaledProblem(cast(Problem, layers[-1]) if layers else problem, scaling))
        # The factors are applied now. Under user-scaling, those that were given are not measured anew.
        applied = Scaling._make(0.0 * factors + 1.0 for factors in scaling)
        scaling = applied if options.nlp_scaling_method == "user-scaling" else None
    for layer in layers:
        multipliers = multipliers and layer.inner_multipliers(multipliers)
        callback = callback and _in_model_terms(callback, layer)
    with open_log(settings, streams) as log:
        result = _attempt(
            cast(Problem, layers[-1]) if layers else problem,
            dataclasses.replace(options, print_level=log.level),
            callback,
            multipliers=multipliers,
            scaling=scaling,
            log=log.write if log.level else None,
            workspace=workspace,
            started=started,
        )
        for layer in reversed(layers):
            result = layer.model_result(result)
        report = (
            "" if result.status.solved else getattr(sums if layers and sums else problem, "last_report", "")
        )
        if report and report.partition(": ")[2] not in result.message:
            result.message += f" On the way, the external function {report}."
        result.seconds = time.perf_counter() - started
        if log.level:
            for line in closing_lines(problem, result, time.process_time() - processor_started):
                log.write(line)
        log.finish(result.message, written=True)
    return result


def _in_model_terms(callback: Callback, layer: Restatement) -> Callback:
    return lambda line, x: callback(layer.model_iteration(line), layer.model_x(x))


def _attempt(problem: Problem, options: Options, callback: Callback | None, **keywords: Any) -> Result:
    settled = settle_constant_rows(problem, min(options.acceptable_tol, options.constr_viol_tol))
    if isinstance(settled, Result):
        return settled
    halting = HaltingProblem(settled) if options.halt_on_ampl_error else None
    history: list[Iteration] = []
    last = np.minimum(np.maximum(problem.start, problem.variable_lower), problem.variable_upper)

    def watch(line: Iteration, x: Vector) -> bool | None:
        cast(HaltingProblem, halting).iterating, last[:] = True, x
        history.append(line)
        return callback(line, x) if callback else None

    try:
        if halting:
            settled = cast(Problem, halting)
        return with_doubts_named(
            problem, solve(settled, options, callback=watch if halting else callback, **keywords)
        )
    except Halt as halt:
        status, message = Status.FAILED, str(halt)
    except KeyboardInterrupt:  # before the solver listens for it
        status, message = Status.INTERRUPTED, "Interrupted. The values are not a solution."
    except MemoryError:
        status, message = Status.FAILED, OUT_OF_MEMORY
    values = problem.constraints(last)
    zeros = Multipliers(np.zeros(values.size), np.zeros(last.size), np.zeros(last.size))
    result = Result(status, message, problem.objective(last), last, zeros, values)
    return dataclasses.replace(result, iterations=max(len(history) - 1, 0), history=history)
