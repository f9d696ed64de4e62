"""A network unrolled in time: one graph in which stock is an arc to the same tank a period later."""

import copy
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pooling_models.network.data import Limit, Network
from pooling_models.network.limits import amount_limits, anchor_limits, penalties
from pooling_models.network.plain import plain_network
from pooling_models.programs.scales import largest_ordinary_gain, real_sizes, term_scales, typical_size
from pooling_models.programs.specifications import Specifications
from pooling_models.terms import Terms, mixture_limits
from solver_plugin.arrays import Indices, Mask, Vector

_TYPICAL_FLOW = 100.0  # flows are scaled to this, which puts HiGHS's tolerances well inside the plan's
_TYPICAL_GAIN = 10.0  # for a unit of flow
_SLIGHT_GAIN = 1e-4 * _TYPICAL_FLOW * _TYPICAL_GAIN
SETTLED = 1e-10  # of a term's range: values this near are the same, well inside the plans' tolerance
_CAPACITY_SWEEPS = 6  # each passes the limits on by one arc; fewer only leave the capacities looser


class Placement(NamedTuple):
    """Where a limit on amounts, or on a pool's share, stands in the linear part."""

    limit: Limit
    is_row: bool
    position: int


class Expanded:
    """Nodes are the mixers period by period, then the ingredients, then one sink. All arrays are scaled.

    Arcs are the network's period by period, then the stocks, then the opening stocks. Each limit in
    `elastic` may be missed, and the gain is then minus the sum of the relative misses, not the profit.
    Otherwise a limit may be missed at its penalty, if it has one. The miss of an amount is one more arc, from
    the sink to the sink.

    Where each delivery must be on specification, each arc into the product ends in a node of its own, a hose,
    which has the product's limits on mixtures. A period's hoses follow its mixers. The other rules of
    operation are not in these arrays: see `schedule.decisions`.
    """

    def __init__(self, network: Network, elastic: Collection[Limit] = ()) -> None:
        self.network = network = plain_network(network)
        self.terms, self.is_elastic, self.penalties = Terms(network), bool(elastic), penalties(network)
        separate = {product.name for product in network.products if product.each_delivery_on_spec}
        self._hoses = [number for number, arc in enumerate(network.arcs) if arc.target in separate]
        places = [mixer.name for mixer in network.mixers]
        # For each node of a period, the mixer whose limits it has.
        self.mixer_of = np.array(
            [*range(len(places)), *(places.index(network.arcs[arc].target) for arc in self._hoses)]
        )
        self.periods, self.width = len(network.periods), self.mixer_of.size
        self.mixer_count = self.periods * self.width
        self.sink = self.mixer_count + len(self.terms.values)
        self.flow_count = self.periods * len(network.arcs)
        self.is_pool: Mask = np.zeros(self.sink + 1, dtype=bool)
        self.is_pool[: self.mixer_count] = np.arange(self.mixer_count) % self.width < len(network.pools)
        limits = list(amount_limits(network))
        sizes = real_sizes(limits, [tank.opening_stock for tank in network.tanks.values()], _TYPICAL_FLOW)
        if network.anchor:
            self.penalties |= dict.fromkeys(kept := list(anchor_limits(network)), network.anchor.cost)
            limits += kept
        self.volume_unit = typical_size(sizes) / _TYPICAL_FLOW
        self._lay_arcs()
        self.money_unit = self.volume_unit * largest_ordinary_gain(self.gain) / _TYPICAL_GAIN
        self._lay_rows(limits, elastic)
        if elastic:
            self.money_unit = 1 / (_TYPICAL_FLOW * _TYPICAL_GAIN)
        self.gain *= self.volume_unit / self.money_unit
        self.slight_gain = self._slight_gain(sizes.min() / self.volume_unit)
        self._find_capacities()
        self._scale_terms()
        # A pool whose mixture cannot change is as good as a feed: its flows are in no product.
        self.varied: Mask = self.is_pool & np.any(self.tracked & (self.high - self.low > SETTLED), axis=1)
        self.specifications = Specifications(self, elastic)

    def narrowed(self, lower: Vector, upper: Vector) -> "Expanded":
        """A copy with tighter limits on the arcs."""
        other = copy.copy(self)
        other.lower, other.upper = lower, upper
        other._find_capacities()
        return other

    def plan_flows(self, flows: Vector) -> Vector:
        """[period, arc], in the planner's units."""
        return (flows[: self.flow_count] * self.volume_unit).reshape(self.periods, -1)

    def scaled_flows(self, flows: Vector) -> Vector:
        """The inverse of `plan_flows`: the stocks and misses follow from the rows."""
        scaled = self.lower.copy()
        scaled[: self.flow_count] = flows.ravel() / self.volume_unit
        known = np.ones(scaled.size, dtype=bool)
        known[self._stocks] = False
        surplus = self.inflows(scaled * known) - self.outflows(scaled * known)
        scaled[self._stocks] = np.maximum(np.cumsum(surplus[self.tail[self._stocks]], axis=0), 0)
        sums, rows = self.sums @ scaled, self._missable
        scaled[self.misses] = np.abs(
            sums[rows] - np.clip(sums[rows], self.row_lower[rows], self.row_upper[rows])
        )
        return scaled

    def admits(self, flows: Vector, slip: float = 1e-6) -> bool:
        """Whether the flows meet the volume balances and the limits on amounts."""
        values = np.append(flows, self.sums @ flows)
        lower, upper = np.append(self.lower, self.row_lower), np.append(self.upper, self.row_upper)
        return bool(
            np.all(np.abs(values - np.clip(values, lower, upper)) <= slip * (1 + 1e-3 * np.abs(values)))
        )

    def inflows(self, flows: Vector) -> Vector:
        return np.asarray(np.bincount(self.head, flows, self.sink + 1), dtype=float)

    def outflows(self, flows: Vector) -> Vector:
        return np.asarray(np.bincount(self.tail, flows, self.sink + 1), dtype=float)

    def _slight_gain(self, least_limit: float) -> float:
        """What a gap is measured against when the profit is near zero: small beside any real trade."""
        rates = np.abs(self.gain[self.gain != 0])
        return min(_SLIGHT_GAIN, least_limit * typical_size(rates)) if rates.size else _SLIGHT_GAIN

    def _lay_arcs(self) -> None:
        network, table = self.network, self.network.table
        period, tanks = np.arange(self.periods), list(network.tanks.values())
        self._nodes = {
            mixer.name: period * self.width + number for number, mixer in enumerate(network.mixers)
        }
        for number, feed in enumerate(network.feeds):
            self._nodes[feed.name] = self.mixer_count + period * len(network.feeds) + number
        node_gain = np.zeros(self.sink + 1)
        for product in network.products:
            node_gain[self._nodes[product.name]] = product.price
        for feed in network.feeds:
            node_gain[self._nodes[feed.name]] = -network.by_period(feed.cost)
        sources = np.array([self._nodes[arc.source] for arc in network.arcs]).T
        targets = np.array([self._nodes[arc.target] for arc in network.arcs]).T
        holders = np.array([self._nodes[name] for name in network.tanks], dtype=np.int64)
        holders = holders.reshape(len(tanks), self.periods).T
        successors = np.where(holders + self.width < self.mixer_count, holders + self.width, self.sink)
        stock_gain = -table(tanks, "holding_cost")
        stock_gain[-1] += table(tanks, "closing_value")[-1]
        opening = table(tanks, "opening_stock")[0] / self.volume_unit
        filled = np.flatnonzero(opening)
        flow_gain = node_gain[sources] + node_gain[targets] - table(network.arcs, "cost")
        targets[:, self._hoses] = period[:, None] * self.width + np.arange(len(network.mixers), self.width)
        self.tail: Indices = np.concatenate(
            [sources.ravel(), holders.ravel(), self.sink - len(tanks) + filled]
        )
        self.head: Indices = np.concatenate([targets.ravel(), successors.ravel(), holders[0, filled]])
        self.gain: Vector = np.concatenate([flow_gain.ravel(), stock_gain.ravel(), np.zeros(filled.size)])
        self.lower: Vector = np.concatenate([np.zeros(sources.size + holders.size), opening[filled]])
        self.upper: Vector = np.where(self.lower > 0, self.lower, np.inf)
        self._stocks = self.flow_count + np.arange(holders.size).reshape(holders.shape)
        self._products = {product.name for product in network.products}
        self._arc_number = {arc.name: number for number, arc in enumerate(network.arcs)}
        self._leaving: dict[str, list[int]] = {name: [] for name in self._nodes}
        self._entering: dict[str, list[int]] = {name: [] for name in self._nodes}
        for number, arc in enumerate(network.arcs):
            self._leaving[arc.source].append(number)
            self._entering[arc.target].append(number)

    def arcs_under(self, limit: Limit) -> list[int]:
        """The arcs whose flows add up to the limited amount."""
        if limit.kind.endswith("stock"):
            return [self._stocks[limit.period, list(self.network.tanks).index(limit.where)]]
        if limit.where in self._arc_number and limit.kind.endswith(("flow", "total")):
            numbers = [self._arc_number[limit.where]]
        else:
            entering = limit.kind.startswith("share") or limit.where in self._products
            numbers = (self._entering if entering else self._leaving)[limit.where]
        periods = range(limit.period if limit.since is None else limit.since, limit.period + 1)
        return [period * len(self.network.arcs) + number for period in periods for number in numbers]

    def _lay_rows(self, limits: Sequence[Limit], elastic: Collection[Limit]) -> None:
        self.placements: list[Placement] = []
        shares = [
            pair[1]
            for pool in self.network.pools
            for pair in mixture_limits(self.network, "share", pool.name)
        ]
        entries: list[tuple[int, int, float]] = []
        sides: list[tuple[float, float]] = []
        miss_gains: dict[int, float] = {}  # by row
        for limit in [*limits, *shares]:
            arcs, side = self.arcs_under(limit), limit.value / self.volume_unit
            soft = limit in elastic or limit in self.penalties
            weights, size = [1.0] * len(arcs), max(side, 0.01 * _TYPICAL_FLOW)
            if limit.item:
                source = self._nodes[limit.item][limit.period]
                weights, side = [(self.tail[arc] == source) - limit.value for arc in arcs], 0.0
                size = max(limit.value, 0.01) * _TYPICAL_FLOW
            elif limit.kind.endswith(("flow", "stock")) and not soft:
                ends, tighter = (self.lower, max) if limit.is_lower else (self.upper, min)
                ends[arcs[0]] = tighter(ends[arcs[0]], side)
                self.placements.append(Placement(limit, False, arcs[0]))
                continue
            if soft:
                arcs.append(self.tail.size + len(miss_gains))
                weights.append(1.0 if limit.is_lower else -1.0)
                miss_gains[len(sides)] = -self.penalties.get(limit, 1 / (size * self.volume_unit))
            self.placements.append(Placement(limit, True, len(sides)))
            entries += [(len(sides), arc, weight) for arc, weight in zip(arcs, weights, strict=True)]
            sides.append((side, np.inf) if limit.is_lower else (-np.inf, side))
        misses = np.ones(len(miss_gains), dtype=np.int64)
        self._missable = np.array(list(miss_gains), dtype=np.int64)
        self.misses = self.tail.size + np.arange(misses.size)
        self.gain = np.concatenate([self.gain * (not elastic), list(miss_gains.values())])
        self.tail, self.head = (np.append(ends, self.sink * misses) for ends in (self.tail, self.head))
        self.lower, self.upper = np.append(self.lower, 0 * misses), np.append(self.upper, np.inf * misses)
        balance = len(sides) + np.cumsum(self.is_pool) - 1
        for nodes, sign in ((self.head, 1.0), (self.tail, -1.0)):
            entries += [
                (balance[nodes[arc]], arc, sign) for arc in np.flatnonzero(self.is_pool[nodes]).tolist()
            ]
        sides += [(0.0, 0.0)] * int(self.is_pool.sum())
        rows, columns, values = np.array(entries, dtype=float).reshape(-1, 3).T
        self.rows = sparse.coo_array(
            (values, (rows.astype(int), columns.astype(int))), (len(sides), self.tail.size)
        )
        self.sums = self.rows.tocsr()  # a COO array with one row would give a scalar
        self.row_lower, self.row_upper = np.array(sides, dtype=float).reshape(-1, 2).T

    def _find_capacities(self) -> None:
        """What the limits imply for each arc (`capacity`) and for each mixer's content."""
        drawn, content = np.full(self.sink + 1, np.inf), np.full(self.sink + 1, np.inf)
        self.least_content = self.inflows(self.lower)
        capacity, missable = self.upper.copy(), set(self._missable.tolist())
        for limit, is_row, index in self.placements:
            if not is_row or limit.item or index in missable:
                continue
            if limit.kind == "max_total":
                arcs = self.arcs_under(limit)
                capacity[arcs] = np.minimum(capacity[arcs], limit.value / self.volume_unit)
            elif limit.since is None:
                node, value = self._nodes[limit.where][limit.period], limit.value / self.volume_unit
                if limit.is_lower:
                    self.least_content[node] = max(self.least_content[node], value)
                elif limit.kind == "max_demand":
                    content[self.head[self.arcs_under(limit)]] = value
                else:
                    drawn[node] = value
        self.least_content = np.maximum(self.least_content, self.outflows(self.lower))
        is_flow = np.arange(capacity.size) < self.flow_count
        capacity[is_flow] = np.minimum(capacity, drawn[self.tail])[is_flow]
        for _ in range(_CAPACITY_SWEEPS + self.periods * bool(self.network.tanks)):
            sent = np.minimum(drawn, self.outflows(np.where(is_flow, capacity, 0)))
            sent += self.outflows(np.where(is_flow, 0, capacity))
            content = np.minimum(content, np.where(self.is_pool, sent, np.inf))
            content[: self.mixer_count] = np.minimum(content, self.inflows(capacity))[: self.mixer_count]
            capacity = np.minimum(capacity, np.minimum(content[self.tail], content[self.head]))
        # No plan gains by a miss larger than its row can need.
        most = abs(self.sums)[self._missable][:, : capacity.size - self.misses.size]
        sides = np.where(np.isfinite(self.row_lower), self.row_lower, 0.0)[self._missable]
        most.eliminate_zeros()
        capacity[self.misses] = np.where(sides > 0, sides, most @ capacity[: most.shape[1]])
        self.capacity, self.most_content = (
            np.maximum(capacity, self.lower),
            np.maximum(content, self.least_content),
        )
        finite = np.concatenate([self.capacity[np.isfinite(self.capacity)], self.least_content])
        # A size for steps and big-M rows, where there is no capacity or only a token one such as 1e9.
        self.reach: Vector = np.where(
            np.isfinite(self.capacity), self.capacity, 10 * finite.max(initial=_TYPICAL_FLOW)
        )
        self.reach = np.maximum(
            np.minimum(self.reach, 1e4 * _TYPICAL_FLOW), 2 * self.lower * (self.reach > self.lower)
        )

    def least_flows(self) -> Vector:
        """What the limits imply for each arc: it must bring the part of a least amount that others cannot."""
        least, missable = self.lower.copy(), set(self._missable.tolist())
        for limit, is_row, index in self.placements:
            if is_row and limit.is_lower and not limit.item and index not in missable:
                arcs = self.arcs_under(limit)
                most = self.capacity[arcs]
                others = np.append(0.0, np.cumsum(most)[:-1]) + np.append(np.cumsum(most[::-1])[-2::-1], 0.0)
                least[arcs] = np.maximum(least[arcs], limit.value / self.volume_unit - others[: len(arcs)])
        return np.minimum(least, self.capacity)

    def _scale_terms(self) -> None:
        """Keep the terms that limits depend on, each scaled to an ordinary range of 1 around 0."""
        terms = self.terms
        self.kept_terms = np.flatnonzero(terms.tracked.any(axis=0))
        values = terms.values[:, self.kept_terms]
        centres, ranges = term_scales(terms)
        self.term_centre, self.term_range = centres[self.kept_terms], ranges[self.kept_terms]
        shape = (self.sink + 1, self.kept_terms.size)
        self.values, self.tracked = np.zeros(shape), np.zeros(shape, dtype=bool)  # [node, term]
        self.values[self.mixer_count : self.sink] = np.nan_to_num(
            (values - self.term_centre) / self.term_range
        )
        self.tracked[: self.mixer_count] = np.tile(
            terms.tracked[self.mixer_of][:, self.kept_terms], (self.periods, 1)
        )
        self.low, self.high = self.values.copy(), self.values.copy()
        for scaled, ends in ((self.low, terms.low), (self.high, terms.high)):
            ends = ends[:, self.mixer_of][:, :, self.kept_terms].reshape(self.mixer_count, shape[1])
            scaled[: self.mixer_count] = (ends - self.term_centre) / self.term_range
