"""Why no plan exists: the limits that conflict, and the least change that lets a plan through."""

import math
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

import numpy as np

from pooling_models.bound.prover import Prover
from pooling_models.network.data import Limit, Network
from pooling_models.network.limits import all_limits, no_limit, with_limits
from pooling_models.programs.expanded import Expanded
from pooling_models.search.driver import kept_distinct
from pooling_models.search.moves import Found, Mover, Task
from pooling_models.simulation import TOLERANCE, simulate
from solver_plugin.arrays import Vector

_MOST_ALTERNATIVES = 12
_DIGITS = 6
_MOVES = ("fresh", "fresh", "fresh", "restrict", "shake", "fresh", "restrict")
_BRANCHING_EFFORT = 10.0


class Change(NamedTuple):
    limit: Limit
    value: float


class Mend(NamedTuple):
    """Changes to limits, and flows [period, arc] that the simulation has passed under them."""

    changes: list[Change]
    flows: Vector


@dataclass
class Diagnosis:
    conflict: list[Limit] = field(default_factory=list)  # proved not to hold together; empty if not known
    mend: Mend | None = None  # the least sum of relative changes that was found
    alternatives: list[Mend] = field(default_factory=list)  # each changes one limit alone

    def changes_by_table(self) -> dict[str, list[Change]]:
        return {
            "least_change": self.mend.changes if self.mend else [],
            "single_changes": [change for mend in self.alternatives for change in mend.changes],
        }


def diagnose(diagnosis: Diagnosis, network: Network, proved: bool, seed: int, deadline: float) -> None:
    """Fill in the diagnosis part by part, so that an interruption keeps what is done."""

    def share(fraction: float) -> float:
        return time.time() + fraction * (deadline - time.time())

    limits = sorted(all_limits(network), key=lambda limit: (limit.period, limit.item, limit.kind))
    diagnosis.mend = _least_change(network, set(limits), seed, share(0.5))
    if proved:
        diagnosis.conflict = _conflict(network, limits, share(0.7))
    changed = [change.limit for change in diagnosis.mend.changes] if diagnosis.mend else []
    if not proved and changed:
        changed += [
            limit for limit in limits if limit.kind == "min_demand" and limit.where == changed[0].where
        ]
    suspects = sorted(diagnosis.conflict or changed, key=lambda limit: limit.kind != "min_demand")
    for limit in suspects[:_MOST_ALTERNATIVES]:
        mend = _least_change(network, {limit}, seed, share(0.5))
        if mend and mend.changes:
            diagnosis.alternatives.append(mend)
    # The search for several changes at once is local, and one change alone may beat it.
    diagnosis.mend = min(filter(None, [diagnosis.mend, *diagnosis.alternatives]), key=_size, default=None)


def _size(mend: Mend) -> float:
    return sum(abs(value - limit.value) / (abs(limit.value) or 1e-9) for limit, value in mend.changes)


def _least_change(network: Network, elastic: Collection[Limit], seed: int, deadline: float) -> Mend | None:
    if time.time() >= deadline:
        return None
    expanded = Expanded(network, elastic)
    known: list[Found] = []
    for number, move in enumerate(_MOVES):
        task = Task(move if known and network.pools else "fresh", number)
        if (found := Mover(expanded, known, seed, deadline)(task)) is not None:
            known = kept_distinct([*known, found])
    if not known or known[0].miss:
        return None
    flows = expanded.plan_flows(known[0].flows)
    changes = [
        Change(
            reading.limit(period), _rounded_outward(reading.actual[period], reading.limit(period).is_lower)
        )
        for reading in simulate(network, flows).readings
        for period in np.flatnonzero(reading.misses > TOLERANCE)
    ]
    if any(limit not in elastic or not math.isfinite(value) for limit, value in changes):
        return None
    return Mend(changes, flows) if simulate(with_limits(network, dict(changes)), flows).feasible else None


def _rounded_outward(value: float, down: bool) -> float:
    # Round-off goes first, or 62.49999999999 would become 62.4999.
    return float(Context(_DIGITS, ROUND_FLOOR if down else ROUND_CEILING).create_decimal(f"{value:.10g}"))


def _conflict(network: Network, limits: Sequence[Limit], deadline: float) -> list[Limit]:
    """A deletion filter (Chinneck and Dravnieks, ORSA J. Comput. 3, 1991) that tries halves first."""
    strength = next((level for level in range(3) if _is_ruled_out(network, level, deadline)), None)
    if strength is None:
        return []
    needed, pending = [], [list(limits)]
    while pending:
        if time.time() >= deadline:
            # What is left still conflicts, though some of it may be innocent.
            needed += [limit for group in pending for limit in group]
            return needed if len(needed) <= 4 * _MOST_ALTERNATIVES else []
        group = pending.pop()
        without = with_limits(network, {limit: no_limit(limit) for limit in group})
        if _is_ruled_out(without, strength, deadline):
            network = without
        elif len(group) > 1:
            pending += [group[: len(group) // 2], group[len(group) // 2 :]]
        else:
            needed += group
    return sorted(needed, key=lambda limit: (limit.period, limit.where, limit.kind))


def _is_ruled_out(network: Network, strength: int, deadline: float) -> bool:
    expanded = Expanded(network)
    expanded.gain[:] = 0.0
    prover = Prover(expanded, deadline)
    prover.by_ranges()
    if strength >= 1 and not prover.infeasible:
        prover.by_origins(None, deadline)
    if strength >= 2 and not prover.infeasible:
        prover.by_branching(-np.inf, _BRANCHING_EFFORT)
    return prover.infeasible
