"""A stage's reduced Hessian Z' (H + P) Z, by sweeps over 32 columns at a time.

Z gives the stage's slots from its inputs, and P is the reduced Hessian of all later stages in their
states. A first pass makes Z' P by backward sweeps. The second sweeps forward for Z and back for the rest.
Z is never stored whole, rows of zeros are skipped, and the symmetric half needs only the slots from a
block's first input on.
"""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.linalg.native.lanes import WIDE, add_product, load_wide, store_wide, zeros_wide
from solver_plugin.linalg.native.pointers import Pointer, at
from solver_plugin.linalg.nullspace.layout import StageSlots
from solver_plugin.linalg.nullspace.sweeps import Sparse

_ZERO_ROW = -1
_LINE = 8  # doubles in a cache line


class Operators(NamedTuple):
    forward: Sparse
    backward: Sparse  # the transpose
    hessian: Sparse
    diagonal: Vector
    input_numbers: Indices


class Panels(NamedTuple):
    """One thread's 32 columns of Z and of W = H Z swept back. Only the rows that are not zero are kept."""

    z: Vector
    w: Vector
    z_places: Indices
    w_places: Indices

    @classmethod
    def allocate(cls, longest: int, slots: int) -> "Panels":
        places = np.empty((2, slots), dtype=np.int64)
        return cls(aligned(longest * WIDE), aligned(longest * WIDE), places[0], places[1])


def aligned(size: int) -> Vector:
    """Zeros that start on a cache line."""
    memory = np.zeros(size + _LINE)
    skipped = -(memory.ctypes.data // memory.itemsize) % _LINE
    return memory[skipped : skipped + size]


def row_length(columns: int) -> int:
    """Room for whole blocks, and an odd number of cache lines so that a column spreads over the cache."""
    return -(-columns // WIDE) * WIDE + _LINE


@subroutine
def _add_rows(
    total: Pointer, matrix: Sparse, row: int, panel: Pointer, places: Pointer
) -> tuple[Pointer, bool]:
    """total + matrix[row] @ panel, and whether any row took part."""
    starts, columns, values, touched = (
        at(matrix.starts, 0),
        at(matrix.columns, 0),
        at(matrix.values, 0),
        False,
    )
    for entry in range(starts[row], starts[row + 1]):
        place = places[columns[entry]]
        if place != _ZERO_ROW:
            total, touched = add_product(total, values[entry], load_wide(at(panel, place))), True
    return total, touched


@subroutine
def _sweep_forward(operators: Operators, stage: StageSlots, block: int, panels: Panels) -> None:
    z, places, free = at(panels.z, 0), at(panels.z_places, 0), 0
    for slot in range(stage.begin, stage.inputs[block]):
        places[slot] = _ZERO_ROW
    for slot in range(stage.inputs[block], stage.end):
        lane = at(operators.input_numbers, 0)[slot] - block
        if lane >= 0:
            touched = lane < WIDE
            if touched:
                store_wide(at(z, free), zeros_wide())
                z[free + lane] = 1.0
        else:
            total, touched = _add_rows(zeros_wide(), operators.forward, slot, z, places)
            if touched:
                store_wide(at(z, free), total)
        places[slot] = free if touched else _ZERO_ROW
        free += WIDE if touched else 0


@subroutine
def _seed(stage: StageSlots, block: int, lanes: int, outputs: int, matrix: Vector, panels: Panels) -> None:
    """The next stage's states start W as these rows of the matrix, transposed."""
    w, stride = at(panels.w, 0), matrix.shape[1]
    source = at(matrix, block * stride)
    for output in range(outputs):
        panels.w_places[stage.end + output] = output * WIDE
        store_wide(at(w, output * WIDE), zeros_wide())
        for lane in range(lanes):
            w[output * WIDE + lane] = source[lane * stride + output]


@subroutine
def _store_input(total: Pointer, number: int, block: int, split: int, upper: Vector, lower: Vector) -> None:
    if number < split:
        store_wide(at(upper, number * upper.shape[1] + block), total)
    else:
        store_wide(at(lower, (number - split) * lower.shape[1] + block), total)


@lean_kernel
def project_later_stages(
    operators: Operators,
    stage: StageSlots,
    later: Vector,
    projected: Vector,
    panels: Panels,
    part: int,
    parts: int,
) -> None:
    """projected = Z' P, for this part of the blocks. `later` holds the lower triangle of P, by rows."""
    outputs, w, places = len(later), at(panels.w, 0), at(panels.w_places, 0)
    for block in range(part * WIDE, outputs, parts * WIDE):
        lanes = min(WIDE, outputs - block)
        _seed(stage, block, lanes, block + lanes, later, panels)
        for output in range(block, outputs):
            places[stage.end + output] = output * WIDE
            if output >= block + WIDE:
                store_wide(at(w, output * WIDE), load_wide(at(later, output * later.shape[1] + block)))
                continue
            for lane in range(output - block):
                w[output * WIDE + lane] = later[output, block + lane]
        free = outputs * WIDE
        for slot in range(stage.end - 1, stage.begin - 1, -1):
            total, touched = _add_rows(zeros_wide(), operators.backward, slot, w, places)
            number = at(operators.input_numbers, 0)[slot]
            if number >= 0:
                store_wide(at(projected, number * projected.shape[1] + block), total)
                continue
            places[slot] = free if touched else _ZERO_ROW
            if touched:
                store_wide(at(w, free), total)
                free += WIDE


@lean_kernel
def reduce_hessian(
    operators: Operators,
    stage: StageSlots,
    outputs: int,
    projected: Vector,
    state_rows: Vector,
    own_rows: Vector,
    panels: Panels,
    part: int,
    parts: int,
) -> None:
    """The lower triangle by rows: those of the states, then of the controls and of the border."""
    z, w = at(panels.z, 0), at(panels.w, 0)
    z_places, w_places = at(panels.z_places, 0), at(panels.w_places, 0)
    for block in range(part * WIDE, stage.inputs.size, parts * WIDE):
        _sweep_forward(operators, stage, block, panels)
        _seed(stage, block, min(WIDE, stage.inputs.size - block), outputs, projected, panels)
        free = outputs * WIDE
        for slot in range(stage.end - 1, stage.inputs[block] - 1, -1):
            total, is_curved = _add_rows(zeros_wide(), operators.hessian, slot, z, z_places)
            if z_places[slot] != _ZERO_ROW:
                own, is_curved = load_wide(at(z, z_places[slot])), True
                total = add_product(total, at(operators.diagonal, 0)[slot], own)
            total, is_used = _add_rows(total, operators.backward, slot, w, w_places)
            number = at(operators.input_numbers, 0)[slot]
            w_places[slot] = _ZERO_ROW
            if number >= 0:
                _store_input(total, number, block, stage.states, state_rows, own_rows)
            elif is_curved or is_used:
                store_wide(at(w, free), total)
                w_places[slot] = free
                free += WIDE
        for row in range(stage.border.size):
            place = z_places[stage.border[row]]
            total = zeros_wide() if place == _ZERO_ROW else load_wide(at(z, place))
            _store_input(total, stage.inputs.size + row, block, stage.states, state_rows, own_rows)
