"""A seeded daily gasoline plan: six rundowns into their tanks, two product tanks, nine qualities.

All figures are invented, in the range of real streams. Seed 0 has them as written, and any other seed moves
the prices, rundowns and stocks.
"""

import datetime
from dataclasses import replace

import numpy as np

from pooling_models import Arc, ByMass, Feed, Network, Pool, Product, Quality, Tank, VapourPressure

_QUALITIES = [
    Quality("RON"),
    Quality("MON"),
    Quality("RVP", VapourPressure(), "psi"),
    Quality("density", unit="kg/m3"),
    Quality("sulfur", ByMass("density"), "mg/kg"),
    *(Quality(name, unit="vol%") for name in ("benzene", "aromatics", "olefins", "E200")),
]
# The cost, the daily rundown, and the qualities in the order above.
_RUNDOWNS = {
    "Light naphtha": (66.0, 5.0, (72, 70, 11.8, 664, 2, 1.1, 2, 0.5, 94)),
    "Isomerate": (83.0, 9.0, (88, 85.5, 12.6, 652, 0.5, 0.1, 0.4, 0.1, 97)),
    "Light cracked": (87.0, 15.0, (93.5, 81, 8.6, 708, 13, 0.85, 13, 34, 72)),
    "Heavy cracked": (84.0, 11.0, (91, 80.2, 1.7, 795, 22, 0.25, 46, 13, 5)),
    "Reformate": (98.0, 19.0, (100.5, 89.2, 3.4, 816, 0.4, 0.95, 66, 0.8, 14)),
    "Alkylate": (103.0, 10.0, (96, 93.4, 4.9, 700, 5, 0, 0.4, 0.4, 31)),
}
_BUTANE = (93.5, 90.5, 52, 582, 7, 0, 0, 1.5, 100)
# The price, least RON and MON, the tank's size, its opening qualities, and a day's least and most sales.
_GRADES = {
    "Regular": (96.0, 91.0, 82.5, 240.0, (91.6, 83.1, 8.4, 741, 9, 0.58, 29, 12, 52), (38.0, 52.0)),
    "Premium": (107.0, 96.5, 88.0, 100.0, (97.1, 88.5, 8.3, 748, 4.5, 0.54, 33, 6, 42), (11.0, 18.0)),
}
_SHIP_DAYS = {"Regular": 3, "Premium": 4}  # under rules, each grade is lifted on one day in so many
_FIRST_DAY = datetime.date(2027, 4, 19)


def _assay(values: tuple[float, ...]) -> dict[str, float]:
    return {quality.name: float(value) for quality, value in zip(_QUALITIES, values, strict=True)}


def gasoline_plan(days: int = 14, seed: int = 0) -> Network:
    """The product tanks have the specifications. The last 30% of the days have the summer's RVP limit."""
    generator = np.random.default_rng(seed)

    def moved(value: float, spread: float) -> float:
        return round(value * (1 + spread * generator.uniform(-1, 1) * bool(seed)), 2)

    feeds = [
        Feed("Butane", moved(46, 0.1), _assay(_BUTANE), max_supply=5.0),
        Feed("Bought alkylate", moved(111, 0.03), _assay(_RUNDOWNS["Alkylate"][2]), max_supply=4.0),
    ]
    pools, arcs = [], [Arc("Bought alkylate", "Alkylate tank"), Arc("Light naphtha tank", "Export")]
    for name, (cost, rate, values) in _RUNDOWNS.items():
        cost, rate = moved(cost, 0.04), moved(rate, 0.05)
        feeds.append(Feed(name, cost, _assay(values), rate, rate))
        tank = Tank(
            moved(4 * rate, 0.2), _assay(values), {}, rate, 10 * rate, 0.02, 2 * rate, closing_value=cost
        )
        pools.append(Pool(f"{name} tank", tank=tank))
        arcs.append(Arc(name, f"{name} tank"))
    sources = ["Butane", *(pool.name for pool in pools)]
    products = [Product("Export", moved(64, 0.05), max_demand=12.0)]
    vapour = tuple(9.0 if day < 0.7 * days else 7.8 for day in range(days))
    for name, (price, ron, mon, size, values, (least, most)) in _GRADES.items():
        price = moved(price, 0.03)
        tank = Tank(
            moved(size / 2, 0.1),
            _assay(values),
            {},
            size / 10,
            size,
            0.02,
            0.4 * size,
            closing_value=price - 3,
        )
        lower = {"RON": ron, "MON": mon, "E200": 37.0, "density": 715.0}
        upper = {
            "sulfur": 10.0,
            "benzene": 0.62,
            "aromatics": 38.0,
            "olefins": 18.0,
            "E200": 66.0,
            "density": 775.0,
        }
        pools.append(Pool(f"{name} tank", tank=tank, quality_min=lower, quality_max={"RVP": vapour, **upper}))
        products.append(Product(name, price, least, most))
        arcs += [*(Arc(source, f"{name} tank") for source in sources), Arc(f"{name} tank", name)]
    periods = tuple(str(_FIRST_DAY + datetime.timedelta(day)) for day in range(days))
    return Network(feeds, pools, products, arcs, _QUALITIES, periods, "Synthetic gasoline plan", "kbbl", "k$")


