"""The search under rules of operation: rounds of two lanes, which run side by side where there are two cores.

As in `search.driver`, the rounds are fixed by the seed and by counted work, not by the clock or the cores.
"""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property

import numpy as np

from initialization.highs import HighsSolver, stopping_when, work_done
from pooling_models.bound.lifting import Requirements
from pooling_models.bound.prover import Prover
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.linear import bound_from
from pooling_models.programs.state import state_at
from pooling_models.schedule.decisions import Decisions
from pooling_models.schedule.lanes import Lanes, Progress, Task
from pooling_models.schedule.master import Master
from pooling_models.search.driver import Search
from pooling_models.search.moves import Move, Mover
from solver_plugin.arrays import Mask, Vector
from solver_plugin.linalg.threads import thread_count

_FIRST_WORK, _MOST_WORK = 0.25, 2.0  # for a lane; it doubles from round to round
_FIRST_NODES, _ROUNDS_BEFORE_WHOLE = 1000, 5
_SMALL_SWITCHES = 100
_WHOLE_SWITCHES = 1500  # with more, the whole program's first node alone would take minutes


def lanes_for(
    decisions: Decisions, prover: Prover, near: Vector | None, seed: int, deadline: float
) -> Lanes | None:
    """None if the master's relaxation was not solved. Curved limits are linearized at the flows `near`."""
    expanded, lifting, chosen = decisions.expanded, prover.plain_lifting(), np.flatnonzero(prover.watched)
    specifications = expanded.specifications
    if specifications.curved.any() and near is not None:
        rows, chosen = state_at(expanded, near).rows, np.arange(specifications.curved.size)
        lifting.requirements = Requirements(rows, specifications.miss_price, chosen, np.full(chosen.size, -1))
    if decisions.unlimited.size:
        program = lifting.program(chosen)
        program.gain = np.isin(np.arange(program.gain.size), decisions.unlimited).astype(float)
        most = HighsSolver(deadline).solve(program)
        decisions.limit_flows(1.001 * most.objective + 1e-3 if most.ending == "optimal" else np.inf)
    master = Master(decisions, lifting, chosen)
    answer = HighsSolver(deadline).solve(replace(master.program, integers=None))
    if answer.ending == "unbounded":  # whether a plan is, only the flows' own search can tell
        decisions.unlimited = np.flatnonzero(decisions.most > expanded.reach)
        decisions.most = np.minimum(decisions.most, expanded.reach)
        master = Master(decisions, lifting, chosen)
        answer = HighsSolver(deadline).solve(replace(master.program, integers=None))
    if answer.x is None and answer.ending != "infeasible":
        return None
    relaxed = np.zeros(master.program.gain.size) if answer.x is None else answer.x
    return Lanes(master, relaxed, np.nan_to_num(answer.duals), seed, deadline)


class Scheduler(Search):
    """The prover's relaxations know only `each_delivery_on_spec`. The master's bound is passed on to it."""

    @property
    def _recent_work(self) -> float:
        return 5 * _MOST_WORK  # a gain takes a few rounds of lanes

    @cached_property
    def decisions(self) -> Decisions:
        return Decisions(self.expanded)

    def with_decisions_fixed(self) -> Expanded:
        assert self.best is not None
        return self.decisions.fixed(self.decisions.widened(self.best[1].used.ravel()[self.decisions.arcs]))

    def _open(self, start: Vector | None) -> None:
        self._offer_given(start)
        stages = self.prover.stages()
        for stage in stages[:-1] if self.prover.by_terms in stages else stages:
            if not self._reason_to_stop():
                self._relax(stage, 1.0)
        if self.best and (start is not None or self.prover.bound == np.inf):  # this may show it unbounded
            fixed = Mover(self.with_decisions_fixed(), (), self.seed, self.deadline)
            if found := fixed(Move("polish", 0, self.best[0].flows)).found:
                self._offer(found, as_start=False)
        self.known = [self.best[0]] if self.best else []

    def _offer_relaxed(self, flows: Vector) -> None:
        """These flows know nothing of the rules, which only the simulation of a plan would notice."""
        if not self.expanded.is_elastic:
            super()._offer_relaxed(flows)

    def _improve(self) -> None:
        if self._reason_to_stop():
            return
        near, before = self._relaxed, work_done()
        if self.expanded.specifications.curved.any() and near is not None:
            found = Mover(self.expanded, (), self.seed, self.deadline)(Move("from_flows", 0, near)).found
            near = found.flows if found else near
        if (lanes := lanes_for(self.decisions, self.prover, near, self.seed, self.deadline)) is None:
            return
        bounds = not (self.decisions.unlimited.size or self.expanded.specifications.curved.any())
        if bounds and lanes.relaxed.any():
            self.prover.bound = min(self.prover.bound, bound_from(lanes.master.program, lanes.duals))
        self.work += work_done() - before
        excluded: list[tuple[Mask, float]] = []
        growth: dict[str, float] = {}
        work, nodes, rounds, count = _FIRST_WORK, _FIRST_NODES, 0, self.decisions.arcs.size
        # The neighbourhoods find plans sooner, and a good plan makes the whole program easier.
        next_whole = 0 if count <= _SMALL_SWITCHES else _ROUNDS_BEFORE_WHOLE
        while not self._reason_to_stop():
            self._gaps.append((self.work, self.gap))
            usual = "near" if self.known and rounds and (self.best or rounds % 2) else "rolling"
            whole = (rounds >= next_whole and count <= _WHOLE_SWITCHES) or (rounds and not self.best)
            tasks = [
                Task(name, next(self._numbers), work, nodes) for name in (usual, "whole" if whole else usual)
            ]
            lanes = replace(lanes, known=tuple(self.known), excluded=tuple(excluded), growth=dict(growth))
            for task, progress in zip(tasks, self._run(lanes, tasks), strict=False):
                self.attempts, self.work = self.attempts + progress.attempts, self.work + progress.work
                for found in progress.found:
                    self._offer(found)
                excluded += progress.excluded
                growth |= {kind: growth.get(kind, 1.0) * factor for kind, factor in progress.growth.items()}
                if bounds:
                    self.prover.bound = min(self.prover.bound, progress.bound)
                if task.name == "whole" and not progress.finished:
                    nodes, next_whole = 3 * nodes, 3 * rounds + 4
                elif task.name == "whole" and not progress.excluded and not progress.found:
                    return
                self._on_change(self)
            work, rounds = min(2 * work, _MOST_WORK), rounds + 1

    def _run(self, lanes: Lanes, tasks: Sequence[Task]) -> Iterator[Progress]:
        """On Ctrl-C the lanes are told to stop, and what they have found is still handed in."""
        stop = threading.Event()

        def run(task: Task) -> Progress:
            with stopping_when(stop):
                return lanes(task)

        with ThreadPoolExecutor(min(thread_count(0), len(tasks))) as threads:
            futures = [threads.submit(run, task) for task in tasks]
            try:
                for future in futures:
                    yield future.result()
            except KeyboardInterrupt:
                stop.set()
                for found in (found for future in futures for found in future.result().found):
                    self._offer(found)
                raise
            finally:
                stop.set()


def search_kind(expanded: Expanded) -> type[Search]:
    return Scheduler if Decisions(expanded).arcs.size else Search
