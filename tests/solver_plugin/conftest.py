import pyomo.environ as pe
import pytest

from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.nl.reader import read_nl


@pytest.fixture
def small_model():
    """Builds a model from its variables, each (start, lower, upper), and functions of the model."""

    def build(variables, objective=None, sense=pe.minimize, **constraints):
        m = pe.ConcreteModel()
        for name, (start, lower, upper) in variables.items():
            m.add_component(name, pe.Var(initialize=start, bounds=(lower, upper)))
        for name, rule in constraints.items():
            m.add_component(name, pe.Constraint(expr=rule(m)))
        if objective is not None:
            m.goal = pe.Objective(expr=objective(m), sense=sense)
        return m

    return build


@pytest.fixture
def as_problem(tmp_path):
    def convert(model):
        model.write(str(tmp_path / "model.nl"))
        return NlProblem(read_nl(tmp_path / "model.nl"))

    return convert


@pytest.fixture
def hs71(small_model):
    """Hock and Schittkowski's problem 71, whose published optimum is 17.0140173."""
    return small_model(
        {"a": (1, 1, 5), "b": (5, 1, 5), "c": (5, 1, 5), "d": (1, 1, 5)},
        lambda m: m.a * m.d * (m.a + m.b + m.c) + m.c,
        product=lambda m: m.a * m.b * m.c * m.d >= 25,
        sphere=lambda m: m.a**2 + m.b**2 + m.c**2 + m.d**2 == 40,
    )
