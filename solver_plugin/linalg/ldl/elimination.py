"""The elimination tree of an ordering, and the number of entries in each column of L."""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Mask
from solver_plugin.compilation import lean_kernel
from solver_plugin.linalg.grouping import group_by, inverse_permutation, starts_of


class Adjacency(NamedTuple):
    """The off-diagonal pattern of a symmetric matrix: both triangles, by rows."""

    starts: Indices
    neighbours: Indices

    @classmethod
    def from_edges(cls, heads: Indices, tails: Indices, size: int) -> "Adjacency":
        starts, members = group_by(np.concatenate((heads, tails)), size)
        return cls(starts, np.concatenate((tails, heads))[members])

    def among(self, chosen: Mask) -> "Adjacency":
        """Of the chosen nodes alone, which are numbered anew."""
        is_kept = np.repeat(chosen, np.diff(self.starts)) & chosen[self.neighbours]
        starts = starts_of(is_kept)[self.starts[np.append(chosen, True)]]
        return Adjacency(starts, (np.cumsum(chosen) - 1)[self.neighbours[is_kept]])


class Elimination(NamedTuple):
    """An ordering in which every subtree is contiguous. Parents and counts are by place in it."""

    order: Indices
    parents: Indices  # a root's parent is the order of the matrix
    below: Indices  # entries of L below the diagonal

    @property
    def flops(self) -> float:
        return float(np.square(self.below, dtype=np.float64).sum())


def eliminate_symbolically(graph: Adjacency, order: Indices) -> Elimination:
    size = order.size
    parents, places = np.full(size, size), np.empty(size + 1, dtype=np.int64)
    _find_parents(*graph, order, inverse_permutation(order), parents, np.full(size, size))
    sizes = np.ones(size + 1, dtype=np.int64)
    _postorder(parents, sizes, places, np.zeros(size + 1, dtype=np.int64))
    postorder = inverse_permutation(places[:size])
    order, parents = order[postorder], places[parents[postorder]]
    first_descendants = np.arange(1, size + 1) - sizes[postorder]
    counts = np.zeros(size + 1, dtype=np.int64)
    work = np.full(size, -1), np.arange(size + 1)
    _count_columns(*graph, order, inverse_permutation(order), parents, first_descendants, counts, *work)
    return Elimination(order, parents, counts[:size] - 1)


@lean_kernel
def _find_parents(
    starts: Indices,
    neighbours: Indices,
    order: Indices,
    places: Indices,
    parents: Indices,
    ancestors: Indices,
) -> None:
    """Liu's algorithm, with path compression."""
    for row in range(order.size):
        for entry in range(starts[order[row]], starts[order[row] + 1]):
            column = places[neighbours[entry]]
            while column < row:
                ancestor = ancestors[column]
                ancestors[column] = row
                if ancestor == order.size:
                    parents[column] = row
                column = ancestor


@lean_kernel
def _postorder(parents: Indices, sizes: Indices, places: Indices, taken: Indices) -> None:
    """Find each subtree's size, and each node's place after all its descendants."""
    for node in range(parents.size):
        sizes[parents[node]] += sizes[node]
    places[parents.size] = parents.size
    for node in range(parents.size - 1, -1, -1):
        places[node] = places[parents[node]] - 1 - taken[parents[node]]
        taken[parents[node]] += sizes[node]


@lean_kernel
def _count_columns(
    starts: Indices,
    neighbours: Indices,
    order: Indices,
    places: Indices,
    parents: Indices,
    first_descendants: Indices,
    counts: Indices,
    last_leaves: Indices,
    sets: Indices,
) -> None:
    """Gilbert, Ng and Peyton (SIAM J. Matrix Anal. Appl. 15, 1994), in almost linear time.

    Row i of L is a subtree. With +1 at its leaves, and -1 where consecutive leaves meet and above i,
    the sum over the descendants of j is 1 if the row has an entry in column j, and otherwise 0.
    """
    for column in range(order.size):
        if first_descendants[column] == column:
            counts[column] += 1
        for entry in range(starts[order[column]], starts[order[column] + 1]):
            row = places[neighbours[entry]]
            if row > column and last_leaves[row] < first_descendants[column]:
                counts[column] += 1
                meeting = last_leaves[row]
                if meeting >= 0:
                    while sets[meeting] != meeting:
                        sets[meeting] = sets[sets[meeting]]
                        meeting = sets[meeting]
                    counts[meeting] -= 1
                last_leaves[row] = column
        sets[column] = parents[column]
        counts[parents[column]] += counts[column] - 1
