"""Rows of a Jacobian that depend on the others, by sparse Gaussian elimination that keeps no factors.

The sparsest columns go first, so singletons are peeled with no arithmetic. An entry is dropped when it
is tiny beside the terms that cancelled in it, which no scaling of rows or columns changes. A row that
loses all its entries is dependent.
"""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Pattern, Vector
from solver_plugin.compilation import lean_kernel, subroutine

_CANCELLED = 1e-11  # leaves five digits for the growth of rounding errors
_PIVOT_THRESHOLD = 0.1  # the usual one for sparse LU (MA28, UMFPACK)
_FREE_WORK, _WORK_PER_ENTRY = 5_000_000, 20  # entries visited: about the time of a few factorizations
_FINISHED, _OUT_OF_WORK, _OUT_OF_ROOM = range(3)
_ELIMINATED = -1  # in place of a pivot row's length


class _Rows(NamedTuple):
    starts: Indices
    lengths: Indices
    ends: Indices  # of the room that a row may grow into
    columns: Indices
    values: Vector
    terms: Vector  # the largest term that was summed into each value


class _Columns(NamedTuple):
    counts: Indices
    heads: Indices  # of linked lists of the rows that have, or once had, an entry
    links: Indices
    link_rows: Indices
    free: Indices  # the next free entry and link, and the number of the last update
    waiting: Indices  # a stack of sparse columns
    is_waiting: Indices
    places: Indices  # of each column's entry in the pivot row, or -1
    updated: Indices  # the last update that met the column


def dependent_rows(jacobian_pattern: Pattern, values: Vector) -> Indices:
    """The rows to leave out, ascending, so that the others have full rank and the same span.

    The search stops where fill would make it cost more than a few Newton steps, as on large meshes.
    The rows returned are then still dependent, but there may be more.
    """
    m, n = jacobian_pattern.row_count, jacobian_pattern.column_count
    if m == 0 or not np.isfinite(values).all():
        return np.empty(0, dtype=np.int64)
    budget = _FREE_WORK + _WORK_PER_ENTRY * values.size
    room = 16 * (values.size + n)
    while True:
        by_row, by_column = np.zeros((3, m), dtype=np.int64), np.full((6, n), -1)
        pool, numbers = np.empty((3, room), dtype=np.int64), np.empty((2, room))
        rows = _Rows(by_row[0], by_row[1], by_row[2], pool[0], numbers[0], numbers[1])
        columns = _Columns(
            by_column[0], by_column[1], pool[1], pool[2], np.zeros(3, dtype=np.int64), *by_column[2:]
        )
        if _eliminate(*jacobian_pattern[:2], values, rows, columns, budget) != _OUT_OF_ROOM:
            return np.flatnonzero(rows.lengths == 0)
        room *= 4


@subroutine
def _link(columns: _Columns, column: int, row: int, link: int) -> None:
    columns.links[link], columns.link_rows[link] = columns.heads[column], row
    columns.heads[column] = link
    columns.counts[column] += 1


@subroutine
def _load(starts: Indices, pattern: Indices, values: Vector, rows: _Rows, columns: _Columns) -> int:
    """Copy the nonzero entries, with each row scaled to a largest entry of one. Returns their number."""
    for column in range(columns.counts.size):
        columns.counts[column] = columns.is_waiting[column] = 0
    used = 0
    for row in range(rows.starts.size):
        largest = 0.0
        for entry in range(starts[row], starts[row + 1]):
            largest = max(largest, abs(values[entry]))
        rows.starts[row] = used
        for entry in range(starts[row], starts[row + 1]):
            if values[entry] != 0.0:
                rows.columns[used], rows.values[used] = pattern[entry], values[entry] / largest
                rows.terms[used] = abs(rows.values[used])
                _link(columns, pattern[entry], row, used)
                used += 1
        rows.lengths[row], rows.ends[row] = used - rows.starts[row], used
    return used


@subroutine
def _find(rows: _Rows, row: int, column: int) -> int:
    for entry in range(rows.starts[row], rows.starts[row] + rows.lengths[row]):
        if rows.columns[entry] == column:
            return entry
    return -1


