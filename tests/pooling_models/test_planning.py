import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from pooling_models import (
    Arc,
    EthylResearchOctane,
    Feed,
    Network,
    Pool,
    Product,
    Quality,
    Tank,
    example_network,
    plan_blend,
    simulate,
)
from pooling_models.bound import prover as prover_module
from pooling_models.bound.prover import Prover
from pooling_models.cases.literature import audet_hansen, haverly
from pooling_models.network.data import Limit
from pooling_models.network.limits import all_limits, with_limits
from pooling_models.plan import findings_of
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.state import state_at
from pooling_models.search.local import LocalSearch
from pooling_models.search.moves import Move, Mover


def stop_after(count):
    """A progress callback that presses Ctrl-C when it has seen a profit so many times."""
    seen = []

    def progress(seconds, profit, bound):
        seen.extend([profit] if profit else [])
        if len(seen) >= count:
            raise KeyboardInterrupt

    return progress


def changed(network, table, name, **fields):
    items = [replace(item, **fields) if item.name == name else item for item in getattr(network, table)]
    return replace(network, **{table: items})


@pytest.mark.parametrize(
    ("network", "optimum"),
    [
        (haverly(), 400),
        (changed(haverly(), "products", "X", max_demand=600.0), 600),  # Haverly's second and third cases
        (changed(haverly(), "feeds", "B", cost=13.0), 750),
        (audet_hansen(), 295 / 6),
        (haverly(2), 800),
    ],
)
def test_published_optima_are_found_and_proved(network, optimum):
    plan = plan_blend(network)
    assert (plan.status, plan.profit) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert optimum * (1 - 1e-9) <= plan.bound <= optimum * (1 + 2e-6)


def test_the_pq_bound_on_haverlys_network_is_the_published_500():
    expanded = Expanded(haverly())
    prover = Prover(expanded)
    prover.by_origins(math.inf)
    assert prover.bound * expanded.money_unit == pytest.approx(500)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("merged_origins", [False, True])
def test_no_plan_beats_the_bound_with_stock_and_loops(random_network, seed, merged_origins, monkeypatch):
    network = random_network(seed)
    expanded = Expanded(network)
    if merged_origins:
        monkeypatch.setattr(prover_module, "_MOST_AMOUNTS", 0)
    prover = Prover(expanded)
    for stage in (prover.by_ranges, prover.by_terms, prover.by_origins, prover.by_envelopes):
        stage(math.inf)
    prover.plant_tree()
    prover.by_branching(-math.inf, 0.05, math.inf)
    found = [Mover(expanded, (), seed, math.inf)(Move("fresh", number)).found for number in range(3)]
    plans = [simulate(network, expanded.plan_flows(each.flows)) for each in found if not each.miss]
    assert plans and all(plan.feasible for plan in plans)
    assert max(plan.profit for plan in plans) <= prover.bound * expanded.money_unit + 1e-5


def test_every_solution_of_a_restriction_is_a_plan(random_network):
    for seed in range(4):
        expanded = Expanded(random_network(seed))
        generator = np.random.default_rng(seed)
        state = state_at(expanded, 0 * expanded.lower, generator.random(expanded.lower.size))
        sides = np.ones(expanded.sink + 1, dtype=bool)
        if (found := LocalSearch(expanded, math.inf).with_one_side_fixed(state, sides)) is not None:
            assert simulate(expanded.network, expanded.plan_flows(found.flows)).feasible
            return
    pytest.fail("no restriction had a solution")


@pytest.mark.parametrize("network", [changed(haverly(), "pools", "Pool", capacity=100.0), example_network()])
def test_marginal_values_agree_with_solving_again(network):
    plan, stated = plan_blend(network, attempts=4), set(all_limits(network))
    values = {limit: value for limit, value in findings_of(plan).valuation.limits.items() if limit in stated}
    assert values
    for limit, value in values.items():
        step = 1e-5 * limit.value * (-1 if limit.is_lower else 1)
        for sign, expected in ((1, value.gain_if_eased), (-1, value.loss_if_tightened)):
            moved = Expanded(with_limits(network, {limit: limit.value + sign * step}))
            start = state_at(moved, moved.scaled_flows(plan.flows))
            again = LocalSearch(moved, math.inf).descend(start, 0.01, 1e3, 1e-12)
            simulation = simulate(moved.network, moved.plan_flows(again.flows))
            assert simulation.feasible
            slope = sign * (simulation.profit - plan.profit) / abs(step)
            assert slope == pytest.approx(expected, rel=0.01, abs=0.02), (limit, sign)


