"""The sizes that a solve starts with.

Each step uses ratios only, so restating a model in other units restates its sizes, and the iterations stay
the same. The user's unit stands in only for a variable of which the model says nothing at all.
"""

import numpy as np

from solver_plugin.arrays import Mask, Vector
from solver_plugin.ipm.tuning import MECHANISMS, OBJECTIVE_LEVEL, ROW_LEVEL
from solver_plugin.problem import Scaling
from solver_plugin.scaling import kernels
from solver_plugin.scaling.factors import power_of_two
from solver_plugin.scaling.terms import (
    largest_curvatures,
    largest_terms,
    reaches,
    real_parts,
    shrunk,
    summed_terms,
)
from solver_plugin.wrappers.subproblem import Subproblem

NEGLIGIBLE_START = 1e-6  # of what a row could take: such a start may be a zero that some solve came close to
BALANCING_ROUNDS = 3  # along a chain of rows the ratios multiply up, and soon say nothing
GREATEST_BEND, BENDING_ROUNDS = 16.0, 4  # a second-order term may be this many times the first-order ones
LEAST_FACTOR = 1e-8  # Ipopt's nlp_scaling_min_value
ONLY_NOISE = 1e10  # a slope this much smaller than its curvature is round-off
ROUND_OFF = 1e-12  # of a row's terms: a smaller miss says nothing of its variables


def variable_sizes(problem: Subproblem, x: Vector, given: Vector, curvature: bool) -> Vector:
    """From the start, then the rows, the ranges and the objective. NaN in `given` is a size to find."""
    if not np.isnan(given).any():
        return given
    survey = _Survey(problem, x)
    sizes = np.where(np.isnan(given), survey.from_start(curvature), given)
    anchored = ~np.isnan(sizes)
    if (x[~anchored] != survey.origins[~anchored]).any():
        survey = _Survey(problem, np.where(anchored, x, survey.origins))
    for source in (survey.from_rows, survey.from_ranges, survey.from_objective, survey.from_curvature):
        if np.isnan(sizes).any() and (curvature or source != survey.from_curvature):
            found = np.minimum(source(sizes), survey.widths)
            sizes = np.where(np.isnan(sizes) & (found > 0.0) & (found < np.inf), found, sizes)
            if source != survey.from_rows and np.isnan(sizes).any():
                sizes = survey.from_rows(sizes)
    sizes = np.where(np.isnan(sizes), 1.0, sizes)
    sizes = np.where(anchored, sizes, survey.least_that_shows(sizes))
    if curvature and MECHANISMS.curvature_cap:
        sizes = survey.within_curvature(sizes)
    return np.where(np.isnan(given), sizes, given)


def function_factors(
    problem: Subproblem, variables: Vector, points: tuple[Vector, ...], given: Scaling, ceiling: float
) -> Scaling:
    """Each function's largest term is brought to a set level. A slope may vanish at one point by chance."""
    sizes, pattern = 1.0 / variables, problem.jacobian_pattern
    rows = np.maximum.reduce([largest_terms(pattern, problem.jacobian(x), sizes) for x in points])
    objective = max(_largest(problem.gradient(x) * sizes) for x in points)
    terms = np.append(rows / min(ROW_LEVEL, ceiling), objective / min(OBJECTIVE_LEVEL, ceiling))
    wanted = np.append(given.constraints, given.objective)
    factors = power_of_two(np.where(np.isnan(wanted), 1.0 / np.where(terms > 0.0, terms, 1.0), wanted))
    return Scaling(float(factors[-1]), variables, factors[:-1])


def ipopts_factors(problem: Subproblem, x: Vector, given: Scaling, ceiling: float) -> Scaling:
    """Section 3.8 of Wächter and Biegler, where no factor is given: only steep functions are scaled."""
    rows = largest_terms(problem.jacobian_pattern, problem.jacobian(x), 1.0 / given.variables)
    slopes = np.append(rows, _largest(problem.gradient(x) / given.variables))
    wanted = np.append(given.constraints, given.objective)
    factors = np.where(np.isnan(wanted), np.clip(ceiling / slopes, LEAST_FACTOR, 1.0), wanted)
    return Scaling(float(factors[-1]), given.variables, factors[:-1])


