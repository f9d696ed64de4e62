"""Functions from a library, against the same functions written with operators."""

import pickle
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pyomo.environ as pe
import pytest

from benchmarks.nl_writer import write_nl
from ipfilter.cli import main
from solver_plugin import SolverInputError, as_nlp, solve_model
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.external.library import Libraries, environment_paths
from solver_plugin.nl import opcodes as o
from solver_plugin.nl.reader import parse_nl
from solver_plugin.postoptimal.local_model import as_matrix

NAMES = ("monomial", "squares", "logarithm", "sine")
DECLARATIONS = [("F", number, 1, -1, name) for number, name in enumerate(NAMES)]


def build(folder, factor):
    if not (compiler := shutil.which("cc") or shutil.which("gcc")):
        pytest.skip("there is no C compiler to build the test library with")
    path, source = folder / f"times {factor}.so", Path(__file__).with_name("functions.c")
    subprocess.run(
        [compiler, "-shared", "-fPIC", f"-DFACTOR={factor}", source, "-o", path, "-lm"], check=True
    )
    return str(path)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return build(tmp_path_factory.mktemp("library"), 3)


@pytest.fixture(autouse=True)
def clean_surroundings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("AMPLFUNC", "PYOMO_AMPLFUNC", "ampl_funclibs"):
        monkeypatch.setenv(name, "")


def model_of(library, function="logarithm", start=10.0):
    """x - log(x) is least at 1, and Newton's step from 10 leads to -80."""
    m = pe.ConcreteModel()
    m.x, m.f = pe.Var(initialize=start), pe.ExternalFunction(library=library, function=function)
    m.cost = pe.Objective(expr=m.x - m.f(m.x))
    return m


def everything(problem, x):
    weights = np.linspace(-1, 2, problem.constraint_lower.size)
    return [
        problem.objective(x),
        problem.constraints(x),
        problem.gradient(x),
        as_matrix(problem.jacobian_pattern, problem.jacobian(x)).toarray(),
        as_matrix(problem.hessian_pattern, problem.hessian(x, 0.7, weights)).toarray(),
    ]


@pytest.mark.parametrize("byte_order", ["", "<", ">"])
def test_values_and_both_derivatives_agree_with_operators(library, byte_order):
    def functions(monomial, squares, logarithm):
        wide = (o.SUM, *[(o.SIN, f"v{index}") for index in range(20)])
        return (
            monomial(logarithm(monomial("v0", "v20")), (o.MINUS, 1, (o.TIMES, 2, "v1"))),
            [
                (o.TIMES, squares("v0", 4.0, (o.EXP, "v2")), "v20"),
                monomial((o.SIN, "v1"), (o.COS, "v1")),
                (o.IF, (o.ABOVE, "v0", 9), logarithm((o.NEGATE, "v0")), monomial(wide, wide)),
                (o.PLUS, monomial(2.0, 3.0), monomial(0.5, logarithm("v3"))),
            ],
            [monomial("v1", "v2")],
        )

    called = functions(
        lambda a, b: ("f", 0, a, b),
        lambda a, b, c: ("f", 1, a, b"# a\nb", b, b"", "v5", b"xy", c),
        lambda a: ("f", 2, a),
    )
    written = functions(
        lambda a, b: (o.TIMES, (o.TIMES, 3, a), (o.SQUARE, b)),
        lambda a, b, c: (o.SUM, (o.SQUARE, a), 5 * b * b, (o.TIMES, 2, (o.SQUARE, c))),
        lambda a: (o.LOG, a),
    )
    ours, expected = (
        NlProblem(
            parse_nl(write_nl(20, *parts, extra=DECLARATIONS, byte_order=byte_order), "test"),
            binder=Libraries([library]),
        )
        for parts in (called, written)
    )
    for x in (np.linspace(0.3, 1.7, 20), np.linspace(2.0, 0.1, 20)):
        for found, wanted in zip(everything(ours, x), everything(expected, x), strict=True):
            np.testing.assert_allclose(found, wanted, rtol=1e-11, atol=1e-11)


