import gzip
import json
import os
import pkgutil
import sys
from pathlib import Path

import pyomo.environ as pe
import pytest
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file

import ipfilter
from ipfilter import commands
from ipfilter.cli import main
from ipfilter.output import print_json


@pytest.fixture
def model(tmp_path, monkeypatch):
    """The maximum is -2 at (1, 1), with a dual of 2 and an upper bound's multiplier of 0 on x."""
    monkeypatch.chdir(tmp_path)
    m = pe.ConcreteModel()
    m.x, m.y = pe.Var(bounds=(0, 3)), pe.Var(bounds=(0, None))
    m.capacity = pe.Constraint(expr=m.x + m.y <= 2)
    m.gain = pe.Objective(expr=-((m.x - 2) ** 2) - (m.y - 2) ** 2, sense=pe.maximize)
    m.write("model.nl")
    return m


def read_solution():
    with open("model.sol") as file:
        return parse_asl_sol_file(file)


def test_json_stands_alone_on_standard_output(model, capsys):
    Path("packed.nl.gz").write_bytes(gzip.compress(Path("model.nl").read_bytes()))
    assert main(["solve", "packed.nl.gz", "--json", "print_level=5", "linear_solver=ma27"]) == 0
    output = capsys.readouterr()
    record = json.loads(output.out)
    assert record["status"] == "optimal" and "inf_pr" in output.err and output.err.count("linear_solver") == 1
    assert [record["objective"], *record["x"], *record["duals"]] == pytest.approx([-2, 1, 1, 2], abs=1e-6)


def test_json_has_no_nan(capsys):
    print_json({"values": [float("nan"), {"limit": float("-inf")}, 1.5]})
    assert json.loads(capsys.readouterr().out) == {"values": [None, {"limit": None}, 1.5]}


def test_a_solve_that_stops_short_has_status_one(model):
    assert main(["model.nl", "max_iter=1"]) == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "model.nl", "tool=1"], "Did you mean tol"),
        (["solve", "absent.nl"], "absent.nl"),
        (["solve", "short.nl", "--json"], "short.nl"),
        (["solve", "model.nl", "--sol", "model.nl"], "would be overwritten"),
        (["solve", "model.nl", "output_file=model.nl"], "would be overwritten"),
        (["solve", "model.nl", "--sol", "nowhere/model.sol"], "no folder"),
        (["short", "-AMPL"], "short.nl"),
        (["-AMPL"], "No model"),
        (["options", "toll"], "Did you mean tol"),
    ],
)
def test_bad_input_gives_a_message_and_writes_nothing(model, capsys, words, message):
    Path("short.nl").write_bytes(Path("model.nl").read_bytes()[:-40])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(words) == 2
    output = capsys.readouterr()
    assert output.out == "" and message in output.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("command", [module.name for module in pkgutil.iter_modules(commands.__path__)])
def test_each_help_has_an_example(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    lines = capsys.readouterr().out.splitlines()[1:]
    assert any(f"ipfilter {command}" in line for line in lines)


def test_every_public_name_exists():
    assert all(callable(getattr(ipfilter, name)) for name in ipfilter.__all__)


def test_ampl_gets_a_solution_file_and_arguments_override_the_environment(model, monkeypatch):
    monkeypatch.setenv("ipfilter_options", "max_iter 0 tol=1e-9")
    assert main(["model", "-AMPL"]) == 0 and read_solution().solve_code == 400
    assert main(["model.nl", "-AMPL", "max_iter=50"]) == 0
    solution = read_solution()
    assert solution.solve_code == 0 and ":" not in solution.message
    assert [*solution.primals, *solution.duals] == pytest.approx([1, 1, 2], abs=1e-6)
    assert list(solution.var_suffixes["ipopt_zU_out"]) == [0]


@pytest.mark.skipif(os.name == "nt", reason="the launcher is a shell script")
def test_pyomo_gets_the_same_answer_from_the_executable_as_from_the_plugin(model, tmp_path):
    launcher = tmp_path / "ipfilter"
    root = Path(ipfilter.__file__).parents[1]
    launcher.write_text(f'#!/bin/sh\nPYTHONPATH="{root}" exec "{sys.executable}" -m ipfilter "$@"\n')
    launcher.chmod(0o755)
    model.x.setub(0.5)
    model.scaling_factor = pe.Suffix(direction=pe.Suffix.EXPORT)
    model.scaling_factor[model.x] = 10.0
    answers = []
    for solver in (pe.SolverFactory("asl:ipfilter", executable=str(launcher)), pe.SolverFactory("ipfilter")):
        m = model.clone()
        for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
            m.add_component(name, pe.Suffix(direction=pe.Suffix.IMPORT))
        solver.solve(m, options={"nlp_scaling_method": "user-scaling"})
        multipliers = [*m.dual.values(), *m.ipopt_zL_out.values(), *m.ipopt_zU_out.values()]
        answers.append((solver.version(), m.x.value, m.y.value, multipliers))
    assert answers[0] == answers[1] and answers[0][3][-1] == pytest.approx(2, abs=1e-6)
