"""The log, in the layout that Ipopt's users and their parsers know."""

import math
from collections.abc import Callable

import numpy as np

from solver_plugin.options.declarations import Options
from solver_plugin.problem import Problem
from solver_plugin.result import Iteration, Result, Status
from solver_plugin.version import __version__

ITERATION_LEVEL = 5
HEADER = "iter    objective    inf_pr   inf_du lg(mu)  ||d||  lg(rg) alpha_du alpha_pr  ls"
LINES_PER_HEADER = 10
EXITS = {
    Status.OPTIMAL: "Optimal Solution Found.",
    Status.ACCEPTABLE: "Solved To Acceptable Level.",
    Status.INFEASIBLE: "Converged to a point of local infeasibility. Problem may be infeasible.",
    Status.UNBOUNDED: "Iterates diverging; problem might be unbounded.",
    Status.ITERATION_LIMIT: "Maximum Number of Iterations Exceeded.",
    Status.TIME_LIMIT: "Maximum time exceeded.",
    Status.INTERRUPTED: "Stopping optimization at current point as requested by user.",
    Status.FAILED: "No solution found.",
}


class Log:
    def __init__(self, write: Callable[[str], None] | None, options: Options) -> None:
        self._write = write if options.print_level > 0 else None
        self.detailed = write is not None and options.print_level >= ITERATION_LEVEL
        self._frequency = options.print_frequency_iter
        self._exact = options.hessian_approximation == "exact"
        self._lines = 0

    def note(self, text: str) -> None:
        if self._write and self.detailed:
            self._write(text)
            self._lines = 0

    def opening(self, problem: Problem) -> None:
        if not self.detailed:
            return
        fixed = problem.variable_lower == problem.variable_upper
        equations = problem.constraint_lower == problem.constraint_upper
        bounded = np.isfinite(problem.variable_lower) | np.isfinite(problem.variable_upper)
        self.note(f"This is ipfilter version {__version__}.")
        self.note("")
        for label, count in (
            ("Number of nonzeros in constraint Jacobian", problem.jacobian_pattern.columns.size),
            (
                "Number of nonzeros in Lagrangian Hessian",
                problem.hessian_pattern.columns.size if self._exact else 0,
            ),
            ("Total number of variables", np.sum(~fixed)),
            ("Number of variables with bounds", np.sum(bounded & ~fixed)),
            ("Total number of equality constraints", np.sum(equations)),
            ("Total number of inequality constraints", np.sum(~equations)),
        ):
            self.note(f"{label:.<53}: {count:8d}")
        self.note("")

    def iteration(self, line: Iteration) -> None:
        if not (self._write and self.detailed) or line.iteration % self._frequency:
            return
        if self._lines % LINES_PER_HEADER == 0:
            self._write(HEADER)
        self._lines += 1
        shift = f"{math.log10(line.regularization):5.1f}" if line.regularization else "   - "
        self._write(
            f"{line.iteration:4d}{'r' if line.restoration else ' '}{line.objective:14.7e} "
            f"{line.primal_infeasibility:7.2e} {line.dual_infeasibility:7.2e} "
            f"{math.log10(line.barrier_parameter):5.1f} {line.step_norm:7.2e} {shift} "
            f"{line.dual_step_size:7.2e} {line.primal_step_size:7.2e}{line.step_kind}{line.trials:3d}"
        )

    def closing(self, problem: Problem, result: Result) -> None:
        if self._write is None:
            return
        values = result.constraint_values
        violation = np.fmax(problem.constraint_lower - values, values - problem.constraint_upper).max(
            initial=0
        )
        lines = ["", f"Number of Iterations....: {result.iterations}", ""]
        lines.append(f"Objective...............: {result.objective:24.16e}")
        if result.history:
            lines.append(f"Dual infeasibility......: {result.history[-1].dual_infeasibility:24.16e}")
        lines.append(f"Constraint violation....: {violation:24.16e}")
        lines += [
            "",
            f"Total seconds in ipfilter = {result.seconds:.3f}",
            "",
            f"EXIT: {EXITS[result.status]}",
        ]
        if result.status is not Status.OPTIMAL or result.dependent_rows:
            lines.append(result.message)
        for line in lines:
            self._write(line)
