import numpy as np
import pytest

from pooling_models import Arc, Feed, Network, Pool, Product, Quality, Tank


@pytest.fixture
def random_network():
    """Two periods, a tank, and arcs between the pools in both directions."""

    def build(seed):
        generator = np.random.default_rng(seed)
        feeds = [
            Feed(
                f"f{n}",
                tuple(generator.uniform(5, 15, 2)),
                {"q": tuple(generator.uniform(0, 4, 2))},
                max_supply=60.0,
            )
            for n in range(3)
        ]
        tank = Tank(10.0, {"q": 2.0}, min_stock=2.0, max_stock=40.0, holding_cost=0.1)
        products = [
            Product(f"p{n}", price, max_demand=50.0, quality_max={"q": limit})
            for n, (price, limit) in enumerate([(11.0, 2.8), (16.0, generator.uniform(1, 2))])
        ]
        ends = ["f0 a", "f1 a", "f1 b", "f2 b", "a b", "b a", "a p0", "a p1", "b p0", "b p1"]
        arcs = [Arc(*pair.split(), cost=generator.uniform(0, 1), max_flow=45.0) for pair in ends]
        return Network(feeds, [Pool("a", tank=tank), Pool("b", 70.0)], products, arcs, [Quality("q")], (1, 2))

    return build
