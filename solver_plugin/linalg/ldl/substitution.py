"""Solves with the factors L D L'."""

from solver_plugin.arrays import Indices, Vector
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.linalg.ldl.numeric import LABELS_AT, PIVOTS, RECORD_LENGTH, SIZE, SUMMED, VALUES_AT
from solver_plugin.linalg.native.pointers import Pointer, at
from solver_plugin.linalg.native.vectors import add_columns, dot

_GROUP = 8  # columns whose triangle is solved in scalars, before they update the rest together


@subroutine
def _divide(pivots: Pointer, count: int, local: Pointer, labels: Pointer, x: Pointer) -> None:
    """x[labels] = -inverse(D) local"""
    place = 0
    while place < count:
        a, b = pivots[2 * place], pivots[2 * place + 1]
        if b == 0.0:
            x[labels[place]] = -local[place] / a
            place += 1
        else:
            c = pivots[2 * place + 2]
            inverse = 1.0 / (b * b - a * c)
            x[labels[place]] = (c * local[place] - b * local[place + 1]) * inverse
            x[labels[place + 1]] = (a * local[place + 1] - b * local[place]) * inverse
            place += 2


@subroutine
def _forward(record: Pointer, values: Vector, all_labels: Indices, x: Pointer, local: Pointer) -> None:
    """A pivot's entry of `local` changes sign once it is known, so that updates are sums."""
    size, count, labels = record[SIZE], record[PIVOTS], at(all_labels, record[LABELS_AT])
    factor = at(values, record[VALUES_AT] + 2 * record[SUMMED])
    for place in range(size):
        local[place] = x[labels[place]]
    for first in range(0, count, _GROUP):
        last = min(first + _GROUP, count)
        for row in range(first, last):
            total = local[row]
            for column in range(first, row):
                total += factor[row + column * size] * local[column]
            local[row] = -total
        columns = at(factor, last + first * size)
        add_columns(at(local, last), size - last, columns, size, at(local, first), last - first)
    _divide(at(values, record[VALUES_AT]), count, local, labels, x)
    for place in range(count, size):
        x[labels[place]] = local[place]


@subroutine
def _backward(record: Pointer, values: Vector, all_labels: Indices, x: Pointer, local: Pointer) -> None:
    size, count, labels = record[SIZE], record[PIVOTS], at(all_labels, record[LABELS_AT])
    factor = at(values, record[VALUES_AT] + 2 * record[SUMMED])
    for place in range(size):
        local[place] = x[labels[place]]
    for last in range(count, 0, -_GROUP):
        for column in range(last - 1, max(last - _GROUP, 0) - 1, -1):
            entries = at(factor, column * size)
            total = local[column] - dot(at(entries, last), at(local, last), size - last)
            for row in range(last - 1, column, -1):
                total -= entries[row] * local[row]
            local[column] = x[labels[column]] = total


@lean_kernel
def substitute(
    records: Indices,
    values: Vector,
    labels: Indices,
    order: Indices,
    scales: Vector,
    right_side: Vector,
    solution: Vector,
    work: Vector,
) -> None:
    x, local, result = at(work, 0), at(work, order.size), at(solution, 0)
    for place in range(order.size):
        x[place] = at(right_side, 0)[order[place]] * scales[place]
    for front in range(len(records)):
        _forward(at(records, RECORD_LENGTH * front), values, labels, x, local)
    for front in range(len(records) - 1, -1, -1):
        _backward(at(records, RECORD_LENGTH * front), values, labels, x, local)
    for place in range(order.size):
        result[order[place]] = x[place] * scales[place]
