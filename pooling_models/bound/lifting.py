"""Linear relaxations that follow what each arc carries, so that the specifications are linear.

A pool's mixture has a proportion of each of some *properties*, and an arc out of it carries an *amount* of
each: the product of its flow and the proportion. Amounts balance at each pool, and the products are left
out, so outlets may differ in mixture. But each outlet must meet the pool's limits by itself. Every plan is
a solution, so the maximum bounds the profit. A specification that is not linear in the terms is left out.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from initialization.highs import Program
from pooling_models.programs.expanded import SETTLED, Expanded
from pooling_models.programs.linear import Assembly, matching_pairs
from pooling_models.programs.linearized import add_flows
from pooling_models.programs.specifications import SpecificationRows
from pooling_models.programs.state import State, means_of
from solver_plugin.arrays import Indices, Mask, Vector

_BROKEN = 1e-6
_ROWS_AT_ONCE = 2000


class Requirements(NamedTuple):
    """The linear specifications, and a copy of each for a pool that must meet it too."""

    rows: SpecificationRows
    price: Vector  # of a miss; infinite if the limit is hard
    number: Indices  # among the network's specifications
    heir_of: Indices  # for a copy, the node whose specification it is; otherwise -1


def requirements_of(expanded: Expanded) -> Requirements:
    """A mixer that cannot be empty and has one inlet hands its specifications on to the pool behind it."""
    specifications = expanded.specifications
    number = np.flatnonzero(~specifications.curved)
    rows, price = specifications.linear_rows(), specifications.least_miss_price[number]
    inlets = np.flatnonzero(expanded.inflows(np.ones(expanded.head.size))[expanded.head] == 1)
    inlets = inlets[
        expanded.varied[expanded.tail[inlets]] & (expanded.least_content[expanded.head[inlets]] > 0)
    ]
    row, inlet = matching_pairs(np.where(np.isinf(price), rows.node, -1), expanded.head[inlets])
    every = np.concatenate([np.arange(number.size), row])
    rows = rows.select(every)._replace(node=np.append(rows.node, expanded.tail[inlets[inlet]]))
    heirs = np.append(np.full(number.size, -1), expanded.head[inlets[inlet]])
    return Requirements(rows, price[every], number[every], heirs)


class Lifting(ABC):
    """Columns are the flows, the amounts, and with envelopes the pools' contents and the proportions.

    A cell is one property in one pool. A part is a column that brings one property along one arc.
    """

    cell_node: Indices
    cell_property: Indices
    cell_low: Vector  # the range of the proportion
    cell_high: Vector
    # Of a unit of each property: the range of its terms [property, term], and its volume.
    low: Vector
    high: Vector
    volume: Vector

    def __init__(self, expanded: Expanded) -> None:
        self.expanded, self.requirements = expanded, requirements_of(expanded)
        self.is_source = ~expanded.varied & (
            expanded.is_pool | (np.arange(expanded.sink + 1) >= expanded.mixer_count)
        )
        self.is_source[expanded.sink] = False

    def _index_parts(self, whole_arcs: Indices, their_properties: Indices) -> None:
        """The flows of `whole_arcs` are parts too."""
        self.amount_arc, self.amount_cell = matching_pairs(self.expanded.tail, self.cell_node)
        self.size = self.amount_arc.size
        self.amount = self.expanded.tail.size + np.arange(self.size)
        self.part_arc = np.concatenate([self.amount_arc, whole_arcs])
        self.part_column = np.concatenate([self.amount, whole_arcs])
        self.part_property = np.concatenate([self.cell_property[self.amount_cell], their_properties])
        self.pools = np.flatnonzero(self.expanded.varied)
        self.content = self.expanded.tail.size + self.size + np.arange(self.pools.size)
        self.proportion = (
            self.expanded.tail.size + self.size + self.pools.size + np.arange(self.cell_node.size)
        )

    @abstractmethod
    def _add_mixtures(self, assembly: Assembly, balances: Indices) -> None:
        """What each cell receives, into its balance; and rows that keep each arc's mixture possible."""

    @abstractmethod
    def proportions_at(self, state: State) -> Vector:
        """Of each cell, in the mixtures that the state's flows make."""

    def _add_proportions(self, assembly: Assembly) -> None:
        assembly.columns(self.cell_node.size, self.cell_low, self.cell_high)

    def excess_of(self, rows: SpecificationRows, row: Indices, properties: Indices) -> Vector:
        """What a unit of each property adds to the excess of its row, at the least."""
        excess = rows.least_excess(self.low, self.high, row, properties)
        return excess - rows.constant[row] * (1 - self.volume[properties])

    def _entries(self, chosen: Indices) -> tuple[Indices, Indices, Indices, Vector]:
        """A line is a requirement on one outlet of a pool with cells, or on all inlets of another mixer.

        Returns each line's requirement; and the line, column and value of each entry.
        """
        expanded, rows = self.expanded, self.requirements.rows
        by_outlet = np.isin(rows.node[chosen], self.cell_node)
        of_pool, outlet = matching_pairs(rows.node[chosen[by_outlet]], expanded.tail)
        owners = np.concatenate([chosen[by_outlet][of_pool], chosen[~by_outlet]])
        line, part = matching_pairs(outlet, self.part_arc)
        other_line, other_part = matching_pairs(rows.node[chosen[~by_outlet]], expanded.head[self.part_arc])
        line, part = np.append(line, outlet.size + other_line), np.append(part, other_part)
        return (
            owners,
            line,
            self.part_column[part],
            self.excess_of(rows, owners[line], self.part_property[part]),
        )

    def broken(self, x: Vector) -> Mask:
        """Which requirements a solution breaks."""
        broken = np.zeros(self.requirements.price.size, dtype=bool)
        for chosen in np.array_split(np.arange(broken.size), 1 + broken.size // _ROWS_AT_ONCE):
            owners, line, columns, excess = self._entries(chosen)
            broken[owners[np.bincount(line, excess * x[columns], owners.size) > _BROKEN]] = True
        return broken

    def assembly(
        self, chosen: Indices, upper: Vector, with_proportions: bool
    ) -> tuple[Assembly, Indices, Indices]:
        """With flows of at most `upper`. Also returns the rows of the requirements, and whose each is."""
        expanded, assembly, cell = self.expanded, Assembly(), self.amount_cell
        lower = expanded.least_flows() if with_proportions else expanded.lower
        add_flows(assembly, expanded, lower, upper)
        ends = np.array([np.minimum(self.cell_low, 0), np.maximum(self.cell_high, 0)])[:, cell]
        assembly.columns(self.size, *(ends * np.where(ends == 0, 0.0, upper[self.amount_arc])))
        if with_proportions:
            most = expanded.most_content[self.pools]
            least = np.maximum(expanded.least_content, expanded.outflows(lower))[self.pools]
            assembly.columns(self.pools.size, np.minimum(least, most), most)
            self._add_proportions(assembly)
            pool, outlet = matching_pairs(self.pools, expanded.tail)
            sums = assembly.rows(self.pools.size, 0.0, 0.0)
            assembly.put(sums, self.content, -1.0)
            assembly.put(sums[pool], outlet, 1.0)
        balances = assembly.rows(self.cell_node.size, 0.0, 0.0)
        assembly.put(balances[cell], self.amount, -1.0)
        self._add_mixtures(assembly, balances)

        owners, line, columns, excess = self._entries(chosen)
        needed = np.bincount(line, np.where(columns < upper.size, excess > 0, excess != 0), owners.size) > 0
        rows = np.full(owners.size, -1)
        rows[needed] = assembly.rows(int(needed.sum()), -np.inf, 0.0)
        assembly.put(rows[line][needed[line]], columns[needed[line]], excess[needed[line]])
        soft = np.flatnonzero(needed & np.isfinite(self.requirements.price[owners]))
        nodes = self.requirements.rows.node[owners[soft]]
        worst = self.requirements.rows.least_excess(expanded.high, expanded.low, owners[soft], nodes)
        most = worst * expanded.most_content[nodes]
        assembly.put(
            rows[soft], assembly.columns(soft.size, 0.0, most, -self.requirements.price[owners[soft]]), -1.0
        )
        return assembly, rows[needed], owners[needed]

    def program(self, chosen: Indices) -> Program:
        return self.assembly(chosen, self.expanded.capacity, with_proportions=False)[0].program()


class TermLifting(Lifting):
    """The properties are the blending terms in `terms`. Its size grows only linearly with the horizon."""

    def __init__(self, expanded: Expanded, terms: Mask) -> None:
        super().__init__(expanded)
        count, nodes = expanded.values.shape[1], expanded.sink + 1
        self.cell_node, self.cell_property = np.nonzero(expanded.tracked & expanded.varied[:, None] & terms)
        self.cell_low, self.cell_high = (
            ends[self.cell_node, self.cell_property] for ends in (expanded.low, expanded.high)
        )
        # After the terms comes one property for each node: its volume, with whatever is not followed.
        followed = expanded.varied[:, None] & expanded.tracked & terms
        self.low, self.high = (
            np.vstack([np.eye(count), ends * ~followed]) for ends in (expanded.low, expanded.high)
        )
        self.volume = np.append(np.zeros(count), np.ones(nodes))
        arcs = np.flatnonzero(expanded.tail != expanded.sink)
        self._index_parts(arcs, count + expanded.tail[arcs])

    def proportions_at(self, state: State) -> Vector:
        return state.means[self.cell_node, self.cell_property]

    def _add_mixtures(self, assembly: Assembly, balances: Indices) -> None:
        cell, part = matching_pairs(self.cell_node, self.expanded.head[self.part_arc])
        assembly.put(
            balances[cell],
            self.part_column[part],
            self.low[self.part_property[part], self.cell_property[cell]],
        )
        for ends, lower, upper in ((self.cell_low, 0.0, np.inf), (self.cell_high, -np.inf, 0.0)):
            rows = assembly.rows(self.size, lower, upper)
            assembly.put(rows, self.amount, 1.0)
            assembly.put(rows, self.amount_arc, -ends[self.amount_cell])


class OriginLifting(Lifting):
    """The properties are the origins of the material: the pq relaxation (Tawarmalani and Sahinidis, 2002).

    In this multi-commodity form, arcs between pools and stock need no special treatment (Alfaki and
    Haugland, J. Global Optim. 56, 2013). Sources with equal terms are one origin. So, if `merged`, is a
    source in all its periods, which then counts with its most favourable period in each specification.
    """

    def __init__(self, expanded: Expanded, merged: bool, most_amounts: float) -> None:
        super().__init__(expanded)
        sources = np.flatnonzero(self.is_source)
        if merged:
            feeds, dated = len(expanded.network.feeds), len(expanded.network.feeds) * expanded.periods
            place = sources - expanded.mixer_count
            keys = np.where(
                place < 0, -1 - sources % expanded.width, np.where(place < dated, place % feeds, place)
            )
        else:
            keys = np.round(expanded.low[sources] / SETTLED) + 0.0
        origins = np.unique(keys, axis=0, return_inverse=True)[1].ravel() if keys.size else 0 * sources
        self.volume = np.ones(origins.max() + 1)
        self.low = np.full((self.volume.size, expanded.low.shape[1]), np.inf)
        self.high = -self.low
        np.minimum.at(self.low, origins, expanded.low[sources])
        np.maximum.at(self.high, origins, np.where(expanded.tracked, expanded.high, expanded.low)[sources])
        self.usable = self._find_cells(sources, origins, most_amounts)
        if self.usable:
            self.cell_low, self.cell_high = np.zeros(self.cell_node.size), np.ones(self.cell_node.size)
            arcs = np.flatnonzero(self.is_source[expanded.tail])
            self._index_parts(arcs, origins[np.searchsorted(sources, expanded.tail[arcs])])

    def _find_cells(self, sources: Indices, origins: Indices, most_amounts: float) -> bool:
        """Which origins can be in which pool. False if that makes too many amounts."""
        expanded, nodes = self.expanded, self.expanded.sink + 1
        into = expanded.varied[expanded.head]
        step = sparse.csr_array(
            (np.ones(into.sum(), dtype=bool), (expanded.head[into], expanded.tail[into])), (nodes,) * 2
        )
        present = sparse.csr_array(
            (np.ones(origins.size, dtype=bool), (sources, origins)), (nodes, self.volume.size)
        )
        outlets = expanded.outflows(np.ones(expanded.tail.size)) * expanded.varied
        while (grown := present + step @ present).nnz > present.nnz:
            if outlets @ np.diff(grown.indptr) > most_amounts:
                return False
            present = grown
        node, origin = (part.astype(np.int64) for part in present.nonzero())
        self.cell_node, self.cell_property = node[expanded.varied[node]], origin[expanded.varied[node]]
        return True

    def proportions_at(self, state: State) -> Vector:
        origins = np.zeros((self.expanded.sink + 1, self.volume.size))
        sources = self.expanded.tail[self.part_arc[self.size :]]
        origins[sources, self.part_property[self.size :]] = 1.0
        shares = state.inlet_shares * self.expanded.varied[self.expanded.head]
        return means_of(self.expanded, shares, origins)[self.cell_node, self.cell_property]

    def _add_mixtures(self, assembly: Assembly, balances: Indices) -> None:
        count, heads = self.volume.size, self.expanded.head[self.part_arc]
        cell, part = matching_pairs(
            self.cell_node * count + self.cell_property, heads * count + self.part_property
        )
        assembly.put(balances[cell], self.part_column[part], 1.0)
        arcs = np.flatnonzero(self.expanded.varied[self.expanded.tail])
        sums = assembly.rows(arcs.size, 0.0, 0.0)
        assembly.put(sums, arcs, -1.0)
        assembly.put(sums[np.searchsorted(arcs, self.amount_arc)], self.amount, 1.0)

    def _add_proportions(self, assembly: Assembly) -> None:
        super()._add_proportions(assembly)
        filled, of_cell = np.unique(self.cell_node, return_inverse=True)
        assembly.put(assembly.rows(filled.size, 1.0, 1.0)[of_cell], self.proportion, 1.0)

    def program_with_envelopes(self, chosen: Indices) -> Program:
        """With those of McCormick's planes that the balances do not imply."""
        expanded = self.expanded
        assembly = self.assembly(chosen, expanded.capacity, with_proportions=True)[0]
        # An outlet as large as its pool has no plane of its own to add.
        narrow = np.flatnonzero((expanded.capacity < expanded.most_content[expanded.tail])[self.amount_arc])
        least = expanded.least_flows()
        forced = np.flatnonzero(least[self.amount_arc] > 0)
        for amounts, ends, sides in (
            (narrow, expanded.capacity, (-np.inf, 0.0)),
            (forced, least, (0.0, np.inf)),
        ):
            rows = assembly.rows(amounts.size, *sides)
            assembly.put(rows, self.amount[amounts], 1.0)
            assembly.put(rows, self.proportion[self.amount_cell[amounts]], -ends[self.amount_arc[amounts]])
        for ends, sides in ((expanded.most_content, (-np.inf, 0.0)), (expanded.least_content, (0.0, np.inf))):
            cells = np.flatnonzero(np.isfinite(ends[self.cell_node]) & (ends[self.cell_node] > 0))
            rows = assembly.rows(cells.size, *sides)
            cell, amount = matching_pairs(cells, self.amount_cell)
            assembly.put(rows[cell], self.amount[amount], 1.0)
            assembly.put(rows, self.proportion[cells], -ends[self.cell_node[cells]])
        return assembly.program()
