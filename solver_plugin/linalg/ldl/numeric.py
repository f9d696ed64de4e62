"""The multifrontal factorization: assemble each front, eliminate, and pass the rest to its parent.

What remains of a front goes on a stack: the labels of its delayed pivots, its noise, then its packed
triangle, with the delayed pivots first. Each task has its own region of the stack.
"""

from typing import NamedTuple

from solver_plugin.arrays import Indices, Vector
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.linalg.dense.front import Front, FrontSpace, front_in, padded
from solver_plugin.linalg.dense.pivoting import eliminate
from solver_plugin.linalg.dense.trapezoid import Count, invert_pivots
from solver_plugin.linalg.dense.update import update_columns
from solver_plugin.linalg.ldl.columns import FactorColumns, has_room, keep_columns
from solver_plugin.linalg.ldl.symbolic import AssemblyTree
from solver_plugin.linalg.native.lanes import SHORT, store, zeros
from solver_plugin.linalg.native.pointers import Labels, Pointer, at, short_loops
from solver_plugin.linalg.native.vectors import copy_roughly

DONE, INDEFINITE, SINGULAR, FULL, STOPPED = range(5)

# A front's record. SURPLUS: negative pivots less constraints eliminated, over its subtree.
DELAYED, STACK_AT, SURPLUS = range(3)
RECORD_LENGTH = 3
# A task's tally. When it is FULL, the last two are the size of the front and the stack that it needed.
FLOPS, WORST_PIVOT, LAST_SIZE, LAST_STACK = range(4)


class SharedFactor(NamedTuple):
    """What all tasks write to, each in places of its own."""

    records: Indices
    stack: Vector
    inverses: Vector  # of D, as `invert_pivots` leaves it
    partners: Labels
    stop: Indices


class ScaledMatrix(NamedTuple):
    """diag(scales) (the matrix) diag(scales) is what is factorized."""

    entries: Vector
    diagonal: Vector
    scales: Vector


class FrontTask(NamedTuple):
    """Fronts for one thread, children first."""

    fronts: Indices
    stack_begin: int
    stack_end: int
    space: FrontSpace
    targets: Labels  # scratch: the places of one child's rows
    columns: FactorColumns
    tally: Vector


@subroutine
def remainder_length(rows: Count, delayed: Count) -> Count:
    return delayed + rows * (rows + 3) // 2


@subroutine
def _start_front(tree: AssemblyTree, matrix: ScaledMatrix, node: int, delayed: int, front: Front) -> None:
    """Its rows are the delayed pivots, its own, then those below: so each child's rows keep their order."""
    short_loops()
    begin, end = at(tree.pivot_starts, node)[0], at(tree.pivot_starts, node)[1]
    below, summed = at(tree.rows, at(tree.row_starts, node)[0]), delayed + end - begin
    for place in range(delayed, front.size):
        front.labels[place] = begin + place - delayed if place < summed else below[place - summed]
    for row in range(0, front.size, SHORT):
        store(front.noise, row, zeros())
    for column in range(padded(front.size)):
        for row in range(column & -SHORT, front.size, SHORT):
            store(front.values, row + column * front.stride, zeros())
    starts, rows, places = at(tree.entry_starts, 0), at(tree.entry_rows, 0), at(tree.entry_places, 0)
    entries, scales = at(matrix.entries, 0), at(matrix.scales, 0)
    for column in range(begin, end):
        place, scale = column - begin, scales[column]
        target = at(front.values, delayed + (delayed + place) * front.stride)
        target[place] = at(matrix.diagonal, column)[0] * scale * scale
        front.noise[delayed + place] = abs(target[place])
        for entry in range(starts[column], starts[column + 1]):
            target[places[entry]] = entries[entry] * scale * scales[rows[entry]]


@subroutine
def _add_children(
    tree: AssemblyTree, shared: SharedFactor, node: int, delayed: int, front: Front, targets: Pointer
) -> None:
    short_loops()
    placed = 0
    for link in range(at(tree.child_starts, node)[0], at(tree.child_starts, node)[1]):
        child = at(tree.children, link)[0]
        record, span = at(shared.records, RECORD_LENGTH * child), at(tree.row_starts, child)
        own, source = record[DELAYED], at(shared.stack, record[STACK_AT])
        for row in range(own):
            targets[row], front.labels[placed + row] = placed + row, int(source[row])
        placed += own
        count, places, source = own + span[1] - span[0], at(tree.row_places, span[0] - own), at(source, own)
        for row in range(count):
            if row >= own:
                targets[row] = delayed + places[row]
            front.noise[targets[row]] += source[row]
        for column in range(count):
            source = at(source, count - column)
            target = at(front.values, targets[column] * front.stride)
            for row in range(column, count):
                target[targets[row]] += source[row]


