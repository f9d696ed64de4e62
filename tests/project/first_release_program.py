"""A user's program, which ran on the first release. Never edit it: a later release must run it as it is.

Each figure is a closed form or a published optimum. Run it in an empty folder.
"""

import contextlib
import io
import json
from dataclasses import replace
from math import isclose
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import ipfilter
from datarec_models import Flowsheet, Meter, Quantity, Stream, reconcile, reconcile_model
from ipfilter.cli import main
from pooling_models import (
    Arc,
    Feed,
    Network,
    Pool,
    Product,
    Quality,
    flows_of,
    plan_blend,
    read_network,
    simulate,
    write_network,
)


def near(found, expected):
    assert isclose(found, expected, rel_tol=1e-5, abs_tol=1e-6), (found, expected)


def command(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*line.split(), "--json"]) == 0, line
    return json.loads(printed.getvalue())


def fence(area=8.0):
    """The least x + 2y with xy >= area is sqrt(8 area), at x = sqrt(2 area)."""
    m = pyo.ConcreteModel()
    m.area = pyo.Param(initialize=area, mutable=True)
    m.x, m.y = pyo.Var(bounds=(0, 50), initialize=9), pyo.Var(bounds=(0, 50), initialize=7)
    m.enough = pyo.Constraint(expr=m.x * m.y >= m.area)
    m.cost = pyo.Objective(expr=m.x + 2 * m.y)
    return m


def use_the_solver():
    m = fence()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    options = {"tol": 1e-9, "max_iter": 50, "mu_init": 0.01, "nlp_scaling_method": "gradient-based"}
    assert pyo.check_optimal_termination(pyo.SolverFactory("ipfilter").solve(m, options=options))
    near(m.dual[m.enough], 0.5)
    near(SolverFactory("ipfilter").solve(fence()).incumbent_objective, 8)
    with ipfilter.alias_ipopt():
        assert pyo.check_optimal_termination(pyo.SolverFactory("ipopt").solve(fence()))

    persistent = pyo.SolverFactory("ipfilter_persistent")
    persistent.solve(m)
    m.area = 18
    persistent.solve(m)
    near(m.x.value, 6)
    assert persistent.solution.iterations > 0

    seen = []
    solution = ipfilter.solve_model(m := fence(), callback=lambda step, values: seen.append(values[m.x]))
    assert solution.status == "optimal" and len(solution.history()["objective"]) == len(seen)
    near(solution.sensitivity([m.area]).derivative(m.x, m.area), 0.25)
    near(solution.reduced_hessian([m.x]).matrix.iloc[0, 0], 0.5)  # of x + 16 / x
    near(ipfilter.solve_nlp(ipfilter.as_nlp(fence()), {"max_iter": 100}).objective, 8)
    near(ipfilter.multistart(fence(), seed=0).objective, 8)
    for result, cost in zip(ipfilter.solve_scenarios(fence, [2, 32]), [4, 16], strict=True):
        near(result.objective, cost)

    fence().write("fence.nl")
    printed = command("solve fence.nl tol=1e-9")
    assert printed["status"] == "optimal" and printed["iterations"] > 0 and printed["seconds"] > 0
    near(printed["x"][0] * printed["duals"][0], 2)
    try:
        ipfilter.solve_model(fence(), {"max_itr": 1})
    except ipfilter.SolverInputError as error:
        assert isinstance(error, ValueError)
    else:
        raise AssertionError("a misspelt option was taken")


def plan_a_blend():
    """Haverly's first problem (1978) has the profit 400, and 600 with a demand of 600 for X."""
    network = Network(
        [Feed("A", 6, {"S": 3}), Feed("B", 16, {"S": 1}), Feed("C", 10, {"S": 2})],
        [Pool("P")],
        [Product("X", 9, 0, 100, quality_max={"S": 2.5}), Product("Y", 15, 0, 200, quality_max={"S": 1.5})],
        [Arc(*ends) for ends in ("AP", "BP", "PX", "PY", "CX", "CY")],
        [Quality("S")],
    )
    write_network(network, "haverly.xlsx")
    plan = plan_blend(read_network("haverly.xlsx"), time_limit=60, seed=1)
    near(plan.profit, 400)
    assert plan.status == "optimal" and plan.bound >= 400 - 1e-6 and plan.gap < 1e-3
    assert len(plan.tables["recipes"]) and all(Path(path).exists() for path in plan.save("plan"))

    model = plan.model()
    model.contract = pyo.Constraint(expr=sum(model.supply["B", t] for t in model.periods) >= 50)
    pyo.SolverFactory("ipfilter").solve(model)
    check = simulate(network, flows_of(model, network))
    near(check.profit, 400)
    assert not check.violations

    larger = replace(network, products=[replace(network.products[0], max_demand=600), network.products[1]])
    write_network(larger, "larger.json")
    printed = command("blend larger.json --time-limit 60 --seed 1")
    near(printed["profit"], 600)
    near(sum(flow["flow"] for flow in printed["flows"] if flow["to"] == "X"), 600)


def reconcile_readings():
    """Three equal meters share an imbalance of 3 equally, and chi-square is 9 / 3."""
    rows = [("feed", None, "tee", "F1", 1), ("left", "tee", None, "F2", 1), ("right", "tee", None, "F3", 1)]
    streams = pd.DataFrame(rows, columns=["stream", "from", "to", "flow_tag", "flow_sigma"])
    readings = pd.DataFrame({"time": ["2026-03-02 06:00"], "F1": 103.0, "F2": 40.0, "F3": 60.0})
    result = reconcile(streams, readings, significance=0.01)
    near(result.periods.loc[0, "chi_square"], 3)
    assert result.estimates["reconciled"].round(6).tolist() == [102, 41, 61] and result.meters_to_check.empty

    streams.to_csv("streams.csv", index=False)
    readings.to_csv("readings.csv", index=False)
    (period,) = command("reconcile streams.csv readings.csv --out report --decimal point")["periods"]
    near(period["streams"]["feed"]["flow"]["sigma"], (2 / 3) ** 0.5)
    assert period["dof"] == 1 and period["streams"]["feed"]["flow"]["class"] == "redundant"

    flow, hot, warm = (Quantity(Meter(tag, 0.5)) for tag in ("F", "T1", "T2"))
    mixer = Flowsheet(
        [
            Stream("hot", None, "tee", temperature=hot),
            Stream("cold", None, "tee", temperature=Quantity(value=10.0)),
            Stream("warm", "tee", None, flow, temperature=warm),
        ]
    )
    mixed = reconcile(mixer, pd.DataFrame({"F": [100.0], "T1": 90.0, "T2": 30.0}))
    near(mixed.estimates.loc[0, "reconciled"], 25)

    m = pyo.ConcreteModel()
    m.flow = pyo.Var(["in", "out"], bounds=(0, None))
    m.balance = pyo.Constraint(expr=m.flow["in"] == m.flow["out"])
    meters = pd.DataFrame({"variable": ["flow[in]", "flow[out]"], "reading": [10.2, 9.8], "sigma": 0.2})
    near(reconcile_model(m, meters).periods.loc[0, "chi_square"], 2)


if __name__ == "__main__":
    use_the_solver()
    plan_a_blend()
    reconcile_readings()
