"""Sums of outer products of sparse gradients, a row at a time (Gustavson, ACM TOMS 4, 1978)."""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.autodiff.gradients import SparseGradients
from solver_plugin.autodiff.graph import Positions
from solver_plugin.autodiff.operators import times
from solver_plugin.autodiff.sparse import (
    add_multiple,
    check_entries,
    collect_keys,
    distinct,
    expand_ranges,
    key_of,
    keys_of,
    positions,
    split_keys,
)
from solver_plugin.compilation import lean_kernel


class _Updates(NamedTuple):
    """Update u adds weights[pairs[u]] * values[factors[u]] * values[starts[u]:stops[u]] to its row."""

    row_starts: Positions
    pairs: Positions
    factors: Positions
    starts: Positions
    stops: Positions


class OuterProducts:
    """The lower triangle of the sum of w (g_a g_b' + g_b g_a') over pairs of nodes, or w g_a g_a' if a = b.

    The memory is that of the gradients and the result, whatever the number of multiplications.
    `keys` are the entries of the result, which include the `other_keys`.
    """

    def __init__(self, pair_keys: Indices, gradients: SparseGradients, other_keys: Indices) -> None:
        self._gradients = gradients
        first, second = split_keys(pair_keys)
        unequal = (first != second).nonzero()[0]
        pairs = np.concatenate((np.arange(first.size), unequal))
        left, right = np.concatenate((first, second[unequal])), np.concatenate((second, first[unequal]))
        left_starts = gradients.seen_starts[left].astype(np.int64)
        lengths = gradients.seen_stops[left] - left_starts
        areas = lengths * (gradients.seen_stops[right] - gradients.seen_starts[right])
        check_entries(max(int(lengths.sum()), int(areas.max(initial=0)) // 2), "second")
        factors = expand_ranges(left_starts, lengths)
        rows = gradients.columns[factors].astype(np.int64)
        order = split_keys(np.sort(keys_of(rows, np.arange(rows.size))))[1]
        size = gradients.seen_starts.size
        right = right.repeat(lengths)[order]
        self._updates = _Updates(
            _row_starts(rows, size),
            positions(pairs.repeat(lengths)[order]),
            positions(factors[order]),
            gradients.seen_starts[right],
            gradients.seen_stops[right],
        )

        def fill(keys: Indices) -> int:
            return _find_entries(self._updates, gradients.columns, np.full(size, -1), keys)

        self.keys = collect_keys(fill, 8 * rows.size, "second")
        if other_keys.size:
            self.keys = distinct(np.concatenate((self.keys, other_keys)))
        rows, columns = split_keys(self.keys)
        self._row_starts, self._columns = _row_starts(rows, size), positions(columns)
        self._rows = (self._updates.row_starts[1:] > self._updates.row_starts[:-1]).nonzero()[0]
        self._dense = np.zeros(size)

    def evaluate(self, weights: Vector) -> Vector:
        result = np.zeros(self._columns.size)
        vectors = (self._gradients.columns, self._gradients.values)
        _multiply(
            self._rows, self._updates, weights, *vectors, self._dense, self._row_starts, self._columns, result
        )
        return result


def _row_starts(rows: Indices, size: int) -> Positions:
    return positions(np.bincount(rows + 1, minlength=size + 1).cumsum())


@lean_kernel
def _find_entries(updates: _Updates, columns: Positions, last_row: Indices, keys: Indices) -> int:
    """End each update at the diagonal, and write the keys of the entries it reaches. -1 if out of room."""
    count = 0
    for row in range(len(last_row)):
        for update in range(updates.row_starts[row], updates.row_starts[row + 1]):
            for entry in range(updates.starts[update], updates.stops[update]):
                column = columns[entry] + 0
                if column > row:
                    updates.stops[update] = entry
                    break
                if last_row[column] != row:
                    if count == len(keys):
                        return -1
                    last_row[column] = row
                    keys[count] = key_of(row, column)
                    count += 1
    return count


@lean_kernel
def _multiply(
    rows: Indices,
    updates: _Updates,
    weights: Vector,
    columns: Positions,
    values: Vector,
    dense: Vector,
    result_starts: Positions,
    result_columns: Positions,
    result: Vector,
) -> None:
    for position in range(len(rows)):
        row = rows[position]
        for update in range(updates.row_starts[row], updates.row_starts[row + 1]):
            factor = times(weights[updates.pairs[update]], values[updates.factors[update]])
            add_multiple(
                dense, factor, columns, values, updates.starts[update] + 0, updates.stops[update] + 0
            )
        for entry in range(result_starts[row], result_starts[row + 1]):
            result[entry] = dense[result_columns[entry]]
            dense[result_columns[entry]] = 0.0
