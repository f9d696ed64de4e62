"""The first iterate (section 3.6)."""

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.iterate import Point
from solver_plugin.ipm.tuning import FAR_BOUND, MECHANISMS


def pushed_inside(x: Vector, lower: Vector, upper: Vector, push: Vector | float, fraction: float) -> Vector:
    """The nearest point that keeps a distance from each bound."""
    distance = np.minimum(push, fraction * (upper - lower))
    # An absent bound gives NaN here, which fmax and fmin pass over. A push below round-off gives the bound.
    inner_lower = np.fmax(lower + distance, np.nextafter(lower, upper))
    inner_upper = np.fmin(upper - distance, np.nextafter(upper, lower))
    return np.minimum(np.maximum(x, inner_lower), inner_upper)


def constant_bound_multipliers(point: Point, value: float) -> Vector:
    return np.where(point.gaps < np.inf, value, 0.0)


def first_bound_multipliers(point: Point, value: float) -> Vector:
    """The value, or less for a bound that is far away."""
    if not MECHANISMS.far_bounds:
        return constant_bound_multipliers(point, value)
    return value * np.minimum(1.0, FAR_BOUND / point.gaps)
