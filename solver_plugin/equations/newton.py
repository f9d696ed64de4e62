"""Newton's method for a square system within bounds.

A bound stops only its own variable, and not the whole step. A step is accepted if it lowers the residual,
or if the next correction would be shorter: the test of Deuflhard (Newton Methods for Nonlinear Problems,
2004), which no scaling of the rows can mislead.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.tuning import TUNING as T

LEAST_GAP = 1e-12  # of the last one: a root on a bound is reached in one step, and stays inside
HALVINGS = 12

Solve = Callable[[Vector], Vector]


class System(NamedTuple):
    residuals: Callable[[Vector], Vector]
    linearize: Callable[[Vector], Solve]  # raises ArithmeticError where the Jacobian is singular
    lower: Vector
    upper: Vector


class Stride(NamedTuple):
    x: Vector
    residuals: Vector
    size: float
    norm: float
    trials: int


def newton_strides(system: System, x: Vector, residuals: Vector) -> Iterator[Stride]:
    """The iterates after x. They end when the method is stuck; the caller says when they are good enough."""
    recent = deque([_length(residuals)], maxlen=T.memory)
    best_residual, best_step, idle = recent[0], np.inf, 0
    while idle < T.idle:
        try:
            solve = system.linearize(x)
            stride = _search(system, x, solve(-residuals), solve, max(recent))
        except ArithmeticError:
            return
        if stride is None:
            return
        yield stride
        x, residuals = stride.x, stride.residuals
        recent.append(_length(residuals))
        idle += 1
        if recent[-1] < 0.5 * best_residual:
            best_residual, idle = recent[-1], 0
        if stride.norm < 0.5 * best_step:
            best_step, idle = stride.norm, 0


def _search(system: System, x: Vector, step: Vector, solve: Solve, ceiling: float) -> Stride | None:
    weights = 1.0 / np.maximum(1.0, np.abs(x))
    for trial in range(HALVINGS):
        size = 0.5**trial
        moved = _within_bounds(system, x, size * step)
        residuals = system.residuals(moved)
        if np.isfinite(length := _length(residuals)) and (
            length <= (1 - 1e-4 * size) * ceiling
            or (T.natural and _length(weights * solve(residuals)) <= (1 - size / 4) * _length(weights * step))
        ):
            return Stride(moved, residuals, size, float(np.abs(weights * step).max()), trial + 1)
    return None


def _within_bounds(system: System, x: Vector, step: Vector) -> Vector:
    """A variable that would cross a bound stops short of it: by as much as it would cross, or by a share."""
    bounds = np.where(step < 0.0, system.lower, system.upper)
    share = np.abs(step / (bounds - x))  # of the way to the bound
    left = np.minimum(np.maximum(share - 1.0, LEAST_GAP), T.kept_gap)
    return np.where(share > 1.0 - LEAST_GAP, bounds + left * (x - bounds), x + step)


def _length(values: Vector) -> float:
    return float(np.sqrt(values @ values))
