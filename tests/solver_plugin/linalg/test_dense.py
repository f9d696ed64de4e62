import numpy as np
import pytest

from solver_plugin.linalg.dense.definite import eliminate_definite
from solver_plugin.linalg.dense.front import FrontSpace
from solver_plugin.linalg.dense.update import with_helpers


def eliminated(matrix, threads=1):
    size = len(matrix)
    space = FrontSpace.allocate(size)
    square = space.square(size)[:size]
    square[:], space.labels[:] = matrix, np.arange(size)
    done = with_helpers(lambda: eliminate_definite(space, size, size, 0.0), space, threads)
    return space, done, np.tril(square, -1) + np.eye(size)


def definite(size):
    root = np.random.default_rng(size).normal(size=(size, size))
    return root @ root.T + np.eye(size)


@pytest.mark.parametrize("size", [1, 7, 8, 9, 17, 24, 25, 49, 130, 333])
def test_the_factors_are_those_of_numpy_whatever_is_left_of_a_register(size):
    space, done, lower = eliminated(definite(size))
    assert done == size
    assert np.allclose(lower * np.sqrt(space.pivots[::2]), np.linalg.cholesky(definite(size)))


def test_helpers_change_no_bit():
    assert np.array_equal(eliminated(definite(900))[2], eliminated(definite(900), threads=3)[2])


def test_the_failing_pivot_is_reported():
    matrix = definite(100)
    matrix[60, 60] -= np.linalg.cholesky(matrix)[60, 60] ** 2 + 7
    space, done, _ = eliminated(matrix)
    assert done == 60
    assert space.columns[60] == pytest.approx(-7)
