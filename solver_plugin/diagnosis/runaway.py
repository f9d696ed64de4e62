"""Whether iterates that run away show an unbounded model, and which variables they are."""

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.diagnosis.wording import listed
from solver_plugin.ipm.bound_kernels import fraction_to_boundary
from solver_plugin.ipm.iterate import Iterate, moved_point
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.linalg.protocol import Inertia
from solver_plugin.problem import Problem
from solver_plugin.scaling.terms import largest_terms, summed_terms
from solver_plugin.wrappers.standard_form import StandardForm

PROJECTIONS = 40
FEASIBLE = 1e-9  # of a row's terms: far out, only a relative violation means anything
FAR = 1e6  # times a variable's size at the start
MARKED_GAIN = 1e-3  # of the objective; -log(x) gains 1 in 46 at 1e20
LOOK_AHEAD = 1e4 ** np.arange(1.0, 16.0)  # times the distance that the iterates have come
STILL_FAR = 1e-6  # of the distance and of the objective's fall that were reached before the projection


def confirm_runaway(form: StandardForm, newton: NewtonSystem, far: Iterate) -> Iterate | None:
    """A feasible point about as far out and as low, if there is one.

    Iterates can also run away by giving up feasibility, which says nothing about the model.
    """
    iterate: Iterate | None = far
    for _ in range(PROJECTIONS):
        if iterate is None:
            break
        if (np.abs(iterate.point.constraints) <= FEASIBLE * np.maximum(1.0, iterate.row_terms)).all():
            return iterate if _still_gaining(iterate, far) and _nothing_ahead(form, newton, iterate) else None
        iterate = _towards_feasibility(newton, iterate)
    return None


def _still_gaining(iterate: Iterate, far: Iterate) -> bool:
    """Whether doubling the distant variables would improve the objective markedly, to first order."""
    x = iterate.point.x
    distant = np.abs(x) >= STILL_FAR * np.sqrt(np.abs(far.point.x).max())
    gain = -float(iterate.gradient[distant] @ x[distant])
    lower = iterate.point.objective <= max(far.point.objective, STILL_FAR * far.point.objective)
    return bool(lower and gain > MARKED_GAIN * max(1.0, abs(iterate.point.objective)))


def _nothing_ahead(form: StandardForm, newton: NewtonSystem, iterate: Iterate) -> bool:
    """Whether the ray through this point meets no bound and no limit, and the objective does not turn on it.

    A nonlinear row that is met exactly bends the ray, and cannot be judged on a straight one.
    """
    point, slacks = iterate.point, slice(form.count, None)
    ray = np.where(np.abs(point.x) >= np.sqrt(np.abs(point.x).max()), point.x, 0.0)
    if np.isfinite(np.where(ray > 0.0, form.upper, form.lower)[ray != 0.0]).any():
        return False
    ray[slacks] = 0.0
    judged = form.inner.model.linear_rows[form.inner.rows].copy()
    judged[form.inequalities] |= point.gaps[:, slacks].min(axis=0) > MARKED_GAIN * (
        1 + iterate.row_terms[form.inequalities]
    )
    terms = summed_terms(form.jacobian_pattern, iterate.jacobian, np.abs(ray))
    bend = float(np.abs(ray) @ newton.curvature_terms(iterate, np.abs(ray)))
    for times in LOOK_AHEAD:
        x = point.x + times * ray
        values = form.constraints(x)
        row_values = values[form.inequalities] + x[slacks]
        values[form.inequalities] = row_values - np.clip(row_values, form.lower[slacks], form.upper[slacks])
        if (np.abs(values) > FEASIBLE * (times * terms + iterate.row_terms + 1.0))[
            judged & np.isfinite(values)
        ].any():
            return False
        if form.objective(x) > point.objective + FEASIBLE * times**2 * bend:
            return False
    return True


def _towards_feasibility(newton: NewtonSystem, iterate: Iterate) -> Iterate | None:
    """The Newton step on the constraints that changes the variables least, relative to their sizes."""
    point, solver = iterate.point, newton.solver
    sizes = np.minimum(np.maximum(1.0, np.abs(point.x)), point.gaps.min(axis=0))
    pattern = newton.problem.jacobian_pattern
    relative = iterate.jacobian * sizes[pattern.columns]
    row_sizes = np.maximum(largest_terms(pattern, iterate.jacobian, sizes), np.finfo(float).tiny)
    solver.set_matrix(
        np.zeros_like(newton.hessian), relative / row_sizes[pattern.rows()], np.ones_like(sizes)
    )
    if not any(solver.factorize(0.0, shift) is Inertia.CORRECT for shift in (0.0, 1e-8)):
        return None
    step = sizes * solver.solve(np.append(np.zeros_like(sizes), -point.constraints / row_sizes))[: sizes.size]
    size = fraction_to_boundary(point.gaps, iterate.z, step, np.zeros_like(iterate.z), 0.99)[0]
    moved = Iterate(
        newton.problem, moved_point(newton.problem, point.x, point.gaps, step, size), iterate.y, iterate.z
    )
    return moved if moved.point.defined() and moved.defined() else None


def describe_runaway(model: Problem, x: Vector, objective: float) -> str:
    growth = np.abs(x) / np.maximum(1.0, np.abs(model.start))
    if growth.max() <= FAR:  # the start was far out already, as after an earlier unbounded solve
        growth = np.abs(x)
    runners = np.argsort(-growth, kind="stable")[: max(1, int((growth > FAR).sum()))]
    names = listed(runners, lambda j: f"{model.variable_name(j)} (at {x[j]:.3g})")
    return (
        f"Unbounded. The objective reached {objective:.3g} at a feasible point, and was still improving. "
        f"These variables run away - {names}. Bound them, or add the constraint that is missing."
    )
