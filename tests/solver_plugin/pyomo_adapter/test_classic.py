import copy
import logging
import pickle
import tempfile
from pathlib import Path

import pyomo.environ as pe
import pyomo.kernel as pk
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.opt import TerminationCondition as Ending

from solver_plugin import SolverInputError, alias_ipopt

HS71 = pytest.approx(17.0140173, abs=1e-6)


def solve(model, **keywords):
    return pe.SolverFactory("ipfilter").solve(model, **keywords)


def test_a_solve_is_silent_and_loads_the_values(hs71, capsys):
    results = solve(hs71)
    assert pe.check_optimal_termination(results) and pe.value(hs71.cost) == HS71
    assert not hs71.x[0].stale and capsys.readouterr().out == ""
    hs71.solutions.store_to(results)
    assert results.solution(0).variable["x[0]"]["Value"] == pytest.approx(1.0)


def test_the_solver_is_available_and_has_a_version():
    solver = pe.SolverFactory("ipfilter", solver_io="nl", executable="/where/ipopt/was")
    assert solver.available() and len(solver.version()) == 4


def test_options_of_one_call_do_not_leak_into_the_next(hs71):
    solver = pe.SolverFactory("ipfilter", options={"max_iter": 1})
    assert pe.check_optimal_termination(solver.solve(hs71.clone(), options={"max_iter": 99}, timelimit=50))
    assert solver.solve(hs71).solver.termination_condition == Ending.maxIterations
    assert dict(solver.options) == {"max_iter": 1}


def test_the_time_limit_ends_the_solve(hs71):
    assert solve(hs71, timelimit=0).solver.termination_condition == Ending.maxTimeLimit


def test_values_and_multipliers_wait_for_load_from(hs71):
    for name in ("dual", "ipopt_zL_out"):
        hs71.add_component(name, pe.Suffix(direction=pe.Suffix.IMPORT))
    results = solve(hs71, load_solutions=False)
    assert hs71.x[1].value == 5.0 and len(hs71.dual) == 0
    hs71.solutions.load_from(results)
    assert pe.value(hs71.cost) == HS71
    assert hs71.dual[hs71.product] == pytest.approx(0.5522937, abs=1e-6)
    assert hs71.ipopt_zL_out[hs71.x[0]] == pytest.approx(1.0878712, abs=1e-6)


def test_the_suffixes_keyword_puts_duals_in_the_results(hs71):
    results = solve(hs71, load_solutions=False, suffixes=["dual"])
    assert results.solution(0).constraint["c0"]["Dual"] == pytest.approx(0.5522937, abs=1e-6)


def test_the_screen_and_the_log_file_get_the_same_log(hs71, capsys):
    solve(hs71, tee=True, logfile="solve.log")
    assert "inf_pr" in (shown := capsys.readouterr().out) and Path("solve.log").read_text() == shown


def test_the_output_file_keeps_its_own_level(hs71, capsys):
    solve(hs71, tee=True, options={"print_level": 0, "output_file": "out.txt"})
    assert capsys.readouterr().out == "" and "inf_pr" in Path("out.txt").read_text()


def test_the_log_is_written_while_the_solve_runs(hs71, capsys):
    pieces = []
    solve(hs71, tee=True, callback=lambda *_: pieces.append(capsys.readouterr().out))
    assert len(pieces) > 3 and all(pieces[1:])


def test_kept_files_carry_the_names(hs71, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    solve(hs71, keepfiles=True, symbolic_solver_labels=True)
    kept = {path.suffix: path.read_text() for path in tmp_path.iterdir()}
    assert set(kept) == {".nl", ".sol", ".log", ".row", ".col"}
    assert kept[".row"].split() == ["product", "sphere", "cost"] and "objno 0 0" in kept[".sol"]


def test_ipopts_tuning_options_give_one_notice(hs71, caplog):
    solver = pe.SolverFactory("ipfilter", options={"linear_solver": "ma27", "ma57_pivtol": 0.1})
    with caplog.at_level(logging.WARNING):
        solver.solve(hs71)
        solver.solve(hs71)
        solver.solve(hs71, options={"mu_oracle": "probing"})
    assert [record.getMessage().count("ma57_pivtol") for record in caplog.records] == [1, 0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"options": {"max_itre": 3}}, "mean max_iter"),
        ({"timelimt": 3}, "mean timelimit"),
        ({"tol": 1}, "an option"),
    ],
)
def test_a_misspelt_option_leaves_the_model_alone(hs71, keywords, message):
    with pytest.raises(SolverInputError, match=message):
        solve(hs71, **keywords)
    assert hs71.x[1].value == 5.0


def test_solvers_and_results_can_be_copied_and_pickled(hs71):
    solver = pe.SolverFactory("ipfilter", options={"tol": 1e-9})
    results = solver.solve(hs71)
    assert pe.check_optimal_termination(pickle.loads(pickle.dumps(results)))
    for twin in (copy.deepcopy(solver), pickle.loads(pickle.dumps(solver))):
        assert twin.options["tol"] == 1e-9 and pe.check_optimal_termination(twin.solve(hs71))


def test_a_block_is_solved_apart_from_its_model(hs71):
    whole = pe.ConcreteModel()
    whole.parts = pe.Block([1, 2])
    whole.parts[1].transfer_attributes_from(hs71)
    solve(whole.parts[1])
    assert pe.value(whole.parts[1].cost) == HS71


def test_a_kernel_model_is_solved():
    m = pk.block()
    m.x = pk.variable(value=0)
    m.floor = pk.constraint(m.x >= 3)
    m.cost = pk.objective(m.x**2)
    m.dual = pk.suffix(direction=pk.suffix.IMPORT)
    solve(m)
    assert (m.x.value, m.dual[m.floor]) == pytest.approx((3, 6))


def test_a_discretized_model_with_no_objective_is_simulated():
    m = pe.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pe.Var(m.t, initialize=1)
    m.rate = DerivativeVar(m.x)
    m.law = pe.Constraint(m.t, rule=lambda m, t: m.rate[t] == -(m.x[t] ** 2))
    m.x[0].fix(1)
    pe.TransformationFactory("dae.collocation").apply_to(m, nfe=5, ncp=3)
    solve(m)
    assert m.x[1].value == pytest.approx(0.5, abs=1e-6)


def test_units_and_named_expressions_work_with_no_constraints():
    m = pe.ConcreteModel()
    m.length = pe.Var(units=pe.units.m)
    m.miss = pe.Expression(expr=pe.units.convert(m.length, pe.units.cm) - 250 * pe.units.cm)
    m.cost = pe.Objective(expr=m.miss**2)
    solve(m)
    assert m.length.value == pytest.approx(2.5)


def test_the_alias_is_explicit_and_can_be_undone(hs71):
    def classes():
        return pe.SolverFactory.get_class("ipopt"), NewFactory.get_class("ipopt")

    before = classes()
    assert all(each.__module__.startswith("pyomo") for each in before)
    with alias_ipopt():
        with alias_ipopt():
            NewFactory("ipopt").solve(hs71.clone())
        pe.SolverFactory("ipopt").solve(hs71)
    assert pe.value(hs71.cost) == HS71 and classes() == before
    alias_ipopt().undo()
    assert classes() == before
