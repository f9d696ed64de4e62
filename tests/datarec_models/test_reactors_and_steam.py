import io

import pandas as pd
import pytest
from chemicals import iapws

from datarec_models import reconcile
from datarec_models.model import water
from plant_io import InputError


def table(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")), dtype=str, keep_default_na=False)


def run(readings, **tables):
    return reconcile({name: table(text) for name, text in tables.items()}, table(readings))


def value(result, name, quantity):
    return result.estimates.set_index(["name", "quantity"]).loc[(name, quantity), "reconciled"]


BURNER = {
    "streams": "stream,from,to,flow_tag,flow_sigma,fraction_fuel,fraction_oxygen,fraction_steam,"
    "fraction_dioxide,fraction_fuel_tag,fraction_fuel_sigma|feed,,R,F,1,0.1,0.9,0,0,,|gas,R,,,,,,,,A,0.001",
    "units": "unit,kind|R,reactor",
    "components": "component,formula|fuel,CH4|oxygen,O2|steam,H2O|dioxide,CO2",
}
COMBUSTION = "reaction,component,coefficient|burn,fuel,-1|,oxygen,-2|,dioxide,1|,steam,2"


@pytest.mark.parametrize("more", [{}, {"reactions": COMBUSTION}])
def test_elements_and_stoichiometry_give_the_same_flue_gas(more):
    result = run("F,A|100,0.02", **BURNER, **more)
    assert value(result, "gas", "fraction_dioxide") == pytest.approx(0.08 * 44.0095 / 16.0425, rel=1e-4)
    assert value(result, "gas", "fraction_oxygen") == pytest.approx(0.9 - 0.08 * 63.9976 / 16.0425, rel=1e-4)


def test_a_heat_of_reaction_gives_the_conversion_from_the_temperature_rise():
    result = run(
        "F,T1,T2|10,20,80",
        streams="stream,from,to,flow_tag,flow_sigma,temperature_tag,temperature_sigma,heat_capacity,"
        "fraction_A,fraction_B|in,,R,F,1%,T1,1,2,100,0|out,R,,,,T2,1,2,,",
        units="unit,kind|R,reactor",
        reactions="reaction,unit,component,coefficient,heat|r,R,A,-1,300|r,,B,1,",
        settings="setting,value|fractions_sum_to,100",
    )
    assert value(result, "out", "fraction_B") == pytest.approx(100 * 2 * 60 / 300)


def test_a_reactor_without_chemistry_balances_its_mass_and_says_so():
    result = run("F,A|100,0.02", **{name: BURNER[name] for name in ("streams", "units")})
    assert value(result, "gas", "flow") == pytest.approx(100)
    assert any("only its total mass" in note for note in result.notes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reactions": COMBUSTION.replace("steam,2", "steam,1")}, "row 1.*makes a mass of 62"),
        ({"reactions": COMBUSTION.replace("fuel", "feul")}, "Did you mean 'fuel'"),
        ({"reactions": COMBUSTION, "units": "unit,kind|R,node"}, "no unit is a reactor"),
        ({"components": BURNER["components"].replace("CO2", "co2")}, "row 4.*no chemical formula"),
        ({"components": "component,formula|fuel,CH4"}, "'oxygen' has none"),
    ],
)
def test_chemistry_that_cannot_be_right_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        run("F,A|100,0.02", **BURNER | change)


STEAM = "stream,from,to,fluid,flow_tag,flow_sigma,temperature_tag,temperature_sigma,pressure"


def test_a_turbines_efficiency_is_that_of_the_steam_tables():
    """3 MPa and 400 C to 50 kPa and 100 C: h is 3231.7 and 2682.4, and the ideal end is wet, at 2407.9."""
    streams = f"{STEAM}|in,,G,steam,F,1%,T1,1,30|out,G,,steam,,,T2,1,0.5"
    result = run("F,T1,T2|3.64,400,100", streams=streams, units="unit,kind|G,turbine")
    assert value(result, "G", "power") == pytest.approx(3.64 * 549.3, rel=1e-3)
    assert value(result, "G", "efficiency") == pytest.approx(549.3 / 823.8, rel=2e-3)


def test_a_power_meter_gives_the_dryness_after_an_extraction():
    streams = f"{STEAM}|in,,G,steam,F,1%,T1,1,100|bleed,G,,steam,B,1%,T2,1,30|out,G,,wet_steam,,,,,0.1"
    result = run(
        "F,B,T1,T2,W|10,3,540,380,8500",
        streams=streams,
        units="unit,kind,power_tag,power_sigma|G,turbine,W,1%",
    )
    start, bleed = (iapws.iapws95_properties(*state) for state in ((813.15, 1e7), (653.15, 3e6)))
    exhaust = (10 * start[3] / 1e3 - 3 * bleed[3] / 1e3 - 8500) / 7
    assert value(result, "out", "vapour_fraction") == pytest.approx((exhaust - 191.81) / 2392.1, rel=1e-3)
    entropy = start[2] / 1e3
    ends = 3115.5 - (6.7450 - entropy) * 620, 191.81 + (entropy - 0.6492) * 318.96
    ideal = 10 * start[3] / 1e3 - 3 * ends[0] - 7 * ends[1]
    assert value(result, "G", "efficiency") == pytest.approx(8500 / ideal, rel=2e-3)


def test_steam_past_800_degrees_matches_the_check_values_of_region_5():
    assert water.enthalpy("steam", 1500 - 273.15, 5.0) == pytest.approx(5219.76855, rel=1e-8)
    assert water.enthalpy("steam", 2000 - 273.15, 300.0) == pytest.approx(6571.22604, rel=1e-8)


def test_a_drum_at_180_bar_takes_the_heat_that_the_tables_give():
    """At 18 MPa, saturated steam has 2509.5 kJ/kg; water at 300 C has 1335.6."""
    streams = f"{STEAM}|feed,,B,water,F,1%,T,1,180|steam,B,,saturated_steam,,,,,180"
    result = run("F,T|1,300", streams=streams, units="unit,kind|B,heater")
    assert value(result, "steam", "temperature") == pytest.approx(356.99, abs=0.01)
    assert value(result, "B", "duty") == pytest.approx(2509.5 - 1335.6, abs=1)
    assert water.enthalpy("saturated_water", 356.99, 180.0) == pytest.approx(1732.0, abs=0.2)


def test_the_critical_region_is_refused_by_name():
    streams = f"{STEAM}|feed,,B,water,F,1%,T,1,250|steam,B,,steam,,,U,1,250"
    with pytest.raises(InputError, match="'feed' near water's critical point"):
        run("F,T,U|1,375,560", streams=streams, units="unit,kind|B,heater")
