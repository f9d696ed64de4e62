import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from plant_io import InputError
from plant_io.reading import limits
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
