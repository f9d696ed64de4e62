"""Compiled readers of single fields, in text and in binary. None reads past the end of the data.

After a fault the readers go on returning harmless values, and the first fault is kept.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver_plugin.arrays import Indices
from solver_plugin.compilation import subroutine

# The slots of Cursor.state.
POSITION, RECORDS, SPILLED, FAULT, FAULT_POSITION, FAULT_VALUE = range(6)
STATE_SIZE = 6

# The faults.
TRUNCATED, NOT_INTEGER, NOT_NUMBER, OUT_OF_RANGE, NOT_SEGMENT, NOT_EXPRESSION = range(1, 7)
NOT_OPERATOR, NOT_LIMIT, UNDEFINED, NOT_STRING, LOGICAL, SURPLUS = range(7, 13)

LARGEST_INTEGER = 2**31 - 1
_NEWLINE, _SPACE, _HASH, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _COLON = b"\n #+-.09:"
# A whole number below 2**53 and a power of ten up to 1e22 are exact, so their quotient is correctly
# rounded (Clinger, How to Read Floating Point Numbers Accurately, 1990).
_EXACT_DIGITS = 15
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_EXACT_DIGITS + 1)])


class Cursor(NamedTuple):
    data: NDArray[np.uint8]  # text ends with a newline, which stops every loop over a line
    state: Indices
    spill: NDArray[np.uint8]  # the text of the numbers that are left for Python to convert
    binary: bool
    big_endian: bool


@subroutine
def fail(stream: Cursor, fault: int, value: int) -> None:
    state = stream.state
    if state[FAULT] == 0:
        state[FAULT] = fault
        state[FAULT_POSITION] = state[POSITION]
        state[FAULT_VALUE] = value


@subroutine
def read_bytes(stream: Cursor, count: int) -> int:
    """A signed binary integer of `count` bytes."""
    start = stream.state[POSITION]
    if start + count > len(stream.data):
        fail(stream, TRUNCATED, 0)
        return 0
    value = 0
    for byte in range(count):
        value = value << 8 | stream.data[start + byte if stream.big_endian else start + count - 1 - byte]
    stream.state[POSITION] = start + count
    unused = 64 - 8 * count
    return value << unused >> unused


@subroutine
def skip_blanks(stream: Cursor) -> int:
    """Move to the next field of a line of text and return its position, or -1 at the end of the data."""
    data, position = stream.data, stream.state[POSITION]
    if position >= len(data):
        fail(stream, TRUNCATED, 0)
        return -1
    while data[position] <= _SPACE and data[position] != _NEWLINE:
        position += 1
    stream.state[POSITION] = position
    return position


@subroutine
def end_line(stream: Cursor) -> None:
    """Move past a comment, the end of the line and any empty lines."""
    data, position = stream.data, stream.state[POSITION]
    if stream.binary:
        return
    ended, comment = False, False
    while position < len(data):
        character = data[position]
        if character == _NEWLINE:
            ended, comment = True, False
        elif character == _HASH:
            comment = True
        elif character > _SPACE and not comment:
            if not ended:
                fail(stream, SURPLUS, 0)
            break
        position += 1
    stream.state[POSITION] = position


@subroutine
def read_letter(stream: Cursor) -> int:
    position = stream.state[POSITION]
    if position >= len(stream.data):
        fail(stream, TRUNCATED, 0)
        return 0
    stream.state[POSITION] = position + 1
    return stream.data[position]


@subroutine
def read_integer(stream: Cursor, stop: int) -> int:
    """An index or a count, from 0 to stop - 1."""
    if stream.binary:
        value = read_bytes(stream, 4)
    else:
        data, start = stream.data, skip_blanks(stream)
        if start < 0:
            return 0
        value, position = 0, start
        while _ZERO <= data[position] <= _NINE and value <= LARGEST_INTEGER:
            value = 10 * value + (data[position] - _ZERO)
            position += 1
        if position == start or (data[position] > _SPACE and data[position] != _HASH):
            fail(stream, NOT_INTEGER, 0)
        stream.state[POSITION] = position
    if value < 0 or value >= stop:
        fail(stream, OUT_OF_RANGE, value)
        return 0
    return value


@subroutine
def read_number(stream: Cursor, integer_bytes: int) -> float:
    """A real number, which a binary file holds as an integer if `integer_bytes` is not zero.

    Text other than a short decimal is copied to the spill, and NaN marks its place.
    """
    if stream.binary:
        bits = read_bytes(stream, integer_bytes if integer_bytes else 8)
        return bits * 1.0 if integer_bytes else np.int64(bits).view(np.float64)
    data, start = stream.data, skip_blanks(stream)
    if start < 0:
        return 0.0
    negative = data[start] == _MINUS
    position, whole, digits, point, plain = start + negative, 0, 0, -1, True
    while data[position] > _SPACE and data[position] != _HASH:
        character = data[position]
        if _ZERO <= character <= _NINE and digits < _EXACT_DIGITS:
            whole = 10 * whole + (character - _ZERO)
            digits += 1
        elif character == _POINT and point < 0:
            point = digits
        else:
            plain = False
        position += 1
    if position == start:
        fail(stream, NOT_NUMBER, 0)
        return 0.0
    stream.state[POSITION] = position
    if plain and digits > 0:
        return (-whole if negative else whole) / _POWERS_OF_TEN[0 if point < 0 else digits - point]
    spilled = stream.state[SPILLED]
    for offset in range(position - start):
        stream.spill[spilled + offset] = data[start + offset]
    stream.spill[spilled + position - start] = _SPACE
    stream.state[SPILLED] = spilled + position - start + 1
    return np.nan


@subroutine
def read_string_length(stream: Cursor) -> int:
    """Move to the first byte of a string, which text gives as in 5:water."""
    data, position = stream.data, stream.state[POSITION]
    if stream.binary:
        length = read_integer(stream, LARGEST_INTEGER)
    else:
        length, start = 0, position
        while position < len(data) and _ZERO <= data[position] <= _NINE and length <= LARGEST_INTEGER:
            length = 10 * length + (data[position] - _ZERO)
            position += 1
        if position in (start, len(data)) or data[position] != _COLON:
            fail(stream, NOT_STRING, 0)
            return 0
        stream.state[POSITION] = position + 1
    if stream.state[POSITION] + length + (not stream.binary) > len(data):
        fail(stream, TRUNCATED, 0)
        return 0
    return length


@subroutine
def skip_name(stream: Cursor) -> None:
    if stream.binary:
        length = read_integer(stream, LARGEST_INTEGER)
        if stream.state[POSITION] + length > len(stream.data):
            fail(stream, TRUNCATED, 0)
        else:
            stream.state[POSITION] += length
    elif skip_blanks(stream) >= 0:
        while stream.data[stream.state[POSITION]] != _NEWLINE:
            stream.state[POSITION] += 1
