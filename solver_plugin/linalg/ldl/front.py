"""The dense work on one front: threshold pivoting, and the update of the columns that remain.

A front is a lower triangle, stored by columns in a square. Its first `summed` columns may be pivots.
Columns are brought up to date one at a time as they are tried, and in blocks by BLAS-3.

Beside each row goes its `noise`: a bound on the terms that were summed into its diagonal. Entry (i, j)
has a rounding error near eps sqrt(noise[i] noise[j]), so a pivot is zero when it is small against that,
whatever its scale.
"""

import math
from typing import NamedTuple

from solver_plugin.compilation import subroutine
from solver_plugin.linalg.native.blas import PLAIN, call_fortran
from solver_plugin.linalg.native.lanes import SHORT, add_product, load, multiply, store
from solver_plugin.linalg.native.pointers import Pointer, at, shared_subroutine
from solver_plugin.linalg.native.vectors import add_columns, copy, largest_magnitude

_PREFERRED_THRESHOLD = 0.01  # MA57's default; a worse pivot is taken only to avoid a delay
_PANEL = 32  # pivots between updates of the other candidates
_BLOCK_COLUMNS, _BLOCK_PIVOTS = 96, 256  # of one dgemm
_LEAST_FOR_BLAS = 4000  # multiplications
UPDATE_WORK = _BLOCK_COLUMNS * (_BLOCK_PIVOTS + 1)


class Front(NamedTuple):
    values: Pointer
    size: int
    pivots: Pointer  # D: for each pivot its diagonal, and its coupling with the next (zero unless 2x2)
    labels: Pointer
    noise: Pointer


@subroutine
def _weigh_row(front: Front, row: int, first: int, last: int, weights: Pointer) -> None:
    """weights = -(L D)[row, first:last]"""
    pivot = first
    while pivot < last:
        entry, coupling = front.values[row + pivot * front.size], front.pivots[2 * pivot + 1]
        place = pivot - first
        weights[place] = -entry * front.pivots[2 * pivot]
        if coupling != 0.0:
            pivot += 1
            second = front.values[row + pivot * front.size]
            weights[place] -= second * coupling
            weights[place + 1] = -(entry * coupling + second * front.pivots[2 * pivot])
        pivot += 1


@shared_subroutine
def update_columns(
    front: Front, first: int, last: int, begin: int, end: int, work: Pointer, gemm: int
) -> None:
    """Subtract L D L' of pivots first:last from columns begin:end. `gemm` is 0 to do without BLAS."""
    values, size = front.values, front.size
    while first < last:
        stop = min(first + _BLOCK_PIVOTS, last)
        if front.pivots[2 * stop - 1] != 0.0:
            stop += 1
        count = stop - first
        for block in range(begin, end, _BLOCK_COLUMNS):
            width = min(_BLOCK_COLUMNS, end - block)
            for column in range(width):
                _weigh_row(front, block + column, first, stop, at(work, column * count))
            if gemm != 0 and (size - block) * width * count >= _LEAST_FOR_BLAS:
                factor, target = at(values, block + first * size), at(values, block + block * size)
                shape = (PLAIN, PLAIN, size - block, width, count)
                call_fortran(gemm, shape + (1.0, factor, size, work, count, 1.0, target, size))
                continue
            for column in range(block, block + width):
                factor, target = at(values, column + first * size), at(values, column + column * size)
                add_columns(target, size - column, factor, size, at(work, (column - block) * count), count)
        first = stop


@shared_subroutine
def _current_column(front: Front, column: int, applied: int, done: int, out: Pointer, work: Pointer) -> float:
    """Put the up-to-date column in out[done:], but for its diagonal, which is returned."""
    values, size = front.values, front.size
    for row in range(done, column):
        out[row] = values[column + row * size]
    copy(at(out, column), at(values, column + column * size), size - column)
    if done > applied:
        _weigh_row(front, column, applied, done, work)
        add_columns(at(out, done), size - done, at(values, done + applied * size), size, work, done - applied)
    diagonal = out[column]
    out[column] = 0.0
    return diagonal


@subroutine
def _exchange(values: Pointer, one: int, other: int) -> None:
    values[one], values[other] = values[other], values[one]


@shared_subroutine
def _move_forward(front: Front, source: int, target: int, first: Pointer, second: Pointer) -> None:
    """Give row and column `source` the earlier place `target`, also in the two candidate columns."""
    values, size = front.values, front.size
    for column in range(target):
        _exchange(values, target + column * size, source + column * size)
    _exchange(values, target + target * size, source + source * size)
    for between in range(target + 1, source):
        _exchange(values, between + target * size, source + between * size)
    # The rest of the pivot's column is in `first` or `second`, and need not be kept.
    below = source + 1
    copy(at(values, below + source * size), at(values, below + target * size), size - below)
    front.labels[source], front.labels[target] = front.labels[target], front.labels[source]
    _exchange(front.noise, source, target)
    _exchange(first, source, target)
    _exchange(second, source, target)


