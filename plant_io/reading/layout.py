"""A grid cut into its header, its units and the columns of data."""

import bisect
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from plant_io.errors import InputError
from plant_io.measures.spellings import is_unit, words_of
from plant_io.reading.dates import is_date
from plant_io.reading.footer import count_footer_rows
from plant_io.reading.grid import Cell, Grid, cell_text, column_letters, shortened
from plant_io.reading.header import count_describing_rows, count_units, join_subheadings
from plant_io.reading.names import split_unit
from plant_io.reading.numerals import is_number
from plant_io.reading.remarks import Remark, listed

_UNIT_IN_WORDS = re.compile(r"\b(?:in|units?:) ([^\s,;()]{2,})|[(\[]([^()\[\]]{2,})[)\]]", re.IGNORECASE)
_MULTIPLE = re.compile(r"\b(?:thousands?|millions?)\b|(?:'|\bx ?1,?)000\b|\b000'?s", re.IGNORECASE)
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_MOST_NAMED_ROWS = 20


class TableLayout(NamedTuple):
    source: str
    delimiter: str | None
    names: list[str]
    letters: list[str]
    units: dict[str, str]
    cells: list[Sequence[Cell]]  # by column
    row_numbers: Sequence[int | str]
    left_out: Sequence[Remark] = ()  # the cells that are in no column
    is_transposed: bool = False  # then the user sees our rows as columns
    title: Sequence[str] = ()  # the cells above the header


def lay_out(grid: Grid, header_position: int) -> TableLayout:
    header_position, first, (header, beside) = _read_header(grid.rows, header_position)
    described = count_describing_rows(grid.rows[first:])
    describing = grid.rows[first : first + described] + [beside] * any(beside)
    unit_row = max(describing, key=count_units, default=[])
    # Exports that were joined end to end repeat their header.
    preamble = grid.rows[header_position : first + described]
    kept = [row for row in range(first + described, len(grid.rows)) if grid.rows[row] not in preamble]
    sections = [row for row in kept if _is_section(grid.rows[row])] if len(header) > 2 else []
    if sections and any(is_date(grid.rows[row][0]) for row in kept[:_MOST_NAMED_ROWS]):
        sections = []  # among times, such a line says whose they are
    kept = sorted(set(kept).difference(sections)) if sections else kept
    end = len(kept) - count_footer_rows([grid.rows[row] for row in kept])
    kept, footer = kept[:end], kept[end:]
    described_rows = [row for row in range(first, first + described) if grid.rows[row] in describing]
    left_out = [
        *_name_rows(grid, range(header_position), "above the header"),
        *_name_rows(grid, [row for row in described_rows if grid.rows[row] != unit_row], "a description"),
        *_name_rows(grid, sections, "the heading of a section"),
        *_name_rows(grid, footer, "a summary or a footnote"),
    ]
    rows, row_numbers = [grid.rows[row] for row in kept], [grid.row_numbers[row] for row in kept]
    width = len(header)
    if grid.delimiter is None and rows and len(rows[0]) > width and is_date(rows[0][width - 1]):
        header, width = [*header, ""], width + 1  # the last of some pairs of times and values
    left_out += [*_fill_merges(grid, rows, row_numbers, width), *_name_hidden(grid, row_numbers)]
    grid.check_size(len(rows), width, len(rows) * width)
    if grid.delimiter is not None:
        _refuse_surplus_cells(grid, rows, row_numbers, width)
    columns = list(itertools.islice(itertools.zip_longest(*rows, fillvalue=""), width))
    columns += [("",) * len(rows)] * (width - len(columns))
    names = [" ".join(cell_text(cell).translate(_WIDE_BRACKETS).split()) for cell in header]
    _name_leading_column(names, columns)
    _name_pairs(names, columns)
    named = [position for position, name in enumerate(names) if name]
    units = {names[position]: split_unit(names[position])[1] for position in named}
    has_units = count_units(unit_row) > 0
    for name, cell in zip(names, unit_row, strict=False):
        if name and (unit := cell_text(cell).strip("-=:+ ")):
            unit = unit[1:-1] if unit[0] + unit[-1] in ("()", "[]") else unit
            if is_unit(units[name]) and is_unit(unit) and words_of(unit) != words_of(units[name]):
                raise InputError(
                    f"{grid.source}, column {name!r}: the row of units says {unit}. Remove one of the two."
                )
            if is_unit(unit) or (has_units and not is_unit(units[name])):
                units[name] = unit
    if not has_units:
        left_out += _name_rows(
            grid, [row for row in described_rows if grid.rows[row] == unit_row], "a description"
        )
    left_out += _name_unheaded(grid.source, names, rows)
    if grid.other_sheets:
        text = (
            f"the workbook's other sheets are no part of this table: {listed(map(repr, grid.other_sheets))}."
        )
        left_out.append(Remark("doubt" if grid.has_rival else "unused", grid.source, text))
    return TableLayout(
        grid.source,
        grid.delimiter,
        [names[position] for position in named],
        [column_letters(position) for position in named],
        {name: unit for name, unit in units.items() if unit},
        [columns[position] for position in named],
        row_numbers,
        left_out,
        title=[cell_text(cell) for row in grid.rows[:header_position] for cell in row if cell != ""],
    )


