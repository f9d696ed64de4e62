"""The new interface in Pyomo's legacy wrapper, which is what `SolverFactory("ipopt_v2")` gives."""

from typing import Any

from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.results import Results
from pyomo.core.base import Suffix

from solver_plugin.pyomo_adapter.new_interface import Config, Solver
from solver_plugin.version import __version__


class WrappedSolver(LegacySolverWrapper, Solver):
    def _presolves(self, model: Any, config: Config) -> bool:
        """Presolve drops duals, but behind this wrapper only a suffix can ask for them."""
        suffixes = model.component_objects(Suffix, active=True)
        return config.writer_config.linear_presolve and not any(each.import_enabled() for each in suffixes)

    def _map_results(self, model: Any, results: Results) -> tuple[Any, Any]:
        """The stock wrapper drops the message, which names the constraints at fault."""
        summary, solution = super()._map_results(model, results)
        summary.solver.message = f"ipfilter {__version__}, {results.extra_info.solver_message}"
        summary.solver.iterations = results.extra_info.iteration_count
        summary.solver.time = results.timing_info.wall_time
        return summary, solution
