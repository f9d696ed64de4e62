"""Changes to single cells and rows of a user's workbook or CSV files, which leave all else as it is."""

import csv
import io
import re
import shutil
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from plant_io import InputError, TableFormat
from plant_io.reading.decoding import decode
from plant_io.reading.table import Row, Table

_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass
class _SheetEdits:
    """Rows are numbered as the user sees them, and columns from 1."""

    table: Table
    cells: dict[tuple[int, str], Any] = field(default_factory=dict)  # by row and heading
    deleted: set[int] = field(default_factory=set)
    appended: list[Mapping[str, Any]] = field(default_factory=list)

    def placed(self, rows: list[list[Any]]) -> Iterator[tuple[int, int, Any]]:
        """Each new cell's row, column and value, given the present cells. New rows come last."""
        from openpyxl.utils import column_index_from_string

        layout = self.table.layout
        columns = dict(zip(layout.names, map(column_index_from_string, layout.letters), strict=True))
        last, width = _number(self.table, len(self.table) - 1), max(map(len, rows))
        cells = self.cells | {
            (last + offset, heading): value
            for offset, record in enumerate(self.appended, 1)
            for heading, value in record.items()
        }
        for (row, heading), value in cells.items():
            if (name := self.table.find(heading) or heading) not in columns:
                columns[name] = width = width + 1
                first = [
                    str(cells[0] or "").strip() if cells else ""
                    for cells in (row[columns[layout.names[0]] - 1 :] for row in rows)
                ]
                if layout.names[0] not in first:
                    raise InputError(f"{self.table.source}: its header was not found.")
                yield first.index(layout.names[0]) + 1, width, name
            yield row, columns[name], value


def _number(table: Table, index: int) -> int:
    number = table.layout.row_numbers[index] if len(table) else None
    if table.layout.is_transposed or not isinstance(number, int):
        raise InputError(f"{table.source}: its rows are not those of the file.")
    return number


class TableEdits:
    def __init__(self) -> None:
        self._sheets: dict[str, _SheetEdits] = {}  # by the table's source
        self._new: dict[str, list[list[Any]]] = defaultdict(list)

    def _of(self, table: Table) -> _SheetEdits:
        return self._sheets.setdefault(table.source, _SheetEdits(table))

    def put(self, row: Row, heading: str, value: Any) -> None:
        """A heading that the table lacks becomes a new column."""
        self._of(row.table).cells[_number(row.table, row.index), heading] = value

    def delete(self, row: Row) -> None:
        self._of(row.table).deleted.add(_number(row.table, row.index))

    def append(self, table: Table, cells: Mapping[str, Any]) -> None:
        self._of(table).appended.append(cells)

    def add_table(self, name: str, header: list[str], rows: list[list[Any]]) -> None:
        self._new[name] = [*(self._new[name] or [header]), *rows]

    def write(self, source: Path, path: Path, table_format: TableFormat) -> list[str]:
        """Returns notes on what could not be kept."""
        if source.is_dir():
            self._write_folder(source, path, table_format)
            return []
        return self._write_workbook(source, path)

    def _write_workbook(self, source: Path, path: Path) -> list[str]:
        import openpyxl

        # Without a spreadsheet program to work them out again, formulas would be left with no results.
        workbook, typed = openpyxl.load_workbook(source, data_only=True), openpyxl.load_workbook(source)
        has_formulas = any(
            cell.data_type == "f" for sheet in typed for row in sheet.iter_rows() for cell in row
        )

        def put(sheet: Any, row: int, column: int, value: Any) -> None:
            cell = sheet.cell(row, column, value)
            cell.data_type = "s" if isinstance(value, str) else "n"

        for sheet in workbook:
            if edits := self._sheets.get(f"{source}, sheet {sheet.title!r}"):
                rows = [list(row) for row in sheet.iter_rows(values_only=True)]
                if edits.appended:
                    sheet.insert_rows(_number(edits.table, len(edits.table) - 1) + 1, len(edits.appended))
                for row, column, value in edits.placed(rows):
                    put(sheet, row, column, value)
                for row in sorted(edits.deleted, reverse=True):
                    sheet.delete_rows(row)
        for name, rows in self._new.items():
            sheet = workbook[name] if name in workbook else workbook.create_sheet(name)
            for row, cells in enumerate(rows, 1):
                for column, value in enumerate(cells, 1):
                    put(sheet, row, column, value)
        workbook.save(path)
        return [f"The formulas of {source} are written as their values."] * has_formulas

    def _write_folder(self, source: Path, path: Path, table_format: TableFormat) -> None:
        path.mkdir()
        for file in (file for file in source.iterdir() if file.is_file()):
            edits = self._sheets.get(str(file))
            if edits is None or not (delimiter := edits.table.layout.delimiter):
                shutil.copyfile(file, path / file.name)
                continue
            text = decode(file.read_bytes(), str(file), table_format.encoding)
            rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))
            has_commas = delimiter != "," and (table_format.decimal == "," or bool(re.search(r"\d,\d", text)))
            end = _number(edits.table, len(edits.table) - 1)
            rows[end:end] = [[] for _ in edits.appended]
            for row, column, value in list(edits.placed(rows)):
                rows[row - 1] += [""] * (column - len(rows[row - 1]))
                rows[row - 1][column - 1] = _typed(value, has_commas)
            kept = [cells for number, cells in enumerate(rows, 1) if number not in edits.deleted]
            _write_rows(path / file.name, kept, delimiter, table_format)
        for name, rows in self._new.items():
            _write_rows(
                path / f"{name}.csv",
                [[_typed(value, False) for value in row] for row in rows],
                ",",
                table_format,
            )


def _typed(value: Any, decimal_comma: bool) -> str:
    if isinstance(value, str):
        return "'" * (value.startswith(_FORMULA_STARTS) and not value[1:2].isdigit()) + value
    text = repr(value).removesuffix(".0")
    if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text):
        text += "0"  # or the mark could be one of thousands
    return text.replace(".", ",") if decimal_comma else text


def _write_rows(path: Path, rows: list[list[str]], delimiter: str, table_format: TableFormat) -> None:
    with path.open("w", newline="", encoding=table_format.encoding or "utf-8-sig", errors="replace") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
