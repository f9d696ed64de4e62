"""The solver for `pyomo.contrib.solver.common.factory.SolverFactory`."""

import datetime
import io
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from pyomo.common.config import ConfigValue
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn.plugins.nl_writer import NLWriter

from solver_plugin.options.settings import Settings, read_settings
from solver_plugin.pyomo_adapter.common import SHORTEST_TIME_LIMIT, VERSION, EngineOwner
from solver_plugin.pyomo_adapter.keywords import check_keywords

if TYPE_CHECKING:
    from solver_plugin.pyomo_adapter.model_solve import ModelSolve


class Config(SolverConfig):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.declare("writer_config", NLWriter.CONFIG())
        self.declare("executable", ConfigValue(description="Not used: the solver runs in this process."))
        self.declare(
            "callback",
            ConfigValue(description="Called as callback(iteration, values); False stops the solve."),
        )


@contextmanager
def _timed(timer: HierarchicalTimer, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)


def _settings(model: Any, config: Config) -> Settings:
    from solver_plugin.pyomo_adapter.translation import export_suffixes

    options = config.solver_options.value()
    if config.threads is not None:
        options["threads"] = config.threads
    if config.time_limit is not None:
        options["max_wall_time"] = max(config.time_limit, SHORTEST_TIME_LIMIT)
    settings = read_settings(options)
    settings.scale_model = config.writer_config.scale_model and any(export_suffixes(model, "scaling_factor"))
    return settings


class Solver(EngineOwner, SolverBase):
    CONFIG = Config()

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return VERSION

    def solve(self, model: Any, **keywords: Any) -> Results:
        from solver_plugin.pyomo_adapter.new_results import describe
        from solver_plugin.pyomo_adapter.refusals import check_is_model

        began, started = datetime.datetime.now(datetime.UTC), time.perf_counter()
        check_is_model(model)
        check_keywords(keywords, self.config, "solver_options")
        config = self.config(value=keywords, preserve_implicit=True)
        timer = config.timer = config.timer or HierarchicalTimer()
        StaleFlagManager.mark_all_as_stale()
        log = io.StringIO()
        with _timed(timer, "solve"):
            outcome = self._solve(model, config, log)
        if config.raise_exception_on_nonoptimal_result and not outcome.result.status.solved:
            raise NoOptimalSolutionError(f"{NoOptimalSolutionError.default_message} {outcome.result.message}")
        if config.load_solutions:
            if not outcome.has_point:
                raise NoSolutionError(f"{NoSolutionError.default_message} {outcome.result.message}")
            with _timed(timer, "load"):
                outcome.load()
        results = describe(model, outcome)
        results.solver_name, results.solver_version = self.name, VERSION
        results.solver_config, results.solver_log = config, log.getvalue()
        results.timing_info.start_timestamp, results.timing_info.timer = began, timer
        results.timing_info.write_time = outcome.result.phase_seconds["translation"]
        results.timing_info.wall_time = time.perf_counter() - started
        return results

    def _presolves(self, model: Any, config: Config) -> bool:
        """Presolve drops duals, which the solution loader may yet be asked for."""
        return False

    def _solve(self, model: Any, config: Config, log: io.StringIO) -> "ModelSolve":
        from solver_plugin.pyomo_adapter import kept_files
        from solver_plugin.pyomo_adapter.engine import Request

        writer_options = {item.name(): item.value() for item in config.writer_config.user_values()}
        writer_options.pop("writer_config", None)
        if config.symbolic_solver_labels:
            writer_options["symbolic_solver_labels"] = True
        keeps_files = config.working_dir is not None
        settings, streams = _settings(model, config), [log, *config.tee]
        request = Request(settings, streams, bool(config.tee), config.callback, writer_options, keeps_files)
        request.presolve = self._presolves(model, config)
        outcome = self._engine.solve(model, request)
        if keeps_files:
            outcome.kept_stub = kept_files.keep(outcome, config.working_dir, log.getvalue(), writer_options)
        return outcome
