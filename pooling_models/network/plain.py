"""A network in the plain form that is planned: volumes for each period, and every limit written out."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pooling_models.network.data import MIXTURE_LIMITS, Network, Pool, Product
from pooling_models.network.derived import with_derivations
from pooling_models.network.rules import Derived

NO_LIMIT = 1e15  # a limit of this size or more means none; HiGHS refuses larger coefficients
RATES = (
    *("min_supply", "max_supply", "min_throughput", "capacity", "min_demand", "max_demand"),
    *("min_flow", "max_flow", "holding_cost"),
)
_UPPER_LIMITS = ("max_supply", "capacity", "max_demand", "max_flow", "max_stock", "max_closing_stock")
_VALUED_AS_GRADE = 0.9  # of the grade's price: a closing value this high is that of finished product


def plain_network(network: Network) -> Network:
    """The same plans are allowed in it, and earn the same. A plain network comes back as it is."""
    if any(isinstance(quality.rule, Derived) for quality in network.qualities):
        network = replace(network, qualities=with_derivations(network.qualities))
    if len(network.period_lengths):
        lengths = np.array(network.period_lengths, dtype=float)
        network = _with_fields(network, RATES, lambda rate: tuple((rate * lengths).tolist()))
        network = replace(network, period_lengths=())
    if network.closing_on_spec:
        grades = closing_grades(network)
        pools = [
            _held_to(network, pool, grades[pool.name]) if pool.name in grades else pool
            for pool in network.pools
        ]
        network = replace(network, pools=pools, closing_on_spec=False)
    return network


def without_huge_limits(network: Network) -> Network:
    """Whatever is not a number is left for the checks to name."""

    def cleared(value: Any) -> Any:
        if isinstance(value, list | tuple | np.ndarray) and np.ndim(value):
            return [cleared(item) for item in value] if any(map(_is_huge, value)) else value
        return math.inf if _is_huge(value) else value

    return _with_fields(network, _UPPER_LIMITS, cleared)


def _is_huge(value: Any) -> bool:
    return isinstance(value, int | float) and NO_LIMIT <= value < math.inf


def _with_fields(network: Network, names: tuple[str, ...], change: Any) -> Network:
    def changed(item: Any) -> Any:
        fields = {name: change(getattr(item, name)) for name in names if hasattr(item, name)}
        return replace(
            item, **fields, **({"tank": changed(item.tank)} if getattr(item, "tank", None) else {})
        )

    tables: dict[str, Any] = {name: getattr(network, name) for name in ("feeds", "pools", "products", "arcs")}
    for name, items in tables.items():
        tables[name] = (tuple if isinstance(items, tuple) else list)(map(changed, items))
    return replace(network, **tables)


def grade_of_tanks(network: Network) -> dict[str, Product]:
    """The tanks that hold a finished grade: they feed products only, and that one is not blended further.

    Several tanks may serve one grade, if each feeds nothing else and is valued near the grade's price.
    """
    products, grades = {product.name: product for product in network.products}, {}
    for name, tank in network.tanks.items():
        targets = [arc.target for arc in network.arcs if arc.source == name]
        inlets = sum(arc.target == name for arc in network.arcs)
        distances = {}
        for product in (products[target] for target in targets if target in products):
            price = float(network.by_period(product.price)[-1])
            alone = all(arc.source == name for arc in network.arcs if arc.target == product.name)
            valued = tank.closing_value >= _VALUED_AS_GRADE * price > 0
            sold_as_it_is = alone and (valued or set(targets) <= products.keys())
            if sold_as_it_is or (valued and len(targets) == 1 and inlets > 1):
                distances[product.name] = abs(tank.closing_value - price)
        if distances:
            grades[name] = products[min(distances, key=distances.__getitem__)]
    return grades


def closing_grades(network: Network) -> dict[str, Product]:
    """Those of them whose closing stock earns a credit, or must be there for the next plan."""
    return {
        name: grade
        for name, grade in grade_of_tanks(network).items()
        if network.tanks[name].closing_value > 0 or network.tanks[name].min_closing_stock > 0
    }


def _held_to(network: Network, pool: Pool, grade: Product) -> Pool:
    fields: dict[str, Any] = {}
    pools = {other.name for other in network.pools}
    for kind in MIXTURE_LIMITS:
        tighter, none = (max, -math.inf) if kind.endswith("min") else (min, math.inf)
        fields[kind] = dict(getattr(pool, kind))
        for item, values in getattr(grade, kind).items():
            if kind.startswith("quality") or item not in pools:
                own = network.by_period(fields[kind].get(item, none)).tolist()
                fields[kind][item] = (*own[:-1], tighter(own[-1], float(network.by_period(values)[-1])))
    return replace(pool, **fields)
