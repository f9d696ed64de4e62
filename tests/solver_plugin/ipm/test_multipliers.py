import numpy as np
import pytest

from solver_plugin import solve_model
from solver_plugin.control.workspace import Workspace
from solver_plugin.ipm.iterate import Iterate, point_at
from solver_plugin.ipm.multipliers import MultiplierGuard
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.ipm.start import first_bound_multipliers
from solver_plugin.options.declarations import Options
from solver_plugin.problem import Scaling
from solver_plugin.wrappers.standard_form import StandardForm
from solver_plugin.wrappers.subproblem import Subproblem


def unscaled_form(problem):
    count, rows = problem.start.size, problem.constraint_lower.size
    whole = Subproblem(problem, np.ones(count, bool), np.ones(rows, bool))
    return StandardForm(whole, Scaling(1.0, np.ones(count), np.ones(rows)), np.zeros(rows), True)


@pytest.fixture
def on_circle(small_model, as_problem):
    """The minimum of x + y on a circle, where the multiplier is 1/2, with another one in its place."""

    def build(multiplier, shift):
        model = small_model(
            {"x": (-1, None, None), "y": (-1, None, None)},
            lambda m: m.x + m.y,
            circle=lambda m: m.x**2 + m.y**2 == 2,
        )
        form = unscaled_form(as_problem(model))
        newton = NewtonSystem(form, Workspace().solver(form, Options()), lambda: None)
        newton.shift = shift
        return Iterate(form, point_at(form, -np.ones(2)), np.array([multiplier]), np.zeros((2, 2))), newton

    return build


def test_a_runaway_multiplier_is_estimated_anew_after_two_shifted_steps(on_circle):
    guard, (iterate, newton) = MultiplierGuard(), on_circle(-1e8, shift=1e8)
    assert guard.tamed(iterate, newton) is iterate
    assert guard.tamed(iterate, newton).y == pytest.approx([0.5], abs=1e-6)


@pytest.mark.parametrize(("multiplier", "shift"), [(-1e8, 0.0), (-10.0, 100.0)])
def test_multipliers_stay_while_they_are_modest_or_need_no_shift(on_circle, multiplier, shift):
    guard, (iterate, newton) = MultiplierGuard(), on_circle(multiplier, shift)
    assert all(guard.tamed(iterate, newton) is iterate for _ in range(5))


def test_a_far_bound_adds_no_more_complementarity_than_one_at_a_thousand(small_model, as_problem):
    model = small_model({"x": (1, 0, 1e9), "y": (0, -100, None)}, lambda m: m.x + m.y)
    point = point_at(unscaled_form(as_problem(model)), np.array([1.0, 0.0]))
    assert first_bound_multipliers(point, 2.0) == pytest.approx(np.array([[2, 2], [2000 / (1e9 - 1), 0]]))


def test_how_far_a_token_bound_is_does_not_change_the_solve(hs71):
    start, counts = [variable.value for variable in (hs71.a, hs71.b, hs71.c, hs71.d)], []
    for bound in (1e6, 1e9, 1e15):
        for variable, value in zip((hs71.a, hs71.b, hs71.c, hs71.d), start, strict=True):
            variable.value, variable.ub = value, bound
        solution = solve_model(hs71)
        assert solution.objective == pytest.approx(17.0140173, abs=1e-6)
        counts.append(solution.iterations)
    assert max(counts) - min(counts) <= 1
