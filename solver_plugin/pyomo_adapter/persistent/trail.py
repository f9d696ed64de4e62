"""Earlier iterates of a solve, as starts for the next one.

With many limits, even a small change alters the active set, and steps from the last solution jam against the
bounds. An iterate from earlier on the central path has room to turn.
"""

import math
from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.problem import Problem
from solver_plugin.result import Iteration, Multipliers, Result

_FEWEST_BOUNDS = 200  # with fewer, the active set often survives, and Newton's steps from the solution win
_LEVELS_PER_DECADE = 2
_HIGHEST_MU = 0.1  # iterates above it are no better than a cold start
_LOWEST_MU = 1e-6  # and those below it no better than the solution


class Restart(NamedTuple):
    x: Vector
    multipliers: Multipliers
    mu: float


def _centred(mu: float, values: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The multipliers of each side on the central path; NaN where the value is not strictly inside."""
    below, above = values - lower, upper - values
    inside = np.where((below > 0.0) & (above > 0.0), 1.0, np.nan)
    return mu / (inside * below), -mu / (inside * above)


class Trail:
    """The latest iterate at each level of the barrier parameter."""

    def __init__(self) -> None:
        self._levels: dict[int, tuple[float, Vector]] = {}
        self._objective_unit = 0.0  # the model's objective for one of the scaled one, in which mu is given

    def record(self, iteration: Iteration, x: Vector) -> None:
        mu = iteration.barrier_parameter
        if iteration.iteration > 0 and not iteration.restoration and _LOWEST_MU <= mu <= _HIGHEST_MU:
            self._levels[math.floor(_LEVELS_PER_DECADE * math.log10(mu))] = (mu, x.copy())

    def finish(self, problem: Problem, result: Result) -> None:
        gaps = np.concatenate([result.x - problem.variable_lower, problem.variable_upper - result.x])
        bounded = np.isfinite(gaps) & (gaps > 0.0)
        if not result.status.solved or np.count_nonzero(bounded) < _FEWEST_BOUNDS:
            self._levels.clear()
        elif result.iterations > 0 and result.history[-1].barrier_parameter > 0.0:
            multipliers = np.concatenate([result.multipliers.lower, result.multipliers.upper])
            products = np.abs(multipliers[bounded] * gaps[bounded])
            self._objective_unit = float(np.median(products)) / result.history[-1].barrier_parameter

    def restart(self, problem: Problem, last: Multipliers, change: float) -> Restart | None:
        """From the iterate whose mu is nearest above the relative change of the problem, if one fits."""
        if not (self._levels and self._objective_unit > 0.0 and change >= _LOWEST_MU):
            return None
        levels = sorted(self._levels.values(), key=lambda level: level[0])
        mu, x = next((level for level in levels if level[0] >= change), levels[-1])
        if np.any((x < problem.variable_lower) | (x > problem.variable_upper)):
            return None
        product = mu * self._objective_unit * (-1.0 if problem.maximize else 1.0)
        sides = _centred(product, x, problem.variable_lower, problem.variable_upper)
        rows = _centred(product, problem.constraints(x), problem.constraint_lower, problem.constraint_upper)
        pairs = zip((rows[0] + rows[1], *sides), last, strict=True)
        return Restart(x.copy(), Multipliers(*(np.where(np.isnan(new), old, new) for new, old in pairs)), mu)
