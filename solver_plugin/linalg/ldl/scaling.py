"""Symmetric equilibration, so that the pivot tests compare like with like."""

import math

from solver_plugin.arrays import Indices, Mask, Vector
from solver_plugin.compilation import lean_kernel
from solver_plugin.linalg.native.pointers import Labels, at

_SWEEPS = 3


@lean_kernel
def equilibrate(
    starts: Indices,
    entry_rows: Labels,
    is_constraint: Mask,
    entries: Vector,
    diagonal: Vector,
    scales: Vector,
    work: Vector,
) -> None:
    """Scales that bring the largest entry of each row near one, by Ruiz's iteration.

    That halves the exponent of a row's norm in a sweep. Constraints do not touch each other, so the
    last sweep can scale them all the way.
    """
    rows, values, scale, norms = at(entry_rows, 0), at(entries, 0), at(scales, 0), at(work, 0)
    for row in range(scales.size):
        scale[row], norms[row] = 1.0, 0.0
    for sweep in range(_SWEEPS):
        for column in range(scales.size):
            norm, own = norms[column], scale[column]
            for entry in range(starts[column], starts[column + 1]):
                row, magnitude = rows[entry], abs(values[entry])
                norm = max(norm, magnitude * scale[row])
                norms[row] = max(norms[row], magnitude * own)
            norms[column] = norm
        for row in range(scales.size):  # with no branches, so that the roots are taken in SIMD lanes
            norm, magnitude, is_last = norms[row], abs(diagonal[row]), sweep == _SWEEPS - 1
            root = math.sqrt(magnitude if is_last else max(norm / scale[row], magnitude))
            divisor = max(norm, root) * is_constraint[row] if is_last else root
            scale[row] = 1.0 / divisor if (divisor > 0.0) & (divisor < math.inf) else scale[row]
            norms[row] = 0.0
