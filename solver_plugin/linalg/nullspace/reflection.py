"""Reflecting the negative eigenvalues of a reduced Hessian, in place of shifting them all.

A shift must exceed the worst eigenvalue, so it damps every flat direction and the weaker negative ones.
A plant model has dozens of those, and then leaves its saddles one at a time. Reflected, each negative
direction is followed at its own pace.
"""

import numpy as np

from solver_plugin.arrays import Indices, Vector

FLOOR = 0.01  # of the worst eigenvalue: the least curvature that any direction is left with
_STIFF = 3.0  # times the worst eigenvalue expected


def reflection(matrix: Vector, floor: float, expected: float) -> tuple[Vector, float]:
    """F such that matrix + F F' is positive definite, and the size of the most negative eigenvalue.

    Only the upper triangle is read. Stiff variables are eliminated first, by Cholesky's factorization with
    pivoting. The eigenvalues are then Ritz values in the space that is left, which is far smaller, and free
    of the barrier terms that would swamp them.
    """
    from scipy.linalg import eigh

    if not np.isfinite(matrix.diagonal()).all():
        raise np.linalg.LinAlgError("the reduced Hessian has overflowed")
    if matrix.diagonal().max(initial=0.0) > _STIFF * expected:
        soft, schur, metric = _eliminate_stiff(matrix, _STIFF * expected)
    else:
        soft, schur, metric = np.arange(len(matrix)), matrix, None
    if not soft.size:
        return np.zeros((len(matrix), 0)), 0.0
    values, vectors = eigh(schur, metric, lower=False, subset_by_value=(-np.inf, floor), check_finite=False)
    worst = -float(values.min(initial=0.0))
    gains = np.maximum(-values, max(floor, FLOOR * worst)) - values
    addition = np.zeros((len(matrix), values.size))
    addition[soft] = (vectors if metric is None else metric @ vectors) * np.sqrt(gains)
    return addition, worst


def _eliminate_stiff(matrix: Vector, least: float) -> tuple[Indices, Vector, Vector]:
    """The variables whose pivots are below `least`; the matrix in them, and the squared length of a step."""
    from scipy.linalg import lapack, solve_triangular

    factor, order, rank, _ = lapack.dpstrf(matrix, tol=least)
    soft, coupling = order[rank:] - 1, factor[:rank, rank:]
    schur = matrix[np.minimum.outer(soft, soft), np.maximum.outer(soft, soft)] - coupling.T @ coupling
    following = solve_triangular(factor[:rank, :rank], coupling, check_finite=False)
    return soft, schur, np.eye(soft.size) + following.T @ following
