"""The terms of rows, and which small values are real.

A flow of 1e-9 may be an impurity, or a zero that the iterations have not quite reached. To tell them apart,
the small values are shrunk to nothing. A row that keeps some terms then is real, and so are the small values
that matter in it, and the further rows in which those matter.
"""

import numpy as np

from solver_plugin.arrays import Mask, Pattern, Vector
from solver_plugin.scaling import kernels

MATTERS = 1e-3  # of a row's terms
_FELT = 1e-5  # of a row's terms: without such a term the row would not be met
# A value is shrunk and not zeroed, so that its logarithm stays defined. Its root is still below the second.
_SHRINKING, VANISHED = 1e-30, 1e-14


def largest_terms(pattern: Pattern, slopes: Vector, sizes: Vector) -> Vector:
    terms = np.zeros(pattern.row_count)
    kernels.raise_to_largest_terms(pattern.row_starts, pattern.columns, slopes, sizes, terms)
    return terms


def summed_terms(pattern: Pattern, slopes: Vector, sizes: Vector) -> Vector:
    terms = np.zeros(pattern.row_count)
    kernels.add_terms(pattern.row_starts, pattern.columns, slopes, sizes, terms)
    return terms


def largest_curvatures(pattern: Pattern, lower_triangle: Vector, sizes: Vector) -> Vector:
    terms = np.zeros(sizes.size)
    kernels.raise_to_largest_curvatures(pattern.row_starts, pattern.columns, lower_triangle, sizes, terms)
    return terms


def reaches(pattern: Pattern, slopes: Vector, row_sizes: Vector) -> tuple[Vector, Vector]:
    """The least and the greatest move of each variable that changes one of its rows by that row's size."""
    least, most = np.full(pattern.column_count, np.inf), np.zeros(pattern.column_count)
    kernels.reaches(pattern.row_starts, pattern.columns, slopes, row_sizes, least, most)
    return least, most


def shrunk(x: Vector, small: Mask, origins: Vector) -> Vector:
    return np.where(small, origins + _SHRINKING * (x - origins), x)


def connected(pattern: Pattern, links: Mask, rows: Mask, columns: Mask) -> tuple[Mask, Mask]:
    """These rows and columns, and all that the linked entries connect to them."""
    marks = np.concatenate([rows, columns])
    kernels.spread_marks(pattern.row_starts, pattern.columns, links, np.arange(marks.size), marks)
    return marks[: rows.size], marks[rows.size :]


def real_parts(
    pattern: Pattern,
    slopes: Vector,
    magnitudes: Vector,
    small: Mask,
    terms: Vector,
    left: Vector,
    seeds: Mask,
) -> tuple[Mask, Mask]:
    """The real rows and variables. `left` is what remains of each row's `terms` without the small values."""
    links = (
        np.abs(slopes) * np.where(small, magnitudes, 0.0)[pattern.columns] > (_FELT * terms)[pattern.rows()]
    )
    rows, variables = connected(pattern, links, ~(left <= VANISHED * terms), seeds)
    return rows, variables | ~small
