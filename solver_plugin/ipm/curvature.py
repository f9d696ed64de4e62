"""The way off a stationary point that is no minimum: a saddle, a maximum, or a spot flat to second order."""

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.bound_kernels import fraction_to_boundary
from solver_plugin.ipm.iterate import Iterate, Point, moved_point
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.linalg.protocol import Inertia

FLAT = 1e-6  # less curvature than this cannot be told from the error of the multipliers
INVERSE_ITERATIONS = 30
WORTHWHILE_GAIN = 1e-7  # of the objective: ten times the default tolerance
NEAR_STEPS: Vector = np.exp2(-np.arange(1.0, 14.0))
FLAT_DIRECTIONS, FLAT_STEPS = 4, np.array([0.5, 0.1, 2.0, 8.0, 32.0, 128.0])


def lower_neighbour(iterate: Iterate, newton: NewtonSystem) -> Point | None:
    """A point with a lower Lagrangian, in a direction that keeps the constraints to first order."""
    problem, hessian, diagonal = newton.problem, newton.hessian, newton.diagonal
    if not problem.hessian_pattern.columns.size or iterate.y.size >= diagonal.size:
        return None
    if not (iterate.gradient.any() or problem.hessian(iterate.point.x, 1.0, 0 * iterate.y).any()):
        return _off_level_ground(iterate, newton)
    newton.load(iterate)
    change = max(np.abs(newton.hessian - hessian).max(initial=0.0), (diagonal - newton.diagonal).max())
    if newton.modification == 0.0 and change <= FLAT:  # the last Newton step has tested this matrix
        return None
    convex = newton.solver.factorize(FLAT, newton.dual_shift) is Inertia.CORRECT
    if not (convex or newton.factorize(iterate, FLAT, least_shift=10 * FLAT)):
        return None
    generator = np.random.default_rng(0)
    for _ in range(FLAT_DIRECTIONS if convex else 1):
        direction = _least_curved(
            iterate, newton, generator, *((2, 100 * FLAT) if convex else (INVERSE_ITERATIONS, -FLAT))
        )
        if direction is None:
            return None
        if point := _lower_point(iterate, newton, direction, FLAT_STEPS[:2] if convex else NEAR_STEPS):
            return point
    return None


def _off_level_ground(iterate: Iterate, newton: NewtonSystem) -> Point | None:
    """The objective has neither slope nor curvature here, so only its values can tell."""
    for direction in np.random.default_rng(0).uniform(-1.0, 1.0, (FLAT_DIRECTIONS, iterate.point.x.size)):
        if point := _lower_point(iterate, newton, direction, FLAT_STEPS):
            return point
    return None


def _least_curved(
    iterate: Iterate, newton: NewtonSystem, generator: np.random.Generator, iterations: int, level: float
) -> Vector | None:
    """Inverse iteration with the shifted matrix, which stays in the null space of the Jacobian."""
    count = iterate.point.x.size
    vector = generator.standard_normal(count)
    for _ in range(iterations):
        vector = newton.solve(np.concatenate([vector, np.zeros_like(iterate.y)]), refine=False)[:count]
        vector /= np.linalg.norm(vector)
        if newton.curvature(vector) < level:
            return vector / np.abs(vector).max()
    return None


def _lower_point(iterate: Iterate, newton: NewtonSystem, direction: Vector, sizes: Vector) -> Point | None:
    def lagrangian(point: Point) -> float:
        return point.objective + float(iterate.y @ point.constraints)

    point, still = iterate.point, np.zeros_like(iterate.z)
    level = lagrangian(point)
    target = level - (
        WORTHWHILE_GAIN * max(1.0, abs(level)) if iterate.gradient.any() else 1e-12 * abs(level)
    )
    for size in max(1.0, float(np.abs(point.x * direction).max())) * sizes:
        for step in (size * direction, -size * direction):
            limit = fraction_to_boundary(point.gaps, iterate.z, step, still, 0.9)[0]
            trial = moved_point(newton.problem, point.x, point.gaps, step, limit)
            if trial.defined() and lagrangian(trial) < target:
                return trial
    return None
