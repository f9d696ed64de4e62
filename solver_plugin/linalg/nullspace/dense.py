"""Dense BLAS-3 on upper triangles with contiguous columns, shared among our threads."""

import math

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.linalg.native.blas import call_in_place
from solver_plugin.linalg.threads import run_parallel

_FLOPS_FOR_A_THREAD = 1e7  # about twice the time that waking it takes
_PANEL = 128


def _parts(flops: float, threads: int) -> int:
    return max(1, min(threads, int(flops / _FLOPS_FOR_A_THREAD)))


def _subtract_product(target: Vector, left: Vector, right: Vector, forms: str) -> None:
    depth = left.shape[forms[0] == "N"]
    call_in_place("dgemm", forms[0], forms[1], *target.shape, depth, -1.0, left, right, 1.0, target)


def subtract_square(target: Vector, factor: Vector, form: str, threads: int) -> None:
    """The upper triangle of target -= factor @ factor.T, or of factor.T @ factor if the form is "T"."""
    size, depth = len(target), factor.shape[form == "N"]
    parts = _parts(size * size * depth, threads)
    cuts = [round(size * math.sqrt(part / parts)) for part in range(parts + 1)]

    def strip(part: int) -> None:
        own, above = slice(cuts[part], cuts[part + 1]), slice(cuts[part])
        left, right = (factor[above], factor[own]) if form == "N" else (factor[:, above], factor[:, own])
        call_in_place("dsyrk", "U", form, own.stop - own.start, depth, -1.0, right, 1.0, target[own, own])
        if part:
            _subtract_product(target[above, own], left, right, "NT" if form == "N" else "TN")

    run_parallel(strip, parts)


def divide(triangle: Vector, target: Vector, side: str, threads: int) -> None:
    """target = target @ inverse(triangle) on side "R", and inverse(triangle.T) @ target on side "L"."""
    size, length = len(triangle), target.shape[side == "L"]
    parts = _parts(size * size * length, threads)

    def strip(part: int) -> None:
        own = slice(length * part // parts, length * (part + 1) // parts)
        block = target[own] if side == "R" else target[:, own]
        call_in_place(
            "dtrsm", side, "U", "N" if side == "R" else "T", "N", *block.shape, 1.0, triangle, block
        )

    run_parallel(strip, parts)


def cholesky(matrix: Vector, threads: int) -> int:
    """Overwrite the upper triangle with U, where U'U = matrix. Returns how many pivots were positive.

    The pivot that was not is left on the diagonal.
    """
    size, status = len(matrix), np.zeros(1, dtype=np.int32)
    first = 0
    while first < size:
        is_shared = _parts((size - first) ** 2 * _PANEL / 2, threads) > 1
        last = min(first + _PANEL, size) if is_shared else size
        corner, panel = matrix[first:last, first:last], matrix[first:last, last:]
        call_in_place("dpotrf", "U", last - first, corner, status, library="lapack")
        if status[0]:
            return first + int(status[0]) - 1
        if last < size:
            divide(corner, panel, "L", threads)
            subtract_square(matrix[last:, last:], panel, "T", threads)
        first = last
    return size


def solve_triangular(triangle: Vector, vector: Vector, form: str) -> None:
    call_in_place("dtrsv", "U", form, "N", vector.size, triangle, vector, 1)
