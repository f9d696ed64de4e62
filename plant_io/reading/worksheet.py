"""One sheet's XML as a grid.

Nearly all cells have one plain form. A pattern lifts those out, at a fifth of the cost of an XML parser's
calls, and the parser reads whatever stands between them.
"""

import functools
import itertools
import re
from collections.abc import Iterable

from plant_io.reading.grid import Cell, Grid, Merge, column_letters
from plant_io.reading.workbook_cells import CellMeanings
from plant_io.reading.workbook_parts import TextCollector, local_name, new_parser

# The column, the other attributes, and the value if it is ASCII without entities.
_PLAIN_CELL = re.compile(
    r"""<c r="([A-Z]{1,3}+)[0-9]++"([ "0-9=a-z]{0,40}+)(?:><v>([ -%'-;=-~]*+)</v></c>|/>)"""
)
_ATTRIBUTE = re.compile(r' ([st])="([^"]*)"')
_STRIDE = _PLAIN_CELL.groups + 1
_ADDRESS = re.compile(r"\$?([A-Za-z]{1,3})\$?([0-9]+)")


class SheetReader:
    def __init__(self, source: str, meanings: CellMeanings) -> None:
        self._grid, self._meanings, self._text = Grid(source), meanings, TextCollector()
        self._row: list[Cell] = []
        self._number = self._column = 0  # of the row, and of the next cell in it
        self._is_hidden = False
        self._cell: dict[str, str] | None = None  # the attributes of the one that is open
        self._formula: str | None = None
        self._parser = new_parser()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self._text.add

    def read(self, blocks: Iterable[bytes]) -> Grid:
        has_comments = False
        for block in blocks:
            has_comments |= b"<!" in block  # what looks like a cell may then be none
            if has_comments:
                self._parser.Parse(block)
            else:
                self._read_block(block)
        self._parser.Parse(b"", True)
        return self._grid

    def _read_block(self, block: bytes) -> None:
        pieces = _PLAIN_CELL.split(block.decode("latin-1"))
        between, columns, forms, texts = (pieces[start::_STRIDE] for start in range(_STRIDE))
        attributes = {form: dict(_ATTRIBUTE.findall(form)) for form in set(forms)}
        numeric = {form for form in attributes if self._meanings.is_plain_number(attributes[form])}
        cells = [
            float(text) if text and form in numeric else self._meanings.of(attributes[form], text)
            for form, text in zip(forms, texts, strict=True)
        ]
        starts = [0, *itertools.compress(range(1, len(between)), between[1:]), len(cells)]
        for start, end in itertools.pairwise(dict.fromkeys(starts)):
            self._parser.Parse(between[start].encode("latin-1"))
            self._place_run(columns[start:end], cells[start:end])
        self._parser.Parse(between[-1].encode("latin-1"))

    def _place_run(self, columns: list[str], cells: list[Cell]) -> None:
        first = _position(columns[0])
        if first == len(self._row) and columns == _letters()[first : first + len(columns)]:
            self._row += cells
        else:
            self._place(list(map(_position, columns)), cells)
        self._column = _position(columns[-1]) + 1

    def _place(self, positions: list[int], cells: list[Cell]) -> None:
        row, width = self._row, max(positions) + 1
        if cells.count("") < len(cells):  # an empty cell may be formatted, however far out it is
            self._grid.check_size(0, width, 0)
            row += [""] * (width - len(row))
            for position, cell in zip(positions, cells, strict=True):
                row[position] = cell

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = local_name(tag)
        if self._cell is not None:
            self._text.start(name)
        elif name == "c":
            self._cell, self._formula = attributes, None
        elif name == "row":
            self._number = int(float(attributes.get("r", self._number + 1)))
            self._row, self._column = [], 0
            self._is_hidden = attributes.get("hidden") in ("1", "true")
        elif name == "mergeCell" and len(corners := _ADDRESS.findall(attributes.get("ref", ""))) == 2:
            (letters, first), (_, last) = corners
            if int(last) > int(first):
                self._grid.merges.append(Merge(_position(letters.upper()), int(first), int(last)))

    def _end(self, tag: str) -> None:
        name = local_name(tag)
        self._text.end(name)
        if self._cell is None:
            if name == "row" and self._row:
                self._grid.add(self._number, self._row)
                self._grid.hidden_rows += [self._number] * self._is_hidden
                self._row = []
        elif name == "f":
            self._formula = self._text.take()
        elif name == "c":
            cell, self._cell = self._cell, None
            address = _ADDRESS.fullmatch(cell.get("r", ""))
            column = _position(address[1].upper()) if address else self._column
            self._place([column], [self._meanings.of(cell, self._text.take(), self._formula)])
            self._column = column + 1


@functools.cache
def _position(letters: str) -> int:
    return functools.reduce(lambda total, letter: 26 * total + ord(letter) - ord("A") + 1, letters, 0) - 1


@functools.cache
def _letters() -> list[str]:
    return [column_letters(position) for position in range(_position("ZZZ") + 1)]
