"""Square systems: Newton's few steps from the start as given, and then block by block."""

import numpy as np
import pyomo.environ as pyo
import pytest

from solver_plugin import solve_model
from solver_plugin.arrays import Pattern
from solver_plugin.equations.blocks import levels
from solver_plugin.linalg.lu import SquareFactors


def chemostat(small_model, biomass):
    """Monod's growth at a dilution rate of 0.2. Washout is a root too."""
    return small_model(
        {"cells": (biomass, 0, None), "food": (1.1e-4, 0, None)},
        growth=lambda m: (0.4 * m.food / (1e-4 + m.food) - 0.2) * m.cells == 0,
        feeding=lambda m: 0.2 * (5e-3 - m.food) == 0.4 * m.food / (1e-4 + m.food) * m.cells / 0.5,
    )


def test_a_start_near_its_bounds_ends_at_the_root_beside_it_in_a_few_steps(small_model):
    model = chemostat(small_model, 2e-3)
    solution = solve_model(model)
    assert solution.status == "optimal" and solution.iterations <= 4
    assert (model.cells.value, model.food.value) == pytest.approx((0.5 * 4.9e-3, 1e-4))


def test_a_start_at_the_root_is_not_moved(small_model):
    model = small_model(
        {"x": (0, 0, 1), "y": (2, 0, 2)}, one=lambda m: m.x * m.y == 0, two=lambda m: m.x + m.y == 2
    )
    assert (solve_model(model).iterations, model.x.value, model.y.value) == (0, 0, 2)


def test_a_root_on_a_bound_is_reached_exactly_and_never_crossed(small_model):
    model = small_model(
        {"x": (0.5, 0, 1), "y": (3, 0, None)}, one=lambda m: m.x * m.y + m.x == 0, two=lambda m: m.y**2 == 4
    )
    seen = []
    assert solve_model(model, callback=lambda _, x: seen.append(x[model.x])).status == "optimal"
    assert model.x.value == 0 and min(seen) >= 0


def test_a_square_system_with_an_objective_gets_its_duals(small_model):
    model = small_model({"x": (1, 0, None)}, lambda m: 3 * m.x, area=lambda m: m.x**2 == 16)
    assert solve_model(model).duals[model.area] == pytest.approx(3 / 8)


def test_freedom_without_an_objective_takes_the_shortest_way(small_model):
    model = small_model({"x": (3.1, 0, None), "y": (4.1, 0, None)}, ring=lambda m: m.x**2 + m.y**2 == 25)
    assert solve_model(model).iterations <= 3
    assert (model.x.value, model.y.value) == pytest.approx((3, 4), abs=0.1)


def test_a_bound_that_stands_for_zero_is_no_conflict(small_model):
    model = small_model(
        {"absent": (0.5, 1e-20, 1), "rest": (0.5, 1e-20, 1.001), "flow": (1, 0, 9)},
        lambda m: (m.flow - 2) ** 2,
        none=lambda m: m.absent * m.flow == 0,
        whole=lambda m: m.absent + m.rest == 1,
    )
    assert (solve_model(model).status, model.flow.value) == ("optimal", pytest.approx(2))


def test_a_root_a_trifle_outside_its_bound_is_named(small_model):
    model = small_model({"gas": (1, 1e-9, 100)}, leaving=lambda m: 3 * m.gas == 2.9e-9)
    solution = solve_model(model)
    assert (solution.status, model.gas.value) == ("acceptable", pytest.approx(1e-9))
    assert "a trifle outside the limits of gas" in solution.message


def test_a_trace_balance_that_cannot_close_is_infeasible(small_model):
    model = small_model({"left": (0.5, 0, 1)}, balance=lambda m: m.left == 1e-9 - 3e-9)
    assert solve_model(model).status == "infeasible"


def test_the_block_that_has_no_root_is_named_with_its_variables(small_model):
    model = small_model(
        {"feed": (1, None, None), "heat": (1, None, None), "steam": (1, None, None)},
        given=lambda m: m.feed == 4,
        boiler=lambda m: m.heat**2 + m.feed == 1,
        raised=lambda m: m.steam == 2 * m.heat,
    )
    solution = solve_model(model)
    assert not solution.status.solved
    assert "fail first at boiler, which should give heat." in solution.message


@pytest.mark.parametrize("seed", range(5))
def test_each_block_needs_only_earlier_levels(seed):
    generator = np.random.default_rng(seed)
    owner = np.sort(generator.integers(0, 12, 40))
    dense = (owner[:, None] == owner) | ((owner[:, None] > owner) & (generator.random((40, 40)) < 0.03))
    dense = dense[generator.permutation(40)][:, generator.permutation(40)]
    known, sizes = np.zeros(40, dtype=bool), []
    for blocks in levels(Pattern.from_sorted(*dense.nonzero(), 40, 40)):
        for block in blocks:
            assert set(np.flatnonzero(dense[block.rows].any(axis=0) & ~known)) == set(block.variables)
            sizes.append(block.rows.size)
        known[np.concatenate([block.variables for block in blocks])] = True
    assert sorted(sizes) == sorted(np.unique(owner, return_counts=True)[1])


@pytest.mark.parametrize("order", [5, 90])
def test_square_factors_solve_both_ways_and_refuse_a_singular_matrix(order):
    generator = np.random.default_rng(order)
    matrix = generator.normal(size=(order, order)) * 10 ** generator.uniform(-8, 8, (order, 1))
    pattern, x = (
        Pattern.from_sorted(*np.ones_like(matrix).nonzero(), order, order),
        generator.normal(size=order),
    )
    factors = SquareFactors(pattern, matrix.ravel())
    assert factors.solve(matrix @ x) == pytest.approx(x)
    assert matrix.T @ factors.solve_transposed(x) == pytest.approx(x)
    matrix[:, 2] = 0.0
    with pytest.raises(ArithmeticError):
        SquareFactors(pattern, matrix.ravel())


def test_a_loop_that_hardly_leaks_is_not_left_at_a_start_that_nearly_fits(small_model):
    start = (1.2e-3, 0, None)
    model = small_model(
        {"loop": start, "back": start},
        mixer=lambda m: m.loop == m.back + 1e-12,
        splitter=lambda m: m.back == (1 - 1e-9) * m.loop,
    )
    assert (solve_model(model).status, model.loop.value) == ("optimal", pytest.approx(1e-3, rel=1e-5))


@pytest.mark.parametrize(("factor", "status"), [(1.0, "acceptable"), (1e12, "infeasible")])
def test_a_trace_without_a_root_is_judged_by_the_users_own_factor(small_model, factor, status):
    model = small_model({"trace": (1e-6, None, None)}, balance=lambda m: m.trace**2 == -1e-12)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.balance] = factor
    result = solve_model(model, {"nlp_scaling_method": "user-scaling"})
    assert result.status == status
    assert "balance" in result.message


def test_variables_on_their_bounds_leave_the_step_to_those_that_can_move(small_model):
    model = small_model(
        {"shut": (0.0, 0, None), "open": (0.0, 0, None)}, balance=lambda m: m.open - 3 * m.shut == 5e-5
    )
    result = solve_model(model)
    assert (result.status, model.open.value) == ("optimal", pytest.approx(5e-5, rel=1e-7))
    assert result.iterations <= 3
