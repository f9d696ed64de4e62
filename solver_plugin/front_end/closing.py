"""The closing lines of the log, in the words and columns that Pyomo and IDAES parse in Ipopt's."""

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.problem import Problem
from solver_plugin.result import Residuals, Result, Status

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
_LABELS = (
    *("Objective", "Dual infeasibility", "Constraint violation"),
    *("Variable bound violation", "Complementarity", "Overall NLP error"),
)


def _largest(values: Vector) -> float:
    return float(np.abs(values).max(initial=0.0))


def _violation(values: Vector, lower: Vector, upper: Vector) -> float:
    return _largest(np.maximum(np.maximum(lower - values, values - upper), 0.0))


def _complementarity(multipliers: Vector, gaps: Vector) -> float:
    return _largest((multipliers * gaps)[np.isfinite(gaps) & (multipliers != 0.0)])


def _residuals(problem: Problem, result: Result) -> Residuals:
    """Those of the point and the multipliers that the user gets, in the problem's own units."""
    x, values, (duals, lower, upper) = result.x, result.constraint_values, result.multipliers
    with np.errstate(all="ignore"):
        stationarity = problem.gradient(x) - lower - upper
        if duals.any():
            pattern = problem.jacobian_pattern
            stationarity -= np.bincount(pattern.columns, problem.jacobian(x) * duals[pattern.rows()], x.size)
        below, above = problem.constraint_lower, problem.constraint_upper
        gaps = np.where(below < above, np.minimum(values - below, above - values), 0.0)
        complementarity = max(
            _complementarity(lower, x - problem.variable_lower),
            _complementarity(upper, problem.variable_upper - x),
            _complementarity(duals, gaps),
        )
        primal = _violation(values, below, above)
    return Residuals(result.objective, _largest(stationarity), primal, complementarity)


def final_table(problem: Problem, result: Result) -> list[list[float]]:
    """The scaled and the unscaled column, with a number for each of the _LABELS."""
    unscaled = _residuals(problem, result)
    outside = _violation(result.x, problem.variable_lower, problem.variable_upper)
    return [
        [each.objective, each.dual, each.primal, outside, each.complementarity, float(np.max(each[1:]))]
        for each in (result.scaled_residuals or unscaled, unscaled)
    ]


def closing_lines(problem: Problem, result: Result, processor_seconds: float) -> list[str]:
    table = zip(_LABELS, *final_table(problem, result), strict=True)
    evaluating = min(result.phase_seconds.get("derivatives", 0.0), processor_seconds)
    lines = [
        "",
        f"Number of Iterations....: {result.iterations}",
        "",
        f"{'(scaled)':>43}{'(unscaled)':>27}",
        *(f"{label:.<24}: {scaled:24.16e}  {unscaled:24.16e}" for label, scaled, unscaled in table),
        "",
        # IDAES and parmest add up these two lines, and find them by their exact text.
        f"Total CPU secs in IPOPT (w/o function evaluations)   = {processor_seconds - evaluating:10.3f}",
        f"Total CPU secs in NLP function evaluations           = {evaluating:10.3f}",
        f"Total seconds in ipfilter                            = {result.seconds:10.3f}",
        "",
        f"EXIT: {EXITS[result.status]}",
    ]
    if result.message != EXITS[Status.OPTIMAL]:
        lines.append(result.message)
    return lines
