"""Flowsheets and readings in mixed units. Exact readings are worked out by hand, and must balance."""

import io
import math

import pandas as pd
import pyomo.environ as pyo
import pytest

from datarec_models import reconcile, reconcile_model
from datarec_models.inputs import read_inputs
from plant_io import InputError

FLOWS = "stream,from,to,flow_tag,flow_sigma"
PIPE = f"{FLOWS}|in,,N,A,1|out,N,,B,1"
TANK = f"{FLOWS}|in,,T,A,1|out,T,,B,1"


def table(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")), dtype=str, keep_default_na=False)


def read(readings, call=read_inputs, **tables):
    return call({name: table(text) for name, text in tables.items()}, table(readings), table_format=None)


def assert_balanced(readings, **tables):
    result = read(readings, reconcile, **tables)
    assert (
        result.periods["chi_square"].sum() == pytest.approx(0, abs=1e-4)
        and result.periods["dof"].sum() > 0.99
    )
    return result


@pytest.mark.parametrize(
    ("streams", "readings", "flow"),
    [
        (PIPE, "A (t/h),B (kg/s)|36,10", 36),
        (f"{FLOWS},flow_unit|in,,N,A,1,klb/h|out,N,,B,1,t/d", f"A,B|10,{24 * 4.5359237}", 10),
        (f"{FLOWS},density (kg/m3)|in,,N,A,1,800|out,N,,B,1,1000", "A (m3/h),B (m3/h)|50,40", 40),
        (f"{FLOWS},SG,UoM|in,,N,A,1,0.8,m3/h|out,N,,B,1,,t/h", "A,B|50,40", 40),
        (f"{FLOWS},API|in,,N,A,1,10|out,N,,B,1,", "A (bpd),B (t/d)|1000,158.83085", 158.83085),
        (
            f"{FLOWS},density_tag|in,,N,A,1,D|out,N,,B,1,",
            "A (m3/h),B (t/h),D (kg/m3)|50,40,800|50,45,900|50,45,",
            40,
        ),
        (f"{FLOWS},density|in,,N,A,1,0.8 kg/Nm3|out,N,,B,1,", "A (Nm3/h),B (kg/h)|1000,800", 800),
        (f"{FLOWS},flow|in,,N,A,1,|out,N,,,,10 kg/s", "A (t/h)|36", 10),
    ],
)
def test_flows_in_different_units_balance(streams, readings, flow):
    assert assert_balanced(readings, streams=streams).estimates["reconciled"][0] == pytest.approx(flow)


def test_a_sigma_follows_its_reading_unless_it_has_a_unit():
    streams = f"{FLOWS}|a,,N,A,1|b,,N,B,1|c,,N,C,1% + 500 kg/h|d,N,,D,2%"
    flowsheet, _ = read("A (t/h),B (kg/s),C (t/h),D (kg/h)|1,2,3,4", streams=streams)
    meters = [stream.flow.meters[0] for stream in flowsheet.streams]
    assert [meter.sigma for meter in meters] == pytest.approx([1, 3.6, 0.5, 0])
    assert [meter.percent for meter in meters] == [0, 0, 1, 2]


HEATER = f"{FLOWS},temperature_tag,temperature_sigma,heat_capacity|a,,H,A,1%,T1,1,CP|b,H,,,,T2,1,CP"


@pytest.mark.parametrize(
    ("capacity", "readings"),
    [
        ("4.2", "A (t/h),T1 (degC),T2 (degC),Q (kW)|36,20,70,2100"),
        ("4.2", "A (kg/s),T1 (°F),T2 (K),Q (MMBtu/h)|10,68,343.15,7.1654974"),
        ("0.5", "A (klb/h),T1 (°F),T2 (°F),Q (MMBtu/h)|100,100,200,5"),
        ("1 kcal/kg°C", "A (t/h),T1 (degC),T2 (degC),Q (MW)|36,20,70,2.0934"),
    ],
)
def test_a_duty_in_any_unit_closes_the_energy_balance(capacity, readings):
    units = "unit,kind,duty_tag,duty_sigma|H,heater,Q,1%"
    assert_balanced(readings, streams=HEATER.replace("CP", capacity), units=units)


def test_steam_is_brought_to_celsius_and_bar_absolute():
    streams = (
        f"{FLOWS},fluid,temperature_tag,temperature_sigma,pressure (psig)|a,,N,A,1,steam,T,1%,100|"
        "b,N,,,,steam,,,90"
    )
    flowsheet, history = read("A (klb/h),T (°F)|10,572", streams=streams)
    first = flowsheet.streams[0]
    assert (history.values[0, 1], first.pressure.value) == pytest.approx((300, 7.908007))
    assert (first.temperature.meters[0].sigma, first.temperature.meters[0].percent) == pytest.approx(
        (5.72 / 1.8, 0)
    )


def test_assays_in_ppm_and_percent_are_one_component():
    streams = f"{FLOWS},fraction_Mg_tag,fraction_Mg_sigma|a,,N,A,1,X,2%|b,N,,,,Y,0.01 wt%"
    assert_balanced("A,X (ppm),Y (wt%)|10,5000,0.5", streams=streams)


@pytest.mark.parametrize(
    ("columns", "cells", "heading", "levels"),
    [
        ("density (kg/m3)", "800", "m3", (100, 125)),
        ("area (m2),density (kg/m3)", "50,800", "mm", (2000, 2500)),
        ("diameter (ft),density", f"{math.sqrt(200 / math.pi) / 0.3048},800", "m", (2, 2.5)),
        ("area (m2),height (m),density (t/m3)", "50,10,0.8", "%", (20, 25)),
        ("volume (m3),density (t/m3)", "500,0.8", "%", (20, 25)),
        ("note", "strapped", "cm", (150, 200)),
    ],
)
def test_a_level_becomes_a_stock(columns, cells, heading, levels):
    readings = (
        f"time,A (t/d),B (t/d),L ({heading})|2026-01-01 00:00,90,50,{levels[0]}|2026-01-01 "
        f"12:00,90,50,{levels[1]}"
    )
    tables = {"units": f"unit,kind,stock_tag,stock_sigma,{columns}|T,tank,L,1,{cells}"}
    if cells == "strapped":
        tables["strapping"] = "tank,level (m),mass (t)|T,0,0|T,1,20|T,2,60"
    assert_balanced(readings, streams=TANK, **tables)


@pytest.mark.parametrize(
    ("readings", "tables", "message"),
    [
        (
            "A (m3/h),B (t/h)|1,1",
            {},
            r"row 1: A: m3/h cannot be converted to t/h without a density. Give 'in'",
        ),
        ("A (ton/h),B (t/h)|1,1", {}, "short ton or long ton"),
        ("A (Mlb/h),B (t/h)|1,1", {}, "Write k for a thousand"),
        ("A (kW),B (t/h)|1,1", {}, "different things"),
        (
            "A (m3/h),B (t/h)|1,1",
            {"streams": f"{FLOWS},density|in,,N,A,1,35|out,N,,B,1,"},
            "density 35 has no unit",
        ),
        ("A,B|1,1", {"streams": PIPE.replace("A,1", "A,1e-300")}, "the sigma of 'A' is 1e-300"),
        ("A,B|1,1", {"streams": PIPE.replace("A,1", "A,1e300")}, r"the sigma of 'A' is 1e\+300"),
        ("A,B|0,0", {"streams": PIPE.replace("A,1", "A,1e-300%")}, "the sigma of 'A'"),
    ],
)
def test_what_cannot_be_converted_is_refused_with_the_mend(readings, tables, message):
    with pytest.raises(InputError, match=message):
        read(readings, **{"streams": PIPE} | tables)


@pytest.mark.parametrize(
    ("readings", "tables", "note"),
    [
        ("A (drums),B (t/h)|1,1", {}, "'drums' is not a unit"),
        ("A (ton/h),B (ton/h)|1,1", {}, "short ton or long ton"),
        (
            "A,B|1,1",
            {"streams": f"{FLOWS},density|in,,N,A,1,800|out,N,,B,1,900"},
            "density of in, out is not used",
        ),
        ("A,B|1,1", {"streams": f"{FLOWS},K factor|in,,N,A,1,2|out,N,,B,1,1"}, "'K factor': it was not read"),
        ("A,B|1,1", {"Tank data": "name,size|T,5"}, "Tank data DataFrame is not one of a flowsheet's tables"),
        (
            "A (t/h),B (kg/h),C|1,1,1",
            {"streams": PIPE + "|vent,N,,C,1"},
            "ithout a unit, and taken as t/h: C",
        ),
    ],
)
def test_a_doubt_about_units_or_columns_is_a_note(readings, tables, note):
    assert note in " ".join(read(readings, **{"streams": PIPE} | tables)[1].notes)


def test_the_setting_chooses_the_unit_of_the_results():
    flowsheet, history = read("A (t/h),B (t/h)|36,72", streams=PIPE, settings="setting,value|flow_unit,kg/s")
    assert (history.values.tolist(), flowsheet.measures, history.notes) == (
        [pytest.approx([10, 20])],
        {"flow": "kg/s"},
        [],
    )


def test_a_models_own_readings_are_brought_to_its_units():
    model = pyo.ConcreteModel()
    model.a, model.b = pyo.Var(initialize=1), pyo.Var(initialize=1)
    model.same = pyo.Constraint(expr=model.a == model.b)
    meters = table("variable,tag,sigma,unit|a,A,1,kg/s|b,B,3.6 t/h,kg/s")
    assert reconcile_model(model, meters, table("A (t/h),B|36,12")).estimates[
        "reconciled"
    ].tolist() == pytest.approx([11, 11])
