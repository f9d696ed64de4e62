"""Workbooks and CSV files in which text stays text: a stream called =SUM(A1) is not a formula."""

import csv
import io
import math
import numbers
import re
import zipfile
from collections.abc import Iterable, Mapping
from typing import Any

from plant_io.report.files import AUTHOR, Destination, replacing
from plant_io.report.sheet_rows import FORMULA_STARTS, NOT_IN_XML, Styles, cell_text, rows_xml
from plant_io.report.values import plain_rows

# Limits of the .xlsx format.
_SHEET_ROWS = 1_048_575  # under the header
_TITLE_CHARACTERS = 31
_NOT_IN_TITLES = re.compile(r"[\[\]:*?/\\\x00-\x1f]")
_SAMPLED_ROWS = 200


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
        workbook, parts = openpyxl.Workbook(write_only=True), []
        for name, frame in sheets.items():
            for first in range(0, max(len(frame), 1), _SHEET_ROWS):
                sheet = workbook.create_sheet(_title(name, workbook.sheetnames))
                part = frame.iloc[first : first + _SHEET_ROWS]
                _add_header(sheet, part, (hints or {}).get(name, {}))
                parts.append((sheet, rows_xml(part, _styles(sheet, part))))
        workbook.properties.creator, headers = AUTHOR, io.BytesIO()
        workbook.save(headers)
        file.write(_with_rows(headers, {sheet.path.lstrip("/"): rows for sheet, rows in parts}))


def _with_rows(headers: io.BytesIO, rows: Mapping[str, Iterable[bytes]]) -> memoryview:
    """A copy of the workbook, with each sheet's rows put in under its header."""
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(headers) as source,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as archive,
    ):
        archive.comment = AUTHOR.encode()
        for name in source.namelist():
            before, closing, after = source.read(name).partition(b"</sheetData>")
            with archive.open(name, "w") as member:
                member.write(before)
                member.writelines(rows.get(name, ()))
                member.write(closing + after)
    return packed.getbuffer()


def _guarded(value: Any) -> Any:
    if value is None or isinstance(value, numbers.Real):
        return value
    text = NOT_IN_XML.sub("\ufffd", str(value))  # a file with such characters is not taken for text
    return "'" + text.lstrip() if text.lstrip().startswith(FORMULA_STARTS) else text


def _title(name: str, taken: list[str]) -> str:
    base = NOT_IN_XML.sub("", _NOT_IN_TITLES.sub(" ", str(name)))[:_TITLE_CHARACTERS].strip(" '") or "sheet"
    title, number = base, 1
    while title.casefold() in map(str.casefold, taken):
        number += 1
        title = f"{base[: _TITLE_CHARACTERS - 6]} ({number})"
    return title


def _number_format(column: Any) -> str:
    """Enough decimals to show four digits of a typical value. The cell keeps them all."""
    if column.dtype.kind != "f":
        return ""
    sizes = column.abs()
    typical = sizes[(sizes > 1e-9 * sizes[sizes < math.inf].max()) & (sizes < math.inf)].median()
    decimals = max(3 - math.floor(math.log10(typical)), 0) if typical > 0 else 0
    return "" if decimals > 8 else "#,##0" + ("." + "0" * decimals) * bool(decimals)


def _styles(sheet: Any, frame: Any) -> Styles:
    from openpyxl.cell import WriteOnlyCell

    def style(number_format: str = "", quoted: bool = False) -> int:
        cell = WriteOnlyCell(sheet)
        cell.number_format, cell.quotePrefix = number_format or "General", quoted
        return int(cell.style_id)

    columns = [style(_number_format(column)) for _, column in frame.items()]
    return Styles(style(quoted=True), style("yyyy-mm-dd"), style("yyyy-mm-dd h:mm:ss"), columns)


def _add_header(sheet: Any, frame: Any, hints: Mapping[str, str]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.comments import Comment
    from openpyxl.styles import Font, PatternFill
    from openpyxl.utils import get_column_letter

    headings, rows = [], plain_rows(frame.iloc[:_SAMPLED_ROWS])
    for position, name in enumerate(frame.columns):
        sample = [name, *(row[position] for row in rows if not isinstance(row[position], float))]
        longest = max(len(str(value)) for value in sample)
        sheet.column_dimensions[get_column_letter(position + 1)].width = min(max(longest + 5, 12), 70)
        cell = WriteOnlyCell(sheet, cell_text(name))
        cell.data_type, cell.quotePrefix = "s", cell.value.startswith(FORMULA_STARTS)
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", start_color="E8EEF5")
        if cell.value in hints:
            cell.comment = Comment(hints[cell.value], "ipfilter", height=110, width=300)
        headings.append(cell)
    sheet.freeze_panes = "A2"
    if headings:
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(headings))}{len(frame) + 1}"
    sheet.append(headings)
