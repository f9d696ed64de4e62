"""Whether a run is getting nowhere: running away, stalled, or wrongly scaled."""

import math

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.iterate import Iterate, Step, StepKind
from solver_plugin.ipm.tuning import JAMMED_NORM, JAMMED_SIZE, JAMMED_STEPS, MECHANISMS

DIVERGING_STEPS = 3  # past the limit and still growing; a Newton step to a far optimum comes to rest
RUNNING = 1.2  # the growth in a step
# Beyond this size, and this many times that of the start, round-off hides violations of 1e-3.
FAR, FAR_FROM_START = 1e12, 1e4
TINY_STEPS = 10
MISFITS, SLOW_FALL = 4, 0.7  # steps that pass the scaled test, and come little nearer to passing their own
MARKED_GAIN = 1e-4  # of the objective
# The objective counts as progress below this violation, or this share of the first one.
ROUGHLY_FEASIBLE, SHARE_OF_FIRST_VIOLATION = 1e-4, 0.01


class DivergenceWatch:
    """A size is that of the largest variable."""

    def __init__(self, limit: float) -> None:
        self._limit, self._steps = limit, 0
        self._horizon = self._size = self._dual_error = 0.0

    def is_near(self, size: float) -> bool:
        """The first size that is asked about sets the horizon."""
        self._horizon = self._horizon or max(FAR, FAR_FROM_START * size)
        return size < self._horizon

    def diverging(self, iterate: Iterate, size: float, must_stay_near: bool) -> bool:
        astray = must_stay_near and size > max(self._horizon, RUNNING * self._size)
        growing = (
            size >= self._size
            and (size > self._limit or iterate.point.objective < -(self._limit**2) or astray)
            and iterate.dual_error > 0.1 * self._dual_error
        )
        self._size, self._dual_error = size, iterate.dual_error
        self._steps = self._steps + 1 if growing else 0
        return self._steps >= DIVERGING_STEPS or size > self._limit**2


class StallWatch:
    """Counts the steps that bring no marked gain in the error, the violation or the objective."""

    def __init__(self, patience: float, negligible_violation: float) -> None:
        self._patience, self._negligible_violation = patience, negligible_violation
        self._tiny_steps = self._idle_steps = 0
        self._small_violation = 0.0
        self._least_error = self._least_violation = self._least_objective = math.inf

    def stalled(self, step: Step) -> bool:
        iterate, point = step.iterate, step.iterate.point
        self._tiny_steps = self._tiny_steps + 1 if step.kind is StepKind.TINY else 0
        self._idle_steps += 1
        if step.kind is StepKind.START:
            self._small_violation = SHARE_OF_FIRST_VIOLATION * point.violation
        if iterate.error() < 0.5 * self._least_error:
            self._least_error, self._idle_steps = iterate.error(), 0
        if (
            point.violation < 0.5 * self._least_violation
            and iterate.primal_error > self._negligible_violation
        ):
            self._least_violation, self._idle_steps = point.violation, 0
        level = iterate.primal_error <= ROUGHLY_FEASIBLE or point.violation <= self._small_violation
        if level and point.objective + MARKED_GAIN * abs(point.objective) < self._least_objective:
            self._least_objective, self._idle_steps = point.objective, 0
        return self._tiny_steps >= TINY_STEPS or self._idle_steps >= self._patience


class MisfitWatch:
    """Looks for the two signs that the sizes in use are not those of the iterate."""

    def __init__(self) -> None:
        self.wanted_moves: Vector | None = None  # the last direction, if the steps are jammed
        self._misfits = self._jammed_steps = 0
        self._own_error, self._x = 0.0, np.zeros(0)

    def compare(self, only_scaled_test_passes: bool, own_error: float) -> None:
        self._misfits += only_scaled_test_passes and own_error > SLOW_FALL * self._own_error
        self._own_error = own_error

    def misscaled(self, step: Step) -> bool:
        """Long directions of which little can be taken show variables that are larger than their sizes."""
        at_bound = step.trials == 1  # and not cut back by the line search
        jammed = at_bound and 0.0 < step.primal_size < JAMMED_SIZE and step.norm > JAMMED_NORM
        before, self._x = self._x, step.iterate.point.x
        self._jammed_steps = self._jammed_steps + 1 if jammed and MECHANISMS.unjamming else 0
        if self._jammed_steps >= JAMMED_STEPS:
            self.wanted_moves = np.abs(self._x - before) / step.primal_size
        return self._misfits >= MISFITS or self.wanted_moves is not None
