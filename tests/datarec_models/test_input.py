"""Readings as historians export them, and flowsheets with mistakes."""

from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from datarec_models import Flowsheet, Meter, Quantity, Stream, read_flowsheet, reconcile
from plant_io import InputError

HEADER = "stream,from,to,flow_tag,flow_sigma\n"
STREAMS = HEADER + "feed,,N,FI-1,1\ntop,N,,FI-2,2%\nbottom,N,,FI-3,1\n"
READINGS = "time,FI-1,FI-2,FI-3\n2026-03-14 01:00,100.5,60,40\n2026-03-14 02:00,99,61.25,39\n"


@pytest.fixture
def run(tmp_path):
    def run(readings=READINGS, streams=STREAMS, **tables):
        (tmp_path / "plant").mkdir(exist_ok=True)
        for name, text in (tables | {"streams": streams}).items():
            (tmp_path / "plant" / f"{name}.csv").write_text(text)
        (tmp_path / "readings.csv").write_text(readings)
        return reconcile(tmp_path / "plant", tmp_path / "readings.csv")

    return run


def long_rows(form, rows=(("01:00", 100.5, 60, 40), ("02:00", 99, 61.25, 39))):
    return "".join(
        form.format(time=f"2026-03-14 {row[0]}", tag=f"FI-{tag}", value=row[tag])
        for tag in (1, 2, 3)
        for row in rows
    )


@pytest.mark.parametrize(
    "export",
    [
        "Daily export\n\nZeit;fi-1;FI-2;FI-3;TI-9\n;t/h;t/h;t/h;C\n"
        "14.03.2026 01:00;100,5;60;40;3\n14.03.2026 02:00;99;61,25;39;4\n",
        "Date,Time,FI-3,FI-2,FI-1\n3/14/2026,1:00 AM,40,60,100.5\n3/14/2026,2:00 AM,39,61.25,99\n",
        READINGS + "Average,99.75,60.6,39.5\n",
        "Datum,Uhrzeit,FI-1,FI-2,FI-3\n14.03.2026,01:00,100.5,60,40\n14.03.2026,02:00,99,61.25,39\n",
        "Date,Time,FI-1,FI-2,FI-3\n2026-03-14,01:00,100.5,60,40\n,02:00,99,61.25,39\n",
        "Date,Hour,FI-1,FI-2,FI-3\n2026-03-14,1,100.5,60,40\n2026-03-14,2,99,61.25,39\n",
        "No,Stamp,FI-1,FI-2,FI-3\n7,2026-03-14 01:00,100.5,60,40\n8,2026-03-14 02:00,99,61.25,39\n",
        "Timestamp,Tag Name,Value\n" + long_rows("{time},{tag},{value}\n") + "2026-03-14 01:00,TI-9,5\n",
        "tag,time,value,quality\n" + long_rows("{tag},{time},{value},192\n"),
        "tag,time,value,quality\n" + long_rows("{tag},{time},{value},Good\n").replace("G", "\uff27", 1),
        "tag,time,value\n" + long_rows("{tag},{time},{value}\n") + "FI-1,2026-03-14 01:00,100.5\n",
    ],
)
def test_other_forms_of_an_export_give_the_same_result(run, export):
    pd.testing.assert_frame_equal(run(export).estimates, run().estimates)


def test_status_words_are_counted_and_never_zero(run):
    result = run(
        READINGS
        + "2026-03-14 03:00,Bad Input,60,40\n2026-03-14 04:00,#N/A,I/O Timeout,\n"
        + "2026-03-14 05:00,100,3.4e38,40\n"
    )
    assert result.set_aside["reason"].tolist() == [
        "Bad Input",
        "#N/A",
        "I/O Timeout",
        "empty",
        "overflow (3.4e+38)",
    ]
    assert result.periods["status"].tolist() == ["optimal"] * 3 + ["no_readings", "optimal"]
    feed = result.estimates.query("period == 2 and name == 'feed'").iloc[0]
    assert (np.isnan(feed["measured"]), feed["reconciled"], feed["class"]) == (
        True,
        pytest.approx(100),
        "observable",
    )
    assert result.solved


@pytest.mark.parametrize(("good", "bad"), [("Good", "Bad"), ("192", "0"), ("0", "-3")])
def test_a_bad_quality_flag_sets_its_reading_aside(run, good, bad):
    rows = long_rows("{time},{tag},{value}," + good + "\n").replace(f"61.25,{good}", f"0,{bad}")
    result = run("time,tag,value,status\n" + rows)
    assert result.set_aside.to_numpy().tolist() == [["2026-03-14 02:00", "FI-2", f"quality {bad}"]]


