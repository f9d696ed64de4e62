"""The body of a .nl file as records, or a message that says where it is damaged."""

import re

import numpy as np

from solver_plugin.errors import SolverInputError
from solver_plugin.nl import fields, opcodes
from solver_plugin.nl.header import Header, quoted
from solver_plugin.nl.model import Records
from solver_plugin.nl.scanner import Sizes, scan_segments

LOGICAL_REFUSAL = "has logical constraints, which ipfilter does not solve. Write them as smooth constraints."

_SEGMENT_LETTERS = np.zeros(256, dtype=np.bool_)
_SEGMENT_LETTERS[list(b"COVJGSxdrbk")] = True
_RECORDS_PER_LINE = 3  # a linear term of a defined variable
_FORTRAN_EXPONENT = bytes.maketrans(b"Dd", b"ee")  # the ASL reads 2D0 as 2
_FAULTS = {
    fields.NOT_INTEGER: "expected an index or a count",
    fields.NOT_NUMBER: "expected a number",
    fields.OUT_OF_RANGE: "the index or count {value} is out of range",
    fields.NOT_SEGMENT: "expected the start of a segment",
    fields.NOT_EXPRESSION: "expected an operator, a variable or a number",
    fields.NOT_OPERATOR: "o{value} is not an operator",
    fields.NOT_LIMIT: "expected a kind of limit",
    fields.UNDEFINED: "the defined variable v{value} is used before its definition",
    fields.NOT_STRING: "expected the length of a string, and a colon",
    fields.SURPLUS: "the line has a field too many",
}


def scan_body(data: bytes, header: Header, source: str) -> Records:
    if not header.binary and not data.endswith(b"\n"):
        last_line = data[data.rfind(b"\n") :]
        if last_line.strip() and b"#" not in last_line:
            raise SolverInputError(
                f"{source} is truncated: its last line has no end, so a number may be cut short. "
                "Write the model again or, if the file is complete, add a line break."
            )
        data += b"\n"
    room = len(data) if header.binary else min(len(data), _RECORDS_PER_LINE * data.count(b"\n"))
    records = Records(np.empty(room, np.uint8), np.empty(room, np.int32), np.empty(room))
    state = np.zeros(fields.STATE_SIZE, dtype=np.int64)
    state[fields.POSITION] = header.size if header.binary else header.size - 1
    spill = np.empty(0 if header.binary else len(data), np.uint8)
    stream = fields.Cursor(np.frombuffer(data, np.uint8), state, spill, header.binary, header.big_endian)
    known = np.zeros(header.variables + header.definitions, np.bool_)
    known[: header.variables] = True
    sizes = Sizes(header.variables, header.constraints, header.objectives)
    scan_segments(stream, records, sizes, known, _SEGMENT_LETTERS)
    _, count, spilled, fault, position, value = state.tolist()
    if fault:
        raise SolverInputError(_describe_fault(data, header, source, fault, position, value))
    numbers = records.numbers[:count].copy()
    if spilled:
        numbers[np.isnan(numbers)] = _convert_numbers(spill[:spilled].tobytes(), data, header, source)
    return Records(records.codes[:count].copy(), records.integers[:count].copy(), numbers)


def name_at(data: bytes, header: Header, position: int) -> str:
    """The name of a suffix or a function."""
    if header.binary:
        length = int.from_bytes(data[position : position + 4], "big" if header.big_endian else "little")
        name = data[position + 4 : position + 4 + min(length, 256)]
    else:
        name = b"".join(data[position : data.find(b"\n", position)].split()[:1])
    return name.decode(errors="replace")


def _convert_numbers(text: bytes, data: bytes, header: Header, source: str) -> list[float]:
    words = text.translate(_FORTRAN_EXPONENT).split()
    try:
        if b"_" not in text:  # Python would take it for a separator of digits
            return list(map(float, words))
    except ValueError:
        pass
    word = next(word for word in text.split() if not _is_number(word))
    found = re.compile(rb"[\snsl]" + re.escape(word) + rb"[\s#]").search(data, header.size)
    place = _place(data, header, found.end() - 1) if found else "in its body"
    raise SolverInputError(f"{source}, {place}: {quoted(word)} is not a number. Write the model again.")


def _is_number(word: bytes) -> bool:
    try:
        float(word.translate(_FORTRAN_EXPONENT))
    except ValueError:
        return False
    return b"_" not in word


def _place(data: bytes, header: Header, position: int) -> str:
    if header.binary:
        return f"byte {position}"
    position = min(position, len(data) - 1)
    line = data[data.rfind(b"\n", 0, position) + 1 : data.find(b"\n", position)]
    number = data.count(b"\n", 0, position) + 1
    return f"line {number} ({quoted(line)})"


def _describe_fault(data: bytes, header: Header, source: str, fault: int, position: int, value: int) -> str:
    if fault == fields.TRUNCATED:
        return f"{source} is truncated: it ends in the middle of a segment. Write the model again."
    if fault == fields.LOGICAL:
        return f"{source} {LOGICAL_REFUSAL}"
    if fault == fields.NOT_OPERATOR and value in opcodes.REFUSED_NAMES:
        return (
            f"{source}, {_place(data, header, position)}: ipfilter does not take the operator "
            f"'{opcodes.REFUSED_NAMES[value]}'. Write that term with smooth operators."
        )
    problem = _FAULTS[fault].format(value=value)
    return f"{source}, {_place(data, header, position)}: {problem}. Write the model again."
