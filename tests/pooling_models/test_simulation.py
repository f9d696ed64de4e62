from dataclasses import replace

import numpy as np
import pytest

from pooling_models import Arc, Feed, Network, Pool, Product, Quality, Tank, simulate
from pooling_models.cases.literature import haverly

FEEDS = [Feed("a", 1.0, {"q": 0.0}), Feed("b", 2.0, {"q": 4.0})]


def test_haverlys_best_plan_passes_and_an_unmade_product_has_no_quality():
    simulation = simulate(haverly(), [[0, 100, 0, 100, 0, 100]])
    assert simulation.feasible and simulation.profit == 400
    np.testing.assert_allclose(simulation.qualities["sulfur"], [[1.0, np.nan, 1.5]])


@pytest.mark.parametrize(
    ("flows", "words"),
    [
        ([0, 99, 0, 99, 0, 101], "Y: greatest sulfur"),
        ([0, 100, 0, 101, 0, 99], "Pool receives 100 and sends 101"),
        ([0, 101, 0, 101, 0, 100], "Y: greatest demand"),
        ([0, 0, 1e-12, 0, 100, 0], "is dry"),
        ([0, 0, 0, 0, 100, 1e-12], "Y: greatest sulfur"),
        ([0, 0, 0, 0, -1, 0], "least"),
        ([0, 0, 0, 0, np.nan, 0], "not a number"),
    ],
)
def test_a_broken_plan_is_caught(flows, words):
    assert any(words in violation.description for violation in simulate(haverly(), [flows]).violations)


def test_stock_carries_its_quality_and_recipe_forward():
    tank = Tank(10.0, {"q": 1.0}, holding_cost=0.5, closing_value=3.0)
    arcs = [Arc("a", "t"), Arc("b", "t"), Arc("t", "p")]
    network = Network(FEEDS, [Pool("t", tank=tank)], [Product("p", 5.0)], arcs, [Quality("q")], (1, 2))
    simulation = simulate(network, [[0, 10, 5], [15, 0, 20]])
    np.testing.assert_allclose(simulation.qualities["q"][:, 1], [2.5, 1.25])
    np.testing.assert_allclose(simulation.recipes[1, 1], [0.5, 0.25, 0.25])
    assert simulation.profit == pytest.approx(125 - 35 - 0.5 * 25 + 30)
    overdrawn = simulate(replace(network, periods=(1,)), [[0, 10, 21]])
    assert "least stock" in overdrawn.violations[0].description


def test_pools_in_a_loop_are_mixed_together():
    arcs = [Arc(*ends) for ends in ("ax", "by", "xy", "yx", "yp")]
    network = Network(FEEDS, [Pool("x"), Pool("y")], [Product("p")], arcs, [Quality("q")])
    np.testing.assert_allclose(simulate(network, [[1, 1, 2, 1, 2]]).qualities["q"], [[1, 2, 2]])
    assert not simulate(network, [[0, 0, 1, 1, 0]]).feasible


def test_an_unknown_quality_spoils_only_what_it_enters():
    feeds = [FEEDS[1], Feed("c")]
    network = Network(feeds, [], [Product("p")], [Arc("b", "p"), Arc("c", "p")], [Quality("q")], (1, 2))
    np.testing.assert_allclose(simulate(network, [[1, 0], [1, 1]]).qualities["q"], [[4], [np.nan]])
