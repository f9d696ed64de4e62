"""The multifrontal factorization: assemble each front, eliminate, and pass the rest to its parent.

A front is assembled where its columns of L will stay. What remains of it (noise, then the packed
triangle, delayed pivots first) goes on a stack. Each task has its own region of every array.
"""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.linalg.ldl.front import UPDATE_WORK, Front, eliminate, update_columns
from solver_plugin.linalg.ldl.symbolic import Tree
from solver_plugin.linalg.native.pointers import Pointer, at
from solver_plugin.linalg.native.vectors import clear, copy

DONE, INDEFINITE, SINGULAR, FULL, STOPPED, PAUSED = range(6)

# The columns of Factor.records. SURPLUS: negative pivots less constraints eliminated, over the subtree.
SIZE, SUMMED, PIVOTS, VALUES_AT, LABELS_AT, STACK_AT, SURPLUS = range(7)
RECORD_LENGTH = 8

# The entries of a task's cursor: how far it is, and the free part of each of its regions.
STEP, RESUMING, VALUES_FREE, LABELS_FREE, STACK_FREE, STACK_BEGIN, VALUES_END, LABELS_END, STACK_END = range(
    9
)


class Factor(NamedTuple):
    records: Indices  # a row for each front
    values: Vector  # for each front: two entries of D for each summed column, then L
    labels: Indices  # for each front: its rows, in pivot order
    stack: Vector


class ScaledMatrix(NamedTuple):
    """diag(scales) (the matrix) diag(scales) is what is factorized."""

    entries: Vector
    diagonal: Vector
    scales: Vector


class Task(NamedTuple):
    """Fronts for one thread, children first."""

    fronts: Indices
    cursor: Indices
    places: Indices  # scratch: the place of each row in the current front, then of one child's rows
    work: Vector
    tally: Vector  # flops, and the worst pivot's quality

    @classmethod
    def for_fronts(cls, fronts: Indices, order: int) -> "Task":
        cursor, places = np.zeros(STACK_END + 1, dtype=np.int64), np.empty(2 * order, dtype=np.int64)
        return cls(fronts, cursor, places, np.empty(3 * order + min(UPDATE_WORK, order * order)), np.zeros(2))


@subroutine
def _label_rows(tree: Tree, factor: Factor, node: int, labels: Pointer) -> None:
    """Delayed pivots, own pivots, the rows below: so that each child's rows keep their order."""
    count = 0
    for link in range(tree.child_starts[node], tree.child_starts[node + 1]):
        child = at(factor.records, RECORD_LENGTH * tree.children[link])
        for place in range(child[PIVOTS], child[SUMMED]):
            labels[count] = factor.labels[child[LABELS_AT] + place]
            count += 1
    for row in range(tree.pivot_starts[node], tree.pivot_starts[node + 1]):
        labels[count] = row
        count += 1
    rows = at(tree.rows, tree.row_starts[node])
    for place in range(tree.row_starts[node + 1] - tree.row_starts[node]):
        labels[count + place] = rows[place]


@subroutine
def _add_entries(tree: Tree, matrix: ScaledMatrix, node: int, front: Front, places: Pointer) -> None:
    rows, entries, scales = at(tree.entry_rows, 0), at(matrix.entries, 0), at(matrix.scales, 0)
    for column in range(tree.pivot_starts[node], tree.pivot_starts[node + 1]):
        place, scale = places[column], scales[column]
        target = at(front.values, place * front.size)
        target[place] = matrix.diagonal[column] * scale * scale
        front.noise[place] = abs(target[place])
        for entry in range(tree.entry_starts[column], tree.entry_starts[column + 1]):
            target[places[rows[entry]]] = entries[entry] * scale * scales[rows[entry]]


@subroutine
def _add_child(factor: Factor, child: Pointer, front: Front, places: Pointer, targets: Pointer) -> None:
    count = child[SIZE] - child[PIVOTS]
    labels, source = at(factor.labels, child[LABELS_AT] + child[PIVOTS]), at(factor.stack, child[STACK_AT])
    for row in range(count):
        targets[row] = places[labels[row]]
        front.noise[targets[row]] += source[row]
    for column in range(count):
        source = at(source, count - column)
        target = at(front.values, targets[column] * front.size)
        for row in range(column, count):
            target[targets[row]] += source[row]


@subroutine
def _push_remainder(front: Front, done: int, target: Pointer) -> None:
    copy(target, at(front.noise, done), front.size - done)
    target = at(target, front.size - done)
    for column in range(done, front.size):
        copy(target, at(front.values, column + column * front.size), front.size - column)
        target = at(target, front.size - column)


@subroutine
def _count_constraints(tree: Tree, labels: Pointer, count: int) -> int:
    is_constraint, total = at(tree.is_constraint, 0), 0
    for place in range(count):
        total += is_constraint[labels[place]]
    return total


