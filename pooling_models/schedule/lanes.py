"""A lane is a run of attempts at better decisions. It depends only on the seed and on what it is given."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from initialization.highs import Program, is_stopped, work_done
from pooling_models.bound.prover import GAP_TOLERANCE, Prover
from pooling_models.programs.state import DUST, State, state_at
from pooling_models.schedule.master import Master, solve_decisions, with_rows
from pooling_models.schedule.neighbourhoods import KINDS, free_switches
from pooling_models.search.moves import Found, Move, Mover, kept_distinct
from solver_plugin.arrays import Mask, Vector

_NODES = 300  # for a part of the decisions
_CORRECTIONS = 3  # times that a program is solved again with more tangents
_TRIED = 3  # of a program's solutions
_WINDOW_SWITCHES = 80
_SEEN_PERIODS = 10  # beyond a window, relaxed
_FIRST_SIZE, _GROWTH = 60.0, 1.15
_SETTLING_WORK = 0.5


class Task(NamedTuple):
    name: str  # a method of _Lane
    number: int
    work: float
    nodes: int = _NODES


@dataclass
class Progress:
    """What a lane adds to the search."""

    found: list[Found] = field(default_factory=list)
    excluded: list[tuple[Mask, float]] = field(
        default_factory=list
    )  # decisions, each with a bound of its own
    bound: float = np.inf  # on all plans
    finished: bool = False  # the whole program was solved to its end
    growth: dict[str, float] = field(default_factory=dict)  # of the neighbourhoods' sizes, by kind
    attempts: int = 0
    work: float = 0.0


@dataclass(frozen=True)
class Lanes:
    """What a worker needs for the lanes of one round. `relaxed` and `duals` solve the master's relaxation."""

    master: Master
    relaxed: Vector
    duals: Vector
    seed: int
    deadline: float
    known: Sequence[Found] = ()  # the best first
    excluded: Sequence[tuple[Mask, float]] = ()
    growth: dict[str, float] = field(default_factory=dict)

    def __call__(self, task: Task) -> Progress:
        before, lane = work_done(), _Lane(self, task)
        getattr(lane, task.name)()
        lane.progress.work = work_done() - before
        return lane.progress


