import re
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from plant_io import InputError
from plant_io.reading import limits, workbook_parts
from plant_io.reading.sources import read_table, read_tables

SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def save(tmp_path):
    def save(sheets, formats=None):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
            for address, number_format in (formats or {}).items():
                sheet[address].number_format = number_format
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def edit(path, part, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode().replace(" />", "/>") for name in archive.namelist()}
    parts[part] = parts[part].replace("<v></v>", "<v/>")
    assert old in parts[part]
    parts[part] = parts[part].replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def test_cells_keep_their_meaning_and_their_place(save):
    rows = [["Meters"], [], [None, "Tag", "Sigma", "Time"], [None, 101, 0.07, datetime(2024, 1, 2, 3)]]
    rows += [[None, " B ", "1,5", None, "a note"], [None, "C", 2], [None, "D", "#DIV/0!"]]
    table = read_table(save({"Sheet": rows}, {"C4": "0.0%", "C6": '0"%"'}), expect=["tag", "sigma"])
    assert table.texts("tag") == ["101", "B", "C", "D"]
    assert [row.amount("sigma") for row in list(table)[:3]] == [(7, True), (1.5, False), (2, False)]
    assert table.times("time")[0] == datetime(2024, 1, 2, 3)
    with pytest.raises(InputError, match="book.xlsx, sheet 'Sheet', row 7, column 'Sigma': '#DIV/0!'"):
        list(table)[3].amount("sigma")


def test_a_formula_needs_its_stored_result(save):
    path = save({"Sheet": [["tag", "value"], ["A", "=2*3"]]})
    with pytest.raises(InputError, match=r"row 2, column 'value': the formula '=2\*3' has no stored result"):
        read_table(path).readings("value")
    edit(path, SHEET, "<v/>", "<v>0</v>")
    with pytest.raises(InputError, match="no stored result"):
        read_table(path).numbers("value")
    edit(path, "xl/workbook.xml", 'fullCalcOnLoad="1"', "")
    assert read_table(path).numbers("value") == [0]
    edit(path, SHEET, "<v>0</v>", "<v>6</v>")
    assert read_table(path).numbers("value") == [6]


def test_a_formula_whose_result_is_empty_text_is_an_empty_cell(save):
    path = save({"Sheet": [["tag", "value"], ["A", '=""']]})
    edit(path, SHEET, '<c r="B2"', '<c r="B2" t="str"')
    assert read_table(path).texts("value") == [""]


def test_a_wrong_declared_size_loses_no_rows(save):
    path = save({"Sheet": [["tag", "value"], ["A", 1], ["B", 2]]})
    edit(path, SHEET, 'ref="A1:B3"', 'ref="A1:A1"')
    assert list(read_table(path).numbers("value")) == [1, 2]


def test_the_sheet_is_found_by_name_or_by_header(save):
    sheets = {
        "Read me": [["Notes"]],
        "May": [["time", "F"], [1, 5]],
        "June": [["time", "G"], [1, 6]],
        "Empty": [],
    }
    path = save(sheets)
    assert read_table(path, expect=["time", "G"]).numbers("G") == [6]
    assert read_table(path, name="may").columns == ["time", "F"]
    assert list(read_tables(path, {"june": ["time"], "empty": []})) == ["Read me", "May", "june"]
    with pytest.raises(InputError, match="sheet 'May' or 'June' may be the readings"):
        read_table(path, expect=["time"], name="readings")
    with pytest.raises(InputError, match="no sheet 'Jun'. Did you mean 'June'"):
        read_table(path, sheet="Jun")


