"""The barrier parameter: the monotone rule of section 2.1, and an adaptive one that falls back on it."""

import math
from collections import deque

from solver_plugin.ipm.bound_kernels import complementarity_after
from solver_plugin.ipm.correctors import centred, predictor_corrector
from solver_plugin.ipm.iterate import Direction, Iterate, Step, StepKind
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.ipm.tuning import TUNING

# Equations 7 and 8.
SUBPROBLEM_TOLERANCE = 10.0  # kappa_epsilon
LINEAR_DECREASE = 0.2  # kappa_mu
SUPERLINEAR_DECREASE = 1.5  # theta_mu
LEAST_FRACTION = 0.99  # tau_min
GREATEST_FRACTION = 1 - 1e-12  # a gap keeps four of its digits
LEAST_MU = 1e-40
# By measurement: after this many long steps, a barrier problem is left at its next nearly feasible point.
LINGERING_STEPS = 35

# Nocedal, Wächter and Waltz (SIAM J. Optim. 19, 2009), with the values that Ipopt uses.
RESTART_FACTOR = 0.8  # of the mean complementarity, on falling back to the monotone rule
REMEMBERED_ERRORS = 4
REQUIRED_PROGRESS = 0.9999
GREATEST_CENTRING = 100.0
GREATEST_MU_FACTOR = 1e3  # of the first mean complementarity
# By measurement: mu stays above this share of the other residuals, or else of the mean complementarity.
RESIDUAL_SHARE = 0.01
LEAST_CENTRING = 0.02
NEARLY_FEASIBLE = 1e-6
# By measurement: after this many steps shorter than this, mu is raised by this factor.
SHORT_STEP = 0.01
SHORT_STEPS = 3
RECENTRING = 100.0
LAST_STEP = 20.0  # times the floor, which is an eleventh of the tolerance


def boundary_fraction(error: float) -> float:
    return min(max(LEAST_FRACTION, 1.0 - error), GREATEST_FRACTION)


class MonotoneBarrier:
    """Holds mu until the barrier problem is solved to a tolerance, then lowers it."""

    def __init__(self, mu: float, floor: float, least: float = LEAST_MU) -> None:
        self.mu = mu
        self.floor = min(floor, mu)
        self._least = least
        self._objective, self._convex_steps, self._level = -math.inf, math.inf, 0.0
        self._steps = 0  # the long ones on this barrier problem
        self._nonconvex = False  # whether this barrier problem has shown negative curvature

    def update(self, step: Step) -> None:
        """On a nonconvex problem, mu stays above what the last step gained for each bound.

        Below that, the iterate is pressed against bounds that it has yet to leave, and creeps along them.
        """
        iterate, before = step.iterate, self._objective
        self._objective, self._level = iterate.point.objective, 0.0
        if self._convex_steps < TUNING.gain_memory and iterate.bound_count and TUNING.gain:
            gain = max(0.0, before - self._objective) / max(step.primal_size, TUNING.gain_alpha)
            self._level = min(gain / iterate.bound_count, TUNING.gain_rise * self.mu)
        self._update(step)
        self.mu = max(self.mu, self._level)

    def _update(self, step: Step) -> None:
        stuck = step.kind is StepKind.TINY
        self._lower_floor(step.iterate, stuck)
        if step.primal_size >= SHORT_STEP:  # short steps want a higher mu, not a lower one
            self._steps += 1
        stuck |= TUNING.lingering and self._steps > TUNING.linger and step.iterate.primal_error <= self.mu
        while self.mu > self.floor and (stuck or self._solved(step.iterate)):
            lower = TUNING.decrease * self.mu
            if not self._nonconvex:
                lower = min(lower, self.mu**SUPERLINEAR_DECREASE)
            self.mu, stuck, self._nonconvex = max(self.floor, lower), False, False
            self._steps = 0

    def lower_floor(self, floor: float) -> None:
        self.floor = max(self._least, min(self.floor, floor))

    def direction(self, iterate: Iterate, newton: NewtonSystem) -> Direction:
        return newton.direction(iterate, self.mu, boundary_fraction(self.mu))

    def retreat(self, iterate: Iterate) -> bool:
        """After a failed line search: True if the next direction will be a more careful one."""
        return False

    def _solved(self, iterate: Iterate) -> bool:
        return iterate.error(self.mu) <= TUNING.sub_tol * self.mu

    def _lower_floor(self, iterate: Iterate, stuck: bool) -> None:
        """If the last barrier problem is solved and the stopping test still fails, the floor was too high."""
        if self.mu <= self.floor and (stuck or iterate.error(self.mu) <= self.mu):
            self.floor = max(self._least, 0.1 * self.floor)


