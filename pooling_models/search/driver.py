"""The search: rounds of attempts, with the bound tightened between them.

Rounds and their tasks are fixed by the seed and by earlier results, never by the clock or the number of
workers. Only the deadline and Ctrl-C make one run differ from another.
"""

import itertools
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import closing

import numpy as np

from initialization.parallel.mapping import ordered_map
from pooling_models.bound.prover import GAP_TOLERANCE, Prover
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.state import state_at
from pooling_models.search.local import LocalSearch, Unbounded, has_many_qualities
from pooling_models.search.moves import Found, Mover, Task
from pooling_models.simulation import Simulation, simulate
from solver_plugin.arrays import Vector

_CYCLE = ("restrict", "shake", "relaxed", "restrict", "shake", "restrict", "fresh", "relaxed")
_FIRST_INTERIOR, _INTERIOR_EVERY = 60, 200  # loading that solver takes as long as dozens of small attempts
_SMALLEST_ROUND, _LARGEST_ROUND = 4, 16  # rounds grow while they bring nothing, which keeps workers busy
_KEPT = 8  # plans that later attempts start from or borrow from
# The search ends after so many attempts in a row without a gain, and more for each pair of pools.
_PATIENCE, _PATIENCE_PER_PAIR = 30, 2
_PLANLESS_SHARE = 0.7  # of the time, after which a search without a plan gives way to the diagnosis
_FAR = 1e6  # a route that stays within every limit at this many times its flows has no limit
_BOUND_SHARE = 0.5  # of the time left, for the pq relaxation