def test_shares_of_feeds_are_traced_and_shares_of_pools_are_direct():
    feeds = [Feed("cheap", 1.0), Feed("dear", 5.0), Feed("middle", 2.0)]
    product = Product("p", 10.0, max_demand=100.0, share_min={"dear": 0.2}, share_max={"pool": 0.7})
    arcs = [Arc("cheap", "pool"), Arc("dear", "pool"), Arc("pool", "p"), Arc("middle", "p")]
    plan = plan_blend(Network(feeds, [Pool("pool")], [product], arcs))
    np.testing.assert_allclose(plan.flows, [[50, 20, 70, 30]])
    assert plan.tables["limits"].set_index("item")["gain_if_eased"][
        ["dear", "pool"]
    ].tolist() == pytest.approx([400, 100])


def test_stock_is_bought_when_it_is_cheap():
    tank = Tank(5.0, min_stock=2.0, max_stock=20.0, holding_cost=0.5, min_closing_stock=4.0)
    product = Product("p", 10.0, max_demand=30.0)
    network = Network(
        [Feed("f", (1.0, 6.0))], [Pool("t", tank=tank)], [product], [Arc("f", "t"), Arc("t", "p")], (), (1, 2)
    )
    plan = plan_blend(network)
    np.testing.assert_allclose(plan.flows, [[45, 30], [14, 30]])
    assert (plan.status, plan.profit) == ("optimal", pytest.approx(600 - 45 - 84 - 12))


def test_doing_nothing_is_charged_for_its_stock():
    tank = Tank(10.0, holding_cost=2.0)
    arcs = [Arc("f", "t"), Arc("t", "p", cost=1.0)]
    plan = plan_blend(Network([Feed("f", 1.0)], [Pool("t", tank=tank)], [Product("p")], arcs))
    assert (plan.status, plan.profit) == ("optimal", pytest.approx(-10))


@pytest.mark.parametrize("scale", [1e-5, 1e7])
def test_the_unit_of_volume_does_not_matter(scale):
    products = [replace(product, max_demand=product.max_demand * scale) for product in haverly().products]
    plan = plan_blend(replace(haverly(), products=products))
    assert (plan.status, plan.profit) == ("optimal", pytest.approx(400 * scale))


@pytest.mark.parametrize("token", [1e9, 1e12])
def test_a_huge_number_for_no_limit_or_for_a_last_resort_changes_nothing(token):
    network = haverly()
    limited = replace(network, arcs=[replace(arc, max_flow=token) for arc in network.arcs])
    feeds = [*network.feeds, Feed("Emergency", token, {"sulfur": 0.0})]
    for variant in (limited, replace(network, feeds=feeds, arcs=[*network.arcs, Arc("Emergency", "Y")])):
        plan = plan_blend(variant)
        assert (plan.status, plan.profit) == ("optimal", pytest.approx(400))


@pytest.mark.parametrize("target", ["Pool", "Y"])
@pytest.mark.parametrize("sulfur", [1e6, 1e9])
def test_a_feed_far_off_the_scale_of_the_limits_loosens_none_of_them(sulfur, target):
    network = haverly()
    feeds = [*network.feeds, Feed("Residue", 100.0, {"sulfur": sulfur})]
    network = replace(network, feeds=feeds, arcs=[*network.arcs, Arc("Residue", target)])
    plan = plan_blend(network)
    assert (plan.status, plan.profit) == ("optimal", pytest.approx(400))
    sour = {("B", "Pool"): 99.0, ("Pool", "Y"): 99.0, ("C", "Y"): 101.0}
    check = simulate(network, [sour.get((arc.source, arc.target), 0.0) for arc in network.arcs])
    assert [miss.description for miss in check.violations] == [
        "Y: greatest sulfur is 1.5, and the plan has 1.505"
    ]


def test_a_bulk_flow_elsewhere_does_not_excuse_a_missed_demand():
    products = [Product("bulk"), Product("special", min_demand=5.0)]
    network = Network([Feed("f")], [], products, [Arc("f", "bulk"), Arc("f", "special")])
    assert simulate(network, [1e10, 5.0]).feasible and not simulate(network, [1e10, 4.99]).feasible


