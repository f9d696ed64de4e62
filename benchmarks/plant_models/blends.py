"""Bilinear networks, in which flows carry qualities."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pe

Stream = tuple[Any, Sequence[Any]]  # a volume and its qualities


def _mix(rows: pe.ConstraintList, inflows: Sequence[Stream], volume: Any, qualities: Sequence[Any]) -> None:
    """The inflows make up this volume, with these qualities."""
    rows.add(volume == sum(amount for amount, _ in inflows))
    for k, quality in enumerate(qualities):
        rows.add(volume * quality == sum(amount * carried[k] for amount, carried in inflows))


def water_network(size: float = 1.0, seed: int = 0) -> pe.ConcreteModel:
    """Least cost of fresh and treated water, where any user may feed any other: recycles and dry pipes."""
    random, model = np.random.default_rng(seed), pe.ConcreteModel()
    count = round(20 * size**0.5)
    users, solutes = range(count), range(5)
    pipes = [(source, sink) for source in users for sink in users if source != sink]
    tolerated, pickup = random.uniform(5, 250, (count, 5)), random.uniform(1000, 8000, (count, 5))
    model.fresh = pe.Var(users, bounds=(0, 150), initialize=30)
    model.drain = pe.Var(users, bounds=(0, 150), initialize=30)
    model.through = pe.Var(users, bounds=(5, 150), initialize=30)
    model.pipe = pe.Var(pipes, bounds=(0, 150), initialize=0.1)
    model.entering = pe.Var(users, solutes, bounds=lambda _, u, s: (0, tolerated[u, s]), initialize=1)
    model.leaving = pe.Var(users, solutes, bounds=(0, 450), initialize=150)
    model.rows = pe.ConstraintList()
    for u in users:
        reused = [(model.pipe[other, u], list(model.leaving[other, :])) for other in users if other != u]
        _mix(model.rows, [(model.fresh[u], [0] * 5), *reused], model.through[u], list(model.entering[u, :]))
        model.rows.add(model.through[u] == model.drain[u] + sum(model.pipe[u, :]))
        for s in solutes:
            model.rows.add(model.through[u] * (model.leaving[u, s] - model.entering[u, s]) == pickup[u, s])
    pumping = sum(random.uniform(0.005, 0.03) * flow for flow in model.pipe.values())
    model.cost = pe.Objective(expr=sum(model.fresh.values()) + 0.3 * sum(model.drain.values()) + pumping)
    return model


def terminal_blend(size: float = 1.0, seed: int = 0) -> pe.ConcreteModel:
    """Cargoes go into tanks, which are blended in line into orders. The specifications are inequalities."""
    random, model = np.random.default_rng(seed), pe.ConcreteModel()
    days, tanks, orders, properties = range(round(10 * size)), range(15), range(9), range(12)
    cargoes = random.lognormal(0, 0.3, (15, 3, 12)) * random.choice([0.1, 1, 10, 100], 12)
    most = np.einsum("ot,tp->op", random.dirichlet(np.ones(15), 9), cargoes.mean(axis=1)) * 1.04
    price, value = random.uniform(60, 85, (15, 3)), random.uniform(88, 100, 9)
    model.bought = pe.Var(days, tanks, range(3), bounds=(0, 3), initialize=1)
    model.sent = pe.Var(days, tanks, orders, bounds=(0, None), initialize=0.3)
    model.level = pe.Var(days, tanks, bounds=(1.5, 25), initialize=6)
    model.assay = pe.Var(days, tanks, properties, initialize=lambda _, d, t, p: cargoes[t, 0, p])
    model.rows, heels = pe.ConstraintList(), [(6, cargoes[t, 0]) for t in tanks]
    for d in days:
        for t in tanks:
            arrivals = [(model.bought[d, t, c], cargoes[t, c]) for c in range(3)]
            assay = [model.assay[d, t, p] for p in properties]
            _mix(
                model.rows,
                [heels[t], *arrivals],
                model.level[d, t] + sum(model.sent[d, t, o] for o in orders),
                assay,
            )
            heels[t] = model.level[d, t], assay
        for o in orders:
            volume = sum(model.sent[d, t, o] for t in tanks)
            model.rows.add(volume <= random.uniform(5, 15))
            for p in properties:
                model.rows.add(
                    sum(model.sent[d, t, o] * model.assay[d, t, p] for t in tanks) <= most[o, p] * volume
                )
    sales = sum(value[o] * volume for (_, _, o), volume in model.sent.items())
    model.cost = pe.Objective(
        expr=sum(price[t, c] * volume for (_, t, c), volume in model.bought.items()) - sales
    )
    return model


def refinery(size: float = 1.0, seed: int = 0) -> pe.ConcreteModel:
    """Gasoline for 15 days times `size`: 18 component tanks, 3 headers and 18 grades, with 48 qualities."""
    random, model = np.random.default_rng(seed), pe.ConcreteModel()
    days, components, headers, grades, qualities = (range(n) for n in (round(15 * size), 18, 3, 18, 48))
    typical = random.uniform(0.6, 1.4, (18, 48)) * np.geomspace(0.1, 100, 48)
    nominal = random.dirichlet(np.full(18, 4.0), 3) @ typical  # of each header, whose grades lie around it
    low, high = (
        np.tile(nominal, (6, 1)) * (1 + sign * random.uniform(0.03, 0.1, (18, 48))) for sign in (-1, 1)
    )
    cost, price = random.uniform(62, 88, 18), random.uniform(86, 104, 18)
    model.rundown = pe.Var(days, components, bounds=lambda *_: (0, random.uniform(3, 9)), initialize=2)
    model.charge = pe.Var(days, components, headers, bounds=(0, 12), initialize=0.6)
    model.batch = pe.Var(days, grades, bounds=(0, 18), initialize=2)
    model.lifting = pe.Var(days, grades, bounds=lambda *_: (0, random.uniform(2, 8)), initialize=1.5)
    model.stock = pe.Var(days, components, bounds=(2, 35), initialize=9)
    model.product = pe.Var(days, grades, bounds=(2, 28), initialize=7)
    model.in_stock = pe.Var(
        days, components, qualities, bounds=(0, None), initialize=lambda _, d, c, q: typical[c, q]
    )
    model.in_header = pe.Var(
        days, headers, qualities, bounds=(0, None), initialize=lambda _, d, h, q: nominal[h, q]
    )
    model.in_product = pe.Var(
        days,
        grades,
        qualities,
        bounds=lambda _, d, g, q: (low[g, q], high[g, q]),
        initialize=lambda _, d, g, q: nominal[g % 3, q],
    )
    model.rows = pe.ConstraintList()
    stocks, products = [(9, typical[c]) for c in components], [(7, nominal[g % 3]) for g in grades]
    for d in days:
        for c in components:
            made = model.rundown[d, c], typical[c] * random.normal(1, 0.025, 48)
            mixed = [model.in_stock[d, c, q] for q in qualities]
            _mix(
                model.rows,
                [stocks[c], made],
                model.stock[d, c] + sum(model.charge[d, c, h] for h in headers),
                mixed,
            )
            stocks[c] = model.stock[d, c], mixed
        blends = [[model.in_header[d, h, q] for q in qualities] for h in headers]
        for h in headers:
            charges = [(model.charge[d, c, h], stocks[c][1]) for c in components]
            _mix(model.rows, charges, sum(model.batch[d, g] for g in grades[h::3]), blends[h])
        for g in grades:
            mixed = [model.in_product[d, g, q] for q in qualities]
            _mix(
                model.rows,
                [products[g], (model.batch[d, g], blends[g % 3])],
                model.product[d, g] + model.lifting[d, g],
                mixed,
            )
            products[g] = model.product[d, g], mixed
    sales = sum(price[g] * volume for (_, g), volume in model.lifting.items())
    model.cost = pe.Objective(expr=sum(cost[c] * volume for (_, c), volume in model.rundown.items()) - sales)
    return model
