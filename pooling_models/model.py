"""The Pyomo model of a network: equation 5 of Poku, Biegler and Kelly (2004)."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression, ProductExpression, SumExpression

from pooling_models.network.checks import check_network
from pooling_models.network.data import Limit, Network
from pooling_models.network.errors import NetworkError
from pooling_models.network.limits import (
    ANCHOR_KINDS,
    amount_limits,
    anchor_limits,
    no_limit,
    penalties,
    with_limits,
)
from pooling_models.network.operating import decided_arcs
from pooling_models.network.plain import plain_network
from pooling_models.network.rules import IndexRule
from pooling_models.programs.scales import term_scales
from pooling_models.terms import Specification, Terms, mixture_limits
from solver_plugin.arrays import Vector

# A mixture cannot leave the range of its ingredients. Bounds a little outside that range keep a dry pool's
# quality finite, and never bind together with the flows' bounds, which would make the multipliers ambiguous.
_RANGE_MARGIN = 0.1
_DUST = 1e-7  # of the largest flow: what an interior-point method leaves in an unused pool or product


def build_model(network: Network, *, all_qualities: bool = False) -> Any:
    """A ConcreteModel that maximizes `profit`. The last index of each variable is the period's label.

    Variables: `flow[source, target, t]`, `supply[feed, t]`, `throughput[pool, t]`, `stock[pool, t]`,
    `sales[product, t]` and `quality[pool or product, term, t]`. A term is the quality's own name where it
    blends by volume; `model.terms` lists them all. A term that can have only one value is a fixed variable.

    Each limit with a penalty has a variable in `miss`. One with a priority is hard here.

    Only the terms that a limit depends on are modelled, unless `all_qualities` is set. A network with
    yes-or-no decisions is refused: `Plan.model` gives its model with the plan's decisions fixed.
    """
    return _built(network, all_qualities).model


def build_model_with_site_balances(network: Network) -> Any:
    """With the volume balances around the whole site and around its pools, which depend on the others."""
    builder = _built(network, all_qualities=False)
    builder.add_site_balances()
    return builder.model


def _built(network: Network, all_qualities: bool) -> "_Builder":
    check_network(network)
    network = plain_network(network)
    if decided_arcs(network).any():
        raise NetworkError(
            "The rules of operation ask for yes-or-no decisions, which this model cannot make. "
            "Use plan_blend(network).model(), which has them fixed as in the plan."
        )
    builder = _Builder(network, Terms(network, all_qualities=all_qualities))
    builder.add_volumes()
    builder.add_volume_balances()
    builder.add_qualities()
    builder.add_quality_balances()
    builder.add_pool_shares()
    builder.add_sums()
    builder.add_profit()
    return builder


def flows_of(model: Any, network: Network) -> Vector:
    """A solved model's flows as an array [period, arc], with none to or from a node that is not in use."""
    values = [[model.flow[arc.source, arc.target, t].value for arc in network.arcs] for t in network.periods]
    flows = np.array(values, dtype=float)
    used = np.ones(flows.shape, dtype=bool)
    for ends in ([arc.source for arc in network.arcs], [arc.target for arc in network.arcs]):
        node = np.unique(ends, return_inverse=True)[1]
        used &= np.array([np.bincount(node, row)[node] for row in flows]) > _DUST * flows.max()
    return np.where(used, flows, 0.0)


