"""Each kind of unit and fluid, from tables, against sums done by hand."""

import io

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from chemicals import iapws

from datarec_models import build_model, reconcile, reconcile_model
from datarec_models.model import water
from plant_io import InputError
from solver_plugin import solve_model


def table(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")), dtype=str, keep_default_na=False)


def run(streams, readings, settings=None, **tables):
    tables = {name: table(text) for name, text in (tables | {"streams": streams}).items()}
    result = reconcile(tables, table(readings), **(settings or {}))
    assert set(result.periods["status"]) == {"optimal"}
    return result


def estimate(result, name, quantity="flow", period=0):
    return result.estimates.set_index(["period", "name", "quantity"]).loc[(period, name, quantity)]


FLOWS = "stream,from,to,flow_tag,flow_sigma"
HEAT = FLOWS + ",temperature_tag,temperature_sigma"


def test_two_meters_on_one_stream_are_averaged_and_check_each_other():
    result = run(f"{FLOWS},flow_tag_2,flow_sigma_2|a,,N,A,1,B,2|b,N,,,,,", "A,B|10,15")
    assert estimate(result, "a")[["measured", "reconciled", "sigma"]].tolist() == pytest.approx(
        [11, 11, 0.8**0.5]
    )
    assert estimate(result, "a")["class"] == "redundant"
    assert result.periods.loc[0, ["chi_square", "dof"]].tolist() == pytest.approx([5, 1])


def test_a_bound_holds_a_flow_and_is_reported_where_it_matters():
    result = run(f"{FLOWS}|a,,N,A,1|b,N,,B,1|leak,N,,,|c,,M,C,1|d,M,,D,1", "A,B,C,D|10,11,5,5")
    assert result.estimates["reconciled"].tolist() == pytest.approx([10.5, 10.5, 0, 5, 5])
    assert result.estimates["bound"].fillna("").tolist() == ["affected", "affected", "lower", "", ""]
    assert estimate(result, "leak")["sigma"] == pytest.approx(2**0.5)
    assert result.periods.loc[0, ["chi_square", "dof"]].tolist() == pytest.approx([0.5, 2])


def test_a_negative_minimum_lets_a_flow_reverse():
    result = run(f"{FLOWS},flow_min|a,,N,A,1,|b,N,,B,1,|tie,N,,,,-inf", "A,B|10,11")
    assert estimate(result, "tie")["reconciled"] == pytest.approx(-1)


def test_limits_that_cannot_hold_make_the_period_infeasible():
    streams = table(f"{FLOWS},flow_min,flow_max|a,,N,A,1,,5|b,N,,B,1,8,")
    result = reconcile(streams, table("A,B|5,8"))
    assert not result.solved
    assert result.periods.loc[0, "status"] == "infeasible"
    assert "mass_balance" in result.periods.loc[0, "message"]
    assert result.estimates["reconciled"].isna().all()


def test_temperatures_reveal_the_flows_into_a_mixer():
    result = run(f"{HEAT}|hot,,M,,,TH,1|cold,,M,,,TC,1|out,M,,F,1,TO,1", "F,TH,TC,TO|100,90,10,30")
    assert estimate(result, "hot")["reconciled"] == pytest.approx(25)
    slopes = np.array([0.25, -100 * 20 / 80**2, -100 * 60 / 80**2, 100 / 80])
    assert estimate(result, "hot")["sigma"] == pytest.approx(np.linalg.norm(slopes))


@pytest.mark.parametrize("reading", ["0", "-0.3"])
def test_a_shut_stream_has_no_observable_temperature(reading):
    streams = f"{HEAT}|a,,M,A,1,TA,1|b,,M,B,1,,|out,M,,C,1,TC,1"
    result = run(streams, f"A,B,C,TA,TC|50,{reading},50,80,80")
    assert estimate(result, "b")["reconciled"] == 0
    assert estimate(result, "b", "temperature")["class"] == "unobservable"


def test_an_exchanger_gives_its_duty_and_the_unmeasured_flow():
    result = run(
        f"{HEAT},heat_capacity|oil_in,,shell,F,0.1,T1,1,2|oil_out,shell,,,,T2,1,2|w_in,,tube,,,T3,1,4|w_out,tube,,,,T4,1,4",
        "F,T1,T2,T3,T4|10,150,90,20,50",
        units="unit,kind,exchanger|shell,exchanger,E1|tube,exchanger,E1",
    )
    assert estimate(result, "tube", "duty")["reconciled"] == pytest.approx(1200)
    assert estimate(result, "shell", "duty")["reconciled"] == pytest.approx(-1200)
    assert estimate(result, "w_in")["reconciled"] == pytest.approx(10)


@pytest.mark.parametrize(("kind", "outlet"), [("heater", 80), ("cooler", 20)])
def test_a_measured_duty_gives_the_outlet_temperature(kind, outlet):
    result = run(
        f"{HEAT},fluid|a,,H,F,1000,T,1,oil|b,H,,,,,,oil",
        "F,T,Q|1e5,50,6e9",
        units=f"unit,kind,duty_tag,duty_sigma|H,{kind},Q,1%",
        fluids="fluid,heat_capacity|oil,2000",
    )
    assert estimate(result, "b", "temperature")["reconciled"] == pytest.approx(outlet)


def test_assays_give_the_split_of_a_separator_by_the_two_product_formula():
    streams = (
        f"{FLOWS},fraction_Cu_tag,fraction_Cu_sigma|feed,,cell,F,1,f,2%|rich,cell,,,,c,2%|tail,cell,,,,t,2%"
    )
    result = run(streams, "F,f,c,t|100,2,25,0.2")
    assert estimate(result, "rich")["reconciled"] == pytest.approx(100 * 1.8 / 24.8)


def test_a_splitter_keeps_the_composition_and_its_stated_split():
    result = run(
        f"{FLOWS},split,fraction_a_tag,fraction_a_sigma,fraction_b_tag,fraction_b_sigma"
        "|feed,,S,F,1,,A,1,,|purge,S,,,,0.1,,,B,1|rest,S,,,,,,,,",
        "F,A,B|50,61,41",
        units="unit,kind|S,splitter",
    )
    assert estimate(result, "rest")["reconciled"] == pytest.approx(45)
    assert estimate(result, "rest", "fraction_b")["reconciled"] == pytest.approx(41)


def test_fractions_that_make_up_the_whole_check_each_other():
    columns = f"{FLOWS},fraction_a_tag,fraction_a_sigma,fraction_b_tag,fraction_b_sigma"
    tables = {
        "streams": table(f"{columns}|in,,N,F,1,A,1,B,1|out,N,,,,,,,"),
        "settings": table("setting,value|fractions_sum_to,100"),
    }
    result = reconcile(tables, table("F,A,B|50,61,41"))
    assert estimate(result, "out", "fraction_b")["reconciled"] == pytest.approx(40)
    assert result.periods.loc[0, ["chi_square", "dof"]].tolist() == pytest.approx([2, 1])


TANK = {"streams": f"{FLOWS}|in,,T,A,1|out,T,,B,1", "units": "unit,kind,stock_tag,stock_sigma|T,tank,L,2"}
LEVELS = (
    "time,A,B,L|2026-01-01 02:00,10,8,100|2026-01-01 04:00,10,7,107"
    "|2026-01-01 06:00,9,10,103|2026-01-01 08:00,9,9,"
)


def test_stock_links_the_periods_as_in_one_model_of_them_all():
    result = run(readings=LEVELS, **TANK)
    stock, opening, entering, leaving = (
        np.array([estimate(result, *key, period)["reconciled"] for period in range(4)])
        for key in (("T", "stock"), ("T", "opening_stock"), ("in", "flow"), ("out", "flow"))
    )
    assert stock - opening == pytest.approx(2 * (entering - leaving))
    assert opening[1:] == pytest.approx(stock[:-1])
    assert estimate(result, "T", "stock", 3)["class"] == "observable"
    model = build_model({name: table(text) for name, text in TANK.items()}, table(LEVELS))
    assert solve_model(model).status == "optimal"
    assert stock == pytest.approx([model.stock[period, "T"].value for period in range(4)])
    assert result.periods[["chi_square", "dof"]].sum().tolist() == pytest.approx(
        [pyo.value(model.chi_square), 2]
    )


def test_a_window_opens_with_the_level_read_before_it():
    result = run(readings=LEVELS, settings={"window": 1}, **TANK)
    assert result.periods["dof"].tolist() == [0, 1, 1, 0]
    assert result.periods.loc[1, "chi_square"] == pytest.approx(1 / (4 + 4 + 4 + 4))


def test_tanks_follow_the_order_of_time_and_are_not_linked_across_missing_rows():
    header, *rows = LEVELS.split("|")
    forward, backward = (run(readings="|".join([header, *order]), **TANK) for order in (rows, rows[::-1]))
    assert backward.periods["chi_square"].tolist()[::-1] == pytest.approx(
        forward.periods["chi_square"].tolist()
    )
    gap = run(readings=LEVELS + "|2026-01-02 08:00,9,9,500", **TANK)
    assert gap.periods.loc[4, ["chi_square", "dof"]].tolist() == [0, 0]


def test_a_tank_mixes_what_enters_with_what_it_held():
    result = run(
        f"{FLOWS},fraction_salt_tag,fraction_salt_sigma|in,,T,A,1,X,0.1|out,T,,B,1,Y,0.1",
        "A,B,X,Y|10,10,2,2|10,10,13,",
        units="unit,kind,opening_stock|T,tank,100",
    )
    assert estimate(result, "out", "fraction_salt", 1)["reconciled"] == pytest.approx(
        (100 * 2 + 10 * 13) / 110
    )


def test_a_window_that_cannot_be_solved_is_taken_a_period_at_a_time():
    tables = {
        "streams": table(f"{FLOWS},flow_min|in,,T,A,1,10"),
        "units": table("unit,kind,stock_tag,stock_sigma,stock_max|T,tank,L,1,25"),
    }
    result = reconcile(tables, table("A,L|11,12|11,23|11,12"))
    assert result.periods["status"].tolist() == ["optimal"] * 3


# The verification values of IAPWS-IF97, in kelvin, MPa and kJ/kg.
@pytest.mark.parametrize(
    ("state", "kelvin", "pressure", "enthalpy"),
    [
        ("water", 300, 3, 115.331273),
        ("water", 500, 3, 975.542239),
        ("steam", 700, 30, 2631.49474),
        ("steam", 300, 0.0035, 2549.91145),
    ],
)
def test_steam_tables(state, kelvin, pressure, enthalpy):
    assert water.enthalpy(state, kelvin - 273.15, 10 * pressure) == pytest.approx(enthalpy, rel=1e-8)
    assert water.saturation_pressure(200.0) == pytest.approx(iapws.Psat_IAPWS(473.15) / 1e5)


SPRAY = (
    f"{HEAT},pressure_tag,pressure_sigma,pressure,fluid|hot,,D,F,1%,T1,1,P,0.5,,steam"
    "|spray,,D,,,T2,1,,,60,water|out,D,,,,T3,1,P,0.5,,steam"
)


def test_a_desuperheater_gives_its_spray_with_the_sigma_that_finite_differences_give():
    def spray(flow, hot, cold, out, pressure):
        leaving = water.vapour_enthalpy(out, pressure)
        return (
            flow
            * (water.vapour_enthalpy(hot, pressure) - leaving)
            / (leaving - water.liquid_enthalpy(cold, 60))
        )

    point, sigmas = np.array([100, 450, 120, 330, 40.0]), np.diag([1, 1, 1, 1, 0.5])
    found = estimate(run(SPRAY, "F,T1,T2,T3,P|100,450,120,330,40"), "spray")
    slopes = [(spray(*(point + 1e-3 * step)) - spray(*(point - 1e-3 * step))) / 2e-3 for step in sigmas]
    assert found[["reconciled", "sigma"]].tolist() == pytest.approx([spray(*point), np.linalg.norm(slopes)])


def test_a_flash_drum_makes_steam_at_the_saturation_temperature():
    streams = f"{HEAT},pressure,fluid|feed,,V,F,1,T,1,50,water"
    streams += "|gas,V,,,,,,5,saturated_steam|rest,V,,,,,,,saturated_water"
    result = run(streams, "F,T|100,250")
    assert estimate(result, "rest", "temperature")["reconciled"] == pytest.approx(151.836, abs=1e-3)
    assert estimate(result, "gas")["reconciled"] == pytest.approx(100 * (1085.7 - 640.19) / 2107.9, rel=1e-3)


def test_throttling_gives_the_dryness_of_wet_steam():
    result = run(f"{HEAT},pressure,fluid|wet,,V,F,1,,,10,wet_steam|dry,V,,,,T,1,1,steam", "F,T|1,120")
    assert estimate(result, "wet", "vapour_fraction")["reconciled"] == pytest.approx(
        (2716.6 - 762.68) / 2014.4, rel=1e-4
    )


def test_steam_that_would_be_water_is_pointed_out():
    result = run(SPRAY, "F,T1,T2,T3,P|100,450,120,235,40")
    assert "Stream out is not steam" in result.notes[0]


def test_an_own_model_keeps_its_inequalities_blocks_and_objective():
    model = pyo.ConcreteModel()
    model.pipe = pyo.Block()
    model.pipe.flow = pyo.Var(["in", "out"])
    model.unseen = pyo.Var([1, 2])
    model.loss = pyo.Constraint(expr=model.pipe.flow["out"] <= model.pipe.flow["in"])
    model.split = pyo.Constraint(expr=model.unseen[1] + model.unseen[2] == model.pipe.flow["out"])
    model.cost = pyo.Objective(expr=model.unseen[1])
    meters = table("variable,tag,sigma|pipe.flow[in],A,1|pipe.flow[out],B,1")
    result = reconcile_model(model, meters, table("A,B|10,9|10,12"))
    np.testing.assert_allclose(
        result.estimates["reconciled"], [np.nan, np.nan, 10, 9, np.nan, np.nan, 11, 11]
    )
    assert result.to_dict()["periods"][1]["variables"]["pipe.flow[in]"]["bound"] == "affected"
    assert model.cost.active
    assert model.loss.active
    with pytest.raises(InputError, match=r"row 1.*Did you mean 'pipe.flow\[in\]'"):
        reconcile_model(model, table("variable,sigma,reading|pipe.flw[in],1,3"))
