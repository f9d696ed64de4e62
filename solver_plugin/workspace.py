"""What is worth keeping from one solve of a model to the next."""

from solver_plugin.arrays import Pattern
from solver_plugin.ipm.protocol import EqualityProblem
from solver_plugin.linalg.choice import kkt_solver
from solver_plugin.linalg.protocol import KktSolver
from solver_plugin.options.declarations import Options
from solver_plugin.problem import Scaling


class Workspace:
    """The linear solvers with their orderings. Each is reused only for the patterns that it was made for."""

    def __init__(self) -> None:
        self.borrower: object = None  # whose matrix the solvers hold, between solves
        self.scaling: Scaling | None = None  # of the last solution, for a warm start from it
        self._entries: dict[type, tuple[Pattern, Pattern, tuple[str, int], KktSolver]] = {}

    def solver(self, problem: EqualityProblem, options: Options) -> KktSolver:
        self.borrower = None
        hessian, jacobian = problem.hessian_pattern, problem.jacobian_pattern
        settings = options.newton_step, options.threads
        entry = self._entries.get(type(problem))
        if entry and entry[2] == settings and hessian.same_as(entry[0]) and jacobian.same_as(entry[1]):
            entry[3].reset()
            return entry[3]
        solver = kkt_solver(hessian, jacobian, method=options.newton_step, threads=options.threads)
        self._entries[type(problem)] = hessian, jacobian, settings, solver
        return solver
