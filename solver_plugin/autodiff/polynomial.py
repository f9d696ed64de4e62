"""The constant, linear and quadratic terms of the functions, which need no graph."""

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.autodiff.graph import Monomials, Positions
from solver_plugin.autodiff.sparse import add_products, keys_of, positions
from solver_plugin.compilation import lean_kernel
from solver_plugin.nl.model import LinearTerms


class PolynomialPart:
    """A quadratic term c x[i] x[j] is stored as (row, i, j, c), with i >= j."""

    def __init__(
        self, linear: LinearTerms, monomials: Monomials, row_count: int, variable_count: int
    ) -> None:
        rows, coefficients = monomials.rows, monomials.coefficients
        larger = np.maximum(monomials.first, monomials.second)
        smaller = np.minimum(monomials.first, monomials.second)
        is_quadratic, is_constant = larger < variable_count, smaller == variable_count
        is_linear = ~(is_quadratic | is_constant)
        self._constants = _sum_at(rows[is_constant], coefficients[is_constant], row_count)

        linear_rows = np.concatenate((linear.rows, rows[is_linear]))
        linear_columns = np.concatenate((linear.columns, smaller[is_linear]))
        self._linear_coefficients = np.concatenate((linear.coefficients, coefficients[is_linear]))
        used = self._linear_coefficients.nonzero()[0]  # the file lists zeros for the nonlinear entries
        self._linear = (
            positions(linear_rows[used]),
            positions(linear_columns[used]),
            self._linear_coefficients[used],
        )

        self.quadratic_rows, first, second = rows[is_quadratic], larger[is_quadratic], smaller[is_quadratic]
        self._rows, self._first, self._second = (
            positions(self.quadratic_rows),
            positions(first),
            positions(second),
        )
        self._coefficients = coefficients[is_quadratic]
        self._curvatures = self._coefficients * (1.0 + (first == second))
        self.jacobian_keys = (
            keys_of(linear_rows, linear_columns),
            keys_of(self.quadratic_rows, first),
            keys_of(self.quadratic_rows, second),
        )
        self.hessian_keys = keys_of(first, second)

    def place_jacobian(self, keys: Indices) -> None:
        linear, first, second = (keys.searchsorted(part) for part in self.jacobian_keys)
        self._constant_jacobian = _sum_at(linear, self._linear_coefficients, keys.size)
        self._first_targets, self._second_targets = positions(first), positions(second)
        del self.jacobian_keys, self._linear_coefficients

    def place_hessian(self, keys: Indices) -> None:
        self._hessian_targets = positions(keys.searchsorted(self.hessian_keys))

    def values(self, x: Vector) -> Vector:
        result = self._constants.copy()
        _add_terms(result, x, *self._linear, self._rows, self._first, self._second, self._coefficients)
        return result

    def jacobian(self, x: Vector) -> Vector:
        result = self._constant_jacobian.copy()
        if self._rows.size:
            add_products(result, self._first_targets, self._coefficients, x, self._second)
            add_products(result, self._second_targets, self._coefficients, x, self._first)
        return result

    def add_hessian(self, row_weights: Vector, result: Vector) -> None:
        add_products(result, self._hessian_targets, self._curvatures, row_weights, self._rows)


def _sum_at(indices: Indices, values: Vector, size: int) -> Vector:
    return np.bincount(indices, values, size).astype(np.float64, copy=False)  # integers if there are none


@lean_kernel
def _add_terms(
    result: Vector,
    x: Vector,
    linear_rows: Positions,
    columns: Positions,
    linear_coefficients: Vector,
    rows: Positions,
    first: Positions,
    second: Positions,
    coefficients: Vector,
) -> None:
    for term in range(len(linear_rows)):
        result[linear_rows[term]] += linear_coefficients[term] * x[columns[term]]
    for term in range(len(rows)):
        result[rows[term]] += coefficients[term] * x[first[term]] * x[second[term]]
