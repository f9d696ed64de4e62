"""Triangular solves and Cholesky factors, alike for sparse matrices and for small dense ones."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from solver_plugin.arrays import Indices, Vector

Matrix = Any  # a NumPy array or a SciPy sparse array
# Up to this order, setting up a sparse matrix costs more than all the arithmetic on a dense one.
DENSE_ORDER = 200


class Triangle(Protocol):
    """A lower triangle L, perhaps with its rows permuted. A right side is a vector or has several columns."""

    def solve(self, right_side: Vector) -> Vector: ...

    def solve_transposed(self, right_side: Vector) -> Vector: ...


def assemble(values: Any, rows: Any, columns: Any, shape: tuple[int, int], dense: bool) -> Matrix:
    """From entries without repeats."""
    if not dense:
        return sparse.csc_array((values, (rows, columns)), shape=shape)
    matrix = np.zeros(shape)
    matrix[rows, columns] = values
    return matrix


def to_dense(matrix: Matrix) -> Vector:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray(order="C")


def lower_triangle(matrix: Matrix) -> Triangle:
    return _Dense(matrix) if isinstance(matrix, np.ndarray) else _Sparse(matrix, np.arange(matrix.shape[0]))


def cholesky(matrix: Matrix) -> Triangle:
    """L with L L' = matrix. Raises LinAlgError unless the matrix is positive definite."""
    if isinstance(matrix, np.ndarray) or matrix.shape[0] == 0:
        return _Dense(np.linalg.cholesky(to_dense(matrix)))
    try:
        factors = splu(
            sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
    pivots = factors.U.diagonal()
    if not (pivots > 0).all():
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return _Sparse(factors.L @ sparse.diags_array(np.sqrt(pivots)), factors.perm_c)


class _Dense:
    def __init__(self, matrix: Matrix) -> None:
        self._matrix = np.asfortranarray(matrix)

    def solve(self, right_side: Vector, transposed: bool = False) -> Vector:
        if right_side.size == 0:
            return right_side
        return lapack.dtrtrs(self._matrix, right_side, lower=True, trans=int(transposed))[0]

    def solve_transposed(self, right_side: Vector) -> Vector:
        return self.solve(right_side, transposed=True)


class _Sparse:
    """Row i of the permuted triangle is row `positions[i]` of `matrix`."""

    def __init__(self, matrix: Matrix, positions: Indices) -> None:
        from datarec_models.estimation import kernels  # small plants never load Numba

        matrix = sparse.csc_array(matrix)
        matrix.sort_indices()
        self._kernels = kernels
        self._arrays = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        self._positions, self._order = positions, np.argsort(positions)

    def solve(self, right_side: Vector) -> Vector:
        result = np.ascontiguousarray(right_side[self._order])
        self._kernels.substitute_forward(*self._arrays, result if result.ndim == 2 else result[:, None])
        return result

    def solve_transposed(self, right_side: Vector) -> Vector:
        result = np.array(right_side, order="C")
        self._kernels.substitute_backward(*self._arrays, result if result.ndim == 2 else result[:, None])
        return result[self._positions]
