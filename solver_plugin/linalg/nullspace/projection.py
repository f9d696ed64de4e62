"""A stage's reduced Hessian Z' (H + P) Z, by sweeps over 32 columns at a time.

Z gives the stage's slots from its inputs, and P is the reduced Hessian of all later stages in their
states. A first pass makes Z' P by backward sweeps. The second sweeps forward for Z and back for the rest.
Z is never stored whole, its rows of zeros are skipped, and the symmetric half needs only the slots from a
block's first input on.

The backward sweep adds each slot's row, from registers, to the rows of the few flows that it follows from.
Those stay in the first cache, and a row's memory is used again as soon as the sweep has passed it.
"""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.linalg.dense.front import FrontSpace, padded, stride_of
from solver_plugin.linalg.native.lanes import SHORT, WIDE, add_product, load_wide, prefetch, store, zeros_wide
from solver_plugin.linalg.native.pointers import Labels, Pointer, aligned, at, shared_subroutine, short_loops
from solver_plugin.linalg.native.vectors import copy, copy_roughly
from solver_plugin.linalg.nullspace.sweeps import Links

_ZERO_ROW = -1
_ROWS_AHEAD = 8


class StageSlots(NamedTuple):
    begin: int
    end: int
    rows: Indices  # the slots of its dense rows: the border, then the inputs from the last to the first
    border: int
    own: int  # the border and the controls
    outputs: Indices  # the slots that the next stage's states are copies of, by its dense rows
    live: int  # rows of W at once


class Places(NamedTuple):
    """By slot."""

    numbers: Labels  # an input's dense row, or -1
    w: Labels  # its row's offset in W


class Panels(NamedTuple):
    """One thread's 32 columns of Z, and of W = H Z swept back."""

    z: Vector
    w: Vector
    z_places: Labels

    @classmethod
    def allocate(cls, longest: int, live: int, slots: int) -> "Panels":
        return cls(aligned(longest * WIDE), aligned(live * WIDE), np.empty(slots, dtype=np.int32))


