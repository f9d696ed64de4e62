"""The solver for `pyomo.environ.SolverFactory`. It behaves as Pyomo's Ipopt plugin does, with no files."""

import inspect
import io
import logging
import numbers
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, TextIO

from pyomo.common.collections import Bunch
from pyomo.common.tempfiles import TempfileManager
from pyomo.opt import OptSolver, ProblemFormat, ResultsFormat, SolverResults
from pyomo.repn.plugins.nl_writer import NLWriter

from solver_plugin.errors import SolverInputError
from solver_plugin.front_end.files import check_writable
from solver_plugin.options.settings import Settings, as_mapping, read_settings
from solver_plugin.options.values import OPTIONS, quote
from solver_plugin.pyomo_adapter.common import SHORTEST_TIME_LIMIT, VERSION, EngineOwner
from solver_plugin.pyomo_adapter.keywords import check_keywords

# Keywords of Pyomo's classic solve that concern only other solvers, or a process that we do not start.
_UNUSED_KEYWORDS = ("solver_io", "available", "select", "warmstart", "use_signal_handling", "timer")


class ClassicSolver(EngineOwner, OptSolver):
    def __init__(self, **keywords: Any) -> None:
        keywords.setdefault("type", "ipfilter")
        OptSolver.__init__(self, **keywords)
        self._valid_problem_formats = [ProblemFormat.nl]
        self._valid_result_formats = {ProblemFormat.nl: [ResultsFormat.sol]}
        self.set_problem_format(ProblemFormat.nl)
        self._capabilities = Bunch(linear=True, quadratic_objective=True, quadratic_constraint=True)

    def _default_results_format(self, problem_format: ProblemFormat) -> ResultsFormat:
        return ResultsFormat.sol

    def _get_version(self) -> tuple[int, ...]:
        return (*VERSION, 0)

    def executable(self) -> str:
        return shutil.which("ipfilter") or sys.executable

    def set_executable(self, name: str | None = None, validate: bool = True) -> None:
        """A script's path to Ipopt does no harm: the solver runs in this process."""

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        timelimit: float | None = None,
        load_solutions: bool = True,
        suffixes: Sequence[str] | None = None,
        logfile: str | os.PathLike[str] | None = None,
        solnfile: str | os.PathLike[str] | None = None,
        keepfiles: bool = False,
        report_timing: bool = False,
        callback: Callable[..., bool | None] | None = None,
        **writer_options: Any,
    ) -> SolverResults:
        """Solve a model or an .nl file. `callback(iteration, values)` stops a model's solve with False."""
        from solver_plugin.pyomo_adapter import classic_results, kept_files
        from solver_plugin.pyomo_adapter.engine import Request

        for name in _UNUSED_KEYWORDS:
            writer_options.pop(name, None)
        writer_options |= writer_options.pop("io_options", None) or {}
        check_keywords(writer_options, _KEYWORDS, "options")
        for path in filter(None, (logfile, solnfile)):
            check_writable(os.fspath(path), ())  # now, rather than after a long solve
        for_this_call = {**as_mapping(options), **self._options_string_to_dict(options_string)}
        settings = self._settings(for_this_call, timelimit)
        kept_log = io.StringIO()
        streams: list[TextIO] = [sys.stdout] if tee else []
        with ExitStack() as stack:
            if logfile is not None:
                streams.append(stack.enter_context(open(logfile, "w", encoding="utf-8")))
            if isinstance(model, str | os.PathLike):
                return _solve_file(os.fspath(model), settings, streams, solnfile, suffixes or ())
            if keepfiles:
                streams.append(kept_log)
            request = Request(
                settings, streams, bool(tee), callback, writer_options, bool(keepfiles or solnfile)
            )
            outcome = self._engine.solve(model, request)
        if keepfiles:
            folder = TempfileManager.tempdir or tempfile.gettempdir()
            stub = kept_files.keep(outcome, folder, kept_log.getvalue(), writer_options)
            print(f"Solver log file: '{stub}.log'\nSolver solution file: '{stub}.sol'")
            print(f"Solver problem files: ('{stub}.nl',)")
        if solnfile is not None:
            kept_files.write_solution(outcome, solnfile)
        results = classic_results.deliver(model, outcome, suffixes or (), load_solutions)
        if report_timing:
            writing = outcome.result.phase_seconds["translation"]
            loading = time.perf_counter() - request.started - outcome.result.seconds
            print(f"      {writing:6.2f} seconds required for presolve")
            print(f"      {outcome.result.seconds - writing:6.2f} seconds required for solver")
            print(f"      {loading:6.2f} seconds required for postsolve")
        return results

    def _settings(self, for_this_call: Mapping[str, Any], time_limit: Any) -> Settings:
        options = {**self.options, **for_this_call}
        options.pop("solver", None)  # Pyomo's note of which executable to run
        settings = read_settings(options)
        if time_limit is not None:
            if not (isinstance(time_limit, numbers.Real) and float(time_limit) >= 0):
                raise SolverInputError(f"timelimit must be a number of seconds, not {quote(time_limit)}.")
            limit = OPTIONS["max_wall_time"].convert(max(float(time_limit), SHORTEST_TIME_LIMIT))
            settings.given["max_wall_time"] = min(limit, settings.options.max_wall_time)
        return settings


def _solve_file(
    path: str,
    settings: Settings,
    streams: Sequence[TextIO],
    solution_path: str | os.PathLike[str] | None,
    suffixes: Sequence[str],
) -> SolverResults:
    from solver_plugin.ampl.nl_file import solve_file
    from solver_plugin.pyomo_adapter.classic_results import read_solution

    if not os.path.isfile(path):
        raise SolverInputError(f"There is no file {path}. Give a Pyomo model, or the path of an .nl file.")
    if settings.notice and sys.stdout not in streams:
        logging.getLogger("pyomo.ipfilter").warning(settings.notice)
    with tempfile.TemporaryDirectory() as folder:
        written = os.fspath(solution_path or os.path.join(folder, "model.sol"))
        return read_solution(written, solve_file(path, settings, streams, written), suffixes)


_KEYWORDS = {*inspect.getfullargspec(ClassicSolver.solve).kwonlyargs, *NLWriter.CONFIG}
