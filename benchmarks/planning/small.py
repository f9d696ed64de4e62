"""Seeded small networks with every rule of operation, and their optimum by trying all decisions."""

import itertools
import math

import numpy as np

from pooling_models import Arc, Feed, Network, Pool, Product, Quality, Tank, plan_blend
from pooling_models.bound.prover import Prover
from pooling_models.network.operating import with_decisions
from pooling_models.operating_check import broken_rules, changeovers
from pooling_models.programs.expanded import Expanded


def small_network(seed: int, periods: int = 2) -> Network:
    """Three feeds meet in a blender, which fills a tank or sends another grade straight to a ship."""
    generator = np.random.default_rng(seed)

    def some(low: float, high: float) -> tuple[float, ...]:
        return tuple(generator.uniform(low, high, periods).round(2).tolist())

    feeds = [
        Feed(name, some(cost - 1.5, cost + 1.5), {"sulfur": sulfur}, max_supply=some(10, 40))
        for name, cost, sulfur in (("sweet", 13, 0.5), ("middle", 10, 2.0), ("sour", 6, 3.5))
    ]
    tank = Tank(
        some(5, 25)[0],
        {"sulfur": some(0.8, 2.6)[0]},
        max_stock=50.0,
        closing_value=some(7, 12)[0],
        fill_or_draw=True,
        standing_periods=seed % 2,
    )
    pools = [
        Pool(
            "blender", max_components=2, one_grade=True, changeover_cost=some(5, 40)[0], opening_grade="ship"
        ),
        Pool("tank", tank=tank),
    ]
    products = [
        Product("rack", some(12, 20), max_demand=some(10, 30), quality_max={"sulfur": some(1.4, 2.4)}),
        Product(
            "ship",
            some(10, 16),
            max_demand=40.0,
            quality_max={"sulfur": some(1.6, 2.6)},
            each_delivery_on_spec=True,
        ),
    ]
    arcs = [Arc(feed.name, "blender") for feed in feeds]
    arcs += [
        Arc("blender", "tank", min_batch=some(5, 25)),
        Arc("blender", "ship", fixed_cost=some(5, 40)),
        Arc("tank", "rack", min_batch=some(3, 12), fixed_cost=some(0, 15)),
        Arc("tank", "ship"),
    ]
    return Network(
        feeds, pools, products, arcs, [Quality("sulfur")], tuple(range(1, periods + 1)), f"small {seed}"
    )


def enumerated_optimum(network: Network) -> float:
    """Each choice of arcs that the check allows is planned as a network without decisions, to its proof.

    A choice is passed over if its linear relaxation cannot beat the best so far.
    """
    blends = [(0,) * 5] + [(*(np.arange(3) != out), *way) for out in range(3) for way in ((1, 0), (0, 1))]
    choices = [(*blend, *draws) for blend in blends for draws in ((0, 0), (0, 1), (1, 1))]
    expanded, bounds = Expanded(network), []
    for rows in itertools.product(choices, repeat=len(network.periods)):
        opened = np.array(rows, dtype=bool)
        if any(broken_rules(network, opened)):
            continue
        cost = np.sum(network.table(network.arcs, "fixed_cost") * opened)
        cost += sum(change.cost for change in changeovers(network, opened))
        upper = expanded.upper.copy()
        upper[np.flatnonzero(~opened)] = 0.0
        prover = Prover(expanded.narrowed(expanded.lower, upper))
        prover.by_origins(math.inf)
        bounds.append((prover.bound * expanded.money_unit - cost, cost, opened))
    best = -math.inf
    for bound, cost, opened in sorted(bounds, key=lambda entry: -entry[0]):
        if bound > best:
            plan = plan_blend(with_decisions(network, opened), gap=0.0)
            assert plan.status in ("optimal", "infeasible")
            best = max(best, -math.inf if plan.profit is None else plan.profit - cost)
    return best
