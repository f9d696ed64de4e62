"""Newton's method for a square system within bounds.

A bound stops only its own variable, and not the whole step. A step is accepted if it lowers the residual,
or if the next correction would be shorter: the test of Deuflhard (Newton Methods for Nonlinear Problems,
2004), which no scaling of the rows can mislead.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Vector

LEAST_GAP = 1e-12  # of the last one: a root on a bound is reached in one step, and stays inside
KEPT_GAP = 0.1
HALVINGS = 12
IDLE_STEPS = 6  # that halve neither the residual nor the step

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
    best_residual, best_step, idle = _length(residuals), np.inf, 0
    while idle < IDLE_STEPS:
        try:
            solve = system.linearize(x)
            stride = _search(system, x, solve(-residuals), solve, _length(residuals))
        except ArithmeticError:
            return
        if stride is None:
            return
        yield stride
        x, residuals = stride.x, stride.residuals
        idle += 1
        if _length(residuals) < 0.5 * best_residual:
            best_residual, idle = _length(residuals), 0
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
            or _length(weights * solve(residuals)) <= (1 - size / 4) * _length(weights * step)
        ):
            return Stride(moved, residuals, size, float(np.abs(weights * step).max()), trial + 1)
    return None


def _within_bounds(system: System, x: Vector, step: Vector) -> Vector:
    """A variable that would cross a bound stops short of it: by as much as it would cross, or by a share."""
    bounds = np.where(step < 0.0, system.lower, system.upper)
    share = np.abs(step / (bounds - x))  # of the way to the bound
    left = np.minimum(np.maximum(share - 1.0, LEAST_GAP), KEPT_GAP)
    return np.where(share > 1.0 - LEAST_GAP, bounds + left * (x - bounds), x + step)


def _length(values: Vector) -> float:
    return float(np.sqrt(values @ values))
