"""The blending equations as linear rows, by distributed recursion.

A pool has assumed means p, and an error e = content * (true means - p) that goes out along its arcs in
assumed shares. The rows are the first-order model of the balances. They are exact for a pool whose errors
are zero, and also for one whose outlets keep those shares: so the same rows give the steps of the local
search, and the restrictions whose every solution is a plan.
"""

from typing import NamedTuple

import numpy as np

from pooling_models.programs.expanded import Expanded
from pooling_models.programs.linear import Assembly, matching_pairs
from pooling_models.programs.specifications import SpecificationRows
from pooling_models.programs.state import State
from solver_plugin.arrays import Indices, Mask, Vector


class MixingGraph(NamedTuple):
    """The expanded graph, or one in which some pools have several copies. Arc i is column i."""

    tail: Indices
    head: Indices
    outlet_shares: Vector
    means: Vector  # [node, term]
    tracked: Mask  # [node, term], in pools only
    error_limit: Vector  # [node]


def graph_at(expanded: Expanded, state: State, error_limit: Vector) -> MixingGraph:
    tracked = expanded.tracked & expanded.varied[:, None]
    return MixingGraph(expanded.tail, expanded.head, state.outlet_shares, state.means, tracked, error_limit)


def add_flows(assembly: Assembly, expanded: Expanded, lower: Vector, upper: Vector) -> None:
    """The first columns and rows of a program: the flows, their balances and their limits."""
    assembly.columns(lower.size, lower, upper, expanded.gain)
    assembly.rows(expanded.row_lower.size, expanded.row_lower, expanded.row_upper)
    assembly.put(expanded.rows.row, expanded.rows.col, expanded.rows.data)


def error_cells(graph: MixingGraph, specifications: SpecificationRows) -> Mask:
    """Which [node, term] get an error column and a balance row: those that these specifications depend on."""
    read = np.zeros(graph.tracked.shape[1], dtype=bool)
    read[specifications.terms.ravel()] = True
    return graph.tracked & read


def add_mixing(assembly: Assembly, graph: MixingGraph, specifications: SpecificationRows) -> Indices:
    """Add the pools' errors, their balances and the specifications. Returns the specifications' rows."""
    nodes, terms = np.nonzero(error_cells(graph, specifications))
    error = np.full(graph.tracked.shape, -1)
    error[nodes, terms] = assembly.columns(nodes.size, -graph.error_limit[nodes], graph.error_limit[nodes])

    def pass_errors_on(rows: Indices, arcs: Indices, of_terms: Indices, weights: Vector | float) -> None:
        columns = error[graph.tail[arcs], of_terms]
        pooled = (columns >= 0) & (graph.error_limit[graph.tail[arcs]] > 0)
        assembly.put(rows[pooled], columns[pooled], (weights * graph.outlet_shares[arcs])[pooled])

    balances = assembly.rows(nodes.size, 0.0, 0.0)
    assembly.put(balances, error[nodes, terms], -1.0)
    cell, arcs = matching_pairs(nodes, graph.head)
    assembly.put(
        balances[cell], arcs, graph.means[graph.tail[arcs], terms[cell]] - graph.means[nodes, terms][cell]
    )
    pass_errors_on(balances[cell], arcs, terms[cell], 1.0)

    rows = assembly.rows(specifications.node.size, -np.inf, 0.0)
    row, arcs = matching_pairs(specifications.node, graph.head)
    assembly.put(rows[row], arcs, specifications.excess(graph.means, row, graph.tail[arcs]))
    for slot in range(specifications.terms.shape[1]):
        pass_errors_on(rows[row], arcs, specifications.terms[row, slot], specifications.weights[row, slot])
    return rows


def hold_outlet_shares(assembly: Assembly, graph: MixingGraph, held: Mask) -> None:
    """Make the outlets of the pools in `held` [node] keep their shares."""
    arcs = np.flatnonzero(held[graph.tail])
    content = np.full(held.size, -1)
    content[held] = assembly.columns(int(held.sum()), 0.0, np.inf)
    rows = assembly.rows(arcs.size, 0.0, 0.0)
    assembly.put(rows, arcs, 1.0)
    assembly.put(rows, content[graph.tail[arcs]], -graph.outlet_shares[arcs])
