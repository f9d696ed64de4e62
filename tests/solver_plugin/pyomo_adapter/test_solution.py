import pickle

import pyomo.environ as pe
import pytest

from solver_plugin import SolverInputError, as_nlp, solve_model, solve_nlp


def public(item):
    return {name for name in dir(item) if not name.startswith("_")}


def test_what_a_solve_returns_keeps_its_documented_members(hs71):
    solution = solve_model(hs71)
    assert public(solution) - {"result"} == {
        *("status", "message", "objective", "iterations", "seconds", "superbasics", "values", "duals"),
        *("load", "history", "plot", "sensitivity", "reduced_hessian"),
    }
    assert public(solution.sensitivity(hs71.size)) == {
        *("variables", "duals", "bound_multipliers", "derivative", "summary", "estimate", "doubts"),
        "parameters",
    }
    assert set(solution.history().reset_index()) >= {
        *("iteration", "objective", "primal_infeasibility", "dual_infeasibility", "barrier_parameter"),
        *("restoration", "seconds"),
    }
    assert public(solve_nlp(as_nlp(hs71))) >= {
        *("status", "message", "objective", "iterations", "seconds", "x", "multipliers")
    }


def test_values_print_by_name(hs71):
    solution = solve_model(hs71)
    assert "x[1]: 4.74299" in repr(solution.values) and "sphere: -0.16146" in repr(solution.duals)
    with pytest.raises(KeyError, match="find_component"):
        solution.values["x[1]"]


@pytest.mark.parametrize("name", ["ipfilter", "ipfilter_persistent"])
def test_a_solution_is_pickled_with_its_model(hs71, name):
    solver = pe.SolverFactory(name)
    solver.solve(hs71)
    solver.solve(hs71)
    expected = solver.solution.values[hs71.x[1]]
    model, solution = pickle.loads(pickle.dumps((hs71, solver.solution)))
    assert solution.values[model.x[1]] == expected == pytest.approx(4.7429996)
    with pytest.raises(SolverInputError, match="a copy"):
        solution.sensitivity(model.size)


def test_a_block_made_from_a_model_gets_its_duals(hs71):
    plant = pe.ConcreteModel()
    plant.unit = pe.Block()
    plant.unit.transfer_attributes_from(hs71)
    plant.unit.dual = pe.Suffix(direction=pe.Suffix.IMPORT)
    pe.SolverFactory("ipfilter").solve(plant.unit)
    assert plant.unit.dual[plant.unit.sphere] == pytest.approx(-0.1614686, abs=1e-6)


def test_a_second_unbounded_solve_names_the_variable_that_is_far_out():
    m = pe.ConcreteModel()
    m.width = pe.Var(bounds=(0, 3), initialize=1)
    m.length = pe.Var(bounds=(0, None), initialize=1e30)
    m.gain = pe.Objective(expr=m.width + m.length, sense=pe.maximize)
    solution = solve_model(m)
    assert solution.status == "unbounded"
    assert "length" in solution.message and "width" not in solution.message
