"""The least change of limits that lets a plan through."""

import math
import time
from collections.abc import Collection, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

import numpy as np

from pooling_models.network.data import Limit, Network
from pooling_models.network.limits import all_limits, no_limit, with_limits
from pooling_models.programs.expanded import Expanded
from pooling_models.schedule.driver import search_kind
from pooling_models.search.driver import Effort
from pooling_models.simulation import TOLERANCE, simulate
from solver_plugin.arrays import Vector

# What a planner would give up first. The specifications, which are not listed, come last.
_YIELDING = (
    ("min_demand", "min_closing_stock", "max_closing_stock", "min_total"),
    ("max_demand", "min_stock", "max_stock", "max_total"),
    ("min_supply", "max_supply", "min_throughput", "capacity", "min_flow", "max_flow"),
)
_DIGITS = 6
_LEAST_MISSES = Effort(gap=0.01, attempts=10, work_with_plan=0.2)
_ANY_PLAN = Effort(work=1.0, work_with_plan=0.0)


class Change(NamedTuple):
    limit: Limit
    value: float


class Mend(NamedTuple):
    """Changes to limits, and flows [period, arc] that the simulation has passed under them."""

    changes: list[Change]
    flows: Vector


def default_ranks(network: Network) -> list[list[Limit]]:
    """The limits in the order in which they give way."""
    rank_of = {kind: rank for rank, kinds in enumerate(_YIELDING) for kind in kinds}
    ranks: list[list[Limit]] = [[] for _ in range(len(_YIELDING) + 1)]
    for limit in all_limits(network):
        ranks[rank_of.get(limit.kind, -1)].append(limit)
    return [limits for limits in ranks if limits]


def least_change(
    network: Network, ranks: Sequence[Sequence[Limit]], seed: int, deadline: float
) -> Mend | None:
    """A rank is changed only as far as dropping all the earlier ones would leave necessary."""

    def eased(top: int, earlier: Mend | None, share: float) -> Mend | None:
        changes = earlier.changes if earlier else []
        dropped = {limit: no_limit(limit) for limits in ranks[:top] for limit in limits}
        until = time.time() + share * (deadline - time.time())
        mend = ease(with_limits(network, dropped | dict(changes)), set(ranks[top]), seed, until, earlier)
        return mend._replace(changes=[*changes, *mend.changes]) if mend else None

    for top in range(len(ranks)):
        if mend := eased(top, None, 0.6):
            for lower in reversed(range(top)):
                mend = mend and eased(lower, mend, 1 / (1 + lower))
            return mend
    return None


def ease(
    network: Network, elastic: Collection[Limit], seed: int, deadline: float, start: Mend | None = None
) -> Mend | None:
    """The least sum of relative changes to these limits that is found to give a plan."""
    known = [] if start is None else [start.flows]
    if time.time() < deadline:
        known = [*_searched(Expanded(network, elastic), seed, deadline, _LEAST_MISSES, *known), *known]
    for flows in known:
        changes = [
            Change(limit, _rounded_outward(reading.actual[period], limit.is_lower))
            for reading in simulate(network, flows).readings
            for period in np.flatnonzero(reading.misses > TOLERANCE)
            for limit in [reading.limit(period)]
        ]
        allowed = all(limit in elastic and math.isfinite(value) for limit, value in changes)
        if allowed and simulate(with_limits(network, dict(changes)), flows).feasible:
            return Mend(changes, flows)
    return None


def dropping(network: Network, rule: Limit, seed: int, deadline: float) -> Mend | None:
    """A plan without this rule of operation, if one is soon found."""
    expanded = Expanded(with_limits(network, {rule: no_limit(rule)}))
    plans = _searched(expanded, seed, deadline, _ANY_PLAN)
    return Mend([Change(rule, no_limit(rule))], plans[0]) if plans else None


def _searched(
    expanded: Expanded, seed: int, deadline: float, effort: Effort, start: Vector | None = None
) -> list[Vector]:
    """The plans [period, arc] of a short search, the best first."""
    search = search_kind(expanded)(expanded, seed, deadline, effort)
    if search.run(start) == "interrupted":
        raise KeyboardInterrupt
    found = [search.best[0], *search.known] if search.best else []
    return [expanded.plan_flows(plan.flows) for plan in found if not plan.miss]


def _rounded_outward(value: float, down: bool) -> float:
    # Round-off goes first, or 62.49999999999 would become 62.4999.
    return float(Context(_DIGITS, ROUND_FLOOR if down else ROUND_CEILING).create_decimal(f"{value:.10g}"))
