"""The opening and the iterations of the log, in the layout that Ipopt's users and their parsers know."""

import math
from collections.abc import Callable

import numpy as np

from solver_plugin.options.declarations import Options
from solver_plugin.problem import Problem, Scaling
from solver_plugin.result import Iteration
from solver_plugin.scaling.report import worst_scaled
from solver_plugin.version import __version__
from solver_plugin.wrappers.subproblem import Subproblem

ITERATION_LEVEL = 5
HEADER = "iter    objective    inf_pr   inf_du lg(mu)  ||d||  lg(rg) alpha_du alpha_pr  ls"
LINES_PER_HEADER = 10


class Log:
    def __init__(self, write: Callable[[str], None] | None, options: Options) -> None:
        self._write = write if options.print_level > 0 else None
        self.detailed = write is not None and options.print_level >= ITERATION_LEVEL
        self._frequency = options.print_frequency_iter
        self._exact = options.hessian_approximation == "exact"
        self._lines = 0
        self._latest: int | None = None

    def note(self, text: str) -> None:
        if self._write and self.detailed:
            # Within the table, IDAES takes any line that does not begin with "iter" for an iteration.
            self._write(text if self._latest is None else f"iteration {self._latest}: {text}")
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

    def sizes(self, problem: Subproblem, scaling: Scaling) -> None:
        for line in worst_scaled(problem.model, problem.model_scaling(scaling)) if self.detailed else []:
            self.note(line)

    def iteration(self, line: Iteration) -> None:
        if not (self._write and self.detailed) or line.iteration % self._frequency:
            return
        if self._lines % LINES_PER_HEADER == 0:
            self._write(HEADER)
        self._lines, self._latest = self._lines + 1, line.iteration
        shift = f"{math.log10(line.regularization):5.1f}" if line.regularization else "   - "
        self._write(
            f"{line.iteration:4d}{'r' if line.restoration else ' '}{line.objective:14.7e} "
            f"{line.primal_infeasibility:7.2e} {line.dual_infeasibility:7.2e} "
            f"{math.log10(line.barrier_parameter):5.1f} {line.step_norm:7.2e} {shift} "
            f"{line.dual_step_size:7.2e} {line.primal_step_size:7.2e}{line.step_kind}{line.trials:3d}"
        )
