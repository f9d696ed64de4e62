"""A table whose cells know where they came from."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from plant_io.errors import InputError, suggestion
from plant_io.reading import reshaping
from plant_io.reading.dates import Moment, from_serial, parse_moment, seems_year_first
from plant_io.reading.grid import Cell, FormulaCell, Percent, cell_text, shortened
from plant_io.reading.layout import TableLayout
from plant_io.reading.names import name_key, split_unit
from plant_io.reading.numerals import decimal_marks, is_number, parse_numeral, plain_values, split_figure
from plant_io.reading.remarks import Remark, Remarks
from plant_io.reading.table_format import TableFormat
from plant_io.reading.zones import settle_zones

Default = TypeVar("Default")
_INFINITIES = {"inf": math.inf, "infinity": math.inf, "∞": math.inf, "-inf": -math.inf}


class Table:
    """Rows under named columns. A column is asked for in any letter case, with or without its unit.

    Rows are indexed from 0; messages give the row number that the user sees.
    """

    def __init__(self, layout: TableLayout, table_format: TableFormat) -> None:
        self.source, self.columns, self.units = layout.source, layout.names, layout.units
        self._layout, self._format = layout, table_format
        self._positions: dict[str, int | None] = {}
        self._read: set[int] = set()
        self._column_marks: dict[int, set[str]] = {}
        self._by_key: dict[str, list[int]] = {}
        self._by_bare_key: dict[str, list[int]] = {}
        for position, name in enumerate(self.columns):
            self._by_key.setdefault(name_key(name), []).append(position)
            self._by_bare_key.setdefault(name_key(split_unit(name)[0]), []).append(position)

    @property
    def layout(self) -> TableLayout:
        """Where its cells stand in the file."""
        return self._layout

    def __len__(self) -> int:
        return len(self._layout.row_numbers)

    def __iter__(self) -> Iterator["Row"]:
        return (Row(self, index) for index in range(len(self)))

    def renamed(self, columns: list[str]) -> "Table":
        pairs = zip(self.columns, columns, strict=True)
        units = {
            new: unit
            for old, new in pairs
            if (unit := self.units.get(old) or split_unit(new)[1] * (old != new))
        }
        return Table(self._layout._replace(names=columns, units=units), self._format)

    def transposed(self, names: str, units: str | None, kept: Sequence[str], corner: str) -> "Table":
        return Table(reshaping.transposed(self._layout, names, units, kept, corner), self._format)

    def stacked(self, spread: Sequence[str], label: str, value: str) -> "Table":
        return Table(reshaping.stacked(self._layout, spread, label, value), self._format)

    def edited(
        self, columns: Mapping[str, Sequence[Cell] | None], rows: Sequence[int] | None = None
    ) -> "Table":
        return Table(reshaping.edited(self._layout, columns, rows), self._format)

    def filled_down(self, column: str, remarks: Remarks) -> "Table":
        if (cells := reshaping.filled_down(self.cells(column))) is None:
            return self
        remarks.doubt("a row without a name is taken to have the one above it.", self.where(column=column))
        return self.edited({column: cells})

    def cells(self, column: str) -> Sequence[Cell]:
        """As they stand. This does not count as reading."""
        return self._layout.cells[self._required_position(column)]

    @property
    def left_out(self) -> Sequence[Remark]:
        """The cells around the table, which are in no column."""
        return self._layout.left_out

    def filled(self) -> list[str]:
        """The columns that are not empty."""
        return [
            name
            for name, cells in zip(self.columns, self._layout.cells, strict=True)
            if any(cell != "" for cell in cells)
        ]

    def unread(self) -> list[str]:
        """Those of them from which nothing has been asked yet."""
        read = {self.columns[position] for position in self._read}
        return [name for name in self.filled() if name not in read]

    def sample(self, column: str, count: int = 20) -> list[str]:
        """The first cells that are not empty, to see what a column holds. This does not count as reading."""
        cells = self._layout.cells[self.columns.index(column)]
        return [cell_text(cell) for cell in itertools.islice((cell for cell in cells if cell != ""), count)]

    def find(self, *names: str) -> str | None:
        """The table's spelling of the first of these columns that it has."""
        positions = (self._position(name) for name in names)
        return next((self.columns[position] for position in positions if position is not None), None)

    def require(self, *names: str) -> str:
        """As `find`, but a missing column is an error."""
        if (column := self.find(*names)) is None:
            present = ", ".join(map(shortened, self.columns[:12])) + (", ..." if self.columns[12:] else "")
            hint = suggestion(names[0], self.columns) or f" Add it to the header, which has {present}."
            raise self.error(f"there is no column {names[0]!r}.{hint}")
        return column

    def where(self, index: int | None = None, column: str | None = None) -> str:
        """The place of a cell, row or column: "plan.xlsx, sheet 'feeds', row 7, column 'cost'"."""
        across, down = ("column", "row") if self._layout.is_transposed else ("row", "column")
        row = "" if index is None else f", {across} {self._layout.row_numbers[index]}"
        name = column if column in self.columns else column and (self.find(column) or column)
        return self.source + row + ("" if column is None else f", {down} {name!r}")

    def error(self, message: str, index: int | None = None, column: str | None = None) -> InputError:
        return InputError(f"{self.where(index, column)}: {message}")

    def texts(self, column: str) -> list[str]:
        position = self._required_position(column)
        return [self._text(index, position) for index in range(len(self))]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """NaN for an empty cell. Anything else that is not a finite number is an error."""
        values, words = self.readings(column)
        for index in words:
            raise self._not_a_number(index, self._required_position(column))
        return values

    def readings(self, column: str) -> tuple[NDArray[np.float64], dict[int, str]]:
        """The numbers, with NaN in every other cell; and by row index, the words found in place of one."""
        position = self._required_position(column)
        cells, words = self._cells(position), {}
        plain: Sequence[Cell | None]
        if float in (kinds := set(map(type, cells))):  # then text is the exception, as in a workbook
            plain = cells if len(kinds) == 1 else [cell if type(cell) is float else None for cell in cells]
        else:
            mark = self._decimal_mark(position, has_point=True)
            plain = plain_values(cells, mark) if mark else [None] * len(cells)
        values = np.array(plain, dtype=float)
        for index in np.flatnonzero(~np.isfinite(values)).tolist():
            value = self._number(cells[index], index, position)
            if value is not None and math.isfinite(value):
                values[index] = value
            elif cells[index] != "":
                values[index], words[index] = math.nan, self._text(index, position)
        return values, words

    def times(self, column: str) -> list[datetime | None]:
        """None for a cell that is not a date. Times have an offset from UTC if the table gives one."""
        position = self._required_position(column)
        cells = self._cells(position)
        moments = {cell: _moment(cell) for cell in set(cells)}
        day_first = self._is_day_first(moments, position)
        times = [moments[cell].day_first if day_first else moments[cell].month_first for cell in cells]
        if seems_year_first(cells, times):
            message = "the dates may begin with a year of two digits. Write it in full, as in 2024-01-31."
            raise self.error(message, column=column)
        if not any(times):
            numbers, _ = self.readings(column)
            serials = [from_serial(number) for number in numbers.tolist()]
            if sum(map(bool, serials)) == np.isfinite(numbers).sum():
                times = serials
        try:
            times = settle_zones(times)
        except ValueError as error:
            raise self.error(str(error), column=column) from None
        kinds = {time.tzinfo is None: index for index, time in enumerate(times) if time is not None}
        if len(kinds) > 1:
            message = "this time has no offset from UTC, but others have one. Write them all alike."
            raise self.error(message, kinds[True], column)
        return times

    def _is_day_first(self, moments: dict[Cell, Moment], position: int) -> bool:
        cells, column = self._layout.cells[position], self.columns[position]
        proofs = {
            day_first is not None: cell
            for cell in dict.fromkeys(cells)
            for day_first, month_first in [moments[cell]]
            if (day_first is None) != (month_first is None)
        }
        if len(proofs) == 2:
            message = (
                f"{proofs[False]!r} has the month first, but {proofs[True]!r} the day. Write them alike."
            )
            raise self.error(message, cells.index(proofs[False]), column)
        if proofs or self._format.date_order:
            return True in proofs if proofs else self._format.date_order == "dmy"
        for index, cell in enumerate(cells):
            if moments[cell].day_first != moments[cell].month_first:
                message = (
                    f"{cell!r} may have the day or the month first. Say which with --date-order dmy or "
                    "--date-order mdy, or write dates as 2024-01-31."
                )
                raise self.error(message, index, column)
        return True

    def _position(self, name: str) -> int | None:
        if name not in self._positions:
            key = name_key(name)
            matches = self._by_key.get(key) or self._by_bare_key.get(key, [])
            matches = [position for position in matches if self.columns[position] == name] or matches
            if len(matches) > 1:
                first, second = (self._layout.letters[position] for position in matches[:2])
                raise self.error(
                    f"columns {first} and {second} are both called {name!r}. Rename or remove one."
                )
            self._positions[name] = matches[0] if matches else None
        return self._positions[name]

    def _required_position(self, name: str) -> int:
        position = self._position(name)
        return self.columns.index(self.require(name)) if position is None else position

    def _cells(self, position: int) -> Sequence[Cell]:
        self._read.add(position)
        return self._layout.cells[position]

    def _text(self, index: int, position: int) -> str:
        cell = self._cells(position)[index]
        if isinstance(cell, FormulaCell):
            message = (
                f"the formula {shortened(cell.text)} has no stored result. "
                "Open the workbook in a spreadsheet program and save it, or type the value."
            )
            raise self.error(message, index, self.columns[position])
        return cell_text(cell)

    def _number(self, cell: Cell, index: int, position: int) -> float | None:
        if not isinstance(cell, str):
            return cell if isinstance(cell, float) else None
        with_point, with_comma = parse_numeral(cell)
        if with_point is None or with_comma is None or with_point == with_comma:
            return with_comma if with_point is None else with_point
        mark = self._decimal_mark(position, "." in cell)
        if mark is None:
            message = (
                f"{cell!r} may be {cell_text(with_point)} or {cell_text(with_comma)}. Name the decimal mark "
                "with --decimal point or --decimal comma, or save the numbers without thousands marks."
            )
            raise self.error(message, index, self.columns[position])
        return with_point if mark == "." else with_comma

    def _decimal_mark(self, position: int, has_point: bool) -> str | None:
        """The mark that the column's numbers prove, or else the user's, or the table's; None if in doubt.

        The column comes first, since one setting serves all the files of a run, and they may differ.
        """
        if position not in self._column_marks:
            self._column_marks[position] = decimal_marks(self._layout.cells[position])
        if self._format.decimal and len(self._column_marks[position]) != 1:
            return self._format.decimal
        marks = self._column_marks[position] or self._table_marks
        if len(marks) == 1:
            return next(iter(marks))
        # Programs that write decimal commas do not put commas between the cells.
        return "." if has_point and not marks and self._layout.delimiter in (",", None) else None

    @functools.cached_property
    def _table_marks(self) -> set[str]:
        return decimal_marks(itertools.chain.from_iterable(self._layout.cells))

    def _not_a_number(self, index: int, position: int) -> InputError:
        text = self._text(index, position)
        is_percentage = text.endswith("%") and is_number(text)
        mend = "Write it without the % sign" if is_percentage else "Write a number, or leave the cell empty"
        return self.error(f"{shortened(text)} is not a finite number. {mend}.", index, self.columns[position])


