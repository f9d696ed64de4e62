"""The first iterate (section 3.6)."""

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.iterate import Iterate, Point
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.linalg.protocol import Inertia

LARGEST_FIRST_MULTIPLIER = 1e3  # lambda_max


def pushed_inside(x: Vector, lower: Vector, upper: Vector, push: float, fraction: float) -> Vector:
    """The nearest point that keeps a distance from each bound."""
    room = fraction * (upper - lower)
    inner_lower = lower + np.minimum(push * np.maximum(1.0, np.abs(lower)), room)
    inner_upper = upper - np.minimum(push * np.maximum(1.0, np.abs(upper)), room)
    # An absent bound gives NaN here, which fmax and fmin pass over. A push below round-off gives the bound.
    inner_lower = np.fmax(inner_lower, np.nextafter(lower, upper))
    inner_upper = np.fmin(inner_upper, np.nextafter(upper, lower))
    return np.minimum(np.maximum(x, inner_lower), inner_upper)


def constant_bound_multipliers(point: Point, value: float) -> Vector:
    return np.where(point.gaps < np.inf, value, 0.0)


def with_least_squares_multipliers(iterate: Iterate, newton: NewtonSystem) -> Iterate:
    """Equation 36. The multipliers stay as they are if the estimate is large or the rows are dependent."""
    count, solver = iterate.point.x.size, newton.solver
    if not iterate.y.size:
        return iterate
    solver.set_matrix(np.zeros_like(newton.hessian), iterate.jacobian, np.ones(count))
    if solver.factorize(0.0, 0.0) is not Inertia.CORRECT:
        return iterate
    y = iterate.y + solver.solve(np.concatenate([-iterate.stationarity, np.zeros_like(iterate.y)]))[count:]
    if not np.abs(y).max() <= LARGEST_FIRST_MULTIPLIER:
        return iterate
    return iterate.with_multipliers(newton.problem, y, iterate.z)
