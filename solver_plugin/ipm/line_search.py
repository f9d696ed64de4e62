"""The backtracking filter line search, with its second-order corrections and its heuristics."""

import sys

import numpy as np

from solver_plugin.ipm.bound_kernels import fraction_to_boundary, move_multipliers
from solver_plugin.ipm.filter import Filter, Reference
from solver_plugin.ipm.iterate import Direction, Iterate, Point, Step, StepKind, moved_point
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.ipm.residual_kernels import norms, relative_step
from solver_plugin.ipm.tuning import TUNING
from solver_plugin.options.declarations import Options

CORRECTION_PROGRESS = 0.99  # kappa_soc of section 2.4
TINY_STEP = 10 * sys.float_info.epsilon  # section 3.9
# Ipopt's watchdog_trial_iter_max, filter_reset_trigger, max_filter_resets, max_soft_resto_iters and
# soft_resto_pderror_reduction_factor.
WATCHDOG_STEPS = 3
BLOCKED_STEPS = 5
FILTER_RESETS = 5
SOFT_STEPS = 10
SOFT_PROGRESS = 0.9999
MOST_DOUBLINGS = 6
LINEAR_GAIN = 0.75  # of what the slope predicts: a parabola then has its minimum beyond twice the step


class LineSearch:
    """Steps A-5 to A-7 of the algorithm."""

    def __init__(self, newton: NewtonSystem, filter_: Filter, options: Options) -> None:
        self.filter = filter_
        self._newton, self._problem, self._options = newton, newton.problem, options
        self._mu = 0.0
        self._shortened = 0
        self._watched: Reference | None = None
        self._watched_steps = 0
        self._blocked = False
        self._blocked_steps = 0
        self._resets = 0
        self._soft_steps = 0

    def search(self, iterate: Iterate, direction: Direction) -> Step | None:
        """The next iterate, or None if no step along the direction is acceptable."""
        if direction.mu != self._mu:  # the barrier function is another one now
            self._mu = direction.mu
            self.forget()
        reference = Reference(iterate, direction, self.filter.small_violation)
        reach = relative_step(iterate.point.x, iterate.point.gaps, direction.x)
        if reach < TINY_STEP and iterate.primal_error < 1e-4:
            self._watched = None
            return self._unchecked_step(iterate, direction, direction.primal_limit, StepKind.TINY)
        trigger = self._options.watchdog_shortened_iter_trigger
        if TUNING.watchdog and self._watched is None and 0 < trigger <= self._shortened:
            self._watched, self._watched_steps = reference, 0
        step = self._watchdog(self._watched, reference) if self._watched else self._backtrack(reference)
        if step is None:
            return self._soft_restoration(iterate, direction)
        self._soft_steps = 0
        return step

    def forget(self) -> None:
        self.filter.clear()
        self._watched, self._shortened = None, 0

    def _backtrack(self, reference: Reference, returning: bool = False) -> Step | None:
        """`returning` from the watchdog, the full step is known to fail and the factorization is gone."""
        iterate, direction = reference.iterate, reference.direction
        size, trials = direction.primal_limit * (0.5 if returning else 1.0), 0
        reach = relative_step(iterate.point.x, iterate.point.gaps, direction.x)
        least = max(reference.least_size(), TINY_STEP / max(reach, TINY_STEP))
        self._blocked = False
        while trials == 0 or size > least:
            trials += 1
            trial = self._trial(iterate, direction, size)
            if TUNING.doubling and size == 1.0 and (self._newton.shift or TUNING.always_double):
                trial, size = self._extend(reference, trial)
            step = self._try(reference, trial, min(size, 1.0), iterate, direction, size)
            size = min(size, 1.0)
            if step is None and trials == 1 and not returning and trial.violation >= reference.violation:
                step = self._correct(reference, trial, size)
            if step is not None:
                self._shortened = self._shortened + 1 if trials > 1 else 0
                self._reset_blocking_filter()
                return step._replace(trials=trials)
            size *= 0.5
        return None

    def _extend(self, reference: Reference, trial: Point) -> tuple[Point, float]:
        """A shift shortens the step in every direction, so double it for as long as that pays."""
        iterate, direction, size = reference.iterate, reference.direction, 1.0
        for _ in range(MOST_DOUBLINGS):
            gain = reference.merit - trial.merit(self._mu)
            if not (
                reference.for_objective(1.0)
                and (
                    size > 1.0 and TUNING.always_double or gain > -TUNING.linear_gain * size * direction.slope
                )
            ):
                break
            doubled = 2 * size * direction.x
            room, _ = fraction_to_boundary(iterate.point.gaps, iterate.z, doubled, direction.z, 0.9)
            if room < 1:
                break
            longer = self._trial(iterate, direction, 2 * size)
            if not (
                longer.merit(self._mu) < trial.merit(self._mu)
                and longer.violation
                <= (
                    self.filter.small_violation
                    if self._newton.shift
                    else trial.violation + size * iterate.violation_noise
                )
            ):
                break
            trial, size = longer, 2 * size
        return trial, size

    def _correct(self, reference: Reference, trial: Point, size: float) -> Step | None:
        """Second-order corrections (section 2.4): step again, allowing for the constraints' curvature."""
        iterate, first = reference.iterate, reference.direction
        constraints, corrected_size = iterate.point.constraints, size
        for _ in range(self._options.max_soc if trial.defined() and trial.violation else 0):
            constraints = corrected_size * constraints + trial.constraints
            direction = self._newton.direction(
                iterate, first.mu, first.fraction, first.correction, constraints
            )
            violation, corrected_size = trial.violation, direction.primal_limit
            trial = self._trial(iterate, direction, corrected_size)
            if step := self._try(reference, trial, size, iterate, direction, corrected_size):
                return step._replace(kind=StepKind(step.kind.upper()))
            if not trial.violation <= CORRECTION_PROGRESS * violation:
                break
        return None

    def _watchdog(self, watched: Reference, current: Reference) -> Step | None:
        """Take a few full steps on trust, and go back if they do not end somewhere better (section 3.2)."""
        iterate, direction = current.iterate, current.direction
        size = direction.primal_limit
        trial = self._trial(iterate, direction, size)
        step = self._try(watched, trial, watched.direction.primal_limit, iterate, direction, size)
        if step is None and self._watched_steps < WATCHDOG_STEPS:
            self._watched_steps += 1
            if trusted := self._take(iterate, direction, trial, size, StepKind.WATCHDOG):
                return trusted
        self._watched, self._shortened = None, 0
        return step or self._backtrack(watched, returning=True)

    def _soft_restoration(self, iterate: Iterate, direction: Direction) -> Step | None:
        """Take the whole primal-dual step if that brings the optimality conditions closer (section 3.3)."""
        self._soft_steps += 1
        if TUNING.soft_restoration and self._soft_steps <= SOFT_STEPS:
            size = min(direction.primal_limit, direction.dual_limit)
            step = self._unchecked_step(iterate, direction._replace(dual_limit=size), size, StepKind.SOFT)
            if step and _total_error(step.iterate, self._mu) <= SOFT_PROGRESS * _total_error(
                iterate, self._mu
            ):
                return step
        self._soft_steps = 0
        return None

    def _reset_blocking_filter(self) -> None:
        """Old entries can bar the way to the solution (section 3.2, case 1)."""
        self._blocked_steps = self._blocked_steps + 1 if self._blocked else 0
        if TUNING.filter_resets and self._blocked_steps >= BLOCKED_STEPS and self._resets < FILTER_RESETS:
            self.filter.clear()
            self._blocked_steps, self._resets = 0, self._resets + 1

    def _trial(self, iterate: Iterate, direction: Direction, size: float) -> Point:
        return moved_point(self._problem, iterate.point.x, iterate.point.gaps, direction.x, size)

    def _try(
        self,
        reference: Reference,
        trial: Point,
        tested_size: float,
        iterate: Iterate,
        direction: Direction,
        size: float,
    ) -> Step | None:
        acceptable = trial.defined() and reference.accepts(trial, tested_size)
        if not (acceptable and self.filter.within_ceiling(trial.violation, iterate)):
            self._blocked = False
            return None
        if not self.filter.admits(trial.violation - iterate.violation_noise, trial.merit(self._mu)):
            self._blocked = True
            return None
        for_objective = reference.switching(tested_size) and reference.armijo(trial, tested_size)
        step = self._take(
            iterate, direction, trial, size, StepKind.OBJECTIVE if for_objective else StepKind.VIOLATION
        )
        if step and not for_objective:
            self.filter.add_point(reference.iterate.point, self._mu)
        return step

    def _unchecked_step(self, iterate: Iterate, direction: Direction, size: float, kind: str) -> Step | None:
        return self._take(iterate, direction, self._trial(iterate, direction, size), size, kind)

    def _take(
        self, iterate: Iterate, direction: Direction, trial: Point, size: float, kind: str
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


def _total_error(iterate: Iterate, mu: float) -> float:
    return (
        iterate.dual_total / max(1, iterate.stationarity.size)
        + iterate.point.violation / max(1, iterate.y.size)
        + iterate.product_error(mu)
    )