@dataclass(frozen=True)
class Row:
    """One row of a table. A column that the table lacks reads as empty."""

    table: Table
    index: int

    def text(self, column: str) -> str:
        position = self.table._position(column)
        return "" if position is None else self.table._text(self.index, position)

    def number(self, column: str, default: Default = None) -> float | Default:  # type: ignore[assignment]
        """The default if the cell is empty. "inf" is taken only where the default is that infinity."""
        text = self.text(column)
        if not text or _INFINITIES.get(text.casefold(), math.nan) == default:
            return default
        return self.required_number(column)

    def required_number(self, column: str) -> float:
        position = self.table._required_position(column)
        cell = self.table._cells(position)[self.index]
        if cell == "":
            raise self.error("the cell is empty. Write a number there.", column)
        return self._finite(cell, position)

    def amount(self, column: str) -> tuple[float, bool] | None:
        """The number and whether it is a percentage: (2.0, True) for 2%. None if the cell is empty."""
        if not self.text(column):
            return None
        position = self.table._required_position(column)
        cell = self.table._layout.cells[position][self.index]
        if isinstance(cell, Percent):
            return self._finite(cell.amount, position), True
        if isinstance(cell, str) and cell.endswith("%"):
            return self._finite(cell[:-1].rstrip(), position), True
        return self._finite(cell, position), False

    def figure(self, column: str) -> tuple[float, str] | None:
        """The number, and the unit in its cell, if any: (12.0, "kbbl"). None if the cell is empty."""
        if not (text := self.text(column)):
            return None
        position = self.table._required_position(column)
        cell = self.table._cells(position)[self.index]
        if isinstance(cell, Percent):
            return self._finite(cell.amount, position), "%"
        number, unit = (isinstance(cell, str) and split_figure(text)) or (cell, "")
        return self._finite(number, position), unit

    def number_in(self, part: str, column: str) -> float:
        """A part of the cell's text as a number, with the column's decimal mark."""
        return self._finite(part, self.table._required_position(column))

    def where(self, column: str | None = None) -> str:
        return self.table.where(self.index, column)

    def error(self, message: str, column: str | None = None) -> InputError:
        return self.table.error(message, self.index, column)

    def _finite(self, cell: Cell, position: int) -> float:
        value = self.table._number(cell, self.index, position)
        if value is None or not math.isfinite(value):
            raise self.table._not_a_number(self.index, position)
        return value


def _moment(cell: Cell) -> Moment:
    return Moment(cell, cell) if isinstance(cell, datetime) else parse_moment(cell_text(cell))