@pytest.mark.parametrize("heading", ["Quality", "{} status", "{}.Q"])
def test_a_dead_meters_flag_is_bad_although_it_is_that_meters_commonest(run, heading):
    header = ",".join(f"FI-{tag},{heading.format(f'FI-{tag}')}" for tag in (1, 2, 3))
    result = run(f"time,{header}\n1,100,0,0,8,40,0\n2,99,0,0,8,39,0\n")
    assert result.set_aside.to_numpy().tolist() == [["1", "FI-2", "quality 8"], ["2", "FI-2", "quality 8"]]
    assert result.estimates.query("name == 'top'")["reconciled"].tolist() == pytest.approx([60, 60])


def flagged(header, good, bad):
    return f"{header}\n2026-03-14 01:00,{good.format(100)},{bad.format(0)},{good.format(40)}\n"


@pytest.mark.parametrize(
    "export",
    [
        flagged("time,FI-1,,FI-2,,FI-3,\n,Value,Quality,Value,Quality,Value,Quality", "{},Good", "{},Bad"),
        flagged("time,FI-1,,FI-2,,FI-3,\n,Status,Value,Status,Value,Status,Value", "192,{}", "0,{}"),
        flagged("time" + "".join(f",FI-{tag}.Value,FI-{tag}.Q" for tag in (1, 2, 3)), "{},OK", "{},Bad"),
        flagged("time,FI-1,Questionable,FI-2,Questionable,FI-3,Questionable", "{},FALSE", "{},TRUE"),
        "tag,value,Good,Questionable\nFI-1,100,True,False\nFI-2,0,True,True\nFI-3,40,True,False\n",
        "tag,value,IsGood\nFI-1,100,1\nFI-2,0,0\nFI-3,40,1\nTI-1,0,0\nTI-2,0,0\n",
        "FI-1,FI-2,FI-3\n100,-9999,40\n",
        "FI-1,FI-2,FI-3\n100,-999.25,40\n",
    ],
)
def test_a_reading_that_the_export_marks_as_bad_is_not_used(run, export):
    result = run(export)
    assert result.set_aside["tag"].tolist() == ["FI-2"]
    assert result.estimates["reconciled"].tolist() == pytest.approx([100, 60, 40])


def test_a_rows_quality_voids_it_only_if_it_says_bad(run):
    result = run("time,FI-1,FI-2,FI-3,Quality\n1,100,60,40,Grade A\n2,0,0,0,Bad\n3,100,60,40,Grade B\n")
    assert result.periods["status"].tolist() == ["optimal", "no_readings", "optimal"]


@pytest.mark.parametrize("number_format", ["h:mm", "[h]:mm"])
def test_a_workbooks_24_00_ends_its_day(tmp_path, number_format):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Date", "Time", "FI-1", "FI-2", "FI-3"])
    for row, fraction in enumerate([0.5, 1.0], start=2):
        workbook.active.append([date(2026, 3, 14), fraction, 100, 60, 40])
        workbook.active.cell(row, 2).number_format = number_format
    workbook.save(tmp_path / "log.xlsx")
    (tmp_path / "streams.csv").write_text(STREAMS)
    result = reconcile(tmp_path / "streams.csv", tmp_path / "log.xlsx")
    assert result.periods["time"].tolist() == ["2026-03-14 12:00", "2026-03-15 00:00"]


def test_a_list_of_tags_and_values_is_one_period(run):
    result = run("description,tag,value\nfeed,FI-1,100\ntop,FI-2,60\nbottom,FI-3,40\n")
    assert result.periods[["chi_square", "dof"]].to_numpy().tolist() == [[pytest.approx(0), 1]]


def test_the_repeated_hour_of_a_clock_change_is_two_periods(run):
    rows = (("01:00", 100, 60, 40), ("02:00", 90, 50, 40), ("02:00", 80, 50, 30))
    wide = run(
        "time,FI-1,FI-2,FI-3\n" + "".join("2026-03-14 " + ",".join(map(str, row)) + "\n" for row in rows)
    )
    long = run("time,tag,value\n" + long_rows("{time},{tag},{value}\n", rows))
    assert wide.estimates.query("name == 'feed'")["reconciled"].tolist() == pytest.approx([100, 90, 80])
    pd.testing.assert_frame_equal(wide.estimates, long.estimates)
    assert "clock change" in wide.notes[0]


def test_a_percentage_of_a_zero_reading_is_taken_of_a_hundredth_of_the_typical_one(run):
    result = run(READINGS + "2026-03-14 03:00,40,0,40\n")
    assert result.meters.query("tag == 'FI-2'")["reading_sigma"].tolist() == pytest.approx(
        [1.2, 1.225, 0.02 * 0.60625]
    )


def test_a_sigma_may_have_both_parts(run):
    assert run(streams=STREAMS.replace("2%", "2% + 0.5")).meters.loc[1, "reading_sigma"] == pytest.approx(1.7)