def outer_sizes(problem: Subproblem, x: Vector, start: Vector, rows: Mask) -> tuple[Vector, Vector]:
    """The largest sizes that its start or its linear rows give each variable of these rows, and the rows'."""
    pattern, slopes, linear = (
        problem.jacobian_pattern,
        problem.jacobian(x),
        problem.model.linear_rows[problem.rows],
    )
    terms = np.where(linear, summed_terms(pattern, slopes, np.abs(x)), 0.0)
    sizes = np.minimum(
        np.maximum(reaches(pattern, slopes, terms)[1], np.abs(start)),
        problem.variable_upper - problem.variable_lower,
    )
    used = np.zeros(x.size, dtype=bool)
    used[pattern.columns[rows[pattern.rows()]]] = True
    return sizes * used, summed_terms(pattern, slopes, sizes)


def _largest(terms: Vector) -> float:
    return float(np.abs(terms[np.isfinite(terms)]).max(initial=0.0))


class _Survey:
    """The model at its start. Each `from_` method gives sizes, with NaN where it has nothing to say."""

    def __init__(self, problem: Subproblem, x: Vector) -> None:
        self._problem, self._x, self._pattern = problem, x, problem.jacobian_pattern
        lower, upper = problem.variable_lower, problem.variable_upper
        self.widths, self.origins = upper - lower, np.clip(0.0, lower, upper)
        self._slopes, self._gradient = problem.jacobian(x), np.abs(problem.gradient(x))
        self._terms = summed_terms(self._pattern, self._slopes, np.abs(x))
        distances = self._distances_to_limits(x)
        self._tokens = 2 * summed_terms(self._pattern, self._slopes, problem.token_bounds)
        self._constants = np.where(distances > ROUND_OFF * self._terms + self._tokens, distances, 0.0)

    def from_start(self, curvature: bool) -> Vector:
        """A variable that is in effect zero has no size yet."""
        x, problem = self._x, self._problem
        magnitudes = np.minimum(np.abs(x - problem.token_bounds), self.widths)
        rows = np.maximum(largest_terms(self._pattern, self._slopes, magnitudes), self._misses(x))
        most, worth = reaches(self._pattern, self._slopes, rows)[1], self._objective_reach(magnitudes)
        small = magnitudes <= NEGLIGIBLE_START * np.minimum(np.fmax(most, worth), self.widths)
        if curvature and (small & (magnitudes > 0.0)).any():  # unless its own slope changes within its size
            bends = self._diagonal(problem.hessian(x, 1.0, np.zeros_like(rows)))
            small &= ~(magnitudes * bends > NEGLIGIBLE_START * self._gradient) | (self._gradient == 0.0) & (
                most > 0.0
            )
        real = ~small
        if (small & (magnitudes > 0.0)).any():
            bare = shrunk(x, small, self.origins)
            left = summed_terms(self._pattern, problem.jacobian(bare), np.where(small, 0.0, magnitudes))
            left += self._misses(bare) - self._tokens
            nothing = np.zeros_like(small)
            real = real_parts(self._pattern, self._slopes, magnitudes, small, self._terms, left, nothing)[1]
        return np.where(real & (magnitudes > 0.0), magnitudes, np.nan)

    def from_rows(self, sizes: Vector) -> Vector:
        """The geometric mean of the moves that would balance each row's known terms."""
        pattern = self._pattern
        for _ in range(BALANCING_ROUNDS):
            unknown = np.isnan(sizes)
            rows = np.fmax(largest_terms(pattern, self._slopes, sizes), self._constants)
            sums, counts = np.zeros((2, sizes.size))
            kernels.add_logarithms_of_reaches(
                pattern.row_starts, pattern.columns, self._slopes, rows, unknown, sums, counts
            )
            if not counts.any():
                break
            sizes = np.where(counts > 0, np.minimum(np.exp2(sums / counts), self.widths), sizes)
        return sizes

    def least_that_shows(self, sizes: Vector) -> Vector:
        """At least the move that changes one of a variable's functions by that function's largest term."""
        rows = np.fmax(largest_terms(self._pattern, self._slopes, sizes), self._constants)
        least = np.minimum(reaches(self._pattern, self._slopes, rows)[0], self.widths)
        least = np.fmin(least, self._objective_reach(sizes))
        return np.maximum(sizes, np.where(least < np.inf, least, 0.0))

    def from_ranges(self, sizes: Vector) -> Vector:
        return self.widths

    def from_objective(self, sizes: Vector) -> Vector:
        return self._objective_reach(sizes)

    def from_curvature(self, sizes: Vector) -> Vector:
        """The move over which a second-order term grows to its function's size."""
        problem, pattern = self._problem, self._problem.hessian_pattern
        rows = np.fmax(largest_terms(self._pattern, self._slopes, sizes), self._constants)
        objective = _largest(self._gradient * sizes)
        if not objective:  # what a Newton step in one variable could gain
            own = problem.hessian(self._x, 1.0, np.zeros_like(rows))
            objective = _largest(self._gradient**2 / self._diagonal(own)) or abs(problem.objective(self._x))
        hessian = self._weighted_hessian(objective, rows)
        bends = np.maximum(np.sqrt(self._diagonal(hessian)), largest_curvatures(pattern, hessian, sizes))
        mutual = np.sqrt(largest_curvatures(pattern, hessian, np.ones(sizes.size)))
        return 1.0 / np.where(bends > 0.0, bends, mutual)

    def within_curvature(self, sizes: Vector) -> Vector:
        """A temperature of 300 K in an exponent is no variable of size 300: its slope changes far sooner."""
        pattern, level = (
            self._problem.hessian_pattern,
            NEGLIGIBLE_START * abs(self._problem.objective(self._x)),
        )
        for _ in range(BENDING_ROUNDS if pattern.columns.size else 0):
            rows = np.fmax(largest_terms(self._pattern, self._slopes, sizes), self._constants)
            hessian = self._weighted_hessian(max(_largest(self._gradient * sizes), level), rows)
            excess = largest_curvatures(pattern, hessian, sizes) * sizes / GREATEST_BEND
            if level < np.inf and excess.max() > ONLY_NOISE:  # the start is the objective's own minimum
                level = np.inf
                continue
            if not (excess > 4.0).any():
                break
            sizes = sizes / np.sqrt(np.maximum(excess, 1.0))
        return sizes

    def _weighted_hessian(self, objective: float, rows: Vector) -> Vector:
        weights = np.where(rows > 0.0, 1.0 / rows, 0.0)
        return self._problem.hessian(self._x, 1.0 / objective if objective > 0.0 else 0.0, weights)

    def _diagonal(self, hessian: Vector) -> Vector:
        pattern = self._problem.hessian_pattern
        on_diagonal: Mask = pattern.rows() == pattern.columns
        diagonal = np.zeros(pattern.row_count)
        diagonal[pattern.columns[on_diagonal]] = np.abs(hessian[on_diagonal])
        return diagonal

    def _objective_reach(self, sizes: Vector) -> Vector:
        reach = _largest(self._gradient * sizes) / self._gradient
        return np.where(reach < np.inf, reach, np.nan)

    def _misses(self, x: Vector) -> Vector:
        problem, values = self._problem, self._problem.constraints(x)
        return np.fmax(np.fmax(problem.constraint_lower - values, values - problem.constraint_upper), 0.0)

    def _distances_to_limits(self, x: Vector) -> Vector:
        problem, values = self._problem, self._problem.constraints(x)
        distances = np.minimum(
            np.abs(values - problem.constraint_lower), np.abs(problem.constraint_upper - values)
        )
        return np.where(distances < np.inf, distances, 0.0)
