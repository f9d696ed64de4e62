"""Linear relaxations: every plan is one of their solutions, so their maximum bounds the profit.

A specification that is not linear in the terms is left out of both.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pooling_models.bound.origins import Origins
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.linear import Assembly, Program, matching_pairs
from pooling_models.programs.linearized import add_flows
from solver_plugin.arrays import Indices, Vector

_MOST_MERGED_PRODUCTS = 100_000
_MOST_PRODUCTS = 25_000  # above this each feed's periods are merged into one origin


def range_relaxation(expanded: Expanded) -> Program:
    """The flows alone, with each pool as favourable to each specification as its ingredients allow."""
    assembly, specifications = Assembly(), expanded.specifications.linear_rows()
    add_flows(assembly, expanded, expanded.lower, expanded.capacity)
    row, arcs = matching_pairs(specifications.node, expanded.head)
    excess = specifications.least_excess(expanded.low, expanded.high, row, expanded.tail[arcs])
    breakable = np.bincount(row, excess > 0, specifications.node.size) > 0
    rows = assembly.row_count + np.cumsum(breakable) - 1
    assembly.rows(int(breakable.sum()), -np.inf, 0.0)
    assembly.put(rows[row[breakable[row]]], arcs[breakable[row]], excess[breakable[row]])
    return assembly.program()


class Box(NamedTuple):
    """Bounds on the factors: the carriers' volumes, then the pools' proportions."""

    lower: Vector
    upper: Vector


class PqRelaxation(Origins):
    """The pq relaxation (Tawarmalani and Sahinidis, 2002) in its multi-commodity form, on the expanded graph.

    A carrier is a pool or an arc out of one. Its amount of an origin is the product of its volume and the
    pool's proportion of that origin. Amounts balance at each pool and add up to the volumes, and each product
    is replaced by its McCormick envelope. Pool-to-pool arcs and stock need no special treatment
    (Alfaki and Haugland, J. Global Optim. 56, 2013).
    """

    def __init__(self, expanded: Expanded) -> None:
        super().__init__(expanded)
        self.exact = self._find_origins(merge_periods=False) <= _MOST_PRODUCTS
        self.usable = self.exact or self._find_origins(merge_periods=True) <= _MOST_MERGED_PRODUCTS
        if self.usable:
            self._index_products()

    def _find_origins(self, merge_periods: bool) -> int:
        """Find which origins can be in which pool, and return the number of products that makes."""
        self._name_origins(merge_periods)
        expanded, count = self.expanded, self._origin_count
        ingredients = np.flatnonzero(self._origin >= 0)
        origins = self._origin[ingredients]
        into_pool = expanded.is_pool[expanded.head] & (expanded.capacity > 0)
        ends = (expanded.head[into_pool], expanded.tail[into_pool])
        step = sparse.csr_array((np.ones(into_pool.sum(), dtype=bool), ends), (expanded.sink + 1,) * 2)
        present = sparse.csr_array(
            (np.ones(origins.size, dtype=bool), (ingredients, origins)), (step.shape[0], count)
        )
        carriers = (1 + expanded.outflows(np.ones(expanded.tail.size))) * expanded.is_pool
        while True:
            grown = present + step @ present
            self.size = int(carriers @ np.diff(grown.indptr))
            if grown.nnz == present.nnz or self.size > _MOST_MERGED_PRODUCTS:
                break
            present = grown
        nodes, held = present.nonzero()
        self._cell_node, self._cell_origin = nodes[expanded.is_pool[nodes]], held[expanded.is_pool[nodes]]
        return self.size

    def _index_products(self) -> None:
        """Columns are the flows, the pools' contents, the proportions (one a cell), then the amounts."""
        expanded = self.expanded
        self._pools, arc_count = np.flatnonzero(expanded.is_pool), expanded.tail.size
        self._carrier_pool = np.concatenate([expanded.tail, self._pools])
        self.volume_count = self._carrier_pool.size
        self.volume, self._cell = matching_pairs(self._carrier_pool, self._cell_node)
        self.proportion = self.volume_count + self._cell
        self.amount = self.volume_count + self._cell_node.size + np.arange(self.size)
        self._on_arc = self.volume < arc_count
        # What enters each node: amounts on arcs out of pools, and whole flows from ingredients.
        direct = np.flatnonzero(self._origin[expanded.tail] >= 0)
        self._entry_node = expanded.head[np.concatenate([self.volume[self._on_arc], direct])]
        self._entry_column = np.concatenate([self.amount[self._on_arc], direct])
        self._entry_origin = np.append(
            self._cell_origin[self._cell[self._on_arc]], self._origin[expanded.tail[direct]]
        )
        cells = np.ones(self._cell_node.size)
        self.root = Box(
            np.concatenate([expanded.lower, expanded.least_content[self._pools], 0 * cells]),
            np.concatenate([expanded.capacity, expanded.most_content[self._pools], cells]),
        )

    def program(self, specifications: Indices, with_envelopes: bool) -> Program:
        assembly = self.balances(specifications)
        if with_envelopes:
            self.add_envelopes(assembly, self.root, at_root=True)
        return assembly.program()

    def balances(self, specifications: Indices) -> Assembly:
        """Everything but the envelopes."""
        expanded, assembly = self.expanded, Assembly()
        arc_count, cell_count = expanded.tail.size, self._cell_node.size
        add_flows(assembly, expanded, expanded.lower, expanded.capacity)
        assembly.columns(
            self._pools.size + cell_count, self.root.lower[arc_count:], self.root.upper[arc_count:]
        )
        assembly.columns(self.size, 0.0, self.root.upper[self.volume])

        carriers = np.flatnonzero(expanded.is_pool[self._carrier_pool])
        sums = assembly.rows(carriers.size, 0.0, 0.0)
        assembly.put(sums, carriers, -1.0)
        assembly.put(sums[np.searchsorted(carriers, self.volume)], self.amount, 1.0)
        filled, of_cell = np.unique(self._cell_node, return_inverse=True)
        assembly.put(
            assembly.rows(filled.size, 1.0, 1.0)[of_cell], self.volume_count + np.arange(cell_count), 1.0
        )

        sent, received = assembly.rows(cell_count, 0.0, 0.0), assembly.rows(cell_count, 0.0, 0.0)
        assembly.put(sent[self._cell], self.amount, np.where(self._on_arc, 1.0, -1.0))
        assembly.put(received[self._cell[~self._on_arc]], self.amount[~self._on_arc], -1.0)
        count = self._origin_count
        cell, entry = matching_pairs(
            self._cell_node.astype(np.int64) * count + self._cell_origin,
            self._entry_node * count + self._entry_origin,
        )
        assembly.put(received[cell], self._entry_column[entry], 1.0)

        self._add_specifications(assembly, specifications)
        return assembly

    def add_envelopes(self, assembly: Assembly, box: Box, at_root: bool) -> None:
        """McCormick's four planes for each product. At the root the balances imply all but two of them."""
        for volume_end, proportion_end, above in (
            (box.upper, box.lower, False),
            (box.lower, box.lower, True),
            (box.lower, box.upper, False),
            (box.upper, box.upper, True),
        )[: 2 if at_root else 4]:
            volume, proportion = volume_end[self.volume], proportion_end[self.proportion]
            finite = np.isfinite(volume)
            kept = finite & (volume > 0) if at_root else np.ones(self.size, dtype=bool)
            volume = np.where(finite, volume, 0.0)
            side = np.where(finite, -volume * proportion, -np.inf if above else np.inf)[kept]
            rows = assembly.rows(side.size, side if above else -np.inf, np.inf if above else side)
            assembly.put(rows, self.amount[kept], 1.0)
            assembly.put(rows, self.proportion[kept], -volume[kept])
            assembly.put(rows, self.volume[kept], -proportion[kept])
