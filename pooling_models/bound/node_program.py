"""The linear program of one box: a lifting that stays in HiGHS, and the cuts that come and go."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from initialization.highs import Answer, HighsSolver, add_work
from pooling_models.bound.envelopes import Box, Envelopes
from pooling_models.programs.linear import CLEAR_CONFLICT, largest_sum, usable_duals
from solver_plugin.arrays import Indices, Mask, Vector

_DEVEX = 1  # steepest-edge weights would cost more to set up than a warm solve takes
_SLACK = 1e-6
_WORK_PER_ROUND = 5e-4  # of separating cuts, which Python's overhead sets


class Cuts(NamedTuple):
    """Rows in compressed form: SciPy's own would take longer to slice and stack than HiGHS takes to solve."""

    lengths: Indices
    columns: Indices
    values: Vector
    sides: Vector

    def select(self, rows: Mask) -> "Cuts":
        entries = np.repeat(rows, self.lengths)
        return Cuts(self.lengths[rows], self.columns[entries], self.values[entries], self.sides[rows])

    def sums(self, x: Vector) -> Vector:
        rows = np.repeat(np.arange(self.sides.size), self.lengths)
        return np.asarray(np.bincount(rows, self.values * x[self.columns], self.sides.size))


class Solved(NamedTuple):
    bound: float  # by weak duality; minus infinity if the box is proved empty
    x: Vector | None
    reduced_gains: Vector  # those that belong to `bound`


class Snapshot(NamedTuple):
    cuts: Cuts
    basis: Any


class NodeProgram:
    def __init__(self, envelopes: Envelopes) -> None:
        self.envelopes, self._base = envelopes, envelopes.program
        self._transposed = sparse.csr_array(self._base.matrix.T)
        self._first_cut, self.gain = self._base.row_lower.size, self._base.gain
        self._lower, self._upper = self._base.lower.copy(), self._base.upper.copy()
        self.cuts = Cuts(np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32), np.zeros(0), np.zeros(0))
        self.box = envelopes.root
        self.solver = HighsSolver(simplex_dual_edge_weight_strategy=_DEVEX)
        self._loaded = False

    def set_box(self, box: Box) -> None:
        columns, self.box = self.envelopes.columns, box
        lower, upper = box.lower[: columns.size], box.upper[: columns.size]
        moved = np.flatnonzero((self._lower[columns] != lower) | (self._upper[columns] != upper))
        self._lower[columns], self._upper[columns] = lower, upper
        self.solver.set_column_limits(columns[moved], lower[moved], upper[moved])

    def set_gain(self, gain: Vector) -> None:
        self.gain = gain
        self.solver.set_gain(gain)

    def add(self, cuts: Cuts) -> None:
        self.solver.add_rows(np.cumsum(cuts.lengths) - cuts.lengths, cuts.columns, cuts.values, cuts.sides)
        self.cuts = Cuts(*(np.concatenate(pair) for pair in zip(self.cuts, cuts, strict=True)))

    def drop(self, rows: Mask) -> None:
        if rows.any():
            self.solver.delete_rows(self._first_cut + np.flatnonzero(rows))
            self.cuts = self.cuts.select(~rows)

    def separate(self, x: Vector) -> bool:
        """Add the cuts of the present box that x breaks, if there are any."""
        add_work(_WORK_PER_ROUND)
        rows, sides = self.envelopes.cuts(self.box, self.envelopes.quantities @ x)
        if sides.size:
            self.add(Cuts(np.diff(rows.indptr), rows.indices, rows.data, sides))
        return bool(sides.size)

    def snapshot(self, x: Vector) -> Snapshot:
        """Of the solution x, without the cuts that it does not touch."""
        self.drop(self.cuts.sides - self.cuts.sums(x) > _SLACK)
        return Snapshot(self.cuts, self.solver.basis)

    def restore(self, snapshot: Snapshot) -> None:
        if self.cuts is not snapshot.cuts:
            self.drop(np.ones(self.cuts.sides.size, dtype=bool))
            self.add(snapshot.cuts)
            self.cuts = snapshot.cuts
            self.solver.basis = snapshot.basis

    def solve(self) -> Solved:
        answer: Answer = self.solver.solve_again() if self._loaded else self.solver.solve(self._base)
        self._loaded = True
        if answer.ending == "infeasible":
            ray = self.solver.dual_ray()
            if ray is not None and ray.any():
                shortfall, reduced = self._bound_from(ray / np.abs(ray).max(), 0 * self.gain)
                if shortfall < -CLEAR_CONFLICT:
                    return Solved(-np.inf, None, reduced)
        bound, reduced = self._bound_from(answer.duals, self.gain)
        return Solved(bound, answer.x if answer.ending == "optimal" else None, reduced)

    def _bound_from(self, duals: Vector, gain: Vector) -> tuple[float, Vector]:
        base, cuts = self._base, self.cuts
        own = usable_duals(duals[: self._first_cut], base.row_lower, base.row_upper)
        added = np.fmax(duals[self._first_cut :], 0.0)
        pull = np.bincount(cuts.columns, cuts.values * np.repeat(added, cuts.lengths), gain.size)
        reduced = gain - self._transposed @ own - pull
        sides = largest_sum(own, base.row_lower, base.row_upper) + float(added @ cuts.sides)
        return sides + largest_sum(reduced, self._lower, self._upper), reduced
