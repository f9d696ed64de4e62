"""The shift of the rows' block: for dependent rows, and for barrier problems without an interior.

Where the rows force a variable onto its bound, as they do the flows of a product that is not made, its gap
falls with the violation and the multipliers grow without limit. Ipopt makes room by relaxing the bounds.
Here they hold, and the shift makes the room in the rows instead. It is a proximal term on the multipliers,
and stops the violation from falling faster than mu.
"""

from solver_plugin.ipm import tuning
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.residual_kernels import norms

# delta_c of Algorithm IC.
DUAL_SHIFT = 1e-8
DUAL_SHIFT_POWER = 0.25


def usual_dual_shift(mu: float) -> float:
    return float(DUAL_SHIFT * mu**DUAL_SHIFT_POWER)


def proximal_shift(iterate: Iterate, mu: float) -> float:
    """Without an interior the multipliers are large, and yet a row's violation is worth only about mu."""
    size = norms(iterate.y)[1] / max(1.0, norms(iterate.gradient)[1])
    if not (tuning.MECHANISMS.proximal_term and size > tuning.LARGE_MULTIPLIERS and iterate.bound_count):
        return 0.0
    if iterate.violation_worth() > tuning.MATERIAL_WORTH * max(mu, iterate.mean_product):
        return 0.0
    return max(tuning.PROXIMAL_WEIGHT * min(mu, 1.0), usual_dual_shift(mu))
