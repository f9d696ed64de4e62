import pyomo.environ as pe
import pytest

from initialization import multistart, open_executor, solve_scenarios
from solver_plugin.errors import SolverInputError


def values(model):
    return [variable.value for variable in model.component_data_objects(pe.Var)]


def wells(count):
    """Independent tilted double wells, each with a poor minimum near 1 and the best near -1."""
    m = pe.ConcreteModel()
    m.x = pe.Var(range(count), bounds=(-2, 2), initialize=1)
    m.y = pe.Var(range(count), bounds=(-2, 2), initialize=1)
    m.hyperbola = pe.Constraint(range(count), rule=lambda m, i: m.x[i] * m.y[i] == 1)
    m.cost = pe.Objective(expr=sum((m.x[i] + 0.1) ** 2 + (m.y[i] + 0.1) ** 2 for i in range(count)))
    return m


@pytest.mark.parametrize(("days", "stock"), [(1, False), (25, False), (25, True)])
def test_haverly_reaches_its_global_optimum(haverly, days, stock):
    m = haverly(days, stock)
    result = multistart(m)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(400 * days) == pe.value(m.profit)


@pytest.mark.parametrize("days", [1, 5])
def test_audet_hansen_reaches_its_global_optimum(audet_hansen, days):
    assert multistart(audet_hansen(days)).objective == pytest.approx(295 / 6 * days)


def test_parts_are_recombined_where_no_single_start_is_right():
    m = wells(40)
    result = multistart(m)
    assert result.objective == pytest.approx(40 * 2 * 0.9**2)
    assert values(m) == pytest.approx([-1] * 80, abs=1e-5)


def test_the_duals_are_those_of_the_best_point(haverly):
    m = haverly()
    m.dual = pe.Suffix(direction=pe.Suffix.IMPORT)
    multistart(m, starts=8)
    assert m.dual[m.rows[6]] == pytest.approx(2, abs=1e-5)  # Y sells at 15, and costs (16 + 10) / 2


def test_the_result_does_not_depend_on_the_workers(haverly):
    here, there = haverly(3), haverly(3)
    alone = multistart(here, starts=8, seed=3)
    with open_executor(jobs=2) as executor:
        shared = multistart(there, starts=8, seed=3, executor=executor)
    assert (shared.objective, shared.total_iterations) == (alone.objective, alone.total_iterations)
    assert values(there) == values(here)


def test_ctrl_c_loads_the_best_so_far(haverly):
    def interrupt(starts, best):
        if starts == 6:
            raise KeyboardInterrupt

    m = haverly()
    result = multistart(m, callback=interrupt)
    assert result.starts == 6
    assert result.objective == pytest.approx(pe.value(m.profit))


def test_the_time_limit_ends_the_search(haverly):
    result = multistart(haverly(), starts=10**6, time_limit=1e-6)
    assert result.starts == 1


def test_an_infeasible_model_has_no_objective(haverly):
    m = haverly()
    m.cx[1].setlb(500)
    result = multistart(m, starts=2)
    assert (result.status, result.objective) == ("infeasible", None)


@pytest.mark.parametrize("arguments", [{"starts": 0}, {"time_limit": -1}, {"options": {"max_itr": 1}}])
def test_senseless_arguments_are_refused(haverly, arguments):
    with pytest.raises(SolverInputError, match="starts|time_limit|max_itr"):
        multistart(haverly(), **arguments)


@pytest.mark.parametrize("jobs", [1, 2])
def test_scenarios_come_in_order_and_a_bad_one_stops_no_other(jobs):
    def build(area):
        m = pe.ConcreteModel()
        m.side = pe.Var([1, 2], bounds=(0.1, 10), initialize=1)
        m.area = pe.Constraint(expr=m.side[1] * m.side[2] == area)
        m.fence = pe.Objective(expr=2 * m.side[1] + 2 * m.side[2])
        return m

    with open_executor(jobs) as executor:
        small, impossible, large = solve_scenarios(build, [4, 200, 49], executor=executor)
    assert [small.objective, large.objective] == pytest.approx([8, 28])
    assert large.values == pytest.approx({"side[1]": 7, "side[2]": 7})
    assert (impossible.scenario, impossible.status, impossible.values) == (200, "infeasible", None)
