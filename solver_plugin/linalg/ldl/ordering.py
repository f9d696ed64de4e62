"""Fill-reducing orderings from libraries, chosen by the work that they predict."""

import math
from collections.abc import Callable

import numpy as np

from solver_plugin.arrays import Indices
from solver_plugin.linalg.grouping import group_by
from solver_plugin.linalg.ldl.elimination import Adjacency, Elimination, eliminate_symbolically

_TINY = 32  # up to this order a dense factorization takes a few microseconds
# METIS takes about 1.5 microseconds an edge. Saving a third of the work in 30 factorizations at
# 20 GFlop/s repays that when a factorization has this many flops an edge.
_FLOPS_TO_REPAY_DISSECTION = 3000.0

Ordering = Callable[[Indices, Indices, int], Indices]


def dense_degree(size: int) -> float:
    """With more neighbours than this, a node goes last: the rule of Amestoy, Davis and Duff's AMD."""
    return 10.0 * math.sqrt(size)


def choose_ordering(heads: Indices, tails: Indices, size: int) -> Elimination:
    """An ordering for the symmetric matrix with these off-diagonal entries, each given once."""
    graph = Adjacency.from_edges(heads, tails, size)
    if size <= _TINY:
        return eliminate_symbolically(graph, np.arange(size))
    sparse = np.diff(graph.starts) <= dense_degree(size)
    best = eliminate_symbolically(graph, _order_part(_minimum_degree, heads, tails, sparse))
    if best.flops > _FLOPS_TO_REPAY_DISSECTION * (heads.size + size):
        other = eliminate_symbolically(graph, _order_part(_nested_dissection, heads, tails, sparse))
        if other.flops < best.flops:
            return other
    return best


def _order_part(ordering: Ordering, heads: Indices, tails: Indices, chosen: np.ndarray) -> Indices:
    """Order the chosen nodes, and put the others after them."""
    nodes = np.flatnonzero(chosen)
    if nodes.size < chosen.size:
        numbers = np.cumsum(chosen) - 1
        inside = chosen[heads] & chosen[tails]
        heads, tails = numbers[heads[inside]], numbers[tails[inside]]
    if heads.size:
        nodes = nodes[ordering(heads, tails, nodes.size)]
    return np.concatenate((nodes, np.flatnonzero(~chosen)))


def _minimum_degree(heads: Indices, tails: Indices, size: int) -> Indices:
    """METIS stands in where feral-solver is missing or fails, which in Rust may be a BaseException."""
    try:
        order = _feral_order(heads, tails, size)
        if order.shape == (size,) and np.bincount(order, minlength=size)[:size].all():
            return order
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:
        pass
    return _nested_dissection(heads, tails, size)


def _feral_order(heads: Indices, tails: Indices, size: int) -> Indices:
    import feral

    diagonal = np.arange(size)
    rows = np.concatenate((diagonal, np.maximum(heads, tails)))
    columns = np.concatenate((diagonal, np.minimum(heads, tails)))
    by_row = group_by(rows, size)[1]
    starts, by_column = group_by(columns[by_row], size)
    entries = by_row[by_column]
    # With values on the diagonal only, the library has no reason to pair any nodes.
    matrix = feral.CscMatrix(size, starts, rows[entries], (entries < size).astype(np.float64))
    return np.asarray(feral.analyze(matrix, ordering="amd").perm, dtype=np.int64)


def _nested_dissection(heads: Indices, tails: Indices, size: int) -> Indices:
    import pymetis

    adjacency = pymetis.CSRAdjacency(*Adjacency.from_edges(heads, tails, size))
    return np.asarray(pymetis.nested_dissection(adjacency)[0], dtype=np.int64)
