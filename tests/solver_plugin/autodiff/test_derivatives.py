"""Values against Python's math, and derivatives against finite differences and closed forms."""

import math
import operator
import random

import numpy as np
import pytest

from benchmarks.nl_writer import random_functions, write_nl
from solver_plugin.autodiff import sparse
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.errors import SolverInputError
from solver_plugin.nl import opcodes as o
from solver_plugin.nl.reader import parse_nl

# fmt: off
FUNCTIONS = {
    o.PLUS: operator.add, o.MINUS: operator.sub, o.TIMES: operator.mul, o.DIVIDE: operator.truediv,
    o.REMAINDER: math.fmod, o.POWER: math.pow, o.CONSTANT_POWER: math.pow, o.POWER_OF_CONSTANT: math.pow,
    o.SQUARE: lambda a: a * a, o.LESS: lambda a, b: max(a - b, 0), o.NEGATE: operator.neg, o.ABS: abs,
    o.SUM: lambda *a: sum(a), o.MINIMUM: lambda *a: min(a), o.MAXIMUM: lambda *a: max(a),
    o.FLOOR: math.floor, o.CEILING: math.ceil, o.NOT: operator.not_, o.BELOW: operator.lt,
    o.AT_MOST: operator.le, o.EQUAL: operator.eq, o.AT_LEAST: operator.ge, o.ABOVE: operator.gt,
    o.UNEQUAL: operator.ne, o.AND: lambda *a: all(a), o.ALL: lambda *a: all(a), o.OR: lambda *a: any(a),
    o.ANY: lambda *a: any(a), o.IFF: lambda a, b: bool(a) == bool(b), o.ATAN2: math.atan2,
    o.IF: lambda c, a, b: a if c else b, o.IMPLIES: lambda c, a, b: a if c else b,
    o.LOGISTIC: lambda a: 1 / (1 + math.exp(-a)), o.SIGNED_POWER: lambda a, b: math.copysign(abs(a) ** b, a),
    **{code: getattr(math, o.NAMES[code]) for code in range(o.TANH, o.SUM)},
}
# fmt: on


def value_of(expression, values):
    if isinstance(expression, tuple):
        return float(FUNCTIONS[expression[0]](*(value_of(operand, values) for operand in expression[1:])))
    return values[int(expression[1:])] if isinstance(expression, str) else expression


def problem_of(variables, objective, constraints=(), definitions=(), **details):
    return NlProblem(parse_nl(write_nl(variables, objective, constraints, definitions, **details), "test"))


def dense(pattern, values):
    keys = pattern.rows() * pattern.column_count + pattern.columns
    assert (np.diff(keys) > 0).all()
    matrix = np.zeros((pattern.row_count, pattern.column_count))
    matrix.flat[keys] = values
    return matrix


def values(problem, x):
    return np.append(problem.constraints(x), problem.objective(x))


def first_derivatives(problem, x):
    return np.vstack([dense(problem.jacobian_pattern, problem.jacobian(x)), problem.gradient(x)])


def hessian(problem, x, weights=(1.0,)):
    lower = dense(problem.hessian_pattern, problem.hessian(x, weights[-1], np.array(weights[:-1])))
    assert not np.triu(lower, 1).any()
    return lower + np.tril(lower, -1).T


def differences(function, x):
    """Central differences at two step sizes, extrapolated: the error is of fourth order."""

    def central(step):
        return np.array(
            [(function(x + move) - function(x - move)) / (2 * step) for move in step * np.eye(x.size)]
        ).T

    return (4 * central(1e-5) - central(2e-5)) / 3


