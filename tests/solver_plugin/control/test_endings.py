import signal

import pyomo.environ as pe
import pytest

from solver_plugin import solve_model
from solver_plugin.options.declarations import Options
from solver_plugin.solve import solve

FREE = (None, None, None)


def test_a_linear_conflict_is_proved_and_names_only_its_parts(small_model):
    model = small_model(
        {"north": (0, 0, 4), "south": (0, 0, 3), "idle": (1, 0, 9)},
        lambda m: m.north**2 + m.idle,
        order=lambda m: m.north + m.south >= 9,
        bystander=lambda m: m.idle**2 == 4,
    )
    solution = solve_model(model)
    assert solution.status == "infeasible"
    for part in ("is proved", "order (missed by 2)", "north <= 4", "south <= 3"):
        assert part in solution.message
    assert "bystander" not in solution.message and "idle" not in solution.message


def test_a_nonlinear_conflict_is_only_local(small_model):
    model = small_model(
        {"x": FREE, "y": FREE},
        lambda m: m.x,
        disc=lambda m: m.x**2 + m.y**2 <= 1,
        wall=lambda m: m.x + m.y >= 4,
    )
    solution = solve_model(model)
    assert solution.status == "infeasible"
    assert all(part in solution.message for part in ("no proof", "disc", "wall"))


@pytest.mark.parametrize("equations", [False, True])
def test_an_infeasible_model_with_a_falling_ray_is_not_called_unbounded(small_model, equations):
    model = small_model(
        {"x": FREE, "y": FREE},
        lambda m: m.x + m.y,
        one=lambda m: m.x - m.y == 2 if equations else m.x - m.y >= 2,
        other=lambda m: m.x - m.y == 1 if equations else m.x - m.y <= 1,
    )
    assert solve_model(model).status == "infeasible"


@pytest.mark.parametrize(
    ("objective", "link"),
    [
        (lambda m: -m.runner, lambda m: m.partner == 2 * m.runner + 5),
        (lambda m: -m.partner, lambda m: m.partner == m.runner**3),
        (lambda m: -m.runner * m.partner, lambda m: m.partner <= m.runner**2),
    ],
)
def test_an_unbounded_model_names_the_variables_that_run_away(small_model, objective, link):
    variables = {"runner": (2, 1, None), "partner": FREE, "calm": (1, 0, 3)}
    solution = solve_model(small_model(variables, lambda m: objective(m) + m.calm, link=link))
    assert solution.status == "unbounded"
    assert "partner" in solution.message and "calm" not in solution.message


def test_a_slope_that_fades_without_end_is_not_called_optimal(small_model):
    assert not solve_model(small_model({"x": (2, 1, None)}, lambda m: -pe.log(m.x))).status.solved


def test_a_model_undefined_everywhere_names_the_constraint_and_the_operator(small_model):
    model = small_model({"x": (-3, -5, -1)}, lambda m: m.x, entropy=lambda m: pe.log(m.x) <= 1)
    solution = solve_model(model)
    assert solution.status == "failed"
    assert all(part in solution.message for part in ("entropy", "log", "-3"))


def test_an_optimum_at_a_kink_is_not_claimed_with_a_gradient_left(small_model, capsys):
    model = small_model({"x": (3, 1, None)}, lambda m: abs(m.x**3 - 2) + 0.1 * pe.exp(m.x))
    solution = solve_model(model, tee=True)
    assert solution.status == "failed" and "kink" in solution.message
    assert "Trying the monotone barrier update" in capsys.readouterr().out


def test_crossed_limits_are_infeasible_and_named(small_model):
    solution = solve_model(small_model({"level": (1, 4, 2)}, lambda m: m.level))
    assert solution.status == "infeasible" and "level" in solution.message


def test_the_iteration_limit_returns_the_last_iterate(hs71, as_problem):
    points = []
    result = solve(as_problem(hs71), Options(max_iter=3), callback=lambda _, x: points.append(x))
    assert (result.status, result.iterations, len(points)) == ("iteration_limit", 3, 4)
    assert (result.x == points[-1]).all()


def test_the_time_limit_ends_the_solve(hs71, as_problem):
    result = solve(as_problem(hs71), Options(max_wall_time=1e-9))
    assert (result.status, result.iterations) == ("time_limit", 0)


def test_control_c_returns_the_iterate_and_gives_the_signal_back(hs71, as_problem):
    def press(line, _):
        if line.iteration == 2:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = solve(as_problem(hs71), callback=press)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert (result.status, result.iterations) == ("interrupted", 2)
    assert result.objective == pytest.approx(result.history[-1].objective)


def test_a_tolerance_out_of_reach_ends_acceptable(hs71, as_problem):
    result = solve(as_problem(hs71), Options(tol=1e-60))
    assert (result.status, result.objective) == ("acceptable", pytest.approx(17.0140173, abs=1e-6))


def test_the_log_has_a_line_for_each_iteration_and_the_problem_is_left_alone(hs71, as_problem):
    problem, lines = as_problem(hs71), []
    problem.constraint_upper[0] = 1e20
    result = solve(problem, log=lines.append)
    assert [int(line[:4]) for line in lines if line[:4].strip().isdigit()] == list(
        range(result.iterations + 1)
    )
    assert problem.constraint_upper[0] == 1e20
