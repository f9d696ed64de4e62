"""What a plan's mixtures are made from: each feed in each period, and each tank's opening stock."""

import networkx as nx
import numpy as np

from pooling_models.network.data import Network, Quality
from pooling_models.network.derived import Derivation
from pooling_models.network.rules import Span
from solver_plugin.arrays import Vector


def graph_of(network: Network) -> nx.DiGraph:
    graph = nx.DiGraph()
    graph.add_nodes_from([feed.name for feed in network.feeds] + [mixer.name for mixer in network.mixers])
    graph.add_edges_from((arc.source, arc.target) for arc in network.arcs)
    return graph


def opening_recipes(network: Network) -> dict[str, dict[str, float]]:
    """Each opening stock's shares of feeds. A tank that only one feed can reach holds that feed."""
    graph = graph_of(network)
    feeds = {feed.name for feed in network.feeds}
    recipes = {}
    for name, tank in network.tanks.items():
        reaching = nx.ancestors(graph, name) & feeds
        recipes[name] = dict(tank.opening_recipe) or dict.fromkeys(
            reaching if len(reaching) == 1 else (), 1.0
        )
    return recipes


class Ingredients:
    """Arrays with an entry per ingredient: the feeds period by period, then the tanks. Unknown is NaN."""

    def __init__(self, network: Network) -> None:
        self.feed_entries = len(network.periods) * len(network.feeds)
        self.count = self.feed_entries + len(network.tanks)
        self.values = {quality.name: _values(network, quality.name) for quality in network.qualities}
        for quality in network.qualities:
            if isinstance(quality.rule, Derivation):
                self.values[quality.name] = quality.rule.of_ingredients(self.values)

    def terms(self, quality: Quality) -> dict[str, Vector]:
        with np.errstate(all="ignore"):
            terms = quality.rule.terms(quality.name, self.values)
        return {name: np.full(self.count, term, dtype=float) for name, term in terms.items()}

    def span(self, quality: Quality) -> Span:
        known = self.values[quality.name][np.isfinite(self.values[quality.name])]
        return (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)


def _values(network: Network, quality: str) -> Vector:
    feeds = np.array([network.by_period(feed.quality.get(quality, np.nan)) for feed in network.feeds])
    tanks = [tank.opening_quality.get(quality, np.nan) for tank in network.tanks.values()]
    return np.concatenate([feeds.T.ravel(), tanks])
