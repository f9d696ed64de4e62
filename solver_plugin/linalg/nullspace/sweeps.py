"""Substitution with one vector, for the solves."""

from typing import NamedTuple

from solver_plugin.arrays import Indices, Vector
from solver_plugin.compilation import lean_kernel
from solver_plugin.linalg.native.pointers import at


class Sparse(NamedTuple):
    starts: Indices
    columns: Indices
    values: Vector


@lean_kernel
def accumulate(matrix: Sparse, source: Vector, target: Vector, first: int, stop: int, step: int) -> None:
    """target[row] += matrix[row] @ source, row after row. With source = target, that is substitution."""
    starts, columns, values, x = (
        at(matrix.starts, 0),
        at(matrix.columns, 0),
        at(matrix.values, 0),
        at(source, 0),
    )
    for row in range(first, stop, step):
        entry, end = starts[row], starts[row + 1]
        total, other = at(target, 0)[row], 0.0
        while entry + 1 < end:
            total += values[entry] * x[columns[entry]]
            other += values[entry + 1] * x[columns[entry + 1]]
            entry += 2
        if entry < end:
            total += values[entry] * x[columns[entry]]
        at(target, 0)[row] = total + other


@lean_kernel
def gather_scaled(values: Vector, sources: Indices, scales: Vector, owners: Indices, target: Vector) -> None:
    """target = values[sources] * scales[owners]"""
    for entry in range(target.size):
        target[entry] = at(values, 0)[sources[entry]] * at(scales, 0)[owners[entry]]
