"""A start inside the bounds at which the model and its derivatives are defined."""

import math

import numpy as np

from solver_plugin.arrays import Mask, Vector
from solver_plugin.ipm.start import pushed_inside
from solver_plugin.scaling.terms import largest_terms
from solver_plugin.wrappers.subproblem import Subproblem

NEAR = 0.1  # of a variable's size
REPAIR_RADII = (1.0, 0.1, 10.0, 0.01, 100.0, 1e3, 1e4, 1e6)
TRIES_PER_RADIUS = 12
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def scattered(problem: Subproblem, x: Vector, reach: Vector, draws: Vector) -> Vector:
    """Move each variable by its draw in (-1, 1) times its reach, stopping short of its bounds."""
    room = np.where(draws > 0, problem.variable_upper - x, x - problem.variable_lower)
    return pushed_inside(
        x + draws * np.minimum(reach, 0.9 * room), problem.variable_lower, problem.variable_upper, 0.0, 0.0
    )


def nearby_point(problem: Subproblem, x: Vector, sizes: Vector) -> Vector:
    """A point near x with none of its coincidences, such as zeros and equal values."""
    draws = 0.2 + 0.8 * (np.arange(1, x.size + 1) ** 2 * GOLDEN_RATIO % 1.0)
    towards_room = np.where(problem.variable_upper - x >= x - problem.variable_lower, 1.0, -1.0)
    for radius in (NEAR, 1e-3 * NEAR):
        point = scattered(problem, x, radius * sizes, draws * towards_room)
        if np.isfinite(problem.jacobian(point)).all() and np.isfinite(problem.gradient(point)).all():
            return point
    return x


def defined_point(problem: Subproblem, x: Vector, sizes: Vector) -> Vector | None:
    """x if all is defined there, else a point that differs from it in the variables at fault, else None."""
    faults, culprits = _faults(problem, x)
    if not faults:
        return x
    generator, origin = np.random.default_rng(0), x
    for radius in REPAIR_RADII:
        for attempt in range(TRIES_PER_RADIUS):
            draws = generator.uniform(-1.0, 1.0, x.size)
            if attempt < 2:  # most functions are defined for positive arguments
                draws = (-1) ** attempt * (0.75 + 0.25 * draws)
            moved = scattered(problem, origin, radius * sizes, draws)
            trial = np.where(culprits, moved, x)
            trial_faults, trial_culprits = _faults(problem, trial)
            if not trial_faults:
                return trial
            if trial_faults <= faults:
                x, faults, culprits = trial, trial_faults, trial_culprits
    return None


def off_flat_spots(problem: Subproblem, x: Vector, nearby: Vector) -> Vector:
    """Move the variables of violated rows whose gradient vanishes: such a row shows no way to meet it."""
    flat = largest_terms(problem.jacobian_pattern, problem.jacobian(x), np.ones(x.size)) == 0.0
    if not flat.any():
        return x
    values = problem.constraints(x)
    flat &= (values < problem.constraint_lower) | (values > problem.constraint_upper)
    moved = np.where(_variables_of(problem, flat), nearby, x)
    return x if _faults(problem, moved)[0] else moved


def _faults(problem: Subproblem, x: Vector) -> tuple[int, Mask]:
    """How many functions and derivatives are undefined, and the variables that they depend on."""
    jacobian, gradient = problem.jacobian(x), problem.gradient(x)
    values, objective = problem.constraints(x), problem.objective(x)
    if math.isfinite(objective + values.sum() + jacobian.sum() + gradient.sum()):
        return 0, np.zeros(x.size, dtype=bool)
    rows = ~np.isfinite(values)
    rows[problem.jacobian_pattern.rows()[~np.isfinite(jacobian)]] = True
    steep = ~np.isfinite(gradient)
    culprits = _variables_of(problem, rows) | steep
    if not math.isfinite(objective) and not steep.any():
        culprits |= gradient != 0.0 if gradient.any() else True
    return int(rows.sum() + steep.sum()) + (not math.isfinite(objective)), culprits


def _variables_of(problem: Subproblem, rows: Mask) -> Mask:
    pattern = problem.jacobian_pattern
    used = np.zeros(pattern.column_count, dtype=bool)
    used[pattern.columns[rows[pattern.rows()]]] = True
    return used
