"""A triangular basis of the Jacobian, from its pattern and values alone.

A column with one row left is that row's basic variable, and the row is peeled off. Sparse columns go
first: in a plant model they are the qualities, which follow from the flows by substitution. Where
peeling sticks (a recycle, a dry pool, a dependent row), a row is torn out into the border.
"""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Pattern, Vector
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.linalg.grouping import group_by

TORN = -1
WEAK_PIVOT = 1e-7  # of its row's largest entry
_UNPEELED = -2
_ABOUT_AS_SPARSE = 8  # more entries in a column
_CLASSES = 48  # of columns by their number of entries; the last takes all that are left
_TO_TEAR = _CLASSES  # the class of the columns that nearly are singletons


class Incidence(NamedTuple):
    """The Jacobian's pattern, by rows and by columns."""

    row_starts: Indices
    columns: Indices
    rows: Indices
    column_starts: Indices
    column_entries: Indices

    @classmethod
    def of(cls, pattern: Pattern) -> "Incidence":
        return cls(*pattern[:2], pattern.rows(), *group_by(pattern.columns, pattern.column_count))


class Basis(NamedTuple):
    pivots: Indices  # for each row the entry of its basic variable, or TORN
    order: Indices  # each row comes after those whose basic variables it uses


class _Queue(NamedTuple):
    """A stack of columns for each class. A column has one link as a singleton and one as a tear."""

    heads: Indices
    links: Indices
    counts: Indices  # rows that each column has left
    classes: Indices


def find_basis(incidence: Incidence, values: Vector, most_torn: int) -> Basis | None:
    """None if more than `most_torn` rows would have to go into the border."""
    m, n = incidence.row_starts.size - 1, incidence.column_starts.size - 1
    counts = np.diff(incidence.column_starts)
    classes = np.minimum(np.cumsum(np.bincount(counts) > 0), _CLASSES)[counts] - 1
    queue = _Queue(np.full(_CLASSES + 1, -1), np.empty(2 * n, dtype=np.int64), counts, classes)
    pivots = np.full(m, _UNPEELED)
    if not _peel(incidence, values, queue, most_torn, pivots):
        return None
    return Basis(pivots, _substitution_order(incidence, pivots))


def _substitution_order(incidence: Incidence, pivots: Indices) -> Indices:
    """Each row as late as its users allow, so that an independent variable has few rows after it.

    Rows in the same independent variables, as are the qualities of one tank, stay together for the cache.
    """
    definers, depths = defining_rows(incidence, pivots), np.zeros(pivots.size, dtype=np.int64)
    _find_depths(incidence, pivots, definers, np.diff(incidence.column_starts), np.empty_like(depths), depths)
    sums = np.bincount(incidence.rows, incidence.columns * (definers < 0)[incidence.columns], pivots.size)
    _, first_rows, groups = np.unique(sums, return_index=True, return_inverse=True)
    return np.argsort(first_rows[groups] - pivots.size * depths, kind="stable")


def defining_rows(incidence: Incidence, pivots: Indices) -> Indices:
    """For each variable the row in which it is basic, or -1 if it is independent."""
    rows = np.full(incidence.column_starts.size - 1, -1)
    peeled = np.flatnonzero(pivots != TORN)
    rows[incidence.columns[pivots[peeled]]] = peeled
    return rows


@subroutine
def _offer(queue: _Queue, column: int, is_new: bool) -> None:
    count = queue.counts[column]
    if count == 2 or (count == 1 and is_new):
        queue.links[2 * column + 1], queue.heads[_TO_TEAR] = queue.heads[_TO_TEAR], 2 * column + 1
    if count == 1:
        rank = queue.classes[column]
        queue.links[2 * column], queue.heads[rank] = queue.heads[rank], 2 * column


@subroutine
def _pop(queue: _Queue, rank: int) -> int:
    link = queue.heads[rank]
    queue.heads[rank] = queue.links[link]
    return link // 2


@subroutine
def _is_strong(incidence: Incidence, values: Vector, entry: int) -> bool:
    row, largest = incidence.rows[entry], 0.0
    for other in range(incidence.row_starts[row], incidence.row_starts[row + 1]):
        largest = max(largest, abs(values[other]))
    return abs(values[entry]) > WEAK_PIVOT * largest


