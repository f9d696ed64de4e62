"""Models of the kinds that trip interior-point solvers, each with its answer in closed form."""

import math

import numpy as np
import pyomo.environ as pe
import pytest

from solver_plugin import solve_model
from solver_plugin.options.declarations import Options
from solver_plugin.solve import solve

FREE = (None, None, None)

# name: variables, objective, constraints, optimum
MODELS = {
    "more equations than variables": (
        {"p": FREE, "q": FREE},
        lambda m: m.p + m.q,
        [lambda m: m.p * m.q == 6, lambda m: m.p - m.q == 1, lambda m: m.p**3 == 27, lambda m: 2 * m.q == 4],
        5.0,
    ),
    "rows dependent only where they are met": (
        {"a": (1, 0, None), "b": (2, 0, None), "c": (0.1, 0, 1)},
        lambda m: (m.c - 0.5) ** 2 + m.a / 80,
        [
            lambda m: m.a + m.b == 8,
            lambda m: m.c * (m.a + m.b) == m.a,
            lambda m: 8 * m.c == m.a,
        ],
        0.0475,
    ),
    "infinite slope at the start": ({"v": FREE}, lambda m: m.v, [lambda m: m.v ** (1 / 3) >= 2], 8.0),
    "no value at the start": ({"t": FREE}, lambda m: m.t / 2 - pe.log(m.t - 3), [], 2.5 - math.log(2)),
    "two functions defined on opposite sides": (
        {"u": FREE, "w": FREE},
        lambda m: m.u - m.w,
        [lambda m: pe.log(m.u - 2) >= 0, lambda m: pe.sqrt(-m.w - 1) >= 1],
        5.0,
    ),
    "division by zero at the start": ({"r": (None, 0, None)}, lambda m: m.r + 9 / m.r, [], 6.0),
    "undefined beyond the active bound": ({"x": (3, 2, None)}, lambda m: (m.x - 2) ** 2.5 + 4 * m.x, [], 8.0),
    "narrow bounds": ({"x": (None, 3e-11, 5e-11)}, lambda m: -1e11 * m.x, [], -5.0),
    "round-off above the tolerance": (
        {"e": (1e10, None, None)},
        lambda m: m.e / 1e10,
        [lambda m: m.e**3 == 3e30],
        3 ** (1 / 3),
    ),
    "vanishing Jacobian": (
        {"x": FREE, "y": FREE},
        lambda m: m.x**2 + m.y**2,
        [lambda m: m.x * m.y >= 3],
        6.0,
    ),
    "start on a maximum": ({"x": FREE}, lambda m: pe.cos(m.x), [], -1.0),
    "a step that lands on a maximum": (
        {"x": (3, None, None)},
        lambda m: pe.Expr_if(m.x >= 2, m.x**2, (m.x**2 - 1) ** 2 - 5),
        [],
        -5.0,
    ),
    "start on a constrained saddle": (
        {"x": (0, None, None), "y": (1, None, None)},
        lambda m: m.y,
        [lambda m: m.x**2 + m.y**2 == 1],
        -1.0,
    ),
    "start on a saddle between bounds": ({"x": (0, -1, 1), "y": (0, -2, 2)}, lambda m: m.x * m.y, [], -2.0),
    "steep start": ({"x": (1e4, None, None)}, lambda m: (m.x - 1) ** 4 + 7, [], 7.0),
    "cliff": ({"x": (2, None, None)}, lambda m: pe.exp(20 * m.x) - 20 * m.x, [], 1.0),
    "far optimum": ({"x": (1, 0, None)}, lambda m: (m.x / 1e7) ** 2 - 4 * m.x, [], -4e14),
    "tiny row": ({"x": FREE}, lambda m: m.x**2, [lambda m: 1e-11 * m.x >= 3e-11], 9.0),
    "steep switch": (
        {"x": (3, None, None)},
        lambda m: (m.x - 5) ** 2 + 1,
        [lambda m: pe.tanh(900 * m.x) >= 0],
        1.0,
    ),
    "limits that meet": ({"x": FREE}, lambda m: m.x**2, [lambda m: m.x >= 2, lambda m: m.x <= 2], 4.0),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_right_optimum_is_found(small_model, name):
    variables, objective, constraints, optimum = MODELS[name]
    model = small_model(variables, objective, **{f"row{i}": rule for i, rule in enumerate(constraints)})
    solution = solve_model(model)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


def test_a_tiny_objective_is_still_minimized(small_model):
    model = small_model({"x": (0, -10, 10)}, lambda m: 1e-12 * (m.x - 5) ** 2)
    assert solve_model(model).status == "optimal"
    assert model.x.value == pytest.approx(5, abs=1e-4)


def test_a_huge_term_does_not_hide_another_variable(small_model):
    model = small_model({"x": (1, 0, 2), "y": (9, None, None)}, lambda m: 1e11 * m.x + pe.cosh(m.y - 1))
    assert solve_model(model).status == "optimal"
    assert model.y.value == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("hessian", ["exact", "limited-memory"])
def test_nothing_is_evaluated_or_returned_outside_the_bounds(small_model, as_problem, hessian):
    problem = as_problem(
        small_model(
            {"x": (9e6, 1, 5e6), "y": (-1, 0.1, 0.3), "z": (0, 0, None)},
            lambda m: m.y**2 - 40 * m.x + m.z,
            link=lambda m: m.z * m.y >= m.y - 0.1,
        )
    )
    seen = []
    for name in ("objective", "constraints", "gradient", "jacobian", "hessian"):
        evaluate = getattr(problem, name)
        setattr(
            problem, name, lambda x, *rest, evaluate=evaluate: (seen.append(x.copy()), evaluate(x, *rest))[1]
        )
    result = solve(problem, Options(hessian_approximation=hessian))
    points = np.array([*seen, result.x])
    assert result.status == "optimal"
    assert result.x.max() == pytest.approx(5e6, rel=1e-12)
    assert len(seen) > 10
    assert (points >= problem.variable_lower).all() and (points <= problem.variable_upper).all()


@pytest.mark.parametrize("treatment", ["set-aside", "regularize"])
def test_dependent_rows_get_valid_duals(small_model, treatment):
    model = small_model(
        {"a": FREE, "b": FREE, "c": FREE},
        lambda m: m.a**2 + m.b**2 + m.c**2,
        first=lambda m: m.a + m.b == 2,
        second=lambda m: m.b + m.c == 4,
        overall=lambda m: m.a + 2 * m.b + m.c == 6,
    )
    solution = solve_model(model, {"dependent_rows": treatment})
    first, second, overall = (solution.duals[row] for row in (model.first, model.second, model.overall))
    assert solution.objective == pytest.approx(8.0)
    assert [first + overall, second + overall] == pytest.approx([0.0, 4.0], abs=1e-6)
    named = any(name in solution.message for name in ("first", "second", "overall"))
    assert named == (treatment == "set-aside")


def test_a_row_that_only_looked_dependent_is_brought_back(small_model, capsys):
    model = small_model(
        {"x": FREE, "y": FREE},
        lambda m: (m.x - 20) ** 2 + m.y**2,
        same=lambda m: m.x - m.y == 0,
        bent=lambda m: pe.Expr_if(m.x >= 5, m.x - 5, 0) == 0,
    )
    solution = solve_model(model, tee=True)
    assert "brought back: bent" in capsys.readouterr().out
    assert solution.status.solved
    assert (model.x.value, model.y.value) == pytest.approx((5, 5), abs=1e-3)


def test_a_far_limit_gets_no_dual(small_model):
    model = small_model({"x": (1, 0, None)}, lambda m: (m.x - 3) ** 2, roomy=lambda m: 2 * m.x <= 1e12)
    assert abs(solve_model(model).duals[model.roomy]) * 1e12 < 1e-6


@pytest.mark.parametrize("duty", [1e9, 1e11, 1e14])
def test_a_solution_far_from_the_start_is_not_taken_for_a_runaway(small_model, duty):
    model = small_model(
        {"heat": FREE, "flow": (1, 0, None), "rise": (1, 0, 80)},
        lambda m: (m.rise - 50) ** 4,
        demand=lambda m: m.heat == duty,
        balance=lambda m: m.heat == 4200 * m.flow * m.rise,
    )
    assert solve_model(model).status == "optimal"
    assert model.flow.value == pytest.approx(duty / 4200 / 50, rel=1e-3)


def test_a_feasible_system_with_a_tempting_local_infeasibility_is_solved(small_model):
    """GLOBALLib's st_e02, and its published solution."""
    model = small_model(
        {"x": (None, 0, 9.422), "y": (None, 0, 5.9023), "z": (None, 0, 267.417085245)},
        lambda m: m.z,
        first=lambda m: 30 * m.x - 6 * m.x**2 - m.z == -250,
        second=lambda m: 20 * m.y - 12 * m.y**2 - m.z == -300,
        both=lambda m: 0.5 * (m.x + m.y) ** 2 - m.z == -150,
    )
    solution = solve_model(model)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(201.159, abs=1e-3))


@pytest.mark.parametrize(("fallback", "starts"), [("yes", 8), ("no", 0)])
def test_a_small_model_gets_more_starts_before_it_is_called_infeasible(small_model, capsys, fallback, starts):
    model = small_model(
        {"x": (1, None, None), "y": FREE}, lambda m: m.x, row=lambda m: m.x**2 - m.x * m.y + m.y**2 == -1
    )
    assert solve_model(model, {"fallback_strategies": fallback}, tee=True).status == "infeasible"
    assert capsys.readouterr().out.count("Trying another start") == starts