@subroutine
def _choose_pivot(rows: _Rows, columns: _Columns, column: int) -> int:
    """The shortest row among those whose entry is large enough; the first of equals."""
    largest, best = 0.0, -1
    for is_choosing in range(2):
        link = columns.heads[column]
        while link >= 0:
            row, link = columns.link_rows[link], columns.links[link]
            entry = _find(rows, row, column)
            if entry < 0:
                continue
            largest = max(largest, abs(rows.values[entry]))
            is_stable = is_choosing and not abs(rows.values[entry]) < _PIVOT_THRESHOLD * largest
            if is_stable and (best < 0 or rows.lengths[row] <= rows.lengths[best]):
                best = row
    return best


@subroutine
def _subtract(rows: _Rows, columns: _Columns, row: int, pivot: int, factor: float) -> None:
    """row -= factor * pivot"""
    free = columns.free
    begin, end = rows.starts[row], rows.starts[row] + rows.lengths[row]
    if end + rows.lengths[pivot] > rows.ends[row]:
        rows.starts[row] = free[0]
        rows.ends[row] = free[0] = free[0] + 2 * (rows.lengths[row] + rows.lengths[pivot])
    target = rows.starts[row]
    free[2] += 1
    for entry in range(begin, end):
        column, value, term = rows.columns[entry], rows.values[entry], rows.terms[entry]
        if columns.places[column] >= 0:
            change = factor * rows.values[columns.places[column]]
            value, term = value - change, max(term, abs(change))
            columns.updated[column] = free[2]
        if abs(value) > _CANCELLED * term:
            rows.columns[target], rows.values[target], rows.terms[target] = column, value, term
            target += 1
        else:
            columns.counts[column] -= 1
    for entry in range(rows.starts[pivot], rows.starts[pivot] + rows.lengths[pivot]):
        column, value = rows.columns[entry], -factor * rows.values[entry]
        if columns.updated[column] != free[2] and value != 0.0:
            rows.columns[target], rows.values[target], rows.terms[target] = column, value, abs(value)
            target += 1
            _link(columns, column, row, free[1])
            free[1] += 1
    rows.lengths[row] = target - rows.starts[row]


@subroutine
def _wait(columns: _Columns, column: int, limit: int, waiting: int) -> int:
    if 0 < columns.counts[column] <= limit and not columns.is_waiting[column]:
        columns.waiting[waiting], columns.is_waiting[column] = column, 1
        return waiting + 1
    return waiting


@lean_kernel
def _eliminate(
    starts: Indices, pattern: Indices, values: Vector, rows: _Rows, columns: _Columns, budget: int
) -> int:
    """Eliminate the columns with at most `limit` entries, and raise the limit when there are none."""
    free = columns.free
    free[0] = free[1] = _load(starts, pattern, values, rows, columns)
    limit = waiting = 0
    rows_left = rows.starts.size
    while rows_left:
        if waiting == 0:
            if limit >= rows_left:
                break
            limit += 1 + limit // 4
            for column in range(columns.counts.size):
                waiting = _wait(columns, column, limit, waiting)
            continue
        waiting -= 1
        column = columns.waiting[waiting]
        columns.is_waiting[column] = 0
        if not 0 < columns.counts[column] <= limit:
            continue
        pivot = _choose_pivot(rows, columns, column)
        begin, end = rows.starts[pivot], rows.starts[pivot] + rows.lengths[pivot]
        for entry in range(begin, end):
            columns.places[rows.columns[entry]] = entry
        link = columns.heads[column]
        while link >= 0:
            row, link = columns.link_rows[link], columns.links[link]
            entry = _find(rows, row, column) if row != pivot else -1
            if entry < 0:
                continue
            length = rows.lengths[row] + rows.lengths[pivot]
            budget -= length
            if budget < 0:
                return _OUT_OF_WORK
            if max(free[0], free[1]) + 2 * length > rows.columns.size:
                return _OUT_OF_ROOM
            _subtract(rows, columns, row, pivot, rows.values[entry] / rows.values[columns.places[column]])
        for entry in range(begin, end):
            columns.places[rows.columns[entry]] = -1
            columns.counts[rows.columns[entry]] -= 1
            waiting = _wait(columns, rows.columns[entry], limit, waiting)
        rows.lengths[pivot] = _ELIMINATED
        rows_left -= 1
    return _FINISHED
