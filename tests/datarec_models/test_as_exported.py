"""Readings as historians export them, with invented values. The layouts follow the vendors' tables."""

import re

import numpy as np
import pandas as pd
import pytest

from datarec_models import reconcile
from datarec_models.inputs import read_inputs
from plant_io import InputError, TableFormat

FLOWS = "stream,from,to,flow_tag,flow_sigma"
PIPE = f"{FLOWS}\nin,,N,FI1,1%\nout,N,,FI2,1%"
TANK = {
    "streams": f"{FLOWS}\nin,,T,FI1,1%\nout,T,,FI2,1%",
    "units": "unit,kind,stock_tag,stock_sigma\nT,tank,LI,0.5",
}
VALUES = {"FI1": [100, 101, 99], "FI2": [100.5, 0, 98]}  # the 0 is marked as bad
EXPECTED = [[100, 100.5], [101, np.nan], [99, 98]]


@pytest.fixture
def read(tmp_path):
    def read(readings, table_format=None, call=read_inputs, **tables):
        (tmp_path / "plant").mkdir(exist_ok=True)
        for name, text in ({"streams": PIPE} | tables).items():
            (tmp_path / "plant" / f"{name}.csv").write_text(text, encoding="utf-8")
        (tmp_path / "readings.csv").write_text(readings, encoding="utf-8")
        return call(tmp_path / "plant", tmp_path / "readings.csv", table_format=table_format)

    return read


def long(header, form, good="", bad=""):
    rows = [
        form.format(
            tag=tag, hour=13 + step, value=value, flag=good if value else bad, odd=3 * step + int(tag[-1])
        )
        for tag, values in VALUES.items()
        for step, value in enumerate(values)
    ]
    return "\n".join([header, *rows])


def wide(header, form, good="", bad=""):
    rows = [
        form.format(a=a, b=b, hour=13 + step, good=good, flag=good if b else bad, word=b or bad)
        for step, (a, b) in enumerate(zip(*VALUES.values(), strict=True))
    ]
    return "\n".join([header, *rows])


