"""The compiled pass over the segments of a .nl file. It checks every index, and writes records."""

from typing import NamedTuple

from solver_plugin.arrays import Mask
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.nl import fields, opcodes
from solver_plugin.nl.fields import (
    FAULT,
    LARGEST_INTEGER,
    POSITION,
    RECORDS,
    Cursor,
    end_line,
    fail,
    read_integer,
    read_letter,
    read_number,
    read_string_length,
    skip_name,
)
from solver_plugin.nl.model import Records

CONSTRAINT, OBJECTIVE, DEFINITION, JACOBIAN, GRADIENT, SUFFIX, FUNCTION, _LOGICAL = b"COVJGSFL"
PRIMALS, DUALS, ROW_LIMITS, BOUNDS, _COLUMN_COUNTS = b"xdrbk"
_OPERATOR, _VARIABLE, _REAL, _SHORT, _LONG, _CALL, _STRING, _ZERO = b"ovnslfh0"
_REAL_SUFFIX = 4  # a bit of a suffix's kind; the two bits below it say what the suffix is attached to


class Sizes(NamedTuple):
    variables: int
    constraints: int
    objectives: int


@subroutine
def _write(stream: Cursor, records: Records, code: int, integer: int, number: float) -> None:
    count = stream.state[RECORDS]
    if count == len(records.codes):  # only after a fault: the records have room for any sound file
        fail(stream, fields.TRUNCATED, 0)
        return
    records.codes[count] = code
    records.integers[count] = integer
    records.numbers[count] = number
    stream.state[RECORDS] = count + 1


@subroutine
def _scan_expression(stream: Cursor, records: Records, known: Mask) -> None:
    """Prefix order needs no stack, only a count of the operands that are still to come."""
    pending = 1
    while pending > 0 and stream.state[FAULT] == 0:
        letter = read_letter(stream)
        code, integer, number = opcodes.NUMBER, 0, 0.0
        if letter == _VARIABLE:
            code, integer = opcodes.VARIABLE, read_integer(stream, len(known))
            if stream.state[FAULT] == 0 and not known[integer]:
                fail(stream, fields.UNDEFINED, integer)
        elif letter == _OPERATOR:
            code = read_integer(stream, LARGEST_INTEGER)
            integer = opcodes.OPERAND_COUNTS[code] if code < opcodes.OPERATOR_COUNT else 0
            if integer == 0:
                fail(stream, fields.NOT_OPERATOR, code)
            elif integer == opcodes.LISTED:
                end_line(stream)
                integer = read_integer(stream, LARGEST_INTEGER)
                if integer == 0 and code != opcodes.SUM:
                    fail(stream, fields.OUT_OF_RANGE, 0)
            pending += integer
        elif letter == _REAL or letter == _SHORT or letter == _LONG:  # noqa: SIM109
            number = read_number(stream, 0 if letter == _REAL else 2 if letter == _SHORT else 4)
        elif letter == _CALL:
            number = read_integer(stream, LARGEST_INTEGER) * 1.0
            count = read_integer(stream, LARGEST_INTEGER - 1)
            _write(stream, records, opcodes.CALL, count + 1, 0.0)
            pending += count
        elif letter == _STRING:
            length = read_string_length(stream)
            _write(stream, records, opcodes.STRING, 1, length * 1.0)
            number = stream.state[POSITION] * 1.0
            stream.state[POSITION] += length
        else:
            fail(stream, fields.NOT_EXPRESSION, letter)
        _write(stream, records, code, integer, number)
        end_line(stream)
        pending -= 1


@subroutine
def _scan_limits(stream: Cursor, records: Records, count: int, last_code: int) -> None:
    for index in range(count):
        code = opcodes.RANGE + read_letter(stream) - _ZERO
        if code < opcodes.RANGE or code > last_code:
            fail(stream, fields.NOT_LIMIT, 0)
        if stream.state[FAULT]:
            return
        for field in range(2 if code in (opcodes.RANGE, opcodes.COMPLEMENT) else code != opcodes.FREE):
            number = read_number(stream, 4 if code == opcodes.COMPLEMENT else 0)
            second = field == 1 and code == opcodes.RANGE
            _write(stream, records, opcodes.RANGE_UPPER if second else code, index, number)
        end_line(stream)


