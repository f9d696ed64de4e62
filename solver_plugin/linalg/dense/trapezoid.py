"""A front's columns of L, packed one after another, and substitution with them.

Substitution waits for memory, so each direction reads the entries as one stream. Whole registers are read,
and so there must be SHORT finite numbers on either side of a trapezoid.
"""

from typing import Any

from solver_plugin.compilation import subroutine
from solver_plugin.linalg.dense.front import Front, padded
from solver_plugin.linalg.native.lanes import (
    SHORT,
    add_product,
    from_lane,
    lane_sum,
    load,
    prefetch,
    store,
    with_lane,
    zeros,
)
from solver_plugin.linalg.native.pointers import Pointer, at, short_loops
from solver_plugin.linalg.native.vectors import copy_roughly

Count = Any  # an integer, or an array of them

AHEAD = 512  # entries that are asked for before they are needed


@subroutine
def packed_length(size: Count, count: Count) -> Count:
    return count * (2 * size - count - 1) // 2


@subroutine
def pack(front: Front, count: int, target: Pointer) -> None:
    short_loops()
    for column in range(count):
        length = front.size - column - 1
        copy_roughly(target, at(front.values, column + 1 + column * front.stride), length)
        target = at(target, length)
    store(target, 0, zeros())


@subroutine
def invert_pivots(front: Front, count: int, inverses: Pointer, partners: Pointer) -> None:
    """By label, so that (inverse(D) x)[i] = inverses[2 i] x[i] + inverses[2 i + 1] x[partners[i]]."""
    short_loops()
    place = 0
    while place < count:
        a, b, one = front.pivots[2 * place], front.pivots[2 * place + 1], front.labels[place]
        if b == 0.0:
            inverses[2 * one], inverses[2 * one + 1], partners[one] = 1.0 / a, 0.0, one
        else:
            place += 1
            c, other = front.pivots[2 * place], front.labels[place]
            inverse = 1.0 / (a * c - b * b)
            inverses[2 * one], inverses[2 * one + 1], partners[one] = c * inverse, -b * inverse, other
            inverses[2 * other], inverses[2 * other + 1], partners[other] = a * inverse, -b * inverse, one
        place += 1


@subroutine
def solve_lower(entries: Pointer, size: int, count: int, x: Pointer) -> None:
    """x = inverse(L) x, which spoils the padding of x."""
    short_loops()
    by_row = at(entries, -1)
    for column in range(count):
        weight, head = -x[column], column & -SHORT
        store(x, head, add_product(load(x, head), weight, from_lane(load(by_row, head), column + 1 - head)))
        for row in range(head + SHORT, size, SHORT):
            prefetch(by_row, row + AHEAD)
            store(x, row, add_product(load(x, row), weight, load(by_row, row)))
        by_row = at(by_row, size - column - 2)


@subroutine
def solve_upper(entries: Pointer, size: int, count: int, x: Pointer) -> None:
    """x = inverse(L') x, where x is padded with zeros."""
    short_loops()
    for column in range(count - 1, -1, -1):
        by_row, head, total = at(entries, packed_length(size, column) - column - 1), column & -SHORT, zeros()
        for row in range(padded(size) - SHORT, head, -SHORT):
            prefetch(by_row, row - AHEAD)
            total = add_product(total, load(by_row, row), load(x, row))
        own = load(x, head)
        total = add_product(total, from_lane(load(by_row, head), column + 1 - head), own)
        store(x, head, with_lane(own, column - head, x[column] - lane_sum(total)))
