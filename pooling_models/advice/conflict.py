"""The limits and data that are proved not to hold together."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from initialization.highs import HighsSolver, work_done
from pooling_models.bound.prover import Prover
from pooling_models.network.data import Limit, Network
from pooling_models.network.limits import all_limits, no_limit, with_limits
from pooling_models.network.operating import decided_arcs, operating_rules, without_rules
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.linear import conflict_multipliers, rules_out
from pooling_models.schedule.decisions import Decisions
from pooling_models.schedule.driver import Scheduler
from pooling_models.schedule.master import Master, solve_decisions
from pooling_models.search.driver import Effort
from solver_plugin.arrays import Vector

_BRANCHING_WORK = 0.5
_FILTER_WORK = 0.4  # on single limits, once the kinds of limit in the conflict are known
_MOST_UNFILTERED = 48
_NODES = 500
_RULE_FILTER_WORK = 3.0
_IN_PROOF = 1e-9  # of the largest multiplier


def find_conflict(network: Network, deadline: float) -> list[Limit]:
    """Limits, then the data that they clash with, as limits of the kinds `opening_*` and `quality`."""
    if (rules := operating_rules(network)) and not _is_ruled_out(without_rules(network), 1, deadline):
        return _conflict_with_rules(network, rules, deadline)
    network = without_rules(network)
    relaxation = _Switchable(network, deadline)
    if relaxation.without([]):
        strength, limits = 0, relaxation.filtered()
    elif _is_ruled_out(network, 1, deadline):
        order = sorted(all_limits(network), key=lambda limit: (limit.period, limit.item, limit.kind))
        holds = partial(_is_ruled_out, strength=1, deadline=deadline)
        strength, limits = 1, _filtered_by_halves(network, [[limit] for limit in order], holds, deadline)
        if len(limits) > _MOST_UNFILTERED and time.time() >= deadline:
            return []
    else:
        return []
    limits.sort(key=lambda limit: (limit.period, limit.where, limit.kind))
    core = _with_only(network, limits)
    causes = [
        datum
        for datum, variants in _neutral_data(core, limits)
        if time.time() < deadline
        and not all(_is_ruled_out(variant, strength, deadline) for variant in variants)
        and time.time() < deadline
    ]
    return [*causes, *limits]


class _Switchable:
    """One relaxation in which each limit can be switched off, for a deletion filter from a warm basis.

    Chinneck and Dravnieks, ORSA J. Comput. 3 (1991). No side of it comes from implied capacities.
    """

    def __init__(self, network: Network, deadline: float) -> None:
        expanded = Expanded(network)
        lifting = Prover(expanded).plain_lifting()
        requirements = lifting.requirements
        every, free = np.arange(requirements.price.size), np.full(expanded.upper.size, np.inf)
        assembly, rows, owners = lifting.assembly(every, free, with_proportions=False)
        # Each limit gets a row, so that one rule switches them all. A row needs all the limits in its list.
        needs = {index: [limit] for limit, is_row, index in expanded.placements if is_row}
        columns = [(limit, index) for limit, is_row, index in expanded.placements if not is_row]
        for limit, index in columns:
            side = limit.value / expanded.volume_unit
            row = assembly.rows(1, *((side, np.inf) if limit.is_lower else (-np.inf, side)))
            assembly.put(row, np.array([index]), 1.0)
            needs[int(row[0])] = [limit]
        filling = defaultdict(list)  # the limits that keep each mixer from being empty
        for limit, _, _ in expanded.placements:
            if limit.is_lower and not limit.item and limit.since is None:
                arcs = expanded.arcs_under(limit)
                for ends in (set(expanded.head[arcs].tolist()), set(expanded.tail[arcs].tolist())):
                    filling[ends.pop() if len(ends) == 1 else -1].append(limit)
        for row, owner in zip(rows.tolist(), owners.tolist(), strict=True):
            needs[row] = [expanded.specifications.limits[requirements.number[owner]]]
            needs[row] += filling[requirements.heir_of[owner]][:1] if requirements.heir_of[owner] >= 0 else []
        program = assembly.program()
        program.lower[[index for _, index in columns]] = 0.0
        opening = np.flatnonzero((expanded.tail >= expanded.sink - len(network.tanks)) & (expanded.lower > 0))
        program.upper[opening] = expanded.upper[opening]
        self._whole, self._needs = replace(program, gain=0 * program.gain), needs
        self._solver, self._deadline = HighsSolver(deadline), deadline
        self.limits = list(dict.fromkeys(limit for limits in needs.values() for limit in limits))

    def without(self, dropped: Sequence[Limit]) -> bool:
        """If the rest conflict, only those that the proof uses are kept."""
        kept = set(self.limits) - set(dropped)
        off = [row for row, limits in self._needs.items() if not kept.issuperset(limits)]
        program = replace(
            self._whole, row_lower=self._whole.row_lower.copy(), row_upper=self._whole.row_upper.copy()
        )
        program.row_lower[off], program.row_upper[off] = -np.inf, np.inf
        ray: Vector | None = conflict_multipliers(
            program, self._solver, np.array(list(self._needs), dtype=int)
        )
        if ray is None or not rules_out(program, ray):
            return False
        used = np.abs(ray) > _IN_PROOF * np.abs(ray).max()
        needed = {limit for row, limits in self._needs.items() if used[row] for limit in limits}
        self.limits = [limit for limit in self.limits if limit in kept and limit in needed]
        return True

    def filtered(self) -> list[Limit]:
        """First each kind of limit at one place, over all periods; then single limits, the latest first."""
        for key in dict.fromkeys(limit[:3] for limit in reversed(self.limits)):
            if group := [limit for limit in self.limits if limit[:3] == key]:
                self.without(group)
        end = work_done() + _FILTER_WORK
        for limit in sorted(self.limits, key=lambda limit: -limit.period):
            if limit in self.limits and work_done() < end and time.time() < self._deadline:
                self.without([limit])
        return self.limits


def _with_only(network: Network, limits: Sequence[Limit]) -> Network:
    kept, every = set(limits), [*operating_rules(network), *all_limits(network)]
    return with_limits(network, {limit: no_limit(limit) for limit in every if limit not in kept})


def _conflict_with_rules(network: Network, rules: list[Limit], deadline: float) -> list[Limit]:
    """The rules that the proof needs; then the kinds of limit at each place; then their periods."""
    strength = next((level for level in (1, 2) if _is_ruled_out(network, level, deadline)), 0)
    if not strength:
        return []
    # The proof is made. In the filter, an arc that has lost its limit gets one of ten times the largest left:
    # a switch needs some limit, and the one that happened to give it is no part of the conflict.
    holds = partial(_is_ruled_out, strength=strength, deadline=deadline, guessing=True)
    rules = _filtered_by_halves(network, [[rule] for rule in sorted(rules)], holds, deadline)
    limits, end = list(all_limits(network)), work_done() + _RULE_FILTER_WORK
    for fields in (3, 4):
        groups = defaultdict(list)
        for limit in sorted(limits, key=lambda limit: limit[:4]):
            groups[limit[:fields]].append(limit)
        core = _with_only(network, [*rules, *limits])
        limits = _filtered_by_halves(core, list(groups.values()), holds, deadline, end)
    return [*rules, *sorted(limits, key=lambda limit: (limit.period, limit.where, limit.kind))]


def _filtered_by_halves(
    network: Network,
    groups: list[list[Limit]],
    is_ruled_out: Callable[[Network], bool],
    deadline: float,
    end: float = np.inf,
) -> list[Limit]:
    """The same filter where the proof needs branching, and so is made anew each time.

    At the deadline, or the `end` of the work, what is left still conflicts, though some may be innocent.
    """
    needed: list[Limit] = []
    pending = [groups]
    while pending:
        part = pending.pop()
        limits = [limit for group in part for limit in group]
        without = with_limits(network, {limit: no_limit(limit) for limit in limits})
        goes_on = time.time() < deadline and work_done() < end
        if goes_on and is_ruled_out(without):
            network = without
        elif goes_on and len(part) > 1:
            pending += [part[: len(part) // 2], part[len(part) // 2 :]]
        else:
            needed += limits
    return needed


def _is_ruled_out(network: Network, strength: int, deadline: float, guessing: bool = False) -> bool:
    """Strength 1 adds branching to the relaxations, and 2 the search among decisions."""
    expanded = Expanded(network)
    expanded.gain[:] = 0.0
    prover = Prover(expanded)
    for stage in prover.stages():
        if not prover.infeasible:
            stage(deadline)
    if strength and not prover.infeasible and not decided_arcs(network).any():
        prover.plant_tree()
        prover.by_branching(-np.inf, _BRANCHING_WORK, deadline)
    if prover.infeasible or not (decisions := Decisions(expanded)).arcs.size:
        return prover.infeasible
    if strength > 1:
        search = Scheduler(expanded, 0, deadline, Effort(work=_BRANCHING_WORK, work_with_plan=0.0))
        if search.run() == "interrupted":
            raise KeyboardInterrupt
        return search.prover.infeasible
    if guessing:
        decisions.limit_flows(np.inf)
    program = Master(decisions, prover.plain_lifting(), np.flatnonzero(prover.watched)).program
    return (
        solve_decisions(replace(program, gain=0 * program.gain), -np.inf, _NODES, deadline).bound == -np.inf
    )


def _neutral_data(network: Network, conflict: Sequence[Limit]) -> Iterator[tuple[Limit, list[Network]]]:
    """The data that may be a cause, each with networks in which it is harmless.

    A quality is suspect if it breaks a limit of the conflict, and is in a tank that the conflict names, or in
    a feed that must be taken. If the conflict limits no supply at all, it may be that no feed is good enough.
    """
    named = {limit.where for limit in conflict}
    named |= {arc.source for arc in network.arcs if arc.target in named and arc.source in network.tanks}
    limits = {limit[:3]: limit for limit in reversed(conflict) if limit.kind.startswith("quality")}.values()
    short = any(limit.kind == "max_supply" for limit in conflict)
    forced = {limit.where for limit in conflict if limit.kind == "min_supply"}

    def with_tank(name: str, **fields: object) -> Network:
        tank = replace(network.tanks[name], **fields)  # type: ignore[arg-type]
        return replace(network, pools=[replace(p, tank=tank) if p.name == name else p for p in network.pools])

    def breaks(value: float, limit: Limit) -> bool:
        return value < limit.value if limit.is_lower else value > limit.value

    reads = {quality.name: quality.rule.inputs(quality.name) for quality in network.qualities}
    for name, tank in network.tanks.items():
        if name not in named or not tank.opening_stock:
            continue
        for limit in limits:
            value = tank.opening_quality.get(limit.item, np.nan)
            if (
                limit.item in reads[limit.item]
                and breaks(value, limit)
                and (not short or name == limit.where)
            ):
                fixed = with_tank(name, opening_quality={**tank.opening_quality, limit.item: limit.value})
                yield Limit("opening_quality", name, limit.item, 0, value), [fixed]
        if any(
            limit.where == name and limit.kind.endswith("stock") and not limit.period for limit in conflict
        ):
            variants = [with_tank(name, opening_stock=factor * tank.opening_stock) for factor in (0.0, 10.0)]
            yield Limit("opening_stock", name, "", 0, tank.opening_stock), variants
    for feed in network.feeds:
        for limit in limits if feed.name in forced or not (short or forced) else ():
            value = float(network.by_period(feed.quality.get(limit.item, np.nan))[limit.period])
            if breaks(value, limit):
                fixed_feed = replace(feed, quality={**feed.quality, limit.item: limit.value})
                feeds = [fixed_feed if other is feed else other for other in network.feeds]
                yield (
                    Limit("quality", feed.name, limit.item, limit.period, value),
                    [replace(network, feeds=feeds)],
                )
