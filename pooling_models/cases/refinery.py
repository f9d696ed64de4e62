"""A seeded synthetic refinery in the shape of the paper's industrial model, whose data are not published.

24 streams pass through 6 component tanks, 6 blenders and 6 product tanks to 17 grades at terminal racks,
with 48 qualities kept in each. Limits are set around a workable recipe, so a plan always exists.
"""

import math

import numpy as np

from pooling_models.cases.refinery_data import ASSAYED, COMPONENT_TANKS, CORRELATED, STREAMS, TERMINALS
from pooling_models.network.data import Arc, Feed, Network, Pool, Product, Quality, Tank
from pooling_models.network.rules import BlendingRule, ByMass, ByVolume, VapourPressure
from solver_plugin.arrays import Vector

_RULES: dict[str, BlendingRule] = {"RVP": VapourPressure(), "sulfur": ByMass()}
_QUALITIES = [Quality(name, _RULES.get(name, ByVolume()), unit) for name, unit, *_ in ASSAYED + CORRELATED]
# Each product tank has its own blender. The figure is the premium share of its opening stock.
_PRODUCT_TANKS = {
    "Regular 1": 0,
    "Regular 2": 0,
    "Regular 3": 0,
    "Regular 4": 0,
    "Premium 1": 1,
    "Premium 2": 1,
}
_REGULAR_TANKS = 4
# Premium share, price in $/bbl, demand at one terminal in kbbl a day, and the number of terminals.
_GRADES = {"Regular": (0.0, 101.0, 9.0, 7), "Midgrade": (0.5, 106.0, 2.5, 4), "Premium": (1.0, 112.0, 4.5, 6)}
_RACK_STREAMS = 5  # and one more for regular
_DAILY_VOLUME = 100.0  # kbbl


def refinery(days: int = 1, seed: int = 0) -> Network:
    site = np.random.default_rng([seed, 0])
    # Each day has its own stream of random numbers, so a longer horizon extends a shorter one.
    daily = [np.random.default_rng([seed, day]) for day in range(1, days + 1)]
    assays = _assays(site)
    return Network(
        feeds=_feeds(assays, daily),
        pools=_pools(assays),
        products=_products(assays, site, daily),
        arcs=_arcs(site),
        qualities=_QUALITIES,
        periods=tuple(range(1, days + 1)),
        name=f"industrial-{days}",
        volume_unit="kbbl",
        currency="k$",
    )


def _rounded(values: Vector) -> tuple[float, ...]:
    return tuple(float(f"{value:.5g}") for value in values)


def _assays(site: np.random.Generator) -> Vector:
    """[stream, quality]"""
    assayed = np.array([stream.assay for stream in STREAMS], dtype=float)
    scaled = (assayed - assayed.min(0)) / np.ptp(assayed, 0)
    position = dict(zip((name for name, *_ in ASSAYED), scaled.T, strict=True))
    columns = []
    for _, _, follows, lowest, highest in CORRELATED:
        scattered = 0.97 * position[follows] + 0.03 * site.random(len(STREAMS))
        columns.append(lowest + (highest - lowest) * scattered)
    return np.column_stack([assayed, *columns])


def _recipe(premium_share: float) -> Vector:
    regular, premium = np.array([(stream.regular, stream.premium) for stream in STREAMS]).T
    return (1 - premium_share) * regular / regular.sum() + premium_share * premium / premium.sum()


def _blended(assays: Vector, volumes: Vector) -> dict[str, float]:
    values = {quality.name: column for quality, column in zip(_QUALITIES, assays.T, strict=True)}
    blends = np.array([quality.rule.blend(quality.name, volumes, values) for quality in _QUALITIES])
    return dict(zip(values, _rounded(blends), strict=True))


def _feeds(assays: Vector, daily: list[np.random.Generator]) -> list[Feed]:
    # A quality drifts from day to day by up to 2% of its distance from the nearer end of its range.
    drift = 0.02 * np.minimum(assays - assays.min(0), assays.max(0) - assays) + 0.001 * np.abs(assays)
    values = np.array([assays + drift * day.uniform(-1, 1, assays.shape) for day in daily])
    made = _DAILY_VOLUME * _recipe(0.33) * np.array([day.uniform(1.0, 1.4, len(STREAMS)) for day in daily])
    costs = np.array([day.normal(1, 0.01, len(STREAMS)) for day in daily])
    return [
        Feed(
            stream.name,
            _rounded(stream.cost * costs[:, number]),
            {quality.name: _rounded(values[:, number, column]) for column, quality in enumerate(_QUALITIES)},
            min_supply=_rounded(0.3 * made[:, number]) if number < 2 * len(COMPONENT_TANKS) else 0.0,
            max_supply=_rounded(made[:, number]),
        )
        for number, stream in enumerate(STREAMS)
    ]