@subroutine
def _dominance(incidence: Incidence, values: Vector, entry: int) -> float:
    column, largest = incidence.columns[entry], 0.0
    for place in range(incidence.column_starts[column], incidence.column_starts[column + 1]):
        largest = max(largest, abs(values[incidence.column_entries[place]]))
    return abs(values[entry]) / largest


@subroutine
def _stablest(incidence: Incidence, values: Vector, queue: _Queue, pivot: int) -> int:
    """Of the row's singletons that are about as sparse, the largest within its column.

    In a torn recycle that is the tank's own quality. Solving for an inflow's would amplify errors.
    """
    row, starts, column = incidence.rows[pivot], incidence.column_starts, incidence.columns[pivot]
    longest = starts[column + 1] - starts[column] + _ABOUT_AS_SPARSE
    for entry in range(incidence.row_starts[row], incidence.row_starts[row + 1]):
        column = incidence.columns[entry]
        is_rival = (
            entry != pivot and queue.counts[column] == 1 and starts[column + 1] - starts[column] <= longest
        )
        if is_rival and _dominance(incidence, values, entry) > 2 * _dominance(incidence, values, pivot):
            pivot = entry if _is_strong(incidence, values, entry) else pivot
    return pivot


@subroutine
def _next_pivot(incidence: Incidence, values: Vector, queue: _Queue, pivots: Indices) -> int:
    for rank in range(_CLASSES):
        while queue.heads[rank] >= 0:
            column = _pop(queue, rank)
            for place in range(incidence.column_starts[column], incidence.column_starts[column + 1]):
                entry = incidence.column_entries[place]
                if pivots[incidence.rows[entry]] == _UNPEELED and _is_strong(incidence, values, entry):
                    return _stablest(incidence, values, queue, entry)
    return TORN


@subroutine
def _row_to_tear(incidence: Incidence, queue: _Queue, pivots: Indices) -> int:
    """Of the rows in the column that last came near to a singleton, the one that frees most columns."""
    best, most = -1, -1
    while best < 0 and queue.heads[_TO_TEAR] >= 0:
        column = _pop(queue, _TO_TEAR)
        for place in range(incidence.column_starts[column], incidence.column_starts[column + 1]):
            row, freed = incidence.rows[incidence.column_entries[place]], 0
            if pivots[row] == _UNPEELED:
                for entry in range(incidence.row_starts[row], incidence.row_starts[row + 1]):
                    freed += 1 if queue.counts[incidence.columns[entry]] == 2 else 0
                if freed > most:
                    best, most = row, freed
    return best


@lean_kernel
def _peel(incidence: Incidence, values: Vector, queue: _Queue, most_torn: int, pivots: Indices) -> bool:
    for column in range(queue.counts.size):
        _offer(queue, column, True)
    last_unpeeled = pivots.size - 1
    for _ in range(pivots.size):
        pivot = _next_pivot(incidence, values, queue, pivots)
        if pivot != TORN:
            row = incidence.rows[pivot]
        else:
            most_torn -= 1
            if most_torn < 0:
                return False
            while pivots[last_unpeeled] != _UNPEELED:
                last_unpeeled -= 1
            row = _row_to_tear(incidence, queue, pivots)
            row = row if row >= 0 else last_unpeeled
        pivots[row] = pivot
        for entry in range(incidence.row_starts[row], incidence.row_starts[row + 1]):
            queue.counts[incidence.columns[entry]] -= 1
            _offer(queue, incidence.columns[entry], False)
    return True


@lean_kernel
def _find_depths(
    incidence: Incidence, pivots: Indices, definers: Indices, counts: Indices, order: Indices, depths: Indices
) -> None:
    """The longest chain of users after each row. A row's last user to be reached is also its deepest."""
    free = order.size
    for row in range(order.size - 1, -1, -1):
        if pivots[row] == TORN or counts[incidence.columns[pivots[row]]] == 1:
            free -= 1
            order[free] = row
    for place in range(order.size - 1, -1, -1):
        for entry in range(incidence.row_starts[order[place]], incidence.row_starts[order[place] + 1]):
            column = incidence.columns[entry]
            counts[column] -= 1
            if counts[column] == 1 and definers[column] >= 0:
                free -= 1
                order[free], depths[definers[column]] = definers[column], depths[order[place]] + 1
