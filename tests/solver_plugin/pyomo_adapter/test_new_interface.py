import io

import pyomo.environ as pe
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

QUIETLY = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


@pytest.mark.parametrize("name", ["ipfilter", "ipfilter_persistent"])
def test_the_results_hold_the_objective_the_log_and_the_timing(hs71, name):
    stream = io.StringIO()
    results = SolverFactory(name).solve(hs71, tee=stream)
    assert results.solution_status == SolutionStatus.optimal and results.solver_name == name
    assert results.incumbent_objective == pytest.approx(17.0140173) == pe.value(hs71.cost)
    assert "inf_pr" in results.solver_log == stream.getvalue()
    assert results.timing_info.wall_time > 0 and results.extra_info.iteration_count > 0


def test_the_loader_gives_values_without_touching_the_model(hs71):
    loader = SolverFactory("ipfilter").solve(hs71, load_solutions=False).solution_loader
    assert loader.get_vars([hs71.x[1]])[hs71.x[1]] == pytest.approx(4.7429996) and hs71.x[1].value == 5.0
    assert loader.get_duals([hs71.sphere]) == {hs71.sphere: pytest.approx(-0.1614686, abs=1e-6)}
    assert loader.get_reduced_costs()[hs71.x[0]] == pytest.approx(1.0878712, abs=1e-6)


def test_an_infeasible_model_raises_or_reports_its_conflict(hs71):
    hs71.size = 200
    with pytest.raises(NoOptimalSolutionError, match="sphere"):
        SolverFactory("ipfilter").solve(hs71)
    results = SolverFactory("ipfilter").solve(hs71, **QUIETLY)
    assert results.solution_status == SolutionStatus.infeasible and results.incumbent_objective is None
    assert "sphere" in results.extra_info.solver_message


def test_limits_apply_to_their_own_call_only(hs71):
    solver = SolverFactory("ipfilter")
    endings = [
        solver.solve(hs71, **QUIETLY, **limit).termination_condition
        for limit in ({"time_limit": 0}, {"solver_options": {"max_iter": 1}}, {})
    ]
    assert endings == [
        TerminationCondition.maxTimeLimit,
        TerminationCondition.iterationLimit,
        TerminationCondition.convergenceCriteriaSatisfied,
    ]


def test_the_working_folder_keeps_the_files(hs71, tmp_path):
    solver = SolverFactory("ipfilter")
    solver.config.writer_config.linear_presolve = True
    solver.config.writer_config.file_determinism = 30
    solver.solve(hs71, working_dir=tmp_path / "kept")
    assert {path.suffix for path in (tmp_path / "kept").iterdir()} == {".nl", ".sol", ".log"}
