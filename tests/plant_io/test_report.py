import base64
import itertools
import re
import threading
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import openpyxl
import pandas as pd
import pytest

from plant_io import InputError
from plant_io.reading.sources import read_table
from plant_io.report import spreadsheets
from plant_io.report.charts import new_chart
from plant_io.report.figure import own_settings
from plant_io.report.files import check_report, replacing, write_text
from plant_io.report.layers import assign_layers, order_layers
from plant_io.report.network import Edge, Node, network_svg
from plant_io.report.page import Page
from plant_io.report.spreadsheets import write_csv, write_workbook
from plant_io.report.terminal import Terminal
from plant_io.report.values import shown

NAMES = ["=SUM(A1)", "+1+1", "-x", "@a", "#N/A", "Crème, brûlée"]
FRAME = pd.DataFrame({"=name": NAMES, "flow": [-1.5, np.nan, 0.1, 3, 4, 5]})
SVG = "{http://www.w3.org/2000/svg}"


def test_text_stays_text_in_a_workbook(tmp_path):
    odd = pd.DataFrame({"a": ["bell\x07", np.inf, pd.Timestamp("2024-01-01", tz="UTC")]})
    write_workbook(tmp_path / "out.xlsx", {"a/b": FRAME, "A:B": odd})
    workbook = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert workbook.sheetnames == ["a b", "A B (2)"]
    assert [(cell.value, cell.data_type) for cell in workbook["a b"]["A"]] == [
        (n, "s") for n in ["=name", *NAMES]
    ]
    assert [cell.value for cell in workbook["A B (2)"]["A"]][1:] == [
        "bell\ufffd",
        "inf",
        "2024-01-01 00:00:00+00:00",
    ]


def test_a_long_table_goes_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "_SHEET_ROWS", 4)
    write_workbook(tmp_path / "out.xlsx", {"flows": FRAME})
    assert read_table(tmp_path / "out.xlsx", sheet="flows (2)").texts("=name") == NAMES[4:]


def test_text_stays_text_in_csv_and_reads_back(tmp_path):
    write_csv(tmp_path / "out.csv", FRAME)
    assert (tmp_path / "out.csv").read_text("utf-8-sig").splitlines()[:2] == ["'=name,flow", "'=SUM(A1),-1.5"]
    table = read_table(tmp_path / "out.csv")
    assert table.texts("=name") == NAMES
    np.testing.assert_array_equal(table.numbers("flow"), FRAME["flow"])


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "new" / "out.txt"
    write_text(path, "old")
    with pytest.raises(KeyboardInterrupt), replacing(path, ()) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(entry.name, entry.read_text()) for entry in path.parent.iterdir()] == [("out.txt", "old")]
    with pytest.raises(InputError, match="cannot be written"):
        write_text(path / "under_a_file.txt", "")


def test_an_input_is_never_overwritten(tmp_path):
    source = tmp_path / "feeds.csv"
    source.write_text("mine")
    (tmp_path / "link.csv").symlink_to(source)
    for target, inputs in [
        (source, [FRAME, source]),
        (tmp_path / "link.csv", [source]),
        (source, [tmp_path]),
    ]:
        with pytest.raises(InputError, match="is an input"):
            write_csv(target, FRAME, inputs=inputs)
    assert source.read_text() == "mine"


def test_a_page_escapes_every_text_and_loads_nothing():
    name = '"><script>$\\frac$'
    page = Page(name, name)
    page.alert(name, "bad", name)
    page.figures({name: name})
    page.heading(name)
    page.paragraph(name)
    page.table(pd.DataFrame({name: [name] * 3}), caption=name, tones=["bad", None, None], max_rows=2)
    page.network([Node(name, note=name)], [Edge(name, "b", name, note=name)], caption=name)
    figure, axes = new_chart()
    axes.bar([name, "b"], [1, 100], label=name, log=True)
    axes.legend()
    page.chart(figure, name)
    text = page.html()
    assert "<script" not in text
    assert "The first 2 of 3 rows" in text
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', text))
    chart = ElementTree.fromstring(base64.b64decode(re.search(r'base64,([^"]*)', text)[1]))
    assert {name, "100"} <= {element.text for element in chart.iter(f"{SVG}text")}


def test_the_terminal_prints_markup_as_it_is_and_can_be_quiet(capsys):
    frame = pd.DataFrame({"[b]": ["[/red]\x1b[2J", "y"], "flow": [1234.5678, 1]})
    for quiet in (True, False):
        terminal = Terminal(quiet)
        with terminal.progress("[/x]", 2) as update:
            update(1, "[/y]")
        terminal.line("[/bold] :smile:", "bad")
        terminal.table(frame, "[/title]", max_rows=1)
        output = capsys.readouterr().out
        assert bool(output) != quiet
    assert all(
        text in output for text in ("[/bold] :smile:", "[/title]", "[b]", "[/red]", "1,234.6", "1 more")
    )
    assert "\x1b" not in output