class _Lane:
    def __init__(self, lanes: Lanes, task: Task) -> None:
        self.lanes, self.task, self.master = lanes, task, lanes.master
        self.decisions, self.expanded = self.master.decisions, self.master.expanded
        self.generator = np.random.default_rng([lanes.seed % 2**64, task.number])
        self.known, self.progress, self.end = list(lanes.known), Progress(), work_done() + task.work
        self._tried: set[bytes] = set()

    @property
    def _gain(self) -> float:
        return self.known[0].merit if self.known and not self.known[0].miss else -np.inf

    @property
    def _cutoff(self) -> float:
        slight = 0.5 * GAP_TOLERANCE * max(abs(self._gain), self.expanded.slight_gain)
        return self._gain + slight if np.isfinite(self._gain) else -np.inf

    @property
    def _has_time(self) -> bool:
        return time.time() < self.lanes.deadline and not is_stopped()

    def _blend(self, opened: Mask, flows: Vector) -> None:
        """With these decisions fixed, the flows and qualities of the local optimum near these flows."""
        # A solution that comes with the deadline is still worth the moment that it takes to check.
        fixed, cost = self.decisions.fixed(opened), self.decisions.cost_of(opened)
        record = [Found(flows, self._gain + cost, 0.0)] * bool(np.isfinite(self._gain))
        mover = Mover(fixed, record, self.lanes.seed, self.lanes.deadline)
        if found := mover(Move("polish", self.task.number, flows)).found:
            used = opened & (found.flows[self.decisions.arcs] > DUST)
            miss = found.miss if fixed.admits(found.flows) else np.inf
            found = Found(found.flows, found.merit - self.decisions.cost_of(used), miss)
            self.known = kept_distinct([*self.known, found])
            self.progress.found = kept_distinct([*self.progress.found, found])

    def _try(self, x: Vector) -> None:
        opened = self.decisions.widened(x[self.master.switches] > 0.5)
        if self.master.program.gain @ x > self._cutoff and opened.tobytes() not in self._tried:
            self._tried.add(opened.tobytes())
            self._blend(opened, self.master.flows(x))

    def _state(self, x: Vector) -> State:
        return state_at(self.expanded, self.master.flows(x))

    def _splitting(self, state: State) -> Mask:
        """The pools whose content goes more than one way. In any other, the master's mixing is exact."""
        return self.expanded.varied & (self.expanded.outflows(np.sign(state.flows)) > 1)

    def _corrected(self, program: Program, held: Mask) -> bool:
        """Solve, and again with tangents at the pools that misled. Returns whether the first solve ended."""
        finished = []
        for _ in range(1 + _CORRECTIONS):
            answer = solve_decisions(program, self._cutoff, _NODES, self.lanes.deadline)
            finished.append(answer.finished)
            for x in answer.solutions[:_TRIED]:
                self._try(x)
            if not answer.solutions or program.gain @ (x := answer.solutions[0]) <= self._cutoff:
                break
            if not (unmixed := self.master.unmixed(x) & ~held).any():
                break
            program = with_rows(program, self.master.tangents(self._state(x), unmixed), 0.0, 0.0)
            held = held | unmixed
        return finished[0]

    def near(self) -> None:
        """Large neighbourhood search. A neighbourhood grows while its programs are solved to the end."""
        master, arcs, expanded = self.master, self.decisions.arcs, self.expanded
        while self._has_time and (work_done() < self.end or not self.progress.attempts):
            self.progress.attempts += 1
            kind, state = str(self.generator.choice(KINDS)), state_at(expanded, self.known[0].flows)
            opened, other = state.flows[arcs] > 0, self.known[self.generator.integers(len(self.known))]
            promise = self.lanes.relaxed[master.switches] + (other.flows[arcs] > DUST)
            size = _FIRST_SIZE * self.lanes.growth.get(kind, 1.0) * self.progress.growth.get(kind, 1.0)
            free = free_switches(kind, self.decisions, opened, promise, round(size), self.generator)
            # A pool that splits its content keeps its tangent, unless its outlets are to be decided anew.
            held = self._splitting(state)
            held[expanded.tail[arcs[free]]] &= self.generator.random() < 0.3
            program = master.holding(self.decisions.widened(opened), ~free)
            program = with_rows(program, master.tangents(state, held), 0.0, 0.0)
            factor = _GROWTH if self._corrected(program, held) else 1 / _GROWTH
            if factor < 1 or size < arcs.size:
                self.progress.growth[kind] = self.progress.growth.get(kind, 1.0) * factor

    def rolling(self) -> None:
        """Relax and fix: decide a few periods at a time, with the later ones relaxed."""
        master, decisions, expanded = self.master, self.decisions, self.expanded
        step = max(round(_WINDOW_SWITCHES * expanded.periods / decisions.arcs.size), 1)
        step += int(self.generator.integers(1, step + 1)) * bool(self.task.number)
        node_period = np.arange(expanded.sink + 1) // expanded.width
        first, end, retreat, x = 0, step, 1, self.lanes.relaxed
        self.progress.attempts += 1
        while self._has_time:
            state = self._state(x)
            held = self._splitting(state) & (node_period < first)
            program = master.holding(x[master.switches] > 0.5, decisions.period < first)
            program = master.up_to(program, end, end + _SEEN_PERIODS * retreat, self.lanes.duals)
            program = with_rows(program, master.tangents(state, held), 0.0, 0.0)
            if end >= expanded.periods:
                self._corrected(program, held)
                if np.isfinite(self._gain):
                    return
            elif solutions := solve_decisions(program, -np.inf, _NODES, self.lanes.deadline, 1e-3).solutions:
                first, end, x = end, end + step, solutions[0]
                continue
            if not first:
                return
            first, retreat = max(first - retreat * step, 0), 2 * retreat

    def whole(self) -> None:
        """The relaxation gives decisions, whose own best plan is found and which are then ruled out."""
        master, progress = self.master, self.progress
        while self._has_time and (work_done() < self.end or not progress.attempts):
            progress.attempts += 1
            excluded, cutoff = [*self.lanes.excluded, *progress.excluded], self._cutoff
            program = master.without([opened for opened, _ in excluded])
            answer = solve_decisions(
                program, cutoff, self.task.nodes, self.lanes.deadline, 0.1 * GAP_TOLERANCE
            )
            progress.bound = min(progress.bound, max([answer.bound, cutoff, *(own for _, own in excluded)]))
            progress.finished = answer.finished
            for x in answer.solutions[:_TRIED]:
                self._try(x)
            if not (answer.finished and answer.solutions) or progress.bound <= self._cutoff:
                return
            for x in answer.solutions[:_TRIED]:
                if program.gain @ x > self._cutoff:
                    opened = self.decisions.widened(x[master.switches] > 0.5)
                    bound = self._settled(opened)
                    if bound <= self._cutoff or x is answer.solutions[0]:
                        progress.excluded.append((opened, min(bound, answer.bound)))

    def _settled(self, opened: Mask) -> float:
        """A bound on the plans with these decisions, by spatial branch and bound."""
        prover, cost = Prover(self.decisions.fixed(opened)), self.decisions.cost_of(opened)
        for stage in prover.stages():
            stage(self.lanes.deadline)
        if prover.bound - cost > self._cutoff:
            prover.plant_tree()
        end = work_done() + _SETTLING_WORK
        while (
            prover.can_branch and prover.bound - cost > self._cutoff and work_done() < end and self._has_time
        ):
            flows = prover.by_branching(self._gain + cost, 0.2 * _SETTLING_WORK, self.lanes.deadline)
            if prover.bound <= prover.closing_level(self._gain + cost) or flows is None:
                break
            self._blend(opened, flows)
        return prover.bound - cost
