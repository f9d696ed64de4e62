"""What every solver of the Newton system must do. NumPy's eigenvalues are the oracle."""

import numpy as np
import pytest
import scipy.sparse as sparse

from solver_plugin.linalg.protocol import Inertia

pytestmark = pytest.mark.parametrize("method", ["ldl", "null-space"])


@pytest.mark.parametrize("largest", [10, 60, 200])
def test_inertia_and_solutions_agree_with_numpy(System, method, largest):
    seen = set()
    for seed in range(60):
        system = System.random(seed, largest)
        solver = system.solver(method)
        inertia = solver.factorize(0.0, 0.0)
        seen.add(inertia)
        assert inertia is system.inertia(), seed
        if inertia is Inertia.CORRECT:
            expected = np.linalg.solve(system.matrix().toarray(), system.right_side())
            assert abs(solver.solve(system.right_side()) - expected).max() < 1e-7 * abs(expected).max(), seed
    assert seen == {Inertia.CORRECT, Inertia.INDEFINITE}


def test_scaling_over_sixteen_decades_changes_neither_inertia_nor_solution(System, method):
    for seed in range(100):
        system = System.random(seed)
        random = np.random.default_rng(seed)
        rows, columns = (10 ** random.uniform(-4, 4, size) for size in system.jacobian.shape)
        hessian, jacobian = (
            system.hessian * columns * columns[:, None],
            system.jacobian * columns * rows[:, None],
        )
        solver = System(hessian, jacobian, system.diagonal * columns**2).solver(method)
        assert solver.factorize(0.0, 0.0) is system.inertia(), seed
        if system.inertia() is Inertia.CORRECT:
            scales = np.append(columns, rows)
            expected = np.linalg.solve(system.matrix().toarray(), system.right_side())
            solution = scales * solver.solve(scales * system.right_side())
            assert abs(solution - expected).max() < 1e-6 * abs(expected).max(), seed


def test_barrier_terms_from_1e_minus_12_to_1e20_are_not_singular(System, method):
    for seed in range(100):
        random = np.random.default_rng(seed)
        m, n = 12, 30
        jacobian = random.normal(size=(m, n)) * (random.random((m, n)) < 0.2)
        jacobian[:, :m] += 3 * np.eye(m)
        exponents = np.append(random.uniform(-12, 0, m), random.uniform(0, 20, n - m))
        system = System(np.zeros((n, n)), jacobian, 10**exponents)
        solver = system.solver(method)
        assert solver.factorize(0.0, 0.0) is Inertia.CORRECT, seed
        assert system.error(solver) < 1e-9, seed


def test_dependent_rows_are_singular_until_the_dual_shift(System, method):
    for seed in range(150):
        jacobian = System.random(seed).jacobian.toarray()
        if len(jacobian) >= 3:
            jacobian[0] = 0.3 * jacobian[1] - 1.7 * jacobian[-1]
            n = jacobian.shape[1]
            system = System(np.zeros((n, n)), jacobian, np.linspace(1, 5, n))
            solver = system.solver(method)
            assert solver.factorize(0.0, 0.0) is Inertia.SINGULAR, seed
            assert solver.factorize(0.0, 1e-8) is Inertia.CORRECT, seed
            assert system.error(solver, dual_shift=1e-8) < 1e-10, seed


def test_a_flat_direction_is_singular_until_the_primal_shift(System, method):
    slope = np.array([0.3, 0.7, -1.1])
    solver = System(np.tril(np.outer(slope, slope)), [[1.0, 2.0, 3.0]], np.zeros(3)).solver(method)
    assert solver.factorize(0.0, 0.0) is Inertia.SINGULAR
    assert solver.factorize(1e-4, 0.0) is Inertia.CORRECT


def test_a_large_enough_shift_corrects_the_inertia_and_goes_on_whole_variables(System, method):
    system = System.plant(3, curvature=20.0)
    solver, (m, n) = system.solver(method), system.jacobian.shape
    assert solver.factorize(0.0, 0.0) is Inertia.INDEFINITE
    assert solver.factorize(1e3, 0.0) is Inertia.CORRECT
    solution = solver.solve(system.right_side())
    shifts = (system.right_side() - system.matrix() @ solution) / solution / 1e3
    assert shifts == pytest.approx(shifts.round(), abs=1e-6)
    assert set(shifts[:n].round()) <= {0, 1} and shifts[:n].round().sum() >= n - m
    assert not shifts[n:].round().any()


