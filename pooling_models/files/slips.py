"""What a network allows, but is more likely a slip in its tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import networkx as nx
import numpy as np

from plant_io.reading.names import name_key
from plant_io.reading.remarks import listed
from pooling_models.network.data import Network, Pool, Product
from pooling_models.network.derived import Derivation, with_derivations
from pooling_models.network.ingredients import graph_of, opening_recipes
from pooling_models.network.rules import ByVolume

_FAR = 100.0  # a limit this many times beyond every feed's value is more likely in another unit


def likely_slips(network: Network, document: Mapping[str, Any], density: str | None) -> Iterator[str]:
    """The document tells a cost that was left out from one of 0. `density` has served in conversions."""
    graph = graph_of(network)
    yield from _without_specifications(network, graph)
    yield from _without_money(network, document)
    yield from _idle_qualities(network, density)
    yield from _unknown_shares(network, graph)
    yield from _foreign_limits(network)
    unsized = [
        pool.name
        for pool in network.pools
        if pool.tank and np.isfinite(pool.capacity).any() and np.isinf(pool.tank.max_stock).all()
    ]
    if unsized:
        yield (
            f"The capacity of {listed(unsized)} is read as the most drawn in a period, and nothing limits "
            "the stock. If it is the tank's size, call it max_stock."
        )


def _is_limited(mixer: Pool | Product) -> bool:
    return bool(mixer.quality_min or mixer.quality_max or mixer.share_min or mixer.share_max)


def _without_specifications(network: Network, graph: nx.DiGraph) -> Iterator[str]:
    """A grade that is drawn from a specified tank, or that only one feed can reach, needs none."""
    limited = {mixer.name for mixer in network.mixers if _is_limited(mixer)}
    feeds = {feed.name for feed in network.feeds}
    open_graph = graph.subgraph(set(graph) - limited)
    free = [
        product.name
        for product in network.products
        if product.name not in limited
        and nx.ancestors(open_graph, product.name) & feeds
        and len(nx.ancestors(graph, product.name) & feeds) > 1
    ]
    if limited and free:
        yield f"There is no specification for {listed(free)}, so any mixture may be sold as it."


def _without_money(network: Network, document: Mapping[str, Any]) -> Iterator[str]:
    """Some networks have all their money on the arcs, and some only costs."""
    paid = {arc[end] for arc in document.get("arcs") or () if arc.get("cost") for end in ("from", "to")}
    for table, field in (("feeds", "cost"), ("products", "price")):
        entries = document[table]
        free = [name for name, entry in entries.items() if entry.get(field) is None and name not in paid]
        if free and not (paid and all(entry.get(field) is None for entry in entries.values())):
            yield f"There is no {field} for {listed(free)}, so it is taken as 0. Write 0 if that is meant."
    for nodes, field, effect in ((network.feeds, "cost", "earns"), (network.products, "price", "costs")):
        if negative := [node.name for node in nodes if (network.by_period(getattr(node, field)) < 0).any()]:
            yield (
                f"The {field} of {listed(negative)} is negative, so each unit {effect} money. "
                "If that is not meant, write it without the sign or brackets."
            )


def _idle_qualities(network: Network, converting: str | None) -> Iterator[str]:
    rules = {quality.name: quality.rule for quality in with_derivations(network.qualities)}
    limited = {name for mixer in network.mixers for name in (*mixer.quality_min, *mixer.quality_max)}
    used = limited | {read for name in limited for read in rules[name].inputs(name)}
    used |= {name for name, rule in rules.items() if isinstance(rule, Derivation)}  # asked for, to be shown
    if idle := [f"'{name}'" for name in rules if name not in used and name != converting]:
        yield (
            f"No specification or rule uses {listed(idle, 30)}: read as a quality, and limiting nothing. "
            "If a limit is meant, call it as the manual does, such as max_supply."
        )
    for quality in network.qualities:
        density = getattr(quality.rule, "density", None)
        if quality.name in limited and type(quality.rule) is ByVolume and _is_api(network, quality.name):
            yield f"{quality.name} is blended by volume, which API gravity does not. Give densities instead."
        elif quality.name in limited and density and _is_api(network, density):
            yield f"{quality.name} is weighted by {density}, which is no density. Give densities in kg/m3."


def _is_api(network: Network, name: str) -> bool:
    unit = next(quality.unit for quality in network.qualities if quality.name == name)
    return name_key(unit or name).strip("°") in ("api", "degapi", "apigravity")


def _unknown_shares(network: Network, graph: nx.DiGraph) -> Iterator[str]:
    recipes = opening_recipes(network)
    feeds = {feed.name for feed in network.feeds}
    for name, tank in network.tanks.items():
        if tank.opening_stock <= 0 or recipes[name]:
            continue
        reached, reaching = nx.descendants(graph, name) | {name}, nx.ancestors(graph, name) & feeds
        limited = {
            feed: None
            for mixer in network.mixers
            for feed in (*mixer.share_min, *mixer.share_max)
            if mixer.name in reached and feed in reaching
        }
        if limited:
            yield (
                f"The opening stock of {name} is taken to hold no {listed(limited)}, whose share is limited. "
                "Give its share in the column 'opening' of the table 'shares'; in JSON, opening_recipe."
            )


def _foreign_limits(network: Network) -> Iterator[str]:
    """Sulfur in % among the feeds, and limited in ppm, would leave the limit without effect."""
    for quality in network.qualities:
        given = [feed.quality[quality.name] for feed in network.feeds if quality.name in feed.quality]
        largest = max(
            (np.nanmax(np.abs(network.by_period(value)), initial=0.0) for value in given), default=0.0
        )
        far = [
            mixer.name
            for mixer in network.mixers
            for limits in [network.by_period(mixer.quality_max.get(quality.name, np.inf))]
            if largest and ((limits > _FAR * largest) & (limits < 999)).any()
        ]
        if far:
            yield (
                f"The greatest {quality.name} of {listed(far)} is over {_FAR:g} times that of any feed. "
                "If they are in different units, put each one's unit in its heading."
            )
