import numpy as np
import pyomo.environ as pe
import pytest

from solver_plugin import SolverInputError, solve_model
from solver_plugin.pyomo_adapter.analysis.sensitivity import ActiveSetWarning


def clipped(target):
    """x = max(p, 0)."""
    m = pe.ConcreteModel()
    m.p = pe.Param(initialize=target, mutable=True)
    m.x = pe.Var(bounds=(0, None))
    m.cost = pe.Objective(expr=(m.x - m.p) ** 2)
    return m


def test_parameters_anywhere_in_the_model_match_differences(hs71):
    m = hs71
    m.weights = pe.Param([0, 1], initialize={0: 1.1, 1: 0.4}, mutable=True)
    m.feed = pe.Var()
    m.feed.fix(0.7)
    m.inner = pe.Expression(expr=m.x[1] ** m.weights[0])
    m.outer = pe.Expression(expr=m.inner * pe.exp(m.weights[1] * m.feed))
    m.cost.expr += m.outer
    m.product.set_value(m.x[0] * m.x[1] * m.x[2] * m.x[3] + m.feed * m.inner >= 25 * m.weights[0])
    sensitivity = solve_model(m, {"tol": 1e-11}).sensitivity([m.size, m.weights, m.feed])
    for parameter in sensitivity.parameters:
        sides, middle = [], parameter.value
        for step in (1e-4, -1e-4):
            parameter.value = middle + step
            moved = solve_model(m, {"tol": 1e-11}, load=False)
            sides.append(np.array([*moved.result.x, *moved.result.multipliers.duals, moved.objective]))
        parameter.value = middle
        name = parameter.name
        found = [*sensitivity.variables[name], *sensitivity.duals[name], sensitivity.summary.objective[name]]
        assert found == pytest.approx((sides[0] - sides[1]) / 2e-4, abs=1e-5)


@pytest.mark.parametrize(("target", "slope", "ends"), [(2.0, 1.0, (0, np.inf)), (-2.0, 0.0, (-np.inf, 0))])
def test_the_range_ends_where_the_active_set_changes(target, slope, ends):
    m = clipped(target)
    sensitivity = solve_model(m).sensitivity(m.p)
    assert sensitivity.estimate([target / 2])[m.x] == pytest.approx(slope * target / 2, abs=1e-6)
    assert tuple(sensitivity.summary.loc["p", ["holds_from", "holds_to"]]) == pytest.approx(ends, abs=1e-6)
    with pytest.warns(ActiveSetWarning, match="lower limit of x"):
        sensitivity.estimate([-target])


def test_a_limit_with_a_zero_multiplier_is_reported_where_it_matters():
    m = clipped(0.0)
    m.q, m.y = pe.Param(initialize=1.0, mutable=True), pe.Var()
    m.cost.expr += (m.y - m.q) ** 2
    with pytest.warns(ActiveSetWarning, match="lower limit of x with a zero multiplier"):
        assert list(solve_model(m).sensitivity([m.p, m.q]).doubts) == ["p"]


@pytest.mark.parametrize("twin", [lambda m: m.x >= m.q, lambda m: m.x == m.q], ids=["limit", "equation"])
def test_limits_that_cannot_all_follow_are_reported(twin):
    m = clipped(-2.0)
    m.q = pe.Param(initialize=1.0, mutable=True)
    m.first = pe.Constraint(expr=twin(m))
    m.second = pe.Constraint(expr=m.x == 1 if m.first.equality else m.x >= 1)
    with pytest.warns(ActiveSetWarning, match="first|second"):
        solve_model(m).sensitivity(m.q)


def test_a_flat_optimum_is_reported_and_keeps_the_objectives_derivative():
    m = pe.ConcreteModel()
    m.p, m.x, m.y = pe.Param(initialize=2.0, mutable=True), pe.Var(), pe.Var()
    m.cost = pe.Objective(expr=(m.x + m.y) ** 2 - m.p * (m.x + m.y))
    solution = solve_model(m)
    with pytest.warns(ActiveSetWarning, match="not strict"):
        assert solution.sensitivity(m.p).derivative(m.cost, m.p) == pytest.approx(-1.0)
    with pytest.raises(SolverInputError, match="not strict"):
        solution.reduced_hessian(m.x)


