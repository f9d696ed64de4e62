"""Workbooks and CSV files in which text stays text: a stream called =SUM(A1) is not a formula."""

import csv
import datetime
import io
import math
import numbers
import re
import zipfile
from collections.abc import Iterable, Mapping
from typing import Any

from plant_io.report.files import AUTHOR, Destination, replacing
from plant_io.report.values import plain_rows

# Limits of the .xlsx format.
_SHEET_ROWS = 1_048_575  # under the header
_CELL_CHARACTERS = 32_767
_TITLE_CHARACTERS = 31
_NOT_IN_TITLES = re.compile(r"[\[\]:*?/\\\x00-\x1f]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMULA_STARTS = ("=", "+", "-", "@")
_SAMPLED_ROWS = 200
_FORMATTED_ROWS = 20_000  # a format for each cell doubles the time, and longer sheets are for programs


def write_csv(path: Destination, frame: Any, *, inputs: Iterable[Any] = ()) -> None:
    """Write a DataFrame without its index. Text that looks like a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text)
    for row in [list(frame.columns), *plain_rows(frame)]:
        writer.writerow(map(_guarded, row))
    with replacing(path, inputs) as file:
        # Without the mark, Excel reads the file in the local code page.
        file.write(text.getvalue().encode("utf-8-sig", errors="replace"))


def write_workbook(
    path: Destination,
    sheets: Mapping[str, Any],
    *,
    inputs: Iterable[Any] = (),
    hints: Mapping[str, Mapping[str, str]] | None = None,
) -> None:
    """Write each DataFrame, without its index, as a sheet. One that is too long goes on in further sheets.

    Each has a filter, and its columns of floats a number format. `hints` has, by sheet and column, the
    comment on a heading.
    """
    import openpyxl

    with replacing(path, inputs) as file:
        workbook = openpyxl.Workbook(write_only=True)
        for name, frame in sheets.items():
            for first in range(0, max(len(frame), 1), _SHEET_ROWS):
                sheet = workbook.create_sheet(_title(name, workbook.sheetnames))
                rows = plain_rows(frame.iloc[first : first + _SHEET_ROWS])
                formats = [_number_format(column) for _, column in frame.items()]
                _fill(sheet, list(frame.columns), rows, formats, (hints or {}).get(name, {}))
        workbook.properties.creator, packed = AUTHOR, io.BytesIO()
        workbook.save(packed)
        with zipfile.ZipFile(packed, "a") as archive:
            archive.comment = AUTHOR.encode()
        file.write(packed.getbuffer())


def _guarded(value: Any) -> Any:
    if value is None or isinstance(value, numbers.Real):
        return value
    text = _NOT_IN_XML.sub("\ufffd", str(value))  # a file with such characters is not taken for text
    return "'" + text.lstrip() if text.lstrip().startswith(_FORMULA_STARTS) else text


def _title(name: str, taken: list[str]) -> str:
    base = _NOT_IN_XML.sub("", _NOT_IN_TITLES.sub(" ", str(name)))[:_TITLE_CHARACTERS].strip(" '") or "sheet"
    title, number = base, 1
    while title.casefold() in map(str.casefold, taken):
        number += 1
        title = f"{base[: _TITLE_CHARACTERS - 6]} ({number})"
    return title


def _number_format(column: Any) -> str:
    """Enough decimals to show four digits of a typical value. The cell keeps them all."""
    if column.dtype.kind != "f" or len(column) > _FORMATTED_ROWS:
        return ""
    sizes = column.abs()
    typical = sizes[(sizes > 1e-9 * sizes[sizes < math.inf].max()) & (sizes < math.inf)].median()
    decimals = max(3 - math.floor(math.log10(typical)), 0) if typical > 0 else 0
    return "" if decimals > 8 else "#,##0" + ("." + "0" * decimals) * bool(decimals)


def _fill(
    sheet: Any, header: list[Any], rows: list[list[Any]], formats: list[str], hints: Mapping[str, str]
) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.comments import Comment
    from openpyxl.styles import Font, PatternFill
    from openpyxl.utils import get_column_letter

    def as_text(value: Any) -> Any:
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", str(value))[:_CELL_CHARACTERS])
        cell.data_type = "s"
        if cell.value.startswith(_FORMULA_STARTS):
            cell.quotePrefix = True  # so that it stays text when it is edited, too
        return cell

    def stored(value: Any, number_format: str) -> Any:
        if number_format and isinstance(value, float) and math.isfinite(value):
            cell = WriteOnlyCell(sheet, value)
            cell.number_format = number_format
            return cell
        if isinstance(value, float):
            return value if math.isfinite(value) else as_text(value)
        is_date = isinstance(value, datetime.date) and getattr(value, "tzinfo", None) is None
        return value if value is None or isinstance(value, int) or is_date else as_text(value)

    for position, name in enumerate(header):
        sample = [row[position] for row in rows[:_SAMPLED_ROWS]]
        longest = max(
            len(str(value)) for value in [name, *sample] if not isinstance(value, float) or value is name
        )
        sheet.column_dimensions[get_column_letter(position + 1)].width = min(max(longest + 5, 12), 70)
    sheet.freeze_panes = "A2"
    headings = [as_text(name) for name in header]
    for cell in headings:
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", start_color="E8EEF5")
        if cell.value in hints:
            cell.comment = Comment(hints[cell.value], "ipfilter", height=110, width=300)
    if header:
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{len(rows) + 1}"
    sheet.append(headings)
    for row in rows:
        sheet.append(list(map(stored, row, formats)))