def check(x, objective, constraints=(), definitions=()):
    problem, known = problem_of(x.size, objective, constraints, definitions), list(x)
    for definition in definitions:
        known.append(value_of(definition, known))
    expected = [value_of(function, known) for function in [*constraints, objective]]
    assert values(problem, x) == pytest.approx(expected, rel=1e-10, abs=1e-10)
    weights = np.linspace(-1.3, 0.7, len(expected))
    for found, estimate in (
        (first_derivatives(problem, x), differences(lambda point: values(problem, point), x)),
        (
            hessian(problem, x, weights),
            differences(lambda point: weights @ first_derivatives(problem, point), x),
        ),
    ):
        scale = 1 + np.abs(estimate).max() + np.abs(expected).max()
        np.testing.assert_allclose(found, estimate, rtol=0, atol=1e-7 * scale)
    for row in np.flatnonzero(problem.linear_rows):
        assert np.array_equal(first_derivatives(problem, x)[row], first_derivatives(problem, 2 * x)[row])


@pytest.mark.parametrize("code", o.NAMES, ids=lambda code: f"{code} {o.NAMES[code]}")
@pytest.mark.parametrize("x", [(0.3, 0.8, 0.55), (0.9, 0.4, 0.2)])
def test_each_operator_agrees_with_finite_differences(code, x):
    count = o.OPERAND_COUNTS[code] if o.OPERAND_COUNTS[code] > 0 else 3
    for operands in (
        ["v0", "v1", "v2"],
        [(o.TIMES, "v0", "v1"), (o.SIN, (o.PLUS, "v1", "v2")), (o.MINUS, 2, (o.TIMES, 3, "v0"))],
        ["v0", (o.COS, "v0"), (o.TIMES, "v0", "v0")],
        ["v0", 0.7, 1.5],
        [0.7, "v1", "v1"],
    ):
        if code == o.ACOSH:
            operands[0] = (o.PLUS, operands[0], 1.5)
        term = (code, *operands[:count])
        check(np.array(x), term, [(o.EXP, (o.TIMES, term, "v2"))])


@pytest.mark.parametrize("code", [o.ABS, o.TAN, o.TANH, o.ASIN, o.ACOS, o.ATAN, o.ASINH, o.ATANH, o.FLOOR])
def test_negative_operands(code):
    check(np.array([-0.6, 0.7]), (code, (o.TIMES, "v0", "v1")))


@pytest.mark.parametrize("exponent", [-3, -2, -1, 0, 1, 2, 3, 4, 5])
def test_whole_powers_of_a_negative_number(exponent):
    check(np.array([-1.2, 0.1]), (o.POWER, (o.PLUS, "v0", "v1"), exponent))
    check(np.array([-1.2]), (o.POWER, "v0", (o.NEGATE, -exponent)))


@pytest.mark.parametrize(
    "code", [o.BELOW, o.AT_MOST, o.EQUAL, o.AT_LEAST, o.ABOVE, o.UNEQUAL, o.AND, o.OR, o.IFF]
)
def test_comparisons_and_logic_at_ties_and_zeros(code):
    problem = problem_of(2, (o.IF, (code, "v0", "v1"), 5, 7))
    for x in ([0.0, 0.0], [0.0, 2.0], [2.0, 0.0], [2.0, 2.0]):
        assert problem.objective(np.array(x)) == (5 if FUNCTIONS[code](*x) else 7)


@pytest.mark.parametrize("seed", range(150))
def test_random_models_with_defined_variables(seed):
    source = random.Random(seed)
    variables = source.choice([2, 5, 30])
    operators = [o.PLUS, o.MINUS, o.TIMES, o.TIMES, o.SUM, o.SUM, o.NEGATE, o.SIN, o.ATAN, o.SQUARE]
    x = np.array([source.uniform(-0.4, 0.4) for _ in range(variables)])
    objective, constraints, definitions = random_functions(source, variables, operators)
    check(
        x,
        objective,
        constraints,
        [(o.DIVIDE, definition, 7) if seed % 2 else definition for definition in definitions],
    )


def test_a_recurrence_through_defined_variables():
    size = 60
    states = ["v0"] + [
        (o.TIMES, (o.COS, f"v{size + step - 1}"), (o.PLUS, f"v{step}", f"v{size + step - 1}"))
        for step in range(1, size)
    ]
    objective = (o.SUM, *((o.SQUARE, f"v{size + step}") for step in range(size)))
    check(np.linspace(0.1, 0.5, size), objective, [f"v{2 * size - 1}"], states)


