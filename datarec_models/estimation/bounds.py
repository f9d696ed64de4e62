"""Which bounds hold a linear reconciliation back, found without an iterative solve.

Chi-square rises with the square of the distance from the unbounded estimate, in units of the meters'
noise. So the bounded estimate is the nearest point of a polyhedron: a least-distance problem, which
Lawson and Hanson (Solving Least Squares Problems, 1974, chapter 23) reduce to nonnegative least squares.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from solver_plugin.arrays import Indices, Mask, Vector

_MOST_BOUNDS = 300  # beyond this, the sparse interior-point solve is the quicker
_ROUNDS = 20
_NO_ROOM = 1e-7  # a residual this small means that the bounds contradict each other


class Limits(NamedTuple):
    lower: Vector
    upper: Vector
    slack: Vector  # what counts as round-off in each variable

    def broken(self, x: Vector) -> Mask:
        return (x < self.lower - self.slack) | (x > self.upper + self.slack)

    def snap(self, x: Vector) -> Vector:
        """x inside the bounds, and exactly on those that it is within round-off of."""
        return np.where(
            x <= self.lower + self.slack, self.lower, np.where(x >= self.upper - self.slack, self.upper, x)
        )


class MoveInside(NamedTuple):
    x: Vector
    held: dict[int, float]  # variable: the bound that pushes on it


def move_inside(
    x: Vector,
    limits: Limits,
    watched: Mask,
    slopes: Callable[[Indices], Vector],
    moved: Callable[[Vector], Vector],
) -> MoveInside | None:
    """The shortest step that brings the watched variables within their bounds; None if none is found.

    `slopes(variables)` has a column for each variable's change with the step; `moved(step)` is the new x.
    """
    variables, signs = np.zeros(0, dtype=np.int64), np.zeros(0)
    move = MoveInside(x, {})
    for _ in range(_ROUNDS):
        broken = np.flatnonzero(limits.broken(move.x) & watched)
        if not broken.size:
            return move
        variables = np.concatenate([variables, broken])
        signs = np.concatenate([signs, np.where(move.x[broken] < limits.lower[broken], 1.0, -1.0)])
        if variables.size > _MOST_BOUNDS:
            return None
        bounds = np.where(signs > 0, limits.lower[variables], limits.upper[variables])
        found = _least_distance(slopes(variables) * signs, signs * (bounds - x[variables]))
        if found is None:
            return None
        step, pushing = found
        move = MoveInside(
            moved(step), dict(zip(variables[pushing].tolist(), bounds[pushing].tolist(), strict=True))
        )
    return None


def _least_distance(normals: Vector, needs: Vector) -> tuple[Vector, Mask] | None:
    """The shortest s with normals' s >= needs, and which of those inequalities push on it."""
    lengths = np.linalg.norm(normals, axis=0)
    if not lengths.all():
        return None
    reach = np.max(needs / lengths)
    matrix = np.vstack([normals, needs / reach]) / lengths
    target = np.zeros(matrix.shape[0])
    target[-1] = 1.0
    try:
        weights, size = nnls(matrix, target)
    except RuntimeError:
        return None
    if size < _NO_ROOM:
        return None
    residual = matrix @ weights - target
    return -reach * residual[:-1] / residual[-1], weights > 0
