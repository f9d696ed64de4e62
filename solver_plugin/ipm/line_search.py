"""The backtracking filter line search, with its second-order corrections."""

import sys

import numpy as np

from solver_plugin.ipm.bound_kernels import fraction_to_boundary, move_multipliers
from solver_plugin.ipm.filter import Filter, Reference
from solver_plugin.ipm.iterate import Direction, Iterate, Point, Step, StepKind, moved_point
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.ipm.residual_kernels import norms, relative_step
from solver_plugin.ipm.tuning import LINEAR_GAIN, MECHANISMS, MOST_DOUBLINGS, SHORTENED_STEPS

CORRECTION_PROGRESS = 0.99  # kappa_soc of section 2.4
TINY_STEP = 10 * sys.float_info.epsilon  # section 3.9
TINY_STEP_VIOLATION = 1e-4  # as in Ipopt
CORRECTED = {
    StepKind.OBJECTIVE: StepKind.CORRECTED_OBJECTIVE,
    StepKind.VIOLATION: StepKind.CORRECTED_VIOLATION,
}


class LineSearch:
    """Steps A-5 to A-7 of the algorithm."""

    def __init__(self, newton: NewtonSystem, filter_: Filter, corrections: int) -> None:
        self.filter, self._corrections = filter_, corrections
        self._newton, self._problem = newton, newton.problem
        self._mu, self._shortened = 0.0, 0

    def search(self, iterate: Iterate, direction: Direction) -> Step | None:
        """The next iterate, or None if no step along the direction is acceptable."""
        if direction.mu != self._mu:  # the barrier function is another one now
            self._mu = direction.mu
            self.filter.clear()
        reference = Reference(iterate, direction, self.filter.small_violation)
        size, trials = direction.primal_limit, 0
        reach = relative_step(iterate.point.x, iterate.point.gaps, direction.x)
        if reach < TINY_STEP and iterate.primal_error < TINY_STEP_VIOLATION:
            return self._take(iterate, direction, self._trial(iterate, direction, size), size, StepKind.TINY)
        if self._shortened >= SHORTENED_STEPS and (step := self._leap(iterate, direction)):
            return step
        least = max(reference.least_size(), TINY_STEP / max(reach, TINY_STEP))
        while trials == 0 or size > least:
            trials += 1
            trial, taken = self._trial(iterate, direction, size), size
            if size == 1.0 and MECHANISMS.doubling:
                trial, taken = self._extend(reference, trial)
            step = self._try(reference, trial, size, direction, taken)
            if step is None and trials == 1 and trial.violation >= reference.violation:
                step = self._correct(reference, trial, size)
            if step is not None:
                self._shortened = self._shortened + 1 if trials > 1 and MECHANISMS.leaping else 0
                return step._replace(trials=trials)
            size *= 0.5
        return None

    def _leap(self, iterate: Iterate, direction: Direction) -> Step | None:
        """In place of the watchdog of section 3.2: it leaves a curved valley, and is never taken back."""
        self._shortened, size = 0, direction.primal_limit
        trial = self._trial(iterate, direction, size)
        if not self.filter.within_ceiling(trial.violation, iterate) or not iterate.y.size:
            return None
        self.filter.clear()
        return self._take(iterate, direction, trial, size, StepKind.TRUSTED)

    def _extend(self, reference: Reference, trial: Point) -> tuple[Point, float]:
        """A shift or a fading curvature makes Newton's step too short, so double it while that pays."""
        iterate, direction, size = reference.iterate, reference.direction, 1.0
        gain = reference.merit - trial.merit(self._mu)
        if not (reference.for_objective(1.0) and gain > -LINEAR_GAIN * direction.slope):
            return trial, size
        for _ in range(MOST_DOUBLINGS):
            doubled = 2 * size * direction.x
            if fraction_to_boundary(iterate.point.gaps, iterate.z, doubled, direction.z, 0.9)[0] < 1:
                break
            longer = self._trial(iterate, direction, 2 * size)
            as_feasible = trial.violation + size * iterate.violation_noise
            allowed = self.filter.small_violation if self._newton.shift else as_feasible
            if not (longer.merit(self._mu) < trial.merit(self._mu) and longer.violation <= allowed):
                break
            trial, size = longer, 2 * size
        return trial, size

    def _correct(self, reference: Reference, trial: Point, size: float) -> Step | None:
        """Second-order corrections (section 2.4): step again, allowing for the constraints' curvature."""
        iterate, first = reference.iterate, reference.direction
        constraints, corrected_size = iterate.point.constraints, size
        for _ in range(self._corrections if trial.defined() and trial.violation else 0):
            constraints = corrected_size * constraints + trial.constraints
            direction = self._newton.direction(
                iterate, first.mu, first.fraction, first.correction, constraints
            )
            violation, corrected_size = trial.violation, direction.primal_limit
            trial = self._trial(iterate, direction, corrected_size)
            if step := self._try(reference, trial, size, direction, corrected_size):
                return step._replace(kind=CORRECTED[step.kind])
            if not trial.violation <= CORRECTION_PROGRESS * violation:
                break
        return None

    def _trial(self, iterate: Iterate, direction: Direction, size: float) -> Point:
        return moved_point(self._problem, iterate.point.x, iterate.point.gaps, direction.x, size)

    def _try(
        self, reference: Reference, trial: Point, tested: float, direction: Direction, size: float
    ) -> Step | None:
        """The trial is `size` along `direction`, and is judged as the reference's step `tested`."""
        iterate = reference.iterate
        if not (
            trial.defined()
            and reference.accepts(trial, tested)
            and self.filter.admits(trial.violation - iterate.violation_noise, trial.merit(self._mu))
            and self.filter.within_ceiling(trial.violation, iterate)
        ):
            return None
        for_objective = reference.switching(tested) and reference.armijo(trial, tested)
        step = self._take(
            iterate, direction, trial, size, StepKind.OBJECTIVE if for_objective else StepKind.VIOLATION
        )
        if step and not for_objective:
            self.filter.add_point(iterate.point, self._mu)
        return step

    def _take(
        self, iterate: Iterate, direction: Direction, trial: Point, size: float, kind: StepKind
    ) -> Step | None:
        """Complete the trial point to an iterate, unless a value or a derivative is undefined there."""
        if not trial.defined():
            return None
        z = np.empty_like(iterate.z)
        move_multipliers(iterate.z, direction.z, direction.dual_limit, trial.gaps, direction.mu, z)
        following = Iterate(self._problem, trial, iterate.y + min(size, 1.0) * direction.y, z)
        if not following.defined():
            return None
        return Step(following, kind, size, direction.dual_limit, norms(direction.x)[1], 1)
