"""Fill-reducing orderings, chosen by the work that they predict."""

import math
from contextlib import suppress

import numpy as np

from solver_plugin.arrays import Indices
from solver_plugin.linalg.ldl.elimination import Adjacency, Elimination, eliminate_symbolically
from solver_plugin.linalg.ldl.minimum_degree import minimum_degree

_TINY = 32  # up to this order a dense factorization takes a few microseconds
# METIS takes about 1.5 microseconds an edge. Saving a third of the work in 30 factorizations at
# 20 GFlop/s repays that when a factorization has this many flops an edge.
_FLOPS_TO_REPAY_DISSECTION = 3000.0


def dense_degree(size: int) -> float:
    """With more neighbours than this, a node goes last: the rule of Amestoy, Davis and Duff's AMD."""
    return 10.0 * math.sqrt(size)


def choose_ordering(heads: Indices, tails: Indices, size: int) -> Elimination:
    """An ordering for the symmetric matrix with these off-diagonal entries, each given once."""
    graph = Adjacency.from_edges(heads, tails, size)
    if size <= _TINY:
        return eliminate_symbolically(graph, np.arange(size))
    is_sparse = np.diff(graph.starts) <= dense_degree(size)
    sparse, dense = np.flatnonzero(is_sparse), np.flatnonzero(~is_sparse)
    part = graph.among(is_sparse) if dense.size else graph

    def eliminated(order: Indices) -> Elimination:
        return eliminate_symbolically(graph, np.append(sparse[order], dense))

    best = eliminated(minimum_degree(part))
    if part.neighbours.size and best.flops > _FLOPS_TO_REPAY_DISSECTION * (heads.size + size):
        with suppress(ImportError, RuntimeError):  # METIS only saves time, and is not built for every Python
            return min(best, eliminated(_nested_dissection(part)), key=lambda elimination: elimination.flops)
    return best


def _nested_dissection(graph: Adjacency) -> Indices:
    import pymetis

    return np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(*graph))[0], dtype=np.int64)
