"""The choice of a solver for the Newton system."""

from solver_plugin.arrays import Pattern
from solver_plugin.linalg.ldl.solver import LdlSolver
from solver_plugin.linalg.protocol import KktSolver
from solver_plugin.linalg.threads import thread_count


def kkt_solver(
    hessian_pattern: Pattern, jacobian_pattern: Pattern, *, method: str = "auto", threads: int = 0
) -> KktSolver:
    """A solver for these patterns."""
    return LdlSolver(hessian_pattern, jacobian_pattern, thread_count(threads))
