"""One attempt at a better plan. Its result depends only on the seed, its number and the plans it is given."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from initialization.highs import work_done
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.state import State, state_at
from pooling_models.search.local import LocalSearch, has_many_qualities, is_long
from pooling_models.search.restriction import best_in_neighbourhood, neighbourhood
from solver_plugin.arrays import Mask, Vector

_EXPLORING_TOLERANCE = 1e-5
_POLISHING_TOLERANCE = 1e-9
_NEIGHBOURHOOD_ENTRIES = 2500  # inlets times outlets times terms, summed over the pools that are set free
_LENDERS = 3
_KEPT = 8  # plans that later attempts start from or borrow from
_INTERIOR_SHARE = 0.6


class Move(NamedTuple):
    name: str  # a method of _Attempt
    number: int
    flows: Vector | None = None  # where `from_flows`, `polish` or `interior` starts


class Found(NamedTuple):
    flows: Vector
    merit: float
    miss: float  # 0 for a plan that meets every limit

    @property
    def rank(self) -> tuple[float, float]:
        return self.miss, -self.merit


class Attempted(NamedTuple):
    found: Found | None
    work: float
    compiling: float  # seconds


def first_move(expanded: Expanded) -> str:
    """The quickest way from a relaxation's flows to a good plan."""
    if expanded.is_elastic:  # the Pyomo model has no such limits
        return "polish" if is_long(expanded) else "from_flows"
    return "interior" if has_many_qualities(expanded) or is_long(expanded) else "from_flows"


@dataclass(frozen=True)
class Mover:
    """What a worker needs to make the attempts of one round."""

    expanded: Expanded
    known: Sequence[Found]  # the best first
    seed: int
    deadline: float

    def __call__(self, move: Move) -> Attempted:
        if time.time() >= self.deadline:
            return Attempted(None, 0.0, 0.0)
        before, attempt = work_done(), _Attempt(self, move)
        state = getattr(attempt, move.name)()
        found = None if state is None else attempt.finish(state)
        return Attempted(found, work_done() - before, attempt.compiling)