class _Builder:
    def __init__(self, network: Network, terms: Terms) -> None:
        self.network, self.terms, self.periods = network, terms, list(network.periods)
        self.model = pyo.ConcreteModel(name=network.name)
        self.model.periods = pyo.Set(initialize=self.periods)
        self.model.terms = pyo.Set(initialize=terms.names)
        # Each row is divided by its term's range, so that its residual is a volume whatever the unit.
        self.ranges = term_scales(terms)[1].tolist()
        self.prices = penalties(network)
        self.prices |= dict.fromkeys(anchor_limits(network), network.anchor.cost) if network.anchor else {}
        self._miss_number = {limit: number for number, limit in enumerate(self.prices)}
        self.model.miss = pyo.Var(range(len(self.prices)), bounds=(0, None), initialize=0.0)
        self.sources, self.targets = defaultdict(list), defaultdict(list)
        for arc in network.arcs:
            self.sources[arc.target].append(arc.source)
            self.targets[arc.source].append(arc.target)

    def _variable(self, keys: Sequence[tuple[str, ...]], lower: Vector, upper: Vector) -> Any:
        index = [(*key, label) for label in self.periods for key in keys]
        bounds = dict(
            zip(index, zip(lower.ravel().tolist(), upper.ravel().tolist(), strict=True), strict=True)
        )
        return pyo.Var(index, bounds=bounds, initialize={key: ends[0] for key, ends in bounds.items()})

    def add_volumes(self) -> None:
        soft = {
            limit: no_limit(limit)
            for limit in self.prices
            if not limit.item and limit.kind not in ANCHOR_KINDS
        }
        network, model, table = with_limits(self.network, soft), self.model, self.network.table
        ends = [(arc.source, arc.target) for arc in network.arcs]
        model.flow = self._variable(ends, table(network.arcs, "min_flow"), table(network.arcs, "max_flow"))
        nodes: Sequence[Any]
        for name, nodes, lower, upper in (
            ("supply", network.feeds, "min_supply", "max_supply"),
            ("throughput", network.pools, "min_throughput", "capacity"),
            ("sales", network.products, "min_demand", "max_demand"),
        ):
            keys = [(node.name,) for node in nodes]
            model.add_component(name, self._variable(keys, table(nodes, lower), table(nodes, upper)))
        tanks = list(network.tanks.values())
        least, most = table(tanks, "min_stock"), table(tanks, "max_stock")
        least[-1] = np.maximum(least, table(tanks, "min_closing_stock"))[-1]
        most[-1] = np.minimum(most, table(tanks, "max_closing_stock"))[-1]
        model.stock = self._variable([(name,) for name in network.tanks], least, most)

    def _inflow(self, node: str, t: Any) -> Any:
        return sum(self.model.flow[source, node, t] for source in self.sources[node])

    def _outflow(self, node: str, t: Any) -> Any:
        return sum(self.model.flow[node, target, t] for target in self.targets[node])

    def _stock_gain(self, pool: str, period: int) -> Any:
        if (pool, self.periods[period]) not in self.model.stock:
            return 0.0
        stock = self.model.stock
        before = stock[pool, self.periods[period - 1]] if period else self.network.tanks[pool].opening_stock
        return stock[pool, self.periods[period]] - before

    def add_volume_balances(self) -> None:
        model, position = self.model, {label: period for period, label in enumerate(self.periods)}
        for name, totals, rule in (
            ("supply_balance", model.supply, lambda m, n, t: m.supply[n, t] == self._outflow(n, t)),
            ("outlet_balance", model.throughput, lambda m, n, t: m.throughput[n, t] == self._outflow(n, t)),
            ("sales_balance", model.sales, lambda m, n, t: m.sales[n, t] == self._inflow(n, t)),
            (
                "pool_balance",
                model.throughput,
                lambda m, n, t: m.throughput[n, t] + self._stock_gain(n, position[t]) == self._inflow(n, t),
            ),
        ):
            model.add_component(name, pyo.Constraint(totals.index_set(), rule=rule))

    def add_qualities(self) -> None:
        """The quality variables and their limits, which are bounds wherever they can be."""
        terms, model, mixers = self.terms, self.model, self.network.mixers
        margin = _RANGE_MARGIN * (terms.high - terms.low)
        lower, upper = terms.low - margin, terms.high + margin
        rows, of_deliveries = [], []
        for specification in terms.specifications:
            if getattr(mixers[specification.mixer], "each_delivery_on_spec", False):
                of_deliveries.append(specification)
                continue
            place = (specification.limit.period, specification.mixer, specification.terms[0])
            if len(specification.weights) == 1 and specification.limit not in self.prices:
                end = -specification.constant / specification.weights[0]
                if lower[place] < end < upper[place]:
                    (upper if specification.weights[0] > 0 else lower)[place] = end
                    continue
                if (
                    specification.weights[0]
                    * (end - (upper if specification.weights[0] > 0 else lower)[place])
                    >= 0
                ):
                    continue
            rows.append(specification)
        cells = np.argwhere(terms.tracked)
        keys = [(mixers[mixer].name, terms.names[term]) for mixer, term in cells]
        model.quality = self._variable(keys, lower[:, terms.tracked], upper[:, terms.tracked])
        starts = np.clip((terms.low + terms.high) / 2, lower, upper)[:, terms.tracked].ravel().tolist()
        for variable, start, width in zip(
            model.quality.values(), starts, margin[:, terms.tracked].flat, strict=True
        ):
            variable.set_value(start, skip_validation=True)
            variable.fixed = bool(width == 0)
        bodies = {}
        for row in rows:
            excess = self._excess(row, row.limit.where) * sum(
                self._volume(row.limit.where, self._key(row)[-1])
            )
            bodies[self._key(row)] = excess - self._miss(row.limit) * self._rate(row) <= 0
        model.specification = pyo.Constraint(list(bodies), rule=bodies)
        if of_deliveries:
            self._add_deliveries(of_deliveries)

    def _add_deliveries(self, specifications: Sequence[Specification]) -> None:
        model = self.model
        model.delivery, model.delivery_miss = (
            pyo.ConstraintList(),
            pyo.VarList(bounds=(0, None), initialize=0.0),
        )
        for row in specifications:
            where, t, soft = row.limit.where, self.periods[row.limit.period], row.limit in self.prices
            misses = {source: model.delivery_miss.add() if soft else 0.0 for source in self.sources[where]}
            for source, miss in misses.items():
                excess = self._excess(row, source) * model.flow[source, where, t] - miss * self._rate(row)
                if not pyo.is_constant(excess):
                    model.delivery.add(excess <= 0)
            if soft:
                model.delivery.add(sum(misses.values()) <= self._miss(row.limit))

    def _key(self, specification: Specification) -> tuple[Any, ...]:
        limit = specification.limit
        return (limit.where, limit.kind, limit.item, self.periods[limit.period])

    def _volume(self, mixer: str, t: Any) -> list[Any]:
        """The variables that add up to a mixer's content in a period."""
        model = self.model
        return [
            total[mixer, t] for total in (model.sales, model.throughput, model.stock) if (mixer, t) in total
        ]

    def _excess(self, specification: Specification, node: str) -> Any:
        """By how much the node's mixture breaks the limit. A row has it times the volume, which may be 0."""
        limit, t, terms = specification.limit, self.periods[specification.limit.period], self.terms
        if node in (feeds := [feed.name for feed in self.network.feeds]):
            means = terms.feed_values()[limit.period, feeds.index(node), specification.terms].tolist()
        else:
            means = [self.model.quality[node, terms.names[term], t] for term in specification.terms]
        if specification.rule:
            excess = specification.rule.combine(means, specification.span) - limit.value
            return -excess if limit.is_lower else excess
        excess = sum(w * mean for w, mean in zip(specification.weights, means, strict=True))
        return (excess + specification.constant) / self.ranges[specification.terms[0]]

    def _miss(self, limit: Limit) -> Any:
        return self.model.miss[self._miss_number[limit]] if limit in self.prices else 0.0

    def _rate(self, specification: Specification) -> float:
        """The row's excess for a unit of the quality, at the limit and a middling density."""
        limit, terms = specification.limit, self.terms
        if specification.rule or limit not in self.prices:
            return 1.0
        rules = {
            quality.name: quality.rule
            for quality in self.network.qualities
            if limit.kind.startswith("quality")
        }
        rate = abs(rule.slope(limit.value)) if isinstance(rule := rules.get(limit.item), IndexRule) else 1.0
        for density in specification.terms[1:]:
            rate *= (terms.low + terms.high)[limit.period, specification.mixer, density] / 2
        return float(rate / self.ranges[specification.terms[0]])

    def add_quality_balances(self) -> None:
        """quality * content = the sum of quality * flow over the receipts and the stock brought forward."""
        network, terms, model = self.network, self.terms, self.model
        feed_values, tanks = terms.feed_values().tolist(), network.tanks
        feed_number = {feed.name: position for position, feed in enumerate(network.feeds)}
        opening = dict(zip(tanks, terms.opening_values().tolist(), strict=True))
        quality, rows = dict(model.quality.items()), {}
        for period, t in enumerate(self.periods):
            for position, mixer in enumerate(network.mixers):
                name, volume = mixer.name, self._volume(mixer.name, t)
                inlets = [(source, model.flow[source, name, t]) for source in self.sources[name]]
                feeds = [
                    (feed_values[period][feed_number[s]], flow) for s, flow in inlets if s in feed_number
                ]
                pooled = [(source, t, flow) for source, flow in inlets if source not in feed_number]
                if name in tanks and period:
                    pooled.append(
                        (name, self.periods[period - 1], model.stock[name, self.periods[period - 1]])
                    )
                held = tanks[name].opening_stock if name in tanks and not period else 0.0
                for term in np.flatnonzero(terms.tracked[position]).tolist():
                    label, weight = terms.names[term], 1 / self.ranges[term]
                    own = quality[name, label, t]
                    if own.fixed:
                        continue
                    # Built node by node, as Pyomo's operators take several times as long.
                    parts = [
                        ProductExpression((MonomialTermExpression((-weight, own)), part)) for part in volume
                    ]
                    for source, when, flow in pooled:
                        scaled = MonomialTermExpression((weight, quality[source, label, when]))
                        parts.append(ProductExpression((scaled, flow)))
                    linear = [MonomialTermExpression((weight * values[term], flow)) for values, flow in feeds]
                    parts += [LinearExpression(linear)] if linear else []
                    brought = weight * held * opening[name][term] if held else 0.0
                    rows[name, label, t] = (SumExpression(parts), -brought)
        model.quality_balance = pyo.Constraint(list(rows), rule=rows)

    def add_pool_shares(self) -> None:
        rows = {}
        for pool in self.network.pools:
            for _, limit in mixture_limits(self.network, "share", pool.name):
                t = self.periods[limit.period]
                excess = self.model.flow[pool.name, limit.where, t] - limit.value * self._inflow(
                    limit.where, t
                )
                rows[limit.where, limit.kind, pool.name, t] = self._within(excess, limit)
        self.model.pool_share = pyo.Constraint(list(rows), rule=rows)

    def _within(self, excess: Any, limit: Limit) -> Any:
        return excess + self._miss(limit) >= 0 if limit.is_lower else excess - self._miss(limit) <= 0

    def add_sums(self) -> None:
        """The limits on amounts that are no bounds: totals, and those that may be missed."""
        model, rows = self.model, {}
        arcs = {arc.name: (arc.source, arc.target) for arc in self.network.arcs}
        for limit in [*amount_limits(self.network), *anchor_limits(self.network)]:
            if limit.since is not None or limit in self.prices:
                key = arcs.get(limit.where, (limit.where,))
                holders = (
                    [model.stock]
                    if limit.kind.endswith("stock")
                    else [model.supply, model.throughput, model.sales, model.flow]
                )
                span = self.periods[limit.period if limit.since is None else limit.since : limit.period + 1]
                amount = sum(holder[*key, t] for holder in holders for t in span if (*key, t) in holder)
                rows[limit.where, limit.kind, span[0], span[-1]] = self._within(amount - limit.value, limit)
        model.amount_limit = pyo.Constraint(list(rows), rule=rows)

    def add_site_balances(self) -> None:
        network, model, rows = self.network, self.model, {}
        pools = {pool.name for pool in network.pools}
        for period, t in enumerate(self.periods):
            gain = sum(self._stock_gain(name, period) for name in network.tanks)
            bought = sum(model.supply[feed.name, t] for feed in network.feeds)
            rows["site", t] = bought == gain + sum(
                model.sales[product.name, t] for product in network.products
            )
            crossing = [(arc, (arc.target in pools) - (arc.source in pools)) for arc in network.arcs]
            net = [sign * model.flow[arc.source, arc.target, t] for arc, sign in crossing if sign]
            if net:
                rows["pools", t] = sum(net) == gain
        model.site_balance = pyo.Constraint(list(rows), rule=rows)

    def add_profit(self) -> None:
        network, model, table = self.network, self.model, self.network.table
        tanks = list(network.tanks.values())
        of_stock = -table(tanks, "holding_cost")
        of_stock[-1] += table(tanks, "closing_value")[-1]
        parts = [
            MonomialTermExpression((gain, variable))
            for variables, gains in (
                (model.sales, table(network.products, "price")),
                (model.supply, -table(network.feeds, "cost")),
                (model.flow, -table(network.arcs, "cost")),
                (model.stock, of_stock),
                (model.miss, -np.array(list(self.prices.values()))),
            )
            for variable, gain in zip(variables.values(), gains.ravel().tolist(), strict=True)
            if gain
        ]
        model.profit = pyo.Objective(expr=LinearExpression(parts), sense=pyo.maximize)
