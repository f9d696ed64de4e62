"""Each mechanism has a model that it solves, and that fails or takes longer without it."""

import dataclasses
import math

import pyomo.environ as pe
import pytest

from benchmarks.own_units.models import CASES, Case
from benchmarks.plant_models import MODELS
from solver_plugin import solve_model
from solver_plugin.ipm.tuning import MECHANISMS
from solver_plugin.linalg.ldl.solver import LdlSolver

FREE = (None, None, None)


def spring(steps=150):
    """A spring to be brought to rest. Its positions have no start, and their rows make them look small."""
    m, h = pe.ConcreteModel(), 20 / steps
    m.x, m.v = pe.Var(range(steps + 1)), pe.Var(range(steps + 1), bounds=(-1, None), initialize=-1)
    m.u = pe.Var(range(steps), bounds=(-0.2, 0.2))
    m.x[0].fix(10), m.v[0].fix(0), m.v[steps].fix(0)
    m.moves = pe.Constraint(m.u.index_set(), rule=lambda m, k: m.x[k + 1] == m.x[k] + h * m.v[k])
    m.speeds = pe.Constraint(
        m.u.index_set(),
        rule=lambda m, k: m.v[k + 1] == m.v[k] + h * (m.u[k] - 0.02 * m.x[k] - 0.05 * m.v[k] ** 2),
    )
    m.cost = pe.Objective(expr=sum(h * x**2 for x in m.x.values()))
    return m


def reuse(units=7):
    """Washers in which the cleanest takes no dirty water at all, so that its pipes are forced dry."""
    m, pipes = pe.ConcreteModel(), [(a, b) for a in range(units) for b in range(units) if a != b]
    m.fresh, m.drain = (pe.Var(range(units), bounds=(0, 99), initialize=20) for _ in range(2))
    m.pipe = pe.Var(pipes, bounds=(0, 99))
    m.dirt = pe.Var(range(units), bounds=lambda _, k: (0, 90 + 40 * k), initialize=80)
    m.rows = pe.ConstraintList()
    for k in range(units):
        flow = m.fresh[k] + sum(m.pipe[:, k])
        carried = sum(m.pipe[a, k] * m.dirt[a] for a in range(units) if a != k)
        m.rows.add(flow == m.drain[k] + sum(m.pipe[k, :]))
        m.rows.add(flow * m.dirt[k] == carried + 900 + 300 * k)
        m.rows.add(carried == 0 if k % 3 == 0 else carried <= 25 * k * flow)
    m.cost = pe.Objective(expr=sum(m.fresh.values()) + 0.01 * sum(m.pipe.values()))
    return m


def hatfield():
    """Problem HATFLDF of the CUTE collection: a long curved valley."""
    rows = [
        lambda m, t=t, y=y: m.a + m.b * pe.exp(t * m.c) == y for t, y in ((1, 0.032), (2, 0.056), (3, 0.099))
    ]
    return Case(dict.fromkeys("abc", (0.1, None, None)), None, rows, {}).build()


def stages(count=12):
    """Each stage is easy once the one before it is solved, and misleads Newton's method until then."""
    m = pe.ConcreteModel()
    m.x = pe.Var(range(count), initialize=0.0)
    m.feed = pe.Constraint(expr=m.x[0] == 3)
    m.row = pe.Constraint(
        range(1, count), rule=lambda m, k: pe.atan(m.x[k] - 2 * pe.sin(3 * m.x[k - 1])) == 0.3
    )
    return m


def convex_fit(count=1000):
    """Second differences are tiny, so the rows look met long before they are."""
    m = pe.ConcreteModel()
    m.x = pe.Var(range(count))
    m.convex = pe.Constraint(range(1, count - 1), rule=lambda m, k: m.x[k - 1] + m.x[k + 1] >= 2 * m.x[k])
    m.misfit = pe.Objective(
        expr=sum((x - math.sin(9 * k / count) - 0.1 * math.sin(k)) ** 2 for k, x in m.x.items())
    )
    return m


def case(variables, cost, *rows):
    return Case(variables, cost, list(rows), {}).build


MODELS_FOR = {
    "curvature_cap": case({"t": (1e5 + 3, 1e5 - 9, None)}, lambda m: pe.cosh(m.t - 1e5)),
    "rescaling": CASES["pump for a high vacuum"].build,
    "unjamming": spring,
    "newton_first": CASES["solubility of silver iodide"].build,
    "blocks": stages,
    "refitting": case(
        {
            "sour": (5, 0, 10),
            "sourer": (5, 0, 10),
            "sold": (10, 0, 20),
            "sulfur": (1, 0, 1.5),
            "other": (1, 0, 4),
        },
        lambda m: -3 * m.sold - m.other,
        lambda m: m.sold == m.sour + m.sourer,
        lambda m: m.sulfur * m.sold == 2 * m.sour + 3 * m.sourer,
    ),
    "leaping": hatfield,
    "flattening": lambda: MODELS["terminal_blend"](0.3, 1),
    "proximal_term": reuse,
    "centrality": lambda: MODELS["terminal_blend"](0.15, 1),
    "recentring": convex_fit,
    "doubling": case({"x": (3, None, None)}, lambda m: pe.exp(20 * m.x) - 20 * m.x),
    "far_bounds": CASES["stiff beam"].build,
    "flat_spots": case({"x": FREE, "y": FREE}, lambda m: m.x**2 + m.y**2, lambda m: m.x * m.y == 3),
}
TESTED_APART = {"look_ahead", "degenerate_streak"}


def iterations(model):
    solution = solve_model(model, {"fallback_strategies": "no", "max_iter": 300})
    return solution.iterations if solution.status == "optimal" else math.inf


def test_every_mechanism_has_its_test():
    assert {field.name for field in dataclasses.fields(MECHANISMS)} == MODELS_FOR.keys() | TESTED_APART


@pytest.mark.parametrize("name", MODELS_FOR)
def test_a_mechanism_gains(monkeypatch, name):
    with_it = iterations(MODELS_FOR[name]())
    monkeypatch.setattr(MECHANISMS, name, False)
    assert 1.15 * with_it < iterations(MODELS_FOR[name]())


def test_looking_ahead_finds_the_end_of_a_shallow_valley(monkeypatch):
    def error():
        cost = lambda m: 1e9 * (m.x - m.y) ** 2 + (m.x + m.y - 20) ** 4 / 1e3 + 1  # noqa: E731
        model = case({"x": (2, None, None), "y": (1, None, None)}, cost)()
        return solve_model(model).objective - 1

    assert error() < 1e-6
    monkeypatch.setattr(MECHANISMS, "look_ahead", False)
    assert error() > 1e-4


def test_rows_that_stay_dependent_are_shifted_without_a_try(monkeypatch):
    factorize, tries = LdlSolver.factorize, []
    monkeypatch.setattr(LdlSolver, "factorize", lambda *all_: (tries.append(all_), factorize(*all_))[1])

    def factorizations():
        rows = (lambda m: m.x + m.y == 9, lambda m: 2 * m.x + 2 * m.y == 18)
        model = case({"x": (9, None, None), "y": FREE}, lambda m: (m.x - 1) ** 6 + m.y / 1e4, *rows)()
        tries.clear()
        assert solve_model(model, {"dependent_rows": "regularize"}).status == "optimal"
        return len(tries)

    with_it = factorizations()
    monkeypatch.setattr(MECHANISMS, "degenerate_streak", False)
    assert with_it < factorizations()
