"""The limits and data that are proved not to hold together."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from initialization.highs import HighsSolver, work_done
from pooling_models.bound.prover import Prover
from pooling_models.network.data import Limit, Network
from pooling_models.network.limits import all_limits, no_limit, with_limits
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.linear import conflict_multipliers, rules_out
from solver_plugin.arrays import Vector

_BRANCHING_WORK = 0.5
_FILTER_WORK = 0.4  # on single limits, once the kinds of limit in the conflict are known
_MOST_UNFILTERED = 48
_IN_PROOF = 1e-9  # of the largest multiplier


def find_conflict(network: Network, deadline: float) -> list[Limit]:
    """Limits, then the data that they clash with, as limits of the kinds `opening_*` and `quality`."""
    relaxation = _Switchable(network, deadline)
    if relaxation.without([]):
        strength, limits = 0, relaxation.filtered()
    elif _is_ruled_out(network, 1, deadline):
        strength, limits = 1, _filtered_by_halves(network, deadline)
    else:
        return []
    limits.sort(key=lambda limit: (limit.period, limit.where, limit.kind))
    kept = set(limits)
    core = with_limits(
        network, {limit: no_limit(limit) for limit in all_limits(network) if limit not in kept}
    )
    causes = [
        datum
        for datum, variants in _neutral_data(core, limits)
        if not all(_is_ruled_out(variant, strength, deadline) for variant in variants)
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


def _filtered_by_halves(network: Network, deadline: float) -> list[Limit]:
    """The same filter where the proof needs branching, and so is made anew each time."""
    needed, pending = (
        [],
        [sorted(all_limits(network), key=lambda limit: (limit.period, limit.item, limit.kind))],
    )
    while pending:
        if time.time() >= deadline:
            # What is left still conflicts, though some of it may be innocent.
            needed += [limit for group in pending for limit in group]
            return needed if len(needed) <= _MOST_UNFILTERED else []
        group = pending.pop()
        without = with_limits(network, {limit: no_limit(limit) for limit in group})
        if _is_ruled_out(without, 1, deadline):
            network = without
        elif len(group) > 1:
            pending += [group[: len(group) // 2], group[len(group) // 2 :]]
        else:
            needed += group
    return needed


def _is_ruled_out(network: Network, strength: int, deadline: float) -> bool:
    expanded = Expanded(network)
    expanded.gain[:] = 0.0
    prover = Prover(expanded)
    for stage in prover.stages():
        if not prover.infeasible:
            stage(deadline)
    if strength and not prover.infeasible:
        prover.plant_tree()
        prover.by_branching(-np.inf, _BRANCHING_WORK, deadline)
    return prover.infeasible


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
