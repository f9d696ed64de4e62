"""sIpopt's suffixes: first-order estimates of the solution at other values of its parameters.

A parameter is a variable that an equation marked `sens_init_constr` holds at its value. For step k,
`sens_state_k` marks the parameters that move, and `sens_state_value_k` gives their new values.
"""

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.errors import SolverInputError
from solver_plugin.front_end.suffixes import Output, SuffixSource, bound_suffixes, read_suffix
from solver_plugin.postoptimal.local_model import LocalModel
from solver_plugin.postoptimal.sensitivity import Derivative, Partials, crossed, differentiate
from solver_plugin.problem import Problem
from solver_plugin.result import Result


def _limit_changes(problem: Problem, x: Vector, source: SuffixSource, step: int) -> Vector:
    """For each row, the change of its limit that takes its parameter to the new value."""
    starts, columns, _ = problem.jacobian_pattern
    marked = read_suffix(problem, source, "constraint", "sens_init_constr") != 0.0
    holding = marked & (np.diff(starts) == 1) & (problem.constraint_lower == problem.constraint_upper)
    row_of = {int(columns[starts[row]]): row for row in np.flatnonzero(holding)}
    wanted = read_suffix(problem, source, "variable", f"sens_state_value_{step}")
    parameters = np.flatnonzero(read_suffix(problem, source, "variable", f"sens_state_{step}"))
    if parameters.size == 0:
        raise SolverInputError(f"run_sens is set, but no variable has the suffix sens_state_{step}.")
    changes, slopes = np.zeros(marked.size), problem.jacobian(x)
    for variable in parameters.tolist():
        if variable not in row_of:
            raise SolverInputError(
                f"{problem.variable_name(variable)} has the suffix sens_state_{step}, but no equation in it "
                "alone has the suffix sens_init_constr. Add one that sets it to its nominal value."
            )
        row = row_of[variable]
        changes[row] = slopes[starts[row]] * (wanted[variable] - x[variable])
    return changes


def _outputs(local: LocalModel, change: Derivative, name: str) -> list[Output]:
    """With Ipopt's inner signs: it minimizes, its Lagrangian is f + y'g, and z is never negative."""
    problem, result = local.problem, local.result
    sense = -1.0 if problem.maximize else 1.0
    x, duals = result.x + change.x, -sense * (result.multipliers.duals + change.duals)
    outputs = [
        Output(name, "variable", np.arange(x.size), x),
        Output(name, "constraint", np.arange(duals.size), duals),
    ]
    at_lower = sense * (result.multipliers.lower + result.multipliers.upper) >= 0.0
    sides = (("_z_L", sense, at_lower), ("_z_U", -sense, ~at_lower))
    for (ending, sign, held), bound in zip(sides, bound_suffixes(problem, result), strict=True):
        values = bound.values + np.where(held, change.bound_multipliers, 0.0)[bound.indices]
        outputs.append(Output(name + ending, "variable", bound.indices, sign * values))
    return outputs


def estimates(
    problem: Problem, result: Result, source: SuffixSource, steps: int
) -> tuple[list[Output], list[str]]:
    """The suffixes sens_sol_state_k, and warnings about them."""
    try:
        local = LocalModel(problem, result)
    except SolverInputError as error:
        return [], [f"There are no sensitivities. {error}"]
    outputs, warnings, n = [], [], result.x.size
    for step in range(1, steps + 1):
        name, rows = f"sens_sol_state_{step}", _limit_changes(problem, result.x, source, step)
        limits = np.tile(np.concatenate([np.zeros(n), rows]), (2, 1))
        change = differentiate(local, Partials(0.0, np.zeros(n), np.zeros(rows.size), limits), 1.0)
        outputs += _outputs(local, change, name)
        if change.doubt:
            warnings.append(f"{name} is in doubt, since {change.doubt}.")
        elif (passed := crossed(local, change.margin_rates)).any():
            where = local.limit_names(passed)
            warnings.append(f"{name} is in doubt, since the active set changes on the way, at {where}.")
    return outputs, warnings
