import sys

import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from solver_plugin.linalg.grouping import group_by
from solver_plugin.linalg.ldl.elimination import Adjacency, eliminate_symbolically
from solver_plugin.linalg.ldl.minimum_degree import minimum_degree
from solver_plugin.linalg.ldl.ordering import choose_ordering
from solver_plugin.linalg.ldl.scaling import equilibrate
from solver_plugin.linalg.ldl.schedule import share_out
from solver_plugin.linalg.ldl.symbolic import analyse
from solver_plugin.linalg.protocol import Inertia
from solver_plugin.memory import TooLargeError


def edges(matrix):
    return tuple(np.array(ends, dtype=np.int64) for ends in sparse.tril(matrix, -1).nonzero())


def test_grouping_is_a_stable_sort():
    keys = np.random.default_rng(0).integers(0, 9, 100)
    starts, members = group_by(keys, 10)
    assert np.array_equal(members, np.argsort(keys, kind="stable"))
    assert np.array_equal(np.diff(starts), np.bincount(keys, minlength=10))


def test_column_counts_and_parents_are_those_of_a_dense_cholesky_factor():
    for seed in range(30):
        random = np.random.default_rng(seed)
        lower = np.tril(random.random((40, 40)) * (random.random((40, 40)) < 0.06), -1)
        elimination = eliminate_symbolically(Adjacency.from_edges(*edges(lower), 40), random.permutation(40))
        matrix = (40 * np.eye(40) - lower - lower.T)[np.ix_(elimination.order, elimination.order)]
        filled = np.tril(np.linalg.cholesky(matrix), -1) != 0
        assert np.array_equal(elimination.below, filled.sum(axis=0))
        assert np.array_equal(elimination.parents, np.where(filled.any(axis=0), filled.argmax(axis=0), 40))


def test_an_arrow_is_ordered_without_fill():
    size = 5000
    assert choose_ordering(np.arange(1, size), np.zeros(size - 1, dtype=np.int64), size).below.max() == 1


def test_threads_get_whole_subtrees_of_similar_cost(System):
    matrix = System.mesh(14).matrix()
    elimination = choose_ordering(*edges(matrix), matrix.shape[0])
    analysis = analyse(elimination, *edges(matrix), np.zeros(matrix.shape[0], dtype=bool))
    first, second, top = share_out(analysis, 2)
    assert sorted([*first, *second, *top]) == list(range(analysis.costs.size))
    for part in (first, second, top):
        assert set(analysis.parents[part]) <= {*part, *top, analysis.costs.size}
    assert 0.6 < analysis.costs[first].sum() / analysis.costs[second].sum() < 1.7


def test_equilibration_brings_a_constraint_on_variables_at_bounds_to_one():
    entries, diagonal, scales = np.array([3.0, 5.0]), np.array([1e20, 1e16, 0.0]), np.empty(3)
    pattern = np.array([0, 1, 2, 2]), np.array([2, 2], dtype=np.int32), np.array([False, False, True])
    equilibrate(*pattern, entries, diagonal, scales, np.empty(3))
    assert diagonal[:2] * scales[:2] ** 2 == pytest.approx([1, 1])
    assert (entries * scales[:2] * scales[2]).max() == pytest.approx(1)


def test_a_dense_matrix_of_two_by_two_pivots_needs_no_refinement(System):
    random = np.random.default_rng(0)
    system = System(np.zeros((350, 350)), random.normal(size=(350, 350)), np.zeros(350))
    solver = system.solver("ldl")
    assert solver.factorize(0.0, 0.0) is Inertia.CORRECT
    assert system.error(solver, refine=False) < 1e-10


@pytest.mark.parametrize("threads", [1, 2])
def test_storage_grows_when_delays_overrun_it(System, monkeypatch, threads):
    system = System.mesh(14)
    roomy = system.solver("ldl", threads)
    monkeypatch.setattr("solver_plugin.linalg.ldl.factorization._ROOM_FOR_DELAYS", 0.01)
    cramped = system.solver("ldl", threads)
    assert roomy.factorize(0.0, 0.0) is cramped.factorize(0.0, 0.0) is Inertia.CORRECT
    assert np.array_equal(roomy.solve(system.right_side()), cramped.solve(system.right_side()))