def _pools(assays: Vector) -> list[Pool]:
    def tank(name: str, volumes: Vector, holding_cost: float) -> Pool:
        quality = _blended(assays, volumes)
        stock = Tank(
            5.0, quality, min_stock=2.5, max_stock=20.0, holding_cost=holding_cost, min_closing_stock=5.0
        )
        return Pool(name, tank=stock)

    pair = np.arange(len(STREAMS)) // 2
    return [
        *(tank(f"{name} tank", 1.0 * (pair == number), 0.3) for number, name in enumerate(COMPONENT_TANKS)),
        *(Pool(f"{name} blender", capacity=26.0, min_throughput=6.0) for name in _PRODUCT_TANKS),
        *(tank(f"{name} tank", _recipe(share), 1.0) for name, share in _PRODUCT_TANKS.items()),
    ]


def _products(assays: Vector, site: np.random.Generator, daily: list[np.random.Generator]) -> list[Product]:
    rooms = [(below, above) for _, _, below, above in ASSAYED]
    rooms += [(0.2 * width, 0.2 * width) for width in np.ptp(assays, 0)[len(ASSAYED) :]]
    products = []
    for grade, (premium_share, price, demand, terminals) in _GRADES.items():
        workable = _blended(assays, _recipe(premium_share))
        for terminal in TERMINALS[:terminals]:
            least, most = {}, {}
            for (name, value), (below, above) in zip(workable.items(), rooms, strict=True):
                local = site.uniform(0.8, 1.4)
                if below and value > below * local:
                    least[name] = float(f"{value - below * local:.4g}")
                if above:
                    most[name] = float(
                        f"{min(value + above * local, 100 if name[0] == 'E' else math.inf):.4g}"
                    )
            ordered = demand * np.array([day.uniform(0.8, 1.3) for day in daily])
            prices = (price + site.uniform(-1.5, 1.5)) * np.array([day.normal(1, 0.01) for day in daily])
            limits = (_rounded(0.5 * ordered), _rounded(ordered))
            name = f"{grade} {terminal}"
            products.append(Product(name, _rounded(prices), *limits, quality_min=least, quality_max=most))
    return products


def _arcs(site: np.random.Generator) -> list[Arc]:
    streams = [stream.name for stream in STREAMS]
    components = [f"{name} tank" for name in COMPONENT_TANKS]
    blenders, finished = ([f"{name} {kind}" for name in _PRODUCT_TANKS] for kind in ("blender", "tank"))
    # Source, target, typical handling cost in $/bbl, and line capacity.
    lines = [(streams[number], components[number // 2], 0.1, 15.0) for number in range(2 * len(components))]
    # A stream that has a tank can bypass it, but that ties up its rundown line and costs more.
    bypass = [6.0 if number < 2 * len(components) else 1.5 for number in range(len(streams))]
    lines += [
        (stream, blender, cost, 1.5)
        for stream, cost in zip(streams, bypass, strict=True)
        for blender in blenders
    ]
    lines += [(tank, blender, 0.6, 8.0) for tank in components for blender in blenders]
    lines += [(blender, tank, 0.3, 30.0) for blender, tank in zip(blenders, finished, strict=True)]
    regular, premium = finished[:_REGULAR_TANKS], finished[_REGULAR_TANKS:]
    for grade, (premium_share, _, _, terminals) in _GRADES.items():
        for number, terminal in enumerate(TERMINALS[:terminals]):
            tanks = [regular[number % len(regular)]] * (premium_share < 1)
            tanks += [premium[number % len(premium)]] * (premium_share > 0)
            lines += [(tank, f"{grade} {terminal}", 1.0, 15.0) for tank in tanks]
            trims = streams[-_RACK_STREAMS - (not premium_share) :]
            lines += [(stream, f"{grade} {terminal}", 3.0, 0.3) for stream in trims]
    return [
        Arc(source, target, round(cost * site.uniform(0.3, 1.7), 3), max_flow=capacity)
        for source, target, cost, capacity in lines
    ]
