"""The stages in which each variable is needed, and what a factorization by those stages would cost."""

import numpy as np

from solver_plugin.arrays import Indices, Pattern
from solver_plugin.linalg.grouping import group_by, inverse_permutation
from solver_plugin.linalg.nullspace.basis import TORN, Basis, Incidence, defining_rows
from solver_plugin.linalg.nullspace.stages import Stages, column_spans

# Measured nanoseconds on one thread, in the units of the general path's model.
_PER_SWEPT_ENTRY = 1.6 / 32  # for each column of Z
_PER_DENSE_ENTRY = 3.0
_PER_FLOP = 0.025
_PER_ENTRY = 12.0  # new values, and the solves
_PER_STAGE = 4e5
_TRIES = 1.5  # shifts for each matrix; only a single stage can keep its sweeps for the next


class Lifetimes:
    def __init__(self, incidence: Incidence, hessian: Pattern, basis: Basis, stages: Stages) -> None:
        count = stages.bounds.size - 1
        stage_at = np.repeat(np.arange(count), np.diff(stages.bounds))
        self.row_stages = stage_at[inverse_permutation(stages.order)]
        order = basis.order[group_by(self.row_stages[basis.order], count)[1]]
        self.stages, self.basis = Stages(order, stages.bounds), basis
        self.first_places, last_places = column_spans(incidence, order)
        self.births, self.deaths = stage_at[self.first_places], stage_at[last_places]
        self.is_control = defining_rows(incidence, basis.pivots) < 0
        ends = hessian.rows(), hessian.columns
        self.hessian_stages = np.maximum(self.births[ends[0]], self.births[ends[1]])
        for end in ends if count > 1 else ():
            np.maximum.at(self.deaths, end, self.hessian_stages)

        def tally(keys: Indices, weights: Indices | None = None) -> np.ndarray:
            return np.bincount(keys, weights, minlength=count).astype(np.float64)

        outputs = np.cumsum(tally(self.births) - tally(self.deaths))
        s = np.append(0.0, outputs[:-1])
        u = tally(self.births[self.is_control]) + tally(self.row_stages[basis.pivots == TORN])
        jacobian = tally(self.row_stages, np.diff(incidence.row_starts) + 1) + s
        both = 2 * (jacobian + tally(self.hessian_stages))
        self.entries = incidence.columns.size + hessian.columns.size + hessian.column_count
        self.states = s
        self.dense_entries = float((u * (s + u / 2)).sum() + ((s + u) * (s + 2 * u + outputs)).max())
        flops = float((u**3 / 3 + u * s * (u + s)).sum())
        swept = both * (s + u / 2) + jacobian * outputs
        dense = (s + u) * ((s + u) / 2 + outputs)
        sweeps = float((_PER_SWEPT_ENTRY * swept + _PER_ENTRY * both).sum()) + _PER_STAGE * count
        if count == 1:
            sweeps /= _TRIES
        self.predicted_seconds = 1e-9 * (sweeps + _PER_DENSE_ENTRY * float(dense.sum()) + _PER_FLOP * flops)
