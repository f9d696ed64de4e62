"""The sheets of an .xlsx workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from plant_io.errors import InputError
from plant_io.reading import limits
from plant_io.reading.frames import to_cell
from plant_io.reading.grid import Cell, Formula, Grid, Percent

ZIP_MARK = b"PK\x03\x04"
OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_FORMULA_TAG = re.compile(rb"<(?:\w{1,20}:)?f[ >/]")
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_LITERALS = re.compile(r'"[^"]*"|\\.|[_*].')  # in a number format, where a % does not scale
_DATE_CODES = re.compile("[dy]", re.IGNORECASE)
_END_OF_DAY = datetime.datetime(1900, 1, 1)  # 24:00 is stored as 1, the number of this day


class Workbook:
    def __init__(self, data: bytes, source: str) -> None:
        self._source = source
        with self._reading():
            has_formulas, self._zeros_are_placeholders = self._inspect(data)
            self._values = _load(data, results=True)
            self._formulas = _load(data, results=False) if has_formulas else None
            sheets = self._values.worksheets
        if len(sheets) > limits.TABLES:
            raise InputError(f"{source} has more than {limits.TABLES:,} sheets. Keep those that are needed.")
        self.names: list[str] = [sheet.title for sheet in sheets]
        self.visible_names: list[str] = [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]

    def grid(self, name: str) -> Grid:
        grid = Grid(f"{self._source}, sheet {name!r}")
        with self._reading():
            formula_rows = None if self._formulas is None else _rows(self._formulas[name])
            for number, row in enumerate(_rows(self._values[name]), start=1):
                cells = ["" if cell.value is None else _to_cell(cell) for cell in row]
                for position, written in enumerate(next(formula_rows) if formula_rows else ()):
                    if written.data_type == "f" and self._lacks_result(row[position]):
                        cells[position] = Formula(str(getattr(written.value, "text", written.value)))
                grid.add(number, cells)
        return grid

    def _lacks_result(self, cell: Any) -> bool:
        """Programs that write formulas without calculating them store nothing, or a zero."""
        if cell.value is None:
            return cell.data_type not in ("s", "str")
        return self._zeros_are_placeholders and cell.value == 0

    def _inspect(self, data: bytes) -> tuple[bool, bool]:
        """Whether any sheet has formulas, and whether the workbook asks to be calculated when opened."""
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.infolist()
            if len(parts) > limits.WORKBOOK_PARTS or sum(p.file_size for p in parts) > limits.UNPACKED_BYTES:
                raise InputError(
                    f"{self._source} unpacks to more than {limits.UNPACKED_BYTES // 2**20} MB "
                    f"or {limits.WORKBOOK_PARTS:,} parts. Save the sheets that are needed as CSV."
                )
            names = archive.namelist()
            if "[Content_Types].xml" not in names or "xl/workbook.bin" in names:
                raise InputError(f"{self._source} is not an .xlsx workbook. Save it as .xlsx or as CSV.")

            def has(pattern: re.Pattern[bytes], word: str) -> bool:
                return any(
                    pattern.search(archive.open(part).read(part.file_size))
                    for part in parts
                    if word in part.filename
                )

            return has(_FORMULA_TAG, "sheet"), has(_NEVER_CALCULATED, "workbook")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of styles and extensions, which do not concern the values
                yield
        except InputError:
            raise
        except Exception as error:  # A damaged part raises whatever its parser happens to meet.
            raise InputError(
                f"{self._source} is a damaged workbook ({type(error).__name__}). "
                "Open it in a spreadsheet program and save it again."
            ) from error


def _load(data: bytes, results: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Exporters often declare a wrong size, which would cut the table short.
    return sheet.iter_rows()


def _to_cell(cell: Any) -> Cell:
    value = to_cell(cell.value)
    if isinstance(value, float) and cell.has_style:
        shown = cell.number_format
        if "%" in shown and "%" in _LITERALS.sub("", shown):
            return Percent(float(f"{100 * value:.15g}"))
    elif value == _END_OF_DAY and not _DATE_CODES.search(cell.number_format):
        return "24:00:00"
    elif isinstance(value, datetime.datetime) and abs(value.microsecond - 500_000) > 495_000:
        # A time is stored as a fraction of a day, and sums of such fractions drift off the whole second.
        return (value + datetime.timedelta(milliseconds=5)).replace(microsecond=0)
    return value
