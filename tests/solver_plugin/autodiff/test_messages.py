import numpy as np
import pytest

from benchmarks.nl_writer import write_nl
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.errors import SolverInputError
from solver_plugin.nl import opcodes as o
from solver_plugin.nl.reader import parse_nl

NAMES = {"variable_names": ["flow", "level", "heat"], "constraint_names": ["mass", "energy"]}


def explain(x, energy, objective="v0"):
    model = parse_nl(write_nl(3, objective, [(o.EXP, "v2"), energy]), "plant.nl")
    return NlProblem(model, **NAMES).explain_undefined(np.array(x, dtype=float))


def test_an_undefined_value_names_constraint_operator_and_values():
    energy = (o.TIMES, "v2", (o.SIN, (o.LOG, (o.MINUS, "v0", "v1"))))
    assert explain([1, 3, 1], energy) == (
        "The value of constraint energy is undefined: log(-2) is nan, at flow = 1, level = 3."
    )
    assert explain([3, 1, 1], energy) == ""


@pytest.mark.parametrize(
    ("energy", "words"),
    [
        ((o.DIVIDE, "v1", "v0"), "value of constraint energy is undefined: 2 / 0 is inf"),
        ((o.POWER, (o.NEGATE, "v1"), 0.6), "(-2) ** 0.6 is nan"),
        ((o.EXP, (o.TIMES, 1000, "v1")), "exp(2000) is inf"),
        ((o.IF, "v0", (o.LOG, "v0"), (o.ASIN, "v1")), "asin(2) is nan"),
        (
            (o.EXP, (o.SQRT, "v0")),
            "derivative of constraint energy is undefined: sqrt(0) has no finite derivative",
        ),
        ((o.POWER, "v0", 1.5), "0 ** 1.5 has no finite second derivative, at flow = 0"),
        ((o.TIMES, (o.TIMES, 1e308, "v1"), "v1"), "a term overflows"),
    ],
)
def test_each_kind_of_fault_is_traced_to_its_operator(energy, words):
    assert words in explain([0, 2, 1], energy)


def test_the_objective_and_the_point_itself_can_be_at_fault():
    assert "value of the objective" in explain([-1, 2, 1], "v0", (o.SQRT, "v0"))
    assert explain([1, np.nan, 1], "v0") == "Variable level is nan."


def test_integer_variables_are_named_unless_relaxed():
    model = parse_nl(write_nl(3, "v0").replace(b" 0 0 0 0 0\n", b" 1 1 0 0 0\n", 1), "plant.nl")
    with pytest.raises(SolverInputError, match=r"integer variables \(level, heat\).*relax_integrality=yes"):
        NlProblem(model, **NAMES)
    assert NlProblem(model, relax_integrality=True).objective(np.ones(3)) == 1


@pytest.mark.parametrize("byte_order", ["", "<"])
@pytest.mark.parametrize(
    ("details", "message"),
    [
        ({"limits": [("4", 0.0), ("5", 1, 2)]}, r"complementarity constraints \(energy\)"),
        ({"extra": [("S", 0, 2, "sosno"), ("", 0, 1), ("", 2, 1)]}, "SOS, on flow, heat"),
        (
            {"extra": [("F", 0, 1, -1, "steam_enthalpy")], "definitions": [("f", 0)]},
            "'steam_enthalpy' is not",
        ),
        ({"extra": [("L", 0), ("n", 1.0)]}, "logical constraints"),
        ({"extra": [("C", 0), ("o", 64), ("", 2)]}, "piecewise-linear"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(details, message, byte_order):
    data = write_nl(
        3, "v3" if "definitions" in details else "v0", ["v1", "v2"], byte_order=byte_order, **details
    )
    with pytest.raises(SolverInputError, match=message):
        NlProblem(parse_nl(data, "plant.nl"), **NAMES)
