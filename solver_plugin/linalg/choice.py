"""The choice of a solver for the Newton system."""

import numpy as np

from solver_plugin.arrays import Pattern
from solver_plugin.linalg.ldl.ordering import dense_degree
from solver_plugin.linalg.ldl.solver import LdlSolver
from solver_plugin.linalg.protocol import KktSolver
from solver_plugin.linalg.threads import thread_count

METHODS = ("auto", "ldl", "null-space")

_FEWEST_ENTRIES = 20_000  # below this, either step takes a millisecond or two
# The general path does well where equations have few terms. Its trouble comes with flows that multiply
# many qualities: a typical entry of such a Jacobian is in a column at least this long.
_LONG_COLUMN = 12.0


def kkt_solver(
    hessian_pattern: Pattern, jacobian_pattern: Pattern, *, method: str = "auto", threads: int = 0
) -> KktSolver:
    """A solver for these patterns. With "auto", its description is final after the first factorization."""
    if method not in METHODS:
        raise ValueError(f"the linear solver {method!r} is not one of {', '.join(METHODS)}")
    if method == "ldl" or (method == "auto" and not _may_suit_null_space(jacobian_pattern)):
        return LdlSolver(hessian_pattern, jacobian_pattern, thread_count(threads))
    from solver_plugin.linalg.nullspace.solver import NullSpaceSolver

    return NullSpaceSolver(hessian_pattern, jacobian_pattern, thread_count(threads), forced=method != "auto")


def _may_suit_null_space(jacobian: Pattern) -> bool:
    m, n = jacobian.row_count, jacobian.column_count
    if jacobian.columns.size < _FEWEST_ENTRIES or not m <= n <= 2 * m:
        return False
    lengths = np.bincount(jacobian.columns)
    lengths = lengths[lengths <= dense_degree(m)]  # the general path deals with those last, at little cost
    return bool(np.square(lengths).sum() >= _LONG_COLUMN * jacobian.columns.size)
