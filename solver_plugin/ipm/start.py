"""The first iterate (section 3.6)."""

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.iterate import Point
from solver_plugin.ipm.tuning import TUNING

# By measurement. A bound that is far away would otherwise dominate the mean complementarity, and so mu.
FAR_BOUND = 1e3


def pushed_inside(x: Vector, lower: Vector, upper: Vector, push: Vector | float, fraction: float) -> Vector:
    """The nearest point that keeps a distance from each bound."""
    room = fraction * (upper - lower)
    inner_lower = lower + np.minimum(push, room)
    inner_upper = upper - np.minimum(push, room)
    # An absent bound gives NaN here, which fmax and fmin pass over. A push below round-off gives the bound.
    inner_lower = np.fmax(inner_lower, np.nextafter(lower, upper))
    inner_upper = np.fmin(inner_upper, np.nextafter(upper, lower))
    return np.minimum(np.maximum(x, inner_lower), inner_upper)


def constant_bound_multipliers(point: Point, value: float) -> Vector:
    return np.where(point.gaps < np.inf, value, 0.0)


def first_bound_multipliers(point: Point, value: float) -> Vector:
    """The value, or less for a bound that is far away."""
    if not TUNING.far_bounds:
        return constant_bound_multipliers(point, value)
    return value * np.minimum(1.0, FAR_BOUND / point.gaps)
