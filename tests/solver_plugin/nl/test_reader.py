import gzip
import math
import random
import struct

import numpy as np
import pyomo.environ as pe
import pytest

from benchmarks import fuzz_nl
from benchmarks.nl_writer import write_nl
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.errors import SolverInputError
from solver_plugin.nl import opcodes as o
from solver_plugin.nl import reader
from solver_plugin.nl.reader import parse_nl, read_nl

INF = math.inf


def sample(byte_order=""):
    """Maximize v5 + 1.5 x4, with v5 = 2 x0 + x1 / 3, subject to x0 v5 - 4 x2 and sin(x3)."""
    data = write_nl(
        5,
        None,
        bounds=[("0", -1.0, 2.5), ("1", 3.0), ("2", -1e-7), ("3",), ("4", 0.1)],
        byte_order=byte_order,
        extra=[
            *[("S", 4, 1, "scaling_factor"), ("", 3, 0.25), ("S", 1, 1, "priority"), ("", 1, -7)],
            *[("V", 5, 1, 0), ("", 0, 2.0), ("o", o.DIVIDE), ("v", 1), ("n", 3.0)],
            *[("C", 0), ("o", o.TIMES), ("v", 0), ("v", 5), ("C", 1), ("o", o.SIN), ("v", 3)],
            *[("O", 0, 1), ("v", 5), ("d", 1), ("", 1, -2.0), ("x", 2), ("", 0, 1.0), ("", 1, 6.0)],
            *[("r",), ("0", 1.0, 2.0), ("2", 0.5), ("k", 4), ("", 0), ("", 0), ("", 1), ("", 1)],
            *[("J", 0, 1), ("", 2, -4.0), ("G", 0, 1), ("", 4, 1.5)],
        ],
    )
    *header, body = data.split(b"\n", 10)
    header[1], header[7], header[9] = b" 5 2 1 1 0", b" 1 1", b" 1 0 0 0 0"
    return b"\n".join([*header, body[body.index(b"b") :]])


def check_sample(model):
    assert model.maximize
    assert model.options == (1, 1, 0)
    assert model.variable_lower.tolist() == [-1, -INF, -1e-7, -INF, 0.1]
    assert model.variable_upper.tolist() == [2.5, 3, INF, INF, 0.1]
    assert (model.constraint_lower.tolist(), model.constraint_upper.tolist()) == ([1, 0.5], [2, INF])
    assert (model.start.tolist(), model.start_duals.tolist()) == ([1, 6, 0, 0, 0], [0, -2])
    assert [part.tolist() for part in model.variable_suffixes["scaling_factor"]] == [[3], [0.25]]
    assert [part.tolist() for part in model.constraint_suffixes["priority"]] == [[1], [-7]]
    problem, x = NlProblem(model), np.array([1.0, 6.0, 2.0, 0.5, 10.0])
    assert problem.objective(x) == pytest.approx(19)
    assert problem.constraints(x) == pytest.approx([-4, math.sin(0.5)])


@pytest.mark.parametrize("byte_order", ["", "<", ">"])
def test_every_segment_is_read_in_text_and_binary(byte_order):
    check_sample(parse_nl(sample(byte_order), "sample"))


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.replace(b"\n", b"\t# caf\xe9 n1 C0\n"),
        lambda data: data.replace(b"\nC", b"\n\n# a note\n  C").replace(b" ", b" \t") + b"\n \n ",
        lambda data: b"\xef\xbb\xbf" + data,
        lambda data: data.decode().encode("utf-16"),
        lambda data: data[:-1] + b" # the end",
        lambda data: data.replace(b"n3.0", b"s3").replace(b" 2.5", b" +25D-1").replace(b" 0.5", b" .5"),
    ],
    ids=["CRLF", "comments", "blanks", "byte-order mark", "UTF-16", "last comment", "spellings of numbers"],
)
def test_text_as_editors_and_other_writers_save_it(change):
    check_sample(parse_nl(change(sample()), "sample"))


def test_short_and_long_constants_of_binary_files():
    for constant in (b"s" + struct.pack("<h", -3), b"l" + struct.pack("<i", -3)):
        data = write_nl(1, 7.0, byte_order="<").replace(b"n" + struct.pack("<d", 7.0), constant)
        assert NlProblem(parse_nl(data, "sample")).objective(np.zeros(1)) == -3


def test_numbers_are_rounded_as_python_rounds_them():
    source = random.Random(0)
    numbers = [
        round(source.uniform(-1, 1) * 10 ** source.randint(-5, 18), source.randint(0, 18))
        for _ in range(5000)
    ]
    numbers += [5e-324, 1.7976931348623157e308, INF, -INF]
    model = parse_nl(write_nl(len(numbers), bounds=[("2", number) for number in numbers]), "numbers")
    assert model.variable_lower.tolist() == numbers


def test_long_options_and_the_bound_tolerance_are_kept():
    model = parse_nl(write_nl(1).replace(b"g3 1 1 0", b"g9 0 3 0 0 20170614 0 4 0 240 1e-6"), "sample")
    assert (model.options, model.bound_tolerance) == ((0, 3, 0, 0, 20170614, 0, 4, 0, 240), 1e-6)


def test_a_model_may_lack_objective_rows_start_or_variables():
    model = parse_nl(write_nl(2).replace(b"r\n", b""), "sample")
    assert (model.start.tolist(), model.start_duals, model.constraint_count) == ([0, 0], None, 0)
    assert NlProblem(model).gradient(model.start).tolist() == [0, 0]
    empty = NlProblem(parse_nl(write_nl(0, 4.0, [2.0]) + b"k-1\n", "sample"))
    assert (empty.objective(empty.start), empty.constraints(empty.start).tolist()) == (4, [2])
    assert empty.hessian(empty.start, 1.0, np.ones(1)).size == 0


