"""Compiled loops over the terms |J_ij| size_j of a sparse matrix. An undefined term counts for nothing."""

import math

from solver_plugin.arrays import Indices, Mask, Vector
from solver_plugin.compilation import lean_kernel, subroutine


@subroutine
def _term(slope: float, size: float) -> float:
    term = abs(slope) * size
    return term if term < math.inf else 0.0


@lean_kernel
def raise_to_largest_terms(
    starts: Indices, columns: Indices, slopes: Vector, sizes: Vector, out: Vector
) -> None:
    for i in range(out.size):
        for entry in range(starts[i], starts[i + 1]):
            out[i] = max(out[i], _term(slopes[entry], sizes[columns[entry]]))


@lean_kernel
def add_terms(starts: Indices, columns: Indices, slopes: Vector, sizes: Vector, out: Vector) -> None:
    for i in range(out.size):
        for entry in range(starts[i], starts[i + 1]):
            out[i] += _term(slopes[entry], sizes[columns[entry]])


@lean_kernel
def raise_to_largest_curvatures(
    starts: Indices, columns: Indices, lower_triangle: Vector, sizes: Vector, out: Vector
) -> None:
    """out_j = max_k |H_jk| size_k."""
    for j in range(out.size):
        for entry in range(starts[j], starts[j + 1]):
            k = columns[entry]
            out[j] = max(out[j], _term(lower_triangle[entry], sizes[k]))
            out[k] = max(out[k], _term(lower_triangle[entry], sizes[j]))


@lean_kernel
def reaches(
    starts: Indices, columns: Indices, slopes: Vector, rows: Vector, least: Vector, most: Vector
) -> None:
    """How far each variable must move to change a row by that row's size: the least and the most of these."""
    for i in range(rows.size):
        for entry in range(starts[i], starts[i + 1]):
            j, reach = columns[entry], rows[i] / abs(slopes[entry])
            if 0.0 < reach < math.inf:
                least[j], most[j] = min(least[j], reach), max(most[j], reach)


@lean_kernel
def add_logarithms_of_reaches(
    starts: Indices,
    columns: Indices,
    slopes: Vector,
    rows: Vector,
    wanted: Mask,
    sums: Vector,
    counts: Vector,
) -> None:
    for i in range(rows.size):
        for entry in range(starts[i], starts[i + 1]):
            j, reach = columns[entry], rows[i] / abs(slopes[entry])
            if wanted[j] and 0.0 < reach < math.inf:
                sums[j] += math.log2(reach)
                counts[j] += 1.0


@subroutine
def _root(parents: Indices, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@lean_kernel
def spread_marks(starts: Indices, columns: Indices, links: Mask, parents: Indices, marks: Mask) -> None:
    """Mark all that the linked entries connect to a mark. The nodes are the rows, then the columns."""
    row_count = starts.size - 1
    for i in range(row_count):
        for entry in range(starts[i], starts[i + 1]):
            if links[entry]:
                parents[_root(parents, i)] = _root(parents, row_count + columns[entry])
    for node in range(marks.size):
        marks[_root(parents, node)] |= marks[node]
    for node in range(marks.size):
        marks[node] = marks[_root(parents, node)]