@subroutine
def _scan_entries(
    stream: Cursor, records: Records, letter: int, count: int, stop: int, integer_bytes: int, known: Mask
) -> None:
    """Lines of an index below `stop` and a number."""
    for _ in range(count):
        index = read_integer(stream, stop)
        number = 0.0 if letter == _COLUMN_COUNTS else read_number(stream, integer_bytes)
        if stream.state[FAULT]:
            return
        if letter == DEFINITION:  # the linear part becomes part of the expression
            if not known[index]:
                fail(stream, fields.UNDEFINED, index)
            _write(stream, records, opcodes.TIMES, 2, 0.0)
            _write(stream, records, opcodes.NUMBER, 0, number)
            _write(stream, records, opcodes.VARIABLE, index, 0.0)
        elif letter != _COLUMN_COUNTS:
            code = opcodes.COEFFICIENT if letter in (JACOBIAN, GRADIENT) else opcodes.ENTRY
            _write(stream, records, code, index, number)
        end_line(stream)


@subroutine
def _heading_stop(letter: int, sizes: Sizes, known: Mask) -> int:
    """The end of the range of a heading's first integer; -1 if it has none."""
    if letter in (CONSTRAINT, JACOBIAN):
        return sizes.constraints
    if letter in (OBJECTIVE, GRADIENT):
        return sizes.objectives
    if letter == DEFINITION:
        return len(known)
    return LARGEST_INTEGER if letter == SUFFIX else -1


@subroutine
def _entry_stop(letter: int, kind: int, sizes: Sizes, known: Mask) -> int:
    """The end of the range of the indices on a segment's lines."""
    if letter == _COLUMN_COUNTS:
        return LARGEST_INTEGER
    if letter == DEFINITION:
        return len(known)
    if letter == SUFFIX:
        return (sizes.variables, sizes.constraints, sizes.objectives, 1)[kind & 3]
    return sizes.constraints if letter == DUALS else sizes.variables


@subroutine
def _scan_segment(stream: Cursor, records: Records, letter: int, sizes: Sizes, known: Mask) -> None:
    """A heading's record has the segment's index, and its count, its sense or the position of its name."""
    stop = _heading_stop(letter, sizes, known)
    index = read_integer(stream, stop) if stop >= 0 else 0
    limits = letter in (ROW_LIMITS, BOUNDS)
    count = 0 if limits or letter == CONSTRAINT else read_integer(stream, LARGEST_INTEGER)
    detail = stream.state[POSITION] if letter == SUFFIX else count
    _write(stream, records, opcodes.HEADING + letter, index, detail * 1.0)
    if letter == SUFFIX:
        skip_name(stream)
    elif letter == DEFINITION:
        read_integer(stream, LARGEST_INTEGER - 1)  # where it is used, which we find out ourselves
        if stream.state[FAULT] == 0 and known[index]:
            fail(stream, fields.OUT_OF_RANGE, index)
        if count > 0:
            _write(stream, records, opcodes.SUM, count + 1, 0.0)
    end_line(stream)
    if limits:
        rows = letter == ROW_LIMITS
        last_code = opcodes.COMPLEMENT if rows else opcodes.FIXED
        _scan_limits(stream, records, sizes.constraints if rows else sizes.variables, last_code)
    elif letter != OBJECTIVE:
        integer_bytes = 4 if letter == SUFFIX and not index & _REAL_SUFFIX else 0
        stop = _entry_stop(letter, index, sizes, known)
        _scan_entries(stream, records, letter, count, stop, integer_bytes, known)
    if letter in (CONSTRAINT, OBJECTIVE, DEFINITION):
        _scan_expression(stream, records, known)
    if letter == DEFINITION and stream.state[FAULT] == 0:
        known[index] = True


@subroutine
def _scan_declaration(stream: Cursor, records: Records) -> None:
    """Of a function. Its library has the last word on its kind and its number of arguments."""
    index = read_integer(stream, LARGEST_INTEGER)
    read_integer(stream, LARGEST_INTEGER)
    arity = read_number(stream, 4)
    _write(stream, records, opcodes.HEADING + FUNCTION, index, stream.state[POSITION] * 1.0)
    _write(stream, records, opcodes.ENTRY, 0, arity)
    skip_name(stream)
    end_line(stream)


@lean_kernel
def scan_segments(stream: Cursor, records: Records, sizes: Sizes, known: Mask, letters: Mask) -> None:
    """`known` marks the variables that expressions may use, and `letters` those that open a segment."""
    end_line(stream)
    while stream.state[POSITION] < len(stream.data) and stream.state[FAULT] == 0:
        letter = read_letter(stream)
        if letter == _COLUMN_COUNTS and sizes.variables == 0 and not stream.binary:
            skip_name(stream)  # Pyomo writes the count -1
            end_line(stream)
        elif letters[letter]:
            _scan_segment(stream, records, letter, sizes, known)
        elif letter == FUNCTION:
            _scan_declaration(stream, records)
        else:
            fail(stream, fields.LOGICAL if letter == _LOGICAL else fields.NOT_SEGMENT, letter)
