"""The steps of an elimination: bring a column up to date, move it forward, and take it as a pivot.

Of the `done` pivots, the first `applied` have been subtracted from the stored columns. The others, the
panel, are subtracted from one column at a time as it is tried.
"""

from solver_plugin.compilation import subroutine
from solver_plugin.linalg.dense.front import Front
from solver_plugin.linalg.native.lanes import (
    SHORT,
    add_product,
    from_lane,
    lane_maximum,
    larger_magnitude,
    load,
    multiply,
    store,
    with_lane,
    zeros,
)
from solver_plugin.linalg.native.pointers import Pointer, at, shared_subroutine, short_loops
from solver_plugin.linalg.native.vectors import copy


@subroutine
def panel_width(size: int) -> int:
    """Pivots between updates of the other candidates. The further memory is, the more an update must do."""
    return 16 if size < 300 else 32 if size < 1200 else 48


@subroutine
def _weigh_row(front: Front, row: int, first: int, last: int) -> None:
    """weights = -(L D)[row, first:last]"""
    short_loops()
    pivot = first
    while pivot < last:
        entry, coupling = front.values[row + pivot * front.stride], front.pivots[2 * pivot + 1]
        weight = -entry * front.pivots[2 * pivot]
        if coupling != 0.0:
            second = front.values[row + (pivot + 1) * front.stride]
            front.weights[pivot - first] = weight - second * coupling
            pivot += 1
            weight = -(entry * coupling + second * front.pivots[2 * pivot])
        front.weights[pivot - first] = weight
        pivot += 1


@subroutine
def current_column(front: Front, column: int, applied: int, done: int, out: Pointer) -> None:
    """Put the up-to-date column in out[done:], with zeros to fill its first register."""
    short_loops()
    stride, source = front.stride, at(front.values, column * front.stride)
    for row in range(done, column):
        source[row] = front.values[column + row * stride]
    _weigh_row(front, column, applied, done)
    for row in range(done & -SHORT, front.size, SHORT):
        total, factor = load(source, row), at(front.values, row + applied * stride)
        for pivot in range(done - applied):
            total = add_product(total, front.weights[pivot], load(factor, pivot * stride))
        store(out, row, from_lane(total, done - row))


@subroutine
def largest_except(column: Pointer, done: int, size: int, one: int, other: int) -> float:
    """The largest magnitude in a current column, outside these two rows."""
    short_loops()
    largest = zeros()
    for row in range(done & -SHORT, size, SHORT):
        entries = with_lane(with_lane(load(column, row), one - row, 0.0), other - row, 0.0)
        largest = larger_magnitude(largest, entries)
    return lane_maximum(largest)


@subroutine
def _exchange(values: Pointer, one: int, other: int) -> None:
    values[one], values[other] = values[other], values[one]


@shared_subroutine
def move_forward(front: Front, source: int, target: int) -> None:
    """Give row and column `source` the earlier place `target`, also in the two current columns."""
    short_loops()
    values, stride = front.values, front.stride
    for column in range(target):
        _exchange(values, target + column * stride, source + column * stride)
    _exchange(values, target + target * stride, source + source * stride)
    # The rest of the pivot's column is among the current ones, and need not be kept.
    for between in range(target + 1, source):
        values[source + between * stride] = values[between + target * stride]
    below = source + 1
    copy(at(values, below + source * stride), at(values, below + target * stride), front.size - below)
    front.labels[source], front.labels[target] = front.labels[target], front.labels[source]
    _exchange(front.noise, source, target)
    _exchange(front.columns, source, target)
    _exchange(front.columns, stride + source, stride + target)


@subroutine
def take_single(front: Front, place: int, diagonal: float, column: Pointer) -> None:
    short_loops()
    front.pivots[2 * place], front.pivots[2 * place + 1] = diagonal, 0.0
    factor, inverse = at(front.values, place * front.stride), 1.0 / diagonal
    for row in range(place & -SHORT, front.size, SHORT):
        entries = multiply(inverse, from_lane(load(column, row), place + 1 - row))
        store(factor, row, entries)
        store(
            front.noise, row, add_product(load(front.noise, row), multiply(abs(diagonal), entries), entries)
        )


@subroutine
def take_pair(
    front: Front,
    place: int,
    block: tuple[float, float, float],
    balance: float,
    first: Pointer,
    second: Pointer,
) -> None:
    """The pivot [[a, b], [b, c]]. In the noise, 2 |x y| <= balance x^2 + y^2 / balance."""
    short_loops()
    a, b, c = block
    pivots = at(front.pivots, 2 * place)
    pivots[0], pivots[1], pivots[2], pivots[3] = a, b, c, 0.0
    left, inverse = at(front.values, place * front.stride), 1.0 / (a * c - b * b)
    for row in range(place & -SHORT, front.size, SHORT):
        one, other = (
            from_lane(load(first, row), place + 2 - row),
            from_lane(load(second, row), place + 2 - row),
        )
        x = add_product(multiply(c * inverse, one), -b * inverse, other)
        y = add_product(multiply(a * inverse, other), -b * inverse, one)
        store(left, row, x)
        store(left, row + front.stride, y)
        noise = add_product(load(front.noise, row), multiply(abs(a) + abs(b) * balance, x), x)
        store(front.noise, row, add_product(noise, multiply(abs(c) + abs(b) / balance, y), y))
