import pyomo.environ as pe
import pytest

from solver_plugin.ampl.nl_file import solve_file
from solver_plugin.errors import SolverInputError
from solver_plugin.options.settings import read_settings


@pytest.mark.parametrize("ending", [".nl", ".col", ".row"])
def test_no_file_of_the_model_is_overwritten(tmp_path, ending):
    m = pe.ConcreteModel()
    m.flow = pe.Var()
    m.cost = pe.Objective(expr=m.flow**2)
    path, target = str(tmp_path / "plant.nl"), tmp_path / f"plant{ending}"
    m.write(path, io_options={"symbolic_solver_labels": True})
    before = target.read_bytes()
    for options, solution_path in (({"output_file": target}, None), ({}, str(target))):
        with pytest.raises(SolverInputError, match="is an input"):
            solve_file(path, read_settings(options), [], solution_path)
    assert target.read_bytes() == before
