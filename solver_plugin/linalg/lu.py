"""Solving with a square Jacobian, which costs a fraction of a factorization of the whole Newton matrix."""

from typing import Any

import numpy as np

from solver_plugin.arrays import Pattern, Vector

_LARGEST_DENSE = 60  # up to here a dense solve takes less than setting up a sparse one, let alone its import


class SquareFactors:
    """Raises ArithmeticError if the matrix is singular."""

    def __init__(self, pattern: Pattern, values: Vector) -> None:
        order, rows = pattern.row_count, pattern.rows()
        # Partial pivoting compares the entries of a column, so the rows are brought to one size.
        self._row_sizes = np.bincount(rows, np.abs(values), order)
        if not (np.isfinite(self._row_sizes).all() and self._row_sizes.all()):
            raise ArithmeticError("a row is empty or undefined")
        values = values / self._row_sizes[rows]
        self._sparse: Any = None
        if order <= _LARGEST_DENSE:
            self._dense = np.zeros((order, order))
            self._dense[rows, pattern.columns] = values
            if not np.linalg.slogdet(self._dense).sign:
                raise ArithmeticError("the matrix is singular")
            return
        from scipy.sparse import csr_array
        from scipy.sparse.linalg import splu

        try:
            self._sparse = splu(
                csr_array((values, pattern.columns, pattern.row_starts), (order, order)).tocsc()
            )
        except RuntimeError as error:
            raise ArithmeticError(str(error)) from None

    def solve(self, right_side: Vector) -> Vector:
        return self._solve(right_side / self._row_sizes, transposed=False)

    def solve_transposed(self, right_side: Vector) -> Vector:
        return self._solve(right_side, transposed=True) / self._row_sizes

    def _solve(self, right_side: Vector, transposed: bool) -> Vector:
        try:
            if self._sparse is None:
                solution = np.linalg.solve(self._dense.T if transposed else self._dense, right_side)
            else:
                solution = self._sparse.solve(right_side, "T" if transposed else "N")
        except np.linalg.LinAlgError as error:
            raise ArithmeticError(str(error)) from None
        if not np.isfinite(solution).all():
            raise ArithmeticError("the matrix is singular")
        return np.ascontiguousarray(solution, dtype=np.float64)