def test_a_long_sum_that_every_term_shares():
    size = 400
    names = [f"v{index}" for index in range(size)]
    problem = problem_of(
        size, (o.SUM, *((o.SIN, (o.PLUS, f"v{size}", name)) for name in names)), [], [(o.SUM, *names)]
    )
    x = np.linspace(0, 1, size) / size
    mixing = np.eye(size) + 1
    np.testing.assert_allclose(problem.gradient(x), mixing @ np.cos(mixing @ x))
    np.testing.assert_allclose(hessian(problem, x), mixing * -np.sin(mixing @ x) @ mixing)


def test_nesting_a_hundred_thousand_deep():
    expression, value, slope = "v0", 0.5, 1.0
    for _ in range(100_000):
        expression, value, slope = (o.SIN, expression), math.sin(value), slope * math.cos(value)
    problem = problem_of(1, expression)
    assert problem.objective(np.array([0.5])) == pytest.approx(value)
    assert problem.gradient(np.array([0.5])) == pytest.approx([slope])


def test_a_long_chain_of_additions_has_a_diagonal_hessian():
    size, expression = 20_000, 0
    for index in range(size):
        expression = (o.MINUS, (o.EXP, f"v{index}"), expression)
    problem = problem_of(size, expression)
    assert np.array_equal(problem.hessian(np.zeros(size), 1.0, np.zeros(0)), np.tile([-1.0, 1.0], size // 2))


@pytest.mark.parametrize(
    ("expression", "x", "value", "slope", "curvature"),
    [
        ((o.TANH, "v0"), 800.0, 1.0, 0.0, 0.0),
        ((o.TANH, "v0"), 25.0, 1.0, 4 * math.exp(-50), -8 * math.exp(-50)),
        ((o.LOG, (o.PLUS, 1, (o.EXP, "v0"))), 400.0, 400.0, 1.0, 0.0),
        ((o.DIVIDE, 1, (o.PLUS, 1, (o.EXP, "v0"))), 800.0, 0.0, 0.0, 0.0),
        ((o.ASINH, "v0"), 1e200, math.asinh(1e200), 1e-200, 0.0),
        ((o.POWER, "v0", 1.5), 0.0, 0.0, 0.0, math.inf),
        ((o.POWER, "v0", 2.5), 0.0, 0.0, 0.0, 0.0),
        ((o.POWER, "v0", 3), 0.0, 0.0, 0.0, 0.0),
        ((o.POWER, "v0", 1), 0.0, 0.0, 1.0, 0.0),
        ((o.POWER, "v0", 0), 0.0, 1.0, 0.0, 0.0),
        ((o.POWER, 0, "v0"), 2.0, 0.0, 0.0, 0.0),
        ((o.POWER, (o.SQUARE, "v0"), 1.5), 0.0, 0.0, 0.0, 0.0),
        ((o.SQRT, (o.NEGATE, "v0")), 0.0, 0.0, -math.inf, -math.inf),
        ((o.IF, (o.ABOVE, "v0", 0), (o.LOG, "v0"), (o.SQUARE, "v0")), -1.0, 1.0, -2.0, 2.0),
        ((o.IF, (o.AT_MOST, "v0", 0), "v0", (o.SQRT, "v0")), 0.0, 0.0, 1.0, 0.0),
        ((o.IF, (o.AND, (o.ABOVE, "v0", 0), (o.ABOVE, (o.LOG, "v0"), 1)), 0, "v0"), -1.0, -1.0, 1.0, 0.0),
        ((o.MAXIMUM, 1, (o.SQRT, "v0")), 0.0, 1.0, 0.0, 0.0),
        ((o.POWER, (o.MINUS, "v0", 1e8), 2), 1e8 + 0.5, 0.25, 1.0, 2.0),
        ((o.TIMES, (o.MINUS, "v0", 1e8), (o.MINUS, "v0", 1e8)), 1e8 + 0.5, 0.25, 1.0, 2.0),
    ],
)
def test_points_where_naive_formulas_fail(expression, x, value, slope, curvature):
    problem, point = problem_of(1, expression), np.array([x])
    assert problem.objective(point) == pytest.approx(value, rel=1e-14, abs=0)
    assert problem.gradient(point)[0] == pytest.approx(slope, rel=1e-14, abs=0)
    assert hessian(problem, point)[0, 0] == pytest.approx(curvature, rel=1e-14, abs=0 if curvature else 1e-15)


@pytest.mark.parametrize(
    "expression",
    [
        (o.MINIMUM, 1, (o.LOG, "v0"), 0),
        (o.MAXIMUM, (o.LOG, "v0"), 1),
        (o.IF, (o.BELOW, (o.LOG, "v0"), 1), 1, 2),
        (o.IF, (o.OR, (o.SQRT, "v0"), 0), 1, 2),
        (o.POWER, "v0", 0.3),
    ],
)
def test_an_undefined_operand_that_matters_makes_the_value_undefined(expression):
    assert math.isnan(problem_of(1, expression).objective(np.array([-1.0])))


def test_a_zero_weight_skips_an_undefined_row():
    problem = problem_of(2, (o.TIMES, "v0", "v1"), [(o.LOG, (o.MINUS, "v0", "v1"))])
    assert hessian(problem, np.array([1.0, 2.0]), (0.0, 3.0)).tolist() == [[0, 3], [3, 0]]


def test_an_infinite_derivative_stays_in_its_own_column():
    problem = problem_of(3, (o.EXP, (o.SUM, (o.SQRT, "v0"), "v1", (o.TIMES, 2, "v2"))))
    assert problem.gradient(np.zeros(3)).tolist() == [math.inf, 1, 2]
    assert hessian(problem, np.zeros(3))[1:, 1:].tolist() == [[1, 2], [2, 4]]


def test_a_flow_times_a_sum_needs_no_graph():
    balance = (o.TIMES, (o.TIMES, 2, "v0"), (o.SUM, "v1", (o.TIMES, -3, "v2"), 10, "v0"))
    assert problem_of(3, balance)._functions.nonlinear is None
    check(np.array([0.3, 0.5, 0.9]), balance)


def test_linear_rows_are_known_through_defined_variables():
    rows = ["v2", (o.TIMES, 2, "v2"), (o.TIMES, "v2", "v0"), (o.ABS, "v0"), 4]
    problem = problem_of(2, None, rows, [(o.MINUS, "v0", "v1")])
    assert problem.linear_rows.tolist() == [True, True, False, False, True]


def test_results_are_new_arrays_and_a_changed_x_is_noticed():
    problem, x = problem_of(1, (o.EXP, "v0"), [(o.SQUARE, "v0")]), np.array([1.0])
    for evaluate in (problem.constraints, problem.jacobian, problem.gradient):
        evaluate(x)[:] = 0
        assert evaluate(x).all()
    x[0] = 3.0
    assert problem.jacobian(x).tolist() == [6.0]
    with pytest.raises(ValueError, match="2 entries"):
        problem.objective(np.zeros(2))


def test_a_hessian_too_dense_to_store_is_refused_only_when_asked_for(monkeypatch):
    monkeypatch.setattr(sparse, "MOST_ENTRIES", 1000)
    problem = problem_of(100, (o.SQUARE, (o.SUM, *(f"v{index}" for index in range(100)))))
    assert problem.gradient(np.ones(100)).tolist() == [200.0] * 100
    assert problem.explain_undefined(np.ones(100)) == ""
    with pytest.raises(SolverInputError, match="limited-memory"):
        _ = problem.hessian_pattern


def test_a_signed_power_of_a_negative_number():
    check(np.array([-0.7, 2.3]), (o.SIGNED_POWER, "v0", "v1"), [(o.SIGNED_POWER, "v0", 1.85)])
