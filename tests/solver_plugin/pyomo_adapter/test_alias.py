"""Each of Pyomo's ways to Ipopt, under the alias."""

import logging

import pyomo.environ as pe
import pytest
from pyomo.contrib import appsi
from pyomo.contrib.pynumero.asl import AmplInterface
from pyomo.contrib.sensitivity_toolbox.sens import sensitivity_calculation
from pyomo.contrib.solver.common.base import LegacySolverWrapper

from solver_plugin import SolverInputError, alias_ipopt

OPTIMUM = 17.0140173


@pytest.fixture(autouse=True)
def alias():
    with alias_ipopt() as alias:
        yield alias


def chain():
    """Presolve leaves one variable of the three: x = 2, y = 5 and z = 4."""
    m = pe.ConcreteModel()
    m.x, m.y, m.z = (pe.Var(initialize=1, bounds=(0, None)) for _ in range(3))
    m.given = pe.Constraint(expr=m.z == 4)
    m.line = pe.Constraint(expr=m.y == 2 * m.x + 1)
    m.curve = pe.Constraint(expr=m.x**2 * m.y == 5 * m.z)
    return m


def test_undoing_gives_every_name_back(alias):
    def look():
        names = ("ipopt", "ipopt_v2", "ipopt_sens", "appsi_ipopt")
        return [name in pe.SolverFactory and pe.SolverFactory.get_class(name) for name in names] + [
            appsi.solvers.Ipopt,
            vars(AmplInterface)["available"],
        ]

    alias.undo()
    before = look()
    with alias_ipopt():
        with alias_ipopt():
            pass
        assert all(now != then for now, then in zip(look()[:-1], before, strict=False))
        assert AmplInterface.available()
    assert look() == before


def test_ipopt_v2_is_the_new_interface_and_keeps_the_constructors_options(hs71):
    solver = pe.SolverFactory(
        "ipopt_v2", solver_options={"max_iter": 1}, writer_config={"scale_model": False}
    )
    assert isinstance(solver, LegacySolverWrapper) and not solver.config.writer_config.scale_model
    assert solver.solve(hs71).solver.termination_condition == pe.TerminationCondition.maxIterations
    solver.options["max_iter"] = 100
    assert pe.check_optimal_termination(solver.solve(hs71))
    assert pe.value(hs71.cost) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize(("presolve", "variables"), [(True, 1), (False, 3)])
def test_ipopt_v2_presolves_if_asked_and_loads_what_was_eliminated(presolve, variables):
    m, solver = chain(), pe.SolverFactory("ipopt_v2", writer_config={"linear_presolve": presolve})
    assert pe.check_optimal_termination(solver.solve(m))
    assert [m.x.value, m.y.value, m.z.value] == pytest.approx([2, 5, 4])
    assert solver.solution.result.x.size == variables


def test_presolve_may_leave_nothing_to_solve():
    m = chain()
    m.curve.set_value(m.x == m.z - 2)
    assert pe.check_optimal_termination(pe.SolverFactory("ipopt_v2").solve(m))
    assert [m.x.value, m.y.value, m.z.value] == pytest.approx([2, 5, 4])


def test_ipopt_v2_gives_every_dual_when_a_suffix_asks():
    m = chain()
    m.cost, m.dual = pe.Objective(expr=m.x), pe.Suffix(direction=pe.Suffix.IMPORT)
    pe.SolverFactory("ipopt_v2").solve(m)
    # 2 x**3 + x**2 = 5 z gives dx/dz = 5 / 28.
    assert m.dual[m.given] == pytest.approx(5 / 28, abs=1e-6) and len(m.dual) == 3


def test_a_conflict_that_presolve_finds_is_named():
    m = chain()
    m.clash = pe.Constraint(expr=m.z == 6)
    results = pe.SolverFactory("ipopt_v2").solve(m, load_solutions=False)
    assert results.solver.termination_condition == pe.TerminationCondition.infeasible
    assert "clash" in results.solver.message and "given" in results.solver.message


