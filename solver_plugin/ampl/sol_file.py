"""AMPL's .sol file, in text form (Gay, "Hooking Your Solver to AMPL")."""

from collections.abc import Sequence

from solver_plugin.front_end.suffixes import Output, bound_suffixes
from solver_plugin.problem import Problem
from solver_plugin.result import Result, Status
from solver_plugin.version import __version__

SOLVE_CODES = {
    Status.OPTIMAL: 0,
    Status.ACCEPTABLE: 1,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.ITERATION_LIMIT: 400,
    Status.TIME_LIMIT: 401,
    Status.INTERRUPTED: 403,
    Status.FAILED: 500,
}
_USUAL_OPTIONS = (1, 1, 0)  # as in the header "g3 1 1 0"
_REAL_SUFFIXES = {"variable": 4, "constraint": 5}  # kinds 0 and 1, with the flag for real numbers


def _message(result: Result) -> list[str]:
    # An empty line would end the message, and Pyomo's classic reader garbles a colon.
    text = f"ipfilter {__version__}, {result.message}".replace(": ", " - ").replace(":", "-")
    return [line for line in text.splitlines() if line.strip() not in ("", "Options")]


def format_solution(
    problem: Problem,
    result: Result,
    options: Sequence[int] = _USUAL_OPTIONS,
    bound_tolerance: float | None = None,
    outputs: Sequence[Output] = (),
) -> str:
    """`options` and `bound_tolerance` come from the .nl file's first line, and AMPL expects them back."""
    duals, x = result.multipliers.duals.tolist(), result.x.tolist()
    tolerance = [] if bound_tolerance is None else [bound_tolerance]
    lines: list[object] = [*_message(result), ""]
    if options:
        lines += ["Options", len(options) + 2 * len(tolerance), *options]
        lines += [len(duals), len(duals), len(x), len(x), *tolerance]
    lines += [*duals, *x, f"objno 0 {SOLVE_CODES[result.status]}"]
    for name, kind, indices, values in (*bound_suffixes(problem, result), *outputs):
        if indices.size:
            lines += [f"suffix {_REAL_SUFFIXES[kind]} {indices.size} {len(name) + 1} 0 0", name]
            lines += [
                f"{index} {value}" for index, value in zip(indices.tolist(), values.tolist(), strict=True)
            ]
    return "\n".join(map(str, lines)) + "\n"
