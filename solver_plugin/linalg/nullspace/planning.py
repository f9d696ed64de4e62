"""The cheapest way to apply the null-space method, and whether it beats the general path."""

from collections.abc import Callable

from solver_plugin.arrays import Pattern, Vector
from solver_plugin.linalg.ldl.solver import LdlSolver
from solver_plugin.linalg.nullspace.basis import Incidence, find_basis
from solver_plugin.linalg.nullspace.lifetimes import Lifetimes
from solver_plugin.linalg.nullspace.stages import narrowed, rough_stages, single_stage
from solver_plugin.memory import fits

_MOST_TORN = 0.05  # of the rows
_MOST_DENSE_ENTRIES = 5e8  # 4 GB
_NARROWING_GAIN = 0.6  # the measured cost of narrowed stages against rough ones
_SECONDS_TO_REPAY_NARROWING = 0.05
# An ordering takes about a microsecond for each entry of the matrix. It is not worth finding out whether
# the general path is faster while a null-space step costs a fifth of that.
_CHEAP_SECONDS_PER_ENTRY = 2e-7
# The general path has to factorize a separator like each cut, with its neighbours: 2 s^3 flops or more.
_SECONDS_PER_CUBED_SEPARATOR = 8e-11
_DELAY_ALLOWANCE = 1.3  # what delayed pivots add to the general path on plant models


def cheapest_plan(incidence: Incidence, hessian: Pattern, jacobian: Vector, forced: bool) -> Lifetimes | None:
    """None if there is no basis to speak of, or its dense matrices would not fit in memory."""
    m = incidence.row_starts.size - 1
    basis = find_basis(incidence, jacobian, m if forced else int(_MOST_TORN * m)) if m else None
    if basis is None:
        return None
    best = Lifetimes(incidence, hessian, basis, single_stage(basis))
    if best.predicted_seconds > _SECONDS_TO_REPAY_NARROWING:
        stages = rough_stages(incidence, basis)
        staged = Lifetimes(incidence, hessian, basis, stages)
        if _SECONDS_TO_REPAY_NARROWING < staged.predicted_seconds < best.predicted_seconds / _NARROWING_GAIN:
            narrow = Lifetimes(incidence, hessian, basis, narrowed(incidence, basis, stages))
            staged = min(staged, narrow, key=lambda plan: plan.predicted_seconds)
        best = min(best, staged, key=lambda plan: plan.predicted_seconds)
    return best if best.dense_entries <= _MOST_DENSE_ENTRIES and fits(8 * best.dense_entries) else None


def is_cheaper(plan: Lifetimes, general_path: Callable[[], LdlSolver]) -> bool:
    """The general path is analysed only if two estimates leave the answer open."""
    if plan.predicted_seconds <= _SECONDS_PER_CUBED_SEPARATOR * (plan.states**3).sum():
        return True
    if plan.predicted_seconds <= _CHEAP_SECONDS_PER_ENTRY * plan.entries:
        return True
    return plan.predicted_seconds < _DELAY_ALLOWANCE * general_path().predicted_seconds