@pytest.mark.parametrize(
    ("hessian", "jacobian", "diagonal", "inertia"),
    [
        (np.zeros((2, 2)), np.zeros((0, 2)), [1, 2], Inertia.CORRECT),
        (np.zeros((2, 2)), np.zeros((0, 2)), [1, 0], Inertia.SINGULAR),
        ([[0, 0], [1, 0]], np.zeros((0, 2)), [0, 0], Inertia.INDEFINITE),
        (np.zeros((2, 2)), [[1, 2], [3, 4]], [0, 0], Inertia.CORRECT),
        (np.zeros((2, 2)), [[1, 0], [3, 4]], [-5, 0], Inertia.CORRECT),
        (np.zeros((2, 2)), [[1, 2], [0, 0]], [1, 1], Inertia.SINGULAR),
        (np.zeros((1, 1)), [[1], [2], [3]], [1], Inertia.SINGULAR),
        (np.zeros((0, 0)), np.zeros((0, 0)), [], Inertia.CORRECT),
    ],
    ids=[
        "no rows",
        "unused variable",
        "saddle",
        "square",
        "triangular",
        "empty row",
        "too many rows",
        "empty",
    ],
)
def test_edge_shapes(System, method, hessian, jacobian, diagonal, inertia):
    system = System(hessian, jacobian, diagonal)
    solver = system.solver(method)
    assert solver.factorize(0.0, 0.0) is inertia
    if inertia is Inertia.CORRECT and len(diagonal):
        assert system.error(solver) < 1e-14


def test_the_restoration_problem_with_two_more_columns_for_each_row(System, method):
    plant = System.plant(4)
    m, n = plant.jacobian.shape
    hessian = sparse.block_diag([plant.hessian, sparse.csr_array((2 * m, 2 * m))])
    jacobian = sparse.hstack([plant.jacobian, sparse.eye_array(m), -sparse.eye_array(m)])
    elastic = 10 ** np.random.default_rng(0).uniform(-6, 10, 2 * m)
    system = System(hessian, jacobian, np.append(plant.diagonal, elastic))
    solver = system.solver(method)
    assert solver.factorize(0.0, 0.0) is Inertia.CORRECT
    assert system.error(solver) < 1e-10


def test_the_residual_is_reported_and_the_right_side_is_left_alone(System, method):
    system = System.plant(3)
    solver, right_side = system.solver(method), system.right_side()
    solver.factorize(0.0, 0.0)
    solver.solve(right_side)
    assert 0 < solver.residual < 1e-12
    assert np.array_equal(right_side, system.right_side())
    assert not solver.solve(np.zeros_like(right_side)).any() and solver.residual == 0
    solver.solve(np.full_like(right_side, np.nan))
    assert solver.residual == np.inf
    with pytest.raises(ValueError, match="shape"):
        solver.solve(right_side[1:])


def test_quality_runs_out_and_a_reset_gives_the_first_answer_again(System, method):
    system = System.mesh(4)
    solver = system.solver(method)
    solver.factorize(0.0, 0.0)
    first = solver.solve(system.right_side())
    for _ in range(10):
        if not solver.increase_quality():
            break
        assert solver.factorize(0.0, 0.0) is Inertia.CORRECT
    else:
        pytest.fail("there is always something left to try")
    assert solver.flops > 0 and solver.seconds["factorization"] > 0
    solver.reset()
    assert solver.flops == 0 and not any(solver.seconds.values())
    system.load(solver).factorize(0.0, 0.0)
    assert np.array_equal(solver.solve(system.right_side()), first)


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_large_systems_give_the_same_bits_on_every_run(System, method, threads):
    system = System.mesh(14) if method == "ldl" else System.plant(12, qualities=10, tanks=20)
    solutions = []
    for _ in range(2):
        solver = system.solver(method, threads)
        assert solver.factorize(0.0, 0.0) is Inertia.CORRECT
        solutions.append(solver.solve(system.right_side()))
    assert np.array_equal(*solutions)
    assert system.error(solver) < 1e-10
