"""The columns of L that one thread computed, stored for substitution, which waits for memory.

A large front leaves a dense trapezoid. A small one is mostly zeros, from the zero block and from merging,
and leaves only its other entries, column by column.
"""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.linalg.dense.front import Front, padded
from solver_plugin.linalg.dense.trapezoid import AHEAD, pack, packed_length, solve_lower, solve_upper
from solver_plugin.linalg.native.lanes import SHORT, prefetch, store, zeros
from solver_plugin.linalg.native.pointers import Labels, Pointer, aligned, at, short_loops

MOST_SPARSE_ROWS = 24
_PIECES, _VALUES, _LABELS = range(3)


class FactorColumns(NamedTuple):
    """A piece is a sparse column as (label, entries), or a trapezoid as (-columns, rows)."""

    pieces: Labels
    values: Vector
    labels: Labels
    used: Indices  # of those three
    aliases: Labels  # for each row, its place in the vector that is substituted in
    local: Vector  # scratch: a trapezoid's rows of that vector

    @classmethod
    def allocate(cls, values: int, labels: int, largest: int, aliases: Labels) -> "FactorColumns":
        pieces, used = np.empty(2 * aliases.size, dtype=np.int32), np.zeros(3, dtype=np.int64)
        rows = np.empty(labels, dtype=np.int32)
        return cls(pieces, np.zeros(values + 3 * SHORT), rows, used, aliases, aligned(padded(largest)))

    def clear(self) -> None:
        self.used[:] = 0, SHORT, 0

    def needed_for(self, size: int) -> tuple[int, int]:
        """The values and labels with one more front of this size."""
        labels = max(size, MOST_SPARSE_ROWS**2)
        return int(self.used[_VALUES]) + packed_length(size, size), int(self.used[_LABELS]) + labels


@subroutine
def has_room(columns: FactorColumns, size: int, count: int) -> bool:
    used, length = at(columns.used, 0), packed_length(size, count)
    labels = length + 1 if size <= MOST_SPARSE_ROWS else size
    return (
        used[_VALUES] + length + SHORT <= columns.values.size
        and used[_LABELS] + labels <= columns.labels.size
    )


@subroutine
def keep_columns(columns: FactorColumns, front: Front, count: int) -> None:
    """This turns the front's labels into their aliases, but for those of the summed rows, which have none."""
    short_loops()
    used, aliases = at(columns.used, 0), at(columns.aliases, 0)
    piece, values = at(columns.pieces, used[_PIECES]), at(columns.values, used[_VALUES])
    labels, kept = at(columns.labels, used[_LABELS]), 0
    for row in range(count, front.size):
        front.labels[row] = aliases[front.labels[row]]
    if front.size > MOST_SPARSE_ROWS and count:
        pack(front, count, values)
        for row in range(front.size):
            labels[row] = front.labels[row]
        piece[0], piece[1] = -count, front.size
        used[_PIECES] += 2
        used[_VALUES] += packed_length(front.size, count)
        used[_LABELS] += front.size
        return
    pieces = 0
    for column in range(count):
        entries, before = at(front.values, column * front.stride), kept
        for row in range(column + 1, front.size):
            values[kept], labels[kept] = entries[row], front.labels[row]
            kept += entries[row] != 0.0
        piece[pieces], piece[pieces + 1] = front.labels[column], kept - before
        pieces += 2 * (kept > before)
    used[_PIECES] += pieces
    used[_VALUES] += kept
    used[_LABELS] += kept


@subroutine
def _gather(x: Pointer, labels: Pointer, size: int, local: Pointer) -> None:
    short_loops()
    store(local, padded(size) - SHORT, zeros())
    for row in range(size):
        local[row] = x[labels[row]]


@lean_kernel
def substitute_forward(columns: FactorColumns, vector: Vector) -> None:
    short_loops()
    x, local, pieces = at(vector, 0), at(columns.local, 0), at(columns.pieces, 0)
    values, labels = at(columns.values, SHORT), at(columns.labels, 0)
    for place in range(0, columns.used[_PIECES], 2):
        label, size = pieces[place], pieces[place + 1]
        if label >= 0:
            own = x[label]
            prefetch(values, AHEAD)
            for entry in range(size):
                x[labels[entry]] -= values[entry] * own
            values = at(values, size)
        else:
            _gather(x, labels, size, local)
            solve_lower(values, size, -label, local)
            for row in range(size):
                x[labels[row]] = local[row]
            values = at(values, packed_length(size, -label))
        labels = at(labels, size)


@lean_kernel
def substitute_backward(columns: FactorColumns, vector: Vector) -> None:
    short_loops()
    x, local, pieces = at(vector, 0), at(columns.local, 0), at(columns.pieces, 0)
    values, labels = at(columns.values, columns.used[_VALUES]), at(columns.labels, columns.used[_LABELS])
    for place in range(columns.used[_PIECES] - 2, -1, -2):
        label, size = pieces[place], pieces[place + 1]
        labels = at(labels, -size)
        if label >= 0:
            values, total = at(values, -size), x[label]
            prefetch(values, -AHEAD)
            for entry in range(size - 1, -1, -1):
                total -= values[entry] * x[labels[entry]]
            x[label] = total
        else:
            values = at(values, -packed_length(size, -label))
            _gather(x, labels, size, local)
            solve_upper(values, size, -label, local)
            for row in range(-label):
                x[labels[row]] = local[row]
