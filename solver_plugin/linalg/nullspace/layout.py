"""The Newton system renumbered for sweeps: x[slot] = constant + a combination of earlier slots.

A stage's slots are its states (copies of the earlier variables that it or a later stage uses), then its
basic variables in the order of substitution, with each control (an independent variable) just before
its first use. A torn row defines an artificial variable, which the border then holds at zero.
"""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Pattern
from solver_plugin.linalg.grouping import group_by, inverse_permutation, starts_of
from solver_plugin.linalg.nullspace.basis import TORN, Basis, Incidence, defining_rows
from solver_plugin.linalg.nullspace.stages import Stages, column_spans

_STATE, _CONTROL, _BASIC = range(3)

# Measured nanoseconds on one thread, in the units of the general path's model.
_PER_SWEPT_ENTRY = 1.6 / 32  # for each column of Z
_PER_DENSE_ENTRY = 3.0
_PER_FLOP = 0.025
_PER_ENTRY = 12.0  # new values, and the solves
_PER_STAGE = 4e5
_TRIES = 1.5  # shifts for each matrix; only a single stage can keep its sweeps for the next


class Gather(NamedTuple):
    """A sparse matrix by rows, and where each value comes from."""

    starts: Indices
    columns: Indices
    sources: Indices

    @classmethod
    def of(cls, rows: Indices, columns: Indices, sources: Indices, size: int) -> "Gather":
        starts, members = group_by(rows, size)
        return cls(starts, columns[members], sources[members])


class StageSlots(NamedTuple):
    begin: int
    end: int
    states: int  # they are its first slots
    inputs: Indices  # the states, then the controls
    border: Indices

    @property
    def controls(self) -> Indices:
        return self.inputs[self.states :]


class Lifetimes:
    """The stages in which each variable is needed; enough to predict the cost."""

    def __init__(self, incidence: Incidence, hessian: Pattern, basis: Basis, stages: Stages) -> None:
        self.stages, self.basis = stages, basis
        count = stages.bounds.size - 1
        stage_at = np.repeat(np.arange(count), np.diff(stages.bounds))
        self.row_stages = stage_at[inverse_permutation(stages.order)]
        self.first_places, last_places = column_spans(incidence, stages.order)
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
        self.dense_entries = float((u * (s + u)).sum() + 2 * (s * (s + u)).max())
        flops = float((u**3 / 3 + u * s * (u + s)).sum())
        swept = both * (s + u / 2) + jacobian * outputs
        dense = (s + u) * ((s + u) / 2 + outputs)
        sweeps = float((_PER_SWEPT_ENTRY * swept + _PER_ENTRY * both).sum()) + _PER_STAGE * count
        if count == 1:
            sweeps /= _TRIES
        self.predicted_seconds = 1e-9 * (sweeps + _PER_DENSE_ENTRY * float(dense.sum()) + _PER_FLOP * flops)


class Layout:
    """Sources index the Jacobian's values followed by -1 and +1, or else the Hessian's values."""

    def __init__(self, incidence: Incidence, hessian: Pattern, lifetimes: Lifetimes) -> None:
        pivots, (order, bounds) = lifetimes.basis.pivots, lifetimes.stages
        n, entry_count = hessian.column_count, incidence.columns.size
        torn = np.flatnonzero(pivots == TORN)
        births = np.append(lifetimes.births, lifetimes.row_stages[torn])
        deaths = np.append(lifetimes.deaths, lifetimes.row_stages[torn])

        # A variable has one instance in each stage of its life. The first is its home.
        instance_starts = starts_of(deaths - births + 1)
        homes, offsets = instance_starts[:-1], instance_starts[:-1] - births
        self.size = size = int(instance_starts[-1])
        instance_stages = np.arange(size) - np.repeat(offsets, deaths - births + 1)
        keys = 3 * bounds[instance_stages] + _STATE
        keys[homes[:n]] = 3 * lifetimes.first_places + np.where(lifetimes.is_control, _CONTROL, _BASIC)
        keys[homes[n:]] = 3 * inverse_permutation(order)[torn] + _BASIC
        key_starts, instances = group_by(keys, 3 * order.size)
        slots = inverse_permutation(instances)
        copies = np.flatnonzero(keys % 3 == _STATE)

        self.variable_slots = slots[homes[:n]]
        self.slot_variables = np.full(size, -1)
        self.slot_variables[self.variable_slots] = np.arange(n)
        self.control_slots = self.variable_slots[lifetimes.is_control]
        self.row_slots = np.empty(order.size, dtype=np.int64)
        peeled = np.flatnonzero(pivots != TORN)
        self.row_slots[peeled] = self.variable_slots[incidence.columns[pivots[peeled]]]
        self.row_slots[torn] = slots[homes[n:]]
        self.pivot_sources = np.full(size, entry_count)
        self.pivot_sources[self.row_slots[peeled]] = pivots[peeled]

        entries = np.flatnonzero(pivots[incidence.rows] != np.arange(entry_count))
        rows = incidence.rows[entries]
        users = np.append(self.row_slots[rows], slots[copies])
        used = slots[np.append(offsets[incidence.columns[entries]] + lifetimes.row_stages[rows], copies - 1)]
        sources = np.append(entries, np.full(copies.size, entry_count + 1))
        self.forward = Gather.of(users, used, sources, size)
        self.backward = Gather.of(used, users, sources, size)

        heads = slots[offsets[hessian.rows()] + lifetimes.hessian_stages]
        tails = slots[offsets[hessian.columns] + lifetimes.hessian_stages]
        mirrored = np.flatnonzero(heads != tails)
        both = np.append(heads, tails[mirrored]), np.append(tails, heads[mirrored])
        self.hessian = Gather.of(*both, np.append(np.arange(heads.size), mirrored), size)

        self._list_stages(key_starts[3 * bounds], keys[instances] % 3, np.sort(self.row_slots[torn]))

    def _list_stages(self, bounds: Indices, kinds: Indices, border: Indices) -> None:
        self.input_numbers = np.full(self.size, -1)
        self.stages = []
        for begin, end in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
            inputs = begin + np.flatnonzero(kinds[begin:end] != _BASIC)
            self.input_numbers[inputs] = np.arange(inputs.size)
            states = int(np.count_nonzero(kinds[begin:end] == _STATE))
            self.stages.append(
                StageSlots(begin, end, states, inputs, border[(begin <= border) & (border < end)])
            )
