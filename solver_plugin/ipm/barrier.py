"""The barrier parameter: the monotone rule of section 2.1, and an adaptive one that falls back on it."""

from collections import deque

from solver_plugin.ipm import tuning
from solver_plugin.ipm.bound_kernels import complementarity_after
from solver_plugin.ipm.correctors import centred, predictor_corrector
from solver_plugin.ipm.iterate import Direction, Iterate, Step, StepKind
from solver_plugin.ipm.newton import NewtonSystem

# Equations 7 and 8.
SUBPROBLEM_TOLERANCE = 10.0  # kappa_epsilon
LINEAR_DECREASE = 0.2  # kappa_mu
SUPERLINEAR_DECREASE = 1.5  # theta_mu
LEAST_FRACTION = 0.99  # tau_min
GREATEST_FRACTION = 1 - 1e-12  # a gap keeps four of its digits
LEAST_MU = 1e-40

# Nocedal, Wächter and Waltz (SIAM J. Optim. 19, 2009), with the values that Ipopt uses.
RESTART_FACTOR = 0.8  # of the mean complementarity, on falling back to the monotone rule
REMEMBERED_ERRORS = 4
REQUIRED_PROGRESS = 0.9999
GREATEST_CENTRING = 100.0
GREATEST_MU_FACTOR = 1e3  # of the first mean complementarity
LAST_STEP = 20.0  # times the floor, which is an eleventh of the tolerance


def boundary_fraction(error: float) -> float:
    return min(max(LEAST_FRACTION, 1.0 - error), GREATEST_FRACTION)


class MonotoneBarrier:
    """Holds mu until the barrier problem is solved to a tolerance, then lowers it."""

    def __init__(self, mu: float, floor: float, least: float = LEAST_MU) -> None:
        self.mu = mu
        self.floor = min(floor, mu)
        self._least = least

    def update(self, step: Step) -> None:
        stuck = step.kind is StepKind.TINY
        self._lower_floor(step.iterate, stuck)
        while self.mu > self.floor and (stuck or self._solved(step.iterate)):
            lower = min(LINEAR_DECREASE * self.mu, self.mu * min(self.mu, 1.0) ** (SUPERLINEAR_DECREASE - 1))
            self.mu, stuck = max(self.floor, lower), False

    def lower_floor(self, floor: float) -> None:
        self.floor = max(self._least, min(self.floor, floor))

    def direction(self, iterate: Iterate, newton: NewtonSystem) -> Direction:
        return newton.direction(iterate, self.mu, boundary_fraction(self.mu))

    def retreat(self, iterate: Iterate) -> bool:
        """After a failed line search: True if the next direction will be a more careful one."""
        return False

    def _solved(self, iterate: Iterate) -> bool:
        return iterate.error(self.mu) <= SUBPROBLEM_TOLERANCE * self.mu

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
        self.free, self._shifted = True, False
        self._ceiling = self._least_next = 0.0
        self._after_short_step = False
        self._errors: deque[float] = deque(maxlen=REMEMBERED_ERRORS)

    def update(self, step: Step) -> None:
        iterate = step.iterate
        self._ceiling = self._ceiling or GREATEST_MU_FACTOR * max(iterate.mean_product, self.floor)
        self._least_next = self.mu if step.kind is StepKind.START else 0.0  # the first step is from a guess
        if self._is_off_centre(step):
            self.retreat(iterate)
            self.mu = min(tuning.RISE * self.mu, self._ceiling)
        elif step.kind is not StepKind.TINY and not self._shifted and self._made_progress(iterate):
            self._lower_floor(iterate, False)
            self.free = True
        elif not self.retreat(iterate):
            super().update(step)

    def direction(self, iterate: Iterate, newton: NewtonSystem) -> Direction:
        self._shifted = bool(newton.shift)
        if self._shifted:
            self.retreat(iterate)
        if not self.free:
            return centred(iterate, newton, super().direction(iterate, newton))
        affine = newton.direction(iterate, 0.0, 1.0, refine=False)
        self.mu = max(self._probe(iterate, affine), self._least_next)
        direction = predictor_corrector(iterate, newton, affine, self.mu, boundary_fraction(iterate.error()))
        return centred(iterate, newton, direction)

    def retreat(self, iterate: Iterate) -> bool:
        if not self.free:
            return False
        self.free = False
        self.mu = max(self.floor, min(RESTART_FACTOR * iterate.mean_product, self._ceiling))
        return True

    def _is_off_centre(self, step: Step) -> bool:
        """Bounds keep cutting the primal and the dual step short: mu fell before the rows were met."""
        short = 0.0 < max(step.primal_size, step.dual_size) < tuning.SHORT_STEP and not self._shifted
        twice = short and self._after_short_step
        self._after_short_step = short and not twice
        early = twice and step.iterate.violation_worth() > tuning.MATERIAL_WORTH * self.mu
        return early and self.mu < tuning.FALLEN_MU and tuning.MECHANISMS.recentring

    def _probe(self, iterate: Iterate, affine: Direction) -> float:
        """The mean complementarity, times the cube of the share of it that the affine step leaves."""
        sizes = affine.primal_limit, affine.dual_limit
        left = complementarity_after(iterate.point.gaps, iterate.z, affine.x, affine.z, *sizes)
        share = left / iterate.total_product
        centring = min(min(share, GREATEST_CENTRING) ** 3, GREATEST_CENTRING) if share > 0.0 else 0.0
        residual = max(iterate.primal_error, iterate.dual_error / iterate.dual_scale)
        least = min(tuning.LEAST_CENTRING * iterate.mean_product, tuning.RESIDUAL_SHARE * residual)
        mu = min(max(centring * iterate.mean_product, least), self._ceiling)
        # A step to this mu may be the last, and aiming at the floor costs no more and is more accurate.
        return mu if mu > LAST_STEP * self.floor else self.floor

    def _made_progress(self, iterate: Iterate) -> bool:
        error = iterate.error()
        if len(self._errors) == REMEMBERED_ERRORS and error > REQUIRED_PROGRESS * max(self._errors):
            return False
        self._errors.append(error)
        return True