class Search:
    """`best` is at every moment the best plan that the simulation has passed."""

    def __init__(
        self,
        expanded: Expanded,
        seed: int,
        deadline: float,
        executor: Executor | None = None,
        on_change: Callable[["Search"], object] = lambda search: None,
    ) -> None:
        self.expanded, self.seed, self.deadline = expanded, seed, deadline
        self._executor, self._on_change = executor, on_change
        self._giving_up = time.time() + _PLANLESS_SHARE * (deadline - time.time())
        self.prover = Prover(expanded, deadline)
        self.known: list[Found] = []
        self.best: tuple[Found, Simulation] | None = None
        self.attempts = self._last_gain = 0
        self._numbers, self._turns = itertools.count(), itertools.count()
        self._relaxed: Vector | None = None

    @property
    def gain(self) -> float:
        return self.best[0].merit if self.best else -np.inf

    @property
    def closed(self) -> bool:
        return self.prover.bound <= self.prover.closing_level(self.gain)

    @property
    def _last_moment(self) -> float:
        """A search that has no plan stops early, which leaves time to find out why."""
        return self.deadline if self.best else self._giving_up

    def run(self) -> str:
        """Returns what ended the search: gap, stall, time_limit, interrupted or unbounded."""
        try:
            self._open()
            self._improve()
        except KeyboardInterrupt:
            return "interrupted"
        except Unbounded:
            return "unbounded"
        return "gap" if self.closed else "time_limit" if time.time() >= self._last_moment else "stall"

    def offer_flows(self, flows: Vector) -> None:
        """Consider a plan from elsewhere, given as [period, arc]."""
        scaled = self.expanded.scaled_flows(flows)
        self._offer(Found(scaled, float(self.expanded.gain @ scaled), 0.0), as_start=False)

    def _open(self) -> None:
        """The paper's two phases, on a weak relaxation and then on a strong one."""
        expanded = self.expanded
        self.offer_flows(expanded.plan_flows(expanded.lower))
        self._relaxed = self.prover.by_ranges()
        if self._relaxed is None:
            return
        if has_many_qualities(expanded):  # where the interior-point solver is faster than linear programs
            self._round([Task("interior", next(self._numbers), self._relaxed)])
        else:
            local = LocalSearch(expanded, self.deadline)
            quick = local.with_one_side_fixed(state_at(expanded, self._relaxed), expanded.is_pool)
            if quick is not None and local.is_feasible(quick):
                self._offer(Found(quick.flows, quick.gain, 0.0), as_start=False)
        if not self.known:
            self._round([self._task("relaxed")])
        if self.closed:
            return
        binding = state_at(expanded, self.known[0].flows).excess > -1e-4 if self.known else None
        share = time.time() + _BOUND_SHARE * (self.deadline - time.time())
        if (flows := self.prover.by_origins(binding, share)) is not None:
            self._relaxed = flows
            self._offer_relaxed(flows)
        self._round([self._task("relaxed"), self._task("relaxed")])

    def _improve(self) -> None:
        pools = int(self.expanded.is_pool.sum())
        size, effort = _SMALLEST_ROUND, 1.0
        while self._relaxed is not None and not self.closed and time.time() < self._last_moment:
            before, bound = self._last_gain, self.prover.bound
            stalled = self.attempts - self._last_gain > _PATIENCE + _PATIENCE_PER_PAIR * min(pools, 50) ** 2
            flows = self.prover.by_branching(self.gain, 8.0 if stalled else effort * size / _SMALLEST_ROUND)
            tasks = []
            if flows is not None:
                self._offer_relaxed(flows)
                tasks.append(Task("from_flows", next(self._numbers), flows))
            if stalled and not tasks and not self.prover.can_branch:
                return
            if not stalled:
                tasks += [self._task(self._next_move()) for _ in range(size)]
            self._round(tasks)
            size = _SMALLEST_ROUND if self._last_gain != before else min(2 * size, _LARGEST_ROUND)
            if self.best and np.isfinite(bound):
                # Branching gets more of the work while it closes the gap quickly, and less while it does not.
                quick = bound - self.prover.bound > 0.1 * (bound - self.gain)
                effort = min(2 * effort, 2.0) if quick else max(effort / 2, 0.125)

    def _task(self, move: str) -> Task:
        number = next(self._numbers)
        if move == "relaxed":
            return Task("from_flows", number, self._relaxed)
        return Task(move, number)

    def _next_move(self) -> str:
        turn = next(self._turns)
        if not (self.known and self.expanded.is_pool.any()):
            return "relaxed"
        return "interior" if turn % _INTERIOR_EVERY == _FIRST_INTERIOR else _CYCLE[turn % len(_CYCLE)]

    def _round(self, tasks: Sequence[Task]) -> None:
        self._on_change(self)
        if self.closed:
            return
        mover = Mover(self.expanded, tuple(self.known), self.seed, self.deadline)
        with closing(
            ordered_map(mover, tasks, self._executor if len(tasks) > 1 else None, self.deadline)
        ) as results:
            for found in results:
                self.attempts += 1
                if found is not None:
                    self._offer(found)
                self._on_change(self)
                if self.closed:
                    return

    def _offer_relaxed(self, flows: Vector) -> None:
        """A relaxation's solution may be a plan as it stands, which a low penalty would lead away from."""
        state = state_at(self.expanded, flows)
        if LocalSearch(self.expanded, self.deadline).is_feasible(state):
            self._offer(Found(state.flows, state.gain, 0.0), as_start=False)

    def _offer(self, found: Found, as_start: bool = True) -> None:
        if not found.miss and found.merit > self.gain:
            simulation = simulate(self.expanded.network, self.expanded.plan_flows(found.flows))
            if simulation.feasible:
                if self._grows_without_limit(found.flows):
                    raise Unbounded
                # The proof of optimality rests on the simulated profit, not on the search's own figure.
                found = found._replace(merit=simulation.profit / self.expanded.money_unit)
                if not self.best or found.merit > self.prover.closing_level(self.gain):
                    self._last_gain = self.attempts
                if found.merit > self.gain:
                    self.best = found, simulation
            else:
                found = found._replace(miss=simulation.worst_miss)
        if as_start:
            self.known = kept_distinct([*self.known, found])

    def _grows_without_limit(self, flows: Vector) -> bool:
        """No linear program is exact for a rule that is not linear, so the simulation must show it."""
        expanded = self.expanded
        route = np.where(np.isinf(expanded.capacity), flows, 0.0)
        pays = expanded.gain @ route > GAP_TOLERANCE * (np.abs(expanded.gain) @ route)
        if not (pays and expanded.specifications.curved.any()):
            return False
        return simulate(expanded.network, expanded.plan_flows(flows + _FAR * route)).feasible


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