DAY = "2026-03-14 {hour}:00"
EXPORTS = {
    "PI archive": long(
        "tag,time,value,svalue,status,questionable,substituted,annotated",
        "{tag},14-Mar-26 {hour}:00:00,{value},,{flag},FALSE,FALSE,FALSE",
        "0",
        "-307",
    ),
    "PI Vision": long(
        "Data Source,Time,Value", "\\\\PISRV\\{tag},3/14/2026 {hour}:00:00,{flag}{value}", "", "Bad "
    ),
    "PI asset paths": long(
        "Path,Timestamp,Value,UOM,Good",
        "\\\\AF\\Plant\\Drum|{tag}," + DAY + ",{value},t/h,{flag}",
        "True",
        "False",
    ),
    "PI percent good": wide(
        "Start Time,End Time,FI1,Percent Good,FI2,Percent Good",
        "2026-03-14 00:00," + DAY + ",{a},100,{b},{flag}",
        "100",
        "12.5",
    ),
    "PI times for each tag": wide(
        "Timestamp,FI1,Timestamp,FI2", f"{DAY},{{a}},{DAY},{{word}}", "", "I/O Timeout"
    ),
    "IP.21 trend": long(
        "NAME,IP_TREND_TIME,IP_TREND_VALUE,IP_TREND_QLEVEL,IP_TREND_QSTATUS",
        "{tag},14-MAR-26 {hour}:00:00.0,{value},{flag}",
        "Good,Good",
        "Suspect,Clamp Lo",
    ),
    "IP.21 aggregates": long("NAME,TS,AVG,STATUS", "{tag},14-MAR-26 {hour}:00:00.0,{value},{flag}", "0", "2"),
    "PHD": long(
        "TagName,TimeStamp,Value,Confidence,Units", "{tag}.PV," + DAY + ",{value},{flag},T/HR", "100", "-1"
    ),
    "PHD wide": wide(
        "Timestamp,FI1 - Value,FI1 - Confidence,FI2 - Value,FI2 - Confidence",
        DAY + ",{a},100,{b},{flag}",
        "100",
        "0",
    ),
    "Wonderware": long(
        "DateTime,TagName,Value,vValue,Quality,QualityDetail,OPCQuality,wwRetrievalMode",
        DAY + ":00.0000000,{tag},{value},{value},{flag},CYCLIC",
        "133,44,192",
        "1,24,24",
    ).replace("133,44", "0,192", 3),
    "Wonderware initial values": long(
        "DateTime,TagName,Value,Quality", DAY + ",{tag},{value},{flag}", "133", "16"
    ).replace("133", "0", 2),
    "Ignition tables": long(
        "tagpath,intvalue,floatvalue,dataintegrity,t_stamp",
        "[default]Crude/{tag},,{value},{flag},H{hour}",
        "192",
        "516",
    ),
    "Ignition tall": long(
        "path,value,quality,timestamp",
        "crude/{tag},{value},{flag},Sat Mar 14 {hour}:00:00 JST 2026",
        "Good",
        "Bad_Stale",
    ),
    "Ignition wide": wide(
        "t_stamp,[default]Crude/FI1,[default]Crude/FI2", '"Mar 14, 2026 {hour}:00:00",{a},{word}', "", "null"
    ),
    "OPC UA": long(
        "NodeId,SourceTimestamp,Value,StatusCode",
        "{tag},2026-03-14T{hour}:00:00Z,{value},{flag}",
        "0x00000000",
        "0x80310000",
    ),
    "OPC HDA": long("Item,Time,Value,Quality", "{tag}," + DAY + ",{value},{flag}", "524480", "524288"),
    "WinCC": wide(
        "FI1 Time;FI1 ValueY;FI2 Time;FI2 ValueY",
        "14.03.2026 {hour}:00:00;{a};14.03.2026 {hour}:00:00;{word}",
        "",
        "?",
    ),
    "a quality under any name": long(
        "Messstelle,Zeit,Messwert,Zustand", "{tag}," + DAY + ",{value},{flag}", "Good", "Bad"
    ),
    "flags before their tags": wide(
        "time,Status FI1,FI1,Status FI2,FI2", DAY + ",{good},{a},{flag},{b}", "OK", "Fail"
    ),
    "flags only where bad": wide("time,FI1,FI1 flag,FI2,FI2 flag", DAY + ",{a},,{b},{flag}", "", "M"),
    "jitter": long(
        "tag,time,value,quality", "{tag}," + DAY + ":0{odd},{value},{flag}", "Good", "Bad"
    ).replace("14:00:04", "13:59:57"),
    "times across": (
        "tag,unit,2026-03-14 13:00,2026-03-14 14:00,2026-03-14 "
        "15:00\nFI1,t/h,100,101,99\nFI2,t/h,100.5,Bad,98"
    ),
    "units in the cells": wide("time,FI1,FI2", DAY + ",{a} t/h,{word} t/h", "", "Bad"),
    "descriptions in the headings": wide(
        "time,FI1 Crude in (t/h),Crude out (FI2)", DAY + ",{a},{word}", "", "Bad"
    ),
    "a zone by name": wide(
        "time,FI1,FI2", "2026-03-14T{hour}:00:00+01:00[Europe/Berlin],{a},{word}", "", "Bad"
    ),
    "a browser's times": wide(
        "time,FI1,FI2", "Sat Mar 14 2026 {hour}:00:00 GMT+0530 (India Standard Time),{a},{word}", "", "Bad"
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_each_historians_export_gives_the_same_readings(read, name):
    text = re.sub(
        r"H(\d\d)$", lambda hour: str((1773446400 + 3600 * int(hour[1])) * 1000), EXPORTS[name], flags=re.M
    )
    _, history = read(text)
    np.testing.assert_allclose(history.values, EXPECTED)
    assert [label[:16] for label in history.labels] == [DAY.format(hour=hour) for hour in (13, 14, 15)]
    assert [item.tag for item in history.set_aside] == ["FI2"]


def table(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def hours(count, start="2026-03-14 01:00", step="h"):
    return pd.date_range(start, periods=count, freq=step)


def assert_balanced(result, checks):
    assert result.periods[["chi_square", "dof"]].sum().tolist() == pytest.approx([0, checks], abs=1e-6)


@pytest.mark.parametrize(("start", "odd_day"), [("2026-10-23", 25), ("2026-03-27", 23)])
def test_a_day_of_a_clock_change_has_its_own_length(read, start, odd_day):
    readings = table(
        time=hours(4, f"{start} 06:00", "D"), FI1=30, FI2=20, LI=10 * np.cumsum([24, 24, odd_day, 24])
    )
    assert "time_zone" in read(readings, **TANK)[1].notes[0]
    assert_balanced(
        read(readings, call=reconcile, settings="setting,value\ntime zone,Europe/Berlin", **TANK), 3
    )


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize("step", [1, -1])
def test_with_its_zone_the_repeated_half_hours_are_in_order(read, is_long, step):
    times = pd.date_range("2026-10-25 01:30", periods=6, freq="30min", tz="Europe/Berlin").tz_localize(None)
    frame = pd.DataFrame({"time": times, "FI1": 30, "FI2": 20, "LI": 100 + 5 * np.arange(6)})[::step]
    text = (frame.melt("time", var_name="tag") if is_long else frame).to_csv(index=False)
    assert_balanced(read(text, TableFormat(time_zone="Europe/Berlin"), reconcile, **TANK), 5)


@pytest.mark.parametrize("zones", ["IST IST IST", "AEDT AEST AEST", "IST GMT GMT"])
def test_abbreviations_of_zones_give_the_right_lengths(read, zones):
    times = [
        f"2026-04-05 0{hour}:00 {zone}"
        for hour, zone in zip(
            (1, 3 if "IST IST" in zones else 2, 5 if "IST IST" in zones else 4), zones.split(), strict=True
        )
    ]
    assert_balanced(read(table(time=times, FI1=30, FI2=20, LI=[100, 120, 140]), call=reconcile, **TANK), 2)


@pytest.mark.parametrize(("heading", "stamps"), [("time", "start"), ("Start time", None), ("time", None)])
def test_a_stamp_at_the_start_gives_its_level_to_the_period_before(read, heading, stamps):
    drawn = np.array([20, 20, 80, 80, 20, 80, 20, 20, 80])
    levels = 1000 + np.append(0, np.cumsum(50 - drawn)[:-1])
    result = read(
        table(**{heading: hours(9)}, FI1=50, FI2=drawn, LI=levels),
        TableFormat(stamps=stamps),
        reconcile,
        **TANK,
    )
    assert_balanced(result, 7)
    assert any("--stamps" in note for note in result.notes) == ((heading, stamps) == ("time", None))


@pytest.mark.parametrize(
    "times", [["morning", "noon", "night"], ["0", "15", "30"], ["13:00", "13:15", "13:30"]]
)
def test_tanks_need_the_length_of_periods_without_dates(read, times):
    readings = table(time=times, FI1=50, FI2=10, LI=[100, 110, 120])
    with pytest.raises(InputError, match="column 'time'.*cannot be read as a date.*--period"):
        read(readings, **TANK)
    assert_balanced(read(readings, TableFormat(period="15 min"), reconcile, **TANK), 2)


def samples(**tags):
    rows = [
        f"{tag},2026-03-14 {time},{value}" for tag, pairs in tags.items() for time, value in pairs.items()
    ]
    return "\n".join(["tag,time,value", *rows])


RAW = samples(
    FI1={"00:00": 100, "00:50": 160, "00:53": 160, "00:57": 160, "01:15": 80, "02:00": 80},
    FI2={"00:00": 60, "00:31": 91, "01:11": "Bad", "01:59": 50},
)


def test_raw_samples_are_weighted_by_their_time(read):
    with pytest.raises(InputError, match="times of their own.*--period"):
        read(RAW)
    _, history = read(RAW, TableFormat(period="1h"))
    assert history.labels == ["2026-03-14 01:00", "2026-03-14 02:00"]
    np.testing.assert_allclose(history.values, [[110, (31 * 60 + 29 * 91) / 60], [100, np.nan]])
    _, history = read(RAW, TableFormat(period="1h", between_samples="line"))
    assert history.values[0, 1] == pytest.approx((31 * 75.5 + 29 * 91) / 60)


def test_hourly_means_become_the_plants_days_with_the_stock_at_their_ends(read):
    flows = 30.0 + np.arange(48) % 7
    readings = table(time=hours(48, "2026-03-14 07:00"), FI1=flows, FI2=20, LI=np.cumsum(flows - 20))
    _, history = read(readings, settings="setting,value\nperiod,1 day\nday_start,06:00", **TANK)
    assert history.labels == ["2026-03-15 06:00", "2026-03-16 06:00"]
    np.testing.assert_allclose(history.values[0], [flows[:24].mean(), 20, (flows[:24] - 20).sum()])


@pytest.mark.parametrize("is_long", [False, True])
def test_a_lab_result_joins_the_period_that_it_falls_in(read, is_long):
    streams = f"{FLOWS},fraction_Cu_tag,fraction_Cu_sigma\nin,,N,FI1,1%,AI,2%\nout,N,,FI2,1%,,"
    frame = pd.concat(
        [
            pd.DataFrame({"time": hours(6), "FI1": 9, "FI2": 9}),
            pd.DataFrame({"time": hours(2, "2026-03-14 02:20", "15min"), "AI": [1.0, 2.0]}),
        ]
    )
    _, history = read(
        (frame.melt("time", var_name="tag").dropna() if is_long else frame).to_csv(index=False),
        streams=streams,
    )
    np.testing.assert_array_equal(history.values[:, 1], [np.nan, np.nan, 1.5, np.nan, np.nan, np.nan])
    assert history.set_aside == []


@pytest.mark.parametrize(
    ("counts", "flows"),
    [
        ([99_750, 99_850, 99_950, 50, 150, 250], [100] * 5),
        ([65_300, 65_400, 65_500, 64, 164, 264], [100] * 5),
        ([5000, 5100, 5200, 40, 140, 240], [100, 100, np.nan, 100, 100]),
        ([5000, 5100, 5200, 0, 5400, 5500], [100, 100, np.nan, np.nan, 100]),
        ([5000, 5100, "Bad", 5300, 5400, 5500], [100, np.nan, np.nan, 100, 100]),
    ],
)
def test_a_totalizer_is_differenced_through_rollovers_and_resets(read, counts, flows):
    readings = table(**{"time": hours(6, step="30min"), "FQ1 (t)": counts, "FI2 (t/h)": 200})
    flowsheet, history = read(readings, streams=PIPE.replace("FI1,1%", "FQ1,0.5"))
    np.testing.assert_allclose(history.values[:, 0], 2 * np.array([np.nan, *flows]))
    assert flowsheet.streams[0].flow.meters[0].sigma == pytest.approx(1.0)


def test_amounts_for_each_shift_fill_a_tank_as_they_stand(read):
    moved = np.array([400, 380, 410, 390])
    readings = table(
        **{"time": hours(4, step="8h"), "FI1 (t)": moved, "FI2 (t)": 300, "LI (t)": np.cumsum(moved - 300)}
    )
    assert_balanced(read(readings, call=reconcile, **TANK), 3)


def test_an_unused_column_of_a_long_export_is_a_note(read):
    _, history = read(long("tag,time,value,Mode", "{tag}," + DAY + ",{value},{flag}", "7", "9"))
    assert "column 'Mode': it was not read (7, 9)" in history.notes[0]


@pytest.mark.parametrize(
    ("times", "last_end"),
    [
        (["2026-01-30", "2026-01-31"], "2026-02-01"),
        (["2026-01-01", "2026-02-01"], "2026-03-01"),
        (["2026-01-30 00:00", "2026-01-31 00:00"], "2026-01-31"),
    ],
)
def test_a_plain_date_stands_for_its_whole_day_or_month(read, times, last_end):
    assert read(table(time=times, FI1=1, FI2=1))[1].times[-1] == pd.Timestamp(last_end)
