"""Long sums under a nonlinear operator get variables of their own, and the user sees none of that."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from scipy.special import logsumexp

import ipfilter
from solver_plugin.autodiff import lifting
from solver_plugin.pyomo_adapter.translation import translate


def with_variables(count, **keywords):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(count), **keywords)
    return model, list(model.x.values()), np.random.default_rng(0).normal(size=count).tolist()


def test_a_squared_sum_has_a_diagonal_hessian_and_its_closed_form():
    model, x, targets = with_variables(5000, initialize=1.0)
    model.cost = pyo.Objective(expr=sum(x) ** 2 + sum((v - t) ** 2 for v, t in zip(x, targets, strict=True)))
    assert translate(model).problem.lifted.hessian_pattern.columns.size == 5001
    seen = []
    solution = ipfilter.solve_model(model, callback=lambda _, values: seen.append(len(values.items())))
    assert solution.status == "optimal" and set(seen) == {5000}
    assert [v.value for v in x] == pytest.approx(np.array(targets) - sum(targets) / 5001, abs=1e-7)


def test_log_sum_exp_has_its_closed_form_and_its_dual():
    model, x, shifts = with_variables(1500, initialize=0.0)
    model.cost = pyo.Objective(expr=pyo.log(sum(pyo.exp(v + s) for v, s in zip(x, shifts, strict=True))))
    model.total = pyo.Constraint(expr=sum(x) == 0)
    assert translate(model).problem.lifted
    solution = ipfilter.solve_model(model)
    assert solution.objective == pytest.approx(logsumexp(np.full(1500, np.mean(shifts))), rel=1e-7)
    assert solution.duals[model.total] == pytest.approx(1 / 1500, rel=1e-4)


def nested():
    model, x, targets = with_variables(150, bounds=(0.01, 2), initialize=0.5)
    model.radius = pyo.Param(initialize=6.0, mutable=True)
    model.total = pyo.Expression(expr=sum(x))
    model.ball = pyo.Constraint(expr=pyo.sqrt(sum(v**2 for v in x) + (model.total / 50) ** 2) <= model.radius)
    misfit = sum((v - t) ** 2 for v, t in zip(x, targets, strict=True))
    model.gain = pyo.Objective(expr=10 * pyo.log(model.total) - misfit, sense=pyo.maximize)
    return model


def answers(model, solution):
    slope = solution.sensitivity([model.radius]).derivative(model.x[6], model.radius)
    return [solution.objective, solution.duals[model.ball], slope, *(v.value for v in model.x.values())]


@pytest.mark.parametrize("name", ["ipfilter", "ipfilter_persistent"])
def test_results_are_those_of_the_dense_hessian(monkeypatch, name):
    dense, model = nested(), nested()
    assert translate(dense).problem.lifted is None
    expected = answers(dense, ipfilter.solve_model(dense))
    monkeypatch.setattr(lifting, "FEWEST_ENTRIES", 100)
    assert translate(model).problem.lifted.linear_rows.size == 3
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor.update([(model.x[6], 8.0), (model.ball, 0.25)])
    solver = SolverFactory(name)
    for model.radius in (6.1, 6.0):
        solver.solve(model)
    assert answers(model, solver.solution) == pytest.approx(expected, abs=2e-5)


def test_sums_of_full_rank_and_sums_under_a_condition_stay(monkeypatch):
    monkeypatch.setattr(lifting, "FEWEST_ENTRIES", 100)
    model, x, _ = with_variables(70, initialize=1.0)
    model.cost = pyo.Objective(expr=sum((sum(x) + v) ** 2 for v in x))
    assert translate(model).problem.lifted is None
    model.cost = pyo.Expr_if(x[0] >= 0, sum(pyo.sqrt(v) for v in x) ** 2, 0)
    assert translate(model).problem.lifted is None
    model.cost = sum(pyo.sqrt(v) for v in x) ** 2
    assert translate(model).problem.lifted
