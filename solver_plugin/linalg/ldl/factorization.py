"""The storage and the threads of one multifrontal factorization."""

import math
from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.linalg.dense.front import FrontSpace
from solver_plugin.linalg.dense.trapezoid import packed_length
from solver_plugin.linalg.dense.update import FLOPS_TO_CALL_HELPERS, with_helpers
from solver_plugin.linalg.ldl import numeric
from solver_plugin.linalg.ldl.columns import MOST_SPARSE_ROWS, FactorColumns
from solver_plugin.linalg.ldl.numeric import (
    FrontTask,
    ScaledMatrix,
    SharedFactor,
    factorize_fronts,
    remainder_length,
)
from solver_plugin.linalg.ldl.schedule import share_out
from solver_plugin.linalg.ldl.substitution import Substitution
from solver_plugin.linalg.ldl.symbolic import TreeAnalysis
from solver_plugin.linalg.native.lanes import SHORT
from solver_plugin.linalg.protocol import Inertia
from solver_plugin.linalg.threads import run_parallel
from solver_plugin.memory import check_fits, fits

_ROOM_FOR_DELAYS = 2.0  # pages that are never written cost no memory
# Delays can pile up into one dense front, which takes minutes where the ordering promised milliseconds.
_BEARABLE_FRONT = 400
_BEARABLE_GROWTH = 4.0  # of the largest front without delays
_MEND = (
    "Use a smaller model or a machine with more, or look for rows and terms that tie many variables together"
)


class Swollen(Exception):
    """Delayed pivots would make a front unbearably large."""


class _Room(NamedTuple):
    """For one task."""

    front: int  # rows
    stack: int
    values: int
    labels: int

    @property
    def bytes(self) -> float:
        return 8.0 * (self.front**2 + self.stack + self.values) + 4.0 * self.labels

    def times(self, factor: float) -> "_Room":
        front = max(math.sqrt(factor) * self.front, min(factor**2 * self.front, _BEARABLE_FRONT))
        return _Room(int(front), *(int(factor * length) for length in self[1:]))


def _least_room(analysis: TreeAnalysis, fronts: Indices) -> _Room:
    """What these fronts need if no pivot is delayed."""
    pivots, below = np.diff(analysis.tree.pivot_starts)[fronts], np.diff(analysis.tree.row_starts)[fronts]
    sizes, pushed = pivots + below, remainder_length(below, 0)
    popped = np.bincount(analysis.parents[fronts], pushed, analysis.parents.size + 1)[fronts]
    stack = (np.cumsum(pushed - popped) - pushed + remainder_length(sizes, pivots)).max(initial=0)
    lengths = packed_length(sizes, pivots)
    labels = np.where(sizes <= MOST_SPARSE_ROWS, lengths + 1, sizes)
    return _Room(int(sizes.max(initial=0)), int(stack) + SHORT, int(lengths.sum()), int(labels.sum()))


