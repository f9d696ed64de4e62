"""The blending rules give their published check values, alone and inside a plan."""

import numpy as np
import pytest

import pooling_models as blending
from plant_io import InputError
from pooling_models import Arc, Feed, Network, Pool, Product, Quality, plan_blend

OCTANES = {"RON": [98, 92], "MON": [87, 80], "olefins": [1, 30], "aromatics": [65, 25]}
CHECKS = [
    (blending.VapourPressure(), "q", [30, 35, 60, 70, 40], {"q": [54, 11.2, 3.2, 1.4, 4.6]}, 12.893, 5e-4),
    (
        blending.FormulaIndex("x^1.25"),
        "q",
        [30, 35, 60, 70, 40],
        {"q": [54, 11.2, 3.2, 1.4, 4.6]},
        12.893,
        5e-4,
    ),
    (
        blending.Viscosity(),
        "q",
        [0.97585 / 0.9, 0.02415 / 0.8],
        {"q": [34, 1.5], "density": [0.9, 0.8]},
        30,
        1e-3,
    ),
    (blending.ByMass(), "q", [50 / 0.7, 200 / 0.85], {"q": [20, 8], "density": [0.7, 0.85]}, 10.4, 1e-9),
    (blending.EthylResearchOctane(), "RON", [1, 1], OCTANES, 95.164, 5e-4),
    (blending.EthylMotorOctane(), "MON", [1, 1], OCTANES, 83.489, 5e-4),
    (blending.FlashPoint(), "q", [20, 80], {"q": [40, 80]}, 59.17, 5e-3),
    (blending.FlashPoint("F"), "q", [20, 80], {"q": [104, 176]}, 59.17 * 1.8 + 32, 1e-2),
    (blending.PourPoint(), "q", [1, 1], {"q": [-20, 10]}, -0.51, 5e-3),
    (blending.FormulaIndex("1/x"), "q", [1, 1], {"q": [2, 6]}, 3.0, 1e-9),
    (
        blending.CustomRule(("q",), lambda q: (q**2, q), lambda a, b: a / b),
        "q",
        [1, 1],
        {"q": [2, 6]},
        5.0,
        1e-9,
    ),
]
EACH_RULE = pytest.mark.parametrize(("rule", "name", "volumes", "values", "expected", "tolerance"), CHECKS)


@EACH_RULE
def test_a_rule_gives_its_check_value(rule, name, volumes, values, expected, tolerance):
    assert rule.blend(name, volumes, values) == pytest.approx(expected, abs=tolerance)


@EACH_RULE
@pytest.mark.parametrize("side", ["quality_min", "quality_max"])
def test_a_limit_binds_in_the_planners_units(rule, name, volumes, values, expected, tolerance, side):
    """The cheap feed breaks the limit, so the best blend is exactly on it."""
    ends = [int(np.argmin(values[name])), int(np.argmax(values[name]))][:: 1 if side == "quality_min" else -1]
    feeds = [
        Feed(label, cost, {quality: column[end] for quality, column in values.items()})
        for label, cost, end in zip(("cheap", "dear"), (1.0, 5.0), ends, strict=True)
    ]
    product = Product("out", 10.0, max_demand=100.0, **{side: {name: expected}})
    qualities = [Quality(quality, rule) if quality == name else Quality(quality) for quality in values]
    arcs = [Arc("cheap", "pool"), Arc("dear", "pool"), Arc("pool", "out")]
    plan = plan_blend(Network(feeds, [Pool("pool")], [product], arcs, qualities))
    blended = {quality: [column[end] for end in ends] for quality, column in values.items()}
    assert rule.blend(name, plan.flows[0, :2], blended) == pytest.approx(expected, rel=1e-6)
    assert plan.flows[0, 2] == pytest.approx(100)
    linear = isinstance(rule, blending.network.rules.IndexRule)
    assert (plan.status, plan.bound is None) == (("optimal", False) if linear else ("feasible", True))


@pytest.mark.parametrize("formula", ["x +", "y", "log(x)", "x.real", "(x - 3)^2", "ln(x - 3)", "2"])
def test_a_formula_that_is_no_index_is_refused(formula):
    feeds = [Feed("a", 1.0, {"q": 1.0}), Feed("b", 1.0, {"q": 5.0})]
    network = Network(
        feeds, [], [Product("p")], [Arc("a", "p")], [Quality("q", blending.FormulaIndex(formula))]
    )
    with pytest.raises(InputError, match="formula in x|only rise or only fall|not defined"):
        plan_blend(network)
