"""Starts, each with the sizes that go with it: the first, the further ones, and those after a review."""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.errors import SolverInputError
from solver_plugin.ipm.start import pushed_inside
from solver_plugin.ipm.tuning import MECHANISMS, OBJECTIVE_LEVEL
from solver_plugin.options.declarations import Options
from solver_plugin.problem import Scaling
from solver_plugin.result import Multipliers
from solver_plugin.scaling.factors import check_factors, power_of_two
from solver_plugin.scaling.points import defined_point, nearby_point, off_flat_spots, scattered
from solver_plugin.scaling.sizes import function_factors, ipopts_factors, outer_sizes, variable_sizes
from solver_plugin.wrappers.subproblem import Subproblem

CONSTANT_NOISE = 1e-13  # of its terms: the error of a constant that was computed, or printed with 14 digits


class Entry(NamedTuple):
    """How a run begins: multipliers in the model's units, and the rest in scaled ones."""

    multipliers: Multipliers | None
    mu: float
    push: float
    fraction: float
    least_multiplier: float = 0.0


NEAR_THE_ANSWER = Entry(None, mu=1e-4, push=1e-5, fraction=1e-5, least_multiplier=1e-5)


class Start(NamedTuple):
    x: Vector  # inside the bounds, where the model is defined
    nearby: Vector  # without the coincidences of x
    scaling: Scaling
    entry: Entry
    noise: Vector  # in each row's constants, in the model's units
    excuse: str  # why x had to be moved further than the push, if it had


def _fits(scaling: Scaling, problem: Subproblem) -> bool:
    return (scaling.variables.size, scaling.constraints.size) == (
        problem.model.start.size,
        problem.model.constraint_lower.size,
    )


class Starter:
    """The user's own factors win over any size. A start is None if the model is undefined all around it."""

    def __init__(self, problem: Subproblem, options: Options, given: Scaling | None) -> None:
        self._problem, self._options = problem, options
        x = np.nan_to_num(problem.model.start[problem.variables], nan=0.0, posinf=0.0, neginf=0.0)
        self.x = np.clip(x, problem.variable_lower, problem.variable_upper)
        self._cold = Entry(None, options.mu_init, options.bound_push, options.bound_frac)
        self._unknown = Scaling.uniform(np.nan, x.size, problem.rows.size)
        self._given = self._unknown
        if options.obj_scaling_factor == 0.0:
            raise SolverInputError(
                "The option obj_scaling_factor is 0, which hides the objective: leave it out."
            )
        if given is not None:
            check_factors(problem.model, given)
            self._given = problem.own_scaling(given)
        elif options.nlp_scaling_method == "none":
            self._given = Scaling.uniform(1.0, x.size, problem.rows.size)

    def first(self, multipliers: Multipliers | None, earlier: Scaling | None) -> Start | None:
        """A warm start keeps the factors of the `earlier` solve, in which its mu and pushes are meant."""
        if multipliers is None:
            return self.cold(self.x)
        options, given = self._options, self._given
        if earlier is not None and _fits(earlier, self._problem):
            given = given.filled_from(self._problem.own_scaling(earlier))
        pushes = (
            options.warm_start_bound_push,
            options.warm_start_bound_frac,
            options.warm_start_mult_bound_push,
        )
        return self._sized(given, self.x, Entry(multipliers, options.mu_init, *pushes))

    def cold(self, x: Vector, sizes: Vector | None = None) -> Start | None:
        return self._sized(self._given, x, self._cold, sizes)

    def warm(self, x: Vector, multipliers: Multipliers, sizes: Vector, objective_size: float) -> Start | None:
        objective = np.nan_to_num(self._given.objective, nan=OBJECTIVE_LEVEL / objective_size)
        entry = NEAR_THE_ANSWER._replace(multipliers=multipliers)
        return self._sized(self._given._replace(objective=objective), x, entry, sizes)

    def in_other_sizes(self, x: Vector) -> Start | None:
        """Ipopt's, to which many models are tuned. Where the user asked for none, measured ones."""
        problem, options = self._problem, self._options
        if options.nlp_scaling_method == "none":
            return self._sized(self._unknown, x, self._cold)
        variables = np.nan_to_num(self._given.variables, nan=1.0)
        given = self._given._replace(variables=variables)
        inside = self._pushed(x, self._cold, 1.0 / variables)
        return self._sized(
            ipopts_factors(problem, inside, given, options.nlp_scaling_max_gradient), x, self._cold
        )

    def scattered(self, first: Start, radius: float, seed: int, other_sizes: bool) -> Start:
        sizes, draws = (
            1.0 / first.scaling.variables,
            np.random.default_rng(seed).uniform(-1.0, 1.0, self.x.size),
        )
        x = scattered(self._problem, first.x, radius * np.maximum(np.abs(self.x), sizes), draws)
        return (self.in_other_sizes(x) if other_sizes else self.cold(x, sizes)) or first

    def excusing(self, first: Start, x: Vector, rows: Indices, misses: Vector) -> Start | None:
        """The first start with these rows' misses at x taken for round-off, if they are as small as that."""
        problem = self._problem
        excused = np.isin(problem.rows, rows)
        sizes, terms = outer_sizes(problem, x, self.x, excused)
        noise = CONSTANT_NOISE * terms * excused
        if not (10 * misses[problem.rows] <= noise)[excused].all():
            return None
        start = self.cold(self.x, np.maximum(sizes, 1.0 / first.scaling.variables))
        return start and start._replace(noise=start.noise + noise)

    def _sized(self, given: Scaling, x: Vector, entry: Entry, sizes: Vector | None = None) -> Start | None:
        problem, options = self._problem, self._options
        if sizes is None:
            sizes = variable_sizes(
                problem, x, 1.0 / given.variables, options.hessian_approximation == "exact"
            )
        factors = power_of_two(np.where(np.isnan(given.variables), 1.0 / sizes, given.variables))
        inside = self._pushed(x, entry, 1.0 / factors)
        if (defined := defined_point(problem, inside, 1.0 / factors)) is None:
            return None
        excuse = "" if defined is inside else problem.model.explain_undefined(problem.model_x(inside))
        nearby = nearby_point(problem, defined, 1.0 / factors)
        x = off_flat_spots(problem, defined, nearby) if MECHANISMS.flat_spots else defined
        scaling = function_factors(problem, factors, (x, nearby), given, options.nlp_scaling_max_gradient)
        sense = -options.obj_scaling_factor if problem.model.maximize else options.obj_scaling_factor
        noise = CONSTANT_NOISE * problem.fixed_terms(x)
        return Start(x, nearby, scaling._replace(objective=sense * scaling.objective), entry, noise, excuse)

    def _pushed(self, x: Vector, entry: Entry, sizes: Vector) -> Vector:
        problem = self._problem
        return pushed_inside(
            x, problem.variable_lower, problem.variable_upper, entry.push * sizes, entry.fraction
        )
