"""The way off a saddle or a maximum, where the first-order conditions hold as they do at a minimum."""

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.bound_kernels import fraction_to_boundary
from solver_plugin.ipm.iterate import Iterate, Point, moved_point
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.linalg.protocol import Inertia

FLAT = 1e-6  # curvature above -FLAT, in scaled units, cannot be told from the error of the multipliers
INVERSE_ITERATIONS = 30
WORTHWHILE_GAIN = 1e-7  # of the objective: ten times the default tolerance


def descent_by_curvature(iterate: Iterate, newton: NewtonSystem) -> Point | None:
    """A point with a lower Lagrangian, along a direction of negative curvature that keeps the constraints."""
    hessian, diagonal = newton.hessian, newton.diagonal
    newton.damping.weight = 0.0
    newton.load(iterate)
    change = max(np.abs(newton.hessian - hessian).max(initial=0.0), (diagonal - newton.diagonal).max())
    if newton.modification == 0.0 and change <= FLAT:  # the last Newton step has tested this matrix
        return None
    if not newton.hessian.any() or newton.solver.factorize(FLAT, newton.dual_shift) is Inertia.CORRECT:
        return None
    if not newton.factorize(iterate, FLAT, least_shift=10 * FLAT):
        return None
    direction = _negative_curvature(iterate, newton)
    return None if direction is None else _lower_point(iterate, newton, direction)


def _negative_curvature(iterate: Iterate, newton: NewtonSystem) -> Vector | None:
    """Inverse iteration with the shifted matrix, which stays in the null space of the Jacobian."""
    count = iterate.point.x.size
    vector = np.random.default_rng(0).standard_normal(count)
    for _ in range(INVERSE_ITERATIONS):
        vector = newton.solve(np.concatenate([vector, np.zeros_like(iterate.y)]))[:count]
        vector /= np.linalg.norm(vector)
        if newton.curvature(vector) < -FLAT:
            return vector / np.abs(vector).max()
    return None


def _lower_point(iterate: Iterate, newton: NewtonSystem, direction: Vector) -> Point | None:
    def lagrangian(point: Point) -> float:
        return point.objective + float(iterate.y @ point.constraints)

    point, still = iterate.point, np.zeros_like(iterate.z)
    target = lagrangian(point) - WORTHWHILE_GAIN * max(1.0, abs(point.objective))
    reach = max(1.0, float(np.abs(point.x * direction).max()))
    for size in reach * 0.5 ** np.arange(1, 14):
        for step in (size * direction, -size * direction):
            limit = fraction_to_boundary(point.gaps, iterate.z, step, still, 0.9)[0]
            trial = moved_point(newton.problem, point.x, point.gaps, step, limit)
            if trial.defined() and lagrangian(trial) < target:
                return trial
    return None
