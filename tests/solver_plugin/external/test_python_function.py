"""Functions made of Python callbacks, against closed forms."""

import math
import random

import numpy as np
import pyomo.environ as pe
import pytest

from ipfilter.cli import main
from solver_plugin import SolverInputError, as_nlp, solve_model
from solver_plugin.external.differences import slope


def value(kind, a, count, b):
    assert kind == "water" and list(range(count)) == [0, 1, 2]
    return math.log(a) * b**count


def gradient(arguments, fixed):
    _, a, _, b = arguments
    assert fixed == [True, False, True, False]
    return np.array([0, b**3 / a, 0, 3 * math.log(a) * b**2])


def hessian(arguments, fixed):
    _, a, _, b = arguments
    return [0, 0, -(b**3) / a**2, 0, 0, 0, 0, 3 * b**2 / a, 0, 6 * math.log(a) * b]


def together(arguments, order, fixed):
    return value(*arguments), gradient(arguments, fixed), hessian(arguments, fixed)


FORMS = {
    "value": {"function": value},
    "gradient": {"function": value, "gradient": gradient},
    "hessian": {"function": value, "gradient": gradient, "hessian": hessian},
    "fgh": {"fgh": together},
    "fgh with a value alone": {"fgh": lambda arguments, *_: (value(*arguments), None, None)},
}


def model_of(**callbacks):
    m = pe.ConcreteModel()
    m.a, m.b = pe.Var(initialize=1e-6, bounds=(0, None)), pe.Var(initialize=300.0)
    m.f = pe.ExternalFunction(**callbacks) if callbacks else lambda _, a, count, b: pe.log(a) * b**count
    m.cost = pe.Objective(expr=m.f("water", 2 * m.a, 3, m.b + m.a))
    return m


@pytest.mark.parametrize("form", FORMS)
def test_derivatives_are_the_given_ones_or_differences(form):
    ours, exact = as_nlp(model_of(**FORMS[form]).clone()), as_nlp(model_of())
    assert ours.evaluate_objective() == pytest.approx(exact.evaluate_objective(), rel=1e-14)
    assert ours.evaluate_grad_objective() == pytest.approx(exact.evaluate_grad_objective(), rel=1e-9)
    found, wanted = (nlp.evaluate_hessian_lag().toarray() for nlp in (ours, exact))
    assert found == pytest.approx(wanted, rel=1e-12 if form in ("hessian", "fgh") else 1e-3)


def guarded(function):
    def call(x):
        try:
            return function(x)
        except ValueError:
            return math.nan

    return call


@pytest.mark.parametrize(
    ("function", "x", "expected", "tolerance"),
    [
        (math.log, 1e-12, 1e12, 1e-9),
        (math.log, 1e9, 1e-9, 1e-8),
        (math.exp, 1e-14, 1.0, 1e-9),
        (lambda x: math.exp(-9000 / x), 300.0, 0.1 * math.exp(-30), 1e-9),
        (lambda x: math.sqrt(x * x + 1e-12), 1e-6, math.sqrt(0.5), 1e-8),
        (lambda x: math.sqrt(x) ** 4 + x, 0.0, 1.0, 1e-8),
        (lambda x: math.sin(x) + 1e-11 * random.Random(x).random(), 1.0, math.cos(1), 1e-6),
    ],
    ids=["tiny", "huge", "near zero", "steep", "sharp", "at the edge", "noisy"],
)
def test_the_step_of_a_difference_suits_the_function(function, x, expected, tolerance):
    assert slope(guarded(function), x, function(x))[0] == pytest.approx(expected, rel=tolerance, abs=0)


def one_variable(function, start, **derivatives):
    m = pe.ConcreteModel()
    m.x, m.f = pe.Var(initialize=start), pe.ExternalFunction(function, **derivatives)
    m.cost = pe.Objective(expr=m.x - m.f(m.x))
    return m


def test_an_exception_is_a_failed_evaluation():
    m = one_variable(math.log, 10.0)
    assert pe.check_optimal_termination(pe.SolverFactory("ipfilter").solve(m))
    assert m.x.value == pytest.approx(1)
    message = solve_model(one_variable(lambda x: {}["benzene"], 10.0)).message
    assert "f(10) is nan, at x = 10; the function reports: KeyError: 'benzene'." in message


def test_a_gradient_of_the_wrong_length_is_refused():
    with pytest.raises(SolverInputError, match="gradient of the external function f has 2 entries"):
        solve_model(one_variable(math.log, 10.0, gradient=lambda *_: [1.0, 2.0]))


def test_sensitivities_pass_through_a_function():
    m = one_variable(math.log, 3.0)
    m.price = pe.Param(initialize=2.0, mutable=True)
    m.cost.expr = m.x - m.f(m.x**m.price)  # least at x = price
    assert solve_model(m).sensitivity([m.price]).derivative(m.x, m.price) == pytest.approx(1, abs=1e-5)


def test_a_file_cannot_reach_pythons_functions(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("PYOMO_AMPLFUNC", "")
    one_variable(math.log, 10.0).write(str(tmp_path / "model.nl"))
    assert main([str(tmp_path / "model"), "-AMPL"]) == 2 and "import ipfilter" in capsys.readouterr().err
