"""Constraints with no variable left in them: each one holds or fails before the solve begins."""

import numpy as np

from solver_plugin.diagnosis.wording import listed
from solver_plugin.front_end.restated import restate
from solver_plugin.problem import Problem
from solver_plugin.result import Multipliers, Result, Status


def settle_constant_rows(problem: Problem, tolerance: float) -> Problem | Result:
    """The problem with its constant rows left free, or an infeasible ending if one of them fails."""
    starts = problem.jacobian_pattern.row_starts
    constant = starts[1:] == starts[:-1]
    if not constant.any():
        return problem
    x = np.minimum(np.maximum(problem.start, problem.variable_lower), problem.variable_upper)
    values = problem.constraints(x)
    with np.errstate(invalid="ignore"):
        miss = np.maximum(problem.constraint_lower - values, values - problem.constraint_upper)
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
