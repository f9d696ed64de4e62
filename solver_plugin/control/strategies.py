"""The ways to attack a model, in the order in which they are tried."""

from typing import Literal, NamedTuple

from solver_plugin.options.declarations import Options
from solver_plugin.tune import T


class Strategy(NamedTuple):
    description: str
    adaptive: bool
    start: Literal["given", "last", "scattered"] = "given"
    radius: float = 0.0  # of a scattered start, relative to each variable's size
    feasibility_first: bool = False
    violation_ceiling: float = 1e4  # theta_max of Wächter and Biegler, of the first violation
    scaled: bool = True


def strategies(options: Options) -> list[Strategy]:
    adaptive = options.mu_strategy == "adaptive"
    first = Strategy("the chosen options", adaptive)
    if not options.fallback_strategies:
        return [first]
    return [
        first,
        Strategy(f"the {'monotone' if adaptive else 'adaptive'} barrier update", not adaptive),
        Strategy("new scales and multipliers at the last point", False, start="last"),
        Strategy("a feasible point first, then staying near feasibility", False, "given", 0.0, True, 1.0),
        Strategy("a nearby start, without scaling", True, "scattered", 0.1, scaled=False),
        Strategy("a more distant start", False, "scattered", 1.0, violation_ceiling=10.0),
    ]
