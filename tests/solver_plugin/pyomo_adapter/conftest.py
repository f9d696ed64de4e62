import pyomo.environ as pe
import pytest

import solver_plugin  # noqa: F401


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def hs71():
    """Hock and Schittkowski's problem 71, whose minimum is 17.0140173."""
    m = pe.ConcreteModel()
    m.size = pe.Param(initialize=40.0, mutable=True)
    m.x = pe.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1.0, 5.0, 5.0, 1.0])))
    x = m.x
    m.cost = pe.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pe.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pe.Constraint(expr=sum(x[i] ** 2 for i in x) == m.size)
    return m
