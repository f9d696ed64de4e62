"""Invented habits of historians and plant engineers. Each must give the readings of the plain tables."""

import numpy as np
import pandas as pd
import pytest

from datarec_models.flowsheet.layout import Layout
from datarec_models.inputs import read_inputs
from plant_io import InputError

FLOWS = "stream,from,to,flow_tag,flow_sigma"
STREAMS = f"{FLOWS}|feed,,U,FI-1,2%|top,U,,FI-2,1.5"
ROWS = [(13, 100, 50.5), (14, 101, None), (15, 99, 48)]  # the hour on 14 March 2026, and two readings


def wide(header, form, bad="", good=""):
    rows = [
        form.format(h=h, p=h - 12, q=h - 1, a=a, b=b or bad, n=b or 7, flag=good if b else bad, good=good)
        for h, a, b in ROWS
    ]
    return "|".join([header, *rows])


def rows_of(form, tag, bad="Bad", good="Good"):
    return "|".join(
        form.format(
            h=row[0], tag=f"FI-{tag}", v=row[tag] or 7, w=row[tag] or bad, flag=good if row[tag] else bad
        )
        for row in ROWS
    )


def long(header, form, **words):
    return "|".join([header, rows_of(form, 1, **words), rows_of(form, 2, **words)])


T = "2026-03-14 {h}:00"
PLAIN = wide("time,FI-1,FI-2", T + ",{a},{b}")
EXPORTS = {
    "Seeq's paths": wide("Date-Time,Plant >> Area A >> FI-1,Plant >> Area A >> FI-2", T + ",{a},{b}"),
    "hours across": "Date,Tag,13:00,14:00,15:00|2026-03-14,FI-1,100,101,99|2026-03-14,FI-2,50.5,,48",
    "hours ending across": "Date,Tag,HE13,HE14,HE15|2026-03-14,FI-1,100,101,99|2026-03-14,FI-2,50.5,,48",
    "the end of a word for a failed input": wide("time,FI-1,FI-2", T + ",{a},{b}", bad="-32768"),
    "a row for each aggregate": long("time,tag,stat,value", f"{T},{{tag}},Max,200|{T},{{tag}},Avg,{{w}}"),
    "SiteWise's fields": "propertyAlias,timeInSeconds,doubleValue|"
    + "|".join(
        f"/u1/FI-{tag},{1773446400 + 3600 * row[0]},{row[tag] or ''}" for row in ROWS for tag in (1, 2)
    ),
    "descriptions above the tags": wide(",Crude feed,Overheads|Tag,FI-1,FI-2|Units,t/h,t/h", T + ",{a},{b}"),
    "five rows about the tags": wide(
        "Tag,FI-1,FI-2|Description,Feed,Top|Units,t/h,t/h|Zero,0,0|Span,200,100", T + ",{a},{b}"
    ),
    "a block for each tag": "|".join(
        f"Tag: FI-{tag}|Timestamp,Value,Status|" + rows_of(T + ",{v},{flag}", tag) + "|" for tag in (1, 2)
    ),
    "a tag written once above its rows": "Tag,Time,Value|"
    + "|".join(f"FI-{tag}" + rows_of("," + T + ",{w}", tag) for tag in (1, 2)),
    "tags above pairs of time and value": wide("FI-1,,FI-2,|Time,Value,Time,Value", f"{T},{{a}},{T},{{b}}"),
    "a tag above its times, and none above its values": wide("FI-1,,FI-2,", f"{T},{{a}},{T},{{b}}"),
    "year, month, day and hour": wide("Year,Month,Day,Hour,FI-1,FI-2", "2026,3,14,{h},{a},{b}"),
    "a span of hours": wide("Date,Interval,FI-1,FI-2", "14/03/2026,{q}:00-{h}:00,{a},{b}"),
    "a span in one cell": wide("Period,FI-1,FI-2", "2026-03-14 {q}:00 - " + T + ",{a},{b}"),
    "military time": wide("Date,Time,FI-1,FI-2", "14-Mar-2026,{h}00,{a},{b}"),
    "Oracle's times": wide("TS,FI-1,FI-2", "14-MAR-26 0{p}.00.00.000000 PM,{a},{b}"),
    "milliseconds after a colon": wide("Time,FI-1,FI-2", "03/14/2026 {h}:00:00:000,{a},{b}"),
    "French hours": wide("Horodatage;FI-1;FI-2", "14/03/2026 {h}h00;{a};{b}"),
    "Japanese dates": wide("日時,FI-1,FI-2", "2026年3月14日 {h}:00,{a},{b}"),
    "the mean among other statistics": wide(
        "Time,FI-1 (Min),FI-1 (Avg),FI-1 (Max),FI-2 (Min),FI-2 (Avg),FI-2 (Max)", T + ",1,{a},200,1,{b},200"
    ),
    "an aggregate around the tag": wide("Time,AVG(FI-1),AVG(FI-2)", T + ",{a},{b}"),
    "a process value beside its set point": wide(
        "Time,FI-1.SP,FI-1.PV,FI-1.OP,FI-2.PV", T + ",90,{a},40,{b}"
    ),
    "DeltaV's paths": wide("Time,FI-1/AI1/PV.CV,FI-2/AI1/PV.CV", T + ",{a},{b}"),
    "OPC UA's node ids": long(
        "SourceTimestamp,NodeId,Value,StatusCode", T + ",ns=2;s=Plant.{tag},{v},{flag}"
    ),
    "FactoryTalk's log": long(
        ";Date,Time,Millitm,Tagname,Value,Status,Marker",
        "03/14/2026,{h}:00:00,0,{tag},{v},{flag},",
        bad="E",
        good="",
    ),
    "WinCC's archive": long(
        "VarName;TimeString;VarValue;Validity;Time_ms",
        "{tag};14.03.2026 {h}:00:00;{v};{flag};46095{h}",
        bad="0",
        good="1",
    ),
    "a star on a doubtful value": wide("Time,FI-1,FI-2", T + ",{a},{b}", bad="7*"),
    "the quality in the cell": wide("Time,FI-1,FI-2", T + ",{a} (Good),{n} ({flag})", "Bad", "Good"),
    "Unix milliseconds": "ts,FI-1,FI-2|"
    + "|".join(f"{1773446400000 + 3600000 * h},{a},{b or ''}" for h, a, b in ROWS),
    "InfluxDB's annotated table": long(
        "#group,false,false,false,true,true|#datatype,string,long,dateTime:RFC3339,double,string"
        "|,result,table,_time,_value,_measurement",
        ",,0," + T + ",{w},{tag}",
        bad="",
    ),
    "a counter before the times": wide("No.,Date / Time,FI-1,FI-2", "{p}," + T + ",{a},{b}"),
    "the weekday before the date": wide("Day,Date,Time,FI-1,FI-2", "Sat,14/03/2026,{h}:00,{a},{b}"),
    "a shift beside the date": wide("Date,Shift,Time,FI-1,FI-2", "14/03/2026,B,{h}:00,{a},{b}"),
    "the date in the title": wide("Date: 14/03/2026|Time,FI-1,FI-2", "{h}:00,{a},{b}"),
    "hours ending so called": wide("Date,Hour Ending,FI-1,FI-2", "3/14/2026,HE{h},{a},{b}"),
    "local time beside UTC": wide("Local time,UTC,FI-1,FI-2", T + ",2026-03-14 {q}:00,{a},{b}"),
    "an area before the tag": wide("Time,CDU1.FI-1,CDU1.FI-2", T + ",{a},{b}"),
    "a tag, a description and a unit on three lines": wide(
        'Time,"FI-1\nFeed\nt/h","FI-2\nTop\nt/h"', T + ",{a},{b}"
    ),
    "fixed widths": wide("Time                FI-1     FI-2", T + "    {a}      {b}", bad="Bad"),
    "SQL's rule under the header": long("TIME,NAME,VALUE|----,----,-----", T + ",{tag},{w}", bad="NULL"),
    "mean, least and most in a long table": long("Tag,Time,Min,Avg,Max", "{tag}," + T + ",1,{w},200"),
    "German headings": long("Zeitstempel;Messstelle;Messwert;Einheit", "14.03.2026 {h}:00;{tag};{w};t/h"),
    "PI Web API's fields": long(
        "Name,Timestamp,Value,UnitsAbbreviation,Good,Questionable,Substituted",
        "{tag}," + T + ",{v},t/h,{flag},False,False",
        bad="False",
        good="True",
    ),
    "blocks under a tag and a colon": "|".join(
        f"FI-{tag}:|Time,Value,Status|" + rows_of(T + ",{v},{flag}", tag) for tag in (1, 2)
    ),
    "PHD's confidence beside each tag": wide(
        "Timestamp,FI-1 - Value,FI-1 - Confidence,FI-2 - Value,FI-2 - Confidence",
        T + ",{a},100,{n},{flag}",
        "-1",
        "100",
    ),
    "PI's events with its states": long(
        "tag,time,value,status,svalue", "{tag}," + T + ",{v},{flag},", bad="-307", good="0"
    ),
    "Ignition's tag history": long(
        "path,t_stamp,floatvalue,dataintegrity",
        "[default]Area/{tag}," + T + ",{v},{flag}",
        bad="600",
        good="192",
    ),
    "Wonderware's three qualities": long(
        "DateTime,TagName,Value,vValue,Quality,QualityDetail,OPCQuality,wwResolution",
        T + ",{tag},{v},{v},{flag},3600000",
        bad="1,24,24",
        good="0,192,192",
    ),
    "a health column": long(
        "When,Point,Reading,Health", T + ",{tag},{v},{flag}", bad="Comm Fail", good="Healthy"
    ),
    "a column of errors": long("time,tag,value,error", T + ",{tag},{v},{flag}", bad="Scan Off", good=""),
    "a column of ones and noughts": long(
        "time,tag,value,IsValid", T + ",{tag},{v},{flag}", bad="0", good="1"
    ),
    "long dates": wide("Time,FI-1,FI-2", '"Saturday, March 14, 2026 {p}:00:00 PM",{a},{b}'),
    "the time in the last column": wide("FI-1,FI-2,Timestamp", "{a},{b}," + T),
    "a count of rows at the foot": PLAIN + "||(3 rows affected)",
}
FLOWSHEETS = {
    "upstream, and of reading": "Line,Upstream,Downstream,Tag,Std dev|a,,U,FI-1,2% o.r.|b,U,,FI-2,1.5 abs",
    "an incidence matrix": "stream,U,flow_tag,flow_sigma|feed,1,FI-1,2%|top,-1,FI-2,1.5",
    "a word for the outside": f"{FLOWS}|feed,ENV,U,FI-1,2%|top,U,ENV,FI-2,1.5",
    "battery limits": f"{FLOWS}|feed,Battery limit,U,FI-1,2%|top,U,OUTSIDE,FI-2,1.5",
    "a word for no meter": f"{STREAMS}|vent,U,,none,|drain,U,,n/a,n/a",
    "an instrument list's headings": "Stream No.,From Equipment,To Equipment,Instrument Tag,Std. Dev."
    "|feed,,U,FI-1,2%|top,U,,FI-2,1.5",
    "relative and absolute sigmas": "stream,from,to,tag,sigma %,sigma abs|feed,,U,FI-1,2,|top,U,,FI-2,,1.5",
    "a column for the kind of sigma": "stream,from,to,tag,sigma,sigma type"
    "|feed,,U,FI-1,2,relative %|top,U,,FI-2,1.5,absolute",
    "percent of span": f"{FLOWS},span|feed,,U,FI-1,2% of reading,|top,U,,FI-2,1% of span,150",
    "design flows beside the meters": f"{FLOWS},design flow|feed,,U,FI-1,2%,100|top,U,,FI-2,1.5,50",
    "a sigma that is two": "stream,from,to,tag,sigma (k=2)|feed,,U,FI-1,4%|top,U,,FI-2,3",
    "a 95% interval so called": "stream,from,to,tag,uncertainty (95%)|feed,,U,FI-1,±3.92%|top,U,,FI-2,±2.94",
}
REFUSED = {
    "a short year first": ("time,FI-1,FI-2|26/03/14,1,2|26/03/15,1,2", STREAMS, "year of two digits"),
    "a sigma as a share": (
        PLAIN,
        "stream,from,to,tag,rel. sigma,abs. sigma|feed,,U,FI-1,0.02,|top,U,,FI-2,,1.5",
        "may be a share or a percentage",
    ),
    "a column that says what is measured": (
        PLAIN,
        f"{FLOWS},Measured?|feed,,U,FI-1,2%,yes|top,U,,FI-2,1.5,yes|vent,U,,FI-3,1,no",
        "unknown tag 'FI-3'",
    ),
    "inlets and outlets of a unit": (
        PLAIN,
        "unit,direction,stream,tag,sigma|U,in,feed,FI-1,2%|U,out,top,FI-2,1.5",
        "no column 'from'",
    ),
    "tags with points for hyphens": (wide("Time,FI.1,FI.2", T + ",{a},{b}"), STREAMS, "Did you mean 'FI.1'"),
    "fixed widths with a gap": (
        wide("Time    FI-1    FI-2", T + "    {a}    {b}"),
        STREAMS,
        "row 3: spaces part 2",
    ),
    "no tags in their column": (long("time,tag,value", T + ",,{v}"), STREAMS, "unknown tag 'FI-1'"),
    "only a set point": (wide("Time,FI-1.SP,FI-2.PV", T + ",{a},{b}"), STREAMS, "unknown tag 'FI-1'"),
}


