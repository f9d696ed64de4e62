"""Scenarios, an arrowhead and a mesh."""

import itertools

import numpy as np
import pyomo.environ as pe


def exchanger_design(size: float = 1.0, seed: int = 0) -> pe.ConcreteModel:
    """Size four preheaters once for many feeds and states of fouling: blocks that four variables tie."""
    random, model = np.random.default_rng(seed), pe.ConcreteModel()
    count, units = round(1800 * size), range(4)
    cases, hot = range(count), (390, 430, 470, 520)
    feed, fouling = random.uniform(8, 12, count), random.uniform(0.6, 1, (count, 4))
    model.area = pe.Var(units, bounds=(1, 200), initialize=20)
    model.heating_flow = pe.Var(cases, units, bounds=(1, 30), initialize=8)
    model.transfer = pe.Var(cases, units, bounds=(0, None), initialize=1)
    model.duty = pe.Var(cases, units, bounds=(0, None), initialize=300)
    model.kelvin = pe.Var(cases, units, bounds=(300, 520), initialize=lambda _, case, k: 340 + 40 * k)
    model.rows = pe.ConstraintList()
    for case in cases:
        inlet = 300
        for k in units:
            transfer, outlet = model.transfer[case, k], model.kelvin[case, k]
            conductance = 0.1 * fouling[case, k] * model.heating_flow[case, k] ** 0.6
            model.rows.add(feed[case] * transfer == conductance * model.area[k])
            model.rows.add(hot[k] - outlet == (hot[k] - inlet) * pe.exp(-transfer))
            model.rows.add(model.duty[case, k] == feed[case] * (outlet - inlet))
            inlet = outlet
        model.rows.add(inlet >= 480)
    pumping = sum(0.01 * flow**2 for flow in model.heating_flow.values())
    heat = sum(0.01 * (k + 1) * duty for (_, k), duty in model.duty.items())
    model.cost = pe.Objective(
        expr=0.5 * sum(area**0.8 for area in model.area.values()) + (pumping + heat) / count
    )
    return model


def enzyme_fit(size: float = 1.0, seed: int = 0) -> pe.ConcreteModel:
    """Three constants of an enzyme that decays, from many assays with uncertain doses: an arrowhead."""
    random, model = np.random.default_rng(seed), pe.ConcreteModel()
    count, steps, minutes = round(300 * size), range(51), 0.2
    assays, doses, charges = range(count), random.uniform(0.5, 1.5, count), random.uniform(2, 12, count)
    model.turnover = pe.Var(bounds=(0.01, 20), initialize=0.7)
    model.saturation = pe.Var(bounds=(0.05, 50), initialize=1.5)
    model.decay = pe.Var(bounds=(0, 2), initialize=0.05)
    model.substrate = pe.Var(assays, steps, bounds=(0, None), initialize=lambda _, a, s: 0.7 * charges[a])
    model.enzyme = pe.Var(assays, steps, bounds=(0, None), initialize=0.7)
    model.rows, errors = pe.ConstraintList(), []
    for a in assays:
        substrate, enzyme = charges[a], doses[a]
        model.substrate[a, 0].fix(substrate)
        errors.append((model.enzyme[a, 0] - enzyme) / 0.03 - random.normal())
        for s in steps[1:]:
            substrate -= minutes * 1.2 * enzyme * substrate / (2.5 + substrate)
            enzyme /= 1 + minutes * 0.12
            before = model.substrate[a, s - 1]
            rate = model.turnover * model.enzyme[a, s - 1] * before / (model.saturation + before)
            model.rows.add(model.substrate[a, s] == before - minutes * rate)
            model.rows.add(model.enzyme[a, s] * (1 + minutes * model.decay) == model.enzyme[a, s - 1])
            if s % 5 == 0:
                errors.append((model.substrate[a, s] - substrate) / 0.05 - random.normal())
    model.cost = pe.Objective(expr=sum(error**2 for error in errors))
    return model


def catalyst_sheet(size: float = 1.0, seed: int = 0) -> pe.ConcreteModel:
    """Cool a sheet in which an exothermic reaction runs, with a limit on its hot spot: a square mesh."""
    random, model = np.random.default_rng(seed), pe.ConcreteModel()
    side = round(150 * size**0.5)
    cells, cell_area = list(itertools.product(range(side), repeat=2)), (side + 1) ** -2
    centre = random.uniform(0.35, 0.65, 2)
    model.rise = pe.Var(cells, bounds=(None, 0.45), initialize=0.1)
    model.cooling = pe.Var(cells, bounds=(0, 9), initialize=1)

    @model.Constraint(cells)
    def heat(m, i, j):
        around = [(i + 1, j), (i - 1, j), (i, j + 1), (i, j - 1)]
        conducted = sum(m.rise[cell] for cell in around if cell in m.rise) - 4 * m.rise[i, j]
        activity = 4 + 5 * np.exp(-12 * np.square(np.array([i, j]) / side - centre).sum())
        return conducted + cell_area * (activity * pe.exp(m.rise[i, j]) - m.cooling[i, j]) == 0

    model.cost = pe.Objective(
        expr=cell_area
        * sum((model.rise[cell] - 0.6) ** 2 + 0.002 * model.cooling[cell] ** 2 for cell in cells)
    )
    return model