def test_tables_and_classes_describe_the_same_flowsheet(tmp_path):
    (tmp_path / "plant.csv").write_text(HEADER + "in,,Drum,A,2%\nout,DRUM,-,,\n")
    expected = Flowsheet(
        [Stream("in", None, "Drum", Quantity(Meter("A", percent=2))), Stream("out", "Drum", None)]
    )
    assert read_flowsheet(tmp_path / "plant.csv") == expected


PAIRS = "tag,other_tag,correlation\n"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"streams": STREAMS.replace("FI-2", "FI-22")},
            r"row 3: unknown tag 'FI-22'.*Did you mean 'FI-2'.*Correct the tag",
        ),
        ({"streams": STREAMS.replace("bottom", "top")}, r"row 4: duplicate stream 'top'.*row 3.*Rename"),
        ({"streams": STREAMS.replace("top,N,", "top,N,M")}, r"row 3: unit 'M'.*no outlet.*Add an outlet"),
        ({"streams": STREAMS.replace("2%", "0")}, r"row 3: the sigma of 'FI-2' is 0.*positive"),
        ({"streams": STREAMS.replace("2%", "-2%")}, r"row 3: the sigma of 'FI-2' is -2%"),
        ({"streams": STREAMS.replace("2%", "")}, r"row 3, column 'flow_sigma'.*has no sigma"),
        ({"streams": STREAMS.replace("FI-3", "FI-1")}, r"row 4: the tag 'FI-1' is on.*Keep it on one"),
        (
            {"streams": STREAMS.replace("flow_sigma", "flow_sgma")},
            r"unknown column 'flow_sgma'.*Did you mean",
        ),
        ({"streams": STREAMS.replace("top,N,", "top,N,N")}, r"row 3.*to itself"),
        (
            {"streams": "stream,from,to,flow_tag,flow_sigma,flow_min,flow_max\na,,N,FI-1,1,5,3\nb,N,,,,,"},
            "row 2.*minimum 5 above",
        ),
        (
            {"streams": "stream,from,to,flow_tag,flow_sigma,fluid\na,,N,FI-1,1,steam\nb,N,,,,steam"},
            "row 2.*needs a pressure",
        ),
        ({"streams": STREAMS + "a,,n,,\nb,n,,,"}, r"row 6.*differ only in letter case"),
        ({"correlations": PAIRS + "FI-1,FI-2,1.2"}, r"correlations.csv, row 2.*between -1 and 1"),
        ({"correlations": PAIRS + "FI-1,FI-7,0.2"}, r"row 2.*unknown tag 'FI-7'"),
        (
            {"correlations": PAIRS + "FI-1,FI-2,0.9\nFI-1,FI-3,0.9\nFI-2,FI-3,-0.9"},
            r"row 4.*cannot all hold.*weaker",
        ),
        ({"units": "unit,kind\nN,spliter"}, r"units.csv, row 2.*Did you mean 'splitter'"),
        ({"units": "unit,kind,exchanger\nN,exchanger,E1"}, r"row 2.*Add its other side"),
        ({"settings": "setting,value\nformat_version,2"}, r"version is 2.*Upgrade"),
        ({"readings": "time,FI-1,FI-2,FI-3\n"}, "no readings under the header"),
        ({"readings": "time,FI-1,FI-2,FI-3\n1,Bad,Bad,\n"}, "no reading is a usable number.*'Bad'"),
        ({"readings": "time,A,B,C\n1,2,3,4\n"}, "It has none of the tags, but 'time', 'A'"),
        (
            {
                "readings": "time,tag,value,unit\n"
                + long_rows("{time},{tag},{value},t/h\n").replace("39,t/h", "39,kW")
            },
            "row 7.*'FI-3' is in kW here, but in t/h elsewhere",
        ),
        ({"streams": STREAMS.replace("sigma", "sigma,Maximum flow (t/h)")}, "Did you mean 'flow_max'"),
        ({"streams": STREAMS.replace("sigma", "sigma,Cp")}, "'Cp'. Did you mean 'heat_capacity'"),
        ({"units": "unit,type\nN,tank"}, "'type'. Did you mean 'kind'"),
        ({"tanks": "tank,stock_tag,stock_sigma\nN,LI-1,1"}, "tanks.csv.*only in the table 'units'"),
        (
            {
                "readings": "time,FI-1,time 2,FI-2,FI-3\n"
                "2026-03-14 01:00,100,2026-03-14 01:20,60,40\n2026-03-14 02:00,99,2026-03-14 02:37,60,40\n"
            },
            "times of their own.*--period",
        ),
        ({"streams": STREAMS.replace("2%", "±2%")}, "row 3.*one standard deviation or a 95% interval"),
        (
            {"streams": STREAMS.replace("FI-3", "fi-1"), "readings": "time,FI-1,FI-2\n1,2,3\n"},
            "row 4.*'fi-1' and 'FI-1'",
        ),
    ],
)
def test_a_mistake_is_named_with_its_row_and_its_mend(run, tables, message):
    with pytest.raises(InputError, match=message):
        run(**tables)
