"""The storage and the threads of one multifrontal factorization."""

import functools
import math

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.linalg.ldl import numeric
from solver_plugin.linalg.ldl.front import UPDATE_WORK
from solver_plugin.linalg.ldl.numeric import Factor, ScaledMatrix, Task, factorize_fronts, update_part
from solver_plugin.linalg.ldl.schedule import share_out
from solver_plugin.linalg.ldl.substitution import substitute
from solver_plugin.linalg.ldl.symbolic import Analysis
from solver_plugin.linalg.native.blas import routine_address
from solver_plugin.linalg.protocol import Inertia
from solver_plugin.linalg.threads import run_parallel

_FLOPS_TO_LOAD_BLAS = 5e7  # below this, a solve is over before scipy.linalg would be imported
_FLOPS_TO_SHARE = 2e7  # an update of about half a millisecond
_ROOM_FOR_DELAYS = 2.0  # pages that are never written cost no memory
# Delays can pile up into one dense front, which takes minutes where the ordering promised milliseconds.
_BEARABLE_FRONT = 400
_BEARABLE_GROWTH = 4.0  # of the largest front without delays


class Swollen(Exception):
    """Delayed pivots would make a front unbearably large."""


class Factorization:
    def __init__(self, analysis: Analysis, threads: int) -> None:
        self.flops = 0.0  # of the last attempt
        self.worst_pivot = 1.0
        self._analysis, self._threads = analysis, threads
        tree, order = analysis.tree, analysis.order.size
        self._tasks = [Task.for_fronts(fronts, order) for fronts in share_out(analysis, threads)]
        pivots = tree.pivot_starts[1:] - tree.pivot_starts[:-1]
        sizes = pivots + tree.row_starts[1:] - tree.row_starts[:-1]
        self._uses_blas = float((pivots * sizes * sizes.astype(float)).sum()) > _FLOPS_TO_LOAD_BLAS
        self._bearable = max(_BEARABLE_FRONT, _BEARABLE_GROWTH * sizes.max(initial=0))
        self._room = []
        for task in self._tasks:
            own = sizes[task.fronts]
            square = int(own.max(initial=0) + 2) ** 2
            needs = int(((own + 2) * pivots[task.fronts]).sum()) + square, int(own.sum()), 2 * square
            self._room.append([int(_ROOM_FOR_DELAYS * need) for need in needs])
        self._records = np.empty((sizes.size, numeric.RECORD_LENGTH), dtype=np.int64)
        self._roots = tree.children[tree.child_starts[sizes.size] :].copy()
        self._stop = np.zeros(1, dtype=np.int64)
        self._work = np.empty(2 * order)
        self._allocate()

    def _allocate(self) -> None:
        self._fresh_cursors = []
        begins = [0, 0, 0]
        for room in self._room:
            ends = [begin + length for begin, length in zip(begins, room, strict=True)]
            self._fresh_cursors.append(np.array([0, 0, *begins, begins[2], *ends]))
            begins = ends
        values, labels, stack = begins
        self._factor = Factor(
            self._records, np.empty(values), np.empty(labels, dtype=np.int64), np.empty(stack)
        )

    def _enlarge(self, part: int, insist: bool) -> None:
        """Make room in each region that the front at which this task stopped might have overrun."""
        task = self._tasks[part]
        size = int(self._records[task.fronts[task.cursor[numeric.STEP]], numeric.SIZE])
        if size > self._bearable and not insist:
            raise Swollen
        free = task.cursor[numeric.VALUES_END :] - task.cursor[numeric.VALUES_FREE : numeric.STACK_BEGIN]
        for region, need in enumerate((size * (size + 2), size, size * (size + 2))):
            if free[region] < need:
                self._room[part][region] = 2 * (self._room[part][region] + need)

    def factorize(self, matrix: ScaledMatrix, threshold: float, tolerance: float, insist: bool) -> Inertia:
        while True:
            outcomes = self._attempt(matrix, (threshold, tolerance))
            if numeric.INDEFINITE in outcomes:
                return Inertia.INDEFINITE
            if numeric.FULL not in outcomes:
                break
            for part, outcome in enumerate(outcomes):
                if outcome == numeric.FULL:
                    self._enlarge(part, insist)
            self._allocate()
        self._uses_blas |= self.flops > _FLOPS_TO_LOAD_BLAS
        # No root has a positive surplus, or it would have been found indefinite.
        if numeric.SINGULAR in outcomes or np.count_nonzero(self._records[self._roots, numeric.SURPLUS]):
            return Inertia.SINGULAR
        return Inertia.CORRECT

    def _attempt(self, matrix: ScaledMatrix, limits: tuple[float, float]) -> list[int]:
        tree, tasks, factor, stop = self._analysis.tree, self._tasks, self._factor, self._stop
        gemm = routine_address("dgemm") if self._uses_blas else 0
        stop[0] = 0
        for task, cursor in zip(tasks, self._fresh_cursors, strict=True):
            task.cursor[:] = cursor
            task.tally[0], task.tally[1] = 0.0, 1.0

        def run(part: int, pause_above: float = math.inf) -> int:
            return factorize_fronts(tree, matrix, factor, tasks[part], limits, gemm, pause_above, stop)

        outcomes = run_parallel(run, len(tasks) - 1) if len(tasks) > 1 else []
        if not any(outcomes):
            pause_above = _FLOPS_TO_SHARE if self._threads > 1 else math.inf
            while (outcome := run(-1, pause_above)) == numeric.PAUSED:
                self._share_update(int(tasks[-1].fronts[tasks[-1].cursor[numeric.STEP]]), gemm)
            outcomes.append(outcome)
        self.flops, self.worst_pivot = 0.0, 1.0
        for task in tasks:
            flops, worst = task.tally.tolist()
            self.flops, self.worst_pivot = self.flops + flops, min(self.worst_pivot, worst)
        return outcomes

    @functools.cached_property
    def _update_work(self) -> Vector:
        return np.empty((self._threads, UPDATE_WORK))

    def _share_update(self, front: int, gemm: int) -> None:
        """Cut the triangle into strips of equal area."""
        size, summed = self._records[front, [numeric.SIZE, numeric.SUMMED]].tolist()
        threads, work = self._threads, self._update_work
        cuts = [size - round((size - summed) * math.sqrt(1 - part / threads)) for part in range(threads + 1)]
        run_parallel(
            lambda part: update_part(self._factor, front, cuts[part], cuts[part + 1], work[part], gemm),
            threads,
        )

    def solve(self, scales: Vector, right_side: Vector) -> Vector:
        solution = np.empty(scales.size)
        substitute(*self._factor[:3], self._analysis.order, scales, right_side, solution, self._work)
        return solution
