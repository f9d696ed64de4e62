"""All the values at a plan: of limits, of specifications over the horizon, and of components."""

import time
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pooling_models.economics.marginal_values import LinearModel, MarginalValue
from pooling_models.network.data import Limit, Network
from pooling_models.network.limits import all_limits
from pooling_models.network.operating import operating_rules, without_rules
from pooling_models.network.plain import closing_grades, plain_network
from pooling_models.programs.expanded import Expanded
from pooling_models.search.driver import Effort, Search
from pooling_models.simulation import TOLERANCE, Simulation
from solver_plugin.arrays import Mask

_SOLVING_WORK, _WORK_PER_TRIAL = 1.0, 0.25  # on planning again, in all and for one price
_TRIALS = 8
_FREE_EFFORT = Effort(gap=1e-3, work=0.8)
_PRICE_STEP = 1e-4  # of the largest price


class FeedValue(NamedTuple):
    value: float  # of one more unit, spread evenly over the periods; NaN for an unused feed
    break_even: float  # for an unused feed, the price below which it comes into the plan
    confirmed: bool = False  # that price holds for all plans, and not only for those near this one


@dataclass
class Valuation:
    """It is filled in part by part, so that an interruption keeps what is done."""

    limits: dict[Limit, MarginalValue] | None = None
    horizon: dict[tuple[str, str, str], MarginalValue] = field(default_factory=dict)
    feeds: dict[str, FeedValue] = field(default_factory=dict)
    profit_without_rules: float | None = None  # of the best plan found without the rules of operation


def appraise(valuation: Valuation, given: Network, search: Search, deadline: float) -> None:
    _value_limits(valuation, search, _closing_copies(given), deadline)
    if operating_rules(search.expanded.network):
        valuation.profit_without_rules = _profit_without_rules(search, deadline)


def _profit_without_rules(search: Search, deadline: float) -> float | None:
    """None unless the search got near its bound or tried a start of its own, lest the rules look free."""
    assert search.best is not None
    free = Search(Expanded(without_rules(search.expanded.network)), search.seed, deadline, _FREE_EFFORT)
    stopped_by = free.run(search.best[1].flows)
    if stopped_by == "interrupted":
        raise KeyboardInterrupt
    searched = stopped_by != "unbounded" and (
        free.gap <= 0.01 or free.attempts > 1 + (stopped_by == "time_limit")
    )
    return free.best[1].profit if free.best and searched else None


def _closing_copies(given: Network) -> dict[Limit, Limit]:
    """The limits that closing_on_spec puts on the tanks, each with its grade's own."""
    if not given.closing_on_spec:
        return {}
    grades, own = closing_grades(given), set(all_limits(given))
    return {
        limit: limit._replace(where=grades[limit.where].name)
        for limit in all_limits(plain_network(given))
        if limit.item and limit.where in grades and limit not in own
    }


def _value_limits(valuation: Valuation, search: Search, copies: dict[Limit, Limit], deadline: float) -> None:
    assert search.best is not None
    expanded, (found, simulation) = search.with_decisions_fixed(), search.best
    network, model = expanded.network, LinearModel(expanded, found.flows, deadline, copies)
    decided = expanded is not search.expanded
    if not model.usable:
        return
    valuation.horizon = model.horizon_values()
    offered = network.table(network.feeds, "max_supply") > 0
    offered |= ~offered.any(axis=0)
    unused = simulation.supplied.sum(axis=0) <= TOLERANCE * simulation.supplied.max(initial=0.0)
    for number, feed in enumerate(network.feeds):
        value = model.feed_value(number, offered[:, number], evenly=not unused[number])
        exact = not (decided or expanded.varied.any() or expanded.specifications.curved.any())
        valuation.feeds[feed.name] = (
            FeedValue(np.nan, value, exact) if unused[number] else FeedValue(value, np.nan)
        )
    valuation.limits = model.limit_values()
    work = 0.0
    for number in np.flatnonzero(unused).tolist() if search.closed and not decided else ():
        name = network.feeds[number].name
        if not valuation.feeds[name].confirmed and work < _SOLVING_WORK and time.time() < deadline:
            valuation.feeds[name], spent = _break_even(
                expanded, simulation, number, valuation.feeds[name].break_even, offered[:, number], deadline
            )
            work += spent


def _break_even(
    expanded: Expanded, best: Simulation, number: int, price: float, offered: Mask, deadline: float
) -> tuple[FeedValue, float]:
    """A feed may come in with a leap to quite another plan, which no slope foretells.

    So plan again just above the price, and raise it by what the feed then gains for each unit (Dinkelbach,
    Management Sci. 13, 1967).
    """
    network, work = expanded.network, 0.0
    feed = network.feeds[number]
    if not (offered & (network.by_period(feed.max_supply) > 0)).any():
        return FeedValue(np.nan, price), work
    step = (
        _PRICE_STEP
        * np.abs(expanded.gain[: expanded.flow_count]).max()
        * expanded.money_unit
        / expanded.volume_unit
    )
    for _ in range(_TRIALS):
        trial = price + step if np.isfinite(price) else min(0.0, float(np.min(feed.cost)))
        feeds = [replace(other, cost=trial) if other is feed else other for other in network.feeds]
        search = Search(
            Expanded(replace(network, feeds=feeds)), 0, deadline, Effort(0.0, work=_WORK_PER_TRIAL)
        )
        if search.run(best.flows) == "interrupted":
            raise KeyboardInterrupt
        work += search.work
        if search.best is None:
            break
        gain, used = search.best[1].profit - best.profit, search.best[1].supplied[:, number].sum()
        if gain <= 2 * TOLERANCE * abs(best.profit) or used <= TOLERANCE * search.best[1].supplied.max():
            return FeedValue(np.nan, price, search.closed), work
        price = trial + gain / used
    return FeedValue(np.nan, price), work
