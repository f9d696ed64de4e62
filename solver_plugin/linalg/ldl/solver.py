"""The Newton step by a sparse LDL' factorization of the whole matrix."""

import bisect
from time import perf_counter

import numpy as np

from solver_plugin.arrays import Indices, Pattern, Vector
from solver_plugin.compilation import lean_kernel
from solver_plugin.linalg.ldl.factorization import Factorization, Swollen
from solver_plugin.linalg.ldl.numeric import ScaledMatrix
from solver_plugin.linalg.ldl.ordering import choose_ordering
from solver_plugin.linalg.ldl.scaling import equilibrate
from solver_plugin.linalg.ldl.symbolic import analyse
from solver_plugin.linalg.protocol import Inertia, new_timings
from solver_plugin.linalg.refinement import KktMatrix

_THRESHOLDS = (1e-8, 1e-6, 1e-4, 1e-2, 0.1, 0.4)  # the first is Ipopt's ma27_pivtol; 0.5 is the limit
_LAST_THRESHOLD = 1e-14  # under any dual shift, so that the shifted rows are no longer delayed
_STRICTEST_RECHECK = _THRESHOLDS.index(1e-4)  # 0.01 can cost hundreds of times the work in delays
_CHEAP_FLOPS = 2e8  # a dearer verdict is not checked again once the problem has proved degenerate
_ZERO = 2e-14  # a pivot this small, against the terms that cancelled in it, has two digits at best
_ZERO_WHEN_SHIFTED = 1e-15  # the dual shift is the last remedy, so any digit will do


class LdlSolver:
    """A `KktSolver` for any pattern. Its primal shift goes on every variable."""

    def __init__(self, hessian_pattern: Pattern, jacobian_pattern: Pattern, threads: int = 1) -> None:
        started = perf_counter()
        n, m = jacobian_pattern.column_count, jacobian_pattern.row_count
        heads = np.concatenate((hessian_pattern.rows(), jacobian_pattern.rows() + n))
        tails = np.concatenate((hessian_pattern.columns, jacobian_pattern.columns))
        off_diagonal = heads != tails
        edges = heads[off_diagonal], tails[off_diagonal]
        elimination = choose_ordering(*edges, n + m)
        self._analysis = analysis = analyse(elimination, *edges, np.arange(n + m) >= n)
        self._factorization = Factorization(analysis, threads)

        # The Hessian's own diagonal is kept after the entries, by variable.
        self._slots = edges[0].size + heads
        self._slots[off_diagonal] = analysis.slots
        self._scaled = ScaledMatrix(np.zeros(edges[0].size + n), np.empty(n + m), np.empty(n + m))
        self._work = np.empty(n + m)
        self._matrix = KktMatrix(hessian_pattern, jacobian_pattern)
        self._matrix.diagonal = np.empty(n)
        self._diagonal = np.empty(0)

        self.predicted_seconds = 1e-9 * float(analysis.costs.sum())
        entries = int(elimination.below.sum()) + n + m
        self.description = f"sparse LDL' of order {n + m:,}, with {entries:,} entries in L before delays"
        self.reset()
        self.seconds["analysis"] = perf_counter() - started

    def reset(self) -> None:
        self._level, self._highest_level, self._is_degenerate = 0, len(_THRESHOLDS) - 1, False
        self._swells_when_shifted = False
        self.residual = self.flops = 0.0
        self.seconds = new_timings()

    def set_matrix(self, hessian: Vector, jacobian: Vector, diagonal: Vector) -> None:
        self._matrix.hessian, self._matrix.jacobian, self._diagonal = hessian, jacobian, diagonal
        _place_entries(hessian, jacobian, self._slots, self._scaled.entries)

    def factorize(self, primal_shift: float, dual_shift: float) -> Inertia:
        started = perf_counter()
        tree, order, scaled = self._analysis.tree, self._analysis.order, self._scaled
        np.add(self._diagonal, primal_shift, out=self._matrix.diagonal)
        self._matrix.dual_shift = dual_shift = float(dual_shift)
        _place_diagonal(order, scaled.entries, self._matrix.diagonal, dual_shift, scaled.diagonal)
        equilibrate(tree.entry_starts, tree.entry_rows, tree.is_constraint, *scaled, self._work)
        tolerance = _ZERO_WHEN_SHIFTED if dual_shift else _ZERO
        inertia = self._factorize_bearably(tolerance)
        is_cheap = self._factorization.flops < _CHEAP_FLOPS
        if inertia is Inertia.SINGULAR and (dual_shift or is_cheap or not self._is_degenerate):
            inertia = self._recheck(tolerance)
        self.seconds["factorization"] += perf_counter() - started
        return inertia

    def _factorize_bearably(self, tolerance: float) -> Inertia:
        """Give up each threshold whose delays swell a front. At the lowest, a dual shift is the remedy."""
        is_shifted = self._matrix.dual_shift > 0
        while self._level or not (is_shifted and self._swells_when_shifted):
            try:
                return self._factorize(_THRESHOLDS[self._level], tolerance)
            except Swollen:
                if self._level:
                    self._level = self._highest_level = self._level - 1
                elif is_shifted:
                    self._swells_when_shifted = True
                else:
                    return Inertia.SINGULAR
        return self._factorize(_LAST_THRESHOLD, tolerance, insist=True)

    def _factorize(self, threshold: float, tolerance: float, insist: bool = False) -> Inertia:
        inertia = self._factorization.factorize(self._scaled, threshold, tolerance, insist)
        self.flops += self._factorization.flops
        return inertia

    def _stricter(self, level: int) -> int:
        """The first later level that would refuse the worst pivot of the last factorization."""
        return max(level + 1, bisect.bisect_right(_THRESHOLDS, self._factorization.worst_pivot))

    def _recheck(self, tolerance: float) -> Inertia:
        """Growth from small pivots may have swamped a regular matrix."""
        level = self._level
        while (level := self._stricter(level)) <= min(_STRICTEST_RECHECK, self._highest_level):
            try:
                inertia = self._factorize(_THRESHOLDS[level], tolerance)
            except Swollen:
                self._highest_level = level - 1
                break
            self._is_degenerate = inertia is Inertia.SINGULAR
            if not self._is_degenerate:
                self._level = level
                return inertia
        return Inertia.SINGULAR

    def solve(self, right_side: Vector, refine: bool = True) -> Vector:
        started = perf_counter()
        right_side = self._matrix.checked(right_side)
        if refine:
            solution, self.residual = self._matrix.refined_solution(self._substitute, right_side)
        else:
            solution = self._substitute(right_side)
        self.seconds["substitution"] += perf_counter() - started
        return solution

    def _substitute(self, right_side: Vector) -> Vector:
        return self._factorization.solve(self._scaled.scales, right_side)

    def increase_quality(self) -> bool:
        level = self._stricter(self._level)
        if level > self._highest_level:
            return False
        self._level = level
        return True


@lean_kernel
def _place_entries(hessian: Vector, jacobian: Vector, slots: Indices, entries: Vector) -> None:
    for entry in range(hessian.size):
        entries[slots[entry]] = hessian[entry]
    for entry in range(jacobian.size):
        entries[slots[hessian.size + entry]] = jacobian[entry]


@lean_kernel
def _place_diagonal(
    order: Indices, entries: Vector, added: Vector, dual_shift: float, diagonal: Vector
) -> None:
    n = added.size
    for place in range(order.size):
        row = order[place]
        diagonal[place] = entries[entries.size - n + row] + added[row] if row < n else -dual_shift
