"""The rules of operation, which ask for yes-or-no decisions: as a list, taken away, and decided."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from pooling_models.network.data import ALL_PERIODS, OPERATING_RULES, Arc, Limit, Network, Pool, Tank
from pooling_models.network.ingredients import graph_of
from solver_plugin.arrays import Mask


def operating_rules(network: Network) -> list[Limit]:
    """One entry for each rule at each place, with its strictest value in any period."""
    holders = [(item.name, item) for items in (network.mixers, network.arcs) for item in items]
    rules = []
    for name, item in [*holders, *network.tanks.items()]:
        for kind, none in OPERATING_RULES.items():
            if np.any((values := getattr(item, kind, none)) != np.array(none)):
                rules.append(Limit(kind, name, "", ALL_PERIODS, float((np.min if none else np.max)(values))))
    return rules


def without_rules(network: Network, rules: Collection[Limit] | None = None) -> Network:
    """The network less these rules, by default all."""
    dropped = {rule[:2] for rule in (operating_rules(network) if rules is None else rules)}
    if not dropped:
        return network

    def freed(item: Any, name: str) -> Any:
        fields: dict[str, Any] = {
            kind: none
            for kind, none in OPERATING_RULES.items()
            if (kind, name) in dropped and hasattr(item, kind)
        }
        if getattr(item, "tank", None):
            fields["tank"] = freed(item.tank, name)
        return replace(item, **fields)

    tables: dict[str, Any] = {
        table: [freed(item, item.name) for item in getattr(network, table)]
        for table in ("pools", "products", "arcs")
    }
    return replace(network, **tables)


def with_decisions(network: Network, opened: Mask) -> Network:
    """The network with these arcs [period, arc] open and the others shut, which leaves nothing to decide.

    The fixed costs and the changeovers are left out of it.
    """
    rules, arcs = [rule for rule in operating_rules(network) if rule.kind != "each_delivery_on_spec"], []
    if not rules:
        return network
    for arc, column, decided in zip(network.arcs, opened.T, decided_arcs(network), strict=True):
        least = np.maximum(network.by_period(arc.min_flow), network.by_period(arc.min_batch) * column)
        most = np.where(column | ~decided, network.by_period(arc.max_flow), 0.0)
        arcs.append(
            replace(arc, min_flow=tuple(np.minimum(least, most).tolist()), max_flow=tuple(most.tolist()))
        )
    return without_rules(replace(network, arcs=arcs), rules)


def fills_or_draws(tank: Tank) -> bool:
    return bool(tank.fill_or_draw or tank.standing_periods)


def makes_one_grade(pool: Pool) -> bool:
    return bool(pool.one_grade or pool.changeover_cost)


def decided_arcs(network: Network) -> Mask:
    """Which arcs must be opened or shut in a period, [arc, period]. `each_delivery_on_spec` needs neither."""
    tanks = {name for name, tank in network.tanks.items() if fills_or_draws(tank)}
    senders = tanks | {pool.name for pool in network.pools if makes_one_grade(pool)}
    most = {mixer.name: network.by_period(mixer.max_components) for mixer in network.mixers}
    standing = {name: tank.opening_standing for name, tank in network.tanks.items()}

    def is_decided(arc: Arc) -> Mask:
        own = (network.by_period(arc.min_batch) > 0) | (network.by_period(arc.fixed_cost) > 0)
        own |= np.arange(own.size) < standing.get(arc.source, 0)
        return own | (most[arc.target] < math.inf) | (arc.source in senders or arc.target in tanks)

    return np.array([is_decided(arc) for arc in network.arcs])


def grades_of_outlets(network: Network, pool: str) -> dict[int, str]:
    """By the arc's number: the one product that it leads to, or else its own target."""
    graph, products = graph_of(network), {product.name for product in network.products}
    graph.remove_node(pool)
    grades = {}
    for number, arc in enumerate(network.arcs):
        if arc.source == pool:
            reached = (nx.descendants(graph, arc.target) | {arc.target}) & products
            grades[number] = reached.pop() if len(reached) == 1 else arc.target
    return grades
