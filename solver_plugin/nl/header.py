"""The ten lines of text that open every .nl file."""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices
from solver_plugin.errors import SolverInputError
from solver_plugin.memory import check_fits

_FEWEST_FIELDS = (3, 2, 2, 2, 2, 2, 2, 2, 5)  # on lines 2 to 10; old writers leave the later fields out
_MOST_FIELDS = 6
_LONGEST_LINE = 65536
_BIG_ENDIAN = 2  # the "arith" field of line 6
# A solve of free variables alone takes 630 bytes for each, and empty rows take 150.
_BYTES_FOR_VARIABLE, _BYTES_FOR_FUNCTION = 500, 120


class Header(NamedTuple):
    size: int  # in bytes
    binary: bool
    big_endian: bool
    options: tuple[int, ...]
    bound_tolerance: float | None
    variables: int
    constraints: int
    objectives: int
    definitions: int
    logical_constraints: int
    jacobian_entries: int
    gradient_entries: int
    integer_ranges: tuple[tuple[int, int], ...]

    def integer_variables(self) -> Indices:
        ranges = [np.arange(start, stop) for start, stop in self.integer_ranges if start < stop]
        return np.concatenate(ranges) if ranges else np.zeros(0, dtype=np.int64)


def check_signature(data: bytes, source: str) -> None:
    if not data:
        raise SolverInputError(f"{source} is empty. Write the model again.")
    if data[:1] not in b"gb" or data[1:2] not in b"0123456789 \t\r\n":
        raise SolverInputError(
            f"{source} is not a .nl file: it starts with {quoted(data[:20])}, not with 'g' or 'b' and a "
            "number. Pyomo writes one with model.write('model.nl'), and AMPL with 'write gmodel;'."
        )


def quoted(text: bytes) -> str:
    """A short, printable excerpt for a message."""
    return repr(text[:40].strip())[1:]


def check_declared_size(start: bytes, source: str) -> None:
    """From the first bytes alone: a small archive can unpack to a model that no machine could solve."""
    lines, _ = _split_lines(start, source)
    variables, rows, objectives = _parse_counts(lines[1], 2, source)[:3]
    others = rows + objectives + sum(_parse_counts(lines[9], 10, source))
    check_fits(
        _BYTES_FOR_VARIABLE * variables + _BYTES_FOR_FUNCTION * others,
        f"{source} declares {variables:,} variables and {rows:,} constraints, which",
        "If the model is not that large, write it again",
    )


def parse_header(data: bytes, source: str) -> Header:
    check_signature(data, source)
    lines, size = _split_lines(data, source)
    options, bound_tolerance = _parse_options(lines[0], source)
    sizes, _, _, nonlinear, machine, discrete, entries, _, definitions = (
        _parse_counts(line, number, source) for number, line in enumerate(lines[1:], start=2)
    )
    # Each of these takes a byte at the least, so no array is larger than the file warrants.
    declared = {"variables": sizes[0], "constraints": sizes[1], "objectives": sizes[2]}
    for what, count in (declared | {"defined variables": sum(definitions)}).items():
        if count > len(data) - size:
            raise SolverInputError(
                f"{source} is truncated or damaged: its header declares {count:,} {what}, but only "
                f"{len(data) - size:,} bytes follow. Write the model again."
            )
    return Header(
        size=size,
        binary=data[:1] == b"b",
        big_endian=machine[2] == _BIG_ENDIAN,
        options=options,
        bound_tolerance=bound_tolerance,
        variables=sizes[0],
        constraints=sizes[1],
        objectives=sizes[2],
        definitions=sum(definitions),
        logical_constraints=sizes[5],
        jacobian_entries=entries[0],
        gradient_entries=entries[1],
        integer_ranges=_integer_ranges(sizes[0], nonlinear, discrete, source),
    )


def _split_lines(data: bytes, source: str) -> tuple[list[bytes], int]:
    lines, start = [], 0
    for number in range(1, 11):
        end = data.find(b"\n", start, start + _LONGEST_LINE)
        if end < 0:
            raise SolverInputError(
                f"{source} is truncated or damaged: line {number} of its header has no end. "
                "Write the model again."
            )
        lines.append(data[start:end].partition(b"#")[0])
        start = end + 1
    return lines, start


def _parse_options(line: bytes, source: str) -> tuple[tuple[int, ...], float | None]:
    fields = line[1:].split()
    try:
        count = max(int(fields[0]), 0) if fields else 0
        options = tuple(int(field) for field in fields[1 : count + 1])
        has_tolerance = options[1:2] == (3,) and len(fields) > count + 1
        return options, float(fields[count + 1]) if has_tolerance else None
    except ValueError:
        raise SolverInputError(
            f"{source}, line 1: expected AMPL's options, found {quoted(line)}. Write the model again."
        ) from None


def _parse_counts(line: bytes, number: int, source: str) -> list[int]:
    fields = line.split()[:_MOST_FIELDS]
    fewest = _FEWEST_FIELDS[number - 2]
    if len(fields) < fewest or not all(field.isdigit() and len(field) < 19 for field in fields):
        raise SolverInputError(
            f"{source}, line {number}: expected {fewest} or more counts, found {quoted(line)}. "
            "Write the model again."
        )
    return [int(field) for field in fields] + [0] * (_MOST_FIELDS - len(fields))


def _integer_ranges(
    variables: int, nonlinear: list[int], discrete: list[int], source: str
) -> tuple[tuple[int, int], ...]:
    """Integers come last among the variables that are nonlinear everywhere, in constraints only,
    in objectives only, and nowhere (Gay, Hooking Your Solver to AMPL, tables 3 and 4)."""
    in_constraints, in_objectives, in_both = nonlinear[:3]
    stops = (in_both, in_constraints, max(in_constraints, in_objectives), variables)
    counts = (*discrete[2:5], discrete[0] + discrete[1])
    ranges = tuple((stop - count, stop) for stop, count in zip(stops, counts, strict=True) if count)
    if any(start < 0 or stop > variables for start, stop in ranges):
        raise SolverInputError(
            f"{source}, line 7: the counts of integer variables do not fit the {variables:,} variables. "
            "Write the model again."
        )
    return ranges
