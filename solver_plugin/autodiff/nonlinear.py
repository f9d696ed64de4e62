"""The part of the functions that is a graph of operators.

Gradients pass forward through the graph as sparse vectors. With the adjoint y_k of node k in the
Lagrangian, and its operands' bases a and b, the Hessian is

    H = sum over k, a, b of  y_k (d2 k / da db) grad(a) grad(b)'.

Both are done in two stages if some gradients are wide. The first takes each wide node for a variable, and
the second substitutes its gradient. So a long sum that many terms share is multiplied out once.
"""

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.autodiff.calls import Calls
from solver_plugin.autodiff.gradients import SparseGradients
from solver_plugin.autodiff.graph import Graph
from solver_plugin.autodiff.operators import HAS_CURVATURE
from solver_plugin.autodiff.outer_products import OuterProducts
from solver_plugin.autodiff.sparse import add_products, distinct, expand_ranges, keys_of, positions
from solver_plugin.autodiff.sweeps import (
    LocalDerivatives,
    find_bases,
    sweep_adjoints,
    sweep_derivatives,
    sweep_values,
)


class NonlinearPart:
    """Evaluate in the order values, first derivatives, second derivatives: each uses the one before."""

    def __init__(self, graph: Graph, roots: Indices, variable_count: int, calls: Calls | None) -> None:
        self.graph, self.zero, self.calls = graph, variable_count, calls
        size, zero = graph.operators.size, variable_count
        self.rows = (roots != zero).nonzero()[0]
        self.roots = roots[self.rows]
        is_root = np.zeros(size, np.bool_)
        is_root[self.roots] = True
        every_node = np.arange(size)
        self.bases, is_linear = every_node.copy(), np.ones(size, np.bool_)
        find_bases(graph, zero, is_root, self.bases, is_linear)
        self.nonlinear_rows = self.rows[~is_linear[self.roots]]

        self.values = np.zeros(size)
        edges, inner = graph.children.size, every_node[zero + 1 :]
        slopes = (every_node < zero).astype(np.float64)
        self.local = LocalDerivatives(np.zeros(edges), np.zeros(edges), slopes, np.zeros(3 * inner.size))
        differentiable = inner[self.bases[inner] != zero]
        self._varying = differentiable[~is_linear[differentiable]]

        stored = inner[self.bases[inner] == inner]
        first = SparseGradients(graph.starts, positions(self.bases[graph.children]), stored, zero, ~is_root)
        stages = [(first, stored, self.local.base_partials)]
        if first.cuts.size:
            stored = np.sort(np.concatenate((first.cuts, self.roots)))
            second = SparseGradients(first.starts, first.columns, stored, zero, np.zeros(size, np.bool_))
            stages.append((second, stored, first.values))

        # The derivatives of linear nodes are computed here, once.
        sweep_derivatives(
            graph, zero, differentiable[is_linear[differentiable]], self.bases, self.values, self.local
        )
        for gradients, nodes, partials in stages:
            gradients.update(nodes[is_linear[nodes]], partials)
        self._stages = [
            (gradients, nodes[~is_linear[nodes]], partials) for gradients, nodes, partials in stages
        ]

        self._gradients = last = stages[-1][0]
        starts = last.starts[self.roots].astype(np.int64)
        lengths = last.starts[self.roots + 1] - starts
        entries = expand_ranges(starts, lengths)
        self.jacobian_keys = keys_of(self.rows.repeat(lengths), last.columns[entries].astype(np.int64))
        self._jacobian_entries, self._ones = positions(entries), np.ones(max(entries.size, starts.size))
        self._row_positions, self._root_positions = positions(self.rows), positions(self.roots)

    def place_jacobian(self, keys: Indices) -> None:
        self._jacobian_targets = positions(keys.searchsorted(self.jacobian_keys))

    def plan_hessian(self, other_keys: Indices) -> Indices:
        """The keys of the Hessian's entries, with the `other_keys` among them."""
        graph, zero = self.graph, self.zero
        nodes, kinds = HAS_CURVATURE[graph.operators[self._varying]].nonzero()
        nodes = self._varying[nodes]
        edges = graph.starts[nodes]
        a, b = self.bases[graph.children[edges + kinds // 2]], self.bases[graph.children[edges + (kinds > 0)]]
        slots, is_mixed = 3 * (nodes - zero - 1) + kinds, kinds == 1
        if self.calls:
            terms = self.calls.terms(self.bases)
            own = (nodes, a, b, is_mixed)
            nodes, a, b, is_mixed = (np.concatenate(pair) for pair in zip(own, terms, strict=True))
            slots = np.append(slots, self.local.curvatures.size + np.arange(terms[0].size))
        kept = ((a != zero) & (b != zero)).nonzero()[0]
        # A mixed derivative stands twice in the sum, and only a pair of two nodes is mirrored.
        twice = kept[is_mixed[kept] & (a[kept] == b[kept])]
        kept = np.concatenate((kept, twice))
        keys = keys_of(np.maximum(a, b), np.minimum(a, b))[kept]
        pair_keys = distinct(keys)
        self._pair_count = pair_keys.size
        self._term_pairs = positions(pair_keys.searchsorted(keys))
        self.term_nodes, self._term_slots = positions(nodes[kept]), slots[kept]
        self._products = []
        for gradients, _, _ in self._stages:
            others = other_keys if gradients is self._gradients else other_keys[:0]
            self._products.append(OuterProducts(pair_keys, gradients, others))
            pair_keys = self._products[-1].keys
        return pair_keys

    def add_values(self, x: Vector, result: Vector) -> None:
        self.values[: self.zero] = x
        if self.calls:
            self.calls.sweep_values(self.values)
        else:
            sweep_values(self.graph, self.zero + 1, self.values.size, self.values)
        add_products(result, self._row_positions, self._ones, self.values, self._root_positions)

    def add_jacobian(self, result: Vector) -> None:
        if self.calls:
            self.calls.differentiate(self.bases, self.local)
        sweep_derivatives(self.graph, self.zero, self._varying, self.bases, self.values, self.local)
        for gradients, nodes, partials in self._stages:
            gradients.update(nodes, partials)
        add_products(
            result, self._jacobian_targets, self._ones, self._gradients.values, self._jacobian_entries
        )

    def adjoints(self, row_weights: Vector) -> Vector:
        adjoints = np.zeros(self.values.size)
        adjoints[self.roots] = row_weights[self.rows]
        sweep_adjoints(self.graph, self._varying, self.local.partials, adjoints)
        return adjoints

    def term_curvatures(self) -> Vector:
        curvatures = self.local.curvatures
        if self.calls:
            curvatures = np.append(curvatures, self.calls.curvatures(self.bases, self.local.slopes))
        return curvatures[self._term_slots]

    def hessian(self, row_weights: Vector) -> Vector:
        result, curvatures = np.zeros(self._pair_count), self.term_curvatures()
        add_products(result, self._term_pairs, curvatures, self.adjoints(row_weights), self.term_nodes)
        for products in self._products:
            result = products.evaluate(result)
        return result
