"""The barrier parameter: the monotone rule of section 2.1, and an adaptive one that falls back on it."""

from collections import deque
import math

import numpy as np

from solver_plugin.ipm.bound_kernels import complementarity_after, fraction_to_boundary
from solver_plugin.ipm.filter import Filter
from solver_plugin.ipm.iterate import Direction, Iterate, Step
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.tune import T

# Equations 7 and 8.
SUBPROBLEM_TOLERANCE = 10.0  # kappa_epsilon
LINEAR_DECREASE = 0.2  # kappa_mu
SUPERLINEAR_DECREASE = 1.5  # theta_mu
LEAST_FRACTION = 0.99  # tau_min
GREATEST_FRACTION = 1 - 1e-12  # a gap keeps four of its digits
LEAST_MU = 1e-40

# Nocedal, Wächter and Waltz (SIAM J. Optim. 19, 2009), with the values that Ipopt uses.
RESTART_FACTOR = 0.8  # of the mean complementarity, on falling back to the monotone rule
PROGRESS_MARGIN = 1e-5
GREATEST_MU_FACTOR = 1e3  # of the first mean complementarity


def boundary_fraction(error: float) -> float:
    return min(max(LEAST_FRACTION, 1.0 - error), GREATEST_FRACTION)


class MonotoneBarrier:
    """Holds mu until the barrier problem is solved to a tolerance, then lowers it."""

    def __init__(self, mu: float, floor: float, least: float = LEAST_MU) -> None:
        self.mu = mu
        self.floor = min(floor, mu)
        self._least = least
        self._shifted = False

    def update(self, step: Step) -> None:
        iterate, stuck = step.iterate, step.kind == "t"
        if self.mu <= self.floor and (stuck or iterate.error(self.mu) <= self.mu):
            # The barrier problem is solved and the stopping test still fails: the floor was too high.
            self.floor = max(self._least, 0.1 * self.floor)
        while self.mu > self.floor and (stuck or iterate.error(self.mu) <= T.keps * self.mu):
            self.mu = max(self.floor, min(T.kmu * self.mu, self.mu**SUPERLINEAR_DECREASE if not (T.slow and self._shifted) else 1e99))
            self._shifted = False
            stuck = False

    def direction(self, iterate: Iterate, newton: NewtonSystem) -> Direction:
        self._shifted |= newton.shift > 0
        return newton.direction(iterate, self.mu, boundary_fraction(self.mu))

    def give_up_freedom(self, iterate: Iterate) -> bool:
        """After a failed line search: True if the next direction will be a more careful one."""
        return False


