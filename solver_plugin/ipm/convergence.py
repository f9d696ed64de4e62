"""When a run has converged, or should end without.

The published test (equations 5 and 6) sees the scaled problem only. Scales are fixed at the start, so after
a steep start it passes points where the model's own gradient is still large. Here the unscaled conditions
must hold too, each relative to the size of its terms at the current point.
"""

import math

import numpy as np

from solver_plugin.ipm.iterate import Iterate, Step
from solver_plugin.ipm.loop import Ending, Outcome
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.ipm.progress import DivergenceWatch, StallWatch
from solver_plugin.ipm.protocol import Units
from solver_plugin.ipm.residual_kernels import ROUND_OFF, add_symmetric_product, beyond_round_off, norms
from solver_plugin.options.declarations import Options

# The unscaled, relative errors may be this many times the tolerance: 1e-6 at the default.
UNSCALED_ALLOWANCE = 100.0
# Of the largest term of the Lagrangian's gradient: neither round-off nor a small violation excuses more.
EXCUSABLE = 1e-4
# The first-order gain from doubling one variable, of the objective. The slope of -log(x) fades, but not this.
NEGLIGIBLE_ELASTICITY = 1e-3


class Convergence:
    """Reviews each iterate of one run."""

    def __init__(
        self, newton: NewtonSystem, units: Units, options: Options, patience: float, mind_feasibility: bool
    ) -> None:
        """With `mind_feasibility`, a run that gets far out before it has been feasible ends there."""
        self.acceptable: Iterate | None = None  # the best one so far
        self.witness: Iterate | None = None  # a feasible iterate, near enough for that to be no round-off
        self._newton, self._units, self._options = newton, units, options
        self._mind_feasibility = mind_feasibility
        self._divergence = DivergenceWatch(options.diverging_iterates_tol)
        self._stall = StallWatch(patience, options.acceptable_tol)
        self._acceptable_steps, self._acceptable_error, self._objective = 0, math.inf, 0.0

    def mu_floor(self) -> float:
        """Low enough that a solution of the barrier problem passes the test, as a rule (equation 7)."""
        options = self._options
        return min(options.tol, options.compl_inf_tol * self._units.objective) / 11

    def review(self, step: Step) -> Outcome | None:
        iterate, options = step.iterate, self._options
        nearly_feasible = self._feasible(
            iterate, max(options.tol, options.acceptable_tol), options.acceptable_constr_viol_tol
        )
        feasible = nearly_feasible and self._feasible(iterate, options.tol, options.constr_viol_tol)
        size = norms(iterate.point.x / self._units.variables)[1]
        if self._divergence.is_near(size) and nearly_feasible:
            self.witness = iterate
        if feasible and not iterate.gradient.any() and not options.mu_target:
            # Nothing pulls on this point, so zero multipliers are exact, even where no others exist.
            free = iterate.with_multipliers(self._newton.problem, 0 * iterate.y, 0 * iterate.z)
            return Outcome(Ending.OPTIMAL, free)
        strict, loose = self._errors(iterate) if nearly_feasible else (math.inf, math.inf)
        if strict <= options.tol and feasible:
            return Outcome(Ending.OPTIMAL, iterate)
        if self._long_acceptable(iterate, loose) and self.acceptable:
            return Outcome(Ending.ACCEPTABLE, self.acceptable)
        objective = iterate.point.objective / self._units.objective
        if self._divergence.diverging(
            iterate, size, objective, self._mind_feasibility and self.witness is None
        ):
            return Outcome(Ending.DIVERGING, iterate)
        return Outcome(Ending.STALLED, iterate) if self._stall.stalled(step) else None

    def _feasible(self, iterate: Iterate, tolerance: float, absolute: float) -> bool:
        if iterate.primal_error > tolerance:
            return False
        rows = self._units.rows
        violation = beyond_round_off(iterate.point.constraints / rows, iterate.row_terms / rows)
        return violation <= min(absolute, UNSCALED_ALLOWANCE * tolerance)

    def _errors(self, iterate: Iterate) -> tuple[float, float]:
        """The errors to hold against `tol` and against `acceptable_tol`."""
        options, units = self._options, self._units
        product = iterate.product_error(options.mu_target)
        scaled_product = product / iterate.product_scale
        if scaled_product > max(options.tol, options.acceptable_tol):
            return math.inf, math.inf
        x, unscale = iterate.point.x, units.variables / units.objective
        residual = np.abs(iterate.stationarity)
        terms = np.maximum(np.abs(iterate.gradient), np.abs(iterate.lagrangian - iterate.gradient)) * unscale
        size = max(1.0, norms(terms[: units.own_count])[1])
        if (
            iterate.violation_worth()
            > max(EXCUSABLE, options.acceptable_tol, options.tol) * size * units.objective
        ):
            return math.inf, math.inf
        excused = np.minimum(self._stationarity_round_off(iterate), EXCUSABLE * size / unscale)
        residual = np.maximum(residual - excused, 0.0)
        unscaled, product = residual * unscale, product / units.objective
        elasticity = norms(residual * x)[1] / max(units.objective, abs(iterate.point.objective))
        if elasticity > max(NEGLIGIBLE_ELASTICITY, UNSCALED_ALLOWANCE * options.tol):
            return math.inf, math.inf
        loose = max(
            norms(residual)[1] / iterate.dual_scale,
            scaled_product,
            max(norms(unscaled)[1], product) / size / UNSCALED_ALLOWANCE,
        )
        if product > options.acceptable_compl_inf_tol or norms(unscaled)[1] > options.acceptable_dual_inf_tol:
            return math.inf, math.inf
        if product > options.compl_inf_tol or norms(unscaled)[1] > options.dual_inf_tol:
            return math.inf, loose
        # A large term for one variable must not hide a residual of another.
        own_size = np.maximum(1.0, iterate.column_terms * unscale)
        return max(loose, norms(unscaled / own_size)[1] / UNSCALED_ALLOWANCE), loose

    def _stationarity_round_off(self, iterate: Iterate) -> np.ndarray:
        """From adding up the terms, and from rounding x itself: |H||x|."""
        pattern, terms = self._newton.problem.hessian_pattern, iterate.column_terms.copy()
        hessian, x = np.abs(self._newton.hessian), np.abs(iterate.point.x)
        add_symmetric_product(pattern.row_starts, pattern.columns, hessian, x, terms)
        return ROUND_OFF * terms

    def _long_acceptable(self, iterate: Iterate, loose: float) -> bool:
        objective, before = iterate.point.objective, self._objective
        self._objective = objective
        if not loose <= self._options.acceptable_tol or (
            abs(objective - before) > self._options.acceptable_obj_change_tol * max(1.0, abs(objective))
        ):
            self._acceptable_steps = 0
            return False
        error = max(loose, iterate.primal_error)
        self._acceptable_steps += 1
        if error < self._acceptable_error:
            self.acceptable, self._acceptable_error = iterate, error
        return 0 < self._options.acceptable_iter <= self._acceptable_steps
