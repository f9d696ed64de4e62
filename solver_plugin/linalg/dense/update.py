"""Subtracting L D L' of some pivots from later columns, alone or with other threads.

A large update is posted on a board as blocks of columns, which any thread may claim. A block's result does
not depend on who computes it. Helpers spin between updates, since waking one takes as long as a whole block.
So they are called only for a stretch of large fronts, and nobody waits for one that has not come.
"""

from collections.abc import Callable
from typing import TypeVar, cast

from solver_plugin.arrays import Vector
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.linalg.dense.front import (
    BLOCK_COLUMNS,
    BLOCK_PIVOTS,
    Front,
    FrontSpace,
    front_in,
    padded,
    weights_for,
)
from solver_plugin.linalg.native.atomics import advance, claim, poll
from solver_plugin.linalg.native.lanes import SHORT, add_product, from_lane, load_first, multiply, store
from solver_plugin.linalg.native.pointers import Pointer, at, shared_subroutine, short_loops
from solver_plugin.linalg.native.tiles import TILE_ROWS, add_tile
from solver_plugin.linalg.threads import run_parallel

Value = TypeVar("Value")

FLOPS_TO_CALL_HELPERS = 5e7  # about a millisecond, and five times what waking a thread takes
_PRODUCTS_TO_POST = 1_000_000
_BLOCKS_FOR_A_THREAD = 4  # the last blocks are the shortest, so the threads finish close together

# The board. Blocks are numbered through all updates, and each counter has a cache line to itself.
_HELPERS, _SIZE, _FIRST, _LAST, _BEGIN, _END, _WIDTH, _FIRST_BLOCK = range(8)
_POSTED, _CLAIMED, _FINISHED = 8, 16, 24


@subroutine
def _pack_weights(
    front: Front, first: int, last: int, column: int, begin: int, end: int, out: Pointer
) -> None:
    """out = -(L D)[column : column + SHORT, first:last] by pivots, with zeros outside begin:end."""
    short_loops()
    pivot = first
    while pivot < last:
        source, pivots = at(front.values, column + pivot * front.stride), at(front.pivots, 2 * pivot)
        one = from_lane(load_first(source, end - column), begin - column)
        weights = multiply(-pivots[0], one)
        if pivots[1] != 0.0:
            other = from_lane(load_first(at(source, front.stride), end - column), begin - column)
            store(out, (pivot - first) * SHORT, add_product(weights, -pivots[1], other))
            weights = add_product(multiply(-pivots[2], other), -pivots[1], one)
            pivot += 1
        store(out, (pivot - first) * SHORT, weights)
        pivot += 1


@shared_subroutine
def _update_block(front: Front, first: int, last: int, begin: int, end: int, weights: Pointer) -> None:
    short_loops()
    base, bottom, stride = begin & -SHORT, padded(front.size), front.stride
    while first < last:
        stop = min(first + BLOCK_PIVOTS, last)
        if front.pivots[2 * stop - 1] != 0.0:
            stop += 1
        depth, factor = stop - first, at(front.values, first * stride)
        for column in range(base, end, SHORT):
            _pack_weights(front, first, stop, column, begin, end, at(weights, (column - base) * depth))
        for row in range(base, bottom, TILE_ROWS):
            below = min(row + TILE_ROWS, bottom)
            for column in range(base, min(end, below), SHORT):
                top, own = max(row, column), at(weights, (column - base) * depth)
                add_tile(
                    at(front.values, top + column * stride), at(factor, top), stride, own, depth, below - top
                )
        first = stop


@subroutine
def _posted_columns(board: Pointer, block: int) -> tuple[int, int]:
    start = (board[_BEGIN] & -SHORT) + (block - board[_FIRST_BLOCK]) * board[_WIDTH]
    return max(start, board[_BEGIN]), min(start + board[_WIDTH], board[_END])


@shared_subroutine
def _update_together(front: Front, first: int, last: int, begin: int, end: int) -> None:
    short_loops()
    board, count = front.board, end - (begin & -SHORT)
    width = min(padded(count // (_BLOCKS_FOR_A_THREAD * (board[_HELPERS] + 1)) + 1), BLOCK_COLUMNS)
    board[_SIZE], board[_FIRST], board[_LAST] = front.size, first, last
    board[_BEGIN], board[_END], board[_WIDTH], board[_FIRST_BLOCK] = begin, end, width, board[_POSTED]
    advance(board, _POSTED, (count + width - 1) // width)
    while poll(board, _FINISHED) < board[_POSTED]:
        block = poll(board, _CLAIMED)
        if block < board[_POSTED] and claim(board, _CLAIMED, block):
            left, right = _posted_columns(board, block)
            _update_block(front, first, last, left, right, front.weights)
            advance(board, _FINISHED, 1)


@subroutine
def update_columns(front: Front, first: int, last: int, begin: int, end: int) -> None:
    """Subtract L D L' of the pivots first:last from the columns begin:end."""
    short_loops()
    if front.board[_HELPERS] and (last - first) * (end - begin) * (front.size - begin) > _PRODUCTS_TO_POST:
        _update_together(front, first, last, begin, end)
        return
    while begin < end:
        stop = min((begin & -SHORT) + BLOCK_COLUMNS, end)
        _update_block(front, first, last, begin, stop, front.weights)
        begin = stop


@lean_kernel
def _assist(space: FrontSpace, weights: Vector) -> None:
    short_loops()
    board = at(space.board, 0)
    while poll(board, _HELPERS):
        block = poll(board, _CLAIMED)
        if block < poll(board, _POSTED) and claim(board, _CLAIMED, block):
            left, right = _posted_columns(board, block)
            front = front_in(space, board[_SIZE])
            _update_block(front, board[_FIRST], board[_LAST], left, right, at(weights, 0))
            advance(board, _FINISHED, 1)


def with_helpers(work: Callable[[], Value], space: FrontSpace, threads: int) -> Value:
    """Do work on fronts in this space, while the other threads take their share of its large updates."""
    if threads == 1:
        return work()

    def play(part: int) -> Value | None:
        if part:
            return _assist(space, weights_for(space.labels.size))
        try:
            return work()
        finally:
            space.board[_HELPERS] = 0

    # A helper that finds the board closed goes home, so it is opened first.
    space.board[_HELPERS] = threads - 1
    try:
        return cast(Value, run_parallel(play, threads)[0])
    finally:
        space.board[_HELPERS] = 0
