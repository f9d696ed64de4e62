"""Least-squares multipliers: for the first iterate, and for one whose multipliers have run away."""

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.dual_shift import DUAL_SHIFT
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.ipm.tuning import TUNING
from solver_plugin.linalg.protocol import Inertia

LARGEST_FIRST_MULTIPLIER = 1e3  # lambda_max
# By measurement: multipliers are estimated anew after this many shifted steps in a row, if the dual error is
# this many times the gradient, and the estimate is taken if it is this much smaller.
SHIFTED_STEPS = 2
RUNAWAY_ERROR = 1e3
REQUIRED_SHRINKING = 0.1


def least_squares_start(iterate: Iterate, newton: NewtonSystem) -> tuple[Iterate, Vector | None]:
    """With estimated multipliers unless those are large, and the shortest step to the linearized rows."""
    y = _least_squares(iterate, iterate.stationarity, newton, dual_shifts=(0.0,))
    if y is None:
        return iterate, None
    count = iterate.point.x.size
    step = newton.solver.solve(np.append(np.zeros(count), -iterate.point.constraints), False)[:count]
    modest = np.abs(y).max() <= LARGEST_FIRST_MULTIPLIER and TUNING.first_multipliers
    return (iterate.with_multipliers(newton.problem, y, iterate.z) if modest else iterate), step


class MultiplierGuard:
    """Breaks a vicious circle: large multipliers call for a large shift, and a shifted step enlarges them."""

    def __init__(self) -> None:
        self._shifted_steps = self._rest = 0
        self._next_rest = 2  # doubled after each estimate, so that true large multipliers are left alone

    def tamed(self, iterate: Iterate, newton: NewtonSystem) -> Iterate:
        self._shifted_steps = self._shifted_steps + 1 if newton.shift else 0
        self._rest -= 1
        if (
            not TUNING.multiplier_guard
            or self._shifted_steps < SHIFTED_STEPS
            or self._rest > 0
            or not _has_run_away(iterate)
        ):
            return iterate
        self._rest, self._next_rest = self._next_rest, 2 * self._next_rest
        z = np.minimum(
            iterate.z, np.minimum(iterate.mean_product / iterate.point.gaps, LARGEST_FIRST_MULTIPLIER)
        )
        y = _least_squares(iterate, iterate.lagrangian - z[0] + z[1], newton, dual_shifts=(0.0, DUAL_SHIFT))
        if y is None or not np.abs(y).max() < REQUIRED_SHRINKING * np.abs(iterate.y).max():
            return iterate
        newton.forget()
        return iterate.with_multipliers(newton.problem, y, z)


def _has_run_away(iterate: Iterate) -> bool:
    return iterate.dual_error >= RUNAWAY_ERROR * max(1.0, np.abs(iterate.gradient).max())


def _least_squares(
    iterate: Iterate, stationarity: Vector, newton: NewtonSystem, dual_shifts: tuple[float, ...]
) -> Vector | None:
    """Equation 36. None if there are no rows, or if none of the shifts makes the matrix regular."""
    count, solver = iterate.point.x.size, newton.solver
    if not iterate.y.size:
        return None
    solver.set_matrix(np.zeros_like(newton.hessian), iterate.jacobian, np.ones(count))
    if not any(solver.factorize(0.0, shift) is Inertia.CORRECT for shift in dual_shifts):
        return None
    return iterate.y + solver.solve(np.concatenate([-stationarity, np.zeros_like(iterate.y)]))[count:]
