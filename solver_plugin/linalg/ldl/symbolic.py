"""The assembly tree: which pivots share a front, and which rows each front has."""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Mask
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.linalg.grouping import group_by, inverse_permutation, starts_of
from solver_plugin.linalg.ldl.elimination import Elimination
from solver_plugin.linalg.native.pointers import Labels

# Measured nanoseconds for one factorization and its solves, on one thread.
_PER_FRONT = 25.0  # a fifth of the true figure: merging step by step overshoots the best size of front
_PER_PIVOT = 150.0
_PER_PASSED_ENTRY = 1.5
_PER_FACTOR_ENTRY = 2.5
_PER_FLOP = 0.04


class AssemblyTree(NamedTuple):
    """Fronts in postorder. Rows and columns are numbered by their place in the final ordering."""

    pivot_starts: Indices  # a front's own pivots are consecutive
    row_starts: Indices
    rows: Labels  # the rows below a front's pivots, ascending
    row_places: Labels  # of those rows in the parent's front, if nothing is delayed
    child_starts: Indices
    children: Indices
    entry_starts: Indices  # the matrix below the diagonal, by columns
    entry_rows: Labels
    entry_places: Labels  # of those rows in the column's front
    is_constraint: Mask


class TreeAnalysis(NamedTuple):
    tree: AssemblyTree
    order: Indices
    parents: Indices  # a root's parent is the number of fronts
    slots: Indices  # the place in `entry_rows` of each entry that was given
    costs: np.ndarray  # predicted nanoseconds for each front


def analyse(elimination: Elimination, heads: Indices, tails: Indices, is_constraint: Mask) -> TreeAnalysis:
    size = elimination.order.size
    pivots, owners = np.ones(size, dtype=np.int64), np.arange(size + 1)
    _amalgamate(elimination.parents, elimination.below, is_constraint[elimination.order], pivots, owners)
    is_top = owners == np.arange(size + 1)
    tops = is_top[:size].nonzero()[0]
    fronts = (is_top.cumsum() - 1)[owners]
    pivot_starts, members = group_by(fronts[:size], tops.size)
    order, parents = elimination.order[members], fronts[elimination.parents[tops]]

    places = inverse_permutation(order)
    heads, tails = places[heads], places[tails]
    rows, columns = np.maximum(heads, tails), np.minimum(heads, tails)
    starts, by_row = group_by(rows, size)
    columns = columns[by_row]
    row_starts = starts_of(elimination.below[tops])
    front_rows = np.empty(row_starts[-1], dtype=np.int32)
    _list_rows(starts, columns, fronts[members], parents, row_starts.copy(), front_rows, np.full(size, -1))

    entry_starts, by_column = group_by(columns, size)
    entries = by_row[by_column]
    children = group_by(parents, tops.size + 1)
    entry_rows = rows[entries].astype(np.int32)
    fronts_part = pivot_starts, row_starts, front_rows, np.empty_like(front_rows), *children
    tree = AssemblyTree(
        *fronts_part, entry_starts, entry_rows, np.empty_like(entry_rows), is_constraint[order]
    )
    _find_places(tree, np.empty(size, dtype=np.int32))
    costs = np.empty(tops.size)
    _predict_costs(pivots[tops], elimination.below[tops], costs)
    return TreeAnalysis(tree, order, parents, inverse_permutation(entries), costs)


@subroutine
def _front_cost(pivots: int, below: int) -> float:
    p, b = float(pivots), float(below)
    flops = p * (b * b + p * b + p * p / 3)
    return (
        _PER_FRONT
        + _PER_PIVOT * p
        + _PER_PASSED_ENTRY * b * b / 2
        + _PER_FACTOR_ENTRY * p * (b + p / 2)
        + _PER_FLOP * flops
    )


@lean_kernel
def _predict_costs(pivots: Indices, below: Indices, costs: np.ndarray) -> None:
    for front in range(costs.size):
        costs[front] = _front_cost(pivots[front], below[front])


@lean_kernel
def _amalgamate(
    parents: Indices, below: Indices, is_constraint: Mask, pivots: Indices, owners: Indices
) -> None:
    """Merge a front into its parent where the zeros cost less than a front of its own.

    A constraint with no variable before it has a zero pivot. It would be delayed, so it is merged too.
    """
    size = parents.size
    for node in range(size):
        parent = parents[node]
        if parent == size:
            continue
        is_zero = is_constraint[node] and (node == 0 or parents[node - 1] != node)
        apart = _front_cost(pivots[node], below[node]) + _front_cost(pivots[parent], below[parent])
        if is_zero or _front_cost(pivots[node] + pivots[parent], below[parent]) < apart:
            pivots[parent] += pivots[node]
            owners[node] = parent
    for node in range(size - 1, -1, -1):
        owners[node] = owners[owners[node]]


@lean_kernel
def _list_rows(
    starts: Indices,
    columns: Indices,
    fronts: Indices,
    parents: Indices,
    ends: Indices,
    rows: Labels,
    last_rows: Indices,
) -> None:
    """A row belongs to every front on the paths from its entries up to its own front."""
    for row in range(fronts.size):
        last_rows[fronts[row]] = row
        for entry in range(starts[row], starts[row + 1]):
            front = fronts[columns[entry]]
            while last_rows[front] != row:
                last_rows[front] = row
                rows[ends[front]] = row
                ends[front] += 1
                front = parents[front]


@lean_kernel
def _find_places(tree: AssemblyTree, places: Labels) -> None:
    for front in range(tree.pivot_starts.size - 1):
        begin, end, first = tree.pivot_starts[front], tree.pivot_starts[front + 1], tree.row_starts[front]
        for row in range(begin, end):
            places[row] = row - begin
        for entry in range(first, tree.row_starts[front + 1]):
            places[tree.rows[entry]] = end - begin + entry - first
        for entry in range(tree.entry_starts[begin], tree.entry_starts[end]):
            tree.entry_places[entry] = places[tree.entry_rows[entry]]
        for link in range(tree.child_starts[front], tree.child_starts[front + 1]):
            child = tree.children[link]
            for entry in range(tree.row_starts[child], tree.row_starts[child + 1]):
                tree.row_places[entry] = places[tree.rows[entry]]
