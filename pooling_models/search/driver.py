"""The search: rounds of attempts, with the bound tightened between them.

Rounds and their tasks are fixed by the seed, by earlier results and by counted work, never by the clock or
the number of workers. Only the deadline and Ctrl-C make one run differ from another.
"""

import itertools
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from initialization.highs import work_done
from initialization.parallel.mapping import WorkersLostError, ordered_map
from pooling_models.bound.prover import GAP_TOLERANCE, Prover
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.state import state_at
from pooling_models.search.local import LocalSearch, Unbounded, has_many_qualities, is_long
from pooling_models.search.moves import Found, Move, Mover, first_move, kept_distinct
from pooling_models.simulation import Simulation, simulate
from solver_plugin.arrays import Vector

_CYCLE = ("restrict", "shake", "relaxed", "restrict", "shake", "restrict", "fresh", "relaxed")
_SMALLEST_ROUND, _LARGEST_ROUND = 2, 8  # rounds grow while they bring nothing, which keeps workers busy
# The attempts end after so many in a row without a gain, and more for each pair of pools.
_PATIENCE, _PATIENCE_PER_PAIR = 30, 2
_PLANLESS_SHARE = 0.7  # of the time, after which a search without a plan gives way to the diagnosis
_FAR = 1e6  # a route that stays within every limit at this many times its flows has no limit
_BOUND_SHARE = 0.5  # of the time left, for one relaxation
_LEAST_BRANCHING, _MOST_BRANCHING = 0.1, 2.0  # work between two rounds
# By default a gap this small is left open, once so much work has not closed this share of it.
_SMALL_GAP, _RECENT_WORK, _SLOW_CLOSING = 0.01, 2.0, 0.3
_LONG_WORK = 12.0
_SLIGHT_GAP = 1e-3  # and one this small at once, after that much work, if there is no tree to close it
_CONTRADICTION = 100.0  # times the tolerance of a proof


@dataclass(frozen=True)
class Effort:
    """What ends a search before its deadline."""

    gap: float | None = None  # None stops at a small gap that has ceased to close
    attempts: float = np.inf
    work: float = np.inf
    work_with_plan: float = np.inf  # the same, once there is a plan and an attempt has been made


