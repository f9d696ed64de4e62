"""A model that is read directly is the one that Pyomo's writer would write."""

import random

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae

from solver_plugin.autodiff import translation as graphs
from solver_plugin.autodiff.expansion import expand
from solver_plugin.postoptimal.local_model import as_matrix, as_symmetric
from solver_plugin.pyomo_adapter.direct.contents import read_model
from solver_plugin.pyomo_adapter.translation import translate
from solver_plugin.pyomo_adapter.values import Positions

OPERATIONS = [
    lambda a, b: a + b,
    lambda a, b: a - b,
    lambda a, b: a * b,
    lambda a, b: -a + 3 * b - 0.5,
    lambda a, b: a / (2 + b**2),
    lambda a, b: (a - b) / 4,
    lambda a, b: (1.5 + pyo.sin(a)) ** pyo.cos(b),
    lambda a, b: a**2 - 2 ** pyo.tanh(b),
    lambda a, b: pyo.log(1 + a * a) * abs(b + 7.3),
]


def random_model(seed):
    chance, model = random.Random(seed), pyo.ConcreteModel()
    model.x = pyo.Var(range(8), bounds=lambda _, i: (-i or None, 9), initialize=lambda *_: chance.random())
    model.y = pyo.Var(range(4), domain=pyo.NonNegativeReals, units=pyo.units.m)
    model.p = pyo.Param(range(3), initialize={0: 0.0, 1: 1, 2: -1.7}, mutable=True)
    model.x[6].fix(0), model.x[7].fix(1)
    model.named, model.rows = pyo.Expression(range(4)), pyo.ConstraintList()
    leaves = [*model.x.values(), *model.y.values(), *model.p.values(), pyo.units.m, 2, np.float64(0.3)]
    leaves += [(1 + model.x[0] ** 2) ** power for power in (model.x[6], model.p[1])]

    def grown(depth):
        if depth == 0 or chance.random() < 0.15:
            return chance.choice(leaves)
        return chance.choice(OPERATIONS)(grown(depth - 1), grown(depth - 1))

    for index, named in model.named.items():
        named.set_value(grown(index))
        leaves += [named] * 2
    for index in range(8):
        body = grown(index % 4) + model.x[index]
        model.rows.add(chance.choice([body == grown(1), body <= 3, pyo.inequality(model.p[2], body, 5)]))
    model.goal = pyo.Objective(expr=grown(3), sense=chance.choice([pyo.minimize, pyo.maximize]))
    return model


def measured(read, model):
    """In the model's own order, with zeros for the variables that are left out."""
    everything = list(model.component_data_objects(pyo.Var))
    spread = np.eye(len(everything))[Positions(everything).of(read.variables)]
    rows, problem = Positions(read.constraints).of(list(model.rows.values())), read.problem
    x, weights = spread @ np.linspace(0.2, 1.1, len(everything)), np.cos(rows.argsort())
    values, jacobian = problem.constraints(x), as_matrix(problem.jacobian_pattern, problem.jacobian(x))
    return [
        [problem.objective(x), problem.maximize],
        problem.gradient(x) @ spread,
        (values - problem.constraint_lower)[rows],
        (values - problem.constraint_upper)[rows],
        (jacobian @ spread)[rows],
        spread.T @ as_symmetric(problem.hessian_pattern, problem.hessian(x, 0.7, weights)) @ spread,
    ]


def test_random_models_have_the_writers_variables_values_and_derivatives():
    for seed in range(150):
        model = random_model(seed)
        direct, written = translate(model), translate(model, as_text=True)
        assert written.text and not direct.text
        for ours, theirs in zip(measured(direct, model), measured(written, model), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-10, err_msg=f"seed {seed}")
        # The writer keeps the variables of a named expression that has a factor of zero.
        columns = Positions(written.variables).of(direct.variables)
        for name in ("start", "variable_lower", "variable_upper"):
            assert np.array_equal(getattr(direct.problem, name), getattr(written.problem, name)[columns])


