"""A grid cut into its header, its units and the columns of data."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from plant_io.errors import InputError
from plant_io.reading.footer import count_footer_rows
from plant_io.reading.grid import Cell, Grid, cell_text, column_letters, shortened
from plant_io.reading.header import count_describing_rows, count_units, join_subheadings
from plant_io.reading.names import split_unit


class Layout(NamedTuple):
    source: str
    delimiter: str | None
    names: list[str]
    letters: list[str]
    units: dict[str, str]
    cells: list[Sequence[Cell]]  # by column
    row_numbers: list[int]


def lay_out(grid: Grid, header_position: int) -> Layout:
    header, first = grid.rows[header_position], header_position + 1
    described = count_describing_rows(grid.rows[first:])
    describing = grid.rows[first : first + described]
    if describing and (joined := join_subheadings(header, describing[0])):
        header, describing = joined, describing[1:]
    unit_row = max(describing, key=count_units, default=[])
    # Exports that were joined end to end repeat their header.
    preamble = grid.rows[header_position : first + described]
    kept = [row for row in range(first + described, len(grid.rows)) if grid.rows[row] not in preamble]
    del kept[len(kept) - count_footer_rows([grid.rows[row] for row in kept]) :]
    rows, row_numbers = [grid.rows[row] for row in kept], [grid.row_numbers[row] for row in kept]
    width = len(header)
    grid.check_size(len(rows), width, len(rows) * width)
    if grid.delimiter is not None:
        _refuse_surplus_cells(grid, rows, row_numbers, width)
    columns = list(itertools.islice(itertools.zip_longest(*rows, fillvalue=""), width))
    columns += [("",) * len(rows)] * (width - len(columns))
    names = [" ".join(cell_text(cell).split()) for cell in header]
    _name_leading_column(names, columns)
    named = [position for position, name in enumerate(names) if name]
    units = {names[position]: split_unit(names[position])[1] for position in named}
    for name, cell in zip(names, unit_row, strict=False):
        if name and (unit := cell_text(cell).strip("-=:+ ")):
            units[name] = unit[1:-1] if unit[0] + unit[-1] in ("()", "[]") else unit
    return Layout(
        grid.source,
        grid.delimiter,
        [names[position] for position in named],
        [column_letters(position) for position in named],
        {name: unit for name, unit in units.items() if unit},
        [columns[position] for position in named],
        row_numbers,
    )


def _refuse_surplus_cells(grid: Grid, rows: list[list[Cell]], row_numbers: list[int], width: int) -> None:
    """In a text file they mean that the row's cells have shifted. In a workbook they are only notes."""
    for number, row in zip(row_numbers, rows, strict=True):
        if len(row) > width and any(row[width:]):
            extra = shortened(cell_text(next(cell for cell in row[width:] if cell)))
            raise InputError(
                f"{grid.source}, row {number}: there are more cells than the header's {width} ({extra} is "
                f"beyond it). Put a name or number that contains {grid.delimiter!r} in double quotes."
            )


def _name_leading_column(names: list[str], columns: list[tuple[Cell, ...]]) -> None:
    """Times often stand under an empty corner cell. So do pandas's row numbers, which are dropped."""
    position = next(position for position, name in enumerate(names) if name) - 1
    if position >= 0 and any(cell != "" for cell in columns[position]):
        counts = all(cell_text(cell) == str(row) for row, cell in enumerate(columns[position]))
        names[position] = "" if counts else f"column {column_letters(position)}"