def test_limits_of_wildly_different_sizes_never_give_a_false_proof():
    network = haverly()
    arcs = [replace(arc, max_flow=1e13 * number) for number, arc in enumerate(network.arcs, 1)]
    plan = plan_blend(replace(network, arcs=arcs))
    assert plan.bound >= 400 * (1 - 1e-9)
    assert plan.status == "feasible" or plan.profit == pytest.approx(400)


@pytest.mark.parametrize(("price", "status"), [(5.0, "unbounded"), (1.5, "feasible")])
def test_a_profit_without_limit_is_seen_under_a_rule_that_is_not_linear(price, status):
    feeds = [
        Feed("cracked", 1.0, {"RON": 92, "MON": 80, "olefins": 30}),
        Feed("reformate", 3.0, {"RON": 98, "MON": 87, "olefins": 1}),
    ]
    qualities = [Quality("RON", EthylResearchOctane()), Quality("MON"), Quality("olefins")]
    product = Product("p", price, min_demand=1.0, quality_min={"RON": 95})
    network = Network(feeds, [], [product], [Arc(feed.name, "p") for feed in feeds], qualities)
    assert plan_blend(network).status == status


def test_the_plan_does_not_depend_on_the_workers():
    network = audet_hansen(12)
    with ThreadPoolExecutor(3) as executor:
        together = plan_blend(network, executor=executor, attempts=3, gap=0.0)
    alone = plan_blend(network, attempts=3, gap=0.0)
    assert (alone.bound, alone.stopped_by) == (together.bound, "attempts")
    np.testing.assert_array_equal(alone.flows, together.flows)


def test_an_interruption_returns_the_best_checked_plan():
    plan = plan_blend(haverly(5), progress=stop_after(1))
    assert (plan.status, plan.stopped_by) == ("feasible", "interrupted")
    assert plan.profit > 0 and simulate(plan.network, plan.flows).feasible


def test_a_profit_without_limit_is_named():
    plan = plan_blend(changed(haverly(), "products", "Y", max_demand=math.inf))
    assert (plan.status, plan.profit, plan.bound) == ("unbounded", None, None)
    assert "Pool -> Y" in plan.notes[-1]


def test_an_unlimited_product_that_cannot_pay_is_not_called_unbounded():
    plan = plan_blend(changed(haverly(), "products", "Y", max_demand=math.inf, price=12.0))
    assert plan.profit == pytest.approx(100)


def test_a_conflict_is_named_with_the_least_change_of_each_limit():
    feeds = [Feed("low", 1.0, {"RON": 90.0}), Feed("high", 2.0, {"RON": 100.0}, max_supply=40.0)]
    products = [
        Product("Premium", 3.0, 100.0, 150.0, quality_min={"RON": 95.0}),
        Product("Other", 2.0, 5.0, 9.0),
    ]
    arcs = [Arc("low", "Premium"), Arc("high", "Premium"), Arc("low", "Other")]
    plan = plan_blend(Network(feeds, [], products, arcs, [Quality("RON")]))
    assert (plan.status, plan.profit) == ("infeasible", None)
    mends = dict(plan.tables["single_changes"][["description", "new_value"]].to_numpy())
    assert mends == {"Premium: least demand": 80, "Premium: least RON": 94, "high: greatest supply": 50}
    assert set(plan.tables["conflict"]["description"]) == set(mends)
    assert plan.tables["least_change"]["description"].tolist() == ["Premium: least demand"]


def test_a_conflict_that_only_the_pool_causes_is_proved():
    feeds = [Feed("low", 1.0, {"q": 1.0}), Feed("high", 1.0, {"q": 3.0})]
    products = [
        Product("x", 2.0, 10.0, 100.0, quality_max={"q": 1.5}),
        Product("y", 2.0, 10.0, 100.0, quality_min={"q": 2.5}),
    ]
    arcs = [Arc("low", "pool"), Arc("high", "pool"), Arc("pool", "x"), Arc("pool", "y")]
    network = Network(feeds, [Pool("pool")], products, arcs, [Quality("q")])
    plan = plan_blend(network)
    assert plan.status == "infeasible"
    assert {"quality_min", "quality_max", "min_demand"} <= set(plan.tables["conflict"]["limit"])
    changes = {
        Limit(change["limit"], change["where"], change["item"], 0, change["value"]): change["new_value"]
        for change in plan.to_dict()["least_change"]
    }
    assert plan_blend(with_limits(network, changes)).profit is not None
