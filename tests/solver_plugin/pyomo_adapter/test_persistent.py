"""The persistent solver must give what a fresh solve gives, after any edit. The model is convex."""

import random

import pyomo.environ as pe
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

from solver_plugin import SolverInputError, solve_model


def build():
    m = pe.ConcreteModel()
    numbers = {"price": 1, "rate": 2, "supply": 4, "cap": 3, "switch": 0, "curvature": 1, "power": 2}
    for name, number in numbers.items():
        m.add_component(name, pe.Param(initialize=number, mutable=True))
    m.x = pe.Var(range(6), bounds=(-9, 9), initialize=0.1)
    m.spare, m.feed = pe.Var(bounds=(1, 2)), pe.Var(bounds=(0, 5))
    m.feed.fix(1)
    m.x[5].setub(m.cap)
    m.inner = pe.Expression(expr=m.rate * m.x[1])
    m.outer = pe.Expression(expr=m.inner + m.x[2])
    m.first = pe.Constraint(expr=m.x[0] + m.outer <= m.supply)
    m.second = pe.Constraint(expr=m.curvature * m.x[3] ** m.power + m.x[4] + m.feed + m.switch * m.spare <= 5)
    m.part = pe.Block()
    m.part.third = pe.Constraint(expr=m.x[0] - m.x[4] == 0.5)
    m.loose = pe.Constraint(range(5), rule=lambda m, i: m.x[i] + m.x[i + 1] >= -9)
    m.cost = pe.Objective(expr=sum((m.x[i] - 4) ** 2 for i in m.x) + m.price * m.x[0])
    return m


def replace_objective(m):
    for objective in m.component_objects(pe.Objective):
        objective.deactivate()
    m.del_component("gain")
    m.gain = pe.Objective(expr=-sum((m.x[i] - i) ** 2 for i in m.x), sense=pe.maximize)


def replace_row(m):
    m.del_component("first")
    m.first = pe.Constraint(expr=m.x[0] + m.x[2] <= 1)


# These keep the structure.
UPDATES = {
    "price": lambda m: m.price.set_value(3),
    "coefficient in nested expressions": lambda m: m.rate.set_value(3),
    "right side": lambda m: m.supply.set_value(2),
    "curvature": lambda m: m.curvature.set_value(2),
    "exponent": lambda m: m.power.set_value(4),
    "parameter in a bound": lambda m: m.cap.set_value(1),
    "bound": lambda m: m.x[2].setlb(3),
    "domain": lambda m: setattr(m.x[1], "domain", pe.NonNegativeReals),
    "fixed value": lambda m: m.feed.set_value(2),
    "named expression": lambda m: m.inner.set_value(5 * m.x[1] + 1),
    "row's expression": lambda m: m.part.third.set_value(m.x[0] + m.x[4] <= 0.1),
    "objective": replace_objective,
}
EDITS = UPDATES | {
    "coefficient leaves zero": lambda m: m.switch.set_value(1),
    "coefficient becomes zero": lambda m: m.rate.set_value(0),
    "limit becomes infinite": lambda m: m.supply.set_value(float("inf")),
    "row gains a variable": lambda m: m.part.third.set_value(m.x[0] - m.x[4] + m.x[5] == 0.5),
    "new cross term": lambda m: m.cost.set_value(m.cost.expr + (m.x[0] - m.x[5]) ** 2),
    "fix": lambda m: m.x[3].fix(0.5),
    "unfix": lambda m: m.feed.unfix(),
    "deactivate a row": lambda m: m.second.deactivate(),
    "deactivate a block": lambda m: m.part.deactivate(),
    "replace a row": replace_row,
    "add a row": lambda m: m.loose.add(4, m.x[5] <= 0),
    "fix outside the bounds": lambda m: m.feed.setub(0.5),
}