@pytest.mark.parametrize(
    ("value", "text"),
    [(400.0, "400"), (49.166667, "49.167"), (1234567.8, "1,234,568"), (-0.0, "0"), (3e-9, "3e-09")],
)
def test_numbers_are_shown_to_five_digits(value, text):
    assert shown(value) == text


def test_only_the_recycle_points_backward():
    assert assign_layers([None] * 5, [(3, 1), (0, 1), (1, 2), (2, 3), (3, 4)]) == [0, 1, 2, 3, 4]


def test_a_needless_crossing_is_removed():
    left, right = order_layers([0, 0, 1, 1], [(0, 3), (1, 2)])
    assert left.index(0) == right.index(3)


@pytest.mark.parametrize(("count", "edge_count"), [(0, 0), (3, 0), (1, 2), (12, 30), (30, 100)])
def test_nodes_of_any_graph_are_drawn_apart(count, edge_count):
    ends = np.random.default_rng(count).integers(max(count, 1), size=(edge_count, 2))
    edges = [Edge(str(a), str(b), "label", weight=float(a)) for a, b in ends]
    picture = ElementTree.fromstring(network_svg([Node(str(n)) for n in range(count)], edges))
    boxes = [[float(r.get(key)) for key in ("x", "y", "width", "height")] for r in picture.iter(f"{SVG}rect")]
    assert len(boxes) == count
    assert len(list(picture.iter(f"{SVG}path"))) == 2 * edge_count
    for (x, y, width, height), (u, v, other_width, other_height) in itertools.combinations(boxes, 2):
        assert x + width <= u or u + other_width <= x or y + height <= v or v + other_height <= y


def test_a_huge_network_shows_the_surroundings_of_its_marked_edge():
    edges = [Edge(str(n), str(n + 1), f"S{n}", tone="bad" if n == 4000 else "neutral") for n in range(5000)]
    picture = network_svg([], edges)
    assert all(text in picture for text in (">S4000<", ">S3999<", "70 of 5,000 streams"))


@pytest.mark.parametrize("code", [*range(32), 127, 0x85, 0x2028, 0xD800])
def test_a_name_with_a_control_character_is_read_back(tmp_path, code):
    write_csv(tmp_path / "out.csv", pd.DataFrame({"name": [f"a{chr(code)}[1mb"], "flow": [2]}, dtype=object))
    (row,) = read_table(tmp_path / "out.csv")
    assert re.fullmatch(r"(?s)a.\[1mb", row.text("name")) and row.number("flow") == 2


def test_a_report_replaces_only_what_this_program_wrote(tmp_path):
    paths = workbook, page = tmp_path / "plan.xlsx", tmp_path / "plan.html"
    write_workbook(workbook, {"flows": FRAME})
    Page("Plan").save(page)
    check_report(paths)
    for spoil in (
        lambda: openpyxl.load_workbook(workbook).save(workbook),
        lambda: FRAME.to_excel(workbook),
        lambda: workbook.write_text("mine"),
    ):
        spoil()
        with pytest.raises(InputError, match="plan.xlsx would be replaced, but ipfilter did not write it"):
            check_report(paths)
    page.write_text("<title>Mine</title>")
    with pytest.raises(InputError, match="plan.html would be replaced"):
        check_report([page])


def test_a_workbook_of_the_first_release_is_known_as_ours():
    check_report([Path(__file__).parents[1] / "datarec_models/version_1/flowsheet.xlsx"])


def test_threads_that_draw_leave_matplotlibs_settings_alone():
    before, has_entered, may_leave = dict(matplotlib.rcParams.copy()), threading.Event(), threading.Event()

    def draw():
        with own_settings({"font.size": 5}):
            has_entered.set()
            may_leave.wait(10)

    other = threading.Thread(target=draw)
    with own_settings({"font.size": 4}):
        other.start()
        assert not has_entered.wait(0.2)
    may_leave.set()
    other.join()
    Page("Plan").chart(new_chart()[0])
    assert dict(matplotlib.rcParams.copy()) == before


def test_every_kind_of_value_reads_back_from_a_workbook(tmp_path):
    moment = pd.Timestamp("2026-03-01 06:30").to_pydatetime()
    columns = {
        "floats": [1 / 3, None, -2.5e-300],
        "whole": [1, -2, 3],
        "truth": [True, False, True],
        "times": [moment, None, moment],
        "mixed": [" <a> & b\r\n", 0.25, None],
    }
    write_workbook(tmp_path / "out.xlsx", {"all": pd.DataFrame(columns), "none": pd.DataFrame()})
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx")["all"]
    assert {name: values for name, *values in sheet.iter_cols(values_only=True)} == columns
    assert (sheet["A2"].number_format, sheet["C2"].data_type) == ("#,##0.0000", "b")
