"""Sparse gradients of nodes, each a combination of the gradients of earlier nodes."""

import numpy as np

from solver_plugin.arrays import Indices, Mask, Vector
from solver_plugin.autodiff.graph import Positions
from solver_plugin.autodiff.sparse import add_multiple, collect_keys, column_of, key_of, positions, split_keys
from solver_plugin.compilation import lean_kernel

# A gradient wider than this is cut: later nodes take its node for a variable. A cut counts for several
# variables, since each pair of cuts in one gradient costs an outer product of wide vectors.
_WIDEST = 16
_WIDTH_OF_CUT = 6


class SparseGradients:
    """gradient[k] = sum of partials[e] * gradient[sources[e]], over the edges e of each of `nodes`.

    Columns are numbers of nodes. Entry k of `values` is the unit vector of node k, and the gradients
    follow: that of node k from starts[k] to starts[k + 1]. Later nodes see the entries from
    seen_starts[k] to seen_stops[k], which are the unit vector if k is a variable or is cut.
    """

    def __init__(
        self, edge_starts: Positions, sources: Positions, nodes: Indices, zero: int, may_cut: Mask
    ) -> None:
        size = may_cut.size
        self._edge_starts, self._sources = edge_starts, sources
        self.starts = np.empty(size + 1, np.uint32)
        self.seen_starts, self.seen_stops = np.empty((2, size), np.uint32)
        is_stored = np.zeros(size, np.bool_)
        is_stored[nodes] = True

        def fill(keys: Indices) -> int:
            spans = (self.starts, self.seen_starts, self.seen_stops)
            return _find_columns(
                edge_starts, sources, is_stored, may_cut, zero, *spans, np.full(size, -1), keys
            )

        self.columns = positions(split_keys(collect_keys(fill, size + 4 * sources.size, "first"))[1])
        self.values = np.ones(self.columns.size)
        self.cuts = nodes[self.seen_starts[nodes] < size]
        self._dense = np.zeros(size)

    def update(self, nodes: Indices, partials: Vector) -> None:
        spans = (self.starts, self.seen_starts, self.seen_stops)
        _combine(
            nodes, self._edge_starts, self._sources, partials, *spans, self.columns, self.values, self._dense
        )


@lean_kernel
def _find_columns(
    edge_starts: Positions,
    sources: Positions,
    is_stored: Mask,
    may_cut: Mask,
    zero: int,
    starts: Positions,
    seen_starts: Positions,
    seen_stops: Positions,
    last_user: Indices,
    keys: Indices,
) -> int:
    """Write the keys of the unit vectors, as row 0, and of node k's gradient, as row k. -1 if out of room."""
    count = len(is_stored)
    if count > len(keys):
        return -1
    for node in range(len(is_stored)):
        keys[node] = node
    for node in range(len(is_stored)):
        starts[node], width = count, 0
        if is_stored[node]:
            for edge in range(edge_starts[node], edge_starts[node + 1]):
                for entry in range(seen_starts[sources[edge]], seen_stops[sources[edge]]):
                    column = column_of(keys[entry])
                    if last_user[column] != node:
                        if count == len(keys):
                            return -1
                        last_user[column] = node
                        keys[count] = key_of(node, column)
                        count += 1
                        width += 1 if column < zero else _WIDTH_OF_CUT
        is_unit = node < zero or (may_cut[node] and width > _WIDEST)
        seen_starts[node] = node if is_unit else starts[node] + 0
        seen_stops[node] = node + 1 if is_unit else count
    starts[len(is_stored)] = count
    return count


@lean_kernel
def _combine(
    nodes: Indices,
    edge_starts: Positions,
    sources: Positions,
    partials: Vector,
    starts: Positions,
    seen_starts: Positions,
    seen_stops: Positions,
    columns: Positions,
    values: Vector,
    dense: Vector,
) -> None:
    for position in range(len(nodes)):
        node = nodes[position]
        for edge in range(edge_starts[node], edge_starts[node + 1]):
            source = sources[edge]
            if seen_starts[source] == source:
                dense[source] += partials[edge]
            else:
                add_multiple(
                    dense, partials[edge], columns, values, seen_starts[source] + 0, seen_stops[source] + 0
                )
        for entry in range(starts[node], starts[node + 1]):
            values[entry] = dense[columns[entry]]
            dense[columns[entry]] = 0.0