def test_of_two_objectives_the_first_is_used():
    extra = [("O", 1, 1), ("v", 1), ("G", 1, 1), ("", 0, 5.0)]
    model = parse_nl(write_nl(2, "v0", extra=extra).replace(b" 2 0 1 0 0", b" 2 0 2 0 0"), "sample")
    assert (model.objective_count, model.maximize) == (2, False)
    assert NlProblem(model).gradient(model.start).tolist() == [1, 0]


def test_pyomo_files_with_names_integers_and_named_expressions(tmp_path):
    m = pe.ConcreteModel()
    m.x = pe.Var(range(4), initialize=lambda _, i: 0.5 + i)
    m.k = pe.Var(["both", "row", "goal", "linear"], domain=pe.Integers, initialize=2)
    m.shared = pe.Expression(expr=3 * m.x[0] + pe.exp(m.x[1]) * m.k["both"])
    m.first = pe.Constraint(expr=m.shared**2 + m.k["row"] * m.x[2] + m.k["linear"] <= 4)
    m.goal = pe.Objective(expr=pe.Expr_if(m.x[3] >= 1, m.shared / m.k["goal"], m.x[3] ** 2))
    m.write(str(tmp_path / "plant.nl"), io_options={"symbolic_solver_labels": True})
    (tmp_path / "plant.nl.gz").write_bytes(gzip.compress((tmp_path / "plant.nl").read_bytes()))
    model = read_nl(tmp_path / "plant.nl.gz")
    problem = NlProblem(model, relax_integrality=True)
    assert {problem.variable_name(index) for index in model.integer_variables} == {
        k.name for k in m.k.values()
    }
    assert problem.constraint_name(0) == "first"
    assert problem.objective(model.start) == pytest.approx(pe.value(m.goal))
    assert problem.constraints(model.start) == pytest.approx([pe.value(m.first.body)])

    (tmp_path / "plant.col").write_text("names\nof\nanother\nmodel\n")
    assert read_nl(tmp_path / "plant.nl").variable_names is None


@pytest.mark.parametrize("byte_order", ["", "<"])
def test_a_file_cut_anywhere_is_called_truncated(byte_order):
    data = sample(byte_order)
    for length in range(2, len(data)):
        with pytest.raises(SolverInputError, match="plant.nl is truncated"):
            parse_nl(data[:length], "plant.nl")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"g3", b"<html>", "not a .nl file"),
        (b" 5 2 1", b" 5000000000 2 1", "declares 5,000,000,000 variables"),
        (b" 5 2 1", b" -5 2 1", "line 2: expected 3 or more counts"),
        (b" 5 2 1 1 0", b" 5 2 1 1 0 1", "logical constraints"),
        (b" 0 0 0 0 0", b" 9 0 0 0 0", "line 7"),
        (b"v3", b"v6", r"line 32 \('v6'\): the index or count 6 is out of range"),
        (b"v3", b"v-1", "expected an index"),
        (b"v3", b"v" + b"9" * 30, "expected an index"),
        (b"v1\n", b"v5\n", "v5 is used before its definition"),
        (b"V5", b"V4", "4 is out of range"),
        (b"C1", b"C0", "constraint 1 has no C segment"),
        (b"o41", b"o8", "o8 is not an operator"),
        (b"o41\nv3", b"o11\n0", "0 is out of range"),
        (b"o41", b"o54\n2000000000", "expected an operator"),
        (b"n3.0", b"n3,0", r"line 25 \('n3,0'\): '3,0' is not a number"),
        (b"n3.0", b"n3_0", "not a number"),
        (b"n3.0", b"n3 000", "a field too many"),
        (b"2 -4.0", b"5 -4.0", "5 is out of range"),
        (b"1 -7", b"2 -7", "2 is out of range"),
        (b"1 6.0", b"1 inf", "starting value of variable 1 is inf"),
        (b"1 3.0", b"1 nan", "a limit of variable 1 is NaN"),
        (b"4 0.1", b"5 1 1", "expected a kind of limit"),
        (b"G0", b"J0 1\n2 1\nG0", "repeated"),
        (b"G0", b"Z0", "expected the start of a segment"),
    ],
)
def test_damage_is_named_with_its_place(old, new, message):
    assert old in sample()
    with pytest.raises(SolverInputError, match=message):
        parse_nl(sample().replace(old, new, 1), "plant.nl")


def test_damaged_and_oversized_archives_are_refused(tmp_path, monkeypatch):
    path = tmp_path / "plant.nl.gz"
    path.write_bytes(gzip.compress(sample())[:-20])
    with pytest.raises(SolverInputError, match="cannot be unpacked"):
        read_nl(path)
    path.write_bytes(gzip.compress(sample() + b"\n" * 3_000_000))
    monkeypatch.setattr(reader, "LARGEST_FILE", 2_000_000)
    with pytest.raises(SolverInputError, match="larger than the limit of 2,000,000 bytes"):
        read_nl(path)


@pytest.mark.filterwarnings("error")
def test_fuzzed_files_are_refused_or_evaluated():
    endings = {
        fuzz_nl.exercise(fuzz_nl.make_input(number, [sample(), sample("<")])) for number in range(1000)
    }
    assert endings == {"refused", "evaluated"}