class Search:
    """`best` is at every moment the best plan that the simulation has passed.

    If the network has elastic limits, it is the one that misses them least, and the caller must check it.
    """

    def __init__(
        self,
        expanded: Expanded,
        seed: int,
        deadline: float,
        effort: Effort = Effort(),
        executor: Executor | None = None,
        on_change: Callable[["Search"], object] = lambda search: None,
    ) -> None:
        self.expanded, self.seed, self.effort = expanded, seed, effort
        self._executor, self._on_change = executor, on_change
        self._deadline, self._giving_up = deadline, time.time() + _PLANLESS_SHARE * (deadline - time.time())
        self.compiling = 0.0  # seconds, for which the clock stood still
        self.lost_workers = False
        self.prover = Prover(expanded)
        self.known: list[Found] = []
        self.best: tuple[Found, Simulation] | None = None
        self.attempts = self._last_gain = 0
        self.work = 0.0
        self._gaps: list[tuple[float, float]] = []  # after so much work
        self._numbers, self._turns = itertools.count(), itertools.count()
        self._relaxed: Vector | None = None

    @property
    def deadline(self) -> float:
        return self._deadline + self.compiling

    @property
    def gain(self) -> float:
        return self.best[0].merit if self.best else -np.inf

    @property
    def bound(self) -> float:
        """Infinite if a checked plan contradicts the relaxations, which round-off in wild data can cause."""
        slack = _CONTRADICTION * (self.prover.closing_level(self.gain) - self.gain) if self.best else 0.0
        return np.inf if self.prover.bound < self.gain - slack else self.prover.bound

    @property
    def closed(self) -> bool:
        return self.bound <= self.prover.closing_level(self.gain)

    @property
    def gap(self) -> float:
        if not (self.best and np.isfinite(self.bound)) or self.expanded.specifications.curved.any():
            return np.inf
        return (self.bound - self.gain) / (max(abs(self.bound), abs(self.gain)) or 1.0)

    @property
    def _recent_work(self) -> float:
        """With stock, a small gap is as a rule the bound's fault. Without, it may well be the plan's."""
        return _RECENT_WORK if self.expanded.network.tanks else _LONG_WORK

    @property
    def _last_moment(self) -> float:
        """A search that has no plan stops early, which leaves time to find out why."""
        return self.deadline if self.best else self._giving_up + self.compiling

    def _reason_to_stop(self) -> str | None:
        if self.closed or (self.effort.gap is not None and self.gap <= self.effort.gap):
            return "gap"
        if self.effort.gap is None and self.gap <= _SMALL_GAP:
            if self.gap <= _SLIGHT_GAP and self.work >= self._recent_work and not self.prover.can_branch:
                return "gap"
            earlier = [gap for work, gap in self._gaps if work <= self.work - self._recent_work]
            if earlier and self.gap > (1 - _SLOW_CLOSING) * earlier[-1]:
                return "gap"
        if self.attempts >= self.effort.attempts or self.work >= self.effort.work:
            return "attempts"
        if self.best and self.attempts and self.work >= self.effort.work_with_plan:
            return "attempts"
        return "time_limit" if time.time() >= self._last_moment else None

    def run(self, start: Vector | None = None) -> str:
        """Returns what ended the search: gap, stall, attempts, time_limit, interrupted or unbounded.

        `start` is a plan [period, arc] to begin from. If it meets the limits, the result is no worse.
        """
        try:
            self._open(start)
            self._improve()
        except KeyboardInterrupt:
            return "interrupted"
        except Unbounded:
            return "unbounded"
        return self._reason_to_stop() or "stall"

    def offer_flows(self, flows: Vector, as_start: bool = False) -> None:
        """Consider a plan from elsewhere, given as [period, arc]."""
        self._offer(Found(self.expanded.scaled_flows(flows), np.inf, 0.0), as_start)

    def with_decisions_fixed(self) -> Expanded:
        """The network in which the best plan's marginal values are found."""
        return self.expanded

    def _offer_given(self, start: Vector | None) -> None:
        """Doing nothing may be a plan, as may the start. As mends they would end the search too soon."""
        if not self.expanded.is_elastic:
            self.offer_flows(self.expanded.plan_flows(self.expanded.lower))
            if start is not None:
                self.offer_flows(start)

    def _open(self, start: Vector | None) -> None:
        """The paper's two phases, on relaxations of growing strength."""
        expanded, prover = self.expanded, self.prover
        self._offer_given(start)
        if start is not None:
            self._round([Move("polish", next(self._numbers), expanded.scaled_flows(start))])
        stages = prover.stages()
        for stage in stages:
            if self._reason_to_stop():
                return
            fresh = self._relax(stage, _BOUND_SHARE if stage != stages[0] else 1.0)
            early = stage == prover.by_ranges and stage != stages[-1] and not has_many_qualities(expanded)
            if fresh and (early or is_long(expanded)):
                self._offer_restriction()
            if fresh and not early and (stage == stages[-1] or not self.known):
                name = "from_flows" if self.known and is_long(expanded) else first_move(expanded)
                self._round([Move(name, next(self._numbers), self._relaxed)])
            if self.known:
                prover.watch(state_at(expanded, self.known[0].flows).excess > -1e-4)
        if not self._reason_to_stop():
            prover.plant_tree()
            if self.gap > _SMALL_GAP or self.effort.gap is not None:
                self._relax(prover.by_envelopes, _BOUND_SHARE)

    def _relax(self, stage: Callable[[float], Vector | None], share: float) -> bool:
        """Whether the relaxation gave new flows to start from."""
        before = work_done()
        flows = stage(time.time() + share * (self.deadline - time.time()))
        self.work += work_done() - before
        if flows is not None:
            self._relaxed = flows
            self._offer_relaxed(flows)
        self._on_change(self)
        return flows is not None

    def _offer_restriction(self) -> None:
        """A first plan for the price of one linear program."""
        assert self._relaxed is not None
        local, before = LocalSearch(self.expanded, self.deadline), work_done()
        quick = local.with_one_side_fixed(state_at(self.expanded, self._relaxed), self.expanded.is_pool)
        self.work += work_done() - before
        if quick is not None and local.is_feasible(quick):
            self._offer(Found(quick.flows, local.merit(quick), 0.0), as_start=False)
            self._on_change(self)

    def _improve(self) -> None:
        patience = _PATIENCE + _PATIENCE_PER_PAIR * min(int(self.expanded.varied.sum()), 50) ** 2
        size, branching = _SMALLEST_ROUND, _LEAST_BRANCHING
        while not self._reason_to_stop():
            self._gaps.append((self.work, self.gap))
            before, last_gain, bound = work_done(), self._last_gain, self.prover.bound
            flows = self.prover.by_branching(self.gain, branching, self.deadline)
            self.work += work_done() - before
            moves = []
            if flows is not None:
                self._offer_relaxed(flows)
                moves.append(Move("from_flows", next(self._numbers), flows))
            if self.attempts - self._last_gain <= patience:
                moves += [self._next_move() for _ in range(size)]
            elif not moves and not self.prover.can_branch:
                return
            before = self.work
            self._round(moves)
            # While the attempts bring nothing, the proof gets more and more of the work.
            idle = self._last_gain == last_gain
            # But a bound that stands still may be the optimum already, which only an attempt can find.
            stuck = bool(self.best) and self.prover.bound >= bound - 1e-3 * (bound - self.gain)
            attempting = idle and (stuck or not self.prover.can_branch)
            size = min(2 * size, _LARGEST_ROUND) if attempting else _SMALLEST_ROUND
            branching = min(
                max(
                    2 * branching * (idle and not stuck),
                    (self.work - before) / (1 + 2 * stuck),
                    _LEAST_BRANCHING,
                ),
                _MOST_BRANCHING,
            )

    def _next_move(self) -> Move:
        name = (
            _CYCLE[next(self._turns) % len(_CYCLE)]
            if self.known and self.expanded.varied.any()
            else "relaxed"
        )
        if name != "relaxed":
            return Move(name, next(self._numbers))
        return Move("fresh" if self._relaxed is None else "from_flows", next(self._numbers), self._relaxed)

    def _round(self, moves: Sequence[Move]) -> None:
        self._on_change(self)
        if self._reason_to_stop():
            return
        mover, done = Mover(self.expanded, tuple(self.known), self.seed, self.deadline), 0
        executor = self._executor if len(moves) > 1 else None
        try:
            with closing(ordered_map(mover, moves, executor, self.deadline)) as results:
                for found, work, compiling in results:
                    self.attempts, done = self.attempts + 1, done + 1
                    self.work, self.compiling = self.work + work, self.compiling + compiling
                    if found is not None:
                        self._offer(found)
                    self._on_change(self)
                    if self._reason_to_stop() not in (None, "time_limit"):
                        return
        except WorkersLostError:
            self._executor, self.lost_workers = None, True
            self._round(moves[done:])

    def _offer_relaxed(self, flows: Vector) -> None:
        """A relaxation's solution may be a plan as it stands, which a low penalty would lead away from."""
        state, local = state_at(self.expanded, flows), LocalSearch(self.expanded, self.deadline)
        if local.is_feasible(state):
            self._offer(Found(state.flows, local.merit(state), 0.0), as_start=False)

    def _offer(self, found: Found, as_start: bool = True) -> None:
        if not found.miss and found.merit > self.gain:
            simulation = simulate(self.expanded.network, self.expanded.plan_flows(found.flows))
            if self.expanded.is_elastic:
                self.best, self._last_gain = (found, simulation), self.attempts
            elif simulation.feasible:
                if self._grows_without_limit(found.flows):
                    raise Unbounded
                # The proof of optimality rests on the simulated profit, not on the search's own figure.
                checked = found._replace(merit=simulation.profit / self.expanded.money_unit)
                if not self.best or checked.merit > self.prover.closing_level(self.gain):
                    self._last_gain = self.attempts
                if checked.merit > self.gain:
                    self.best = checked, simulation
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