def test_an_expansion_is_exact_in_all_but_the_variables_of_its_remainder():
    exact = 0
    for seed in range(40):
        read = translate(random_model(seed))
        terms, remainders = expand(graphs.translate(read.contents))
        left = {rest.row: rest.columns for rest in remainders}

        def misses(x, read=read, terms=terms):
            whole, padded = np.append(read.problem.constraints(x), read.problem.objective(x)), np.append(x, 1)
            products = terms.coefficients * padded[terms.first] * padded[terms.second]
            return whole - np.bincount(terms.rows, products, whole.size)

        x = np.linspace(0.2, 1.1, len(read.variables))
        for row, miss in enumerate(misses(x)):
            moved = np.where(np.isin(np.arange(x.size), left.get(row, [])), x, x + 0.1)
            assert misses(moved)[row] == pytest.approx(miss if row in left else 0.0, abs=1e-9)
            exact += row not in left
    assert 100 < exact < 300


def test_rows_columns_and_limits_are_in_the_writers_order():
    model = pyo.ConcreteModel()
    model.t = dae.ContinuousSet(bounds=(0, 1))
    model.feed, model.level = pyo.Var(model.t), pyo.Var(model.t, initialize=1)
    model.rise = dae.DerivativeVar(model.level)
    model.balance = pyo.Constraint(model.t, rule=lambda m, t: m.rise[t] == m.feed[t] - m.level[t] ** 0.5 + 2)
    pyo.TransformationFactory("dae.collocation").apply_to(model, nfe=3, ncp=2)
    model.level[0].fix()
    model.cost = pyo.Objective(expr=(model.level[1] - 2) ** 2 + sum(v**2 for v in model.feed.values()))
    direct, written = translate(model), translate(model, as_text=True)
    assert not direct.text
    for kind in ("variables", "constraints"):
        assert [each.name for each in getattr(direct, kind)] == [each.name for each in getattr(written, kind)]
    assert direct.problem.constraint_upper == pytest.approx(written.problem.constraint_upper)
    assert direct.problem.jacobian_pattern.same_as(written.problem.jacobian_pattern)


def nested(depth):
    model = pyo.ConcreteModel()
    model.x, model.rate = pyo.Var(initialize=1), pyo.Var(initialize=0.01)
    model.rate.fix()
    total = model.x**2
    for _ in range(depth):
        total = total * (1 + model.rate) + 1
    model.cost = pyo.Objective(expr=total)
    return model


@pytest.mark.parametrize(("depth", "is_direct"), [(60, True), (2000, False)])
def test_deep_nests_of_constant_factors(depth, is_direct):
    read = translate(nested(depth))
    assert bool(read.text) != is_direct
    assert read.problem.gradient(np.ones(1)) == pytest.approx([2 * 1.01**depth])


@pytest.mark.parametrize(
    "unusual",
    [pyo.floor, lambda x: pyo.Expr_if(x >= 0, x, 0), lambda x: np.inf * x, lambda x: x + np.nan],
)
def test_what_is_unusual_is_left_to_the_writer(unusual):
    model = nested(1)
    assert read_model(model)
    model.row = pyo.Constraint(expr=unusual(model.x) <= 1)
    assert read_model(model) is None


@pytest.mark.parametrize("route", [{}, {"as_text": True}, {"presolve": True}], ids=str)
def test_a_named_multiple_of_one_variable_keeps_its_factor(route):
    """From the second use on, the writer of Pyomo 6.11 drops it."""
    model = pyo.ConcreteModel()
    model.x, model.datum = pyo.Var(), pyo.Param(initialize=0.0, mutable=True)
    model.quarter = pyo.Expression(expr=(model.x - model.datum) / 4)
    model.rows = pyo.Constraint(range(2), rule=lambda m, _: m.quarter <= 1)
    assert translate(model, **route).problem.constraints(np.ones(1)).tolist() == [0.25, 0.25]
