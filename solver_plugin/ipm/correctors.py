"""Better directions from the same factorization, by changing the target of each product gap * z.

A corrected direction is kept only if it is still one of descent, so the line search's theory holds for it.
"""

import numpy as np

from solver_plugin.ipm.bound_kernels import centrality_correction, complementarity_after
from solver_plugin.ipm.iterate import Direction, Iterate
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.ipm.tuning import CENTRALITY_CORRECTORS, KEPT_REACH, LONG_ENOUGH, MECHANISMS

# Colombo and Gondzio (Comput. Optim. Appl. 41, 2008): aim at a step size of 1.5 alpha + 0.1.
AIM_FACTOR = 1.5
AIM_STEP = 0.1
REQUIRED_GAIN = 1.01


def predictor_corrector(
    iterate: Iterate, newton: NewtonSystem, affine: Direction, mu: float, fraction: float
) -> Direction:
    """Mehrotra's direction, with its second-order term weighted by how far the affine step gets."""
    reach = _reach(affine)
    correction = affine.z * (reach * affine.x)
    correction[0] *= -1.0
    corrected = newton.direction(iterate, mu, fraction, correction)
    if corrected.slope < 0.0 and _reach(corrected) >= KEPT_REACH * reach:
        return corrected
    plain = newton.direction(iterate, mu, fraction)
    # Far from feasibility the plain direction need not be one of descent either.
    return corrected if plain.slope > 0.0 and _reach(corrected) >= KEPT_REACH * _reach(plain) else plain


def centred(iterate: Iterate, newton: NewtonSystem, direction: Direction) -> Direction:
    """Gondzio's correctors: pull back the few products that cut the step short."""
    best, gaps = direction, iterate.point.gaps
    for _ in range(CENTRALITY_CORRECTORS * MECHANISMS.centrality):
        if _reach(best) > LONG_ENOUGH:
            break
        primal = min(1.0, AIM_FACTOR * best.primal_limit + AIM_STEP)
        dual = min(1.0, AIM_FACTOR * best.dual_limit + AIM_STEP)
        mean = complementarity_after(gaps, iterate.z, best.x, best.z, primal, dual) / iterate.bound_count
        correction = np.copy(best.correction)
        centrality_correction(gaps, iterate.z, best.x, best.z, primal, dual, max(best.mu, mean), correction)
        trial = newton.direction(iterate, best.mu, best.fraction, correction, refine=False)
        if not _longer(trial, best):
            break
        best = trial
    return (
        direction if best is direction else newton.direction(iterate, best.mu, best.fraction, best.correction)
    )


def _reach(direction: Direction) -> float:
    return min(direction.primal_limit, direction.dual_limit)


def _longer(trial: Direction, best: Direction) -> bool:
    return (
        trial.primal_limit + trial.dual_limit >= REQUIRED_GAIN * (best.primal_limit + best.dual_limit)
        and trial.primal_limit >= LONG_ENOUGH * best.primal_limit
        and (trial.slope < 0.0 or best.slope >= 0.0)
    )
