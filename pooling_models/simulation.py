"""A plan worked out again from its flows alone, and held against every limit.

Nothing here comes from the Pyomo model or the search: only the network's data and its blending rules.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pooling_models.network.data import MIXTURE_LIMITS, Limit, Network, Pool, Product
from pooling_models.network.ingredients import Ingredients, opening_recipes
from pooling_models.network.limits import softened, total_limits
from pooling_models.network.plain import plain_network
from pooling_models.operating_check import broken_rules, changeovers
from solver_plugin.arrays import Mask, Vector

TOLERANCE = 1e-6  # relative, on every balance and limit
_FLOOR = 1e-3  # a limit of zero is judged against this fraction of the largest value of its kind
_MOST_FLOOR = 10.0  # times any other limit, so that one huge value elsewhere cannot excuse a miss
_ROUND_OFF = 1e-10  # of the largest flow: a stock this small is what subtraction leaves of an empty tank


class Violation(NamedTuple):
    description: str
    relative_miss: float


class LimitReading(NamedTuple):
    """A limit in each period, beside what the plan does there (NaN where there is no material)."""

    kind: str
    where: str
    item: str
    limits: Vector
    actual: Vector
    misses: Vector  # relative; negative where there is room
    since: int | None = None  # of a total

    def limit(self, period: int | np.integer) -> Limit:
        return Limit(self.kind, self.where, self.item, int(period), float(self.limits[period]), self.since)


class Miss(NamedTuple):
    """A soft limit that the plan does not keep."""

    limit: Limit
    actual: float
    cost: float


@dataclass(frozen=True)
class Simulation:
    """Arrays are [period, ...]. Mixers are the pools, then the products."""

    flows: Vector  # [period, arc]
    used: Mask  # [period, arc]
    supplied: Vector  # [period, feed]
    received: Vector  # [period, mixer]
    drawn: Vector  # [period, pool]
    stock: Vector  # [period, pool], at the period's end
    qualities: dict[str, Vector]  # [period, mixer]; NaN where there is nothing, or an ingredient's is unknown
    recipes: Vector  # [period, mixer, component]: shares of each feed, then of each tank's opening stock
    profit: float
    money: dict[str, float]  # the parts that add up to the profit
    missed: list[Miss]
    readings: list[LimitReading]
    violations: list[Violation]
    worst_miss: float

    @property
    def feasible(self) -> bool:
        return not self.violations


def simulate(network: Network, flows: Vector) -> Simulation:
    """Follow `flows[period, arc]` through the network."""
    network = plain_network(network)
    flows = np.array(flows, dtype=float).reshape(len(network.periods), len(network.arcs))
    plant = _Plant(network, flows)
    readings = [*plant.amount_readings(), *plant.batch_readings(), *plant.total_readings()]
    readings += plant.mixture_readings()
    prices = {limit: soft.penalty or 0.0 for limit, soft in softened(network).items()}
    missed = list(plant.priced_misses(readings, prices)) if prices else []
    money = plant.money() | {"penalties": -sum(miss.cost for miss in missed)}
    misses = [Violation("A flow is not a number", np.inf)] * (not np.isfinite(flows).all())
    misses += plant.balance_misses()
    misses += [Violation(text, np.inf) for text in broken_rules(network, plant.used)]
    for reading in readings:
        worst = int(np.argmax(reading.misses))
        for period in (
            {worst, *np.flatnonzero(reading.misses > TOLERANCE)} if reading.misses[worst] > 0 else ()
        ):
            limit = reading.limit(period)
            if limit in prices and np.isfinite(reading.misses[period]):
                continue
            figures = f"is {limit.value:.8g}, and the plan has {reading.actual[period]:.8g}"
            text = f"{network.describe(limit)} {figures}"
            misses.append(Violation(text, float(reading.misses[period])))
    misses.sort(key=lambda miss: -miss.relative_miss)
    return Simulation(
        flows=flows,
        used=plant.used,
        supplied=plant.supplied,
        received=plant.received,
        drawn=plant.drawn,
        stock=plant.stock,
        qualities=plant.qualities,
        recipes=plant.recipes,
        profit=float(sum(money.values())),
        money=money,
        missed=[
            miss
            for miss in missed
            if abs(miss.actual - miss.limit.value)
            > TOLERANCE * (abs(miss.limit.value) or _FLOOR * plant.largest)
        ],
        readings=readings,
        violations=[miss for miss in misses if miss.relative_miss > TOLERANCE],
        worst_miss=misses[0].relative_miss if misses else 0.0,
    )


class _Plant:
    def __init__(self, network: Network, flows: Vector) -> None:
        self.network, self.flows = network, flows
        self.feed_count, self.pool_count = len(network.feeds), len(network.pools)
        names = [feed.name for feed in network.feeds] + [mixer.name for mixer in network.mixers]
        self.number = {name: position for position, name in enumerate(names)}
        self.sources = np.array([self.number[arc.source] for arc in network.arcs])
        self.targets = np.array([self.number[arc.target] for arc in network.arcs])
        self.largest = max(float(np.abs(np.nan_to_num(flows)).max()), np.finfo(float).tiny / _ROUND_OFF)
        self.used = flows > _ROUND_OFF * self.largest

        sent = np.array([np.bincount(self.sources, row, len(names)) for row in flows], dtype=float)
        self.received = np.array([np.bincount(self.targets, row, len(names)) for row in flows], dtype=float)
        self.received = self.received[:, self.feed_count :]
        self.supplied = sent[:, : self.feed_count]
        self.drawn = sent[:, self.feed_count : self.feed_count + self.pool_count]
        self.opening = np.array([pool.tank.opening_stock if pool.tank else 0.0 for pool in network.pools])
        self.has_tank = np.array([pool.tank is not None for pool in network.pools], dtype=bool)
        self.surplus = self.received[:, : self.pool_count] - self.drawn
        self.stock = (self.opening + np.cumsum(self.surplus, axis=0)) * self.has_tank
        self.stock[np.abs(self.stock) < _ROUND_OFF * self.largest] = 0.0

        self.ingredients = Ingredients(network)
        self.filled = np.zeros(self.received.shape, dtype=bool)
        self._qualities, self._recipes = self._mixtures()
        self.qualities = {name: values[:, self.feed_count :] for name, values in self._qualities.items()}
        self.recipes = self._recipes[:, self.feed_count :]

    def _mixtures(self) -> tuple[dict[str, Vector], Vector]:
        """Of every node: the feeds, then the mixers."""
        network, tanks = self.network, list(self.network.tanks)
        terms = [np.array(list(self.ingredients.terms(quality).values())).T for quality in network.qualities]
        identity = np.eye(self.feed_count + len(tanks))
        of_tanks = identity[self.feed_count :].copy()
        for row, recipe in zip(of_tanks, opening_recipes(network).values(), strict=True):
            row *= max(1 - sum(recipe.values()), 0.0)
            row[[self.number[feed] for feed in recipe]] = list(recipe.values())
        shares = np.vstack([identity[: self.feed_count]] * len(network.periods) + [of_tanks])
        properties = np.hstack([*terms, shares])
        of_feeds = properties[: self.ingredients.feed_entries].reshape(
            len(network.periods), self.feed_count, -1
        )
        means = np.concatenate([of_feeds, self._carry(properties)], axis=1)
        qualities, first = {}, 0
        for quality, block in zip(network.qualities, terms, strict=True):
            own = [means[:, :, first + offset] for offset in range(block.shape[1])]
            with np.errstate(all="ignore"):
                qualities[quality.name] = quality.rule.combine(own, self.ingredients.span(quality))
            first += block.shape[1]
        return qualities, means[:, :, first:]

    def _carry(self, properties: Vector) -> Vector:
        """The mean of each property of the ingredients in each mixer: [period, mixer, property]."""
        # A second copy marks what is unknown, so that it spoils only the mixtures it really enters.
        carried = np.hstack([np.nan_to_num(properties), np.isnan(properties)])
        periods, mixers = self.received.shape
        means = np.zeros((periods, mixers, carried.shape[1]))
        held, previous = np.zeros(mixers), np.zeros(means.shape[1:])
        held[: self.pool_count] = self.opening
        previous[np.flatnonzero(self.has_tank)] = carried[self.ingredients.feed_entries :]
        for period in range(periods):
            shape = (mixers, self.feed_count + mixers)
            positive = np.where(np.isfinite(self.flows[period]), np.maximum(self.flows[period], 0), 0)
            inflow = csr_array((positive, (self.targets - self.feed_count, self.sources)), shape).toarray()
            from_feeds, between = inflow[:, : self.feed_count], inflow[:, self.feed_count :]
            fresh = from_feeds.sum(axis=1) + held
            filled = np.zeros(mixers, dtype=bool)
            if fresh.any():
                steps = dijkstra(csr_array(between.T > 0), indices=np.flatnonzero(fresh), min_only=True)
                filled = np.isfinite(steps)
            between = between[np.ix_(filled, filled)]
            volume = (fresh[filled] + between.sum(axis=1))[:, None]
            feeds = carried[period * self.feed_count : (period + 1) * self.feed_count]
            amounts = (from_feeds @ feeds + held[:, None] * previous)[filled]
            # Pools may feed each other in a loop, so their mixtures are found together.
            mixing = np.eye(len(between)) - between / volume
            solve = np.linalg.solve if np.linalg.slogdet(mixing)[0] else lambda a, b: np.linalg.pinv(a) @ b
            means[period, filled] = solve(mixing, amounts / volume)
            self.filled[period], previous = filled, means[period]
            held[: self.pool_count] = np.maximum(self.stock[period], 0) * filled[: self.pool_count]
        values, unknown = np.split(means, 2, axis=2)
        return np.where((unknown > 1e-14) | ~self.filled[:, :, None], np.nan, values)

    def balance_misses(self) -> Iterator[Violation]:
        network = self.network
        misses = np.abs(self.surplus) * ~self.has_tank / np.maximum(self.drawn, _FLOOR * self.largest)
        for period, pool in np.argwhere(misses > 0):
            amounts = f"receives {self.received[period, pool]:.8g} and sends {self.drawn[period, pool]:.8g}"
            text = f"{network.pools[pool].name} {amounts}{network.when(period)}"
            yield Violation(text, float(misses[period, pool]))
        for period, pool in np.argwhere((self.drawn > 0) & ~self.filled[:, : self.pool_count]):
            text = f"{network.pools[pool].name} is drawn from{network.when(period)}, but is dry"
            yield Violation(text, np.inf)

    def _reading(
        self, limit: tuple[str, str, str], values: Vector, actual: Vector, size: float
    ) -> LimitReading:
        sign = -1 if Limit(*limit, 0, 0.0).is_lower else 1
        applies = np.isfinite(values) & ~np.isnan(actual)
        finite = np.where(applies, values, 0.0)
        floor = np.minimum(_FLOOR * size, np.where(finite == 0, np.inf, _MOST_FLOOR * np.abs(finite)))
        with np.errstate(over="ignore"):  # a plan with no flow at all has a floor near zero
            misses = sign * (actual - finite) / np.maximum(np.abs(finite), floor)
        return LimitReading(*limit, values, actual, np.where(applies, misses, -np.inf))

    def amount_readings(self) -> Iterator[LimitReading]:
        network = self.network
        closing = self.stock[:, self.has_tank].copy()
        closing[:-1] = np.nan
        for items, actual, kinds in (
            ({feed.name: feed for feed in network.feeds}, self.supplied, ("min_supply", "max_supply")),
            ({pool.name: pool for pool in network.pools}, self.drawn, ("min_throughput", "capacity")),
            (network.tanks, self.stock[:, self.has_tank], ("min_stock", "max_stock")),
            (network.tanks, closing, ("min_closing_stock", "max_closing_stock")),
            (
                {product.name: product for product in network.products},
                self.received[:, self.pool_count :],
                ("min_demand", "max_demand"),
            ),
            ({arc.name: arc for arc in network.arcs}, self.flows, ("min_flow", "max_flow")),
        ):
            for column, (name, item) in enumerate(items.items()):
                for kind in kinds:
                    if np.isfinite(limits := network.by_period(getattr(item, kind))).any():
                        yield self._reading((kind, name, ""), limits, actual[:, column], self.largest)

    def batch_readings(self) -> Iterator[LimitReading]:
        for column, arc in enumerate(self.network.arcs):
            if (limits := self.network.by_period(arc.min_batch)).any():
                actual = np.where(self.used[:, column], self.flows[:, column], np.nan)
                yield self._reading(("min_batch", arc.name, ""), limits, actual, self.largest)

    def total_readings(self) -> Iterator[LimitReading]:
        network = self.network
        volumes = np.hstack([self.supplied, self.drawn, self.received[:, self.pool_count :], self.flows])
        names = [*self.number, *(arc.name for arc in network.arcs)]
        for limit in (limit for total in network.totals for limit in total_limits(network, total)):
            actual = np.full(len(volumes), np.nan)
            actual[limit.period] = volumes[limit.since : limit.period + 1, names.index(limit.where)].sum()
            reading = self._reading(limit[:3], network.by_period(limit.value), actual, self.largest)
            yield reading._replace(since=limit.since)

    def priced_misses(self, readings: list[LimitReading], prices: dict[Limit, float]) -> Iterator[Miss]:
        mixers = {mixer.name: mixer for mixer in self.network.mixers}
        for reading in readings:
            for period in np.flatnonzero((reading.misses > 0) & np.isfinite(reading.misses)):
                if (limit := reading.limit(period)) in prices:
                    actual = float(reading.actual[period])
                    size = abs(actual - limit.value)
                    if limit.item:
                        lots = self._lots(mixers[limit.where], limit.kind, limit.item)
                        values, volumes = (part[period] for part in lots)
                        beyond = (limit.value - values) * (1 if limit.is_lower else -1)
                        size = float(np.fmax(beyond, 0.0) @ volumes)
                    yield Miss(limit, actual, prices[limit] * size)

    def mixture_readings(self) -> Iterator[LimitReading]:
        network = self.network
        spans = {quality.name: self.ingredients.span(quality) for quality in network.qualities}
        for mixer in network.mixers:
            for kind in MIXTURE_LIMITS:
                for item, value in getattr(mixer, kind).items():
                    limits, (values, volumes) = network.by_period(value), self._lots(mixer, kind, item)
                    worst = (np.fmin if kind.endswith("min") else np.fmax).reduce(
                        values, axis=1, initial=np.nan
                    )
                    size = 1.0 if kind.startswith("share") else max(map(abs, spans[item])) or 1.0
                    reading = self._reading((kind, mixer.name, item), limits, worst, size)
                    if kind.startswith("quality"):
                        # Material whose quality cannot be worked out does not meet a limit on it.
                        unknown = np.any((volumes > 0) & np.isnan(values), axis=1)
                        reading.misses[unknown & np.isfinite(limits)] = np.inf
                    yield reading

    def _lots(self, mixer: Pool | Product, kind: str, item: str) -> tuple[Vector, Vector]:
        """The value and volume of each lot that must meet a limit by itself, [period, lot]."""
        node = self.number[mixer.name]
        column, inlets = node - self.feed_count, np.flatnonzero(self.targets == node)
        volumes = self.received[:, [column]]
        if kind.startswith("share") and self.number[item] >= self.feed_count:
            arc = inlets[self.sources[inlets] == self.number[item]]
            return self.flows[:, arc] / np.where(volumes > 0, volumes, np.nan), volumes
        values = self._recipes[:, :, self.number[item]] if kind.startswith("share") else self._qualities[item]
        if isinstance(mixer, Pool):
            volumes = volumes + np.append(self.opening[column], self.stock[:-1, column])[:, None]
        elif mixer.each_delivery_on_spec:
            used = self.used[:, inlets]
            return np.where(used, values[:, self.sources[inlets]], np.nan), self.flows[:, inlets] * used
        return values[:, [node]], volumes * self.filled[:, [column]]

    def money(self) -> dict[str, float]:
        network, tanks = self.network, list(self.network.tanks.values())
        stock, anchor = self.stock[:, self.has_tank], network.anchor
        parts = {
            "sales": np.sum(network.table(network.products, "price") * self.received[:, self.pool_count :]),
            "purchases": -np.sum(network.table(network.feeds, "cost") * self.supplied),
            "transfers": -np.sum(network.table(network.arcs, "cost") * self.flows),
            "fixed costs": -np.sum(network.table(network.arcs, "fixed_cost") * self.used),
            "changeovers": -sum(change.cost for change in changeovers(network, self.used)),
            "holding": -np.sum(network.table(tanks, "holding_cost") * stock),
            "closing stock": network.table(tanks, "closing_value")[-1] @ stock[-1],
            "changes": -anchor.cost * np.nansum(np.abs(self.flows - anchor.flows)) if anchor else 0.0,
        }
        return {name: float(amount) + 0.0 for name, amount in parts.items()}
