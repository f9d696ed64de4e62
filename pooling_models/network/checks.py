"""Checks of a network's names, numbers and connections. The first fault raises NetworkError."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np

from pooling_models.network.data import OPERATING_RULES, Network, Pool, Product, Tank
from pooling_models.network.errors import NetworkError, Place, check_known, fault
from pooling_models.network.ingredients import graph_of
from pooling_models.network.operating import grades_of_outlets
from pooling_models.network.option_checks import check_options, idle_soft_limits
from pooling_models.network.plain import plain_network
from pooling_models.network.quality_checks import check_qualities, check_quality_name, mixer_place
from pooling_models.network.rules import Derived
from solver_plugin.arrays import Vector

_LARGEST = 1e15  # HiGHS refuses larger coefficients


def check_network(network: Network) -> None:
    _check_names(network)
    for feed in network.feeds:
        place = ("feeds", feed.name)
        _numbers(network, feed.cost, (*place, "cost"))
        _check_amounts(network, feed, place, "min_supply", "max_supply")
        for name, value in feed.quality.items():
            check_quality_name(network, name, (*place, "quality", name))
            _numbers(network, value, (*place, "quality", name), allow=math.nan)
    for pool in network.pools:
        _check_amounts(network, pool, ("pools", pool.name), "min_throughput", "capacity")
        if pool.tank:
            _check_tank(network, pool.tank, ("pools", pool.name))
    for product in network.products:
        _numbers(network, product.price, ("products", product.name, "price"))
        _check_amounts(network, product, ("products", product.name), "min_demand", "max_demand")
    _check_arcs(network)
    graph = graph_of(network)
    for mixer in network.mixers:
        _check_specifications(network, mixer, graph)
    check_options(network)
    _check_operating_rules(network)
    check_qualities(plain_network(network), graph)


def network_warnings(network: Network) -> list[str]:
    """What is allowed but is probably a slip: parts that nothing can flow through, and idle qualities."""
    graph = graph_of(network)
    origins = [feed.name for feed in network.feeds]
    origins += [name for name, tank in network.tanks.items() if tank.opening_stock > 0]
    reached = {node for layer in nx.bfs_layers(graph, origins) for node in layer}
    notes = [f"No feed can reach {mixer.name}." for mixer in network.mixers if mixer.name not in reached]
    if network.qualities and not any(mixer.quality_min or mixer.quality_max for mixer in network.mixers):
        notes.append("There are no specifications, so the qualities play no part in this plan.")
    notes += idle_soft_limits(network)
    notes += [
        f"{arc.name} can never be used: its least batch is above its greatest flow."
        for arc in plain_network(network).arcs
        if np.any(arc.min_batch)
        and np.all(network.by_period(arc.min_batch) > network.by_period(arc.max_flow))
    ]
    given = {name for feed in network.feeds for name in feed.quality}
    given |= {name for tank in network.tanks.values() for name in tank.opening_quality}
    notes += [
        f"{quality.name} is worked out from its formula, so the values given for it were not used."
        for quality in network.qualities
        if isinstance(quality.rule, Derived) and quality.name in given
    ]
    ends = {product.name for product in network.products} | set(network.tanks)
    return notes + [
        f"No arc leaves {node}." for node in graph if node not in ends and not graph.out_degree(node)
    ]


def _check_names(network: Network) -> None:
    for table in ("feeds", "products", "arcs", "periods"):
        if not len(getattr(network, table)):
            raise NetworkError(f"The network has no {table}. Add at least one.")
    seen: dict[str, str] = {}
    for table in ("feeds", "pools", "products"):
        for node in getattr(network, table):
            if not isinstance(node.name, str) or not node.name.strip():
                raise NetworkError(f"One of the {table} has the name {node.name!r}. A name must be text.")
            if node.name in seen:
                raise fault(
                    (table, node.name), f"one of the {seen[node.name]} has that name too. Rename one."
                )
            seen[node.name] = table
    for table, names in (
        ("qualities", [quality.name for quality in network.qualities]),
        ("periods", [str(period) for period in network.periods]),
        ("arcs", [arc.name for arc in network.arcs]),
    ):
        for name, count in Counter(names).items():
            if count > 1:
                raise fault((table, name), "it is listed twice. Keep one.")


def _numbers(network: Network, value: Any, place: Place, allow: float = 0.0) -> Vector:
    """The value in each period. It must be finite, or else `allow`."""
    label = " ".join(place[2:])
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "iuf" or array.ndim > 1:
            raise ValueError
    except ValueError:
        raise fault(place, f"{label} must be a number, or one for each period, not {value!r:.60}.") from None
    if array.ndim and array.size != len(network.periods):
        raise fault(place, f"{label} has {array.size} values for {len(network.periods)} periods.")
    numbers = network.by_period(value)
    allowed = np.isnan(numbers) if math.isnan(allow) else numbers == allow
    for period in np.flatnonzero(~(np.abs(numbers) < _LARGEST) & ~allowed).tolist():
        message = f"{label} is {numbers[period]:g}. It must be a number smaller than {_LARGEST:g}."
        raise fault(place, message + " Leave it out for no limit." * math.isinf(allow), period)
    return numbers


def _check_order(network: Network, low: Vector, high: Vector, place: Place, high_label: str) -> None:
    for period in np.flatnonzero(low > high).tolist():
        crossing = f"{' '.join(place[2:])} {low[period]:g} is above {high_label} {high[period]:g}"
        raise fault(place, f"{crossing}{network.when(period)}. Change one of them.", period)


def _check_amounts(network: Network, item: object, place: Place, lower: str, upper: str) -> None:
    low = _numbers(network, getattr(item, lower), (*place, lower))
    high = _numbers(network, getattr(item, upper), (*place, upper), allow=math.inf)
    for name, amounts in ((lower, low), (upper, high)):
        for period in np.flatnonzero(amounts < 0).tolist():
            raise fault((*place, name), f"{name} is {amounts[period]:g}. It cannot be negative.", period)
    _check_order(network, low, high, (*place, lower), upper)


def _check_tank(network: Network, tank: Tank, place: Place) -> None:
    for name in ("opening_stock", "min_closing_stock", "max_closing_stock", "closing_value"):
        if isinstance(getattr(tank, name), Iterable):
            raise fault((*place, name), f"{name} must be one number.")
    for name in ("opening_stock", "holding_cost", "closing_value"):
        _numbers(network, getattr(tank, name), (*place, name))
    if tank.opening_stock < 0:
        raise fault((*place, "opening_stock"), "opening_stock cannot be negative.")
    _check_amounts(network, tank, place, "min_stock", "max_stock")
    _check_amounts(network, tank, place, "min_closing_stock", "max_closing_stock")
    for lower, upper in (("min_closing_stock", "max_stock"), ("min_stock", "max_closing_stock")):
        low, high = (network.by_period(getattr(tank, name)) for name in (lower, upper))
        low[:-1] = 0
        _check_order(network, low, high, (*place, lower), upper)
    for field in ("opening_quality", "opening_recipe"):
        for name, value in getattr(tank, field).items():
            if isinstance(value, Iterable):
                raise fault((*place, field, name), f"{field} {name} must be one number.")
            _numbers(network, value, (*place, field, name))
    for name in tank.opening_quality:
        check_quality_name(network, name, (*place, "opening_quality", name))
    for name, share in tank.opening_recipe.items():
        check_known(name, [feed.name for feed in network.feeds], "feed", (*place, "opening_recipe", name))
        if share < 0 or sum(tank.opening_recipe.values()) > 1 + 1e-6:
            message = "the shares of the opening stock must be fractions that add up to at most 1."
            raise fault((*place, "opening_recipe", name), message)


def _check_arcs(network: Network) -> None:
    feeds, products = {feed.name for feed in network.feeds}, {product.name for product in network.products}
    nodes = dict.fromkeys([feed.name for feed in network.feeds] + [mixer.name for mixer in network.mixers])
    for arc in network.arcs:
        place = ("arcs", arc.name)
        check_known(arc.source, nodes, "feed or pool", (*place, "from"))
        check_known(arc.target, nodes, "pool or product", (*place, "to"))
        if arc.source in products:
            raise fault((*place, "from"), f"nothing can leave the product {arc.source}. Make it a pool.")
        if arc.target in feeds:
            raise fault((*place, "to"), f"nothing can enter the feed {arc.target}. Are the ends swapped?")
        if arc.source == arc.target:
            raise fault((*place, "to"), "it leads back to its own start. Remove it.")
        _numbers(network, arc.cost, (*place, "cost"))
        _check_amounts(network, arc, place, "min_flow", "max_flow")


def _check_operating_rules(network: Network) -> None:
    holders: list[tuple[Place, Any]] = [(mixer_place(mixer), mixer) for mixer in network.mixers]
    holders += [(("pools", name), tank) for name, tank in network.tanks.items()]
    holders += [(("arcs", arc.name), arc) for arc in network.arcs]
    for holder, item in holders:
        for kind, none in OPERATING_RULES.items():
            value, place = getattr(item, kind, none), (*holder, kind)
            if value is none:
                continue
            if isinstance(none, bool):
                if not isinstance(value, bool | np.bool_):
                    raise fault(place, f"{kind} is {value!r:.40}. Give true or false, for all periods.")
                continue
            if np.ndim(value) and kind in ("standing_periods", "opening_standing", "changeover_cost"):
                raise fault(place, f"{kind} must be one number.")
            numbers = _numbers(network, value, place, allow=none)
            counts = kind in ("standing_periods", "opening_standing", "max_components")
            for period in np.flatnonzero((numbers < 0) | (counts & (numbers != np.floor(numbers)))).tolist():
                wanted = "a whole number" if counts else "a number"
                raise fault(place, f"{kind} is {numbers[period]:g}. Give {wanted}, 0 or more.", period)
    for pool in (pool for pool in network.pools if pool.opening_grade):
        grades = grades_of_outlets(network, pool.name).values()
        place = ("pools", pool.name, "opening_grade")
        check_known(
            str(pool.opening_grade), grades, f"grade of it ({', '.join(dict.fromkeys(grades))})", place
        )


def _check_specifications(network: Network, mixer: Pool | Product, graph: nx.DiGraph) -> None:
    place = mixer_place(mixer)
    pools = {pool.name for pool in network.pools}
    components = [feed.name for feed in network.feeds] + [pool.name for pool in network.pools]
    for kind in ("quality", "share"):
        lower, upper = getattr(mixer, f"{kind}_min"), getattr(mixer, f"{kind}_max")
        for name in {**lower, **upper}:
            given = (*place, f"{kind}_min" if name in lower else f"{kind}_max", name)
            low = _numbers(network, lower.get(name, -math.inf), (*place, f"{kind}_min", name), -math.inf)
            high = _numbers(network, upper.get(name, math.inf), (*place, f"{kind}_max", name), math.inf)
            _check_order(network, low, high, given, f"{kind}_max")
            if kind == "quality":
                check_quality_name(network, name, given)
                continue
            check_known(name, components, "feed or pool", given)
            if name in pools and not graph.has_edge(name, mixer.name):
                raise fault(given, f"a share of the pool {name} needs an arc from it. Name a feed instead.")
            for side, shares in (("share_min", low), ("share_max", high)):
                for period in np.flatnonzero(np.isfinite(shares) & ((shares < 0) | (shares > 1))).tolist():
                    message = f"{side} {name} is {shares[period]:g}. A share is a fraction from 0 to 1."
                    raise fault((*place, side, name), message, period)
