"""The shift of the rows' block: for dependent rows, and for barrier problems without an interior.

Where the rows force a variable onto its bound, as they do the flows of a product that is not made, its gap
falls with the violation and the multipliers grow without limit. Ipopt makes room by relaxing the bounds.
Here they hold, and the shift makes the room in the rows instead. It is a proximal term on the multipliers,
and stops the violation from falling faster than mu.
"""

import math

from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.residual_kernels import norms
from solver_plugin.ipm.tuning import TUNING

# delta_c of Algorithm IC.
DUAL_SHIFT = 1e-8
DUAL_SHIFT_POWER = 0.25


def usual_dual_shift(mu: float) -> float:
    return float(DUAL_SHIFT * mu**DUAL_SHIFT_POWER)


def proximal_shift(iterate: Iterate, mu: float) -> float:
    """Without an interior, a row's violation is worth about mu. If it is worth more, its multiplier is real."""
    large = norms(iterate.y)[1] > TUNING.prox_from * max(1.0, norms(iterate.gradient)[1])
    if not (TUNING.proximal_term and large and iterate.bound_count):
        return 0.0
    if iterate.violation_worth() > TUNING.material * max(mu, iterate.mean_product):
        return 0.0
    return max(TUNING.prox * min(mu, 1.0), usual_dual_shift(mu) * TUNING.prox_floor * (norms(iterate.y)[1] > 1e5 * max(1.0, norms(iterate.gradient)[1])))
