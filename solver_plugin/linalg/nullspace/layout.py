"""The Newton system renumbered for sweeps: x[slot] = constant + a combination of earlier slots.

A stage's slots are its states (copies of the earlier variables that it or a later stage uses), then its
basic variables in the order of substitution, with each control (an independent variable) just before
its first use. A torn row defines an artificial variable, which the border then holds at zero.
"""

import numpy as np

from solver_plugin.arrays import Indices, Pattern
from solver_plugin.compilation import lean_kernel
from solver_plugin.linalg.grouping import group_by, inverse_permutation, starts_of
from solver_plugin.linalg.native.lanes import WIDE
from solver_plugin.linalg.native.pointers import Labels, short_loops
from solver_plugin.linalg.nullspace.basis import TORN, Incidence
from solver_plugin.linalg.nullspace.lifetimes import Lifetimes
from solver_plugin.linalg.nullspace.projection import Places, StageSlots

_STATE, _CONTROL, _BASIC = range(3)
_SLOPE_ALONE, _BOTH, _CURVATURE_ALONE = range(3)


class SlotLayout:
    """Sources index the Jacobian's values followed by -1 and +1, or the Hessian's values."""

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
        heads = slots[offsets[hessian.rows()] + lifetimes.hessian_stages]
        tails = slots[offsets[hessian.columns] + lifetimes.hessian_stages]
        self._link((users, used, sources), heads, tails)
        self._list_stages(key_starts[3 * bounds], keys[instances] % 3, np.sort(self.row_slots[torn]))

    def _link(self, slopes: tuple[Indices, Indices, Indices], heads: Indices, tails: Indices) -> None:
        """Merge the slopes (slots, earlier slots, sources) with the Hessian, as `Links` has them."""
        self.diagonal_sources = np.flatnonzero(heads == tails)
        self.diagonal_slots = heads[self.diagonal_sources]
        curved = np.flatnonzero(heads != tails)
        rows = np.append(slopes[0], np.maximum(heads, tails)[curved])
        columns = np.append(slopes[1], np.minimum(heads, tails)[curved])
        most = rows.size
        self.cuts = np.zeros(3 * self.size + 1, dtype=np.int64)
        merged = np.empty(most, dtype=np.int32), np.zeros(2 * most, dtype=np.int32)
        entries = *group_by(rows, self.size), columns, np.append(slopes[2], curved)
        _merge(*entries, slopes[0].size, np.full(self.size, -1), self.cuts, *merged)
        self.columns, self.sources = merged[0][: self.cuts[-1]], merged[1][: 2 * self.cuts[-1]]

    def _list_stages(self, bounds: Indices, kinds: Indices, border: Indices) -> None:
        self.places = Places(*np.full((2, self.size), -1, dtype=np.int32))
        self.stages: list[StageSlots] = []
        outputs, free = np.empty(0, dtype=np.int64), np.empty(self.size, dtype=np.int64)
        for begin, end in zip(bounds[-2::-1].tolist(), bounds[:0:-1].tolist(), strict=True):
            inputs = begin + np.flatnonzero(kinds[begin:end] != _BASIC)[::-1]
            rows = np.append(border[(begin <= border) & (border < end)], inputs)
            own = rows.size - int(np.count_nonzero(kinds[begin:end] == _STATE))
            self.places.numbers[inputs] = np.arange(rows.size - inputs.size, rows.size)
            live = _place_rows(self.cuts, self.columns, begin, end, outputs, self.places.w, free)
            self.stages.insert(0, StageSlots(begin, end, rows, rows.size - inputs.size, own, outputs, live))
            outputs = self.columns[self.cuts[3 * rows[own:]]].astype(np.int64)


@lean_kernel
def _merge(
    starts: Indices,
    members: Indices,
    columns: Indices,
    sources: Indices,
    slope_count: int,
    twins: Indices,
    cuts: Indices,
    merged_columns: Labels,
    merged_sources: Labels,
) -> None:
    """The first `slope_count` entries are slopes. `twins` has a column's curvature in the current row."""
    short_loops()
    count = 0
    for row in range(starts.size - 1):
        for place in range(starts[row], starts[row + 1]):
            if members[place] >= slope_count:
                twins[columns[members[place]]] = members[place]
        for kind in range(3):
            for place in range(starts[row], starts[row + 1]):
                entry = members[place]
                twin = twins[columns[entry]]
                if (entry >= slope_count) == (kind == _CURVATURE_ALONE) and (twin < 0) == (
                    kind == _SLOPE_ALONE
                ):
                    merged_columns[count], merged_sources[2 * count] = columns[entry], sources[entry]
                    merged_sources[2 * count + 1] = sources[twin]
                    twins[columns[entry]] = -1
                    count += 1
            cuts[3 * row + kind + 1] = count


@lean_kernel
def _place_rows(
    cuts: Indices, columns: Labels, begin: int, end: int, outputs: Indices, places: Labels, free: Indices
) -> int:
    """Give each slot a row of W, from when the backward sweep first adds to it. Returns how many it takes."""
    short_loops()
    for output in range(outputs.size):
        places[outputs[output]] = output * WIDE
    live, waiting = outputs.size + 1, 0
    for slot in range(end - 1, begin - 1, -1):
        if places[slot] < 0:
            places[slot] = outputs.size * WIDE  # a row that nothing is added to
        else:
            free[waiting] = places[slot]
            waiting += 1
        for entry in range(cuts[3 * slot], cuts[3 * slot + 3]):
            column = columns[entry]
            if column < begin or places[column] >= 0:
                continue
            if waiting:
                waiting -= 1
                places[column] = free[waiting]
            else:
                places[column] = live * WIDE
                live += 1
    return live