def _read_header(rows: list[list[Cell]], found: int) -> tuple[int, int, tuple[list[Cell], list[Cell]]]:
    """Its first row, the row after it, its headings, and whatever stands beside its subheadings."""
    names = [cell for cell in rows[found] if cell != ""]
    for top in [found, found - 1] if found and len(set(names)) < len(names) else [found]:
        if top + 2 < len(rows) and (joined := join_subheadings(rows[top], rows[top + 1])):
            return top, top + 2, joined
    return found, found + 1, (rows[found], [])


def _is_section(row: list[Cell]) -> bool:
    return isinstance(row[0], str) and row[0].endswith(":") and row.count("") == len(row) - 1


def _name_rows(grid: Grid, rows: Sequence[int], role: str) -> Iterator[Remark]:
    """A title such as "Volumes in m3" may change what the figures mean."""
    for row in rows[:_MOST_NAMED_ROWS]:
        text = " ".join(cell_text(cell) for cell in grid.rows[row] if cell != "")
        where, what = f"{grid.source}, row {grid.row_numbers[row]}", f"{shortened(text)} is {role}"
        stated = [(said or bracketed).rstrip(".") for said, bracketed in _UNIT_IN_WORDS.findall(text)]
        if any(map(is_unit, stated)) or _MULTIPLE.search(text):
            mend = "If its unit applies to a column, put it in that heading."
            yield Remark("doubt", where, f"{what}, and was not read. {mend}")
        else:
            yield Remark("unused", where, f"{what}.")


def _fill_merges(grid: Grid, rows: list[list[Cell]], row_numbers: list[int], width: int) -> Iterator[Remark]:
    """A merged cell is stored in its first row alone, but the user sees it in all of them."""
    filled = 0
    for column, first, last in grid.merges:
        top, end = bisect.bisect_left(row_numbers, first), bisect.bisect_right(row_numbers, last)
        if end - top < 2 or row_numbers[top] != first or column >= min(width, len(rows[top])):
            continue
        cell, filled = rows[top][column], filled + end - top
        grid.check_size(0, 0, filled)
        for row in rows[top + 1 : end]:
            row += [""] * (column + 1 - len(row))
            row[column] = cell
        if is_number(cell):
            where = f"{grid.source}, cell {column_letters(column)}{first}"
            text = f"it is merged down to row {last}, and {cell_text(cell)} is taken for each of those rows."
            yield Remark("doubt", where, f"{text} If they share it, give each its own part.")


def _name_hidden(grid: Grid, row_numbers: list[int]) -> Iterator[Remark]:
    if hidden := sorted(set(grid.hidden_rows).intersection(row_numbers)):
        text = f"hidden rows are read like the others ({listed(map(str, hidden))})."
        yield Remark("doubt", grid.source, f"{text} Delete any that do not count.")


def _name_unheaded(source: str, names: list[str], rows: list[list[Cell]]) -> Iterator[Remark]:
    found: dict[int, list[Cell]] = {}
    gaps = [position for position, name in enumerate(names) if not name]
    for row in rows:
        if gaps or len(row) > len(names):
            for position in (*gaps, *range(len(names), len(row))):
                if position < len(row) and row[position] != "":
                    found.setdefault(position, []).append(row[position])
    for position, cells in itertools.islice(found.items(), _MOST_NAMED_ROWS):
        if all(cell_text(cell) == str(row) for row, cell in enumerate(cells)):
            continue
        where, sample = f"{source}, column {column_letters(position)}", map(shortened, map(cell_text, cells))
        text = f"it has no heading, and was not read ({listed(sample, 3)})."
        if any(map(is_number, cells)):
            yield Remark("doubt", where, f"{text} Give it a heading if it matters.")
        else:
            yield Remark("unused", where, text)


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


def _name_pairs(names: list[str], columns: list[tuple[Cell, ...]]) -> None:
    """PI DataLink puts each tag above its times, and nothing above the values beside them."""
    named = [position for position, name in enumerate(names) if name]
    if all(
        names[at + 1 : at + 2] == [""] and any(map(is_date, columns[at][:3])) and any(columns[at + 1])
        for at in named
    ):
        for at in named:
            names[at : at + 2] = f"{names[at]} time", names[at]