def with_outage(network: Network) -> Network:
    """No reformate or alkylate runs down, and none can be bought, after the first day."""

    out = ("Reformate", "Alkylate", "Bought alkylate")

    def stopped(feed: Feed) -> Feed:
        rates = (float(network.by_period(feed.max_supply)[0]), *[0.0] * (len(network.periods) - 1))
        return (
            replace(feed, min_supply=rates if feed.min_supply else 0.0, max_supply=rates)
            if feed.name in out
            else feed
        )

    return replace(network, feeds=[stopped(feed) for feed in network.feeds])


def with_rules(network: Network) -> Network:
    """Product tanks that fill or draw, ships every few days, batches of 2 and at most five components."""
    tanks, days = {f"{name} tank" for name in _GRADES}, np.arange(len(network.periods))

    def lifted(product: Product) -> Product:
        if not (every := _SHIP_DAYS.get(product.name)):
            return product
        ships = every * (days % every == every - 1)
        least, most = (
            tuple((ships * network.by_period(end)).tolist())
            for end in (product.min_demand, product.max_demand)
        )
        return replace(product, min_demand=least, max_demand=most)

    return replace(
        network,
        pools=[
            replace(pool, max_components=5, tank=replace(pool.tank, fill_or_draw=True))
            if pool.name in tanks and pool.tank
            else pool
            for pool in network.pools
        ],
        products=[lifted(product) for product in network.products],
        arcs=[replace(arc, min_batch=2.0) if arc.target in tanks else arc for arc in network.arcs],
    )


def weekly_plan(weeks: int = 52, seed: int = 0) -> Network:
    """Eight feeds whose prices and qualities drift, five shared tanks and four products: far from linear."""
    generator = np.random.default_rng(seed)

    def drifting(level: float, spread: float) -> tuple[float, ...]:
        season = np.sin(generator.uniform(0, 2 * np.pi) + 2 * np.pi * np.arange(weeks) / 26)
        return tuple(
            (level * (1 + spread * (season + generator.uniform(-0.5, 0.5, weeks)))).round(3).tolist()
        )

    names, levels = ("sulfur", "metals", "acid"), generator.uniform(0.5, 4, (8, 3))
    feeds = [
        Feed(
            f"feed {number}",
            drifting(60 - 3 * row.sum(), 0.08),
            {name: drifting(level, 0.1) for name, level in zip(names, row, strict=True)},
            max_supply=150.0,
        )
        for number, row in enumerate(levels)
    ]
    tank = Tank(50.0, dict.fromkeys(names, 2.0), min_stock=20.0, max_stock=400.0, holding_cost=0.2)
    pools = [Pool(f"tank {number}", tank=tank) for number in range(5)]
    products = [
        Product(
            f"product {number}",
            drifting(70 - 8 * limit, 0.05),
            max_demand=200.0,
            quality_max=dict.fromkeys(names, limit),
        )
        for number, limit in enumerate((1.8, 2.1, 2.4, 2.8))
    ]
    arcs = [
        Arc(feeds[feed].name, pool.name) for pool in pools for feed in generator.choice(8, 3, replace=False)
    ]
    arcs += [Arc(pool.name, product.name) for pool in pools for product in products]
    return Network(
        feeds,
        pools,
        products,
        arcs,
        [Quality(name) for name in names],
        tuple(range(1, weeks + 1)),
        "Synthetic year",
    )
