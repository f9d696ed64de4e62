"""Reflecting the negative eigenvalues of a reduced Hessian, in place of shifting them all.

A shift must exceed the worst eigenvalue, so it damps every flat direction and the weaker negative ones.
A plant model has dozens of those, and then leaves its saddles one at a time. Reflected, each negative
direction is followed at its own pace.
"""

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.linalg.threads import scipy_linalg

FLOOR = 0.01  # of the worst eigenvalue: the least curvature that any direction is left with
_SMALL = 150  # up to this order, a solve would not repay the import of SciPy's LAPACK
STIFF = 3.0  # times the worst eigenvalue expected


def reflection(soft: Vector, factor: Vector, floor: float) -> tuple[Vector, float]:
    """F such that soft + F F' is positive definite, and the size of the most negative eigenvalue.

    `factor` has the columns of L for the stiff variables, and `soft` is the lower triangle that their
    elimination left. The eigenvalues are then Ritz values in the space of the other variables, which is
    smaller, and free of the barrier terms that would swamp them.
    """
    if not np.isfinite(soft.diagonal()).all():
        raise np.linalg.LinAlgError("the reduced Hessian has overflowed")
    if not soft.size:
        return np.zeros((0, 0)), 0.0
    values, vectors = (_few_eigenpairs if len(factor) > _SMALL else _all_eigenpairs)(soft, factor, floor)
    worst = -float(values.min(initial=0.0))
    gains = np.maximum(-values, max(floor, FLOOR * worst)) - values
    return vectors * np.sqrt(gains), worst


def _few_eigenpairs(soft: Vector, factor: Vector, below: float) -> tuple[Vector, Vector]:
    """The values in soft v = value metric v, each with its metric v. The metric measures whole steps."""
    metric, stiff = None, factor.shape[1]
    if stiff:
        options = {"lower": True, "trans": "T", "unit_diagonal": True, "check_finite": False}
        following = scipy_linalg().solve_triangular(factor[:stiff], factor[stiff:].T, **options)
        metric = np.eye(len(soft)) + following.T @ following
    values, vectors = scipy_linalg().eigh(soft, metric, subset_by_value=(-np.inf, below), check_finite=False)
    return values, vectors if metric is None else metric @ vectors


def _all_eigenpairs(soft: Vector, factor: Vector, below: float) -> tuple[Vector, Vector]:
    """The same with NumPy alone."""
    stiff = factor.shape[1]
    following = np.linalg.solve(np.tril(factor[:stiff], -1).T + np.eye(stiff), factor[stiff:].T)
    root = np.linalg.cholesky(np.eye(len(soft)) + following.T @ following)
    inverse = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(inverse @ (np.tril(soft) + np.tril(soft, -1).T) @ inverse.T)
    return values[values <= below], root @ vectors[:, values <= below]