@subroutine
def _front_of(factor: Factor, record: Pointer, work: Vector) -> Front:
    pivots = at(factor.values, record[VALUES_AT])
    labels = at(factor.labels, record[LABELS_AT])
    return Front(at(pivots, 2 * record[SUMMED]), record[SIZE], pivots, labels, at(work, 0))


@subroutine
def _reserve(tree: Tree, factor: Factor, node: int, cursor: Pointer) -> bool:
    """Start the front's record, and say whether it fits. Its remainder will replace its children's."""
    record = at(factor.records, RECORD_LENGTH * node)
    summed, surplus, stack_at = tree.pivot_starts[node + 1] - tree.pivot_starts[node], 0, cursor[STACK_FREE]
    for link in range(tree.child_starts[node], tree.child_starts[node + 1]):
        child = at(factor.records, RECORD_LENGTH * tree.children[link])
        summed += child[SUMMED] - child[PIVOTS]
        surplus += child[SURPLUS]
        if cursor[STACK_BEGIN] <= child[STACK_AT] < stack_at:
            stack_at = child[STACK_AT]
    size = summed + tree.row_starts[node + 1] - tree.row_starts[node]
    record[SIZE], record[SUMMED], record[SURPLUS] = size, summed, surplus
    record[VALUES_AT], record[LABELS_AT], record[STACK_AT] = (
        cursor[VALUES_FREE],
        cursor[LABELS_FREE],
        stack_at,
    )
    return (
        cursor[VALUES_FREE] + 2 * summed + size * size <= cursor[VALUES_END]
        and cursor[LABELS_FREE] + size <= cursor[LABELS_END]
        and stack_at + size * (size + 3) // 2 <= cursor[STACK_END]
    )


@subroutine
def _assemble(tree: Tree, matrix: ScaledMatrix, factor: Factor, node: int, front: Front, task: Task) -> None:
    places, targets = at(task.places, 0), at(task.places, matrix.scales.size)
    _label_rows(tree, factor, node, front.labels)
    clear(front.noise, front.size)
    for place in range(front.size):
        places[front.labels[place]] = place
        clear(at(front.values, place + place * front.size), front.size - place)
    _add_entries(tree, matrix, node, front, places)
    for link in range(tree.child_starts[node], tree.child_starts[node + 1]):
        _add_child(factor, at(factor.records, RECORD_LENGTH * tree.children[link]), front, places, targets)


@lean_kernel
def factorize_fronts(
    tree: Tree,
    matrix: ScaledMatrix,
    factor: Factor,
    task: Task,
    limits: tuple[float, float],
    gemm: int,
    pause_above: float,
    stop: Indices,
) -> int:
    """Work through the task, unless another sets `stop`.

    An update of more than `pause_above` flops is left to the caller, who shares it out and calls again.

    Only constraints in a subtree or its last front touch the subtree's variables. More negative pivots
    than that prove negative curvature on the null space, long before the root is reached.
    """
    cursor = at(task.cursor, 0)
    while cursor[STEP] < task.fronts.size:
        node = task.fronts[cursor[STEP]]
        record = at(factor.records, RECORD_LENGTH * node)
        if stop[0]:
            return STOPPED
        if not cursor[RESUMING] and not _reserve(tree, factor, node, cursor):
            return FULL
        front = _front_of(factor, record, task.work)
        size, summed = front.size, record[SUMMED]
        if not cursor[RESUMING]:
            _assemble(tree, matrix, factor, node, front, task)
            allowed = _count_constraints(tree, front.labels, size) - record[SURPLUS]
            delayed = summed - (tree.pivot_starts[node + 1] - tree.pivot_starts[node])
            work = at(task.work, size)
            done, negative, worst = eliminate(front, summed, delayed, limits, allowed, work, gemm)
            task.tally[1] = min(task.tally[1], worst)
            if negative > allowed:
                stop[0] = 1
                return INDEFINITE
            if done < 0 or done < summed == size:
                return SINGULAR
            record[PIVOTS] = done
            record[SURPLUS] += negative - _count_constraints(tree, front.labels, done)
            task.tally[0] += done * (float(size) * (size - done) + done * done / 3)
            if float(done) * (size - summed) * (size - summed) > pause_above:
                cursor[RESUMING] = 1
                return PAUSED
            update_columns(front, 0, done, summed, size, work, gemm)
        done = record[PIVOTS]
        _push_remainder(front, done, at(factor.stack, record[STACK_AT]))
        cursor[STACK_FREE] = record[STACK_AT] + (size - done) * (size - done + 3) // 2
        cursor[VALUES_FREE] += 2 * summed + size * done
        cursor[LABELS_FREE] += size
        cursor[RESUMING] = 0
        cursor[STEP] += 1
    return DONE


@lean_kernel
def update_part(factor: Factor, node: int, begin: int, end: int, work: Vector, gemm: int) -> None:
    """Columns begin:end of the update at which `factorize_fronts` paused."""
    record = at(factor.records, RECORD_LENGTH * node)
    update_columns(_front_of(factor, record, work), 0, record[PIVOTS], begin, end, at(work, 0), gemm)
