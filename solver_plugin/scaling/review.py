"""Sizes measured again at an iterate: the terms that each residual is held against, and new factors."""

import numpy as np

from solver_plugin.arrays import Mask, Vector
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.ipm.optimality import OwnSizes
from solver_plugin.ipm.protocol import EqualityProblem
from solver_plugin.ipm.residual_kernels import ROUND_OFF, norms, row_products
from solver_plugin.problem import Scaling
from solver_plugin.scaling.terms import (
    MATTERS,
    VANISHED,
    connected,
    reaches,
    real_parts,
    shrunk,
    summed_terms,
)
from solver_plugin.wrappers.standard_form import StandardForm

SMALL = 1e-3  # of the size in use; a zero at a weakly active bound is left at the root of the tolerance
OFFSET_SHARE = 1e-2  # of its value counts towards a variable's magnitude, however near a bound it is
FAR = 2.0**10  # a size that is off by less than this is not worth a new start


class _Magnitudes:
    """How far each variable is from its origin (zero, or a nearer bound), and the rows' terms by that."""

    def __init__(self, form: StandardForm, iterate: Iterate) -> None:
        self._form, self._iterate, x = form, iterate, iterate.point.x
        nearest = np.where(x - form.own_lower < form.own_upper - x, form.own_lower, form.own_upper)
        origins = np.where(
            np.abs(x - nearest) < np.abs(x), nearest, np.clip(0.0, form.own_lower, form.own_upper)
        )
        self.values = np.abs(x - origins) + OFFSET_SHARE * np.abs(x)
        self.small, self.origins = self.values < SMALL, origins
        self.rows = summed_terms(form.jacobian_pattern, iterate.jacobian, self.values) + np.abs(
            iterate.point.constraints
        )
        self.bare = shrunk(x, self.small, origins)
        self.slopes = form.jacobian(self.bare) if (self.bare != x).any() else iterate.jacobian

    def sheltering(self) -> Mask:
        """The small values that keep a row out of a far steeper part, as on the tail of an exponential."""
        pattern, found = self._form.jacobian_pattern, np.zeros_like(self.small)
        if self.slopes is not self._iterate.jacobian:
            steeper = np.abs(self.slopes) * MATTERS > np.abs(self._iterate.jacobian)
            matters = np.abs(self.slopes) * self.values[pattern.columns] > self.rows[pattern.rows()]
            found[
                pattern.columns[
                    steeper
                    & matters
                    & (
                        np.abs(self._iterate.jacobian) * self.values[pattern.columns]
                        < MATTERS * self.rows[pattern.rows()]
                    )
                ]
            ] = True
        return found & self.small & (self.values > 0.0)

    def real_rows(self, real_variables: Mask) -> Vector:
        """The rows' sizes. A limit other than zero makes its row real, however small it is."""
        form, iterate, real = self._form, self._iterate, self.rows > 0.0
        if self.slopes is not iterate.jacobian:
            left = summed_terms(form.jacobian_pattern, self.slopes, np.abs(self.bare)) + np.abs(
                form.constraints(self.bare)
            )
            left -= 2 * form.row_noise(self.slopes)
            left[form.limits_at_work(iterate.point.x, iterate.point.constraints) > 0.0] = np.inf
            real &= real_parts(
                form.jacobian_pattern,
                iterate.jacobian,
                self.values,
                self.small,
                self.rows,
                left,
                real_variables,
            )[0]
        return np.where(real, self.rows, np.inf)


def scaled_misses(form: StandardForm, iterate: Iterate) -> Vector:
    """How far each row is from being met, beyond its round-off."""
    noise = ROUND_OFF * iterate.row_terms + form.row_noise(iterate.jacobian)
    return np.maximum(form.misses(iterate.point.x, iterate.point.constraints) - noise, 0.0)


def own_rows(form: StandardForm, iterate: Iterate) -> Vector:
    """The rows' part of `own_sizes`, where the objective is of no account."""
    return _Magnitudes(form, iterate).real_rows(np.zeros(form.lower.size, dtype=bool))


