"""The products that a lifting leaves out, and the inequalities that hold for them within a box.

A measure is a linear function of a pool's mixture: what a specification reads, or one proportion. A carrier
is an outlet, or the pool's whole content. For each measure t and carrier V, the amount A equals V t. It
also equals s C, where C is the content's amount and s the outlet's share of the content W.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pooling_models.bound.lifting import Lifting, OriginLifting
from pooling_models.programs.linear import matching_pairs
from solver_plugin.arrays import Indices, Vector

_VIOLATED = 1e-7  # in scaled flow, ten times HiGHS's tolerance
_NOTABLE = 0.02  # of the largest violation: a cut that gains less would cost more than it brings
_TINY = 1e-9


class Box(NamedTuple):
    """Bounds on the factors: the carriers' volumes, the measures, and then the outlets' shares."""

    lower: Vector
    upper: Vector


class Envelopes:
    """`program` is the lifting with a column for each measure. Every plan in `root` is a solution."""

    def __init__(self, lifting: Lifting) -> None:
        self.lifting, expanded = lifting, lifting.expanded
        every = np.arange(lifting.requirements.price.size)
        assembly = lifting.assembly(every, expanded.capacity, with_proportions=True)[0]
        self.outlets = np.flatnonzero(expanded.varied[expanded.tail])
        self.carrier_pool = np.append(expanded.tail[self.outlets], lifting.pools)
        self.volumes = self.carrier_pool.size
        weights, low, high = self._find_measures()
        measures = assembly.columns(low.size, low, high)
        definitions = assembly.rows(low.size, 0.0, 0.0)
        assembly.put(definitions, measures, -1.0)
        assembly.put(definitions[weights.row], lifting.proportion[weights.col], weights.data)
        self.program = assembly.program()
        self.columns = np.concatenate([self.outlets, lifting.content, measures])  # of the first factors
        self.content_of = self.outlets.size + np.searchsorted(lifting.pools, self.carrier_pool)
        shares = np.ones(self.outlets.size)
        self.root = Box(
            np.append(self.program.lower[self.columns], 0 * shares),
            np.append(self.program.upper[self.columns], shares),
        )
        self._index_products(weights)

    def _find_measures(self) -> tuple[sparse.coo_array, Vector, Vector]:
        """Sets each measure's pool. Returns its weights [measure, cell], and its range."""
        lifting, expanded, rows = self.lifting, self.lifting.expanded, self.lifting.requirements.rows
        dense = np.zeros((rows.node.size, expanded.values.shape[1] + 1))
        np.add.at(dense, (np.arange(rows.node.size)[:, None], rows.terms), rows.weights)
        self._sign = np.sign(rows.weights[:, 0]) if rows.node.size else np.zeros(0)
        directions, which = np.unique(dense[:, :-1] * self._sign[:, None] + 0.0, axis=0, return_inverse=True)
        self._direction = which.ravel()
        # A direction matters in each pool from which material can reach a limit on it.
        matters = np.zeros((expanded.sink + 1, len(directions)), dtype=bool)
        matters[rows.node, self._direction] = True
        ends = (expanded.tail[self.outlets], expanded.head[self.outlets])
        step = sparse.csr_array((np.ones(self.outlets.size, dtype=bool), ends), (expanded.sink + 1,) * 2)
        while not np.array_equal(grown := matters | (step @ matters), matters):
            matters = grown
        pool, direction = np.nonzero(matters & expanded.varied[:, None])
        self._measure_of = np.full(matters.shape, -1)
        self._measure_of[pool, direction] = np.arange(pool.size)
        measure, cell = matching_pairs(pool, lifting.cell_node)
        values = (lifting.low @ directions.T)[lifting.cell_property[cell], direction[measure]]
        chosen = directions[direction]
        low = (chosen * np.where(chosen > 0, expanded.low[pool], expanded.high[pool])).sum(axis=1)
        high = (chosen * np.where(chosen > 0, expanded.high[pool], expanded.low[pool])).sum(axis=1)
        # A pool that cannot be empty keeps its own limits.
        own = np.flatnonzero(
            expanded.varied[rows.node]
            & (expanded.least_content[rows.node] > 0)
            & np.isinf(lifting.requirements.price)
        )
        for ends_of, sign, tighten in ((high, 1.0, np.minimum), (low, -1.0, np.maximum)):
            row = own[self._sign[own] == sign]
            tighten.at(
                ends_of, self._measure_of[rows.node[row], self._direction[row]], -sign * rows.constant[row]
            )
        self.direction_count = pool.size
        # The proportions are measures too, where the directions do not fix them.
        cells = np.arange(lifting.cell_node.size if isinstance(lifting, OriginLifting) else 0)
        cells = cells[np.bincount(lifting.cell_node, minlength=1)[lifting.cell_node[cells]] > 2]
        self.measure_pool = np.append(pool, lifting.cell_node[cells])
        entries = (np.append(measure, pool.size + np.arange(cells.size)), np.append(cell, cells))
        shape = (self.measure_pool.size, lifting.cell_node.size)
        weights = sparse.coo_array((np.append(values, np.ones(cells.size)), entries), shape)
        return weights, np.append(np.minimum(low, high), 0.0 * cells), np.append(high, np.ones(cells.size))

    def _index_products(self, weights: sparse.coo_array) -> None:
        """The cuts are written in quantities: the factors, the amounts, and the bypasses' excesses."""
        lifting, width = self.lifting, self.program.gain.size
        self.carrier, measure = matching_pairs(self.carrier_pool, self.measure_pool)
        self.measure, count = self.volumes + measure, self.carrier.size
        on_arc = np.flatnonzero(self.carrier < self.outlets.size)
        self.whole = np.zeros(self.measure_pool.size, dtype=np.int64)
        self.whole[measure[on_arc.size :]] = np.arange(on_arc.size, count)
        self.whole = self.whole[measure]  # the content's product with the same measure
        self.share = self.columns.size + np.minimum(self.carrier, self.outlets.size - 1)
        entry, amount = matching_pairs(weights.col, lifting.amount_cell)
        keys = self.carrier * self.measure_pool.size + measure
        carrier = np.searchsorted(self.outlets, lifting.amount_arc[amount])
        product = np.searchsorted(keys, carrier * self.measure_pool.size + weights.row[entry])
        entries = (np.append(product, self.whole[product]), np.tile(lifting.amount[amount], 2))
        amounts = sparse.csr_array((np.tile(weights.data[entry], 2), entries), (count, width))
        identity = sparse.eye_array(width, format="csr")[self.columns]
        self.quantities = sparse.vstack([identity, amounts, self._index_meetings(keys)], format="csr")
        self._first_meeting = self.columns.size + count

    def _index_meetings(self, keys: Indices) -> sparse.csr_array:
        """A meeting is an outlet that enters a mixer with a hard limit, beside other inlets: the bypass."""
        lifting, expanded, rows = self.lifting, self.lifting.expanded, self.lifting.requirements.rows
        inlets = expanded.inflows(np.ones(expanded.head.size))
        usable = np.isinf(lifting.requirements.price) & (inlets[rows.node] > 1)
        usable &= np.isfinite(expanded.most_content[rows.node]) & (expanded.most_content[rows.node] > _TINY)
        row, carrier = matching_pairs(np.where(usable, rows.node, -1), expanded.head[self.outlets])
        arc = self.outlets[carrier]
        measure = self._measure_of[expanded.tail[arc], self._direction[row]]
        self._meeting_product = np.searchsorted(keys, carrier * self.measure_pool.size + measure)
        self._meeting_sign, self._meeting_constant = self._sign[row], rows.constant[row]
        self._meeting_room = expanded.most_content[rows.node[row]]
        meeting, other = matching_pairs(rows.node[row], expanded.head)
        meeting, other = meeting[other != arc[meeting]], other[other != arc[meeting]]
        self._bypass_starts = np.searchsorted(meeting, np.arange(row.size))
        self._bypass_meeting = meeting
        self._bypass_measure = self._measure_of[expanded.tail[other], self._direction[row[meeting]]]
        self._bypass_excess = rows.least_excess(
            expanded.low, expanded.low, row[meeting], expanded.tail[other]
        )
        bypass, part = matching_pairs(other, lifting.part_arc)
        excess = lifting.excess_of(rows, row[meeting[bypass]], lifting.part_property[part])
        shape = (row.size, self.program.gain.size)
        return sparse.csr_array((excess, (meeting[bypass], lifting.part_column[part])), shape)

    def tightened(self, box: Box) -> Box:
        """With what the volumes say of the shares."""
        lower, upper, count = box.lower.copy(), box.upper.copy(), self.outlets.size
        pool = self.content_of[:count]
        low, high, most = lower[:count], np.minimum(upper[:count], 1e30), np.minimum(upper[pool], 1e30)
        others_least = np.bincount(pool, low, self.volumes)[pool] - low
        others_most = np.bincount(pool, high, self.volumes)[pool] - high
        others_most = np.where(high < 1e15, others_most, 1e30)  # the difference has lost its digits
        shares = slice(self.columns.size, None)
        least = low / np.maximum(np.minimum(most, low + others_most), _TINY)
        greatest = np.maximum(high, _TINY) / np.maximum(np.maximum(lower[pool], high + others_least), _TINY)
        lower[shares] = np.minimum(np.maximum(lower[shares], least), upper[shares])
        upper[shares] = np.maximum(np.minimum(upper[shares], greatest), lower[shares])
        return Box(lower, upper)

    def factors_at(self, values: Vector) -> tuple[Vector, Vector]:
        """From the quantities: the factors as the flows make them, and how far each product is off."""
        factors, amounts = values[: self.columns.size].copy(), values[self.columns.size : self._first_meeting]
        contents = factors[self.content_of]
        filled = contents[self.carrier] > _TINY
        factors[self.measure[filled]] = amounts[self.whole[filled]] / contents[self.carrier[filled]]
        shares = (factors[: self.volumes] / np.maximum(contents, _TINY))[: self.outlets.size]
        return np.append(factors, shares), np.abs(amounts - factors[self.carrier] * factors[self.measure])

    def cuts(self, box: Box, values: Vector) -> tuple[sparse.csr_array, Vector]:
        """Rows, with their upper sides, that hold in the box and that these quantities break."""
        families = [self._product_cuts(box, values), self._meeting_cuts(box, values)]
        places, weights, sides = (np.concatenate(part) for part in zip(*families, strict=True))
        violations = (weights * values[places]).sum(axis=1) - sides
        kept = violations > max(_VIOLATED, _NOTABLE * violations.max(initial=0.0))
        count = int(kept.sum())
        arrays = (weights[kept].ravel(), places[kept].ravel(), 4 * np.arange(count + 1))
        return sparse.csr_array(arrays, (count, values.size)) @ self.quantities, sides[kept]

    def _product_cuts(self, box: Box, values: Vector) -> tuple[Indices, Vector, Vector]:
        """McCormick's planes: (V - V')(t - t') and (s - s')(C - t'W) have known signs at each corner."""
        first = self.columns.size
        amounts = values[first : self._first_meeting]
        off = np.flatnonzero(np.abs(amounts - values[self.carrier] * values[self.measure]) > _VIOLATED)
        carrier, measure, whole = self.carrier[off], self.measure[off], self.whole[off]
        sign = np.array([-1.0, -1.0, 1.0, 1.0])[:, None]
        level = np.array([box.lower[measure], box.upper[measure]] * 2)
        volume, share = (
            np.array([box.lower[factor], box.upper[factor], box.upper[factor], box.lower[factor]])
            for factor in (carrier, self.share[off])
        )
        finite = volume < 1e9  # a larger one would only spoil the program's scaling
        volume = np.where(finite, volume, 0.0)
        amount, outlet, total = values[first + off], values[carrier], values[first + whole]
        surplus, content = amount - level * outlet, self.content_of[carrier]
        by_volume = np.where(finite, sign * (surplus - volume * (values[measure] - level)), 0.0)
        by_share = np.where(whole != off, sign * (surplus - share * (total - level * values[content])), 0.0)
        places, weights, sides = [], [], []
        for violations, factor, others in (
            (by_volume, volume, (measure, measure)),
            (by_share, share, (first + whole, content)),
        ):
            product = np.flatnonzero(violations.max(axis=0, initial=0.0) > _VIOLATED)
            corner = violations[:, product].argmax(axis=0)
            at, end, turn = level[corner, product], factor[corner, product], sign[corner, 0]
            places.append(np.array([first + off, carrier, *others])[:, product].T)
            in_row = factor is share
            weights.append(np.array([turn, -turn * at, -turn * end, turn * end * at * in_row]).T)
            sides.append(-turn * end * at * (not in_row))
        return np.concatenate(places), np.concatenate(weights), np.concatenate(sides)

    def _meeting_cuts(self, box: Box, values: Vector) -> tuple[Indices, Vector, Vector]:
        """After Luedtke, D'Ambrosio, Linderoth and Schweiger, SIAM J. Optim. 30 (2020).

        As fractions of the mixer's room, x is the outlet, u = x e its excess, and y <= -u the bypass's. The
        pool's excess e lies in [a, b], and the bypass's in [c, d], so c (1 - x) <= y <= d (1 - x) where
        c < 0 < d. Each inequality is such a row times e - a or b - e, with v = u - a x and w = b x - u.
        """
        product, sign, constant, room = (
            self._meeting_product,
            self._meeting_sign,
            self._meeting_constant,
            self._meeting_room,
        )
        if not product.size:
            return np.zeros((0, 4), dtype=np.int64), np.zeros((0, 4)), np.zeros(0)
        carrier, measure = self.carrier[product], self.measure[product]
        places = np.array(
            [self.columns.size + product, carrier, measure, self._first_meeting + np.arange(product.size)]
        )
        ends = sign * np.array([box.lower[measure], box.upper[measure]]) + constant
        a, b = ends.min(axis=0), ends.max(axis=0)
        owner, factor = self._bypass_meeting, self.volumes + self._bypass_measure
        others = sign[owner] * np.array([box.lower[factor], box.upper[factor]]) + constant[owner]
        others = np.where(self._bypass_measure >= 0, others, self._bypass_excess)
        c = np.minimum(np.minimum.reduceat(others.min(axis=0), self._bypass_starts), 0.0)
        d = np.maximum(np.maximum.reduceat(others.max(axis=0), self._bypass_starts), 0.0)
        amount, x, level, y = values[places]
        u, x, e, y = (sign * amount + constant * x) / room, x / room, sign * level + constant, y / room
        v, zero = np.maximum(u - a * x, 0.0), np.zeros(a.size)
        # v^2 / x + (a - c) v <= -c (e - a), by its tangent at v / x = r.
        r = np.clip(v / np.maximum(x, _TINY), 0.0, b - a)
        # d w + (b - a) y + a y v / (y + v) <= d (b - e) for a < 0 < y, by its tangent at v / (y + v) = h.
        g = np.maximum(-a, 0.0)
        h = np.minimum(
            v / np.maximum(np.maximum(y, 0.0) + v, _TINY),
            np.sqrt(np.minimum((b - a) / np.maximum(g, _TINY), 1.0)),
        )
        slope, bend = 2 * r + a - c, g * (1 - h) ** 2
        rows = np.array(  # the weights of u, x, e and y, then the side
            [
                [slope, -a * slope - r**2, c, zero, c * a],
                [c - a, (a - c) * b, -c, zero, -c * b],  # (a - c) w <= -c (b - e)
                [d - a, a * (b - d), -d, b - a, -d * a],  # (b - a) y + a w + d v <= d (e - a)
                [-d - bend, d * b + a * bend, d, b - a - g * h**2, d * b],
            ]
        )
        violations = rows[:, 0] * u + rows[:, 1] * x + rows[:, 2] * e + rows[:, 3] * y - rows[:, 4]
        violations[3, a >= 0] = 0.0
        sizes = np.maximum(np.abs(rows[:, :4]).max(axis=1), 1e-6)
        kind, meeting = np.nonzero(violations * room / sizes > _VIOLATED)
        of_u, of_x, of_e, of_y, side = (rows[kind, :, meeting] / sizes[kind, meeting][:, None]).T
        sign, constant, room = sign[meeting], constant[meeting], room[meeting]
        weights = np.array([of_u * sign, of_x + of_u * constant, of_e * sign * room, of_y]).T
        return places[:, meeting].T, weights, (side - of_e * constant) * room
