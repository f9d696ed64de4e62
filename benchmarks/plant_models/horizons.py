"""Control over a long horizon."""

import numpy as np
import pyomo.environ as pe
from pyomo import dae


def reactor_cascade(size: float = 1.0, seed: int = 0) -> pe.ConcreteModel:
    """Bring 20 stirred tanks with an exothermic reaction to a new outlet: collocation, two controls."""
    random, model, tanks = np.random.default_rng(seed), pe.ConcreteModel(), range(20)
    first = np.exp(-0.06 * np.arange(1, 21)) * random.uniform(0.97, 1.03, 20)
    model.time = dae.ContinuousSet(bounds=(0, 40))
    model.reactant = pe.Var(model.time, tanks, bounds=(0, 1.2), initialize=lambda _, t, k: first[k])
    model.kelvin = pe.Var(model.time, tanks, bounds=(290, 372), initialize=335)
    model.rate = pe.Var(model.time, tanks, initialize=0.05)
    model.flow = pe.Var(model.time, bounds=(0.4, 2), initialize=1)
    model.coolant = pe.Var(model.time, bounds=(300, 360), initialize=330)
    model.filling = dae.DerivativeVar(model.reactant, wrt=model.time, initialize=0)
    model.warming = dae.DerivativeVar(model.kelvin, wrt=model.time, initialize=0)

    @model.Constraint(model.time, tanks)
    def arrhenius(m, t, k):
        return m.rate[t, k] == 0.06 * pe.exp(14 * (1 - 335 / m.kelvin[t, k])) * m.reactant[t, k]

    @model.Constraint(model.time, tanks)
    def moles(m, t, k):
        return (
            m.filling[t, k]
            == m.flow[t] * ((m.reactant[t, k - 1] if k else 1) - m.reactant[t, k]) - m.rate[t, k]
        )

    @model.Constraint(model.time, tanks)
    def energy(m, t, k):
        carried = m.flow[t] * ((m.kelvin[t, k - 1] if k else 330) - m.kelvin[t, k])
        return m.warming[t, k] == carried + 40 * m.rate[t, k] + 0.5 * (m.coolant[t] - m.kelvin[t, k])

    pe.TransformationFactory("dae.collocation").apply_to(model, nfe=round(160 * size), ncp=3)
    for k in tanks:
        model.reactant[0, k].fix(first[k])
        model.kelvin[0, k].fix(335)
    model.cost = pe.Objective(
        expr=sum(
            200 * (model.reactant[t, 19] - 0.12) ** 2
            + (model.flow[t] - 1.1) ** 2
            + ((model.coolant[t] - 330) / 40) ** 2
            for t in model.time
        )
    )
    return model


def gas_grid(size: float = 1.0, seed: int = 0) -> pe.ConcreteModel:
    """A repeating day in a branched grid of 15 pipes, each with a compressor: line pack against a tariff."""
    random, model = np.random.default_rng(seed), pe.ConcreteModel()
    count, pipes, points = round(96 * size), range(15), range(9)
    steps, angles = range(count), 2 * np.pi * np.arange(count) / count
    offtake = random.uniform(3, 7, 15) * (1 + 0.3 * np.cos(angles[:, None] - random.uniform(0, 1.5, 15)))
    model.bar = pe.Var(steps, pipes, points, bounds=(45, 80), initialize=55)
    model.flow = pe.Var(steps, pipes, points, bounds=(0.2, 160), initialize=20)
    model.work = pe.Var(steps, pipes, bounds=(0, None), initialize=1)
    model.rows = pe.ConstraintList()
    for t in steps:
        for pipe in pipes:
            bar, flow = ([variable[t, pipe, x] for x in points] for variable in (model.bar, model.flow))
            suction = model.bar[t, (pipe - 1) // 2, 8] if pipe else 50
            branches = [model.flow[t, branch, 0] for branch in (2 * pipe + 1, 2 * pipe + 2) if branch < 15]
            friction = 0.02 * 4 ** int(np.log2(pipe + 1))  # the pipes narrow away from the source
            model.rows.add(model.work[t, pipe] == flow[0] * pe.log(bar[0] / suction))
            model.rows.add(flow[8] == offtake[t, pipe] + sum(branches))
            for x in points[1:]:
                packed = bar[x] - model.bar[(t - 1) % count, pipe, x]
                model.rows.add(packed == 60 / count * (flow[x - 1] - flow[x]))
                model.rows.add(bar[x - 1] ** 2 - bar[x] ** 2 == friction * flow[x] ** 2)
    tariff = 1 + 0.4 * np.sin(angles)
    model.cost = pe.Objective(expr=sum(tariff[t] * work for (t, _), work in model.work.items()) / count)
    return model


def neural_control(size: float = 1.0, seed: int = 0) -> pe.ConcreteModel:
    """Track a set point through a network of two sigmoid layers: dense blocks in a sparse chain."""
    random, model = np.random.default_rng(seed), pe.ConcreteModel()
    steps, states, inputs, neurons = range(round(25 * size)), range(5), range(4), range(50)
    layers = [random.normal(0, 2 / np.sqrt(width), (50, width)) for width in (9, 50)]
    readout = random.normal(0, 0.25, (5, 50))
    model.state = pe.Var(range(len(steps) + 1), states, initialize=0)
    model.input = pe.Var(steps, inputs, bounds=(-2, 2), initialize=0)
    model.drive = pe.Var(steps, range(2), neurons, initialize=0)
    model.signal = pe.Var(steps, range(2), neurons, initialize=0)
    model.rows = pe.ConstraintList()
    for i in states:
        model.state[0, i].fix(random.normal())
    for t in steps:
        below = [model.state[t, i] for i in states] + [model.input[t, i] for i in inputs]
        for depth, weights in enumerate(layers):
            for k in neurons:
                model.rows.add(
                    model.drive[t, depth, k]
                    == pe.sum_product(weights[k].tolist(), below, index=range(len(below)))
                )
                model.rows.add(model.signal[t, depth, k] == 1 / (1 + pe.exp(-model.drive[t, depth, k])) - 0.5)
            below = [model.signal[t, depth, k] for k in neurons]
        for i in states:
            change = pe.sum_product(readout[i].tolist(), below, index=neurons)
            model.rows.add(model.state[t + 1, i] == 0.75 * model.state[t, i] + change)
    effort = sum(variable**2 for variable in model.input.values())
    model.cost = pe.Objective(
        expr=sum((variable - 0.5) ** 2 for variable in model.state.values()) + 0.02 * effort
    )
    return model
