"""A network's limits as a list, and the network with some of them changed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pooling_models.network.data import (
    ALL_PERIODS,
    MIXTURE_LIMITS,
    OPERATING_RULES,
    Limit,
    Network,
    SoftLimit,
    Total,
)
from pooling_models.network.operating import without_rules

ANCHOR_KINDS = ("min_kept_flow", "max_kept_flow")  # the two sides of an earlier plan's flow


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
    for total in network.totals:
        yield from (limit for limit in total_limits(network, total) if limit.value != no_limit(limit))


def total_limits(network: Network, total: Total) -> tuple[Limit, Limit]:
    first, last = network.span_of(total)
    least = Limit("min_total", total.where, "", last, float(total.min), first)
    return least, least._replace(kind="max_total", value=float(total.max))


def anchor_limits(network: Network) -> Iterator[Limit]:
    for period, flows in enumerate(network.anchor.flows.tolist() if network.anchor else ()):
        for arc, flow in zip(network.arcs, flows, strict=True):
            if not math.isnan(flow):
                yield from (Limit(kind, arc.name, "", period, flow) for kind in ANCHOR_KINDS[flow <= 0 :])


def softened(network: Network) -> dict[Limit, SoftLimit]:
    """Each limit that may be missed. An entry that names the item wins over one that does not."""
    entries = {(soft.where, soft.limit, soft.item): soft for soft in network.soft_limits}
    return {
        limit: soft
        for limit in (all_limits(network) if entries else ())
        if (
            soft := entries.get(
                (limit.where, limit.kind, limit.item), entries.get((limit.where, limit.kind, ""))
            )
        )
    }


def penalties(network: Network) -> dict[Limit, float]:
    """The price of missing each limit that has one."""
    return {limit: soft.penalty for limit, soft in softened(network).items() if soft.penalty is not None}


def without_penalties(network: Network) -> Network:
    """The network less the limits that have a price, which can never rule a plan out."""
    loose = with_limits(network, {limit: no_limit(limit) for limit in penalties(network)})
    ranked = [soft for soft in network.soft_limits if soft.penalty is None]
    return replace(loose, soft_limits=ranked, anchor=None)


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
    if limit.kind in OPERATING_RULES:
        return float(OPERATING_RULES[limit.kind])
    if not limit.is_lower:
        return math.inf
    return -math.inf if limit.item else 0.0


def with_limits(network: Network, values: Mapping[Limit, float]) -> Network:
    """A copy of the network in which these limits have new values. Rules of operation are dropped."""
    network = without_rules(network, [limit for limit in values if limit.period == ALL_PERIODS])
    changes: dict[tuple[str, str], list[Limit]] = {}
    for limit in values:
        holder = "arc" if limit.kind.endswith("flow") else "tank" if limit.kind.endswith("stock") else "node"
        if limit.since is None and limit.period != ALL_PERIODS:
            changes.setdefault((holder, limit.where), []).append(limit)

    def changed_total(total: Total) -> Total:
        least, most = (values.get(limit, limit.value) for limit in total_limits(network, total))
        return replace(total, min=least, max=most)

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
        totals=[changed_total(total) for total in network.totals],
        arcs=[changed(arc, "arc", arc.name) for arc in network.arcs],
    )
