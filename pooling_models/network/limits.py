"""A network's limits as a list, and the network with some of them changed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pooling_models.network.data import MIXTURE_LIMITS, Limit, Network


def amount_limits(network: Network) -> Iterator[Limit]:
    """Each limit on a volume, in each period. A least amount of 0 is no limit."""
    last = len(network.periods) - 1
    holders: Sequence[tuple[Mapping[str, object], tuple[str, ...]]] = (
        ({feed.name: feed for feed in network.feeds}, ("min_supply", "max_supply")),
        ({pool.name: pool for pool in network.pools}, ("min_throughput", "capacity")),
        (network.tanks, ("min_stock", "max_stock", "min_closing_stock", "max_closing_stock")),
        ({product.name: product for product in network.products}, ("min_demand", "max_demand")),
        ({arc.name: arc for arc in network.arcs}, ("min_flow", "max_flow")),
    )
    for items, kinds in holders:
        for name, item in items.items():
            for kind in kinds:
                for period, value in enumerate(network.by_period(getattr(item, kind)).tolist()):
                    limit = Limit(kind, name, "", period, value)
                    if value != no_limit(limit) and ("closing" not in kind or period == last):
                        yield limit


def all_limits(network: Network) -> Iterator[Limit]:
    yield from amount_limits(network)
    for mixer in network.mixers:
        for kind in MIXTURE_LIMITS:
            for item, values in getattr(mixer, kind).items():
                for period, value in enumerate(network.by_period(values).tolist()):
                    if math.isfinite(value):
                        yield Limit(kind, mixer.name, item, period, value)


def no_limit(limit: Limit) -> float:
    """The value that removes a limit."""
    if not limit.is_lower:
        return math.inf
    return -math.inf if limit.item else 0.0


def with_limits(network: Network, values: Mapping[Limit, float]) -> Network:
    """A copy of the network in which these limits have new values."""
    changes: dict[tuple[str, str], list[Limit]] = {}
    for limit in values:
        holder = "arc" if limit.kind.endswith("flow") else "tank" if limit.kind.endswith("stock") else "node"
        changes.setdefault((holder, limit.where), []).append(limit)

    def changed(item: Any, holder: str, name: str) -> Any:
        fields: dict[str, Any] = {}
        for limit in changes.get((holder, name), ()):
            old = getattr(item, limit.kind)
            if "closing" in limit.kind:
                fields[limit.kind] = values[limit]
                continue
            owner, key = (
                (fields.setdefault(limit.kind, dict(old)), limit.item) if limit.item else (fields, limit.kind)
            )
            owner[key] = network.by_period(owner.get(key, old)).tolist()
            owner[key][limit.period] = values[limit]
        if getattr(item, "tank", None):
            fields["tank"] = changed(item.tank, "tank", name)
        return replace(item, **fields)

    return replace(
        network,
        feeds=[changed(feed, "node", feed.name) for feed in network.feeds],
        pools=[changed(pool, "node", pool.name) for pool in network.pools],
        products=[changed(product, "node", product.name) for product in network.products],
        arcs=[changed(arc, "arc", arc.name) for arc in network.arcs],
    )
