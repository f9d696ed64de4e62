"""Barrier problems without an interior.

Where the constraints force a variable onto its bound, as they do the flows of a product that is not made,
its gap falls with the violation and the multipliers grow without limit. Ipopt makes room by relaxing the
bounds. Here they hold, and the dual shift makes the room in the rows instead: it stops the violation from
falling faster than mu.
"""

import math

from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.residual_kernels import norms

# By measurement, on pooling models and on ill-conditioned ones whose large multipliers are real.
LARGE_MULTIPLIERS = 1e5  # times the objective's gradient
GROWTH = 2.0
GROWTH_STEPS = 2
NEARLY_FEASIBLE = 1e-4
MATERIAL = 100.0  # times the largest product gap * z
WEAKENING = 0.01


class MissingInterior:
    """Watches the multipliers for the signs of one."""

    def __init__(self) -> None:
        self._size, self._violation = math.inf, math.inf
        self._growth_steps = 0
        self._share = 1.0

    def share(self, iterate: Iterate) -> float:
        """How much of the usual dual shift is needed: none until the multipliers have grown large."""
        size, violation = norms(iterate.y)[1], iterate.point.violation
        self._growth_steps += bool(iterate.bound_count) and size > GROWTH * self._size
        stalling = violation > self._violation / GROWTH and iterate.primal_error < NEARLY_FEASIBLE
        self._size, self._violation = size, violation
        if self._growth_steps < GROWTH_STEPS or size <= LARGE_MULTIPLIERS * max(
            1.0, norms(iterate.gradient)[1]
        ):
            return 0.0
        # Without an interior, a row's violation is worth about mu. If it is worth more, its multiplier is
        # real, and the shift only keeps it from getting there.
        if stalling and iterate.violation_worth() > MATERIAL * iterate.greatest_product:
            self._share *= WEAKENING
        return self._share