@pytest.fixture
def read(tmp_path):
    def read(readings=PLAIN, streams=STREAMS):
        for name, text in (("streams", streams), ("readings", readings)):
            (tmp_path / f"{name}.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_inputs(tmp_path / "streams.csv", tmp_path / "readings.csv", None)

    return read


@pytest.mark.parametrize("way", EXPORTS)
def test_an_export_gives_the_readings_of_the_plain_one(read, way):
    history, plain = read(EXPORTS[way])[1], read()[1]
    np.testing.assert_array_equal(history.values, plain.values)
    assert [time.replace(tzinfo=None) for time in history.times] == plain.times


@pytest.mark.parametrize("way", FLOWSHEETS)
def test_a_flowsheet_gives_the_streams_of_the_plain_one(read, way):
    flowsheet = read(streams=FLOWSHEETS[way])[0]
    assert [(stream.source, stream.target) for stream in flowsheet.streams[:2]] == [(None, "U"), ("U", None)]
    sigmas = [size for meter in Layout(flowsheet).meters for size in (meter.percent, meter.sigma)]
    assert sigmas == pytest.approx([2, 0, 0, 1.5], rel=1e-4)


def as_frame(text):
    return pd.DataFrame([line.split(",") for line in text.split("|")])


ONE, TWO = (f"Time,Value,Status|{rows_of(T + ',{v},{flag}', tag)}" for tag in (1, 2))
LINES = PLAIN.split("|")
SEVERAL = {
    "a table for each tag": {"FI-1": ONE, "FI-2 export": TWO},
    "a table for each month": {"early": "|".join(LINES[:3]), "late": "|".join(LINES[::3])},
    "tables that share a time": {"early": "|".join(LINES[:2]), "late": PLAIN},
    "tags in two tables, beside the flowsheet": {
        "readings": wide("time,FI-1", T + ",{a}"),
        "lab": "time,tag,value|" + rows_of(T + ",{tag},{w}", 2),
        "streams": STREAMS,
    },
}


@pytest.fixture(params=["folder", "workbook"])
def read_several(request, read, tmp_path):
    def read_several(tables):
        path = tmp_path / ("parts" if request.param == "folder" else "parts.xlsx")
        if request.param == "folder":
            path.mkdir()
            for name, text in tables.items():
                (path / f"{name}.csv").write_text(text.replace("|", "\n"))
        else:
            with pd.ExcelWriter(path) as book:
                for name, text in tables.items():
                    as_frame(text).to_excel(book, sheet_name=name, header=False, index=False)
        return read()[1], read_inputs(tmp_path / "streams.csv", path, None)[1]

    return read_several


@pytest.mark.parametrize("way", SEVERAL)
def test_a_history_may_come_in_several_tables(read_several, way):
    plain, history = read_several(SEVERAL[way])
    np.testing.assert_array_equal(history.values, plain.values)
    assert history.times == plain.times


def test_two_tables_of_the_same_times_are_refused(read_several):
    with pytest.raises(InputError, match="both have 'FI-1' at the same times"):
        read_several({"raw": PLAIN, "cleaned": PLAIN})


def test_a_block_of_a_tag_on_no_meter_is_not_taken_for_the_one_before(read):
    history = read(
        EXPORTS["a block for each tag"] + "|Tag: TI-9|Timestamp,Value,Status|2026-03-14 16:00,5,Good"
    )[1]
    assert len(history.labels) == 3 and "TI-9" in " ".join(history.notes)


@pytest.mark.parametrize("way", REFUSED)
def test_a_habit_that_is_not_understood_is_refused(read, way):
    *tables, words = REFUSED[way]
    with pytest.raises(InputError, match=words):
        read(*tables)


def test_a_meter_may_really_read_a_row_of_nines(read):
    history = read("time,FI-1,FI-2|1,9990,50|2,9999,9999|3,10020,51")[1]
    np.testing.assert_array_equal(history.values[1], [9999, np.nan])


def test_sigmas_that_look_like_shares_are_a_note(read):
    assert "write 2%" in " ".join(read(streams=f"{FLOWS}|feed,,U,FI-1,0.02|top,U,,FI-2,0.015")[1].notes)


def test_readings_set_by_hand_are_a_note(read):
    export = long("time,tag,value,quality", T + ",{tag},{v},{flag}", bad="Good_LocalOverride")
    assert "set by hand" in " ".join(read(export)[1].notes)


def test_a_unit_may_stand_in_wide_brackets(read):
    assert read(PLAIN.replace("FI-1,FI-2", "FI-1（t/h）,FI-2（t/h）"))[0].measures == {"flow": "t/h"}


def test_an_empty_file_among_a_flowsheets_tables_is_a_note(read, tmp_path):
    read()
    (tmp_path / "units.csv").touch()
    assert "'units' is empty" in read_inputs(tmp_path, tmp_path / "readings.csv", None)[1].notes[0]


def test_numbered_days_under_a_dated_title_are_no_times_of_day(read):
    history = read("Date: 2026-03-01|Day,FI-1,FI-2|" + "|".join(f"{day},1,1" for day in range(1, 31)))[1]
    assert history.times is None
