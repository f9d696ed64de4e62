"""The stopping test: each residual against the size of its own terms.

Equation 5 holds residuals against 1, which is their size only while the scaling fits the iterate.
"""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.residual_kernels import norms
from solver_plugin.ipm.tuning import TUNING as T

ALLOWANCE = 100.0  # a residual may be this many times `tol` of its own terms: 1e-6 by default


class OwnSizes(NamedTuple):
    """Of each variable, each row, and each entry of the Lagrangian's gradient; infinite if it has none."""

    variables: Vector
    rows: Vector
    columns: Vector
    objective: float  # the most that a variable is worth


class Errors(NamedTuple):
    """Each is to be held against `tol`."""

    rows: Vector
    columns: Vector
    products: Vector
    overall: float  # of stationarity and feasibility, as the objective sees them
    overall_product: float

    def strict(self) -> float:
        return max(self.loose(), norms(self.columns)[1], norms(self.products)[1])

    def loose(self) -> float:
        single = max(norms(self.columns)[1], norms(self.products)[1] / 10) / ALLOWANCE
        return max(norms(self.rows)[1], self.overall, self.overall_product, single)


def own_errors(iterate: Iterate, sizes: OwnSizes, misses: Vector, residuals: Vector, mu: float) -> Errors:
    """`misses` of the rows and `residuals` of stationarity are without their round-off; `mu` is the target."""
    gaps, objective = iterate.point.gaps, sizes.objective
    products = np.abs(
        np.where(gaps < np.inf, iterate.z * (gaps if mu else np.minimum(gaps, sizes.variables)) - mu, 0.0)
    ).max(axis=0)
    reach = np.maximum(sizes.variables, np.abs(iterate.point.x))
    worth = norms(iterate.y * misses)[1]
    overall = max(norms(residuals * reach)[1], worth) / ALLOWANCE / objective
    least = T.depth * max(objective, abs(iterate.point.objective))
    return Errors(
        misses / sizes.rows / ALLOWANCE,
        residuals / np.maximum(sizes.columns, least / sizes.variables) / ALLOWANCE,
        products / np.maximum(np.maximum(sizes.columns, T.faint * objective) * sizes.variables, least) / T.product_allowance,
        overall / ALLOWANCE,
        norms(products)[1] / min(objective, max(abs(iterate.point.objective), T.net * objective)) / ALLOWANCE,
    )