@subroutine
def _push_remainder(front: Front, done: int, summed: int, target: Pointer) -> None:
    short_loops()
    for row in range(done, summed):
        target[row - done] = front.labels[row]
    target = at(target, summed - done)
    copy_roughly(target, at(front.noise, done), front.size - done)
    target = at(target, front.size - done)
    for column in range(done, front.size):
        copy_roughly(target, at(front.values, column + column * front.stride), front.size - column)
        target = at(target, front.size - column)


@subroutine
def _count_constraints(tree: AssemblyTree, labels: Pointer, count: int) -> int:
    short_loops()
    is_constraint, total = at(tree.is_constraint, 0), 0
    for place in range(count):
        total += is_constraint[labels[place]]
    return total


@subroutine
def _inherit(
    tree: AssemblyTree, shared: SharedFactor, node: int, stack_begin: int, stack_at: int
) -> tuple[int, int, int]:
    """The children's delayed pivots and surplus, and where the remainder will replace theirs."""
    short_loops()
    delayed = surplus = 0
    for link in range(at(tree.child_starts, node)[0], at(tree.child_starts, node)[1]):
        child = at(shared.records, RECORD_LENGTH * at(tree.children, link)[0])
        delayed += child[DELAYED]
        surplus += child[SURPLUS]
        if stack_begin <= child[STACK_AT] < stack_at:
            stack_at = child[STACK_AT]
    return delayed, surplus, stack_at


@lean_kernel
def factorize_fronts(
    tree: AssemblyTree,
    matrix: ScaledMatrix,
    shared: SharedFactor,
    task: FrontTask,
    limits: tuple[float, float],
) -> int:
    """Work through the task, unless another sets `stop`.

    Only constraints in a subtree or its last front touch the subtree's variables. More negative pivots
    than that prove negative curvature on the null space, long before the root is reached.
    """
    short_loops()
    stack_free, tally, stop = task.stack_begin, at(task.tally, 0), at(shared.stop, 0)
    for step in range(task.fronts.size):
        if stop[0]:
            return STOPPED
        node = at(task.fronts, step)[0]
        delayed, surplus, stack_at = _inherit(tree, shared, node, task.stack_begin, stack_free)
        summed = delayed + at(tree.pivot_starts, node)[1] - at(tree.pivot_starts, node)[0]
        size = summed + at(tree.row_starts, node)[1] - at(tree.row_starts, node)[0]
        stack_end = stack_at + remainder_length(size, summed) + SHORT
        if (
            size > task.space.labels.size
            or stack_end > task.stack_end
            or not has_room(task.columns, size, summed)
        ):
            tally[LAST_SIZE], tally[LAST_STACK] = size, stack_end - task.stack_begin
            return FULL
        front = front_in(task.space, size)
        _start_front(tree, matrix, node, delayed, front)
        _add_children(tree, shared, node, delayed, front, at(task.targets, 0))
        allowed = _count_constraints(tree, front.labels, size) - surplus
        done, negative, worst = eliminate(front, summed, delayed, limits, allowed)
        tally[WORST_PIVOT] = min(tally[WORST_PIVOT], worst)
        if negative > allowed:
            stop[0] = 1
            return INDEFINITE
        if done < 0 or done < summed == size:
            return SINGULAR
        tally[FLOPS] += done * (float(size) * (size - done) + done * done / 3)
        update_columns(front, 0, done, summed, size)
        invert_pivots(front, done, at(shared.inverses, 0), at(shared.partners, 0))
        keep_columns(task.columns, front, done)
        _push_remainder(front, done, summed, at(shared.stack, stack_at))
        record = at(shared.records, RECORD_LENGTH * node)
        record[DELAYED], record[STACK_AT] = summed - done, stack_at
        record[SURPLUS] = surplus + negative - _count_constraints(tree, front.labels, done)
        stack_free = stack_at + remainder_length(size - done, summed - done)
    return DONE