@subroutine
def row_length(columns: int) -> int:
    """Room for whole blocks, and an odd number of cache lines so that a column spreads over the cache."""
    return -(-columns // WIDE) * WIDE + SHORT


@subroutine
def _add_rows(
    total: Pointer, links: Links, values: Pointer, first: int, last: int, panels: Panels
) -> tuple[Pointer, bool]:
    """total + values[first:last] @ Z, and whether any row took part."""
    short_loops()
    columns, z, places, touched = at(links.columns, 0), at(panels.z, 0), at(panels.z_places, 0), False
    for entry in range(first, last):
        place = places[columns[entry]]
        if place != _ZERO_ROW:
            total, touched = add_product(total, values[entry], load_wide(z, place)), True
    return total, touched


@subroutine
def _sweep_forward(
    links: Links, numbers: Pointer, stage: StageSlots, block: int, first: int, panels: Panels
) -> None:
    short_loops()
    cuts, z, places, free = at(links.cuts, 0), at(panels.z, 0), at(panels.z_places, 0), 0
    for slot in range(stage.begin, first):
        places[slot] = _ZERO_ROW
    for slot in range(first, stage.end):
        if numbers[slot] >= 0:
            touched = numbers[slot] >= block
            if touched:
                store(z, free, zeros_wide())
                z[free + numbers[slot] - block] = 1.0
        else:
            slopes = at(links.slopes, 0)
            total, touched = _add_rows(
                zeros_wide(), links, slopes, cuts[3 * slot], cuts[3 * slot + 2], panels
            )
            if touched:
                store(z, free, total)
        places[slot] = free if touched else _ZERO_ROW
        free += WIDE if touched else 0


@subroutine
def _sweep_back(
    links: Links,
    places: Places,
    first: int,
    end: int,
    panels: Panels,
    is_curved: bool,
    out: Pointer,
    stride: int,
    lanes: int,
) -> None:
    """Each input's row of W goes to out[number * stride]. Z is not looked at unless `is_curved`."""
    short_loops()
    cuts, columns, w_places = at(links.cuts, 0), at(links.columns, 0), at(places.w, 0)
    slopes, curvatures, w, z = at(links.slopes, 0), at(links.curvatures, 0), at(panels.w, 0), at(panels.z, 0)
    for slot in range(end - 1, first - 1, -1):
        total, place, cut = load_wide(w, w_places[slot]), _ZERO_ROW, at(cuts, 3 * slot)
        coming = w_places[max(slot - _ROWS_AHEAD, first)]
        for line in range(0, WIDE, SHORT):
            prefetch(w, coming + line)
        own, number = zeros_wide(), at(places.numbers, slot)[0]
        if is_curved:
            total, place = (
                _add_rows(total, links, curvatures, cut[1], cut[3], panels)[0],
                at(panels.z_places, slot)[0],
            )
        if place != _ZERO_ROW:
            for line in range(0, WIDE, SHORT):
                prefetch(z, place - _ROWS_AHEAD * WIDE + line)
            own = load_wide(z, place)
            total = add_product(total, at(links.diagonal, slot)[0], own)
        if number >= 0:
            store(w, w_places[slot], total)
            copy_roughly(at(out, number * stride), at(w, w_places[slot]), lanes)
        store(w, w_places[slot], zeros_wide())
        for entry in range(cut[0] if number < 0 else cut[2], cut[2] if place == _ZERO_ROW else cut[3]):
            target = w_places[columns[entry]]
            passed = add_product(load_wide(w, target), curvatures[entry], own)
            store(w, target, add_product(passed, slopes[entry], total))


@shared_subroutine
def _seed(
    stage: StageSlots, w_places: Pointer, w: Pointer, source: Pointer, stride: int, lanes: int, first: int
) -> None:
    """Clear W, and start the outputs' rows from `first` on as columns of the source."""
    short_loops()
    for row in range(stage.live):
        store(w, row * WIDE, zeros_wide())
    for output in range(first, stage.outputs.size):
        target = at(w, w_places[stage.outputs[output]])
        for lane in range(lanes):
            target[lane] = source[lane * stride + output]


@lean_kernel
def project_later_stages(
    links: Links,
    places: Places,
    stage: StageSlots,
    space: FrontSpace,
    later_size: int,
    projected: Vector,
    panels: Panels,
    part: int,
    parts: int,
) -> None:
    """projected = Z' P by rows, for this part of the blocks. P is the end of the front in `space`."""
    short_loops()
    outputs, stride, w, w_places = stage.outputs.size, stride_of(later_size), at(panels.w, 0), at(places.w, 0)
    later = at(space.values, (later_size - outputs) * (stride + 1))
    for block in range(part * WIDE, outputs, parts * WIDE):
        lanes = min(WIDE, outputs - block)
        _seed(stage, w_places, w, at(later, block * stride), stride, lanes, block)
        for output in range(block + lanes):  # the part above the diagonal is stored as its mirror image
            skipped = max(output - block, 0)
            target, source = at(w, w_places[stage.outputs[output]]), at(later, block + output * stride)
            copy(at(target, skipped), at(source, skipped), lanes - skipped)
        out = at(projected, block)
        _sweep_back(links, places, stage.begin, stage.end, panels, False, out, row_length(outputs), WIDE)


@lean_kernel
def reduce_hessian(
    links: Links,
    places: Places,
    stage: StageSlots,
    projected: Vector,
    space: FrontSpace,
    panels: Panels,
    part: int,
    parts: int,
) -> None:
    """This part of the blocks of rows of the stage's front."""
    short_loops()
    size, length = stage.rows.size, row_length(stage.outputs.size)
    stride, z = stride_of(size), at(panels.z, 0)
    for block in range(part * WIDE, size, parts * WIDE):
        lanes, out = min(WIDE, size - block), at(space.values, block)
        first = stage.rows[block + lanes - 1] if block + lanes > stage.border else stage.end
        _sweep_forward(links, at(places.numbers, 0), stage, block, first, panels)
        _seed(stage, at(places.w, 0), at(panels.w, 0), at(projected, block * length), length, lanes, 0)
        _sweep_back(links, places, first, stage.end, panels, True, out, stride, lanes)
        for row in range(stage.border):
            place = panels.z_places[stage.rows[row]]
            for lane in range(padded(lanes)):
                out[row * stride + lane] = 0.0 if place == _ZERO_ROW else z[place + lane]
