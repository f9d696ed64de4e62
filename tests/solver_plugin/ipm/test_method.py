import numpy as np
import pyomo.environ as pe
import pytest

from solver_plugin import solve_model
from solver_plugin.ipm.filter import Filter
from solver_plugin.options.declarations import Options
from solver_plugin.result import Multipliers
from solver_plugin.solve import solve

ONE_STRATEGY = {"fallback_strategies": "no"}


@pytest.mark.parametrize("hessian", ["exact", "limited-memory"])
@pytest.mark.parametrize("update", ["monotone", "adaptive"])
def test_each_variant_reaches_the_published_optimum(hs71, update, hessian):
    solution = solve_model(hs71, {"mu_strategy": update, "hessian_approximation": hessian, **ONE_STRATEGY})
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(17.0140173, abs=1e-6)
    assert solution.superbasics == 1


@pytest.mark.parametrize("seed", range(12))
def test_a_planted_solution_and_its_duals_are_found(seed):
    generator = np.random.default_rng(seed)
    count, rows = 12, 6
    optimum, matrix = generator.normal(size=count), generator.normal(size=(rows, count))
    duals = np.array([-1.0, 2.0, 0.5, 1.5, 0.0, 0.0])  # two equations, two active limits, two inactive
    pressure = np.where(np.arange(count) < 3, 1.0, 0.0)
    weights = 10 ** generator.uniform(-1, 2, count)
    slope = matrix.T @ duals + pressure
    m = pe.ConcreteModel()
    m.x = pe.Var(range(count), bounds=lambda _, j: (optimum[j] - (j >= 3), None))
    m.rows = pe.ConstraintList()
    for i in range(rows):
        body, value = sum(matrix[i, j] * m.x[j] for j in m.x), float(matrix[i] @ optimum)
        m.rows.add(body == value if i < 2 else body >= value - (i >= 4))
    m.cost = pe.Objective(
        expr=sum(weights[j] * pe.cosh(m.x[j] - optimum[j]) + slope[j] * m.x[j] for j in m.x)
    )
    solution = solve_model(m, ONE_STRATEGY)
    assert solution.status == "optimal"
    assert [m.x[j].value for j in m.x] == pytest.approx(optimum, abs=1e-5)
    assert [solution.duals[row] for row in m.rows.values()] == pytest.approx(duals, abs=1e-4)


def test_the_filter_bars_only_what_is_worse_in_both_measures():
    entries = Filter(1.0)
    entries.add(1.0, 5.0)
    entries.add(2.0, 3.0)
    assert [entries.admits(*pair) for pair in [(0.5, 9), (1.5, 4), (1.5, 6), (3, 4), (3, 2)]] == [
        True,
        True,
        False,
        False,
        True,
    ]


def test_a_second_order_correction_saves_the_step_that_maratos_loses(small_model, as_problem):
    """Nocedal and Wright, Example 15.4: the full step raises both the objective and the violation."""
    problem = as_problem(
        small_model(
            {"x": (np.cos(0.3), None, None), "y": (np.sin(0.3), None, None)},
            lambda m: 2 * (m.x**2 + m.y**2 - 1) - m.x,
            circle=lambda m: m.x**2 + m.y**2 == 1,
        )
    )
    exact = Multipliers(np.array([1.5]), np.zeros(2), np.zeros(2))
    corrected, plain = (
        solve(problem, Options(max_soc=count, warm_start_init_point=True), multipliers=exact)
        for count in (4, 0)
    )
    assert (corrected.history[1].step_kind, corrected.history[1].primal_step_size) == ("F", 1.0)
    assert plain.history[1].primal_step_size < 1.0
    assert corrected.x == pytest.approx([1, 0], abs=1e-7)


def test_negative_curvature_is_shifted_away(small_model, as_problem):
    result = solve(as_problem(small_model({"x": (0.1, None, None)}, lambda m: pe.cos(m.x) + m.x**2 / 100)))
    assert result.history[1].regularization > 0.97
    assert np.sin(result.x[0]) == pytest.approx(result.x[0] / 50)
    assert np.cos(result.x[0]) < 0


@pytest.mark.parametrize("start", [-2.0, -4.0, -20.0])
def test_restoration_gets_past_bounds_that_jam_the_newton_steps(small_model, as_problem, start):
    """A variant of the example of Wächter and Biegler (Math. Program. 88, 2000)."""
    model = small_model(
        {"x": (start, None, None), "s": (2, 0, None), "t": (1, 0, None)},
        lambda m: m.x,
        curve=lambda m: m.x**2 - m.s == 1,
        line=lambda m: m.x - m.t == 0.7,
    )
    result = solve(as_problem(model), Options(mu_strategy="monotone"))
    assert any(line.restoration for line in result.history)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1.0))


def test_a_product_that_cannot_be_made_leaves_no_interior_and_is_solved(small_model):
    model = small_model(
        {
            "sour": (5, 0, 10),
            "sourer": (5, 0, 10),
            "sold": (10, 0, 20),
            "sulfur": (1, 0, 1.5),
            "other": (1, 0, 4),
        },
        lambda m: 3 * m.sold + m.other,
        pe.maximize,
        volume=lambda m: m.sold == m.sour + m.sourer,
        quality=lambda m: m.sulfur * m.sold == 2 * m.sour + 3 * m.sourer,
    )
    solution = solve_model(model, ONE_STRATEGY)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(4.0))


def test_limited_memory_follows_weights_that_span_many_decades():
    weights = 10.0 ** np.linspace(-3, 4, 30)
    m = pe.ConcreteModel()
    m.x = pe.Var(range(30), initialize=0)
    m.total = pe.Constraint(expr=sum(m.x.values()) == 31)
    m.cost = pe.Objective(expr=sum(weights[j] * (m.x[j] - 1) ** 2 for j in m.x))
    solution = solve_model(m, {"hessian_approximation": "limited-memory", "max_iter": 10})
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(1 / (1 / weights).sum())


def test_mu_target_ends_on_the_central_path(small_model):
    model = small_model({"x": (0.5, 0, 1)}, lambda m: m.x)
    assert solve_model(model, {"mu_target": 0.01}).status == "optimal"
    assert 0.01 / model.x.value - 0.01 / (1 - model.x.value) == pytest.approx(1.0, abs=1e-5)


@pytest.mark.parametrize(("curvature", "strict"), [(0.0, False), (1.0, True)])
def test_a_flat_optimum_between_bounds_is_not_taken_for_a_strict_one(
    small_model, as_problem, curvature, strict
):
    model = small_model(
        {"x": (1, 0, 4), "y": (2, 0, 4)},
        lambda m: m.x + m.y + curvature * (m.x - m.y) ** 2,
        need=lambda m: m.x + m.y >= 4,
    )
    assert solve(as_problem(model)).linearization.regular() == strict
