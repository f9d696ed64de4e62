"""The blending terms of a network: their values, where each matters, and the specifications on them."""

from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from pooling_models.network.data import Limit, Network
from pooling_models.network.ingredients import Ingredients, graph_of, opening_recipes
from pooling_models.network.rules import BlendingRule, IndexRule, Span
from solver_plugin.arrays import Mask, Vector


class Specification(NamedTuple):
    """A limit on a mixture: weights . means[terms] + constant <= 0, or else on rule.combine(means[terms])."""

    limit: Limit
    mixer: int
    terms: tuple[int, ...]
    weights: tuple[float, ...] = ()
    constant: float = 0.0
    rule: BlendingRule | None = None  # only where the limit is not linear in the terms
    span: Span = (0.0, 0.0)


class Terms:
    """Everything that blends linearly by volume: the rules' terms, and a tracer for each limited feed."""

    def __init__(self, network: Network, *, all_qualities: bool = False) -> None:
        self.network = network
        self._ingredients = Ingredients(network)
        columns = {}
        self._names_of: dict[str, list[str]] = {}
        for quality in network.qualities:
            terms = self._ingredients.terms(quality)
            columns.update(terms)
            self._names_of[quality.name] = list(terms)
        limited = {name for mixer in network.mixers for name in (*mixer.share_min, *mixer.share_max)}
        recipes = opening_recipes(network).values()
        for feed in network.feeds:
            if feed.name in limited:
                of_feeds = [other is feed for other in network.feeds] * len(network.periods)
                columns[f"share({feed.name})"] = np.array(of_feeds + [r.get(feed.name, 0.0) for r in recipes])
        self.names = list(columns)
        self._number = {name: position for position, name in enumerate(self.names)}
        self.values: Vector = np.array(list(columns.values()), dtype=float)  # [ingredient, term]
        self.values = self.values.reshape(len(columns), self._ingredients.count).T
        self.specifications = [*self._quality_specifications(), *self._share_specifications()]
        self.low, self.high, self.tracked = self._reach(all_qualities)

    def feed_values(self) -> Vector:
        """[period, feed, term]"""
        shape = (len(self.network.periods), len(self.network.feeds), len(self.names))
        return self.values[: self._ingredients.feed_entries].reshape(shape)

    def opening_values(self) -> Vector:
        """[tank, term]"""
        return self.values[self._ingredients.feed_entries :]

    def _quality_specifications(self) -> Iterator[Specification]:
        for quality in self.network.qualities:
            rule, span = quality.rule, self._ingredients.span(quality)
            terms = tuple(self._number[name] for name in self._names_of[quality.name])
            for mixer, limit in mixture_limits(self.network, "quality", quality.name):
                if not isinstance(rule, IndexRule):
                    yield Specification(limit, mixer, terms, rule=rule, span=span)
                    continue
                ends = (min(span[0], limit.value), max(span[1], limit.value))
                rising = rule.index(ends[1]) >= rule.index(ends[0])
                sign, index = (-1.0 if limit.is_lower == rising else 1.0), float(rule.index(limit.value))
                if rule.density:  # mean(density * index) - index(limit) * mean(density)
                    yield Specification(limit, mixer, terms, (sign, -sign * index), span=span)
                else:
                    yield Specification(limit, mixer, terms, (sign,), -sign * index, span=span)

    def _share_specifications(self) -> Iterator[Specification]:
        for feed in self.network.feeds:
            for mixer, limit in mixture_limits(self.network, "share", feed.name):
                sign = -1.0 if limit.is_lower else 1.0
                yield Specification(
                    limit, mixer, (self._number[f"share({feed.name})"],), (sign,), -sign * limit.value
                )

    def _reach(self, all_qualities: bool) -> tuple[Vector, Vector, Mask]:
        """The range of each term in each mixer [period, mixer, term], and whether a limit depends on it."""
        network, graph = self.network, graph_of(self.network)
        shape = (len(network.periods), len(network.mixers), len(self.names))
        low, high = np.full(shape, np.inf), np.full(shape, -np.inf)
        limited, tracked = np.zeros(shape[1:], dtype=bool), np.zeros(shape[1:], dtype=bool)
        for specification in self.specifications:
            limited[specification.mixer, specification.terms] = True
        for position, mixer in enumerate(network.mixers):
            upstream = nx.ancestors(graph, mixer.name) | {mixer.name}
            tracked[[other.name in upstream for other in network.mixers]] |= limited[position]
            feeds = self.feed_values()[:, [feed.name in upstream for feed in network.feeds]]
            holds = [name in upstream and tank.opening_stock > 0 for name, tank in network.tanks.items()]
            stocks = self.opening_values()[np.array(holds, dtype=bool)]
            for ends, extreme, nothing in ((low, np.minimum, np.inf), (high, np.maximum, -np.inf)):
                ends[:, position] = extreme.reduce(feeds, axis=1, initial=nothing)
                if upstream & set(network.tanks):
                    earlier = extreme.accumulate(ends[:, position], axis=0)
                    ends[:, position] = extreme(earlier, extreme.reduce(stocks, axis=0, initial=nothing))
        if all_qualities:
            tracked |= ~np.isnan(low).any(axis=0)
        unreached = ~(low <= high)
        low[unreached] = high[unreached] = 0.0
        return low, high, tracked


def mixture_limits(network: Network, kind: str, item: str) -> Iterator[tuple[int, Limit]]:
    """Each finite limit on one quality or share, with the number of its mixer."""
    for position, mixer in enumerate(network.mixers):
        for side in (f"{kind}_min", f"{kind}_max"):
            if item in getattr(mixer, side):
                for period, value in enumerate(network.by_period(getattr(mixer, side)[item]).tolist()):
                    if abs(value) != np.inf:
                        yield position, Limit(side, mixer.name, item, period, value)
