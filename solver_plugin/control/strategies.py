"""The ways to attack a model, in the order in which they are tried."""

from typing import Literal, NamedTuple

from solver_plugin.options.declarations import Options


class Strategy(NamedTuple):
    description: str
    adaptive: bool
    start: Literal["given", "best", "scattered"] = "given"
    radius: float = 0.0  # of a scattered start, relative to each variable's size
    feasibility_first: bool = False
    least_squares: bool = False  # restoration minimizes the 2-norm, whose local minima are other ones
    cautious: bool = False  # the filter's ceiling on the violation is its first value, or 1
    other_sizes: bool = False  # the model's own units if sizes were measured, or else measured ones


FEASIBILITY_FIRST = Strategy(
    "a feasible point first, then staying near feasibility", False, feasibility_first=True, cautious=True
)
OWN_UNITS = Strategy("the model's own units", False, other_sizes=True)
# A small model costs little to start again, and a false verdict of infeasibility costs its user much.
SMALL_MODEL = 50  # variables
SECOND_OPINIONS = [
    Strategy("another start", adaptive, "scattered", radius, least_squares=not adaptive)
    for radius in (10.0, 10.0, 100.0, 100.0)
    for adaptive in (False, True)
]


def strategies(options: Options, square: bool) -> list[Strategy]:
    adaptive = options.mu_strategy == "adaptive"
    first = Strategy("the chosen options", adaptive)
    if not options.fallback_strategies:
        return [first]
    return [
        *((OWN_UNITS, first) if square else (first, OWN_UNITS._replace(adaptive=adaptive))),
        Strategy(f"the {'monotone' if adaptive else 'adaptive'} barrier update", not adaptive),
        Strategy("least squares and new scales at the best point", False, "best", 0.0, True, True),
        FEASIBILITY_FIRST,
        Strategy("a nearby start, with other sizes", False, "scattered", 0.1, other_sizes=True),
        Strategy("a more distant start", False, "scattered", 1.0, least_squares=True, cautious=True),
        Strategy("a far start", True, "scattered", 10.0),
    ]