@subroutine
def _take_single(front: Front, place: int, diagonal: float, column: Pointer) -> None:
    front.pivots[2 * place], front.pivots[2 * place + 1] = diagonal, 0.0
    factor, inverse = at(front.values, place * front.size), 1.0 / diagonal
    for row in range(place + 1, front.size, SHORT):
        rest = front.size - row
        entries = multiply(inverse, load(at(column, row), rest))
        store(at(factor, row), rest, entries)
        noise = at(front.noise, row)
        store(noise, rest, add_product(load(noise, rest), multiply(abs(diagonal), entries), entries))


@subroutine
def _take_pair(
    front: Front,
    place: int,
    block: tuple[float, float, float],
    balance: float,
    first: Pointer,
    second: Pointer,
) -> None:
    """The pivot [[a, b], [b, c]]. In the noise, 2 |x y| <= balance x^2 + y^2 / balance."""
    a, b, c = block
    pivots = at(front.pivots, 2 * place)
    pivots[0], pivots[1], pivots[2], pivots[3] = a, b, c, 0.0
    left, right = at(front.values, place * front.size), at(front.values, (place + 1) * front.size)
    left[place + 1] = 0.0
    inverse = 1.0 / (a * c - b * b)
    for row in range(place + 2, front.size, SHORT):
        rest = front.size - row
        one, other = load(at(first, row), rest), load(at(second, row), rest)
        x = add_product(multiply(c * inverse, one), -b * inverse, other)
        y = add_product(multiply(a * inverse, other), -b * inverse, one)
        store(at(left, row), rest, x)
        store(at(right, row), rest, y)
        noise = add_product(load(at(front.noise, row), rest), multiply(abs(a) + abs(b) * balance, x), x)
        store(at(front.noise, row), rest, add_product(noise, multiply(abs(c) + abs(b) / balance, y), y))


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
def _best_partner(column: Pointer, done: int, summed: int) -> int:
    """The candidate with the largest entry in this column, or -1."""
    partner, largest = -1, 0.0
    for row in range(done, summed):
        if abs(column[row]) > largest:
            partner, largest = row, abs(column[row])
    return partner


@subroutine
def _is_noise(front: Front, candidate: int, column: Pointer, done: int, tolerance: float) -> bool:
    limit = tolerance * tolerance * front.noise[candidate]
    row = done
    while row < front.size and not column[row] * column[row] > limit * front.noise[row]:
        row += 1
    return row == front.size


@shared_subroutine
def eliminate(
    front: Front,
    summed: int,
    candidate: int,
    limits: tuple[float, float],
    most_negative: int,
    work: Pointer,
    gemm: int,
) -> tuple[int, int, float]:
    """Take as many pivots as are stable, and update the rest of the first `summed` columns.

    `limits` are the pivot threshold and the tolerance for zero. Returns the number of pivots (-1 if the
    matrix is singular), how many are negative, and the worst one's quality. It stops short once more
    than `most_negative` are negative.
    """
    threshold, tolerance = limits
    size, noise = front.size, front.noise
    first, second, work = work, at(work, size), at(work, 2 * size)
    done = applied = negative = failures = 0
    wanted, worst = max(threshold, _PREFERRED_THRESHOLD), 1.0
    while done < summed and negative <= most_negative:
        if failures >= summed - done and wanted == threshold:
            break
        if failures >= summed - done or summed - done == 1:
            wanted, failures = threshold, 0
        if not done <= candidate < summed:
            candidate = done
        a = _current_column(front, candidate, applied, done, first, work)
        quality = _single_quality(
            a, largest_magnitude(at(first, done), size - done), tolerance * noise[candidate]
        )
        if quality == 0.0 and _is_noise(front, candidate, first, done, tolerance):
            return -1, negative, worst
        chosen, partner, b, c, balance = candidate, -1, 0.0, 0.0, 1.0
        if quality < max(wanted, _PREFERRED_THRESHOLD):
            partner = _best_partner(first, done, summed)
        if partner >= 0:
            c = _current_column(front, partner, applied, done, second, work)
            b, first[partner], second[candidate] = first[partner], 0.0, 0.0
            rest = size - done
            largest = largest_magnitude(at(first, done), rest), largest_magnitude(at(second, done), rest)
            first[partner] = second[candidate] = b
            errors = tolerance * noise[candidate], tolerance * noise[partner]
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
            _move_forward(front, chosen, done, first, second)
        if partner < 0:
            _take_single(front, done, a, first)
            negative += 1 if a < 0.0 else 0
            done += 1
        else:
            if partner != done + 1:
                _move_forward(front, partner, done + 1, first, second)
            _take_pair(front, done, (a, b, c), balance, first, second)
            negative += 1 if a * c < b * b else 2 if a < 0.0 else 0
            done += 2
        if done - applied >= _PANEL:
            update_columns(front, applied, done, done, summed, work, gemm)
            applied = done
    if done < summed:
        update_columns(front, applied, done, done, summed, work, gemm)
    return done, negative, worst
