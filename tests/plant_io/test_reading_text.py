from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from plant_io import InputError, TableFormat
from plant_io.reading import limits
from plant_io.reading.json_files import read_json
from plant_io.reading.names import name_key
from plant_io.reading.sources import read_table, read_tables

CLEAN = "feed,cost,max_supply\nCrème,6.5,1200\nB,-16,\n"


@pytest.fixture
def read(tmp_path):
    def read(content, expect=("feed", "cost", "max_supply", "time"), **table_format):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, expect=expect, table_format=TableFormat(**table_format))

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", "|", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n", "\n,,\n")),
        CLEAN + "\x1a",
        CLEAN + "Total,-9.5,1200\n",
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace("6.5", "６．５"),
        CLEAN.replace("è", "e\u0300"),
        CLEAN.replace("B,-16,", "B,-16"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Feeds, March\nExported,2024-03-01\n\n" + CLEAN,
        "Feed\n" + CLEAN,
        "FEED;Cost;Max Supply\nCrème;6,5;1.200\nB;\u221216;\n",
        'feed,cost ($/t),max-supply [t]\n"Crème", "$6.50","1,200"\nB,(16),\n',
        "feed;cost;max_supply\n;$/t;t\nCrème;6,5 €;1\u00a0200\nB;16-;\n",
        "feed,cost,max_supply\nname,USD/bbl,bbl/d\nCrème,'6.5,1'200\n=\"B\",-1.6E+01,\n",
        ",feed,cost,max_supply\n0,Crème,6.5,1200\n1,B,-16,\n",
        "feed,cost,max_supply\nCrème,6.5,1200\nfeed,cost,max_supply\nB,-16,\n",
    ],
)
def test_every_spelling_gives_the_clean_table(read, content):
    table = read(content)
    assert len(table.columns) == 3
    rows = [(row.text("feed"), row.number("cost"), row.number("max_supply")) for row in table]
    assert rows == [("Crème", 6.5, 1200), ("B", -16, None)]


def test_a_header_is_found_without_expected_names(read):
    assert read("Plant export\n\nwhen;a;b\n1;1,5;2,5\n", expect=()).columns == ["when", "a", "b"]


def test_a_long_tables_rows_are_not_taken_for_its_header(read):
    table = read("Stamp,Name,Value\n2024-01-01,F1,3\n2024-01-01,F2,Bad\n", expect=["time", "F1", "F2"])
    assert (table.columns, len(table)) == (["Stamp", "Name", "Value"], 2)


@pytest.mark.parametrize(
    "content",
    [
        "from,to,limit\nF,C,\nC,K,5\n",
        "quality,unit\nsulfur,%\ndensity,kg/m3\n",
        "time,F1,F2\nMonday,Bad Input,I/O Timeout\nTuesday,1,2\n",
        "from,to,stream,sigma\n,N1,S1,typo\nN1,N2,S2,1\n",
        "stream,from,to\nS1,,C\nS2,1,2\n",
    ],
)
def test_a_first_row_of_words_is_not_taken_for_units(read, content):
    assert len(read(content)) == 2


def test_descriptions_and_units_under_the_header_are_taken_off(read):
    table = read(
        ",F1,T1\nDescription,Feed flow,Feed heat\nUnits,t/h,°C\n2024-01-01,1,2\n", expect=["F1", "T1"]
    )
    assert table.times(table.columns[0]) == [datetime(2024, 1, 1)]
    assert (table.units["F1"], table.units["T1"]) == ("t/h", "°C")


def test_a_footer_is_dropped_but_a_feed_called_total_is_not(read):
    assert len(read("time,F\n2024-01-01,1\n2024-01-02,2\nAverage,1.5\nTotal,3\n")) == 2
    assert read(CLEAN + "Total,7,100\n").texts("feed")[-1] == "Total"


def test_status_words_are_reported_and_never_zero(read):
    table = read("time,F\n1,Bad Input\n2,\n3,#N/A\n4,0\n5,NaN\n6,1e999\n7,1_0\n8,-\n")
    values, words = table.readings("f")
    np.testing.assert_array_equal(values, [np.nan] * 3 + [0] + [np.nan] * 4)
    assert words == {0: "Bad Input", 2: "#N/A", 4: "NaN", 5: "1e999", 6: "1_0", 7: "-"}
    with pytest.raises(InputError, match="t.csv, row 2, column 'F': 'Bad Input' is not a finite number"):
        table.numbers("f")


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [("feed;cost\nA;1.234\n", 1.234, 1234), ('feed,cost\nA,"1,234"\n', 1234, 1.234)],
)
def test_an_ambiguous_number_is_reported_and_can_be_settled(read, content, point, comma):
    with pytest.raises(InputError, match=r"row 2, column 'cost'.*may be.*--decimal"):
        read(content).numbers("cost")
    assert read(content, decimal=".").numbers("cost") == [point]
    assert read(content, decimal=",").numbers("cost") == [comma]


def test_a_column_that_proves_its_decimal_mark_overrules_the_setting(read):
    assert read("feed;cost\nA;1.234\nB;0.5\n", decimal=",").numbers("cost").tolist() == [1.234, 0.5]


def test_other_numbers_settle_the_decimal_mark(read):
    assert read("feed,cost\nA,1.234\n").numbers("cost") == [1.234]
    assert read("feed;cost;x\nA;1.234;0,5\n").numbers("cost") == [1234]
    assert read("feed;cost;x\nA;1.234;0.5\n").numbers("cost") == [1.234]


