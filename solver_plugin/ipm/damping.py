"""Keeping the steps of a nonconvex problem within reach of the bounds.

A matrix that was only just made definite gives a step far longer than the bounds allow, and the
fraction-to-the-boundary rule then cuts every component of it. As in Levenberg and Marquardt's method, a term
weight / gap on the diagonal shortens it, most where a bound is near. It vanishes when full steps return.
"""

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.iterate import Direction

# By measurement on multiperiod blends.
SHORT_STEP = 0.3
FULL_STEP = 0.9
GAIN = 0.6  # of the curvature that would have let the step be taken at the size SHORT_STEP
GREATEST_SHORTENING = 30.0
DOMINANT = 0.5  # of the curvature along the step
DECAY = 0.3
FAST_DECAY = 0.1


class Damping:
    def __init__(self) -> None:
        self.weight = 0.0

    def diagonal(self, gaps: Vector) -> Vector:
        return self.weight * _nearness(gaps)

    def learn(self, gaps: Vector, direction: Direction, curvature: float, nonconvex: bool) -> None:
        """`curvature` is that of the damped matrix along the direction."""
        size = direction.primal_limit
        if size > FULL_STEP:
            self.weight *= FAST_DECAY if nonconvex else 0.0
            return
        length = float(np.sum(_nearness(gaps) * direction.x**2))
        present = max(abs(curvature), abs(direction.slope)) / length
        # If damping dominates and the step is still short, it is the constraints that ask for that step.
        if size >= SHORT_STEP or not self.weight <= DOMINANT * present:
            self.weight *= DECAY
        elif np.isfinite(present):
            self.weight += GAIN * present * min(SHORT_STEP / max(size, 1e-300), GREATEST_SHORTENING)


def _nearness(gaps: Vector) -> Vector:
    return 1.0 / gaps[0] + 1.0 / gaps[1]
