"""Checks of the parts that a network may leave out: totals, soft limits and the periods' lengths."""

import math
from typing import Any

import numpy as np

from pooling_models.network.data import MIXTURE_LIMITS, Network, SoftLimit, Total, period_text
from pooling_models.network.errors import NetworkError, check_known, fault
from pooling_models.network.limits import all_limits
from pooling_models.network.plain import NO_LIMIT, plain_network

LIMIT_KINDS = (
    *("min_supply", "max_supply", "min_throughput", "capacity", "min_demand", "max_demand"),
    *("min_stock", "max_stock", "min_closing_stock", "max_closing_stock", "min_flow", "max_flow"),
    *("min_total", "max_total", *MIXTURE_LIMITS),
)


def check_options(network: Network) -> None:
    lengths = network.period_lengths
    if len(lengths) not in (0, len(network.periods)):
        raise NetworkError(
            f"There are {len(lengths)} lengths for {len(network.periods)} periods. Give one each."
        )
    for label, length in zip(network.periods, lengths, strict=False):
        if not (_is_number(length) and length > 0):
            raise fault(
                ("periods", str(label), "length"), f"its length is {length!r:.40}. Give a number above 0."
            )
    if not isinstance(network.closing_on_spec, bool):
        raise NetworkError(f"closing_on_spec is {network.closing_on_spec!r:.40}. Give true or false.")
    names = [item.name for items in (network.feeds, network.mixers, network.arcs) for item in items]
    spans = [_checked_span(network, total, names) for total in network.totals]
    for total, span in zip(network.totals, spans, strict=True):
        if spans.count(span) > 1:
            raise fault(("totals", total.where), "it is listed twice for the same periods. Keep one.")
    if network.soft_limits:
        given = {(limit.where, limit.kind, limit.item) for limit in all_limits(plain_network(network))}
        keys = [(soft.where, soft.limit, soft.item) for soft in network.soft_limits]
        for soft, key in zip(network.soft_limits, keys, strict=True):
            _check_soft_limit(soft, names, given)
            if keys.count(key) > 1:
                raise fault(("soft_limits", soft.where), f"{soft.limit} is listed twice. Keep one.")


def idle_soft_limits(network: Network) -> list[str]:
    """No fault, since tomorrow's horizon may have lost the only period that had the limit."""
    given = (
        {(limit.where, limit.kind) for limit in all_limits(plain_network(network))}
        if network.soft_limits
        else ()
    )
    return [
        f"{soft.where} has no {soft.limit}, so its soft limit plays no part."
        for soft in network.soft_limits
        if (soft.where, soft.limit) not in given
    ]


def _is_number(value: Any) -> Any:
    return (
        not isinstance(value, bool)
        and isinstance(value, int | float | np.integer)
        and -NO_LIMIT < value < NO_LIMIT
    )


def _checked_span(network: Network, total: Total, names: list[str]) -> tuple[str, int, int]:
    place = ("totals", str(total.where))
    check_known(str(total.where), names, "feed, pool, product or arc", (*place, "where"))
    labels = [period_text(label) for label in network.periods]
    for end in ("first", "last"):
        if getattr(total, end) is not None:
            check_known(period_text(getattr(total, end)), labels, "period", (*place, end))
    first, last = network.span_of(total)
    if first > last:
        raise fault((*place, "first"), "its first period comes after its last. Swap them.")
    for side, value in (("min", total.min), ("max", total.max)):
        if not (_is_number(value) and value >= 0) and (side, value) != ("max", math.inf):
            raise fault((*place, side), f"{side} is {value!r:.40}. Give a volume of 0 or more.")
    if total.min > total.max:
        raise fault((*place, "min"), f"min {total.min:g} is above max {total.max:g}. Change one of them.")
    return total.where, first, last


def _check_soft_limit(soft: SoftLimit, names: list[str], given: set[tuple[str, str, str]]) -> None:
    place = ("soft_limits", str(soft.where))
    check_known(str(soft.where), names, "feed, pool, product or arc", (*place, "where"))
    if soft.limit not in LIMIT_KINDS:
        raise fault((*place, "limit"), f"'{soft.limit}' is not a limit. Use one of {', '.join(LIMIT_KINDS)}.")
    if soft.item:
        items = [item for where, kind, item in given if (where, kind) == (soft.where, soft.limit)]
        check_known(str(soft.item), items, f"item of its {soft.limit}", (*place, "item"))
    if (soft.penalty is None) == (soft.priority is None):
        raise fault((*place, "penalty"), f"give {soft.limit} either a penalty or a priority.")
    if soft.penalty is not None and not (_is_number(soft.penalty) and soft.penalty > 0):
        raise fault((*place, "penalty"), f"the penalty is {soft.penalty!r:.40}. Give a cost above 0.")
    if soft.priority is not None and not (
        _is_number(soft.priority) and 1 <= soft.priority == int(soft.priority)
    ):
        raise fault((*place, "priority"), f"the priority is {soft.priority!r:.40}. Give 1, 2, 3 or more.")
