"""Solve a Pyomo model: the part that the classic and the new interface share."""

import logging
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TextIO

from pyomo.common.errors import InfeasibleConstraintException

from solver_plugin.arrays import Vector
from solver_plugin.front_end.log import open_log
from solver_plugin.front_end.run import run
from solver_plugin.front_end.suffixes import Output, SuffixSource
from solver_plugin.options.settings import Settings, as_mapping, read_settings
from solver_plugin.pyomo_adapter.keywords import check_callback
from solver_plugin.pyomo_adapter.model_solve import ModelSolve
from solver_plugin.pyomo_adapter.refusals import describe_undiscretized
from solver_plugin.pyomo_adapter.solution import Solution
from solver_plugin.pyomo_adapter.translation import Translation, translate
from solver_plugin.pyomo_adapter.values import Positions, Values
from solver_plugin.result import Iteration, Result

logger = logging.getLogger("pyomo.ipfilter")

Callback = Callable[[Iteration, Values], bool | None]


@dataclass
class Request:
    settings: Settings
    streams: Sequence[TextIO] = ()
    shown: bool = False  # whether the user sees one of the streams
    callback: Callback | None = None
    writer_options: Mapping[str, Any] = field(default_factory=dict)
    keeps_files: bool = False
    presolve: bool = False
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        check_callback(self.callback)

    def suffixes(self, translation: Translation) -> SuffixSource:
        return translation.scaling_suffix if self.settings.scale_model else translation.suffix

    def array_callback(self, translation: Translation) -> Callable[[Iteration, Vector], bool | None] | None:
        callback, positions = self.callback, Positions(translation.variables)
        if callback is None:
            return None

        def relay(iteration: Iteration, x: Vector) -> bool:
            answer = callback(iteration, Values(positions, x.copy()))
            return answer is None or bool(answer)  # a comparison of NumPy numbers is not `False` itself

        return relay


def _estimates(translation: Translation, result: Result, request: Request) -> list[Output]:
    from solver_plugin.front_end.sipopt import estimates  # it imports SciPy

    steps = request.settings.options.n_sens_steps
    outputs, warnings = estimates(translation.problem, result, translation.suffix, steps)
    for warning in warnings:
        logger.warning(warning)
    return outputs


class Engine:
    """Writes the model anew for every solve."""

    # Libraries make a solver for each solve, so under the alias all engines share what they have said.
    shared_notices: ClassVar[set[str] | None] = None

    def __init__(self) -> None:
        self.solution: Solution | None = None
        self._notices: set[str] = set()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy of a solver, in this process or another, starts without a model or a factorization."""
        return type(self), ()

    def solve(self, model: Any, request: Request) -> ModelSolve:
        self.solution = None  # lets go of the last factorization before the next is made
        self._give_notice(request)
        try:
            translation = self._translate(model, request)
        except InfeasibleConstraintException as error:
            message = f"Infeasible, and that is proved. The {error} Change the fixed value or the bounds."
            with open_log(request.settings, request.streams) as log:
                log.finish(message, written=False)
            seconds = time.perf_counter() - request.started
            outcome = ModelSolve.infeasible(message, seconds)
        else:
            seconds = time.perf_counter() - request.started
            outcome = ModelSolve(self._run(translation, request), translation)
            if request.settings.options.run_sens:
                outcome.estimates = _estimates(translation, outcome.result, request)
        outcome.result.phase_seconds["translation"] = seconds
        self.solution = Solution(outcome)
        return outcome

    def _translate(self, model: Any, request: Request) -> Translation:
        translation = translate(
            model,
            relax_integrality=request.settings.options.relax_integrality,
            writer_options=request.writer_options,
            presolve=request.presolve,
            as_text=request.keeps_files,
        )
        if warning := describe_undiscretized(model):
            logger.warning(warning)
        return translation

    def _run(self, translation: Translation, request: Request) -> Result:
        return run(
            translation.problem,
            request.settings,
            request.suffixes(translation),
            started=request.started,
            streams=request.streams,
            callback=request.array_callback(translation),
        )

    def _give_notice(self, request: Request) -> None:
        """The log has the notice. When nobody sees the log, warn, but not on each of many solves."""
        settings, options = request.settings, request.settings.options
        given = self._notices if self.shared_notices is None else self.shared_notices
        news = replace(
            settings,
            ignored=[name for name in settings.ignored if name not in given],
            passed_over="" if settings.passed_over in given else settings.passed_over,
        )
        in_log = request.shown and options.print_level > 0 and not options.suppress_all_output
        if news.notice and not in_log:
            logger.warning(news.notice)
        given.update(settings.ignored, [settings.passed_over])


def solve_model(
    model: Any,
    options: Mapping[str, Any] | None = None,
    *,
    tee: bool = False,
    load: bool = True,
    callback: Callback | None = None,
) -> Solution:
    """Solve a Pyomo model. No ending raises an error, so read the solution's `status`.

    With `load`, the last point goes into the model whatever the ending. `callback(iteration, values)` is
    called once an iteration, and stops the solve by returning False.
    """
    request = Request(read_settings(as_mapping(options)), [sys.stdout] if tee else [], tee, callback)
    solution = Solution(Engine().solve(model, request))
    if load:
        solution.load()
    return solution