class _Attempt:
    def __init__(self, mover: Mover, move: Move) -> None:
        self.expanded, self.known, self.deadline, self.move = (
            mover.expanded,
            mover.known,
            mover.deadline,
            move,
        )
        self.generator = np.random.default_rng([mover.seed % 2**64, move.number])
        self.local, self.compiling = LocalSearch(self.expanded, self.deadline), 0.0

    def finish(self, state: State) -> Found:
        """Make the state a plan, and polish it if it may be the best so far."""
        local = self.local
        record = self.known[0].merit if self.known and not self.known[0].miss else -np.inf
        if (has_many_qualities(self.expanded) or is_long(self.expanded)) and local.is_feasible(state):
            # Polishing would take as long as a new attempt.
            return Found(state.flows, local.merit(state), 0.0)
        if not local.is_feasible(state) or local.merit(state) > record:
            state = local.alternate(state)
        improves = local.is_feasible(state) and local.merit(state) - record > 1e-7 * abs(local.merit(state))
        if improves and not self.expanded.is_elastic:  # a mend's new limits are rounded anyway
            polished = local.descend(state, 0.01, 300.0, _POLISHING_TOLERANCE)
            if local.is_feasible(polished) and local.merit(polished) > local.merit(state):
                state = local.alternate(polished)
        hard = np.isinf(self.expanded.specifications.miss_price)
        return Found(
            state.flows, local.merit(state), 0.0 if local.is_feasible(state) else state.misses[hard].sum()
        )

    def _state(self, flows: Vector) -> State:
        """Dry pools get random mixtures and outlets, most of them lopsided."""
        return state_at(self.expanded, flows, self.generator.random(flows.size) ** 6 + 1e-9)

    def _between(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self.generator.random())

    def _descend(self, state: State | None, penalty: float, radius: float = 0.5) -> State | None:
        return None if state is None else self.local.descend(state, radius, penalty, _EXPLORING_TOLERANCE)

    def _is_plan(self, state: State) -> bool:
        return self.local.is_feasible(state) and self.expanded.admits(state.flows)

    def _restart(self, state: State, penalty: float) -> State | None:
        """Opening stock or a least flow can rule out the assumed mixtures: the first step then mends it."""
        start = self.local.with_one_side_fixed(state, self._sides(), penalty)
        found = self._descend(start or state, penalty)
        return found if found and self.expanded.admits(found.flows) else None

    def _sides(self) -> Mask:
        """Which pools keep their outlet shares and not their means: none, all, or about half."""
        return self.generator.random(self.expanded.sink + 1) < self.generator.choice([0.0, 0.5, 1.0])

    def _pools(self, size: int) -> list[int]:
        first = self.generator.choice(np.flatnonzero(self.expanded.varied))
        return neighbourhood(self.expanded, int(first), size, self.generator)

    def _centre(self) -> Vector:
        """Usually the best plan; now and then a runner-up, which may lie in a better basin."""
        runner_up = self.generator.random() < 0.25
        return self.known[int(self.generator.integers(len(self.known))) if runner_up else 0].flows

    def from_flows(self) -> State | None:
        """Phase II on the flows of a relaxation, then the local search."""
        assert self.move.flows is not None
        return self._descend(self._state(self.move.flows), self._between(2, 30))

    def polish(self) -> State | None:
        """From a plan of the user's, which may miss some limits, to the local optimum near it."""
        assert self.move.flows is not None
        state = self._state(self.move.flows)
        quick = (
            self.local.with_one_side_fixed(state, self.expanded.is_pool) if is_long(self.expanded) else None
        )
        return quick if quick and self._is_plan(quick) else self._descend(state, 300.0, 0.1)

    def fresh(self) -> State | None:
        """Phase I at random mixtures or outlet shares, with the specifications priced."""
        penalty = self._between(1, 30)
        state = self._state(np.zeros(self.expanded.tail.size))
        return self._restart(state, penalty)

    def shake(self) -> State | None:
        """Forget what a few pools do, and search again from a low penalty."""
        flows, penalty = self._centre(), self._between(3, 100)
        pools = self._pools(int(self._between(1, 3 + self.expanded.varied.sum() / 3)))
        forgotten = np.isin(self.expanded.tail, pools) | np.isin(self.expanded.head, pools)
        state = self._state(np.where(forgotten, 0.0, flows))
        return self._restart(state, penalty)

    def restrict(self) -> State | None:
        expanded, centre = self.expanded, self._centre()
        lenders = self.generator.permutation(len(self.known))[:_LENDERS]
        states = [self._state(flows) for flows in (centre, *(self.known[number].flows for number in lenders))]
        arcs = np.ones(centre.size)
        entries = expanded.inflows(arcs) * expanded.outflows(arcs) * (1 + expanded.tracked.sum(axis=1))
        most = np.clip(_NEIGHBOURHOOD_ENTRIES / (1 + entries[expanded.varied].mean()), 2, 12)
        pools = self._pools(round(self._between(most / 3, most) + 0.5))
        watched = self.local.watch(states[0])
        state = best_in_neighbourhood(
            expanded, states, pools, self._sides(), watched, self.generator, self.deadline
        )
        return self._descend(state, 100.0, 0.2)

    def interior(self) -> State | None:
        """The barrier first draws the plan toward the centre, so it often ends in another basin."""
        from pooling_models.search.interior import interior_point_optimum

        flows = self._centre() if self.move.flows is None else self.move.flows
        # The rest of the time is for the linear programs, should the solver not finish.
        seconds = _INTERIOR_SHARE * (self.deadline - time.time())
        state, self.compiling = interior_point_optimum(self.expanded, self._state(flows), seconds)
        self.deadline += self.compiling
        self.local = LocalSearch(self.expanded, self.deadline)
        return state if state is None or self._is_plan(state) else self._descend(state, 300.0, 0.02)


def kept_distinct(candidates: Sequence[Found]) -> list[Found]:
    """The best few, one for each level of merit."""
    kept: list[Found] = []
    for found in sorted(candidates, key=lambda found: found.rank):
        if (
            not kept
            or abs(found.merit - kept[-1].merit) > 1e-5 * abs(found.merit)
            or found.miss != kept[-1].miss
        ):
            kept.append(found)
    return kept[:_KEPT]
