"""Input that could be reconciled, but would give a wrong answer."""

import io
from dataclasses import replace

import pandas as pd
import pytest

from datarec_models import build_model, read_flowsheet, reconcile
from plant_io import InputError

FLOWS = "stream,from,to,flow_tag,flow_sigma"
TANK = {"streams": f"{FLOWS}|in,,T,A,1|out,T,,B,1", "units": "unit,kind,stock_tag,stock_sigma|T,tank,L,2"}
HOURS = "|2026-01-01 01:00,10,8,100|2026-01-01 02:00,10,8,102"


def table(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")), dtype=str, keep_default_na=False)


def run(readings, call=reconcile, **tables):
    return call({name: table(text) for name, text in tables.items()}, table(readings))


@pytest.mark.parametrize("call", [reconcile, build_model])
@pytest.mark.parametrize(
    ("readings", "message"),
    [
        ("time,A (t/h),B (t/h),L (%)" + HOURS, "a level in % is no amount"),
        ("time,A,B,L" + "|2026-01-01,10,8,100" * 3, "Times repeat at 2026-01-01"),
    ],
)
def test_tanks_refuse_readings_that_misstate_the_amounts(call, readings, message):
    with pytest.raises(InputError, match=message):
        run(readings, call, **TANK)


def test_tanks_take_daily_rates_once_told():
    readings = "time,A (t/d),B (t/d),L (t)|2026-01-01 00:00,10,8,100|2026-01-01 12:00,10,8,101"
    result = run(readings, settings="setting,value|time_unit,day", **TANK)
    assert result.periods[["chi_square", "dof"]].sum().tolist() == pytest.approx([0, 1])


def test_tanks_say_what_they_assume_of_readings_without_dates():
    assert "have no dates" in run("A,B,L|10,8,100|10,8,102", **TANK).notes[0]


def test_the_outside_is_not_balanced_like_a_unit():
    streams = f"{FLOWS}|in,Environment,T,A,1|out,T,Environment,B,1"
    flowsheet = read_flowsheet({"streams": table(streams), "units": table(TANK["units"])})
    first, second = flowsheet.streams
    assert (first.source, second.target) == (None, None)
    closed = [replace(first, source="Environment"), replace(second, target="Environment")]
    with pytest.raises(InputError, match="'Environment' would be balanced like any unit"):
        reconcile(replace(flowsheet, streams=closed), table("time,A,B,L" + HOURS))


def test_a_duty_without_a_heat_capacity_is_pointed_out():
    streams = f"{FLOWS},temperature|a,,H,F,1,20|b,H,,,,50"
    assert "heat capacity of 1" in run("F|10", streams=streams, units="unit,kind|H,heater").notes[0]


def test_a_recycle_that_runs_away_is_named_and_a_maximum_settles_it():
    """The mixer reads colder than the unit that it warms, which only an endless recycle comes near."""
    streams = (
        f"{FLOWS},temperature_tag,temperature_sigma,flow_max|hot,,A,FH,1%,TH,1,|cold,,B,FC,1%,TC,1,"
        "|forward,A,B,,,TA,1,|back,B,A,,,,,LIMIT|out,B,,FO,1%,TB,1,"
    )
    readings = "FH,FC,FO,TH,TC,TA,TB|50,50,100,90,30,61.3,60|50,50,100,90,30,61.3,60|50,50,100,90,30,58,60"
    free = run(readings, streams=streams.replace("LIMIT", ""))
    assert free.periods["status"].tolist() == ["optimal", "optimal", "acceptable"]
    assert "run away: flow[0,back]" in free.periods.loc[2, "message"]
    assert "in doubt at 3" in repr(free)
    held = run(readings, streams=streams.replace("LIMIT", "2000"))
    assert set(held.periods["status"]) == {"optimal"}
    assert held.estimates.query("period == 2 and bound == 'upper'")["reconciled"].tolist() == [2000]


def test_an_infeasible_period_quotes_the_limits_as_they_were_given():
    streams = f"{FLOWS},flow_min,flow_max|a,,N,A,2,,70|b,N,,B,1,35,|c,N,,C,1.5,55,"
    message = run("A,B,C|101,39,60", streams=streams).periods.loc[0, "message"]
    assert all(text in message for text in ("a] <= 70", "b] >= 35", "c] >= 55"))


def test_unmeasured_recycles_are_found_from_the_assays_though_phase_one_shuts_them():
    """A rougher and a cleaner, with exact assays of two minerals."""
    flows = {"feed": 100, "rough": 20, "tails": 92, "back": 12, "clean": 8}
    ends = {"feed": ",R", "rough": "R,C", "tails": "R,", "back": "C,R", "clean": "C,"}
    masses = {"feed": (4, 9), "rough": (5, 5), "tails": (0.8, 8), "back": (1.8, 4), "clean": (3.2, 1)}
    streams = "stream,from,to,flow,fraction_a_tag,fraction_a_sigma,fraction_b_tag,fraction_b_sigma"
    streams += "".join(f"|{n},{ends[n]},{'100' * (n == 'feed')},a{n},1%,b{n},1%" for n in flows)
    readings = ",".join(f"a{name},b{name}" for name in flows) + "|"
    readings += ",".join(str(mass / flows[name]) for name in flows for mass in masses[name])
    found = run(readings, streams=streams).estimates.query("quantity == 'flow'")
    assert found["reconciled"].tolist() == pytest.approx(list(flows.values()), rel=1e-5)