def test_damaged_and_oversized_workbooks_are_refused(save, monkeypatch):
    path = save({"Sheet": [["tag", "value"], ["A", 1]]})
    monkeypatch.setattr(limits, "ROWS", 1000)
    edit(path, SHEET, '<row r="2"', '<row r="4000000000"')
    with pytest.raises(InputError, match="larger than the limits"):
        read_table(path)
    edit(path, SHEET, "<worksheet", '<!DOCTYPE w [<!ENTITY a "b">]><worksheet')
    with pytest.raises(InputError, match="damaged workbook"):
        read_table(path)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_table(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged workbook"):
        read_table(path)


def test_a_dataframe_reads_like_a_file():
    index = pd.date_range("2024-10-27 00:00", periods=3, freq="h", tz="UTC").tz_convert("Europe/Berlin")
    frame = pd.DataFrame(
        {"F": [1.5, np.nan, 3], "G": pd.array([1, None, 2], "Int64"), 7: [1, "Bad", None]}, index
    )
    table = read_table(frame, name="readings")
    assert table.columns == ["time", "F", "G", "7"]
    assert len(set(table.times("time"))) == 3
    np.testing.assert_array_equal(table.numbers("g"), [1, np.nan, 2])
    with pytest.raises(InputError, match="the readings DataFrame, row 2, column '7'"):
        table.numbers("7")
    with pytest.raises(InputError, match="a path or a pandas DataFrame, not a list"):
        read_table([1])


@pytest.mark.parametrize(
    ("pattern", "written"),
    [
        ("", ""),
        (r"<(/?)(?=worksheet|sheetData|row|c[ >]|v\b|is>|t[ >])", r"<\1x:"),
        (r' r="[A-Z]*\d+"', ""),
        (r'<c (r="\w+")([^>/]*)', r"<c\2 \1"),
        ("</c>", "</c>\n  "),
        ("<sheetData>", '<sheetData><!-- </row><row r="9"><c r="A9"><v>7</v></c></row> -->'),
        ("<t>Süd", '<rPh><t>zyut</t></rPh><r><t>S</t></r><t xml:space="preserve">üd'),
    ],
)
@pytest.mark.parametrize("block_bytes", [2**20, 300])
def test_any_way_of_writing_the_xml_gives_the_same_cells(save, monkeypatch, pattern, written, block_bytes):
    monkeypatch.setattr(workbook_parts, "_BLOCK_BYTES", block_bytes)
    rows = [["name", "flow", "share", "time", "open"]]
    rows += [["Süd & <West>", row / 7, 0.025, datetime(2026, 5, 4, row), row > 0] for row in range(20)]
    path = save({"Sheet": rows}, {"C2": "0.0%"})
    edit(path, SHEET, "<worksheet ", '<worksheet xmlns:x="urn:x" ')
    if pattern:
        with zipfile.ZipFile(path) as archive:
            text = archive.read(SHEET).decode().replace(" />", "/>").replace("&#252;", "ü")
        assert re.search(pattern, text)
        replace_part(path, SHEET, re.sub(pattern, written, text))
    table = read_table(path)
    assert table.texts("name") == ["Süd & <West>"] * 20
    assert table.numbers("flow") == pytest.approx(np.arange(20) / 7, rel=1e-15)
    assert table.texts("share")[:2] + table.texts("open")[:2] == ["2.5%", "0.025", "FALSE", "TRUE"]
    assert table.times("time") == [row[3] for row in rows[1:]]


def replace_part(path, part, text):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()} | {part: text}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


@pytest.mark.parametrize(
    ("number", "code", "is_1904", "text"),
    [
        (46146.5, "dd/mm/yyyy hh:mm", False, "2026-05-04 12:00:00"),
        (44684.5, "dd/mm/yyyy hh:mm", True, "2026-05-04 12:00:00"),
        (46146.49999998, "h:mm", False, "2026-05-04 12:00:00"),
        (1, "[$-x-systime]h:mm:ss AM/PM", False, "24:00:00"),
        (1, "h:mm", True, "24:00:00"),
        (0.75, "[$-F400]h:mm:ss", True, "18:00:00"),
        (1.5, "[h]:mm", False, "36:00:00"),
        (12, '0.0 "days";[Red]-0.0', False, "12"),
        (12, r"0\ \m\3", False, "12"),
        (1e9, "yyyy-mm-dd", False, "#VALUE!"),
    ],
)
def test_a_format_says_whether_a_number_is_a_time(save, number, code, is_1904, text):
    path = save({"Sheet": [["tag", "value"], ["A", number]]}, {"B2": code})
    edit(path, "xl/workbook.xml", "<workbookPr/>", f'<workbookPr date1904="{int(is_1904)}"/>')
    assert read_table(path).texts("value") == [text]


@pytest.mark.parametrize(
    ("part", "end", "padding"), [(SHEET, "</sheetData>", "<row/>"), ("xl/styles.xml", "</cellXfs>", "<xf/>")]
)
def test_a_padded_workbook_is_refused(save, monkeypatch, part, end, padding):
    monkeypatch.setattr(limits, "XML_TAGS", 10_000)
    path = save({"Sheet": [["tag", "value"], ["A", 1]]})
    with zipfile.ZipFile(path) as archive:
        text = archive.read(part).decode()
    replace_part(path, part, text.replace(end, padding * 5_000 + end))
    assert read_table(path).numbers("value") == [1]
    replace_part(path, part, text.replace(end, padding * 500_000 + end))
    with pytest.raises(InputError, match=f"padded with empty rows, cells or styles .in {part}"):
        read_table(path)


def test_a_merged_cell_stands_in_each_of_its_rows_and_a_hidden_row_is_named(tmp_path):
    workbook = openpyxl.Workbook()
    for row in (["stream", "from", "limit"], ["top", "column", 50], ["bottom"], ["feed", None, 0]):
        workbook.active.append(row)
    workbook.active.merge_cells("B2:B3")
    workbook.active.merge_cells("C2:C3")
    workbook.active.row_dimensions[4].hidden = True
    workbook.save(tmp_path / "book.xlsx")
    table = read_table(tmp_path / "book.xlsx")
    assert (table.texts("from"), table.texts("limit")) == (["column", "column", ""], ["50", "50", "0"])
    merged, hidden = (remark.sentence for remark in table.left_out if remark.topic == "doubt")
    assert "cell C2: it is merged down to row 3" in merged
    assert "hidden rows are read like the others (4)" in hidden
