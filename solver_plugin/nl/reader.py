"""Read a .nl file: text or binary, plain or gzipped."""

import codecs
import gzip
import os
import zlib
from io import BufferedIOBase, BytesIO
from pathlib import Path

import numpy as np

from solver_plugin.errors import SolverInputError
from solver_plugin.memory import check_fits
from solver_plugin.nl import scanner
from solver_plugin.nl.body import LOGICAL_REFUSAL, scan_body
from solver_plugin.nl.header import check_declared_size, check_signature, parse_header
from solver_plugin.nl.model import NlModel
from solver_plugin.nl.segments import Segments

LARGEST_FILE = 2**30  # bytes, after unpacking; it keeps every count of records within 32 bits
_CHUNK = 2**20
_GZIP_SIGNATURE = b"\x1f\x8b"


def read_nl(path: str | os.PathLike[str]) -> NlModel:
    """The model in a file, with the names in the .col and .row files beside it, if they fit."""
    path, source = Path(path), os.fspath(path)
    with path.open("rb") as file:
        if os.fstat(file.fileno()).st_size > LARGEST_FILE:
            raise _too_large(source)
        try:
            packed = file.peek(2).startswith(_GZIP_SIGNATURE)
            data = _read_within_limit(gzip.GzipFile(fileobj=file) if packed else file, source)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise SolverInputError(
                f"{source} is truncated or damaged: it cannot be unpacked ({error}). Copy it again."
            ) from None
    model = parse_nl(data, source)
    stub = source.removesuffix(".gz").removesuffix(".nl")
    rows = model.constraint_count
    model.variable_names = _read_names(Path(stub + ".col"), model.variable_count, 0)
    model.constraint_names = _read_names(Path(stub + ".row"), rows, model.objective_count)
    return model


def parse_nl(data: bytes, source: str) -> NlModel:
    """The model in the bytes of a file, which messages will call `source`."""
    if len(data) > LARGEST_FILE:
        raise _too_large(source)
    data = _without_mark(bytes(data))
    header = parse_header(data, source)
    if header.logical_constraints:
        raise SolverInputError(f"{source} {LOGICAL_REFUSAL}")
    records = scan_body(data, header, source)
    segments = Segments(records, header, source)
    variables, rows = header.variables, header.constraints
    row_starts = segments.expression_starts(scanner.CONSTRAINT, rows, "constraint")
    objective_starts = segments.expression_starts(scanner.OBJECTIVE, header.objectives, "objective")
    objective_start = int(objective_starts[0]) if header.objectives else -1
    variable_lower, variable_upper, _ = segments.limits(scanner.BOUNDS, variables, "variable")
    row_lower, row_upper, complementarity_rows = segments.limits(scanner.ROW_LIMITS, rows, "constraint")
    start = segments.starting_values(scanner.PRIMALS, variables, "variable")
    suffixes = segments.suffixes(data)
    return NlModel(
        source=source,
        binary=header.binary,
        options=header.options,
        bound_tolerance=header.bound_tolerance,
        objective_count=header.objectives,
        maximize=bool(header.objectives and records.numbers[objective_start - 1]),
        start=np.zeros(variables) if start is None else start,
        start_duals=segments.starting_values(scanner.DUALS, rows, "the dual of constraint"),
        variable_lower=variable_lower,
        variable_upper=variable_upper,
        constraint_lower=row_lower,
        constraint_upper=row_upper,
        integer_variables=header.integer_variables(),
        complementarity_rows=complementarity_rows,
        variable_suffixes=suffixes[0],
        constraint_suffixes=suffixes[1],
        objective_suffixes=suffixes[2],
        problem_suffixes=suffixes[3],
        linear_terms=segments.linear_terms(),
        records=records,
        expression_starts=np.concatenate((row_starts, [objective_start])),
        definition_starts=segments.definition_starts(),
        imports=segments.imports(data),
    )


def _without_mark(data: bytes) -> bytes:
    """Editors add a byte-order mark, and PowerShell's redirection writes UTF-16."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _read_within_limit(file: BufferedIOBase, source: str) -> bytes:
    start = file.read(_CHUNK)
    check_signature(_without_mark(start), source)
    if len(start) < _CHUNK:
        return start
    check_declared_size(_without_mark(start), source)
    whole = BytesIO()  # it hands over its contents without a copy
    whole.write(start)
    while chunk := file.read(_CHUNK):
        if whole.tell() + len(chunk) > LARGEST_FILE:
            raise _too_large(source)
        whole.write(chunk)
        check_fits(2 * whole.tell(), f"Reading {source}")
    return whole.getvalue()


def _too_large(source: str) -> SolverInputError:
    return SolverInputError(
        f"{source} is larger than the limit of {LARGEST_FILE:,} bytes, unpacked. "
        "Write it without symbolic labels, or split the model."
    )


def _read_names(path: Path, count: int, extra: int) -> list[str] | None:
    """A .row file ends with the `extra` names of the objectives. A file of another length is stale."""
    try:
        if not path.is_file() or path.stat().st_size > LARGEST_FILE:
            return None
        names = path.read_text(encoding="utf-8-sig", errors="replace").rstrip().split("\n", count + extra)
    except OSError:
        return None
    return names[:count] if len(names) in (count, count + extra) else None
