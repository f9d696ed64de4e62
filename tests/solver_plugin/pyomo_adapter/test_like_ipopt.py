"""What callers of Ipopt count on: its scaling, its log, its options and its command line."""

import logging
from pathlib import Path

import pyomo.environ as pe
import pytest
from pyomo.contrib.parmest.utils.ipopt_solver_wrapper import ipopt_solve_with_stats
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.solvers.ipopt import Ipopt

from ipfilter.cli import main

OPTIMUM = 17.0140173


def with_factors(m, *pairs):
    m.scaling_factor = pe.Suffix(direction=pe.Suffix.EXPORT)
    m.scaling_factor.update(pairs)
    return m


@pytest.mark.parametrize("method", ["gradient-based", "user-scaling", "none"])
def test_scale_model_applies_the_suffix_whatever_the_method(method, caplog):
    m = pe.ConcreteModel()
    m.x, m.unused = pe.Var(initialize=1e-2, bounds=(0, None)), pe.Var()
    m.tiny = pe.Constraint(expr=m.x**2 == 1e-20)
    with_factors(m, (m.x, 1e10), (m.tiny, 1e20), (m.unused, 3))
    with caplog.at_level(logging.WARNING):
        SolverFactory("ipfilter").solve(m, solver_options={"nlp_scaling_method": method})
    assert m.x.value == pytest.approx(1e-10, rel=1e-6, abs=0) and not caplog.records


@pytest.mark.parametrize("name", ["ipfilter", "ipfilter_persistent"])
def test_a_scaled_solve_reports_in_the_models_units(hs71, name):
    solver, seen = SolverFactory(name), []
    solver.solve(hs71.clone())
    slope = solver.solution.sensitivity([solver.solution._outcome.translation.model.size]).variables.values
    with_factors(hs71, (hs71.x, 30.0), (hs71.x[2], 0.01), (hs71.sphere, 1e3), (hs71.cost, 0.05))
    for _ in range(2):  # the persistent solver's second start is warm
        results = solver.solve(hs71, callback=lambda line, x: seen.append((line.objective, x[hs71.x[1]])))
        assert results.incumbent_objective == pytest.approx(OPTIMUM)
        assert seen[-1] == pytest.approx((OPTIMUM, 4.7429996), rel=1e-5)
        assert results.solution_loader.get_duals()[hs71.sphere] == pytest.approx(-0.1614686, abs=1e-5)
        assert results.solution_loader.get_reduced_costs()[hs71.x[0]] == pytest.approx(1.0878712, abs=1e-5)
    assert solver.solution.sensitivity([hs71.size]).variables.values == pytest.approx(slope, abs=1e-5)


def test_extra_info_is_what_pyomo_parses_from_the_log(hs71):
    results = SolverFactory("ipfilter").solve(hs71)
    info, parsed = results.extra_info, Ipopt()._parse_ipopt_output(results.solver_log)
    assert parsed.pop("iters") == info.iteration_count and len(parsed.pop("cpu_seconds")) == 3
    for ours, theirs in zip(info.iteration_log, parsed.pop("iteration_log"), strict=True):
        assert ours.keys() == theirs.keys()
        for key, value in theirs.items():
            assert ours[key] == (pytest.approx(value, rel=0.01, abs=0.06) if type(value) is float else value)
    assert len(parsed) == 7
    for key, value in parsed.items():
        assert info[key] == pytest.approx(value)
    assert info.incumbent_objective == pytest.approx(OPTIMUM) and info.overall_nlp_error < 1e-6


def test_the_results_name_the_kept_files_and_the_solvers_time(hs71, tmp_path):
    results = SolverFactory("ipfilter").solve(hs71, working_dir=tmp_path)
    assert [f"{results.extra_info.base_file_name}.nl"] == list(map(str, tmp_path.glob("*.nl")))
    assert 0 < results.timing_info.IPOPT <= results.timing_info.wall_time


def test_the_final_errors_are_those_of_the_point(hs71):
    keywords = {"raise_exception_on_nonoptimal_result": False, "solver_options": {"max_iter": 1}}
    info = SolverFactory("ipfilter").solve(hs71, **keywords).extra_info
    misses = abs(pe.value(hs71.sphere.body) - 40), 25 - pe.value(hs71.product.body)
    assert info.constraint_violation == pytest.approx(max(misses)) and info.dual_infeasibility > 1e-3


def test_parmest_reads_its_statistics_from_the_output_file(hs71):
    results, solved, iterations, seconds, shift = ipopt_solve_with_stats(hs71, pe.SolverFactory("ipfilter"))
    assert (solved, iterations, shift) == (True, results.solver.iterations, "-") and 0 <= seconds < 600


@pytest.mark.parametrize("start", [-1.0, 10.0], ids=["at the start", "at a trial point"])
def test_halt_on_ampl_error_ends_at_the_first_undefined_value(start):
    m = pe.ConcreteModel()
    m.x = pe.Var(initialize=start)
    m.cost = pe.Objective(expr=m.x - pe.log(m.x))  # Newton's step from 10 leads to -80
    solver = pe.SolverFactory("ipfilter", options={"halt_on_ampl_error": "yes"})
    with pytest.raises(ValueError, match=r"halt_on_ampl_error is set. The value of the objective.*log\(-"):
        solver.solve(m)
    m.x = 0.9
    assert pe.check_optimal_termination(solver.solve(m)) and m.x.value == pytest.approx(1)


def test_suppress_all_output(hs71, capsys):
    pe.SolverFactory("ipfilter").solve(hs71, tee=True, options={"suppress_all_output": "yes"})
    assert capsys.readouterr().out == ""


def test_an_of_option_passes_over_the_folders_file_and_says_so(hs71, caplog):
    Path("ipopt.opt").write_text("max_iter 1\n")
    with caplog.at_level(logging.WARNING):
        results = pe.SolverFactory("ipfilter").solve(hs71, options={"OF_max_iter": 200})
    assert pe.check_optimal_termination(results) and "ipopt.opt is not read" in caplog.text


def test_the_classic_solver_takes_the_name_of_a_file(hs71):
    _, key = hs71.write("model.nl")
    results = pe.SolverFactory("ipfilter").solve("model.nl", suffixes=["dual"])
    assert pe.check_optimal_termination(results) and "Dual" in results.solution(0).constraint["c0"]
    results._smap = hs71.solutions.symbol_map[key]
    hs71.solutions.load_from(results)
    assert pe.value(hs71.cost) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("words", ["-s model", "-s -e model.nl", "model wantsol=1", "model.nl wantsol=7"])
def test_the_asls_command_line_writes_a_sol_file(hs71, words, capsys):
    hs71.write("model.nl")
    assert main(words.split()) == 0 and "objno 0 0" in Path("model.sol").read_text()
    assert ("dual value" in capsys.readouterr().out) == words.endswith("7")