def check(solver, m):
    fresh = solve_model(m, load=False)
    solver.solve(m)
    solution = solver.solution
    assert solution.status == fresh.status and len(solution.values) == len(fresh.values)
    if fresh.status.solved:
        assert solution.objective == pytest.approx(fresh.objective, abs=1e-6)
        assert [x.value for x in m.x.values()] == pytest.approx(
            [fresh.values.get(x, x.value) for x in m.x.values()], abs=1e-3
        )
        assert [solution.duals[row] for row in fresh.duals] == pytest.approx(
            list(fresh.duals.values()), abs=1e-3
        )
    return solution


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_noticed_and_small_ones_keep_the_structure(edit):
    m, solver = build(), pe.SolverFactory("ipfilter_persistent")
    before = check(solver, m)
    EDITS[edit](m)
    after = check(solver, m)
    assert after.objective != pytest.approx(before.objective, abs=1e-3)
    assert (after._outcome.variables is before._outcome.variables) == (edit in UPDATES)


@pytest.mark.parametrize("seed", range(4))
def test_edits_in_any_order_never_leave_a_stale_model(seed):
    m, solver = build(), pe.SolverFactory("ipfilter_persistent")
    for edit in random.Random(seed).sample(list(EDITS)[:-1], 15):
        check(solver, m)
        EDITS[edit](m)
    check(solver, m)


def test_a_change_that_is_taken_back_is_noticed():
    m, solver = build(), pe.SolverFactory("ipfilter_persistent")
    for rate in (2, 3, 2):
        m.rate = rate
        check(solver, m)


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: setattr(m.x[0], "domain", pe.Integers),
        lambda m: m.add_component("other", pe.Objective(expr=m.x[0])),
        lambda m: m.add_component("sos", pe.SOSConstraint(var=m.x, sos=1)),
    ],
)
def test_an_edit_that_cannot_be_solved_is_refused(edit):
    m, solver = build(), pe.SolverFactory("ipfilter_persistent")
    solver.solve(m)
    edit(m)
    with pytest.raises(SolverInputError):
        solver.solve(m)


@pytest.mark.parametrize("load", [True, False])
def test_a_small_change_takes_few_iterations(hs71, load):
    solver = NewFactory("ipfilter_persistent")
    cold = solver.solve(hs71, load_solutions=load).extra_info.iteration_count
    hs71.size = 40.1
    assert solver.solve(hs71, load_solutions=load).extra_info.iteration_count <= 3 < cold


def test_sensitivities_belong_to_their_own_solve(hs71):
    solver = pe.SolverFactory("ipfilter_persistent")
    solver.set_instance(hs71)
    solver.solve()
    first = solver.solution
    expected = first.reduced_hessian(hs71.x[1]).matrix.iloc[0, 0]
    hs71.size = 44
    solver.solve()
    slope = solver.solution.sensitivity(hs71.size).derivative(hs71.cost, hs71.size)
    assert slope == pytest.approx(solver.solution.duals[hs71.sphere], abs=1e-6)
    assert first.reduced_hessian(hs71.x[1]).matrix.iloc[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize("sense", [pe.minimize, pe.maximize])
def test_with_many_limits_a_solve_restarts_from_the_central_path(sense):
    generator, m = random.Random(0), pe.ConcreteModel()
    m.x = pe.Var(range(300), bounds=(0, 1))
    m.price = pe.Param(range(300), initialize=lambda *_: generator.uniform(1, 2), mutable=True)
    m.share = pe.Constraint(range(30), rule=lambda m, k: sum(m.x[i] for i in range(k, 300, 30)) <= 4.5)
    m.gain = pe.Objective(expr=-int(sense) * sum(m.price[i] * m.x[i] for i in m.x), sense=sense)
    solver = pe.SolverFactory("ipfilter_persistent")
    solver.solve(m)
    for price in m.price.values():
        price.value *= generator.uniform(0.99, 1.01)
    cold = solve_model(m, load=False)
    solver.solve(m)
    first = solver.solution.result.history[0]
    assert first.barrier_parameter > 1e-3 and first.primal_infeasibility < 1e-6
    assert (
        solver.solution.objective == pytest.approx(cold.objective)
        and solver.solution.iterations < cold.iterations
    )
