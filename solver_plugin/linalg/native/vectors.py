"""Operations on short dense vectors, where a call of BLAS would cost more than the arithmetic."""

from solver_plugin.compilation import subroutine
from solver_plugin.linalg.native.lanes import (
    SHORT,
    add_product,
    lane_maximum,
    lane_sum,
    larger_magnitude,
    load,
    store,
    zeros,
)
from solver_plugin.linalg.native.pointers import Pointer, at


@subroutine
def clear(target: Pointer, length: int) -> None:
    for i in range(0, length, SHORT):
        store(at(target, i), length - i, zeros())


@subroutine
def copy(target: Pointer, source: Pointer, length: int) -> None:
    for i in range(0, length, SHORT):
        store(at(target, i), length - i, load(at(source, i), length - i))


@subroutine
def add_multiple(target: Pointer, factor: float, source: Pointer, length: int) -> None:
    for i in range(0, length, SHORT):
        rest = length - i
        store(at(target, i), rest, add_product(load(at(target, i), rest), factor, load(at(source, i), rest)))


@subroutine
def dot(left: Pointer, right: Pointer, length: int) -> float:
    total = zeros()
    for i in range(0, length, SHORT):
        total = add_product(total, load(at(left, i), length - i), load(at(right, i), length - i))
    return lane_sum(total)


@subroutine
def largest_magnitude(source: Pointer, length: int) -> float:
    largest = zeros()
    for i in range(0, length, SHORT):
        largest = larger_magnitude(largest, load(at(source, i), length - i))
    return lane_maximum(largest)


@subroutine
def add_columns(
    target: Pointer, length: int, matrix: Pointer, stride: int, weights: Pointer, count: int
) -> None:
    """target += matrix @ weights, for `count` columns that lie `stride` apart."""
    for i in range(0, length, SHORT):
        rest = length - i
        total = load(at(target, i), rest)
        for column in range(count):
            total = add_product(total, weights[column], load(at(matrix, i + column * stride), rest))
        store(at(target, i), rest, total)
