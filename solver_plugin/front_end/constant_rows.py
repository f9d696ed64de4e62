"""Constraints with no variable left in them: each one holds or fails before the solve begins."""

import numpy as np

from solver_plugin.arrays import Mask, Vector
from solver_plugin.diagnosis.wording import listed
from solver_plugin.front_end.restated import restate
from solver_plugin.problem import Problem
from solver_plugin.result import Multipliers, Result, Status

ROUND_OFF = 1e-13  # of terms of ordinary size; the real terms were summed before the solver saw the row


def _misses(problem: Problem) -> tuple[Mask, Vector, Vector, Vector]:
    """The constant rows, the start, the rows' values there, and how far those are beyond their limits."""
    starts = problem.jacobian_pattern.row_starts
    constant, x = (
        starts[1:] == starts[:-1],
        np.clip(problem.start, problem.variable_lower, problem.variable_upper),
    )
    values = problem.constraints(x) if constant.any() else np.zeros(constant.size)
    with np.errstate(invalid="ignore"):
        return (
            constant,
            x,
            values,
            np.maximum(problem.constraint_lower - values, values - problem.constraint_upper),
        )


def with_doubts_named(problem: Problem, result: Result) -> Result:
    """A small miss may be a sloppy constant, or a trace over its limit. Only the user can tell."""
    constant, _, _, miss = _misses(problem)
    doubtful = np.flatnonzero(constant & (miss > ROUND_OFF))
    if result.status.solved and doubtful.size:
        named = listed(doubtful, lambda row: f"{problem.constraint_name(row)} by {miss[row]:.3g}")
        result.status = Status.ACCEPTABLE
        result.message += (
            f" But constraints with no free variable are missed - {named}. That was taken for zero; "
            "if so little matters, correct the parameters and fixed variables in them."
        )
    return result


def settle_constant_rows(problem: Problem, tolerance: float) -> Problem | Result:
    """The problem with its constant rows left free, or an infeasible ending if one of them fails."""
    constant, x, values, miss = _misses(problem)
    if not constant.any():
        return problem
    failing = np.flatnonzero(constant & (miss > tolerance))
    if failing.size == 0:
        holding = constant & (miss <= tolerance)  # an undefined row is left for the solver to explain
        return restate(
            problem,
            constraint_lower=np.where(holding, -np.inf, problem.constraint_lower),
            constraint_upper=np.where(holding, np.inf, problem.constraint_upper),
        )
    named = listed(failing, lambda row: f"{problem.constraint_name(row)} misses by {miss[row]:.6g}")
    message = (
        "Infeasible, and that is proved. Constraints with no free variable do not hold: "
        f"{named}. Check the parameters and fixed variables in them."
    )
    zeros = Multipliers(np.zeros(values.size), np.zeros(x.size), np.zeros(x.size))
    return Result(Status.INFEASIBLE, message, problem.objective(x), x, zeros, values)
