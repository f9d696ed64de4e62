"""Compiled loops over the bounds.

`gaps`, the bound multipliers `z` and their steps have two rows: lower bounds, then upper bounds. An absent
bound has an infinite gap and a zero multiplier.
"""

import math

from solver_plugin.arrays import Vector
from solver_plugin.compilation import lean_kernel, subroutine

DAMPING = 1e-5  # kappa_d of section 3.7: keeps a variable with one bound from running away from it
MULTIPLIER_SPREAD = 1e10  # kappa_Sigma of equation 16
# Closer to a bound than this fraction of its size, x - bound has lost three digits or more.
CANCELLATION = 1e-3
CENTRAL_BAND = 10.0  # beta_max of Gondzio (Comput. Optim. Appl. 6, 1996)


@lean_kernel
def move(
    x: Vector,
    gaps: Vector,
    step: Vector,
    size: float,
    lower: Vector,
    upper: Vector,
    new_x: Vector,
    new_gaps: Vector,
) -> float:
    """Take the step, and return the barrier term per unit of mu.

    Near a bound the gap is stepped and x follows from it. A gap can so be smaller than the spacing of
    floating-point numbers at the bound, and no bound has to be relaxed to make room.
    """
    barrier = 0.0
    for j in range(x.size):
        change = size * step[j]
        value, below, above = x[j] + change, gaps[0, j] + change, gaps[1, j] - change
        if below <= above and below < CANCELLATION * abs(lower[j]):
            value, above = lower[j] + below, (upper[j] - lower[j]) - below
        elif above < below and above < CANCELLATION * abs(upper[j]):
            value, below = upper[j] - above, (upper[j] - lower[j]) - above
        else:
            below, above = value - lower[j], upper[j] - value
        new_x[j], new_gaps[0, j], new_gaps[1, j] = value, below, above
        if not (below > 0.0 and above > 0.0):
            barrier = math.inf
        elif below < math.inf and above < math.inf:
            barrier -= math.log(below) + math.log(above)
        elif below < math.inf:
            barrier += DAMPING * below - math.log(below)
        elif above < math.inf:
            barrier += DAMPING * above - math.log(above)
    return barrier


@subroutine
def damping_slope(below: float, above: float) -> float:
    if above == math.inf:
        return DAMPING if below < math.inf else 0.0
    return -DAMPING if below == math.inf else 0.0


@lean_kernel
def newton_right_side(
    lagrangian: Vector, constraints: Vector, gaps: Vector, mu: float, correction: Vector, out: Vector
) -> None:
    """The right side of equation 13, aiming each product gap * z at mu + correction."""
    count = lagrangian.size
    for j in range(count):
        below, above = gaps[0, j], gaps[1, j]
        pull = (mu + correction[0, j]) / below - (mu + correction[1, j]) / above
        out[j] = pull - lagrangian[j] - mu * damping_slope(below, above)
    for i in range(constraints.size):
        out[count + i] = -constraints[i]


@lean_kernel
def complete_step(
    step: Vector, gradient: Vector, gaps: Vector, z: Vector, mu: float, correction: Vector, z_step: Vector
) -> float:
    """Fill in the step of z (equation 12); return the barrier function's slope along the step."""
    slope = 0.0
    for j in range(step.size):
        below, above = gaps[0, j], gaps[1, j]
        z_step[0, j] = (mu + correction[0, j] - z[0, j] * step[j]) / below - z[0, j]
        z_step[1, j] = (mu + correction[1, j] + z[1, j] * step[j]) / above - z[1, j]
        slope += step[j] * (gradient[j] + mu * (1.0 / above - 1.0 / below + damping_slope(below, above)))
    return slope


@lean_kernel
def fraction_to_boundary(
    gaps: Vector, z: Vector, step: Vector, z_step: Vector, fraction: float
) -> tuple[float, float]:
    """The longest primal and dual step sizes of equation 15."""
    primal, dual = 1.0, 1.0
    for j in range(step.size):
        room = fraction * (gaps[0, j] if step[j] < 0.0 else gaps[1, j])
        if primal * abs(step[j]) > room:
            primal = room / abs(step[j])
        for side in range(2):
            if -dual * z_step[side, j] > fraction * z[side, j]:
                dual = -fraction * z[side, j] / z_step[side, j]
    return primal, dual


@lean_kernel
def move_multipliers(z: Vector, z_step: Vector, size: float, gaps: Vector, mu: float, out: Vector) -> None:
    """Step z, and keep it within a wide band around mu / gap (equation 16)."""
    for side in range(2):
        for j in range(z.shape[1]):
            central = mu / gaps[side, j]
            value = z[side, j] + size * z_step[side, j]
            out[side, j] = max(min(value, central * MULTIPLIER_SPREAD), central / MULTIPLIER_SPREAD)


@lean_kernel
def complementarity(gaps: Vector, z: Vector) -> tuple[float, float, float, float]:
    """The least, the greatest and the sum of the products gap * z, and the sum of z."""
    least, greatest, total, multipliers = math.inf, 0.0, 0.0, 0.0
    for side in range(2):
        for j in range(z.shape[1]):
            if gaps[side, j] < math.inf:
                product = gaps[side, j] * z[side, j]
                least, greatest = min(least, product), max(greatest, product)
                total += product
                multipliers += z[side, j]
    return least, greatest, total, multipliers


@lean_kernel
def complementarity_after(
    gaps: Vector, z: Vector, step: Vector, z_step: Vector, primal: float, dual: float
) -> float:
    """The sum of the products gap * z after a step of these sizes."""
    total = 0.0
    for j in range(step.size):
        if gaps[0, j] < math.inf:
            total += (gaps[0, j] + primal * step[j]) * (z[0, j] + dual * z_step[0, j])
        if gaps[1, j] < math.inf:
            total += (gaps[1, j] - primal * step[j]) * (z[1, j] + dual * z_step[1, j])
    return total


@lean_kernel
def centrality_correction(
    gaps: Vector,
    z: Vector,
    step: Vector,
    z_step: Vector,
    primal: float,
    dual: float,
    level: float,
    out: Vector,
) -> None:
    """Add what brings each product after a step of these sizes into a band around `level`."""
    for side in range(2):
        size = -primal if side else primal
        for j in range(step.size):
            if gaps[side, j] < math.inf:
                product = (gaps[side, j] + size * step[j]) * (z[side, j] + dual * z_step[side, j])
                inside = min(max(product, level / CENTRAL_BAND), level * CENTRAL_BAND)
                out[side, j] += max(inside - product, -level * CENTRAL_BAND)
