"""A front: a dense symmetric matrix under elimination, and the memory that one is worked in.

It is a lower triangle, stored by columns. Every column starts on a cache line and is padded with zeros,
so loops load and store whole, aligned registers: a masked or straddling store stalls the next load for
longer than a small front's arithmetic takes. What such a register holds above the diagonal is never used.

Beside each row goes its `noise`: a bound on the terms that were summed into its diagonal. Entry (i, j)
has a rounding error near eps sqrt(noise[i] noise[j]), so a pivot is zero when it is small against that,
whatever its scale.
"""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.compilation import subroutine
from solver_plugin.linalg.native.lanes import SHORT
from solver_plugin.linalg.native.pointers import Labels, Pointer, aligned, at

BLOCK_COLUMNS, BLOCK_PIVOTS = (
    128,
    128,
)  # of an update: its weights stay in the second cache, a tile's rows in the first
_BOARD_LENGTH = 32
_SPREAD_ABOVE = 48  # rows


class Front(NamedTuple):
    values: Pointer
    size: int
    stride: int
    pivots: Pointer  # D: for each pivot its diagonal, and its coupling with the next (zero unless 2x2)
    labels: Pointer
    noise: Pointer
    columns: Pointer  # scratch: two columns
    weights: Pointer  # scratch of an update
    board: Pointer  # where updates are shared with other threads


@subroutine
def padded(size: int) -> int:
    return (size + SHORT - 1) & -SHORT


@subroutine
def stride_of(size: int) -> int:
    """An odd number of cache lines spreads a row over the cache."""
    return padded(size) | SHORT if size > _SPREAD_ABOVE else padded(size)


def weights_for(size: int) -> Vector:
    return aligned(min(BLOCK_COLUMNS, padded(size)) * (min(BLOCK_PIVOTS, size) + 1))


class FrontSpace(NamedTuple):
    """Room for one front at a time, of at most `labels.size` rows."""

    values: Vector
    pivots: Vector
    labels: Labels
    noise: Vector
    columns: Vector
    weights: Vector
    board: Indices

    @classmethod
    def allocate(cls, size: int) -> "FrontSpace":
        stride = stride_of(size)
        return cls(
            aligned(stride * padded(size) + SHORT),
            np.zeros(2 * size),
            np.zeros(size, dtype=np.int32),
            aligned(stride + SHORT),
            aligned(2 * stride),
            weights_for(size),
            np.zeros(_BOARD_LENGTH, dtype=np.int64),
        )

    def square(self, size: int) -> Vector:
        """The front of this size, with its padding below. Only the lower triangle means anything."""
        stride = stride_of(size)
        return self.values[: stride * size].reshape(size, stride).T


@subroutine
def front_in(space: FrontSpace, size: int) -> Front:
    return Front(
        at(space.values, 0),
        size,
        stride_of(size),
        at(space.pivots, 0),
        at(space.labels, 0),
        at(space.noise, 0),
        at(space.columns, 0),
        at(space.weights, 0),
        at(space.board, 0),
    )