def test_the_solver_backs_away_from_an_error_and_a_copy_still_evaluates(library):
    m = model_of(library)
    solution = solve_model(m)
    assert (solution.status, m.x.value) == ("optimal", pytest.approx(1))
    problem = pickle.loads(pickle.dumps(solution))._outcome.translation.problem
    assert problem.objective(np.array([2.0])) == pytest.approx(2 - np.log(2))


def test_an_error_that_cannot_be_avoided_is_quoted(library):
    m = model_of(library, start=-4.0)
    m.x.bounds = (-5, -3)
    solution = solve_model(m)
    assert solution.status == "failed"
    assert "logarithm(-4) is nan, at x = -4; the function reports: -4 is below the table." in solution.message


def test_an_error_on_the_way_is_quoted_when_the_solve_fails(library):
    m = model_of(library, start=1.0)
    m.cost.expr = m.x + 1e-300 * m.f(m.x)
    solution = solve_model(m, {"max_iter": 30})
    assert not solution.status.solved and "is below the table" in solution.message


def test_a_function_without_second_derivatives_serves_a_quasi_newton_solve(library):
    m = model_of(library, "sine", start=1.0)
    m.cost.expr = -m.f(m.x)
    assert solve_model(m, {"hessian_approximation": "limited-memory"}).status == "optimal"
    assert m.x.value == pytest.approx(np.pi / 2)
    m.x = 1.0
    assert "no second derivative is coded" in solve_model(m, {"halt_on_ampl_error": "yes"}).message


def test_each_function_comes_from_its_own_library(library, tmp_path):
    m = model_of(library)
    m.g = pe.ExternalFunction(library=build(tmp_path, 7), function="monomial")
    m.y = pe.Var(initialize=1)
    m.link = pe.Constraint(expr=m.g(m.x, m.y) == 28)
    assert solve_model(m).status == "optimal" and m.y.value == pytest.approx(2)


@pytest.mark.parametrize(
    ("path", "function", "arguments", "message"),
    [
        ("absent.so", "sine", (), r"cost calls f\. .* The library .*absent.so does not exist"),
        (__file__, "sine", (), "cannot be loaded"),
        (None, "cosine", (), r"'cosine' is not available\. .* has only logarithm, monomial, sine, squares"),
        (None, "sine", (2,), "is called with 2 arguments, and takes 1"),
        (None, "monomial", ("water",), "is called with a string, and takes only numbers"),
    ],
)
def test_a_call_that_cannot_be_made_is_refused(library, path, function, arguments, message):
    m = model_of(path or library, function)
    m.cost.expr = m.f(m.x, *arguments)
    with pytest.raises(SolverInputError, match=message):
        solve_model(m)


def test_a_file_gets_its_functions_from_the_environment_and_never_names_a_library(
    library, monkeypatch, capsys
):
    model_of(library).write("model.nl")
    monkeypatch.setenv("PYOMO_AMPLFUNC", "")
    shutil.copy(library, "amplfunc.dll")  # the ASL would load this one unasked
    text = Path("model.nl").read_text()
    Path("path.nl").write_text(text.replace("logarithm", "./amplfunc.dll"))
    assert main(["model", "-AMPL"]) == main(["path", "-AMPL"]) == 2
    assert capsys.readouterr().err.count("is not available. Give the path") == 2
    monkeypatch.setenv("AMPLFUNC", f"absent.so\n{library}")
    assert main(["model", "-AMPL"]) == 0 and "objno 0 0" in Path("model.sol").read_text()


def test_paths_are_on_lines_or_in_quotes(monkeypatch):
    monkeypatch.setenv("AMPLFUNC", " /a b/c.so \r\n\n\"d e.so\" 'f.so'")
    assert environment_paths() == ["/a b/c.so", "d e.so", "f.so"]


def test_pynumero_evaluates_external_functions(library):
    assert as_nlp(model_of(library)).evaluate_grad_objective() == pytest.approx([0.9])


def test_a_missing_library_is_not_replaced_by_that_of_an_earlier_model(library):
    model_of(library).write("earlier.nl")
    with pytest.raises(SolverInputError, match="absent.so does not exist"):
        solve_model(model_of("absent.so"))