def test_negative_curvature_in_a_leaf_stops_the_factorization_early(System):
    system = System.mesh(10)
    solver = system.solver("ldl")
    solver.factorize(0.0, 0.0)
    whole = solver.flops
    system.diagonal[:] = -1.0
    assert system.load(solver).factorize(0.0, 0.0) is Inertia.INDEFINITE
    assert solver.flops - whole < whole / 2


def test_a_long_ill_conditioned_chain_is_regular(System):
    n = 20_000
    jacobian = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    system = System(sparse.csr_array((n, n)), jacobian, np.zeros(n))
    solver = system.solver("ldl")
    assert solver.factorize(0.0, 0.0) is Inertia.CORRECT
    assert system.error(solver) < 1e-12


def test_growth_from_small_pivots_is_not_taken_for_singularity(System):
    """All are regular, and many look singular at the first pivot threshold."""
    for seed in range(25):
        random = np.random.default_rng(seed)
        jacobian = sparse.csr_array(random.random((100, 200)) * (random.random((100, 200)) < 0.015))
        diagonal = np.where(random.random(200) < 0.5, 1e-7, 1e8)
        system = System(sparse.csr_array((200, 200)), jacobian + sparse.eye_array(100, 200), diagonal)
        solver = system.solver("ldl")
        assert solver.factorize(0.0, 0.0) is Inertia.CORRECT, seed
        assert system.error(solver) < 1e-10, seed


@pytest.mark.parametrize("room", [1, 2])
def test_minimum_degree_fills_about_as_little_as_superlus(monkeypatch, room):
    monkeypatch.setattr("solver_plugin.linalg.ldl.minimum_degree._ROOM", room)
    ours = theirs = 0
    for seed in range(20):
        random = np.random.default_rng(seed)
        size = random.integers(40, 400)
        lower = sparse.tril(random.random((size, size)) < random.uniform(1, 8) / size, -1)
        twins = np.ones((1 + seed % 3,) * 2)
        matrix = sparse.kron(lower + lower.T + sparse.eye_array(size), twins) + 99 * sparse.eye_array(
            size * len(twins)
        )
        graph = Adjacency.from_edges(*edges(matrix), matrix.shape[0])
        order = minimum_degree(graph)
        assert sorted(order) == list(range(matrix.shape[0]))
        ours += eliminate_symbolically(graph, order).below.sum()
        theirs += eliminate_symbolically(
            graph, np.argsort(splu(matrix.tocsc(), "MMD_AT_PLUS_A").perm_c)
        ).below.sum()
    assert ours < 1.05 * theirs


def test_a_forest_is_ordered_without_fill():
    random = np.random.default_rng(0)
    heads = np.flatnonzero(random.random(3000) < 0.9) + 1
    assert choose_ordering(heads, random.integers(0, heads), 3001).below.max() == 1


def test_a_full_matrix_leaves_nothing_to_order():
    assert choose_ordering(*edges(np.ones((150, 150))), 150).below.sum() == 150 * 149 // 2


def test_factors_that_cannot_fit_are_refused_before_they_are_made(System, monkeypatch):
    monkeypatch.setattr("solver_plugin.memory._ALWAYS_FITS", 0)
    monkeypatch.setattr("solver_plugin.memory.memory_limit", lambda: 1e6)
    assert System.mesh(5).solver("ldl").factorize(0.0, 0.0) is Inertia.CORRECT
    for method in ("ldl", "null-space"):
        solver = System.mesh(14).solver(method)
        with pytest.raises(TooLargeError, match="factors of the Newton matrix would take at least"):
            solver.factorize(0.0, 0.0)


@pytest.mark.parametrize("threads", [2, 3])
def test_threads_that_substitute_in_their_own_subtrees_agree_with_one(System, monkeypatch, threads):
    monkeypatch.setattr("solver_plugin.linalg.ldl.substitution._ENTRIES_TO_SHARE", 0)
    system = System.mesh(14)
    solver = system.solver("ldl", threads)
    assert solver.factorize(0.0, 0.0) is Inertia.CORRECT
    assert system.error(solver, refine=False) < 1e-7


def test_a_matrix_that_would_repay_metis_is_solved_without_it(System, monkeypatch):
    monkeypatch.setattr("solver_plugin.linalg.ldl.ordering._FLOPS_TO_REPAY_DISSECTION", 0.0)
    monkeypatch.setitem(sys.modules, "pymetis", None)
    system = System.mesh(10)
    solver = system.solver("ldl")
    assert solver.factorize(0.0, 0.0) is Inertia.CORRECT and system.error(solver) < 1e-10
