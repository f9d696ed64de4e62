"""The paper's two small networks."""

from pooling_models.network.data import Arc, Feed, Network, Pool, Product, Quality, Tank

# The paper gives no tank data. These tanks start empty and charge for stock, so the best plan holds none.
_TANK = Tank(max_stock=100.0, holding_cost=0.5)


def _network(
    name: str, days: int, pools: list[Pool], products: list[tuple[str, float, float, float]], arcs: str
) -> Network:
    feeds = [("A", 6.0, 3.0), ("B", 16.0, 1.0), ("C", 10.0, 2.0)]
    return Network(
        feeds=[Feed(feed, cost, {"sulfur": sulfur}) for feed, cost, sulfur in feeds],
        pools=pools,
        products=[
            Product(product, price, max_demand=demand, quality_max={"sulfur": sulfur})
            for product, price, demand, sulfur in products
        ],
        arcs=[Arc(source, target) for source, target in (arc.split(">") for arc in arcs.split())],
        qualities=[Quality("sulfur", unit="%")],
        periods=tuple(range(1, days + 1)),
        name=f"{name}-{days}",
    )


def haverly(days: int = 1) -> Network:
    """Haverly, ACM SIGMAP Bulletin 25 (1978). The best profit is 400 a day, with or without stock."""
    pools = [Pool("Pool", tank=_TANK if days > 1 else None)]
    products = [("X", 9.0, 100.0, 2.5), ("Y", 15.0, 200.0, 1.5)]
    return _network("haverly", days, pools, products, "A>Pool B>Pool Pool>X Pool>Y C>X C>Y")


def audet_hansen(days: int = 1) -> Network:
    """A reconstruction: gppL1 of Alfaki and Haugland, J. Global Optim. 56 (2013), without its capacities.

    The best profit is 295/6 a day. Only the first pool holds stock. Whatever it keeps could be mixed on the
    day of use at the same cost, so the optimum stays the paper's. That would not follow for the second pool.
    """
    pools = [Pool("P1", tank=_TANK if days > 1 else None), Pool("P2")]
    products = [("X", 9.0, 10.0, 2.5), ("Y", 13.0, 15.0, 1.75), ("Z", 14.0, 20.0, 1.5)]
    return _network("audet-hansen", days, pools, products, "A>P1 A>X B>P1 C>P2 C>Y P1>P2 P1>Y P2>X P2>Z")
