import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sparse

from solver_plugin.arrays import Pattern
from solver_plugin.linalg.rank import dependent_rows


def find(matrix):
    matrix = sparse.csr_array(matrix, dtype=float)
    matrix.sort_indices()
    pattern = Pattern(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.shape[1])
    return dependent_rows(pattern, matrix.data).tolist()


@pytest.mark.parametrize("decades", [0, 6])
def test_the_other_rows_have_full_rank_and_the_same_span(decades):
    for seed in range(200):
        random = np.random.default_rng(seed)
        m, n = random.integers(1, 60, 2)
        matrix = random.normal(size=(m, n)) * (random.random((m, n)) < random.choice([0.04, 0.1, 0.6]))
        for row in random.integers(0, m, random.integers(0, 4)):
            matrix[row] = random.normal(size=3) @ matrix[random.integers(0, m, 3)]
        row_scales, column_scales = (10 ** random.uniform(-decades, decades, size) for size in (m, n))
        kept = np.delete(matrix, find(matrix * row_scales[:, None] * column_scales ** (1 / 3)), axis=0)
        assert len(kept) == np.linalg.matrix_rank(matrix), seed
        assert not len(kept) or len(kept) == np.linalg.matrix_rank(kept), seed


def test_rows_that_are_empty_or_hold_only_zeros_are_dependent():
    pattern = Pattern(np.array([0, 0, 1, 2]), np.array([0, 1]), 2)
    assert dependent_rows(pattern, np.array([0.0, 1e-200])).tolist() == [0, 1]


def test_without_rows_or_columns():
    assert find(np.zeros((0, 3))) == []
    assert find(np.zeros((2, 0))) == [0, 1]


def test_the_later_of_two_equal_rows_is_left_out():
    assert find([[1, 2], [1, 2]]) == [1]


def test_nearly_parallel_rows_are_independent():
    assert find([[1, 1], [1, 1 + 1e-9]]) == []


def test_a_closed_network_has_one_dependent_balance_for_each_component():
    network = nx.disjoint_union(nx.grid_2d_graph(60, 60), nx.cycle_graph(500))
    assert len(find(nx.incidence_matrix(network, oriented=True))) == 2


def test_a_long_ill_conditioned_chain_is_independent():
    assert find(sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(20000, 20000))) == []


def test_the_search_gives_up_on_a_mesh_that_fills_in_and_accuses_no_row():
    assert len(find(nx.laplacian_matrix(nx.grid_graph([4, 4, 4])))) == 1
    assert find(nx.laplacian_matrix(nx.grid_graph([13, 13, 13]))) == []