def test_sensitivities_need_an_unchanged_model_an_optimum_and_a_parameter(hs71):
    with pytest.raises(SolverInputError, match="iteration_limit"):
        solve_model(hs71, {"max_iter": 1}).sensitivity(hs71.size)
    solution = solve_model(hs71)
    hs71.constant = pe.Param(initialize=1)
    for wrong, message in ((hs71.x[0], "free variable"), (hs71.constant, "mutable"), (3.0, "mutable")):
        with pytest.raises(SolverInputError, match=message):
            solution.sensitivity(wrong)
    hs71.size = 41
    with pytest.raises(SolverInputError, match="has changed"):
        solution.sensitivity(hs71.size)


def regression(sense=pe.minimize):
    design = np.column_stack([np.ones(6), np.arange(6.0)])
    m = pe.ConcreteModel()
    m.theta, m.fit = pe.Var([0, 1], bounds=(-50, 50)), pe.Var(range(6))
    m.line = pe.Constraint(range(6), rule=lambda m, i: m.fit[i] == m.theta[0] + i * m.theta[1])
    m.misfit = pe.Objective(expr=int(sense) * 300 * sum((m.fit[i] - i**1.2) ** 2 for i in m.fit), sense=sense)
    return m, int(sense) * 600 * design.T @ design


@pytest.mark.parametrize("sense", [pe.minimize, pe.maximize])
def test_the_reduced_hessian_of_a_regression_is_its_normal_matrix(sense):
    m, expected = regression(sense)
    solution = solve_model(m)
    reduced = solution.reduced_hessian(m.theta)
    assert reduced.matrix.to_numpy() == pytest.approx(expected)
    assert reduced.inverse.to_numpy() == pytest.approx(np.linalg.inv(expected))
    assert solution.reduced_hessian(m.theta[1]).inverse.iloc[0, 0] == pytest.approx(
        np.linalg.inv(expected)[1, 1]
    )


def test_the_reduced_hessian_needs_independent_variables_off_their_bounds():
    m, _ = regression()
    with pytest.raises(SolverInputError, match="tie them"):
        solve_model(m).reduced_hessian([m.theta, m.fit[3]])
    m.cap = pe.Constraint(expr=m.theta[0] + m.theta[1] <= 0.5)
    with pytest.raises(SolverInputError, match="tie them"):
        solve_model(m).reduced_hessian(m.theta)
    m.theta[1].setub(0.1)
    with pytest.raises(SolverInputError, match=r"upper limit of theta\[1\]"):
        solve_model(m).reduced_hessian(m.theta)


def test_a_callback_sees_each_iterate_and_can_stop_the_solve(hs71):
    seen = []

    def watch(iteration, values):
        seen.append(values[hs71.x[1]])
        return np.int64(iteration.iteration) < 2

    solution = solve_model(hs71, callback=watch)
    assert solution.status == "interrupted" and len(seen) == 3 and seen[-1] == hs71.x[1].value


def test_the_history_is_a_table_and_a_plot(hs71):
    solution = solve_model(hs71)
    table = solution.history()
    assert list(table.index) == list(range(solution.iterations + 1))
    assert table.objective.iloc[-1] == pytest.approx(solution.objective)
    assert list(solution.plot().axes[0].lines[0].get_ydata()) == list(table.objective)


def test_names_stay_text_in_a_notebook(hs71):
    hs71.extra = pe.Constraint(["<script>"], rule=lambda m, _: m.x[0] <= 4)
    page = solve_model(hs71)._repr_html_()
    assert "17.01401" in page and "&lt;script&gt;" in page and "<script>" not in page