def test_a_librarys_many_solvers_warn_once(hs71, caplog):
    with caplog.at_level(logging.WARNING):
        for _ in range(2):
            pe.SolverFactory("ipopt_v2", options={"linear_solver": "ma57"}).solve(hs71)
        pe.SolverFactory("ipopt", options={"honor_original_bounds": "no"}).solve(hs71)
    assert [record.getMessage()[-14:] for record in caplog.records] == ["linear_solver."]


def test_appsi_solves_and_follows_changes(hs71):
    solver = appsi.solvers.Ipopt()
    results = solver.solve(hs71)
    assert results.best_feasible_objective == pytest.approx(OPTIMUM) == pe.value(hs71.cost)
    assert results.solution_loader.get_duals([hs71.sphere])[hs71.sphere] == pytest.approx(
        -0.1614686, abs=1e-6
    )
    assert solver.get_reduced_costs()[hs71.x[0]] == pytest.approx(1.0878712, abs=1e-6)
    solver.update_config.check_for_new_or_removed_constraints = False
    solver.remove_constraints([hs71.sphere, hs71.product])
    assert solver.solve(hs71).best_feasible_objective == pytest.approx(4) and hs71.sphere.active
    solver.add_constraints([hs71.sphere])
    hs71.size = 200
    with pytest.raises(RuntimeError, match="sphere"):
        solver.solve(hs71)
    with pytest.raises(RuntimeError, match="valid duals"):
        solver.get_duals()


def test_appsi_in_the_classic_factory(hs71):
    solver, hs71.dual = pe.SolverFactory("appsi_ipopt"), pe.Suffix(direction=pe.Suffix.IMPORT)
    stopped = solver.solve(hs71, options={"max_iter": 1}, load_solutions=False)
    assert stopped.solver.termination_condition == pe.TerminationCondition.maxIterations
    hs71.solutions.load_from(solver.solve(hs71, load_solutions=False))
    assert (pe.value(hs71.cost), hs71.dual[hs71.sphere]) == pytest.approx((OPTIMUM, -0.1614686), abs=1e-6)


def parametric(sense=pe.minimize):
    """With y and z on their bounds x = p - 2.5, the row's price is 2 x, and the bounds' follow from it."""
    m = pe.ConcreteModel()
    m.x, m.y, m.z = pe.Var(bounds=(0, 5)), pe.Var(bounds=(1.5, None)), pe.Var(bounds=(None, 1))
    m.p = pe.Param(initialize=4.0, mutable=True)
    m.total = pe.Constraint(expr=m.x + m.y + m.z == m.p)
    m.goal = pe.Objective(expr=sense * (m.x**2 + 3 * m.y**2 + (m.z - 5) ** 2), sense=sense)
    return m


def test_the_sensitivity_toolbox_gets_sipopts_suffixes_with_their_signs(caplog):
    m = parametric()
    with caplog.at_level(logging.WARNING, "pyomo.ipfilter"):
        m = sensitivity_calculation("sipopt", m, [m.p], [4.1])
    assert (m.x.value, m.sens_sol_state_1[m.x]) == pytest.approx((1.5, 1.6), abs=1e-6)
    assert m.sens_sol_state_1[m._SENSITIVITY_TOOLBOX_DATA.constList[1]] == pytest.approx(-3.2, abs=1e-5)
    assert (m.sens_sol_state_1_z_L[m.y], m.sens_sol_state_1_z_U[m.z]) == pytest.approx((5.8, 11.2), abs=1e-5)
    assert "doubt" not in caplog.text


def test_an_estimate_past_a_change_of_the_active_set_is_doubted(caplog):
    m = parametric()
    with caplog.at_level(logging.WARNING):
        sensitivity_calculation("sipopt", m, [m.p], [2.0])
    assert "active set changes on the way, at the lower limit of x" in caplog.text


def test_a_parameter_without_its_equation_is_named():
    m = parametric()
    m.sens_state_1 = pe.Suffix(direction=pe.Suffix.EXPORT)
    m.sens_state_1[m.x] = 1
    with pytest.raises(SolverInputError, match="x has the suffix sens_state_1, but no equation"):
        pe.SolverFactory("ipopt_sens").solve(m, options={"run_sens": "yes"})
