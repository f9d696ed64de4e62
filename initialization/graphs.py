"""Connected components of a graph that is given as pairs of node numbers."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solver_plugin.arrays import Indices


def component_labels(node_count: int, first: Indices, second: Indices) -> Indices:
    """For each node, the number of its component, which is below `node_count`."""
    graph = sparse.csr_array((np.ones(first.size), (first, second)), (node_count, node_count))
    return connected_components(graph, directed=False)[1].astype(np.int64)
