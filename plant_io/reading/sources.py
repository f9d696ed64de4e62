"""Tables from files, workbooks, folders and DataFrames."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from plant_io.errors import InputError, suggestion
from plant_io.reading import limits
from plant_io.reading.decoding import decode, read_bytes
from plant_io.reading.delimited import read_delimited
from plant_io.reading.frames import read_frame
from plant_io.reading.grid import Grid
from plant_io.reading.header import count_expected, find_header
from plant_io.reading.layout import lay_out
from plant_io.reading.names import name_key
from plant_io.reading.remarks import Remarks
from plant_io.reading.table import Table
from plant_io.reading.table_format import TableFormat
from plant_io.reading.workbook import OLD_OFFICE_MARK, ZIP_MARK, Workbook

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm")


def read_table(
    source: Any,
    *,
    expect: Iterable[str] = (),
    name: str = "table",
    sheet: str | None = None,
    table_format: TableFormat | None = None,
) -> Table:
    """Read one table from a path (delimited text or .xlsx) or a pandas DataFrame.

    `expect` lists names that may be in the header; they find it below a title. In a workbook, the sheet is
    `sheet`, or the one called `name`, or the one whose header has most of those names.
    """
    table_format = table_format or TableFormat()
    expected = frozenset(map(name_key, expect)) - {""}
    if not isinstance(source, str | os.PathLike):
        if not (hasattr(source, "columns") and hasattr(source, "to_numpy")):
            raise InputError(
                f"The {name} must be a path or a pandas DataFrame, not a {type(source).__name__}."
            )
        grid = read_frame(source, f"the {name} DataFrame")
        if grid.row_numbers[:1] != [0]:
            raise InputError(f"The {name} DataFrame has no column names.")
        return Table(lay_out(grid, 0), table_format)
    path = Path(source)
    data = _read_table_file(path)
    if data.startswith(ZIP_MARK):
        workbook = Workbook(data, str(path))
        grid = _choose_sheet(workbook, str(path), sheet, name, expected)
        grid.other_sheets = [title for title in workbook.names if not grid.source.endswith(f" {title!r}")]
    else:
        grid = read_delimited(decode(data, str(path), table_format.encoding), str(path), expected)
    return _to_table(grid, expected, table_format)


def read_tables(
    source: Any,
    expect: Mapping[str, Iterable[str]],
    *,
    table_format: TableFormat | None = None,
    remarks: Remarks | None = None,
    others: Iterable[str] = (),
) -> dict[str, Table]:
    """Read the sheets of a workbook, the files of a folder, or a mapping of names to DataFrames or paths.

    `expect` gives the names that may be in each known table's header, and `others` in the rest. A known
    table is returned under that spelling, and any other under its own.
    Empty ones, and unknown unreadable ones, are left out, and the latter are named in `remarks`.
    """
    known = {name_key(name): name for name in expect}
    tables: dict[str, Table] = {}
    for name, read in _readers(source, table_format or TableFormat()):
        title = known.get(name_key(name), name)
        try:
            table = read(expect.get(title, others))
        except InputError as error:
            if title in expect and not isinstance(error, _EmptyError):
                raise
            if remarks is not None and not isinstance(error, _EmptyError):
                remarks.doubt(f"the table {name!r} could not be read, and was left out. {error}")
            elif remarks is not None and title in expect and ", sheet " not in str(error):
                remarks.doubt(f"the file of the table {name!r} is empty, as a failed export leaves it.")
            continue
        if title in tables and title in expect:
            raise InputError(f"{tables[title].source} and {table.source} are both the {title}. Remove one.")
        tables[title] = table
    return tables


class SheetsInDoubt(InputError):
    """Several sheets fit as well as each other."""


class _EmptyError(InputError):
    pass


def _readers(source: Any, table_format: TableFormat) -> list[tuple[str, Callable[[Iterable[str]], Table]]]:
    def from_member(member: Any, name: str, expect: Iterable[str]) -> Table:
        return read_table(member, expect=expect, name=name, table_format=table_format)

    def from_sheet(workbook: Workbook, name: str, expect: Iterable[str]) -> Table:
        return _to_table(workbook.grid(name), frozenset(map(name_key, expect)), table_format)

    if isinstance(source, Mapping):
        return [(str(name), partial(from_member, member, str(name))) for name, member in source.items()]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give a workbook, a folder or a dict of DataFrames, not a {type(source).__name__}.")
    path = Path(source)
    if path.is_dir():
        # Office and macOS leave lock files and resource forks beside the real ones.
        files = [file for file in sorted(path.iterdir()) if not file.name.startswith((".", "~"))]
        files = [file for file in files if file.suffix.lower() in _TABLE_SUFFIXES]
        if len(files) > limits.TABLES:
            raise InputError(f"{path} has more than {limits.TABLES:,} tables. Keep those that are needed.")
        return [(file.stem, partial(from_member, file, file.stem)) for file in files]
    data = _read_table_file(path)
    if not data.startswith(ZIP_MARK):
        raise InputError(
            f"{path} is not an .xlsx workbook. Give one, or the folder that holds the CSV files."
        )
    workbook = Workbook(data, str(path))
    return [(name, partial(from_sheet, workbook, name)) for name in workbook.names]


def _read_table_file(path: Path) -> bytes:
    data = read_bytes(path, limits.FILE_BYTES)
    if data.startswith(OLD_OFFICE_MARK):
        raise InputError(
            f"{path} is an old .xls workbook, or has a password. Save it as a plain .xlsx or CSV."
        )
    return data


def _to_table(grid: Grid, expected: frozenset[str], table_format: TableFormat) -> Table:
    if not grid.rows:
        raise _EmptyError(f"{grid.source} is empty. It needs a header, with rows under it.")
    return Table(lay_out(grid, find_header(grid.rows, expected)), table_format)


def _choose_sheet(
    workbook: Workbook, source: str, sheet: str | None, name: str, expected: frozenset[str]
) -> Grid:
    for title in sorted(workbook.names, key=lambda title: title != sheet):
        if name_key(title) == name_key(sheet or name):
            return workbook.grid(title)
    if sheet is not None:
        hint = suggestion(sheet, workbook.names) or f" It has {', '.join(map(repr, workbook.names[:12]))}."
        raise InputError(f"{source} has no sheet {sheet!r}.{hint}")
    best: dict[str, Grid] = {}
    most, fitting = 0, 0
    for title in workbook.visible_names:
        if (grid := workbook.grid(title)).rows:
            found = count_expected(grid.rows[find_header(grid.rows, expected)], expected)
            fitting += found > 1
            if found > most:
                best, most = {}, found
            if found == most:
                best[title] = grid
    if len(best) > 1:
        first, second, *_ = best
        raise SheetsInDoubt(
            f"{source}: sheet {first!r} or {second!r} may be the {name}. Rename the right one to {name!r}."
        )
    chosen = next(iter(best.values()), Grid(source))
    chosen.has_rival = fitting > 1
    return chosen