class Factorization:
    def __init__(self, analysis: TreeAnalysis, threads: int) -> None:
        self.flops = 0.0  # of the last attempt
        self.worst_pivot = 1.0
        self._analysis, self._fronts = analysis, share_out(analysis, threads)
        tree, top = analysis.tree, self._fronts[-1]
        pivots, below = np.diff(tree.pivot_starts), np.diff(tree.row_starts)
        top_rows = np.flatnonzero(np.repeat(np.bincount(top, minlength=pivots.size), pivots))
        self._substitution = Substitution(analysis.order, top_rows, len(self._fronts) - 1)
        self._roots = tree.children[tree.child_starts[pivots.size] :].copy()
        is_worth_helping = (pivots * (pivots + below) ** 2.0)[top].max(initial=0) > FLOPS_TO_CALL_HELPERS
        self._top_threads = threads if is_worth_helping else 1

        self._rooms = [_least_room(analysis, fronts) for fronts in self._fronts]
        largest, entries = max(room.front for room in self._rooms), sum(room.values for room in self._rooms)
        self._bearable = max(_BEARABLE_FRONT, _BEARABLE_GROWTH * largest, math.sqrt(entries))
        if fits(_ROOM_FOR_DELAYS**2 * sum(room.bytes for room in self._rooms)):
            self._rooms = [room.times(_ROOM_FOR_DELAYS) for room in self._rooms]
        self._tasks: list[
            FrontTask
        ] = []  # not before the first factorization: the other solver may be chosen

    def _allocate(self) -> None:
        check_fits(sum(room.bytes for room in self._rooms), "The factors of the Newton matrix", _MEND)
        order, stack, tasks = self._analysis.order.size, 0, []
        for number, (fronts, room) in enumerate(zip(self._fronts, self._rooms, strict=True)):
            rows = min(room.front, order)
            columns = FactorColumns.allocate(
                room.values, room.labels, rows, self._substitution.aliases(number)
            )
            space, targets = FrontSpace.allocate(rows), np.empty(rows, dtype=np.int32)
            tasks.append(FrontTask(fronts, stack, stack + room.stack, space, targets, columns, np.zeros(4)))
            stack += room.stack
        records = np.empty((self._analysis.parents.size, numeric.RECORD_LENGTH), dtype=np.int64)
        partners, stop = np.empty(order, dtype=np.int32), np.zeros(1, dtype=np.int64)
        self._shared, self._tasks = (
            SharedFactor(records, np.empty(stack), np.empty(2 * order), partners, stop),
            tasks,
        )

    def _enlarge(self, part: int, insist: bool) -> None:
        """Make room for the front at which this task stopped, and for more like it."""
        task, room = self._tasks[part], self._rooms[part]
        size, stack = int(task.tally[numeric.LAST_SIZE]), int(task.tally[numeric.LAST_STACK])
        if size > self._bearable and not insist:
            raise Swollen
        needed = _Room(size, stack, *task.columns.needed_for(size)).times(2.0)
        self._rooms[part] = _Room(*map(max, room, needed))

    def factorize(self, matrix: ScaledMatrix, threshold: float, tolerance: float, insist: bool) -> Inertia:
        while True:
            if not self._tasks:
                self._allocate()
            endings = self._attempt(matrix, (threshold, tolerance))
            if numeric.INDEFINITE in endings:
                return Inertia.INDEFINITE
            if numeric.FULL not in endings:
                break
            for part, ending in enumerate(endings):
                if ending == numeric.FULL:
                    self._enlarge(part, insist)
            self._tasks = []
        # No root has a positive surplus, or it would have been found indefinite.
        if numeric.SINGULAR in endings or self._shared.records[self._roots, numeric.SURPLUS].any():
            return Inertia.SINGULAR
        return Inertia.CORRECT

    def _attempt(self, matrix: ScaledMatrix, limits: tuple[float, float]) -> list[int]:
        tasks = self._tasks
        self._shared.stop[0] = 0
        for task in tasks:
            task.columns.clear()
            task.tally[numeric.FLOPS], task.tally[numeric.WORST_PIVOT] = 0.0, 1.0

        def run(part: int) -> int:
            return factorize_fronts(self._analysis.tree, matrix, self._shared, tasks[part], limits)

        endings = run_parallel(run, len(tasks) - 1) if len(tasks) > 1 else []
        if not any(endings):
            endings.append(with_helpers(lambda: run(-1), tasks[-1].space, self._top_threads))
        self.flops = sum(float(task.tally[numeric.FLOPS]) for task in tasks)
        self.worst_pivot = min(float(task.tally[numeric.WORST_PIVOT]) for task in tasks)
        return endings

    def solve(self, scales: Vector, right_side: Vector) -> Vector:
        parts = [task.columns for task in self._tasks]
        return self._substitution.solve(parts, self._shared, scales, right_side)
