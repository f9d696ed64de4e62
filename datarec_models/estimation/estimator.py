"""Weighted least squares under linear balances, with the variances that the tests and intervals need.

With checks A z = b on the meters, readings y of covariance C = S S', and V = A C A' = L L':

    chi-square = |inverse(L) (A y - b)|^2
    pull       = A' inverse(V) (A y - b), and the reconciled values are y - C pull
    covariance of the pull = A' inverse(V) A
    variance of g . z      = |S' g|^2 - |inverse(L) A C g|^2
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from datarec_models.estimation.structure import MeterStructure
from datarec_models.estimation.triangles import Matrix, cholesky, to_dense
from solver_plugin.arrays import Indices, Vector
from solver_plugin.result import Status

_SPARSE_BLOCK = 64  # right sides at a time: enough to vectorize, few enough to stay in the cache


class Unsolved(Exception):
    """These readings have no result. Other periods go on."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status


class Adjustment(NamedTuple):
    values: Vector  # reconciled, by meter
    pull: Vector
    chi_square: float


class Estimator:
    """`root` is the Cholesky factor of the meters' correlation matrix, or None for independent meters."""

    def __init__(self, structure: MeterStructure, sigmas: Vector, root: Matrix | None) -> None:
        self.structure, self.meter_sigmas = structure, sigmas
        self._sigmas = sigmas[:, None]
        self._root = to_dense(root) if root is not None and structure.dense else root
        whitened = structure.checks * sigmas
        if self._root is not None:
            whitened = whitened @ self._root
        self._whitened = whitened if structure.dense else sparse.csr_array(whitened)
        try:
            self._factor = cholesky(self._whitened @ self._whitened.T)
        except np.linalg.LinAlgError:
            message = "The balances are too ill-conditioned here. Look for absurd readings or sigmas."
            raise Unsolved(Status.FAILED, message) from None

    def adjust(self, readings: Vector) -> Adjustment:
        misfit = self._factor.solve(self.structure.checks @ readings - self.structure.check_totals)
        multipliers = self._factor.solve_transposed(misfit)
        change = self._whitened.T @ multipliers
        if self._root is not None:
            change = self._root @ change
        pull = self.structure.checks.T @ multipliers
        return Adjustment(readings - self._sigmas[:, 0] * change, pull, float(misfit @ misfit))

    @cached_property
    def pull_variances(self) -> Vector:
        """By meter; zero where a meter is not redundant."""
        return self._explained(self.structure.checks)

    def pull_covariances(self, directions: Vector) -> Vector:
        """The covariance matrix of the pull times `directions`, which has a row for each meter."""
        checks = self.structure.checks
        return checks.T @ self._factor.solve_transposed(self._factor.solve(checks @ directions))

    def redundancy_shares(self) -> Vector:
        """Each meter's part of the degrees of freedom: between 0 and 1, they sum to the redundancy."""
        if self._root is None:
            return self.pull_variances * self._sigmas[:, 0] ** 2
        return self._explained(self._whitened if self.structure.dense else self._whitened.tocsc())

    @cached_property
    def sigmas(self) -> Vector:
        """The standard deviation of every variable's estimate; NaN where it is unobservable."""
        sigmas = np.full(self.structure.variable_count, np.nan)
        observable = np.flatnonzero(self.structure.observable)
        sigmas[observable] = self.sigmas_of(observable)
        return sigmas

    def sigmas_of(self, variables: Indices) -> Vector:
        def variances(block: slice) -> Vector:
            noise = self._noise_slopes(variables[block])
            return _squares(noise) - _squares(self._factor.solve(self._whitened @ noise))

        return np.sqrt(np.maximum(self._in_blocks(variances, variables.size), 0.0))

    def influence(self, variables: Indices) -> Vector:
        """G, with a column for each variable, such that G' G is the covariance of their estimates."""
        noise = self._noise_slopes(variables)
        removed = self._factor.solve_transposed(self._factor.solve(self._whitened @ noise))
        return noise - self._whitened.T @ removed

    def response(self, step: Vector) -> Vector:
        """The change of all variables along a combination of the columns of `influence`."""
        return self.structure.change(self._sigmas[:, 0] * (step if self._root is None else self._root @ step))

    def _noise_slopes(self, variables: Indices) -> Vector:
        slopes = self.structure.meter_slopes(variables)
        slopes *= self._sigmas
        return slopes if self._root is None else self._root.T @ slopes

    def _explained(self, matrix: Matrix) -> Vector:
        return self._in_blocks(
            lambda block: _squares(self._factor.solve(to_dense(matrix[:, block]))), matrix.shape[1]
        )

    def _in_blocks(self, function: Callable[[slice], Vector], count: int) -> Vector:
        if self.structure.dense or count <= _SPARSE_BLOCK:
            return function(slice(None))
        starts = range(0, count, _SPARSE_BLOCK)
        return np.concatenate([function(slice(start, start + _SPARSE_BLOCK)) for start in starts])


def _squares(columns: Vector) -> Vector:
    return np.einsum("ij,ij->j", columns, columns)
