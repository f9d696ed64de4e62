"""The cells of one sheet, file or DataFrame, before anything is known of their meaning."""

import datetime
import unicodedata
from dataclasses import dataclass, field
from typing import NamedTuple

from plant_io.errors import InputError
from plant_io.reading import limits

_INVISIBLE = "\u200b\ufeff\u200e\u200f"
_FORMULA_STARTS = ("'=", "'+", "'-", "'@")


class Percent(NamedTuple):
    """A number that a workbook shows as a percentage: 2.0 for 2%."""

    amount: float


class FormulaCell(NamedTuple):
    """A formula whose result the workbook does not hold."""

    text: str


class Merge(NamedTuple):
    """A workbook's cell that reaches down over several rows, numbered as the user sees them."""

    column: int
    first: int
    last: int


Cell = str | float | datetime.datetime | Percent | FormulaCell  # an empty cell is ""


@dataclass
class Grid:
    """The rows that are not empty, each with the number under which the user sees it."""

    source: str
    delimiter: str | None = None  # of a text file
    rows: list[list[Cell]] = field(default_factory=list)
    row_numbers: list[int] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    other_sheets: list[str] = field(default_factory=list)  # where this one was chosen among them
    has_rival: bool = False  # one of those has some of the expected headings too
    _cell_count: int = 0

    def add(self, number: int, cells: list[Cell]) -> None:
        self._cell_count += len(cells)
        self.check_size(number, len(cells), self._cell_count)
        if any(cells) or cells.count("") < len(cells):
            self.rows.append(cells)
            self.row_numbers.append(number)

    def check_size(self, rows: int, columns: int, cells: int) -> None:
        if rows > limits.ROWS or columns > limits.COLUMNS or cells > limits.CELLS:
            raise InputError(
                f"{self.source} is larger than the limits of {limits.ROWS:,} rows, "
                f"{limits.COLUMNS:,} columns and {limits.CELLS:,} cells. Split it, or delete unused parts."
            )


def clean_text(text: str) -> str:
    """Text without the spaces, invisible marks and guards against formulas that exports put around it."""
    text = text.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.strip(_INVISIBLE).strip().replace("\u00a0", " "))
    if text.startswith(_FORMULA_STARTS):
        return text[1:]
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        return text[2:-1].strip()
    return text


def cell_text(cell: Cell) -> str:
    """A cell as its owner would type it: the number 101 is the name "101", not "101.0"."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, FormulaCell):
        return cell.text
    if isinstance(cell, Percent):
        return cell_text(cell.amount) + "%"
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(sep=" ")
    return repr(cell).removesuffix(".0")


def column_letters(position: int) -> str:
    """A for position 0, AA for 26."""
    quotient, remainder = divmod(position, 26)
    return (column_letters(quotient - 1) if quotient else "") + chr(ord("A") + remainder)


def shortened(text: str) -> str:
    """Text in quotes for a message, cut if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