def own_sizes(form: StandardForm, newton: NewtonSystem, iterate: Iterate) -> OwnSizes:
    """In scaled units. What vanishes at the solution has no size there, and keeps the one in use."""
    magnitudes = _Magnitudes(form, iterate)
    small, bare, values = magnitudes.small, magnitudes.bare, magnitudes.values
    gradient = form.gradient(bare) if small.any() else iterate.gradient
    faint = np.abs(iterate.y) < SMALL
    pull, pulls = _pulls(form, gradient, magnitudes.slopes, np.where(faint, 0.0, iterate.y))
    real = ~small
    if small.any():
        # A small value is real if its origin is no equilibrium, or if it matters to a real objective.
        bends = newton.curvature_terms(iterate, np.where(small, 0.0, values))
        whole_pull = _pulls(form, gradient, magnitudes.slopes, iterate.y)[0]
        room = magnitudes.origins != np.where(whole_pull > 0.0, form.own_lower, form.own_upper)
        real |= ~np.isfinite(pull) | room & (
            np.minimum(np.abs(pull), np.abs(whole_pull))
            > MATTERS * (pulls + bends) + VANISHED * iterate.column_terms
        )
        costs = np.abs(iterate.gradient) * values
        cost = abs(iterate.point.objective) + float(costs.sum())
        if not abs(form.objective(bare)) + float(np.nansum(np.abs(gradient * bare))) <= VANISHED * cost:
            real |= costs > MATTERS * cost
        real &= values > 0.0
    real |= magnitudes.sheltering()
    rows = magnitudes.real_rows(real & small)
    variables = np.minimum(
        reaches(form.jacobian_pattern, iterate.jacobian, rows)[0],
        np.where(real, values, np.maximum(values, 1.0)),
    )

    forces, bends = (
        iterate.column_terms + iterate.z[0] + iterate.z[1],
        newton.curvature_terms(iterate, variables),
    )
    columns = forces + bends
    real = _real_columns(form, iterate, faint, columns, ~(pulls <= VANISHED * forces)) & (columns > 0.0)
    # Large multipliers that cancel say nothing of the objective.
    gains, value = (np.abs(iterate.gradient) + bends) * variables, abs(iterate.point.objective)
    objective = min(norms(np.where(real, columns, bends) * variables)[1], max(value, norms(gains)[1]))
    objective = max(objective, 1e-8 * value)
    return OwnSizes(variables, rows, np.where(real, columns, np.inf), objective or 1.0)


def _pulls(problem: EqualityProblem, gradient: Vector, slopes: Vector, y: Vector) -> tuple[Vector, Vector]:
    """grad f + J'y, and the sum of its terms."""
    pattern, pull, terms = problem.jacobian_pattern, gradient.copy(), np.abs(gradient)
    row_products(pattern.row_starts, pattern.columns, slopes, gradient, y, pull, terms, np.empty_like(y))
    return pull, terms


def _real_columns(
    problem: EqualityProblem, iterate: Iterate, faint: Mask, terms: Vector, seeds: Mask
) -> Mask:
    """As for the rows, with the multipliers in place of the variables."""
    if seeds.all() or not faint.any():
        return seeds
    pattern = problem.jacobian_pattern
    products = np.abs(iterate.jacobian) * np.where(faint, np.abs(iterate.y), 0.0)[pattern.rows()]
    return connected(pattern, products > (MATTERS * terms)[pattern.columns], np.zeros_like(faint), seeds)[1]


def revised_sizes(
    form: StandardForm, newton: NewtonSystem, iterate: Iterate, start: Vector
) -> tuple[Vector, float]:
    """Of the variables, in scaled units, and of the objective, in the model's.

    A variable gets smaller where a row shows that less matters, and larger where it has come a long way.
    """
    own, x = own_sizes(form, newton, iterate), iterate.point.x[: form.count]
    travelled = np.minimum(np.abs(x), np.abs(x - start * form.scaling.variables))
    sizes = np.where(travelled > 1.0, travelled, np.minimum(own.variables[: form.count], 1.0))
    return sizes, own.objective / abs(form.scaling.objective)


def far_apart(one: Scaling, other: Scaling) -> bool:
    ratios = np.abs(np.hstack(one) / np.hstack(other))
    return bool(ratios.max() >= FAR or ratios.min() <= 1 / FAR)
