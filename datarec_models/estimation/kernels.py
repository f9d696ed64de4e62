"""Substitution with a sparse lower triangle, for many right sides at once.

The triangle is in compressed columns, each with its diagonal first. The block is solved in place.
"""

from solver_plugin.arrays import Indices, Vector
from solver_plugin.compilation import vector_kernel


@vector_kernel
def substitute_forward(starts: Indices, rows: Indices, values: Vector, block: Vector) -> None:
    """L X = B. Most right sides are sparse, so a row of zeros is skipped."""
    for column in range(starts.size - 1):
        known = block[column]
        size = 0.0
        for side in range(known.size):
            size += abs(known[side])
        if size == 0.0:
            continue
        reciprocal = 1.0 / values[starts[column]]
        for side in range(known.size):
            known[side] *= reciprocal
        for entry in range(starts[column] + 1, starts[column + 1]):
            target, value = block[rows[entry]], values[entry]
            for side in range(known.size):
                target[side] -= value * known[side]


@vector_kernel
def substitute_backward(starts: Indices, rows: Indices, values: Vector, block: Vector) -> None:
    """L' X = B."""
    for column in range(starts.size - 2, -1, -1):
        target = block[column]
        for entry in range(starts[column] + 1, starts[column + 1]):
            known, value = block[rows[entry]], values[entry]
            for side in range(target.size):
                target[side] -= value * known[side]
        for side in range(target.size):
            target[side] /= values[starts[column]]