class AdaptiveBarrier(MonotoneBarrier):
    """Chooses mu anew at each iterate by Mehrotra's probing, while the error falls and no shift is needed.

    Probing trusts the quadratic model. With negative curvature it lowers mu too early, and the iterates
    then creep along the bounds, so there the monotone rule takes over.
    """

    def __init__(self, mu: float, floor: float) -> None:
        super().__init__(mu, floor)
        self.free = True
        self._ceiling = 0.0
        self._short_steps = 0
        self._least_next = mu  # the first step is taken from a guess
        self._errors: deque[float] = deque(maxlen=REMEMBERED_ERRORS)

    def _update(self, step: Step) -> None:
        iterate = step.iterate
        self._ceiling = self._ceiling or GREATEST_MU_FACTOR * max(iterate.mean_product, self.floor)
        if step.kind is not StepKind.START:
            # Pressed against a bound while infeasible, the iterate needs the barrier to get away again.
            pressed = TUNING.pressed and step.primal_size < 1.0 and iterate.primal_error > NEARLY_FEASIBLE
            self._least_next = LINEAR_DECREASE * self.mu if pressed else 0.0
        # Near its first level mu is not too low, and raising it would only lengthen the blocked steps.
        raised = RECENTRING * max(self.mu, iterate.mean_product)
        if TUNING.recentring and self._jammed(step) and raised <= self._ceiling / GREATEST_MU_FACTOR:
            self.free, self.mu = False, raised
            return
        trusted = step.kind not in "tw" and (self.free or not self._nonconvex)
        if trusted and self._made_progress(iterate):
            self._lower_floor(iterate, False)
            self.free = True
        elif not self.retreat(iterate):
            super()._update(step)

    def direction(self, iterate: Iterate, newton: NewtonSystem) -> Direction:
        self._convex_steps = 0 if newton.modification else self._convex_steps + 1
        if newton.shift:
            self.retreat(iterate)
            self._nonconvex = TUNING.gentle_nonconvex
        if not self.free:
            return centred(iterate, newton, super().direction(iterate, newton))
        affine = newton.direction(iterate, 0.0, 1.0, refine=False)
        self.mu = max(self._probe(iterate, affine), self._least_next, self._level)
        direction = predictor_corrector(iterate, newton, affine, self.mu, boundary_fraction(iterate.error()))
        return centred(iterate, newton, direction)

    def retreat(self, iterate: Iterate) -> bool:
        if not self.free:
            return False
        self.free, self._steps = False, 0
        self.mu = max(self.floor, min(RESTART_FACTOR * iterate.mean_product, self._ceiling), self._level)
        return True

    def _probe(self, iterate: Iterate, affine: Direction) -> float:
        """The mean complementarity, times the cube of the share of it that the affine step leaves."""
        sizes = affine.primal_limit, affine.dual_limit
        left = complementarity_after(iterate.point.gaps, iterate.z, affine.x, affine.z, *sizes)
        share = left / iterate.total_product
        centring = min(min(share, GREATEST_CENTRING) ** 3, GREATEST_CENTRING) if share > 0.0 else 0.0
        residual = max(iterate.primal_error, iterate.dual_error / iterate.dual_scale)
        least = min(TUNING.centring * iterate.mean_product, TUNING.share * residual)
        mu = min(max(centring * iterate.mean_product, least), self._ceiling)
        # A step to this mu may be the last, and aiming at the floor costs no more and is more accurate.
        return mu if mu > LAST_STEP * self.floor else self.floor

    def _jammed(self, step: Step) -> bool:
        """Steps that the bounds keep cutting short show that mu is too low for where the iterate is."""
        short = step.kind in "fhFH" and max(step.primal_size, step.dual_size) < SHORT_STEP
        self._short_steps = self._short_steps + 1 if short else 0
        if self._short_steps < SHORT_STEPS:
            return False
        self._short_steps = 0
        return True

    def _made_progress(self, iterate: Iterate) -> bool:
        error = iterate.error()
        if len(self._errors) == REMEMBERED_ERRORS and error > REQUIRED_PROGRESS * max(self._errors):
            return False
        self._errors.append(error)
        return True
