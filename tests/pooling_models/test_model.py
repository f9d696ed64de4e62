import numpy as np
import pyomo.environ as pyo
import pytest

from pooling_models import example_network, flows_of, plan_blend, simulate
from pooling_models.cases.refinery import refinery
from pooling_models.cases.solving import solve_blend_case
from pooling_models.model import build_model_with_site_balances
from solver_plugin import solve_model


def stop_at_first_plan(seconds, profit, bound):
    if profit and profit > 0.99 * bound:
        raise KeyboardInterrupt


def test_a_plan_is_a_solution_of_the_model_which_can_be_extended():
    network = example_network()
    plan = plan_blend(network, progress=stop_at_first_plan)
    model = plan.model(all_qualities=True)
    assert pyo.value(model.profit) == pytest.approx(plan.profit)
    assert min(row.slack() for row in model.component_data_objects(pyo.Constraint)) > -1e-5
    model.contract = pyo.Constraint(expr=sum(model.supply["Alkylate", t] for t in model.periods) >= 170)
    assert solve_model(model).status == "optimal"
    extended = simulate(network, flows_of(model, network))
    assert extended.feasible and extended.profit < plan.bound
    assert extended.supplied[:, 4].sum() == pytest.approx(170)


@pytest.mark.parametrize(
    ("family", "days", "profit"),
    [
        ("haverly", 1, 400),
        ("haverly", 25, 10_000),
        ("audet-hansen", 1, 295 / 6),
        ("audet-hansen", 25, 25 * 295 / 6),
    ],
)
def test_the_small_cases_reach_the_published_profit(family, days, profit):
    result = solve_blend_case(family, days)
    assert (result.status, result.objective) == ("optimal", pytest.approx(profit, rel=1e-6))


def test_the_refinery_has_the_papers_size_and_binding_quality_limits():
    result = solve_blend_case("industrial", 1)
    assert result.status == "optimal"
    assert result.variables == pytest.approx(2003, rel=0.15) and result.variables - result.equations >= 300
    readings = [reading for reading in result.simulation.readings if reading.kind.startswith("quality")]
    assert len({reading.item for reading in readings}) == 48
    assert len({reading.item for reading in readings if reading.misses.max() > -1e-6}) >= 3


def test_the_refinerys_balances_are_dependent_and_its_days_differ():
    network = refinery(2)
    assert network == refinery(2) != refinery(2, seed=1)
    assert np.ptp(network.feeds[0].quality["RON"]) > 0
    model = build_model_with_site_balances(refinery(1))
    assert len(solve_model(model).result.dependent_rows) == 2