class AdaptiveBarrier(MonotoneBarrier):
    """Chooses mu anew at each iterate, for as long as the iterates make progress on the problem itself."""

    def __init__(self, mu: float, floor: float) -> None:
        super().__init__(mu, floor)
        self.free = True
        self._ceiling = 0.0
        self._progress = Filter(0.0, math.inf)
        self._errors: deque[float] = deque(maxlen=T.refs)
        self._held = False

    def update(self, step: Step) -> None:
        iterate = step.iterate
        if not self._ceiling:
            self._ceiling = T.ceil * max(iterate.mean_product, self.floor)
            self._first = iterate.mean_product / max(iterate.primal_error, iterate.dual_error, 1e-8)
        held, self._held = self._held, False
        if held:
            return
        if self.free and self.mu <= self.floor and iterate.error(self.mu) <= self.mu:
            self.floor = max(self._least, 0.1 * self.floor)
        if step.kind not in "tw" and (self.free or not T.solvefirst or iterate.error(self.mu) <= T.keps * self.mu) and (self.free or not T.hold or not self._shifted) and self._made_progress(iterate):
            self.free = True
        elif self.free:
            self._hold(iterate)
        else:
            super().update(step)

    def give_up_freedom(self, iterate: Iterate) -> bool:
        if not self.free:
            return False
        self._hold(iterate)
        return True

    def direction(self, iterate: Iterate, newton: NewtonSystem) -> Direction:
        d = self._direction(iterate, newton)
        fin = np.isfinite(iterate.point.gaps)
        for _ in range(T.gond):
            if min(d.primal_limit, d.dual_limit) > 0.9:
                break
            a, b = (min(1.0, 1.5 * v + T.gstep) for v in (d.primal_limit, d.dual_limit))
            v = np.where(fin, (iterate.point.gaps + a * np.array([d.x, -d.x])) * (iterate.z + b * d.z), d.mu)
            level = max(d.mu, np.mean(v[fin]) )
            t = np.maximum(np.clip(v, 0.1 * level, 10 * level) - v, -10 * level)
            e = newton.direction(iterate, d.mu, d.fraction, d.correction + t)
            if e.primal_limit + e.dual_limit < 1.01 * (d.primal_limit + d.dual_limit) or e.primal_limit < 0.9 * d.primal_limit or (e.slope >= 0 > d.slope):
                break
            d = e
        return d

    def _direction(self, iterate: Iterate, newton: NewtonSystem) -> Direction:
        if self.free and T.hold and newton.shift:
            self.free = False
            self.mu = max(self.floor, min(T.holdf * iterate.mean_product, self._ceiling))
        if not self.free:
            return super().direction(iterate, newton)
        gaps = iterate.point.gaps
        fraction = boundary_fraction(iterate.error())
        affine = newton.direction(iterate, 0.0, 1.0, refine=False)
        mean = iterate.mean_product
        if T.oracle == "probe":
            reached = complementarity_after(gaps, iterate.z, affine.x, affine.z, affine.primal_limit, affine.dual_limit)
            centring = min(max(reached / iterate.total_product, 0.0) ** T.power, T.sigmax)
            centring = max(centring, T.sigmin)
        else:
            centre = newton.direction(iterate, mean, 1.0, refine=False)
            dx, dz = centre.x - affine.x, centre.z - affine.z
            du = iterate.stationarity @ iterate.stationarity / dx.size
            pr = iterate.point.constraints @ iterate.point.constraints / max(1, iterate.y.size)
            fin = np.where(np.isfinite(gaps), gaps, 0.0)
            def q(s):
                x, z = affine.x + s * dx, affine.z + s * dz
                a, b = fraction_to_boundary(gaps, iterate.z, x, z, fraction)
                c = ((fin + a * np.array([x, -x])) * (iterate.z + b * z)).ravel()
                return (1 - b) ** 2 * du + (1 - a) ** 2 * pr + c @ c / iterate.bound_count
            lo, hi = (math.log(1e-6), 0.0) if q(0.99) <= q(1.0) else (0.0, math.log(100.0))
            g = 0.381966
            l0, h0 = lo, hi
            a, b = lo + g * (hi - lo), hi - g * (hi - lo)
            qa, qb = q(math.exp(a)), q(math.exp(b))
            for _ in range(7):
                if qa > qb:
                    lo, a, qa = a, b, qb
                    b = hi - g * (hi - lo); qb = q(math.exp(b))
                else:
                    hi, b, qb = b, a, qa
                    a = lo + g * (hi - lo); qa = q(math.exp(a))
            centring = math.exp(a if qa < qb else b)
        mu = centring * mean
        if newton.shift:
            mu = max(mu, T.shiftsig * mean)
        if T.guard and (newton.shift or not T.gshift):
            mu = max(mu, min(T.guardcap * mean, T.guard * max(iterate.primal_error, iterate.dual_error / iterate.dual_scale)))
        self.mu = max(self.floor, min(mu, self._ceiling)) if mu == mu else self.mu
        if not T.corr or (T.corrconvex and newton.shift):
            return newton.direction(iterate, self.mu, fraction)
        correction = affine.z * affine.x
        correction[0] *= -1.0
        if T.corr == 2:
            correction *= affine.primal_limit * affine.dual_limit
        if T.corr == 3:
            correction *= min(affine.primal_limit, affine.dual_limit)
        corrected = newton.direction(iterate, self.mu, fraction, correction)
        plain = newton.direction(iterate, self.mu, fraction)
        if min(corrected.primal_limit, corrected.dual_limit) >= T.corrkeep * min(plain.primal_limit, plain.dual_limit) and (corrected.slope < 0 or corrected.slope <= plain.slope or (plain.slope > 0 and T.ascent)):
            return corrected
        return plain

    def _hold(self, iterate: Iterate) -> None:
        self.free = False
        self.mu = max(self.floor, min(RESTART_FACTOR * iterate.mean_product, self._ceiling))

    def _made_progress(self, iterate: Iterate) -> bool:
        point = iterate.point
        if T.glob == "kkt":
            error = iterate.error()
            if len(self._errors) == self._errors.maxlen and error > T.red * max(self._errors):
                return False
            self._errors.append(error)
            return True
        margin = PROGRESS_MARGIN * min(1.0, iterate.error())
        if not self._progress.admits(point.violation + margin, point.objective + margin):
            return False
        self._progress.add(point.violation, point.objective)
        return True
