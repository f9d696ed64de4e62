"""Small tools for sparse patterns and sums."""

from collections.abc import Callable

import numpy as np

from solver_plugin.arrays import Indices, Pattern, Vector
from solver_plugin.autodiff.graph import Positions
from solver_plugin.autodiff.operators import times
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.memory import TooLargeError, check_fits

MOST_ENTRIES = 2**27  # in one sparse structure: a dense Hessian of order 16,000, and about 5 GB to build
_BYTES_FOR_ENTRY = 110  # through a whole solve; a dense Hessian of order 5,000 takes 140
_SHIFT = 32  # a key is an entry's row, shifted, plus its column
_SHORTEST_VECTOR = 8


def keys_of(rows: Indices, columns: Indices) -> Indices:
    """Numbers that sort entries by row, then column."""
    return rows << _SHIFT | columns


def split_keys(keys: Indices) -> tuple[Indices, Indices]:
    return keys >> _SHIFT, keys & (1 << _SHIFT) - 1


def distinct(keys: Indices) -> Indices:
    """As np.unique, which hashes and is many times slower."""
    keys = np.sort(keys)
    is_new = np.ones(keys.size, dtype=np.bool_)
    np.not_equal(keys[1:], keys[:-1], out=is_new[1:])
    return keys[is_new]


def pattern_of(keys: Indices, row_count: int, column_count: int) -> Pattern:
    return Pattern.from_sorted(*split_keys(keys), row_count, column_count)


def positions(indices: Indices) -> Positions:
    return indices.astype(np.uint32)


def expand_ranges(starts: Indices, lengths: Indices) -> Indices:
    """The ranges of these starts and lengths, end to end."""
    ends = lengths.cumsum()
    return np.arange(ends[-1] if ends.size else 0) + (starts + lengths - ends).repeat(lengths)


def check_entries(count: int, what: str) -> None:
    """Refuse derivatives with this many entries, if they pass our limit or the memory."""
    mend = "Give long sums variables of their own, with equations that define them"
    if what == "second":
        mend += ", or set hessian_approximation=limited-memory"
    if count > MOST_ENTRIES:
        raise TooLargeError(
            f"The model's {what} derivatives have more than {MOST_ENTRIES:,} entries. {mend}."
        )
    check_fits(
        _BYTES_FOR_ENTRY * count, f"The model's {what} derivatives, with {count:,} entries or more,", mend
    )


def collect_keys(fill: Callable[[Indices], int], guess: int, what: str) -> Indices:
    """Sorted keys from a kernel that returns their number, or -1 if they do not fit the array it is given."""
    room = min(guess, MOST_ENTRIES)
    while (count := fill(keys := np.empty(room, dtype=np.int64))) < 0:
        check_entries(room + 1, what)
        room = min(8 * room + 8, MOST_ENTRIES)
    check_entries(count, what)
    return np.sort(keys[:count])


@subroutine
def key_of(row: int, column: int) -> int:
    return row << _SHIFT | column


@subroutine
def column_of(key: int) -> int:
    return key & (1 << _SHIFT) - 1


@subroutine
def add_multiple(
    dense: Vector, factor: float, columns: Positions, values: Vector, start: int, stop: int
) -> None:
    """dense += factor * (the sparse vector from start to stop, whose columns ascend)."""
    length = stop - start
    is_ordinary = factor != 0.0 and factor - factor == 0.0
    if length >= _SHORTEST_VECTOR and is_ordinary and columns[stop - 1] + 1 - columns[start] == length:
        first = columns[start] + 0
        for offset in range(length):  # no gaps, so this loop vectorizes
            dense[np.uint64(first + offset)] += factor * values[np.uint64(start + offset)]
    elif is_ordinary:
        for entry in range(start, stop):
            dense[columns[entry]] += factor * values[entry]
    elif factor != 0.0:
        for entry in range(start, stop):
            dense[columns[entry]] += times(factor, values[entry])


@lean_kernel
def add_products(
    result: Vector, targets: Positions, coefficients: Vector, factors: Vector, sources: Positions
) -> None:
    """result[targets] += coefficients * factors[sources], where targets may repeat."""
    for term in range(len(targets)):
        result[targets[term]] += times(coefficients[term], factors[sources[term]])
