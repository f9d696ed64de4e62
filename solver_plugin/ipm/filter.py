"""The filter, and the conditions under which a trial point is accepted (section 2.3)."""

import math
import sys

from solver_plugin.ipm.iterate import Direction, Iterate, Point
from solver_plugin.ipm.residual_kernels import ROUND_OFF

# Section 2.4, with the values that Ipopt uses.
VIOLATION_MARGIN = 1e-5  # gamma_theta
MERIT_MARGIN = 1e-8  # gamma_phi
ARMIJO = 1e-8  # eta_phi
SLOPE_POWER = 2.3  # s_phi
VIOLATION_POWER = 1.1  # s_theta
STEP_SAFETY = 0.05  # gamma_alpha
SMALL_VIOLATION = 1e-4  # theta_min, of the first violation
LARGE_VIOLATION = 1e4  # theta_max, of the first violation
RELATIVE_CEILING = 0.1  # of the sum of the terms in the rows; by measurement
MERIT_JUMP = 1e5  # Ipopt's obj_max_inc: no gain in feasibility is worth this factor
MERIT_ROUND_OFF = 10 * sys.float_info.epsilon  # section 3.10


class Filter:
    """Pairs of violation and barrier function that later iterates must improve on."""

    def __init__(self, first_violation: float, ceiling: float = LARGE_VIOLATION) -> None:
        self._ceiling = ceiling
        self._entries: list[tuple[float, float]] = []
        self.restart(first_violation)

    def restart(self, first_violation: float) -> None:
        self.small_violation = SMALL_VIOLATION * max(1.0, first_violation)
        self._large_violation = self._ceiling * max(1.0, first_violation)
        self.clear()

    def clear(self) -> None:
        self._entries = []

    def add(self, violation: float, merit: float) -> None:
        self._entries = [entry for entry in self._entries if entry[0] < violation or entry[1] < merit]
        self._entries.append((violation, merit))

    def add_point(self, point: Point, mu: float) -> None:
        """Equation 22."""
        self.add((1 - VIOLATION_MARGIN) * point.violation, point.merit(mu) - MERIT_MARGIN * point.violation)

    def admits(self, violation: float, merit: float) -> bool:
        return all(violation <= entry[0] or merit <= entry[1] for entry in self._entries)

    def within_ceiling(self, violation: float, iterate: Iterate) -> bool:
        """Equation 21, with a ceiling that rises with the rows' terms, or no curve could be followed far."""
        return violation <= max(
            self._large_violation,
            RELATIVE_CEILING * iterate.violation_noise / ROUND_OFF,
        )


class Reference:
    """The iterate and direction that trial points are compared with."""

    def __init__(self, iterate: Iterate, direction: Direction, small_violation: float) -> None:
        self.iterate, self.direction = iterate, direction
        self.violation = iterate.point.violation
        self.merit = iterate.point.merit(direction.mu)
        self._slope = direction.slope
        self._nearly_feasible = self.violation <= max(small_violation, iterate.violation_noise)
        self._merit_noise = MERIT_ROUND_OFF * abs(self.merit)

    def _switching_size(self) -> float:
        if not self._slope < 0.0:
            return math.inf
        if self.violation <= self.iterate.violation_noise:
            return 0.0
        exponent = VIOLATION_POWER * math.log(self.violation) - SLOPE_POWER * math.log(-self._slope)
        return math.exp(min(exponent, 700.0))

    def switching(self, size: float) -> bool:
        """Equation 19: the step promises more in the barrier function than it could lose in feasibility."""
        return size > self._switching_size()

    def armijo(self, trial: Point, size: float) -> bool:
        """Equation 20."""
        return trial.merit(self.direction.mu) - self.merit <= ARMIJO * size * self._slope + self._merit_noise

    def sufficient_decrease(self, trial: Point) -> bool:
        """Equation 18."""
        rise = trial.merit(self.direction.mu) - self.merit
        if rise > MERIT_JUMP * max(10.0, abs(self.merit)):
            return False
        if trial.violation <= (1 - VIOLATION_MARGIN) * self.violation + self.iterate.violation_noise:
            return True
        return rise <= -MERIT_MARGIN * self.violation + self._merit_noise

    def for_objective(self, size: float) -> bool:
        """Case I of step A-5.4: only the barrier function decides."""
        return self._nearly_feasible and self.switching(size)

    def accepts(self, trial: Point, size: float) -> bool:
        return self.armijo(trial, size) if self.for_objective(size) else self.sufficient_decrease(trial)

    def least_size(self) -> float:
        """Equation 23: below this size no condition can be met, to first order."""
        size = VIOLATION_MARGIN
        if self._slope < 0.0:
            size = min(size, MERIT_MARGIN * self.violation / -self._slope)
            if self._nearly_feasible:
                size = min(size, self._switching_size())
        return STEP_SAFETY * size
