"""Threshold pivoting in an indefinite front, with 1x1 and 2x2 pivots."""

import math

from solver_plugin.compilation import subroutine
from solver_plugin.linalg.dense.front import Front
from solver_plugin.linalg.dense.steps import (
    current_column,
    largest_except,
    move_forward,
    panel_width,
    take_pair,
    take_single,
)
from solver_plugin.linalg.dense.update import update_columns
from solver_plugin.linalg.native.pointers import Pointer, at, short_loops

_PREFERRED_THRESHOLD = 0.01  # MA57's default; a worse pivot is taken only to avoid a delay


@subroutine
def _single_quality(diagonal: float, largest: float, error: float) -> float:
    """The reciprocal of the largest entry that this pivot would put in L; 0 if it may be zero."""
    return abs(diagonal) / largest if abs(diagonal) > error else 0.0


@subroutine
def _pair_quality(
    block: tuple[float, float, float], largest: tuple[float, float], errors: tuple[float, float]
) -> tuple[float, float]:
    """The same for a 2x2 pivot (Duff and Reid's test), and the ratio of its two columns of L."""
    a, b, c = abs(block[0]), abs(block[1]), abs(block[2])
    determinant = abs(block[0] * block[2] - b * b)
    if not determinant > errors[0] * c + errors[1] * a + 2.0 * b * math.sqrt(errors[0] * errors[1]):
        return 0.0, 1.0
    left, right = c * largest[0] + b * largest[1], b * largest[0] + a * largest[1]
    balance = min(max(right / left, 1e-8), 1e8) if left + right > 0.0 else 1.0
    return determinant / max(left, right), balance


@subroutine
def _best_partner(column: Pointer, own: int, done: int, summed: int) -> int:
    """The other candidate with the largest entry in this column, or -1."""
    short_loops()
    partner, largest = -1, 0.0
    for row in range(done, summed):
        if abs(column[row]) > largest and row != own:
            partner, largest = row, abs(column[row])
    return partner


@subroutine
def _is_noise(front: Front, candidate: int, column: Pointer, done: int, tolerance: float) -> bool:
    short_loops()
    limit = tolerance * tolerance * front.noise[candidate]
    row = done
    while row < front.size and (row == candidate or not column[row] * column[row] > limit * front.noise[row]):
        row += 1
    return row == front.size


@subroutine
def eliminate(
    front: Front, summed: int, candidate: int, limits: tuple[float, float], most_negative: int
) -> tuple[int, int, float]:
    """Take as many of the first `summed` columns as are stable pivots, and update the rest of those.

    `limits` are the pivot threshold and the tolerance for zero. Returns the number of pivots (-1 if the
    matrix is singular), how many are negative, and the worst one's quality. It stops short once more
    than `most_negative` are negative.
    """
    short_loops()
    threshold, tolerance = limits
    size, noise = front.size, front.noise
    first, second = front.columns, at(front.columns, front.stride)
    done = applied = negative = failures = 0
    wanted, worst = max(threshold, _PREFERRED_THRESHOLD), 1.0
    while done < summed and negative <= most_negative:
        is_stuck = failures >= summed - done and wanted == threshold
        if is_stuck or done - applied >= panel_width(size):
            update_columns(front, applied, done, done, summed)
            applied = done
        if is_stuck:
            break
        if failures >= summed - done or summed - done == 1:
            wanted, failures = threshold, 0
        if not done <= candidate < summed:
            candidate = done
        current_column(front, candidate, applied, done, first)
        a, error = first[candidate], tolerance * noise[candidate]
        quality = _single_quality(a, largest_except(first, done, size, candidate, candidate), error)
        if quality == 0.0 and _is_noise(front, candidate, first, done, tolerance):
            return -1, negative, worst
        chosen, partner, b, c, balance = candidate, -1, 0.0, 0.0, 1.0
        if quality < max(wanted, _PREFERRED_THRESHOLD):
            partner = _best_partner(first, candidate, done, summed)
        if partner >= 0:
            current_column(front, partner, applied, done, second)
            b, c, errors = first[partner], second[partner], (error, tolerance * noise[partner])
            largest = (
                largest_except(first, done, size, candidate, partner),
                largest_except(second, done, size, candidate, partner),
            )
            paired, balance = _pair_quality((a, b, c), largest, errors)
            alone = _single_quality(c, max(largest[1], abs(b)), errors[1])
            if paired > max(quality, alone):
                quality = paired
            elif alone > quality:
                quality, chosen, partner, a, first, second = alone, partner, -1, c, second, first
            else:
                partner = -1
        candidate += 1
        if not quality >= wanted:
            failures += 1
            continue

        failures, worst = 0, min(worst, quality)
        if 0 <= partner < chosen:
            chosen, partner, a, c, first, second, balance = partner, chosen, c, a, second, first, 1 / balance
        if chosen != done:
            move_forward(front, chosen, done)
        if partner < 0:
            take_single(front, done, a, first)
            negative += 1 if a < 0.0 else 0
            done += 1
        else:
            if partner != done + 1:
                move_forward(front, partner, done + 1)
            take_pair(front, done, (a, b, c), balance, first, second)
            negative += 1 if a * c < b * b else 2 if a < 0.0 else 0
            done += 2
    return done, negative, worst
