"""The stopping test: each residual against the size of its own terms.

Equation 5 holds the residuals against 1, which is their size only while the scaling fits the iterate. So
they must pass that test and this one. Every error here is to be held against `tol`.
"""

import math
from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.ipm.residual_kernels import ROUND_OFF, norms

ALLOWANCE = 100.0  # a residual may be this many times `tol` of its own terms: 1e-6 by default
COARSE = ALLOWANCE**2  # the same for what settles only a value's leading digits: 1e-4
EXCUSABLE = 1e-4  # of the net terms of the Lagrangian's gradient: round-off excuses no more
DEEPEST = 1e-14  # of the objective: terms below this have no digits left to settle
CANCELLED = 1e-4  # of its terms: an objective that is less than this is not taken at its value


class OwnSizes(NamedTuple):
    """Of each variable, each row, and each entry of the Lagrangian's gradient; infinite if it has none."""

    variables: Vector
    rows: Vector
    columns: Vector
    objective: float  # the most that a variable is worth


class Errors(NamedTuple):
    rows: Vector
    variables: Vector  # of each one's stationarity and complementarity
    objective: float  # what all residuals could change it by
    products: float  # the part of these errors that a lower mu would mend

    def strict(self) -> float:
        return max(self.objective, norms(self.rows)[1], norms(self.variables)[1])

    def loose(self) -> float:
        """For an acceptable point, a single variable needs to be right only roughly."""
        return max(self.objective, norms(self.rows)[1], norms(self.variables)[1] / ALLOWANCE)


def stationarity(iterate: Iterate, newton: NewtonSystem) -> tuple[Vector, float]:
    """The residuals beyond the round-off of their terms and of x, and their error by equation 5."""
    net = max(1.0, norms(iterate.gradient)[1], norms(iterate.lagrangian - iterate.gradient)[1])
    noise = ROUND_OFF * (iterate.column_terms + newton.curvature_terms(iterate, np.abs(iterate.point.x)))
    residuals = np.maximum(np.abs(iterate.stationarity) - np.minimum(noise, EXCUSABLE * net), 0.0)
    scales = np.minimum(np.maximum(iterate.column_terms / 10, iterate.dual_scale), ALLOWANCE * net)
    return residuals, norms(residuals / scales)[1]


def own_errors(iterate: Iterate, sizes: OwnSizes, misses: Vector, residuals: Vector, target: float) -> Errors:
    """`misses` of the rows and `residuals` of stationarity are without round-off. `target` is that of mu."""
    gaps, value, worth = iterate.point.gaps, abs(iterate.point.objective), sizes.objective
    near = gaps if target else np.minimum(gaps, sizes.variables)
    products = np.abs(np.where(gaps < np.inf, iterate.z * near - target, 0.0)).max(axis=0)
    terms = np.maximum(sizes.columns * sizes.variables, DEEPEST * max(worth, value))
    stationary, complementary = residuals * sizes.variables / terms / ALLOWANCE, products / terms / COARSE
    gap = norms(products)[1] / min(worth, max(value, CANCELLED * worth)) / ALLOWANCE
    reach = np.maximum(sizes.variables, np.abs(iterate.point.x))
    gain = max(norms(residuals * reach)[1], norms(iterate.y * misses)[1]) / worth / COARSE
    return Errors(
        misses / sizes.rows / ALLOWANCE,
        np.maximum(stationary, complementary),
        max(gain, gap),
        max(gap, norms(complementary)[1]),
    )


def error_ahead(iterate: Iterate, newton: NewtonSystem, sizes: OwnSizes, residuals: Vector) -> float:
    """Where the matrix is nearly singular, a small residual can stand for a long way still to go.

    The last factorization tells how far, and what it would gain. One of the two must be negligible.
    """
    signed = np.copysign(residuals, iterate.stationarity)
    move = newton.solve(np.append(signed, np.zeros_like(iterate.y)), refine=False)[: signed.size]
    value = max(min(abs(iterate.point.objective), sizes.objective), CANCELLED**3 * sizes.objective)
    error = min(abs(float(signed @ move)) / value, norms(move / sizes.variables)[1] / ALLOWANCE)
    return error if error == error else math.inf