def test_percentages_and_infinity_are_taken_only_where_asked_for(read):
    first, second, third = read("feed;cost\nA;2,5 %\nB;3\nC;inf\n")
    assert (first.amount("cost"), second.amount("cost"), first.amount("absent")) == (
        (2.5, True),
        (3, False),
        None,
    )
    assert third.number("cost", np.inf) == np.inf
    for row in (first, third):
        with pytest.raises(InputError, match="not a finite number"):
            row.number("cost")


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2024-03-15 13:00",
            "2024-03-15T13:00:00.000",
            "2024/3/15 13:00",
            "15.03.2024 13:00",
            "15/03/24 13:00",
        ),
        *(
            "3/15/2024 1:00:00 PM",
            "15-Mar-24 13:00:00",
            "Friday, March 15th, 2024 1 pm",
            "15. März 2024 13:00",
        ),
        *("20240315T130000", "202403151300", "45366.5416666667", "15MAR2024:13:00:00"),
    ],
)
def test_date_spellings(read, text):
    assert read(f"time;F\n{text};1\n").times("time") == [datetime(2024, 3, 15, 13)]


def test_offsets_keep_the_repeated_hour_apart(read):
    times = read("time,F\n2024-10-27 02:00+02:00,1\n27.10.2024 02:00 CET,1\n2024-10-26T24:00Z,1\n").times(
        "time"
    )
    assert times == [datetime(2024, 10, 27, hour, tzinfo=UTC) for hour in (0, 1, 0)]
    assert times[1].tzinfo == timezone(timedelta(hours=1))


def test_labels_are_not_dates(read):
    assert read("time,F\n1,1\nweek 2,1\n2024-02-30,1\n,1\n").times("time") == [None] * 4


def test_the_order_of_day_and_month_is_proved_or_asked_for(read):
    content = "time,F\n01/02/2024,1\n"
    with pytest.raises(InputError, match="row 2.*--date-order"):
        read(content).times("time")
    assert read(content, date_order="mdy").times("time") == [datetime(2024, 1, 2)]
    assert read(content + "13/02/2024,1\n").times("time")[0] == datetime(2024, 2, 1)
    with pytest.raises(InputError, match="row 4.*has the month first"):
        read(content + "13/02/2024,1\n02/14/2024,1\n").times("time")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Бензин", "cp1251"), ("Przepływ", "cp1250"), ("Café", "mac-roman"), ("비냥묍", "cp949")],
)
def test_another_code_page_is_asked_for(read, name, encoding):
    content = f"feed,cost\n{name},1\n".encode(encoding)
    with pytest.raises(InputError, match="line 2.*--encoding"):
        read(content)
    assert read(content, encoding=encoding).texts("feed") == [name]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"\x89PNG\x00\x01\x02\x03", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (CLEAN.encode("utf-16")[:-1], "damaged at byte"),
        ('feed,cost\nA,1\n"B,2\nC,3\n', "row 3: a quote"),
        ("feed,cost\n\nA,1,5\n", "row 3: there are more cells"),
        ("feed,cost,cost\nA,1,2\n", "columns B and C are both"),
        ("feed,csot\nA,1\n", "no column 'cost'. Did you mean 'csot'"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content).numbers("cost")


@pytest.mark.parametrize("limit", ["FILE_BYTES", "ROWS", "COLUMNS", "CELLS"])
def test_limits_are_kept(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="larger than the limit"):
        read(CLEAN)


def test_tags_that_differ_between_digits_stay_apart():
    assert name_key("FI-101") == name_key("fi 101") == name_key("FI101")
    assert name_key("F1-1") != name_key("F11")


def test_a_folder_gives_its_tables_by_name(tmp_path):
    for name in ("Feeds.CSV", "pools.tsv", "~$feeds.csv"):
        (tmp_path / name).write_text(CLEAN, encoding="utf-8")
    (tmp_path / "notes.txt").write_text('"unclosed')
    assert list(read_tables(tmp_path, {"feeds": ["feed"], "arcs": []})) == ["feeds", "pools"]
    with pytest.raises(InputError, match="does not exist. Did you mean 'pools.tsv'"):
        read_table(tmp_path / "pool.tsv")
    (tmp_path / "feeds.txt").write_text(CLEAN, encoding="utf-8")
    with pytest.raises(InputError, match="are both the feeds"):
        read_tables(tmp_path, {"feeds": ["feed"]})


def test_json_is_read_in_any_encoding(tmp_path):
    (tmp_path / "n.json").write_text('{"é": {"a": "NaN [\\""}, "a": [1.5, {"a": 2}]}', encoding="utf-16")
    assert read_json(tmp_path / "n.json") == {"é": {"a": 'NaN ["'}, "a": [1.5, {"a": 2}]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"a": 1,\n "a": 2}', "line 2, column 2: The key 'a' is given twice"),
        ('{"a": NaN}', "not a finite number"),
        ("[" + "9" * 5000 + "]", "not a finite number"),
        ("[" * 100_000, "nested more than"),
        ('["\\ud800"]', "half of a character"),
        ('{"a": 1\n"b": 2}', "line 2, column 1: Expecting"),
    ],
    ids=range(6),
)
def test_faults_in_json_are_placed(tmp_path, content, message):
    (tmp_path / "n.json").write_text(content)
    with pytest.raises(InputError, match=message):
        read_json(tmp_path / "n.json")
